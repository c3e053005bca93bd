"""A group, an arm or a time is found by its value and by its text."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._support.phrases import as_text, find_level

ACCESSORS = {
    "results": tg.get.results,
    "across_groups": tg.get.across_groups,
    "highlights": tg.get.highlights,
    "time_course": tg.get.time_course,
    "timeline": tg.get.timeline,
    "patterns": tg.get.patterns,
    "pattern_sets": tg.get.pattern_sets,
    "responses": tg.get.responses,
    "sample_checks": tg.get.sample_checks,
    "genes": lambda adata, group: tg.get.genes(adata, "set0", group=group),
    "gene_course": lambda adata, group: tg.get.gene_course(adata, "G0", group=group),
    "methods": lambda adata, group: pd.Series([tg.get.methods(adata, group=group)]),
    "power": lambda adata, group: tg.get.power(adata, n_subjects=10, group=group),
}
PLOTS = [
    "mean_variance",
    "patterns",
    "pvalue_histogram",
    "pvalues",
    "sample_checks",
    "sample_weights",
    "samples",
    "time_course",
    "timeline",
    "volcano",
]
PLOTS_OF_A_SET = ["heatmap", "phases", "responses", "trajectories"]


def two_groups(levels, days=(0, 7), **options):
    """Analyse two clusters. Only the second responds."""
    obs = crossed(cluster=range(2), subject=range(8), day=days)
    change = (obs["day"] == days[1]) * obs["cluster"]
    adata = planted(obs.assign(cluster=np.asarray(levels)[obs["cluster"]]), change, "subject")
    analyse(adata, groupby="cluster", **options)
    return adata


@pytest.fixture(scope="module")
def numbered():
    return two_groups([0, 1])


def drawn(ax):
    """Return the numbers and the words of a plot."""
    (ax,) = np.ravel(ax)
    marks = [line.get_xydata() for line in ax.lines] + [image.get_array() for image in ax.images]
    marks += [dots.get_offsets() for dots in ax.collections] + [bar.get_verts() for bar in ax.patches]
    return [np.asarray(mark).tolist() for mark in marks], ax.get_title()


def test_a_genes_plot_takes_a_group_as_a_number_or_as_text(numbered):
    first, second, other = (drawn(tg.pl.genes(numbered, "G0", group=group)) for group in (1, "1", 0))
    assert first == second != other


def test_every_reader_of_groups_is_tried_here():
    assert set(ACCESSORS) == set(tg.get.__all__)
    assert {*PLOTS, *PLOTS_OF_A_SET} == set(tg.pl.__all__) - {"calibration", "genes"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ACCESSORS)
def test_an_accessor_takes_a_group_as_a_number_or_as_text(numbered, name):
    expected = ACCESSORS[name](numbered, group="1")
    assert len(expected)
    assert not expected.equals(ACCESSORS[name](numbered, group=0))
    for group in (1, 1.0, np.int8(1), "1.0"):
        assert ACCESSORS[name](numbered, group=group).equals(expected)


@pytest.mark.parametrize("name", PLOTS + PLOTS_OF_A_SET)
@pytest.mark.slow
def test_a_plot_takes_a_group_as_a_number_or_as_text(numbered, name):
    adata = two_groups([0, 1], (0, 6, 12, 18), time_basis="rhythm") if name == "phases" else numbered
    plot, sets = getattr(tg.pl, name), ["set0"] if name in PLOTS_OF_A_SET else []
    by_text, by_value, other = (drawn(plot(adata, *sets, group=group)) for group in ("1", 1, 0))
    np.testing.assert_equal(by_value, by_text)
    assert by_value != other


@pytest.mark.parametrize(
    "levels",
    [
        [0, 1],
        [0.5, 2.0],
        [False, True],
        np.float32([0.3, 0.1]),
        ["1.1", "1.10"],
        pd.to_datetime(["2024-01-05", "2024-02-05"]),
    ],
    ids=["integers", "floats", "booleans", "float32", "subclusters", "dates"],
)
@pytest.mark.slow
def test_a_group_of_any_type_has_its_own_highlights(levels):
    adata = two_groups(levels)
    quiet, responding = adata.obs["cluster"].drop_duplicates()
    for group in (responding, str(responding), levels[1]):
        assert tg.get.highlights(adata, group=group)["gene_set"].tolist() == ["set0"]
    assert tg.get.highlights(adata, group=quiet).empty


def test_an_unknown_group_is_refused_by_name(numbered):
    for accessor in ACCESSORS.values():
        with pytest.raises(KeyError, match=r"group=2 is not among.*'0', '1'"):
            accessor(numbered, group=2)


def test_a_time_is_taken_as_a_number_or_as_text():
    obs = crossed(subject=range(8), day=(0, 0.5, 7))
    adata = planted(obs, obs["day"] == 0.5, "subject")
    expected = analyse(adata, time_basis="factor", reference={"day": 7})["pval"]
    assert analyse(adata, time_basis="factor", reference={"day": "7"})["pval"].equals(expected)
    assert tg.get.time_course(adata, "set0")["change"].tolist() == pytest.approx([0, 1, 0], abs=0.1)
    analyse(adata, time_basis="factor")
    early, late = (
        [drawn(tg.pl.responses(adata, "set0", time=time)) for time in times]
        for times in ((0.5, "0.5"), (7, "7", "7.0"))
    )
    assert early[0] == early[1] != late[0] == late[1] == late[2]


@pytest.mark.parametrize("reference", [2, 2.0, "2"])
def test_an_arm_is_taken_as_a_number_or_as_text(reference):
    obs = crossed(subject=range(12), day=(0, 7))
    obs["dose"] = obs["subject"] % 2 + 1
    adata = planted(obs, (obs["day"] == 7) & (obs["dose"] == 2), "subject")
    analyse(adata, condition_key="dose", reference={"dose": reference})
    assert tg.get.highlights(adata).iloc[0][["gene_set", "condition", "direction"]].tolist() == ["set0", "1", "down"]


def test_a_set_is_taken_as_a_number_or_as_text(study):
    analyse(study, gene_sets={1: study.var_names[:20], 2: study.var_names[20:40]})
    assert tg.get.genes(study, 1).equals(tg.get.genes(study, "1"))
    assert tg.get.time_course(study, [2])["gene_set"].unique().tolist() == ["2"]


@given(st.lists(st.integers(-(10**9), 10**9) | st.floats(-1e6, 1e6), min_size=1, max_size=6, unique=True))
def test_each_number_finds_its_own_level(numbers):
    levels = [as_text(number) for number in numbers]
    assert [find_level(number, levels) for number in numbers] == levels
    assert [find_level(str(number), levels) for number in numbers] == levels


@given(st.lists(st.text("01.e-", max_size=4), min_size=1, max_size=6, unique=True))
def test_a_label_that_is_a_level_finds_no_other(labels):
    assert [find_level(label, labels) for label in labels] == labels
