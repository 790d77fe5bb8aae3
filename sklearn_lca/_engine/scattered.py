"""Patterns that stay in the partitions of a Dask cluster, and the model on them."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from .lookup import make_kernel
from .model import Model, Result
from .patterns import Cells, Patterns, Rows, add_parts, collapse, rank_by_frequency
from .threads import Threads
from .weighting import Weighting

_FAN_IN = 16
_MAX_FORMS = 256


class ScatteredPatterns(Patterns):
    """Holds totals and no rows. Dask recomputes a partition whose worker is lost."""

    def __init__(self, parts: list[Any], cells: Cells) -> None:
        """``parts`` are delayed ``Patterns``."""
        import dask

        described = dask.compute(*(dask.delayed(_describe, pure=False)(part) for part in parts))
        *figures, weightings, forms = zip(*described, strict=True)
        lengths, self.totals, units, cell_counts = map(np.array, figures)
        rank = rank_by_frequency(cell_counts.sum(axis=0), cells)
        super().__init__(Rows(np.empty((0, cells.n_items), np.int8)), np.empty(0), cells, rank)
        self.parts = [part for part, length in zip(parts, lengths, strict=True) if length]
        self.totals, self.n_parent_rows = self.totals[lengths > 0], int(lengths.sum())
        self.total, self.unit = float(self.totals.sum()), float(units.min())
        self.cell_counts = cell_counts.sum(axis=0)
        self.weighting = Weighting.join(list(weightings), min(cells.n_patterns, 2**62))
        self.forms = np.concatenate(forms)

    def __len__(self) -> int:
        """A pattern counts once for each partition that has it."""
        return self.n_parent_rows

    def sum_parts(self, function: Callable[[Patterns], tuple[Any, ...]]) -> tuple[Any, ...]:
        """Add up what a function gives for each partition, on the workers."""
        from dask import delayed

        job = delayed(function, pure=False, traverse=False)
        sums = [delayed(_apply, pure=False)(job, part) for part in self.parts]
        while len(sums) > 1:
            batches = (sums[first : first + _FAN_IN] for first in range(0, len(sums), _FAN_IN))
            sums = [delayed(add_parts, pure=False)(batch) for batch in batches]
        return sums[0].compute()

    def sum_blocks(self, function: Callable[[Patterns], tuple[Any, ...]]) -> tuple[Any, ...]:
        return self.sum_parts(partial(Patterns.sum_blocks, function=function))


class ScatteredModel(Model):
    patterns: ScatteredPatterns
    is_local = False

    @cached_property
    def kernel(self) -> Any:
        return lambda natural: self.patterns.sum_parts(partial(_count, natural))

    @cached_property
    def rough(self) -> Self:
        return self

    def with_sample(
        self, size: int, rng: np.random.Generator, function: Callable[[Model], Result]
    ) -> Result:
        """The sample is gathered on one worker, and the function runs there."""
        from dask import delayed

        patterns = self.patterns
        quotas = np.ceil(size * patterns.totals / patterns.total).astype(int).tolist()
        seeds = rng.integers(2**31, size=len(quotas)).tolist()
        draws = zip(patterns.parts, quotas, seeds, strict=True)
        samples = [delayed(_sample, pure=False)(*draw) for draw in draws]
        job = delayed(partial(_run_on_union, function, self.alpha), pure=False, traverse=False)
        return delayed(_apply, pure=False)(job, samples).compute()


def _apply(function: Callable[[Any], Result], argument: Any) -> Result:
    return function(argument)


def _describe(part: Patterns) -> tuple[Any, ...]:
    # So many different sets of answers are no planned design, and are taken for complete rows.
    forms = np.unique(part.forms, axis=0)
    forms = forms if len(forms) <= _MAX_FORMS else np.ones_like(forms[:1])
    return len(part), part.total, part.unit, part.cell_counts, part.weighting, forms


def _count(natural: np.ndarray, part: Patterns) -> tuple[np.ndarray, np.ndarray]:
    return make_kernel(part, Threads())(natural)


def _sample(part: Patterns, quota: int, seed: int) -> Patterns:
    return part if len(part) <= quota else part.subsample(quota, np.random.default_rng(seed))


def _run_on_union(
    function: Callable[[Model], Result], alpha: float, parts: list[Patterns]
) -> Result:
    codes = np.asfortranarray(np.concatenate([part.codes for part in parts]))
    counts = np.concatenate([part.counts for part in parts])
    return function(Model(collapse(Rows(codes), counts, parts[0].cells)[0], Threads(), alpha))
