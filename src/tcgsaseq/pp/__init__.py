"""Preprocessing: cells and lanes to samples, the genes' names, and the first steps of the test on their own."""

from ._annotate import annotate_genes
from ._proportions import cell_proportions
from ._pseudobulk import pseudobulk
from ._replicates import sum_replicates
from ._steps import log_cpm, precision_weights

__all__ = ["annotate_genes", "cell_proportions", "log_cpm", "precision_weights", "pseudobulk", "sum_replicates"]
