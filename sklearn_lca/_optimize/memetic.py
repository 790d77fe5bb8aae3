"""Rounds of starts near good solutions, for as long as they pay."""

import math
from dataclasses import dataclass

import numpy as np

from . import moves
from .em import EarlyStopping, Runs, run_em, valid_objective
from .local import INITIAL_TOL, LocalOptimizer, is_tiny, stop_all_but_best
from .model import Model
from .optima import SAME_OBJECTIVE, merge_equal
from .population import Population
from .quasi_newton import run_quasi_newton

MAX_ROUNDS = 100
_N_MUTANTS, _N_CROSSOVERS = 8, 12  # in a round; the first of each kind
_N_RARE_STARTS = 6  # of each kind, on a tall table
_PULLS = 0.06, 0.04, 0.02  # the most by which a start is smoothed after each of its first steps
_TRIAL_STEPS = 6
_SURVIVORS, _TINY_SURVIVORS = 0.25, 0.5  # the share that goes on after those
_TRIAL_TOL = 2e-7
_PATIENCE, _EARNED = 12, 3  # rounds without a gain: at most, and for each gain so far
_WORK = 1.5e8  # multiplications in a pass, times rounds: a few seconds
_LARGE_GAIN = 10.0  # a gain over the best start that calls for further searches
_MAX_SEARCHES, _N_STARTS = 6, 20
_N_AGREEING, _AGREEMENT = 3, 1.0  # searches that end this close to the best


@dataclass
class MemeticSearch:
    """The optima of one number of classes, and the pool from which better ones are sought."""

    optimizer: LocalOptimizer
    optima: Runs
    population: Population

    def __post_init__(self) -> None:
        self._first = self.optima.objective[0]

    def is_multimodal(self, model: Model) -> bool:
        """Whether it has left the best of the random starts far behind."""
        return bool(self.optima.objective[0] - self._first > _LARGE_GAIN * model.patterns.unit)

    def improve(self, model: Model, groups: list[np.ndarray]) -> bool:
        """Race groups of starts against the best solution, and say whether it changed.

        A few steps show which are worth going on with. Kinds of start differ in how soon they
        rise, so each group keeps its own best.
        """
        optimizer, optima, single_precision = self.optimizer, self.optima, model.single_precision
        best, lead = optima.objective[0], valid_objective(model, optima.theta, optima.objective)[0]
        theta = np.concatenate(groups)
        strength = optimizer.rng.random((len(theta), 1, 1))
        with np.errstate(all="ignore"):
            for pull in _PULLS:
                theta = single_precision.smooth(single_precision.em_step(theta)[0], pull * strength)
        runs = run_em(
            single_precision, Runs.begin(theta, are_moves=True), _TRIAL_STEPS, INITIAL_TOL
        )
        losses = -np.nan_to_num(valid_objective(model, runs.theta, runs.objective), nan=-np.inf)
        members = np.split(np.arange(len(runs)), np.cumsum([*map(len, groups)])[:-1])
        share = _TINY_SURVIVORS if is_tiny(model) else _SURVIVORS
        kept = [own[losses[own].argsort()[: math.ceil(share * len(own))]] for own in members]
        stopping, most = stop_all_but_best(model, lead), optimizer.settings.max_iter // 2
        runs = run_quasi_newton(
            single_precision, runs[np.concatenate(kept)], most, _TRIAL_TOL, stopping
        )
        self.population.admit(model, runs)
        least_gain = 0.1 * SAME_OBJECTIVE * model.patterns.total
        runs = runs[runs.objective > lead + least_gain]
        if len(runs):
            runs = optimizer.optimize(
                model, optimizer.screen(model, runs), EarlyStopping(lead, 0.0)
            )
            runs = runs[runs.converged | (runs.objective > best)]
            self.optima = merge_equal(model, optima + runs)
        return bool(abs(self.optima.objective[0] - best) > least_gain)

    def evolve(self, model: Model, patience: int = _PATIENCE) -> int:
        """Go on until several rounds bring no gain, and count them.

        Each gain shows that the likelihood is rugged, and so earns further rounds.
        """
        rng, most = self.optimizer.rng, np.clip(self._affordable_rounds(model) / 10, 2, _PATIENCE)
        n_rounds = n_idle = 0
        while n_idle < min(patience, most) and n_rounds < MAX_ROUNDS:
            groups = self.population.mutants(model, _N_MUTANTS, rng)
            has_gained = self.improve(
                model, groups + self.population.crossover(model, _N_CROSSOVERS, rng)
            )
            self.optimizer.progress.advance()
            n_rounds, n_idle = n_rounds + 1, 0 if has_gained else n_idle + 1
            patience += _EARNED * has_gained
        return n_rounds

    def seek_rare_classes(self, model: Model) -> None:
        """After a search on a sample, in which a class can be too rare to show."""
        kinds = moves.split_delete, moves.reinitialize
        if self.improve(
            model, self.population.mutants(model, _N_RARE_STARTS, self.optimizer.rng, kinds)
        ):
            self.evolve(model, patience=1)

    def exhaust(self, model: Model) -> None:
        """Evolve; and if that gains much, search again from new starts until the results agree.

        Good solutions can lie on separate hills, and a search keeps to the hill that it began on.
        """
        if model.is_degenerate(self.optima.theta[0]):  # there is nothing sound to search from
            return
        doubt = 1 - self.optima.n_starts[0] / (self.optimizer.settings.n_starts + 1)
        n_rounds = self.evolve(model, max(math.ceil(_PATIENCE * doubt**3), 1))
        ends = np.array(self.optima.objective[:1])
        if not self.is_multimodal(model):
            return
        for _ in range(1, min(_MAX_SEARCHES, int(self._affordable_rounds(model) / n_rounds))):
            found = self._search_anew(model)
            self.population.admit(model, found)
            self.optima = merge_equal(model, self.optima + found[:1])
            ends = np.append(ends, found.objective[0])
            if (ends > ends.max() - _AGREEMENT * model.patterns.unit).sum() >= _N_AGREEING:
                break
        if np.ptp(ends) > SAME_OBJECTIVE * model.patterns.total:
            self.evolve(model)

    def _search_anew(self, model: Model) -> Runs:
        optimizer = self.optimizer
        starts = model.random_starts(_N_STARTS, self.optima.theta.shape[1], optimizer.rng)
        runs = optimizer.initial_stage(
            model, Runs.begin(starts, are_moves=True), stop_all_but_best(model)
        )
        other = MemeticSearch(
            optimizer, optimizer.optimize(model, runs[:1]), Population.of(model, runs)
        )
        other.evolve(model)
        return other.optima

    def _affordable_rounds(self, model: Model) -> float:
        _, n_classes, width = self.optima.theta.shape
        return _WORK / (len(model.occasions) * n_classes * (width + 50))
