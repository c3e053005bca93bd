"""From the flags of `run` to an AnnData, gene sets, and the arguments of the test."""

import inspect
from collections.abc import Callable
from glob import glob
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from .. import io, pp, tl
from .._design.contrasts import RULES
from .._sets.background import ALL, GENE_SETS
from .._sets.collection import as_entries
from .._support.messages import Argument, ignoring, value_error
from .._support.paths import as_path
from .._support.phrases import as_text, joined, listing, require_column
from ..datasets._collections import known_collection
from ..io._cells import all_spelt
from ..io._counts import read_as_named
from ..io._entries import GivenSets, as_given_sets
from ..io._gene_sets import read_entries, told_apart
from ..io._sheet import read_sheet
from ..io._signs import split_sign
from .selection import rows_named, rows_where, split_pair
from .study_file import is_anndata, read_anndata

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
    names = (given[name] for name in ("samples_path", "contrasts", "transcript_to_gene", "background") if name in given)
    return [*_count_files(given), *map(as_path, (*given["gene_sets"], *names))]


def _count_files(given: Given) -> list[Path]:
    """Return the files of counts. Windows' shells leave it to the program to expand a pattern such as *.txt."""
    return [
        Path(name) for path in given["counts"] for name in ([] if path.exists() else sorted(glob(str(path)))) or [path]
    ]


def read_study(given: Given) -> AnnData:
    """Return the samples, as they are to be tested."""
    adata = _read_counts(given)
    keys = _columns(given.get("pseudobulk") or given.get("sum_replicates") or [], adata)
    for key in keys if "pseudobulk" in given else ():
        require_column(key, adata.obs, "pseudobulk")
    if "where" in given or "exclude" in given:
        kept = rows_where(adata.obs, given.get("where", []))
        kept &= ~rows_named(adata.obs, given.get("exclude", []), keys, given.get("groupby"))
        if not kept.any():
            raise ValueError("No sample is left after --where and --exclude. Different columns must all match.")
        with ignoring():  # of repeated names
            adata = adata[kept].copy()
    if "sum_replicates" in given:
        adata = pp.sum_replicates(adata, keys, **options_of(pp.sum_replicates, given))
    if "pseudobulk" in given:
        adata = pp.pseudobulk(adata, keys, given.get("groupby"), **options_of(pp.pseudobulk, given))
    if "time_order" in given:
        _order_times(adata, given["time_key"][0], given["time_order"])
    return adata


def _read_counts(given: Given) -> AnnData:
    paths, options = _count_files(given), options_of(io.read_counts, given)
    if any(map(is_anndata, paths)):
        if len(paths) > 1:
            raise ValueError("COUNTS takes one .h5ad file or zarr store, and nothing beside it.")
        if unused := [name for name in ("samples_path", *options) if name in given and name != "encoding"]:
            raise value_error(Argument(unused[0]), "is for tables. An AnnData describes its samples, so leave it out.")
        return read_anndata(paths[0])
    if "samples_path" not in given:
        raise ValueError(
            "A table of counts needs a sheet with a row for each sample. Name it with --samples. For a DGEList or a "
            "series matrix, which has one, that is the same file again."
        )
    return read_as_named(paths[0] if len(paths) == 1 else paths, given["samples_path"], **options)


def _order_times(adata: AnnData, key: str, order: list[str]) -> None:
    require_column(key, adata.obs, "time_key")
    labels = adata.obs[key].astype(object).map(as_text, na_action="ignore")
    if sorted(order) != sorted(labels.dropna().unique()):
        raise ValueError(f"--time-order must name each label of {key!r} once: {listing(labels.dropna().unique(), 20)}.")
    adata.obs[key] = pd.Categorical(labels, order, ordered=True)


def read_sets(given: Given) -> tuple[GivenSets, int, str]:
    """Join the files of gene sets and the known collections, and count the sets. If any is known, say where all are from."""
    known = {name: known_collection(name) for name in given["gene_sets"]}
    options = options_of(io.read_gene_sets, given)
    files = {name: as_entries(own.load()) if own else read_entries(name, **options) for name, own in known.items()}
    sets = told_apart([entry._replace(place=name) for name, own in files.items() for entry in own], "--gene-sets")
    sources = [own.source if own else f"the file {Path(name).name}" for name, own in known.items()]
    return as_given_sets(sets), len(sets), joined(sources) if any(known.values()) else ""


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
    if given.get("background", ALL) not in (ALL, GENE_SETS, *adata.var.columns):
        arguments["background"] = _read_background(given["background"], given.get("encoding"))
    if "reference" in given:
        keys = [*given["time_key"], *arguments.get("condition_key", [])]
        arguments["reference"] = dict(split_pair(pair, keys, "--reference") for pair in given["reference"])
    if "sum_replicates" in given or "pseudobulk" in given:
        arguments.pop("layer", None)  # the sums are in X
    return arguments


def _read_background(name: str, encoding: str | None) -> list[str]:
    """Read a file with a gene on each line, or any file of gene sets, whose genes then all count."""
    if not (path := as_path(name)).is_file():
        raise ValueError(
            f"--background {name!r} is no file, no column of the genes, and neither 'all' nor 'gene_sets'."
        )
    sets = read_entries(path, "grp" if path.suffix.lower() in ("", ".txt") else None, encoding)
    return [split_sign(gene)[0] for entry in sets for gene in entry.genes]


def _read_contrasts(name: str, encoding: str | None) -> pd.DataFrame:
    """Read a file of weights. It stays text, so that an arm such as 007 keeps its name. A comma is a decimal mark."""
    if not (path := as_path(name)).is_file():
        raise ValueError(f"--contrasts {name!r} is no file, and none of {listing(RULES)}.")
    table = all_spelt(read_sheet(path, encoding))
    return table.assign(weight=table["weight"].str.replace(",", ".")) if "weight" in table else table


def _columns(words: list[str], adata: AnnData) -> list[str]:
    """Read columns, which may be joined by commas."""
    return [name for word in words for name in ([word] if word in adata.obs else map(str.strip, word.split(",")))]
