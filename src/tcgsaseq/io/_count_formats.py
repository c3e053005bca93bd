"""From a file of counts, in any format, to a table."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product

import numpy as np
import pandas as pd
from scipy import sparse

from .._support.limits import SPARSE_CELLS, TABLE_CELLS
from .._support.messages import warn
from ._cells import with_row_names
from ._delimited import unescaped_rows
from ._formats import GCT, HDF5, MATRIX_MARKET, PLAIN, R_DATA, SERIES_MATRIX, Format, naming_damage
from ._geo import series_values
from ._grid import Grid
from ._numbers import are_row_numbers
from ._opening import File, open_file
from ._r_files import r_counts
from ._table import find_header

_NAMES_OF_ROWS, _NAMES_OF_COLUMNS = ("features", "genes"), ("barcodes", "samples")
"""The files that lie beside a Matrix Market file."""
_FEATURES = ("gene_symbol", "feature_type")
"""The columns of Cell Ranger's features.tsv after the id."""


def read_count_table(file: File, decimal: str | None) -> Grid:
    """Read a table of counts, or one sample's file."""
    readers: dict[Format, Callable[[File], Grid]] = {
        PLAIN: lambda file: Grid.read(cells := file.cells(), find_header(file.name, cells.rows()), decimal),
        GCT: partial(_gct, decimal=decimal),
        SERIES_MATRIX: partial(series_values, decimal=decimal),
        R_DATA: r_counts,
        HDF5: _kallisto,
        MATRIX_MARKET: _matrix_market,
    }
    return file.read(readers, "counts")


def _gct(file: File, decimal: str | None) -> Grid:
    """Read a GCT file. Its second line counts the genes, the samples, and the columns and rows that describe them."""
    rows = (cells := file.cells()).rows()
    number, sizes = [(1, []), *islice(rows, 2)][-1]
    if not (found := re.fullmatch(r"(\d+)\s+(\d+)(?:\s+(\d+)\s+(\d+))?\s*", " ".join(sizes))):
        raise ValueError(f"{file.name}, line {number}: the second line of a GCT file counts its genes and samples.")
    n_genes, n_columns, n_notes = int(found[1]), int(found[3] or 1), min(int(found[4] or 0), TABLE_CELLS.most)
    header = list(islice((row for row in rows if not row[1][0].startswith("#")), 1))
    grid = Grid.read(cells, find_header(file.name, chain(header, islice(rows, n_notes, None))), decimal)
    if (n_found := len(grid.labels)) < n_genes or (n_found > n_genes and n_notes):  # a note may then be among them
        raise ValueError(
            f"{file.name} has {n_found:,} genes, where line {number} of this GCT file says {n_genes:,}. It may be cut "
            "short. If you added or removed rows, correct that line."
        )
    labels = grid.labels.rename("") if are_row_numbers("", grid.labels) else grid.labels  # as in GTEx's files
    return replace(grid, labels=labels, annotations=frozenset(grid.header[:n_columns]))


def _kallisto(file: File) -> Grid:
    """Read kallisto's abundance.h5 as its abundance.tsv."""
    import h5py

    with naming_damage(file.name, "HDF5 file"), h5py.File(io.BytesIO(file.content)) as store:
        parts = [store[name] for name in ("aux/ids", "est_counts") if name in store]
        if len(parts) == 2 and parts[0].size == parts[1].size <= SPARSE_CELLS.most:
            return Grid.of(file.name, pd.DataFrame({"target_id": parts[0].asstr()[()], "est_counts": parts[1][()]}))
    raise ValueError(f"{file.name} is {HDF5.name}, but not kallisto's. {HDF5.advice}")


def _matrix_market(file: File) -> Grid:
    """Read a sparse matrix, with the names in the two files beside it, as Cell Ranger, HTSeq and bustools write them."""
    if not re.match(r"\s*%%MatrixMarket matrix coordinate ((unsigned-)?integer|real) general", file.text, re.I):
        raise ValueError(f"{file.name} is a Matrix Market file, but no general sparse one of numbers. Save it as CSV.")
    genes, samples = _names_beside(file, _NAMES_OF_ROWS), _names_beside(file, _NAMES_OF_COLUMNS)
    SPARSE_CELLS.check(len(genes) * len(samples), file.name)
    with naming_damage(file.name, "Matrix Market file"):
        numbers = pd.read_csv(io.StringIO(file.text), sep=r"\s+", comment="%", header=None, dtype=float).to_numpy()
        (*shape, n_entries), (*places, values) = numbers[0], numbers[1:].T
        if n_entries != len(values) or not np.isfinite(numbers).all() or file.content.rstrip(b"\0")[-1] not in b"\r\n":
            raise ValueError(f"it should have {n_entries:,.0f} whole lines of values")
        # Each file of names may start with a header, and the genes may be the rows or the columns.
        sizes = [(len(genes) - k, len(samples) - j) for k, j in ((0, 0), (1, 0), (0, 1), (1, 1))]
        if (size := next((size for size in sizes if sorted(size) == sorted(shape)), None)) is None:
            raise ValueError(f"the files beside it name {len(genes):,} genes and {len(samples):,} samples")
        indices = np.clip(places if shape[0] == size[0] else places[::-1], 0, SPARSE_CELLS.most).astype(int)
        matrix = sparse.coo_array((values, tuple(indices - 1)), size).toarray()
        genes, samples = genes.tail(size[0]), samples.tail(size[1])
    if size[0] == size[1]:
        warn(f"{file.name} has as many genes as samples. Its rows are read as the genes; check that they are.")
    described = genes.iloc[:, 1:3].set_axis(_FEATURES[: genes.shape[1] - 1], axis=1)
    counts = pd.DataFrame(matrix, genes[0].tolist(), samples[0].tolist())
    return replace(Grid.of(file.name, with_row_names(counts, described)), annotations=frozenset(described))


def _names_beside(file: File, kinds: tuple[str, ...]) -> pd.DataFrame:
    """Read the file of one of these kinds whose name starts as the matrix's does, or else has no prefix."""
    stem = re.sub(r"\.mtx(\.gz)?$", "", file.name, flags=re.I)
    prefixes = [re.sub("(matrix|counts)$", "", stem, flags=re.I), f"{stem}_", f"{stem}.", f"{stem}-", ""]
    names = ["".join(parts) for parts in product(prefixes, kinds, (".tsv", ".tsv.gz", ".txt", ".txt.gz"))]
    for name in names:
        if (path := file.path.with_name(name)).is_file():
            return pd.DataFrame([cells for _, cells in unescaped_rows(open_file(path, file.limit, None).text)])
    raise ValueError(f"{file.name} is a Matrix Market file, which has no names. Put its {names[0]} beside it.")
