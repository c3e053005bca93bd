"""The order of the highlights, their redundant sets and directions, and the nearest misses."""

import logging

import numpy as np
import pytest
from helpers import analyse, normal_study
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._stats.sets import Sets
from tcgsaseq._stats.standing_out.redundancy import MemberScores, group_redundant_sets


def genes(*spans):
    return [f"g{k}" for start, stop in spans for k in range(start, stop)]


def changing(changes, n_subjects=20, n_genes=2000, seed=0):
    """Two visits, at which the first genes differ by these changes."""
    adata = normal_study(n_subjects, 2, n_genes, seed)
    adata.X[:, : len(changes)] += (adata.obs[["day"]].to_numpy() - 0.5) * changes
    return adata


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous", "both"])
@pytest.mark.parametrize("way", [1, -1])
def test_redundant_sets_are_folded_and_second_findings_are_kept(trajectory, way):
    adata = changing(way * np.repeat([3, 2, 1.5, 1.2], [60, 50, 25, 8]))
    sets = {
        "first": genes((0, 60)),
        "second": genes((60, 110)),
        "part of both": genes((0, 15), (60, 68), (1000, 1025)),
        "partly its own": genes((98, 110), (110, 135)),
        "small and apart": genes((135, 143)),
        "flat": genes((500, 550)),
    }
    results = analyse(adata, gene_sets=sets, transform=None, trajectory=trajectory).set_index("gene_set")
    table = tg.get.highlights(adata)
    assert results["padj_competitive"]["part of both"] < 0.05
    assert table["gene_set"].tolist() == ["first", "second", "partly its own", "small and apart"]
    assert (table["similar"] + table["explained"]).tolist() == [["part of both"], [], [], []]
    assert table["enrichment"].tolist() == results["enrichment"][table["gene_set"]].tolist()
    assert set(table["direction"]) == {"up" if way > 0 else "down"}


def test_enrichment_and_not_the_p_value_gives_the_order():
    adata = changing(np.repeat([4, 1.2], 40))
    adata.X[:, :40] += np.random.default_rng(1).normal(0, 1.5, (adata.n_obs, 1))
    analyse(adata, gene_sets={"together": genes((0, 40)), "independent": genes((40, 80))}, transform=None)
    assert tg.get.results(adata)["gene_set"].tolist() == ["independent", "together"]
    assert tg.get.highlights(adata)["gene_set"].tolist() == ["together", "independent"]


@given(st.lists(st.sets(st.integers(0, 39), min_size=1, max_size=15), min_size=1, max_size=12), st.integers(0, 99))
def test_every_set_is_folded_into_an_earlier_highlight_that_it_shares_a_gene_with(members, seed):
    sets = Sets(np.array([gene for own in members for gene in own]), np.array(list(map(len, members))), 40)
    scores = MemberScores(np.random.default_rng(seed).exponential(size=(1, 40)), np.zeros_like(sets.genes), 0.01)
    heads = group_redundant_sets(sets, scores=scores).heads
    for k, head in enumerate(heads):
        assert 0 <= head <= k
        assert heads[head] == head
        assert members[k] & members[head]


@pytest.mark.parametrize(("shared", "together"), [([*range(8), *range(20, 27)], True), ([*range(15)], False)])
def test_a_set_that_takes_two_highlights_to_explain_is_similar_to_neither(shared, together):
    members = [[*range(20), *range(60, 80)], [*range(20, 60)], [*shared, *range(100, 120)]]
    sets = Sets(np.concatenate(members), np.array(list(map(len, members))), 1000)
    scores = np.random.default_rng(0).exponential(size=(1, 1000)) + 8 * (np.arange(1000) < 80)
    folding = group_redundant_sets(sets, scores=MemberScores(scores, np.zeros_like(sets.genes), 0.001))
    assert (folding.heads.tolist(), folding.together.tolist()) == ([0, 1, 0], [False, False, together])


@pytest.fixture
def quiet():
    """Nothing stands out. The nearest set comes with five near copies."""
    adata = changing(np.full(20, 0.2), n_genes=600)
    sets = {f"copy {k}": genes((0, 20), (100 + k, 101 + k)) for k in range(6)}
    adata.uns["gene_sets"] = sets | {f"other {k}": genes((200 + 10 * k, 210 + 10 * k)) for k in range(30)}
    return adata


