"""Tools: the test, and a check of its false-positive rate."""

from ._calibrate import calibrate
from ._scores import score_sets
from ._tcgsaseq import tcgsaseq

__all__ = ["calibrate", "score_sets", "tcgsaseq"]
