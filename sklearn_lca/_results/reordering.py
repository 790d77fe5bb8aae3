"""The record of a fit, after ``relabel`` has put its classes in another order."""

from typing import Any

import numpy as np

from .._model.parameters import CLUSTER_COEFFICIENT, COEFFICIENT, TRANSITION_COEFFICIENT
from .._model.solution import Solution
from .estimation import Estimation

_NUMBERS_NOTE = " These are the numbers from before relabel: class "


def reorder_classes(
    before: Estimation, solution: Solution, order: np.ndarray, fit_numbers: np.ndarray | None
) -> Estimation:
    """``solution`` is still in the old order."""
    classes = _reorder_classification(before.classification, order)
    # Release 0.2.0 stored its renumbering within each text.
    caveats = [c.partition(_NUMBERS_NOTE)[0] if isinstance(c, str) else c for c in before.caveats]
    found = before._replace(
        classification=classes, caveats=caveats, renumbering=_describe_renumbering(fit_numbers)
    )
    if before.curve_covariances:
        found = found._replace(curve_covariances=[own[order] for own in before.curve_covariances])
    n_logits = solution.n_logit_columns
    if before.errors is None or len(order) == 1:
        return found
    columns, steps = solution.column_order(order), solution.places(TRANSITION_COEFFICIENT)
    if before.transition_covariance is not None:
        columns[steps] = steps  # their errors follow from their covariance
    errors, flags = (own[np.ix_(order, columns)] for own in before.errors)
    if before.contrasts is not None:
        logits = columns[-n_logits:] - (len(columns) - n_logits)
        found = found._replace(contrasts=before.contrasts[np.ix_(order, order, logits)])
    if n_logits and order[0]:
        if found.contrasts is None:  # 0.1.0 kept none
            return found._replace(errors=None)
        errors[:, -n_logits:], own = found.contrasts[0], flags[:, -n_logits:]
        own[own == "fixed"] = ""
        own[:] = np.where(own == "", own[0], own)
        own[0] = "fixed"
    if before.transition_covariance is not None:
        slopes, shape = _reordering_slopes(solution, order), before.transition_covariance.shape
        covariance = slopes.T @ before.transition_covariance.reshape(slopes.shape) @ slopes
        errors[:, steps] = np.sqrt(np.abs(covariance.diagonal())).reshape(shape[:2])
        flags[:, steps] = _inherit_flags(before.errors[1][:, steps], slopes)
        found = found._replace(transition_covariance=covariance.reshape(shape))
    return found._replace(errors=(errors, flags))


def reorder_cluster_classes(found: Estimation, solution: Solution, order: np.ndarray) -> Estimation:
    """The same for the upper level of a multilevel model."""
    assert found.clusters is not None
    record, latent = found.clusters.copy(), solution.two_level
    record["classification"] = _reorder_classification(record["classification"], order)
    found = found._replace(clusters=record)
    if found.errors is None:
        return found
    places = solution.unpack(np.arange(solution.packed.shape[1])[None])
    columns = np.hstack([*latent.take_cluster_classes(places, order).values()])[0]
    old_errors, old_flags = found.errors
    errors, flags = old_errors[:, columns], old_flags[:, columns]
    if found.contrasts is not None:
        moved = latent.take_cluster_classes({COEFFICIENT.name: found.contrasts}, order)
        found = found._replace(contrasts=moved[COEFFICIENT.name])
    if (covariance := record["covariance"]) is not None:
        # Each new coefficient is an old one less that of the new reference.
        own, unit = solution.places(CLUSTER_COEFFICIENT), np.eye(len(order))
        slopes = np.kron(unit[order] - unit[order[0]], np.eye(len(own) // len(order)))
        record["covariance"] = covariance = slopes @ covariance @ slopes.T
        errors[:, own] = np.sqrt(np.abs(covariance.diagonal()))
        flags[:, own] = _inherit_flags(old_flags[0, own], slopes.T)
    return found._replace(errors=(errors, flags))


def _reorder_classification(fields: dict[str, Any], order: np.ndarray) -> dict[str, Any]:
    found = {name: own[order] if np.ndim(own) else own for name, own in fields.items()}
    return found | {"error_matrix": found["error_matrix"][:, order]}


def _reordering_slopes(solution: Solution, order: np.ndarray) -> np.ndarray:
    """The coefficients in the new order are a linear function of those in the old one."""
    name = TRANSITION_COEFFICIENT.name
    units = np.eye(solution.estimates[name].size).reshape(-1, *solution.estimates[name].shape)
    models = (Solution(solution.specification, solution.estimates | {name: own}) for own in units)
    return np.array([own.reordered(order).estimates[name].ravel() for own in models])


def _inherit_flags(flags: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A difference of coefficients is as doubtful as either, and one of none is a reference."""
    old, new = flags.ravel(), np.full_like(flags.ravel(), "")
    for place in np.flatnonzero((old != "") & (old != "fixed")):
        new[slopes[place] != 0] = old[place]
    new[~slopes[old != "fixed"].any(axis=0)] = "fixed"
    return new.reshape(flags.shape)


def _describe_renumbering(fit_numbers: np.ndarray | None) -> str:
    if fit_numbers is None or (np.diff(fit_numbers) > 0).all():
        return ""
    now = ", ".join(f"{old} is now {new}" for old, new in enumerate(np.argsort(fit_numbers)))
    return f"{_NUMBERS_NOTE}{now}."
