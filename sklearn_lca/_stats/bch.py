"""Class means of distal outcomes, by the BCH method (Bolck, Croon and Hagenaars, 2004).

Each row gets a weight for each class, whose expectation is one for a member and zero for others.
Where all rows have the same errors of classification, these are the weights of the assigned class
(Vermunt, 2010). Otherwise they come from the posteriors, amplified row by row, so that they are
right within every pattern of gaps and covariates. That extension is our own.
"""

from functools import cached_property

import numpy as np

from . import tails
from .first_step import FirstStep, WithCovariance, through_softmax
from .reliability import amplifiers
from .wald import wilson_interval


class ClassWeights:
    """The weights of each pattern: its prior, plus a linear function of some instruments."""

    def __init__(self, first: FirstStep, by_row: bool = True) -> None:
        """Unless ``by_row``, all rows share one matrix of errors as in the textbook."""
        self.first, posteriors, priors = first, first.posteriors, first.priors
        n_classes, self.by_row = len(first.sizes), by_row and not first.is_uniform
        if not self.by_row:
            priors = np.zeros(priors.shape)
            self.instruments = np.eye(n_classes)[first.labels]
            gains = np.zeros((1, n_classes, n_classes))
        else:
            gains = amplifiers(first)
            self.instruments = np.einsum("pkl,pl->pk", gains, posteriors - priors) + 1 / n_classes
        weighted = posteriors * first.pattern_weights[:, None]
        self.inverse = np.linalg.inv(self.instruments.T @ weighted)
        # This makes the weights right on the whole, also if the gaps depend on the answers.
        correction = (np.diag(first.sizes) - priors.T @ weighted) @ self.inverse
        self.values = priors + self.instruments @ correction.T
        self.slopes = correction @ gains  # in the posteriors


class ClassMeans:
    """The means of columns that are missing in the same rows."""

    def __init__(self, class_weights: ClassWeights, outcomes: np.ndarray) -> None:
        self._class_weights, self._first = class_weights, class_weights.first
        first, is_observed = self._first, ~np.isnan(outcomes[:, :1])
        self._posteriors = first.posteriors[first.pattern_of_row] * is_observed
        self._is_observed, self._outcomes = is_observed, np.nan_to_num(outcomes)
        members = class_weights.values[first.pattern_of_row] * is_observed
        self._sizes = first.weights @ members
        self._members = members / self._sizes
        self.values = (self._members.T * first.weights) @ self._outcomes
        self.df, observed = first.variance.df, outcomes[is_observed[:, 0]]
        self._low, self._high = observed.min(axis=0), observed.max(axis=0)
        has_two_values = ((observed == self._low) | (observed == self._high)).all()
        self.are_shares = bool(has_two_values and (self._low < self._high).any())

    @cached_property
    def estimates(self) -> WithCovariance:
        return WithCovariance(self.values, self._first.variance.of(self._influences))

    def clustering_effect(self, contrasts: np.ndarray) -> float:
        """What strata and clusters multiply the variance of contrasts by, beyond the weights."""
        first = self._first
        if first.variance is first.independent:
            return 1.0
        influences = self._influences @ np.atleast_2d(contrasts).T
        found, plain = (v.of(influences).trace() for v in (first.variance, first.independent))
        return float(found / plain) if found > 0 else 1.0

    @cached_property
    def _influences(self) -> np.ndarray:
        first, weights = self._first, self._class_weights
        pattern, unit = first.pattern_of_row, np.eye(len(self.values))
        residuals = self._outcomes[:, None] - self.values
        residuals *= (self._is_observed / self._sizes)[..., None]
        # The part of the residuals that the correction of the weights takes up, as (l, k, column).
        totals = first.by_pattern(residuals)
        absorbed = np.einsum(
            "ls,skc->lkc", weights.inverse, np.tensordot(weights.instruments.T, totals, 1)
        )
        own = np.einsum("kkc->kc", absorbed)
        fitted = np.tensordot(first.posteriors, absorbed, 1)
        direct = weights.values[pattern, :, None] * (residuals - fitted[pattern])
        direct += first.posteriors[pattern, :, None] * own

        totals -= first.pattern_weights[:, None, None] * fitted
        amplified = weights.slopes.swapaxes(1, 2)[..., None] * totals[:, None]
        by_posterior = unit[..., None] * own - weights.values[:, None, :, None] * absorbed
        by_posterior = first.pattern_weights[:, None, None, None] * by_posterior + amplified
        by_prior = unit[..., None] * totals[:, None] - amplified
        shape = *first.posteriors.shape, -1
        return first.influences(
            direct.reshape(len(direct), -1),
            through_softmax(first.posteriors, by_posterior.reshape(shape)),
            through_softmax(first.priors, by_prior.reshape(shape)) if weights.by_row else None,
        )

    def if_alike(self, classes: list[int]) -> WithCovariance:
        """The estimates, with the covariance they would have if some classes had one distribution.

        A class that happens to lack a rare value then no longer seems to be known exactly.
        """
        first, inside = self._first, self._posteriors[:, classes].sum(axis=1)
        means, shares = self.values.copy(), self._sizes[classes] / self._sizes[classes].sum()
        means[classes] = shares @ means[classes]
        residuals = self._residuals(means)
        pooled = (residuals.T * (first.weights * inside)) @ residuals / (first.weights @ inside)
        members = (self._members.T * (first.independent.own * inside)) @ self._members
        others = (self._members[..., None] * residuals[:, None]).reshape(len(inside), -1)
        outside = first.independent.own * np.maximum(1 - inside, 0)
        return WithCovariance(self.values, np.kron(members, pooled) + (others.T * outside) @ others)

    @cached_property
    def n_effective(self) -> np.ndarray:
        """For each class, the known members whose mean would be as precise."""
        return 1 / (self._first.independent.own @ (self._members**2 * self._posteriors))

    @cached_property
    def skewness(self) -> float:
        """Of the first column about the means of the classes."""
        residuals = self._residuals(self.values)[:, 0]
        weights = self._first.weights * self._is_observed[:, 0]
        squares, cubes = (np.average(residuals**n, weights=weights) for n in (2, 3))
        return float(cubes / squares**1.5) if squares > 0 else 0.0

    @property
    def rows_needed(self) -> float:
        """For a mean to be near normal, by the rule of Cochran (1977)."""
        return 25 * self.skewness**2

    @property
    def is_too_skewed(self) -> bool:
        return not self.are_shares and bool(self.n_effective.min() < self.rows_needed)

    def share_intervals(self, level: float) -> np.ndarray:
        """Score intervals, in which a class that has no event is not taken to be known exactly."""
        low, span = self._low, np.where(self._low < self._high, self._high - self._low, 1)
        shares, n_effective = np.clip((self.values - low) / span, 0, 1), self.n_effective[:, None]
        variances = self.estimates.covariance.diagonal().reshape(shares.shape) / span**2
        further = np.maximum(variances - shares * (1 - shares) / n_effective, 0)
        z = tails.reach(level, self.df)
        return low + span * wilson_interval(shares, n_effective, z, further)

    def _residuals(self, means: np.ndarray) -> np.ndarray:
        return self._outcomes - self._posteriors @ means
