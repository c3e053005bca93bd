"""The data from which the page's script draws any set or gene: their courses, and the words that go with them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._result.between import BetweenArms
from .._result.courses import find_courses, find_gene_courses, quantity_of
from .._result.genes import gene_pvalues
from .._result.part import GENE_COURSES, Changes, Part
from .._result.peaks import describe_in_blocks, gene_peaks
from .._result.quantity import BOTH_WAYS, Quantity
from .._result.shown import are_significant, has_direction, marks_directions, split_mixed
from .._stats.arrays import Array
from .._stats.corrections import ALPHA
from .._support.phrases import spell
from ..pl._course_lines import place_times
from ._blocks import as_json, colours_of
from ._study import Study
from ._summary import SORTED_BY_DATA, spell_all_p

MOST_CHANGES = 500_000
"""This bounds the page's size. It holds up to this many changes of genes, which take about 4 MB, and as many of sets."""
_STEPS = 10_000
"""Changes are stored as whole numbers of such steps to the unit, which are short and quick to write."""


@dataclass(frozen=True)
class _Room:
    """The shares of each part's sets and genes whose courses the page holds."""

    sets: float
    genes: float


def gather_courses(study: Study) -> dict[str, Any]:
    """Return the sets, the genes, and for each part what was found of them."""
    result, room = study.result, _find_room(study)
    whole = result.whole.quantity
    return {
        "steps": _STEPS,
        "genes": _name_genes(study),
        "sets": None if result.record.gene_wise else _name_sets(study),
        "parts": [_of_part(study, part, room) for part in result.parts],
        "keys": {
            "time": ", ".join(result.question.time_keys),
            "arm": result.question.moderator.key,
            "group": result.samples.groupby,
        },
        "words": _words_of_courses(whole),
        "ways": whole.ways,
        "sortedByData": SORTED_BY_DATA,
        "comparesOneArm": isinstance(whole.between, BetweenArms) and len(whole.between.compared) == 1,
        "marksDirections": marks_directions(result),
        "rhythm": _words_of_rhythm(whole),
        "leftOut": note_on_room(study),
    }


def _find_room(study: Study) -> _Room:
    n_of_sets = n_of_genes = 0
    for part in study.result.parts:
        n_points = sum(len(own.later.points) for own in _blocks(study, part).values())
        n_of_sets += n_points * part.results["pval"].count() * (not part.record.gene_wise)
        n_of_genes += n_points * part.genes["tested"].sum()
    return _Room(min(MOST_CHANGES / max(n_of_sets, 1), 1), min(MOST_CHANGES / max(n_of_genes, 1), 1))


def note_on_room(study: Study) -> str:
    """Say which courses the page leaves out; empty if it has all."""
    room = _find_room(study)
    shares = {"gene sets": room.sets, f"{study.result.record.feature}s": room.genes}
    kept = [f"{np.floor(100 * share):.0f}% of the {name}" for name, share in shares.items() if share < 1]
    if not kept:
        return ""
    return (
        f"To stay small enough to send, this page has the courses of {' and of '.join(kept)}: the findings, their leading "
        "genes, and those with the smallest p-values. The workbook has the changes of all."
    )


def _blocks(study: Study, part: Part) -> dict[bool, Changes]:
    """Return a part's changes by whether they are the arms' own. The first part of a group has those for all of its parts."""
    blocks = {False: part.changes} if study.has_courses else {}
    if part.of_arms is not None and part in study.result.one_per_group:
        blocks[True] = part.of_arms
    return blocks


def _name_genes(study: Study) -> dict[str, Any]:
    """Return the tested genes' distinct labels and their symbols and ids, and the names of the others."""
    first, rows = study.result.parts[0], study.tested_genes
    spellings = first.genes.filter(["symbol", "gene"]).astype(object).fillna("")
    untested = pd.unique(spellings.drop(index=spellings.index[rows]).to_numpy().ravel())
    return {
        "labels": study.gene_labels.tolist(),
        "spellings": spellings.iloc[rows].to_numpy().T.tolist(),
        "untested": untested.tolist(),
    }


def _name_sets(study: Study) -> dict[str, Any]:
    """Return each set's names, its genes, and which of those count against it."""
    names = pd.Index(study.result.parts[0].results["gene_set"].astype(object))
    members = study.result.tables["members"].drop_duplicates(["gene_set", "gene_index"])
    owners, genes = names.get_indexer(members["gene_set"].astype(object)), study.gene_places[members["gene_index"]]
    is_negative = (members["sign"] < 0).to_numpy() if "sign" in members else np.zeros(len(members), dtype=bool)
    return {
        "names": names.tolist(),
        "readable": list(map(study.readable, names)),
        "members": _by_owner(genes, owners, len(names)),
        "negative": _by_owner(genes[is_negative], owners[is_negative], len(names)),
    }


