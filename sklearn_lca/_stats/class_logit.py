"""Regress the class on predictors, with the items' parameters held as they were fitted.

Where all rows have the same errors of classification, the evidence about a row's class is its
assigned class (Vermunt, 2010). Otherwise it is the likelihood of its own answers (Bakk and Kuha,
2018), since one matrix of errors would make whatever goes with the gaps seem to predict the class.
"""

import numpy as np
from scipy.optimize import minimize

from .._model.latent.logit import class_shares, logit_information
from .._model.latent.whitening import Whitening
from .first_step import FirstStep, WithCovariance, through_softmax


def class_logit(
    first: FirstStep, design: np.ndarray, is_complete: np.ndarray, whitening: Whitening
) -> tuple[WithCovariance, np.ndarray]:
    """Coefficients of classes 1 and up by maximum likelihood; also the separated terms."""
    terms, weights = whitening.terms(design[is_complete]), first.weights[is_complete]
    evidence = first.errors.T[first.labels] if first.is_uniform else first.posteriors / first.priors
    chances = np.maximum(evidence, 1e-300)[first.pattern_of_row[is_complete]].T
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
    prior, posterior, _ = shares(free)
    to_user = np.kron(np.eye(n_classes - 1), whitening.to_user)
    information = total * curvature(free)
    curvatures, directions = np.linalg.eigh(information)
    response = directions / np.maximum(curvatures, 1e-13 * total) @ directions.T @ to_user

    direct = np.zeros((len(design), len(free)))
    scores = (posterior - prior)[1:].T[..., None] * terms[:, None]
    direct[is_complete] = scores.reshape(len(terms), -1) @ response
    # How the estimates move with the logarithm of each row's evidence for each class.
    slopes = np.zeros((len(design), n_classes, len(free)))
    for k in range(n_classes):
        shift = ((np.arange(1, n_classes) == k)[:, None] - posterior[1:]) * posterior[k]
        slopes[is_complete, k] = (shift.T[..., None] * terms[:, None]).reshape(
            len(terms), -1
        ) @ response
    slopes = first.by_pattern(slopes)
    if first.is_uniform:
        influences = _influences_through_errors(first, direct, slopes)
    else:
        influences = first.influences(direct, slopes, -slopes)
    covariance = first.variance.of(influences)
    values = (free @ to_user).reshape(n_classes - 1, n_terms)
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
