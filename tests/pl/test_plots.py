import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import analyse, normal_study
from matplotlib.colors import to_hex
from scipy import stats

import tcgsaseq as tg


def texts(items):
    return [item.get_text() for item in items]


def test_pvalues(study):
    analyse(study)
    ax, top = tg.pl.pvalues(study, n_sets=4, alpha=0.01), tg.get.results(study)[:4]
    assert texts(ax.get_yticklabels()) == top["gene_set"].tolist()
    np.testing.assert_allclose(ax.collections[-1].get_offsets()[:, 0], -np.log10(top["padj"]))
    np.testing.assert_allclose(ax.collections[-1].get_array(), top["effect"])
    assert ax.lines[0].get_xdata()[0] == 2
    assert ax.yaxis_inverted()


def test_long_names_and_dollars_stay_inside_the_figure(study):
    names = ["A_VERY_" * 30 + "END", r"costs $\bad{ and $5", "x" * 70]
    analyse(study, gene_sets={name: study.var_names[150 + k :: 3] for k, name in enumerate(names)})
    ax = tg.pl.pvalues(study, alpha=1e-6)
    ax.figure.canvas.draw()
    assert ax.get_title().startswith("0 of 3 significant")
    assert any(text.endswith("END") for text in texts(ax.get_yticklabels()))
    assert min(tick.get_window_extent().x0 for tick in ax.get_yticklabels()) >= 0
    assert ax.get_position().width > 0.25
    for plot in (tg.pl.trajectories, tg.pl.heatmap):
        plot(study, names[1]).figure.canvas.draw()


def test_dot_plot_of_groups(study):
    results = analyse(study, groupby="sex").set_index(["gene_set", "group"])
    ax = tg.pl.pvalues(study, alpha=0.1)
    dots, rows, columns = ax.collections[0], texts(ax.get_yticklabels()), texts(ax.get_xticklabels())
    drawn = results.loc[[(rows[int(y)], columns[int(x)]) for x, y in dots.get_offsets()]]
    assert len(drawn) == 12
    np.testing.assert_allclose(dots.get_array(), drawn["effect"])
    assert stats.pearsonr(dots.get_sizes(), -np.log10(drawn["padj"]))[0] == pytest.approx(1)
    assert (dots.get_edgecolors()[:, 3] > 0).tolist() == (drawn["padj"] <= 0.1).tolist()
    assert len(tg.pl.mean_variance(study).lines) == 2
    with pytest.raises(ValueError, match="group='F'"):
        tg.pl.trajectories(study, "changing_1")


def test_dot_plot_with_nothing_significant(study):
    analyse(study, gene_sets=study.var_names[-30:], groupby="sex")
    assert texts(tg.pl.pvalues(study).get_legend().get_texts()) == ["1", "0.1", "0.01", "≤ 0.05"]


def test_mean_variance_draws_the_inverse_of_the_weights(study):
    analyse(study, test="asymptotic")
    given = plt.subplots()[1]
    assert tg.pl.mean_variance(study, ax=given) is given
    genes = tg.get.genes(study).query("tested")
    np.testing.assert_allclose(given.collections[0].get_offsets(), genes[["mean", "variance_for_weights"]])
    curve = np.interp(genes["mean"], *given.lines[0].get_data())
    np.testing.assert_allclose(curve, 1 / study.layers["tcgsaseq_weights"][0, genes.index], rtol=1e-2)


def test_pvalue_histogram(study):
    found = np.sort(analyse(study, gene_sets=None)["pval"].dropna())
    ax = tg.pl.pvalue_histogram(study, bins=10)
    assert [bar.get_height() for bar in ax.patches] == np.histogram(found, 10, (0, 1))[0].tolist()
    points = tg.pl.pvalue_histogram(study, quantiles=True).collections[-1].get_offsets()
    np.testing.assert_allclose(10**-points, np.column_stack([np.arange(1, len(found) + 1) / (len(found) + 1), found]))


def test_sample_weights_name_the_odd_biopsies(exercise):
    ax = tg.pl.sample_weights(exercise)
    assert {"GSM6107999", "GSM6107913"} <= set(texts(ax.texts)[:3])
    np.testing.assert_allclose(ax.collections[-1].get_offsets()[:, 1], exercise.uns["tcgsaseq"]["samples"]["weight"])


@pytest.mark.slow
def test_calibration(study):
    analyse(study, gene_sets=None)
    with pytest.raises(ValueError, match=r"tg\.tl\.calibrate"):
        tg.pl.calibration(study)
    rate = tg.tl.calibrate(study, n_runs=3, alpha=0.5)["rate"][0]
    assert tg.pl.calibration(study).lines[0].get_xydata()[-1] == pytest.approx([0.5, rate])


