"""A pairing that is not what it seems."""

import numpy as np
import pytest
from helpers import analyse, crossed, only_warning, planted

import tcgsaseq as tg

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("n_subjects", "days"), [(12, [0, 7]), pytest.param(4, [0, 7], marks=slow), pytest.param(6, [0, 3, 7], marks=slow)]
)
def test_subjects_who_were_numbered_afresh_at_one_visit_are_named(n_subjects, days):
    adata = planted(crossed(subject=range(n_subjects), day=days), None, "subject")
    adata.X[1 :: len(days)] = np.roll(adata.X[1 :: len(days)], 1, axis=0)
    only_warning(analyse, adata, match=f"{n_subjects} samples of one visit, as when subjects are numbered afresh")
    checks = tg.get.sample_checks(adata)[1 :: len(days)]
    assert checks["resembles"].astype(int).tolist() == np.roll(range(n_subjects), 1).tolist()


@slow
def test_subjects_who_never_change_sides_are_not_renumbered(attempt):
    obs = crossed(subject=range(16), visit=range(3))
    obs["severe"] = 1 * ((obs["subject"] < 8) ^ ((obs["subject"] % 4 == 0) & (obs.pop("visit") == 2)))
    adata = planted(obs.assign(kin=obs["subject"] % 8), None, "subject", unit_noise=0.2, shared=[("kin", 0.3)])
    assert not attempt(analyse, adata, "severe").says("resemble")


def test_a_measurement_that_hardly_varies_within_subjects_is_named():
    obs, rng = crossed(subject=range(16), visit=[0, 1]), np.random.default_rng(1)
    usual = rng.normal(4, 1, 16)[obs["subject"]]
    adata = planted(obs.assign(load=usual + rng.normal(0, 0.03, 32)), usual / 2, "subject", unit_noise=0.3)
    only_warning(analyse, adata, "load", covariates="visit", match="hardly varies.*within_subjects=False")
    assert analyse(adata, "load", covariates="visit", within_subjects=False)["padj_competitive"][0] < 0.05


@slow
def test_a_poor_visit_gets_one_warning_for_all_its_cell_types(attempt):
    obs = crossed(kind=["B", "T"], subject=range(8), day=[0, 7])
    adata = planted(obs, None, "subject", level=7)
    adata.X[[3, 19]] = np.random.default_rng(0).binomial(adata.X[[3, 19]].astype(int), 0.05)
    (message,) = attempt(analyse, adata, groupby="kind").messages
    assert "in 'B' (and likewise in 'T') are of low quality" in message
