"""A visit that is far shallower than the others is corrected by the call itself."""

import numpy as np
import pytest
from helpers import analyse, crossed, decided, false_positives, planted
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._stats.normalising.thinning import thinned_on_average

pytestmark = pytest.mark.filterwarnings("ignore:Library sizes change", "ignore::tcgsaseq.exceptions.SampleWarning")


def shallow(days=(0, 7), day=0, n=12, unit="subject", change=None, fold=30):
    """The first ten sets have weak genes."""
    obs = crossed(subject=range(n), day=days)
    shared = [("subject", 0.3)] if unit else []
    adata = planted(obs, change and obs.eval(change), shared=shared, level=np.repeat([2.5, 6], [200, 600]))
    adata.X = np.random.default_rng(1).binomial(adata.X.astype(int), np.where(obs[["day"]] == day, 1 / fold, 1))
    return adata


@pytest.mark.slow
@pytest.mark.parametrize("fold", [30, 100])
@pytest.mark.parametrize(
    ("days", "day", "n", "unit"),
    [((0, 7), 0, 12, "subject"), ((0, 3, 7), 3, 8, "subject"), ((0, 3, 7, 14), 14, 3, None)],
)
def test_a_shallow_visit_gives_no_false_discoveries(days, day, n, unit, fold):
    adata = shallow(days, day, n, unit, fold=fold)
    counts = adata.X.copy()
    with pytest.warns(UserWarning, match="deeper samples were thinned"):
        results = analyse(adata, subject_key=unit)
    assert (results["padj"] < 0.05).sum() <= 1
    assert np.abs(tg.get.time_course(adata, "set1")["change"]).max() < 0.3
    assert f"thinned to {decided(adata)['thinned_to']:,.0f} counts" in tg.get.methods(adata)
    np.testing.assert_array_equal(adata.X, counts)


def test_a_change_between_deep_visits_keeps_its_size_and_is_found():
    adata = shallow((0, 3, 7), 7, change="0.5 * (day == 3)")
    assert analyse(adata)["padj"][0] < 1e-3
    assert tg.get.time_course(adata, "set0")["change"].tolist() == pytest.approx([0, 0.5, 0], abs=0.12)


def test_the_responses_are_corrected_too():
    analyse(adata := shallow())
    assert tg.get.responses(adata, [f"set{k}" for k in range(10)])["change"].mean() == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("unit", ["subject", None])
def test_the_draw_does_not_depend_on_the_order_of_samples_or_genes(unit):
    adata, rng = shallow(unit=unit), np.random.default_rng(0)
    shuffled = adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy()
    np.testing.assert_allclose(*(analyse(own, subject_key=unit)["pval"] for own in (adata, shuffled)), rtol=1e-6)


def test_a_shallow_visit_with_counts_to_spare_is_left_alone():
    adata = planted(crossed(subject=range(12), day=[0, 7]), None, "subject", level=8)
    adata.X = np.random.default_rng(0).binomial(adata.X.astype(int), np.where(adata.obs[["day"]] == 0, 1 / 8, 1))
    assert false_positives(analyse(adata)) < 0.2
    assert adata.uns["tcgsaseq"]["warnings"].empty


@pytest.mark.slow
def test_the_articles_tests_say_how_to_thin(attempt):
    import scanpy

    adata = shallow(fold=100)
    outcome = attempt(analyse, adata, test="permutation")
    assert (outcome.value["pval"][:10] < 0.05).mean() > 0.25
    (message,) = (text for text in outcome.messages if "Library sizes" in text)
    exec(message.rpartition(": ")[2], {"adata": adata, "scanpy": scanpy})
    assert false_positives(analyse(adata, test="permutation", filter_genes=False)) < 0.2


@given(st.integers(0, 20_000), st.floats(1e-3, 0.99))
def test_the_mean_under_thinning_is_the_binomial_sum(count, share):
    kept = np.arange(count + 1)
    expected = stats.binom.pmf(kept, count, share) @ np.log2((kept + 0.5) * 1e6 / (share * 1e6 + 1))
    assert thinned_on_average(np.array([[count]]), np.array([1e6]), share * 1e6) == pytest.approx(expected, abs=1e-3)
