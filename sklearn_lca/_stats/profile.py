"""Profile-likelihood intervals: all values of an estimate that a likelihood-ratio test would keep.

A limit is the furthest that the estimate can move while the deviance, twice the loss in
log-likelihood, stays within a critical value (Venzon and Moolgavkar, 1988). As in Neale and Miller
(1997) each limit is one maximisation, here of

    log(distance from the estimate) - weight / power * (deviance / critical value) ** power.

Any maximum of that lies on the profile. The weight and the power are adjusted until the deviance
there is the critical value. All limits are sought together, in the square roots that the fit's own
optimiser moves, so that a probability can reach zero or leave it.
"""

from typing import NamedTuple

import numpy as np

from .._optimize.lbfgs_memory import LONGER, LONGEST_MOVE, MEMORY, SHORTER, Memory
from .._optimize.model import Model
from .._rows.patterns import row_blocks
from .targets import PartTargets

_POWERS = 4, 8, 16, 32, 64, 128  # of successive rounds
_MAX_STEPS = 200  # in a round
_TOL = 1e-6  # of a step's gain, which is the relative change in the distance
_CLOSE = 0.01  # to the critical value, as a share of it; the rest of the way is extrapolated
_FIRST_LENGTHS = 0.9, 0.3, 0.03, 0.001  # of the step to the Wald limit, until one stays inside
_LIFT = 0.3  # standard errors, by which a start leaves the boundary
_UNBOUNDED = 3.0  # times its distance after the first round, if a run is still moving at the end
_MOST_WHITENED = 600  # coordinates; for more, their Hessian would cost more than it saves
_LEAST_CURVATURE = 0.01  # as a share of that with known classes


class Profiler:
    def __init__(self, model: Model, theta: np.ndarray) -> None:
        self.model, self.theta = model, theta
        roots, maximum, gradient, variances = model.gradient(model.roots(theta[None]))
        self.roots, self.maximum = roots.ravel(), maximum[0]
        self._errors = np.sqrt(variances.ravel())  # as they would be with known classes
        is_positive = model.specification.join([p.is_positive for p in model.specification.parts])
        self._is_positive = np.tile(is_positive, len(theta))
        self._rotation: np.ndarray | None = None
        self._scales = np.ones(theta.size)
        if theta.size <= _MOST_WHITENED:
            self._find_units(gradient.ravel())

    def _find_units(self, gradient: np.ndarray) -> None:
        """Find units in which the log-likelihood curves alike in all directions."""
        nudge, steps = 1e-3, np.diag(self._errors)
        moved = [
            self.model.gradient((self.roots + nudge * steps[rows])[:, None])[2][:, 0]
            for rows in row_blocks(len(steps), len(steps))
        ]
        hessian = (gradient - np.concatenate(moved)) * self._errors / nudge
        curvatures, self._rotation = np.linalg.eigh(hessian + hessian.T)
        # The likelihood ignores some directions, such as the scale of a set of shares.
        curvatures = np.where(np.abs(curvatures) < 1e-4, 1, curvatures / 2)
        self._scales = np.maximum(curvatures, _LEAST_CURVATURE) ** -0.5

    def step_in_roots(self, step: np.ndarray) -> np.ndarray:
        step = step * self._scales
        return self._errors * (step if self._rotation is None else step @ self._rotation.T)

    def whiten(self, gradient: np.ndarray) -> np.ndarray:
        gradient = gradient * self._errors
        return self._scales * (gradient if self._rotation is None else gradient @ self._rotation)

    def limits(self, is_wanted: np.ndarray, critical: np.ndarray) -> np.ndarray:
        """The lower and the upper limits of some packed estimates; NaN for the others.

        ``critical`` has the deviance that each may reach. A limit that does not exist is infinite.
        """
        model, bounds = self.model, np.full((2, *is_wanted.shape), np.nan)
        estimates = model.solution(self.theta).packed
        by_part = model.specification.unpack(np.arange(is_wanted.shape[1]), are_features=False)
        for part, columns in enumerate(by_part):
            if not len(places := np.argwhere(is_wanted[:, columns])):
                continue
            targets = PartTargets(model, self.theta, part, places)
            where = places[:, 0], columns[places[:, 1]]
            distinct, source, sign = targets.duplicates
            down, up = self._distances(targets, critical[where][distinct])[:, source]
            bounds[0][where] = estimates[where] - np.where(sign > 0, down, up)
            bounds[1][where] = estimates[where] + np.where(sign > 0, up, down)
        return bounds

    def _distances(self, targets: PartTargets, critical: np.ndarray) -> np.ndarray:
        """``(2, n_targets)``: how far each estimate can fall, and rise."""
        which, sides = np.tile(np.arange(len(targets)), 2), np.repeat([-1.0, 1.0], len(targets))
        found = np.empty(len(which))
        with np.errstate(all="ignore"):
            for rows in row_blocks(len(which), 2 * MEMORY * self.theta.size, 1):
                own = which[rows]
                found[rows] = _Runs(self, targets, own, sides[rows], critical[own]).distances()
        return found.reshape(2, -1)

    def lifted(self, roots: np.ndarray) -> np.ndarray:
        """At a root of zero the gradient vanishes, whether or not it would pay to leave."""
        least = _LIFT * np.minimum(self._errors, 0.1)
        return np.where(self._is_positive & (np.abs(roots) < least), least, roots)


