"""L-BFGS for a batch of runs, which crosses in tens of passes a ridge that takes EM thousands.

It moves the square roots of positive parameters. Those need no bounds, and pass smoothly through
zero. Its first guess at the curvature is that of known classes, so its first step is that of EM.
"""

from itertools import count

import numpy as np

from ..._progress import SILENT, Progress
from .em import Race, Runs, batches
from .model import Model

_MEMORY = 12
_LONGEST_MOVE = 0.3  # in any one coordinate
_LARGEST_SCALE = 10.0  # of the first guess
_SHORTER, _LONGER = 0.3, 4.0  # what a step's length is multiplied by after a fall, and a rise


class _Memory:
    """The latest steps and changes of the gradient, in compact form (Byrd and others, 1994).

    Vectors are rows, ``(n_runs, 1, size)``, and numbers ``(n_runs, 1, 1)``.
    """

    def __init__(self, n_runs: int, size: int) -> None:
        self.steps, self.changes = np.zeros((2, n_runs, _MEMORY, size))
        self.products, self.scale = np.zeros((n_runs, 1, _MEMORY)), np.ones((n_runs, 1, 1))
        # Of the upper triangle of the products of all steps with all changes.
        self.inverse = np.zeros((n_runs, _MEMORY, _MEMORY))

    def keep(self, which: np.ndarray) -> None:
        vars(self).update({name: values[which] for name, values in vars(self).items()})

    def direction(self, gradient: np.ndarray, guess: np.ndarray) -> np.ndarray:
        along = gradient @ self.steps.swapaxes(1, 2) @ self.inverse.swapaxes(1, 2)
        rest = gradient - along @ self.changes
        rest *= guess
        rest *= self.scale
        back = self.products * along - rest @ self.changes.swapaxes(1, 2)
        rest += back @ self.inverse @ self.steps
        return rest

    def add(self, slot: int, step: np.ndarray, change: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Return where the objective bends down; elsewhere the pair is left out."""
        own, column = slice(slot, slot + 1), change.swapaxes(1, 2)
        self.steps[:, own], self.changes[:, own] = step, change
        products = self.steps @ column
        product = products[:, own]
        scale = product / ((change * guess) @ column)
        bends, reciprocal = scale > 1e-10, 1 / product
        if not bends.all():
            flat = ~bends.ravel()
            self.steps[flat, slot] = self.changes[flat, slot] = products[flat] = reciprocal[
                flat
            ] = 0
            scale[flat] = self.scale[flat]
        inverse = self.inverse
        inverse[:, slot] = inverse[..., slot] = 0
        inverse[..., own] = inverse @ products * -reciprocal
        inverse[:, own, own], self.products[..., own] = reciprocal, product
        self.scale = np.minimum(np.maximum(scale, 1), _LARGEST_SCALE)
        return bends


def run_quasi_newton(
    model: Model,
    starts: Runs,
    max_iter: int,
    tol: float,
    race: Race | None = None,
    progress: Progress = SILENT,
) -> Runs:
    """Continue each run until two passes running gain at most ``tol`` per row."""
    runs, race = starts[:], race or Race()
    runs.objective[:] = -np.inf
    with np.errstate(all="ignore"):
        for batch in batches(runs, _MEMORY):
            _advance(model, runs, batch, max_iter, tol, race, progress)
    return runs


def _advance(
    model: Model,
    runs: Runs,
    active: np.ndarray,
    max_iter: int,
    tol: float,
    race: Race,
    progress: Progress,
) -> None:
    memory, n_rows = _Memory(len(active), runs.theta[0].size), model.patterns.total
    steps_left, length = max_iter - runs.n_iter[active], np.ones((len(active), 1, 1))
    gain = recent = np.full(len(active), np.inf)
    roots, objective, gradient, guess = model.slopes(model.roots(runs.theta[active]))
    recent = recent + 0 * objective  # NaN for a start that failed
    for number in count():
        race.follow(model, objective)
        goes_on = (recent > tol * n_rows) & ~race.is_lost(objective, recent) & (steps_left > number)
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
            race.note_finished(model, runs)
            memory.keep(goes_on)
            state = active, steps_left, length, gain, roots, objective, gradient, guess
            active, steps_left, length, gain, roots, objective, gradient, guess = (
                values[goes_on] for values in state
            )
        step = memory.direction(gradient, guess)
        length = np.fmin(length, _LONGEST_MOVE / np.maximum.reduce(np.abs(step), 2, keepdims=True))
        step *= length
        trial = model.slopes(roots + step)
        bends = memory.add(number % _MEMORY, trial[0] - roots, gradient - trial[2], trial[3])
        before, gain = gain, trial[1] - objective
        rises, longer = gain >= 0, np.where(bends, np.minimum(_LONGER * length, 1), 2 * length)
        if not rises.all():
            # A step that fails counts for what it promised, which shrinks with its length.
            falls = ~rises
            gain[falls] = np.abs(step @ gradient.swapaxes(1, 2)).ravel()[falls]
            longer[falls] = _SHORTER * length[falls]
            for old, new in zip((roots, objective, gradient, guess), trial, strict=True):
                new[falls] = old[falls]
        roots, objective, gradient, guess = trial
        recent, length = np.maximum(gain, before), longer
