"""How much a sample's design inflates what chance adds to a likelihood or to a residual."""

import numpy as np

from .._model.solution import Solution
from .._rows.patterns import Patterns, row_blocks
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
        self._basis = self._orthonormal(np.column_stack([np.ones(len(patterns)), scores]))[0]

    def _orthonormal(
        self, values: np.ndarray, of: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Columns that span the same, and the share that each old one has in them.

        What is mere rounding in the columns that the values came from is left out.
        """
        values = values / np.sqrt(self._weights @ (values if of is None else of) ** 2 + 1e-300)
        variances, vectors = np.linalg.eigh((values.T * self._weights) @ values)
        is_kept = variances > _NO_VARIANCE
        return values @ (vectors[:, is_kept] / np.sqrt(variances[is_kept])), vectors[:, is_kept]

    def of(self, values: np.ndarray) -> np.ndarray:
        return values - self._basis @ (self._basis.T @ (values * self._weights[:, None]))

    def leverage(self, weights: np.ndarray) -> np.ndarray:
        """The part of its own value that the fit takes from a row of each pattern."""
        return weights * (self._basis**2).sum(axis=1)

    def standardised(self, values: np.ndarray, emphasis: np.ndarray | float = 1.0) -> np.ndarray:
        """Those whose totals would be uncorrelated, and of mean variance one, in a simple sample.

        ``emphasis`` says how much the variance of each of the given columns counts.
        """
        columns, shares = self._orthonormal(self.of(values), values)
        if not shares.size:
            return columns
        variances, vectors = np.linalg.eigh((shares.T * emphasis) @ shares)
        return columns @ (vectors * np.sqrt(np.maximum(variances, 0) / variances.mean()))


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
