"""Run one chain for multiple imputation, with its states far enough apart."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .._kernels.threads import checkpoint
from .._progress import Progress

_FIRST_THIN = 8
_LONGEST_THIN = 256
_THINNING_WORK = 2e8  # past so much, thin is not doubled
_WELL_MIXED = 0.15
_FEWEST_STATES = 20  # fewer would say nothing about mixing
TRACED_CELLS = 64


class Walk(Protocol):
    """Data augmentation from a solution on, with the classes held in its order."""

    work: float  # of a sweep, in units of a class of a row of categorical items

    def sweep(self) -> list[np.ndarray]:
        """Return some parameters of each kind, the shares first, as ``(n_classes, n)``."""

    def state(self) -> Any:
        """All that an imputation needs, as arrays and built-ins."""


class Unlabelled:
    """A walk whose classes mean nothing, so that only their mean has to mix."""

    def __init__(self, walk: Walk) -> None:
        self._walk, self.work = walk, walk.work

    def sweep(self) -> list[np.ndarray]:
        shares, *others = self._walk.sweep()
        return [shares.T @ own for own in others]

    def state(self) -> Any:
        return self._walk.state()


class Chain(NamedTuple):
    states: list[Any]
    thin: int
    autocorrelation: float


def most_sweeps(n_states: int, burn_in: int, thin: int | None) -> int:
    return burn_in + max(n_states, _FEWEST_STATES) * (thin or _LONGEST_THIN)


def run_chain(
    walk: Walk, n_states: int, burn_in: int, thin: int | None, progress: Progress
) -> Chain:
    """Without a ``thin``, double it until the states mix."""
    n_kept, step, sweep = max(n_states, _FEWEST_STATES), thin or _FIRST_THIN, -burn_in
    states: list[Any] = []
    trace: list[list[np.ndarray]] = []
    while True:
        while len(states) < n_kept:
            traced, sweep = walk.sweep(), sweep + 1
            if sweep > 0:
                trace.append(traced)
                if sweep % step == 0:
                    states.append(walk.state())
            progress.advance()
            checkpoint()
        correlation = max(_autocorrelation(np.array(own), step) for own in zip(*trace, strict=True))
        is_affordable = step < _LONGEST_THIN and 2 * sweep * walk.work < _THINNING_WORK
        if thin or correlation < _WELL_MIXED or not is_affordable:
            return Chain(states[:n_states], step, correlation)
        states, step = states[1::2], 2 * step


def _autocorrelation(trace: np.ndarray, lag: int) -> float:
    """Of the parameters of one kind taken together, in the class where it is highest."""
    centred = trace - trace.mean(axis=0)
    covariance, variance = (centred[lag:] * centred[:-lag]).mean(0), (centred**2).mean(0)
    return float((covariance.sum(axis=1) / (variance.sum(axis=1) + 1e-20)).max())