def _by_owner(values: Array, owners: Array, n_owners: int) -> list[list[int]]:
    ends = np.cumsum(np.bincount(owners, minlength=n_owners))
    return [own.tolist() for own in np.split(values[np.argsort(owners, kind="stable")], ends)[:-1]]


def _of_part(study: Study, part: Part, room: _Room) -> dict[str, Any]:
    findings, genes = part.rows_of(study.findings), _genes_of(study, part)
    sets = np.zeros(0, dtype=int)
    if not part.record.gene_wise:
        sets = _choose(
            part.results[f"pval{part.deciding}"].fillna(part.results["pval"]), findings["set_index"], room.sets
        )
    leaders = findings["leading_genes"].explode() if study.has_highlights else findings["gene_set"]
    pvalues = genes["padj"].fillna(1).reindex(part.genes.index)
    drawn = _choose(pvalues, np.flatnonzero(pd.Index(part.gene_names).isin(leaders)), room.genes)
    blocks = {
        "arms" if by_arm else "course": _of_block(study, part, changes, sets, drawn, by_arm=by_arm)
        for by_arm, changes in _blocks(study, part).items()
    }
    return blocks | {
        "group": part.group,
        "contrast": part.contrast,
        "name": part.name,
        "claim": part.quantity.claim(1),
        "denial": part.quantity.denial(),
        "largest": part.quantity.largest(),
        "words": _words_of_courses(study.result.narrowed(part.group).quantity),
        "sets": _describe_sets(study, part, sets) if len(sets) else {"rows": []},
        "genes": _describe_genes(study, part, genes),
    }


def _choose(pvalues: pd.Series, first: Any, share: float) -> Array:
    """Return the rows of a `share` of those with a p-value, in their own order: all of the `first`, then the smallest."""
    pvalues = pvalues.dropna()
    is_first = pvalues.index.isin(first)
    n_kept = max(int(np.ceil(share * len(pvalues))), int(is_first.sum()))
    return np.sort(pvalues.mask(is_first, -1).nsmallest(n_kept).index)


def _in_steps(values: Any, step: int = 1) -> list[int | None]:
    """Return numbers in `_STEPS`, to a multiple of `step`. They are cut, so that tables round them only once."""
    values = np.asarray(values, dtype=float).ravel()
    is_known = np.isfinite(values)
    whole = (np.trunc(np.where(is_known, values, 0) * (_STEPS / step)) * step).astype(np.int64)
    cells = whole.astype(object)
    cells[~is_known] = None
    return cells.tolist()


def _of_block(study: Study, part: Part, changes: Changes, sets: Array, genes: Array, *, by_arm: bool) -> dict[str, Any]:
    """Return the points of some changes, and the courses of some sets and genes at the later ones, row after row."""
    result = study.result.narrowed(part.group, part.contrast)
    block = _place_points(part, changes, quantity_of(result, by_arm=by_arm))
    if len(sets):
        table = find_courses(result, None, by_arm=by_arm)
        block["sets"] = _as_columns(table[table["set_index"].isin(sets)], "set_index", 1)
    if part.record.gene_wise:
        table = find_courses(result, None, by_arm=by_arm)
        table = table[table["set_index"].isin(genes)].rename(columns={"set_index": "gene_index"})
    elif GENE_COURSES not in part.lacks:
        table = find_gene_courses(result, genes, by_arm=by_arm)
    else:
        return block
    # A gene's change is several times a set's, so its last digit would show nowhere.
    block["genes"] = _as_columns(table.assign(place=study.gene_places[table["gene_index"]]), "place", 10)
    return block


def _as_columns(table: pd.DataFrame, row: str, step: int) -> dict[str, Any]:
    table = table[~table["is_reference"]]
    numbers = {name: _in_steps(table[name], step) for name in ("change", "ci_low", "ci_high")}
    return {"rows": table[row].unique().tolist(), **numbers, "padj": spell_all_p(table["padj"])}


def _place_points(part: Part, changes: Changes, quantity: Quantity) -> dict[str, Any]:
    """Return each point's names and its place on the axis of time, and that axis's ticks. A contrast has only its name."""
    points = changes.points
    if "time" not in points:
        return {"points": [{"label": part.contrast, "isReference": False}]}
    places, ticks = place_times(points["time"])
    table = pd.DataFrame(
        {"x": places, "label": points["time"].astype(object).map(spell), "isReference": points["is_reference"]}
    )
    if "condition" in points:
        arms = points["condition"].astype(object)
        palette = colours_of(part, part.question.moderator.key, part.samples.table["condition"].cat.categories)
        table = table.assign(arm=arms.map(quantity.between.block), colour=arms.map(palette))
    return {"points": as_json(table.to_dict("records")), "ticks": as_json(list(ticks.items()))}


