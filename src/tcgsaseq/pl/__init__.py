"""Plots of a stored analysis. Each returns its Axes, and none reruns the test."""

from ._course import time_course
from ._diagnostics import calibration, mean_variance, pvalue_histogram, sample_weights
from ._genes import genes, volcano
from ._heatmap import heatmap
from ._patterns import patterns
from ._phases import phases
from ._pvalues import pvalues
from ._samples import samples
from ._subjects import responses, sample_checks
from ._timeline import timeline
from ._trajectories import trajectories

__all__ = [
    "calibration",
    "genes",
    "heatmap",
    "mean_variance",
    "patterns",
    "phases",
    "pvalue_histogram",
    "pvalues",
    "responses",
    "sample_checks",
    "sample_weights",
    "samples",
    "time_course",
    "timeline",
    "trajectories",
    "volcano",
]
