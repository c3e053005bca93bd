"""Log-CPM and precision weights, into layers."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np
from anndata import AnnData

from .._columns.lookup import get_obs
from .._design.cells import refuse_cells
from .._design.design import mean_model
from .._design.reading import Roles, read_samples
from .._expression.library_sizes import name_controls
from .._expression.source import Source, drop_uninformative
from .._genes.of_data import read_genes
from .._pipeline.weights import trend_weights
from .._stats.arrays import serial
from .._stats.model.smoothing import KERNELS, Smoother
from .._stats.normalising import counts as normalize
from .._support.containers import check_key, check_writable, get_frame, target, write_layer
from .._support.messages import logger
from .._support.options import Options
from .._support.phrases import require
from .._support.resources import workers


def log_cpm(
    adata: AnnData,
    *,
    layer: str | None = None,
    library_size: str | Sequence[str] = "tmm",
    filter_genes: bool = True,
    key_added: str = "log_cpm",
    copy: bool = False,
) -> AnnData | None:
    r"""Compute log-counts per million, :math:`\log_2(10^6 (\text{count} + 0.5) / (\text{library size} + 1))`.

    Parameters
    ----------
    adata
        Samples x genes.
    layer, library_size
        As in :func:`~tcgsaseq.tl.tcgsaseq`.
    filter_genes
        Compute the TMM factors from the genes that pass the count filter, as the test does. All genes are transformed.
    key_added
        The layer to write.
    copy
        Return a copy with the layer, and leave `adata` alone.

    Returns
    -------
    AnnData or None
        The copy, if `copy` is set. Writes `layers[key_added]`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.pp.log_cpm(adata)
    >>> adata.layers["log_cpm"].shape
    (48, 2000)
    """
    _check_target(adata, layer, key_added, copy=copy)
    library_size = _with_controls(adata, library_size)
    options = Options(layer=layer, library_size=library_size, filter_genes=filter_genes).checked()
    with workers(None, progress=True) as run:
        source = Source(adata, options, run)
        rows = np.arange(adata.n_obs)
        sizes, values = source.library_sizes(rows), np.empty(adata.shape)
        source.matrix.scan(lambda counts, part: normalize.log_cpm(counts, sizes[part, None], values[part]), rows, run)
    adata = target(adata, copy=copy)
    write_layer(adata, key_added, values)
    return adata if copy else None


def precision_weights(
    adata: AnnData,
    time_key: str | Sequence[str] | None = None,
    subject_key: str | None = None,
    covariates: str | Sequence[str] | None = None,
    *,
    method: Literal["loclin", "loclin_obs", "voom"] = "loclin",
    kernel: str = "gaussian",
    bandwidth: float | Literal["rule", "cv"] = "rule",
    span: float = 0.5,
    layer: str | None = None,
    transform: Literal["log_cpm"] | None = "log_cpm",
    library_size: str | Sequence[str] = "tmm",
    filter_genes: bool = True,
    time_basis: Literal["auto", "linear", "factor", "polynomial", "spline"] = "auto",
    time_df: int = 3,
    key_added: str = "precision_weights",
    copy: bool = False,
) -> AnnData | None:
    """Estimate the article's precision weights: the inverse of a smooth trend of residual variance on mean expression.

    Hand the layer to :func:`~tcgsaseq.tl.tcgsaseq` as `weights_layer`.

    Parameters
    ----------
    adata
        Samples x genes.
    time_key
        The tested columns, to include in the model of the mean. Leave them out for the permutation test.
    subject_key
        Used to count dates from each subject's first visit. As in the article, the model has no subject effects.
    covariates
        The rest of the model of the mean.
    method
        Local linear regression over genes (`"loclin"`) or over observations (`"loclin_obs"`), or `"voom"`.
    kernel
        `"gaussian"`, `"epanechnikov"`, `"biweight"`, `"tricube"`, `"triangular"` or `"rectangular"`.
    bandwidth
        The kernel's standard deviation, on a scale where the means run from 0 to 1: a number, Silverman's `"rule"`, or
        `"cv"` for leave-one-out cross-validation.
    span
        The share of the genes in each window of voom's lowess.
    layer, transform, library_size, filter_genes, time_basis, time_df
        As in :func:`~tcgsaseq.tl.tcgsaseq` under the article's tests, so `"auto"` is a line for numbers.
    key_added
        The layer to write.
    copy
        Return a copy with the layer, and leave `adata` alone.

    Returns
    -------
    AnnData or None
        The copy, if `copy` is set. Writes `layers[key_added]`, with 0 for genes left out and for missing values.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.pp.precision_weights(adata, covariates="batch", kernel="epanechnikov", bandwidth="cv")
    >>> tg.tl.tcgsaseq(adata, "day", "subject", "batch", adata.uns["gene_sets"], weights_layer="precision_weights")
    """
    smoother = _read_smoother(method, kernel, bandwidth, span)
    _check_target(adata, layer, key_added, copy=copy)
    sizes = _with_controls(adata, library_size)
    options = Options(layer=layer, transform=transform, library_size=sizes, filter_genes=filter_genes, weights=method)
    options = replace(options, time_basis=time_basis, time_df=time_df).checked()
    obs = get_obs(adata)
    ((_, samples),) = read_samples(obs, Roles(time_key, subject_key, covariates), options, directed=False).groups()
    refuse_cells(adata, obs, layer, samples)
    model, rows = mean_model(samples), samples.table.index.to_numpy()
    with workers(None, progress=True) as run:
        expression = drop_uninformative(Source(adata, options, run).read(rows, samples.smallest_group), model, run)
        weights = trend_weights(expression, model, method, smoother, run, with_tested=len(model.tested) > 0)
    if method != "voom":
        logger.info(f"The bandwidth is {weights.trend.bandwidth:.4g}.")
    values = np.zeros(adata.shape)
    weights.fill(values, rows, expression.genes, serial)
    adata = target(adata, copy=copy)
    write_layer(adata, key_added, values)
    return adata if copy else None


def _with_controls(adata: AnnData, library_size: str | Sequence[str]) -> str | list[str]:
    return name_controls(library_size, read_genes(get_frame(adata, "var"), None, None), adata.obs.columns)


def _check_target(adata: AnnData, layer: str | None, key_added: str, *, copy: bool) -> None:
    check_writable(adata, copy=copy)
    check_key(key_added)
    if key_added == layer:
        raise ValueError(f"The input layer {layer!r} would be overwritten. Choose another key_added.")


def _read_smoother(method: str, kernel: str, bandwidth: float | str, span: float) -> Smoother:
    """Check the settings of the mean-variance trend."""
    require(method, ("loclin", "loclin_obs", "voom"), "method")
    require(kernel, tuple(KERNELS), "kernel")
    if bandwidth not in ("rule", "cv") and not (isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf):
        raise ValueError(f"bandwidth must be 'rule', 'cv' or a positive number; got {bandwidth!r}.")
    if not (isinstance(span, Real) and 0 < span <= 1):
        raise ValueError(f"span must be above 0 and at most 1; got {span!r}.")
    if method == "voom" and (kernel, bandwidth) != (Smoother.kernel, Smoother.bandwidth):
        raise ValueError("kernel and bandwidth have no meaning for method='voom', whose lowess takes span.")
    if method != "voom" and span != Smoother.span:
        raise ValueError(f"span has no meaning for method={method!r}, which takes kernel and bandwidth.")
    return Smoother(kernel, bandwidth, span)
