"""Counts, sample sheets and gene sets among the objects of R's files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import logger, warn
from .._support.phrases import listing
from .._support.r_data import LOCAL_ZONE, RObject, parse_r, walk
from ._cells import with_row_names
from ._entries import Entry
from ._formats import naming_damage
from ._grid import Grid
from ._layouts import COUNTS
from ._opening import File
from ._signs import weigh

_OF_BIOCONDUCTOR = {"counts": "SummarizedExperiment::assay({})", "samples": "SummarizedExperiment::colData({})"}
_GETTERS = {
    "Experiment|DESeq": _OF_BIOCONDUCTOR,
    "Seurat": {"counts": "SeuratObject::GetAssayData({}, layer = 'counts')", "samples": "{}@meta.data"},
    "ExpressionSet": {"counts": "Biobase::exprs({})", "samples": "Biobase::pData({})"},
    "GeneSet": {"sets": "GSEABase::geneIds({})"},
}
"""For the S4 classes whose names match, the R code that gives each part."""
_EXPORTS = {
    "counts": ("the counts", "write.csv(as.matrix({}), 'counts.csv')"),
    "samples": ("a data frame", "write.csv(as.data.frame({}), 'samples.csv')"),
    "sets": ("a named list of gene sets", "saveRDS(as.list({}), 'sets.rds')"),
}
"""Each part in words, and the R code that saves it."""


@contextmanager
def _naming_damage(file: File) -> Iterator[None]:
    with naming_damage(file.name, "file of R"), np.errstate(all="ignore"):
        yield


def _objects(file: File) -> dict[str, RObject]:
    """Return all objects by their names in R. That of an .rds file is x."""
    with _naming_damage(file):
        return dict(walk(parse_r(file.content), "" if file.content.startswith(b"RDX") else "x"))


def _tables(file: File, objects: dict[str, RObject]) -> dict[str, pd.DataFrame]:
    with _naming_damage(file):
        return {name: one.table() for name, one in objects.items() if one.is_table}


def _holds_counts(table: pd.DataFrame) -> bool:
    """Tell counts from what describes samples: at least half of the columns are numbers."""
    return 2 * sum(dtype.kind in "iuf" for dtype in table.dtypes) >= max(table.shape[1], 1)


def _last_name(name: str) -> str:
    return name.rpartition("$")[2]


def _only(file: File, objects: dict[str, RObject], candidates: list[str], part: str) -> str:
    """Return the one candidate, or say what the file holds and how to export the `part` that is wanted."""
    wanted, export = _EXPORTS[part]
    if len(candidates) == 1:
        logger.info(f"In {file.name}, {candidates[0]} is read as {wanted}.")
        return candidates[0]
    load = f"load({file.name!r})" if file.content.startswith(b"RDX") else f"x <- readRDS({file.name!r})"
    if candidates:
        raise ValueError(
            f"{file.name} has several objects that could be {wanted}: {listing(candidates, 8)}. In R, save the right one "
            f"alone, as in: {load}; saveRDS({candidates[0]}, 'one.rds')"
        )
    for name, one in objects.items():
        if one.classes and (one.data is None or one.attributes["class"].attribute("package")):
            getters = next((own for pattern, own in _GETTERS.items() if re.search(pattern, one.classes[0])), {})
            line = export.format(getters.get(part, "{}").format(name))
            raise ValueError(
                f"{file.name} holds an S4 object of the class {one.classes[0]}, which only R can read. In R, export "
                f"{wanted}: {load}; {line}"
            )
    held = [
        f"{name} ({one.classes[0]})" if one.classes else name
        for name, one in objects.items()
        if name and "[" not in name
    ]
    raise ValueError(f"{file.name} is a file of R, and none of its objects can be {wanted}: {listing(held, 8)}.")


def r_counts(file: File) -> Grid:
    """Read the table that is named as counts are, as a DGEList's is, or else the only one of numbers."""
    objects = _objects(file)
    tables = _tables(file, objects)
    numeric = [name for name, table in tables.items() if _holds_counts(table) and _last_name(name) != "samples"]
    numeric = sorted(numeric or tables, key=lambda name: -tables[name].size)
    by_name = [name for name in numeric if COUNTS.fullmatch(_last_name(name))]
    name = _only(file, objects, by_name or numeric, "counts")
    counts, genes = tables[name], tables.get(f"{name.rpartition('$')[0]}$genes", pd.DataFrame())
    if isinstance(counts.columns, pd.RangeIndex):
        raise ValueError(
            f"The matrix in {file.name} has no names of columns. In R, set its colnames to the samples' ids."
        )
    described = genes if len(genes) == len(counts) and genes is not counts else pd.DataFrame(index=counts.index)
    return replace(Grid.of(file.name, with_row_names(counts, described)), annotations=frozenset(described))


