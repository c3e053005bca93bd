"""The plots show the genes and the numbers of the tables, in one group or in a panel for each."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import analyse, crossed, planted
from matplotlib.colors import to_hex

import tcgsaseq as tg


def texts(items):
    return [item.get_text() for item in items]


def test_the_heat_map_has_the_leading_genes_even_if_others_have_larger_shares():
    obs = crossed(subject=range(8), day=[0, 7])
    adata = planted(obs, obs["day"] / 14, "subject", noise=0.03)
    later = (obs["day"] == 7).to_numpy()
    adata.X[later, 20:25] = (adata.X[later, 20:25] * np.random.default_rng(0).lognormal(4, 1, (8, 5))).round()
    analyse(adata, gene_sets={"both": adata.var_names[:25]})
    genes = tg.get.genes(adata, "both")
    assert genes["leading"][5:].any()
    assert set(texts(tg.pl.heatmap(adata, "both", n_genes=5).get_yticklabels())) >= set(genes["gene"][genes["leading"]])


@pytest.mark.parametrize("question", ["time", "signs"])
def test_the_rising_genes_are_those_that_the_table_counts(question):
    obs = crossed(subject=range(8), day=[0, 7])
    adata = planted(obs, None, "subject", course=obs["day"] / 7)
    members = {f"G{k}": -1.0 if question == "signs" and k % 3 else 1.0 for k in range(60)}
    (row,) = analyse(adata, gene_sets={"set": members}).itertuples()
    n_rising = round(row.frac_up * row.n_genes)
    names = set(texts(tg.pl.trajectories(adata, "set").get_legend().get_texts()))
    assert names - {"all 60 genes"} == {f"{n_rising} rising", f"{row.n_genes - n_rising} falling"}


def test_a_falling_set_has_one_bold_line_which_is_its_time_course():
    obs = crossed(subject=range(8), day=[0, 7])
    adata = planted(obs, -obs["day"] / 7, "subject")
    analyse(adata, gene_sets={"set": adata.var_names[:26]})
    ax = tg.pl.trajectories(adata, "set", units="log2")
    assert [line.get_linewidth() > 1 for line in ax.lines] == [True, False, False]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), tg.get.time_course(adata)["change"], atol=1e-9)


@pytest.mark.parametrize("competitive", [False, True])
def test_near_copies_leave_room_for_other_sets(competitive):
    obs = crossed(subject=range(8), day=[0, 7])
    adata = planted(obs, obs["day"] / 7, "subject")
    analyse(adata, gene_sets=adata.uns["gene_sets"] | {f"copy{k}": adata.var_names[k:20] for k in range(1, 6)})

    def n_copies(**options):
        names = texts(tg.pl.pvalues(adata, n_sets=6, competitive=competitive, **options).get_yticklabels())
        assert len(names) == 6
        return sum(name == "set0" or name.startswith("copy") for name in names)

    assert (n_copies(), n_copies(distinct=False)) == (1, 6)


@pytest.fixture(scope="module")
def types():
    """Three cell types at irregular times. `set0` rises in the second, and the third lacks its genes."""
    obs = crossed(subject=range(8), visit=range(3), type=list("abc"))
    obs["day"] = (7 * obs["visit"] + np.random.default_rng(0).integers(0, 6, 24).repeat(3)).where(obs.index > 2, 0)
    obs["arm"] = np.where(obs["subject"] % 2, "drug", "control")
    adata = planted(
        obs.drop(columns="visit").astype({"arm": "category"}), obs["day"] / 10 * (obs["type"] == "b"), "subject"
    )
    adata.X[(obs["type"] == "c").to_numpy(), :20] = 0
    adata.uns["arm_colors"] = ["#112233", "#445566"]
    analyse(adata, groupby="type")
    return adata


def test_panels_have_the_fit_over_the_subjects_lines_in_the_arms_colours(types):
    panels = tg.pl.trajectories(types, "set0", group=["b", "a", "c"], subjects=True, condition_key="arm", units="log2")
    assert [ax.get_title() for ax in panels] == ["b\n20 genes", "a\n20 genes", "c"]
    assert panels[0].get_ylim() == panels[1].get_ylim()
    assert texts(panels[2].texts) == ["Not tested"]
    assert [to_hex(line.get_color()) for line in panels[0].lines] == ["#112233"] * 5 + ["#445566"] * 5
    assert texts(panels[0].figure.legends[0].get_texts()) == ["control", "drug"]


def test_the_fit_at_irregular_times_is_the_tables(types):
    course = tg.get.time_course(types, "set0", group="b")
    (line,) = tg.pl.trajectories(types, "set0", group="b", units="log2").lines
    np.testing.assert_allclose(np.interp(course["time"], *line.get_data()), course["change"], atol=1e-9)


def test_a_fitted_course_lies_over_the_samples_while_the_expression_is_there(types):
    ax = tg.pl.time_course(types, "set0", group="b", kind="lines")
    course, (days, values) = tg.get.time_course(types, "set0", group="b"), ax.collections[-1].get_offsets().T
    assert sorted(days) == sorted(types.obs["day"][types.obs["type"] == "b"])
    assert np.abs(values - np.interp(days, course["time"], course["change"])).max() < 0.1 * course["change"].max()
    without = types.copy()
    without.X = None
    assert "Dots" not in tg.pl.time_course(without, "set0", group="b", kind="lines").get_xlabel()


def test_heat_maps_share_their_genes_and_their_colours(types):
    panels = tg.pl.heatmap(types, ["G30", "G2", "G1"], group=list("abc"))
    assert texts(panels[0].get_yticklabels()) == ["G30", "G2", "G1"]
    assert len({ax.images[0].get_clim() for ax in panels}) == 1
    assert panels[2].images[0].get_array().mask.all(axis=1).tolist() == [False, True, True]
    assert len(panels[0].figure.axes) == 4


def test_time_courses_in_given_axes(types):
    given = plt.subplots(1, 2)[1]
    panels = tg.pl.time_course(types, "set0", group=["a", "b"], kind="lines", ax=given)
    assert list(panels) == list(given)
    assert panels[0].get_ylim() == panels[1].get_ylim()
    alone = tg.pl.time_course(types, "set0", group="b", kind="lines")
    np.testing.assert_array_equal(panels[1].lines[1].get_xydata(), alone.lines[1].get_xydata())
    with pytest.raises(ValueError, match="3 panels need 3 Axes"):
        tg.pl.time_course(types, group=list("abc"), ax=given)


def test_a_list_of_genes_is_drawn_as_a_set_of_them_is(types):
    genes = types.uns["gene_sets"]["set0"]
    expected = tg.pl.trajectories(types, "set0", group="b").lines[0].get_xydata()
    with pytest.warns(UserWarning, match="'nope' are not in the data"):
        np.testing.assert_allclose(
            tg.pl.trajectories(types, [*genes, "nope"], group="b").lines[0].get_xydata(), expected, atol=1e-9
        )
    with pytest.raises(ValueError, match="plot sets one at a time"):
        tg.pl.heatmap(types, ["set0", "set1"], group="b")
    with pytest.raises(TypeError, match="one set, not a list"):
        tg.get.genes(types, genes)
