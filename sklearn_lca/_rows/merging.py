"""Merge equal rows into patterns, in an order that does not depend on the categories' labels."""

from collections.abc import Iterable, Sequence

import numpy as np

from .cells import Cells
from .patterns import Patterns
from .rows import Rows
from .survey_design import renumber
from .weighting import Weighting


def rank_by_frequency(frequency: np.ndarray, cells: Cells) -> np.ndarray:
    return np.argsort(np.lexsort((-frequency, cells.item)))


def collapse(rows: Rows, weights: np.ndarray | None, cells: Cells) -> tuple[Patterns, np.ndarray]:
    """Merge equal rows. Also return each row's pattern, or -1 for a row that does not count."""
    counted = rows.has_answer() if weights is None else rows.has_answer() & (weights > 0)
    if not counted.all():
        rows = rows.take(np.flatnonzero(counted))
        weights = None if weights is None else weights[counted]

    frequency = cells.count(rows.codes, weights)
    cell_rank = _rank_cells(rows.codes, weights, cells, frequency)
    group, example = _group_rows(rows.codes, cell_rank, cells)
    group, example = _divide(group, example, (*rows.numeric.T, *rows.given.T))
    if rows.clusters is not None and len(rows):
        rows = rows.replace(clusters=_rank_clusters(rows.clusters, group, weights))
        group, example = _number_keys(rows.clusters * len(example) + group)
    merged = np.bincount(group, weights, len(example)).astype(float)
    patterns = Patterns(rows.take(example), merged, cells, cell_rank)
    if rows.clusters is not None:
        patterns.people = merged
    patterns.cell_counts = frequency
    n_possible, agreement = np.inf, 0.0
    if weights is not None and rows.replace(clusters=None).are_categorical:
        n_clusters = 1 if rows.clusters is None else int(rows.clusters.max(initial=0)) + 1
        n_possible = min(cells.n_patterns * n_clusters, 2**62)
        shares = frequency / (patterns.total or 1)
        answers, matches = (np.bincount(cells.item, s, cells.n_items) for s in (shares, shares**2))
        agreement = max(float(np.prod(matches + (1 - answers) ** 2)) / n_clusters, 1e-300)
    repeats = merged if weights is None else np.bincount(group)
    patterns.weighting = Weighting.of(weights, repeats, n_possible, agreement)
    if len(group) == len(counted):
        return patterns, group
    pattern_of_row = np.full(len(counted), -1)
    pattern_of_row[counted] = group
    return patterns, pattern_of_row


def distinct_rows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of an array, and give one example row of each."""
    return _divide(np.zeros(len(values), np.int64), np.zeros(1, np.intp), values.T)


def _divide(
    group: np.ndarray, example: np.ndarray, columns: Iterable[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Divide some numbered groups of rows further, by the values of some columns."""
    for column in columns:
        if len(example) < len(group):
            values, digit = np.unique(column, return_inverse=True)
            group, example = _number_keys(group * len(values) + digit)
    return group, example


def pool_clusters(patterns: Patterns, terms: Sequence[int]) -> tuple[Patterns, np.ndarray]:
    """Merge the rows of all clusters, with only some terms of their covariates.

    Also return the merged row of each pattern.
    """
    if (key := ("pooled", *terms)) not in patterns.derived:
        covariates = patterns.covariates[:, terms]
        rows = Rows(patterns.codes, patterns.numeric, covariates, patterns.predictors)
        pooled, pooled_row = collapse(rows, patterns.weights, patterns.cells)
        pooled.cell_rank, pooled.unit = patterns.cell_rank, patterns.unit
        patterns.derived[key] = pooled, pooled_row
    return patterns.derived[key]


def _rank_clusters(
    clusters: np.ndarray, group: np.ndarray, weights: np.ndarray | None
) -> np.ndarray:
    """Number them by their sizes and their rows, so that their labels cannot change a result."""
    counts = np.ones(len(group)) if weights is None else weights
    traits = [np.bincount(clusters, counts * own) for own in (group**2 % 2**20, group, 1)]
    return renumber(np.argsort(np.lexsort(traits))[clusters])


def _rank_cells(
    codes: np.ndarray, weights: np.ndarray | None, cells: Cells, frequency: np.ndarray
) -> np.ndarray:
    company = np.zeros(cells.size)
    order = np.argsort(rank_by_frequency(frequency, cells))
    if ((np.diff(frequency[order]) == 0) & (np.diff(cells.item) == 0)).any():
        # Tell equally frequent categories apart by the answers that they come with.
        typicality = np.zeros(len(codes))
        for item, shares in enumerate(cells.split(frequency)):
            typicality += np.append(shares * (item + 1), 0).take(codes[:, item])
        typicality **= 2
        company = cells.count(codes, typicality * (1 if weights is None else weights))
        company = (company / max(company.max(), 1e-300)).astype(np.float32)
    return np.argsort(np.lexsort((-company, -frequency, cells.item)))


def _group_rows(
    codes: np.ndarray, cell_rank: np.ndarray, cells: Cells
) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows in sorted order, and give one example row of each."""
    keys, capacity = np.zeros(len(codes), np.int64), 1
    digits = cells.split(cell_rank - cells.offsets[cells.item])
    for column, digit_of_code in zip(codes.T, digits, strict=True):
        base = len(digit_of_code) + 1
        if capacity * base >= 2**63:
            keys, example = _number_keys(keys)
            capacity = len(example)
            if capacity == len(keys):
                return keys, example
        keys *= base
        keys += np.append(digit_of_code, base - 1).take(column)
        capacity *= base
    return _number_keys(keys)


def _number_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = keys.argsort()
    in_order = keys[order]
    is_first = np.ones(len(keys), bool)
    is_first[1:] = in_order[1:] != in_order[:-1]
    in_order[order] = is_first.cumsum() - 1
    return in_order, order[is_first]
