import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tcgsaseq._stats.tails import spectrum
from tcgsaseq._stats.tails.combining import cauchy_combination
from tcgsaseq._stats.tails.mixture import SMALLEST_P, Mixtures, tail

LEVELS = np.concatenate([np.geomspace(1e-100, 0.5, 40), 1 - np.geomspace(1e-9, 0.3, 10)])


def paired_tail(weights, x):
    """The closed form, by partial fractions, for distinct weights that each have two degrees of freedom."""
    with mpmath.workdps(400):
        weights = [mpmath.mpf(w) for w in weights]
        terms = [
            mpmath.exp(-x / (2 * w)) * mpmath.fprod(w / (w - v) for v in weights if v != w) for w in weights if w > 0
        ]
        return float(mpmath.fsum(terms))


@pytest.mark.parametrize("df", [1, 2, 7, 300, 5000])
def test_chi_square(df):
    mixtures = Mixtures(np.ones((len(LEVELS), 1)), np.full((len(LEVELS), 1), float(df)))
    np.testing.assert_allclose(tail(mixtures, stats.chi2.isf(LEVELS, df)), LEVELS, rtol=1e-4)


@pytest.mark.parametrize(("first", "second"), [(1, 1), (1, 5), (1, 37), (3, 20), (30, 2), (200, 300)])
def test_f_distribution(first, second):
    ratios = np.geomspace(1e-12, 1e12, 97)
    expected = stats.f.sf(ratios * second / first, first, second)
    weights = np.hstack([np.ones((97, first)), -ratios[:, None] * np.ones(second)])
    np.testing.assert_allclose(tail(Mixtures.of(weights)), np.maximum(expected, SMALLEST_P), rtol=1e-4, atol=1e-280)


@pytest.mark.parametrize("spread", [2, 1e3, 1e12])
@pytest.mark.parametrize("signs", ["++++++", "+-+-+-", "---+++", "+++---"])
def test_against_mpmath_down_to_1e_100(spread, signs):
    weights = np.geomspace(1, 1 / spread, 6) * [1 if sign == "+" else -1 for sign in signs]
    x = np.append(0, weights.max() * np.geomspace(1e-6, 470, 30))
    expected = [paired_tail(weights, value) for value in x]
    assert min(expected) < 1e-99
    np.testing.assert_allclose(tail(Mixtures.of(np.tile(weights, (len(x), 2))), x), expected, rtol=1e-3)


@given(
    st.lists(st.tuples(st.floats(-12, 0), st.booleans()), min_size=2, max_size=12, unique_by=lambda w: round(w[0], 3))
)
def test_any_weights_at_zero(parts):
    weights = np.array([10**exponent * (1 if positive else -1) for exponent, positive in parts])
    found = tail(Mixtures.of(np.tile(weights, (1, 2))))[0]
    assert found == pytest.approx(max(paired_tail(weights, 0), SMALLEST_P), rel=1e-3, abs=0)


def test_never_zero():
    weights = np.array([[-1.0, -2.0], [1.0, 2.0], [0.0, 0.0], [1.0, 0.0], [0.0, 0.0]])
    assert tail(Mixtures.of(weights), np.array([0, 0, 0, 1e6, 1])).tolist() == [
        SMALLEST_P,
        1,
        1,
        SMALLEST_P,
        SMALLEST_P,
    ]


@pytest.mark.parametrize(("n", "width"), [(38, 1), (38, 3), (100, 10), (300, 40), (400, 150)])
@pytest.mark.parametrize("shape", [0.5, 10, 1e30], ids=["very unequal", "unequal", "equal"])
def test_projection_equals_the_full_eigenproblem(n, width, shape):
    rng = np.random.default_rng(n)
    diagonal = rng.gamma(shape, 1, n)
    diagonal /= diagonal.sum()
    effects = np.append([0, 0, 0], np.geomspace(0.3, 40, 7))[:, None, None]
    rows = rng.normal(size=(10, width, n)) + rng.normal(size=(10, 1, n)) * (np.arange(10) % 2)[:, None, None]
    rows = rows * np.sqrt(diagonal) + effects * rng.normal(size=(10, width, 1)) * diagonal
    rows /= np.linalg.norm(rows.sum(axis=2), axis=1)[:, None, None]
    expected = tail(Mixtures.of(np.linalg.eigvalsh(rows.mT @ rows - np.diag(diagonal))))
    np.testing.assert_allclose(tail(spectrum.mixtures(rows, diagonal[None])), expected, rtol=1e-3)


def test_cauchy_rule():
    first, second = np.array([0.01, 0.3, 1e-200, 0.2]), np.array([0.5, 0.9, 1, 0.2])
    expected = stats.cauchy.sf((stats.cauchy.isf(first[:2]) + stats.cauchy.isf(second[:2])) / 2)
    np.testing.assert_allclose(cauchy_combination(first, second), [*expected, 2e-200, 0.2])
