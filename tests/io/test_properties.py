"""Whatever is written reads back the same, and damage gives a ValueError."""

import csv
import gzip
import io
import json
import warnings
from contextlib import suppress
from itertools import zip_longest

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
from helpers import DATA, save_workbook, signs_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import mmwrite
from scipy.sparse import coo_matrix

from tcgsaseq.io import read_counts, read_gene_sets

pytestmark = pytest.mark.slow

SAMPLES = ["001", "S 2", "é3"]
GENE = st.from_regex(r"[B-Z]{2,4}[0-9](-AS1)?", fullmatch=True)
ROW = st.lists(st.integers(0, 10**7), min_size=3, max_size=3)
COUNTS = st.dictionaries(GENE, ROW, min_size=4, max_size=8).map(lambda rows: pd.DataFrame(rows, SAMPLES).T)
NAME = st.from_regex(r"our [a-zé(),]{1,6}", fullmatch=True)  # a column named "set" would name the sets
SIGNED = st.dictionaries(NAME, st.dictionaries(GENE, st.sampled_from([1, -1]), min_size=2), min_size=1, max_size=4)


def text(rows, separator="\t"):
    csv.writer(written := io.StringIO(), delimiter=separator).writerows(rows)
    return written.getvalue().encode()


def saved(write):
    write(content := io.BytesIO())
    return content.getvalue()


def wide(counts):
    return [["gene", *counts], *([gene, *row] for gene, row in counts.iterrows())]


def as_rds(value, folder):
    rdata.write_rds(folder / "written.rds", value, compression=None)
    return (folder / "written.rds").read_bytes()


def as_matrix_market(counts, folder):
    (folder / "genes.tsv").write_text("\n".join(counts.index))
    (folder / "barcodes.tsv").write_text("\n".join(counts), "utf-8")
    return saved(lambda file: mmwrite(file, coo_matrix(counts), field="integer"))


COUNT_LAYOUTS = {
    "wide": lambda counts, _: text(wide(counts), ","),
    "transposed": lambda counts, _: gzip.compress(text(wide(counts.T), ";"), mtime=0),
    "long": lambda counts, _: text([["gene", "sample", "count"], *([*key, n] for key, n in counts.stack().items())]),
    "GCT": lambda counts, _: text(
        [["#1.3"], [len(counts), 3, 0, 1], ["id", *counts], ["dose", 1, 2, 3], *wide(counts)[1:]]
    ),
    "series matrix": lambda counts, _: text(
        [["!Series_title", "x"], ["!series_matrix_table_begin"], *wide(counts), ["!series_matrix_table_end"]]
    ),
    "workbook": lambda counts, _: saved(lambda file: save_workbook(file, wide(counts))),
    "R": lambda counts, folder: as_rds(counts.set_axis(counts.index.astype(object)), folder),
    "Matrix Market": as_matrix_market,
}


def with_endings(sets):
    return {name: [gene + "-" * (sign < 0) for gene, sign in genes.items()] for name, genes in sets.items()}


def columns(sets):
    return [list(sets), *zip_longest(*with_endings(sets).values(), fillvalue="")]


def members(sets):
    return [["set", "gene", "direction"], *([name, *pair] for name, genes in sets.items() for pair in genes.items())]


