"""Columns of obs, formulas, pseudobulk, and objects from other libraries. All values are invented."""

import logging
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import tcgsaseq as tg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # a right result may come with a warning

SETS = {"rising": [f"G{k}" for k in range(10)], "flat": [f"G{k}" for k in range(10, 20)]}


def analyse(adata, subject_key="subject", gene_sets=SETS, **options):
    return tg.tl.tcgsaseq(adata, "visit", subject_key, gene_sets=gene_sets, copy=True, progress=False, **options)


def result(adata, column="pval"):
    return tg.get.results(adata).set_index("gene_set")[column].to_dict()


def close_to(values):
    return pytest.approx(values, rel=1e-6, abs=0)


def assert_visits_in_order(adata, visits):
    in_time_order = adata.uns["tcgsaseq"]["samples"].sort_values("time_0")["sample"]
    assert adata.obs.loc[in_time_order, "visit"].unique().tolist() == list(visits)
    assert result(adata, "frac_up")["rising"] == 1


def to_cells(study):
    """Split each sample into 30 cells."""
    rows = np.repeat(np.arange(study.n_obs), 30)
    obs = study.obs.reset_index(names="sample").iloc[rows].set_axis([f"cell{k}" for k in range(len(rows))])
    return ad.AnnData(np.random.default_rng(0).poisson(study.X[rows] / 30).astype(float), obs=obs, var=study.var)


# The order of time labels


@pytest.mark.parametrize("visits", [("day -7", "day 0", "day 7"), ("30min", "2h", "1d", "1wk")], ids=", ".join)
def test_labels_with_a_number_and_a_unit_are_ordered_by_value(make_study, visits):
    """A user's visits are text with units."""
    assert_visits_in_order(analyse(make_study(visits)), visits)


@pytest.mark.parametrize("visits", [("vehicle", "drug"), ("WT", "KO"), ("PreVax", "PostVax")], ids=", ".join)
def test_usual_words_for_a_baseline_come_first(make_study, visits):
    """A user compares two labelled states."""
    assert_visits_in_order(analyse(make_study(visits)), visits)


def test_a_guessed_baseline_is_named_in_a_warning(make_study, attempt):
    """A user's stages have no order that can be known."""
    outcome = attempt(analyse, make_study(("rosette", "flowering")))
    assert outcome.says("flowering", "(?i)reference|baseline") or result(outcome.value, "frac_up")["rising"] == 1


@pytest.mark.parametrize(
    "days", [{"30min": 1 / 48, "2h": 1 / 12, "1d": 1, "1wk": 7}, {"D0": 0, "D1": 1, "D7": 7, "D28": 28}], ids=", ".join
)
def test_times_that_a_message_suggests_are_the_true_times(make_study, attempt, days):
    """A user asks for a trend over labels."""
    outcome = attempt(analyse, make_study(days), time_basis="linear")
    if outcome.error is None:
        assert_visits_in_order(outcome.value, days)
    elif suggested := dict(re.findall(r"['\"](\w+)['\"]: (-?\d[\d.e-]*)", str(outcome.error))):
        assert np.corrcoef([float(suggested[label]) for label in days], list(days.values()))[0, 1] > 0.999, suggested
    else:
        assert outcome.says("visit")


# Stray time labels


@pytest.mark.parametrize("stray", ["day1", "Day1."])
def test_two_spellings_of_a_visit_are_merged_or_reported(make_study, attempt, stray):
    """A user mistyped 'Day1' for two samples."""
    study = make_study(("Day0", "Day1", "Day2"))
    expected = result(analyse(study))
    study.obs.loc[study.obs_names[[1, 4]], "visit"] = stray
    outcome = attempt(analyse, study)
    assert outcome.says(r"Day1(?!\.)", re.escape(stray)) or result(outcome.value) == close_to(expected)


@pytest.mark.parametrize("stray", ["NA", "n/a"])
def test_text_for_a_missing_visit_is_reported(make_study, attempt, stray):
    """A user's sheet has text where two visits are unknown."""
    study = make_study(("Day0", "Day1", "Day2"))
    study.obs.loc[study.obs_names[[1, 5]], "visit"] = stray
    assert attempt(analyse, study).says("visit", rf"\b{stray}\b")


# Formulas and options


