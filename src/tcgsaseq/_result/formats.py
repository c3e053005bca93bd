"""The stored formats, and all that only the earlier ones need. An analysis is brought up to date as it is loaded.

The AnnData is left as it is. The rules written here are those of the releases that wrote each format, and stay as they
are when the package's own rules change.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._columns.baseline import after_baseline
from .._design.design import Design
from .._design.samples import Samples
from .._pipeline.decisions import Decisions, decide
from .._pipeline.tables import Tables, by_time
from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.estimates.peaks import AGREEING_SHARE, MemberChanges, Peaks, at_peaks
from .._stats.sets import Sets
from .part import ARM_COURSES, GENE_COURSES, SET_COURSES, Part
from .peaks import find_set_peaks

FORMAT_VERSION = 6
ENTRIES = {1: {"params", "results", "genes", "samples", "trend", "members", "terms"}}
"""What an analysis of each format always holds."""
ENTRIES[2] = ENTRIES[1] | {"times", "courses"}
ENTRIES[3] = ENTRIES[2] | {"gene_courses"}
ENTRIES[4] = ENTRIES[5] = ENTRIES[6] = ENTRIES[3] | {"decisions", "warnings"}
OF_CONTRASTS = {"contrasts", "comparisons"}
"""What an analysis of contrasts also holds. Format 5 brought these and two factors, which no earlier one needs."""

PeakRule = Callable[[Part, Sets, Array], Peaks]

_POINTER = r"(?<=See )(tg\.(get|pl)\.sample_\w+\(adata\)( and (?=tg))?)+|(?<=See )the report"
"""How the warnings of format 3 point to the checks of the samples."""


def migrate(version: int, params: dict[str, Any], tables: Tables) -> tuple[frozenset[str], PeakRule]:
    """Add to an analysis what later formats store. Return what it still lacks, and the rule for its peaks."""
    if version < 2:
        _add_format_2(params, tables)
    if version < 3:
        _add_format_3(params, tables)
    if version < 4:
        _add_format_4(params, tables, equal_weights=version == 3)
    if version < 6:
        _add_format_6(tables)
    # The arms' own courses were added to format 6 together with this column, which was until then the only variance.
    if is_before_arms := "variance_for_weights" not in tables["genes"]:
        tables["genes"] = tables["genes"].assign(variance_for_weights=tables["genes"]["variance"])
    if version < 2:
        _add_largest_changes(tables)
    lacking = {SET_COURSES: version < 2, GENE_COURSES: version < 3, ARM_COURSES: is_before_arms}
    return frozenset(name for name, lacks in lacking.items() if lacks), _by_agreement if version < 3 else find_set_peaks


def _add_format_2(params: dict[str, Any], tables: Tables) -> None:
    """Spell out what format 1 took for granted."""
    params |= {"competitive": False, "recenter": False, "reference_time": [""] * len(params["time_key"])}
    tables["samples"] = tables["samples"].assign(offset=0.0)


def _add_format_3(params: dict[str, Any], tables: Tables) -> None:
    """Recover the facts that format 3 stores. Before it, the unit of time was kept only in the lines of `coding`."""
    units = ("days since the subject's first visit", "days since the earliest", "in days")
    lines = params["coding"][: len(params["time_key"])]
    params["time_units"] = [next((unit for unit in units if unit in line), "") for line in lines]
    draws = tables["results"].get("n_perms", pd.Series(dtype=float))
    tables["terms"] = tables["terms"].assign(all_arrangements=draws.nunique() == 1 and draws.max() < params["n_perms"])
    tables["samples"] = tables["samples"].assign(n_missing=0.0)
    if "courses" in tables:
        tables["gene_courses"] = pd.concat(_gene_courses(*group) for group in _groups(tables))


def _gene_courses(label: dict[str, str], own: Tables) -> pd.DataFrame:
    """Work out one group's changes of genes from their coefficients. The error of the largest change stands for all."""
    genes, columns, df = own["genes"], range(len(own["terms"])), own["courses"]["df"]
    contrasts = own["times"][[f"contrast_{k}" for k in columns]].to_numpy()
    changes = genes[[f"coef_{k}" for k in columns]].to_numpy() @ contrasts.T
    courses = Courses(*np.broadcast_arrays(changes, genes[["log2_change_se"]].to_numpy(), df[df > 0].median()))
    return by_time("gene_index", np.arange(len(genes)), np.arange(changes.shape[1]), courses._asdict()).assign(**label)


