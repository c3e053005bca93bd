"""Two columns as `condition_key`."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import analyse, crossed, false_positives, planted, with_ids

import tcgsaseq as tg

BOTH = {"condition_key": ["genotype", "drug"]}
PLAIN = {"gene_sets": None, "transform": None, "weights": None, "time_basis": "factor"}


def mice(n=4, days=(0, 1, 7), drugs=("vehicle", "drug")):
    obs = crossed(genotype=("WT", "KO"), drug=drugs, number=range(n), day=days)
    return with_ids(obs, "subject", "genotype", "drug", "number")


def few_logs(obs):
    adata = planted(obs)[:, :4].copy()
    adata.X = np.log2(adata.X)
    return adata


def f_tests(adata, full, without, rows=slice(None), values=None):
    values = adata.X if values is None else values
    tables = (adata.obs[rows].assign(y=y) for y in values.T)
    return [
        smf.ols(full, table).fit().compare_f_test(smf.ols(f"{full} - {without}", table).fit())[1] for table in tables
    ]


@pytest.mark.parametrize("drugs", [("vehicle", "drug"), ("vehicle", "drug", "other")])
def test_independent_cultures_give_the_f_test_of_the_three_way_interaction(drugs):
    adata = few_logs(mice(3, drugs=drugs))
    found = analyse(adata, "day", None, **BOTH, **PLAIN)["pval"]
    np.testing.assert_allclose(found, f_tests(adata, "y ~ genotype * drug * C(day)", "genotype:drug:C(day)"), rtol=1e-4)


@pytest.mark.parametrize("drugs", [("vehicle", "drug"), ("vehicle", "drug", "other")])
def test_subjects_give_the_f_test_of_the_interaction_in_their_changes(drugs):
    adata = few_logs(mice(3, (0, 7), drugs))
    found, changes = analyse(adata, **BOTH, **PLAIN)["pval"], adata.X[1::2] - adata.X[::2]
    np.testing.assert_allclose(
        found, f_tests(adata, "y ~ genotype * drug", "genotype:drug", slice(0, None, 2), changes), rtol=1e-4
    )


def test_the_change_is_a_difference_of_differences_of_changes():
    adata = few_logs(mice())
    means = adata.to_df().groupby([adata.obs[name] for name in ("genotype", "drug", "day")]).mean()["G0"]
    weights = {
        (genotype, drug, day): a * b * c
        for genotype, a in (("KO", 1), ("WT", -1))
        for drug, b in (("drug", 1), ("vehicle", -1))
        for day, c in ((7, 1), (0, -1))
    }
    expected = sum(weight * means[cell] for cell, weight in weights.items())
    analyse(adata, **BOTH, **PLAIN)
    assert tg.get.time_course(adata, "G0").iloc[-1][["condition", "change"]].tolist() == [
        "KO, drug",
        pytest.approx(expected),
    ]
    for contrasts, name in (("times", "KO vs WT × drug vs vehicle: day 7 vs 0"), ({"own": weights}, "own")):
        analyse(adata, **BOTH, **PLAIN, contrasts=contrasts)
        assert tg.get.time_course(adata, "G0", contrast=name)["change"].item() == pytest.approx(expected)
    names = analyse(adata, **BOTH, **PLAIN, contrasts="arms")["contrast"].unique().tolist()
    assert (len(names), names[-1]) == (9, "KO, drug vs WT, vehicle at day 7")


@pytest.mark.slow
@pytest.mark.parametrize("design", ["subjects", "cultures", "shared baseline", "other schedules", "crossover"])
def test_only_the_interaction_counts(design):
    """Each factor has a large curved effect of its own on every gene, and only the first set has their interaction."""
    obs, subject_key = mice(5, (0, 1, 3, 7)), None if design in ("cultures", "shared baseline") else "subject"
    if design == "shared baseline":
        obs = obs.query("day > 0 or drug == 'vehicle'")
    elif design == "other schedules":
        obs = obs.query("day != 1 or drug == 'vehicle' or genotype == 'WT'")
    elif design == "crossover":
        obs["subject"] = obs["subject"].str.replace("_(drug|vehicle)", "", regex=True)
    is_ko, is_drug, plateau = obs["genotype"] == "KO", obs["drug"] == "drug", 1.0 * (obs["day"] > 0)
    course = 0.5 * (is_ko + plateau * (1 + 1.0 * is_ko + is_drug))
    adata = planted(
        obs.drop(columns=[] if subject_key else "subject"), is_ko * is_drug * obs["day"] / 5, subject_key, course=course
    )
    with (
        pytest.warns(UserWarning, match="a difference at '1' is not tested")
        if design == "other schedules"
        else nullcontext()
    ):
        results = analyse(adata, "day", subject_key, **BOTH)
    assert false_positives(results) < 0.15
    best = tg.get.highlights(adata).iloc[0]
    assert best[["gene_set", "direction", "peak_time", "condition"]].tolist() == ["set0", "up", 7, "KO, drug"]
    assert best["peak_change"] == pytest.approx(1.4, abs=0.25)
    assert "three-way interaction with genotype and drug" in tg.get.methods(adata)


def test_a_reference_turns_the_sign_and_leaves_the_test():
    obs = mice()
    adata = planted(obs, (obs["genotype"] == "KO") * (obs["drug"] == "drug") * obs["day"] / 7, "subject")
    first = analyse(adata, **BOTH)
    second = analyse(adata, **BOTH, reference={"genotype": "KO"})
    np.testing.assert_allclose(first[["pval", "effect"]], second[["pval", "effect"]], rtol=1e-6)
    assert tg.get.highlights(adata).iloc[0][["direction", "condition"]].tolist() == ["down", "WT, drug"]


def test_a_list_of_one_column_is_that_column(study):
    pd.testing.assert_frame_equal(analyse(study, condition_key=["arm"]), analyse(study, condition_key="arm"))
    assert study.uns["tcgsaseq"]["params"]["condition_key"] == "arm"


def test_what_has_no_interaction_is_refused():
    adata = few_logs(mice().query("genotype == 'WT' or drug == 'vehicle'").assign(sex="F"))
    with pytest.raises(ValueError, match=r"no samples of 'KO, drug'.*contrasts='arms'"):
        analyse(adata, **BOTH, **PLAIN)
    assert analyse(adata, **BOTH, **PLAIN, contrasts="arms")["contrast"].nunique() == 6
    with pytest.raises(ValueError, match="'sex' has only one level"):
        analyse(adata, condition_key=["sex", "drug"], **PLAIN)
    with pytest.raises(ValueError, match="one column or two"):
        analyse(adata, condition_key=["sex", "genotype", "drug"], **PLAIN)
