"""Covariates given as a formula, also as people write them for lme4 and DESeq2."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.limits import FORMULA_TERMS
from .._support.messages import Argument, Part, logger, value_error
from .._support.phrases import as_text, listing, require_column
from .lookup import get_column
from .r_expressions import QUOTED, with_conditions_of_r
from .variables import read_covariate

_CALL = r"\w\((?:[^()]|\([^()]*\))*\)|\{.*?\}"
_RANDOM = re.compile(r"\+?\s*\(([^()|]*)\|\|?([^()|]*)\)")
_FROM_R = {
    r"\^": "**",  # in Python it is a bitwise or, which whole numbers would pass silently
    r"\b(as\.)?factor(?=\()": "C",
    r"\bas\.(numeric|double|integer)(?=\()": "as_number",
    r"\bTRUE\b": "True",
    r"\bFALSE\b": "False",
}
_OF_R = {
    "as_number": lambda column: column.astype(float),
    "sqrt": np.sqrt,
    "log": lambda values, base=math.e: np.log(values) / math.log(base),
    "ifelse": np.where,
}
"""R's functions that formulaic lacks, or has with other arguments."""
_R_NAME = re.compile(r"[^\W\d]\w*(\.\w+)+")
_FUNCTIONS = "The functions are formulaic's, such as C, I, log, scale, poly and cr; for others, make a column first."
_BACKTICKS = "Put names with spaces in backticks, as in '~ `body mass` + sex', or give a list of columns."


def is_formula(covariates: Any, obs: pd.DataFrame) -> bool:
    """Tell a formula from the name of a column."""
    if not isinstance(covariates, str) or covariates in obs:
        return False
    if not covariates.lstrip().startswith("~") and re.search(r"[~+*|]", covariates):
        formula = Argument("covariates", f"~ {covariates.rpartition('~')[2].strip()}")
        raise value_error(f"{covariates!r} is no column. A formula starts with '~' and has no response:", formula)
    return covariates.lstrip().startswith("~")


