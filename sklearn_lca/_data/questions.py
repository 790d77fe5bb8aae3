"""Read the indicator columns of a question as one categorical column."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from .._types import ColumnName, Label
from .containers.table import Column, Table
from .header import is_unnamed, name_as_text
from .labels import spelt_number
from .tally import used_labels

GAP, OTHER = -1, -2  # beside 0 and 1, in an indicator
_MOST_SPELLINGS = 12  # of 0, 1 and a gap
_GAP_ENDINGS = ("nan", "NaN", "<NA>", "NaT", "null", "")  # as encoders name the column of gaps
_SEVERAL = "several indicators set"


class Question(NamedTuple):
    """An estimator stores it as a tuple, so it holds only built-ins."""

    columns: list[int]  # the first stands for all in the roles
    labels: list[Label]  # the answer that each column marks; None for a column that marks gaps


def as_texts(names: list[ColumnName]) -> list[str]:
    return [f"x{p}" for p in names] if is_unnamed(names) else [*map(name_as_text, names)]


def stem_of(names: Sequence[str]) -> str:
    """The start that all names share, up to and with its last separator."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    start = "".join(letters[0] for letters in shared)
    if start.find("_", 1) > 0:
        head, _, tail = start.rpartition("_")
        # In "my_pet.cat" the name goes on, but not in "dose_0.5" or "pain_not at all".
        name = re.match(r"[^\W\d]\w*(\.|=|: ?)", tail)
        return f"{head}_{name[0] if name else ''}"
    name = re.match(r".*?\w(=|: ?)|.*?\w\.|.+ ", start)
    return name[0] if name else ""


def name_question(names: Sequence[str]) -> str:
    return stem_of(names).rstrip("_=.: ") or f"{names[0]} to {names[-1]}"


def label_answers(names: Sequence[str]) -> list[Label]:
    """What is left of each column's name without the question's."""
    stem = stem_of(names)
    endings = [name.removeprefix(stem).strip() for name in names]
    labels = [None if ending in _GAP_ENDINGS else spelt_number(ending) for ending in endings]
    known = [place for place, label in enumerate(labels) if label is not None]
    texts = [label for place in known[:-1] if isinstance(label := labels[place], str)]
    # OneHotEncoder sorts the answers, and puts None after them.
    if known and labels[known[-1]] == "None" and texts == sorted(texts):
        labels[known[-1]] = None
    answers = [label for label in labels if label is not None]
    return labels if len(set(answers)) == len(answers) else [*names]


def read_indicator(table: Table, position: int, weights: np.ndarray | None = None) -> np.ndarray:
    """Each row's 0, 1, GAP or OTHER."""
    column = table.column(position)
    totals = np.bincount(column.index_of_row, weights)
    lookup = np.full(len(totals), GAP, np.int8)
    if np.count_nonzero(totals) > _MOST_SPELLINGS:
        return np.full(table.shape[0], OTHER, np.int8)
    labels = used_labels(column, totals, table.missing[position], table.names[position])
    for index, label in labels.items():
        lookup[index] = {0: 0, 1: 1}.get(spelt_number(label), OTHER)
    return lookup[column.index_of_row]


def join_questions(table: Table, questions: Iterable[Question], names: list[ColumnName]) -> Table:
    """A view that has each question in the place of its first column."""
    texts = as_texts(names)
    readers = {
        own.columns[0]: (
            name_question([texts[p] for p in own.columns]),
            partial(_read_question, table, own, not stem_of([texts[p] for p in own.columns])),
        )
        for own in questions
    }
    return table.with_columns(readers) if readers else table


def _read_question(table: Table, question: Question, is_ordered: bool) -> Column:
    """A row with no indicator set is a gap, and one with several has an unknown category."""
    index, is_unreadable = np.zeros(table.shape[0], np.intp), np.zeros(table.shape[0], bool)
    for number, position in enumerate(question.columns, 1):
        cells = read_indicator(table, position)
        is_unreadable |= (cells == OTHER) | ((cells == 1) & (index > 0))
        index[cells == 1] = number
    index[is_unreadable] = len(question.columns) + 1
    return Column([None, *question.labels, _SEVERAL], index, is_ordered)


def as_indicators(question: Question, levels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The columns of a question, as ``(n_columns, n_rows)``, for rows that have an answer."""
    code_of = {label: code for code, label in enumerate(levels.tolist())}
    return np.array([codes == code_of.get(label, OTHER) for label in question.labels], int)
