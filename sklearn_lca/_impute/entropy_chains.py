"""The mean pattern entropy over imputations, with its Monte Carlo error."""

from dataclasses import dataclass, field

import numpy as np

from .._kernels.threads import checkpoint
from .._stats.entropy import pattern_entropy
from .sampler import Sampler

_BURN_IN = 20
_N_BATCHES = 8
_BATCH_UNITS = 16_000  # small tables run several chains at once, at little extra cost


@dataclass
class EntropyChains:
    """Chains from one candidate's EM solution that can be made longer on demand."""

    theta: np.ndarray  # (n_chains, n_classes, width), ranked
    seed: int
    rng: np.random.Generator
    entropies: list[np.ndarray] = field(default_factory=list)  # (n_chains,) for each sweep

    @classmethod
    def begin(cls, sampler: Sampler, solution: np.ndarray, seed: int) -> "EntropyChains":
        n_chains = int(np.clip(_BATCH_UNITS // len(sampler.pattern_of_unit), 1, _N_BATCHES))
        theta = np.tile(sampler.ranked(solution), (n_chains, 1, 1))
        return cls(theta, seed, np.random.default_rng([seed, len(solution)]))

    def extend(self, sampler: Sampler, n_sweeps: int) -> "EntropyChains":
        """Run on until each chain has given ``n_sweeps`` imputations."""
        # With this many draws, sampling the entropy adds less noise than imputing does.
        n_draws = int(np.clip(sampler.patterns.total / 8, 64, 8192))
        for sweep in range(len(self.entropies) if self.entropies else -_BURN_IN, n_sweeps):
            checkpoint()
            counts = sampler.count(sampler.draw_classes(self.theta, self.rng))
            if sweep >= 0:
                model = sampler.estimate(counts + sampler.draw_gaps(self.theta, counts, self.rng))
                seed = [self.seed, 0, sweep]  # the same for every candidate
                self.entropies.append(pattern_entropy(model, sampler.cells, n_draws, seed).values)
            self.theta = sampler.draw_parameters(counts, self.rng)
        return self

    def mean(self) -> float:
        return float(np.mean(self.entropies))

    def error(self) -> float:
        """The standard error of the mean, from the means of long batches."""
        batches = np.array_split(np.transpose(self.entropies).ravel(), _N_BATCHES)
        return float(np.std([batch.mean() for batch in batches], ddof=1) / np.sqrt(_N_BATCHES))
