"""The data behind the page's table of all sets."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._result.peaks import gene_peaks
from .._result.wording import spell
from .._stats.corrections import ALPHA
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
    columns = [Column("gene_set", "Gene set" if is_sets else study.result.record.feature.capitalize(), "name")]
    if "description" in study.results:
        columns.append(Column("description", "", "hidden"))
    if study.result.groups:
        columns.append(Column("group", str(study.result.samples.groupby), "text"))
    if study.result.contrasts:
        columns.append(Column("contrast", "Contrast", "text"))
    if "direction" in study.results:
        columns += _of_peaks(study)
    if study.result.is_competitive:
        meaning = "The adjusted p-value for changing more than other genes that are expressed as highly."
        columns += [
            Column("pval_competitive", "", "hidden"),
            Column("padj_competitive", "Adjusted\u00a0p, stands out", "p", meaning),
        ]
    meaning = f"The adjusted p-value for any change. Those below {ALPHA:g} are in bold."
    columns += [Column("pval", "", "hidden"), Column("padj", "Adjusted\u00a0p, changes", "p", meaning)]
    if study.result.is_competitive and "enrichment" in study.results:
        columns.append(Column("enrichment", "Enrichment", "number", "How far it stands out; larger is more."))
    columns.append(
        Column("effect", "Effect", "number", f"The typical size of a gene's {study.words.log} change, up or down.")
    )
    if is_sets:
        columns.append(Column("n_genes", "Genes", "count", "How many of its genes were tested."))
    if study.has_highlights:
        columns += [Column("highlight", "", "hidden"), Column("relation", "", "hidden")]
    return columns


def _of_peaks(study: Study) -> list[Column]:
    """Return the columns that say which way a set goes, when and how far."""
    words, caveat = study.words, "It is given for every tested row, and means little unless the row changes."
    if words.rhythm:
        when = f"When its genes peak, if they do so together, in {words.phase_unit.strip('()')}. {caveat}"
        columns = [Column("direction", "", "hidden"), Column("peak_time", "Peak", "time", when)]
        size = f"The height of the mean curve then, in {words.scale}."
    else:
        ways = f"Up or down; both ways if some genes rise and others fall; unclear if the data cannot tell. {caveat}"
        when = f"The {', '.join(study.result.question.time_keys)} at which it changes most."
        columns = [Column("direction", "Direction", "direction", ways), Column("peak_time", "Peak", "time", when)]
        size = f"{words.axis()}{' then' * ('peak_time' in study.results)}{words.on_fit}."
    hidden = [Column(name, "", "hidden") for name in ("mixed_reason",) if name in study.results]
    arms = (
        [Column("condition", str(words.key), "text", "The arm that differs most.")]
        if "condition" in study.results
        else []
    )
    columns = [column for column in columns if column.name in study.results]
    return [
        *columns,
        Column("change" if study.result.contrasts else "peak_change", "Change", "signed", size),
        *arms,
        *hidden,
    ]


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
        "times": list(map(spell, study.result.tables.get("times", {"time": []})["time"])),
    }
    data["finding"] = "A highlight" if study.result.is_competitive else "Listed above"
    return data | {"values": values} | _membership(study, table["gene_set"])


def _as_json(column: pd.Series) -> list[Any]:
    if pd.api.types.is_float_dtype(column):
        return [float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None for value in column.tolist()]
    return [None if pd.isna(value) else value for value in column.tolist()]


def _membership(study: Study, names: pd.Series) -> dict[str, Any]:
    """Return each gene's names and own changes, each set's genes as places among those, and the set of each row."""
    members = study.result.table("members").astype({"gene_set": object}).drop_duplicates(["gene_set", "gene_index"])
    genes = [gene_peaks(part) for part in study.result.parts]
    used = np.flatnonzero(np.any([own["tested"] for own in genes], axis=0))
    if len(used) * len(genes) > _MOST_GENES:
        used = np.unique(members["gene_index"])
    spellings = genes[0].iloc[used].filter(["symbol", "gene"]).astype(object).fillna("")
    owners, set_names = pd.factorize(members["gene_set"])
    places = np.searchsorted(used, members["gene_index"])[np.argsort(owners, kind="stable")]
    return {
        "genes": [list(dict.fromkeys(own)) for own in spellings.itertuples(index=False)],
        "of_genes": [_own_changes(study, own.iloc[used]) for own in genes],
        "parts": [{"group": part.group, "contrast": part.contrast, "name": part.name} for part in study.result.parts],
        "gene_words": _gene_words(study),
        "members": [own.tolist() for own in np.split(places, np.cumsum(np.bincount(owners))[:-1])],
        "sets": set_names.get_indexer(names.astype(object)).tolist(),
    }


def _own_changes(study: Study, genes: pd.DataFrame) -> dict[str, list[Any]]:
    """Return one part's genes' sizes and errors, and their times as places among the distinct `names` of those."""
    words = study.words
    keys = genes.filter(["time", "condition"]).astype(object).where(genes["tested"])
    codes = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    distinct = keys[~codes.duplicated()].rename(columns={"time": "peak_time"}).to_dict("records")
    names = [
        " in ".join(filter(None, [words.peak(row), row.get("condition") if pd.notna(row.get("condition")) else ""]))
        for row in distinct
    ]
    sizes = genes["amplitude" if words.rhythm else "log2_change"].round(2)
    errors = [] if words.rhythm else _as_json(genes["log2_change_se"].round(2))
    return {"sizes": _as_json(sizes), "errors": errors, "times": codes.tolist(), "names": names}


def _gene_words(study: Study) -> dict[str, str]:
    """Return the words around a gene's size and time."""
    words = study.words
    whose = "" if words.key is None else f" that goes with {words.key}"
    if study.result.contrasts:
        return {"size": "its difference is", "scale": words.scale, "time": ""}
    if words.rhythm:
        return {"size": f"its rhythm{whose} has an amplitude of", "scale": words.scale, "time": "and peaks at"}
    return {
        "size": f"its largest {'fitted ' * bool(study.result.fitted)}change{whose} is",
        "scale": words.scale,
        "time": "at",
    }