@pytest.mark.parametrize("options", [{}, {"competitive": False}, {"groupby": "arm"}], ids=str)
def test_an_empty_answer_names_lists_and_draws_the_nearest_sets(quiet, options, caplog):
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        results = analyse(quiet, transform=None, **options)
    assert tg.get.highlights(quiet).empty
    messages = [message for message in caplog.messages if "Nearest, but not significant" in message]
    assert len(messages) == 2
    suffix, table = "" if "competitive" in options else "_competitive", tg.get.highlights(quiet, min_rows=3)
    assert table["stands_out"].tolist() == [False] * 3
    promising = results[results[f"pval{suffix}"] < 0.1]
    best = promising["enrichment"].idxmax() if suffix and len(promising) else results[f"pval{suffix}"].idxmin()
    assert table["gene_set"][0] == results["gene_set"][best]
    for name, padj in zip(table["gene_set"], table[f"padj{suffix}"], strict=True):
        assert all(f"{name!r}" in message and f"{padj:.2g})" in message for message in messages)
    ax = tg.pl.time_course(quiet)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table["gene_set"].unique())
    assert "not significant" in ax.get_title()


def test_near_copies_do_not_fill_the_table_up(quiet):
    analyse(quiet, transform=None, competitive=False)
    table = tg.get.highlights(quiet, min_rows=1000)
    assert len(table) == 31
    assert table["similar"].map(len).sum() == 5


def test_min_rows_only_adds_to_the_highlights():
    adata = changing(np.full(30, 2), n_genes=600)
    sets = {"found": genes((0, 30)), "part": genes((29, 30))} | {
        str(k): genes((k, k + 20)) for k in range(100, 200, 20)
    }
    analyse(adata, gene_sets=sets, transform=None)
    short, long = tg.get.highlights(adata, 0.001), tg.get.highlights(adata, 0.001, min_rows=4)
    assert long["stands_out"].dtype == short["stands_out"].dtype == bool
    assert long["stands_out"].tolist() == [True, False, False, False]
    assert long[:1].equals(short)
    assert tg.get.highlights(adata, 0.001, min_rows=1).equals(short)
    assert "part" not in long["gene_set"].tolist()
    with pytest.raises(ValueError, match="min_rows must be an integer"):
        tg.get.highlights(adata, min_rows=-1)


@pytest.mark.parametrize("n_visits", [2, 4, 7])
def test_sets_whose_rises_and_falls_balance_have_no_direction(n_visits):
    adata = normal_study(12, n_visits, 3000)
    adata.X[adata.obs["day"] > 0] += np.resize([0.8, -0.8], 3000)
    sets = {str(k): genes((k, k + 20)) for k in range(0, 3000, 20)}
    analyse(adata, gene_sets=sets, transform=None, time_basis="factor", competitive=False)
    table = tg.get.highlights(adata)
    assert len(table) > 100
    assert np.mean(table["direction"] != "mixed") < 0.05 + 3 * np.sqrt(0.05 / 100)


def test_a_few_clear_genes_give_a_direction_that_a_noisy_mean_does_not():
    adata = changing(np.full(4, 8))
    shared = np.random.default_rng(2).normal(0, 1, (20, 2))
    adata.X[:, 4:100] += (shared - shared.mean(axis=0)).reshape(-1, 1)
    analyse(adata, gene_sets=genes((0, 100)), transform=None, competitive=False)
    assert tg.get.time_course(adata)["ci_low"][1] < 0
    assert tg.get.highlights(adata)["direction"].tolist() == ["up"]


def test_a_change_is_bounded_by_its_own_interval_and_not_by_that_of_another_time():
    adata, noise = normal_study(40, 3, 300), np.random.default_rng(1).normal(size=(40, 1))
    adata.X[adata.obs["day"] == 1, :20] += np.tile([4, -4], 10)
    adata.X[adata.obs["day"] == 2, :20] += 2.7 + 10 * (noise - noise.mean()) / noise.std()
    analyse(
        adata, gene_sets=genes((0, 20)), transform=None, time_basis="factor", sample_weights=False, competitive=False
    )
    assert tg.get.time_course(adata)["ci_low"][2] < 0
    assert tg.get.highlights(adata).iloc[0][["direction", "peak_time"]].tolist() == ["mixed", 1]
