"""The paragraph for an article's methods."""

from collections.abc import Iterable, Iterator

import pandas as pd
from anndata import AnnData

from .._expression.source import MIN_COUNT, samples_needed
from .._result.matching import describe_matching
from .._result.sets import is_competitive
from .._result.storage import Stored, load_result
from .._support.messages import require
from ._methods_design import ALSO, describe_checks, describe_design
from ._phrases import by_group, joined, span

_MOST_NAMED = 10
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
_COMPARISONS = {
    "heterogeneous": "changed more than other tested genes of similar expression and noise",
    "homogeneous": "rose or fell together more than other tested genes of similar expression",
}


def methods(adata: AnnData, *, key: str = "tcgsaseq", group: str | None = None, also: str | Iterable[str] = ()) -> str:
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
    also
        `"responses"`, `"power"` or both, to describe :func:`responses` or :func:`power`, if you report them.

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
    stored = load_result(adata, key)
    also = [also] if isinstance(also, str) else list(also)
    for name in also:
        require(name, list(ALSO), "also", "the choices")
    parts = (_samples, _expression, describe_checks, describe_design, _weights, _sets, _test, _competitive, _estimates)
    sentences = [sentence for part in (*parts, _correction) for sentence in part(stored, group)]
    text = " ".join(sentences + [ALSO[name] for name in dict.fromkeys(also)])
    return f"{text} References: {'; '.join(f'{who}, {where}' for who, where in _REFERENCES.items() if who in text)}."


def _tested_samples(stored: Stored, group: str | None) -> pd.DataFrame:
    return stored.table("samples", group).dropna(subset="weight")


def _samples(stored: Stored, group: str | None) -> Iterator[str]:
    params, samples = stored.params, _tested_samples(stored, group)
    if "subject" in samples:
        units = f"samples from {samples['subject'].nunique():,} subjects"
    else:  # nothing was assumed about samples of different groups
        units = "independent samples" if len(stored.shown(group)) == 1 else "samples, independent within each level,"
    yield f"We analysed {len(samples):,} {units} with tcgsaseq {params['version']}."
    if group is not None:
        yield f"These were the level {group} of {params['groupby']}, whose levels were analysed separately."
    elif stored.groups:
        yield f"Each level of {params['groupby']} ({joined(stored.groups)}) was analysed separately."
        if len(skipped := stored.tables["groups"].query("not tested")["group"]):
            yield f"{joined(skipped)} could not be tested."


def _expression(stored: Stored, group: str | None) -> Iterator[str]:
    params, genes = stored.params, [stored.table("genes", one)["tested"] for one in stored.shown(group)]
    kept = "varied"
    if params.get("transform") is None:
        yield "Expression values were taken to be on a log scale, and were not transformed."
    else:
        yield (
            "Counts were converted to log2 counts per million, with a prior count of 0.5 and "
            f"{_library_sizes(params['library_size'])}."
        )
        if params["filter_genes"]:
            needed = span([samples_needed(len(stored.table("samples", one))) for one in stored.shown(group)])
            kept += (
                f" and had at least {MIN_COUNT} counts, and the CPM of {MIN_COUNT} counts at the median depth, in at "
                f"least {needed} samples"
            )
    yield f"Of {len(genes[0]):,} genes, {span([tested.sum() for tested in genes])} were tested, all of which {kept}."
    yield from by_group(stored, group, _missing)
    yield from by_group(stored, group, _recentring)


def _library_sizes(choice: str | list[str]) -> str:
    if not isinstance(choice, str):
        genes = joined(choice) if len(choice) <= _MOST_NAMED else f"{len(choice):,} genes"
        return f"library sizes in proportion to the summed counts of the controls ({genes}), which were not tested"
    named = {
        "tmm": "TMM-normalised library sizes (Robinson and Oshlack 2010)",
        "total": "total counts as library sizes",
    }
    return named.get(choice, f"the library sizes in {choice}")


def _missing(stored: Stored, group: str | None) -> str:
    samples = stored.table("samples", group)
    return "Missing values were left out gene by gene." if "n_missing" in samples and samples["n_missing"].any() else ""


def _recentring(stored: Stored, group: str | None) -> str:
    shifted = stored.table("samples", group)["offset"].any()
    return "Samples were recentred on the largest cluster of genes, which was taken to be unchanged." if shifted else ""


def _weights(stored: Stored, group: str | None) -> Iterator[str]:
    params = stored.params
    own = params.get("weights_layer") is not None
    sentence = "Observations had the precision weights that we supplied" if own else _WEIGHTS[params.get("weights")]
    if params["test"] == "finite_sample" and (own or params.get("weights")):
        sentence += ", with each gene's variance moderated by empirical Bayes (Smyth 2004)"
    yield f"{sentence}."
    yield from by_group(stored, group, _sample_weights)


