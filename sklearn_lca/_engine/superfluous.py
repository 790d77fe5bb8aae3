"""How much likelihood one more class gains by chance, where the table has no more classes.

Splitting a class can follow the strongest of the chance associations among q parameters. That is
the largest eigenvalue of a random matrix, so the likelihood ratio is near 2q, and not the q of a
chi-square. The constants are fitted to simulated tables, under the default search.
"""

import numpy as np

from .identifiability import likeliest_cells
from .patterns import Patterns

_PER_CELL, _PER_SLOPE, _PER_MEASURE = 2.13, 3.0, 5.5
_PER_LOG_CLASS = 0.11  # more classes offer more ways to split
_OWN_ITEM = 1.3  # a category cannot be associated with its own item
_FEW_ROWS = 0.7  # what is lost if the rows are fewer than the parameters
_EMPTY_CELL, _EMPTY_ROWS = 1.28, 0.3  # nor is anything gained where a class has no rows
_MARGIN, _MANY_PARAMETERS = 3.3, 200
_MEASURE_VARIANCE = 5.5  # a narrow class on a few close values can gain much


def superfluous_gain(patterns: Patterns, theta: np.ndarray, n_classes: int) -> float:
    """A likelihood ratio of ``n_classes + 1`` against so many that chance seldom exceeds.

    ``theta`` holds the weights and probabilities of a model with at most so many classes.
    """
    cells, inflation = patterns.cells, patterns.weighting.inflation
    weights, probabilities = theta[:, :1], theta[:, 1:]
    is_free = (patterns.cell_counts > 0) & ~likeliest_cells(probabilities, cells)
    n_answers = cells.item_totals(patterns.cell_counts) / inflation
    emptiness = _EMPTY_ROWS / (_EMPTY_ROWS + weights * probabilities * n_answers)
    n_categorical = 1 + (weights * is_free).sum()
    highest = np.fmax.reduce(patterns.measures, initial=-np.inf)
    n_measures = (patterns.measures < highest).any(axis=0).sum()
    n_columns = len(set(cells.item[is_free.any(axis=0)])) + n_measures
    n_slopes = patterns.design.shape[1]
    n_added = n_categorical + 2 * n_measures + n_slopes
    scarcity = n_added / (n_added + patterns.total / inflation)

    per_cell = _PER_CELL + _PER_LOG_CLASS * np.log(n_classes) - _FEW_ROWS * scarcity
    typical = (
        (per_cell - _OWN_ITEM / max(n_columns, 1)) * n_categorical
        - _EMPTY_CELL * (weights * is_free * emptiness).sum()
        + _PER_MEASURE * n_measures
        + _PER_SLOPE * n_slopes
    )
    variance = n_categorical + n_slopes + _MEASURE_VARIANCE * n_measures
    variance *= (1 + n_added / _MANY_PARAMETERS) * (1 + scarcity**2)
    return float(inflation * (max(typical, 0) + _MARGIN * np.sqrt(variance)))
