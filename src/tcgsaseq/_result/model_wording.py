"""The model in words: which time course, adjustments and units were used."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from .._design.comparisons import Cells, Contrast
from .._design.courses import CHOSEN_SPLINE_DFS, Curve, Rhythm
from .._design.crossed import Crossed
from .._design.moderators import Arms, Outcome
from .._pipeline.decisions import ALL_VISITS
from .._pipeline.trend import LINE_SHARE
from .._sets.background import CODING, GENE_SETS, GIVEN
from .._stats.model.moderated import FEWEST_DISCOVERIES, GENE_FDR
from .._support.phrases import joined
from .part import Part
from .result import Result

_MOST_CONTRASTS = 12
_CURVES = {"polynomial": "a polynomial of degree {}", "spline": "a natural cubic spline with {} degrees of freedom"}


def describe_models(result: Result) -> list[str]:
    """Return the sentences that say which time course, adjustments and units were used, for the log, methods and report."""
    samples = pd.concat(part.own_samples for part in result.one_per_group)
    by_sentence = zip(*(_describe_model(part, samples) for part in result.parts), strict=True)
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


def _describe_model(part: Part, of_all: pd.DataFrame) -> list[str]:
    """Return the sentences on one group's time course, adjustments and units. Those that do not apply are empty."""
    courses = [_course(part, k, of_all) for k in range(len(part.question.courses))]
    fitted = f"Reported changes are points on the fitted {part.quantity.fitted}." * bool(part.quantity.fitted)
    of_question = (_contrasts, _moderator, _left_out, _shared_course)
    of_samples = (
        _adjustments,
        _factors,
        _missed_adjustments,
        _intercepts,
        _pooled_visits,
        _clusters,
        _parts,
        _depth,
        _background,
    )
    return [*courses, _why_this_course(part), fitted, *(sentence(part) for sentence in of_question + of_samples)]


def _course(part: Part, k: int, of_all: pd.DataFrame) -> str:
    """Return the sentence of the methods on one group's tested column k. A curve's range is that `of_all` groups' samples."""
    course, decisions, more = part.question.courses[k], part.decisions, ""
    times = part.own_samples[f"time_{k}"].drop_duplicates().sort_values()
    if course.is_factor:
        shape = f"a factor with the levels {joined(times)}"
    elif isinstance(course, Rhythm):
        waves = f"the cosines and sines of {n} harmonics" if (n := course.harmonics) > 1 else "a cosine and a sine"
        shape = f"a rhythm, by {waves}, with a period of {course.period:g}"
        more = " An amplitude is half the fitted range, and a phase the time of the peak."
    else:
        df = course.df if isinstance(course, Curve) else min(decisions.spline_df, len(times) - 1)
        shape = _CURVES.get(course.name, "a linear trend").format(df)
        shape += f" from {of_all[f'time_{k}'].min():g} to {of_all[f'time_{k}'].max():g}"
    if course.unit:
        shape += f" ({course.unit})"
    if decisions.baseline_end and not part.question.comparison.of_cells:
        shape += f", in which the arms could part only after {decisions.baseline_end}"
    origin = decisions.origin[k] if course.is_factor else f"{float(decisions.origin[k]):g}"
    start = "" if part.question.comparison.of_cells else f", with changes measured from {origin}"
    if part.question.moderator.alike_at_reference:
        start += ", when no sample was taken and the arms were assumed to be alike"
    return f"The variable {course.key} was modelled as {shape}{start}.{more}"


def _why_this_course(part: Part) -> str:
    decisions, where = part.decisions, ", over all levels," if part.group else ""
    test = f"(moderated F tests, at a false discovery rate of {GENE_FDR:.0%})"
    if not decisions.data_chose_basis:
        return ""
    if decisions.with_line:
        return (
            "Each time had a mean of its own. For power against a steady trend a straight line was tested too, and the two "
            f"p-values were joined by Simes' rule (Simes 1986), with {LINE_SHARE:.0%} of the weight on the line."
        )
    if decisions.basis[0] == "linear":
        return f"The line was kept because fewer than {FEWEST_DISCOVERIES} genes{where} departed from it {test}."
    if decisions.n_departing < FEWEST_DISCOVERIES:
        return ""
    start = "Each time had a mean of its own, and" if decisions.basis[0] == "factor" else "This was chosen because"
    sentence = f"{start} {decisions.n_departing:,} genes{where} departed from a straight line {test}."
    if decisions.spline_df > CHOSEN_SPLINE_DFS[0]:
        sentence += " Of the splines that were tried, it found most genes to change."
    return sentence


