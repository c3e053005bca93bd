"""Accessors: stored results as tables."""

from ._tables import genes, results

__all__ = ["genes", "results"]
