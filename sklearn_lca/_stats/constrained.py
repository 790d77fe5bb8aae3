"""Maximise the likelihood subject to upper limits on X² and G², with SciPy's SLSQP."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from .._kernels.dense import one_hot
from .._model.emissions.categorical import floored_log
from .._rows.patterns import Patterns
from .discrepancy import Benchmark, Discrepancy

MAX_VIOLATION = 1e-5
_MARGIN = 1e-6  # the solver aims this far inside the limits
_SOLVER_WORK = 5e9  # an iteration of SLSQP takes the cube of the parameters


class Solved(NamedTuple):
    theta: np.ndarray
    log_likelihood: float
    converged: bool


class FitProblem:
    """The likelihood of all rows, and the slack of the two statistics on the tested ones.

    The variables are square roots of the weights and probabilities, up to scale. They need no
    constraints of their own, can reach the boundary, and have nearly equal curvatures.
    """

    def __init__(self, patterns: Patterns, benchmark: Benchmark, limits: Discrepancy) -> None:
        self._patterns, self._benchmark, self._limits = patterns, benchmark, np.array(limits)
        self._cells = patterns.cells
        self._features = one_hot(patterns.codes, self._cells)
        self._tested_features = one_hot(benchmark.patterns.codes, self._cells)

    def roots(self, theta: np.ndarray) -> np.ndarray:
        """Variables for a model, moved off the boundary, where their gradient would vanish."""
        n_rows = np.repeat(self._patterns.total * theta[:, :1], theta.shape[1], axis=1)
        n_rows[:, 0] = self._patterns.total
        return 2 * np.sqrt(np.maximum(n_rows, 1) * np.maximum(theta, 1e-5)).ravel()

    def theta(self, roots: np.ndarray) -> np.ndarray:
        squares = roots.reshape(-1, 1 + self._cells.size) ** 2 + 1e-200
        return squares / self._totals(squares)

    def _totals(self, values: np.ndarray) -> np.ndarray:
        weights = np.full(len(values), values[:, 0].sum())
        return np.column_stack([weights, self._cells.item_totals(values[:, 1:])])

    def _gradient(self, roots: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Carry a gradient in the logarithms of the parameters over to the variables."""
        centred = counts - self.theta(roots) * self._totals(counts)
        return 2 * centred.ravel() * roots / (roots**2 + 1e-200)

    def loss(self, roots: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log-likelihood, with its gradient."""
        joint, counts = self._features @ np.log(self.theta(roots)).T, self._patterns.weights
        expected = (self._features.T @ (softmax(joint, axis=1) * counts[:, None])).T
        return -counts @ logsumexp(joint, axis=1), -self._gradient(roots, expected)

    def slack(self, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each finite limit has to spare, with its gradients.

        That of X² is ``n log((limit + n) / (X² + n))``, which cannot overflow.
        """
        tested = self._benchmark.patterns
        features, counts, n = self._tested_features, tested.weights, tested.total
        joint = features @ np.log(self.theta(roots)).T
        log_ratios = self._benchmark.log_probabilities - logsumexp(joint, axis=1)
        terms = log_ratios + np.log(counts)
        values = np.array(
            [
                n * (np.log(self._limits[0] + n) - logsumexp(terms)),
                self._limits[1] - 2 * counts @ log_ratios,
            ]
        )
        shares = softmax(joint, axis=1)
        gradients = [
            self._gradient(roots, (features.T @ (shares * pull[:, None])).T)
            for pull in (n * softmax(terms), 2 * counts)
        ]
        is_finite = np.isfinite(self._limits)
        return values[is_finite] - _MARGIN, np.array(gradients)[is_finite]

    def log_probabilities(self, theta: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self._tested_features @ floored_log(theta).T, axis=1)

    def statistics(self, theta: np.ndarray) -> Discrepancy:
        return self._benchmark.measure(self.log_probabilities(theta))

    def has_g2_within(self, theta: np.ndarray, factor: float) -> bool:
        """Whether G² is at most so many times its limit, or has none."""
        return not self.statistics(theta).g2 > factor * self._limits[1]

    def is_feasible(self, theta: np.ndarray) -> bool:
        is_within = np.array(self.statistics(theta)) <= self._limits + MAX_VIOLATION
        return bool((is_within | np.isinf(self._limits)).all())

    def solve(self, start: np.ndarray) -> Solved | None:
        """The best feasible model near ``start``, if there is one."""

        def shortfall(roots: np.ndarray) -> tuple[float, np.ndarray]:
            values, gradients = self.slack(roots)
            lacking = np.minimum(values - 0.01, 0)
            return lacking @ lacking / 2, lacking @ gradients

        # SLSQP is slow to give up on an infeasible problem, so first look for any feasible point.
        options = {"maxiter": 1000, "ftol": 1e-10, "gtol": 1e-9}
        found = minimize(
            shortfall, self.roots(start), jac=True, method="L-BFGS-B", options=options
        ).x
        if not self.is_feasible(self.theta(found)):
            return None
        constraint = {
            "type": "ineq",
            "fun": lambda roots: self.slack(roots)[0],
            "jac": lambda roots: self.slack(roots)[1],
        }
        options = {"maxiter": int(np.clip(_SOLVER_WORK / len(found) ** 3, 5, 2000)), "ftol": 1e-8}
        result = minimize(
            self.loss, found, jac=True, method="SLSQP", constraints=constraint, options=options
        )
        if self.is_feasible(self.theta(result.x)) and result.fun <= self.loss(found)[0]:
            return Solved(self.theta(result.x), -float(result.fun), bool(result.success))
        return Solved(self.theta(found), -float(self.loss(found)[0]), False)
