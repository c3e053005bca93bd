"""The paragraph for an article's methods."""

from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from .._expression.source import MIN_COUNT
from .._stats.change.correlation import RIDGE
from .._stats.corrections import ALPHA
from .._stats.standing_out.enrichment import SHIFT_WEIGHT
from .._support.phrases import joined, require
from .log_lines import describe_matching
from .model_wording import describe_models, once_or_by_group
from .part import SET_COURSES, Part
from .responses import start_at_first_samples
from .result import Result

_MOST_NAMED = 10
_REFERENCES = {
    "Agniel and Hejblum 2017": "Biostatistics 18:589-604",
    "Robinson and Oshlack 2010": "Genome Biology 11:R25",
    "Law et al. 2014": "Genome Biology 15:R29",
    "Smyth 2004": "Statistical Applications in Genetics and Molecular Biology 3:3",
    "Phipson et al. 2016": "Annals of Applied Statistics 10:946-963",
    "Bell and McCaffrey 2002": "Survey Methodology 28:169-181",
    "Läuter 1996": "Biometrics 52:964-970",
    "Simes 1986": "Biometrika 73:751-754",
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
_TESTS = {"finite_sample": "tcgsaseq's finite-sample", "asymptotic": "the asymptotic", "permutation": "the permutation"}
_TRAJECTORIES = {
    "heterogeneous": "letting each gene of a set follow its own trajectory (heterogeneous)",
    "homogeneous": "for a trajectory that a set's genes share (homogeneous)",
    "both": "combining the heterogeneous and the homogeneous test by the Cauchy rule (Liu and Xie 2020)",
}
_COMPARISONS = {
    "heterogeneous": "changed more than other tested genes of similar expression and noise",
    "homogeneous": "rose or fell together more than other tested genes of similar expression",
}


_NAMING_PATTERNS = (
    " Patterns were named by hypergeometric tests of the sets against the background, corrected over all patterns and sets; "
    "these take genes to be independent, and only describe."
)
_ALSO = {
    "timeline": (
        "To describe the order of events, the significant sets were ranked at each time by the enrichment of their genes' "
        "changes then, passing over those that showed no clear change then or that repeated a better set. The best set, and "
        "any that was listed after its peak, was also listed at its peak."
    ),
    "across_groups": (
        "To compare the levels, {change}, at a time that all covered."
        " The mean over levels, and each level's difference from the mean of the others, were tested by t tests in "
        "which each independent unit's contributions were summed over levels, with the variance and degrees of freedom of "
        "Bell and McCaffrey 2002. Unless it was fixed beforehand, all times were searched for a difference and for the "
        "largest mean, and p-values were Bonferroni-corrected for that. A change was called shared if no level differed and "
        "the mean of the others changed whichever level was left out."
    ),
    "patterns": (
        "Genes with an adjusted p-value below 0.05 and a change of at least 0.5 were grouped by the shape of their centred and "
        "scaled courses, by spherical k-means with weights for their size and precision. Patterns were added, up to eight, "
        "until they described the genes within their standard errors. A gene belonged to its nearest pattern from a cosine "
        "of 0.7, and a pattern needed ten genes.{naming}"
    ),
    "power": (
        "Power for the two-sided t test of {mean} at one time came from the noncentral t distribution, with "
        "this study's standard error and degrees of freedom scaled to the planned number of subjects."
    ),
}
"""For the accessors, which leave no record of having been used."""


def write_methods(result: Result, also: list[str]) -> str:
    """Return the text of `get.methods`."""
    for name in also:
        require(name, ["responses", *_ALSO], "also")
    if "across_groups" in also and len(result.groups) < 2:
        raise ValueError(
            "also='across_groups' describes a comparison of groups, and this analysis has no two. Leave it out."
        )
    parts = (_samples, _expression, _design, _weights, _sets, _test, _competitive, _estimates, _correction)
    sentences = [sentence for part in parts for sentence in part(result)]
    what = result.record.feature if result.record.gene_wise else "set"
    over = "" if result.record.gene_wise else " over the genes that were tested in all of them"
    words = {"change": f"a {what}'s change was taken{over}", "mean": f"a {what}'s{' mean' * (what == 'set')} change"}
    words["naming"] = "" if result.record.gene_wise else _NAMING_PATTERNS
    for name in dict.fromkeys(also):
        sentences += _by_group(result, _responses) if name == "responses" else [_ALSO[name].format(**words)]
    text = " ".join(sentences)
    return f"{text} References: {'; '.join(f'{who}, {where}' for who, where in _REFERENCES.items() if who in text)}."


def _responses(part: Part) -> str:
    part.require(SET_COURSES)
    origin = "its own first sample" if start_at_first_samples(part) else "its own sample at the reference time"
    signs = ", each turned by its sign" if part.sets_with_signs else ""
    what = (
        f"{part.record.feature} was" if part.record.gene_wise else f"set was the mean, over the set's genes{signs}, of"
    )
    return (
        f"A subject's response in a {what} its normalised {part.quantity.log} difference from {origin}, without adjustment "
        "for covariates."
    )


def _tested_samples(result: Result) -> pd.DataFrame:
    return result.rows_of(result.samples.table).dropna(subset="weight")


def _samples(result: Result) -> Iterator[str]:
    groupby, samples = result.samples.groupby, _tested_samples(result)
    if "subject" in samples:
        units = f"samples from {samples['subject'].nunique():,} subjects"
    elif "cluster" in samples:
        units = "samples"
    else:  # nothing was assumed about samples of different groups
        units = "independent samples" if len(result.one_per_group) == 1 else "samples, independent within each level,"
    if "cluster" in samples:
        units += f" in {samples['cluster'].nunique():,} clusters"
    yield f"We analysed {len(samples):,} {units} with tcgsaseq {result.record.version}."
    if result.group is not None:
        yield f"These were the level {result.group} of {groupby}, whose levels were analysed separately."
    elif result.groups:
        yield f"Each level of {groupby} ({joined(result.groups)}) was analysed separately."
        if len(skipped := result.tables["groups"].query("not tested")["group"]):
            yield f"{joined(skipped)} could not be tested."


def _expression(result: Result) -> Iterator[str]:
    options, genes = result.options, [part.genes["tested"] for part in result.parts]
    kept = "varied"
    if result.record.proportions_of is not None:
        yield (
            f"Each sample's cells were counted by {result.record.proportions_of}, and each type's proportion was expressed as "
            "log2 odds, with half a cell added to each side. Proportions are relative: when one type rises, others must fall. "
            f"Of {len(genes[0]):,} types, {_span([tested.sum() for tested in genes])} varied and were tested in "
            "the place of genes."
        )
        return
    if options.transform is None:
        yield "Expression values were taken to be on a log scale, and were not transformed, so changes are in its log units."
    else:
        sizes = _library_sizes(options.library_size)
        yield f"Counts were converted to log2 counts per million, with a prior count of 0.5 and {sizes}."
        if result.parts[0].decisions.min_samples:
            needed = _span([part.decisions.min_samples for part in result.parts])
            kept += f" and had at least {MIN_COUNT} counts, and the CPM of {MIN_COUNT} counts at the median depth,"
            kept += f" in at least {needed} samples"
    yield f"Of {len(genes[0]):,} genes, {_span([tested.sum() for tested in genes])} were tested, all of which {kept}."
    yield from _by_group(result, _missing)
    yield from _by_group(result, _recentring)


def _library_sizes(choice: str | list[str]) -> str:
    if not isinstance(choice, str):
        genes = joined(choice) if len(choice) <= _MOST_NAMED else f"{len(choice):,} genes"
        return f"library sizes in proportion to the summed counts of the controls ({genes}), which were not tested"
    named = {
        "tmm": "TMM-normalised library sizes (Robinson and Oshlack 2010)",
        "total": "total counts as library sizes",
    }
    return named.get(choice, f"the library sizes in {choice}")


def _missing(part: Part) -> str:
    return "Missing values were left out gene by gene." if part.own_samples["n_missing"].any() else ""


def _recentring(part: Part) -> str:
    shifted = part.decisions.recentred
    return "Samples were recentred on the largest cluster of genes, which was taken to be unchanged." if shifted else ""


def _design(result: Result) -> Iterator[str]:
    yield from _by_group(result, _checks)
    yield from describe_models(result)


def _checks(part: Part) -> str:
    if (table := part.checks) is None:
        return ""
    kinds = ["quality"]
    has_sex_genes = table.filter(["xist", "y_genes"]).notna().any(axis=None)
    if has_sex_genes and "subject" in table and table.duplicated("subject").any():
        kinds.insert(0, "agreement in sex with their subject's other samples")
    if table["identity_checked"].any():
        kinds.insert(0, "identity (their likeness to each subject, over the genes that best told subjects apart)")
    flagged = table[table["flag"] != ""].groupby("flag", observed=True)["sample"]
    found = "; ".join(f"{joined(names) if len(names) <= 10 else len(names)} for {flag}" for flag, names in flagged)
    verdict = f"flagged, but kept as labelled, were {found}" if found else "none was flagged"
    return f"Samples were checked for {joined(kinds)}; {verdict}."


def _weights(result: Result) -> Iterator[str]:
    own = result.options.weights_layer is not None
    if (
        all(part.decisions.null == "moderated F" for part in result.parts)
        and not own
        and result.options.weights == "loclin"
    ):
        return  # a gene's own weight cancels, and the samples count as they do in the reported changes
    sentence = "Observations had the precision weights that we supplied" if own else _WEIGHTS[result.options.weights]
    if result.parts[0].decisions.moderated:
        sentence += ", with each gene's variance moderated by empirical Bayes (Smyth 2004)"
    yield f"{sentence}."
    yield from _by_group(result, _sample_weights)


def _sample_weights(part: Part) -> str:
    if (part.own_samples["weight"] - 1).abs().max() < 1e-9:
        return ""
    also = "" if part.decisions.equal_weights else " and in the reported changes"
    return f"Noisy samples were down-weighted in the tests{also}." if part.decisions.null != "moderated F" else ""


def _sets(result: Result) -> Iterator[str]:
    yield from describe_matching(result)
    if result.record.gene_wise:
        yield f"Each {result.record.feature} was tested on its own."
        return
    tables = [part.results for part in result.parts]
    sizes = pd.concat([table.dropna(subset="pval")["n_genes"] for table in tables])
    n_tested = _span([table["pval"].count() for table in tables])
    if result.record.gene_sets_source:
        yield f"The gene sets came from {result.record.gene_sets_source}."
    yield f"Of {len(tables[0]):,} gene sets, {n_tested} were tested, with {_span(sizes)} genes each."
    if any(part.sets_with_signs for part in result.parts):
        yield "Directions followed the signs of the genes' weights in their sets."


def _test(result: Result) -> Iterator[str]:
    how = "" if result.record.gene_wise else f", {_TRAJECTORIES[result.options.trajectory]}"
    test = f"{_TESTS[result.options.test]} version of the variance component score test (Agniel and Hejblum 2017)"
    yield from _by_group(
        result, lambda part: "" if part.decisions.null == "moderated F" else f"Change was tested with {test}{how}."
    )
    if result.options.gene_correlation:
        yield (
            "The test was repeated with each set's scores whitened by their covariance under the null, with a ridge of "
            f"{RIDGE:g} times its mean nonzero eigenvalue. The two p-values were combined by the Cauchy rule "
            "(Liu and Xie 2020)."
        )
    yield from _by_group(result, _null)
    working = {"sigma_a": "variance of the subjects' intercepts", "sigma_xi": "covariance of the subjects' slopes"}
    for name, what in working.items():
        if (value := getattr(result.options, name)) is not None:
            given = f"set to {value:g}" if isinstance(value, float) else "supplied"
            yield f"The working {what} was {'estimated for each gene' if isinstance(value, str) else given}."
    yield from _by_group(result, _single_genes)


def _single_genes(part: Part) -> str:
    """Say how single genes were tested. Under `gene_sets=None` that is the test itself, unless it was moderated."""
    decisions, genes = part.decisions, part.genes
    if not decisions.moderated_genes:
        has_own = "pval" in genes and genes["pval"].count() and not part.record.gene_wise
        return "Single genes were tested in the same way, as sets of one gene." if has_own else ""
    pooled = f"the pooled scatter of {'the visits' if decisions.pooled_visits else 'all groups'}"
    scatter = pooled if part.terms["pooled_scatter"].any() else f"the scatter between {decisions.unit}s"
    allowing = ", and with degrees of freedom that allow for correlation between times" if decisions.rank > 1 else ""
    robustly = ", less so for very noisy genes (Phipson et al. 2016)" * decisions.robust_genes
    twice = (
        " This was done with and without weights for noisy samples, joined by Simes' rule (Simes 1986)."
        * decisions.weighted_genes
    )
    return (
        f"Single {part.record.feature}s were tested by moderated F tests on {scatter}, with variances shrunk to their "
        f"trend over mean expression (Smyth 2004){robustly}{allowing}.{twice}"
    )


def _null(part: Part) -> str:
    null = part.decisions.null
    if null.endswith("permutations"):
        draws = part.results["n_perms"].dropna()
        if null == "all permutations":
            return f"All {_span(draws)} permutations were used."
        stopped = ", stopped adaptively (Besag and Clifford 1991)" if draws.min() < part.options.n_perms else ""
        return f"It used {_span(draws)} permutations, drawn at random{stopped}."
    if null == "rotation" and part.decisions.pooled_visits:
        joined_with = (
            ", joined by Simes' rule (Simes 1986) with the F test of a set's first principal component where that"
        )
        has_component = (
            part.decisions.rank > 1 and not part.record.gene_wise and part.options.trajectory != "homogeneous"
        )
        return f"A rotation null was used{f'{joined_with} dominated (Läuter 1996)' * has_component}."
    return "As groups were small, a rotation null with equal variances was used." if null == "rotation" else ""


def _competitive(result: Result) -> Iterator[str]:
    if not result.is_competitive:
        return
    results = result.results
    trajectory, n_compared = result.options.trajectory, results["pval_competitive"].count()
    which = "each set's genes"
    if n_compared < results["pval"].count():
        which = f"a set's genes, in the {n_compared:,} tests that had enough background,"
    comparison = _COMPARISONS.get(trajectory) or ", or ".join(_COMPARISONS.values())
    yield f"A competitive test asked whether {which} {comparison}, allowing for correlation between genes."
    if "enrichment" in results:
        has_shift = trajectory == "heterogeneous" and any(part.changes.enrichment is not None for part in result.parts)
        shift = f", or by {SHIFT_WEIGHT:g} times their shared shift in signed ranks if that was larger" * has_shift
        yield (
            "It combined a test of the genes' ranks with one of their scores by the Cauchy rule (Liu and Xie 2020), and the "
            f"sets that stood out were ordered by the enrichment of their genes' ranks{shift}."
        )


def _estimates(result: Result) -> Iterator[str]:
    if not result.parts[0].decisions.equal_weights:
        return
    samples = _tested_samples(result)
    sentence = "Reported changes are least-squares estimates in which samples counted equally"
    if len(outliers := samples["sample"][samples["estimate_weight"] < 1]):
        sentence += f", but for the down-weighted {'outlier' if len(outliers) == 1 else 'outliers'} {joined(outliers)}"
    if result.options.weights_layer is not None:
        sentence += ", apart from the weights that we supplied"
    yield f"{sentence}."
    if any(part.of_arms is not None for part in result.parts):
        yield "Each arm's own change was fitted likewise, with errors from the scatter within that arm."


def _correction(result: Result) -> Iterator[str]:
    name, everything, results = result.options.corr_method, result.whole.results, result.results
    over = f"all {everything['pval'].count():,} tests"
    if result.counted_in:
        over += (
            f" of all {joined(['levels'] * bool(result.groups) + ['contrasts'] * (len(result.contrasts) > 1))} together"
        )
    n_found = (results["padj"] < ALPHA).sum()
    count = f"{n_found:,}" if n_found else f"no {result.record.tested}"
    found = f"{count} {result.quantity.claim(n_found, past=True)}"
    if result.is_competitive:
        over += f", and likewise over the {everything['pval_competitive'].count():,} competitive ones,"
        n_out = (results["padj_competitive"] < ALPHA).sum()
        found += f", and {f'{n_out:,}' if n_out else 'none'} stood out"
    where = "" if result.group is None else f" in {result.group}"
    procedure = _CORRECTIONS.get(name, f"the {name.title()} procedure")
    yield f"P-values were adjusted over {over} by {procedure}; at {ALPHA:g}, {found}{where}."
    n_genes = sum(part.genes["pval"].count() for part in result.whole.parts if "pval" in part.genes)
    if n_genes and not result.record.gene_wise:
        yield f"Those of single genes were adjusted likewise, over their own {n_genes:,} tests."


def _by_group(result: Result, sentence: Callable[[Part], str]) -> Iterator[str]:
    """Word a sentence for each group, and say each form of it once."""
    return once_or_by_group(result, map(sentence, result.parts))


def _span(numbers: Sequence[float] | pd.Series) -> str:
    """Give whole numbers as their range, or as one if they are equal."""
    least, most = int(min(numbers)), int(max(numbers))
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"
