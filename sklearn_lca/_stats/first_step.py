"""A fitted model as the first step of an analysis that relates its classes to other variables.

Variances come from each row's influence. That includes the row's pull on the fitted model, without
which intervals are too narrow (Bakk, Oberski and Vermunt, 2014).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._model.emissions.linear import LinearEmission
from .._rows.patterns import row_blocks
from .._rows.rows import Rows
from .._rows.survey_design import Variance
from .classification import classify, tally_classes
from .delta_method import invert
from .information import Information


class WithCovariance(NamedTuple):
    values: np.ndarray  # (n_classes, n_columns)
    covariance: np.ndarray  # of values.ravel()


class FirstStep:
    """What the model says of the rows that count. Posteriors and priors are by pattern."""

    def __init__(
        self,
        information: Information,
        pattern_of_row: np.ndarray,
        weights: np.ndarray,
        independent: Variance,
        is_estimated: bool,
    ) -> None:
        """``independent`` is the variance that the rows would have without strata or clusters."""
        self.information, self.pattern_of_row, self.weights = information, pattern_of_row, weights
        self.independent = independent
        self.pattern_weights, self.variance = self._sampling()
        # Rows are assigned by their evidence, which in a panel is only part of their answers.
        self.posteriors, self.evidence, self.priors = self._classify()
        self.labels = self.evidence.argmax(axis=1)
        self.sizes = self.pattern_weights @ self.posteriors
        tally = tally_classes(self.posteriors, self.pattern_weights, self.labels)
        self.errors = classify(*tally, self.sizes / self.pattern_weights.sum()).error_matrix
        self._model_covariance = invert(information).covariance if is_estimated else None

    def _sampling(self) -> tuple[np.ndarray, Variance]:
        """The weights of the patterns, and the variance of totals over the rows."""
        patterns = self.information.patterns
        return patterns.weights, patterns.survey.variance if patterns.survey else self.independent

    @property
    def given(self) -> tuple[Rows, Sequence[int]]:
        """A row for each pattern, and which terms of its covariates predict these classes."""
        patterns = self.information.patterns
        return patterns, range(patterns.covariates.shape[1])

    def _classify(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The posteriors given all answers, those given the evidence, and the priors."""
        information, specification = self.information, self.information.specification
        own, patterns = specification.cut(information.theta)[0], information.patterns
        priors = specification.latent.logit_design(own, patterns, 0).priors[:, 0]
        posteriors = information.solution.posteriors(patterns)[0]
        return posteriors, posteriors, priors

    @cached_property
    def has_class(self) -> np.ndarray:
        """The patterns that say anything of their class. The posteriors of the others are zero."""
        return np.ones(len(self.pattern_weights), bool)

    @property
    def is_additive(self) -> bool:
        """Whether a row's log-density is a sum of terms that each depend on one column alone."""
        emissions = self.information.specification.emissions
        return all(isinstance(own, LinearEmission) and not own.structure for own in emissions)

    def draw_posteriors(
        self, patterns: np.ndarray, classes: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Those of new answers from some classes, for rows with the gaps of some patterns."""
        solution, like = self.information.solution, self.information.patterns.take(patterns)
        return solution.posteriors(solution.draw_members(classes, like, rng).with_gaps_of(like))[0]

    @cached_property
    def conditions(self) -> np.ndarray:
        """What each pattern answered, and its covariates: all that its errors depend on."""
        patterns = self.information.patterns
        return np.hstack([patterns.codes >= 0, ~np.isnan(patterns.numeric), patterns.given])

    @cached_property
    def is_uniform(self) -> bool:
        """Whether one matrix of classification errors holds for all rows."""
        conditions = self.conditions[self.has_class]
        return bool((conditions == conditions[0]).all())

    def by_pattern(self, values: np.ndarray) -> np.ndarray:
        """The weighted sums of values that have a row of the table on their first axis."""
        places = self.pattern_of_row, np.arange(len(values))
        sums = sparse.csr_array((self.weights, places)) @ values.reshape(len(values), -1)
        return sums.reshape(-1, *values.shape[1:])

    def clustering_effect(self, influences: np.ndarray) -> float:
        """What strata and clusters multiply the variance of estimates by, beyond the weights."""
        if self.variance is self.independent:
            return 1.0
        found, plain = (own.of(influences).trace() for own in (self.variance, self.independent))
        return float(found / plain) if found > 0 else 1.0

    def influences(
        self,
        direct: np.ndarray,
        by_joint: np.ndarray | None,
        by_evidence: np.ndarray | None = None,
        by_prior: np.ndarray | None = None,
    ) -> np.ndarray:
        """Those of the rows on n estimates.

        ``direct`` is ``(n_rows, n)``, with the model held fixed. The others are the slopes of the
        estimates, ``(n_patterns, n_classes, n)``, in the logits of what ``_classify`` returns.
        """
        if self._model_covariance is None:
            return direct
        zeros = np.broadcast_to(0.0, (*self.priors.shape, direct.shape[1]))
        slopes = (zeros if own is None else own for own in (by_joint, by_evidence, by_prior))
        pull = self._model_covariance @ self._gradient(*slopes).T
        return direct + self._scores_along(pull)[self.pattern_of_row]

    def _scores_along(self, directions: np.ndarray) -> np.ndarray:
        """Those of each pattern."""
        return np.concatenate([own @ directions for _, own in self.information.score_blocks()])

    def _gradient(
        self, by_joint: np.ndarray, by_evidence: np.ndarray, by_prior: np.ndarray
    ) -> np.ndarray:
        """Of the estimates in the model's free parameters."""
        information = self.information
        patterns, cut = information.patterns, information.specification.cut
        gradient = np.zeros((by_joint.shape[2], *information.theta.shape))
        for rows in row_blocks(len(patterns), information.theta.size):
            slopes = information.scorer.gradients(patterns.take(rows)).swapaxes(0, 1)
            of_joint = (by_joint[rows] + by_evidence[rows]).transpose(1, 2, 0) @ slopes
            gradient += of_joint.swapaxes(0, 1)
            cut(gradient)[0] += (by_prior[rows].transpose(1, 2, 0) @ cut(slopes)[0]).swapaxes(0, 1)
        return information.coordinates.collect(gradient)


def through_softmax(shares: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Turn slopes in ``(n_rows, n_classes)`` shares into slopes in their logits."""
    return shares[..., None] * (slopes - np.einsum("pk,pkq->pq", shares, slopes)[:, None])