@pytest.fixture
def opposed():
    """Six genes rise and four fall, under a large covariate that drifts with time."""
    adata = normal_study(12, 3, 10)
    adata.obs["x"] += adata.obs["day"]
    adata.obs["arm"] = adata.obs["arm"].map({True: "drug", False: "sham"}).astype("category")
    adata.X = (
        adata.X / 100 + adata.obs[["day"]].to_numpy() * np.repeat([1, -1], [6, 4]) + 3 * adata.obs[["x"]].to_numpy()
    )
    analyse(adata, covariates="x", gene_sets={"set": adata.var_names}, transform=None)
    return adata


COURSE = np.array([0, 1, 2]) * 1.5**0.5


def test_rising_and_falling_genes_do_not_cancel(opposed):
    ax = tg.pl.trajectories(opposed, "set")
    assert texts(ax.get_legend().get_texts()) == ["6 rising", "4 falling"]
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], [COURSE, -COURSE], atol=0.02)
    assert len(ax.collections) == 2
    assert len(tg.pl.trajectories(opposed, "set", subjects=True).lines) == 2 * (12 + 1)


def test_arms_that_agree_are_drawn_alike_in_their_own_colours(opposed):
    opposed.uns["arm_colors"] = ["#112233", "#445566"]
    ax = tg.pl.trajectories(opposed, "set", condition_key="arm")
    assert [to_hex(line.get_color()) for line in ax.lines] == ["#112233", "#445566"] * 2
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines[:2]], [COURSE, COURSE], atol=0.02)


def test_heatmap(opposed):
    ax = tg.pl.heatmap(opposed, "set", n_genes=8)
    names = texts(ax.get_yticklabels())
    assert set(names) < set(tg.get.genes(opposed, "set").query("leading")["gene"])
    assert [int(name[1:]) >= 6 for name in names] == sorted(int(name[1:]) >= 6 for name in names)
    expected = [COURSE if int(name[1:]) < 6 else -COURSE for name in names]
    np.testing.assert_allclose(ax.images[0].get_array(), expected, atol=0.02)


def test_irregular_times_and_missing_values():
    adata = normal_study(12, 4, 10, irregular=True)
    adata.X[::5, ::2] = np.nan
    analyse(adata, gene_sets=adata.var_names, transform=None)
    assert np.isfinite(tg.pl.trajectories(adata, "gene_set").lines[0].get_ydata()).all()
    assert tg.pl.heatmap(adata, "gene_set").images[0].get_array().count(axis=1).tolist() == [6] * 10


@pytest.mark.parametrize("plot", [tg.pl.trajectories, tg.pl.heatmap])
def test_a_later_change_is_noticed(study, plot):
    analyse(study)
    with pytest.raises(ValueError, match=r"subset.*samples 'S01_d0'"):
        plot(study[1:], "changing_1")
    with pytest.raises(ValueError, match=r"subset.*genes"):
        plot(study[:, 100:], "changing_1")
    study.X = np.log1p(study.X)
    with pytest.raises(ValueError, match="changed since the test"):
        plot(study, "changing_1")


def test_reordering_changes_nothing(study):
    analyse(study)
    before, after = (tg.pl.heatmap(adata, "changing_1").images[0].get_array() for adata in (study, study[::-1, ::-1]))
    np.testing.assert_allclose(after, before)


def test_time_course_draws_the_changes_and_marks_the_peaks(exercise):
    ax, names = tg.pl.time_course(exercise, n_sets=6), tg.get.highlights(exercise)["gene_set"][:6]
    table = tg.get.time_course(exercise, names).dropna(subset="pval")
    np.testing.assert_allclose(ax.images[0].get_array(), table["change"].to_numpy().reshape(6, 2))
    dots = {(names[int(y)], ["post", "rec"][int(x)]) for x, y in ax.collections[0].get_offsets()}
    assert dots >= set(tg.get.highlights(exercise)[:6][["gene_set", "peak_time"]].itertuples(index=False, name=None))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["post", "rec"]


def test_competitive_pvalues_and_directions(study):
    results = analyse(study)
    points = tg.pl.pvalues(study, competitive=True, color_by="direction").collections[-1]
    np.testing.assert_allclose(np.sort(points.get_offsets()[:, 0]), np.sort(-np.log10(results["padj_competitive"])))
    assert points.get_clim()[0] == -points.get_clim()[1]


def test_one_genes_trajectory_in_log2(study):
    analyse(study, sample_weights=False)
    gene = tg.get.genes(study, "changing_1").iloc[0]
    drawn = tg.pl.trajectories(study, gene["gene"], units="log2").lines[0].get_ydata()
    assert drawn[[0, -1]] == pytest.approx([0, gene["log2_change"]], abs=1e-6)
