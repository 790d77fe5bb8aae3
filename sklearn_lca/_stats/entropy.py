"""The entropy of the distribution that a model gives to complete response patterns.

The functions take a batch of models, ``(n_models, n_classes, 1 + n_cells)``.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import entr

from .._model.emissions.categorical import floored_log
from .._model.solution import Solution
from .._rows.cells import Cells

_ENUMERATED_PER_DRAW = 32  # enumeration is chosen while it costs about as much as sampling
_BLOCK_ENTRIES = 2**20
_DRAW_WORK = 2**34  # bounds the products for models with very many classes and items


class Entropy(NamedTuple):
    values: np.ndarray
    errors: np.ndarray  # of sampling, were the draws independent; stratified ones do better


def within_class_entropy(theta: np.ndarray) -> np.ndarray:
    return (theta[..., 0] * entr(theta[..., 1:]).sum(axis=-1)).sum(axis=-1)


def pattern_entropy(theta: np.ndarray, cells: Cells, n_draws: int, seed: list[int]) -> Entropy:
    """Exact while the patterns can be enumerated, and sampled past that."""
    if cells.n_patterns > _ENUMERATED_PER_DRAW * n_draws:
        return sampled_pattern_entropy(theta, cells, n_draws, seed)
    probabilities = pattern_probabilities(theta, cells)
    values = -np.einsum("sp,sp->s", probabilities, np.log(probabilities + 1e-300))
    return Entropy(values, np.zeros(len(theta)))


def pattern_probabilities(theta: np.ndarray, cells: Cells) -> np.ndarray:
    """The probability of every complete pattern, the last item changing fastest."""
    tables = [table for table in cells.split(theta[..., 1:]) if table.size]
    middle = len(tables) // 2
    halves = [theta[..., :1], np.ones_like(theta[..., :1])]
    for item, table in enumerate(tables):
        product = halves[item >= middle][..., None] * table[..., None, :]
        halves[item >= middle] = product.reshape(*theta.shape[:2], -1)
    return (halves[0].swapaxes(1, 2) @ halves[1]).reshape(len(theta), -1)


def sampled_pattern_entropy(
    theta: np.ndarray, cells: Cells, n_draws: int, seed: list[int]
) -> Entropy:
    """H(class) + H(items | class) - H(class | items), with only the last term sampled.

    Under one seed every class of every candidate reads the same Latin hypercube, so the errors
    of similar models nearly cancel in a difference.
    """
    n_models, n_classes, width = theta.shape
    weights, natural = theta[..., 0], floored_log(theta).astype(np.float32)
    entropy = entr(weights).sum(axis=1) + within_class_entropy(theta)
    if n_classes == 1:
        return Entropy(entropy, np.zeros(n_models))
    n_draws = min(n_draws, max(_DRAW_WORK // (n_classes**2 * width), 16))
    rng = np.random.default_rng(seed)
    strata = np.broadcast_to(np.arange(n_draws), (n_models, cells.n_items, n_draws))
    uniforms = (rng.permuted(strata, axis=-1) + rng.random((n_models, cells.n_items, 1))) / n_draws
    uniforms = uniforms.astype(np.float32)

    # A draw passes the lower bounds of its own category and of all before it in its item, so
    # the steps between successive log-probabilities add up to that of its own.
    later = np.flatnonzero(cells.code > 0)
    below = theta[..., 1:].cumsum(axis=-1) - theta[..., 1:]
    bounds = (below[..., later] - below[..., cells.offsets[cells.item[later]]]).astype(np.float32)
    steps = natural[..., later + 1] - natural[..., later]
    first = natural[..., np.append(True, cells.code == 0)].sum(axis=-1, keepdims=True)
    block_size = max(_BLOCK_ENTRIES // (n_models * n_classes * max(len(later), n_classes)), 1)
    sampled = np.empty((n_models, n_draws))
    for start in range(0, n_draws, block_size):
        draws = uniforms[:, None, cells.item[later], start : start + block_size]
        joint = steps[:, None] @ (draws >= bounds[..., None]).astype(np.float32) + first[:, None]
        joint = np.maximum(joint - joint.max(axis=2, keepdims=True), -60)
        odds = np.exp(joint)
        total = odds.sum(axis=2)
        uncertainty = np.log(total) - (odds * joint).sum(axis=2) / total
        sampled[:, start : start + block_size] = (weights[:, None] @ uncertainty)[:, 0]
    return Entropy(entropy - sampled.mean(axis=1), sampled.std(axis=1) / np.sqrt(n_draws))


def solution_entropy(solution: Solution) -> Entropy:
    """Commonest category first, so that a sampled value does not depend on the labels."""
    items = solution.specification.categorical
    shares, cells = solution.shares, items.cells
    tables = cells.split(items.to_theta(solution.estimates))
    ranked = (table[:, np.argsort(-(shares @ table).round(6), kind="stable")] for table in tables)
    return pattern_entropy(np.column_stack([shares, *ranked])[None], cells, 8192, [0])
