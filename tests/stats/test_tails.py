"""The tails that the competitive and the rotation test need, against quadrature, closed forms and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tcgsaseq._stats.change.rotation import rotation_tail
from tcgsaseq._stats.normalising import counts as normalize
from tcgsaseq._stats.tails import spectrum
from tcgsaseq._stats.tails.mixture import Mixtures, tail
from tcgsaseq._stats.tails.sampling import normal_scores
from tcgsaseq._stats.tails.sums import f_plus_gamma, normal_plus_t


@pytest.mark.parametrize("q", [8, 25, 60, 300])
@pytest.mark.parametrize(("df", "error_df", "variance"), [(1, 5, 20), (8, 40, 2), (60, 2000, 50), (3, 9, 200)])
def test_f_plus_gamma(q, df, error_df, variance):
    noise, drawn = stats.f(df, error_df, scale=5), stats.gamma(100 / variance, scale=variance / 10)
    cuts = q * np.array([0, 0.01, 0.1, 0.5, 0.9, 0.99, 1])
    parts = (integrate.quad(lambda u: noise.pdf(u) * drawn.sf(q - u), *cuts[k : k + 2], epsabs=0)[0] for k in range(6))
    found = f_plus_gamma(*np.array([[q, 5, df, error_df, 10, variance]], dtype=float).T)
    assert found[0] == pytest.approx(noise.sf(q) + sum(parts), rel=0.01, abs=0)


@pytest.mark.parametrize("x", [0.5, 3, 12])
@pytest.mark.parametrize("df", [1, 3, 30])
def test_normal_plus_t(x, df):
    found = normal_plus_t(np.full(3, x), np.array([0, 1, 1]), np.array([1, 1e-100, 0.5]), np.full(3, df))
    both = 2 * integrate.quad(lambda z: stats.norm.pdf(z) * stats.t.sf((x - z) / 0.5**0.5, df), -15, 15, epsabs=0)[0]
    np.testing.assert_allclose(found, [2 * stats.t.sf(x, df), 2 * stats.norm.sf(x), both], rtol=1e-3)


@pytest.mark.parametrize("size", [5, 40])
def test_means_of_skewed_genes_become_normal(size):
    rng = np.random.default_rng(0)
    values = stats.zscore(rng.lognormal(0, 0.9, 2000))
    means = np.array([rng.choice(values, size, replace=False).mean() for _ in range(20_000)])
    means /= np.sqrt((1 - size / 2000) / size)
    deviates = normal_scores(values, means, np.full(len(means), size))
    assert np.mean(means > 2.326) > 0.018
    assert np.mean(deviates > 2.326) == pytest.approx(0.01, abs=0.003)
    assert np.mean(deviates < -2.326) == pytest.approx(0.01, abs=0.003)


@pytest.mark.parametrize(("k", "d"), [(1, 8), (3, 7), (5, 17)])
def test_rotations(k, d):
    values = np.array([5, 2, 1, 0.5, 0.3, 0.1])
    bases = np.linalg.qr(np.random.default_rng(0).normal(size=(100_000, d, k)))[0]
    traces = np.square(bases[:, :6]).sum(axis=2) @ values
    levels = np.array([0.5, 0.05, 0.005])
    found = rotation_tail(np.tile(values, (3, 1)), np.quantile(traces, 1 - levels), k, np.full(3, float(d)))
    np.testing.assert_allclose(found[:2], levels[:2], rtol=0.1)
    # Three moments approximate the far tail; in few dimensions they overstate it (docs/method.md).
    assert 0.8 < found[2] / levels[2] < (1.5 if (k, d) == (3, 7) else 1.2)


def test_problems_of_unequal_width_are_solved_together():
    rng, n = np.random.default_rng(0), 300
    diagonal = rng.gamma(2, 1 / n, (1, n))
    problems = [
        spectrum.Narrow(
            rng.normal(size=(2, m, n)) * np.sqrt(diagonal * 0.5 / m), diagonal, spectrum.compress(diagonal), 1
        )
        for m in (31, 30, 28)
    ]
    matrices = np.concatenate([spectrum.matrices(problem.rows, diagonal) for problem in problems])
    expected = tail(Mixtures.of(np.linalg.eigvalsh(matrices)))
    np.testing.assert_allclose(tail(spectrum.solve_together(problems)), expected, rtol=1e-3)


@given(st.integers(1, 3000), st.integers(1, 5000), st.sampled_from([0.05, 0.3]), st.booleans())
def test_trimming_goes_by_mean_ranks(size, n_values, trim, periodic):
    values = np.random.default_rng(size).integers(n_values, size=size).astype(float)
    values[::16] -= periodic * n_values  # misleads the guide
    ranks, first = stats.rankdata(values) - 1, int(size * trim)
    np.testing.assert_array_equal(
        normalize._central(values[None], trim)[0], (ranks >= first) & (ranks <= size - 1 - first)
    )
