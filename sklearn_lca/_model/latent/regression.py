"""Latent class regression: covariates predict the class through a multinomial logit.

``theta`` holds a class's probability at the mean of the covariates, and then its slopes on their
whitened terms. To the kernel those terms are just further features, because the logit's normaliser
is the same for all classes of a row and can be taken off afterwards.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_softmax, softmax

from ..._messages import quoted
from ..._rows.patterns import Patterns, Rows, Totals, add_parts, row_blocks
from ..._types import Names
from ..protocol import Diagnosis, Estimates, Features, Parameter, Posteriors
from .logit import Whitening, class_shares, logit_information, normalise_logits
from .one_wave import OneWave

_MAX_HALVINGS = 12
_LONGEST_STEP = 5.0

Summand = Callable[[np.ndarray, np.ndarray, np.ndarray], Totals]  # of coefficients, terms, weights


class Regression(OneWave):
    role = title = "covariates"
    parameters: tuple[Parameter, ...] = (
        Parameter("weight", "weights_", "share"),
        Parameter("coefficient", "coef_", "real"),
    )

    def __init__(self, n_terms: int) -> None:
        self.n_terms, self.width, self.n_features = n_terms, 1 + n_terms, 1 + n_terms
        self.is_positive = np.arange(self.width) == 0
        self.one_class = self.is_positive * 1.0

    def fit_scaling(self, patterns: Patterns) -> None:
        self._whitening = Whitening(*patterns.design_moments)
        self.collinear = self._whitening.collinear

    def features(self, rows: Rows) -> Features:
        return self._whitening.terms(rows.design)[:, 1:].T

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return np.concatenate([np.log(theta[..., :1] + 1e-300), theta[..., 1:]], axis=-1)

    def _sum(self, summand: Summand, coefficients: np.ndarray, patterns: Patterns) -> Totals:
        return patterns.total_of(partial(_sum_strata, self._whitening, summand, coefficients))

    def _fitted(self, theta: np.ndarray, patterns: Patterns) -> Totals:
        """The normaliser, and the statistics that the priors expect."""
        return self._sum(_gradient, self.natural(theta), patterns)

    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray]:
        """A Newton step on the expected log-prior, halved until that does not fall."""
        start, total = self.natural(theta), patterns.total
        normaliser, fitted, information = self._sum(_derivatives, start, patterns)
        information += 1e-10 * total * np.eye(start[0].size)
        gradient = (statistics - fitted).reshape(len(start), -1, 1)
        step = np.linalg.solve(information, gradient).reshape(start.shape)
        step /= np.maximum(np.abs(step).max(axis=(1, 2), keepdims=True) / _LONGEST_STEP, 1)
        result, waiting = start.copy(), np.arange(len(start))
        for _ in range(_MAX_HALVINGS):
            trial = start[waiting] + step[waiting]
            gain = (step * statistics)[waiting].sum(axis=(1, 2)) + normaliser[waiting]
            rises = gain - self._sum(_normaliser, trial, patterns)[0] >= -1e-14 * total
            result[waiting[rises]], waiting = trial[rises], waiting[~rises]
            if not len(waiting):
                break
            step /= 2
        result[..., 0] = softmax(result[..., 0], axis=-1)
        self.normalise(result)
        return result, normaliser

    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        normaliser, fitted = self._fitted(theta, patterns)
        curvature = np.where(self.is_positive, 4 * patterns.total, fitted[..., :1])
        return statistics - fitted, curvature, normaliser

    def normalise(self, theta: np.ndarray) -> None:
        theta[..., 0] /= theta[..., 0].sum(axis=-1, keepdims=True)
        theta[..., 1:] -= theta[..., 1:].mean(axis=-2, keepdims=True)

    def count_parameters(self, n_classes: int) -> int:
        return (n_classes - 1) * self.width

    def shares(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        return self._sum(_sizes, self.natural(theta), patterns)[0] / patterns.total

    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        """Intercepts and slopes are against the first class."""
        coefficients = self.natural(theta) @ self._whitening.to_user
        shares = self.shares(theta, patterns)[..., None]
        return {"weight": shares, "coefficient": coefficients - coefficients[..., :1, :]}

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        return np.hstack(self._whitening.from_coefficients(estimates["coefficient"]))

    def log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        intercepts, slopes = estimates["coefficient"][:, 0], estimates["coefficient"][:, 1:]
        return log_softmax(intercepts + np.einsum("nt,kt->nk", rows.design, slopes), axis=1)

    def priors(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        return class_shares(self.natural(theta), self._whitening.terms(rows.design)).T

    def terms(self, rows: Rows) -> np.ndarray:
        return self._whitening.terms(rows.design)

    def information(
        self,
        theta: np.ndarray,
        patterns: Patterns,
        infer: Callable[[Rows], Posteriors] | None = None,
    ) -> np.ndarray:
        return self._sum(_derivatives, self.natural(theta), patterns)[2].reshape(2 * theta.shape)

    def jacobian(self, information: np.ndarray, k: int, total: float) -> np.ndarray:
        slopes = np.zeros((self.width, *information.shape[2:]))
        slopes[:, k] = self._whitening.to_user.T
        return np.concatenate([super().jacobian(information, k, total), slopes])

    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        is_empty = on_boundary[:, 0]
        by_class = np.select([np.arange(len(is_empty)) == 0, is_empty], ["fixed", "boundary"], "")
        return np.hstack([super().flags(on_boundary), np.tile(by_class[:, None], self.width)])

    def _separated(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        """The covariates whose coefficients are running off to infinity."""
        size = theta[1:].size
        others = self.information(theta, patterns)[1:, :, 1:].reshape(size, size)
        return self._whitening.separated(others, patterns.unit)

    def flag_lost(
        self, theta: np.ndarray, patterns: Patterns, errors: np.ndarray, flags: np.ndarray
    ) -> np.ndarray:
        if len(self._separated(theta, patterns)):
            is_lost = self._whitening.are_lost(errors[:, 1:]) | (flags[:, 1:] == "unidentified")
            flags[:, 1:][is_lost] = "separation"
        return flags

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        terms = self._separated(found.theta, found.patterns)
        return explain_separation([found.names[self.role][term] for term in terms])

    def sparse_terms(self, theta: np.ndarray, patterns: Patterns, names: Names) -> list[str]:
        shares = self.shares(theta, patterns)
        events = shares * (1 - shares) * patterns.weighting.n_effective
        return [names[self.role][term] for term in self._whitening.sparse(events)]

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        terms = [""] if parameter == "weight" else ["intercept", *names[self.role]]
        return terms, [""] * len(terms)

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        return {
            "weights_": estimates["weight"].flatten(),
            "intercept_": estimates["coefficient"][:, 0].copy(),
            "coef_": estimates["coefficient"][:, 1:].copy(),
            "covariate_names_": np.array(names[self.role], object),
        }

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        coefficients = np.column_stack([attributes["intercept_"], attributes["coef_"]])
        return {"weight": attributes["weights_"][:, None], "coefficient": coefficients}


def explain_separation(covariates: list[str]) -> Iterator[str]:
    if covariates:
        yield (
            f"There is separation: some values of {quoted(covariates)} rule a class in or out, so "
            "the coefficients grow without bound and mean nothing. Merge rare levels, drop the "
            "covariate, or use fewer classes."
        )


def explain_sparse(covariates: list[str], other_remedy: str = "") -> Iterator[str]:
    if covariates:
        yield (
            "Some covariates have a level so rare that fewer than two of its rows are expected to "
            f"enter or miss some class: {quoted(covariates)}. Their p-values are unreliable. Merge "
            f"rare levels{other_remedy}."
        )


def _sum_strata(
    whitening: Whitening, summand: Summand, coefficients: np.ndarray, patterns: Patterns
) -> Totals:
    """The prior needs only the distinct rows of terms, with their weights."""
    key = "strata", whitening.to_user.tobytes()
    if key not in patterns.derived:
        design, stratum = np.unique(patterns.design, axis=0, return_inverse=True)
        weights = np.bincount(stratum.ravel(), patterns.weights)
        patterns.derived[key] = whitening.terms(design), weights
    terms, weights = patterns.derived[key]
    blocks = row_blocks(len(terms), coefficients[..., 0].size)
    return add_parts(summand(coefficients, terms[rows], weights[rows]) for rows in blocks)


def _normaliser(coefficients: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> Totals:
    return (normalise_logits(coefficients @ terms.T)[1] @ weights,)


def _sizes(coefficients: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> Totals:
    return (class_shares(coefficients, terms) @ weights,)


def _gradient(coefficients: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> Totals:
    shares, normaliser = normalise_logits(coefficients @ terms.T)
    return normaliser @ weights, shares @ (terms * weights[:, None])


def _derivatives(coefficients: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> Totals:
    """The summed normaliser, with its gradient and its Hessian."""
    shares, normaliser = normalise_logits(coefficients @ terms.T)
    gradient = shares @ (terms * weights[:, None])
    return normaliser @ weights, gradient, logit_information(shares, terms, weights)
