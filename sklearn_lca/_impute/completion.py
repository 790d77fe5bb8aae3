"""Completed tables from the states that a chain kept, the same ones at every call."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._model.specification import Specification
from .._rows.draws import draw_items, invert_cdf
from .._rows.patterns import Patterns
from .._rows.rows import Rows, concatenate_rows
from .counted import Imputation
from .covariates import Covariate
from .mixed import complete_rows
from .sampler import Sampler

_ANSWERED, _EMPTY = 1, 2  # these rows have streams of random numbers of their own


class Completion(NamedTuple):
    states: Any
    seed: int
    prior: float | None
    specification: Specification
    covariates: list[Covariate]

    def tables(
        self, rows: Rows, patterns: Patterns, pattern_of_row: np.ndarray, stream: list[int]
    ) -> Iterator[tuple[Rows, np.ndarray]]:
        """Each completed table with its classes."""
        if rows.are_categorical:
            return self._from_counts(rows, patterns, pattern_of_row, stream)
        return self._from_rows(rows, pattern_of_row, stream)

    def counted(self, sampler: Sampler, number: int, *stream: int) -> Imputation:
        seed = [self.seed, _ANSWERED, number, *stream]
        return Imputation(sampler, sampler.ranked(self.states[number]), seed)

    def row_by_row(
        self, rows: Rows, number: int, kind: int = _ANSWERED, *stream: int
    ) -> tuple[Rows, np.ndarray]:
        rng = np.random.default_rng([self.seed, kind, number, *stream])
        state, are_training = self.states[number], kind == _ANSWERED and not stream
        return complete_rows(self.specification, self.covariates, state, rows, rng, are_training)

    def _from_counts(
        self, rows: Rows, patterns: Patterns, pattern_of_row: np.ndarray, stream: list[int]
    ) -> Iterator[tuple[Rows, np.ndarray]]:
        is_empty, classes = pattern_of_row < 0, np.empty(len(rows), np.intp)
        sampler = Sampler(patterns, self.prior) if len(patterns) else None
        for number, theta in enumerate(self.states):
            if sampler:
                drawn = self.counted(sampler, number, *stream).rows(pattern_of_row[~is_empty])
                rows.codes[~is_empty], classes[~is_empty] = drawn
            if is_empty.any():
                rng = np.random.default_rng([self.seed, _EMPTY, number, *stream])
                classes[is_empty] = own = invert_cdf(theta[:, 0], rng.random(is_empty.sum()))
                rows.codes[is_empty] = draw_items(own, patterns.cells.split(theta[:, 1:]), rng)
            yield rows, classes

    def _from_rows(
        self, rows: Rows, pattern_of_row: np.ndarray, stream: list[int]
    ) -> Iterator[tuple[Rows, np.ndarray]]:
        """In the order of their patterns, in which the fit drew them; then any without answers."""
        order = np.argsort(pattern_of_row, kind="stable")
        empty, answered = np.split(order, [(pattern_of_row < 0).sum()])
        places = np.argsort(np.append(answered, empty))
        for number in range(len(self.states)):
            parts = [
                self.row_by_row(rows.take(own), number, kind, *stream)
                for kind, own in ((_ANSWERED, answered), (_EMPTY, empty))
                if len(own)
            ]
            completed, classes = zip(*parts, strict=True)
            yield concatenate_rows(completed).take(places), np.concatenate(classes)[places]
