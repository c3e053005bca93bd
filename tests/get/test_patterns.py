import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse, crossed, planted, read_workbook
from hypothesis import given
from hypothesis import strategies as st
from pages import Page
from patterns import SIZES, planted_study, recover
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._result.patterns import _in_words
from tcgsaseq._stats.estimates.patterns import find_patterns, hypergeometric_tail


def with_three_patterns(obs, share=1):
    """`set0` is up on day 1 alone, `set1` down from day 3, and `set2` up on day 7."""
    adata = planted(obs, share * (obs["day"] == 1), "subject", noise=0.05, level=7)
    for genes, change in (
        (slice(20, 40), -1.0 * (obs["day"] >= 3) - 0.5 * (obs["day"] == 7)),
        (slice(40, 60), obs["day"] == 7),
    ):
        adata.X[:, genes] = np.round(adata.X[:, genes] * 2 ** np.asarray(share * change, dtype=float)[:, None])
    return adata


@pytest.fixture(scope="module")
def three():
    adata = with_three_patterns(crossed(subject=range(4), day=(0, 1, 3, 7)))
    sets = adata.uns["gene_sets"]
    analyse(adata, gene_sets=sets | {"copy": sets["set0"][:-2], "wide": sets["set2"][:4] + sets["set9"]})
    return adata


def test_patterns_come_in_order_with_their_shapes_genes_and_sets(three):
    table = tg.get.patterns(three)
    assert table["pattern"].tolist() == [1, 2, 3]
    assert table["shape"].tolist() == ["up at day 1, then back", "down from day 3, most at day 7", "up at day 7"]
    assert table[["direction", "peak_time"]].to_numpy().tolist() == [["up", 1], ["down", 7], ["up", 7]]
    assert [own[0] for own in table["gene_sets"]] == ["set0", "set1", "set2"]
    assert table["gene_sets"][0] == ["set0"]
    assert table.attrs["quantity"] == "log2 change from day 0"
    for k, row in enumerate(table.itertuples()):
        assert set(row.leading_genes) < set(row.genes) == set(three.uns["gene_sets"][f"set{k}"])
        courses = tg.get.gene_course(three, row.genes)
        assert row.peak_change == pytest.approx(courses["change"][courses["time"] == row.peak_time].median())


def test_the_sets_have_fishers_pvalues_corrected_over_all_patterns_and_sets(three):
    table, patterns = tg.get.pattern_sets(three), tg.get.patterns(three).set_index("pattern")
    assert table[["pattern", "gene_set"]].to_numpy().tolist() == [
        [1, "set0"],
        [1, "copy"],
        [2, "set1"],
        [3, "set2"],
        [3, "wide"],
    ]
    sizes = tg.get.results(three).set_index("gene_set")["n_genes"][table["gene_set"]].to_numpy()
    np.testing.assert_allclose(table["pval"], stats.hypergeom.sf(table["n_genes"] - 1, 800, sizes, 20), rtol=1e-9)
    np.testing.assert_allclose(table["fold_enrichment"], table["n_genes"] / 20 / (sizes / 800))
    everything = np.append(table["pval"], np.ones(3 * 42 - len(table)))
    np.testing.assert_allclose(table["padj"], stats.false_discovery_control(everything)[: len(table)], rtol=1e-9)
    assert table["genes"].iloc[-1] == [gene for gene in patterns["genes"][3] if gene in ("G40", "G41", "G42", "G43")]


def test_sets_are_compared_with_the_analysis_background():
    adata = with_three_patterns(crossed(subject=range(4), day=(0, 1, 3, 7)))
    analyse(adata, gene_sets={"half": adata.var_names[:10]}, background=list(adata.var_names[15:500]))
    assert tg.get.pattern_sets(adata)["pval"][0] == pytest.approx(stats.hypergeom.sf(9, 495, 10, 15))


