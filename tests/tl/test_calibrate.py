import numpy as np
import pandas as pd
import pytest
from helpers import analyse, normal_study
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._design.reading import Roles, read_samples
from tcgsaseq._design.relabel import relabel
from tcgsaseq._support.options import Options
from tcgsaseq.tl._calibrate import _summarise


@pytest.mark.slow
def test_real_effects_do_not_count_as_false_positives():
    adata = tg.datasets.simulate(n_genes=400, n_changing=10)
    before = analyse(adata, covariates="~ batch + age").copy()
    table = tg.tl.calibrate(adata, n_runs=60, progress=False)
    assert table["lower"][0] < 0.05 < table["upper"][0] < 0.12
    assert "serial correlation" in table["cannot_detect"][0]
    pd.testing.assert_frame_equal(adata.uns["tcgsaseq"]["results"], before)
    pd.testing.assert_frame_equal(adata.uns["tcgsaseq"]["calibration"], table)


@pytest.mark.slow
def test_it_shows_a_conservative_test():
    adata = normal_study(6, 3, 2000)
    analyse(adata, gene_sets={k: adata.var_names[k::20] for k in range(20)}, transform=None, test="asymptotic")
    assert tg.tl.calibrate(adata, n_runs=20, alpha=0.05, progress=False)["rate"][0] < 0.01


@pytest.mark.parametrize(
    ("time_key", "subject_key", "condition_key", "moved", "kept_within_subjects"),
    [
        ("day", "subject", None, "time_0", True),
        ("day", None, None, "time_0", False),
        ("arm", "subject", None, "time_0", False),
        ("day", "subject", "arm", "condition", False),
    ],
)
def test_relabelling_follows_the_design(time_key, subject_key, condition_key, moved, kept_within_subjects):
    obs = normal_study(12, 4, 1, irregular=True).obs
    samples = read_samples(obs, Roles(time_key, subject_key, "x", condition_key), Options())
    old, new = samples.table, relabel(samples, np.random.default_rng(0)).table
    assert old.drop(columns=moved).equals(new.drop(columns=moved))
    assert not old[moved].equals(new[moved])
    before, after = ([sorted(part) for _, part in t[moved].groupby(obs["subject"].to_numpy())] for t in (old, new))
    assert (before == after) == kept_within_subjects
    if "arm" in (time_key, condition_key):
        assert sorted(tuple(set(labels)) for labels in before) == sorted(tuple(set(labels)) for labels in after)


def test_sets_that_move_together_count_as_one():
    rates = np.repeat([1.0, 0.0], [10, 190])[:, None]
    exact = stats.binomtest(10, 200).proportion_ci()
    np.testing.assert_allclose(_summarise(rates, np.array([0.05]), 1000)[["lower", "upper"]].iloc[0], exact, rtol=0.02)


def test_a_changed_anndata_is_refused(study):
    analyse(study)
    with pytest.raises(ValueError, match="subset"):
        tg.tl.calibrate(study[:, :100].copy())
    study.X = study.X * 2
    with pytest.raises(ValueError, match="changed since the test"):
        tg.tl.calibrate(study)