@pytest.mark.parametrize(
    ("term", "dtype"), [("lane == 2", "category"), ("rerun == True", "category"), ("rerun == True", "bool")]
)
def test_a_formula_compares_with_the_values_in_obs(make_study, term, dtype):
    """A user adjusts for a comparison."""
    study = make_study()
    second = np.random.default_rng(0).random(study.n_obs) < 0.5
    study.obs = study.obs.assign(lane=pd.Categorical(second + 1), rerun=second, by_hand=second * 1.0)
    study.obs["rerun"] = study.obs["rerun"].astype(dtype)
    assert result(analyse(study, covariates=f"~ I({term})")) == close_to(result(analyse(study, covariates="by_hand")))


@pytest.fixture
def people(make_study):
    study = make_study()
    study.obs = study.obs.assign(age=np.repeat([24, 31, 38, 45, 57, 66], 3), sex=np.repeat(list("FMMFFM"), 3))
    return study


def test_a_random_effect_in_a_formula_points_to_subject_key(people):
    """A user writes a formula as for lme4."""
    with pytest.raises(ValueError, match="subject_key"):
        analyse(people, subject_key=None, covariates="~ age + (1|subject)")


def test_a_bar_in_a_formula_is_explained(people):
    """A user writes '~ age | sex'."""
    with pytest.raises(ValueError, match=r"\|"):
        analyse(people, covariates="~ age | sex")


def test_time_in_the_formula_points_to_time_key(people, attempt):
    """A user writes the whole design, as for DESeq2."""
    outcome = attempt(analyse, people, covariates="~ age + visit")
    expected = result(analyse(people, covariates="~ age"))
    assert outcome.says("visit", "time_key") or result(outcome.value) == close_to(expected)


@pytest.mark.parametrize("name", ["BH", "fdr_bh", "fdr"])
def test_usual_names_of_benjamini_hochberg_work(make_study, name):
    """A user names the correction as R or statsmodels does."""
    study = make_study()
    assert result(analyse(study, corr_method=name), "padj") == result(analyse(study), "padj")


# Values that are not counts


@pytest.mark.parametrize("unit", ["FPKM", "rounded TPM"])
def test_normalised_values_given_as_counts_are_reported(make_study, attempt, unit):
    """A user gives FPKM, or TPM rounded to whole numbers."""
    rng, obs = np.random.default_rng(0), make_study().obs
    levels, kilobases = rng.lognormal(4.5, 2.5, 12_000), rng.uniform(0.5, 6, 12_000)
    levels[:20] = 2000
    counts = rng.poisson(levels * rng.lognormal(0, 0.2, (18, 12_000)) * rng.uniform(0.6, 1.5, (18, 1)))
    rates = counts / kilobases
    values = {
        "estimated counts": counts * np.where(rng.random(12_000) < 0.3, rng.uniform(0.9, 1.1, counts.shape), 1),
        "FPKM": (1e6 * rates / counts.sum(axis=1, keepdims=True)).round(2),
        "rounded TPM": (1e6 * rates / rates.sum(axis=1, keepdims=True)).round(),
    }
    var = pd.DataFrame(index=[f"G{k}" for k in range(12_000)])
    assert attempt(analyse, ad.AnnData(values["estimated counts"], obs=obs, var=var)).messages == []
    assert attempt(analyse, ad.AnnData(values[unit], obs=obs, var=var)).says("(?i)[FR]PKM|[CT]PM|normali[sz]ed")


# Pseudobulk


def test_pooling_cell_types_is_pointed_out(make_study, attempt, caplog):
    """A user forgets groupby."""
    cells = to_cells(make_study())
    is_monocyte = np.arange(cells.n_obs) % 30 < 5 + cells.obs["visit"].to_numpy()
    cells.obs["cell_type"] = pd.Categorical(np.where(is_monocyte, "monocyte", "T cell"))
    cells.X[is_monocyte, 10:20] *= 4
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        outcome = attempt(lambda: analyse(tg.pp.pseudobulk(cells, "sample")))
    outcome.messages += caplog.messages
    assert outcome.error is None
    assert outcome.says("cell_type", "(?i)groupby|pool|composition")


def test_a_time_column_lost_in_pseudobulk_is_explained(make_study, attempt):
    """A user sums by subject alone."""
    outcome = attempt(lambda: analyse(tg.pp.pseudobulk(to_cells(make_study()), "subject"), subject_key=None))
    assert outcome.says("visit", "sample_key"), outcome.messages