def _add_format_4(params: dict[str, Any], tables: Tables, *, equal_weights: bool) -> None:
    """Work out the decisions, once, from the arguments and the stored samples."""
    rows = [_decide(params, own).as_row() | label for label, own in _groups(tables)]
    tables["decisions"] = pd.DataFrame(rows).assign(equal_weights=equal_weights)
    if "warnings" in tables:
        plain = [re.sub(_POINTER, "the report's checks", text) for text in tables["warnings"]["text"]]
        tables["warnings"] = tables["warnings"].assign(plain=plain)
    if "times" in tables:
        _mark_rounded_references(tables)


def _add_format_6(tables: Tables) -> None:
    """Say that sets were compared with all tested genes, as they then always were."""
    if "pval_competitive" in tables["results"]:
        tables["genes"] = tables["genes"].assign(in_background=tables["genes"]["tested"])


def _decide(params: dict[str, Any], own: Tables) -> Decisions:
    table, how, is_default = own["samples"], own["terms"].iloc[0], params["test"] == "finite_sample"
    of_numbers = "linear" if params["time_basis"] == "auto" else params["time_basis"]
    bases = ["factor" if table[f"time_{k}"].dtype == "category" else of_numbers for k in range(len(params["time_key"]))]
    reference_arm = table["condition"][after_baseline(table)].sort_values().iloc[0] if "condition" in table else ""
    ((_, samples),) = Samples.from_params(table, params, bases, reference_arm).groups()
    of_default = "rotation" if how.get("pooled_scatter") else "finite sample"
    nulls = {"finite_sample": of_default, "asymptotic": "chi-square mixture"}
    is_filtered = params["filter_genes"] and params["transform"] is not None
    return decide(
        Design.of_main_effects(samples),
        within_subjects=bool(how["within_subjects"]),
        intercepts_in_test=is_default and bool(how["within_subjects"]),
        null=nulls.get(params["test"], "all permutations" if how["all_arrangements"] else "random permutations"),
        moderated=is_default and bool(params["weights"] or params.get("weights_layer")),
        min_samples=min(len(table), max(2, -(-len(table) // 5))) if is_filtered else 0,
        recentred=bool(table["offset"].any()),
        scale="as given" if params["transform"] is None else "log2",
    )


def _mark_rounded_references(tables: Tables) -> None:
    """Mend the reference time of a curve, which formats 2 and 3 took for a later time if rounding left it a contrast."""
    sizes = tables["times"].filter(regex=r"^contrast_\d+$").abs().max(axis=1)
    if not (missed := (sizes <= 1e-14 * sizes.max()) & ~tables["times"]["is_reference"]).any():
        return
    times = tables["times"] = tables["times"].assign(is_reference=tables["times"]["is_reference"] | missed)
    numbers = times.groupby(times.get("group", 0 * sizes), observed=True).cumcount()
    places = times.filter(["group"]).assign(time_index=numbers)
    for name in ("courses", "gene_courses"):
        table = tables[name] = tables[name].copy()
        is_missed = pd.MultiIndex.from_frame(table[places.columns]).isin(pd.MultiIndex.from_frame(places[missed]))
        table.loc[is_missed, ["change", "se", "df"]] = 0


def _groups(tables: Tables) -> Iterator[tuple[dict[str, str], Tables]]:
    """Yield the label and the tables of each tested group."""
    if "groups" not in tables:
        yield {}, tables
        return
    for group in tables["groups"].query("tested")["group"]:
        needed = tables.keys() & {"samples", "terms", "genes", "times", "courses"}
        yield {"group": group}, {name: tables[name][tables[name]["group"] == group] for name in needed}


def _add_largest_changes(tables: Tables) -> None:
    """Give format 1 one point of an unknown time, with each gene's largest change, which is all that it has."""
    labels = tables["decisions"].filter(["group"])
    genes = tables["genes"].rename(columns={"log2_change": "change", "log2_change_se": "se"})
    n_genes = len(genes) // len(labels)
    df = np.repeat(tables["decisions"]["n_units"].to_numpy() - 1, n_genes)
    tables["times"] = labels.assign(time=np.nan, is_reference=False)
    tables["gene_courses"] = genes.assign(gene_index=np.arange(len(genes)) % n_genes, time_index=0, df=df)
    tables["courses"] = labels.assign(set_index=0, time_index=0)


def _by_agreement(part: Part, sets: Sets, rows: Array) -> Peaks:
    """Describe sets from their genes' agreement alone, since formats 1 and 2 have one standard error for all times."""
    genes, means = part.changes.later.genes, part.changes.later.sets.change[rows]
    members = MemberChanges(sets, genes, means)
    agree = members.total(members.sizes * members.agrees) >= AGREEING_SHARE * members.total(members.sizes)
    return at_peaks(members, means, members.total(members.sizes**2), agree)
