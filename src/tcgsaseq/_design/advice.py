"""The cure for samples that are not independent, which several messages give."""

import re

import numpy as np
import pandas as pd

from .._support.messages import Argument, Message
from .adjustments import factor_levels
from .design import Design
from .units import Unit


def to_name_units(column: str, unit: Unit, how: str = "") -> Message:
    """Say how to make the levels of a column the independent units."""
    as_clusters = Message("pass", Argument("cluster_key", column), f"{how}.")
    if unit.key is not None:
        return Message("If its levels are cages, litters, families or sites,", as_clusters)
    as_subjects = Message("If its levels are individuals, pass", Argument("subject_key", column), f"{how}.")
    return Message(as_subjects, "If they are cages, litters, families or sites,", as_clusters)


def nested_covariate(design: Design, term: str) -> str | None:
    """Return the column of a covariate whose levels could be the units, as litters that each had one of the diets are.

    Such a covariate is a factor that holds whole units, and has more levels than there are tested groups.
    """
    samples, question = design.samples, design.question
    codes = factor_levels(samples.covariates[np.array(samples.covariate_terms, dtype=object) == term])
    if codes is None or (column := re.fullmatch(r"C\(`?(.*?)`?\)|([^:(]*)", term)) is None:
        return None
    levels = pd.Series(codes)
    groups = samples.table[question.labels]
    holds_units = levels.groupby(design.subjects.units.codes).nunique().max() == 1
    return (column[1] or column[2]) if holds_units and levels.nunique() > len(groups.drop_duplicates()) else None