def _words_of_courses(quantity: Quantity) -> dict[str, Any]:
    """Return what the changes are called: in the tested course and in each arm's own, of sets and of genes."""

    def words(own: Quantity) -> dict[str, Any]:
        return {
            "axis": own.axis(),
            "shown": own.shown(),
            "title": own.series.capitalize(),
            "isFitted": bool(own.fitted),
        }

    kinds = {"course": quantity, "arms": quantity.of_arms}
    return {name: {"sets": words(own), "genes": words(replace(own, of_sets=False))} for name, own in kinds.items()}


def _words_of_rhythm(quantity: Quantity) -> dict[str, Any] | None:
    if (rhythm := quantity.question.rhythm) is None:
        return None
    return {
        "period": rhythm.period,
        "peak": quantity.of_rhythm(f"Peak ({quantity.phase_unit.strip('()')})"),
        "amplitude": quantity.of_rhythm(f"Amplitude ({quantity.unit})"),
    }


def _describe_sets(study: Study, part: Part, rows: Array) -> dict[str, Any]:
    """Return each set's sentence, leading genes and arm, where it has a direction, and the two halves of a mixed one."""
    found: dict[str, list[Any]] = {name: [] for name in ("sentence", "mixed", "arm", "leading", "marked", "halves")}
    is_significant = are_significant(part, ALPHA) & study.has_courses
    is_later = ~part.changes.points["is_reference"].to_numpy()
    for block, described in describe_in_blocks(part, rows):
        has_signs = part.results["gene_set"].iloc[block].isin(part.sets_with_signs).to_numpy()
        table = described.table.assign(has_signs=has_signs, contrast=part.contrast)
        for row, is_told in zip(table.to_dict("records"), is_significant[block], strict=True):
            found["sentence"].append(part.quantity.sentence(row) if is_told else "")
            found["mixed"].append(_of_mixed(row))
            found["arm"].append(
                part.quantity.between.block(arm) if isinstance(arm := row.get("condition"), str) else None
            )
        found["leading"] += _by_owner(study.gene_places[described.leading.genes], described.leading.owners, len(block))
        if marks_directions(part):
            found["marked"] += has_direction(part, block, described, ALPHA).astype(int).tolist()
        halves = split_mixed(part, block, described, ALPHA)
        found["halves"] += [
            [
                {"n": int(counts[k]), "change": _in_steps(means[k, is_later])}
                for means, counts in halves.values()
                if counts[k]
            ]
            for k in range(len(block))
        ]
    return {"rows": rows.tolist(), **found}


def _of_mixed(row: dict[Any, Any]) -> str:
    """Say why a mixed set has no direction, though its mean may well differ from 0."""
    if row["direction"] == "rhythmic" and pd.isna(row["peak_time"]):
        return "Its genes have no common peak, so their mean says little."
    if row["direction"] != "mixed":
        return ""
    if row.get("mixed_reason") == BOTH_WAYS:
        return "Its genes go both ways, and the mean is only their balance."
    return "Its genes are too noisy to say that they go one way, whatever their mean does."


def _genes_of(study: Study, part: Part) -> pd.DataFrame:
    """Return a part's tested genes with their peaks, and with `padj`, which an early format leaves empty."""
    genes = gene_peaks(part).assign(padj=gene_pvalues(study.result, part))
    return genes[genes["tested"]]


def _describe_genes(study: Study, part: Part, genes: pd.DataFrame) -> dict[str, Any]:
    """Return each gene's largest change or its amplitude, and as `peak` which of the distinct `peaks` it has."""
    keys, quantity = genes.filter(["tested", "time", "condition"]).astype(object), part.quantity
    places = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    peaks = []
    for row in keys[~places.duplicated()].rename(columns={"time": "peak_time"}).to_dict("records"):
        arm = quantity.between.block(row["condition"]) if pd.notna(row.get("condition")) else None
        phase = row.get("peak_time") if part.question.rhythm else None
        peaks.append({"around": quantity.around_gene(row), "at": quantity.peak(row), "arm": arm, "phase": phase})
    return {
        "rows": study.gene_places[genes.index].tolist(),
        "size": _in_steps(genes["amplitude" if part.question.rhythm else "log2_change"], 10),
        "error": [] if part.question.rhythm else _in_steps(genes["log2_change_se"], 10),
        "padj": spell_all_p(genes["padj"]),
        "peak": places.tolist(),
        "peaks": as_json(peaks),
    }
