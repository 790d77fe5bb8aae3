"""Whether the distribution of the answers determines the parameters."""

from functools import lru_cache

import numpy as np

from .._kernels.dense import one_hot
from .._model.emissions.categorical import PROBABILITY_FLOOR
from .._model.solution import Solution
from .._rows.cells import Cells
from .._rows.draws import draw_items
from .._rows.rows import Rows

MAX_RANK_PARAMETERS = 1_000
_MAX_RANK_ROWS = 20_000


def class_bounds(cells: Cells) -> list[int]:
    """The most classes by counting parameters; for binary items, also the stricter bound."""
    bounds = [cells.n_patterns // (1 + cells.n_free)]
    if cells.n_levels.max(initial=0) == 2:
        bounds.append(2 ** ((cells.n_free - 1) // 2))
    return bounds


def explain_unidentified(
    n_classes: int, cells: Cells, answered: np.ndarray | None = None
) -> str | None:
    """Say why no data could identify so many classes on these items, if that is so.

    ``answered`` marks the items that each row has, which may be fewer than the classes need.
    """
    n_parameters, n_free_cells = cells.count_parameters(n_classes), cells.n_patterns - 1
    if n_parameters > n_free_cells:
        return (
            f"it has {n_parameters:,} free parameters, but the table of response patterns has "
            f"only {n_free_cells:,} degrees of freedom"
        )
    if n_classes == 1 or n_parameters > MAX_RANK_PARAMETERS:
        return None
    levels = tuple(sorted((n for n in cells.n_levels.tolist() if n > 1), reverse=True))
    rank = n_parameters if _meets_kruskal(n_classes, levels) else _generic_rank(n_classes, levels)
    if rank < n_parameters:
        return f"these items can determine only {rank} of its {n_parameters} free parameters"
    answer_sets = None if answered is None else limiting_forms(n_classes, cells, answered)
    if (
        answer_sets is not None
        and (rank := _rank_anywhere(n_classes, cells, answer_sets)) < n_parameters
    ):
        return (
            f"too few items were answered together, so the rows can determine only {rank} of its "
            f"{n_parameters} free parameters"
        )
    return None


def limiting_forms(n_classes: int, cells: Cells, answered: np.ndarray) -> np.ndarray | None:
    """The distinct sets of answered items, unless they plainly tell as much as complete rows.

    They do if the fullest identifies the classes, and every other item is seen beside enough
    identified ones to tell the classes apart.
    """
    sizes = np.log(np.maximum(cells.n_levels, 1))
    known = answered[np.einsum("nj,j->n", answered, sizes).argmax()] | (sizes == 0)
    if known.all() or n_classes == 1:
        return None
    if _meets_kruskal(n_classes, tuple(sorted(cells.n_levels[known & (sizes > 0)], reverse=True))):
        while True:
            is_anchored = np.einsum("nj,j->n", answered, sizes * known) > np.log(n_classes) - 1e-9
            before, known = known, known | answered[is_anchored].any(axis=0)
            if known.all():
                return None
            if (known == before).all():
                break
    return np.unique(answered, axis=0)


def _meets_kruskal(n_classes: int, levels: tuple[int, ...]) -> bool:
    """A sufficient condition (Allman, Matias and Rhodes, 2009) that spares most models an SVD."""
    groups = [1, 1, 1]
    for n_levels in levels:
        smallest = groups.index(min(groups))
        groups[smallest] = min(groups[smallest] * n_levels, n_classes)
    return sum(groups) >= 2 * n_classes + 2


@lru_cache
def _generic_rank(n_classes: int, levels: tuple[int, ...]) -> int:
    return _rank_anywhere(n_classes, Cells(list(levels)))


def _rank_anywhere(n_classes: int, cells: Cells, answer_sets: np.ndarray | None = None) -> int:
    rng = np.random.default_rng(0)
    probabilities = cells.normalise(rng.gamma(1.0, size=(n_classes, cells.size)) + 0.05)
    return jacobian_rank(np.full(n_classes, 1 / n_classes), probabilities, cells, answer_sets)


def jacobian_rank(
    weights: np.ndarray,
    probabilities: np.ndarray,
    cells: Cells,
    answer_sets: np.ndarray | None = None,
) -> int:
    """The rank of the map from free parameters to pattern probabilities, at one point.

    With ``answer_sets``, the patterns are those of each of these sets of items.
    """
    n_classes, rng = len(weights), np.random.default_rng(0)
    n_rows = max(6 * n_classes * (cells.n_free + 1), 2048)
    if answer_sets is None and cells.n_patterns <= n_rows:
        codes = np.indices(np.maximum(cells.n_levels, 1).tolist()).reshape(cells.n_items, -1).T
        codes[:, cells.n_levels == 0] = -1
    else:  # rows from about each class have the rank of all
        n_rows = (
            n_rows
            if answer_sets is None
            else max(n_rows, min(32 * len(answer_sets), _MAX_RANK_ROWS))
        )
        blurred = cells.split(cells.normalise(probabilities + 1 / cells.n_levels[cells.item]))
        codes = draw_items(rng.integers(n_classes, size=n_rows), blurred, rng)
        if answer_sets is not None:
            codes[~np.resize(rng.permutation(answer_sets), codes.shape)] = -1
    solution = Solution.of_table(np.column_stack([weights, probabilities]), cells)
    shares, _ = solution.posteriors(Rows(codes))
    features, is_answered = one_hot(codes, cells).toarray()[:, 1:], (codes >= 0)[:, cells.item]
    classes, columns = np.nonzero(~cells.likeliest(probabilities))
    expected = (
        is_answered[:, columns] * np.maximum(probabilities, PROBABILITY_FLOOR)[classes, columns]
    )
    jacobian = np.hstack([shares, shares[:, classes] * (features[:, columns] - expected)])
    jacobian /= np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    # These columns also span the one direction that scales all probabilities alike.
    return int(np.linalg.matrix_rank(jacobian)) - 1
