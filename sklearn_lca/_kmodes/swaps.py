"""The search for the cheapest partition: a batch of starts, then swaps of one centre."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._progress import SILENT, Progress
from .centres import Alternation, row_costs
from .seeding import draw_rows, remoteness

_SAMPLE_ROWS = 4_000
_SAMPLE_ROWS_PER_CLUSTER = 500
_N_SWAPS = 16
MAX_ROUNDS = 50
_PATIENCE = 8  # rounds without a gain
_IDLE_WORK = 1e9  # multiplications without a gain, which ends the search sooner on large tables
_N_FINALISTS = 4
_N_SETTLED = 5  # if so many starts agree, and half of all, swaps are not worth trying


class Solutions(NamedTuple):
    centres: np.ndarray
    costs: np.ndarray
    n_iter: np.ndarray
    converged: np.ndarray

    def cheapest(self, n: int = 1) -> "Solutions":
        """The first solution at each of the ``n`` lowest costs."""
        best = np.unique(self.costs, return_index=True)[1][:n]
        return Solutions(*(field[best] for field in self))


def descend(table: Alternation, centres: np.ndarray, max_iter: int) -> Solutions:
    """Alternate until the cost of each start stops falling."""
    n = len(centres)
    result = Solutions(centres.copy(), np.full(n, np.inf), np.zeros(n, int), np.zeros(n, bool))
    active = np.arange(n)
    for n_iter in range(1, max_iter + 2):
        following, costs = table.step(centres)
        # Modes can go round in ties. Means cannot, and an outlier would drown their small gains.
        if table.patterns.numeric.size:
            is_done = np.isclose(following, centres, 1e-12, 0).all(axis=(1, 2))
        else:
            has_stalled = costs >= result.costs[active] - table.negligible
            is_done = has_stalled | (following == centres).all(axis=(1, 2))
        result.centres[active], result.costs[active] = centres, costs
        result.n_iter[active], result.converged[active] = min(n_iter, max_iter), is_done
        active, centres = active[~is_done], following[~is_done]
        if not len(active):
            break
    return result


@dataclass
class SwapSearch:
    max_iter: int
    refine: bool
    rng: np.random.Generator
    progress: Progress = SILENT
    n_starts: int = 0
    n_best_starts: int = 0  # how many starts reached the cost that the search ended at

    def run(
        self, table: Alternation, n_clusters: int, seed: Callable[[Alternation], np.ndarray]
    ) -> Solutions:
        """Return the best solution. ``seed`` makes the starts for the table it is given."""
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLUSTER * n_clusters)
        is_tall = len(table.patterns) > 3 * size and self.refine
        scout = table.on(table.patterns.subsample(size, self.rng)) if is_tall else table
        starts = descend(scout, seed(scout), self.max_iter)
        self.progress.advance()
        best = starts.cheapest()
        if self.refine and n_clusters > 1:
            best = self._swap(scout, best, self._patience(scout, starts))
        self.n_starts = len(starts.costs)
        self.n_best_starts = int((starts.costs <= best.costs[0] + scout.negligible).sum())
        if is_tall:
            # Solutions that the sample cannot tell apart all get a try on the whole table.
            rivals = starts.cheapest(_N_FINALISTS)
            is_close = (best.costs < rivals.costs) & (rivals.costs < 1.005 * best.costs)
            finalists = np.concatenate([best.centres, rivals.centres[is_close]])
            ends = descend(table, finalists, self.max_iter)
            best = ends.cheapest()
            if self.n_best_starts < 2 and n_clusters > 1:
                best = self._swap(table, best, patience=1)
            if best.costs[0] < ends.costs[0] - table.negligible:  # not where those starts led
                self.n_best_starts = int(best.costs[0] >= ends.costs.min() - table.negligible)
        return best

    def _patience(self, table: Alternation, starts: Solutions) -> int:
        """The fewer starts agree, the more rugged the cost and the longer the search."""
        n_agreeing = (starts.costs <= starts.costs.min() + table.negligible).sum()
        if _is_tiny(table, starts.centres.shape[1]):
            return _PATIENCE
        if n_agreeing >= max(_N_SETTLED, len(starts.costs) / 2):
            return 0
        return max(int(_PATIENCE / n_agreeing**0.5), 2)

    def _swap(self, table: Alternation, best: Solutions, patience: int) -> Solutions:
        """Move one centre to a badly served row and descend, in batches, while that gains."""
        patterns, n_clusters = table.patterns, best.centres.shape[1]
        work_per_step = len(patterns) * n_clusters * (table.cells.size + 50)
        n_swaps = 4 * _N_SWAPS if _is_tiny(table, n_clusters) else _N_SWAPS
        trials, idle_rounds, idle_work = np.arange(n_swaps), 0, 0
        for _ in range(MAX_ROUNDS):
            is_spent = idle_rounds >= patience or idle_work > _IDLE_WORK
            if is_spent or best.costs[0] <= table.negligible:
                break
            nearest = row_costs(patterns, best.centres[0], table.prices).min(axis=0)
            odds = np.broadcast_to(remoteness(table, nearest), (n_swaps, len(patterns)))
            order = self.rng.permuted(np.tile(np.arange(n_clusters), (n_swaps, 1)), axis=1)
            swaps = best.centres[0, order]
            # Another order of the clusters breaks ties another way, which opens other paths.
            moved = order.argsort(axis=1)[
                trials, np.resize(self.rng.permutation(n_clusters), n_swaps)
            ]
            swaps[trials, moved] = table.centres_at(draw_rows(odds, self.rng))
            if n_swaps > _N_SWAPS:  # the further trials move a second centre
                swaps[_N_SWAPS:, -1] = table.centres_at(draw_rows(odds[_N_SWAPS:], self.rng))
            found = descend(table, swaps, self.max_iter)
            self.progress.advance()
            idle_rounds, idle_work = idle_rounds + 1, idle_work + found.n_iter.sum() * work_per_step
            if found.costs.min() < best.costs[0] - table.negligible:
                best, idle_rounds, idle_work = found.cheapest(), 0, 0
        return best


def _is_tiny(table: Alternation, n_clusters: int) -> bool:
    """Whether a round of swaps costs next to nothing."""
    return len(table.patterns) * len(table.pooled) * n_clusters < 20_000


def number_by_size(
    table: Alternation, best: Solutions, max_iter: int
) -> tuple[Solutions, np.ndarray, np.ndarray]:
    """Order the clusters by falling size; also return each pattern's costs and cluster.

    A tie goes to the first cluster, so a new order can move rows, and with them sizes and modes.
    """
    patterns, n_clusters = table.patterns, best.centres.shape[1]
    for attempts_left in reversed(range(30)):
        costs = row_costs(patterns, best.centres[0], table.prices)
        labels = first_minimum(costs)
        order = np.argsort(-np.bincount(labels, patterns.weights, n_clusters), kind="stable")
        if (order == np.arange(n_clusters)).all() or not attempts_left:
            break
        best = best._replace(centres=best.centres[:, order])
        if best.converged[0]:
            best = descend(table, best.centres, max_iter)._replace(n_iter=best.n_iter)
    return best, costs, labels


def first_minimum(costs: np.ndarray) -> np.ndarray:
    """``costs.argmin(axis=0)``, which NumPy is slow at along a leading axis."""
    n = len(costs)
    priority = np.arange(n, 0, -1, dtype=np.min_scalar_type(n))[:, None]
    return n - ((costs == costs.min(axis=0)).view(np.uint8) * priority).max(axis=0).astype(np.intp)
