"""Models that are special cases of others, and so set a likelihood that those must reach."""

import numpy as np

from ..parts.composition import Composition, Solution
from .em import Runs, standing
from .model import Model
from .optima import SAME_OBJECTIVE

_ROUNDING = 1e-7  # of a log-likelihood, per row


def simpler_models(model: Model) -> list[Model]:
    """The same model with each of the forms of covariance that lie directly within its own."""
    composition, found = model.composition, []
    for block in composition.measures:
        for simpler in block.simpler():
            measures = [simpler if own is block else own for own in composition.measures]
            twin = Composition(
                composition.items, measures, composition.membership, composition.cells
            )
            found.append(Model.of(model.patterns, twin, model.threads))
    return found


def embed(model: Model, nested: Solution) -> np.ndarray | None:
    """The ``theta`` with which a model reproduces another's solution; None if there is none."""
    composition = model.composition
    template = model.solution(model.random_starts(1, nested.n_classes, np.random.default_rng(0))[0])
    given = dict(nested.estimates)
    if not np.array_equal(composition.items.bundles, nested.composition.items.bundles):
        if composition.cells.size != nested.composition.cells.size:
            return None
        items = composition.categorical
        given |= items.publish(items.from_margins(given["probability"]))

    estimates = {}
    for name, own in template.estimates.items():
        # What is free by group or by step repeats the shared value, and what is new is zero.
        shared = name.removeprefix(f"{composition.membership.noun}_")
        values = given.get(name, given.get(shared, np.zeros(own.shape)))
        estimates[name] = np.tile(values, own.shape[1] // max(values.shape[1], 1))
        if estimates[name].shape != own.shape:
            return None
    with np.errstate(all="ignore"):
        theta = composition.normalise(composition.internal(estimates))
        reached = model.step(theta[None])[1][0] - model.penalty(theta)
    is_same = abs(reached - nested.log_likelihood) <= SAME_OBJECTIVE * model.patterns.total
    return theta if is_same else None


def as_finished(model: Model, theta: np.ndarray) -> Runs:
    """Solutions of nested models as runs that go no further, best first."""
    runs = Runs.begin(theta, are_splits=True)
    runs.objective, runs.converged[:], runs.slope[:] = model.step(theta)[1], True, 0.0
    return runs[np.argsort(-runs.objective, kind="stable")]


def is_below(model: Model, optima: Runs, objective: float) -> bool:
    """Whether the best of some optima is degenerate, or falls short of an objective."""
    best = standing(model, optima.theta[:1], optima.objective[:1])[0]
    return bool(best < objective - _ROUNDING * model.patterns.total)
