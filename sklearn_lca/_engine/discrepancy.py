"""How far observed counts of patterns lie from a model: X², G² and bivariate residuals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .identifiability import count_table_cells
from .kernel import one_hot
from .patterns import Cells, Patterns, collapse

SPARSE_ROWS_PER_PATTERN = 5


class Discrepancy(NamedTuple):
    chi2: float
    g2: float


def complete_rows(patterns: Patterns) -> Patterns:
    """The patterns that answer every item which can vary, merged over the items which cannot."""
    varies = patterns.cells.n_levels > 1
    complete = patterns.recounted(patterns.counts * (patterns.codes[:, varies] >= 0).all(axis=1))
    if varies.all():
        return complete
    complete.codes[:, patterns.cells.n_levels == 1] = 0
    return collapse(complete, complete.counts, patterns.cells)[0]


def discrepancy(log_probabilities: np.ndarray, counts: np.ndarray) -> Discrepancy:
    """X² and G². The patterns that nobody gave enter only through the sum of the counts."""
    if not len(counts):
        return Discrepancy(np.nan, np.nan)
    log_ratios = np.log(counts / counts.sum()) - log_probabilities
    with np.errstate(over="ignore"):
        chi2 = counts @ np.expm1(log_ratios)
    return Discrepancy(max(float(chi2), 0.0), max(float(2 * counts @ log_ratios), 0.0))


def live_cells(patterns: Patterns, theta: np.ndarray | None = None) -> Cells:
    """The layout without categories that are neither seen nor expected, which test nothing."""
    cells, is_live = patterns.cells, patterns.cell_counts > 0
    if theta is not None:
        is_live |= theta[:, 1:].max(axis=0) > 1e-9
    return Cells(np.bincount(cells.item[is_live], minlength=cells.n_items))


def degrees_of_freedom(n_classes: int, cells: Cells) -> int:
    return count_table_cells(cells) - 1 - cells.count_parameters(n_classes)


def as_float(dof: int) -> float:
    """Thousands of items have more patterns than a float can count."""
    return float(min(dof, 10**300))


def p_value(statistic: float, dof: int) -> float:
    return float(special.chdtrc(as_float(dof), statistic)) if dof > 0 else np.nan


def critical_value(alpha: float, dof: int) -> float:
    """The most that a statistic may be. A level of zero allows anything."""
    if alpha == 0:
        return np.inf
    return float(special.chdtri(as_float(dof), alpha)) if dof > 0 else np.nan


def is_sparse(n_rows: float, cells: Cells) -> bool:
    return bool(n_rows < SPARSE_ROWS_PER_PATTERN * as_float(count_table_cells(cells)))


def pair_residuals(
    patterns: Patterns, theta: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pearson's statistic of every two-way table, and its number of rows: ``(n_items, n_items)``.

    The rows that answer both items can be a biased sample, so the others enter the table with
    their expected answers. They say nothing of the pair, so n leaves them out.
    """
    cells, counts = patterns.cells, patterns.counts
    indicators = one_hot(patterns.codes, cells)[:, 1:]
    observed = (indicators.T @ indicators.multiply(counts[:, None])).toarray()
    gaps, by_item = (patterns.codes < 0).astype(float), np.ix_(cells.item, cells.item)
    for profile, share in zip(theta[:, 1:], shares.T, strict=True):
        members = gaps * (counts * share)[:, None]
        one_missing = (indicators.T @ members)[:, cells.item] * profile
        observed += one_missing + one_missing.T
        observed += (gaps.T @ members)[by_item] * np.outer(profile, profile)
    expected = (theta[:, 1:].T * theta[:, 0]) @ theta[:, 1:]
    n_rows = (1 - gaps.T) * counts @ (1 - gaps)
    terms = (observed - patterns.total * expected) ** 2 / np.maximum(expected, 1e-12)
    item_of_cell = np.eye(cells.n_items)[cells.item]
    return item_of_cell.T @ terms @ item_of_cell / np.where(n_rows > 0, n_rows, np.nan), n_rows
