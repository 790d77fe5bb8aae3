"""Decide which indicator columns of a training table are read as questions, and say what is odd."""

from collections.abc import Iterator, Sized
from contextlib import suppress
from typing import Any

import numpy as np

from .._diagnostics.diagnostic import diagnostic
from .._messages import listing, quoted
from .constraints import Equal, Fixed
from .containers.table import Table
from .header import Header, is_list
from .indicators import (
    MAX_INDICATORS,
    Overlaps,
    add_overlaps,
    count_overlaps,
    find_incomplete,
    find_questions,
)
from .questions import Question, as_texts, label_answers, stem_of
from .structure import ModelOptions


class QuestionSearch:
    """``waves`` has the categorical items of each wave, which in a plain table is one."""

    def __init__(
        self,
        header: Header,
        model_options: ModelOptions,
        waves: list[list[int]],
        covariates: list[int],
        declared: set[int],
    ) -> None:
        self._texts, self._declared, self._n_waves = as_texts(header.names), declared, len(waves)
        self._named = [*_named_columns(header.silent(), model_options)]
        if isinstance(start := model_options.probabilities_init, Sized) and len(start) == len(
            waves[0]
        ):
            waves = [[] for _ in waves]
        self._searched = [
            own if len(own) <= MAX_INDICATORS and not declared.issuperset(own) else []
            for own in (*waves, covariates)
        ]

    def count(self, table: Table, weights: np.ndarray | None) -> list[Overlaps]:
        return [count_overlaps(table.select(own), weights) for own in self._searched]

    def conclude(self, overlaps: list[Overlaps]) -> tuple[list[Question], list[str]]:
        """Return the questions, and the sentences of any warnings."""
        *by_wave, of_covariates = map(self._find, self._searched, overlaps)
        found = [own for questions in by_wave for own in questions]
        are_alike = len({*map(len, self._searched[:-1])}) == 1
        if self._n_waves > 1 and are_alike:
            by_place = self._match_by_place(add_overlaps(overlaps[:-1]))
            pairs = zip(self._searched, overlaps, strict=True)
            empty = {
                own[place] for own, counts in pairs for place in np.flatnonzero(counts.n_known == 0)
            }
            unasked = [own for own in by_place if empty.issuperset(own.columns)]
            found = found + unasked if any(map(self._has_name, found)) else by_place
        taken = self._declared.union(*(own.columns for own in found))
        incomplete = []
        for positions, own in zip(self._searched[:-1], overlaps, strict=False):
            names = [self._texts[p] for p in positions]
            places = {place for place, p in enumerate(positions) if p in taken}
            incomplete += [[names[p] for p in s] for s in find_incomplete(own, names, places)]
        found = [own for own in found + of_covariates if self._declared.isdisjoint(own.columns)]
        apart = [own for own in found if self._is_named_in_part(own)]
        joined = [own for own in found if own not in apart]
        notes = (
            _explain_incomplete(incomplete),
            self._explain_apart(apart),
            self._explain_none(joined),
        )
        return joined, [text for own in notes for text in own]

    def _find(self, positions: list[int], overlaps: Overlaps) -> list[Question]:
        names = [self._texts[p] for p in positions]
        if self._n_waves > 1:  # all of a wave's names may end in its number
            ending = stem_of([name[::-1] for name in names])[::-1]
            names = [name.removesuffix(ending) for name in names]
        return [
            Question([positions[p] for p in own], label_answers([names[p] for p in own]))
            for own in find_questions(overlaps, names)
        ]

    def _has_name(self, question: Question) -> bool:
        return bool(stem_of([self._texts[p] for p in question.columns]))

    def _match_by_place(self, overlaps: Overlaps) -> list[Question]:
        """Without names, the columns of every wave stand for the answers of the first."""
        first, *_ = waves = self._searched[:-1]
        return [
            Question([wave[first.index(p)] for p in own.columns], own.labels)
            for own in self._find(first, overlaps)
            for wave in waves
        ]

    def _is_named_in_part(self, question: Question) -> bool:
        columns = set(question.columns)
        return any(columns & own and not columns <= own for own in self._named)

    def _explain_apart(self, questions: list[Question]) -> Iterator[str]:
        if questions:
            sets = (quoted(self._texts[p] for p in own.columns) for own in questions)
            yield diagnostic("indicators_kept_apart", sets=listing(sets, "; "))

    def _explain_none(self, questions: list[Question]) -> Iterator[str]:
        """An answer "None" is named like a gap, and only its place among the others can tell."""
        doubtful = [
            self._texts[position]
            for columns, labels in questions
            for position, label in zip(columns, labels, strict=True)
            if label is None and self._texts[position].endswith("None")
            if all(isinstance(own, str) and own < "None" for own in labels if own is not None)
        ]
        if doubtful:
            yield diagnostic("none_as_gap", doubtful=quoted(doubtful))


def _named_columns(header: Header, model_options: ModelOptions) -> Iterator[set[int]]:
    """Those of each dependent set and of each constraint. The arguments are checked later."""
    constraints = (
        model_options.constraints
        if is_list(model_options.constraints)
        else [model_options.constraints]
    )
    named: list[Any] = [*model_options.dependent] if is_list(model_options.dependent) else []
    for own in constraints:
        if isinstance(own, Fixed):
            named.append([own.item])
        elif isinstance(own, Equal):
            named += [pair[:1] for pair in own.members if isinstance(pair, list | tuple)]
    for columns in named:
        try:
            yield {*header.find("", columns)}
        except ValueError:  # some may be the names of questions
            found: set[int] = set()
            for column in columns if is_list(columns) else ():
                with suppress(ValueError):
                    found.update(header.find("", [column]))
            yield found


def _explain_incomplete(sets: list[list[str]]) -> Iterator[str]:
    if sets:
        yield diagnostic("incomplete_indicators", sets=listing(map(quoted, sets), "; "))
