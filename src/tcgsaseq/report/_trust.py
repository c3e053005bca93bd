"""The section on whether the analysis can be trusted: a card for each check, with how to read it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._result.log_lines import describe_matching
from .._result.model_wording import describe_models
from .._result.sample_checks import find_sample_checks
from .._stats.corrections import ALPHA
from .._support.phrases import spell
from ._blocks import Figure, Table
from ._checks import (
    draw_calibration,
    draw_components,
    draw_histogram,
    draw_mean_variance,
    draw_sample_checks,
    draw_weights,
)
from ._study import Study

_MOST_TIMES, _MOST_SUBJECTS, _MOST_COLUMNS = 16, 500, 12
_COVERAGE = {
    0.5: "That is usual, and enough.",
    0.2: "That is enough to test, but much of each set is missing, so read its leading genes as well as its name.",
    0: "That is too few to take the sets' names at their word. Unless the data are a panel, check the species and the ids.",
}
"""Judgements: what it means if a typical set keeps at least this share of its genes."""
_FEWEST_FOR_A_SHAPE = 200
"""A judgement: with fewer p-values, under ten to a bar, a histogram's shape is mostly chance."""
_FLAGS = {"sex": "Differs in sex from its subject's other samples", "quality": "Low quality"}


@dataclass(frozen=True)
class Card:
    """A check."""

    title: str
    reading: str
    """How to read it."""
    facts: Sequence[str] = ()
    table: Table | None = None
    figure: Figure | None = None


def check_study(study: Study) -> list[Card]:
    """Return the checks that this analysis has."""
    parts = (_design, _samples, _components, _variance_shares, _weights, _variance, _pvalues, _genes, _calibration)
    return [card for part in parts for card in part(study)]


def _design(study: Study) -> Iterator[Card]:
    samples, question, groupby = study.result.samples.table.copy(), study.result.question, study.result.samples.groupby
    time_key, columns = ", ".join(question.time_keys), question.time_columns
    keys = {"cluster": question.unit.cluster_key, "condition": question.moderator.key, "group": groupby}
    if "subject" in samples and samples["subject"].nunique() <= _MOST_SUBJECTS:
        keys = {"cluster": question.unit.cluster_key, "subject": question.unit.key, "condition": question.moderator.key}
    labels = {column: str(title) for column, title in keys.items() if column in samples}
    if not labels:
        samples["all"], labels = "All", {"all": "Samples"}
    samples = samples.sort_values(columns)
    samples["time"] = [", ".join(map(spell, time)) for time in samples[columns].itertuples(index=False)]
    times, by_row = samples["time"].unique().tolist(), samples.groupby(list(labels), observed=True)["time"]
    if len(times) <= _MOST_TIMES:
        rows = [[*_named(labels, row), *(str((own == time).sum() or "–") for time in times)] for row, own in by_row]
        if len(rows) > 1:
            totals = samples["time"].value_counts()[times].map(str)
            rows.insert(0, ["In all", *[""] * (len(labels) - 1), *totals])
        header = [*labels.values(), *(f"{time_key} {time}" if _is_number(time) else time for time in times)]
        table = Table(f"The number of samples at each {time_key}", header, rows, len(labels))
    else:
        rows = [[*_named(labels, row), _some(own.unique().tolist()), f"{len(own):,}"] for row, own in by_row]
        table = Table("The times of the samples", [*labels.values(), time_key, "Samples"], rows, len(labels) + 1)
    facts = [f"{line}." for line in study.result.samples.coding]
    facts += describe_models(study.result)
    if study.result.groups:
        facts.append(f"Each {groupby} has samples of its own, and is analysed on its own.")
    for row in study.result.attempts.query("not tested").to_dict("records"):
        is_alone = row.get("group") in study.result.groups or "group" not in row  # otherwise its whole group failed
        name = ", ".join(row[label] for label in ("group", "contrast")[: 1 + is_alone] if label in row)
        facts += [fact] if (fact := f"{name} could not be tested. {row['reason']}") not in facts else []
    reading = "Check that this is the study that you ran. A time with few samples says little."
    yield Card("The design", reading, facts, table)


def _is_number(text: str) -> bool:
    return pd.notna(pd.to_numeric(text, errors="coerce"))


def _named(labels: dict[str, str], row: Iterable[Any]) -> list[str]:
    """Spell a row's labels. One that is a number gets its column's name, or it would pass for a count."""
    return [
        f"{title} {text}" if _is_number(text) else text
        for title, text in zip(labels.values(), map(spell, row), strict=True)
    ]


def _some(times: list[str]) -> str:
    return "; ".join(times) if len(times) <= _MOST_TIMES else f"{times[0]} … {times[-1]}"


def _samples(study: Study) -> Iterator[Card]:
    if study.result.parts[0].checks is None:
        yield Card("Sample checks", "The samples were not checked, so swapped or poor ones would not show here.")
        return
    checks = find_sample_checks(study.result)
    flagged, table, figure = checks[checks["flag"] != ""], None, None
    facts = [f"Flagged: {len(flagged) or 'none'} of the {len(checks):,} samples."]
    if len(flagged):
        rows = [
            [row.sample, row.subject, spell(row.time), _FLAGS.get(row.flag) or f"Resembles subject {row.resembles}"]
            for row in flagged.itertuples()
        ]
        table = Table("Flagged samples, which stay in the analysis", ["Sample", "Subject", "Time", "Why"], rows, 4)
    if not checks["identity_checked"].all():
        where = "In some groups, subjects" if checks["identity_checked"].any() else "Subjects"
        facts.append(f"{where} cannot be told apart by their expression, so a swap would not show.")
    if checks["identity_checked"].any():
        figure = draw_sample_checks(checks)
    if flagged["flag"].isin(["identity", "sex"]).any():
        facts.append(
            "If the records show a swap, correct the sample sheet and have the analysis run again. If they cannot settle it, "
            "have it run without those samples too, and see whether the finding holds."
        )
    reading = "A flag marks a sample that may be swapped, contaminated or poor. Look it up in the lab's records."
    yield Card("Sample checks", reading, facts, table, figure)


