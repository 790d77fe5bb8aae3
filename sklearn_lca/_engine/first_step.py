"""A fitted model as the first step of an analysis that relates its classes to other variables.

Variances come from each row's influence. That includes the row's pull on the fitted model, without
which intervals are too narrow (Bakk, Oberski and Vermunt, 2014).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .classification import classify, tally_classes
from .information import Information
from .logit import class_shares
from .uncertainty import invert


class Estimates(NamedTuple):
    values: np.ndarray  # (n_classes, n_columns)
    covariance: np.ndarray  # of values.ravel()


class FirstStep:
    """What the model says of the rows that count. Posteriors and priors are by pattern."""

    def __init__(
        self,
        information: Information,
        pattern_of_row: np.ndarray,
        weights: np.ndarray,
        are_sampling_weights: bool,
        is_estimated: bool,
    ) -> None:
        self.information, self.pattern_of_row, self.weights = information, pattern_of_row, weights
        self.variance_weights = weights**2 if are_sampling_weights else weights
        patterns = information.model.patterns
        self.counts, self.posteriors = patterns.counts, information.posteriors
        self.priors = class_shares(information.coefficients, information.terms).T
        self.labels = self.posteriors.argmax(axis=1)
        self.sizes = self.counts @ self.posteriors
        self.errors = classify(
            *tally_classes(self.posteriors, self.counts), self.sizes / patterns.total
        ).error_matrix
        self._model_covariance = invert(information).covariance if is_estimated else None

    @cached_property
    def conditions(self) -> np.ndarray:
        """What each pattern answered, and its covariates: all that its errors depend on."""
        patterns = self.information.model.patterns
        return np.hstack([patterns.codes >= 0, ~np.isnan(patterns.measures), patterns.design])

    @property
    def is_uniform(self) -> bool:
        """Whether one matrix of classification errors holds for all rows."""
        return bool((self.conditions == self.conditions[0]).all())

    def by_pattern(self, values: np.ndarray) -> np.ndarray:
        """The weighted sums of values that have a row of the table on their first axis."""
        places = self.pattern_of_row, np.arange(len(values))
        sums = sparse.csr_array((self.weights, places)) @ values.reshape(len(values), -1)
        return sums.reshape(-1, *values.shape[1:])

    def covariance(
        self, direct: np.ndarray, by_joint: np.ndarray, by_prior: np.ndarray | None = None
    ) -> np.ndarray:
        """Sum the rows' influences on n estimates.

        ``direct`` is ``(n_rows, n)``, with the model held fixed. The others are the slopes of the
        estimates, ``(n_patterns, n_classes, n)``, in the joint logits and in the prior ones.
        """
        influence, information = direct, self.information
        if self._model_covariance is not None:
            gradient = np.zeros((*information.theta.shape, direct.shape[1]))
            for block in information.blocks():
                gradient += block.gradients.transpose(1, 2, 0) @ by_joint[block.rows].swapaxes(0, 1)
            if by_prior is not None:
                gradient[:, information.prior_columns] += information.terms.T @ by_prior.swapaxes(
                    0, 1
                )
            pull = self._model_covariance @ gradient[information.is_free]
            indirect = np.concatenate([block.scores @ pull for block in information.blocks()])
            influence = direct + indirect[self.pattern_of_row]
        return (influence.T * self.variance_weights) @ influence


def through_softmax(shares: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Turn slopes in ``(n_rows, n_classes)`` shares into slopes in their logits."""
    return shares[..., None] * (slopes - np.einsum("pk,pkq->pq", shares, slopes)[:, None])
