"""The plots of changes say what the tables say."""

import numpy as np
import pytest
from helpers import analyse, normal_study

import tcgsaseq as tg

SETS = {"up": [f"g{k}" for k in range(20)], "mixed": [f"g{k}" for k in range(20, 40)]}


def texts(items):
    return [item.get_text() for item in items]


def planted(n_visits, **options):
    adata = normal_study(18, n_visits, 300)
    adata.X[:, :40] += adata.obs[["day"]].to_numpy() * np.repeat([3, 2, -2.5], [20, 11, 9])
    analyse(adata, gene_sets=SETS, transform=None, **options)
    return adata


def test_before_and_after_is_drawn_as_estimates_with_intervals():
    adata = planted(2)
    ax, table = tg.pl.time_course(adata), tg.get.time_course(adata).query("time == 1")
    intervals, dots = ax.collections
    assert not ax.images
    assert texts(ax.get_yticklabels()) == ["up", "mixed"]
    np.testing.assert_allclose(dots.get_offsets()[:, 0], table["change"])
    np.testing.assert_allclose(np.array(intervals.get_segments())[:, :, 0], table[["ci_low", "ci_high"]])
    changes = tg.get.genes(adata)["log2_change"]
    np.testing.assert_allclose(
        [line.get_xydata()[0] for line in ax.lines[1:]], [[changes[20:31].mean(), 1], [changes[31:40].mean(), 1]]
    )
    assert "from day 0 to day 1" in ax.get_xlabel()


def test_before_and_after_has_an_estimate_for_each_group():
    adata = planted(2, groupby="arm")
    ax, table = tg.pl.time_course(adata, "up"), tg.get.time_course(adata, "up").query("time == 1")
    np.testing.assert_allclose([dots.get_offsets()[0, 0] for dots in ax.collections[1::2]], table["change"])
    assert texts(ax.get_legend().get_texts())[:2] == table["group"].tolist()


def test_a_mixed_set_shows_its_rising_and_its_falling_genes():
    ax = tg.pl.time_course(planted(3))
    assert texts(ax.get_yticklabels()) == ["up", "mixed: 11 rising", "mixed: 9 falling"]
    np.testing.assert_allclose(ax.images[0].get_array(), np.outer([3, 2, -2.5], [1, 2]), atol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("subject_key", ["subject", None])
@pytest.mark.parametrize("reference", [0, 1])
def test_arms_are_drawn_from_the_reference_time_and_differ_as_in_the_table(subject_key, reference):
    adata = normal_study(18, 3, 300)
    adata.X[:, :20] += adata.obs[["arm"]].to_numpy() * (5 + 4 * np.abs(adata.obs[["day"]].to_numpy() - reference))
    options = {"condition_key": "arm", "reference": {"arm": False, "day": reference}, "time_basis": "factor"}
    analyse(adata, subject_key=subject_key, gene_sets=SETS, transform=None, **options)
    control, treated = (line.get_ydata() for line in tg.pl.trajectories(adata, "up", units="log2").lines)
    np.testing.assert_allclose(treated - control, tg.get.time_course(adata, "up")["change"], atol=1e-6)
    for line in tg.pl.trajectories(adata, "up").lines:
        assert line.get_ydata()[reference] == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(tg.pl.heatmap(adata, "up").images[0].get_array()[:, reference::3], 0, atol=1e-9)


def test_the_band_of_a_trajectory_is_the_interval_of_the_table():
    adata = planted(3, time_basis="factor")
    (band,) = tg.pl.trajectories(adata, "up", units="log2").collections
    edges = band.get_paths()[0].vertices
    for row in tg.get.time_course(adata, "up").itertuples():
        heights = edges[edges[:, 0] == row.time, 1]
        assert (heights.min(), heights.max()) == pytest.approx((row.ci_low, row.ci_high), abs=1e-6)


def test_the_legend_tells_rising_from_falling():
    legend = tg.pl.trajectories(planted(3), "mixed", condition_key="arm").get_legend()
    assert len({(line.get_color(), line.get_marker(), line.get_linestyle()) for line in legend.get_lines()}) == 4
    assert [line.get_marker() for line in legend.get_lines()] == ["^", "^", "v", "v"]
    assert legend.handlelength > 3


@pytest.mark.slow
def test_a_plot_of_one_group_names_it():
    adata = planted(3, groupby="arm")
    for plot in (tg.pl.time_course, tg.pl.pvalues, tg.pl.mean_variance, tg.pl.pvalue_histogram, tg.pl.sample_weights):
        assert "arm: True" in plot(adata, group="True").get_title()
        assert "arm:" not in plot(adata).get_title()
    for plot in (tg.pl.trajectories, tg.pl.heatmap):
        assert plot(adata, "up", group="True").get_title() == "arm: True\nup"


@pytest.mark.parametrize("groupby", [None, "arm"])
def test_both_genes_of_one_symbol_are_drawn(groupby):
    adata = normal_study(18, 3, 60)
    adata.var["symbol"] = ["TWICE", "TWICE", *adata.var_names[2:]]
    adata.X[:, :2] += np.outer(adata.obs["day"], [8, -8])
    analyse(adata, gene_sets=None, gene_symbols="symbol", transform=None, groupby=groupby)
    for ax in (tg.pl.time_course(adata, "TWICE"), tg.pl.time_course(adata, n_sets=2)):
        rows = dict(zip(texts(ax.get_yticklabels()), ax.images[0].get_array()[:, -1], strict=True))
        assert rows == pytest.approx({"TWICE (g0)": 16, "TWICE (g1)": -16}, abs=1.5)
    ax = tg.pl.pvalues(adata, n_sets=2, color_by="direction")
    assert sorted(texts(ax.get_yticklabels())) == ["TWICE (g0)", "TWICE (g1)"]
    assert np.ptp(ax.collections[-1].get_array()) == pytest.approx(32, abs=3)


def test_a_mixed_set_is_marked_among_the_p_values():
    ax = tg.pl.pvalues(planted(3), color_by="direction")
    assert [(text.get_text(), text.xy[1]) for text in ax.texts] == [("±", texts(ax.get_yticklabels()).index("mixed"))]


def test_lines_have_the_tables_changes_and_intervals(study):
    analyse(study, time_basis="factor")
    table = tg.get.time_course(study, "changing_1")
    ax = tg.pl.time_course(study, "changing_1", kind="lines")
    np.testing.assert_allclose(ax.lines[1].get_xydata(), table[["time", "change"]])
    bars = np.array([bar[:, 1] for bar in ax.collections[0].get_segments()[1:]])
    np.testing.assert_allclose(bars, table[["ci_low", "ci_high"]][1:])
    is_filled = ax.collections[1].get_facecolors()[:, 0] < 1
    assert is_filled.tolist() == (table["padj"] < 0.05).tolist()
    assert is_filled.any()
    both = tg.pl.time_course(study, ["changing_1", "stable_1"], kind="lines")
    assert [text.get_text() for text in both.get_legend().get_texts()] == ["changing_1", "stable_1"]
