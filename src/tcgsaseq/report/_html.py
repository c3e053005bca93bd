"""The page."""

import os
import platform
import re
import threading
from datetime import date
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from anndata import AnnData

from .._support.options import check_count
from .._support.paths import as_path
from .._support.writing import staged, write_file
from .._version import __version__
from ._across import compare
from ._all_sets import gather_rows, list_columns
from ._blocks import as_json
from ._call import python_call, shell_command
from ._courses import gather_courses, note_on_room
from ._highlights import N_DRAWN, list_highlights
from ._overview import draw_overview, show_timeline
from ._packing import pack_data, pack_plotly
from ._patterns import show_patterns
from ._story import tell_in_lines
from ._study import Study, open_study
from ._summary import caveats_of_groups, describe_study, lines_of_groups, name_deciding_p, summarise_sets
from ._trust import check_study

_CODE = re.compile(r"=|\s--\w")
"""What shows that a warning has an argument, a line of Python or a flag."""
_ONE_AT_A_TIME = threading.Lock()
"""pandas changes the filters of warnings as it works, and threads that do so at once would leave them changed."""
_LIBRARIES = ("anndata", "numpy", "scipy", "pandas", "plotly")
_SCRIPTS = ("start", "figures", "courses", "opened", "search", "table", "wiring")
"""The page's script is these files, one after another."""


def write_html(
    adata: AnnData,
    path: str | os.PathLike[str],
    *,
    key: str = "tcgsaseq",
    title: str | None = None,
    n_drawn: int = N_DRAWN,
) -> Path:
    """Save an analysis as one page that opens without a network, for a reader who has never seen this package.

    It has the finding and the run's warnings, the highlights, a table of all sets, the checks, and the methods. Every set and
    every gene opens onto its figure, which `report.html#set=NAME` and `report.html#gene=NAME` also do. An analysis of an
    earlier format, or without its expression, gets the sections that it can. The page names the samples and the subjects,
    so mind whom you send it to. See :doc:`/sharing`.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    path
        The file. An earlier one is replaced, once the new one is whole.
    key
        The `key_added` of the analysis.
    title
        The page's heading. By default it names what was tested.
    n_drawn
        How many of the best highlights are printed with their figures; each group's and each contrast's best always is.
        The others are printed with their tables. On the screen, all have figures.

    Returns
    -------
    pathlib.Path
        `path`.

    Examples
    --------
    >>> import tempfile
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(n_changing=1)
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = tg.report.write_html(adata, f"{folder}/report.html").read_text(encoding="utf-8")
    >>> "“changing 1” stands out most" in page
    True
    """
    check_count("n_drawn", n_drawn, 1)
    path, title = as_path(path), None if title is None else str(title)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name the file, as in {path / 'report.html'}.")
    with open_study(adata, key) as study, staged(path.parent) as stage:
        write_file(stage / path.name, make_page(study, title, n_drawn))
    return path


def make_page(study: Study, title: str | None, n_drawn: int) -> bytes:
    """Return the content of the page."""
    with _ONE_AT_A_TIME:
        sections = _sections(study, n_drawn)
    if title is None:
        title = f"{study.result.record.tested.capitalize()}s {study.quantity.topic}"
    return _render(sections | {"title": title}).encode(errors="replace")


def _sections(study: Study, n_drawn: int) -> dict[str, Any]:
    highlights = list(list_highlights(study, n_drawn))
    shows_responses = any(figure.name == "responses" for one in highlights for figure in one.figures)
    lines, note_on_lines = tell_in_lines(study)
    own_values = {one.address: as_json({"figures": one.figures, "notes": one.notes}) for one in highlights}
    return {
        "study": study,
        "size": describe_study(study),
        "lines": lines + lines_of_groups(study),
        "notes_on_lines": list(filter(None, [note_on_lines, *caveats_of_groups(study)])),
        "summary": summarise_sets(study, study.readable, names_next=not lines),
        "warnings": study.warnings["plain"].tolist(),
        "kept_warnings": "warnings" in study.result.tables,
        "fixes": [row.text for row in study.warnings.itertuples() if _CODE.search(row.text) and row.text != row.plain],
        "timeline": show_timeline(study),
        "deciding_p": name_deciding_p(study),
        "across": compare(study),
        "overview": draw_overview(study),
        "highlights": highlights,
        "patterns": show_patterns(study),
        "columns": list_columns(study),
        "left_out": note_on_room(study),
        "data": pack_data(gather_rows(study) | gather_courses(study) | {"ownValues": own_values}),
        "plotly": pack_plotly(),
        "cards": check_study(study),
        "methods": study.methods(responses=shows_responses),
        "call": python_call(study),
        "command": shell_command(study),
        "versions": {"tcgsaseq": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        "today": date.today().isoformat(),
    }


def _render(sections: dict[str, Any]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["as_json"] = as_json
    folder = files(__package__) / "page"
    style = (folder / "report.css").read_text("utf-8")
    script = "\n".join((folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    return environment.get_template("report.html").render(sections, style=style, script=script)
