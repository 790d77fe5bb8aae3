"""Choose the number of classes by bootstrap likelihood-ratio tests."""

from itertools import pairwise

import numpy as np

from .._engine.patterns import Patterns
from .._results.bootstrap import LikelihoodRatio, replicate, tail_share
from .._results.mixture import MixtureResults
from .sweep import Sweep

N_REPLICATES = 99
LEVEL = 0.05


def ratio_p_values(fits: list[MixtureResults], patterns: Patterns, sweep: Sweep) -> np.ndarray:
    """Test each candidate against the one before it, until one is no better."""
    p_values = np.full(len(fits), np.nan)
    for index, (smaller, larger) in enumerate(pairwise(fits), 1):
        ratio = LikelihoodRatio(
            smaller.solution, smaller.settings, larger.solution.n_classes, patterns
        )
        replicates = replicate(ratio, N_REPLICATES, sweep.seed, sweep.n_jobs, sweep.progress)
        gain = larger.solution.log_likelihood - smaller.solution.log_likelihood
        p_values[index] = tail_share(replicates, 2 * gain)
        if p_values[index] > LEVEL:
            break
    return p_values


def choose_by_tests(p_values: np.ndarray) -> int:
    return int(np.append(p_values[1:] > LEVEL, True).argmax())
