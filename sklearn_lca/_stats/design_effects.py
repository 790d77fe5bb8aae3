"""How much a sample's design inflates what chance adds to a likelihood or to a residual."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._model.solution import Solution
from .._rows.patterns import Patterns, row_blocks
from .._rows.survey_design import Variance
from .delta_method import invert
from .dependence import class_residuals, column_of_residual
from .information import MAX_PARAMETERS, Information

_N_SPLITS = 48
_NO_VARIANCE = 1e-10


def effective_parameters(information: Information, method: str) -> float:
    """The sum of the parameters' design effects (Rao and Scott, 1984).

    One that is held on the boundary, or is not identified, gets that of the weights.
    """
    patterns, n_classes = information.patterns, len(information.theta)
    inverse = invert(information, method)
    n_estimated = len(inverse.covariance) - inverse.flat.shape[1]
    n_others = information.specification.count_parameters(n_classes) - n_estimated
    trace = (inverse.covariance * information.score_covariance(patterns.variance)).sum()
    return float(trace + n_others * patterns.weighting.inflation)


def mean_design_effect(information: Information) -> float:
    """For the criteria. The observed information would let a nearly flat direction swamp it."""
    n_parameters = information.specification.count_parameters(len(information.theta))
    if not 0 < n_parameters <= MAX_PARAMETERS:
        return information.patterns.weighting.inflation
    return max(effective_parameters(information, "outer_product") / n_parameters, _NO_VARIANCE)


class Leftover:
    """What is left of functions of the patterns, once a fit has used up some scores."""

    def __init__(self, patterns: Patterns, scores: np.ndarray) -> None:
        self._weights = patterns.weights
        scores = np.column_stack([np.ones(len(patterns)), scores])
        products = (scores.T * self._weights) @ scores
        self._basis = scores @ _orthonormalise(products, products.diagonal())[0]

    def of(self, values: np.ndarray) -> np.ndarray:
        return values - self._basis @ (self._basis.T @ (values * self._weights[:, None]))

    def leverage(self, weights: np.ndarray) -> np.ndarray:
        """The part of its own value that the fit takes from a row of each pattern."""
        return weights * (self._basis**2).sum(axis=1)

    def standardised_covariance(
        self, values: sparse.csr_array, emphasis: np.ndarray, variance: Variance
    ) -> np.ndarray:
        """That of their totals, in units that make them uncorrelated in a simple sample.

        Their mean variance is then one. ``emphasis`` says how much that of each column counts.
        """
        explained = (self._basis.T * self._weights) @ values

        def blocks() -> Iterator[tuple[slice, np.ndarray]]:
            for rows in row_blocks(*values.shape):
                yield rows, values[rows].toarray() - self._basis[rows] @ explained

        products = Variance.independent(self._weights).of_blocks(blocks())
        rotation, shares = _orthonormalise(products, self._weights @ values.power(2))
        if shares.size:
            variances, vectors = np.linalg.eigh((shares.T * emphasis) @ shares)
            rotation = rotation @ (vectors * np.sqrt(np.maximum(variances, 0) / variances.mean()))
        return rotation.T @ variance.of_blocks(blocks()) @ rotation


def _orthonormalise(products: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What makes columns with those sums of products orthonormal, and each one's share in them.

    What is mere rounding in the columns that they came from, which have those ``squares``, is left
    out.
    """
    lengths = np.sqrt(squares + 1e-300)
    variances, vectors = np.linalg.eigh(products / lengths / lengths[:, None])
    is_kept = variances > _NO_VARIANCE
    shares = vectors[:, is_kept]
    return shares / np.sqrt(variances[is_kept]) / lengths[:, None], shares


def chance_inflation(patterns: Patterns, solution: Solution) -> float:
    """The design effect on the associations within classes, which a further class would follow.

    It is not that of the parameters: clusters that differ only in their class shares leave it
    alone. A superfluous class goes where it gains most, so the most inflated class counts.
    """
    if patterns.survey is None:
        return patterns.weighting.inflation
    if solution.specification.is_repeated or solution.n_cluster_classes:
        # A further class has transitions, curves or shares by cluster class, which the design
        # inflates like other parameters.
        return max(
            mean_design_effect(Information(solution, patterns)), patterns.weighting.inflation
        )
    owner = np.unique(solution.specification.dependent_sets, return_inverse=True)[1][
        column_of_residual(patterns)
    ]
    if len(np.unique(owner)) < 2:
        return patterns.weighting.inflation
    rng = np.random.default_rng(0)
    # The product of two random sums, of different columns, is a random association.
    sides = rng.permuted(np.tile(np.arange(owner.max() + 1) % 2, (_N_SPLITS, 1)), axis=1).T[owner]
    loadings = rng.standard_normal(sides.shape)
    n_cells = patterns.cells.size
    loadings[:n_cells] = loadings[patterns.cell_rank]
    loadings[n_cells:] /= np.sqrt(patterns.numeric_moments[2] + 1e-100)[:, None] * 2
    posteriors = solution.posteriors(patterns)[0]
    products = np.empty((solution.n_classes, len(patterns), _N_SPLITS))
    for rows in row_blocks(len(patterns), len(owner)):
        for k, residuals in enumerate(class_residuals(solution, patterns, rows)):
            first, second = residuals @ (loadings * sides), residuals @ (loadings * (1 - sides))
            products[k, rows] = posteriors[rows, k, None] * first * second
    leftover, effects = Leftover(patterns, posteriors), []
    for values in map(leftover.of, products):
        if (plain := (patterns.weights @ values**2).sum()) > _NO_VARIANCE * patterns.total:
            effects.append(patterns.variance.of(values).trace() / plain)
    return float(max(effects, default=patterns.weighting.inflation))
