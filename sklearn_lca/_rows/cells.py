"""The categories of all categorical items, side by side on one axis."""

import math
from functools import cached_property

import numpy as np


class Cells:
    """The layout of the cell axis. An item that nobody answered has no cells."""

    def __init__(self, n_levels: np.ndarray | list[int]) -> None:
        self.n_levels = np.asarray(n_levels, dtype=np.intp)
        self.n_items = len(self.n_levels)
        self.size = int(self.n_levels.sum())
        self.offsets = self.n_levels.cumsum() - self.n_levels
        self.item = np.arange(self.n_items).repeat(self.n_levels)
        self.code = np.arange(self.size) - self.offsets[self.item]
        self.n_free = self.size - int(np.count_nonzero(self.n_levels))

    @cached_property
    def _in_item(self) -> np.ndarray:
        return (np.arange(self.n_items)[:, None] == self.item).astype(float)

    @cached_property
    def by_size(self) -> dict[int, np.ndarray]:
        """The items that have each positive number of categories."""
        sizes = np.unique(self.n_levels[self.n_levels > 0]).tolist()
        return {size: np.flatnonzero(self.n_levels == size) for size in sizes}

    @cached_property
    def n_patterns(self) -> int:
        """The number of possible complete patterns, as an integer of any size."""
        return math.prod(max(levels, 1) for levels in self.n_levels.tolist())

    def count_parameters(self, n_classes: int) -> int:
        return int(n_classes - 1 + n_classes * self.n_free)

    def count(self, codes: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        counts = [
            np.bincount(column + 1, weights, n_levels + 1)[1:]
            for column, n_levels in zip(codes.T, self.n_levels, strict=True)
        ]
        return np.concatenate([np.zeros(0), *counts])

    def item_totals(self, values: np.ndarray) -> np.ndarray:
        """Give each cell the sum over its item, along the last axis."""
        if self.size <= 128:  # two small products beat many short reductions
            rows = values.reshape(-1 if self.size else 0, self.size)
            return rows.dot(self._in_item.T).dot(self._in_item).reshape(values.shape)
        if len(self.by_size) == 1 and (n_levels := next(iter(self.by_size))) <= 8:
            totals = sum(values[..., code::n_levels] for code in range(n_levels))
            return np.repeat(totals, n_levels, axis=-1)
        answered = self.n_levels > 0
        totals = np.add.reduceat(values, self.offsets[answered], axis=-1)
        return totals.repeat(self.n_levels[answered], axis=-1)

    def normalise(self, values: np.ndarray) -> np.ndarray:
        """Scale each item to sum to one; an item of zeros becomes uniform."""
        values = values + 1e-200
        values /= self.item_totals(values)
        return values

    def normalise_models(self, theta: np.ndarray) -> np.ndarray:
        """Scale the weights, and the probabilities that follow them, to sum to one, in place."""
        probabilities = slice(1, 1 + self.size)
        theta[..., 0] /= theta[..., 0].sum(axis=-1, keepdims=True)
        theta[..., probabilities] = self.normalise(theta[..., probabilities])
        return theta

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Cut the last axis into one array per item."""
        spans = zip(self.offsets.tolist(), self.n_levels.tolist(), strict=True)
        return [values[..., first : first + n].copy() for first, n in spans]

    def likeliest(self, probabilities: np.ndarray) -> np.ndarray:
        """Mark each class's likeliest category of each item, the safest one to leave implied."""
        is_likeliest = np.zeros(probabilities.shape, bool)
        for first, table in zip(self.offsets, self.split(probabilities), strict=True):
            if table.size:
                is_likeliest[np.arange(len(table)), first + table.argmax(axis=1)] = True
        return is_likeliest

    def of(self, codes: np.ndarray) -> np.ndarray:
        """Return the cell of each code, and ``size`` for a missing answer."""
        return np.where(codes < 0, self.size, codes + self.offsets)
