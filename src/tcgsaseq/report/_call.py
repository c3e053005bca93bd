"""The call that repeats an analysis."""

import inspect
import shlex
from typing import Any

from .. import tl
from ._study import Study

_POSITIONAL = ("time_key", "subject_key", "covariates", "gene_sets")


def python_call(study: Study) -> str:
    """Spell the call, with the arguments that are not at their defaults."""
    params = dict(study.params)
    params |= {"rng": int(params["rng"]), "reference": _reference(study) or None, "key_added": study.key}
    if len(params["time_key"]) == 1:
        params["time_key"] = params["time_key"][0]
    if params["sample_weights"] == (params["test"] == "finite_sample"):
        params["sample_weights"] = None
    arguments = {
        name: repr(params[name])
        for name, parameter in inspect.signature(tl.tcgsaseq).parameters.items()
        if name in params and params[name] != parameter.default
    }
    if not params["gene_wise"]:
        arguments["gene_sets"] = repr(params["gene_sets_file"]) if "gene_sets_file" in params else "gene_sets"
    names = dict.fromkeys(name for name in (*_POSITIONAL, *arguments) if name in arguments)
    lines = "".join(f"    {name}={arguments[name]},\n" for name in names)
    return f"import tcgsaseq as tg\n\ntg.tl.tcgsaseq(\n    adata,\n{lines})"


def _reference(study: Study) -> dict[str, Any]:
    params = study.params
    reference = {key: time for key, time in zip(params["time_key"], params["reference_time"], strict=True) if time}
    if study.reference_arm is not None:
        reference[params["condition_key"]] = study.reference_arm
    return reference


def shell_command(study: Study) -> str | None:
    """Spell the command, if the analysis was run by one."""
    words = study.stored.lines("command")
    return None if words is None else shlex.join(words)
