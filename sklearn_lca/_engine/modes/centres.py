"""K-modes and k-prototypes for a batch of starts.

A batch of solutions is one array ``centres`` of shape ``(n_starts, n_clusters, width)``: each
cluster has the code of its mode for every item, then its mean of every measure. The cost of a row
is ``gamma`` times its mismatches plus its squared distance, both over its observed cells.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..kernels.dense import Pass
from ..kernels.lookup import make_kernel
from ..kernels.threads import Threads
from ..patterns import Patterns, Rows

_BLOCK_BYTES = 2**19


def row_costs(rows: Rows, centres: np.ndarray, gamma: float) -> np.ndarray:
    """The cost of each row under each of ``(n, width)`` centres: ``(n, n_rows)``."""
    codes, n_items = rows.codes.T, rows.codes.shape[1]
    modes = centres[:, :n_items, None].astype(codes.dtype)
    # An item that nobody answered has no mode, and must not match a gap.
    modes[modes < 0] = -3
    counter = np.min_scalar_type(n_items)
    costs = np.empty((len(centres), len(rows)), counter)
    block_size = max(_BLOCK_BYTES // max(modes.size, 1), 256)
    for start in range(0, len(rows), block_size):
        block = codes[:, start : start + block_size]
        n_observed = (block >= 0).view(np.uint8).sum(axis=0, dtype=counter)
        n_matches = (block == modes).view(np.uint8).sum(axis=1, dtype=counter)
        costs[:, start : start + block_size] = n_observed - n_matches
    if gamma != 1 or rows.measures.shape[1]:
        costs = float(gamma) * costs
    for values, means in zip(rows.measures.T, centres[:, n_items:].T, strict=True):
        costs += np.fmax((values - means[:, None]) ** 2, 0)  # fmax turns NaN into 0
    return costs


class Alternation:
    """Alternates assignments and centres on one table."""

    def __init__(self, patterns: Patterns, threads: Threads, gamma: float) -> None:
        self.patterns, self.threads, self.gamma = patterns, threads, gamma
        self.cells = patterns.cells
        self._origin = patterns.measure_moments[1]
        self._cell_of_rank = np.argsort(patterns.cell_rank)
        centred = np.nan_to_num(patterns.measures - self._origin)
        # What a solution that matched nothing would cost.
        self._worst = gamma * patterns.cell_counts.sum() + (patterns.weights @ centred**2).sum()
        self.negligible = 1e-14 * self._worst

    def on(self, patterns: Patterns) -> "Alternation":
        return Alternation(patterns, self.threads, self.gamma)

    @cached_property
    def extra(self) -> np.ndarray:
        """The features of the measures: whether each is observed, then its centred value."""
        centred = (self.patterns.measures - self._origin).T
        return np.concatenate([~np.isnan(centred), np.nan_to_num(centred)])

    @cached_property
    def _kernel(self) -> Pass:
        patterns, extra = self.patterns, self.extra
        is_whole = not len(extra) and self.gamma == 1 and patterns.are_counted
        dtype = np.float32 if is_whole and patterns.total < 2**24 else np.float64
        return make_kernel(patterns, self.threads, dtype, extra, hard=True)

    @cached_property
    def pooled(self) -> np.ndarray:
        """The centre of all rows."""
        n_measures = len(self._origin)
        counts = np.concatenate([[1], self.patterns.cell_counts, np.zeros(2 * n_measures)])
        return self.centres_of(counts)

    def centres_at(self, patterns: np.ndarray) -> np.ndarray:
        return self.as_centres(self.patterns.take(patterns))

    def as_centres(self, rows: Rows) -> np.ndarray:
        """Rows as centres, their gaps filled from the centre of all rows."""
        centres = np.hstack([np.where(rows.codes < 0, np.nan, rows.codes), rows.measures])
        return np.where(np.isnan(centres), self.pooled, centres)

    def count(self, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Assign the rows. Return each cluster's size, cell counts and sums, and the costs."""
        cells = self.cells
        means = centres[..., cells.n_items :] - self._origin
        matches = self.gamma * (centres[..., cells.item] == cells.code)
        natural = np.concatenate([0 * centres[..., :1], matches, -(means**2), 2 * means], axis=-1)
        counts, gain = self._kernel(natural)
        return counts, self._worst - gain

    def centres_of(self, counts: np.ndarray) -> np.ndarray:
        """Modes and means. A tie goes to the category that is commoner in the whole table."""
        cells = self.cells
        modes = np.full((*counts.shape[:-1], cells.n_items), -1.0)
        for n_levels, items in cells.by_size.items():
            ranked = self._cell_of_rank[cells.offsets[items, None] + np.arange(n_levels)]
            best = counts[..., 1 + ranked].argmax(axis=-1)
            modes[..., items] = cells.code[ranked[np.arange(len(items)), best]]
        if not len(self._origin):
            return modes
        n_observed, sums = np.split(counts[..., 1 + cells.size :], 2, axis=-1)
        means = self._origin + sums / np.where(n_observed > 0, n_observed, 1)
        return np.concatenate([modes, means], axis=-1)

    def step(self, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The next centres, and the cost at the given ones."""
        counts, costs = self.count(centres)
        following = self.centres_of(counts)
        is_empty = counts[..., 0] == 0
        for start in np.flatnonzero(is_empty.any(axis=1)):
            self._repair(following[start], is_empty[start])
        return following, costs

    def _repair(self, centres: np.ndarray, is_empty: np.ndarray) -> None:
        """Move empty clusters onto the rows that cost most, which can only lower the cost."""
        burden = row_costs(self.patterns, centres[~is_empty], self.gamma).min(axis=0)
        worst = np.argsort(-(burden * self.patterns.weights), kind="stable")[: is_empty.sum()]
        worst = worst[burden[worst] > 0]
        centres[is_empty] = centres[~is_empty][0]
        centres[np.flatnonzero(is_empty)[: len(worst)]] = self.centres_at(worst)


def fit_sharpness(patterns: Patterns, costs: np.ndarray, gamma: float) -> float:
    """The maximum-likelihood b of the equal-weight mixture with densities exp(-b * cost)."""
    least = costs.min(axis=0)
    total, cells = float(least @ patterns.weights), patterns.cells
    excess = (costs - least).astype(np.float32 if costs.dtype.kind == "u" else float)
    n_answers = np.bincount(cells.item, patterns.cell_counts, cells.n_items)
    n_measured = (patterns.weights @ ~np.isnan(patterns.measures)).sum()
    n_others = np.maximum(cells.n_levels - 1, 0)

    def slope(log_sharpness: float) -> float:
        sharpness = float(np.exp(log_sharpness))
        odds = np.exp(np.maximum(excess * -sharpness, -60))
        found = np.einsum("kn,kn->n", odds, excess) / odds.sum(axis=0) @ patterns.weights
        miss = n_others * np.exp(-sharpness * gamma)
        expected = gamma * n_answers @ (miss / (1 + miss)) + n_measured / (2 * sharpness)
        return float(expected - total - found)

    # A positive lower bound keeps the nearest cluster the most probable one.
    unit = (total + gamma * n_answers.sum()) / (n_answers.sum() + n_measured) or 1.0
    low, high = np.log(1e-3 / unit), np.log((1e6 if n_measured else 40) / unit)
    if slope(low) <= 0:
        return float(np.exp(low))
    return float(np.exp(high if slope(high) >= 0 else brentq(slope, low, high, xtol=1e-5)))
