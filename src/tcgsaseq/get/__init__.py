"""Accessors: stored results as tables and text."""

from ._course import time_course
from ._highlights import highlights
from ._methods import methods
from ._tables import genes, results

__all__ = ["genes", "highlights", "methods", "results", "time_course"]
