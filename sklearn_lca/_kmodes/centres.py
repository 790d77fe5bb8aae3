"""K-modes and k-prototypes for a batch of starts.

A batch of solutions is one array ``centres`` of shape ``(n_starts, n_clusters, width)``: each
cluster has the code of its mode for every item, then its mean of every measure. The cost of a row
is the sum of the prices of its mismatches and of its squared distances, over its observed cells.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._kernels.dense import Pass
from .._kernels.lookup import make_kernel
from .._kernels.threads import Threads
from .._rows.patterns import Patterns
from .._rows.rows import Rows

_BLOCK_BYTES = 2**19
_PRICE_BITS = 50


class Prices(NamedTuple):
    items: np.ndarray  # of a mismatch in each
    numeric: np.ndarray  # of a unit of squared distance in each

    @classmethod
    def of(cls, gamma: float, weights: np.ndarray, n_items: int) -> "Prices":
        items = gamma * weights[:n_items]
        if len(set(items.tolist())) > 1:
            # With a few bits to spare sums are exact, so every kernel sees the same ties.
            step = 2.0 ** (np.frexp(items.sum())[1] - _PRICE_BITS)
            items = (items / step).round() * step
        return cls(items, weights[n_items:])


def row_costs(rows: Rows, centres: np.ndarray, prices: Prices) -> np.ndarray:
    """The cost of each row under each of ``(n, width)`` centres: ``(n, n_rows)``."""
    codes, n_items = rows.codes.T, rows.codes.shape[1]
    modes = centres[:, :n_items, None].astype(codes.dtype)
    # An item that nobody answered has no mode, and must not match a gap.
    modes[modes < 0] = -3
    counter, levels = np.min_scalar_type(n_items), set(prices.items.tolist()) or {1.0}
    costs = np.empty((len(centres), len(rows)), counter if len(levels) == 1 else float)
    block_size = max(_BLOCK_BYTES // max(modes.size, 1), 256)
    for start in range(0, len(rows), block_size):
        block = codes[:, start : start + block_size]
        if len(levels) == 1:
            n_observed = (block >= 0).view(np.uint8).sum(axis=0, dtype=counter)
            own = n_observed - (block == modes).view(np.uint8).sum(axis=1, dtype=counter)
        else:
            own = prices.items @ (block >= 0) - np.einsum("j,kjn->kn", prices.items, block == modes)
        costs[:, start : start + block_size] = own
    if len(levels) == 1 and (levels != {1.0} or rows.numeric.shape[1]):
        costs = levels.pop() * costs
    for values, means, price in zip(
        rows.numeric.T, centres[:, n_items:].T, prices.numeric, strict=True
    ):
        costs += np.fmax(price * (values - means[:, None]) ** 2, 0)  # fmax turns NaN into 0
    return costs


class Alternation:
    """Alternates assignments and centres on one table."""

    def __init__(self, patterns: Patterns, threads: Threads, prices: Prices) -> None:
        self.patterns, self.threads, self.prices = patterns, threads, prices
        self.cells = patterns.cells
        self._origin = patterns.numeric_moments[1]
        self._cell_of_rank = np.argsort(patterns.cell_rank)
        centred = np.nan_to_num(patterns.numeric - self._origin)
        self.cell_prices = prices.items[self.cells.item]
        # What a solution that matched nothing would cost.
        self._worst = (
            self.cell_prices @ patterns.cell_counts + patterns.weights @ centred**2 @ prices.numeric
        )
        self.negligible = 1e-14 * self._worst

    def on(self, patterns: Patterns) -> "Alternation":
        return Alternation(patterns, self.threads, self.prices)

    @cached_property
    def extra(self) -> np.ndarray:
        """The features of the measures: whether each is observed, then its centred value."""
        centred = (self.patterns.numeric - self._origin).T
        return np.concatenate([~np.isnan(centred), np.nan_to_num(centred)])

    @cached_property
    def _kernel(self) -> Pass:
        patterns, extra = self.patterns, self.extra
        is_whole = not len(extra) and patterns.are_counted and (self.cell_prices % 1 == 0).all()
        is_whole &= self.cell_prices.sum() < 2**24
        dtype = np.float32 if is_whole and patterns.total < 2**24 else np.float64
        return make_kernel(patterns, self.threads, dtype, extra, hard=True)

    @cached_property
    def pooled(self) -> np.ndarray:
        """The centre of all rows."""
        n_numeric = len(self._origin)
        counts = np.concatenate([[1], self.patterns.cell_counts, np.zeros(2 * n_numeric)])
        return self.centres_of(counts)

    def centres_at(self, patterns: np.ndarray) -> np.ndarray:
        return self.as_centres(self.patterns.take(patterns))

    def as_centres(self, rows: Rows) -> np.ndarray:
        """Rows as centres, their gaps filled from the centre of all rows."""
        centres = np.hstack([np.where(rows.codes < 0, np.nan, rows.codes), rows.numeric])
        return np.where(np.isnan(centres), self.pooled, centres)

    def count(self, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Assign the rows. Return each cluster's size, cell counts and sums, and the costs."""
        cells = self.cells
        means = centres[..., cells.n_items :] - self._origin
        matches = self.cell_prices * (centres[..., cells.item] == cells.code)
        influence = self.prices.numeric * means
        natural = np.concatenate(
            [0 * centres[..., :1], matches, -influence * means, 2 * influence], axis=-1
        )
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
        burden = row_costs(self.patterns, centres[~is_empty], self.prices).min(axis=0)
        worst = np.argsort(-(burden * self.patterns.weights), kind="stable")[: is_empty.sum()]
        worst = worst[burden[worst] > 0]
        centres[is_empty] = centres[~is_empty][0]
        centres[np.flatnonzero(is_empty)[: len(worst)]] = self.centres_at(worst)


def fit_sharpness(patterns: Patterns, costs: np.ndarray, prices: Prices) -> float:
    """The maximum-likelihood b of the equal-weight mixture with densities exp(-b * cost)."""
    least = costs.min(axis=0)
    total, cells = float(least @ patterns.weights), patterns.cells
    excess = (costs - least).astype(np.float32 if costs.dtype.kind == "u" else float)
    n_answers = np.bincount(cells.item, patterns.cell_counts, cells.n_items)
    n_measured = patterns.weights @ ~np.isnan(patterns.numeric) @ (prices.numeric > 0)
    n_others = np.maximum(cells.n_levels - 1, 0)

    def slope(log_sharpness: float) -> float:
        sharpness = float(np.exp(log_sharpness))
        odds = np.exp(np.maximum(excess * -sharpness, -60))
        found = np.einsum("kn,kn->n", odds, excess) / odds.sum(axis=0) @ patterns.weights
        miss = n_others * np.exp(-sharpness * prices.items)
        expected = prices.items * n_answers @ (miss / (1 + miss)) + n_measured / (2 * sharpness)
        return float(expected - total - found)

    # A positive lower bound keeps the nearest cluster the most probable one.
    unit = (total + prices.items @ n_answers) / (
        n_answers @ (prices.items > 0) + n_measured or 1
    ) or 1.0
    low, high = np.log(1e-3 / unit), np.log((1e6 if n_measured else 40) / unit)
    if slope(low) <= 0:
        return float(np.exp(low))
    return float(np.exp(high if slope(high) >= 0 else brentq(slope, low, high, xtol=1e-5)))
