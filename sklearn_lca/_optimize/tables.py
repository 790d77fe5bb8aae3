"""One model on many tables at once, as a bootstrap needs it.

On a small table most of the time goes into Python's own overhead. So the runs of all tables advance
as one batch, in which each run knows its table.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from .._kernels.dense import Kernel, assign_with_weights
from .._rows.merging import collapse
from .._rows.patterns import Patterns, Totals
from .._rows.rows import concatenate_rows
from .em import EarlyStopping, Problem, Runs
from .local import LocalOptimizer, stop_all_but_best
from .model import Model
from .quasi_newton import run_quasi_newton
from .search import is_tall

_MOST_SHARED = 300  # patterns that a table may lack, if all tables are to share one pass


def can_batch(model: Model, n_classes: int) -> bool:
    """Other models have searches of their own, or rules that depend on each table's values."""
    specification, patterns = model.specification, model.patterns
    has_own_search = specification.by_group or specification.latent.n_cluster_classes
    is_simple = specification.is_linear and not model.can_collapse and not has_own_search
    return is_simple and not is_tall(patterns, n_classes)


class Tables(Model):
    """The tables must have the covariates and the total of the model's own, and other answers."""

    def __init__(self, model: Model, tables: Sequence[Patterns]) -> None:
        super().__init__(model.specification, model.patterns, model.threads)
        self.dtype: type = np.float64
        self.table_of_run = np.arange(len(tables))
        self._shared = _share_patterns(tables) if model.specification.is_plain else None
        self._kernels: dict[type, Kernel] = {}
        self._models = [model.on(table) for table in tables]

    def for_runs(self, tables: np.ndarray) -> Self:
        twin = copy(self)
        twin.table_of_run = tables
        return twin

    @property
    def single_precision(self) -> Self:
        twin = copy(self)
        twin.dtype = np.float32
        return twin

    def e_step(self, theta: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        run = self._on_shared_patterns if self._shared else self._table_by_table
        total, *statistics = run(theta, self.specification.natural(theta))
        return statistics, total

    def _on_shared_patterns(self, theta: np.ndarray, natural: np.ndarray) -> Totals:
        assert self._shared is not None
        patterns, counts = self._shared
        if self.dtype not in self._kernels:
            self._kernels[self.dtype] = Kernel(patterns, self.threads, self.dtype)
        assign = partial(assign_with_weights, counts[self.table_of_run])
        packed, total = self._kernels[self.dtype](natural, assign)
        return total, *self.specification.unpack(packed, are_features=True)

    def _table_by_table(self, theta: np.ndarray, natural: np.ndarray) -> Totals:
        starts, found = np.flatnonzero(np.diff(self.table_of_run, prepend=-1)).tolist(), []
        for runs in map(slice, starts, [*starts[1:], None]):
            model = self._models[self.table_of_run[runs.start]]
            model = model if self.dtype == np.float64 else model.single_precision
            found.append(model.run_e_step(theta[runs], natural[runs]))
        return tuple(map(np.concatenate, zip(*found, strict=True)))


def _share_patterns(tables: Sequence[Patterns]) -> tuple[Patterns, np.ndarray] | None:
    """The patterns of all tables with weights of one, and each table's counts of them."""
    merged, pattern_of_row = collapse(concatenate_rows(tables), None, tables[0].cells)
    if len(merged) > len(tables[0]) + _MOST_SHARED:
        return None
    counts = np.zeros((len(tables), len(merged)), np.float32)
    table_of_row = np.arange(len(tables)).repeat([*map(len, tables)])
    counts[table_of_row, pattern_of_row] = np.concatenate([own.weights for own in tables])
    return merged.recounted(np.ones(len(merged))), counts


@dataclass
class _StoppingByTable(EarlyStopping):
    """A run has only those of its own table to beat."""

    n_tables: int = 1

    def __post_init__(self) -> None:
        self._best = np.full(self.n_tables, -np.inf)

    def is_lost(
        self, model: Problem, objective: np.ndarray, gain: np.ndarray, tables: np.ndarray
    ) -> np.ndarray:
        np.fmax.at(self._best, tables, objective)
        return objective + self.look_ahead * gain < self._best[tables]


def best_of_each(model: Tables, starts: Sequence[np.ndarray], optimizer: LocalOptimizer) -> Runs:
    """The best optimum of each table, from some starts for each."""
    runs, settings = Runs.begin(np.concatenate(starts)), optimizer.settings
    runs.table = np.arange(len(starts)).repeat([*map(len, starts)])
    look_ahead = stop_all_but_best(model).look_ahead
    runs = optimizer.approach(model, runs, _StoppingByTable(0, 0, look_ahead, len(starts)))
    runs = runs[np.lexsort((-runs.objective, runs.table))]
    best = runs[np.diff(runs.table, prepend=-1) > 0]
    return run_quasi_newton(model, best, settings.max_iter, settings.tol)
