"""Bivariate residuals: how far the two-way tables of the items lie from a model."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import special

from .._kernels.dense import one_hot
from .._model.solution import Solution
from .._rows.patterns import Patterns, Totals, row_blocks
from .._rows.rows import Rows
from .._types import Columns
from .design_effects import chance_inflation
from .discrepancy import live_cells
from .rao_scott import pair_effects

_GLANCE_WORK, _FEWEST_ROWS = 5e6, 500  # rows times squared cells, for a report
_LARGE, _LEVEL, _N_PAIRS = 4.0, 0.05, 5


def pair_residuals(solution: Solution, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
    """Pearson's statistic of every two-way table, and its number of rows: ``(n_items, n_items)``.

    The rows that answer both items can be a biased sample, so the others enter the table with
    their expected answers. They say nothing of the pair, so n leaves them out. The table of a
    dependent pair is fitted freely, and gets zero.
    """
    cells = patterns.cells
    width = cells.n_items + solution.n_classes
    observed, expected, n_rows = patterns.sum_blocks(partial(_sum_tables, solution), width)
    expected = expected / patterns.total
    terms = (observed - patterns.total * expected) ** 2 / np.maximum(expected, 1e-12)
    item_of_cell, dependent_sets = (
        np.eye(cells.n_items)[cells.item],
        solution.specification.items.dependent_sets,
    )
    statistics = item_of_cell.T @ terms @ item_of_cell * (dependent_sets[:, None] != dependent_sets)
    return statistics / np.where(n_rows > 0, n_rows, np.nan), n_rows


def _sum_tables(solution: Solution, patterns: Patterns) -> Totals:
    counts = patterns.weights
    members = solution.posteriors(patterns)[0] * counts[:, None]
    observed, expected = np.zeros((2, patterns.cells.size, patterns.cells.size))
    for own, which in solution.by_group(patterns):
        observed += _filled_tables(own, patterns.take(which), members[which])
        profiles = own.estimates["probability"]
        # A few clusters have a mix of classes that is far from the one that the model expects.
        sizes = members.sum(axis=0) if own.n_cluster_classes else own.shares * counts[which].sum()
        expected += (profiles.T * sizes) @ profiles
    is_answered = (patterns.codes >= 0).astype(float)
    return observed, expected, is_answered.T * counts @ is_answered


def residual_table(solution: Solution, patterns: Patterns, pairs: np.ndarray) -> Columns:
    """The residuals of ``(n, 2)`` pairs of items, divided by any survey's design effects."""
    first, second = pairs.T
    statistics, n_rows = (matrix[first, second] for matrix in pair_residuals(solution, patterns))
    n_levels = live_cells(patterns, solution.table).n_levels
    dof = (n_levels[first] - 1) * (n_levels[second] - 1)
    table = {"n": n_rows.round(6), "dof": dof, "residual": statistics / dof}
    if patterns.survey and solution.n_cluster_classes:
        raise ValueError(
            "The bivariate residuals of a multilevel model cannot allow for a survey's design. "
            "Instead, fit a model that lists the pair in dependent, and test it with compare."
        )
    if patterns.survey:
        effects, p_values = pair_effects(solution, patterns, pairs, dof)
        table["residual"] /= np.nan_to_num(effects, nan=patterns.weighting.inflation)
        table["design_effect"], table["p_value"] = np.where(n_rows > 0, [effects, p_values], np.nan)
    return table


def _filled_tables(solution: Solution, rows: Rows, members: np.ndarray) -> np.ndarray:
    cells, items = solution.specification.cells, solution.specification.categorical
    tables = np.zeros((cells.size, cells.size))
    # In a dependent set, a gap's expectation also rests on the row's other answers.
    is_partial = (
        rows.codes[:, np.bincount(items.dependent_sets)[items.dependent_sets] > 1] < 0
    ).any(axis=1)
    which = np.flatnonzero(is_partial)
    for span in row_blocks(len(which), cells.size * solution.n_classes):
        answers = items.expected_answers(solution.estimates, rows.take(which[span]), slice(None))
        tables += np.tensordot(answers * members[which[span], :, None], answers, ([0, 1], [0, 1]))
    members = members * ~is_partial.reshape(-1, 1)
    indicators = one_hot(rows.codes, cells)[:, 1:]
    tables += (indicators.T @ indicators.multiply(members.sum(axis=1, keepdims=True))).toarray()
    incomplete = np.flatnonzero((rows.codes < 0).any(axis=1))
    gaps, indicators = (rows.codes[incomplete] < 0).astype(float), indicators[incomplete]
    for profile, counts in zip(
        solution.estimates["probability"], members[incomplete].T, strict=True
    ):
        lacking = gaps * counts[:, None]
        one_missing = (indicators.T @ lacking)[:, cells.item] * profile
        tables += one_missing + one_missing.T
        tables += (gaps.T @ lacking)[np.ix_(cells.item, cells.item)] * np.outer(profile, profile)
    return tables


def largest_residuals(solution: Solution, patterns: Patterns) -> np.ndarray | None:
    """Pairs of items whose residual is large and no chance, each with it; the clearest first.

    Every fit makes this for its report, so the pairs of a long table are found on a sample, and a
    wide table is skipped. The residuals are those of ``residual_table``.
    """
    cells, size = patterns.cells, int(_GLANCE_WORK / max(patterns.cells.size, 1) ** 2)
    is_panel = solution.specification.n_waves > 1
    if is_panel or solution.n_classes < 2 or cells.n_items < 3 or size < _FEWEST_ROWS:
        return None
    patterns = solution.with_clusters(patterns)
    is_long, inflation = len(patterns) > size, patterns.weighting.inflation
    measure, (first, second) = partial(pair_residuals, solution), np.triu_indices(cells.n_items, 1)
    if is_long or not patterns.is_local:
        found = patterns.with_sample(size if is_long else 10**9, np.random.default_rng(0), measure)
    else:
        found = measure(patterns)
    statistics = np.nan_to_num(found[0][first, second])
    dof = np.maximum((cells.n_levels[first] - 1) * (cells.n_levels[second] - 1), 1)
    limits = np.maximum(special.chdtri(dof, _LEVEL / len(dof)), _LARGE * dof)
    noise = patterns.total / size * is_long
    if patterns.survey and (statistics > limits * (inflation + noise)).any():
        inflation = max(chance_inflation(patterns, solution), inflation)
    excess = statistics / limits / (inflation + noise)
    order = np.argsort(-excess, kind="stable")[: min((excess > 1).sum(), _N_PAIRS)]
    pairs, residuals = np.column_stack([first, second])[order], np.full(len(order), np.nan)
    if len(pairs):
        with suppress(ValueError):  # the design effects of a huge survey are refused
            residuals = residual_table(solution, patterns, pairs)["residual"]
    # What stood out in a sample may have done so by the chance of that sample.
    is_refuted = is_long & (residuals < _LARGE)
    return np.column_stack([pairs, residuals])[~is_refuted]