def _sample_weights(stored: Stored, group: str | None) -> str:
    if (stored.table("samples", group)["weight"] - 1).abs().max() < 1e-9:
        return ""
    return (
        f"Noisy samples were down-weighted in the tests{' and in the reported changes' if stored.version < 3 else ''}."
    )


def _sets(stored: Stored, group: str | None) -> Iterator[str]:
    yield from describe_matching(stored)
    if stored.params["gene_wise"]:
        yield "Each gene was tested on its own."
        return
    tables = [stored.table("results", one) for one in stored.shown(group)]
    sizes = pd.concat([table.dropna(subset="pval")["n_genes"] for table in tables])
    n_tested = span([table["pval"].count() for table in tables])
    yield f"Of {len(tables[0]):,} gene sets, {n_tested} were tested, with {span(sizes)} genes each."
    if "sign" in (members := stored.table("members", group)) and (members["sign"] < 0).any():
        yield "Directions followed the signs of the genes' weights in their sets."


def _test(stored: Stored, group: str | None) -> Iterator[str]:
    params = stored.params
    versions = {
        "finite_sample": "tcgsaseq's finite-sample",
        "asymptotic": "the asymptotic",
        "permutation": "the permutation",
    }
    how = "" if params["gene_wise"] else f", {_TRAJECTORIES[params['trajectory']]}"
    yield (
        f"Change was tested with {versions[params['test']]} version of the variance component score test (Agniel and "
        f"Hejblum 2017){how}."
    )
    yield from by_group(stored, group, _null)
    working = {"sigma_a": "variance of the subjects' intercepts", "sigma_xi": "covariance of the subjects' slopes"}
    for name, what in working.items():
        if (value := params.get(name)) is not None:
            given = f"set to {value:g}" if isinstance(value, float) else "supplied"
            yield f"The working {what} was {'estimated for each gene' if isinstance(value, str) else given}."


def _null(stored: Stored, group: str | None) -> str:
    params, terms = stored.params, stored.table("terms", group)
    if params["test"] == "permutation":
        draws = stored.table("results", group)["n_perms"].dropna()
        if terms["all_arrangements"].all():
            return f"All {span(draws)} permutations were used."
        stopped = ", stopped adaptively (Besag and Clifford 1991)" if draws.min() < params["n_perms"] else ""
        return f"It used {span(draws)} permutations, drawn at random{stopped}."
    if params["test"] == "finite_sample" and terms["pooled_scatter"].any():
        return "As groups were small, a rotation null with equal variances was used."
    return ""


def _competitive(stored: Stored, group: str | None) -> Iterator[str]:
    if not is_competitive(results := stored.table("results", group)):
        return
    trajectory, n_compared = stored.params["trajectory"], results["pval_competitive"].count()
    which = "each set's genes"
    if n_compared < results["pval"].count():
        which = f"a set's genes, in the {n_compared:,} tests that had enough background,"
    comparison = _COMPARISONS.get(trajectory) or ", or ".join(_COMPARISONS.values())
    yield f"A competitive test asked whether {which} {comparison}, allowing for correlation between genes."
    if stored.version >= 3:
        yield (
            "It combined a test of the genes' ranks with one of their scores by the Cauchy rule (Liu and Xie 2020), and the "
            "sets that stood out were ordered by the enrichment of their genes' ranks."
        )


def _estimates(stored: Stored, group: str | None) -> Iterator[str]:
    if stored.version < 3:
        return
    samples = _tested_samples(stored, group)
    sentence = "Reported changes are least-squares estimates in which samples counted equally"
    if len(outliers := samples["sample"][samples["estimate_weight"] < 1]):
        sentence += f", but for the down-weighted {'outlier' if len(outliers) == 1 else 'outliers'} {joined(outliers)}"
    if stored.params.get("weights_layer") is not None:
        sentence += ", apart from the weights that we supplied"
    yield f"{sentence}."


def _correction(stored: Stored, group: str | None) -> Iterator[str]:
    name, everything, results = stored.params["corr_method"], stored.table("results"), stored.table("results", group)
    over = f"all {everything['pval'].count():,} tests"
    if stored.groups:
        over += " of all levels together"
    found = f"{(results['padj'] < 0.05).sum():,} showed a change"
    if is_competitive(results):
        over += f", and likewise over the {everything['pval_competitive'].count():,} competitive ones,"
        found += f" and {(results['padj_competitive'] < 0.05).sum():,} stood out"
    where = "" if group is None else f" in {group}"
    procedure = _CORRECTIONS.get(name, f"the {name.title()} procedure")
    yield f"P-values were adjusted over {over} by {procedure}; at 0.05, {found}{where}."
