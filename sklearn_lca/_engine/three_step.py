"""Relate assigned classes to other variables, corrected for errors of assignment.

Both corrections rest on ``D[k, s]``, the probability that a member of class k is assigned to s.
Variances come from each row's influence, through the third step and through D. That of D includes
the row's pull on the fitted model, without which intervals are too narrow (Bakk, Oberski and
Vermunt, 2014).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .classification import classify, tally_classes
from .information import Information
from .logit import Whitening, class_shares, logit_information
from .uncertainty import invert


class Estimates(NamedTuple):
    values: np.ndarray  # (n_classes, n_columns)
    covariance: np.ndarray  # of values.ravel()


class Assignment:
    """The modal classes of rows that count, with their errors."""

    def __init__(
        self,
        information: Information,
        pattern_of_row: np.ndarray,
        weights: np.ndarray,
        are_sampling_weights: bool,
        is_estimated: bool,
    ) -> None:
        self.weights, self._pattern_of_row = weights, pattern_of_row
        self._variance_weights = weights**2 if are_sampling_weights else weights
        self._information, counts = information, information.model.patterns.counts
        self._shares = information.posteriors
        self._sizes = counts @ self._shares
        self.errors = classify(
            *tally_classes(self._shares, counts), self._sizes / counts.sum()
        ).error_matrix
        self._label_of_pattern = self._shares.argmax(axis=1)
        self.labels = self._label_of_pattern[pattern_of_row]
        self._model_covariance = invert(information).covariance if is_estimated else None

    def covariance(self, direct: np.ndarray, through_errors: np.ndarray) -> np.ndarray:
        """Sum the rows' influences: ``(n_rows, n)`` direct ones, and slopes ``(n, K, K)`` in D."""
        information, counts = self._information, self._information.model.patterns.counts
        slopes = through_errors / self._sizes[:, None]
        slopes -= np.einsum("qks,ks->qk", slopes, self.errors)[..., None]
        by_class = slopes.T[self._label_of_pattern]  # (n_patterns, K, n)
        indirect = np.einsum("pk,pkq->pq", self._shares, by_class)
        if self._model_covariance is not None:
            by_class = (by_class - indirect[:, None]) * (self._shares * counts[:, None])[..., None]
            gradient = sum(
                block.gradients.transpose(1, 2, 0) @ by_class[block.rows].swapaxes(0, 1)
                for block in information.blocks()
            )
            pull = self._model_covariance @ np.asarray(gradient)[information.is_free]
            for block in information.blocks():
                indirect[block.rows] += block.scores @ pull
        influence = direct + indirect[self._pattern_of_row]
        return (influence.T * self._variance_weights) @ influence


def class_means(assignment: Assignment, outcomes: np.ndarray) -> Estimates:
    """The BCH means of columns that are missing in the same rows (Vermunt, 2010)."""
    inverse = np.linalg.inv(assignment.errors)
    n_classes, weights = len(inverse), assignment.weights
    members = inverse[assignment.labels] * ~np.isnan(outcomes[:, :1])
    sizes = weights @ members
    outcomes = np.nan_to_num(outcomes)
    means = (members.T * weights) @ outcomes / sizes[:, None]
    residuals = (outcomes[:, None] - means) / sizes[:, None]
    direct = (members[..., None] * residuals).reshape(len(outcomes), -1)
    crossed = np.einsum("nl,nkc->kcl", members * weights[:, None], residuals)
    slopes = -np.einsum("kcl,sk->kcls", crossed, inverse).reshape(-1, n_classes, n_classes)
    return Estimates(means, assignment.covariance(direct, slopes))


def class_logit(
    assignment: Assignment, design: np.ndarray, is_complete: np.ndarray, whitening: Whitening
) -> tuple[Estimates, np.ndarray]:
    """Coefficients of classes 1 and up by maximum likelihood; also the separated terms."""
    terms, weights = whitening.terms(design[is_complete]), assignment.weights[is_complete]
    labels = assignment.labels[is_complete]
    chances = np.maximum(assignment.errors, 1e-300)[:, labels]
    n_classes, n_terms, total = len(chances), terms.shape[1], weights.sum()

    def shares(free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        prior = class_shares(np.append(np.zeros(n_terms), free).reshape(n_classes, -1), terms)
        likelihood = (prior * chances).sum(axis=0)
        return prior, prior * chances / likelihood, likelihood

    def loss(free: np.ndarray) -> tuple[float, np.ndarray]:
        prior, posterior, likelihood = shares(free)
        gradient = ((prior - posterior)[1:] * weights) @ terms
        return -weights @ np.log(likelihood) / total, gradient.ravel() / total

    def curvature(free: np.ndarray) -> np.ndarray:
        prior, posterior = (logit_information(s, terms, weights) for s in shares(free)[:2])
        return (prior - posterior)[n_terms:, n_terms:] / total

    start, options = np.zeros((n_classes - 1) * n_terms), {"gtol": 1e-10, "maxiter": 200}
    free = minimize(loss, start, jac=True, hess=curvature, method="trust-exact", options=options).x
    prior, posterior, likelihood = shares(free)
    to_user = np.kron(np.eye(n_classes - 1), whitening.to_user)
    information = total * curvature(free)
    curvatures, directions = np.linalg.eigh(information)
    response = directions / np.maximum(curvatures, 1e-13 * total) @ directions.T @ to_user

    direct = np.zeros((len(design), len(free)))
    scores = (posterior - prior)[1:].T[..., None] * terms[:, None]
    direct[is_complete] = scores.reshape(len(terms), -1) @ response
    slopes = np.empty((len(free), n_classes, n_classes))
    for true, assigned in np.ndindex(n_classes, n_classes):
        rows = labels == assigned
        shift = (np.arange(1, n_classes) == true)[:, None] - posterior[1:, rows]
        pull = (shift * (weights * prior[true] / likelihood)[rows]) @ terms[rows]
        slopes[:, true, assigned] = pull.ravel() @ response
    values = (free @ to_user).reshape(n_classes - 1, n_terms)
    separated = whitening.separated(information, min(weights.min(), 1))
    covariance = assignment.covariance(direct, slopes)
    if len(separated):  # the rows' influences vanish there, and would give tiny errors
        errors = np.sqrt((to_user * response).sum(axis=0)).reshape(values.shape)
        is_lost = whitening.are_lost(errors).ravel()
        covariance[is_lost] = covariance[:, is_lost] = np.nan
    return Estimates(values, covariance), separated
