import csv
import io
import sys

import openpyxl
import pandas as pd
import pytest
from helpers import AWKWARD, analyse, read_workbook
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._support import workbook
from tcgsaseq.report import _spreadsheets


@pytest.mark.slow
def test_both_forms_hold_the_accessors_tables(ordinary, tmp_path):
    adata = ordinary[0]
    book = read_workbook(tg.report.write_tables(adata, tmp_path / "new" / "all.xlsx"), sheet_name=None)
    folder = tg.report.write_tables(adata, str(tg.report.write_tables(adata, tmp_path / "csv")))
    names = ["Highlights", "Timeline", "Patterns", "Results", "Time courses", "Genes", "Responses", "Sample checks"]
    assert list(book) == [*names, "Calibration", "About"]
    highlights = tg.get.highlights(adata)
    expected = {
        "Highlights": highlights.assign(leading_genes=highlights["leading_genes"].str.join("; ")).drop(
            columns=["similar", "explained", "mixed_reason"]
        ),
        "Timeline": tg.get.timeline(adata).drop(columns=["leading_genes", "mixed_reason"]),
        "Results": tg.get.results(adata).drop(columns="mixed_reason"),
        "Time courses": tg.get.time_course(adata),
        "Genes": tg.get.genes(adata).query("tested").filter(regex="^(?!coef|tested)").reset_index(drop=True),
        "Responses": tg.get.responses(adata).astype({"subject": object}),
    }
    for name, table in expected.items():
        table = table.where(table.notna())
        for found in (book[name], pd.read_csv(folder / f"{name.lower().replace(' ', '_')}.csv")):
            pd.testing.assert_frame_equal(found[table.columns], table, check_dtype=False, rtol=1e-12, atol=0)
    heads = book["Results"].set_index("gene_set")["highlight"]
    assert heads["echo"] == heads["changing_1"]
    assert heads.count() == (book["Results"]["padj_competitive"] < 0.05).sum()
    assert tg.get.methods(adata, also=["timeline", "patterns", "responses"]) in book["About"]["text"].tolist()


def test_names_stay_text(awkward, tmp_path):
    book = openpyxl.load_workbook(tg.report.write_tables(awkward[0], tmp_path / "all.xlsx"))
    for sheet, column in (("Results", "A"), ("Genes", "A"), ("Sample checks", "B")):
        assert set(AWKWARD) <= {cell.value for cell in book[sheet][column] if cell.data_type == "s"}
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}
    names = pd.read_csv(tg.report.write_tables(awkward[0], tmp_path / "csv") / "results.csv", keep_default_na=False)
    assert set(names["gene_set"]) == {f"'{name}" if name[0] in "=@" else name for name in AWKWARD}


@given(st.lists(st.text(st.sampled_from("=+-@\t\r\n ,;\"'a1é"), min_size=1), min_size=1))
def test_any_text_is_read_back_from_csv_and_starts_no_formula(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    path.write_bytes(_spreadsheets.as_csv(pd.DataFrame({"name": names, "change": -1.5})))
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))[1:]
    for name, (cell, change) in zip(names, rows, strict=True):
        assert cell in (name, f"'{name}")
        assert change == "-1.5"
        assert not cell.lstrip().startswith(("=", "+", "-", "@")) or cell[1:].isdigit()


def test_what_excel_cannot_hold(tmp_path, monkeypatch):
    monkeypatch.setattr(_spreadsheets, "_ROWS_OF_A_SHEET", 2)
    table = pd.DataFrame({"name": ["bell\x07", "x" * 40_000, None], "df": [1, float("inf"), float("nan")]})
    sheets = _spreadsheets.as_sheets([("long", table.assign(k=range(3))), ("empty", table[:0])])
    (tmp_path / "all.xlsx").write_bytes(workbook.pack(sheets))
    book = read_workbook(tmp_path / "all.xlsx", sheet_name=None)
    assert {name: len(sheet) for name, sheet in book.items()} == {"Long": 2, "Long 2": 1, "Empty": 0}
    assert book["Long"]["name"][0] == "bell\ufffd"
    assert book["Long"]["name"][1].endswith("have it whole)")
    assert book["Long"]["df"].astype(float).tolist() == [1, float("inf")]


def test_no_table_of_an_earlier_analysis_stays(study, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    analyse(study)
    assert (tg.report.write_tables(study, tmp_path) / "sample_checks.csv").exists()
    analyse(study, check_samples=False)
    assert not (tg.report.write_tables(study, tmp_path) / "sample_checks.csv").exists()
    assert (tmp_path / "notes.csv").read_text() == "mine"
    with pytest.raises(ValueError, match=r"notes\.xlsx, or a folder"):
        tg.report.write_tables(study, tmp_path / "notes.csv")


def test_a_file_that_we_did_not_write_is_neither_removed_nor_replaced(study, tmp_path):
    analyse(study)
    (tmp_path / "calibration.csv").write_text("standard,concentration\nA,0.5\n")
    tg.get.time_course(study).to_csv(tmp_path / "contrasts.csv")
    (tmp_path / "genes.csv").write_text("gene\nFOS\n")
    with (
        pytest.warns(UserWarning, match="contrasts.csv"),
        pytest.raises(FileExistsError, match=r"genes\.csv is no table"),
    ):
        tg.report.write_tables(study, tmp_path)
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["calibration", "contrasts", "genes"]
    (tmp_path / "genes.csv").unlink()
    with pytest.warns(UserWarning, match="contrasts.csv is not of this analysis"):
        tg.report.write_tables(study, tmp_path)
    assert {"calibration", "contrasts", "results"} < {path.stem for path in tmp_path.iterdir()}


@pytest.mark.parametrize("can_start", [True, False])
def test_a_large_workbook_is_the_same_whether_or_not_a_second_process_packs_it(monkeypatch, can_start):
    table = pd.DataFrame({"name": ["<r><t>x</t></r>", "_x0041_", "=1+1"], "change": [0.1, -2, 3e-300]})
    if can_start:
        monkeypatch.delattr(workbook, "pack")
    else:
        monkeypatch.setattr(sys, "executable", "no such program")
    with workbook.packing(_spreadsheets.as_sheets([("results", table), ("again", table)]), 10**6) as content:
        for sheet in ("Results", "Again"):
            pd.testing.assert_frame_equal(read_workbook(io.BytesIO(content()), sheet), table, check_exact=True)
