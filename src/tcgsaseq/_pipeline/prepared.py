"""What the steps of an analysis share."""

from dataclasses import dataclass, field, replace

import pandas as pd

from .._design.design import Design
from .._design.models import Models, Planned
from .._expression.source import Expression
from .._stats.arrays import Array, Map
from .._stats.sets import Sets
from .._support.options import Options
from .decisions import PoolingChoice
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
    pooling_choice: PoolingChoice = field(default_factory=PoolingChoice)

    def within(self, planned: Planned) -> "Prepared":
        """Return the same for another design, which may have only some of the samples."""
        design, models = planned
        kept = self.design.samples.table.index.isin(design.samples.table.index)
        expression, weights = self.expression.of_samples(kept), self.estimate_weights[kept]
        return replace(self, design=design, models=models, expression=expression, estimate_weights=weights)
