"""The library's messages in the command's own flags."""

import argparse
import ast
import re
import shlex
from collections.abc import Callable
from functools import cache

from .flags import add_flags_of_run

_TEXT = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
"""A string as `repr` spells it."""
_VALUE = rf"{_TEXT}|\[(?:{_TEXT}(?:, )?)*\]|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|True|False|None|\.\.\."
_COLUMN = rf"adata\.obs\[(?P<column>{_TEXT})\]"
_REST_OF_CODE = rf"(?:{_TEXT}|(?!\. |\.$).)*"
_IN_THE_REPORT = r"tg\.(?:get|pl)\.\w+\(adata\)"
_SPELT_AS_ARGUMENTS = "groupby|covariates(?= has| holds)|transform(?= at)|species(?= names)"


@cache
def _flags() -> dict[str, str]:
    """Map the library's arguments to flags."""
    actions = add_flags_of_run(argparse.ArgumentParser())
    flags = {action.dest: action.option_strings[0] for action in actions if action.option_strings}
    return flags | {"key": "--key", "by": "--sum-replicates"}


def _spell_argument(name: str, value: str | None) -> str:
    flag = _flags()[name]
    if value in (None, "..."):
        return flag
    given = ast.literal_eval(value)
    if isinstance(given, bool):
        return flag if given else f"--no-{flag.removeprefix('--')}"
    if given is None:
        return f"{flag} none" if name in ("transform", "weights") else f"no {flag}"
    if name == "covariates" and str(given).startswith("~"):
        flag = "--formula"
    return shlex.join([flag, *map(str, given if isinstance(given, list) else [given])])


def _spell_reference(found: re.Match[str]) -> str:
    column, level = ast.literal_eval(found["column"]), ast.literal_eval(found["level"])
    return shlex.join(["--reference", f"{column}={level}"])


@cache
def _rules() -> list[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]]]:
    """Return patterns and what they become. At each place in a message, the first that matches applies."""
    names = "|".join(_flags())
    plain_names = "|".join([_SPELT_AS_ARGUMENTS, *(name for name in _flags() if "_" in name)])
    rules: dict[str, str | Callable[[re.Match[str]], str]] = {
        rf"{_TEXT}(?!\w)": r"\g<0>",  # the user's own names stay as they are
        r", as in tg\.pp\.pseudobulk's .* by(?=\.)": " of --pseudobulk or --sum-replicates",
        r", here and in tg\.tl\.tcgsaseq": "",
        r"(adata = )?tg\.pp\.sum_replicates(\(adata, 'library'\))?": "--sum-replicates COLUMN",
        rf"(adata = )?tg\.pp\.pseudobulk(\(adata, 'sample', groupby={_TEXT}\))?": "--pseudobulk COLUMN",
        rf"adata = adata\[{_REST_OF_CODE}": "--exclude SAMPLE ...",
        rf"{_COLUMN} = pd\.Categorical{_REST_OF_CODE}": "--time-order FIRST SECOND ...",
        rf"{_COLUMN} = pd\.to_datetime{_REST_OF_CODE}": r"write the column \g<column> as in 2024-01-31",
        rf"{_COLUMN} -?= {_REST_OF_CODE}": r"edit the column \g<column> accordingly",
        rf"adata\.(X|layers\[{_TEXT}\]) = {_REST_OF_CODE}": "edit the matrix accordingly",
        rf"(a |the )?column {_COLUMN}": r"the column \g<column>",
        _COLUMN: r"the column \g<column>",
        r"adata\.obs\b": "the sample sheet",
        r"adata\.var(_names)?\b": "the table of genes",
        r"adata\.X\b": "the matrix",
        rf"adata\.layers\[({_TEXT})\]": r"the layer \1",
        r"adata\.layers\b": "the layers",
        rf"adata\.uns\[({_TEXT})\]": r"the entry \1",
        rf"{_IN_THE_REPORT}( and {_IN_THE_REPORT})?": "the report",
        r"tg\.io\.read_gene_sets\(path, format=\.\.\.\)": "--sets-format",
        r"tg\.tl\.tcgsaseq\b": "'tcgsaseq run'",
        r", or gene_sets=None to test every gene": "",
        r"name one by keyword,": "name one,",
        rf"reference=\{{(?P<column>{_TEXT}): (?P<level>{_VALUE})\}}": _spell_reference,
        rf"reference\[({_TEXT})\]=": r"--reference \1=",
        rf"({names})=({_VALUE})?": lambda found: _spell_argument(found[1], found[2]),
        rf"({plain_names})(?!\w|\.\w|/)": lambda found: _flags()[found[1]],
    }
    return [(re.compile(pattern), change) for pattern, change in rules.items()]


def in_flags(message: str) -> str:
    """Reword a message that speaks of Python's arguments and objects."""
    parts, done = [], 0
    for start in re.finditer(r"(?<![\w/.-])(?=\S)|(?<=\w)(?=,)", message):  # where a word starts, outside a path
        if start.start() < done:
            continue
        for pattern, change in _rules():
            if found := pattern.match(message, start.start()):
                before, text = (
                    message[done : found.start()],
                    change(found) if callable(change) else found.expand(change),
                )
                if text.startswith("the ") and (found.start() == 0 or before.endswith(". ")):
                    text = f"T{text[1:]}"
                parts += [before, text]
                done = found.end()
                break
    return "".join(parts) + message[done:]
