"""The call that repeats an analysis."""

import inspect

from .. import tl
from .._support.shell import command_line
from ._study import Study

_POSITIONAL = ("time_key", "subject_key", "covariates", "gene_sets")


def python_call(study: Study) -> str:
    """Spell the call, with the arguments that are not at their defaults."""
    result, question = study.result, study.result.question
    reference = {course.key: course.reference for course in question.courses if course.reference}
    reference |= dict(zip(question.moderator.arm_keys, question.moderator.reference_levels, strict=True))
    params = vars(result.options) | result.samples.as_params() | vars(result.record)
    params |= {"rng": int(result.record.rng), "reference": reference or None, "key_added": result.key}
    params["contrasts"] = question.comparison.as_argument()
    if len(question.courses) == 1:
        params["time_key"] = question.time_keys[0]
    if result.options.sample_weights == result.options.is_on(None):
        params["sample_weights"] = None
    arguments = {
        name: repr(params[name])
        for name, parameter in inspect.signature(tl.tcgsaseq).parameters.items()
        if name in params and params[name] != parameter.default
    }
    if not result.record.gene_wise:
        arguments["gene_sets"] = repr(file) if (file := result.record.gene_sets_file) else "gene_sets"
    names = dict.fromkeys(name for name in (*_POSITIONAL, *arguments) if name in arguments)
    lines = "".join(f"    {name}={arguments[name]},\n" for name in names)
    return f"import tcgsaseq as tg\n\ntg.tl.tcgsaseq(\n    adata,\n{lines})"


def shell_command(study: Study) -> str | None:
    """Spell the command, if the analysis was run by one."""
    words = study.result.tables.get("command")
    return None if words is None else command_line(words["text"])
