"""Accessors: stored results as tables and text."""

from ._across import across_groups
from ._course import gene_course, time_course
from ._highlights import highlights
from ._methods import methods
from ._patterns import pattern_sets, patterns
from ._power import power
from ._responses import responses
from ._sample_checks import sample_checks
from ._tables import genes, results
from ._timeline import timeline

__all__ = [
    "across_groups",
    "gene_course",
    "genes",
    "highlights",
    "methods",
    "pattern_sets",
    "patterns",
    "power",
    "responses",
    "results",
    "sample_checks",
    "time_course",
    "timeline",
]
