"""The tables of the results and of the genes, as the user gets them."""

import numpy as np
import pandas as pd

from .genes import corrected_genes
from .part import SET_COURSES, Part
from .patterns import Pattern
from .peaks import describe_all, describe_sets, gene_peaks
from .result import Result
from .sets import require_in_some, set_members, tested_rows

_DESCRIBED = ["direction", "peak_time", "peak_change", "mixed_reason", "condition"]


def find_results(result: Result) -> pd.DataFrame:
    """Return the table of `get.results`."""
    return result.quantity.label(describe_results(result))


def describe_results(result: Result) -> pd.DataFrame:
    """Return the results with each set's `set_index`, direction and peak, the smallest p-value first."""
    table = result.results
    if SET_COURSES not in result.lacks:
        described = pd.concat(describe_all(part).set_axis(rows.index) for part, rows in result.split(table))
        table = table.join(described.filter(_DESCRIBED))
    return table.sort_values(["pval", "effect"], ascending=[True, False])


def find_gene_table(result: Result, gene_set: str | None) -> pd.DataFrame:
    """Return the table of `get.genes`."""
    if gene_set is not None:
        require_in_some(result.parts, gene_set)
    tables = [_of_part(result, part, gene_set) for part in result.parts]
    return result.quantity.label(pd.concat(table for table in tables if len(table)))


def _of_part(result: Result, part: Part, gene_set: str | None) -> pd.DataFrame:
    terms = list(enumerate(part.terms["term"]))
    names = {f"{kind}_{k}": f"{kind}[{term}]" for kind in ("coef", "sigma_xi") for k, term in terms}
    table = corrected_genes(result, part).rename(columns=names).filter(regex=r"^(?!(coef|sigma_xi)_\d+$|score$)")
    if "condition" in part.changes.points:
        table["condition"] = gene_peaks(part)["condition"]
    if gene_set is None:
        return table
    members = set_members(part, gene_set)
    table = table.iloc[members["gene_index"]].drop(columns="tested")
    if len(table):
        table.insert(1 + ("symbol" in table), "share", members["share"].to_numpy())
        table["leading"] = table.index.isin(describe_sets(part, tested_rows(part, gene_set)).leading.genes)
    return table.assign(sign=members["sign"].to_numpy()) if "sign" in members else table


def find_changes_of_genes(result: Result, patterns: list[Pattern]) -> pd.DataFrame:
    """Return the tested genes for a spreadsheet, with their changes in place of the coefficients, and any pattern."""
    table, by_part = find_gene_table(result, None), []
    for part in result.parts:
        columns: dict[str, np.ndarray] = {}
        for changes, quantity in ((part.changes, part.quantity), (part.of_arms, part.quantity.of_arms)):
            if changes is not None and "time" in changes.points and SET_COURSES not in part.lacks:
                headers = map(quantity.header_of, changes.later.points.to_dict("records"))
                columns |= zip(headers, changes.later.genes.change.T, strict=True)
        if patterns:
            columns["pattern"] = np.full(len(part.genes), None)
            for pattern in (own for own in patterns if own.part is part):
                columns["pattern"][pattern.genes] = pattern.number
        by_part.append(pd.DataFrame(columns, part.genes.index))
    table = table.filter(regex=r"^(?!coef\[)").join(pd.concat(by_part, ignore_index=True))
    table.attrs["quantity"] = result.quantity.largest()
    return table[table.pop("tested")]
