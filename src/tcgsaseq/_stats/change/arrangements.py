"""Rearrangements of samples within blocks: all of them where they are few, otherwise random ones."""

from itertools import combinations

import numpy as np
from scipy.special import gammaln

from ..arrays import Array
from ..model.subjects import Subjects

BATCH = 32
"""Random draws come in batches of this size, each with its own seed. Draw k is then the same however the work is divided.

The size itself is arbitrary, but changing it would change every permutation p-value.
"""


class Arrangements:
    """The distinct ways to shuffle `labels` (N,) within blocks, or `limit` random ways if there are more."""

    def __init__(self, labels: Array, within: Subjects, limit: int, seed: int) -> None:
        self._labels, self._within, self._seed = labels, within, seed
        ties = np.unique(within.codes * (labels.max() + 1) + labels, return_counts=True)[1]
        log_count = gammaln(within.sizes + 1).sum() - gammaln(ties + 1).sum()
        self.exhaustive = bool(log_count <= np.log(limit + 0.5))
        self.count = round(np.exp(log_count)) if self.exhaustive else limit
        if self.exhaustive:
            self._tables = [_all_orders(part) for part in np.split(labels, within.starts[1:])]

    def __getitem__(self, draws: slice) -> Array:
        """Return the labels of consecutive draws, shape (draws, N). The first is a multiple of `BATCH`."""
        if self.exhaustive:
            index, parts = np.arange(draws.start, draws.stop), []
            for table in self._tables:
                index, choice = np.divmod(index, len(table))
                parts.append(table[choice])
            return np.hstack(parts)
        batches = range(draws.start // BATCH, -(-draws.stop // BATCH))
        keys = np.vstack([np.random.default_rng([self._seed, k]).random((BATCH, len(self._labels))) for k in batches])
        return self._labels[np.argsort(keys[: draws.stop - draws.start] / 2 + self._within.codes, axis=1)]


def _all_orders(labels: Array) -> Array:
    """Return the distinct orders of labels (N,) that may repeat, shape (orders, N).

    It chooses the places of one label after another, among the places that the most frequent label still holds.
    """
    values, counts = np.unique(labels, return_counts=True)
    values, counts = values[np.argsort(counts)], np.sort(counts)
    orders = np.full((1, len(labels)), values[-1], dtype=np.min_scalar_type(values.max()))
    for value, count in zip(values[:-1], counts[:-1], strict=True):
        free = np.nonzero(orders == values[-1])[1].reshape(len(orders), -1)
        choices = np.array(list(combinations(range(free.shape[1]), count)))
        orders = np.repeat(orders, len(choices), axis=0)
        np.put_along_axis(orders, free[:, choices].reshape(len(orders), count), value, axis=1)
    return orders
