"""Preprocessing: cells to samples, and the first steps of the test on their own."""

from ._pseudobulk import pseudobulk
from ._steps import log_cpm, precision_weights

__all__ = ["log_cpm", "precision_weights", "pseudobulk"]
