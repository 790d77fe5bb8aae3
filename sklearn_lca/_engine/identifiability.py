"""Whether the distribution of the answers determines the parameters."""

import math
from functools import lru_cache

import numpy as np

from .kernel import one_hot
from .model import floored_log
from .patterns import Cells
from .scoring import posteriors

_MAX_RANK_PARAMETERS = 1_000


def count_parameters(n_classes: int, cells: Cells) -> int:
    return int(n_classes - 1 + n_classes * cells.n_free)


def count_table_cells(cells: Cells) -> int:
    """The number of possible complete patterns, as an integer of any size."""
    return math.prod(max(levels, 1) for levels in cells.n_levels.tolist())


def explain_unidentified(n_classes: int, cells: Cells) -> str | None:
    """Say why no data could identify so many classes on these items, if that is so."""
    n_parameters, n_free_cells = count_parameters(n_classes, cells), count_table_cells(cells) - 1
    if n_parameters > n_free_cells:
        return (
            f"it has {n_parameters:,} free parameters, but the table of response patterns has "
            f"only {n_free_cells:,} degrees of freedom"
        )
    levels = tuple(sorted((n for n in cells.n_levels.tolist() if n > 1), reverse=True))
    if n_classes == 1 or _meets_kruskal(n_classes, levels) or n_parameters > _MAX_RANK_PARAMETERS:
        return None
    rank = _generic_rank(n_classes, levels)
    if rank < n_parameters:
        return f"these items can determine only {rank} of its {n_parameters} free parameters"
    return None


def _meets_kruskal(n_classes: int, levels: tuple[int, ...]) -> bool:
    """A sufficient condition (Allman, Matias and Rhodes, 2009) that spares most models an SVD."""
    groups = [1, 1, 1]
    for n_levels in levels:
        smallest = groups.index(min(groups))
        groups[smallest] = min(groups[smallest] * n_levels, n_classes)
    return sum(groups) >= 2 * n_classes + 2


@lru_cache
def _generic_rank(n_classes: int, levels: tuple[int, ...]) -> int:
    cells = Cells(list(levels))
    rng = np.random.default_rng(0)
    probabilities = cells.normalise(rng.gamma(1.0, size=(n_classes, cells.size)) + 0.05)
    return jacobian_rank(np.full(n_classes, 1 / n_classes), probabilities, cells)


def jacobian_rank(weights: np.ndarray, probabilities: np.ndarray, cells: Cells) -> int:
    """The rank of the map from free parameters to pattern probabilities, at one point."""
    n_rows = max(4 * len(weights) * (cells.n_free + 1), 2048)
    if count_table_cells(cells) <= n_rows:
        codes = np.indices(cells.n_levels.tolist()).reshape(cells.n_items, -1).T
    else:  # some of the rows have the rank of all
        codes = np.random.default_rng(0).integers(cells.n_levels, size=(n_rows, cells.n_items))
    shares, _ = posteriors(floored_log(weights), probabilities, cells, codes)
    features = one_hot(codes, cells).toarray()[:, np.append(True, cells.code > 0)]
    jacobian = (shares[:, :, None] * features[:, None, :]).reshape(len(codes), -1)
    jacobian /= np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    # These columns also span the one direction that scales all probabilities alike.
    return int(np.linalg.matrix_rank(jacobian)) - 1
