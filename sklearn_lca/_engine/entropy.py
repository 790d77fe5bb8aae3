"""The entropy of the distribution that a model gives to complete response patterns."""

import math

import numpy as np
from scipy.special import entr

from .model import floored_log
from .patterns import Cells
from .scoring import invert_cdf, posteriors

MAX_ENUMERATED = 2**18
_DRAW_WORK = 2**29  # bounds the look-ups for models with very many classes and items


def within_class_entropy(weights: np.ndarray, probabilities: list[np.ndarray]) -> float:
    return float(weights @ entr(np.hstack(probabilities)).sum(axis=1))


def pattern_entropy(
    weights: np.ndarray, probabilities: list[np.ndarray], n_draws: int = 8192, seed: int = 0
) -> float:
    """Exact while the patterns can be enumerated, and sampled past that."""
    probabilities = [table for table in probabilities if table.shape[1] > 1]
    if math.prod(table.shape[1] for table in probabilities) <= MAX_ENUMERATED:
        return float(entr(pattern_probabilities(weights, probabilities)).sum())
    return sampled_pattern_entropy(weights, probabilities, n_draws, seed)


def pattern_probabilities(weights: np.ndarray, probabilities: list[np.ndarray]) -> np.ndarray:
    """The probability of every complete pattern, the last item changing fastest."""
    middle = len(probabilities) // 2
    halves = []
    for tables in (probabilities[:middle], probabilities[middle:]):
        product = np.ones((len(weights), 1))
        for table in tables:
            product = (product[:, :, None] * table[:, None, :]).reshape(len(weights), -1)
        halves.append(product)
    return ((halves[0].T * weights) @ halves[1]).ravel()


def sampled_pattern_entropy(
    weights: np.ndarray, probabilities: list[np.ndarray], n_draws: int, seed: int
) -> float:
    """H(class) + H(items | class) - H(class | items), with only the last term sampled.

    Every class of every model reads the same Latin hypercube, so the errors of similar models
    nearly cancel in a difference.
    """
    exact_part = entr(weights).sum() + within_class_entropy(weights, probabilities)
    if len(weights) == 1:
        return float(exact_part)
    cells = Cells([table.shape[1] for table in probabilities])
    n_draws = min(n_draws, max(_DRAW_WORK // (len(weights) ** 2 * cells.n_items), 64))
    rng = np.random.default_rng(seed)
    grid = (np.arange(n_draws) + rng.random((cells.n_items, 1))) / n_draws
    # Looking up the sorted grid and then shuffling is quicker than the other way round.
    shuffles = [rng.permutation(n_draws) for _ in probabilities]
    flat, codes = np.hstack(probabilities), np.empty((n_draws, cells.n_items), np.int16, "F")
    uncertainty = 0.0
    for k, weight in enumerate(weights):
        for item, table in enumerate(probabilities):
            codes[:, item] = invert_cdf(table[k], grid[item]).take(shuffles[item])
        shares, _ = posteriors(floored_log(weights), flat, cells, codes)
        uncertainty += weight * entr(shares).sum() / n_draws
    return float(exact_part - uncertainty)
