"""What leads at each time, and highlights that keep different stories apart."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse, crossed, normal_study, planted
from scipy import stats

import tcgsaseq as tg


def genes(start, stop):
    return [f"G{k}" for k in range(start, stop)]


def study(changes, sets=None, days=(0, 1, 3, 7), obs=None, **options):
    """Analyse twelve subjects. `changes` maps a span of genes to their log2 change on each day, or in each sample."""
    obs = crossed(subject=range(12), day=days) if obs is None else obs
    adata = planted(obs, None, "subject", level=7)
    for (start, stop), change in changes.items():
        change = obs["day"].map(change).fillna(0) if isinstance(change, dict) else change
        adata.X[:, start:stop] = np.round(adata.X[:, start:stop] * 2 ** change.to_numpy(dtype=float)[:, None])
    others = dict(list(adata.uns["gene_sets"].items())[10:])
    analyse(
        adata, gene_sets=adata.uns["gene_sets"] if sets is None else sets | others, **{"time_basis": "factor"} | options
    )
    return adata


def rows(table, *columns):
    return table[list(columns)].to_numpy().tolist()


@pytest.fixture(scope="module")
def cascade():
    """A small early pulse, a late and larger rise, a fall in between, and a set whose halves part at the end."""
    return study(
        {(0, 20): {1: 0.6}, (20, 40): {7: 2}, (40, 60): {3: -1, 7: -1}, (60, 70): {7: 0.8}, (70, 80): {7: -0.8}}
    )


def test_the_events_come_in_their_order_with_their_ways_sizes_and_genes(cascade):
    table = tg.get.timeline(cascade)
    assert list(table) == [
        "time",
        "gene_set",
        "enrichment",
        "direction",
        "change",
        "leading_genes",
        "mixed_reason",
        "peak_time",
    ]
    expected = [[1, "set0", "up"], [3, "set2", "down"], [7, "set1", "up"], [7, "set2", "down"], [7, "set3", "mixed"]]
    assert sorted(rows(table, "time", "gene_set", "direction")) == expected
    assert table.equals(table.sort_values(["time", "enrichment"], ascending=[True, False]))
    assert table["change"].tolist() == table[["gene_set", "time"]].merge(tg.get.time_course(cascade))["change"].tolist()
    assert all(set(row.leading_genes) <= set(cascade.uns["gene_sets"][row.gene_set]) for row in table.itertuples())
    assert rows(tg.get.timeline(cascade, n_top=1), "gene_set") == [["set0"], ["set2"], ["set1"]]
    onsets = tg.get.highlights(cascade).set_index("gene_set")["onset"]
    assert onsets.to_dict() == {"set0": 1, "set1": 7, "set2": 3, "set3": 7}


def assert_one_story(adata):
    """The timeline, the highlights and the dots of the overview agree on each set's direction and time."""
    timeline, highlights = tg.get.timeline(adata), tg.get.highlights(adata).set_index("gene_set")
    assert timeline["peak_time"].tolist() == highlights["peak_time"][timeline["gene_set"]].tolist()
    at_peak = timeline.query("time == peak_time").set_index("gene_set")
    columns = ["direction", "mixed_reason"]
    pd.testing.assert_frame_equal(at_peak[columns], highlights.loc[at_peak.index, columns], check_index_type=False)
    assert {highlights.index[0], *timeline.query("time > peak_time")["gene_set"]} <= set(at_peak.index)
    assert timeline["time"].value_counts().max() <= 3
    ax = tg.pl.time_course(adata, n_sets=len(highlights))
    names, times = (
        [tick.get_text().replace("\n", " ") for tick in ticks] for ticks in (ax.get_yticklabels(), ax.get_xticklabels())
    )
    dots = {(names[int(y)], float(times[int(x)])) for x, y in ax.collections[0].get_offsets()}
    peaks = highlights.reset_index().assign(time=highlights["peak_time"].to_numpy())
    for row in pd.concat([timeline, peaks]).query("gene_set in @names").itertuples():
        assert ((row.gene_set, row.time) in dots) == (row.direction != "mixed")


def test_the_timeline_the_highlights_and_the_dots_tell_one_story(cascade):
    assert_one_story(cascade)


def test_a_set_that_lingers_is_not_told_as_if_it_came_late():
    """Three larger sets crowd out the small one at its peak on day 1. On day 3 it is alone."""
    sets = {"a": genes(0, 30), "b": genes(30, 60), "c": genes(60, 90), "small": genes(90, 110)}
    adata = study({(0, 90): {1: 2}, (90, 110): {1: 1.5, 3: 1}}, sets)
    assert rows(tg.get.timeline(adata).query("gene_set == 'small'"), "time", "peak_time") == [[1, 1], [3, 1]]
    assert_one_story(adata)


