"""How much likelihood one more class gains by chance, where the table has no more classes.

Splitting a class can follow the strongest of the chance associations among q parameters. That is
the largest eigenvalue of a random matrix, so the likelihood ratio is near 2q, and not the q of a
chi-square. The constants are fitted to simulated tables, under the default search.
"""

from typing import cast

import numpy as np

from .._model.emissions.linear import LinearNumericEmission
from .._model.solution import Solution
from .._model.specification import ungrouped
from .._rows.patterns import Patterns
from .design_effects import chance_inflation

_PER_CELL, _PER_SLOPE, _PER_MOVE = 2.13, 3.0, 2.2
_PER_LOG_CLASS = 0.11  # more classes offer more ways to split
_OWN_ITEM = 1.3  # a category cannot be associated with its own item
_FEW_ROWS = 0.7  # what is lost if the rows are fewer than the parameters
_EMPTY_CELL, _EMPTY_ROWS = 1.28, 0.3  # nor is anything gained where a class has no rows
_MARGIN, _MANY_PARAMETERS = 3.3, 200
_N_HEAVY, _HEAVY_POWER = 10, 0.2


def critical_ratio(patterns: Patterns, solution: Solution, n_classes: int) -> float:
    """A likelihood ratio of ``n_classes + 1`` against so many that chance seldom exceeds.

    The solution has at most so many.
    """
    specification = solution.specification.scaled_to(patterns)
    items, numeric = specification.categorical, specification.numeric
    latent, inflation = specification.latent, chance_inflation(patterns, solution)
    occasions = patterns.occasions(specification.n_waves)
    cells, weights = items.cells, solution.shares[:, None]
    probabilities = items.to_theta(solution.estimates)
    is_seen = items.from_margins(1.0 * (occasions.cell_counts > 0)) > 0.5
    is_free = is_seen & ~cells.likeliest(probabilities)
    n_copies = np.maximum(specification.items.n_copies, 1)[items.owner]
    n_answers = np.bincount(occasions.cells.item, occasions.cell_counts, items.n_columns)[
        items.owner
    ]
    n_answers = n_answers / inflation / n_copies
    emptiness = _EMPTY_ROWS / (_EMPTY_ROWS + weights * probabilities * n_answers)
    n_cells = weights * is_free * n_copies
    n_categorical = max(latent.n_groups, 1) + n_cells.sum()
    n_columns = len(set(cells.item[is_free.any(axis=0)])) + sum(b.n_varying for b in numeric)
    n_slopes = latent.n_terms
    n_measured = sum(
        emission.count_parameters(2) - emission.count_parameters(1) for emission in numeric
    )
    n_moves = latent.count_parameters(n_classes + 1) - latent.count_parameters(n_classes)
    n_moves -= max(latent.n_groups, 1) + n_slopes
    n_added = n_categorical + n_slopes + n_measured + n_moves
    scarcity = n_added / (n_added + occasions.total / inflation)

    # Known groups multiply an emission's parameters.
    moments = sum(
        (
            np.array(cast(LinearNumericEmission, ungrouped(own)).null_moments) * own.n_copies.mean()
            for own in numeric
        ),
        np.zeros(2),
    )
    per_cell = _PER_CELL + _PER_LOG_CLASS * np.log(n_classes) - _FEW_ROWS * scarcity
    typical = (
        (per_cell - _OWN_ITEM / max(n_columns, 1)) * n_categorical
        - _EMPTY_CELL * (n_cells * emptiness).sum()
        + moments[0]
        + _PER_SLOPE * n_slopes
        + _PER_MOVE * n_moves
    )
    variance = n_categorical + n_slopes + 2 * n_moves + moments[1]
    variance *= (1 + n_added / _MANY_PARAMETERS) * (1 + scarcity**2)
    gain = inflation * (max(typical, 0) + _MARGIN * np.sqrt(variance))
    return float(gain * max(_heaviest(patterns) / inflation, 1) ** _HEAVY_POWER)


def _heaviest(patterns: Patterns) -> float:
    """The weight of a survey's heaviest respondents, since a tiny class can settle on a few."""
    if patterns.survey is None:
        return 0.0
    counts = patterns.survey.counts
    weights = patterns.survey.weights / counts
    rows = np.argsort(weights)[-_N_HEAVY:]
    return weights[rows].repeat(np.minimum(counts[rows], _N_HEAVY).astype(int))[-_N_HEAVY:].mean()
