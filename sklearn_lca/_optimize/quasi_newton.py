"""L-BFGS for a batch of runs, which crosses in tens of passes a ridge that takes EM thousands.

It moves the square roots of positive parameters. Those need no bounds, and pass smoothly through
zero. Its first guess at the curvature is that of known classes, so its first step is that of EM.
"""

import numpy as np

from .._model.specification import ungrouped
from .._progress import SILENT, Progress
from .em import COLLAPSE_CHECKS, EarlyStopping, Runs, batches, run_em
from .lbfgs_memory import LONGER, LONGEST_MOVE, MEMORY, SHORTER, Memory
from .model import Model


def run_quasi_newton(
    model: Model,
    starts: Runs,
    max_iter: int,
    tol: float,
    stopping: EarlyStopping | None = None,
    progress: Progress = SILENT,
) -> Runs:
    """Continue each run until two passes running gain at most ``tol`` per row."""
    if any(ungrouped(emission).prefers_em for emission in model.specification.numeric):
        return run_em(model, starts, max_iter, tol, stopping, progress=progress)
    runs, stopping = starts[:], stopping or EarlyStopping()
    runs.objective[:] = -np.inf
    with np.errstate(all="ignore"):
        for batch in batches(runs, MEMORY):
            _advance(model, runs, batch, max_iter, tol, stopping, progress)
    return runs


def _advance(
    model: Model,
    runs: Runs,
    active: np.ndarray,
    max_iter: int,
    tol: float,
    stopping: EarlyStopping,
    progress: Progress,
) -> None:
    model = model.for_runs(tables := runs.table[active])
    memory, n_rows = Memory(len(active), runs.theta[0].size), model.patterns.total
    steps_left, length = max_iter - runs.n_iter[active], np.ones((len(active), 1, 1))
    gain = recent = np.full(len(active), np.inf)
    roots, objective, gradient, guess = model.gradient(model.roots(runs.theta[active]))
    recent = recent + 0 * objective  # NaN for a start that failed
    number = 0
    while True:
        is_lost = stopping.is_lost(model, objective, recent, tables)
        goes_on = (recent > tol * n_rows) & ~is_lost & (steps_left > number)
        if model.can_collapse and (number + 1) % COLLAPSE_CHECKS == 0:
            goes_on &= ~model.is_degenerate(model.squares(roots))
        if not goes_on.all():
            done = ~goes_on
            which, slope = active[done], recent[done] / n_rows
            runs.theta[which] = model.squares(roots[done])
            runs.objective[which] = np.where(np.isfinite(objective), objective, np.nan)[done]
            runs.converged[which], runs.slope[which] = slope <= tol, slope
            runs.n_iter[which] += number
            progress.advance(len(which))
            if done.all():
                return
            stopping.note_finished(model, runs)
            memory.keep(goes_on)
            state = active, roots, objective, gradient, guess, length, gain, recent, steps_left
            active, roots, objective, gradient, guess, length, gain, recent, steps_left = (
                values[goes_on] for values in state
            )
            model = model.for_runs(tables := runs.table[active])
        step = memory.direction(gradient, guess)
        length = np.fmin(length, LONGEST_MOVE / np.maximum.reduce(np.abs(step), 2, keepdims=True))
        step *= length
        trial = model.gradient(roots + step)
        bends = memory.add(number % MEMORY, trial[0] - roots, gradient - trial[2], trial[3])
        before, gain = gain, trial[1] - objective
        rises, longer = gain >= 0, np.where(bends, np.minimum(LONGER * length, 1), 2 * length)
        if not rises.all():
            # A step that fails counts for what it promised, which shrinks with its length.
            falls = ~rises
            gain[falls] = np.abs(step @ gradient.swapaxes(1, 2)).ravel()[falls]
            longer[falls] = SHORTER * length[falls]
            for old, new in zip((roots, objective, gradient, guess), trial, strict=True):
                new[falls] = old[falls]
        roots, objective, gradient, guess = trial
        recent, length, number = np.maximum(gain, before), longer, number + 1
