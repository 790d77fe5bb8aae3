"""Whether the distribution of the answers determines the parameters."""

import math
from functools import lru_cache

import numpy as np

from .kernel import one_hot
from .model import floored_log
from .patterns import Cells
from .scoring import draw_items, posteriors

_MAX_RANK_PARAMETERS = 1_000


def count_table_cells(cells: Cells) -> int:
    """The number of possible complete patterns, as an integer of any size."""
    return math.prod(max(levels, 1) for levels in cells.n_levels.tolist())


def class_bounds(cells: Cells) -> list[int]:
    """The most classes by counting parameters; for binary items, also the stricter bound."""
    bounds = [count_table_cells(cells) // (1 + cells.n_free)]
    if cells.n_levels.max(initial=0) == 2:
        bounds.append(2 ** ((cells.n_free - 1) // 2))
    return bounds


def explain_unidentified(n_classes: int, cells: Cells) -> str | None:
    """Say why no data could identify so many classes on these items, if that is so."""
    n_parameters, n_free_cells = cells.count_parameters(n_classes), count_table_cells(cells) - 1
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
    n_classes = len(weights)
    n_rows = max(6 * n_classes * (cells.n_free + 1), 2048)
    if count_table_cells(cells) <= n_rows:
        codes = np.indices(np.maximum(cells.n_levels, 1).tolist()).reshape(cells.n_items, -1).T
        codes[:, cells.n_levels == 0] = -1
    else:  # rows from about each class have the rank of all
        blurred = cells.split(cells.normalise(probabilities + 1 / cells.n_levels[cells.item]))
        codes = draw_items(np.arange(n_rows) % n_classes, blurred, np.random.default_rng(0))
    shares, _ = posteriors(floored_log(weights), probabilities, cells, codes)
    features = one_hot(codes, cells).toarray()
    is_free = np.column_stack([np.ones(n_classes, bool), ~likeliest_cells(probabilities, cells)])
    classes, columns = is_free.nonzero()
    jacobian = shares[:, classes] * features[:, columns]
    jacobian /= np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    # These columns also span the one direction that scales all probabilities alike.
    return int(np.linalg.matrix_rank(jacobian)) - 1


def likeliest_cells(probabilities: np.ndarray, cells: Cells) -> np.ndarray:
    """Mark each class's likeliest category of each item, the safest one to leave implied."""
    is_likeliest = np.zeros(probabilities.shape, bool)
    for first, table in zip(cells.offsets, cells.split(probabilities), strict=True):
        if table.size:
            is_likeliest[np.arange(len(table)), first + table.argmax(axis=1)] = True
    return is_likeliest
