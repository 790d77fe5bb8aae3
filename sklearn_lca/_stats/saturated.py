"""The model that gives each complete pattern a probability of its own (Fuchs, 1982)."""

from typing import Self

import numpy as np
from scipy import sparse

from .._optimize.em import Runs, run_em
from .._rows.cells import Cells
from .._rows.patterns import Patterns

MAX_COMPLETIONS = 2**22
_MAX_ITER, _TOL = 20_000, 1e-11
_MAX_SUBSET_ITEMS = 22


def count_completions(patterns: Patterns) -> float:
    """The ways to fill the gaps, summed over the patterns that have any."""
    sizes = np.log(np.maximum(patterns.cells.n_levels, 1))
    logarithms = np.minimum((patterns.codes < 0) @ sizes, 600)
    return float(np.exp(logarithms[logarithms > 0]).sum())


def saturated_log_probabilities(patterns: Patterns) -> np.ndarray:
    """The log-probability of each pattern's answers, at the maximum of the likelihood."""
    if not count_completions(patterns):
        return np.log(patterns.weights / patterns.total)
    model = _SaturatedModel(patterns)
    start = model.normalise(np.ones((1, 1, model.completions.shape[1])))
    table = run_em(model, Runs.begin(start), _MAX_ITER, _TOL).theta.ravel()
    return np.log(model.completions @ table)


def count_saturated_parameters(answered: np.ndarray, cells: Cells) -> int:
    """The interactions that can be estimated, which are those of items answered together."""
    varies = cells.n_levels > 1
    answered = answered[:, varies]
    if answered.all(axis=1).any() or varies.sum() > _MAX_SUBSET_ITEMS:
        return cells.n_patterns - 1
    is_seen = np.zeros((2,) * varies.sum(), bool)
    is_seen[tuple(answered.T.astype(np.intp))] = True
    for axis in range(is_seen.ndim):  # what is seen with an item is seen without it
        without, within = np.moveaxis(is_seen, axis, 0)[:, None]
        without |= within
    counts = is_seen.astype(float)
    for n_levels in cells.n_levels[varies]:
        counts = counts[0] + (n_levels - 1) * counts[1]
    return int(counts) - 1


class _SaturatedModel:
    """One class, whose parameters are the probabilities of the patterns that gaps could hide."""

    can_collapse = False

    def __init__(self, patterns: Patterns) -> None:
        self.patterns, self.completions = patterns, completions(patterns)

    def for_runs(self, tables: np.ndarray) -> Self:
        return self

    def em_step(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, counts = self.completions @ theta.ravel(), self.patterns.weights
        following = theta * ((counts / found) @ self.completions)
        return self.normalise(following), np.array([counts @ np.log(found)])

    def project(self, extrapolated: np.ndarray, valid: np.ndarray) -> np.ndarray:
        return self.normalise(np.maximum(extrapolated, 0.01 * valid))

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros(len(theta), bool)

    def normalise(self, theta: np.ndarray) -> np.ndarray:
        theta += 1e-200
        return theta / theta.sum()


def completions(patterns: Patterns) -> sparse.csr_array:
    """Mark for each pattern the complete ones that agree with it."""
    owner, keys = np.arange(len(patterns)), np.zeros(len(patterns), np.int64)
    for column, n_levels in zip(patterns.codes.T, patterns.cells.n_levels.tolist(), strict=True):
        if n_levels < 2:
            continue
        if int(keys.max()) * n_levels >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        codes = column[owner]
        copies = np.where(codes < 0, n_levels, 1)
        numbers = np.arange(copies.sum()) - (copies.cumsum() - copies).repeat(copies)
        keys = (keys * n_levels + np.maximum(codes, 0)).repeat(copies) + numbers
        owner = owner.repeat(copies)
    return sparse.csr_array((np.ones(len(keys)), (owner, np.unique(keys, return_inverse=True)[1])))
