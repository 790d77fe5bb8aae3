"""EM for a batch of starts at once, accelerated by SQUAREM (Varadhan and Roland, 2008)."""

from dataclasses import dataclass, fields
from itertools import count
from typing import Protocol, Self

import numpy as np

from .._progress import SILENT, Progress
from .._rows.patterns import Patterns

_BATCH_ENTRIES = 2**21  # of the parameters of the starts that run together
COLLAPSE_CHECKS = 12  # the steps after which runs that have collapsed are stopped
_REPLICATED, _FAR_BEHIND, _FAR_BEHIND_PER_ROW = 3, 50.0, 0.02


class Problem(Protocol):
    """All that EM knows of a model."""

    patterns: Patterns
    can_collapse: bool

    def for_runs(self, tables: np.ndarray) -> Self: ...

    def em_step(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def project(self, extrapolated: np.ndarray, valid: np.ndarray) -> np.ndarray: ...

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray: ...


@dataclass
class Runs:
    """Where each of a batch of EM runs stands."""

    theta: np.ndarray
    objective: np.ndarray  # NaN for a run that failed
    n_iter: np.ndarray
    converged: np.ndarray
    slope: np.ndarray  # the latest gain per row, which a tolerance is compared with
    # How many random starts, and how many splits, each run stands for once equals are merged.
    n_starts: np.ndarray
    n_splits: np.ndarray
    table: np.ndarray  # the one that each run fits, if a model has several

    @classmethod
    def begin(cls, theta: np.ndarray, *, are_moves: bool = False) -> "Runs":
        n = len(theta)
        return cls(
            theta,
            objective=np.full(n, -np.inf),
            n_iter=np.zeros(n, int),
            converged=np.zeros(n, bool),
            slope=np.full(n, np.inf),
            n_starts=np.full(n, int(not are_moves)),
            n_splits=np.full(n, int(are_moves)),
            table=np.zeros(n, np.intp),
        )

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, which: slice | np.ndarray | list[int] | list[bool]) -> "Runs":
        return Runs(*(getattr(self, field.name)[which].copy() for field in fields(self)))

    def __add__(self, other: "Runs") -> "Runs":
        names = [field.name for field in fields(self)]
        return Runs(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass
class EarlyStopping:
    """When a run is given up: if it has no prospect of reaching ``to_beat``.

    That rises to what lies far behind the optimum that several runs agree on, and to within
    ``margin`` of any run.
    """

    to_beat: float = -np.inf
    margin: float = np.inf
    look_ahead: float = 60  # rounds for which a run is credited with keeping up its present gain

    def note_finished(self, model: Problem, runs: "Runs") -> None:
        if self.margin > _FAR_BEHIND:
            self.to_beat = max(self.to_beat, far_behind(model, runs))
        elif model.can_collapse:
            arrived = np.where(
                runs.converged, valid_objective(model, runs.theta, runs.objective), -np.inf
            )
            self.to_beat = max(self.to_beat, arrived.max() - self.margin)

    def is_lost(
        self, model: Problem, objective: np.ndarray, gain: np.ndarray, tables: np.ndarray
    ) -> np.ndarray:
        if self.margin < np.inf and not model.can_collapse:  # or the leader may be collapsing
            self.to_beat = max(self.to_beat, np.fmax.reduce(objective) - self.margin)
        return objective + self.look_ahead * gain < self.to_beat


def batches(runs: Runs, copies: int = 1) -> list[np.ndarray]:
    """The runs that are advanced together, if each needs so many copies of its parameters."""
    size = max(_BATCH_ENTRIES // (copies * runs.theta[0].size), 1)
    return np.split(np.arange(len(runs)), range(size, len(runs), size))


def run_em(
    model: Problem,
    starts: Runs,
    max_iter: int,
    tol: float,
    stopping: EarlyStopping | None = None,
    *,
    stop_early: bool = False,
    progress: Progress = SILENT,
) -> Runs:
    """Continue each run until its objective per row gains at most ``tol``, twice running.

    A ``stop_early`` run, which will be continued, also stops when its gains are shrinking fast.
    """
    runs, stopping = starts[:], stopping or EarlyStopping()
    runs.objective[:] = -np.inf
    with np.errstate(all="ignore"):
        for batch in batches(runs):
            _advance(model, runs, batch, max_iter, tol, stopping, stop_early, progress)
    return runs


def valid_objective(model: Problem, theta: np.ndarray, objective: np.ndarray) -> np.ndarray:
    """The objectives that other runs must beat, which a degenerate solution does not set."""
    if not model.can_collapse:
        return objective
    return np.where(model.is_degenerate(theta), -np.inf, objective)


def far_behind(model: Problem, runs: Runs) -> float:
    """The objective below which a run is not worth finishing, once the best is replicated."""
    objective, n_rows = valid_objective(model, runs.theta, runs.objective), model.patterns.total
    best = np.fmax.reduce(objective)
    is_replicated = runs.n_starts[objective > best - 1e-4 * n_rows].sum() >= _REPLICATED
    return best - max(_FAR_BEHIND, _FAR_BEHIND_PER_ROW * n_rows) if is_replicated else -np.inf


def _advance(
    model: Problem,
    runs: Runs,
    active: np.ndarray,
    max_iter: int,
    tol: float,
    stopping: EarlyStopping,
    stop_early: bool,
    progress: Progress,
) -> None:
    theta, n_iter, tables = runs.theta[active], runs.n_iter[active], runs.table[active]
    model = model.for_runs(tables)
    before, gain_before = np.full((2, len(active)), [[-np.inf], [np.inf]])
    longest_step = np.full(len(active), 4.0)
    for cycle in count(1):
        once, objective = model.em_step(theta)
        gain = objective - before
        recent_gain = np.maximum(gain, gain_before)
        # A gain far below the tolerance needs no second look.
        slope = np.minimum(recent_gain, 1000 * np.abs(gain)) / model.patterns.total
        if stop_early:
            expected = np.where(gain_before < np.inf, gain**2 / np.abs(gain_before), np.inf)
            slope = np.fmin(
                slope, np.maximum(10 * expected, np.abs(gain) / 30) / model.patterns.total
            )
        converged = slope <= tol
        failed = ~np.isfinite(objective)
        is_lost = stopping.is_lost(model, objective, recent_gain, tables)
        done = converged | failed | is_lost | (n_iter >= max_iter)
        if model.can_collapse and 3 * cycle % COLLAPSE_CHECKS == 0:  # a cycle has three steps
            done |= model.is_degenerate(theta)
        if done.any():
            which = active[done]
            runs.theta[which], runs.n_iter[which] = theta[done], n_iter[done]
            runs.objective[which] = np.where(failed, np.nan, objective)[done]
            runs.converged[which], runs.slope[which] = (converged & ~failed)[done], slope[done]
            progress.advance(len(which))
            if done.all():
                return
            stopping.note_finished(model, runs)
            active, theta, once, objective, gain, n_iter, longest_step = (
                array[~done]
                for array in (active, theta, once, objective, gain, n_iter, longest_step)
            )
            model = model.for_runs(tables := runs.table[active])
        before, gain_before = objective, gain
        if n_iter.max() + 3 > max_iter:
            theta, n_iter = once, n_iter + 1
        else:
            theta, longest_step = _squarem_cycle(model, theta, once, longest_step)
            n_iter = n_iter + 3


def _squarem_cycle(
    model: Problem, theta: np.ndarray, once: np.ndarray, longest_step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extrapolate from two EM steps, and keep the result only where the objective rose."""
    twice, objective_once = model.em_step(once)
    change = once - theta
    bend = twice - once - change
    ratio = np.einsum("skw,skw->s", change, change) / np.einsum("skw,skw->s", bend, bend)
    step = np.fmin(np.fmax(np.sqrt(ratio), 1), longest_step)
    reach = step[:, None, None]
    extrapolated = model.project(theta + reach * (2 * change + reach * bend), twice)
    settled, objective = model.em_step(extrapolated)
    improved = objective >= objective_once
    settled[~improved] = twice[~improved]
    grown = np.where(step < longest_step, longest_step, np.minimum(4 * longest_step, 1e5))
    return settled, np.where(improved, grown, np.maximum(step / 2, 2))
