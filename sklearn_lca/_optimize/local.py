"""From starts to optima: a few steps of EM, then L-BFGS, first in single precision."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._progress import SILENT, Progress
from .em import EarlyStopping, Runs, far_behind, run_em
from .model import Model
from .optima import SAME_OBJECTIVE, merge_equal
from .quasi_newton import run_quasi_newton

INITIAL_TOL = 1e-6  # enough to see which optimum a run is heading for
_SEARCH_TOL = 1e-7  # enough to rank optima; only the leaders go on to the user's tolerance
_N_LEADERS = 8
_RESTARTS, _STRICTER = 3, 0.1  # for the best run: how often at most, and its share of the tolerance
_FIRST_STEPS = 9  # of EM, which is the quicker far from an optimum
_FEWEST_ITERATIONS = 100
_TINY = 5_000  # patterns times parameters of a class, below which a further run costs little
_SHORT_LOOK_AHEAD = 15
_ROUNDING = 1e-9  # of an objective


class Settings(NamedTuple):
    n_starts: int
    refine: bool
    max_iter: int
    tol: float

    @property
    def is_brief(self) -> bool:
        """So few iterations are a request for the steps of EM itself."""
        return self.max_iter < _FEWEST_ITERATIONS


@dataclass
class LocalOptimizer:
    """The settings of one fit, its random numbers, and what it has met on the way."""

    settings: Settings
    rng: np.random.Generator
    progress: Progress = SILENT
    n_failed: int = 0
    degenerate: Runs | None = None  # the highest of the degenerate solutions

    def multistart(
        self, model: Model, starts: Runs, *, best_only: bool = False
    ) -> tuple[Runs, Runs]:
        """The optima that some starts reach, and the runs that were given up.

        If ``best_only``, so is every run that cannot be the best.
        """
        stopping = stop_all_but_best(model) if best_only else EarlyStopping()
        with self.progress.stage(len(starts)):
            runs = self.initial_stage(model, starts, stopping)
            bar = far_behind(model, runs)
            if best_only:
                bar = runs.objective[0] - SAME_OBJECTIVE * model.patterns.total
            is_behind = runs.objective < bar
            return self.optimize(model, runs[~is_behind]), runs[is_behind]

    def initial_stage(self, model: Model, starts: Runs, stopping: EarlyStopping) -> Runs:
        """Bring runs near their optima in single precision, leaving iterations for the rest."""
        if self.settings.is_brief:
            return starts
        return self.screen(model, self.approach(model, starts, stopping))

    def approach(self, model: Model, starts: Runs, stopping: EarlyStopping) -> Runs:
        """The same, without merging or dropping any."""
        tol = max(INITIAL_TOL, self.settings.tol)
        if len(starts) == 1:
            return run_em(model, starts, _FIRST_STEPS, tol)
        runs = run_em(model.single_precision, starts, _FIRST_STEPS, tol, stopping, stop_early=True)
        goes_on = ~runs.converged & (runs.n_iter >= _FIRST_STEPS) & np.isfinite(runs.objective)
        if goes_on.any():
            most = self.settings.max_iter // 2
            more = run_quasi_newton(
                model.single_precision, runs[goes_on], most, tol, stopping, self.progress
            )
            runs = runs[~goes_on] + more
        return runs

    def optimize(self, model: Model, starts: Runs, stopping: EarlyStopping | None = None) -> Runs:
        return self.screen(model, self._ascend(model, starts, _SEARCH_TOL, stopping))

    def _ascend(
        self, model: Model, starts: Runs, tol: float, stopping: EarlyStopping | None = None
    ) -> Runs:
        method = run_em if self.settings.is_brief else run_quasi_newton
        return method(model, starts, self.settings.max_iter, max(tol, self.settings.tol), stopping)

    def screen(self, model: Model, runs: Runs) -> Runs:
        """Drop the runs that failed, note the degenerate ones, and merge the equal ones."""
        failed = np.isnan(runs.objective)
        self.n_failed += int(runs.n_starts[failed].sum())
        if failed.all():
            raise ValueError(
                f"The likelihood was not finite in any of {len(runs)} starts. Check the scale of "
                f"sample_weight, whose sum is {model.patterns.total:g}."
            )
        runs = runs[~failed]
        found = runs[model.is_degenerate(runs.theta)]
        if len(found):
            found = found if self.degenerate is None else found + self.degenerate
            self.degenerate = merge_equal(model, found)[:1]
        return merge_equal(model, runs)

    def final_stage(self, model: Model, optima: Runs) -> Runs:
        """Take the leading solutions to the full tolerance, and the best off a false boundary."""
        for _ in range(len(optima)):
            best, optima = optima.objective[0], self._finish_leaders(model, optima)
            # Leaders that collapse on the way are dropped, and those behind them take their place.
            if not model.can_collapse or optima.objective[0] >= best - _ROUNDING * abs(best):
                break
        if optima.converged[0] and not self.settings.is_brief:
            # A step of EM makes a zero exact, and the shares equal to the mean posteriors.
            theta, best = model.em_step(optima.theta[:1])[0], optima.objective[0]
            if (objective := model.em_step(theta)[1][0]) >= best - _ROUNDING * abs(best):
                optima.theta[:1], optima.objective[0] = theta, max(objective, best)
        return optima

    def _finish_leaders(self, model: Model, optima: Runs) -> Runs:
        is_close = optima.objective >= optima.objective[0] - SAME_OBJECTIVE * model.patterns.total
        is_unfinished = (
            is_close & (optima.slope > self.settings.tol) & (np.arange(len(optima)) < _N_LEADERS)
        )
        if is_unfinished.any():
            leaders = self._ascend(model, optima[is_unfinished], 0.0)
            optima = self.screen(model, leaders + optima[~is_unfinished])
        for _ in range(_RESTARTS):
            run = self._restart(model, optima[:1])
            gain = run.objective[0] - optima.objective[0]
            if gain > 0:
                optima = self.screen(model, run + optima[1:])
            if not gain > 10 * self.settings.tol * model.patterns.total:
                break
        return optima

    def _restart(self, model: Model, run: Runs) -> Runs:
        """Go on past a false boundary, or along a ridge so flat that a run seemed to have ended."""
        if not run.converged[0]:
            return run
        lifted, settings = model.leave_boundary(run.theta), self.settings
        if lifted is not None:
            run.theta = lifted
        if settings.is_brief:
            return run if lifted is None else self._ascend(model, run, 0.0)
        run = run_quasi_newton(model, run, settings.max_iter, _STRICTER * settings.tol)
        run.converged |= run.slope <= settings.tol
        return run


def is_tiny(model: Model) -> bool:
    return len(model.occasions) * sum(part.width for part in model.specification.parts) < _TINY


def stop_all_but_best(model: Model, to_beat: float = -np.inf) -> EarlyStopping:
    """One that only a run which may yet take the lead stays in."""
    return EarlyStopping(
        to_beat,
        margin=0.0,
        look_ahead=EarlyStopping.look_ahead if is_tiny(model) else _SHORT_LOOK_AHEAD,
    )
