"""How far observed counts of patterns lie from a model: X², G² and bivariate residuals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .identifiability import count_parameters, count_table_cells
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


def degrees_of_freedom(n_classes: int, cells: Cells) -> int:
    return count_table_cells(cells) - 1 - count_parameters(n_classes, cells)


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
