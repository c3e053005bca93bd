"""Reading an AnnData from its file, and saving the analysed one."""

from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import pandas as pd
from anndata import AnnData

from .._support.messages import ignoring, warn
from .._support.phrases import as_text

_MARKS_OF_ZARR = ("zarr.json", ".zgroup")


def is_zarr(path: Path) -> bool:
    """Tell a zarr store by its name, or by the file that each one has."""
    return path.suffix.lower() == ".zarr" or any((path / name).is_file() for name in _MARKS_OF_ZARR)


def is_anndata(path: Path) -> bool:
    """Tell whether a path is meant as an AnnData."""
    return path.suffix.lower() == ".h5ad" or is_zarr(path)


def read_anndata(path: Path) -> AnnData:
    """Read an .h5ad file or a zarr store, or say why it is none."""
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


def savable(adata: AnnData) -> AnnData:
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
        if "/" in name or name in (".", "_index"):
            new = name.replace("/", "_")
            while new in frame:
                new += "_"
            frame = frame.rename(columns={name: new})
            warn(f"An .h5ad file cannot have a column {name!r}, so in study.h5ad it is {new!r}.")
    return frame.rename_axis(None) if frame.index.name in frame.columns or "/" in str(frame.index.name) else frame


def as_h5ad(adata: AnnData) -> bytes:
    """Return the content of an .h5ad file. It is made in memory, since HDF5 crashes if the disk is full."""
    in_memory: dict[str, Any] = {"driver": "core", "backing_store": False, "block_size": 2**22}
    with (
        ad.settings.override(allow_write_nullable_strings=True),
        h5py.File(f"study-{id(adata)}", "w", **in_memory) as file,
    ):
        ad.io.write_elem(file, "/", adata, dataset_kwargs={"compression": "gzip", "compression_opts": 1})
        if adata.raw is None and "raw" in file:  # as `write_h5ad` has it
            del file["raw"]
        file.flush()
        return file.id.get_file_image()
