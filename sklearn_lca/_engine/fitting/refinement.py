"""Rounds of starts near good solutions, for as long as they pay."""

import math
from dataclasses import dataclass

import numpy as np

from . import moves
from .climber import ROUGH_TOL, Climber, is_tiny, thrifty_race
from .em import Race, Runs, run_em, standing
from .model import Model
from .optima import SAME_OBJECTIVE, merge_equal
from .pool import Pool
from .quasi_newton import run_quasi_newton

MAX_ROUNDS = 100
_N_MUTANTS, _N_CROSSES = 8, 12  # in a round; the first of each kind
_N_SCOUTS = 6  # of each kind, on a tall table
_PULLS = 0.06, 0.04, 0.02  # the most by which a start is smoothed after each of its first steps
_TRIAL_STEPS = 6
_SURVIVORS, _TINY_SURVIVORS = 0.25, 0.5  # the share that goes on after those
_TRIAL_TOL = 2e-7
_PATIENCE, _EARNED = 12, 3  # rounds without a gain: at most, and for each gain so far
_WORK = 1.5e8  # multiplications in a pass, times rounds: a few seconds
_RUGGED = 10.0  # a gain over the best start that calls for further searches
_MAX_SEARCHES, _N_STARTS = 6, 20
_N_AGREEING, _AGREEMENT = 3, 1.0  # searches that end this close to the best


@dataclass
class Refinement:
    """The optima of one number of classes, and the pool from which better ones are sought."""

    climber: Climber
    optima: Runs
    pool: Pool

    def __post_init__(self) -> None:
        self._first = self.optima.objective[0]

    def is_rugged(self, model: Model) -> bool:
        """Whether it has left the best of the random starts far behind."""
        return bool(self.optima.objective[0] - self._first > _RUGGED * model.patterns.unit)

    def improve(self, model: Model, groups: list[np.ndarray]) -> bool:
        """Race groups of starts against the best solution, and say whether it changed.

        A few steps show which are worth going on with. Kinds of start differ in how soon they
        rise, so each group keeps its own best.
        """
        climber, optima, rough = self.climber, self.optima, model.rough
        best, lead = optima.objective[0], standing(model, optima.theta, optima.objective)[0]
        theta = np.concatenate(groups)
        strength = climber.rng.random((len(theta), 1, 1))
        with np.errstate(all="ignore"):
            for pull in _PULLS:
                theta = rough.smooth(rough.step(theta)[0], pull * strength)
        runs = run_em(rough, Runs.begin(theta, are_splits=True), _TRIAL_STEPS, ROUGH_TOL)
        losses = -np.nan_to_num(standing(model, runs.theta, runs.objective), nan=-np.inf)
        members = np.split(np.arange(len(runs)), np.cumsum([*map(len, groups)])[:-1])
        share = _TINY_SURVIVORS if is_tiny(model) else _SURVIVORS
        kept = [own[losses[own].argsort()[: math.ceil(share * len(own))]] for own in members]
        race, most = thrifty_race(model, lead), climber.settings.max_iter // 2
        runs = run_quasi_newton(rough, runs[np.concatenate(kept)], most, _TRIAL_TOL, race)
        self.pool.admit(model, runs)
        least_gain = 0.1 * SAME_OBJECTIVE * model.patterns.total
        runs = runs[runs.objective > lead + least_gain]
        if len(runs):
            runs = climber.climb(model, climber.screen(model, runs), Race(lead, 0.0))
            runs = runs[runs.converged | (runs.objective > best)]
            self.optima = merge_equal(model, optima + runs)
        return bool(abs(self.optima.objective[0] - best) > least_gain)

    def evolve(self, model: Model, patience: int = _PATIENCE) -> int:
        """Go on until several rounds bring no gain, and count them.

        Each gain shows that the likelihood is rugged, and so earns further rounds.
        """
        rng, most = self.climber.rng, np.clip(self._affordable_rounds(model) / 10, 2, _PATIENCE)
        n_rounds = n_idle = 0
        while n_idle < min(patience, most) and n_rounds < MAX_ROUNDS:
            groups = self.pool.mutants(model, _N_MUTANTS, rng)
            has_gained = self.improve(model, groups + self.pool.crosses(model, _N_CROSSES, rng))
            self.climber.progress.advance()
            n_rounds, n_idle = n_rounds + 1, 0 if has_gained else n_idle + 1
            patience += _EARNED * has_gained
        return n_rounds

    def seek_rare_classes(self, model: Model) -> None:
        """After a search on a sample, in which a class can be too rare to show."""
        kinds = moves.swaps, moves.rebirths
        if self.improve(model, self.pool.mutants(model, _N_SCOUTS, self.climber.rng, kinds)):
            self.evolve(model, patience=1)

    def exhaust(self, model: Model) -> None:
        """Evolve; and if that gains much, search again from new starts until the results agree.

        Good solutions can lie on separate hills, and a search keeps to the hill that it began on.
        """
        if model.is_degenerate(self.optima.theta[0]):  # there is nothing sound to search from
            return
        doubt = 1 - self.optima.n_starts[0] / (self.climber.settings.n_starts + 1)
        n_rounds = self.evolve(model, max(math.ceil(_PATIENCE * doubt**3), 1))
        ends = np.array(self.optima.objective[:1])
        if not self.is_rugged(model):
            return
        for _ in range(1, min(_MAX_SEARCHES, int(self._affordable_rounds(model) / n_rounds))):
            found = self._search_anew(model)
            self.pool.admit(model, found)
            self.optima = merge_equal(model, self.optima + found[:1])
            ends = np.append(ends, found.objective[0])
            if (ends > ends.max() - _AGREEMENT * model.patterns.unit).sum() >= _N_AGREEING:
                break
        if np.ptp(ends) > SAME_OBJECTIVE * model.patterns.total:
            self.evolve(model)

    def _search_anew(self, model: Model) -> Runs:
        climber = self.climber
        starts = model.random_starts(_N_STARTS, self.optima.theta.shape[1], climber.rng)
        runs = climber.approach(model, Runs.begin(starts, are_splits=True), thrifty_race(model))
        other = Refinement(climber, climber.climb(model, runs[:1]), Pool.of(model, runs))
        other.evolve(model)
        return other.optima

    def _affordable_rounds(self, model: Model) -> float:
        _, n_classes, width = self.optima.theta.shape
        return _WORK / (len(model.occasions) * n_classes * (width + 50))
