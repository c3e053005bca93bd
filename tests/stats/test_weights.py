import numpy as np
import pytest
from helpers import analyse, normal_study
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tcgsaseq._stats.model.smoothing import KERNELS, Smoother
from tcgsaseq._stats.model.trend import Trend, gene_trend, moderate
from tcgsaseq._stats.normalising.counts import _central


def points(n=300):
    rng = np.random.default_rng(0)
    means = rng.normal(size=n)
    return means, (1.5 + np.sin(3 * means)) * rng.chisquare(20, n) / 20, stats.norm.cdf(stats.zscore(means, ddof=1))


def local_line(z, variances, at, window):
    return np.polyfit(z - at, variances, 1, w=np.sqrt(window))[1]


@pytest.mark.parametrize("kernel", KERNELS)
def test_binned_smoother_equals_local_least_squares(kernel):
    means, variances, z = points(2000)
    shape, deviation = KERNELS[kernel]
    u = np.linspace(-8, 8, 160001)
    assert np.average(u**2, weights=shape(u)) == pytest.approx(deviation**2, rel=1e-3)
    expected = [local_line(z, variances, at, shape((z - at) * deviation / 0.1)) for at in z[:50]]
    np.testing.assert_allclose(gene_trend(means, variances, Smoother(kernel, 0.1)).fitted[:50], expected, rtol=3e-3)


def test_cross_validation_minimises_the_left_out_error():
    means, variances, z = points()

    def error(h):
        fits = [local_line(z, variances, at, stats.norm.pdf(z, at, h) * (z != at)) for at in z]
        return np.sum((variances - fits) ** 2)

    chosen = gene_trend(means, variances, Smoother(bandwidth="cv")).bandwidth
    assert error(chosen) < min(error(chosen / 2), error(chosen * 2))


def test_trend_stays_positive():
    means = np.linspace(0, 1, 100)
    assert gene_trend(means, np.where(means < 0.8, 100.0, 1e-9), Smoother()).fitted.min() > 0


def test_moderation_recovers_the_posterior():
    rng = np.random.default_rng(0)
    variances = 2 * 8 / rng.chisquare(8, 50000) * rng.chisquare(5, 50000) / 5
    ones = np.ones(50000)
    moderated, prior_df = moderate(Trend(ones, variances, ones, ones, ones), 5 * ones)
    np.testing.assert_allclose(moderated, (8 * 2 + 5 * variances) / 13, rtol=0.05)
    assert prior_df == pytest.approx(8, rel=0.15)


@given(st.lists(st.integers(0, 6), min_size=1, max_size=60), st.sampled_from([0.05, 0.3]))
def test_trimming_ranks_ties_by_their_mean(values, trim):
    ranks, cut = stats.rankdata(values), int(len(values) * trim)
    assert (
        _central(np.array([values], dtype=float), trim)[0].tolist()
        == ((ranks >= cut + 1) & (ranks <= len(values) - cut)).tolist()
    )


def sample_weights(adata, *arguments):
    analyse(adata, *arguments, None, {"a": ["g0"]}, transform=None)
    return adata.uns["tcgsaseq"]["samples"]["weight"].to_numpy()


def test_sample_weights_find_the_true_precision():
    adata = normal_study(30, 1, 3000, irregular=True)
    deviations = np.where(np.arange(30) < 3, 3, 1)
    adata.X = (adata.X - 5) * deviations[:, None]
    precision = sample_weights(adata, "day", None) * deviations**2
    np.testing.assert_allclose(precision / np.median(precision), 1, atol=0.15)


def test_a_strong_effect_does_not_leak_into_sample_weights():
    adata = normal_study(24, 1, 3000)
    adata.X[adata.obs["arm"].to_numpy(), :1200] += 6
    weights = sample_weights(adata, "arm", None)
    assert weights[adata.obs["arm"]].mean() == pytest.approx(weights[~adata.obs["arm"]].mean(), rel=0.05)


def test_few_genes_give_equal_sample_weights():
    assert set(sample_weights(normal_study(6, 3, 10), "day", "subject")) == {1}
