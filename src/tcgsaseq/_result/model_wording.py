"""The model in words: which time course, adjustments and units were used."""

from collections.abc import Iterable, Iterator

from .._design.courses import CHOSEN_SPLINE_DF, Curve, Rhythm
from .._pipeline.trend import LINE_SHARE
from .._sets.background import CODING, GENE_SETS, GIVEN
from .._stats.model.moderated import FEWEST_DISCOVERIES, GENE_FDR
from .._support.phrases import joined
from .design_wording import wording
from .result import Result

_CURVES = {"polynomial": "a polynomial of degree {}", "spline": "a natural cubic spline with {} degrees of freedom"}


def describe_models(result: Result) -> list[str]:
    """Return the sentences that say which time course, adjustments and units were used, for the log, methods and report."""
    by_sentence = zip(*map(_describe_model, result.parts), strict=True)
    return [sentence for forms in by_sentence for sentence in once_or_by_group(result, forms)]


def once_or_by_group(result: Result, forms: Iterable[str]) -> Iterator[str]:
    """Say a sentence once if it holds for all parts, and otherwise say where each form of it does. It may be empty."""
    parts, forms = result.parts, list(forms)
    for label in ("group", "contrast", "name"):  # the plainest that tells the forms apart
        places = dict.fromkeys(zip((getattr(part, label) for part in parts), forms, strict=True))
        if len(places) == len({place for place, _ in places}):
            break
    for text in filter(None, dict.fromkeys(forms)):
        where = [place if label == "group" else f"“{place}”" for place, form in places if form == text]
        yield text if len(where) == len(places) else f"{text.removesuffix('.')} (in {joined(where)})."


def _describe_model(result: Result) -> list[str]:
    """Return the sentences on one group's time course, adjustments and units. Those that do not apply are empty."""
    courses = [_course(result, k) for k in range(len(result.question.courses))]
    others = (
        _shared_course,
        _adjustments,
        _factors,
        _missed_adjustments,
        _intercepts,
        _clusters,
        _parts,
        _depth,
        _background,
    )
    fitted = f"Reported changes are points on the fitted {result.fitted}." * bool(result.fitted)
    return [*courses, fitted, wording(result).method(), *(sentence(result) for sentence in others)]


def _course(result: Result, k: int) -> str:
    """Return the sentence of the methods on one group's tested column k."""
    course, decisions, more = result.question.courses[k], result.decisions, ""
    times = result.table("samples")[f"time_{k}"].drop_duplicates().sort_values()
    if course.is_factor:
        shape = f"a factor with the levels {joined(times)}"
    elif isinstance(course, Rhythm):
        waves = f"the cosines and sines of {n} harmonics" if (n := course.harmonics) > 1 else "a cosine and a sine"
        shape = f"a rhythm, by {waves}, with a period of {course.period:g}"
        more = " An amplitude is half the fitted range, and a phase the time of the peak."
    else:
        df = course.df if isinstance(course, Curve) else min(CHOSEN_SPLINE_DF, len(times) - 1)
        shape = _CURVES.get(course.name, "a linear trend").format(df)
        shape += f" from {times.min():g} to {times.max():g}"
    if decisions.data_chose_basis:
        more = _why_this_course(result)
    if course.unit:
        shape += f" ({course.unit})"
    if decisions.baseline_end and not result.contrasts:
        shape += f", in which the arms could part only after {decisions.baseline_end}"
    origin = decisions.origin[k] if course.is_factor else f"{float(decisions.origin[k]):g}"
    start = "" if result.contrasts else f", with changes measured from {origin}"
    if result.question.moderator.alike_at_reference:
        start += ", when no sample was taken and the arms were assumed to be alike"
    return f"The variable {course.key} was modelled as {shape}{start}.{more}"


def _why_this_course(result: Result) -> str:
    decisions, where = result.decisions, ", over all levels," if result.groups else ""
    test = f"(moderated F tests, at a false discovery rate of {GENE_FDR:.0%})"
    if decisions.with_line:
        return (
            " Each time had a mean of its own. For power against a steady trend a straight line was tested too, and the two "
            f"p-values were joined by Simes' rule (Simes 1986), with {LINE_SHARE:.0%} of the weight on the line."
        )
    if decisions.basis[0] == "linear":
        return f" The line was kept because fewer than {FEWEST_DISCOVERIES} genes{where} departed from it {test}."
    if decisions.n_departing < FEWEST_DISCOVERIES:
        return ""
    start = "Each time had a mean of its own, and" if decisions.basis[0] == "factor" else "This was chosen because"
    return f" {start} {decisions.n_departing:,} genes{where} departed from a straight line {test}."


