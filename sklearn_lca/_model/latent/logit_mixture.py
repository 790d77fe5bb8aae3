"""A mixture whose class shares depend on covariates, on known groups, or on both.

``theta`` holds the columns of one ``MultinomialLogit``. With groups, a class's overall share comes
before those, and only follows from them. To the kernel the logit's terms are just further features,
because its normaliser is the same for all classes of a row and can be taken off afterwards.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_softmax

from ..._rows.patterns import Patterns, Totals, add_parts, row_blocks
from ..._rows.rows import Rows
from ..._types import Names
from ..emissions.categorical import floored_log
from ..parameters import COEFFICIENT, GROUP_WEIGHT, WEIGHT, Estimates
from ..part import Diagnosis, Features, Sizes
from .base import PersonType
from .logit import (
    MultinomialLogit,
    class_shares,
    explain_separation,
    flag_shares,
    logit_information,
    normalise_logits,
)
from .one_wave import OneWave
from .whitening import Whitening

Summand = Callable[[np.ndarray, np.ndarray, np.ndarray], Totals]  # of coefficients, terms, weights


class LogitMixture(OneWave):
    role = "covariates"

    def __init__(self, n_terms: int, n_groups: int = 0) -> None:
        self.n_terms, self.title = n_terms, "covariates" if n_terms else ""
        self.n_groups = n_groups
        self.n_shares = 1 + n_groups
        self.width = self.n_features = self.n_shares + n_terms
        self.is_positive = np.arange(self.width) < self.n_shares
        self.one_class = self.is_positive * 1.0
        self.parameters = (WEIGHT, GROUP_WEIGHT) if n_groups else (WEIGHT,)
        if n_terms:
            self.parameters += (COEFFICIENT,)

    def fit_scaling(self, patterns: Patterns) -> None:
        centre, covariance = patterns.covariate_moments
        self._set_scaling(Whitening(centre, covariance), np.ones(1))
        self.collinear = self._logit.whitening.collinear
        if self.n_groups:
            (sums,) = patterns.total_of(partial(_sum_by_group, self.n_groups, centre))
            self.fractions = sums[0] / patterns.total
            by_group = sums[1:].T / patterns.total, self.fractions
            self.collinear = self._logit.whitening.collinear_within(covariance, *by_group)
            if not self.fractions.all():
                self.collinear = np.append(self.collinear, self.n_terms)

    def _set_scaling(self, whitening: Whitening, fractions: np.ndarray) -> None:
        """``fractions`` are the groups' shares of the rows."""
        shares = slice(1 if self.n_groups else 0, self.n_shares)
        self._logit = MultinomialLogit(shares, slice(self.n_shares, self.width), whitening)
        self.fractions = fractions

    def alone(self) -> "LogitMixture":
        """For the rows of one group, in the same units."""
        twin = LogitMixture(self.n_terms, 1)
        twin._set_scaling(self._logit.whitening, np.ones(1))
        return twin

    def terms(self, rows: Rows) -> np.ndarray:
        """A one, the indicators of any groups, and the whitened covariates."""
        plain = self._logit.whitening.terms(rows.covariates)
        if not self.n_groups:
            return plain
        indicators = rows.groups[:, None] == np.arange(self.n_groups)
        return np.hstack([plain[:, :1], indicators, plain[:, 1:]])

    def features(self, rows: Rows) -> Features:
        whitened = self._logit.whitening.terms(rows.covariates)[:, 1:].T
        if not self.n_groups:
            return whitened
        entries = np.ones(len(rows)), rows.groups, np.arange(len(rows) + 1)
        indicators = sparse.csc_array(entries, (self.n_groups, len(rows)))
        return sparse.vstack([indicators, sparse.csc_array(whitened)])

    def natural(self, theta: np.ndarray) -> np.ndarray:
        natural = theta.copy()
        natural[..., 0] = 0
        natural[..., self._logit.shares] = floored_log(theta[..., self._logit.shares])
        return natural

    def _sum(self, summand: Summand, theta: np.ndarray, patterns: Patterns) -> Totals:
        return patterns.total_of(partial(self._sum_distinct, summand, self.natural(theta)))

    def _sum_distinct(self, summand: Summand, natural: np.ndarray, patterns: Patterns) -> Totals:
        """The prior needs only the distinct rows of terms, with their weights."""
        key = "terms", self._logit.whitening.to_user.tobytes()
        if key not in patterns.derived:
            given = patterns.replace(predictors=None).given
            _, first, number = np.unique(given, axis=0, return_index=True, return_inverse=True)
            weights = np.bincount(number.ravel(), patterns.weights)
            patterns.derived[key] = self.terms(patterns.take(first)), weights
        terms, weights = patterns.derived[key]
        blocks = row_blocks(len(terms), natural[..., 0].size)
        return add_parts(summand(natural, terms[rows], weights[rows]) for rows in blocks)

    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray]:
        (normaliser, expected), logit = self._sum(_expected, theta, patterns), self._logit
        following = theta.copy()
        following[..., logit.columns] = logit.m_step(theta, statistics, expected, patterns.total)
        self.normalise(following)
        return following, normaliser

    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (normaliser, expected), columns = self._sum(_expected, theta, patterns), self._logit.columns
        gradient, curvature = np.zeros(theta.shape), np.full(theta.shape, 4 * patterns.total)
        gradient[..., columns] = (statistics - expected)[..., columns]
        curvature[..., columns] = self._logit.curvature(statistics, expected)
        return gradient, curvature, normaliser

    def normalise(self, theta: np.ndarray) -> None:
        shares, slopes = theta[..., self._logit.shares], theta[..., self._logit.slopes]
        shares /= shares.sum(axis=-2, keepdims=True)
        slopes -= slopes.mean(axis=-2, keepdims=True)
        theta[..., 0] = shares @ self.fractions

    def count_parameters(self, n_classes: int) -> int:
        return (n_classes - 1) * (max(self.n_groups, 1) + self.n_terms)

    def shares(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        return self.sizes(theta, patterns)[..., 0] / patterns.total

    def sizes(self, theta: np.ndarray, patterns: Patterns) -> Sizes:
        return self._sum(_expected, theta, patterns)[1][..., : self.n_shares]

    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        sizes = (self.sizes(theta, patterns) if self.n_terms else theta)[..., self._logit.shares]
        shares = sizes / (sizes.sum(axis=-2, keepdims=True) + 1e-300)
        estimates = _of_groups(shares, self.fractions) if self.n_groups else {"weight": shares}
        if self.n_terms:
            estimates["coefficient"] = self._logit.to_coefficients(theta)
        return estimates

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        theta, logit = np.zeros((len(estimates["weight"]), self.width)), self._logit
        if self.n_terms:
            theta[:, logit.columns] = logit.from_coefficients(estimates["coefficient"])
        else:
            theta[:, logit.columns] = estimates["group_weight"]
        self.normalise(theta)
        return theta

    def log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        if not self.n_terms:
            return floored_log(estimates["group_weight"]).T[rows.groups]
        intercepts, slopes = np.hsplit(estimates["coefficient"], [-self.n_terms])
        intercepts = intercepts.T[rows.groups if self.n_groups else 0]
        return log_softmax(intercepts + np.einsum("nt,kt->nk", rows.covariates, slopes), axis=1)

    def priors(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        return class_shares(self.natural(theta), self.terms(rows)).T

    def influence(self, theta: np.ndarray, estimates: Estimates, patterns: Patterns) -> np.ndarray:
        influence = np.zeros((len(patterns), len(theta), self.n_shares))
        influence[..., :1], groups = super().influence(theta, estimates, patterns), patterns.groups
        if self.n_groups:
            moves = self.priors(theta, patterns) - estimates["group_weight"].T[groups]
            sizes = (self.fractions * patterns.total)[groups, None]
            influence[np.arange(len(groups)), :, 1 + groups] = moves / sizes
        return influence

    def information(
        self,
        theta: np.ndarray,
        patterns: Patterns,
        infer: Callable[[Rows], list[PersonType]] | None = None,
    ) -> np.ndarray:
        return self._sum(_information, theta, patterns)[0].reshape(2 * theta.shape)

    def implied(self, theta: np.ndarray) -> np.ndarray:
        implied, shares = super().implied(theta).copy(), self._logit.shares
        if self.n_groups:
            implied[:, 0] = True
            implied[:, shares] = np.arange(len(theta))[:, None] == theta[:, shares].argmax(axis=0)
        return implied

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        on_boundary = statistics < least
        on_boundary[:, self._logit.columns] = self._logit.on_boundary(statistics, least)
        return on_boundary

    def jacobian(self, information: np.ndarray, k: int, total: float) -> np.ndarray:
        totals = total * np.append(1, self.fractions)[: self.n_shares] + 1e-300
        shares = information[k, : self.n_shares] / totals[:, None, None]
        if not self.n_terms:
            return shares
        logit, to_user = self._logit, self._logit.whitening.to_user[1:].T
        own = np.eye(self.width)[logit.columns]
        own[: -self.n_terms, logit.slopes], own[-self.n_terms :, logit.slopes] = (
            to_user[0],
            to_user[1:],
        )
        against_first = np.eye(len(information))[k] - np.eye(len(information))[0]
        return np.concatenate([shares, own[:, None] * against_first[:, None]])

    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        shares = flag_shares(on_boundary[:, : self.n_shares])
        if not self.n_terms:
            return shares
        return np.hstack([shares, self._logit.flag_coefficients(on_boundary)])

    def _separated(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        if not self.n_terms:
            return np.empty(0, int)
        return self._logit.separated(self.information(theta, patterns), patterns)

    def flag_lost(
        self, theta: np.ndarray, patterns: Patterns, errors: np.ndarray, flags: np.ndarray
    ) -> np.ndarray:
        if len(self._separated(theta, patterns)):
            self._logit.flag_separation(errors[:, self.n_shares :], flags[:, self.n_shares :])
        return flags

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        terms = self._separated(found.theta, found.patterns)
        return explain_separation([found.names[self.role][term] for term in terms])

    def sparse_terms(self, theta: np.ndarray, patterns: Patterns, names: Names) -> list[str]:
        shares = self.shares(theta, patterns)
        events = shares * (1 - shares) * patterns.weighting.n_effective
        return [names[self.role][term] for term in self._logit.whitening.sparse(events)]

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        terms = {
            "weight": [""],
            "group_weight": [""] * self.n_groups,
            "coefficient": ["intercept"] * max(self.n_groups, 1) + names[self.role],
        }[parameter]
        return terms, [""] * len(terms)

    def label_groups(self, parameter: str, names: Names, noun: str) -> list[str]:
        groups = [] if parameter == "weight" else names["groups"]
        return groups + super().label_groups(parameter, names, noun)[len(groups) :]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        found: dict[str, object] = {"weights_": estimates["weight"].flatten()}
        if self.n_groups:
            found["group_weights_"] = estimates["group_weight"].T.copy()
            found["group_shares_"] = estimates["members"].sum(axis=0)
        if self.n_terms:
            intercepts, slopes = np.hsplit(estimates["coefficient"], [-self.n_terms])
            found["intercept_"] = intercepts.T.copy() if self.n_groups else intercepts.flatten()
            found["coef_"] = slopes.copy()
            found["covariate_names_"] = np.array(names[self.role], object)
        return found

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        estimates = {"weight": attributes["weights_"][:, None]}
        if self.n_groups:
            estimates = _of_groups(attributes["group_weights_"].T, attributes["group_shares_"])
        if self.n_terms:
            estimates["coefficient"] = np.column_stack(
                [attributes["intercept_"].T, attributes["coef_"]]
            )
        return estimates


def _of_groups(shares: np.ndarray, fractions: np.ndarray) -> Estimates:
    """``members`` is each class and group's share of all rows."""
    members = shares * fractions
    return {"weight": members.sum(-1, keepdims=True), "group_weight": shares, "members": members}


def _sum_by_group(n_groups: int, origin: np.ndarray, patterns: Patterns) -> Totals:
    columns = np.column_stack([np.ones(len(patterns)), patterns.covariates - origin]).T
    sums = [np.bincount(patterns.groups, patterns.weights * own, n_groups) for own in columns]
    return (np.array(sums),)


def _expected(coefficients: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> Totals:
    """The summed normaliser, and the statistics that the priors expect, which are its gradient."""
    shares, normaliser = normalise_logits(coefficients @ terms.T)
    return normaliser @ weights, shares @ (terms * weights[:, None])


def _information(coefficients: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> Totals:
    return (logit_information(class_shares(coefficients, terms), terms, weights),)
