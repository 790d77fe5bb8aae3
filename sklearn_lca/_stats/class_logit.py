"""Regress the class on predictors, with the items' parameters held as they were fitted.

Where all rows have the same errors of classification, the evidence about a row's class is its
assigned class (Vermunt, 2010). Otherwise it is the likelihood of its own answers (Bakk and Kuha,
2018), since one matrix of errors would make whatever goes with the gaps seem to predict the class.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from .._model.latent.logit import class_shares, logit_information
from .._model.latent.whitening import Whitening
from .first_step import FirstStep, WithCovariance, through_softmax


class _Membership:
    """The prior of a class as a product of multinomial logits.

    Each logit is given by the option that each class takes in it: 0 for the reference, and -1 if
    the logit does not concern that class. Arrays have the classes or options first, then the rows.
    """

    def __init__(self, logits: Sequence[np.ndarray], terms: np.ndarray) -> None:
        self._terms = terms
        self._takes = [1.0 * (np.arange(own.max() + 1)[:, None] == own) for own in logits]
        self._ends = np.cumsum([(len(own) - 1) * terms.shape[1] for own in self._takes])
        self.size = int(self._ends[-1])

    def _logits(self, free: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each, which classes take which option, and the shares of the options."""
        for takes, own in zip(self._takes, np.split(free, self._ends), strict=False):
            coefficients = np.append(np.zeros(self._terms.shape[1]), own).reshape(len(takes), -1)
            yield takes, class_shares(coefficients, self._terms)

    def priors(self, free: np.ndarray) -> np.ndarray:
        return np.exp(sum(takes.T @ np.log(own + 1e-300) for takes, own in self._logits(free)))

    def scores(self, free: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Each row's mean gradient of the log-prior, under some chances of the classes."""
        found = []
        for takes, shares in self._logits(free):
            chosen = takes @ members
            found.append((chosen - chosen.sum(axis=0) * shares)[1:].T)
        return (np.hstack(found)[..., None] * self._terms[:, None]).reshape(len(self._terms), -1)

    def deviations(self, free: np.ndarray, posteriors: np.ndarray) -> Iterator[np.ndarray]:
        """For each class, how far its gradient lies from that mean."""
        for unit in np.eye(len(posteriors)):
            yield self.scores(free, unit[:, None] - posteriors)

    def information(
        self, free: np.ndarray, posteriors: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """What there would be if the classes were known, less what is missing (Louis, 1982)."""
        first = self._terms.shape[1]
        blocks = (
            logit_information(shares, self._terms, weights * (takes @ posteriors).sum(axis=0))
            for takes, shares in self._logits(free)
        )
        pairs = zip(self.deviations(free, posteriors), posteriors * weights, strict=True)
        missing = sum((own.T * counts) @ own for own, counts in pairs)
        return block_diag(*(own[first:, first:] for own in blocks)) - missing


def class_logit(
    first: FirstStep,
    design: np.ndarray,
    is_complete: np.ndarray,
    whitening: Whitening,
    logits: Sequence[np.ndarray],
) -> tuple[WithCovariance, np.ndarray]:
    """The coefficients of each logit's options but the first; also the separated terms."""
    terms, weights = whitening.terms(design[is_complete]), first.weights[is_complete]
    evidence = first.errors.T[first.labels] if first.is_uniform else first.evidence / first.priors
    chances = np.maximum(evidence, 1e-300)[first.pattern_of_row[is_complete]].T
    membership, total = _Membership(logits, terms), weights.sum()

    def infer(free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        joint = membership.priors(free) * chances
        return joint / joint.sum(axis=0), joint.sum(axis=0)

    def loss(free: np.ndarray) -> tuple[float, np.ndarray]:
        posteriors, likelihoods = infer(free)
        gradient = weights @ membership.scores(free, posteriors)
        return -weights @ np.log(likelihoods) / total, -gradient / total

    def curvature(free: np.ndarray) -> np.ndarray:
        return membership.information(free, infer(free)[0], weights) / total

    start, options = np.zeros(membership.size), {"gtol": 1e-10, "maxiter": 200}
    free = minimize(loss, start, jac=True, hess=curvature, method="trust-exact", options=options).x
    posteriors, information = infer(free)[0], total * curvature(free)
    to_user = np.kron(np.eye(len(free) // terms.shape[1]), whitening.to_user)
    curvatures, directions = np.linalg.eigh(information)
    response = directions / np.maximum(curvatures, 1e-13 * total) @ directions.T @ to_user

    direct = np.zeros((len(design), len(free)))
    direct[is_complete] = membership.scores(free, posteriors) @ response
    # How the estimates move with the logarithm of each row's evidence for each class.
    slopes = np.zeros((len(design), len(posteriors), len(free)))
    for k, deviations in enumerate(membership.deviations(free, posteriors)):
        slopes[is_complete, k] = posteriors[k, :, None] * deviations @ response
    slopes = first.by_pattern(slopes)
    if first.is_uniform:
        influences = _influences_through_errors(first, direct, slopes)
    else:
        influences = first.influences(direct, None, slopes, -slopes)
    covariance = first.variance.of(influences)
    values = (free @ to_user).reshape(-1, terms.shape[1])
    separated = whitening.separated(information, min(weights.min(), 1))
    if len(separated):  # the rows' influences vanish there, and would give tiny errors
        errors = np.sqrt((to_user * response).sum(axis=0)).reshape(values.shape)
        is_lost = whitening.are_lost(errors).ravel()
        covariance[is_lost] = covariance[:, is_lost] = np.nan
    return WithCovariance(values, covariance), separated


def _influences_through_errors(
    first: FirstStep, direct: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """The evidence is the matrix of errors, which every row's posterior helps to estimate."""
    by_error = np.tensordot(np.eye(len(first.sizes))[first.labels].T, slopes, 1)  # (assigned, true)
    by_error = by_error / np.maximum(first.errors.T, 1e-300)[..., None] - by_error.sum(axis=0)
    by_member = by_error[first.labels] / first.sizes[:, None]
    indirect = np.einsum("pk,pkq->pq", first.posteriors, by_member)
    by_joint = through_softmax(first.posteriors, by_member * first.pattern_weights[:, None, None])
    return first.influences(direct + indirect[first.pattern_of_row], by_joint)
