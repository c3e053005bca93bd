"""Inputs that are small but could take for ever, and inputs past a limit. `benchmarks/inputs.py` times them."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from benchmarks.files import padded_workbook
from helpers import analyse, normal_study

from tcgsaseq._support import limits, resources
from tcgsaseq.io import read_counts, read_gene_sets


@pytest.fixture
def counts(tmp_path):
    (tmp_path / "counts.tsv").write_text("gene\tA\tB\nG1\t11\t12\nG2\t13\t14\n")
    return tmp_path / "counts.tsv"


@pytest.mark.slow
def test_empty_cells_far_out_in_a_workbook(tmp_path, counts):
    sheet = padded_workbook(tmp_path, [("XFD", row) for row in range(4, 4000)])
    assert read_counts(counts, sheet).obs["day"].tolist() == [0, 7]
    with pytest.raises(ValueError, match=r"samples\.xlsx is a damaged"):
        read_counts(counts, padded_workbook(tmp_path, [("A", 4_000_000)]))
    with pytest.raises(ValueError, match="cells in a workbook"):
        read_counts(counts, padded_workbook(tmp_path, [("XFD", 4000)], "<v>1</v>"))


def test_blank_lines_are_skipped_but_counted(tmp_path):
    path, text = tmp_path / "sets.gmt.gz", b"set\tna\tFOS\tJUN\n" + b"\n \n" * 1_000_000
    path.write_bytes(gzip.compress(text))
    assert read_gene_sets(path) == {"set": ["FOS", "JUN"]}
    path.write_bytes(gzip.compress(text + b"a note"))
    with pytest.raises(ValueError, match="line 2000002"):
        read_gene_sets(path)
    path.write_bytes(gzip.compress(text + b"\n" * limits.LINES.most))
    with pytest.raises(ValueError, match="limit of 20,000,000 lines"):
        read_gene_sets(path)


def test_many_sets_of_one_name(tmp_path):
    (tmp_path / "sets.gmt").write_text("".join(f"set\tna\tG{k % 3000}\n" for k in range(4000)) + "set (2)\tna\tFOS\n")
    with pytest.warns(UserWarning, match="one name"):
        sets = read_gene_sets(tmp_path / "sets.gmt")
    assert (len(sets), sets["set (2)"], sets["set (3001)"]) == (3001, ["FOS"], ["G2999"])


def test_too_many_sets_samples_or_columns(tmp_path, counts):
    (tmp_path / "sets.gmx").write_text("s\t" * limits.SETS.most + "s\nna\nFOS\n")
    with pytest.raises(ValueError, match="1,000,000 gene sets"):
        read_gene_sets(tmp_path / "sets.gmx")
    for text, unit in (("sample,day\n" + "A,0\n" * 200_001, "rows"), (("a," * 20_000 + "a\n") * 2, "columns")):
        (tmp_path / "sheet.csv").write_text(text)
        with pytest.raises(ValueError, match=f"{unit} in a sample sheet"):
            read_counts(counts, tmp_path / "sheet.csv")


@pytest.mark.parametrize("formula", ["(age + day)^17", "age^999999999", "*".join(["age"] * 20), "((age + day)^5)^5"])
def test_a_formula_that_multiplies_out_of_bounds(study, formula):
    with pytest.raises(ValueError, match="terms in a formula"):
        analyse(study, covariates=f"~ {formula}")


def test_every_limit_is_stated():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text()
    stated = [value for value in vars(limits).values() if isinstance(value, limits.Limit)]
    assert stated
    assert [limit.unit for limit in stated if f"| {limit.unit.capitalize()} | {limit.most:,} |" not in page] == []


def test_a_factor_of_too_many_times_is_refused_by_name():
    with pytest.raises(
        ValueError, match=r"'day', as a factor of 300 levels, is past the limit of 250 tested columns.*spline"
    ):
        analyse(normal_study(3, 300, 20), gene_sets=None, transform=None, time_basis="factor")


@pytest.mark.slow
@pytest.mark.parametrize("missing", [False, True])
def test_a_factor_of_many_times_fits_the_memory_or_is_refused_before_it_runs_out(missing, monkeypatch):
    adata, room = normal_study(3, 200, 4000), 400_000_000
    adata.X[0, 0] = np.nan if missing else 5
    options = {"gene_sets": {"A": adata.var_names[:20]}, "transform": None, "time_basis": "factor", "n_jobs": 1}
    monkeypatch.setattr(resources, "available_memory", lambda: room)
    if missing:
        with pytest.raises(MemoryError, match="Testing 4,000 genes in 199 columns needs about"):
            analyse(adata, **options)
        return
    tracemalloc.start()
    try:
        analyse(adata, **options)
        assert tracemalloc.get_traced_memory()[1] < room
    finally:
        tracemalloc.stop()
