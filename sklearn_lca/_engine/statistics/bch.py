"""Class means of distal outcomes, by the BCH method (Bolck, Croon and Hagenaars, 2004).

Each row gets a weight for each class, whose expectation is one for a member and zero for others.
Where all rows have the same errors of classification, these are the weights of the assigned class
(Vermunt, 2010). Otherwise they come from the posteriors, amplified row by row, so that they are
right within every pattern of gaps and covariates.
"""

from functools import cached_property

import numpy as np

from . import tails
from .first_step import FirstStep, WithCovariance, through_softmax
from .reliability import amplifiers


class ClassWeights:
    """The weights of each pattern: its prior, plus a linear function of some instruments."""

    def __init__(self, first: FirstStep) -> None:
        self.first, posteriors, priors = first, first.posteriors, first.priors
        n_classes = len(first.sizes)
        if first.is_uniform:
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
            through_softmax(first.priors, by_prior.reshape(shape)),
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

    def intervals(self, level: float, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """Bounds that allow for the rare or extreme values which a class may have missed."""
        first, z = self._first, widening * tails.reach(level, self._first.variance.df)
        variances = self.estimates.covariance.diagonal().reshape(self.values.shape)
        n_effective = 1 / (first.independent.own @ (self._members**2 * self._posteriors))[:, None]
        observed = self._outcomes[self._is_observed[:, 0]]
        low, high = observed.min(axis=0), observed.max(axis=0)
        if ((observed == low) | (observed == high)).all() and (low < high).any():
            span = np.where(low < high, high - low, 1)
            shares = (self.values - low) / span
            bounds = _share_bounds(shares, variances / span**2, n_effective, z)
            return low + span * bounds[0], low + span * bounds[1]
        # The counterpart of the rows that _share_bounds adds: ones as far out as the tails reach.
        squares = self._residuals(self.values) ** 2
        far = first.weights @ (squares * (squares / np.maximum(first.weights @ squares, 1e-300)))
        reach = z * np.sqrt(variances + z**2 / 2 * far / n_effective**2)
        return self.values - reach, self.values + reach

    def _residuals(self, means: np.ndarray) -> np.ndarray:
        return self._outcomes - self._posteriors @ means


def _share_bounds(
    shares: np.ndarray, variances: np.ndarray, n_effective: np.ndarray, z: float
) -> np.ndarray:
    """The interval of Agresti and Coull (1998), plus any variance beyond the binomial one."""
    shares = np.clip(shares, 0, 1)
    further = np.maximum(variances - shares * (1 - shares) / n_effective, 0)
    centre = (shares * n_effective + z**2 / 2) / (n_effective + z**2)
    reach = z * np.sqrt(further + centre * (1 - centre) / (n_effective + z**2))
    return np.clip([centre - reach, centre + reach], 0, 1)
