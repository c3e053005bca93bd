"""The tables of several contrasts, and of several groups, as one set of tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._design.samples import Samples
from .._sets.collection import Collection
from .tables import Tables, set_columns


def _without_results(collection: Collection) -> Tables:
    return {"results": pd.DataFrame(set_columns(collection, np.zeros(len(collection.names), dtype=int)))}


def untested(collection: Collection, group: Samples, reason: str) -> Tables:
    """Return the rows of a group that could not be tested."""
    reasons = {contrast.name: reason for contrast in group.question.comparison.contrasts}
    tables = stack_contrasts({}, reasons, collection, group) if reasons else _without_results(collection)
    return tables | {"samples": group.table}


def stack_contrasts(
    found: Mapping[str, Tables], refused: Mapping[str, str], collection: Collection, group: Samples
) -> Tables:
    """Stack one group's contrasts in the order in which they were asked for, and say in `comparisons` which were tested."""
    names = [contrast.name for contrast in group.question.comparison.contrasts]
    reasons = [str(refused.get(name, "")) for name in names]
    tables = _stack({name: found.get(name) or _without_results(collection) for name in names}, "contrast")
    tables["results"].insert(1, "contrast", tables["results"].pop("contrast"))
    labels = pd.Categorical(names, pd.Index(names, dtype=object))
    return tables | {
        "comparisons": pd.DataFrame({"contrast": labels, "tested": [not one for one in reasons], "reason": reasons})
    }


def stack_groups(parts: dict[str | None, Tables], reasons: list[str]) -> Tables:
    """Stack the groups' tables, with the samples back in the order of `obs`."""
    if None in parts:
        combined = parts[None]
    else:
        combined, levels = _stack(parts, "group"), pd.Index(list(parts), dtype=object)
        combined["members"]["gene_set"] = combined["members"]["gene_set"].astype("category")
        sizes, tested = [len(part["samples"]) for part in parts.values()], [not reason for reason in reasons]
        combined["groups"] = pd.DataFrame({"group": levels, "n_samples": sizes, "tested": tested, "reason": reasons})
    return combined | {"samples": combined["samples"].sort_index().reset_index(drop=True)}


def _stack(parts: Mapping[Any, Tables], column: str) -> Tables:
    """Join the tables of each name, with a `column` that says whose each row is. The fullest part gives the columns' order."""
    levels, stacked = pd.Index(list(parts), dtype=object), {}
    for name, model in max(parts.values(), key=len).items():
        present = {code: part[name] for code, part in enumerate(parts.values()) if name in part}
        table = pd.concat(present.values(), ignore_index=name != "samples")
        codes = np.repeat(list(present), [len(part) for part in present.values()])
        table = table[[*model.columns, *table.columns.difference(model.columns)]]
        stacked[name] = table.assign(**{column: pd.Categorical.from_codes(codes, levels)})
    return stacked
