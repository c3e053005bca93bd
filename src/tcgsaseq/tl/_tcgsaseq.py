"""The main call."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from .._columns.lookup import as_list, get_obs
from .._design.cells import check_inferred_time, refuse_cells
from .._design.contrasts import GivenContrasts
from .._design.left_out import find_copies, find_unassigned
from .._design.reading import Roles, read_samples
from .._expression.library_sizes import name_controls
from .._expression.source import Source
from .._genes.of_data import read_genes
from .._pipeline.analysis import Analysis
from .._pipeline.change_tests import choose_test
from .._pipeline.extras import read_extras
from .._pipeline.pooling import check_pool_visits
from .._pipeline.subject_ids import check_subject_ids
from .._result.fingerprints import take_fingerprints
from .._result.log_lines import closing_line, describe_matching
from .._result.model_wording import describe_models
from .._result.part import PROPORTIONS, Record
from .._result.storage import load_result, store_result, warnings_table, weights_key
from .._sets.background import name_background, read_background
from .._sets.collection import GeneSets, read_collection
from .._support.containers import check_key, check_writable, get_frame, target
from .._support.messages import Argument, Harm, Message, Name, hushed, logger, record_warnings, warn
from .._support.options import Options, Seed, read_seed
from .._support.resources import workers
from .._version import __version__
from ..datasets._collections import KNOWN, known_collection


def tcgsaseq(
    adata: AnnData,
    time_key: str | Sequence[str],
    subject_key: str | None = None,
    covariates: str | Sequence[str] | None = None,
    gene_sets: GeneSets = None,
    *,
    layer: str | None = None,
    transform: Literal["log_cpm"] | None = "log_cpm",
    library_size: str | Sequence[str] = "tmm",
    filter_genes: bool = True,
    gene_symbols: str | None = None,
    species: str | None = None,
    min_genes: int = 1,
    max_genes: int | None = None,
    time_basis: Literal["auto", "linear", "factor", "polynomial", "spline", "rhythm"] = "auto",
    time_df: int = 3,
    period: float = 24,
    harmonics: int = 1,
    condition_key: str | Sequence[str] | None = None,
    contrasts: GivenContrasts = None,
    outcome_key: str | None = None,
    cluster_key: str | None = None,
    within_subjects: bool | None = None,
    pool_visits: bool | None = None,
    groupby: str | None = None,
    reference: Mapping[str, Any] | None = None,
    competitive: bool | None = None,
    background: str | Sequence[str] | ArrayLike | None = None,
    recenter: bool | None = None,
    trajectory: Literal["heterogeneous", "homogeneous", "both"] = "heterogeneous",
    gene_correlation: bool = False,
    test: Literal["finite_sample", "asymptotic", "permutation"] = "finite_sample",
    n_perms: int = 9999,
    adaptive: bool = False,
    weights: Literal["loclin", "loclin_obs", "voom"] | None = "loclin",
    weights_layer: str | None = None,
    sample_weights: bool | None = None,
    sigma_a: ArrayLike | Literal["estimate"] | None = None,
    sigma_xi: ArrayLike | Literal["estimate"] | None = None,
    corr_method: str = "benjamini-hochberg",
    check_samples: bool = True,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool = True,
    key_added: str = "tcgsaseq",
    copy: bool = False,
) -> AnnData | None:
    r"""Test which gene sets change over time, by the variance component score test of Agniel & Hejblum (2017).

    The statistic is :math:`Q = \lVert \sum_i u_i \rVert^2 / n`, where :math:`u_i` holds subject :math:`i`'s scores for
    the set's genes and the tested columns. The null hypothesis is that no gene of the set changes on average. A second,
    competitive test asks whether the set changes more than other genes: :func:`~tcgsaseq.get.highlights` lists those that do.
    Most studies need only the first five parameters.

    Parameters
    ----------
    adata
        Samples x genes. Sum single cells to samples first, with :func:`~tcgsaseq.pp.pseudobulk`.
    time_key
        The column of `obs` to test, or several to test jointly: time, dose, case or control.
    subject_key
        The column that identifies individuals. `None` if all samples are independent.
    covariates
        A column, a list of columns, or a formula that starts with `~`. Only a formula is evaluated as code. Numbers or
        dates with a few levels get a mean for each if the genes do not follow a line in them; `"~ I(dose)"` keeps the line.
    gene_sets
        A mapping from name to genes, a long table (`source`, `target`), a file that
        :func:`~tcgsaseq.io.read_gene_sets` reads, or one list of genes. Or a collection that is downloaded once, unless a file
        has its name: `"hallmark"`, `"btm"`, `"pbt"`, or MSigDB's `"reactome"`, `"go_bp"`, `"go_mf"`, `"go_cc"`,
        `"wikipathways"` and `"kegg_medicus"`. `None` tests every gene on its own, and gives the p-values that
        :func:`~tcgsaseq.get.genes` also has beside sets. Signs say which genes move against their set: in a column such as
        `weight` or `direction`, or after the gene, as in `TP53-`.

    The data
    --------
    layer
        Where the counts are. `None` is `X`.
    transform
        `None` for data that are on a log scale already. NaN is then a missing value, and `library_size` and
        `filter_genes` do not apply.
    library_size
        `"tmm"` (totals times TMM factors), `"total"`, a column of `obs`, or spike-ins or control genes: a list, or a
        boolean column of `var`. Their summed counts then set the sizes, and they are not tested. Totals come before the
        gene filter.
    filter_genes
        Keep the genes that have 10 counts, and the CPM that 10 counts are at the median depth, in a fifth of the samples,
        or in as many as the smallest group of a time and an arm has (at least two). Constant genes are always left out.
    gene_symbols
        A column of `var` to match the gene sets against, in place of `var_names`.
    species
        The species of the data, by a common or scientific name, or `"auto"`. Data and sets may then each use Ensembl ids,
        Entrez ids, symbols or former symbols, and the sets may be of another species; see :doc:`/genes`. The first use
        downloads the gene tables. `None` matches names as they are.
    recenter
        Take out the shift that TMM leaves when many genes move one way. `None` is on for `"finite_sample"` with TMM
        library sizes and at least 500 tested genes.
    weights
        The mean-variance trend: for each gene (`"loclin"`), for each observation (`"loclin_obs"`, `"voom"`), or none.
    weights_layer
        A layer of precision weights to use instead, as from :func:`~tcgsaseq.pp.precision_weights`. A weight of 0 leaves
        a value out.
    sample_weights
        Down-weight noisy samples in the tests, and outliers in the reported changes too. `None` is on for
        `"finite_sample"` and off for the article's tests.
    check_samples
        Warn of samples that resemble another subject, disagree with their subject in sex, or are of low quality. See
        :func:`~tcgsaseq.get.sample_checks`. The results are the same either way.

    The design
    ----------
    time_basis
        The shape of the time course. `"auto"` is a factor for labels. So it is for numbers and dates at planned
        visits: each change is that visit's own, and a straight line only lends the test its power. At irregular times it
        is a fitted line, or if the genes clearly do not follow one, a spline with as many columns as they need.
        The article's tests keep the line.
    time_df
        The number of columns of a `"polynomial"` or a natural cubic `"spline"`.
    period, harmonics
        For a `"rhythm"`: its length in the unit of the times, which is hours for times of day, and how many pairs of a
        cosine and a sine describe it.
    reference
        The level or time that changes are measured from, as in `{"arm": "placebo", "visit": "baseline"}`. By default it
        is the first time, and the arm that is named like a control; a mere guess gets a warning. With arms it may be a
        time before the first sample, such as `{"hours": 0}`, which says that the arms were alike then.
    condition_key
        Test whether the time course differs between this column's levels. The course that they share is left free,
        and a covariate of the subjects, such as age, may bear on their change too. A factor compares the times that all share.
        Two columns, as in `["genotype", "drug"]`, ask whether the drug's effect on the course differs between the genotypes.
    outcome_key
        Test whether the change over time follows this column, which has one number for each subject. Changes are then
        for one standard deviation of it. Subjects without it are left out, with a warning. It is adjusted as arms are.
    cluster_key
        The column of cages, litters, families or sites. These, and not the subjects, are then the independent units.
    groupby
        Analyse each level of this column, such as a cell type, on its own, and correct over all of them. A level that
        cannot be tested gets a warning and NaN.
    within_subjects
        `None` judges changes within subjects wherever the design allows. `False` also compares different subjects, who stay
        the independent units; use it where few have more than one value of `time_key`. `True` raises if that is needed.
    pool_visits
        Judge a change by the scatter of all visits, as an analysis of variance with the subjects as blocks does. With few
        subjects that finds far more, but it assumes that subjects do not go their own ways over time. `None` pools for two
        to four subjects with three times or more, unless the data speak against it. `False` keeps each subject's own scatter.

    The question
    ------------
    contrasts
        Test these comparisons, each on its own, in place of the whole course. `"times"` is each time against the reference,
        and `"steps"` each against the one before; with arms, both are differences between the arms' changes. `"arms"` is each
        arm against the reference arm at each time. Or name your own, with weights that sum to 0, as in
        `{"late": {7: 0.5, 14: 0.5, 1: -1}}`, or with arms `{"recovered": {("patient", 28): 1, ("healthy", 0): -1}}`. A table
        has the columns `contrast`, those of the arms and the time, and `weight`. See :doc:`/contrasts`.
    competitive
        Also test whether each set changes more than other genes; see :doc:`/questions`. `None` is on for
        `"finite_sample"` with gene sets. With a background of under 150 genes, or for a set of over half of them, the
        p-value is NaN; `True` raises if that leaves no set.
    background
        The genes that a set is compared with. `None` leaves out those that are known to be non-coding: by a column of
        biotypes in `var`, by the tables of `species`, or by their names. `"all"` is every tested gene, and `"gene_sets"`
        those in any of the sets. Or give a boolean column of `var`, or a list of genes. The sets' own genes always belong
        to it. It bears only on the competitive test and the enrichment.
    trajectory
        `"heterogeneous"` lets each gene go its own way, `"homogeneous"` looks for a change that the genes share, and
        `"both"` combines the two p-values.
    gene_correlation
        Give the test for change a working correlation between a set's genes. That finds changes which shared noise, such
        as the blood's make-up, would hide. It gains most from about a dozen subjects on.
    min_genes, max_genes
        Limits on a set's tested genes. Other sets stay in the table, with NaN, outside the correction.
    corr_method
        `"benjamini-hochberg"`, `"benjamini-yekutieli"`, `"holm"`, `"hochberg"`, `"hommel"`, `"bonferroni"`, `"sidak"` or
        `"holm-sidak"`, also by their names in R and statsmodels.

    The article's tests
    -------------------
    test
        `"finite_sample"`, or the article's `"asymptotic"` or `"permutation"`. See :doc:`/choosing`.
    n_perms
        The number of permutations. If the samples have no more arrangements than this, all are used.
    adaptive
        Stop permuting a set once 50 draws have reached its statistic, so that `n_perms` can be as high as `1_000_000`.
    sigma_a
        The variance of the subjects' intercepts, on the log2 scale: a number, one for each gene, or `"estimate"`.
        Only for the article's tests; `None` is 0.
    sigma_xi
        The covariance of the subjects' slopes on the tested columns: a number, a diagonal, a matrix, or `"estimate"`.
        Only for the article's tests; `None` is the identity.

    The run
    -------
    rng
        A seed or a generator, for the permutations, and for thinning where the depth goes with what is tested.
    n_jobs
        The number of threads. `None` is all cores, up to 8, and -1 is all. Results do not depend on it. On a Mac
        whose numpy uses Accelerate, that library may start further threads; see :doc:`/speed`.
    progress
        Show a progress bar once the call has taken two seconds.
    key_added
        Where the results go.
    copy
        Return a copy with the results, and leave `adata` alone.

    Returns
    -------
    AnnData or None
        The copy, if `copy` is set. Nothing is written unless the whole call succeeds. Then
        `layers[f"{key_added}_weights"]` holds the precision weights, and `uns[key_added]` holds `format_version`, `params`
        and the tables `results`, `genes`, `samples`, `trend`, `members`, `terms`, `times`, `courses`, `gene_courses`,
        `decisions`, `matching`, `sample_checks`, `variance_shares`, `warnings`, `fingerprints`, `fingerprint_genes`, under
        `groupby` `groups`, and under `contrasts` `contrasts` and `comparisons`.
        See :doc:`/stored`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> sorted(tg.get.results(adata)["gene_set"][:4])
    ['changing_1', 'changing_2', 'changing_3', 'changing_4']
    """
    check_writable(adata, copy=copy)
    with record_warnings() as warned:
        genes = read_genes(get_frame(adata, "var"), gene_symbols, species)
        options = Options(
            layer=layer,
            transform=transform,
            library_size=name_controls(library_size, genes, adata.obs.columns),
            filter_genes=filter_genes,
            gene_symbols=gene_symbols,
            min_genes=min_genes,
            max_genes=max_genes,
            time_basis=time_basis,
            time_df=time_df,
            period=period,
            harmonics=harmonics,
            trajectory=trajectory,
            test=test,
            n_perms=n_perms,
            adaptive=adaptive,
            weights=weights,
            weights_layer=weights_layer,
            sample_weights=sample_weights,
            sigma_a=sigma_a,
            sigma_xi=sigma_xi,
            corr_method=corr_method,
            competitive=competitive,
            recenter=recenter,
            check_samples=check_samples,
            gene_correlation=gene_correlation,
            pool_visits=pool_visits,
            background=name_background(background, genes),
        ).checked()
        obs, seed = get_obs(adata), read_seed(rng)
        _refuse_sets_as_covariates(covariates, obs)
        change_test = choose_test(options, seed)
        check_key(key_added)
        if weights_key(key_added) in (layer, weights_layer):
            raise ValueError(f"The layer {weights_key(key_added)!r} would be overwritten. Choose another key_added.")
        roles = Roles(
            time_key,
            subject_key,
            covariates,
            condition_key,
            outcome_key,
            groupby,
            reference,
            cluster_key,
            within_subjects,
            contrasts,
        ).as_in(obs)
        no_samples = find_unassigned(obs, roles, adata.uns)
        samples = read_samples(obs, roles, options, without=no_samples)
        if not samples.question.courses:
            raise ValueError("time_key names no column. Give the column of adata.obs to test.")
        check_pool_visits(samples.question, options)
        refuse_cells(adata, obs, layer, samples)
        check_inferred_time(adata, samples)
        known = known_collection(gene_sets)
        collection = read_collection(known.load() if known else gene_sets, genes)
        if competitive and collection.gene_wise:
            raise ValueError("competitive=True compares sets with the other genes. Give gene_sets, or leave it out.")
        if gene_correlation and collection.gene_wise:
            raise ValueError("gene_correlation=True is about the genes of a set. Give gene_sets, or leave it out.")
        compares = options.is_on(competitive) and not collection.gene_wise
        if background is not None and not compares:
            warn(
                Argument("background"),
                "has no effect, since this call does not compare sets with other genes.",
                harm=Harm.MENDED,
            )
        peers = read_background(options.background, genes) if compares else None

        with workers(n_jobs, progress=progress) as run:
            source = Source(adata, options, run)
            if len(copies := find_copies(samples, source)):
                no_samples[copies] = True
                with hushed(), record_warnings():  # whatever there is to say of the columns has been said
                    samples = read_samples(obs, roles, options, without=no_samples)
            extras = read_extras(adata, obs, samples, source.totals)
            analysis = Analysis(source, collection, peers, options, change_test, run, extras)
            check_subject_ids(obs, analysis.source.matrix, samples, is_log=transform is None)
            used_weights = np.zeros(adata.shape)
            samples = analysis.fit_to_data(samples)
            tables = analysis.of_all(samples, used_weights)

    of_genes, matching = genes.describe(collection.matches)
    given = roles.covariates if isinstance(roles.covariates, str | None) else as_list(roles.covariates, "covariates")
    file = os.path.basename(gene_sets) if isinstance(gene_sets, str | os.PathLike) else None
    if known:
        of_genes["gene_sets_source"] = known.source
    if PROPORTIONS in adata.uns:
        of_genes["proportions_of"] = str(adata.uns[PROPORTIONS])
    record = Record(__version__, str(seed), collection.gene_wise, covariates=given, gene_sets_file=file, **of_genes)
    tables |= matching | {"warnings": warnings_table(warned)}
    tables |= take_fingerprints(adata, samples.columns, layer, tables["genes"])
    adata = target(adata, copy=copy)
    store_result(adata, key_added, options, samples, record, tables, used_weights)
    if logger.isEnabledFor(logging.INFO):
        result = load_result(adata, key_added, check_samples=False)
        added = Name(f"adata.uns[{key_added!r}] and adata.layers[{weights_key(key_added)!r}]", "the results")
        for line in (
            *describe_models(result),
            Message("Added", added),
            *describe_matching(result),
            closing_line(result),
        ):
            logger.info(line)
    return adata if copy else None


def _refuse_sets_as_covariates(covariates: Any, obs: pd.DataFrame) -> None:
    """Raise if the fourth argument is gene sets, which is where people who have no covariates tend to put them."""
    is_text = isinstance(covariates, str) and covariates not in obs
    is_named = is_text and (covariates.lower() in KNOWN or os.path.isfile(covariates) or ".gm" in covariates.lower())
    if (
        is_named
        or isinstance(covariates, Mapping | os.PathLike)
        or {"source", "target"} <= set(getattr(covariates, "columns", ()))
    ):
        given = repr(covariates) if is_named else "..."
        raise ValueError(
            f"The fourth argument is covariates, the columns of adata.obs to adjust for, and this one looks like gene sets. "
            f"Gene sets go in gene_sets: write gene_sets={given}."
        )
