"""Every reader of an analysis, with contrasts and with two factors."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, analyse, crossed, planted, read_workbook, with_ids

import tcgsaseq as tg

DAY_1, DAY_7 = "day 1 vs 0", "day 7 vs 0"


@pytest.fixture(scope="module")
def peaked():
    """The first set doubles on day 1 in both cell types, and halves on day 7 in T cells alone."""
    obs = crossed(type=("B", "T"), subject=range(8), day=(0, 1, 7))
    adata = planted(obs, 1.0 * (obs["day"] == 1) - (obs["day"] == 7) * (obs["type"] == "T"), "subject")
    analyse(adata, contrasts="times", groupby="type")
    return adata


@pytest.mark.slow
def test_tables_hold_all_contrasts_or_the_one_that_is_named(peaked):
    readers = [tg.get.results, tg.get.highlights, tg.get.time_course, tg.get.genes, tg.get.across_groups]
    readers += [
        lambda adata, **named: tg.get.genes(adata, "set0", **named),
        lambda adata, **named: tg.get.gene_course(adata, "G0", **named),
    ]
    readers += [lambda adata, **named: tg.get.power(adata, "set0", n_subjects=8, **named)]
    for read in readers:
        everything = read(peaked)
        assert set(everything["contrast"]) == {DAY_1, DAY_7}
        assert not {"time", "peak_time", "score"} & set(everything)
        expected = everything.query("contrast == @DAY_7 and group == 'T'").reset_index(drop=True)
        pd.testing.assert_frame_equal(
            read(peaked, contrast=DAY_7, group="T"), expected, check_dtype=False, check_categorical=False
        )
        with pytest.raises(ValueError, match=f"Did you mean '{DAY_7}'"):
            read(peaked, contrast="day 7 v 0")


def test_each_contrast_has_its_own_highlights(peaked):
    table = tg.get.highlights(peaked).sort_values(["contrast", "group"])
    expected = [["set0", DAY_1, "B", "up"], ["set0", DAY_1, "T", "up"], ["set0", DAY_7, "T", "down"]]
    assert table[["gene_set", "contrast", "group", "direction"]].to_numpy().tolist() == expected
    np.testing.assert_allclose(table["change"], [1, 1, -1], atol=0.1)
    assert tg.get.across_groups(peaked).groupby("contrast")["verdict"].first().to_dict() == {
        DAY_1: "shared",
        DAY_7: "differs",
    }


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous"])
def test_the_shares_are_those_of_the_same_test_without_contrasts(trajectory):
    obs = crossed(subject=range(6), day=(0, 7))
    adata = planted(obs, obs["day"] / 7, "subject")
    net = pd.DataFrame(
        {"source": ["a"] * 8 + ["b"] * 8, "target": [f"G{k}" for k in range(14, 30)], "weight": [1, -1] * 8}
    )
    tables = []
    for contrasts in (None, "times"):
        analyse(adata, gene_sets=net, trajectory=trajectory, contrasts=contrasts)
        tables.append(tg.get.genes(adata, "a")[["gene", "share", "sign", "leading", "pval"]])
    pd.testing.assert_frame_equal(*tables)


def test_what_is_stored_does_not_grow_with_sets_by_genes_by_contrasts(peaked):
    stored = peaked.uns["tcgsaseq"]
    assert len(stored["members"]) == stored["results"]["n_genes"].sum() / 2
    assert len(stored["samples"]) == len(stored["sample_checks"]) == 48


def test_what_is_of_the_samples_is_given_once(peaked):
    adata = peaked.copy()
    tg.tl.score_sets(adata)
    assert adata.obsm["tcgsaseq_scores"].notna().all(axis=None)
    assert len(tg.get.sample_checks(adata)) == 48
    responses = tg.get.responses(adata)
    assert len(responses) == 2 * 8 * 2
    mean = responses.query("group == 'T' and time == 7")["change"].mean()
    assert mean == pytest.approx(tg.get.time_course(adata, "set0", group="T", contrast=DAY_7)["change"].item())


def test_what_needs_the_whole_course_says_so(peaked, study):
    with pytest.raises(ValueError, match="tested contrasts"):
        tg.get.timeline(peaked)
    with pytest.raises(ValueError, match="Name one with contrast="):
        tg.get.across_groups(peaked, time=7)
    analyse(study)
    with pytest.raises(ValueError, match="run without contrasts"):
        tg.get.results(study, contrast=DAY_1)


def test_the_methods_name_the_contrasts(peaked, study):
    text = tg.get.methods(peaked)
    assert f"2 contrasts of these means, each on its own: each time against the reference ({DAY_1}; {DAY_7})." in text
    assert "over all 160 tests of all levels and contrasts together" in text
    assert "changes measured from" not in text
    contrasts = {
        "late": {("drug", 7): 0.5, ("drug", 14): 0.5, ("placebo", 0): -1},
        "own": {("drug", 7): 1, ("drug", 0): -1},
    }
    study.obs["arm"] = study.obs["arm"].astype(str).replace("treated", "drug")
    analyse(study, condition_key="arm", contrasts=contrasts)
    text = tg.get.methods(study)
    assert "late = 0.5 [drug, 7] + 0.5 [drug, 14] − [placebo, 0]; own = [drug, 7] − [drug, 0]." in text
    assert "compared with each other (in “late”)" in text
    assert "its own intercept (in “own”)" in text


@pytest.mark.slow
def test_the_plots_show_the_tables_numbers(peaked):
    changes = tg.get.time_course(peaked, "set0").sort_values(["group", "contrast"])["change"].to_numpy()
    np.testing.assert_allclose(tg.pl.time_course(peaked).images[0].get_array()[0], changes)
    ax = tg.pl.time_course(peaked, "set0", kind="lines", group="T")
    assert [text.get_text() for text in ax.get_yticklabels()] == [DAY_1, DAY_7]
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], changes[2:])
    assert len(tg.pl.time_course(peaked, "set0", group=["B", "T"], contrast=DAY_7)) == 2
    assert [text.get_text() for text in tg.pl.pvalues(peaked, group="T").get_xticklabels()] == [DAY_1, DAY_7]
    assert len(tg.pl.pvalues(peaked, competitive=True, color_by="direction").get_xticklabels()) == 4
    for plot in (tg.pl.pvalues, tg.pl.pvalue_histogram, tg.pl.mean_variance, tg.pl.time_course):
        assert f"contrast: {DAY_7}" in plot(peaked, group="T", contrast=DAY_7).get_title()
    for plot in (tg.pl.trajectories, tg.pl.heatmap):
        assert f"contrast: {DAY_7}" in plot(peaked, "set0", group="T", contrast=DAY_7).get_title()
        assert f"contrast: {DAY_1}" in plot(peaked, "set0", group="B").get_title()
    assert [
        text.get_text() for text in tg.pl.responses(peaked, "set0", group="T", contrast=DAY_7).get_xticklabels()
    ] == ["7"]
    assert tg.pl.samples(peaked, group=["B", "T"])[0].has_data()


@pytest.mark.slow
def test_trajectories_keep_the_difference_that_a_contrast_of_arms_tests():
    obs = with_ids(crossed(arm=("placebo", "drug"), number=range(8), day=(0, 7)), "subject", "arm", "number")
    adata = planted(obs, 1.0 * (obs["arm"] == "drug"), "subject", unit_noise=0.1)
    analyse(adata, condition_key="arm", contrasts="arms")
    ax = tg.pl.trajectories(adata, "set0", units="log2")
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], [[0, 0], [1, 1]], atol=0.1)
    assert ax.get_ylabel().endswith("from day 0 in placebo")


def factorial():
    obs = with_ids(
        crossed(genotype=("WT", "KO"), drug=("vehicle", "drug"), number=range(5), day=(0, 1, 7)),
        "subject",
        "genotype",
        "drug",
        "number",
    )
    return planted(
        obs, (obs["genotype"] == "KO") * (obs["drug"] == "drug") * (obs["day"] == 7), "subject", course=obs["day"] == 1
    )


QUESTIONS = {
    "two factors": {"condition_key": ["genotype", "drug"]},
    "their steps": {"condition_key": ["genotype", "drug"], "contrasts": "steps"},
    "arms": {"condition_key": "drug", "contrasts": "arms", "groupby": "genotype"},
    "single genes": {"condition_key": "drug", "contrasts": "times", "gene_sets": None},
    "awkward names": {
        "condition_key": "drug",
        "contrasts": {name: {("drug", 7): 1, ("vehicle", 0): -1} for name in AWKWARD[:5]},
    },
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*are not independent", "ignore:Expression differs between")
@pytest.mark.parametrize("question", QUESTIONS)
def test_an_analysis_goes_through_a_file_and_its_report_repeats_it(question, tmp_path):
    adata = factorial()
    results = analyse(adata, **QUESTIONS[question])
    adata.write_h5ad(tmp_path / "study.h5ad")
    saved = ad.read_h5ad(tmp_path / "study.h5ad")
    pd.testing.assert_frame_equal(
        tg.get.results(saved), tg.get.results(adata), check_dtype=False, check_categorical=False
    )
    assert tg.get.methods(saved) == tg.get.methods(adata)
    page = tg.report.write_html(saved, tmp_path / "report.html").read_text("utf-8")
    assert "<img src=x" not in page
    sheets = read_workbook(tg.report.write_tables(saved, tmp_path / "tables.xlsx"), None)
    assert sheets["Genes"]["padj"].min() == pytest.approx(tg.get.genes(adata)["padj"].min())
    exec(sheets["About"].set_index("topic")["text"]["Call"], {"adata": saved, "gene_sets": adata.uns["gene_sets"]})
    np.testing.assert_allclose(saved.uns["tcgsaseq"]["results"]["pval"], results["pval"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "relabelling"),
    [
        ({"contrasts": "times"}, "the tested variable shuffled within subjects"),
        (QUESTIONS["two factors"], "conditions shuffled between subjects"),
        ({"condition_key": "drug", "contrasts": "arms"}, "conditions shuffled between subjects"),
        (
            {"condition_key": "drug", "contrasts": {"own": {("drug", 1): 1, ("vehicle", 0): -1}}},
            "conditions shuffled between subjects, and times shuffled within subjects",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*are not independent", "ignore:Expression differs between")
def test_calibrating_makes_every_contrast_null(options, relabelling):
    """Every gene changes on day 1, in all arms."""
    adata = factorial()
    analyse(adata, **options)
    row = tg.tl.calibrate(adata, n_runs=30, progress=False).iloc[0]
    assert row["relabelling"] == relabelling
    assert row["lower"] < 0.05
    assert row["rate"] < 0.15
