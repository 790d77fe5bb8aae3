"""Finish a model with a random intercept, whose search integrated it with only a few nodes."""

import numpy as np

from .._model.specification import Specification
from .em import Runs
from .local import LocalOptimizer
from .model import Model
from .optima import merge_equal

STEADY = 0.01  # of the log-likelihood, when the order of the rule is doubled
_HIGHEST_ORDER = 1023
_MOST_ROWS = 30_000_000  # occasions times nodes
_N_KEPT, _MARGIN = 4, 10.0  # few nodes can put close optima in the wrong order


def add_nodes(optimizer: LocalOptimizer, model: Model, optima: Runs) -> tuple[Model, Runs, float]:
    """Add nodes until the log-likelihood is steady. Also return its last change."""
    is_close = optima.objective >= optima.objective[0] - _MARGIN
    optima = optima[np.flatnonzero(is_close)[:_N_KEPT]]
    while True:
        order = model.specification.latent.n_nodes
        finer = _with_order(model, 2 * order + 1)
        estimates = (model.solution(theta).estimates for theta in optima.theta)
        thetas = np.array([*map(finer.specification.to_theta, estimates)])
        changes = np.abs(finer.em_step(thetas)[1] - optima.objective)
        if changes[0] < STEADY / 2 or order >= _HIGHEST_ORDER or len(finer.occasions) > _MOST_ROWS:
            return model, optima, float(changes[0])
        model, optima.theta, optima.n_iter[:] = finer, thetas, 0
        optima = optimizer.final_stage(model, merge_equal(model, optimizer.optimize(model, optima)))


def _with_order(model: Model, order: int) -> Model:
    own = model.specification
    specification = Specification(own.items, own.numeric, own.latent.with_nodes(order), own.cells)
    return Model.of(model.patterns, specification, model.threads)
