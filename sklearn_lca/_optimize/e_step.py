"""The E-step of a batch of models: each part's statistics, and the log-likelihoods."""

from collections.abc import Callable
from functools import partial
from typing import TypeGuard

import numpy as np
from scipy import sparse

from .._kernels.threads import Threads
from .._model.emissions.base import Finisher, RowTerms
from .._model.emissions.distinct_values import FamilyTerms
from .._model.specification import Specification
from .._rows.patterns import Patterns, Totals

_BATCH_ENTRIES = 2**21  # of the arrays by row, for the models that are worked on together
_ROWS_PER_VALUE = 8
_FEWEST_ENTRIES = 2**13  # models times rows, which repay a pass of their own
_IMPOSSIBLE = -1e30  # as a log-probability, which single precision can still hold
_LARGEST_TERM = 100.0  # of a log-density; a narrow class has larger ones, which nearly cancel

# Of theta and its natural parameters. It gives the log-likelihoods, and then the statistics.
EStep = Callable[[np.ndarray, np.ndarray], Totals]


def make_e_step(specification: Specification, patterns: Patterns, threads: Threads) -> EStep:
    if patterns.is_local:
        return _LocalEStep(specification, patterns, threads, np.float64)
    return lambda *models: patterns.total_of(partial(_on_partition, specification, *models))


def _on_partition(
    specification: Specification, theta: np.ndarray, natural: np.ndarray, patterns: Patterns
) -> Totals:
    return make_e_step(specification, patterns, Threads())(theta, natural)


def make_single_precision(
    specification: Specification, patterns: Patterns, threads: Threads, exact: EStep
) -> EStep:
    """Twice as fast, and good enough far from the top. It falls back where it would not be."""
    terms = specification.row_terms(specification.latent.occasions(patterns))
    if any(isinstance(own, FamilyTerms) and not _is_tabulated(own) for own in terms.values()):
        return exact  # the time goes into the family's own functions
    single = _LocalEStep(specification, patterns, threads, np.float32)
    table, features = specification.kernel_input(patterns)
    if not features.shape[0]:
        return single
    sizes = np.sqrt((features * features) @ table.weights / table.total)
    span = slice(1 + table.cells.size, 1 + table.cells.size + len(sizes))

    def e_step(theta: np.ndarray, natural: np.ndarray) -> Totals:
        is_mild = (np.abs(natural[..., span]) * sizes).max(axis=(1, 2)) < _LARGEST_TERM
        if is_mild.all() or is_mild.sum() * table.weights.size < _FEWEST_ENTRIES:
            return (single if is_mild.all() else exact)(theta, natural)
        mild, others = np.flatnonzero(is_mild), np.flatnonzero(~is_mild)
        parts = single(theta[mild], natural[mild]), exact(theta[others], natural[others])
        order = np.argsort(np.append(mild, others))
        return tuple(np.concatenate(pair)[order] for pair in zip(*parts, strict=True))

    return e_step


def _is_tabulated(terms: RowTerms) -> TypeGuard[FamilyTerms]:
    """If a family's items have few distinct values, their indicators can be a kernel's features."""
    if not isinstance(terms, FamilyTerms):
        return False
    n_rows, n_values = terms.indicators.shape
    return n_values * _ROWS_PER_VALUE <= n_rows


class _LocalEStep:
    def __init__(
        self, specification: Specification, patterns: Patterns, threads: Threads, dtype: type
    ) -> None:
        self._specification = specification
        terms = specification.row_terms(specification.latent.occasions(patterns))
        self._tabulated = {part: own for part, own in terms.items() if _is_tabulated(own)}
        self._by_row = {part: own for part, own in terms.items() if part not in self._tabulated}
        self._size = sum(own.size for own in terms.values())
        table, features = specification.kernel_input(patterns)
        if indicators := [own.indicators.T for own in self._tabulated.values()]:
            stacked = sparse.vstack([*indicators, sparse.csc_array(features)], "csc")
            features = sparse.csc_array(stacked)
        self._first = 1 + table.cells.size  # the indicators' place among the kernel's features
        self._kernel = specification.latent.kernel(patterns, table, features, threads, dtype)

    def __call__(self, theta: np.ndarray, natural: np.ndarray) -> Totals:
        if not self._size:
            packed, total = self._kernel(natural)
            return total, *self._specification.unpack(packed, are_features=True)
        step = max(_BATCH_ENTRIES // (theta.shape[1] * self._size), 1)
        batches = (slice(first, first + step) for first in range(0, len(theta), step))
        found = [self._with_row_terms(theta[own], natural[own]) for own in batches]
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _with_row_terms(self, theta: np.ndarray, natural: np.ndarray) -> Totals:
        specification, first, shape = self._specification, self._first, (*theta.shape[:2], -1)
        spans = specification.cut(theta.reshape(-1, theta.shape[-1]))
        tables = {part: own.tabulate(spans[part]) for part, own in self._tabulated.items()}
        # An impossible value must not spoil the rows that lack it.
        columns = [np.maximum(table, _IMPOSSIBLE).reshape(shape) for table, _ in tables.values()]
        wider = np.concatenate([natural[..., :first], *columns, natural[..., first:]], axis=-1)
        by_row, finishers = evaluate_terms(specification, self._by_row, theta, natural)
        # The kernel leaves the posteriors in by_row.
        packed, total = self._kernel(wider, by_row=by_row) if finishers else self._kernel(wider)
        ends = np.cumsum([first, *(own.shape[-1] for own in columns)])
        before, *counts, after = np.split(packed, ends, axis=-1)
        statistics = specification.unpack(np.dstack([before, after]), are_features=True)
        members = {part: (finish, by_row) for part, finish in finishers.items()}
        for (part, (table, finish)), own in zip(tables.items(), counts, strict=True):
            members[part] = finish, own.reshape(table.shape)
        for part, (finish, weights) in members.items():
            sums = statistics[part].reshape(len(weights), -1)
            statistics[part] = finish(sums, weights).reshape(shape)
        return total, *statistics


def evaluate_terms(
    specification: Specification, terms: dict[int, RowTerms], theta: np.ndarray, natural: np.ndarray
) -> tuple[np.ndarray, dict[int, Finisher]]:
    """Their sum, with a row for each class of each model; and what gives each part's statistics."""
    theta, natural = (own.reshape(-1, own.shape[-1]) for own in (theta, natural))
    spans, naturals = specification.cut(theta), specification.unpack(natural, are_features=True)
    total, finishers = np.zeros((1, 1)), {}
    for part, own in terms.items():
        values, finishers[part] = own.evaluate(spans[part], naturals[part])
        total = total + values if len(finishers) > 1 else values
    return total, finishers
