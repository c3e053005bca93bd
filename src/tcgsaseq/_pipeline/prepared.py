"""What the steps of an analysis share."""

from dataclasses import dataclass

import pandas as pd

from .._design.design import Design
from .._design.models import Models
from .._expression.source import Expression
from .._stats.arrays import Array, Map
from .._stats.sets import Sets
from .._support.options import Options
from .weights import Weights


@dataclass(frozen=True)
class Prepared:
    """One group's samples, normalised and weighted, and ready to be tested."""

    design: Design
    models: Models
    expression: Expression
    weights: Weights
    estimate_weights: Array
    """(N,): the samples' weights in the reported changes, which are 1 but for outliers."""
    sets: Sets
    """The tested sets, as rows of the expression."""
    gene_wise: bool
    """Whether each gene is a set of its own."""
    var_names: pd.Index
    options: Options
    where: str
    """The words that name the group in a message, with a space before them; empty without `groupby`."""
    run: Map
