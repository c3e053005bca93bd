"""Readers for gene set files and count tables."""

from ._counts import read_counts
from ._gene_sets import read_gene_sets

__all__ = ["read_counts", "read_gene_sets"]
