"""The lines with which the log ends: how the genes were matched, and what was found."""

from collections.abc import Iterator

import pandas as pd

from .._genes.building import LEAST_SUPPORT
from .._genes.matching import MOST_ORTHOLOGS, ORTHOLOG
from .._stats.corrections import ALPHA
from .._support.messages import Message, Name
from .._support.phrases import joined
from .highlights import N_NEAREST, nearest_misses
from .next_step import next_step
from .result import Result
from .sets import note_on_breadth


def describe_matching(result: Result) -> Iterator[str]:
    """Yield the sentences on how genes were matched; none for an analysis that did not store this."""
    if (table := result.tables.get("matching")) is None:
        return
    record, data, sets = result.record, table[table["side"] == "data"], table[table["side"] == "sets"]
    if len(data):
        yield (
            f"Of the {data['n_genes'].sum():,} {record.species} genes in the data, {_counted(data, 'identified')}, in "
            f"the tables of {record.gene_tables}."
        )
    if len(sets):
        species = f"{record.gene_set_species} " if len(data) else ""
        yield f"Of the {sets['n_genes'].sum():,} {species}genes in the sets, {_counted(sets, 'found in the data')}."
    if (sets["by"] == ORTHOLOG).any():
        support = f"Orthologs needed the support of {LEAST_SUPPORT} databases"
        yield f"{support}, and a gene stood for at most its {MOST_ORTHOLOGS} best ones."


def _counted(rows: pd.DataFrame, verb: str) -> str:
    rows = rows[rows["by"] != ""]
    total = f"{rows['n_genes'].sum():,} were {verb}"
    if len(rows) > 1:
        return f"{total} ({', '.join(f'{row.n_genes:,} by {row.by}' for row in rows.itertuples())})"
    return f"{total} by {rows['by'].iloc[0]}" if len(rows) else total


def name_the_nearest(result: Result, alpha: float) -> str:
    """Return the sentence that names the nearest sets, for where none passes `alpha`."""
    results, column, names = result.results, f"padj{result.deciding}", []
    for row in nearest_misses(result, results, results[:0], alpha, N_NEAREST).to_dict("records"):
        where = f" in {name!r}" if (name := result.part_of(row).name) else ""
        names.append(f"{row['gene_set']!r}{where} ({column} {row[column]:.2g})")
    return f"Nearest, but not significant: {', '.join(names)}."


def closing_line(result: Result) -> Message:
    """Return the log's last line, which counts the findings and says where to see them."""
    results, gene_wise = result.results, result.record.gene_wise
    n_found = (results["padj"] < ALPHA).sum()
    counted = f" (counted once in each {joined(result.counted_in)})" if result.counted_in else ""
    what = result.record.feature if gene_wise else "set"
    line = f"Of {results['padj'].count():,} tested {what}s{counted}, {n_found:,} {result.quantity.claim(n_found)}"
    if result.is_competitive:
        n_found = (results["padj_competitive"] < ALPHA).sum()
        line += f" and {n_found:,} {'stands' if n_found == 1 else 'stand'} out"
    arguments = "adata" if result.key == "tcgsaseq" else f"adata, key={result.key!r}"
    accessor = Name(f"tg.get.{'results' if gene_wise else 'highlights'}({arguments})", "the report")
    nearest = "" if n_found or gene_wise else Message(name_the_nearest(result, ALPHA), next_step(result))
    return Message(
        f"{line} at an adjusted p-value below {ALPHA:g}.", note_on_breadth(results), "See", accessor, ".", nearest
    )