def _components(study: Study) -> Iterator[Card]:
    try:
        figure = draw_components(study.result)
    except ValueError:  # the expression is gone or has changed, which the highlights say
        return
    reading = (
        "Samples that are alike lie together. If time has a broad effect, the colours separate; a narrow one need not show. A "
        "sample far from all others may be faulty, and clumps of mixed colours hint at a batch."
    )
    yield Card("The samples' main variation", reading, figure=figure)


def _variance_shares(study: Study) -> Iterator[Card]:
    if (shares := study.result.tables.get("variance_shares")) is None or shares.empty:
        return
    by_column = shares.groupby("column", observed=True).agg({"n_levels": "max", "share": "mean", "inflation": "max"})
    rows = [
        [
            str(column),
            f"{row['n_levels']:,.0f}" if row["n_levels"] else "a number",
            f"{row['share']:.0%}",
            "" if pd.isna(row["inflation"]) else f"{row['inflation']:.1f}",
        ]
        for column, row in by_column.nlargest(_MOST_COLUMNS, "share").iterrows()
    ]
    reading = (
        "The share is the part of a typical gene's variance that goes with a column, taken on its own. An inflation of 1.2 or "
        "more means that the test does not allow for what goes with the column, so that p-values are too small. One below 1 "
        "means that the column adds noise, which hides changes."
    )
    title = "The columns of the sample sheet" + (", over all groups" if study.result.groups else "")
    yield Card("Sources of variation", reading, table=Table(title, ["Column", "Levels", "Share", "Inflation"], rows, 1))


def _weights(study: Study) -> Iterator[Card]:
    if study.result.options.sample_weights:
        reading = "Noisy samples count less in the tests. Some spread is usual; one far below the rest may be faulty."
        yield Card("Sample weights", reading, figure=draw_weights(study.result))


def _variance(study: Study) -> Iterator[Card]:
    reading = "Weakly expressed genes are usually noisier. The line should run through the middle of the cloud."
    yield Card("Mean and variance", reading, figure=draw_mean_variance(study.result))


def _pvalues(study: Study) -> Iterator[Card]:
    tested, kind = study.results.dropna(subset="pval"), f"{study.result.record.tested}s"
    n_significant = int((tested["padj"] < ALPHA).sum())
    share = (tested["pval"] < ALPHA).mean()
    shared = "their genes and their noise" if study.quantity.of_sets else "their noise"
    sentences = [
        f"Here {share:.0%} of the p-values are below {ALPHA:g}, where chance gives {ALPHA:.0%} on average.",
        f"But {kind} share {shared}, so in any one study chance alone can tilt the bars, or raise a peak at the left.",
    ]
    if n_significant:
        verb = "remains" if n_significant == 1 else "remain"
        sentences.append(f"Go by the {n_significant:,} that {verb} significant after adjustment, and not by the bars.")
    else:
        sentences.append("None remains significant after adjustment, so this shape is no evidence of change.")
    if len(tested) < _FEWEST_FOR_A_SHAPE:
        sentences.append(f"With only {len(tested):,} p-values, uneven bars are to be expected.")
    else:
        sentences.append(
            "A hump away from the left can be chance too, or something that the model lacks, such as a batch."
        )
    yield Card("The p-value histogram", " ".join(sentences), figure=draw_histogram(study.result))


def _genes(study: Study) -> Iterator[Card]:
    result, results = study.result, study.results
    facts = list(describe_matching(result))
    for part in result.one_per_group:
        tested, where = part.genes["tested"], "" if part.group is None else f" in {part.group}"
        facts.append(f"Of the {len(tested):,} genes in the data, {tested.sum():,} were tested{where}.")
    reading = "Genes that are hardly expressed, or that do not vary, are not tested."
    if not study.result.record.gene_wise:
        share = (results["n_genes"] / results["n_genes_given"])[results["pval"].notna()].median()
        n_untested = results["pval"].isna().sum()
        verdict = next(words for least, words in _COVERAGE.items() if share >= least)
        facts.append(f"A typical tested set keeps {share:.0%} of its genes. {verdict} Sets not tested: {n_untested:,}.")
        reading = "No study has all of the sets' genes, since many are not expressed. What matters is how much is left."
    yield Card("Genes matched", reading, facts)


def _calibration(study: Study) -> Iterator[Card]:
    if "calibration" in study.result.tables:
        rates = study.result.tables["calibration"]
        reading = (
            "The analysis was repeated with shuffled labels, where nothing truly changes. The measured rate of false "
            "positives should lie on the dashed line, or below it."
        )
        figure = draw_calibration(study.result)
        facts = [*dict.fromkeys(rates.get("verdict", ())), f"Shuffling cannot detect {rates['cannot_detect'][0]}."]
        yield Card("Calibration", reading, facts, figure=figure)
