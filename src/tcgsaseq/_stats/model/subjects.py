"""Which samples belong together, and sums within those groups."""

from functools import cached_property

import numpy as np

from ..arrays import Array

_MOST_PADDING = 4
"""A speed setting: groups are padded to one size for a matrix product, unless that makes them this many times as large."""


class Subjects:
    """Which samples belong together: subject i owns the next `sizes[i]` samples. Whole subjects may form `clusters`."""

    def __init__(self, sizes: Array, clusters: "Subjects | None" = None) -> None:
        self.sizes, self._clusters = sizes, clusters
        self.n = len(sizes)
        self.starts = np.cumsum(sizes) - sizes
        self.codes = np.repeat(np.arange(self.n), sizes)
        self.repeated = self.n < len(self.codes)
        self._balanced = not np.ptp(sizes)
        # For a few dozen subjects a matrix product is several times faster than summing segments.
        self._indicators = np.eye(self.n)[self.codes] if self.repeated and self.n <= 64 else None

    @classmethod
    def of(cls, codes: Array, clusters: "Subjects | None" = None) -> "Subjects":
        """Group the samples by their codes (N,), of which equal ones stand together."""
        ends = np.append(np.flatnonzero(np.diff(codes)) + 1, len(codes))
        return cls(np.diff(ends, prepend=0), clusters)

    @property
    def units(self) -> "Subjects":
        """The groups of samples that are independent of each other: the clusters if there are any, or else the subjects."""
        return self._clusters or self

    def sum(self, values: Array) -> Array:
        """Sum the last axis within subjects: (..., N) to (..., n)."""
        if self._indicators is not None:
            return (values.reshape(-1, len(self.codes)) @ self._indicators).reshape(*values.shape[:-1], self.n)
        if self.repeated and self._balanced:
            return (values.reshape(-1, self.sizes[0]) @ np.ones(self.sizes[0])).reshape(*values.shape[:-1], self.n)
        return np.add.reduceat(values, self.starts, axis=-1) if self.repeated else values

    @cached_property
    def places(self) -> Array:
        """(n, the largest size): each subject's samples, filled up with -1."""
        places = self.starts[:, None] + np.arange(self.sizes.max())
        return np.where(places < (self.starts + self.sizes)[:, None], places, -1)

    def sum_products(self, values: Array, rows: Array) -> Array:
        """Sum within subjects the products of values (genes, N) with rows (k, N). The result is (genes, k, n)."""
        if len(rows) < 3 or not self.repeated or self.n * self.sizes.max() > _MOST_PADDING * len(self.codes):
            return self.sum(values[:, None] * rows)
        padded = values.reshape(-1, *self.places.shape) if self._balanced else values[:, self.places]
        products = padded.swapaxes(0, 1) @ (rows.T[self.places] * (self.places >= 0)[:, :, None])
        return np.ascontiguousarray(products.transpose(1, 2, 0))

    def spread(self, values: Array) -> Array:
        """Give each sample its subject's value: (..., n) to (..., N)."""
        return np.take(values, self.codes, axis=-1) if self.repeated else values

    def demean(self, values: Array) -> Array:
        """Subtract each subject's mean along the last axis: (..., N) to (..., N)."""
        return values - self.spread(self.sum(values) / self.sizes)


def varies_within(rows: Array, subjects: Subjects) -> Array:
    """Mark the rows (k, N) that are not constant within every subject."""
    return np.abs(subjects.demean(rows)).max(axis=1) > 1e-9 * np.ptp(rows, axis=1)