class _Points(NamedTuple):
    roots: np.ndarray
    objective: np.ndarray  # minus infinity on the wrong side of the estimate
    gradient: np.ndarray  # whitened
    distance: np.ndarray
    deviance: np.ndarray  # as a share of the critical value


class _Runs:
    """One for each limit. Arguments named ``runs`` hold the numbers of some of them."""

    def __init__(
        self,
        profiler: Profiler,
        targets: PartTargets,
        which: np.ndarray,
        sides: np.ndarray,
        critical: np.ndarray,
    ) -> None:
        self._profiler, self._targets = profiler, targets
        self._which, self._sides, self._critical = which, sides, critical
        self._all = np.arange(len(which))
        # The furthest point of each run that the test keeps, and its distance.
        self._kept, self._furthest = np.tile(profiler.roots, (len(which), 1)), np.zeros(len(which))
        self._estimates = self._target(self._kept, self._all)[0]
        # A weight of a half is right for a quadratic log-likelihood.
        self._power, self._weights = _POWERS[0], np.full(len(which), 0.5)

    def distances(self) -> np.ndarray:
        self._step_out()
        found, runs = np.zeros(len(self._all)), np.flatnonzero(self._furthest > 0)
        roots, first = self._kept.copy(), None
        for power in _POWERS:
            if not len(runs):
                break
            self._power = power
            before = self._furthest[runs]
            end = self._optimize(roots[runs], runs)
            # At a maximum this is the slope of the log-distance in the log-deviance.
            slope = self._weights[runs] * end.deviance**self._power
            self._weights[runs] = np.clip(slope, self._weights[runs] / 30, 10)
            is_close, is_outside = np.abs(end.deviance - 1) < _CLOSE, end.deviance > 1 + _CLOSE
            extrapolated = end.distance * end.deviance ** -np.minimum(slope, 10)
            found[runs] = np.fmax(np.where(is_close, extrapolated, 0), self._furthest[runs])
            roots[runs] = np.where(is_outside[:, None], self._kept[runs], end.roots)

            # A run that has met a bound of its estimate stays inside, and gets no further.
            is_done = is_close | (~is_outside & (end.distance < 1.001 * before) & (slope < 1e-3))
            if first is None:
                first = found.copy()
                is_done &= ~self._lift(roots, runs)
            runs = runs[~is_done]
        if len(runs) and first is not None:
            found[runs[found[runs] > _UNBOUNDED * first[runs]]] = np.inf
        return found

    def _lift(self, roots: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """A zero that a run has returned to may be worth leaving after all. Say which had one."""
        lifted = self._profiler.lifted(roots[runs])
        is_lifted = (lifted != roots[runs]).any(axis=1)
        if is_lifted.any():
            points = self._evaluate(lifted[is_lifted], runs[is_lifted])
            is_lifted[is_lifted] = points.objective > -np.inf
            roots[runs[is_lifted]] = lifted[is_lifted]
        return is_lifted

    def _target(self, roots: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each run's estimate and its gradient, with their signs turned for a lower limit."""
        models = roots.reshape(-1, *self._profiler.theta.shape)
        values, slopes = self._targets.evaluate(models, self._which[runs])
        return self._sides[runs] * values, self._sides[runs, None] * slopes.reshape(roots.shape)

    def _evaluate(self, roots: np.ndarray, runs: np.ndarray) -> _Points:
        model, critical, weights = self._profiler.model, self._critical[runs], self._weights[runs]
        roots, log_likelihood, gradient, _ = model.gradient(roots[:, None])
        roots, gradient = roots[:, 0], gradient[:, 0]
        values, slopes = self._target(roots, runs)
        distance = values - self._estimates[runs]
        deviance = np.maximum(2 * (self._profiler.maximum - log_likelihood) / critical, 0)
        if model.can_collapse:  # the likelihood of a collapsed class is no evidence for a value
            deviance[model.is_degenerate(model.squares(roots))] = np.inf
        is_further = (deviance <= 1) & (distance > self._furthest[runs])
        self._kept[runs[is_further]] = roots[is_further]
        self._furthest[runs[is_further]] = distance[is_further]

        objective = critical * (np.log(distance) - weights / self._power * deviance**self._power)
        gradient *= (2 * weights * deviance ** (self._power - 1))[:, None]
        gradient += (critical / distance)[:, None] * slopes
        objective = np.where(np.isfinite(objective), objective, -np.inf)
        return _Points(roots, objective, self._profiler.whiten(gradient), distance, deviance)

    def _step_out(self) -> None:
        """Find a first point on the way to each Wald limit. A run at its bound has none."""
        profiler, runs = self._profiler, self._all
        outwards = profiler.whiten(self._target(profiler.lifted(self._kept), runs)[1])
        outwards *= (np.sqrt(self._critical) / np.linalg.norm(outwards, axis=1))[:, None]
        steps = np.nan_to_num(profiler.step_in_roots(outwards))
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / LONGEST_MOVE, 1)
        for length in _FIRST_LENGTHS:
            points = profiler.roots + length * steps[runs]
            self._evaluate(profiler.lifted(points) if length > 0.1 else points, runs)
            if not len(runs := runs[self._furthest[runs] == 0]):
                break

    def _optimize(self, roots: np.ndarray, runs: np.ndarray) -> _Points:
        """L-BFGS for each run, until two steps in turn gain next to nothing."""
        active, memory, ones = np.arange(len(runs)), Memory(*roots.shape), np.ones(1)
        best = self._evaluate(roots, runs)
        length, before = np.full(len(runs), 1 / self._power), np.full(len(runs), np.inf)
        for number in range(_MAX_STEPS):
            gradient, critical = best.gradient[active], self._critical[runs[active]]
            step = memory.direction(gradient[:, None], ones)[:, 0]
            move = self._profiler.step_in_roots(step)
            # A long step could cross to the same solution with its classes renumbered.
            length = np.fmin(length, np.sqrt(critical) / 2 / np.linalg.norm(step, axis=1))
            length = np.fmin(length, LONGEST_MOVE / np.abs(move).max(axis=1))
            step *= length[:, None]
            trial = self._evaluate(best.roots[active] + length[:, None] * move, runs[active])
            gain = trial.objective - best.objective[active]
            # Far past the critical value, the steep penalty says nothing of the curvature here.
            change = np.where((gain > -critical)[:, None], gradient - trial.gradient, 0)
            bends = memory.add(number % MEMORY, step[:, None], change[:, None], ones).ravel()

            rises = gain >= 0
            for old, new in zip(best, trial, strict=True):
                old[active[rises]] = new[rises]
            gain = np.where(rises, gain, np.abs((step * gradient).sum(axis=1)))
            longer = np.where(bends, np.minimum(LONGER * length, 1), 2 * length)
            length = np.where(rises, longer, SHORTER * length)
            goes_on = np.maximum(gain, before) > _TOL * critical
            active, length, before = active[goes_on], length[goes_on], gain[goes_on]
            if not len(active):
                break
            memory.keep(goes_on)
        return best