def test_the_best_set_is_in_the_timeline_at_its_peak_though_another_is_more_enriched_then():
    sets = {"swinging": genes(0, 20), "first": genes(40, 60), "second": genes(60, 80)}
    adata = study({(0, 20): {1: -1.2, 3: 1.3, 7: -1.2}, (40, 60): {1: 1.6}, (60, 80): {3: 1.7}}, sets)
    assert rows(tg.get.highlights(adata), "gene_set", "peak_time")[0] == ["swinging", 3]
    assert tg.get.timeline(adata).query("time == 3")["gene_set"].tolist() == ["second", "swinging"]
    assert tg.get.timeline(adata, n_top=1)["gene_set"].tolist() == ["first", "swinging", "swinging"]


def test_the_enrichment_at_a_time_against_plain_arithmetic():
    """With under 200 genes there is one stratum, and the noise is a gene's own averaged with a cubic in its rank."""
    adata = normal_study(10, 3, 180)
    adata.X[adata.obs["day"] == 1, :15] += 3
    analyse(adata, gene_sets={"set": adata.var_names[:15]}, transform=None, time_basis="factor", sample_weights=False)
    changes = adata.X[1::3] - adata.X[::3]
    noise, ranks = stats.sem(changes) ** 2, stats.rankdata(adata.X.mean(axis=0))
    noise = (noise + np.exp(np.polynomial.Polynomial.fit(ranks, np.log(noise), 3)(ranks))) / 2
    scores = -np.log((stats.rankdata(-(changes.mean(axis=0) ** 2) / noise**0.5) - 0.5) / 180)
    expected = (scores[:15].mean() - scores.mean()) / scores.std() * np.sqrt(15 / (1 + 0.003 * 14))
    assert rows(tg.get.timeline(adata), "time", "enrichment") == [[1, pytest.approx(expected)]]


def test_every_tested_set_has_a_direction_a_peak_and_a_signed_change(cascade):
    results, highlights = (
        tg.get.results(cascade).set_index("gene_set"),
        tg.get.highlights(cascade).set_index("gene_set"),
    )
    columns = ["direction", "peak_time", "peak_change", "mixed_reason"]
    pd.testing.assert_frame_equal(results.loc[highlights.index, columns], highlights[columns])
    assert results[columns].notna().all(axis=None)
    assert results["mixed_reason"][["set0", "set3"]].tolist() == ["", "both ways"]
    assert (results["mixed_reason"][4:] == "too little evidence").mean() > 0.8


def test_a_set_that_peaks_at_another_time_is_not_folded():
    """The broad set rises on day 1. Its last twenty genes fall then, and rise on day 7."""
    adata = study(
        {(0, 60): {1: 1.6}, (60, 80): {1: -0.3, 7: 1}}, {"broad": genes(0, 80), "late": genes(60, 80)}, (0, 1, 7)
    )
    assert rows(tg.get.highlights(adata), "gene_set", "peak_time") == [["broad", 1], ["late", 7]]


@pytest.mark.parametrize(
    ("own", "is_folded"),
    [({1: 1.4}, True), ({1: 1.4, 3: 1.2}, True), ({1: -1.4}, False), ({1: 0.7, 7: 1.4}, False)],
    ids=["the same", "the same peak", "the other way", "a later peak"],
)
def test_a_part_of_a_highlight_is_folded_only_if_it_tells_the_same_story(own, is_folded, monkeypatch):
    monkeypatch.setattr("tcgsaseq._result.highlights.N_LEADERS", 0)
    adata = study({(0, 80): {1: 2}, (80, 92): own}, {"whole": genes(0, 92), "part": genes(74, 76) + genes(80, 92)})
    assert tg.get.results(adata).set_index("gene_set")["padj_competitive"]["part"] < 0.05
    assert tg.get.highlights(adata)["similar"].tolist() == ([["part"]] if is_folded else [[], []])


def test_a_set_that_leads_a_time_is_a_highlight_though_it_peaks_with_a_better_one():
    adata = study({(0, 60): {7: 2}, (60, 75): {1: 0.6, 7: 2}}, {"late": genes(0, 75), "early": genes(60, 75)})
    assert rows(tg.get.timeline(adata), "time", "gene_set")[0] == [1, "early"]
    assert rows(tg.get.highlights(adata), "gene_set", "onset", "peak_time")[1] == ["early", 1, 7]


@pytest.mark.parametrize("role", ["condition_key", "outcome_key", "groupby"])
def test_arms_outcomes_and_groups(role):
    obs = crossed(subject=range(18), day=(0, 1, 7)).assign(
        side=lambda obs: np.array(["control", "low", "high"])[obs["subject"] % 3]
    )
    obs["side"] = (
        obs["subject"] % 3 * 1.5 if role == "outcome_key" else pd.Categorical(obs["side"], ["control", "low", "high"])
    )
    changes = {
        (0, 20): 1.0 * (obs["day"] == 1) * (obs["subject"] % 3 == 2),
        (20, 40): -1.0 * (obs["day"] == 7) * (obs["subject"] % 3 == 2),
    }
    adata = study(changes, obs=obs, check_samples=False, **{role: "side"})
    table, label = tg.get.timeline(adata), {"condition_key": "condition", "groupby": "group"}.get(role)
    assert rows(table, "time", "gene_set", "direction") == [[1, "set0", "up"], [7, "set1", "down"]]
    assert label is None or table[label].tolist() == ["high", "high"]
    assert [tick.get_text()[:4] for tick in tg.pl.timeline(adata).get_yticklabels()] == ["set0", "set1"]