def read_formula(
    obs: pd.DataFrame, formula: str, subject_key: str | None, cluster_key: str | None
) -> Iterator[tuple[str, Array, str]]:
    """Yield each term's name, its columns (q, N) and a description."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    problem, text = f"The formula {formula!r} cannot be used", _fixed_part(formula, subject_key, cluster_key)
    names = filter(_R_NAME.fullmatch, map(str, obs))
    dotted = {rf"(?<![\w.]){re.escape(name)}(?![\w.(])": f"`{name}`" for name in names}
    for pattern, replacement in (dotted | _FROM_R).items():
        text = re.sub(f"({QUOTED})|{pattern}", lambda found, new=replacement: found[1] or new, text)  # type: ignore[misc]
    booleans = [name for name, column in obs.items() if pd.api.types.is_bool_dtype(column)]
    text = with_conditions_of_r(text, booleans)
    try:
        FORMULA_TERMS.check(_count_terms(text), f"The formula {formula[:80]!r}")
        parsed: Any = Formula(text)
        data = _variables(obs, text, parsed.required_variables)
        with np.errstate(all="ignore"):
            matrix = parsed.get_model_matrix(data, na_action="ignore", context=_OF_R)
    except (FormulaicError, SyntaxError) as error:
        unquoted = re.sub(QUOTED, "", text)
        fix = _BACKTICKS if any(not str(name).isidentifier() and str(name) in unquoted for name in obs) else _FUNCTIONS
        raise ValueError(f"{problem}: {str(error).splitlines()[0]} {fix}") from None
    for term, part in matrix.model_spec.term_slices.items():
        values = matrix.to_numpy(dtype=float)[:, part].T
        if (bad := ~np.isfinite(values).all(axis=0)).any():
            raise ValueError(f"{problem}: {term} is not finite for the samples {listing(obs.index[bad])}.")
        if re.search(r"[=!]=|\.isin\(", str(term)) and not np.ptp(values, axis=1).any():
            held = "; ".join(f"{name} holds {data[name].unique()[:6].tolist()}" for name in data if name in str(term))
            raise ValueError(f"{problem}: {term} is the same for every sample. Mind the spelling and the type: {held}.")
        if str(term) != "1":
            yield str(term), values, f"the columns {listing(matrix.columns[part], 12)}"


def _count_terms(formula: str) -> float:
    """Return how many terms a formula has once multiplied out, repeats too, without doing so."""
    from formulaic.parser import DefaultFormulaParser

    nodes: list[Any] = [DefaultFormulaParser().get_ast(formula)]
    for node in nodes:
        nodes += getattr(node, "args", [])
    counts: dict[int, float] = {}
    for node in reversed(nodes):
        parts = [counts[id(part)] for part in getattr(node, "args", [])]
        symbol = node.operator.symbol if parts else ""
        if symbol == "**":
            power = str(node.args[1])
            count = max(parts[0], 2) ** min(int(power), 30) if power.isdecimal() else parts[0]
        else:
            count = math.prod(parts) * (symbol in (":", "*")) + sum(parts) * (symbol != ":")
        counts[id(node)] = min(max(count, 1), FORMULA_TERMS.most + 1)
    return counts[id(nodes[0])]


def _fixed_part(formula: str, subject_key: str | None, cluster_key: str | None) -> str:
    """Take out the random effects of subjects and clusters, which the test allows for anyway, and refuse any other."""

    def uncovered(grouping: str) -> list[str]:
        """Return the columns of `cage/mouse` or `cage:mouse`, the widest first, that the call does not name as units."""
        names = [name.strip().strip("`") for name in re.findall(r"(?:`[^`]*`|[^/:])+", grouping)]
        return [name for name in names if name not in (subject_key, cluster_key)]

    for _, grouping in _RANDOM.findall(re.sub(_CALL, "", formula)):
        if names := uncovered(grouping):
            finding = f"The formula {formula!r} has a random effect of {listing(names)}."
            raise value_error(
                finding,
                "Only subjects and their clusters can have one. Leave the term out, and",
                *_instead_of_random(names, subject_key, cluster_key),
            )
        logger.info(f"The formula's random effect of {grouping.strip()!r} is covered already, as these are the units.")
    text = _RANDOM.sub(lambda term: term[0] if uncovered(term[2]) else "", formula)
    if "|" in re.sub(f"{QUOTED}|{_CALL}", "", text):
        finding = f"The formula {formula!r} has a '|', which means nothing here."
        raise value_error(finding, "Join covariates with '+', and name the subjects with", Argument("subject_key"))
    return "~ " + (text.strip().lstrip("~+ ") or "1")


def _instead_of_random(names: list[str], subject_key: str | None, cluster_key: str | None) -> list[Part]:
    """Name the arguments that stand for the random effects of nested columns, of which the widest comes first."""
    if subject_key is None:
        also: list[Part] = ["and", Argument("cluster_key", names[0])] if len(names) > 1 else []
        return ["pass", Argument("subject_key", names[-1]), *also]
    as_fixed = f"if it changes between a subject's visits, add it as a fixed covariate, '+ C({names[0]})'."
    if cluster_key is not None:
        return [as_fixed]
    return ["pass", Argument("cluster_key", names[0]), "if it holds whole subjects;", as_fixed]


def _variables(obs: pd.DataFrame, formula: str, required: set[Any]) -> pd.DataFrame:
    """Return the columns that a formula names. Factors keep their own values, so that `lane == 2` means what it says."""
    # formulaic does not list the variables inside stateful transforms such as center(age).
    words = {"".join(word) for word in re.findall(r"`([^`]+)`|([^\W\d][\w.]*)", formula)}
    words |= {word.partition(".")[0] for word in words if word not in obs}
    # Of a column with a dot in its name, it lists only what comes before the dot.
    for name in sorted(set(map(str, required)) - {word.partition(".")[0] for word in words if word in obs}):
        if not re.search(rf"(?<![\w.]){re.escape(name)}[\w.]*\(", formula) and not name.startswith(("contr.", "np.")):
            require_column(name, obs, "covariates")
    data = pd.DataFrame(index=pd.RangeIndex(len(obs)))
    for name in sorted(words.intersection(obs.columns)):
        column = get_column(obs, name, "covariates")
        spelt = rf"(?<![\w.]){re.escape(name)}(?!\w)"
        has_kind = bool(re.search(rf"\b(C|as_number)\(`?{spelt}", formula))
        in_a_call = any(re.search(spelt, call) for call in re.findall(_CALL, formula))
        values = read_covariate(column, kind_is_given=has_kind, is_computed_on=in_a_call).values
        if isinstance(values, pd.Categorical):
            own = {as_text(value): value for value in column.unique()}
            values = values.rename_categories([own[level] for level in values.categories])
        data[name] = values
    return data