def _factors(result: Result) -> str:
    if not (names := result.samples.as_factors):
        return ""
    return f"The genes did not follow a straight line in {joined(names)}, so each of the values had a mean of its own."


def _depth(result: Result) -> str:
    if not (depth := result.decisions.thinned_to):
        return ""
    return (
        f"As sequencing depth went with what was tested, deeper samples were binomially thinned to {depth:,.0f} counts for "
        "the tests and for the changes that involved shallow samples, and any TMM factors came from well-measured genes."
    )


def _background(result: Result) -> str:
    if not result.is_competitive:
        return ""
    decisions, genes = result.decisions, result.table("genes")
    n_genes, n_tested = genes["in_background"].sum(), genes["tested"].sum()
    if n_genes == n_tested:
        return "Sets were compared with all tested genes."
    which = {
        CODING: f"were in a set or were not known to be non-coding, by {decisions.non_coding_by}",
        GENE_SETS: "were in any of the sets",
        GIVEN: "were in a set or in the background that we supplied",
    }[decisions.background]
    count = "the" if len(result.parts) > 1 else f"the {n_genes:,}"
    sentence = f"Sets were compared with {count} tested genes that {which}."
    if decisions.n_sets_against_all:
        sentence += " Sets that were mostly non-coding, or too large for that, were compared with all tested genes."
    return sentence


def _shared_course(result: Result) -> str:
    decisions = result.decisions
    if decisions.unshared_times:
        return f"Arms were compared at the times that they shared, which left out {decisions.unshared_times}."
    if decisions.shared_course == "as tested":
        return "The course that all shared was taken to have the tested shape."
    if not decisions.shared_course or len(result.table("samples")[result.question.time_columns].drop_duplicates()) < 3:
        return ""
    how = "with a mean for each time" if decisions.shared_course == "factor" else "as a natural cubic spline"
    return f"The course that all shared was left free, {how}."


def _adjustments(result: Result) -> str:
    over_time, moderator = _covariates(result, "adjusted over time"), result.question.moderator
    # The intercepts absorb a covariate's level, which does not adjust a comparison of changes.
    covariates = _covariates(result, "adjusted", "adjusted over time", *(["absorbed"] if moderator.key is None else []))
    also = (
        f", and for the interaction of {joined(over_time)} with {joined(result.question.time_keys)}"
        if over_time
        else ""
    )
    return f"The model was adjusted for {joined(covariates)}{also}." if covariates else ""


def _missed_adjustments(result: Result) -> str:
    missed = _covariates(result, "not adjusted over time")
    return f"The design did not allow the changes to be adjusted for {joined(missed)}." if missed else ""


def _intercepts(result: Result) -> str:
    unit, table = result.question.unit, result.table("samples")
    holder = unit.with_intercept(table)
    if not result.decisions.within_subjects:
        is_repeated = table[holder].duplicated().any() and holder != "sample"
        return (
            f"{holder.capitalize()}s had no intercepts of their own, and were compared with each other."
            if is_repeated
            else ""
        )
    if not result.decisions.intercepts_in_test:
        return f"Each {holder} had its own intercept in the reported changes, but not in the test."
    absorbed = _covariates(result, "absorbed")
    return f"Each {holder} had its own intercept" + (f", which absorbed {joined(absorbed)}." if absorbed else ".")


def _clusters(result: Result) -> str:
    if (key := result.question.unit.cluster_key) is None:
        return ""
    return f"The {result.decisions.n_units:,} clusters ({key}) were the independent units, and scores were summed within them."


def _parts(result: Result) -> str:
    if not result.decisions.in_parts:
        return ""
    reason = f"As different {result.decisions.unit}s informed different times"
    return f"{reason}, these were tested in parts, which were joined by Simes' rule (Simes 1986)."


def _covariates(result: Result, *fates: str) -> list[str]:
    terms = dict.fromkeys(result.samples.covariate_terms)
    return [term for term, fate in zip(terms, result.decisions.covariate, strict=True) if fate in fates]
