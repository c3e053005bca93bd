"""Rows that are no samples of their own, and are left out: a demultiplexer's doublets, and copies of other rows."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._columns.lookup import SAMPLE_KEYS, as_list
from .._expression.source import Source
from .._stats.arrays import Array
from .._support.containers import in_memory
from .._support.messages import Harm, warn_of_samples
from .._support.phrases import as_text, listing
from .cells import REPLICATES
from .reading import Roles
from .samples import Samples

_MIXED = re.compile(r"doublets?|multiplets?", re.I)
"""What vireo, souporcell, Cell Ranger, HTODemux and hashsolo call droplets with cells of several samples."""
_UNKNOWN = re.compile(r"(un|not[ _]?)assigned|negatives?|ambiguous|unknown|undetermined|blanks?", re.I)
"""What they call cells of no sample. As these can be real arms, they only count beside doublets or among subjects."""
_OF_DEMUXLET = {"DBL", "AMB"}
"""Either alone may be a patient's initials."""
_BETWEEN = ("[+/,]", r"[+/,]|_(?!\d)")
"""What stands between the donors of a doublet, if their names have underscores and if not. `1_2` may be one subject."""


def find_unassigned(obs: pd.DataFrame, roles: Roles, uns: Mapping[str, Any]) -> Array:
    """Mark the rows that the columns of the design or of the pseudobulks give to no one, and say that they are left out."""
    found, subject_key = np.zeros(len(obs), dtype=bool), roles.subject_key
    keys = [subject_key, *as_list(roles.time_key, "time_key"), *as_list(roles.condition_key, "condition_key")]
    keys += [key for key in map(str, in_memory(uns.get(SAMPLE_KEYS, []))) if key != roles.groupby]
    for key in dict.fromkeys(key for key in keys if isinstance(key, str) and isinstance(obs.get(key), pd.Series)):
        if obs[key].dtype.kind in "fiubmM":
            continue
        labels = obs[key].astype(str)
        levels = {as_text(level) for level in labels.unique()}
        are_cells = any(map(_MIXED.fullmatch, levels))
        odd = [
            level
            for level in sorted(levels)
            if _MIXED.fullmatch(level)
            or (level in _OF_DEMUXLET and levels >= _OF_DEMUXLET)
            or ((are_cells or key == subject_key or REPLICATES.fullmatch(key)) and _UNKNOWN.fullmatch(level))
            or (key == subject_key and _joins_others(level, levels))
        ]
        if odd and len(levels) - len(odd) > 1 and (rows := labels.isin(odd).to_numpy() & ~found).any():
            found |= rows
            warn_of_samples(
                f"The levels {listing(odd)} of {key!r} are no subjects or samples. Demultiplexing gives such labels to what "
                f"it cannot assign. Their {rows.sum():,} rows are left out. If they are real ones after all, rename them.",
                harm=Harm.MENDED,
            )
    return found


def _joins_others(level: str, levels: set[str]) -> bool:
    splits = (set(re.split(between, level)) for between in _BETWEEN)
    return any(len(parts) > 1 and parts <= levels for parts in splits)


def find_copies(samples: Samples, source: Source) -> Array:
    """Return the rows of `obs` that repeat another's values and labels, and say that they count once.

    A baseline may be copied into each arm, since arms can share it.
    """
    table, question = samples.table, samples.question
    table = table.assign(original=source.originals[table.index])
    if not table["original"].duplicated().any():
        return np.array([], dtype=int)
    labels = table.drop(columns=["sample", "baseline"], errors="ignore")
    is_copy, done = labels.duplicated(), "Each counts once"
    if "condition" in table and len(question.courses) == 1 and question.rhythm is None:
        first = labels[labels["time_0"] == labels["time_0"].sort_values().iloc[0]]
        in_arms = first.drop(columns="condition").duplicated(keep=False)
        # It is the whole baseline that was copied, and not one sample that got two labels.
        if in_arms.all() and first.groupby("original")["condition"].nunique().min() > 1:
            is_copy[first.index] = first.sort_values("condition", kind="stable").drop(columns="condition").duplicated()
            done = f"Each counts once, in a baseline that the levels of {question.moderator.key!r} share"
    if is_copy.any():
        warn_of_samples(
            f"The samples {listing(table['sample'][is_copy])} are copies of others, with identical values. {done}.",
            harm=Harm.MENDED,
        )
    return table.index[is_copy].to_numpy()