def _moderator(part: Part) -> str:
    """Say what was tested, beside time."""
    moderator, decisions = part.question.moderator, part.decisions
    if part.question.comparison.of_cells:  # the contrasts name it
        return ""
    start = f"We tested {'its' if len(decisions.basis) == 1 else 'their'}"
    shared = ", from a baseline that they share" if decisions.baseline_end else ""
    if isinstance(moderator, Crossed):
        first, second = moderator.keys
        return (
            f"{start} three-way interaction with {first} and {second}, which is whether the effect of {second} on the "
            f"course differed by {first}{shared}. The reference levels were {decisions.reference_arm}."
        )
    if isinstance(moderator, Arms):
        arms = f"{joined(moderator.compared(part.own_samples))} with the reference {decisions.reference_arm}"
        return f"{start} interaction with {moderator.key}, comparing {arms}{shared}."
    if isinstance(moderator, Outcome):
        over = "samples" if part.question.unit.key is None else "subjects"
        return (
            f"We tested whether the change followed {moderator.key}, which was standardised over {over}: reported changes "
            f"are the extra {part.quantity.log} change for one standard deviation ({moderator.sd:.3g} in its own units)."
        )
    return ""


def _left_out(part: Part) -> str:
    samples = part.samples
    reasons = {
        "were copies of others or could not be assigned to a subject": samples.n_no_samples,
        f"had no value of {part.question.moderator.key}": len(samples.left_out) - samples.n_no_samples,
    }
    return " ".join(f"We left out {n_left:,} of the samples, which {why}." for why, n_left in reasons.items() if n_left)


def _contrasts(part: Part) -> str:
    """Say which contrasts were tested, if any. They name the arms and the times that they compare."""
    question, cells, moderator = part.question, part.samples.question.comparison, part.question.moderator
    if not isinstance(cells, Cells):
        return ""
    names = [contrast.name for contrast in cells.members]
    if cells.rule:
        what = f"each time against the {'reference' if cells.rule == 'times' else 'one before'}"
        of_arms = [
            "",
            ", as a difference between the arms' changes",
            ", as the two factors' interaction in that change",
        ]
        what += of_arms[len(moderator.arm_keys)]
        what = "each arm against the reference arm at each time" if cells.rule == "arms" else what
        what += f" ({'; '.join(names[:_MOST_CONTRASTS])}{'; and so on' * (len(names) > _MOST_CONTRASTS)})"
    else:
        what = "; ".join(f"{contrast.name} = {_spell_weights(contrast)}" for contrast in cells.members)
    fitted, of = f"A mean was fitted for each {joined([*moderator.arm_keys, *question.time_keys])}", "means"
    if isinstance(moderator, Outcome):
        fitted += f", with a slope on {moderator.key} (per standard deviation, {moderator.sd:.3g} in its own units)"
        of = "slopes"
    if part.decisions.baseline_end:
        fitted += ", with one for the baseline that the arms share"
    count = (
        f"{len(names):,} contrasts of these {of}, each on its own" if len(names) > 1 else f"one contrast of these {of}"
    )
    return f"{fitted}, and we tested {count}: {what}."


def _spell_weights(contrast: Contrast) -> str:
    """Write a contrast as a sum of its cells, as in "0.5 [7] + 0.5 [14] − [1]"."""
    terms = [
        f"{'+' if weight > 0 else '−'} {'' if np.isclose(abs(weight), 1) else f'{abs(weight):.4g} '}[{', '.join(cell)}]"
        for cell, weight in sorted(contrast.weights.items(), key=lambda item: item[1] < 0)
    ]
    return " ".join(terms).removeprefix("+ ")


def _factors(part: Part) -> str:
    if not (names := part.samples.as_factors):
        return ""
    return f"The genes did not follow a straight line in {joined(names)}, so each of the values had a mean of its own."


def _depth(part: Part) -> str:
    if not (depth := part.decisions.thinned_to):
        return ""
    return (
        f"As sequencing depth went with what was tested, deeper samples were binomially thinned to {depth:,.0f} counts for "
        "the tests and for the changes that involved shallow samples, and any TMM factors came from well-measured genes."
    )


