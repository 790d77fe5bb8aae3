"""The canonical links by which a distal outcome is regressed on its class and on covariates.

Arrays have a row of the table on their first axis, and a linear predictor on their second. A
categorical outcome has one for each category but the first.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

# BCH weights can be negative, so an event of probability zero could make the likelihood infinite.
# With this added to each probability or rate, such an event drops out of the equations instead.
_FLOOR = 1e-9
_LOWEST_START, _LARGEST_EXPONENT = 1e-15, 100


class RowFit(NamedTuple):
    log_likelihood: np.ndarray
    residuals: np.ndarray  # its slopes in the linear predictors
    share_kept: np.ndarray | float = 1.0  # of a row's weight; under one only near the floor
    at_floor: np.ndarray | None = None  # what the floor takes off the curvature is its square


class Link:
    """The identity, for a number."""

    name = "identity"

    def predictor(self, means: np.ndarray) -> np.ndarray:
        return means

    def mean(self, predictors: np.ndarray) -> np.ndarray:
        return predictors

    def fit(self, outcomes: np.ndarray, means: np.ndarray) -> RowFit:
        residuals = outcomes - means
        return RowFit(-(residuals[:, 0] ** 2) / 2, residuals)

    def variance(self, means: np.ndarray) -> np.ndarray:
        """Of each column, up to a factor. It is also the slope of its mean in its predictor."""
        return np.ones(means.shape)

    def information(
        self, terms: np.ndarray, weights: np.ndarray, means: np.ndarray, others: np.ndarray
    ) -> np.ndarray:
        """The weighted sum of the rows' covariance matrices, each times ``others`` and ``terms``.

        Its axes are the column of the outcome with the term of ``others``, and with that of
        ``terms``.
        """
        return (others.T * (weights * self.variance(means)[:, 0])) @ terms


class Log(Link):
    """For a count, as in a Poisson regression."""

    name = "log"

    def predictor(self, means: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(means, _LOWEST_START))

    def mean(self, predictors: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(predictors, _LARGEST_EXPONENT))

    def fit(self, outcomes: np.ndarray, means: np.ndarray) -> RowFit:
        log_likelihood = outcomes * np.log(means + _FLOOR) - means
        kept = means / (means + _FLOOR)
        at_floor = np.sqrt(outcomes * kept * (1 - kept))
        return RowFit(log_likelihood[:, 0], outcomes * kept - means, at_floor=at_floor)

    def variance(self, means: np.ndarray) -> np.ndarray:
        return means


class Logit(Link):
    """For two or more categories, as in a multinomial logistic regression."""

    name = "logit"

    def predictor(self, means: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(np.c_[1 - means.sum(axis=1), means], _LOWEST_START))
        return logs[:, 1:] - logs[:, :1]

    def mean(self, predictors: np.ndarray) -> np.ndarray:
        if predictors.shape[1] == 1:
            return 1 / (1 + np.exp(np.minimum(-predictors, _LARGEST_EXPONENT)))
        return softmax(np.pad(predictors, ((0, 0), (1, 0))), axis=1)[:, 1:]

    def fit(self, outcomes: np.ndarray, means: np.ndarray) -> RowFit:
        of_first = (1 - outcomes.sum(axis=1)) * np.maximum(1 - means.sum(axis=1), 0)
        chances = (outcomes * means).sum(axis=1) + of_first
        kept = chances / (chances + _FLOOR)
        residuals, at_floor = (
            own[:, None] * (outcomes - means) for own in (kept, np.sqrt(kept * (1 - kept)))
        )
        return RowFit(np.log(chances + _FLOOR), residuals, kept, at_floor)

    def variance(self, means: np.ndarray) -> np.ndarray:
        return means * (1 - means)

    def information(
        self, terms: np.ndarray, weights: np.ndarray, means: np.ndarray, others: np.ndarray
    ) -> np.ndarray:
        own = block_diag(*((others.T * (weights * column)) @ terms for column in means.T))
        return own - (by_column(means, others).T * weights) @ by_column(means, terms)


def by_column(columns: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Each column times each term, with the term changing fastest."""
    return (columns[:, :, None] * terms[:, None]).reshape(
        len(terms), columns.shape[1] * terms.shape[1]
    )