SET_LAYOUTS = {
    "a.gmt": lambda sets, _: text([name, "na", *genes] for name, genes in with_endings(sets).items()),
    "a.gmx": lambda sets, _: text([list(sets), ["na"] * len(sets), *columns(sets)[1:]]),
    "a.json": lambda sets, _: json.dumps(with_endings(sets)).encode(),
    "long.csv": lambda sets, _: text(members(sets), ","),
    "wide.csv": lambda sets, _: b"sep=;\n" + text(columns(sets), ";"),
    "long.xlsx": lambda sets, _: saved(lambda file: save_workbook(file, members(sets))),
    "wide.xlsx": lambda sets, _: saved(lambda file: save_workbook(file, columns(sets))),
    "a.rds": lambda sets, folder: as_rds({name: np.array(own) for name, own in with_endings(sets).items()}, folder),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("properties")
    (folder / "sheet.csv").write_bytes(text([["sample", "day"], *zip(SAMPLES, (0, 7, 14), strict=True)], ","))
    (folder / "sound.csv").write_bytes(text(wide(EXAMPLE), ","))
    return folder


@pytest.mark.parametrize("layout", COUNT_LAYOUTS)
@settings(max_examples=10)
@given(COUNTS)
def test_counts_read_back(folder, layout, counts):
    (folder / "matrix.mtx").write_bytes(COUNT_LAYOUTS[layout](counts, folder))
    assert read_counts(folder / "matrix.mtx", folder / "sheet.csv").to_df().T.to_dict() == counts.to_dict()


@pytest.mark.parametrize("name", SET_LAYOUTS)
@settings(max_examples=10)
@given(SIGNED)
def test_sets_and_their_signs_read_back(folder, name, sets):
    (folder / name).write_bytes(SET_LAYOUTS[name](sets, folder))
    found = read_gene_sets(folder / name)
    if any(-1 in genes.values() for genes in sets.values()):
        assert signs_of(found) == sets
    else:
        assert found == {own: list(genes) for own, genes in sets.items()}


def as_kallisto(file):
    with h5py.File(file, "w") as store:
        store["est_counts"], store["aux/ids"] = [5.0, 7.0], [b"t1", b"t2"]


EXAMPLE = pd.DataFrame(np.arange(15).reshape(5, 3) * 37, ["FOS", "JUN", "MYC", "IL6", "TP53"], SAMPLES)
SETS = {"set a": {"FOS": 1, "JUN": -1, "MYC": 1}, "set b": {"IL6": 1, "TP53": 1}}
SOUND = {name: lambda folder, write=write: write(EXAMPLE, folder) for name, write in COUNT_LAYOUTS.items()}
SOUND |= {name: lambda folder, write=write: write(SETS, folder) for name, write in SET_LAYOUTS.items()}
SOUND |= {
    "kallisto": lambda _: saved(as_kallisto),
    "workspace": lambda _: gzip.decompress((DATA / "r/workspace.RData").read_bytes()),
    "DGEList": lambda _: gzip.decompress((DATA / "r/dgelist.rds").read_bytes()),
    "terms.tsv": lambda _: text([["gene", "GO"], ["g1", "GO:0000001;GO:0000002"], ["g2"], ["g3", "GO:0000001"]]),
    "sheet": lambda _: text([["Source Name", "Factor Value[day]"], *zip(SAMPLES, (0, 7, 14), strict=True)]),
}
PLACE = st.floats(0, 1)
INSERTED = st.binary(max_size=4) | st.sampled_from(
    [b"\n", b"\t", b",", b'"', b"#", b"-", b"9" * 30, b"\x7f\xff\xff\xff"]
)


@pytest.mark.parametrize("name", SOUND)
@settings(max_examples=40)
@given(st.just(1) | PLACE, st.lists(st.tuples(PLACE, st.integers(0, 8), INSERTED), max_size=3))
def test_a_cut_or_garbled_file_is_read_or_gives_a_value_error(folder, name, kept, changes):
    """Damage cannot always show, as when one digit turns into another. Each file goes to each reader."""
    content = bytearray(SOUND[name](folder))
    for place, n_lost, inserted in changes:
        start = int(place * len(content))
        content[start : start + n_lost] = inserted
    (path := folder / (name if "." in name else "matrix.mtx")).write_bytes(content[: int(kept * len(content))])
    readers = [lambda: read_counts(path, folder / "sheet.csv"), lambda: read_counts([path], folder / "sheet.csv")]
    for read in (*readers, lambda: read_counts(folder / "sound.csv", path), lambda: read_gene_sets(path)):
        with warnings.catch_warnings(action="ignore", category=UserWarning), suppress(ValueError):
            read()


@pytest.mark.parametrize("layout", ["transposed", "series matrix", "workbook", "R", "Matrix Market"])
def test_a_format_that_marks_its_end_is_refused_wherever_it_is_cut(folder, layout):
    content = SOUND[layout](folder).rstrip(b"\r\n" if layout == "series matrix" else b"")
    for size in np.linspace(1, len(content) - 1, 25).astype(int):
        (folder / "matrix.mtx").write_bytes(content[:size])
        with pytest.raises(ValueError, match=r"matrix\.mtx"):
            read_counts(folder / "matrix.mtx", folder / "sheet.csv")
