"""From the flags of `run` to an AnnData, gene sets, and the arguments of the test."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import anndata as ad
import pandas as pd
from anndata import AnnData

from .. import datasets, io, pp, tl
from .._design.contrasts import RULES
from .._support.messages import Argument, value_error, warn
from .._support.phrases import as_text, listing, require, require_column
from ..io._sheet import read_sheet
from .flags import LOADERS

Given = dict[str, Any]
"""The flags that were given, by their `dest`."""
_EXCLUSIVE = (("formula", "covariates"), ("control_genes", "library_size"), ("pseudobulk", "sum_replicates"))


def options_of(function: Callable[..., Any], given: Given) -> Given:
    """Return the flags that are keyword-only arguments of a function."""
    parameters = inspect.signature(function).parameters.values()
    return {one.name: given[one.name] for one in parameters if one.kind is one.KEYWORD_ONLY and one.name in given}


def check_flags(given: Given) -> None:
    """Refuse flags that contradict each other, or would do nothing."""
    for first, second in _EXCLUSIVE:
        if first in given and second in given:
            raise value_error(Argument(first), "and", Argument(second), "were both given. Leave one out.")
    if "min_cells" in given and "pseudobulk" not in given:
        raise ValueError("--min-cells has no meaning without --pseudobulk.")
    if given.get("n_runs", 2) < 2:
        raise ValueError("--calibrate needs at least 2 runs, and about 100 for a verdict.")
    if not given.get("formula", "~").lstrip().startswith("~"):
        raise ValueError("--formula starts with a tilde, as in '~ age + C(batch)'. For plain names, use --covariates.")


def list_inputs(given: Given) -> list[Path]:
    """Return every path that the run may read."""
    names = (given[name] for name in ("samples_path", "gene_sets", "contrasts", "transcript_to_gene") if name in given)
    return [*given["counts"], *(Path(name).expanduser() for name in names)]


def read_h5ad(path: Path) -> AnnData:
    """Read an AnnData, or say why the file is none."""
    path.open("rb").close()
    try:
        with warnings.catch_warnings(action="ignore"):  # of old formats and repeated names, which the test deals with
            return ad.read_h5ad(path)
    except MemoryError:
        raise
    except Exception as error:  # anndata and h5py raise all sorts
        raise ValueError(f"{path} cannot be read as an .h5ad file. Is it whole, and from anndata? {error}") from error


def read_study(given: Given) -> AnnData:
    """Return the samples, as they are to be tested."""
    adata = _read_counts(given)
    if "exclude" in given:
        for name in given["exclude"]:
            require(name, adata.obs_names, "exclude", "the samples")
        adata = adata[~adata.obs_names.isin(given["exclude"])].copy()
    if "sum_replicates" in given:
        keys = _columns(given["sum_replicates"], adata)
        adata = pp.sum_replicates(adata, keys, **options_of(pp.sum_replicates, given))
    if "pseudobulk" in given:
        keys = _columns(given["pseudobulk"], adata)
        for key in keys:
            require_column(key, adata.obs, "pseudobulk")
        adata = pp.pseudobulk(adata, keys, given.get("groupby"), **options_of(pp.pseudobulk, given))
    if "time_order" in given:
        _order_times(adata, given["time_key"][0], given["time_order"])
    return adata


def _read_counts(given: Given) -> AnnData:
    paths, options = given["counts"], options_of(io.read_counts, given)
    if any(path.suffix.lower() == ".h5ad" for path in paths):
        if len(paths) > 1:
            raise ValueError("COUNTS takes one .h5ad file, and nothing beside it.")
        if unused := [name for name in ("samples_path", *options) if name in given and name != "encoding"]:
            raise value_error(Argument(unused[0]), "is for tables. An .h5ad describes its samples, so leave it out.")
        return read_h5ad(paths[0])
    if "samples_path" not in given:
        raise ValueError("A table of counts needs a sheet with a row for each sample. Name it with --samples.")
    return io.read_counts(paths[0] if len(paths) == 1 else paths, given["samples_path"], **options)


def _order_times(adata: AnnData, key: str, order: list[str]) -> None:
    require_column(key, adata.obs, "time_key")
    labels = adata.obs[key].astype(object).map(as_text, na_action="ignore")
    if sorted(order) != sorted(labels.dropna().unique()):
        raise ValueError(f"--time-order must name each label of {key!r} once: {listing(labels.dropna().unique(), 20)}.")
    adata.obs[key] = pd.Categorical(labels, order, ordered=True)


def read_sets(given: Given) -> dict[str, list[str]]:
    """Read a file of gene sets, or else call the loader of that name."""
    name = given["gene_sets"]
    if (path := Path(name).expanduser()).exists() and not path.is_dir():
        return io.read_gene_sets(path, **options_of(io.read_gene_sets, given))
    if name.lower() not in LOADERS:
        raise ValueError(f"--gene-sets {name!r} is no file, and none of the known collections: {listing(LOADERS)}.")
    return getattr(datasets, name.lower())()


def arguments_of_test(given: Given, adata: AnnData) -> Given:
    """Return the arguments of `tl.tcgsaseq`, but for the data and the sets."""
    arguments = options_of(tl.tcgsaseq, given)
    arguments |= {"time_key": given["time_key"], "subject_key": given.get("subject_key")}
    # A list is never taken for a formula.
    arguments["covariates"] = _columns(given["covariates"], adata) if "covariates" in given else given.get("formula")
    if "control_genes" in given:
        arguments["library_size"] = given["control_genes"]
    if "condition_key" in given:
        arguments["condition_key"] = _columns(given["condition_key"], adata)
    if given.get("contrasts", RULES[0]) not in RULES:
        arguments["contrasts"] = _read_contrasts(given["contrasts"], given.get("encoding"))
    if "reference" in given:
        keys = [*given["time_key"], *arguments.get("condition_key", [])]
        arguments["reference"] = dict(_reference(pair, keys) for pair in given["reference"])
    if "sum_replicates" in given or "pseudobulk" in given:
        arguments.pop("layer", None)  # the sums are in X
    return arguments


def _read_contrasts(name: str, encoding: str | None) -> pd.DataFrame:
    """Read a file of weights. It stays text, so that an arm such as 007 keeps its name. A comma is a decimal mark."""
    if not (path := Path(name).expanduser()).is_file():
        raise ValueError(f"--contrasts {name!r} is no file, and none of {listing(RULES)}.")
    table = read_sheet(path, encoding)
    return table.assign(weight=table["weight"].str.replace(",", ".")) if "weight" in table else table


def _columns(words: list[str], adata: AnnData) -> list[str]:
    """Read columns, which may be joined by commas."""
    return [name for word in words for name in ([word] if word in adata.obs else map(str.strip, word.split(",")))]


def _reference(pair: str, keys: list[str]) -> tuple[str, str]:
    """Split COLUMN=LEVEL, either of which may hold an equals sign."""
    for key in sorted(keys, key=len, reverse=True):
        if pair.startswith(f"{key}="):
            return key, pair.removeprefix(f"{key}=")
    raise ValueError(f"--reference takes COLUMN=LEVEL, where COLUMN is one of {listing(keys)}; got {pair!r}.")


def rename_unsavable_columns(adata: AnnData) -> None:
    """Give the columns names that an .h5ad file can hold. The analysis keeps them as they were."""
    for frame in (adata.obs, adata.var):
        for name in [name for name in frame.columns if "/" in name or name in (".", "_index")]:
            new = name.replace("/", "_")
            while new in frame:
                new += "_"
            frame.rename(columns={name: new}, inplace=True)
            warn(f"An .h5ad file cannot have a column {name!r}, so in study.h5ad it is {new!r}.")
