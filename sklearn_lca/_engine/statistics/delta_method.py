"""From information to the standard errors of a model's estimates."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ..sampling import Variance
from .generic_rank import explain_flat
from .information import Information

# Eigenvalues, as shares of the complete information, below which a direction is flat.
_FLAT, _SINGULAR, _FLAT_IF_SINGULAR = 1e-7, 1e-11, 1e-3


class Inverse(NamedTuple):
    """The inverse of an information matrix, apart from the directions in which it is flat."""

    covariance: np.ndarray
    scale: np.ndarray
    flat: np.ndarray  # (n_free, n_flat), orthonormal once the coordinates are scaled


def invert(information: Information, method: str = "observed") -> Inverse:
    scale = 1 / np.sqrt(np.abs(information.complete.diagonal()) + 1e-300)
    scaling = np.outer(scale, scale)
    outer = information.outer_product * scaling
    values, vectors = np.linalg.eigh(outer)
    least = _SINGULAR
    if method != "outer_product":
        # EM stops just short of a ridge, where the curvature along it is small but not zero. The
        # scores are exactly dependent there, and so tell when to expect one.
        least = _FLAT_IF_SINGULAR if (values < _SINGULAR).any() else _FLAT
        values, vectors = np.linalg.eigh(information.observed * scaling)
    is_flat = values < least
    kept = vectors[:, ~is_flat]
    return Inverse(kept / values[~is_flat] @ kept.T * scaling, scale, vectors[:, is_flat])


def jacobian(information: Information, k: int) -> np.ndarray:
    """How one class's estimates move with the free coordinates."""
    composition, coordinates = information.composition, information.coordinates
    prior, *others = composition.cut(coordinates.numbers)
    own = information.membership_jacobians[k]
    by_part = [own.reshape(len(own), -1) @ coordinates.basis(prior)]
    for (block, span), numbers in zip(
        information.model.blocks(information.theta), others, strict=True
    ):
        slopes = block.jacobian(span[k], k) @ coordinates.basis(numbers[k])
        by_part.append(slopes.toarray() if sparse.issparse(slopes) else slopes)
    return composition.pack([slopes.T for slopes in by_part]).T


def flag_limits(information: Information) -> np.ndarray:
    """Mark the estimates that have no standard error, whatever the method."""
    composition = information.composition
    own, *others = information.on_boundary
    blocks = zip(composition.blocks, others, information.statistics, strict=True)
    by_block = (block.flags(bounded, sums, information.least) for block, bounded, sums in blocks)
    flags = composition.pack([composition.membership.flags(own), *by_block])
    flags = flags.astype("U12")
    if explain_flat(information.model, len(flags)):
        flags[flags == ""] = "unidentified"
    return flags


def _sandwich(information: Information, inverse: np.ndarray, variance: Variance) -> np.ndarray:
    """The covariance of the free coordinates, and then of the covariates' pull on each share."""
    patterns, composition = information.patterns, information.composition
    own = composition.cut(information.theta)[0]
    pulls = composition.membership.pulls(own, information.solution.estimates, patterns)
    # A survey's covariates are a sample too, where otherwise they are taken as given.
    pulls = pulls.reshape(len(pulls), -1) * bool(patterns.survey)
    blocks = (
        (rows, np.hstack([scores, pulls[rows]])) for rows, scores in information.score_blocks()
    )
    bread = block_diag(inverse, np.eye(pulls.shape[1]))
    return bread @ variance.of_blocks(blocks) @ bread


def analytic_errors(
    information: Information, method: str = "observed", variance: Variance | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The error and the flag of each packed estimate. A ``variance`` makes it a sandwich."""
    return errors_and_contrasts(information, method, variance)[:2]


def errors_and_contrasts(
    information: Information, method: str = "observed", variance: Variance | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Also the errors of the coefficients against each class, as ``(reference, class, n)``."""
    inverse, flags = invert(information, method), flag_limits(information)
    composition, covariance = information.composition, inverse.covariance
    if variance is not None:
        covariance = _sandwich(information, covariance, variance)
    n_pulls = len(covariance) - len(inverse.covariance)
    places = composition.unpack(np.arange(flags.shape[1]), are_features=False)[0]
    shares, errors = places[: n_pulls // len(flags)], np.empty(flags.shape)
    logits, first_logit = [], flags.shape[1] - information.solution.n_logit_columns
    for k in range(len(flags)):
        slopes = jacobian(information, k)
        both = np.pad(slopes, ((0, 0), (0, n_pulls)))
        both[shares, slopes.shape[1] + k * len(shares) + np.arange(len(shares))] = 1
        errors[k] = np.sqrt(np.abs(((both @ covariance) * both).sum(axis=1)))
        logits.append(both[first_logit:])
        scaled = slopes * inverse.scale
        drifts = np.linalg.norm(scaled @ inverse.flat, axis=1) > 0.01 * np.linalg.norm(
            scaled, axis=1
        )
        flags[k, drifts & (flags[k] == "")] = "unidentified"
    own_errors = composition.unpack(errors, are_features=False)[0]
    own, *others = composition.unpack(flags, are_features=False)
    theta = composition.cut(information.theta)[0]
    own = composition.membership.flag_lost(theta, information.patterns, own_errors, own)
    products = np.einsum("jnp,knp->jkn", np.array(logits) @ covariance, logits)
    variances = np.einsum("kkn->kn", products)
    contrasts = np.sqrt(np.abs(variances + variances[:, None] - 2 * products))
    return errors, composition.pack([own, *others]), contrasts
