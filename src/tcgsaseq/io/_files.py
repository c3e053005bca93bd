"""A quantifier's file for each sample, joined into one table."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from .._support.limits import TABLE_CELLS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._count_columns import COUNT_COLUMN, count_columns
from ._count_formats import read_count_table
from ._grid import Grid
from ._layouts import NAME_COLUMN, SUMMARY_ROW, recognise, recognise_headless
from ._numbers import is_number

_STRANDED, _UNSTRANDED = 0.8, 0.6
"""A library is stranded if one strand has over the first share of the counts, and clearly not under the second."""


@dataclass(frozen=True)
class _Sample:
    """A file's candidates for its counts: one column, or one for each strandedness."""

    titles: list[str]
    cells: list[str]
    """For each candidate, its cells in the order of the first file's genes, joined by tabs."""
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
        grid = _read(path, name, encoding)
        first = first or grid
        TABLE_CELLS.check(len(first.rows) * len(paths), "The list of count files")
        samples.append(_sample(grid, _order(grid, first), count_column, decimal))
    assert first is not None
    if len(tools := {sample.tool for sample in samples}) > 1:
        warn(f"The count files come from different tools, {listing(sorted(tools))}, whose counts are not comparable.")
    strand = _strand(samples, names)
    chosen = [min(strand, len(sample.titles) - 1) for sample in samples]
    titles = [sample.titles[k] for sample, k in zip(samples, chosen, strict=True)]
    logger.info(f"Read {len(paths)} files of {samples[0].tool}; the counts are the column {titles[0]!r}.")

    described = [k for k, title in enumerate(first.header) if NAME_COLUMN.fullmatch(title) and title not in titles]
    columns = first.columns(described, range(len(first.rows)))
    columns += [sample.cells[k].split("\t") for sample, k in zip(samples, chosen, strict=True)]
    return replace(
        first,
        name="the count files",
        header=[first.header[k] for k in described] + [str(path) for path in paths],
        rows=list(map("\t".join, zip(*columns, strict=True))),
        aliases=dict(enumerate(titles, len(described))) if len(set(titles)) == len(titles) else {},
    )


def _read(path: Path, name: str, encoding: str | None) -> Grid:
    """Read a file, giving names to its columns if it has no header."""
    table = read_count_table(path, encoding)
    header, layout, top = table.header, recognise(table.header), []
    if len(header) < 2:
        raise ValueError(f"{name} needs a column of genes and a column of counts. Check its separator.")
    if is_number(header[-1]) and not NAME_COLUMN.fullmatch(header[0]):
        top = [
            (number, cells) for number, cells in table.top[:-1] if len(cells) == len(header) and is_number(cells[-1])
        ]
        top.append((table.top[-1][0], header))
        layout = recognise_headless(path.name, header)
        header = ["gene", *(layout.counts if layout else (f"column {k + 1}" for k in range(1, len(header))))]
    if layout is not None and "gene" in path.name.lower().replace("genes", "gene").split("."):
        layout = replace(layout, transcripts=False)
    lines = chain(((number, "\t".join(cells)) for number, cells in top), table.lines)
    return Grid.of(replace(table, name=name, header=header, lines=lines), layout)


def _order(grid: Grid, first: Grid) -> list[int]:
    """Return the file's row for each of the first file's genes."""
    if "" in grid.labels:
        line = grid.lines[grid.labels.index("")]
        raise ValueError(f"{grid.name}, line {line}: there is no gene name. Remove the line.")
    rows = {label: row for row, label in enumerate(grid.labels)}
    odd = sorted(rows.keys() ^ set(first.labels)) if grid.labels != first.labels else []
    if odd or len(rows) < len(grid.labels):
        odd = odd or [Counter(grid.labels).most_common(1)[0][0]]
        raise ValueError(f"{grid.name} must list the same genes as {first.name}, once each: see {listing(odd)}.")
    return [rows[label] for label in first.labels]


def _sample(grid: Grid, order: list[int], count_column: str | None, decimal: str | None) -> _Sample:
    positions, share = count_columns(grid, count_column), np.nan
    if len(positions) > 1:
        genes = [row for row, label in enumerate(grid.labels) if not SUMMARY_ROW.fullmatch(label)]
        forward, reverse = np.nansum(np.vstack(grid.numbers(genes, positions[1:], decimal)), axis=0)
        share = forward / (forward + reverse) if forward + reverse else np.nan
    cells = ["\t".join(column) for column in grid.columns(positions, order)]
    return _Sample([grid.header[k] for k in positions], cells, grid.layout.tool if grid.layout else "counts", share)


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
        warn(finding, f"The unstranded counts are used. Choose from {listing(samples[least].titles)} by", COUNT_COLUMN)
    else:
        logger.info(f"The libraries are {('unstranded', 'forward-stranded', 'reverse-stranded')[strand]}: {found}.")
    return strand
