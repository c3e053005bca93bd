"""The data behind the page's table of all sets."""

from typing import Any, NamedTuple

import pandas as pd

from .._result.part import PART_LABELS
from .._stats.corrections import ALPHA
from .._support.phrases import spell
from ._blocks import as_json
from ._study import Study
from ._summary import spell_all_p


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
    caveat = "It is grey where the row is not significant, and then means little."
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


def gather_rows(study: Study) -> dict[str, Any]:
    """Return the rows, the findings first, each with the set or gene that it opens and the part that it is of."""
    table, columns = study.results_with_highlights, list_columns(study)
    if study.result.record.gene_wise:
        table = table.dropna(subset="pval")
    if study.result.is_competitive:
        enrichment = table.get("enrichment", pd.Series(0.0, table.index)).where(table["padj_competitive"] < ALPHA)
        order = table.assign(ahead=-enrichment).sort_values(["ahead", "pval_competitive"], kind="stable").index
        table = table.loc[order]
    subjects, parts = table["set_index"].to_numpy(), pd.Series(-1, table.index)
    for k, part in enumerate(study.result.parts):
        parts[part.rows_of(table.filter(PART_LABELS)).index] = k
    return {
        "columns": [column._asdict() for column in columns],
        "values": {column.name: as_json(table[column.name]) for column in columns},
        "spelt": {column.name: spell_all_p(table[column.name]) for column in columns if column.kind == "p"},
        "subjects": (study.gene_places[subjects] if study.result.record.gene_wise else subjects).tolist(),
        "partOfRow": parts.tolist(),
        "alpha": ALPHA,
        "groups": study.result.groups,
        "contrasts": study.result.contrasts,
        "times": [spell(time) for part in study.result.parts for time in part.visits["time"]],
        "quantity": study.quantity.at_peak(),
        "tested": study.result.record.tested,
        "feature": study.result.record.feature,
        "finding": "A highlight" if study.result.is_competitive else "Listed above",
    }
