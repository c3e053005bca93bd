"""A model of how expression varies between and within subjects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._stats.arrays import Array


@dataclass(frozen=True)
class Genome:
    """Genes with their own levels and variability, some of which move together."""

    log_levels: Array
    deviations: Array
    modules: Sequence[Array]
    correlation: float

    @classmethod
    def draw(cls, n_genes: int, modules: Sequence[Array], correlation: float, rng: np.random.Generator) -> "Genome":
        """Draw log2 levels that span four orders of magnitude, and biological deviations of about 0.3."""
        return cls(rng.normal(0, 2.2, n_genes), 0.28 * np.sqrt(10 / rng.chisquare(10, n_genes)), modules, correlation)

    def noise(self, n_rows: int, rng: np.random.Generator) -> Array:
        """Draw independent rows of log2 deviations, in which the genes of a module share a factor."""
        noise = rng.standard_normal((n_rows, len(self.log_levels)))
        for genes in self.modules:
            shared = rng.standard_normal((n_rows, 1))
            noise[:, genes] = np.sqrt(1 - self.correlation) * noise[:, genes] + np.sqrt(self.correlation) * shared
        return noise * self.deviations

    def visits(self, subjects: Array, serial_correlation: float, rng: np.random.Generator) -> Array:
        """Draw the deviations of samples sorted by subject and time, as an AR(1) process within subjects."""
        noise = self.noise(len(subjects), rng)
        for row in np.flatnonzero(np.diff(subjects) == 0) + 1:
            noise[row] = serial_correlation * noise[row - 1] + np.sqrt(1 - serial_correlation**2) * noise[row]
        return noise

    def counts(self, log_changes: Array, depths: Array, rng: np.random.Generator) -> Array:
        """Sequence samples; a depth is the expected count of an average gene."""
        return rng.poisson(np.exp2(self.log_levels + log_changes) * depths[:, None] / np.exp2(self.log_levels).mean())