@given(st.data())
def test_the_hypergeometric_tail_is_scipys(data):
    n_genes = data.draw(st.integers(1, 3000))
    size, n_chosen = data.draw(st.integers(1, n_genes)), data.draw(st.integers(0, n_genes))
    shared = data.draw(st.integers(max(size + n_chosen - n_genes, 0), min(size, n_chosen)))
    expected = stats.hypergeom.sf(shared - 1, n_genes, size, n_chosen)
    assert hypergeometric_tail(np.array([shared]), np.array([size]), n_chosen, n_genes)[0] == pytest.approx(
        expected, 1e-7, 1e-290
    )


@given(st.integers(0, 1000), st.integers(10, 300), st.integers(2, 7))
def test_the_order_of_the_genes_does_not_matter(seed, n_genes, n_points):
    rng = np.random.default_rng(seed)
    courses = rng.normal(size=(3, n_points))[rng.integers(3, size=n_genes)] + rng.normal(0, 0.3, (n_genes, n_points))
    errors, order = rng.uniform(0.2, 0.5, n_genes), rng.permutation(n_genes)
    assert (
        find_patterns(courses[order], errors[order], None)[0].tolist()
        == find_patterns(courses, errors, None)[0][order].tolist()
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([0, 1, 0.4, 0.3], "up at 1, then partly back"),
        ([0, -1, -0.8, 0.1], "down from 1 to 2, most at 1, then back"),
        ([0, -0.6, 0.2, 1], "down at 1, then up at 3"),
    ],
)
def test_shapes_in_words(values, words):
    values = np.array(values)
    assert _in_words(values, np.sign(values) * (abs(values) >= 0.5), list("0123")) == words


def test_the_number_and_the_thresholds_can_be_chosen(three):
    assert len(tg.get.patterns(three, 1)) == 1
    assert tg.get.patterns(three, min_change=1.3)["direction"].tolist() == ["down"]
    none = tg.get.patterns(three, min_change=9)
    assert none.empty
    assert "0 genes have an adjusted p-value below 0.05 and a change of at least 9" in none.attrs["note"]
    assert tg.get.pattern_sets(three, min_change=9).empty
    assert tg.pl.patterns(three, min_change=9)[0].texts[0].get_text().split() == none.attrs["note"].split()
    for bad, match in (({"n_patterns": 0}, "n_patterns"), ({"alpha": 5}, "alpha"), ({"min_change": -1}, "min_change")):
        with pytest.raises(ValueError, match=match):
            tg.get.patterns(three, **bad)


def test_the_panels_and_the_heat_map_draw_the_genes_of_the_table(three):
    table, panels = tg.get.patterns(three), tg.pl.patterns(three)
    (heat,) = tg.pl.patterns(three, kind="heatmap")
    for row, panel, image in zip(table.itertuples(), panels, heat.images, strict=True):
        courses = tg.get.gene_course(three, row.genes)["change"].to_numpy().reshape(20, 4)
        np.testing.assert_allclose(panel.lines[-1].get_ydata(), np.median(courses, axis=0))
        assert " ".join(panel.get_title().split()) == f"Pattern {row.pattern}: 20 genes {row.shape}"
        assert panel.texts[0].get_text().split("\n") == row.gene_sets
        np.testing.assert_allclose(image.get_array(), courses / abs(courses).max(axis=1, keepdims=True))


@pytest.mark.slow
def test_the_report_and_the_workbook_have_them(three, tmp_path):
    table, page = tg.get.patterns(three), Page(tg.report.write_html(three, tmp_path / "report.html"))
    assert "2|down from day 3, most at day 7|20|" in page.texts["patterns"]
    assert "spherical k-means" in page.texts["methods"]
    medians = [panel["traces"][-1]["y"] for panel in page.figures["patterns"]["panels"]]
    np.testing.assert_allclose([max(own, key=abs) for own in medians], table["peak_change"], rtol=1e-5)
    sheets = read_workbook(tg.report.write_tables(three, tmp_path / "all.xlsx"), None)
    assert sheets["Patterns"]["shape"].tolist() == table["shape"].tolist()
    assert sheets["Genes"].groupby("pattern")["gene"].agg(set).tolist() == list(map(set, table["genes"]))


