"""Bivariate residuals of a panel, for the pairs of items within each wave and across the waves."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.emissions.described import DescribedEmission
from .._model.solution import Solution
from .._model.specification import Specification, ungrouped
from .._rows.cells import Cells
from .._rows.patterns import Patterns, Totals
from .._rows.rows import Rows


class PanelItems(NamedTuple):
    """The items of one wave that have categories, whether or not those are ordered."""

    numbers: np.ndarray  # among its categorical items and then its numeric ones
    cells: Cells

    @classmethod
    def of(cls, specification: Specification) -> "PanelItems":
        first = specification.cells.n_items
        sizes = dict(enumerate(specification.cells.n_levels.tolist()))
        for own in map(ungrouped, specification.numeric):
            if isinstance(own, DescribedEmission) and own.family.takes_categories:
                sizes |= enumerate(map(len, own.items.categories), first + own.columns.start)
        return cls(np.array([*sizes], np.intp), Cells([*sizes.values()]))

    def codes(self, rows: Rows, n_waves: int) -> np.ndarray:
        """With a row for each person, and -1 for a gap."""
        own = rows.occasions(n_waves)
        answers = np.hstack([own.codes, np.nan_to_num(own.numeric, nan=-1)])[:, self.numbers]
        return answers.astype(np.intp).reshape(len(rows), -1)


def panel_residuals(solution: Solution, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
    """As ``pair_residuals``, for the ``PanelItems`` of all waves in turn."""
    specification, items = solution.specification, PanelItems.of(solution.specification)
    n_waves = specification.n_waves
    cells, width = Cells(np.tile(items.cells.n_levels, n_waves)), items.cells.size * n_waves
    job = partial(_sum_tables, solution)
    observed, expected = patterns.sum_blocks(
        job, max(solution.row_width, solution.n_classes * width)
    )
    terms = (observed - expected) ** 2 / np.maximum(expected / patterns.total, 1e-12)
    item_of_cell, sets = np.eye(cells.n_items)[cells.item], specification.dependent_sets
    sets = (sets[items.numbers] + len(sets) * np.arange(n_waves)[:, None]).ravel()
    is_answered = 1.0 * (items.codes(patterns, n_waves) >= 0)
    n_rows = is_answered.T * patterns.weights @ is_answered
    statistics = item_of_cell.T @ terms @ item_of_cell * (sets[:, None] != sets)
    return statistics / np.where(n_rows > 0, n_rows, np.nan), n_rows


def _sum_tables(solution: Solution, patterns: Patterns) -> Totals:
    """The tables with each gap at its expectation, and those that are expected without answers."""
    both = patterns, patterns.without_answers()
    return tuple(_tables(solution, rows, patterns.weights) for rows in both)


def _tables(solution: Solution, rows: Rows, weights: np.ndarray) -> np.ndarray:
    """Only the blocks on and above the diagonal are filled."""
    specification, estimates = solution.specification, solution.estimates
    n_waves, size = specification.n_waves, PanelItems.of(specification).cells.size
    tables = np.zeros((n_waves * size, n_waves * size))
    for kind in solution.person_types(rows):
        # The expected answers at the later waves, given the class.
        later = np.empty((len(rows), solution.n_classes, 0))
        for wave in reversed(range(n_waves)):
            some = kind.occasions.take(slice(wave, None, n_waves))
            answers = np.dstack(
                [e.expected_cells(estimates, some) for e in specification.emissions]
            )
            members = kind.posteriors.classes[:, wave] * (kind.chances * weights)[:, None]
            later, start = np.dstack([answers, later]), wave * size
            found = np.tensordot(answers * members[..., None], later, ([0, 1], [0, 1]))
            tables[start : start + size, start:] += found
            later = kind.posteriors.following(wave) @ later
    return tables
