"""The data behind the page's table of all sets."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._stats.corrections import ALPHA
from ._study import Study

_DIGITS = 6


class Column(NamedTuple):
    """A column of the table. `kind` tells the script how to show and sort it; a hidden one is only saved."""

    name: str
    title: str
    kind: str
    meaning: str = ""


def list_columns(study: Study) -> list[Column]:
    """Return the columns that this analysis has."""
    is_sets = not study.result.record.gene_wise
    columns = [Column("gene_set", "Gene set" if is_sets else study.result.record.feature.capitalize(), "name")]
    if "description" in study.results:
        columns.append(Column("description", "", "hidden"))
    if study.result.groups:
        columns.append(Column("group", str(study.result.samples.groupby), "text"))
    if study.result.is_competitive:
        meaning = "The adjusted p-value for changing more than other genes that are expressed as highly."
        columns += [Column("pval_competitive", "", "hidden"), Column("padj_competitive", "Stands out", "p", meaning)]
    meaning = f"The adjusted p-value for any change. Those below {ALPHA:g} are in bold."
    columns += [Column("pval", "", "hidden"), Column("padj", "Changes", "p", meaning)]
    if study.result.is_competitive and "enrichment" in study.results:
        columns.append(Column("enrichment", "Enrichment", "number", "How far it stands out; larger is more."))
    columns.append(Column("effect", "Effect", "number", "The typical size of a gene's log2 change, up or down."))
    if is_sets:
        columns.append(Column("n_genes", "Genes", "count", "How many of its genes were tested."))
    if study.has_highlights:
        columns.append(Column("highlight", "", "hidden"))
    return columns


def gather_sets(study: Study) -> dict[str, Any]:
    """Return the rows, the findings first, and each set's tested genes for the search."""
    table, columns = study.results_with_highlights, list_columns(study)
    if study.result.record.gene_wise:
        table = table.dropna(subset="pval")
    if study.result.is_competitive:
        enrichment = table.get("enrichment", pd.Series(0.0, table.index)).where(table["padj_competitive"] < ALPHA)
        order = table.assign(ahead=-enrichment).sort_values(["ahead", "pval_competitive"], kind="stable").index
        table = table.loc[order]
    data = {"columns": [column._asdict() for column in columns], "alpha": ALPHA}
    values = {column.name: _as_json(table[column.name]) for column in columns}
    return data | {"values": values} | _membership(study, table["gene_set"])


def _as_json(column: pd.Series) -> list[Any]:
    if pd.api.types.is_float_dtype(column):
        return [float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None for value in column]
    return [None if pd.isna(value) else value for value in column.tolist()]


def _membership(study: Study, names: pd.Series) -> dict[str, Any]:
    """Return each gene's names, each set's genes as places among those, and the set of each row."""
    members = study.result.table("members").astype({"gene_set": object}).drop_duplicates(["gene_set", "gene_index"])
    used, places = np.unique(members["gene_index"], return_inverse=True)
    genes = study.result.parts[0].table("genes").iloc[used].filter(["symbol", "gene"]).astype(object)
    of_sets = pd.Series(places).groupby(members["gene_set"].to_numpy(), sort=False).agg(list)
    return {
        "genes": [list(dict.fromkeys(spellings)) for spellings in genes.fillna("").itertuples(index=False)],
        "members": of_sets.tolist(),
        "sets": of_sets.index.get_indexer(names.astype(object)).tolist(),
    }
