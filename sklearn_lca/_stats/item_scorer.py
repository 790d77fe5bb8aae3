"""The missing information of a model of categorical items alone, from weighted two-way tables.

A row's score in a class is linear in the indicators of its answers. So the sums of the products of
scores follow from those of the indicators. Their cost for each row grows with the number of items,
and not with the number of parameters.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from .._kernels.dense import one_hot
from .._rows.cells import Cells
from .._rows.patterns import Patterns, Totals
from .scorer import Scorer

_MANY_LEVELS = 8  # for each item, on average; with fewer, dense products are the quicker


def has_many_levels(cells: Cells) -> bool:
    return cells.size > _MANY_LEVELS * cells.n_items


class ItemScorer(Scorer):
    def missing_information(self, patterns: Patterns) -> Totals:
        posteriors = self.solution.posteriors(patterns)[0]
        features, coordinates = one_hot(patterns.codes, patterns.cells), self.coordinates
        missing = np.empty((coordinates.size,) * 2)
        for first, second in combinations_with_replacement(range(len(self.theta)), 2):
            # The covariance of the indicators of the two classes, given each row's answers.
            weights = patterns.weights * posteriors[:, first]
            weights *= (first == second) - posteriors[:, second]
            products = sparse.csr_array(features.T.multiply(weights)) @ features
            block = self._as_scores(self._as_scores(products.toarray(), second).T, first)
            rows, columns = (
                coordinates.numbers[k, coordinates.is_free[k]] for k in (first, second)
            )
            missing[np.ix_(columns, rows)], missing[np.ix_(rows, columns)] = block, block.T
        return (missing,)

    def _as_scores(self, features: np.ndarray, k: int) -> np.ndarray:
        """Turn the last axis from a one and the indicators into the free scores of a class."""
        cells, indicators = self.solution.specification.cells, features[:, 1:]
        indicators -= cells.item_totals(indicators) * self.theta[k, 1:]
        return features[:, self.coordinates.is_free[k]]
