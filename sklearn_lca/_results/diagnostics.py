"""Reasons to doubt a fitted mixture, as sentences for a warning or a report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist

from .._engine.fitting.em import Runs
from .._engine.fitting.model import Model
from .._engine.parts.composition import Solution
from .._engine.parts.protocol import Diagnosis
from .._engine.statistics.delta_method import explain_flat
from .._messages import counted, listing, quoted
from .._types import Names

_TWIN_DISTANCE = 0.005


def diagnose(model: Model, theta: np.ndarray, solution: Solution, names: Names) -> Iterator[str]:
    patterns, composition = model.patterns, model.composition
    is_empty = solution.shares * patterns.total < 0.5 * patterns.unit
    yield from _diagnose_size(len(theta), model)
    membership, *blocks = zip(composition.parts, composition.cut(theta), strict=True)
    profiles = [block.signature(own) for block, own in model.blocks(theta)]
    yield from _diagnose_classes(is_empty, np.hstack([membership[1][:, 1:], *profiles]))
    expected = partial(model.expected, solution)
    # The membership of an empty class says nothing.
    for part, own in blocks + [membership] * (not is_empty.any()):
        yield from part.diagnose(
            Diagnosis(own, solution.shares, names[part.role], patterns, expected)
        )


def _diagnose_size(n_classes: int, model: Model) -> Iterator[str]:
    """What follows from the number of classes alone."""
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


def _diagnose_classes(is_empty: np.ndarray, profiles: np.ndarray) -> Iterator[str]:
    """Classes that hold nobody or repeat another."""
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
        yield f"Some classes are twins, with the same estimates: {found}. Use fewer classes."


def explain_passed_over(
    model: Model, degenerate: Runs, objective: float, names: Names
) -> tuple[str, bool]:
    """Describe a degenerate solution that beat the one returned, and say if the data caused it.

    Any table lets a class shrink onto a row or two. That is chance, unless the solution still wins
    when the class is given the usual spread.
    """
    theta, (found,) = degenerate.theta[0], degenerate.objective - model.penalty(degenerate.theta)
    start = f"A degenerate solution with a higher log-likelihood ({found:.2f}) was passed over"
    shares = model.shares(theta)
    block, own = next(
        (block, own)
        for block, own in model.fragile_blocks(theta)
        if block.collapsed(own, lambda: shares).any()
    )
    heaped_columns, outlying = block.blame(own, shares)
    if heaped := [names[block.role][column] for column in heaped_columns]:
        return (
            f"{start}: a class collapses onto one heaped value of "
            f"{quoted(heaped)}, with its variance at the floor. If that "
            "value marks a group of its own, treat the column as categorical."
        ), True
    if model.sound_objective(theta) > objective:
        column = names[block.role][outlying]
        return (
            f"{start}: it spends a class on a few outlying rows. Check {column!r} "
            "for outliers, which also distort the solution that was kept."
        ), True
    return f"{start}: a class is a narrow spike on a few rows, as chance allows.", False


def refuse_collinear(collinear: np.ndarray, names: list[str]) -> None:
    if len(collinear):
        raise ValueError(
            f"The covariates {quoted(names[term] for term in collinear)} are constant or "
            "collinear, so their coefficients are not identified. Drop one; and give a categorical "
            "covariate as one column, since it is dummy-coded for you."
        )
