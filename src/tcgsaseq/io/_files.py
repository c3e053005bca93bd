"""A quantifier's file for each sample, joined into one table."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.limits import TABLE_CELLS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._cells import cell_text
from ._count_columns import COUNT_COLUMN, count_columns
from ._count_formats import read_count_table
from ._formats import PLAIN
from ._grid import SIZE_LIMIT, Grid
from ._layouts import NAME_COLUMN, SUMMARY_ROW, recognise, recognise_headless
from ._numbers import is_number
from ._opening import File, open_table
from ._table import find_header

_STRANDED, _UNSTRANDED = 0.8, 0.6
"""A library is stranded if one strand has over the first share of the counts, and clearly not under the second."""


@dataclass(frozen=True)
class _Sample:
    """What is kept of a file."""

    counts: pd.DataFrame
    """One column, or one for each strandedness, in the order of the first file's genes."""
    tool: str
    forward_share: float


def join_files(paths: list[Path], encoding: str | None, count_column: str | None, decimal: str | None) -> Grid:
    """Join the files by gene name. The first one's columns of names come along."""
    if not paths:
        raise ValueError("The count files are an empty list. Check the pattern that made it.")
    names = [path.name for path in paths]
    names = names if len(set(names)) == len(names) else [f"{path.parent.name}/{path.name}" for path in paths]
    first, samples = None, []
    for path, name in zip(paths, names, strict=True):
        grid = _read(open_table(path, SIZE_LIMIT, encoding), name, decimal)
        first = first or grid
        TABLE_CELLS.check(len(first.labels) * len(paths), "The list of count files")
        samples.append(_sample(grid, first, count_column))
    assert first is not None
    if len(tools := {sample.tool for sample in samples}) > 1:
        warn(f"The count files come from different tools, {listing(sorted(tools))}, whose counts are not comparable.")
    strand = _strand(samples, names)
    counts = [sample.counts.iloc[:, min(strand, sample.counts.shape[1] - 1)] for sample in samples]
    titles = [column.name for column in counts]
    logger.info(f"Read {len(paths)} files of {samples[0].tool}; the counts are the column {titles[0]!r}.")

    described = first.cells.loc[
        :, [bool(NAME_COLUMN.fullmatch(title)) and title not in titles for title in first.header]
    ]
    cells = pd.concat(
        [described, *(own.rename(cell_text(str(path))) for own, path in zip(counts, paths, strict=True))], axis=1
    )
    aliases = dict(enumerate(titles, described.shape[1])) if len(set(titles)) == len(titles) else {}
    return replace(first, name="the count files", cells=cells, aliases=aliases)


def _read(file: File, name: str, decimal: str | None) -> Grid:
    """Read a file, giving names to its columns if it has no header."""
    if file.format is not PLAIN:
        grid = read_count_table(file, decimal)
        return replace(grid, name=name, layout=recognise([grid.corner, *grid.header])).by_names()
    outline = find_header(name, (cells := file.cells()).rows())
    header, layout = outline.header, recognise(outline.header)
    if is_number(header[-1]) and not NAME_COLUMN.fullmatch(header[0]):
        top = [(number, row) for number, row in outline.top[:-1] if len(row) == len(header) and is_number(row[-1])]
        layout = recognise_headless(file.name, header)
        header = ["gene", *(layout.counts if layout else (f"column {k + 1}" for k in range(1, len(header))))]
        outline = replace(outline, header=header, head=[*top, outline.top[-1], *outline.head])
    if layout is not None and "gene" in file.name.lower().replace("genes", "gene").split("."):
        layout = replace(layout, transcripts=False)
    return replace(Grid.read(cells, outline, decimal), layout=layout).by_names()


def _sample(grid: Grid, first: Grid, count_column: str | None) -> _Sample:
    labels, share = pd.Index(grid.labels), np.nan
    if "" in labels:
        raise ValueError(f"{grid.name}, line {(grid.labels == '').idxmax()}: there is no gene name. Remove the line.")
    if (
        not labels.is_unique
        or len(labels) != len(first.labels)
        or (order := labels.get_indexer(first.labels)).min() < 0
    ):
        odd = sorted(set(labels) ^ set(first.labels)) or labels[labels.duplicated()]
        raise ValueError(f"{grid.name} must list the same genes as {first.name}, once each: see {listing(odd)}.")
    positions = count_columns(grid, count_column)
    counts = pd.DataFrame(grid.numbers(order, positions), first.labels.index, grid.cells.columns[positions])
    if len(positions) > 1:
        _, forward, reverse = counts[[not SUMMARY_ROW.fullmatch(label) for label in first.labels]].sum()
        share = forward / (forward + reverse) if forward + reverse else np.nan
    return _Sample(counts, grid.layout.tool if grid.layout else "counts", share)


def _strand(samples: list[_Sample], names: list[str]) -> int:
    """Return 0, 1 or 2 for unstranded, forward or reverse libraries."""
    shares = np.array([sample.forward_share for sample in samples])
    known = np.flatnonzero(~np.isnan(shares))
    if not known.size:
        return 0
    least, most = known[np.argmin(shares[known])], known[np.argmax(shares[known])]
    strand = 1 if shares[least] > _STRANDED else 2 if shares[most] < 1 - _STRANDED else 0
    found = f"the forward strand has from {shares[least]:.0%} ({names[least]}) to {shares[most]:.0%} ({names[most]})"
    if strand == 0 and max(shares[most], 1 - shares[least]) > _UNSTRANDED:
        finding = f"The libraries' strandedness is unclear or mixed: {found} of the counts."
        warn(
            finding,
            f"The unstranded counts are used. Choose from {listing(samples[least].counts.columns)} by",
            COUNT_COLUMN,
        )
    else:
        logger.info(f"The libraries are {('unstranded', 'forward-stranded', 'reverse-stranded')[strand]}: {found}.")
    return strand