def test_pseudobulk_of_a_mudata_asks_for_one_modality(make_study, attempt):
    """A user passes a whole MuData."""

    class MuData:
        X = layers = raw = None

        def __init__(self, rna):
            self.mod, self.obs, self.var, self.uns = {"rna": rna}, rna.obs, rna.var, {}
            self.n_obs, self.n_vars = self.shape = rna.shape

        def __getitem__(self, name):
            return self.mod[name]

    outcome = attempt(tg.pp.pseudobulk, MuData(to_cells(make_study())), "sample")
    assert outcome.says("MuData", r"(?i)modalit|\brna\b"), outcome.messages


# Other libraries


def test_a_number_that_decoupler_made_categorical_is_recovered_or_reported(make_study, attempt):
    """A user adjusts for children's ages, 1 to 6, after decoupler's pseudobulk."""
    decoupler = pytest.importorskip("decoupler")
    study = make_study(("control", "case"))
    study.obs["age"] = [1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 6, 5]
    samples = attempt(decoupler.pp.pseudobulk, to_cells(study), "sample", None).value
    outcome = attempt(analyse, samples, subject_key=None, covariates="age")
    samples.obs["age"] = samples.obs["age"].astype(float)
    expected = result(analyse(samples, subject_key=None, covariates="age"))
    assert outcome.says(r"\bage\b") or result(outcome.value) == close_to(expected)


def test_the_homogeneous_test_follows_the_signs_of_a_regulon(make_study, attempt):
    """A user gives decoupler's net."""
    study = make_study()
    study.X[:, 10:20] = study.X[:, 10:20] / 1.5 ** (study.obs[["visit"]].to_numpy() / 7)
    net = pd.DataFrame({"source": "TF1", "target": study.var_names[:20], "weight": [1.0] * 10 + [-1.0] * 10})
    assert result(attempt(analyse, study, gene_sets=net, trajectory="homogeneous").value)["TF1"] < 0.001


def test_results_are_read_from_a_lazy_anndata(make_study, attempt, tmp_path):
    """A user opens saved results with read_lazy."""
    pytest.importorskip("xarray")
    pytest.importorskip("dask")
    ad.AnnData(np.ones((1, 1)), uns={"empty": []}).write_h5ad(tmp_path / "probe.h5ad")
    if attempt(ad.experimental.read_lazy, tmp_path / "probe.h5ad").error:
        pytest.skip("this release of anndata cannot open an empty list lazily")
    analysed = analyse(make_study())
    analysed.write_h5ad(tmp_path / "study.h5ad")
    outcome = attempt(result, attempt(ad.experimental.read_lazy, tmp_path / "study.h5ad").value)
    assert outcome.says("(?i)lazy|lazily|memory") or outcome.value == result(analysed)


def test_results_torn_by_concat_are_explained(make_study, attempt):
    """A user joins two analysed studies, which keeps only part of uns."""
    joined = ad.concat([analyse(make_study(seed=seed)) for seed in (0, 1)], uns_merge="same")
    assert attempt(tg.get.results, joined).says(r"tl\.tcgsaseq|(?i:again|re-?run)")


def blas_threads():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


@pytest.fixture
def two_blas_threads(make_study):
    """Set the limit from threads that end at once: threadpoolctl lets only one living thread change OpenBLAS."""
    analyse(make_study())  # loads every library that will be used
    with ThreadPoolExecutor(1) as pool:
        limiter = pool.submit(threadpool_limits, 2, "blas").result()
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limiter.restore_original_limits).result()


@pytest.mark.slow
@pytest.mark.usefixtures("two_blas_threads")
def test_overlapping_calls_leave_blas_as_it_was(make_study, caplog):
    """A user runs two analyses on two threads, and the first ends first."""
    first_inside, second_inside, first_done = threading.Event(), threading.Event(), threading.Event()

    def hold(record):
        """Pause each call at a line that it logs in mid-analysis, so that the calls overlap in a fixed order."""
        if "enough counts" in record.getMessage():
            reached, go_on = (second_inside, first_done) if first_inside.is_set() else (first_inside, second_inside)
            reached.set()
            go_on.wait(5)
        return True

    logger, before = logging.getLogger("tcgsaseq"), blas_threads()
    if max(before, default=1) == 1:
        pytest.skip("BLAS cannot use two threads here.")
    logger.addFilter(hold)
    try:
        with caplog.at_level(logging.INFO, "tcgsaseq"), ThreadPoolExecutor(2) as pool:
            first = pool.submit(analyse, make_study())
            assert first_inside.wait(30)
            second = pool.submit(analyse, make_study())
            first.result()
            first_done.set()
            second.result()
    finally:
        logger.removeFilter(hold)
    assert blas_threads() == before
