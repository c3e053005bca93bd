import tcgsaseq

project = "tcgsaseq"
author = "The tcgsaseq developers"
copyright = "2026, the tcgsaseq developers"
release = tcgsaseq.__version__

extensions = ["myst_nb", "sphinx_copybutton", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_rtype = False
napoleon_custom_sections = [
    (group, "params_style") for group in ("The data", "The design", "The question", "The article's tests", "The run")
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are saved with their outputs, and .ci/run executes them

html_theme = "sphinx_book_theme"
html_title = "tcgsaseq"
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
