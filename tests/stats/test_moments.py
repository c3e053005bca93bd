"""The tails that come from the traces of powers, against those from all eigenvalues."""

import numpy as np
import pytest
from helpers import analyse, normal_study

from tcgsaseq._stats.tails import moments
from tcgsaseq._stats.tails.mixture import Mixtures, tail


@pytest.mark.parametrize(("n", "width"), [(24, 2), (38, 5), (38, 30), (38, 300), (80, 40)])
@pytest.mark.parametrize("shape", [0.5, 10, 1e30], ids=["very unequal", "unequal", "equal"])
def test_a_tail_is_accurate_or_declined(n, width, shape):
    rng = np.random.default_rng(n)
    diagonal = rng.gamma(shape, 1, n)
    diagonal /= diagonal.sum()
    effects = np.append(np.zeros(10), np.geomspace(0.3, 300, 50))[:, None, None]
    rows = rng.normal(size=(60, width, n)) + rng.normal(size=(60, 1, n)) * (np.arange(60) % 3)[:, None, None]
    rows = rows * np.sqrt(diagonal) + effects * rng.normal(size=(60, width, 1)) * diagonal
    rows /= np.linalg.norm(rows.sum(axis=2), axis=1)[:, None, None]
    expected, half = tail(Mixtures.of(np.linalg.eigvalsh(rows.mT @ rows - np.diag(diagonal)))), diagonal.max() / 2
    found = moments.tail_from_traces(moments.power_traces([rows / np.sqrt(half)], 1 - diagonal / half))
    known = ~np.isnan(found)
    assert known.sum() >= 10
    np.testing.assert_allclose(found[known], expected[known], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"trajectory": "both", "time_basis": "factor"}, {"sample_weights": False}], ids=str
)
def test_an_analysis_is_the_same_without_the_shortcut(options, monkeypatch):
    adata, rng = normal_study(30, 3, 600), np.random.default_rng(0)
    adata.X += adata.obs[["day"]].to_numpy() * np.geomspace(0.01, 20, 600)
    sets = {
        str(k): dict(zip(adata.var_names[k : k + 1 + k % 70], rng.choice([1, -1], 70), strict=False))
        for k in range(0, 560, 9)
    }
    found = analyse(adata, gene_sets=sets, transform=None, **options)["pval"]
    monkeypatch.setattr(moments, "SIZES", ())
    expected = analyse(adata, gene_sets=sets, transform=None, **options)["pval"]
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    assert expected.min() < 1e-20
    assert not np.allclose(found, expected, rtol=1e-12, atol=0)