@pytest.mark.slow
def test_with_arms_the_shapes_are_of_the_difference_and_each_group_has_its_own():
    obs = crossed(subject=range(8), day=(0, 1, 3, 7), type=("B", "T"))
    obs["arm"] = np.where(obs["subject"] % 2, "drug", "placebo")
    adata = with_three_patterns(obs, -1.0 * ((obs["arm"] == "placebo") & (obs["type"] == "T")))
    analyse(adata, condition_key="arm", groupby="type")
    table = tg.get.patterns(adata)
    assert table[["group", "condition", "versus"]].drop_duplicates().to_numpy().tolist() == [["T", "drug", "placebo"]]
    assert table["shape"][0] == "up at day 1, then back, in drug against placebo"
    assert tg.get.patterns(adata, group="B").empty
    arms = {line.get_label(): line.get_ydata()[1] for line in tg.pl.patterns(adata)[0].lines[1:]}
    assert arms == pytest.approx({"placebo": -1, "drug": 0}, abs=0.1)


@pytest.mark.slow
def test_a_rhythms_patterns_are_in_the_order_of_phase_and_a_line_goes_up_or_down():
    obs = crossed(mouse=range(3), hour=range(0, 24, 4))
    adata = planted(obs, np.cos(2 * np.pi * (obs["hour"] - 15) / 24), noise=0.03, level=8)
    adata.X[:, 20:40] = np.round(adata.X[:, 20:40] * 2 ** np.cos(2 * np.pi * (obs[["hour"]].to_numpy() - 5) / 24))
    analyse(adata, "hour", None, time_basis="rhythm")
    table = tg.get.patterns(adata)
    np.testing.assert_allclose(table[["peak_time", "peak_change"]], [[5, 1], [15, 1]], atol=0.1)
    assert table.attrs["quantity"] == "amplitude (log2)"
    adata = with_three_patterns(crossed(subject=range(4), day=(0, 3, 7)))
    analyse(adata, gene_sets=None, time_basis="linear")
    assert tg.get.patterns(adata)[["shape", "gene_sets"]].to_numpy().tolist() == [["up", []], ["down", []]]


def test_contrasts_and_early_formats_say_what_patterns_need(study):
    analyse(study, contrasts="times")
    with pytest.raises(ValueError, match="need the whole course"):
        tg.get.patterns(study)
    with pytest.raises(ValueError, match="again"):
        tg.get.patterns(ad.read_h5ad(DATA / "format_2.h5ad"))


@pytest.mark.slow
@pytest.mark.parametrize("sizes", SIZES.values(), ids=SIZES)
def test_planted_patterns_come_back(sizes):
    n_found, index, grouped = recover(sizes, 0.3, 100)
    assert (n_found, index >= 0.85, grouped > 0.9) == (len(sizes), True, True)


@pytest.mark.slow
def test_the_order_of_samples_and_genes_does_not_matter():
    adata, rng = planted_study([300, 100, 40], 0.4, 0)[0], np.random.default_rng(0)
    shuffled = adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy()
    for own in (adata, shuffled):
        analyse(own, gene_sets={"any": adata.var_names[:50]}, transform=None)
    pd.testing.assert_frame_equal(tg.get.patterns(shuffled), tg.get.patterns(adata))


@pytest.mark.slow
def test_after_exercise_the_immediate_early_genes_part_from_the_matrix_genes(exercise):
    with pytest.warns(UserWarning, match="outliers"):
        analyse(exercise, "time", "id", gene_sets=tg.datasets.hallmark())
    shapes = tg.get.patterns(exercise).explode("genes").set_index("genes")["shape"]
    assert set(shapes[["FOS", "EGR1", "FOSB"]]) == {"up at post, then partly back"}
    assert set(shapes[["COL1A1", "COL3A1"]]) == {"up at rec"}
