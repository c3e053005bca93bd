"""The sentences of the methods that describe the design, and what was asked beside the test."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from .._result.storage import Stored
from .._support.messages import as_text
from ._phrases import by_group, joined

_CURVES = {"polynomial": "a polynomial of degree {}", "spline": "a natural cubic spline with {} degrees of freedom"}
ALSO = {
    "responses": (
        "A subject's response in a set was the mean, over the set's genes, of its normalised log2 difference from its own "
        "sample at the reference time, without adjustment for covariates."
    ),
    "power": (
        "Power for the two-sided t test of a set's mean change at one time came from the noncentral t distribution, with "
        "this study's standard error and degrees of freedom scaled to the planned number of subjects."
    ),
}
"""For the accessors, which leave no record of having been used."""


def describe_design(stored: Stored, group: str | None) -> Iterator[str]:
    """Yield the sentences on time, arms or outcome, covariates and subjects."""
    for k in range(len(stored.params["time_key"])):
        yield from by_group(stored, group, partial(_time, k=k))
    for sentence in (_arms, _outcome, _covariates, _intercepts):
        yield from by_group(stored, group, sentence)


def _time(stored: Stored, group: str | None, k: int) -> str:
    params, samples = stored.params, stored.table("samples", group)
    column, basis, unit = f"time_{k}", params["time_basis"], params["time_units"][k]
    times, name = samples[column].drop_duplicates().sort_values(), params["time_key"][k]
    # The first of all combinations of the tested columns is their reference, unless one was given.
    first = samples.sort_values([f"time_{j}" for j in range(len(params["time_key"]))])[column].iloc[0]
    shared = samples[column][samples["baseline"]] if "baseline" in samples else times[:0]
    origin = shared.sort_values().iloc[-1] if len(shared) else first
    if basis == "factor" or isinstance(times.dtype, pd.CategoricalDtype):
        shape = f"a factor with the levels {joined(times)}"
    elif basis == "rhythm":
        waves = (
            "a cosine and a sine"
            if params["harmonics"] == 1
            else f"the cosines and sines of {params['harmonics']} harmonics"
        )
        shape = f"a rhythm, by {waves}, with a period of {params['period']:g}"
    else:
        curve = _CURVES.get(basis, "a linear trend").format(params["time_df"])
        shape = f"{curve} from {times.min():g} to {times.max():g}"
    if unit:
        shape += f" ({unit})"
    if len(shared):
        shape += f", in which the arms could part only after {as_text(origin)}"
    reference = params["reference_time"][k] or as_text(origin)
    sentence = f"The variable {name} was modelled as {shape}, with changes measured from {reference}."
    if basis == "rhythm":
        sentence += " An amplitude is half the fitted range, and a phase the time of the peak."
    return sentence


def _outcome(stored: Stored, group: str | None) -> str:
    if (key := stored.params.get("outcome_key")) is None:
        return ""
    unit = "samples" if stored.params.get("subject_key") is None else "subjects"
    sentence = (
        f"We tested whether the change followed {key}, which was standardised over {unit}: reported changes are the extra "
        f"log2 change for one standard deviation ({stored.params['outcome_sd']:.3g} in its own units)."
    )
    if n_left := len(stored.params.get("left_out", ())):
        sentence += f" Left out for want of {key} were {n_left:,} of the samples."
    return sentence


def _arms(stored: Stored, group: str | None) -> str:
    if (key := stored.params.get("condition_key")) is None:
        return ""
    samples = stored.table("samples", group)
    later = samples[~samples["baseline"]] if "baseline" in samples else samples
    first, *others = later["condition"].cat.remove_unused_categories().cat.categories
    shared = ", from a baseline that they share" if len(later) < len(samples) else ""
    tested = "its" if len(stored.params["time_key"]) == 1 else "their"
    return f"We tested {tested} interaction with {key}, comparing {joined(others)} with the reference {first}{shared}."


def _varying_covariates(stored: Stored, group: str | None, *, within_subjects: bool) -> list[str]:
    samples = stored.table("samples", group)
    blocks = samples.groupby("subject", observed=True) if within_subjects else samples
    terms = enumerate(stored.params["covariate_terms"])
    return list(dict.fromkeys(term for k, term in terms if np.max(blocks[f"covariate_{k}"].nunique()) > 1))


def _covariates(stored: Stored, group: str | None) -> str:
    covariates = _varying_covariates(stored, group, within_subjects=False)
    return f"The model was adjusted for {joined(covariates)}." if covariates else ""


def _intercepts(stored: Stored, group: str | None) -> str:
    if not stored.table("terms", group)["within_subjects"].any():
        return ""
    if stored.params["test"] != "finite_sample":
        return "Each subject had its own intercept in the reported changes, but not in the test."
    varying = _varying_covariates(stored, group, within_subjects=True)
    absorbed = [term for term in _varying_covariates(stored, group, within_subjects=False) if term not in varying]
    return "Each subject had its own intercept" + (f", which absorbed {joined(absorbed)}." if absorbed else ".")


def describe_checks(stored: Stored, group: str | None) -> Iterator[str]:
    """Yield the sentences on the checks of the samples, if they were made."""
    if "sample_checks" in stored.tables:
        yield from by_group(stored, group, _checks)


def _checks(stored: Stored, group: str | None) -> str:
    table, kinds = stored.table("sample_checks", group), ["quality"]
    if (
        table.filter(["xist", "y_genes"]).notna().any(axis=None)
        and "subject" in table
        and table.duplicated("subject").any()
    ):
        kinds.insert(0, "agreement in sex with their subject's other samples")
    if table["identity_checked"].any():
        kinds.insert(0, "identity (their likeness to each subject, over the genes that best told subjects apart)")
    flagged = table[table["flag"] != ""].groupby("flag", observed=True)["sample"]
    found = "; ".join(f"{joined(names) if len(names) <= 10 else len(names)} for {flag}" for flag, names in flagged)
    result = f"flagged, but kept as labelled, were {found}" if found else "none was flagged"
    return f"Samples were checked for {joined(kinds)}; {result}."
