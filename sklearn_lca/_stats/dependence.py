"""The association that is left within the classes, between columns of either kind."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._kernels.dense import one_hot
from .._model.solution import Solution
from .._rows.patterns import Patterns, row_blocks

MAX_WIDTH = 1_000


class Dependence(NamedTuple):
    """Each is ``(n_columns, n_columns)``, for the items and then the measures."""

    correlation: np.ndarray  # Cramér's V, which for two numbers is the size of their correlation
    statistic: np.ndarray  # in a simple sample about chi-square at most, if they are independent
    dof: np.ndarray


def within_class_dependence(
    patterns: Patterns, solution: Solution, *, with_covariates: bool = False
) -> Dependence:
    """``with_covariates``, their terms follow as further columns."""
    n_terms = patterns.covariates.shape[1] if with_covariates else 0
    centres = np.empty((solution.n_classes, 0))
    if n_terms:
        members = solution.posteriors(patterns)[0].T * patterns.weights
        sizes = members @ ~np.isnan(patterns.covariates)
        centres = members @ np.nan_to_num(patterns.covariates) / np.maximum(sizes, 1e-300)
    products, n_rows = patterns.sum_blocks(partial(_sum_products, solution, centres))
    owner = np.append(column_of_residual(patterns), np.arange(len(n_rows) - n_terms, len(n_rows)))
    # Below these, a variance is rounding error.
    numbers = np.append(patterns.numeric_moments[1], centres[0])
    least = np.append(np.full(patterns.cells.n_items, 1e-9), 1e-26 * np.nan_to_num(numbers) ** 2)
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
    dependent_sets = np.append(solution.specification.dependent_sets, np.full(n_terms, -1))
    are_apart = dependent_sets[:, None] != dependent_sets  # the model allows for the others
    return Dependence(
        np.minimum(correlation, 1) * are_apart, statistic * are_apart, np.outer(ranks, ranks)
    )


def column_of_residual(patterns: Patterns) -> np.ndarray:
    cells = patterns.cells
    return np.append(cells.item, cells.n_items + np.arange(patterns.numeric.shape[1]))


def class_residuals(solution: Solution, patterns: Patterns, rows: slice) -> Iterator[np.ndarray]:
    """For each class, how far the rows' cells and measures lie from its centre; zero for a gap."""
    codes, numeric = patterns.codes[rows], patterns.numeric[rows]
    values = np.hstack([one_hot(codes, patterns.cells).toarray()[:, 1:], numeric])
    is_answered = np.hstack([codes >= 0, ~np.isnan(numeric)])[:, column_of_residual(patterns)]
    return (np.where(is_answered, values - own, 0) for own in solution.means(patterns.take(rows)))


def _sum_products(
    solution: Solution, centres: np.ndarray, patterns: Patterns
) -> tuple[np.ndarray, np.ndarray]:
    """The products of the residuals from the class centres, and the rows that have each pair.

    ``centres`` are those of any covariates' terms that are wanted.
    """
    members = solution.posteriors(patterns)[0] * patterns.weights[:, None]
    terms = patterns.covariates[:, : centres.shape[1]]
    is_answered = np.hstack([patterns.codes >= 0, ~np.isnan(patterns.numeric), ~np.isnan(terms)])
    width = len(column_of_residual(patterns)) + terms.shape[1]
    products = np.zeros((width, width))
    for rows in row_blocks(len(patterns), width):
        for k, residuals in enumerate(class_residuals(solution, patterns, rows)):
            if terms.size:
                residuals = np.hstack([residuals, np.nan_to_num(terms[rows] - centres[k])])
            residuals *= np.sqrt(members[rows, k])[:, None]
            products += residuals.T @ residuals
    return products, (is_answered.T * patterns.weights) @ is_answered
