"""The paragraph for an article's methods."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from anndata import AnnData

from .. import _store
from .._messages import as_text
from ._highlights import is_competitive

_REFERENCES = {
    "Agniel and Hejblum 2017": "Biostatistics 18:589-604",
    "Robinson and Oshlack 2010": "Genome Biology 11:R25",
    "Law et al. 2014": "Genome Biology 15:R29",
    "Smyth 2004": "Statistical Applications in Genetics and Molecular Biology 3:3",
    "Liu and Xie 2020": "Journal of the American Statistical Association 115:393-402",
    "Besag and Clifford 1991": "Biometrika 78:301-304",
    "Benjamini and Hochberg 1995": "Journal of the Royal Statistical Society B 57:289-300",
    "Benjamini and Yekutieli 2001": "Annals of Statistics 29:1165-1188",
}
_CORRECTIONS = {
    "benjamini-hochberg": "the Benjamini-Hochberg procedure (Benjamini and Hochberg 1995)",
    "benjamini-yekutieli": "the Benjamini-Yekutieli procedure (Benjamini and Yekutieli 2001)",
}
_WEIGHTS = {
    "loclin": "Genes were weighted by a local linear trend of variance on mean expression",
    "loclin_obs": "Observations were weighted by a local linear trend of variance on fitted expression",
    "voom": "Observations were weighted as in voom (Law et al. 2014)",
    None: "No precision weights were used for genes",
}
_TRAJECTORIES = {
    "heterogeneous": "letting each gene of a set follow its own trajectory (heterogeneous)",
    "homogeneous": "for a trajectory that a set's genes share (homogeneous)",
    "both": "combining the heterogeneous and the homogeneous test by the Cauchy rule (Liu and Xie 2020)",
}


def methods(adata: AnnData, *, key: str = "tcgsaseq", group: str | None = None) -> str:
    """Return a paragraph for an article's methods, written from what the analysis stored.

    It cannot know where the data and the gene sets came from; add that, with their versions.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    key
        Its `key_added`.
    group
        Give the numbers of this level of `groupby` alone.

    Returns
    -------
    str
        The samples, genes, normalisation, design, tests, correction and version, followed by the references.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> "48 samples from 12 subjects" in tg.get.methods(adata)
    True
    """
    stored = _store.read(adata, key)
    parts = (_samples, _expression, _design, _weights, _sets, _test, _correction)
    text = " ".join(sentence for part in parts for sentence in part(stored, group))
    return f"{text} References: {'; '.join(f'{who}, {where}' for who, where in _REFERENCES.items() if who in text)}."


def _joined(words: Iterable[Any]) -> str:
    *first, last = map(as_text, words)
    return f"{', '.join(first)} and {last}" if first else last


def _span(numbers: Sequence[float] | pd.Series) -> str:
    least, most = int(min(numbers)), int(max(numbers))
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _tested_samples(stored: _store.Stored, group: str | None) -> pd.DataFrame:
    return stored.table("samples", group).dropna(subset="weight")


def _where(stored: _store.Stored, marked: pd.Series, table: pd.DataFrame) -> str:
    """Name the groups of which something is true, unless it is of all."""
    if not stored.groups or set(table["group"][marked]) == set(table["group"]):
        return ""
    return f" in {_joined(table['group'][marked].unique())}"


def _samples(stored: _store.Stored, group: str | None) -> Iterable[str]:
    params, samples = stored.params, _tested_samples(stored, group)
    units = f"samples from {samples['subject'].nunique():,} subjects" if "subject" in samples else "independent samples"
    yield f"We analysed {len(samples):,} {units} with tcgsaseq {params['version']}."
    if group is not None:
        yield f"These were the level {group} of {params['groupby']}, whose levels were analysed separately."
    elif stored.groups:
        yield f"Each level of {params['groupby']} ({_joined(stored.groups)}) was analysed separately."
        if len(skipped := stored.tables["groups"].query("not tested")["group"]):
            yield f"{_joined(skipped)} could not be tested."


def _expression(stored: _store.Stored, group: str | None) -> Iterable[str]:
    params, genes = stored.params, [stored.table("genes", one)["tested"] for one in stored.shown(group)]
    kept = "varied"
    if params.get("transform") is None:
        yield "Expression values were used as given, on a log scale."
    else:
        sizes = {
            "tmm": "TMM-normalised library sizes (Robinson and Oshlack 2010)",
            "total": "total counts as library sizes",
        }
        yield (
            "Counts were converted to log2 counts per million, with a prior count of 0.5 and "
            f"{sizes.get(params['library_size'], 'the library sizes in ' + params['library_size'])}."
        )
        if params["filter_genes"]:
            kept = "had at least 10 counts, and the CPM of 10 counts at the median depth, in a fifth of the samples"
    yield f"Of {len(genes[0]):,} genes, {_span([tested.sum() for tested in genes])} {kept} and were tested."
    samples = _tested_samples(stored, group)
    if (shifted := samples["offset"] != 0).any():
        yield f"Samples were recentred on the largest cluster of unchanged genes{_where(stored, shifted, samples)}."


def _design(stored: _store.Stored, group: str | None) -> Iterable[str]:
    params, samples, terms = stored.params, _tested_samples(stored, group), stored.table("terms", group)
    for k, (key, reference) in enumerate(zip(params["time_key"], params["reference_time"], strict=True)):
        times, basis = samples[f"time_{k}"].drop_duplicates().sort_values(), params["time_basis"]
        if basis == "factor" or isinstance(times.dtype, pd.CategoricalDtype):
            shape = f"a factor with the levels {_joined(times)}"
        else:
            curves = {
                "polynomial": "a polynomial of degree {}",
                "spline": "a natural cubic spline with {} degrees of freedom",
            }
            unit = params["coding"][k].partition(" is read as ")[2].partition(", with ")[0]
            shape = f"{curves.get(basis, 'a linear trend').format(params['time_df'])} from {times.min():g} to {times.max():g}"
            shape += f" ({unit})" * (unit != "numbers")
        yield f"The variable {key} was modelled as {shape}, with changes measured from {reference or as_text(times.iloc[0])}."
    if params.get("condition_key") is not None:
        first, *others = samples["condition"].cat.remove_unused_categories().cat.categories
        yield (
            f"We tested its interaction with {params['condition_key']}, comparing {_joined(others)} with the reference {first}"
            + (", from a baseline that they share." if "baseline" in samples else ".")
        )
    if covariates := list(dict.fromkeys(params["covariate_terms"])):
        yield f"The model was adjusted for {_joined(covariates)}."
    if params["test"] == "finite_sample" and (within := terms["within_subjects"]).any():
        yield f"Each subject had its own intercept{_where(stored, within, terms)}."


def _weights(stored: _store.Stored, group: str | None) -> Iterable[str]:
    params = stored.params
    own = params.get("weights_layer") is not None
    sentence = "Observations had the precision weights that we supplied" if own else _WEIGHTS[params.get("weights")]
    if params["test"] == "finite_sample" and (own or params.get("weights")):
        sentence += ", with each gene's variance moderated by empirical Bayes (Smyth 2004)"
    weighted = params["sample_weights"] and (_tested_samples(stored, group)["weight"] - 1).abs().max() > 1e-9
    yield sentence + "; noisy samples were down-weighted" * bool(weighted) + "."


def _sets(stored: _store.Stored, group: str | None) -> Iterable[str]:
    if stored.params["gene_wise"]:
        yield "Each gene was tested on its own."
        return
    tables = [stored.table("results", one) for one in stored.shown(group)]
    sizes = pd.concat([table.dropna(subset="pval")["n_genes"] for table in tables])
    n_tested = _span([table["pval"].count() for table in tables])
    yield f"Of {len(tables[0]):,} gene sets, {n_tested} were tested, with {_span(sizes)} genes each."
    if "sign" in stored.tables["members"]:
        yield "Directions followed the signs of the genes' weights in their sets."


def _test(stored: _store.Stored, group: str | None) -> Iterable[str]:
    params, results, terms = stored.params, stored.table("results", group), stored.table("terms", group)
    test = "the variance component score test (Agniel and Hejblum 2017)"
    how = "" if params["gene_wise"] else f", {_TRAJECTORIES[params['trajectory']]}"
    if params["test"] == "finite_sample":
        yield f"Change was tested with tcgsaseq's finite-sample version of {test}{how}."
        if (pooled := terms["pooled_scatter"]).any():
            yield f"As groups were small{_where(stored, pooled, terms)}, a rotation null with equal variances was used."
    elif params["test"] == "asymptotic":
        yield f"Change was tested with the asymptotic version of {test}{how}."
    else:
        stopped = ", stopped adaptively (Besag and Clifford 1991)" * bool(params["adaptive"])
        draws = _span(results["n_perms"].dropna())
        yield f"Change was tested with the permutation version of {test}{how}, on {draws} permutations{stopped}."
    for name, what in (("sigma_a", "variance of the subjects' intercepts"), ("sigma_xi", "covariance of their slopes")):
        if (value := params.get(name)) is not None:
            given = f"set to {value:g}" if isinstance(value, float) else "supplied"
            yield f"The working {what} was {'estimated for each gene' if value == 'estimate' else given}."
    if is_competitive(results):
        yield (
            "A competitive test asked whether each set changed more than other tested genes of similar expression and noise, "
            "allowing for correlation between genes."
        )


def _correction(stored: _store.Stored, group: str | None) -> Iterable[str]:
    name, everything, results = stored.params["corr_method"], stored.table("results"), stored.table("results", group)
    over = f"all {everything['pval'].count():,} tests" + " of all levels together" * bool(stored.groups)
    found = f"{(results['padj'] < 0.05).sum():,} showed a change"
    if is_competitive(results):
        found += f" and {(results['padj_competitive'] < 0.05).sum():,} stood out"
    yield f"P-values were adjusted over {over} by {_CORRECTIONS.get(name, f'the {name.title()} procedure')}; at 0.05, {found}."