def _background(part: Part) -> str:
    if not (part.is_competitive and part.results["pval_competitive"].count()):
        return ""
    decisions, genes = part.decisions, part.genes
    n_genes, n_tested = genes["in_background"].sum(), genes["tested"].sum()
    if n_genes == n_tested:
        return "Sets were compared with all tested genes."
    which = {
        CODING: f"were in a set or were not known to be non-coding, by {decisions.non_coding_by}",
        GENE_SETS: "were in any of the sets",
        GIVEN: "were in a set or in the background that we supplied",
    }[decisions.background]
    count = "the" if part.labels else f"the {n_genes:,}"
    sentence = f"Sets were compared with {count} tested genes that {which}."
    if decisions.n_sets_against_all:
        sentence += " Sets that were mostly non-coding, or too large for that, were compared with all tested genes."
    return sentence


def _shared_course(part: Part) -> str:
    decisions = part.decisions
    if decisions.unshared_times:
        return f"Arms were compared at the times that they shared, which left out {decisions.unshared_times}."
    if decisions.shared_course == "as tested":
        return "The course that all shared was taken to have the tested shape."
    if not decisions.shared_course or len(part.own_samples[part.question.time_columns].drop_duplicates()) < 3:
        return ""
    how = "with a mean for each time" if decisions.shared_course == "factor" else "as a natural cubic spline"
    return f"The course that all shared was left free, {how}."


def _adjustments(part: Part) -> str:
    over_time, moderator = _covariates(part, "adjusted over time"), part.question.moderator
    # The intercepts absorb a covariate's level, which does not adjust a comparison of changes.
    covariates = _covariates(part, "adjusted", "adjusted over time", *(["absorbed"] if moderator.key is None else []))
    also = (
        f", and for the interaction of {joined(over_time)} with {joined(part.question.time_keys)}" if over_time else ""
    )
    return f"The model was adjusted for {joined(covariates)}{also}." if covariates else ""


def _missed_adjustments(part: Part) -> str:
    missed = _covariates(part, "not adjusted over time")
    return f"The design did not allow the changes to be adjusted for {joined(missed)}." if missed else ""


def _intercepts(part: Part) -> str:
    unit, table = part.question.unit, part.own_samples
    holder = unit.with_intercept(table)
    if not part.decisions.within_subjects:
        is_repeated = table[holder].duplicated().any() and holder != "sample"
        return (
            f"{holder.capitalize()}s had no intercepts of their own, and were compared with each other."
            if is_repeated
            else ""
        )
    if not part.decisions.intercepts_in_test:
        return f"Each {holder} had its own intercept in the reported changes, but not in the test."
    absorbed = _covariates(part, "absorbed")
    return f"Each {holder} had its own intercept" + (f", which absorbed {joined(absorbed)}." if absorbed else ".")


def _pooled_visits(part: Part) -> str:
    decisions, samples = part.decisions, part.own_samples
    if not decisions.pooled_visits:
        reason = "The visits were not pooled, because the subjects went their own ways over time"
        return f"{reason}, so each change was judged by the subjects' own scatter in it." * decisions.own_ways
    scatter = "the pooled scatter of all visits, as in an analysis of variance with the subjects as blocks"
    if decisions.pooled_visits != ALL_VISITS:
        scatter = "the scatter of the subjects' own differences between arms, pooled over the visits"
    if decisions.own_ways:
        check = "A check of the whole study spoke against that, so p-values may be too small."
    elif samples["subject"][samples["subject"].duplicated()].nunique() == 2:
        check = (
            "Two subjects can hardly show whether that holds. Where it does not, false positives can be three times as "
            "frequent at p < 0.05, and more so far below it, so the findings need confirming in further subjects."
        )
    else:
        check = ""
    assumption = "This assumes that the subjects did not go their own ways over time, as with slopes of their own."
    line = (
        "The straight line was judged by the subjects' own slopes, which varied more than the rest."
        * decisions.own_slopes
    )
    return " ".join(filter(None, [f"Changes were judged by {scatter}.", assumption, check, line]))


def _clusters(part: Part) -> str:
    if (key := part.question.unit.cluster_key) is None:
        return ""
    return f"The {part.decisions.n_units:,} clusters ({key}) were the independent units, and scores were summed within them."


def _parts(part: Part) -> str:
    if not part.decisions.in_parts:
        return ""
    reason = f"As different {part.decisions.unit}s informed different times"
    return f"{reason}, these were tested in parts, which were joined by Simes' rule (Simes 1986)."


def _covariates(part: Part, *fates: str) -> list[str]:
    terms = dict.fromkeys(part.samples.covariate_terms)
    return [term for term, fate in zip(terms, part.decisions.covariate, strict=True) if fate in fates]
