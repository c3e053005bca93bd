"""Inputs that are small but could take for ever, and inputs past a limit. `benchmarks/inputs.py` times them."""

import gzip
from pathlib import Path

import pytest
from benchmarks.files import padded_workbook
from helpers import analyse

from tcgsaseq._support import limits
from tcgsaseq.io import read_counts, read_gene_sets


@pytest.fixture
def counts(tmp_path):
    (tmp_path / "counts.tsv").write_text("gene\tA\tB\nG1\t11\t12\nG2\t13\t14\n")
    return tmp_path / "counts.tsv"


def test_empty_cells_far_out_in_a_workbook(tmp_path, counts):
    sheet = padded_workbook(tmp_path, [("XFD", row) for row in range(4, 500)])
    assert read_counts(counts, sheet).obs["day"].tolist() == [0, 7]
    with pytest.raises(ValueError, match="limit of 1,048,576 rows"):
        read_counts(counts, padded_workbook(tmp_path, [("A", 4_000_000)]))
    with pytest.raises(ValueError, match="cells in a workbook"):
        read_counts(counts, padded_workbook(tmp_path, [("XFD", row) for row in range(4, 4000)]))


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
