"""From information to the standard errors of a model's published parameters."""

from typing import NamedTuple

import numpy as np

from .discrepancy import live_cells
from .identifiability import explain_unidentified
from .information import Information
from .mixed import MixedModel
from .model import Model
from .regression import RegressionModel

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
    outer = information.outer_product(information.model.patterns.counts) * scaling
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
    """How one class's published parameters move with the free coordinates."""
    model, theta, cells = information.model, information.theta, information.model.cells
    n_classes, width = theta.shape
    prior, cell_columns = information.prior_columns, information.cell_columns
    has_logit = isinstance(model, RegressionModel)
    slopes = np.zeros((width + has_logit, n_classes, width))
    slopes[0][:, prior] = information.prior_information[k, 0] / model.patterns.total
    p = theta[k, cell_columns]
    same_item = cells.item[:, None] == cells.item
    slopes[cell_columns, k, cell_columns] = np.diag(p) - np.outer(p, p) * same_item
    if isinstance(model, MixedModel):
        slopes[model.means, k, model.means] = np.diag(model.scale)
        slopes[model.variances, k, model.variances] = np.diag(model.scale**2)
    if isinstance(model, RegressionModel):
        slopes[model.slopes, k, prior] = model.whitening.to_user.T
    return slopes[:, information.is_free]


def explain_flat(model: Model, n_classes: int) -> str | None:
    """Say why the table cannot identify so many classes. Unused levels are no help to it."""
    if not model.is_categorical:
        return None
    return explain_unidentified(n_classes, live_cells(model.patterns), model.patterns.forms)


def flag_limits(information: Information) -> np.ndarray:
    """Mark the published parameters that have no standard error, whatever the method."""
    model, theta, cells = information.model, information.theta, information.model.cells
    flags = np.full(model.publish(theta).shape, "", "U12")
    on_boundary, columns = information.on_boundary.copy(), information.cell_columns
    # A probability of one is what remains when the rest of its item is zero.
    on_boundary[:, columns] |= cells.item_totals(1.0 - on_boundary[:, columns]) == 1
    on_boundary[:, 0] |= (~on_boundary[:, 0]).sum() == 1
    flags[:, : theta.shape[1]][on_boundary] = "boundary"
    flags[:, columns][information.is_unanswered] = "unidentified"
    flags[:, columns][:, cells.n_levels[cells.item] == 1] = "fixed"
    if len(theta) == 1:
        flags[0, 0] = "fixed"
    if isinstance(model, RegressionModel):
        flags[on_boundary.all(axis=1), -1] = "boundary"
        flags[0, model.slopes] = "fixed"
    elif explain_flat(model, len(theta)):
        flags[flags == ""] = "unidentified"
    return flags


def delta_method(
    information: Information, inverse: Inverse, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the standard error and the flag of each published parameter."""
    model, flags = information.model, flag_limits(information)
    errors = np.empty(flags.shape)
    for k in range(len(flags)):
        slopes = jacobian(information, k)
        errors[k] = np.sqrt(np.abs(((slopes @ covariance) * slopes).sum(axis=1)))
        scaled = slopes * inverse.scale
        drifts = np.linalg.norm(scaled @ inverse.flat, axis=1) > 0.01 * np.linalg.norm(
            scaled, axis=1
        )
        flags[k, drifts & (flags[k] == "")] = "unidentified"
    if isinstance(model, RegressionModel) and len(model.separated(information.theta)):
        is_lost = model.whitening.are_lost(errors[:, model.slopes])
        flags[:, model.slopes][is_lost | (flags[:, model.slopes] == "unidentified")] = "separation"
    return errors, flags
