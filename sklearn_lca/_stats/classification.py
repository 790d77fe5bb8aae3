"""How well rows can be assigned to classes."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from .._messages import show_fields
from .._model.solution import Solution
from .._rows.patterns import Patterns, Totals


class Classification(NamedTuple):
    weights: np.ndarray
    sizes: np.ndarray
    avepp: np.ndarray
    occ: np.ndarray
    error_matrix: np.ndarray
    error_rate: float

    def __repr__(self) -> str:
        return show_fields(self)


def tally_classes(
    shares: np.ndarray, counts: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The expected rows by true and assigned class, and the rows assigned to each."""
    n_classes = shares.shape[1]
    joint = np.array([np.bincount(labels, counts * share, n_classes) for share in shares.T])
    return joint, np.bincount(labels, counts, n_classes)


def classify(joint: np.ndarray, sizes: np.ndarray, weights: np.ndarray) -> Classification:
    with np.errstate(divide="ignore", invalid="ignore"):
        avepp = np.minimum(joint.diagonal() / sizes, 1)
        occ = avepp / (1 - avepp) / (weights / (1 - weights))
        error_matrix = joint / joint.sum(axis=1, keepdims=True)
    error_rate = max(float(1 - joint.trace() / sizes.sum()), 0.0)
    return Classification(weights.copy(), sizes, avepp, occ, error_matrix, error_rate)


def assess(solution: Solution, patterns: Patterns) -> tuple[float, float, Classification]:
    """The log-likelihood of some rows, the entropy of their posteriors, and their classes."""
    job = partial(_tally, solution)
    log_likelihood, entropy, joint, sizes = patterns.sum_blocks(job, solution.row_width)
    return log_likelihood, entropy, classify(joint, sizes, solution.shares)


def _tally(solution: Solution, patterns: Patterns) -> Totals:
    """In a panel the entropy is that of whole paths, and the tally is of occasions."""
    posteriors, weights = solution.infer(patterns), patterns.weights
    _, n_waves, n_classes = posteriors.classes.shape
    later = (
        posteriors.origins(w) * entr(posteriors.following(w)).sum(axis=2) for w in range(1, n_waves)
    )
    doubts = entr(posteriors.classes[:, 0]), *later
    entropy = float(sum((weights @ own).sum() for own in doubts))
    shares = posteriors.classes.reshape(-1, n_classes)
    tally = tally_classes(shares, weights.repeat(n_waves), shares.argmax(axis=1))
    return float(weights @ posteriors.log_likelihoods), entropy, *tally
