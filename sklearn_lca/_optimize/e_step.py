"""The E-step of a batch of models: each part's statistics, and the log-likelihoods."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._kernels.threads import Threads
from .._model.emissions.base import Finisher, RowTerms
from .._model.specification import Specification
from .._rows.patterns import Patterns, Totals

_BATCH_ENTRIES = 2**21  # of the arrays by row, for the models that are worked on together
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
    single = _LocalEStep(specification, patterns, threads, np.float32)
    table, features = specification.kernel_input(patterns)
    if not features.shape[0]:
        return single
    sizes = np.sqrt((features * features) @ table.weights / table.total)
    span = slice(1 + table.cells.size, 1 + table.cells.size + len(sizes))

    def e_step(theta: np.ndarray, natural: np.ndarray) -> Totals:
        is_mild = (np.abs(natural[..., span]) * sizes).max() < _LARGEST_TERM
        return (single if is_mild else exact)(theta, natural)

    return e_step


class _LocalEStep:
    def __init__(
        self, specification: Specification, patterns: Patterns, threads: Threads, dtype: type
    ) -> None:
        self._specification = specification
        table, features = specification.kernel_input(patterns)
        self._kernel = specification.latent.kernel(patterns, table, features, threads, dtype)
        self._terms = specification.row_terms(patterns.occasions(specification.n_waves))

    def __call__(self, theta: np.ndarray, natural: np.ndarray) -> Totals:
        if not self._terms:
            packed, total = self._kernel(natural)
            return total, *self._specification.unpack(packed, are_features=True)
        size = theta.shape[1] * sum(terms.size for terms in self._terms.values())
        step = max(_BATCH_ENTRIES // size, 1)
        batches = (slice(first, first + step) for first in range(0, len(theta), step))
        found = [self._with_row_terms(theta[own], natural[own]) for own in batches]
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _with_row_terms(self, theta: np.ndarray, natural: np.ndarray) -> Totals:
        specification, shape = self._specification, (*theta.shape[:2], -1)
        by_row, finishers = evaluate_terms(specification, self._terms, theta, natural)
        packed, total = self._kernel(natural, by_row=by_row)  # which leaves the posteriors there
        statistics = specification.unpack(packed, are_features=True)
        for part, finish in finishers.items():
            statistics[part] = finish(statistics[part].reshape(len(by_row), -1), by_row).reshape(
                shape
            )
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
