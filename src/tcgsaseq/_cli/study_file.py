"""Reading an AnnData from its file, and saving the analysed one."""

import posixpath
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData

from .._stats.arrays import Array
from .._support.compression import unpacking
from .._support.containers import with_storable_columns
from .._support.messages import ignoring
from .._support.paths import is_zarr_store
from .._support.phrases import as_text

_GZIP_LEVEL, _CHUNK_BYTES = 1, 2**21
"""Speed settings. The fastest level makes a study 2.5 times as small, and a thread needs chunks this large to keep busy."""


def is_zarr(path: Path) -> bool:
    """Tell a zarr store by its name, or by the file that each one has."""
    return path.suffix.lower() == ".zarr" or is_zarr_store(path)


def is_anndata(path: Path) -> bool:
    """Tell whether a path is meant as an AnnData."""
    return bool(re.search(r"\.h5ad(\.(gz|bz2|xz))?$", path.name, re.I)) or is_zarr(path)


def read_anndata(path: Path) -> AnnData:
    """Read an .h5ad file or a zarr store, or say why it is none."""
    if path.suffix.lower() in (".gz", ".bz2", ".xz"):  # as GEO serves them
        with tempfile.TemporaryDirectory() as folder:
            with (whole := Path(folder, path.stem)).open("wb") as file:
                file.writelines(unpacking(path))
            return read_anndata(whole)
    read, kind = (ad.read_zarr, "a zarr store") if is_zarr(path) else (ad.read_h5ad, "an .h5ad file")
    if not (is_zarr(path) and path.is_dir()):
        path.open("rb").close()
    try:
        with ignoring():  # of old formats and repeated names, which the test deals with
            return read(path)
    except MemoryError:
        raise
    except Exception as error:  # anndata, h5py and zarr raise all sorts
        raise ValueError(f"{path} cannot be read as {kind}. Is it whole, and from anndata? {error}") from error


def results_of_a_run(path: Path, key: str) -> pd.DataFrame | None:
    """Return the table of results in a file that `run` wrote, without reading the rest; None for any other file."""
    try:
        with h5py.File(path) as file:
            return ad.io.read_elem(file[f"uns/{key}/results"]) if f"uns/{key}/command" in file else None
    except (OSError, KeyError):
        return None


def _savable(adata: AnnData) -> AnnData:
    """Return the same study with columns that an .h5ad file can hold. It shares the matrices, and `adata` stays as it is."""
    obs, var = _savable_frame(adata.obs), _savable_frame(adata.var)
    raw = adata.raw and {"X": adata.raw.X, "var": _savable_frame(adata.raw.var), "varm": dict(adata.raw.varm)}
    parts = {name: dict(getattr(adata, name)) for name in ("uns", "layers", "obsm", "varm", "obsp", "varp")}
    parts["layers"].pop(None, None)  # newer releases of anndata list X among the layers
    with ignoring():  # of repeated names
        saved = AnnData(adata.X, obs, var, raw=raw, **parts)
    saved.strings_to_categoricals()
    return saved


def _savable_frame(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy()
    for name in list(frame.columns):
        if frame[name].dtype == object and not all(isinstance(cell, str) for cell in frame[name]):
            frame[name] = pd.Categorical([None if pd.isna(cell) else as_text(cell) for cell in frame[name]])
    frame = with_storable_columns(frame, "study.h5ad")
    return frame.rename_axis(None) if frame.index.name in frame.columns or "/" in str(frame.index.name) else frame


@contextmanager
def packing_study(adata: AnnData) -> Iterator[Callable[[], bytes]]:
    """Compress a study's dense matrices on another core during the block, and yield a function that returns its .h5ad."""
    saved, pool = _savable(adata), ThreadPoolExecutor(1)
    matrices = {"X": saved.X} | {f"layers/{name}": layer for name, layer in saved.layers.items() if name is not None}
    try:
        compressed = {
            place: [pool.submit(_compress, matrix, start) for start in range(0, len(matrix), _rows_of_a_chunk(matrix))]
            for place, matrix in matrices.items()
            if type(matrix) is np.ndarray and matrix.dtype.kind in "iuf"
        }
        yield partial(_as_h5ad, saved, compressed)
    finally:
        pool.shutdown(cancel_futures=True)


def _rows_of_a_chunk(matrix: Array) -> int:
    return min(max(_CHUNK_BYTES // matrix[0].nbytes, 1), len(matrix))


def _compress(matrix: Array, start: int) -> bytes:
    """Return a chunk as HDF5's gzip filter stores it. The last one too has the full size."""
    n_rows = _rows_of_a_chunk(matrix)
    return zlib.compress(matrix[start : start + n_rows].tobytes().ljust(n_rows * matrix[0].nbytes, b"\0"), _GZIP_LEVEL)


def _as_h5ad(adata: AnnData, compressed: dict[str, list[Future[bytes]]]) -> bytes:
    """Return the content of an .h5ad file. It is made in memory, since HDF5 crashes if the disk is full."""
    gzip = {"compression": "gzip", "compression_opts": _GZIP_LEVEL}

    def write(usual: Any, store: Any, key: str, element: Any, dataset_kwargs: Any, iospec: Any) -> None:
        if (chunks := compressed.get(posixpath.join(store.name, key).lstrip("/"))) is None:
            if element is not None or key.lstrip("/") != "raw":  # as `write_h5ad` has it
                usual(store, key, element, dataset_kwargs=dataset_kwargs)
            return
        shape = _rows_of_a_chunk(element), element.shape[1]
        dataset = store.create_dataset(key, element.shape, element.dtype, chunks=shape, **gzip)
        dataset.attrs.update({"encoding-type": iospec.encoding_type, "encoding-version": iospec.encoding_version})
        for k, chunk in enumerate(chunks):
            dataset.id.write_direct_chunk((k * shape[0], 0), chunk.result())

    with (
        ad.settings.override(allow_write_nullable_strings=True),
        h5py.File(f"study-{id(adata)}", "w", driver="core", backing_store=False, block_size=2**25) as file,
    ):
        ad.experimental.write_dispatched(file, "/", adata, write, dataset_kwargs=gzip)
        file.flush()
        return file.id.get_file_image()
