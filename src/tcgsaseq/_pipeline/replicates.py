"""Whether the samples that count as replicates are separate ones: "Replicates that are none" in docs/method.md."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._columns.sheet import Sheet
from .._design.cells import REPLICATES
from .._design.design import Design
from .._expression.source import Expression, Source
from .._stats.arrays import Array
from .._stats.checks.replicates import dispersion, find_parts
from .._stats.normalising.counts import counts_of
from .._support.messages import Argument, Harm, Line, Message, warn_of_samples
from .._support.phrases import listing
from .extras import Extras

_TELLING_COUNT = 500
"""At this count, samples that differ by a mere 5% have twice the variance that counting gives them."""
_GENES, _FEWEST_GENES, _MOST_SAMPLES = 1000, 125, 300
"""Speed settings, and between them a judgement: fewer genes cannot tell one library from clean cultures."""
_LEAST_COUNT = 5
"""From this count on, Anscombe's root has a steady variance."""


def check_replicates(design: Design, expression: Expression, source: Source, extras: Extras, where: str) -> bool:
    """Warn if supposed replicates are copies, parts or cell types of one library, and tell whether any are."""
    table, cells = design.samples.table, _cells(design)
    sheet, halves, sample_keys = extras.sheet.of_rows(table.index.to_numpy()), extras.halves, extras.sample_keys
    if len(pairs := _sharing(source.originals[table.index])):
        finding, fix = "are copies of each other", Message("Keep each sample once, under its true labels.")
    elif len(pairs := _of_one_library(design, sheet, sample_keys)):
        finding = f"were summed from the cells of one library, by {listing(sample_keys)}"
        fix = Message("Test each cell type on its own, with", Argument("groupby", ...))
    elif len(pairs := _alike(design, expression, source, halves, cells)):
        noise = "counting noise" if halves is None else "two random halves of their cells"
        finding = f"differ by no more than {noise}, as the lanes or the random parts of one library do"
        fix = _to_sum(pairs, cells, sheet, design.samples.columns)
    else:
        return False
    names = table["sample"].to_numpy()[pairs[:3]]
    warn_of_samples(
        f"Some samples{where} {finding}: {'; '.join(f'{first!r} and {second!r}' for first, second in names)} "
        f"({len(np.unique(pairs))} of the {len(table)} samples). They count as independent replicates here, which makes "
        "p-values far too small.",
        fix,
        harm=Harm.FALSE_FINDINGS,
        cause="replicates",
    )
    return True


def _cells(design: Design) -> Array:
    """Return a code that replicates share: they have one time, one arm and one level of each factor."""
    table, question = design.samples.table, design.question
    factors = [row for row in design.samples.covariates if np.isin(row, (0, 1)).all()]
    return (
        table.groupby([*question.time_columns, *question.moderator.factors, *factors], observed=True)
        .ngroup()
        .to_numpy()
    )


def _sharing(codes: Array) -> Array:
    """Pair (pairs, 2) each sample with the first that has its code."""
    _, firsts, inverse = np.unique(codes, return_index=True, return_inverse=True)
    later = np.flatnonzero(firsts[inverse] != np.arange(len(codes)))
    return np.column_stack([firsts[inverse][later], later])


def _of_one_library(design: Design, sheet: Sheet, sample_keys: Sequence[str]) -> Array:
    """Pair the samples of one time and arm that `pseudobulk` made from one library, unless the call names their units."""
    question, nothing = design.question, np.empty((0, 2), dtype=int)
    keys = [sheet.labels.get(key, sheet.numbers.get(key)) for key in sample_keys]
    if question.unit.name != "sample" or not keys or any(key is None for key in keys):
        return nothing
    by = [*question.time_columns, *question.moderator.factors, *keys]
    pairs = _sharing(design.samples.table.groupby(by, observed=True, dropna=False).ngroup().to_numpy())
    individuals = (codes for name, codes in sheet.labels.items() if REPLICATES.fullmatch(name))
    return nothing if any(np.ptp(codes[pairs], axis=1).all() for codes in individuals) else pairs


def _alike(design: Design, expression: Expression, source: Source, halves: pd.DataFrame | None, cells: Array) -> Array:
    """Pair the samples that differ by sampling alone, among the first few hundred."""
    if expression.library_sizes is None:
        return np.empty((0, 2), dtype=int)
    sizes, names = expression.library_sizes[:_MOST_SAMPLES], source.matrix.genes[expression.genes]
    distance = np.abs(expression.means - np.log2(_TELLING_COUNT * 1e6 / np.median(sizes)))
    genes = np.argsort(distance)[:_GENES] if halves is None else np.flatnonzero(names.isin(halves.columns))
    counts = counts_of(expression.values[genes, :_MOST_SAMPLES], sizes)
    deep = np.flatnonzero((counts >= _LEAST_COUNT).sum(axis=0) >= _FEWEST_GENES)
    if len(deep) < 3:
        return np.empty((0, 2), dtype=int)
    # A gene that is off in both samples of a pair would make them seem alike.
    counts = counts[:, deep]
    is_on = (counts.min(axis=1) > 0.5) & (np.median(counts, axis=1) >= _LEAST_COUNT)
    if is_on.sum() < _FEWEST_GENES:
        return np.empty((0, 2), dtype=int)
    between = None
    if halves is not None:
        own = halves.iloc[design.samples.table.index[deep]][names[genes[is_on]]]
        between = dispersion(own.mean(axis=1).to_numpy(dtype=float))
    return deep[find_parts(counts[is_on].T, design.subjects.units.codes[deep], cells[deep], between)]


def _to_sum(pairs: Array, cells: Array, sheet: Sheet, named: Sequence[str]) -> Message:
    """Say how to sum the parts, by the finest column that they share. Parts with different labels must not be summed."""
    shared = {name: codes for name, codes in sheet.labels.items() if not np.ptp(codes[pairs], axis=1).any()}
    n_libraries = len(cells) - len(np.unique(pairs[:, 1]))
    fitting = (name for name, codes in shared.items() if len(np.unique(codes)) == n_libraries)
    column = min(fitting, key=lambda name: name in named, default=None)
    if column is None and np.ptp(cells[pairs], axis=1).any():
        return Message(
            "They have different labels, so check the sample sheet, and keep each library under its true ones."
        )
    by = "by the column that names the library" if column is None else f"by {column!r}"
    then = "the study has no replicates. To describe it all the same, " if n_libraries <= cells.max() + 1 else ""
    return Message(
        f"Only separate animals, donors or cultures are replicates. If these are not, {then}sum them first, {by}",
        Line(
            f"adata = tg.pp.sum_replicates(adata, {column or 'library'!r})", Argument("sum_replicates", column or ...)
        ),
    )