def test_signs_turn_the_direction():
    adata = study({(0, 20): {1: 1}}, {"repressed": dict.fromkeys(genes(0, 20), -1)})
    assert rows(tg.get.timeline(adata), "direction", "change") == [["down", pytest.approx(-1, abs=0.1)]]


def test_the_plot_has_the_tables_numbers_in_the_order_of_onset(cascade):
    ax, table = tg.pl.timeline(cascade), tg.get.timeline(cascade)
    names, dots = [tick.get_text() for tick in ax.get_yticklabels()], ax.collections[0]
    assert names == ["set0", "set2", "set1", "set3"]
    ringed = [([1, 3, 7][int(x)], names[int(y)]) for x, y in dots.get_offsets()[np.array(dots.get_linewidths()) > 1]]
    assert sorted(ringed) == sorted(zip(table["time"], table["gene_set"], strict=True))
    course = tg.get.time_course(cascade, names).query("time > 0")
    assert sorted(dots.get_array()) == sorted(course["change"])
    assert tg.pl.timeline(cascade, n_sets=2).get_title().endswith("the best 2 of 4")


def test_where_nothing_happens_or_there_is_no_order():
    quiet = study({})
    assert tg.get.timeline(quiet).empty
    assert "No set leads" in tg.pl.timeline(quiet).get_title()
    with pytest.raises(ValueError, match="no first event"):
        tg.get.timeline(study({}, days=(0, 6, 12, 18), time_basis="rhythm"))
    with pytest.raises(ValueError, match="again"):
        tg.get.timeline(ad.read_h5ad(DATA / "format_2.h5ad"))


def test_format_3_has_a_timeline_whose_sets_are_highlights():
    adata = ad.read_h5ad(DATA / "format_3.h5ad")
    assert set() < set(tg.get.timeline(adata)["gene_set"]) <= set(tg.get.highlights(adata)["gene_set"])


def test_leads_go_by_enrichment_among_the_promising_and_then_by_their_p_values():
    adata = study({})
    results = adata.uns["tcgsaseq"]["results"]
    results[["pval_competitive", "padj_competitive", "enrichment"]] = 0.9, 0.9, 9.0
    results.loc[:2, ["pval_competitive", "enrichment"]] = [[0.01, 2], [0.09, 3], [0.2, 5]]
    assert tg.get.highlights(adata, min_rows=3)["gene_set"].tolist() == ["set1", "set0", "set2"]


def test_the_samples_components_are_those_of_the_subjects_own_changes():
    adata = normal_study(8, 3, 40)
    adata.X[:, :10] += 2 * adata.obs[["day"]].to_numpy()
    analyse(adata, gene_sets=None, transform=None)
    left, sizes, _ = np.linalg.svd(adata.to_df() - adata.to_df().groupby(adata.obs["subject"]).transform("mean"))
    ax = tg.pl.samples(adata)
    np.testing.assert_allclose(np.abs(ax.collections[0].get_offsets()), np.abs(left[:, :2] * sizes[:2]), atol=1e-8)
    assert ax.get_xlabel() == f"PC 1 ({sizes[0] ** 2 / np.sum(sizes**2):.0%})"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0", "1", "2"]
    np.testing.assert_array_equal(tg.pl.samples(adata, color="x").collections[0].get_array(), adata.obs["x"])


@pytest.mark.usefixtures("published")
@pytest.mark.filterwarnings("ignore:Some samples")
def test_the_vaccines_story():
    adata = tg.datasets.tdap()
    analyse(adata, gene_sets=tg.datasets.btm(), transform=None, gene_symbols="symbol")
    leads = tg.get.timeline(adata).groupby("time")["gene_set"].agg(" ".join)
    for day, words in {1: ("monocytes", "IFN"), 3: ("IFN",), 7: ("heme", "plasma cells")}.items():
        assert all(word in leads[day] for word in words)
    assert_one_story(adata)
    cell_cycle = tg.get.highlights(adata).set_index("gene_set").loc["cell cycle (I) (M4.1)"]
    assert (cell_cycle["direction"], cell_cycle["peak_time"]) == ("up", 7)


def test_the_exercise_studys_story(exercise):
    first = tg.get.timeline(exercise, n_top=1)["gene_set"].tolist()
    assert first == ["HALLMARK_TNFA_SIGNALING_VIA_NFKB", "HALLMARK_EPITHELIAL_MESENCHYMAL_TRANSITION"]
