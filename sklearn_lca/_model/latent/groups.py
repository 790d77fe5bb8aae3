"""Membership in known groups: each has its own class shares, and all share any covariates' slopes.

``theta`` holds a class's overall share, which only follows from the rest; its share in each group,
at the mean of the covariates; and its slopes. Unlike a dummy's coefficient, a share can reach zero.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_softmax

from ..._rows.patterns import Patterns, Rows, Totals
from ..._types import Names
from ..emissions.categorical import PROBABILITY_FLOOR, floored_log
from ..protocol import Estimates, Features, Parameter, Sizes
from .logit import Whitening, flag_logits, flag_shares
from .regression import Regression


class _GroupTerms(Whitening):
    """A one, the indicators of the groups, and the whitened covariates."""

    def __init__(self, centre: np.ndarray, covariance: np.ndarray, n_groups: int) -> None:
        super().__init__(centre, covariance)
        self.n_groups = n_groups

    def terms(self, design: np.ndarray) -> np.ndarray:
        plain, indicators = (
            super().terms(design[:, :-1]),
            design[:, -1:] == np.arange(self.n_groups),
        )
        return np.hstack([plain[:, :1], indicators, plain[:, 1:]])


def _sum_by_group(n_groups: int, origin: np.ndarray, patterns: Patterns) -> Totals:
    columns = np.column_stack([np.ones(len(patterns)), patterns.design[:, :-1] - origin]).T
    return (
        np.array([np.bincount(patterns.groups, patterns.weights * c, n_groups) for c in columns]),
    )


class Groups(Regression):
    def __init__(self, n_groups: int, n_terms: int) -> None:
        super().__init__(n_groups + n_terms)
        self.n_groups, self.n_terms, self.title = n_groups, n_terms, "covariates" * bool(n_terms)
        self.n_shares, self.n_copies = 1 + n_groups, n_groups
        self._shares, self._slopes = slice(1, 1 + n_groups), slice(1 + n_groups, None)
        self.is_positive = np.arange(self.width) <= n_groups
        self.one_class = self.is_positive * 1.0
        weight, coefficient = Regression.parameters
        by_group = Parameter("group_weight", "group_weights_", "share")
        self.parameters = (weight, by_group, coefficient) if n_terms else (weight, by_group)

    def fit_scaling(self, patterns: Patterns) -> None:
        centre, covariance = patterns.design_moments
        centre, covariance = centre[:-1], covariance[:-1, :-1]
        (sums,) = patterns.total_of(partial(_sum_by_group, self.n_groups, centre))
        self.set_scaling(centre, covariance, sums[0] / patterns.total)
        between = sums[1:] / (sums[0] + 1e-300) @ sums[1:].T / patterns.total
        scale = 1 / self._whitening.spread
        within = (covariance - between) * np.outer(scale, scale)
        values, vectors = np.linalg.eigh(within)
        self.collinear = np.flatnonzero((np.abs(vectors[:, values < 1e-10]) > 1e-4).any(axis=1))
        if not self.fractions.all():
            self.collinear = np.append(self.collinear, self.n_terms)

    def alone(self) -> "Groups":
        """For the rows of one group, in the same units."""
        twin = Groups(1, self.n_terms)
        twin.set_scaling(*self._moments, np.ones(1))
        return twin

    def set_scaling(
        self, centre: np.ndarray, covariance: np.ndarray, fractions: np.ndarray
    ) -> None:
        self._moments, self.fractions = (centre, covariance), fractions
        self._whitening = _GroupTerms(centre, covariance, self.n_groups)

    def features(self, rows: Rows) -> Features:
        entries = np.ones(len(rows)), rows.groups, np.arange(len(rows) + 1)
        slopes = Whitening.terms(self._whitening, rows.design[:, :-1])[:, 1:].T
        return sparse.vstack(
            [sparse.csc_array(entries, (self.n_groups, len(rows))), sparse.csc_array(slopes)]
        )

    def natural(self, theta: np.ndarray) -> np.ndarray:
        shares = floored_log(theta[..., self._shares])
        return np.concatenate([0 * theta[..., :1], shares, theta[..., self._slopes]], axis=-1)

    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray]:
        """Proportional fitting, and then for the slopes the safe step of Böhning (1992)."""
        (normaliser, fitted), result = self._fitted(theta, patterns), theta.copy()
        ratios = (np.maximum(statistics, 0) + 1e-200) / (np.abs(fitted) + 1e-200)
        result[..., self._shares] = (np.maximum(theta, PROBABILITY_FLOOR) * ratios)[
            ..., self._shares
        ]
        self.normalise(result)
        if self.n_terms:
            gradient = statistics - self._fitted(result, patterns)[1]
            result[..., self._slopes] += 2 * gradient[..., self._slopes] / patterns.total
        return result, normaliser

    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        normaliser, fitted = self._fitted(theta, patterns)
        gradient = statistics - fitted
        gradient[..., 0] = 0
        curvature = np.where(self.is_positive, 4 * fitted.sum(-2, keepdims=True), fitted[..., :1])
        return gradient, curvature, normaliser

    def normalise(self, theta: np.ndarray) -> None:
        shares, slopes = theta[..., self._shares], theta[..., self._slopes]
        shares /= shares.sum(axis=-2, keepdims=True)
        slopes -= slopes.mean(axis=-2, keepdims=True)
        theta[..., 0] = shares @ self.fractions

    def count_parameters(self, n_classes: int) -> int:
        return (n_classes - 1) * (self.width - 1)

    def sizes(self, theta: np.ndarray, patterns: Patterns) -> Sizes:
        return self._fitted(theta, patterns)[1][..., : self.n_shares]

    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        sizes = self.sizes(theta, patterns) if self.n_terms else theta
        sizes = sizes[..., self._shares]
        shares = sizes / (sizes.sum(axis=-2, keepdims=True) + 1e-300)
        estimates = self._of_shares(shares, self.fractions)
        if self.n_terms:
            own = theta[..., self._shares], theta[..., self._slopes]
            estimates["coefficient"] = self._whitening.to_coefficients(*own)
        return estimates

    @staticmethod
    def _of_shares(shares: np.ndarray, fractions: np.ndarray) -> Estimates:
        """``members`` is each class and group's share of all rows."""
        members = shares * fractions
        return {
            "weight": members.sum(-1, keepdims=True),
            "group_weight": shares,
            "members": members,
        }

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        theta = np.zeros((len(estimates["weight"]), self.width))
        theta[:, self._shares] = estimates["group_weight"]
        if self.n_terms:
            theta[:, 1:] = np.hstack(self._whitening.from_coefficients(estimates["coefficient"]))
        self.normalise(theta)
        return theta

    def log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        if not self.n_terms:
            return floored_log(estimates["group_weight"]).T[rows.groups]
        intercepts, slopes = np.hsplit(estimates["coefficient"], [self.n_groups])
        logits = intercepts.T[rows.groups] + np.einsum("nt,kt->nk", rows.design[:, :-1], slopes)
        return log_softmax(logits, axis=1)

    def influence(self, theta: np.ndarray, estimates: Estimates, patterns: Patterns) -> np.ndarray:
        influence = np.zeros((len(patterns), len(theta), self.n_shares))
        influence[..., :1], groups = super().influence(theta, estimates, patterns), patterns.groups
        moves = self.priors(theta, patterns) - estimates["group_weight"].T[groups]
        influence[np.arange(len(groups)), :, 1 + groups] = (
            moves / (self.fractions * patterns.total)[groups, None]
        )
        return influence

    def implied(self, theta: np.ndarray) -> np.ndarray:
        implied = super().implied(theta).copy()
        implied[:, 0] = True
        implied[:, self._shares] = np.arange(len(theta))[:, None] == theta[:, self._shares].argmax(
            0
        )
        return implied

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        return np.where(self.is_positive, statistics, statistics[:, :1]) < least

    def jacobian(self, information: np.ndarray, k: int, total: float) -> np.ndarray:
        totals = total * np.append(1, self.fractions) + 1e-300
        shares = information[k, : self.n_shares] / totals[:, None, None]
        own, to_user = np.eye(self.width)[1:], self._whitening.to_user[1:].T
        own[: self.n_groups, self._slopes], own[self.n_groups :, self._slopes] = (
            to_user[0],
            to_user[1:],
        )
        against_first = np.eye(len(information))[k] - np.eye(len(information))[0]
        coefficients = own[:, None] * against_first[:, None]
        return np.concatenate([shares, coefficients]) if self.n_terms else shares

    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        shares = flag_shares(on_boundary[:, : self.n_shares])
        return np.hstack([shares, flag_logits(on_boundary[:, 1:])]) if self.n_terms else shares

    def _separated(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        if not self.n_terms:
            return np.empty(0, int)
        information = self.information(theta, patterns)[:, 1:, :, 1:]
        return self._whitening.separated_within(information, patterns)

    def flag_lost(
        self, theta: np.ndarray, patterns: Patterns, errors: np.ndarray, flags: np.ndarray
    ) -> np.ndarray:
        if len(self._separated(theta, patterns)):
            logits = flags[:, self.n_shares :]
            are_lost = self._whitening.are_lost(errors[:, self.n_shares :], self.n_groups)
            logits[are_lost | (logits == "unidentified")] = "separation"
        return flags

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        terms = {
            "weight": [""],
            "group_weight": [""] * self.n_groups,
            "coefficient": ["intercept"] * self.n_groups + names[self.role],
        }[parameter]
        return terms, [""] * len(terms)

    def label_groups(self, parameter: str, names: Names) -> list[str]:
        groups = [] if parameter == "weight" else names["groups"]
        return groups + super().label_groups(parameter, names)[len(groups) :]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        found: dict[str, object] = {
            "weights_": estimates["weight"].flatten(),
            "group_weights_": estimates["group_weight"].T.copy(),
            "group_shares_": estimates["members"].sum(axis=0),
        }
        if self.n_terms:
            intercepts, slopes = np.hsplit(estimates["coefficient"], [self.n_groups])
            found |= {"intercept_": intercepts.T.copy(), "coef_": slopes.copy()}
            found["covariate_names_"] = np.array(names[self.role], object)
        return found

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        estimates = self._of_shares(attributes["group_weights_"].T, attributes["group_shares_"])
        if self.n_terms:
            estimates["coefficient"] = np.hstack([attributes["intercept_"].T, attributes["coef_"]])
        return estimates
