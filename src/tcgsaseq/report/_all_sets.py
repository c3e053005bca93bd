"""The data behind the page's table of all sets."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._result.part import Part
from .._result.peaks import gene_peaks
from .._stats.corrections import ALPHA
from .._support.phrases import spell
from ._study import Study

_DIGITS = 6
_MOST_GENES = 100_000
"""This bounds the page's size: with more tested genes over all parts, only the sets' members can be looked up."""


class Column(NamedTuple):
    """A column of the table. `kind` tells the script how to show and sort it; a hidden one is only saved."""

    name: str
    title: str
    kind: str
    meaning: str = ""


def list_columns(study: Study) -> list[Column]:
    """Return the columns that this analysis has."""
    is_sets = not study.result.record.gene_wise
    columns = [Column("gene_set", study.result.record.tested.capitalize(), "name")]
    if "description" in study.results:
        columns.append(Column("description", "", "hidden"))
    labels = {"group": str(study.result.samples.groupby), "contrast": "Contrast"}
    columns += [Column(name, title, "text") for name, title in labels.items() if name in study.results]
    if "direction" in study.results:
        columns += _of_peaks(study)
    if study.result.is_competitive:
        meaning = "The adjusted p-value for changing more than other genes that are expressed as highly."
        columns += [
            Column("pval_competitive", "", "hidden"),
            Column("padj_competitive", "Adjusted\u00a0p, stands out", "p", meaning),
        ]
    meaning = f"The adjusted p-value for whether it {study.quantity.claim(1)}. Those below {ALPHA:g} are in bold."
    columns += [Column("pval", "", "hidden"), Column("padj", "Adjusted\u00a0p, changes", "p", meaning)]
    if study.result.is_competitive and "enrichment" in study.results:
        columns.append(Column("enrichment", "Enrichment", "number", "How far it stands out; larger is more."))
    columns.append(
        Column(
            "effect", "Effect", "number", f"The typical size of a gene's change, up or down, in {study.quantity.unit}."
        )
    )
    if is_sets:
        columns.append(Column("n_genes", "Genes", "count", "How many of its genes were tested."))
    if study.has_highlights:
        columns += [Column("highlight", "", "hidden"), Column("relation", "", "hidden")]
    return columns


def _of_peaks(study: Study) -> list[Column]:
    """Return the columns that say which way a set goes, when and how far."""
    quantity, question = study.quantity, study.result.question
    caveat = "It is given for every tested row, and means little unless the row is significant."
    if question.rhythm:
        together = "its genes peak, if they do so together" if quantity.of_sets else "it peaks"
        when = f"When {together}, in {quantity.phase_unit.strip('()')}. {caveat}"
        columns = [Column("direction", "", "hidden"), Column("peak_time", "Peak", "time", when)]
        title, size = f"Height ({quantity.unit})", f"The {quantity.at_peak()}."
    else:
        ways = f"Up or down {quantity.between.against(None)}".rstrip()
        ways += "; both ways if its genes disagree" * quantity.of_sets + f"; unclear if the data cannot tell. {caveat}"
        when = f"The {', '.join(question.time_keys)} at which that is largest."
        columns = [Column("direction", "Direction", "direction", ways), Column("peak_time", "Peak", "time", when)]
        title, size = quantity.axis(), f"{quantity.axis(end='its peak')}. {quantity.between.note()}".rstrip()
    columns += [
        Column("change" if "change" in study.results else "peak_change", title, "signed", size),
        Column("condition", str(question.moderator.key), "text", "The arm that differs most."),
        Column("versus", "", "hidden"),
        Column("mixed_reason", "", "hidden"),
    ]
    return [column for column in columns if column.name in study.results]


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
    data |= {
        "groups": study.result.groups,
        "contrasts": study.result.contrasts,
        "times": [spell(time) for part in study.result.parts for time in part.visits["time"]],
        "quantity": study.quantity.at_peak(),
        "tested": study.result.record.tested,
    }
    data["finding"] = "A highlight" if study.result.is_competitive else "Listed above"
    return data | {"values": values} | _membership(study, table["gene_set"])


def _as_json(column: pd.Series) -> list[Any]:
    if pd.api.types.is_float_dtype(column):
        return [float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None for value in column.tolist()]
    return [None if pd.isna(value) else value for value in column.tolist()]


def _membership(study: Study, names: pd.Series) -> dict[str, Any]:
    """Return each gene's names and own changes, each set's genes as places among those, and the set of each row."""
    members = study.result.tables["members"].astype({"gene_set": object}).drop_duplicates(["gene_set", "gene_index"])
    genes = [gene_peaks(part) for part in study.result.parts]
    used = np.flatnonzero(np.any([own["tested"] for own in genes], axis=0))
    if len(used) * len(genes) > _MOST_GENES:
        used = np.unique(members["gene_index"])
    spellings = genes[0].iloc[used].filter(["symbol", "gene"]).astype(object).fillna("")
    owners, set_names = pd.factorize(members["gene_set"])
    places = np.searchsorted(used, members["gene_index"])[np.argsort(owners, kind="stable")]
    return {
        "genes": [list(dict.fromkeys(own)) for own in spellings.itertuples(index=False)],
        "of_genes": [_own_changes(part, gene_peaks(part).iloc[used]) for part in study.result.parts],
        "parts": [{"group": part.group, "contrast": part.contrast, "name": part.name} for part in study.result.parts],
        "members": [own.tolist() for own in np.split(places, np.cumsum(np.bincount(owners))[:-1])],
        "sets": set_names.get_indexer(names.astype(object)).tolist(),
    }


def _own_changes(part: Part, genes: pd.DataFrame) -> dict[str, list[Any]]:
    """Return one part's genes' sizes and errors, and as `places` among the distinct `words` those before and after each."""
    keys = genes.filter(["tested", "time", "condition"]).astype(object)
    places = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    distinct = keys[~places.duplicated()].rename(columns={"time": "peak_time"}).to_dict("records")
    sizes = genes["amplitude" if part.question.rhythm else "log2_change"].round(2)
    errors = [] if part.question.rhythm else _as_json(genes["log2_change_se"].round(2))
    words = list(map(part.quantity.around_gene, distinct))
    return {"sizes": _as_json(sizes), "errors": errors, "places": places.tolist(), "words": words}
