"""Find the starts that do not collapse, by plain steps of EM.

An accelerated step would be quicker, but it can leap over the small basin of a sound optimum.
"""

import numpy as np

from .em import Runs
from .local import LocalOptimizer
from .model import Model

_STEPS_PER_CHECK, _MOST_STEPS = 10, 80


class Screening:
    """One batch of runs, which more may join on the way.

    A run survives if it is still sound after all its steps. None is stopped for being slow or far
    behind, because the leaders often collapse later, and a slow run can still end the highest.
    """

    def __init__(self, model: Model, starts: Runs, optimizer: LocalOptimizer) -> None:
        self._model, self._optimizer = model, optimizer
        self._running, self.survivors = starts, starts[:0]

    @property
    def n_starts(self) -> int:
        """The random starts that have not been dropped."""
        return int(self._running.n_starts.sum() + self.survivors.n_starts.sum())

    def add(self, starts: Runs) -> None:
        self._running += starts

    def advance(self) -> bool:
        """Take a few steps and check the runs. Return False if there was no run left."""
        model, runs = self._model, self._running
        if not len(runs):
            return False
        with np.errstate(all="ignore"):
            for _ in range(_STEPS_PER_CHECK):
                runs.theta, runs.objective = model.single_precision.em_step(runs.theta)
        runs.n_iter += _STEPS_PER_CHECK
        runs = keep_sound(model, runs, self._optimizer)
        is_done = runs.n_iter >= _MOST_STEPS
        self._running, self.survivors = runs[~is_done], self.survivors + runs[is_done]
        self.survivors.n_iter[:] = 0
        return True

    def finish(self) -> Runs:
        while self.advance():
            pass
        return self.survivors


def keep_sound(model: Model, runs: Runs, optimizer: LocalOptimizer) -> Runs:
    """The runs that have not collapsed. The optimiser notes the highest of the others."""
    runs = runs[np.isfinite(runs.objective)]
    is_degenerate = model.is_degenerate(runs.theta)
    highest = optimizer.degenerate.objective[0] if optimizer.degenerate else -np.inf
    collapsed = runs[is_degenerate & (runs.objective > highest)]
    if len(collapsed):
        optimizer.screen(model, collapsed[[int(collapsed.objective.argmax())]])
    return runs[~is_degenerate]
