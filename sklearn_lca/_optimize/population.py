"""Good solutions that differ from each other, from which a search makes its next starts.

On a sparse table optima differ in many nearly independent ways. Crossing them combines what each
has got right, which moves from the best one alone would take very long to find.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from . import moves
from .em import Runs, valid_objective
from .model import Model

Move = Callable[[Model, np.ndarray, np.random.Generator], np.ndarray]

_KINDS = moves.split_delete, moves.perturb
_SIZE = 12
_APART = 0.1  # between signatures, for each column: about twice the share of rows that move


@dataclass
class Population:
    members: np.ndarray  # best first
    objective: np.ndarray

    @classmethod
    def of(cls, model: Model, runs: Runs) -> "Population":
        population = cls(runs.theta[:1], np.full(1, -np.inf))
        population.admit(model, runs)
        return population

    def admit(self, model: Model, runs: Runs) -> None:
        """Keep the best, each of which ousts those that resemble it."""
        objective = valid_objective(model, runs.theta, runs.objective)
        is_good = objective > (self.objective[-1] if len(self.members) == _SIZE else -np.inf)
        members = np.concatenate([self.members, runs.theta[is_good]])
        objective = np.append(self.objective, objective[is_good])
        signatures, n_classes = model.signature(members), members.shape[1]
        least = _APART * sum(emission.n_varying for emission in model.specification.emissions)
        waiting, kept = np.argsort(-objective, kind="stable"), list[int]()
        while len(waiting) and len(kept) < _SIZE:
            kept.append(waiting[0])
            gaps = cdist(np.concatenate(signatures[waiting]), signatures[kept[-1]], "cityblock")
            gaps = gaps.reshape(-1, n_classes, n_classes)
            waiting = waiting[np.maximum(gaps.min(1).sum(1), gaps.min(2).sum(1)) > least]
        self.members, self.objective = members[kept], objective[kept]

    def mutants(
        self, model: Model, n: int, rng: np.random.Generator, kinds: Sequence[Move] = _KINDS
    ) -> list[np.ndarray]:
        """``n`` starts of each kind, mostly from the better members."""
        kinds = [*kinds, *([moves.permute_classes] if model.specification.pinned else [])]
        parents = (len(self.members) * rng.random((len(kinds), n)) ** 3).astype(int)
        return [
            move(model, self.members[own], rng) for move, own in zip(kinds, parents, strict=True)
        ]

    def crossover(self, model: Model, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        """One group of ``n`` starts, if there are two members."""
        size = len(self.members)
        if size < 2:
            return []
        first = rng.integers(size, size=n)
        pairs = np.column_stack([first, (first + rng.integers(1, size, n)) % size])
        return [moves.crossover(model, self.members[pairs], rng)]