def r_sheet(file: File) -> pd.DataFrame:
    """Read a DGEList's samples, or else the only data frame, leaving aside one of counts; or else the only matrix."""
    objects = _objects(file)
    tables = _tables(file, objects)
    frames = [name for name in tables if "data.frame" in objects[name].classes]
    by_name = [name for name in frames if _last_name(name) in ("samples", "targets")]
    described = [name for name in frames if not _holds_counts(tables[name])]
    name = _only(file, objects, by_name or described or frames or list(tables), "samples")
    if lost := [title for title, column in objects[name].entries if not column.is_column]:
        warn(f"The columns {listing(lost)} of {file.name} are no plain vectors, and are left out.")
    if local := [title for title, dtype in tables[name].dtypes.items() if LOCAL_ZONE in str(dtype)]:
        warn(
            f"The times {listing(local)} of {file.name} name no time zone, and are read in this computer's. If they were "
            "saved in another, set their attribute 'tzone' in R."
        )
    return with_row_names(tables[name])


def r_sets(file: File) -> pd.DataFrame | list[Entry]:
    """Read a named list of vectors, a data frame, or the list that `GSA.read.gmt` makes."""
    objects = _objects(file)
    with _naming_damage(file):
        collections = [name for name, one in objects.items() if _is_collection(one)]
        parents = set(collections) - {""}
        lists = [name for name in collections if name.rpartition("$")[0] not in parents]
        frames = [name for name, one in objects.items() if "data.frame" in one.classes]
    name = _only(file, objects, [*lists, *frames], "sets")
    with _naming_damage(file):
        return objects[name].table() if name in frames else _sets(objects[name])


def _is_vector(one: RObject) -> bool:
    return isinstance(one.data, np.ndarray) and not one.is_table


def _is_collection(one: RObject) -> bool:
    if "genesets" in dict(one.entries) and any(name.startswith("geneset.name") for name, _ in one.entries):
        return True
    are_sets = all(
        name and (_is_vector(entry) or (entry.data is None and not entry.classes)) for name, entry in one.entries
    )
    return are_sets and not one.is_table and any(_is_vector(entry) for _, entry in one.entries)


def _sets(collection: RObject) -> list[Entry]:
    if not isinstance((sets := dict(collection.entries).get("genesets", RObject())).data, list):
        return [_set(name, genes) for name, genes in collection.entries]
    names, descriptions = (_texts(collection, f"geneset.{word}") for word in ("name", "description"))
    entries = [_set(name, genes) for name, genes in zip(names, sets.data, strict=True)]
    return [entry._replace(description="".join(descriptions[k : k + 1])) for k, entry in enumerate(entries)]


def _texts(collection: RObject, start: str) -> list[str]:
    """Return the entry whose name starts so, whether it is a vector or a list."""
    data: Any = next((entry.data for name, entry in collection.entries if name.startswith(start)), [])
    return [str(one.data[0] if isinstance(one, RObject) else one) for one in data]


def _set(name: str, vector: RObject) -> Entry:
    """Read a vector. Numbers that have names are the genes' weights, unless they are whole and positive, as ids are."""
    values = [] if vector.data is None else vector.values().tolist()
    names = vector.attribute("names")
    if names and vector.data.dtype != object and not vector.classes and (np.any(vector.data % 1) or min(values) <= 1):
        return Entry(name, names, weights=weigh(names, values, f"the set {name!r}"))
    return Entry(name, values)
