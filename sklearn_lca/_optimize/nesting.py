"""Models that are special cases of others, and so set a likelihood that those must reach."""

from functools import partial
from typing import Any

import numpy as np

from .._model.emissions.base import Emission
from .._model.solution import Solution
from .._model.specification import Specification
from .._rows.rows import Rows
from .em import Runs, valid_objective
from .model import Model
from .optima import SAME_OBJECTIVE

_ROUNDING = 1e-7  # of a log-likelihood, per row


def simpler_models(model: Model) -> list[Model]:
    """The same model with each of the forms of covariance that lie directly within its own."""
    specification, found = model.specification, []
    for emission in specification.numeric:
        for simpler in emission.simpler():
            numeric = [simpler if own is emission else own for own in specification.numeric]
            twin = Specification(
                specification.items, numeric, specification.latent, specification.cells
            )
            found.append(Model.of(model.patterns, twin, model.threads))
    return found


def embed(model: Model, nested: Solution) -> np.ndarray | None:
    """The ``theta`` with which a model reproduces another's solution; None if there is none."""
    specification = model.specification
    if 0 < nested.n_cluster_classes < specification.latent.n_cluster_classes:
        origins = np.arange(specification.latent.n_cluster_classes) % nested.n_cluster_classes
        nested = nested.with_cluster_order(origins)
    template = model.solution(model.random_starts(1, nested.n_classes, np.random.default_rng(0))[0])
    given = dict(nested.estimates)
    if not np.array_equal(
        specification.items.dependent_sets, nested.specification.items.dependent_sets
    ):
        if specification.cells.size != nested.specification.cells.size:
            return None
        items = specification.categorical
        given |= items.to_estimates(items.from_margins(given["probability"]))

    estimates = {}
    for name, own in template.estimates.items():
        # What is free by group or by step repeats the shared value, and what is new is zero.
        shared = name.removeprefix("group_").removeprefix("wave_")
        values = given.get(name, given.get(shared, np.zeros(own.shape)))
        estimates[name] = np.tile(values, own.shape[1] // max(values.shape[1], 1))
        if estimates[name].shape != own.shape:
            return None
    with np.errstate(all="ignore"):
        theta = specification.normalise(specification.to_theta(estimates))
        reached = model.em_step(theta[None])[1][0] - model.penalty(theta)
    is_same = abs(reached - nested.log_likelihood) <= SAME_OBJECTIVE * model.patterns.total
    return theta if is_same else None


def carry_over(model: Model, other: Model, theta: np.ndarray) -> np.ndarray:
    """A start from the solution of a model that differs only in its dependent sets.

    The emissions that differ take one M-step from that solution's posteriors.
    """
    solution, spans = other.solution(theta), other.specification.cut(theta)
    pairs = zip(model.specification.emissions, other.specification.emissions, strict=True)
    for number, (own, before) in enumerate(pairs, 1):
        if not np.array_equal(own.dependent_sets, before.dependent_sets):
            sums = other.expected(solution, partial(_features_by_row, own))
            start = np.tile(own.one_class, (len(theta), 1))
            spans[number] = own.m_step(own.complete(sums, start), start)
    return model.specification.normalise(model.smooth(model.specification.join(spans), 0.01))


def _features_by_row(emission: Emission, rows: Rows) -> Any:
    return emission.features(rows).T


def as_finished(model: Model, theta: np.ndarray) -> Runs:
    """Solutions of nested models as runs that go no further, best first."""
    runs = Runs.begin(theta, are_moves=True)
    runs.objective, runs.converged[:], runs.slope[:] = model.em_step(theta)[1], True, 0.0
    return runs[np.argsort(-runs.objective, kind="stable")]


def is_below(model: Model, optima: Runs, objective: float) -> bool:
    """Whether the best of some optima is degenerate, or falls short of an objective."""
    best = valid_objective(model, optima.theta[:1], optima.objective[:1])[0]
    return bool(best < objective - _ROUNDING * model.patterns.total)
