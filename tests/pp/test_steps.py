import numpy as np
import pytest
from helpers import pvalues
from scipy import stats

import tcgsaseq as tg


def test_log_cpm_is_the_articles_equation(study):
    tg.pp.log_cpm(study, library_size="total")
    np.testing.assert_allclose(
        study.layers["log_cpm"], np.log2(1e6 * (study.X + 0.5) / (study.X.sum(1, keepdims=True) + 1))
    )


@pytest.mark.parametrize("method", ["loclin", "loclin_obs", "voom"])
def test_the_steps_add_up_to_the_whole(study, method):
    tg.pp.log_cpm(study)
    tg.pp.precision_weights(study, "day", "subject", "batch", method=method)
    call = {"covariates": "batch", "test": "asymptotic"}
    in_steps = pvalues(study, **call, layer="log_cpm", transform=None, weights_layer="precision_weights")
    np.testing.assert_allclose(in_steps, pvalues(study, **call, weights=method), rtol=1e-8)


def test_observation_weights_are_a_local_line_through_all_squared_residuals(study):
    tg.pp.log_cpm(study, filter_genes=False)
    tg.pp.precision_weights(study, "day", method="loclin_obs", bandwidth=0.2, layer="log_cpm", transform=None)
    x, y = np.vander(study.obs["day"], 2), study.layers["log_cpm"]
    fitted = x @ np.linalg.lstsq(x, y)[0]
    z, squares = stats.norm.cdf(stats.zscore(fitted.ravel(), ddof=1)), ((y - fitted) ** 2).ravel()
    expected = [1 / np.polyfit(z - at, squares, 1, w=stats.norm.pdf(z, at, 0.2) ** 0.5)[1] for at in z[::200]]
    np.testing.assert_allclose(study.layers["precision_weights"].ravel()[::200], expected, rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{"span": 0.3}, {"method": "voom", "bandwidth": "cv"}, {"bandwidth": 0}, {"kernel": "box"}]
)
def test_bad_settings(study, options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        tg.pp.precision_weights(study, **options)
