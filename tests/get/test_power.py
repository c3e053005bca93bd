"""Planning the next study, beside statsmodels' t tests."""

import numpy as np
import pytest
from helpers import analyse, normal_study
from statsmodels.stats.power import TTestIndPower, TTestPower

import tcgsaseq as tg

SETS = {"set": [f"g{k}" for k in range(5)]}


def test_a_paired_design_is_the_paired_t_test():
    adata = normal_study(10, 3, 50)
    analyse(adata, gene_sets=SETS, transform=None, time_basis="factor")
    means = adata.X[:, :5].mean(axis=1).reshape(10, 3)
    table = tg.get.power(adata, "set", n_subjects=[5, 40], change=-0.3, alpha=0.01)
    assert list(table) == ["gene_set", "time", "n_subjects", "detectable_change", "power"]
    assert len(table) == 4
    for row in table.itertuples():
        sd = np.std(means[:, int(row.time)] - means[:, 0], ddof=1)
        assert row.power == pytest.approx(TTestPower().power(0.3 / sd, row.n_subjects, 0.01))
        assert TTestPower().power(row.detectable_change / sd, row.n_subjects, 0.01) == pytest.approx(0.8)
    assert "noncentral t" in tg.get.methods(adata, also=["power"])


@pytest.mark.parametrize("design", ["two arms", "independent"])
def test_two_groups_are_the_two_sample_t_test(design):
    adata = normal_study(12, 2, 50)
    adata.obs["arm"] = np.where(adata.obs["subject"] % 2, "drug", "control")
    means = adata.X[:, :5].mean(axis=1).reshape(12, 2)
    if design == "two arms":
        analyse(adata, gene_sets=SETS, transform=None, condition_key="arm")
        groups, n_subjects = np.diff(means).reshape(6, 2), 30
    else:
        analyse(adata, subject_key=None, gene_sets=SETS, transform=None)
        groups, n_subjects = means, 60
    sd = np.sqrt(groups.var(axis=0, ddof=1).mean())
    found = tg.get.power(adata, "set", n_subjects=n_subjects, change=0.5)["power"].item()
    assert found == pytest.approx(TTestIndPower().power(0.5 / sd, n_subjects / 2, 0.05))


def test_groups_gaps_and_extremes():
    adata = normal_study(24, 3, 50)[np.arange(72) % 7 > 0].copy()
    analyse(adata, covariates=["x"], gene_sets=SETS, transform=None, groupby="arm")
    table = tg.get.power(adata, "set", n_subjects=np.array([2, 10, 10**6]), change=50)
    assert len(table) == 12
    assert table.query("n_subjects > 2")["power"].tolist() == pytest.approx([1] * 8)
    assert (table.groupby(["group", "time"], observed=True)["detectable_change"].diff().dropna() < 0).all()
    assert tg.get.power(adata, "set", n_subjects=9, change=0)["power"].tolist() == pytest.approx([0.05] * 4)
    assert tg.get.power(adata, n_subjects=9).empty


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n_subjects": 2.5}, "integer"), ({"n_subjects": 2}, "needs 3"), ({"n_subjects": 9, "change": "up"}, "a number")],
)
def test_bad_plans(study, options, message):
    analyse(study, condition_key="arm")
    with pytest.raises(ValueError, match=message):
        tg.get.power(study, "changing_1", **options)
