"""From information to the standard errors of a model's estimates."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, lapack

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
    if method == "outer_product":
        return _invert(information.outer_product, scale, _SINGULAR)
    if _is_above(information.observed, scale, _FLAT_IF_SINGULAR):
        return _invert_definite(information.observed, scale)
    # EM stops just short of a ridge, where the curvature along it is small but not zero. The scores
    # are exactly dependent there, and so tell when to expect one.
    values = np.linalg.eigvalsh(_scaled(information.outer_product, scale))
    is_singular = (values < _SINGULAR).sum() > information.n_lacking_scores
    return _invert(information.observed, scale, _FLAT_IF_SINGULAR if is_singular else _FLAT)


def _scaled(matrix: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A copy, in the order that LAPACK can overwrite."""
    scaled = matrix * scale
    scaled *= scale[:, None]
    return scaled if scaled.flags.f_contiguous else scaled.T


def _is_above(matrix: np.ndarray, scale: np.ndarray, least: float) -> bool:
    """Whether all eigenvalues are. Cholesky's method tells far sooner than they can be found."""
    shifted = _scaled(matrix, scale)
    shifted[np.diag_indices(len(scale))] -= least
    is_usable = len(scale) > 0 and bool(np.isfinite(shifted).all())
    return is_usable and lapack.dpotrf(shifted, clean=False, overwrite_a=True)[1] == 0


def _invert_definite(matrix: np.ndarray, scale: np.ndarray) -> Inverse:
    root = lapack.dpotrf(_scaled(matrix, scale), clean=False, overwrite_a=True)[0]
    inverse = lapack.dpotri(root, overwrite_c=True)[0].T
    for row in range(len(inverse)):  # LAPACK fills one triangle
        inverse[:row, row] = inverse[row, :row]
    inverse *= scale
    inverse *= scale[:, None]
    return Inverse(inverse, scale, np.empty((len(scale), 0)))


def _invert(matrix: np.ndarray, scale: np.ndarray, least: float) -> Inverse:
    """Directions whose scaled eigenvalue is below ``least`` are flat."""
    if _is_above(matrix, scale, least):
        return _invert_definite(matrix, scale)
    values, vectors = np.linalg.eigh(_scaled(matrix, scale))
    is_flat = values < least
    kept = vectors[:, ~is_flat] * scale[:, None]
    return Inverse(kept / values[~is_flat] @ kept.T, scale, vectors[:, is_flat])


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
        both = jacobian(information, k)
        if n_influences:
            both = np.pad(both, ((0, 0), (0, n_influences)))
            both[shares, len(inverse.scale) + k * len(shares) + np.arange(len(shares))] = 1
        logits.append(both[first_logit:].copy())
        by_class.append(both := sparse.csr_array(both))
        errors[k] = np.sqrt(np.abs(both.multiply(both @ covariance).sum(axis=1))).ravel()
        if inverse.flat.size:
            scaled = both[:, : len(inverse.scale)].toarray() * inverse.scale
            moves, lengths = (
                np.linalg.norm(own, axis=1) for own in (scaled @ inverse.flat, scaled)
            )
            flags[k, (moves > 0.01 * lengths) & (flags[k] == "")] = "unidentified"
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
