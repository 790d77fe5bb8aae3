"""The association that is left within the classes, between columns of either kind."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..kernels.dense import one_hot
from ..parts.composition import Solution
from ..patterns import Patterns, row_blocks

MAX_WIDTH = 1_000


class Dependence(NamedTuple):
    """Each is ``(n_columns, n_columns)``, for the items and then the measures."""

    correlation: np.ndarray  # Cramér's V, which for two numbers is the size of their correlation
    statistic: np.ndarray  # about chi-square at most, if the two are independent within classes
    dof: np.ndarray


def within_class_dependence(patterns: Patterns, solution: Solution) -> Dependence:
    products, n_rows = patterns.sum_blocks(partial(_sum_products, solution))
    owner = _owners(patterns)
    # Below these, a variance is rounding error.
    least = np.append(
        np.full(patterns.cells.n_items, 1e-9),
        1e-26 * np.nan_to_num(solution.centres[0, patterns.cells.size :]) ** 2,
    )
    whitenings = []
    for column, n_answers in enumerate(n_rows.diagonal()):
        own = products[np.ix_(owner == column, owner == column)] / max(n_answers, 1e-300)
        values, vectors = np.linalg.eigh(own)
        is_kept = values > least[column]
        whitenings.append(vectors[:, is_kept] / np.sqrt(values[is_kept]))
    ranks, whitening = np.array([w.shape[1] for w in whitenings]), block_diag(*whitenings)
    by_column = np.eye(len(ranks)).repeat(ranks, axis=1)
    n_rows = np.maximum(n_rows, 1e-300)
    statistic = by_column @ (whitening.T @ products @ whitening) ** 2 @ by_column.T / n_rows
    correlation = np.sqrt(statistic / n_rows / np.maximum(np.minimum.outer(ranks, ranks), 1))
    statistic /= patterns.weighting.inflation
    return Dependence(np.minimum(correlation, 1), statistic, np.outer(ranks, ranks))


def _owners(patterns: Patterns) -> np.ndarray:
    cells = patterns.cells
    return np.append(cells.item, cells.n_items + np.arange(patterns.measures.shape[1]))


def _sum_products(solution: Solution, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
    """The products of the residuals from the class centres, and the rows that have each pair."""
    members, owner = solution.posteriors(patterns)[0] * patterns.weights[:, None], _owners(patterns)
    is_answered = np.hstack([patterns.codes >= 0, ~np.isnan(patterns.measures)])
    products = np.zeros((len(owner), len(owner)))
    for rows in row_blocks(len(patterns), len(owner)):
        indicators = one_hot(patterns.codes[rows], patterns.cells).toarray()[:, 1:]
        values = np.hstack([indicators, patterns.measures[rows]])
        is_counted = is_answered[rows][:, owner]
        for centre, weights in zip(solution.centres, members[rows].T, strict=True):
            residuals = np.where(is_counted, values - centre, 0)
            residuals *= np.sqrt(weights)[:, None]
            products += residuals.T @ residuals
    return products, (is_answered.T * patterns.weights) @ is_answered
