"""From a file of counts, in any format, to a table of text."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from .._support.limits import SPARSE_CELLS, TABLE_CELLS
from ._formats import GCT, HDF5, MATRIX_MARKET, PLAIN, R_DATA, SERIES_MATRIX, Format
from ._geo import series_values
from ._grid import SIZE_LIMIT
from ._opening import File, open_file, open_table
from ._r_files import r_counts
from ._table import Table, find_header
from ._text import Line

_NAMES_OF_ROWS, _NAMES_OF_COLUMNS = ("features", "genes"), ("barcodes", "samples")
"""The files that lie beside a Matrix Market file."""
_FEATURES = ("gene_symbol", "feature_type")
"""The columns of Cell Ranger's features.tsv after the id."""


def read_count_table(path: Path, encoding: str | None) -> Table:
    """Read a table of counts, or one sample's file."""
    return open_table(path, SIZE_LIMIT, encoding).read(_READERS, "counts")


def _gct(file: File) -> Table:
    """Read a GCT file. Its second line counts the genes, the samples, and the columns and rows that describe them."""
    lines = (line for line in file.lines if line[1].strip("\t"))
    number, sizes = [(1, ""), *islice(lines, 2)][-1]
    if not (found := re.fullmatch(r"(\d+)\s+(\d+)(?:\s+(\d+)\s+(\d+))?\s*", sizes)):
        raise ValueError(f"{file.name}, line {number}: the second line of a GCT file counts its genes and samples.")
    n_genes, n_columns, n_notes = int(found[1]), int(found[3] or 1), min(int(found[4] or 0), TABLE_CELLS.most)
    header = list(islice((line for line in lines if not line[1].startswith("#")), 1))
    table = find_header(file.name, chain(header, islice(lines, n_notes, None)), file.is_ragged)

    def all_genes() -> Iterator[Line]:
        n_found = 0
        for line in table.lines:
            n_found += 1
            yield line
        if n_found < n_genes or (n_found > n_genes and n_notes):  # then one that describes samples may be among them
            raise ValueError(
                f"{file.name} has {n_found:,} genes, where line {number} of this GCT file says {n_genes:,}. It may be cut "
                "short. If you added or removed rows, correct that line."
            )

    return replace(table, lines=all_genes(), annotations=frozenset(table.header[1 : 1 + n_columns]))


def _kallisto(file: File) -> Table:
    """Read kallisto's abundance.h5 as its abundance.tsv."""
    import h5py

    try:
        with h5py.File(io.BytesIO(file.content)) as store:
            parts = [store[name] for name in ("aux/ids", "est_counts") if name in store]
            columns = [part[()] for part in parts if part.size <= SPARSE_CELLS.most]
            if len(columns) == 2:
                ids = pd.Index([name.decode() for name in columns[0]], name="target_id")
                return Table.of_frame(file.name, pd.DataFrame({"est_counts": columns[1]}, ids))
    except Exception as error:  # h5py raises all sorts
        raise ValueError(f"{file.name} is a damaged or incomplete HDF5 file ({error}). Get it again.") from None
    raise ValueError(f"{file.name} is {HDF5.name}, but not kallisto's. {HDF5.advice}")


def _matrix_market(file: File) -> Table:
    """Read a sparse matrix, with the names in the two files beside it, as Cell Ranger and R's DropletUtils write them."""
    if not re.match(r"\s*%%MatrixMarket matrix coordinate (integer|real) general", file.text, re.I):
        raise ValueError(f"{file.name} is a Matrix Market file, but no general sparse one of numbers. Save it as CSV.")
    genes, samples = _names_beside(file, _NAMES_OF_ROWS), _names_beside(file, _NAMES_OF_COLUMNS)
    SPARSE_CELLS.check(len(genes) * len(samples), file.name)
    try:
        numbers = pd.read_csv(io.StringIO(file.text), sep=r"\s+", comment="%", header=None, dtype=float).to_numpy()
        (n_rows, n_columns, n_entries), (rows, columns, values) = numbers[0], numbers[1:].T
        if n_entries != len(values) or not np.isfinite(numbers).all() or not file.text.endswith("\n"):
            raise ValueError(f"it should have {n_entries:,.0f} whole lines of values")
        if sorted([n_rows, n_columns]) != sorted([len(genes), len(samples)]):
            raise ValueError(f"the files beside it name {len(genes):,} genes and {len(samples):,} samples")
        places = np.clip([rows, columns] if n_rows == len(genes) else [columns, rows], 0, SPARSE_CELLS.most).astype(int)
        matrix = sparse.coo_array((values, tuple(places - 1)), (len(genes), len(samples))).toarray()
    except ValueError as error:
        raise ValueError(
            f"{file.name} is a damaged or incomplete Matrix Market file ({error}). Get it again."
        ) from None
    described = pd.DataFrame(genes).iloc[:, 1 : 1 + len(_FEATURES)]
    counts = pd.DataFrame(matrix, [cells[0] for cells in genes], [cells[0] for cells in samples])
    return Table.of_frame(file.name, counts, described.set_axis(_FEATURES[: described.shape[1]], axis=1))


def _names_beside(file: File, kinds: tuple[str, ...]) -> list[list[str]]:
    """Return the cells of the file that has the matrix's prefix, as GEO adds one, and is of one of these kinds."""
    prefix = re.sub(r"(matrix|counts)?\.mtx(\.gz)?$", "", file.name, flags=re.I)
    names = [f"{start}{kind}.{end}" for start in (prefix, "") for kind in kinds for end in ("tsv", "tsv.gz", "txt")]
    for name in names:
        if (path := file.path.with_name(name)).is_file():
            return [line.split("\t") for line in open_file(path, file.limit, None).text.splitlines() if line.strip()]
    raise ValueError(f"{file.name} is a Matrix Market file, which has no names. Put its {names[0]} beside it.")


_READERS: dict[Format, Callable[[File], Table]] = {
    PLAIN: File.table,
    GCT: _gct,
    SERIES_MATRIX: series_values,
    R_DATA: r_counts,
    HDF5: _kallisto,
    MATRIX_MARKET: _matrix_market,
}
