"""How far a single fit searches on from its best random start."""

import math

import numpy as np

from . import moves
from .clusters import ClusteredModel
from .em import Runs
from .local import stop_all_but_best
from .memetic import MAX_PATIENCE, Effort, MemeticSearch
from .model import Model
from .optima import SAME_OBJECTIVE, merge_equal
from .population import Population

_N_RARE_STARTS = 12  # on a tall table
_WORK = 1.5e8  # multiplications in a pass, times rounds: a few seconds
_MAX_SEARCHES, _N_STARTS = 6, 20
_N_DIVISIONS, _N_TRIES = 8, 100  # of the clusters: those that are fitted, and those of k-means
_N_AGREEING, _AGREEMENT = 3, 1.0  # searches that end this close to the best


def refine_thoroughly(search: MemeticSearch, model: Model) -> Runs:
    """If the search gains much, repeat it from new starts until the results agree.

    Good solutions can lie far apart, and a search stays near those that it began with.
    """
    if model.is_degenerate(search.optima.theta[0]):  # there is nothing sound to search from
        return search.optima
    doubt = 1 - search.optima.n_starts[0] / (search.optimizer.settings.n_starts + 1)
    refine(search, model, max(math.ceil(MAX_PATIENCE * doubt**3), 1))
    if not search.is_multimodal(model):
        return search.optima
    ends = np.array(search.optima.objective[:1])
    n_searches = int(_affordable_rounds(search, model) / search.n_rounds)
    for _ in range(1, min(_MAX_SEARCHES, n_searches)):
        found = _search_anew(search, model)
        search.population.admit(model, found)
        search.optima = merge_equal(model, search.optima + found[:1])
        ends = np.append(ends, found.objective[0])
        if (ends > ends.max() - _AGREEMENT * model.patterns.unit).sum() >= _N_AGREEING:
            break
    if np.ptp(ends) > SAME_OBJECTIVE * model.patterns.total:
        refine(search, model)
    return search.optima


def refine(search: MemeticSearch, model: Model, patience: int = MAX_PATIENCE) -> Runs:
    """Go on until so many rounds bring no gain, or fewer where a round takes long."""
    most = math.ceil(np.clip(_affordable_rounds(search, model) / 10, 2, MAX_PATIENCE))
    return search.run(model, Effort(patience=patience, max_patience=most))


def seek_rare_classes(search: MemeticSearch, model: Model) -> Runs:
    """After a search on a sample, in which a class can be too rare to show."""
    kinds, rng = [moves.split_delete], search.optimizer.rng
    if search.improve(model, search.population.mutants(model, _N_RARE_STARTS, rng, kinds)):
        refine(search, model, patience=1)
    return search.optima


def redivide(search: MemeticSearch, clustered: ClusteredModel) -> Runs:
    """Divide the clusters anew under the best solution's classes, for as long as that gains."""
    model, optimizer = clustered.model, search.optimizer
    n_starts = int(np.clip(_affordable_rounds(search, model), 2, _N_DIVISIONS))
    for _ in range(_MAX_SEARCHES):
        best, pooled = search.optima.objective[0], clustered.to_pooled(search.optima.theta[0])
        starts = clustered.starts(pooled, n_starts, optimizer.rng, _N_TRIES)
        stopping = stop_all_but_best(model, best)
        runs = optimizer.initial_stage(model, Runs.begin(starts, are_moves=True), stopping)
        runs = optimizer.optimize(model, runs[:_N_AGREEING], stopping)
        search.optima = merge_equal(model, search.optima + runs[runs.converged])
        if search.optima.objective[0] < best + _AGREEMENT * model.patterns.unit:
            break
    return search.optima


def _search_anew(search: MemeticSearch, model: Model) -> Runs:
    optimizer = search.optimizer
    starts = model.random_starts(_N_STARTS, search.optima.theta.shape[1], optimizer.rng)
    runs = optimizer.initial_stage(
        model, Runs.begin(starts, are_moves=True), stop_all_but_best(model)
    )
    best = optimizer.optimize(model, runs[:1])
    return refine(MemeticSearch(optimizer, best, Population.of(model, runs)), model)


def _affordable_rounds(search: MemeticSearch, model: Model) -> float:
    _, n_classes, width = search.optima.theta.shape
    row_cost = width + model.specification.latent.row_cost
    return _WORK / (len(model.occasions) * n_classes * row_cost)
