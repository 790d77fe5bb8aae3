"""Patterns that stay in the partitions of a Dask cluster."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .cells import Cells
from .merging import collapse, rank_by_frequency
from .patterns import Patterns, Result, Totals, add_parts
from .rows import Rows, concatenate_rows
from .weighting import Weighting

_FAN_IN = 16
_MAX_ANSWER_SETS = 256


class DistributedPatterns(Patterns):
    """Holds totals and no rows. Dask recomputes a partition whose worker is lost."""

    is_local = False

    def __init__(self, parts: list[Any], no_rows: Rows, cells: Cells) -> None:
        """``parts`` are delayed ``Patterns``, with the columns of ``no_rows``."""
        import dask

        described = dask.compute(*(dask.delayed(_describe, pure=False)(part) for part in parts))
        *figures, weightings, answer_sets = zip(*described, strict=True)
        lengths, self._totals, units, cell_counts = map(np.array, figures)
        rank = rank_by_frequency(cell_counts.sum(axis=0), cells)
        super().__init__(no_rows, np.empty(0), cells, rank)
        self._parts = [part for part, length in zip(parts, lengths, strict=True) if length]
        self._totals = self._totals[lengths > 0]
        self._length = self.workload = int(lengths.sum())
        self.total, self.unit = float(self._totals.sum()), float(units.min())
        self.cell_counts = cell_counts.sum(axis=0)
        n_possible = min(cells.n_patterns, 2**62) if self.are_categorical else np.inf
        self.weighting = Weighting.join(list(weightings), n_possible)
        self.answer_sets = np.concatenate(answer_sets)

    def __len__(self) -> int:
        """A pattern counts once for each partition that has it."""
        return self._length

    def total_of(self, function: Callable[[Patterns], Totals]) -> Totals:
        from dask import delayed

        sums = [_later(function, part) for part in self._parts]
        while len(sums) > 1:
            batches = (sums[first : first + _FAN_IN] for first in range(0, len(sums), _FAN_IN))
            sums = [delayed(add_parts, pure=False)(batch) for batch in batches]
        return sums[0].compute()

    def with_sample(
        self, size: int, rng: np.random.Generator, function: Callable[[Patterns], Result]
    ) -> Result:
        """The sample is gathered on one worker, and the function runs there."""
        quotas = np.ceil(size * self._totals / self.total).astype(int).tolist()
        seeds = rng.integers(2**31, size=len(quotas)).tolist()
        draws = zip(self._parts, quotas, seeds, strict=True)
        samples = [_later(partial(_sample, quota, seed), part) for part, quota, seed in draws]
        return _later(partial(_apply_to_union, function), samples).compute()

    def draw_numeric(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """No row may come here, so these only have the right means and variances."""
        _, means, variances = self.numeric_moments
        return rng.normal(means, np.sqrt(variances), (*shape, len(means)))


def _later(function: Callable[..., object], argument: Any) -> Any:
    from dask import delayed

    return delayed(_apply, pure=False)(delayed(function, pure=False, traverse=False), argument)


def _apply(function: Callable[[object], Result], argument: object) -> Result:
    return function(argument)


def _describe(part: Patterns) -> tuple[object, ...]:
    # So many different sets of answers are no planned design, and are taken for complete rows.
    answer_sets = (
        np.unique(part.answer_sets, axis=0) if part.answer_sets.size else part.answer_sets[:1]
    )
    answer_sets = (
        answer_sets if len(answer_sets) <= _MAX_ANSWER_SETS else np.ones_like(answer_sets[:1])
    )
    return len(part), part.total, part.unit, part.cell_counts, part.weighting, answer_sets


def _sample(quota: int, seed: int, part: Patterns) -> Patterns:
    return part if len(part) <= quota else part.subsample(quota, np.random.default_rng(seed))


def _apply_to_union(function: Callable[[Patterns], Result], parts: list[Patterns]) -> Result:
    rows = concatenate_rows(parts)
    weights = np.concatenate([part.weights for part in parts])
    return function(collapse(rows, weights, parts[0].cells)[0])
