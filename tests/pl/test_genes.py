import numpy as np
import pytest
from helpers import analyse, crossed, planted

import tcgsaseq as tg


@pytest.fixture(scope="module")
def logs():
    """Log values in two arms, of which the drug raises the first set on day 1. The rows are in no order."""
    obs = crossed(subject=range(6), day=(0, 1, 7)).sample(frac=1, random_state=0)
    obs["arm"] = np.where(obs["subject"] % 2, "drug", "placebo")
    adata = planted(obs, 2 * (obs["day"] == 1) * (obs["arm"] == "drug"), "subject")
    adata.X = np.log2(adata.X + 1)
    analyse(adata, condition_key="arm", transform=None, recenter=False)
    return adata


def test_a_gene_has_its_samples_own_values_and_each_arms_means(logs):
    panels = tg.pl.genes(logs, ["G3", "G500"])
    assert [ax.get_title() for ax in panels] == ["G3", "G500"]
    for ax in panels:
        table = logs.obs.assign(value=logs.to_df()[ax.get_title()])
        courses = [line for line in ax.lines if not line.get_label().startswith("_")]
        assert [line.get_label() for line in courses] == ["placebo", "drug"]
        for dots, line in zip(ax.collections, courses, strict=True):
            own = table[table["arm"] == line.get_label()]
            drawn = sorted((round(x), y) for x, y in dots.get_offsets())
            np.testing.assert_allclose(drawn, sorted(zip(own["day"], own["value"], strict=True)))
            np.testing.assert_allclose(line.get_ydata(), own.groupby("day")["value"].mean())


def test_at_irregular_times_courses_lie_over_the_samples():
    obs = crossed(subject=range(8), day=(0, 5, 10))
    obs["day"] += 3 * np.random.default_rng(0).random(len(obs))
    adata = planted(obs, obs["day"] / 10, "subject")
    analyse(adata)
    assert len(tg.pl.trajectories(adata, "set0").collections[1].get_offsets()) == 24
    (ax,) = tg.pl.genes(adata, "G0")
    x, y = ax.lines[-1].get_data()
    assert np.polyfit(x, y, 1)[0] == pytest.approx(tg.get.genes(adata).iloc[0].filter(like="coef").iloc[0], abs=0.02)
    dots = np.asarray(ax.collections[0].get_offsets())
    assert np.mean(dots[:, 1] - np.interp(dots[:, 0], x, y)) == pytest.approx(0, abs=1e-9)


def test_a_volcano_has_the_accessors_numbers(logs):
    genes = tg.get.genes(logs)
    at_one = tg.get.gene_course(logs, logs.var_names).query("time == 1")
    for time, table, change, end in ((None, genes, "log2_change", ""), (1, at_one, "change", " to day 1")):
        ax = tg.pl.volcano(logs, time=time, genes="set0")
        expected = table.sort_values("pval", ascending=False)
        np.testing.assert_allclose(
            ax.collections[0].get_offsets(), np.column_stack([expected[change], -np.log10(expected["pval"])])
        )
        assert ax.get_xlabel().replace("\n", " ").endswith(f"log change from day 0{end}, drug less placebo")
        assert ax.get_title().startswith(f"{(table['padj'] < 0.05).sum()} of 800 genes")
        assert len(ax.collections[1].get_offsets()) == 20
        best = table[table["gene"].isin(logs.uns["gene_sets"]["set0"])].nsmallest(10, "pval")["gene"]
        assert [text.get_text() for text in ax.texts if text.get_text()] == best.tolist()
    with pytest.raises(ValueError, match="the later times"):
        tg.pl.volcano(logs, time=0)


def test_a_volcano_is_of_one_contrast(study):
    analyse(study, contrasts="times")
    with pytest.raises(ValueError, match="contrast='day 7 vs 0'"):
        tg.pl.volcano(study)
    assert tg.pl.volcano(study, contrast="day 7 vs 0").get_xlabel() == "log2 difference, day 7 less day 0"


def test_arms_have_markers_of_their_own(logs):
    ax = tg.pl.samples(logs)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0", "1", "7", "placebo", "drug"]
    are_triangles = [len(path.vertices) == 4 for path in ax.collections[0].get_paths()]
    assert are_triangles == (logs.obs.sort_values(["subject", "day"])["arm"] == "drug").tolist()
