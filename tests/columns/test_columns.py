import numpy as np
import pandas as pd
import pytest
from helpers import analyse, pvalues

import tcgsaseq as tg


def dates(obs):
    return pd.Timestamp("2024-02-20") + pd.to_timedelta(obs["day"] + 40 * obs["subject"].cat.codes.astype(int), "D")


SPELLINGS = {
    "text": lambda obs: obs["day"].astype(str),
    "categories": lambda obs: obs["day"].astype("category"),
    "text categories": lambda obs: obs["day"].astype(float).astype(str).astype("category"),
    "nullable": lambda obs: obs["day"].astype("Int64"),
    "dates": dates,
    "date objects": lambda obs: dates(obs).dt.date,
    "date categories": lambda obs: dates(obs).dt.tz_localize("UTC").astype("category"),
    "ISO text": lambda obs: dates(obs).dt.strftime("%Y-%m-%d"),
    "month names": lambda obs: dates(obs).dt.strftime("%d %b %Y"),
    "year first": lambda obs: dates(obs).dt.strftime("%Y/%m/%d"),
    "timedeltas": lambda obs: pd.to_timedelta(obs["day"], "D"),
    "epoch seconds": lambda obs: 1_700_000_000 + 86400 * obs["day"],
}


@pytest.mark.parametrize("test", ["finite_sample", "asymptotic"])
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.slow
def test_time_in_any_spelling(study, spelling, test):
    study.obs["time"] = SPELLINGS[spelling](study.obs)
    np.testing.assert_allclose(pvalues(study, "time", test=test), pvalues(study, test=test), rtol=1e-8)


@pytest.mark.parametrize(
    ("labels", "convert"),
    [
        (["D0", "D7", "D14"], lambda column: column),
        (["D0", "D7", "D14"], lambda column: column.astype("category")),
        (["pre", "mid", "post"], lambda column: column),
        (["z", "a", "m"], lambda column: pd.Categorical(column, ["z", "unused", "a", "m"])),
    ],
)
def test_labels_are_a_factor_in_their_order(study, labels, convert):
    expected = pvalues(study, time_basis="factor")
    study.obs["visit"] = convert(study.obs["day"].map(dict(zip([0, 7, 14], labels, strict=True))))
    np.testing.assert_allclose(pvalues(study, "visit"), expected, rtol=1e-8)
    assert [tick.get_text() for tick in tg.pl.trajectories(study, "changing_1").get_xticklabels()] == labels


@pytest.mark.slow
@pytest.mark.parametrize("name", ["body mass", "a.b", "C(x)[T.1]", "1/0", "~ tilde", "__import__('sys').exit()"])
def test_names_are_never_code(study, name):
    expected = pvalues(study, covariates="batch")
    study.obs[name] = study.obs["batch"].map({"A": name, "B": "[b]"})
    study.obs[f"{name} time"] = study.obs["day"]
    np.testing.assert_allclose(pvalues(study, f"{name} time", covariates=name), expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [bool, "boolean", "Int8", "Float32", "string", object])
def test_covariate_dtypes(study, dtype):
    study.obs["late"] = (study.obs["batch"] == "B").astype(dtype)
    np.testing.assert_allclose(pvalues(study, covariates="late"), pvalues(study, covariates="batch"), rtol=1e-8)


def test_formula(study):
    study.obs["log age"] = np.log(study.obs["age"])
    study.obs["product"] = study.obs["log age"] * (study.obs["batch"] == "B")
    expected = pvalues(study, covariates=["log age", "batch", "product"], test="asymptotic")
    for formula in ("~ np.log(age) * C(batch)", "~ 0 + center(`log age`) * batch"):
        np.testing.assert_allclose(pvalues(study, covariates=formula, test="asymptotic"), expected, rtol=1e-8)
    with pytest.raises(KeyError, match="Did you mean 'batch'"):
        analyse(study, covariates="~ bacth")
    with pytest.raises(ValueError, match="backticks"):
        analyse(study, covariates="~ log age")


@pytest.mark.parametrize("key", ["day", "subject", "age", "batch"])
def test_missing_values_name_the_sample_and_column(study, key):
    study.obs[key] = study.obs[key].where(study.obs_names != "S02_d7")
    with pytest.raises(ValueError, match=rf"obs\['{key}'\] is missing.*'S02_d7'.*notna"):
        analyse(study, covariates=["age", "batch"])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["0", "NA", "14"], "missing"),
        ([0, np.inf, 14], "not finite"),
        (["a", " ", "b"], "missing"),
        (["01/02/2024", "08/02/2024", "12/02/2024"], "order of day and month"),
        (["0", "0,5", "1"], "decimal commas"),
    ],
)
def test_times_that_would_pass_for_labels(study, values, message):
    study.obs["day"] = values * 8
    with pytest.raises(ValueError, match=message):
        analyse(study)


def test_a_categorical_measurement_gets_a_warning(study):
    study.obs["age"] = study.obs["age"].astype("category")
    with pytest.warns(UserWarning, match="'age'.*looks like a measurement"):
        analyse(study, covariates="age")


def test_ids_reused_in_two_arms(study):
    study.obs["subject"] = study.obs["subject"].cat.codes % 4
    with pytest.warns(UserWarning, match="several levels of 'arm'.*make them unique"):
        analyse(study)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("~ C(lane, contr.treatment(base=2))", ["lane label"]),
        ("~ factor(lane) + (1 + day | subject)", ["lane label"]),
        ("~ I(lane^2) + rin.score", ["lane squared", "rin.score"]),
        ("~ scale(`rin.score`)", ["rin.score"]),
    ],
)
def test_formulas_as_written_for_r(study, formula, columns):
    rng = np.random.default_rng(0)
    lane = rng.integers(1, 4, study.n_obs)
    study.obs["lane"], study.obs["rin.score"] = lane, rng.random(study.n_obs)
    study.obs["lane label"], study.obs["lane squared"] = [f"L{k}" for k in lane], lane**2
    np.testing.assert_allclose(pvalues(study, covariates=formula), pvalues(study, covariates=columns), rtol=1e-6)
