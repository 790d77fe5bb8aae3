"""From information to the standard errors of a model's estimates."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from .._rows.survey_design import Variance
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
        is_singular = (values < _SINGULAR).sum() > information.n_lacking_scores
        least = _FLAT_IF_SINGULAR if is_singular else _FLAT
        values, vectors = np.linalg.eigh(information.observed * scaling)
    is_flat = values < least
    kept = vectors[:, ~is_flat]
    return Inverse(kept / values[~is_flat] @ kept.T * scaling, scale, vectors[:, is_flat])


def jacobian(information: Information, k: int) -> np.ndarray:
    """How one class's estimates move with the free coordinates."""
    specification, coordinates = information.specification, information.coordinates
    prior, *others = specification.cut(coordinates.numbers)
    own = information.latent_jacobians[k]
    by_part = [own.reshape(len(own), -1) @ coordinates.basis(prior)]
    for (emission, span), numbers in zip(
        information.model.emissions(information.theta), others, strict=True
    ):
        slopes = emission.jacobian(span[k], k) @ coordinates.basis(numbers[k])
        by_part.append(slopes.toarray() if sparse.issparse(slopes) else slopes)
    return specification.pack([slopes.T for slopes in by_part]).T


def flag_limits(information: Information) -> np.ndarray:
    """Mark the estimates that have no standard error, whatever the method."""
    specification = information.specification
    own, *others = information.on_boundary
    emissions = zip(specification.emissions, others, information.statistics, strict=True)
    by_block = (
        emission.flags(bounded, sums, information.least) for emission, bounded, sums in emissions
    )
    flags = specification.pack([specification.latent.flags(own), *by_block])
    flags = flags.astype("U12")
    if explain_flat(information.model, len(flags)):
        flags[flags == ""] = "unidentified"
    return flags


def _sandwich(information: Information, inverse: np.ndarray, variance: Variance) -> np.ndarray:
    """The covariance of the free coordinates, and then of the covariates' pull on each share."""
    patterns, specification = information.patterns, information.specification
    own = specification.cut(information.theta)[0]
    influence = specification.latent.influence(own, information.solution.estimates, patterns)
    # A survey's covariates are a sample too, where otherwise they are taken as given.
    influence = influence.reshape(len(influence), -1) * bool(patterns.survey)
    blocks = (
        (rows, np.hstack([scores, influence[rows]])) for rows, scores in information.score_blocks()
    )
    bread = block_diag(inverse, np.eye(influence.shape[1]))
    return bread @ variance.of_blocks(blocks) @ bread


class AnalyticErrors(NamedTuple):
    errors: np.ndarray  # packed like the estimates
    flags: np.ndarray
    contrasts: np.ndarray  # errors of the coefficients against each class: (reference, class, n)
    slopes: list[sparse.csr_array]  # of each class's estimates, in the free coordinates
    covariance: np.ndarray  # of those coordinates


def analytic_errors(
    information: Information, method: str = "observed", variance: Variance | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The error and the flag of each packed estimate. A ``variance`` makes it a sandwich."""
    return delta_method(information, method, variance)[:2]


def delta_method(
    information: Information, method: str = "observed", variance: Variance | None = None
) -> AnalyticErrors:
    inverse, flags = invert(information, method), flag_limits(information)
    specification, covariance = information.specification, inverse.covariance
    if variance is not None:
        covariance = _sandwich(information, covariance, variance)
    n_influences = len(covariance) - len(inverse.covariance)
    places = specification.unpack(np.arange(flags.shape[1]), are_features=False)[0]
    shares, errors = places[: n_influences // len(flags)], np.empty(flags.shape)
    logits, first_logit = [], flags.shape[1] - information.solution.n_logit_columns
    by_class = []
    for k in range(len(flags)):
        slopes = jacobian(information, k)
        both = np.pad(slopes, ((0, 0), (0, n_influences)))
        both[shares, slopes.shape[1] + k * len(shares) + np.arange(len(shares))] = 1
        errors[k] = np.sqrt(np.abs(((both @ covariance) * both).sum(axis=1)))
        logits.append(both[first_logit:])
        by_class.append(sparse.csr_array(both))
        scaled = slopes * inverse.scale
        drifts = np.linalg.norm(scaled @ inverse.flat, axis=1) > 0.01 * np.linalg.norm(
            scaled, axis=1
        )
        flags[k, drifts & (flags[k] == "")] = "unidentified"
    own_errors = specification.unpack(errors, are_features=False)[0]
    own, *others = specification.unpack(flags, are_features=False)
    theta = specification.cut(information.theta)[0]
    own = specification.latent.flag_lost(theta, information.patterns, own_errors, own)
    products = np.einsum("jnp,knp->jkn", np.array(logits) @ covariance, logits)
    variances = np.einsum("kkn->kn", products)
    contrasts = np.sqrt(np.abs(variances + variances[:, None] - 2 * products))
    return AnalyticErrors(
        errors, specification.pack([own, *others]), contrasts, by_class, covariance
    )
