"""Latent class regression: covariates take the place of the class weights.

A class's first parameter is then its probability at the mean of the covariates, and its last are
its slopes on their whitened terms. To the kernel those terms are just further features, because
the logit's normaliser is the same for all classes of a row and can be taken off afterwards.
"""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import softmax

from .logit import Whitening, class_shares, log_normaliser, logit_information, row_blocks
from .mixed import MixedModel
from .patterns import Patterns
from .threads import Threads

_MAX_HALVINGS = 12
_LONGEST_STEP = 5.0


class RegressionModel(MixedModel):
    def __init__(self, patterns: Patterns, threads: Threads, alpha: float = 0.0) -> None:
        super().__init__(patterns, threads, alpha)
        self.slopes = slice(self.variances.stop, None)
        self.whitening = Whitening(patterns.design, patterns.counts)

    def on(self, patterns: Patterns) -> Self:
        twin = super().on(patterns)
        twin.whitening = self.whitening
        return twin

    @cached_property
    def terms(self) -> np.ndarray:
        return self.whitening.terms(self.patterns.design)

    @cached_property
    def _strata(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows of terms with their counts, which is all that the prior needs."""
        terms, stratum = np.unique(self.terms, axis=0, return_inverse=True)
        return terms, np.bincount(stratum.ravel(), self.patterns.counts)

    @cached_property
    def extra(self) -> np.ndarray:
        return np.concatenate([super().extra, self.terms[:, 1:].T])

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        return np.concatenate([np.log(theta[..., :1] + 1e-300), theta[..., self.slopes]], axis=-1)

    def _normaliser(self, coefficients: np.ndarray) -> np.ndarray:
        terms, counts = self._strata
        blocks = row_blocks(len(terms), coefficients[..., 0].size)
        parts = [log_normaliser(coefficients @ terms[r].T)[..., 0, :] @ counts[r] for r in blocks]
        return np.sum(parts, axis=0)

    def step(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coefficients = self.coefficients(theta)
        natural = np.concatenate([self.natural(theta), coefficients[..., 1:]], axis=-1)
        natural[..., 0] = coefficients[..., 0]
        counts, log_likelihood = self.kernel(natural)
        normaliser = self._normaliser(coefficients)
        n_slopes = coefficients.shape[-1] - 1
        sums = np.concatenate([counts[..., :1], counts[..., -n_slopes:]], axis=-1)
        coefficients = self._ascend(coefficients, sums, normaliser)
        following = np.concatenate([self._maximise(counts), coefficients[..., 1:]], axis=-1)
        following[..., 0] = softmax(coefficients[..., 0], axis=-1)
        return self.normalise(following), log_likelihood - normaliser + self.penalty(theta)

    def _ascend(self, start: np.ndarray, sums: np.ndarray, normaliser: np.ndarray) -> np.ndarray:
        """A Newton step on the expected log-prior, halved until that does not fall."""
        terms, counts = self._strata
        gradient, size = sums.copy(), start[0].size
        information = np.tile(1e-10 * self.patterns.total * np.eye(size), (len(start), 1, 1))
        for rows in row_blocks(len(terms), start[..., 0].size):
            shares = class_shares(start, terms[rows])
            gradient -= (shares * counts[rows]) @ terms[rows]
            information += logit_information(shares, terms[rows], counts[rows])
        step = np.linalg.solve(information, gradient.reshape(-1, size, 1)).reshape(start.shape)
        step /= np.maximum(np.abs(step).max(axis=(1, 2), keepdims=True) / _LONGEST_STEP, 1)
        result, waiting = start.copy(), np.arange(len(start))
        for _ in range(_MAX_HALVINGS):
            trial = start[waiting] + step[waiting]
            gain = (step * sums)[waiting].sum(axis=(1, 2)) + normaliser[waiting]
            rises = gain - self._normaliser(trial) >= -1e-14 * self.patterns.total
            result[waiting[rises]], waiting = trial[rises], waiting[~rises]
            if not len(waiting):
                break
            step /= 2
        return result

    def normalise(self, theta: np.ndarray) -> np.ndarray:
        theta[..., self.slopes] -= theta[..., self.slopes].mean(axis=-2, keepdims=True)
        return super().normalise(theta)

    @cached_property
    def pooled(self) -> np.ndarray:
        return np.append(super().pooled, np.zeros(self.patterns.design.shape[1]))

    def class_sizes(self, theta: np.ndarray) -> np.ndarray:
        (terms, counts), coefficients = self._strata, self.coefficients(theta)
        blocks = row_blocks(len(terms), coefficients[..., 0].size)
        return sum(class_shares(coefficients, terms[r]) @ counts[r] for r in blocks) / counts.sum()

    def separated(self, theta: np.ndarray) -> np.ndarray:
        """The covariates whose coefficients are running off to infinity."""
        terms, counts = self._strata
        information = logit_information(
            class_shares(self.coefficients(theta), terms), terms, counts
        )
        others = slice(terms.shape[1], None)
        return self.whitening.separated(information[others, others], self.patterns.unit)

    def count_parameters(self, n_classes: int) -> int:
        return super().count_parameters(n_classes) + (n_classes - 1) * self.patterns.design.shape[1]

    def publish(self, theta: np.ndarray) -> np.ndarray:
        """The class sizes come first, and intercepts and slopes against the first class last."""
        coefficients = self.coefficients(theta) @ self.whitening.to_user
        parameters = super().publish(theta)[:, : self.slopes.start]
        parameters[:, 0] = self.class_sizes(theta)
        return np.hstack([parameters, coefficients - coefficients[0]])

    def internal(self, parameters: np.ndarray) -> np.ndarray:
        given = parameters[:, self.slopes]
        coefficients = np.linalg.lstsq(self.whitening.to_user.T, given.T, rcond=1e-30)[0].T
        theta = np.hstack(
            [super().internal(parameters[:, : self.slopes.start]), coefficients[:, 1:]]
        )
        theta[:, 0] = softmax(coefficients[:, 0])
        return theta
