"""Class means of distal outcomes, by the BCH method (Bolck, Croon and Hagenaars, 2004).

Each row gets a weight for each class, whose expectation is one for a member and zero for others.
Where all rows have the same errors of classification, these are the weights of the assigned class
(Vermunt, 2010). Otherwise they come from the posteriors, amplified row by row, so that they are
right within every pattern of gaps and covariates. That extension is our own.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from . import tails
from .first_step import FirstStep, WithCovariance, through_softmax
from .reliability import amplifiers
from .wald import wald_test, wilson_interval

_NO_SHARE = 1e-7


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
            self.instruments = (
                np.einsum("pkl,pl->pk", gains, first.evidence - priors) + 1 / n_classes
            )
        weighted = posteriors * first.pattern_weights[:, None]
        self.inverse = np.linalg.inv(self.instruments.T @ weighted)
        # This makes the weights right on the whole, also if the gaps depend on the answers.
        correction = (np.diag(first.sizes) - priors.T @ weighted) @ self.inverse
        self.values = priors + self.instruments @ correction.T
        self.slopes = correction @ gains  # in the posteriors given the evidence

    def influences(self, direct: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Those of the rows on n sums of residuals, which have a term for each row and class.

        ``direct`` is ``(n_rows, n)``: each row's residuals times its weights, summed over the
        classes. ``totals`` is ``(n_patterns, n_classes, n)``: the residuals summed by pattern.
        """
        first = self.first
        counts = first.pattern_weights[:, None, None]
        # The part of the residuals that the correction of the weights takes up, as (l, k, n).
        absorbed = np.tensordot(self.inverse @ self.instruments.T, totals, 1)
        own, fitted = np.einsum("kkn->kn", absorbed), np.tensordot(first.posteriors, absorbed, 1)
        corrected = first.posteriors @ own - np.einsum("pk,pkn->pn", self.values, fitted)

        totals = totals - counts * fitted
        amplified = self.slopes.swapaxes(1, 2) @ totals
        by_posterior = counts * (own - np.tensordot(self.values, absorbed, (1, 1)))
        return first.influences(
            direct + corrected[first.pattern_of_row],
            through_softmax(first.posteriors, by_posterior),
            through_softmax(first.evidence, amplified) if self.by_row else None,
            through_softmax(first.priors, totals - amplified) if self.by_row else None,
        )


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
        self.on_boundary = np.zeros(self.values.shape, bool)  # only a regression has bounds

    @cached_property
    def estimates(self) -> WithCovariance:
        return WithCovariance(self.values, self._first.variance.of(self.influences))

    @cached_property
    def influences(self) -> np.ndarray:
        """Of each row on ``values.ravel()``."""
        first, unit = self._first, np.eye(len(self.values))
        residuals = self._outcomes[:, None] - self.values
        residuals *= (self._is_observed / self._sizes)[..., None]
        direct = self._class_weights.values[first.pattern_of_row, :, None] * residuals
        totals = unit[..., None] * first.by_pattern(residuals)[:, None]
        return self._class_weights.influences(
            direct.reshape(len(direct), -1), totals.reshape(*first.posteriors.shape, -1)
        )

    @cached_property
    def std_devs(self) -> np.ndarray:
        """Of each column within each class. Negative weights can leave a class without one."""
        weights = self._members.T * self._first.weights
        squares = [own @ (self._outcomes - own @ self._outcomes) ** 2 for own in weights]
        return np.sqrt(np.where(np.less(squares, 0), np.nan, squares))

    def effect_size(self, a: int, b: int) -> float:
        """Cohen's d: the difference over the pooled standard deviation within the two classes."""
        variance = np.average(self.std_devs[[a, b], 0] ** 2, weights=self._sizes[[a, b]])
        difference = self.values[a, 0] - self.values[b, 0]
        return float(difference / np.sqrt(variance)) if variance > 0 else np.nan

    @cached_property
    def logits(self) -> WithCovariance:
        """In each class, the log-odds of each category against the first."""
        if self.values.shape[1] == 1:  # a number with two values
            span = float(self._high[0] - self._low[0])
            shares = np.hstack([self._high - self.values, self.values - self._low]) / span
            to_shares = np.array([[-1], [1]]) / span
        else:
            shares, to_shares = self.values, np.eye(self.values.shape[1])
        is_empty = shares < _NO_SHARE
        shares = np.where(is_empty, 1, shares)
        against_first = np.diff(np.eye(shares.shape[1]), axis=0).cumsum(axis=0)
        slopes = block_diag(*(against_first / own @ to_shares for own in shares))
        logs = np.where(is_empty, -np.inf, np.log(shares))
        with np.errstate(invalid="ignore"):
            values = logs[:, 1:] - logs[:, :1]
        return WithCovariance(values, slopes @ self.estimates.covariance @ slopes.T)

    @cached_property
    def logarithms(self) -> WithCovariance:
        """Of the means of a count."""
        is_empty = self.values < _NO_SHARE
        means = np.where(is_empty, 1, self.values)
        logs = np.where(is_empty, -np.inf, np.log(means))
        return WithCovariance(logs, self.estimates.covariance / np.outer(means, means))

    def contrasts(self, classes: list[int]) -> np.ndarray:
        """Those of ``values.ravel()`` that are zero if some classes are alike."""
        unit, tested = np.eye(len(self.values)), np.eye(self.values.shape[1])
        if len(tested) > 1:  # the last share follows from the others
            tested = tested[:-1]
        return np.kron(unit[classes[1:]] - unit[classes[0]], tested)

    def score_test(self, classes: list[int]) -> dict[str, float]:
        """Test that some classes are alike, with the variance that they would then have."""
        contrasts, (values, covariance) = self.contrasts(classes), self.if_alike(classes)
        effect = self._first.clustering_effect(self.influences @ contrasts.T)
        return wald_test(WithCovariance(values, covariance * effect), contrasts, self.df)

    def if_alike(self, classes: list[int]) -> WithCovariance:
        """The estimates, with the covariance they would have if some classes had one distribution.

        A class that happens to lack a rare value then no longer seems to be known exactly.
        """
        first, inside = self._first, self._posteriors[:, classes].sum(axis=1)
        means, shares = self.values.copy(), self._sizes[classes] / self._sizes[classes].sum()
        means[classes] = shares @ means[classes]
        residuals = self._outcomes - self._posteriors @ means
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
        residuals = self._outcomes[:, 0] - self._expected[:, 0]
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

    @property
    def _expected(self) -> np.ndarray:
        """Of each row."""
        return self._posteriors @ self.values
