"""The values on which the rows of a continuous item are heaped, as the means of a scale are.

A normal class can shrink onto such a value, and its likelihood then grows without bound.
"""

from functools import partial

import numpy as np

from ..._rows.patterns import Patterns, Totals

N_QUANTILES = 2_000
# A class has collapsed if no more than this share of its members lie off one value.
OFF_THE_HEAP = 0.2
_HEAP_SHARE, _HEAP_ROWS = 0.02, 5  # the least that a value must hold to count as a heap


class Heaps:
    """The distributions of some columns as evenly spaced quantiles, in which a heap repeats."""

    def __init__(self, quantiles: np.ndarray, n_rows: np.ndarray) -> None:
        """``quantiles`` is ``(n_columns, N_QUANTILES)``, from so many rows of each column."""
        self._quantiles = quantiles
        # The columns are laid end to end, so that one search finds a value in each.
        self._low, self._high = quantiles[:, 0], quantiles[:, -1]
        self._shifts = np.cumsum(3 * (self._high - self._low) + 1) - self._high
        self._line = (quantiles + self._shifts[:, None]).ravel()
        self._starts = np.arange(len(quantiles)) * N_QUANTILES
        self.steps = np.array([*map(_typical_step, quantiles, n_rows)])

    def hold(self, means: np.ndarray, variances: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Whether a class is so narrow that most of its members must have one value.

        A class cannot take more rows from the neighbouring values than those have. So its members
        that are off the heap lie at least some distance away, which its variance has to cover.
        """
        line, values = self._line, self._quantiles.ravel()
        first, last = self._starts, self._starts + N_QUANTILES - 1
        inside = np.clip(np.nan_to_num(means), self._low, self._high) + self._shifts
        above = np.minimum(line.searchsorted(inside), last)
        below = np.maximum(above - 1, first)
        nearest = np.where(line[above] - inside < inside - line[below], above, below)
        start, stop = (line.searchsorted(line[nearest], side) for side in ("left", "right"))

        size = np.nan_to_num(shares) * N_QUANTILES
        each_side = np.maximum(np.ceil(OFF_THE_HEAP / 2 * size), 1).astype(np.intp)
        lower, upper, heap = start - each_side, stop - 1 + each_side, values[nearest]
        distance = np.minimum(
            np.where(lower < first, np.inf, heap - values[np.maximum(lower, first)]),
            np.where(upper > last, np.inf, values[np.minimum(upper, last)] - heap),
        )
        is_large_enough = stop - start >= np.maximum((1 - OFF_THE_HEAP) * size, 2)
        is_narrow = variances + (means - heap) ** 2 < OFF_THE_HEAP * distance**2
        return is_large_enough & is_narrow & np.isfinite(distance)


def column_quantiles(patterns: Patterns, columns: slice) -> np.ndarray:
    """``(n_columns, N_QUANTILES)`` of some measures. A column without values gets zeros."""
    key = "quantiles", columns.start, columns.stop
    if key not in patterns.derived:
        quantiles, totals = map(np.array, patterns.total_of(partial(_summarise, columns)))
        by_column = zip(quantiles.swapaxes(0, 1), totals.T, strict=True)
        merged = [_quantiles(own.ravel(), n.repeat(N_QUANTILES)) for own, n in by_column]
        patterns.derived[key] = np.array(merged)
    return patterns.derived[key]


def _summarise(columns: slice, patterns: Patterns) -> Totals:
    """The quantiles of one partition, and the rows that they stand for."""
    numeric = patterns.numeric[:, columns].T
    weights = ~np.isnan(numeric) * patterns.weights
    return [[*map(_quantiles, numeric, weights)]], [weights.sum(axis=1)]


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    values, weights = values[weights > 0], weights[weights > 0]
    if not len(values):
        return np.zeros(N_QUANTILES)
    order = np.argsort(values)
    levels = (np.arange(N_QUANTILES) + 0.5) / N_QUANTILES * weights.sum()
    return values[order[weights[order].cumsum().searchsorted(levels)]]


def are_heaps(counts: np.ndarray, n_rows: float) -> np.ndarray:
    """For values that have so many of the quantiles of a column."""
    shares = counts / N_QUANTILES
    return (shares >= _HEAP_SHARE) & (np.round(shares * n_rows) >= _HEAP_ROWS)


def _typical_step(quantiles: np.ndarray, n_rows: float) -> float:
    """The median over the rows on heaps of the wider gap beside their value; zero without heaps."""
    values, counts = np.unique(quantiles, return_counts=True)
    gaps, is_heap = np.pad(np.diff(values), 1), are_heaps(counts, n_rows)
    steps = np.maximum(gaps[:-1], gaps[1:]).repeat(counts * is_heap)
    return float(np.median(steps)) if len(steps) else 0.0
