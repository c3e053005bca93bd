"""Find the gene sets that change over time in longitudinal RNA-seq."""

from . import datasets, get, io, pl, pp, tl
from ._version import __version__

__all__ = ["__version__", "datasets", "get", "io", "pl", "pp", "tl"]
