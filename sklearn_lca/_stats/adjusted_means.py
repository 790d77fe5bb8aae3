"""Class means of a distal outcome, standardised over the covariates of the sample.

Each is the mean of what the regression predicts for all rows, if all were in that class. These are
the predictive margins of Graubard and Korn (1999).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .bch import ClassMeans, ClassWeights
from .first_step import WithCovariance
from .outcome_links import Link, Log, Logit
from .outcome_regression import OutcomeRegression
from .wald import wald_test

_AT_BOUND = 1e-7


class Covariates(NamedTuple):
    """Those of the rows of a first step."""

    is_complete: np.ndarray
    terms: np.ndarray  # of the complete rows: a one, and then each term in standard units
    spread: np.ndarray  # the standard deviation of each term but the first
    differs: np.ndarray  # whether each of those has a slope for each class


class AdjustedMeans(ClassMeans):
    """Standard deviations stay those of the outcome itself within each class."""

    def __init__(
        self,
        class_weights: ClassWeights,
        outcomes: np.ndarray,
        covariates: Covariates,
        is_count: bool,
    ) -> None:
        """The outcomes are NaN in the rows that lack a covariate."""
        super().__init__(class_weights, outcomes)
        self._covariates, self._rows = covariates, self._is_observed[:, 0]
        observed, span = outcomes[self._rows], self._high - self._low
        # The means are the origin, plus those of the regression times a matrix.
        if observed.shape[1] > 1:
            self.link: Link = Logit()
            unit = np.eye(observed.shape[1])
            self._origin, self._to_user, self._response = (
                unit[0],
                unit[1:] - unit[0],
                observed[:, 1:],
            )
        else:
            self.link = Logit() if self.are_shares else Log() if is_count else Link()
            if isinstance(self.link, Log) or not span:
                self._origin, scale = np.zeros(1), np.ones(1)
            else:
                self._origin, scale = self._low, span
            self._to_user, self._response = scale[None], (observed - self._origin) / scale

        differs = np.append(True, covariates.differs)
        classes = np.arange(len(self.values))[:, None]
        self._places = np.arange(len(differs)) + len(differs) * classes * differs
        self._fit = self._regression(self._places)
        self.has_solution = self._fit.solve()
        weights = self._first.weights[covariates.is_complete]
        self._shares_of_rows = weights / weights.sum()
        means = [self._shares_of_rows @ self._predictions(k) for k in range(len(classes))]
        self.values = self._origin + np.array(means) @ self._to_user
        if self.link.name != "identity":
            ends = (self._low, self._high) if self.are_shares else (np.zeros(1),)
            for end in ends:
                is_there = np.abs(self.values - end) < _AT_BOUND * np.minimum(span, 1)
                self.values = np.where(is_there, end, self.values)
                self.on_boundary = self.on_boundary | is_there

    def _regression(self, places: np.ndarray) -> OutcomeRegression:
        terms = self._covariates.terms[self._rows[self._covariates.is_complete]]
        return OutcomeRegression(
            self._class_weights, self.link, self._rows, self._response, terms, places
        )

    def _predictions(self, k: int) -> np.ndarray:
        return self._fit.means(k, self._covariates.terms)

    @cached_property
    def influences(self) -> np.ndarray:
        """A row moves the coefficients, and also the covariates over which the means are taken."""
        fit, (is_complete, terms, *_), shares = self._fit, self._covariates, self._shares_of_rows
        slopes = np.zeros((*self.values.shape, fit.n_free))
        direct = np.zeros((len(is_complete), *self.values.shape))
        for k, places in enumerate(fit.places):
            means = self._predictions(k)
            own = self.link.information(terms, shares, means, terms[:, :1])
            slopes[k][:, places.ravel()] = self._to_user.T @ own
            direct[is_complete, k] = (means - shares @ means) @ self._to_user
        direct /= self._first.weights @ is_complete
        response = fit.response(slopes.reshape(-1, fit.n_free))
        return fit.influences(response) + direct.reshape(len(direct), -1)

    @cached_property
    def _covariance(self) -> np.ndarray:
        return self._fit.covariance()

    @cached_property
    def logits(self) -> WithCovariance:
        """At the means of the covariates."""
        places = self._fit.places[:, :, 0]
        covariance = self._covariance[np.ix_(places.ravel(), places.ravel())]
        return WithCovariance(self._fit.free[places], covariance)

    def _slope_scales(self) -> np.ndarray:
        outcome_scale = self._to_user[0, 0] if self.link.name == "identity" else 1.0
        return np.resize(outcome_scale / self._covariates.spread, self._fit.places[..., 1:].shape)

    @cached_property
    def slopes(self) -> WithCovariance:
        """In the user's units, as ``(n_classes, n_columns, n_terms)``. Shared ones are repeated."""
        places, scales = self._fit.places[..., 1:], self._slope_scales()
        covariance = self._covariance[np.ix_(places.ravel(), places.ravel())]
        return WithCovariance(
            self._fit.free[places] * scales, covariance * np.outer(scales, scales)
        )

    @cached_property
    def slope_influences(self) -> np.ndarray:
        """Of each row on ``slopes.values.ravel()``."""
        fit = self._fit
        chosen = np.eye(fit.n_free)[fit.places[..., 1:].ravel()]
        return fit.influences(fit.response(chosen * self._slope_scales().reshape(-1, 1)))

    @property
    def are_slopes_lost(self) -> np.ndarray:
        """Whether each slope runs off to infinity, or the data say nothing of it."""
        return self._fit.are_lost(self._covariance.diagonal())[self._fit.places[..., 1:]]

    def score_test(self, classes: list[int]) -> dict[str, float]:
        """Test that some classes have one intercept."""
        return self._score_test(classes, np.array([0]), is_robust=False)

    def slope_test(self, terms: np.ndarray) -> dict[str, float]:
        """Test that all classes have the same slopes of some terms."""
        classes = [*range(len(self.values))]
        return self._score_test(classes, 1 + terms, is_robust=not self.are_shares)

    def _score_test(
        self, classes: list[int], terms: np.ndarray, is_robust: bool
    ) -> dict[str, float]:
        """The generalised score test (Boos, 1992) that some classes share some coefficients.

        If it ``is_robust``, it assumes nothing of the outcome's variance.
        """
        places, unit = self._places.copy(), np.eye(self._fit.n_free)
        places[np.ix_(np.array(classes), terms)] = places[classes[0], terms]
        alike, fit = self._regression(places), self._regression(self._places)
        tested = fit.places[classes][..., terms]
        contrasts = (unit[tested[1:]] - unit[tested[0]]).reshape(-1, len(unit))
        if not alike.solve():
            return {"wald": np.nan, "dof": len(contrasts), "p_value": np.nan}
        fit.free[fit.places] = alike.coefficients
        response = fit.response(contrasts)
        influences = fit.influences(response)
        if is_robust:
            covariance = self._first.variance.of(influences)
        else:
            covariance = self._expected_covariance(fit, response, influences)
            covariance *= self._first.clustering_effect(influences)
        step = WithCovariance(fit.score() @ response, covariance)
        return wald_test(step, np.eye(len(contrasts)), self.df)

    def _expected_covariance(
        self, fit: OutcomeRegression, response: np.ndarray, influences: np.ndarray
    ) -> np.ndarray:
        """With the variance that the fit expects of each outcome, in place of its square residual.

        A class that happens to lack a rare value then no longer seems to be known exactly.
        """
        first, expected = self._first, self._expected_by(fit)
        residuals = fit.outcomes - expected
        # How each row's influence moves with each column of its outcome.
        slopes = np.zeros((*residuals.shape, response.shape[1]))
        for members, places in zip(fit.members.T, fit.places, strict=True):
            slopes += np.tensordot(members[:, None] * fit.terms, response[places], (1, 1))
        centred = influences.copy()
        centred[self._rows] -= np.einsum("ic,icn->in", residuals, slopes)
        own = first.independent.own[self._rows]
        if isinstance(self.link, Logit):
            means = np.einsum("ic,icn->in", expected, slopes)
            weighted = slopes * (own[:, None] * expected)[..., None]
            squares = np.tensordot(weighted, slopes, ([0, 1], [0, 1]))
            squares -= (means.T * own) @ means
        else:
            weights, variances = first.weights[self._rows], self.link.variance(expected)[:, 0]
            dispersion = weights @ residuals[:, 0] ** 2 / (weights @ variances)
            squares = dispersion * (slopes[:, 0].T * (own * variances)) @ slopes[:, 0]
        return first.independent.of(centred) + squares

    def _expected_by(self, fit: OutcomeRegression) -> np.ndarray:
        expected = np.zeros(fit.outcomes.shape)
        for k, posteriors in enumerate(self._posteriors[self._rows].T):
            expected += posteriors[:, None] * fit.means(k, fit.terms)
        return expected

    @property
    def _expected(self) -> np.ndarray:
        expected = np.zeros(self._outcomes.shape)
        expected[self._rows] = self._origin + self._expected_by(self._fit) @ self._to_user
        return expected
