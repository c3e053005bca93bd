"""Plots of a stored analysis. Each returns its Axes, and none reruns the test."""

from ._course import time_course
from ._diagnostics import calibration, mean_variance, pvalue_histogram, sample_weights
from ._genes import heatmap, trajectories
from ._pvalues import pvalues

__all__ = [
    "calibration",
    "heatmap",
    "mean_variance",
    "pvalue_histogram",
    "pvalues",
    "sample_weights",
    "time_course",
    "trajectories",
]
