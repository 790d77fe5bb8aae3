"""Regress a distal outcome on the class and on covariates, under BCH weights.

The table has a row for each person and class, and the errors are clustered by person (Vermunt,
2010; Bakk, Tekle and Vermunt, 2013). The weights hold whatever the covariates are, so the class
may depend on them in any way.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from .bch import ClassWeights
from .outcome_links import Link, by_column

_NO_INFORMATION = 1e-3  # less than this part of one row's
_VARIANCE_IF_FLAT, _LARGEST_VARIANCE = 1e6, 1e3
_CONVERGED = 1e-6  # the gradient, per row


class OutcomeRegression:
    """One fit. Its ``coefficients`` are ``(n_classes, n_columns, n_terms)``."""

    def __init__(
        self,
        class_weights: ClassWeights,
        link: Link,
        rows: np.ndarray,
        outcomes: np.ndarray,
        terms: np.ndarray,
        places: np.ndarray,
    ) -> None:
        """The outcomes and the terms are those of ``rows``, and the first term is a one.

        ``places`` numbers the coefficients as ``(n_classes, n_terms)``. Those with one number are
        held equal.
        """
        self.class_weights, self.link, self.rows = class_weights, link, rows
        self.outcomes, self.terms, first = outcomes, terms, class_weights.first
        self.members = class_weights.values[first.pattern_of_row[rows]]
        self._weights = (self.members * first.weights[rows, None]).T
        self._total, self._unit = first.weights[rows].sum(), min(first.weights[rows].min(), 1)
        numbers = np.unique(places, return_inverse=True)[1].reshape(places.shape)
        columns = np.arange(outcomes.shape[1])[:, None]
        self.places = numbers[:, None] * len(columns) + columns  # among the free coefficients
        self.n_free = int(self.places.max()) + 1
        self.free = self._start()

    @property
    def coefficients(self) -> np.ndarray:
        return self.free[self.places]

    def _start(self) -> np.ndarray:
        """The unadjusted means, of all the classes that share an intercept."""
        intercepts, free = self.places[:, :, 0], np.zeros(self.n_free)
        weights = (intercepts[:, :1] == intercepts[:, 0]) @ self._weights
        free[intercepts] = self.link.predictor(
            weights @ self.outcomes / weights.sum(axis=1, keepdims=True)
        )
        return free

    def solve(self) -> bool:
        """Solve the estimating equations, and say whether they have a solution."""
        if self.link.name == "identity":
            step = np.linalg.lstsq(
                self._curvature(self.free), self._loss(self.free)[1], rcond=None
            )[0]
            self.free = self.free - step
            return True
        options = {"gtol": 1e-10, "maxiter": 100, "max_trust_radius": 10}
        found = minimize(
            self._loss,
            self.free,
            jac=True,
            hess=self._curvature,
            method="trust-exact",
            options=options,
        )
        self.free = found.x
        return bool(np.abs(found.jac).max() < _CONVERGED * max(self.outcomes.mean(), 1))

    def means(self, k: int, terms: np.ndarray) -> np.ndarray:
        return self.link.mean(terms @ self.coefficients[k].T)

    def _loss(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = 0.0, np.zeros(self.n_free)
        for places, weights in zip(self.places, self._weights, strict=True):
            found = self.link.fit(self.outcomes, self.link.mean(self.terms @ free[places].T))
            loss -= weights @ found.log_likelihood
            gradient[places] -= (found.residuals.T * weights) @ self.terms
        return loss / self._total, gradient / self._total

    def _curvature(self, free: np.ndarray) -> np.ndarray:
        curvature = np.zeros((self.n_free, self.n_free))
        for places, weights in zip(self.places, self._weights, strict=True):
            means = self.link.mean(self.terms @ free[places].T)
            found = self.link.fit(self.outcomes, means)
            own = self.link.information(self.terms, weights * found.share_kept, means, self.terms)
            if found.at_floor is not None:
                rows = np.abs(found.at_floor).max(axis=1) > 1e-3
                slopes = by_column(found.at_floor[rows], self.terms[rows])
                own -= (slopes.T * weights[rows]) @ slopes
            curvature[np.ix_(places.ravel(), places.ravel())] += own
        return curvature / self._total

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """That of the information, and the directions in which there is none."""
        values, vectors = np.linalg.eigh(self._total * self._curvature(self.free))
        is_flat = np.abs(values) < _NO_INFORMATION * self._unit
        kept = vectors[:, ~is_flat]
        return kept / values[~is_flat] @ kept.T, vectors[:, is_flat]

    def response(self, slopes: np.ndarray) -> np.ndarray:
        """How n figures move with the score, from their ``(n, n_free)`` slopes."""
        return self._inverse[0] @ slopes.T

    def score(self) -> np.ndarray:
        return -self._total * self._loss(self.free)[1]

    def influences(self, response: np.ndarray) -> np.ndarray:
        """Of all rows of the first step, on the figures that have this ``response``."""
        first = self.class_weights.first
        direct, moves = np.zeros((2, len(self.rows), response.shape[1]))
        totals = np.empty((*first.posteriors.shape, response.shape[1]))
        for k, places in enumerate(self.places):
            residuals = self.link.fit(self.outcomes, self.means(k, self.terms)).residuals
            moves[self.rows] = by_column(residuals, self.terms) @ response[places.ravel()]
            direct[self.rows] += self.members[:, [k]] * moves[self.rows]
            totals[:, k] = first.by_pattern(moves)
        return self.class_weights.influences(direct, totals)

    def covariance(self) -> np.ndarray:
        """Of the free coefficients. It is vast along any direction that runs off to infinity."""
        inverse, flat = self._inverse
        sandwich = self.class_weights.first.variance.of(self.influences(inverse))
        return sandwich + _VARIANCE_IF_FLAT * flat @ flat.T

    def are_lost(self, variances: np.ndarray) -> np.ndarray:
        """Whether the data say nothing of figures on the scale of the linear predictor."""
        return variances > _LARGEST_VARIANCE
