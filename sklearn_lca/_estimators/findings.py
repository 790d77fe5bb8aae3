"""Reasons to doubt a fitted mixture, as sentences for a warning or a report."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import pdist

from .._engine.em import Runs
from .._engine.mixed import MixedModel
from .._engine.model import Model
from .._engine.regression import RegressionModel
from .._engine.uncertainty import explain_flat
from .._messages import counted, listing, quoted

_TWIN_DISTANCE = 0.005


def doubt_model(model: Model, theta: np.ndarray, names: dict[str, list[str]]) -> Iterator[str]:
    patterns = model.patterns
    is_empty = model.class_sizes(theta) * patterns.total < 0.5 * patterns.unit
    yield from _doubt_size(len(theta), model)
    yield from _doubt_classes(is_empty, theta[:, 1:])
    if isinstance(model, MixedModel):
        yield from _doubt_variances(model, theta, names["continuous"])
    if isinstance(model, RegressionModel) and not is_empty.any():
        yield from doubt_separation([names["covariates"][t] for t in model.separated(theta)])


def _doubt_size(n_classes: int, model: Model) -> Iterator[str]:
    """Doubts that follow from the number of classes alone."""
    if n_classes > len(model.patterns):
        yield (
            f"There are more classes ({n_classes}) than distinct rows ({len(model.patterns)}), so "
            "the classes are not identified. Use fewer."
        )
    elif reason := explain_flat(model, n_classes):
        yield (
            f"The model with {n_classes} classes is not identified: {reason}. Other values fit "
            "just as well, so do not interpret these. Use fewer classes or more items."
        )


def _doubt_classes(is_empty: np.ndarray, profiles: np.ndarray) -> Iterator[str]:
    """Doubts about classes that hold nobody or repeat another."""
    if is_empty.any():
        empty = np.flatnonzero(is_empty)
        yield (
            f"The model has {counted(len(empty), 'empty class', 'empty classes')} "
            f"({listing(map(str, empty))}), with less than half a row. Use fewer classes."
        )
    occupied = np.flatnonzero(~is_empty)
    pairs = occupied[np.transpose(np.triu_indices(len(occupied), 1))]
    twins = pairs[pdist(profiles[occupied], "chebyshev") < _TWIN_DISTANCE]
    if len(twins):
        found = listing((f"{first} and {second}" for first, second in twins), "; ")
        yield f"Some classes are twins, with the same probabilities: {found}. Use fewer classes."


def _doubt_variances(model: MixedModel, theta: np.ndarray, names: list[str]) -> Iterator[str]:
    is_floored = model.is_floored(theta) & model.varies
    if floored := [f"{names[j]!r} in class {k}" for k, j in np.argwhere(is_floored)]:
        yield (
            f"The solution is degenerate, with some variances at their floor: {listing(floored)}. "
            "The likelihood and the criteria then depend on that floor. Check the column for "
            "outliers; if many rows share one value, use fewer classes or treat it as categorical."
        )
    elif model.is_degenerate(theta):
        yield (
            "The search found only degenerate solutions, in which a class is a narrow spike on a "
            "few rows. Use fewer classes."
        )


def explain_passed_over(
    model: MixedModel, degenerate: Runs, objective: float, names: list[str]
) -> tuple[str, bool]:
    """Describe a degenerate solution that beat the one returned, and say if the data caused it.

    Any table lets a class shrink onto a row or two. That is chance, unless the solution still wins
    when the class is given the usual spread.
    """
    theta, (found,) = degenerate.theta[0], degenerate.objective - model.penalty(degenerate.theta)
    start = f"A degenerate solution with a higher log-likelihood ({found:.2f}) was passed over"
    if heaped := [names[j] for j in np.unique(model.heaped(theta).nonzero()[1])]:
        return (
            f"{start}: a class collapses onto one heaped value of "
            f"{quoted(heaped)}, with its variance at the floor. If that "
            "value marks a group of its own, treat the column as categorical."
        ), True
    if model.sound_objective(theta) > objective:
        means = np.abs(theta[:, model.means] * model.collapsed(theta)).max(axis=0)
        return (
            f"{start}: it spends a class on a few outlying rows. Check {names[means.argmax()]!r} "
            "for outliers, which also distort the solution that was kept."
        ), True
    return f"{start}: a class is a narrow spike on a few rows, as chance allows.", False


def doubt_separation(covariates: list[str]) -> Iterator[str]:
    if covariates:
        yield (
            f"There is separation: some values of {quoted(covariates)} rule a class in or out, so "
            "the coefficients grow without bound and mean nothing. Merge rare levels, drop the "
            "covariate, or use fewer classes."
        )


def refuse_collinear(collinear: np.ndarray, names: list[str]) -> None:
    if len(collinear):
        raise ValueError(
            f"The covariates {quoted(names[term] for term in collinear)} are constant or "
            "collinear, so their coefficients are not identified. Drop one; and give a categorical "
            "covariate as one column, since it is dummy-coded for you."
        )
