"""Spot columns that can be fitted but probably do not hold what the user thinks."""

import unicodedata
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

from .._messages import listing, quoted
from ..exceptions import DataWarning
from .labels import spelt_number

_MISSING_SPELLINGS = {"na", "n/a", "#n/a", "<na>", "nan", "null", "#null!", ".", "?"}
_MISSING_SPELLINGS |= {"-", "missing", "#div/0!", "#value!", "#ref!", "#num!"}
MISSING_NUMBERS = {-9, -77, -88, -97, -98, -99, -999, -9999, 97, 98, 99, 998, 999, 9999}
_MANY_NUMBERS = 20
_MANY_FRACTIONS = 12
_FEWEST_IDS = 10
_ROWS_PER_LABEL = 25  # with this many, a label of one or two rows stands out

CONTINUOUS_REMEDY = (
    "Drop an ID; pass counts as sample_weight; name a measurement in continuous=[...] of "
    "LatentClassAnalysis or KPrototypes, or bin it (for example with KBinsDiscretizer)"
)


class ColumnFacts(NamedTuple):
    name: Any
    labels: list[Any]  # those that occur
    n_answers: float
    declared: bool  # the user listed its categories, and so vouches for them
    rare: list[Any]  # the labels of one or two rows


def inspect_columns(columns: list[ColumnFacts]) -> Iterator[DataWarning]:
    """Yield at most one warning of each kind for the whole table."""
    learnt = [column for column in columns if not column.declared]
    doubts = [
        f"column {column.name!r} has {' and '.join(found)}"
        for column in learnt
        if (found := _doubtful_labels(column.labels))
    ]
    if doubts:
        yield DataWarning(
            f"Some values were kept as categories of their own: {listing(doubts, '; ')}. "
            "If they mean a missing answer, pass them in missing_values; if they mean the same "
            "answer, recode them; if they are right, list them in categories."
        )
    if strays := _stray_labels(learnt):
        yield DataWarning(
            f"Some values occur once or twice and look out of place: {listing(strays, '; ')}. Drop "
            "any second header row or row of totals; if they are right, list them in categories."
        )
    if len(columns) == 1 and any(mark in str(columns[0].name) for mark in ";\t"):
        yield DataWarning(f"X has one column, {columns[0].name!r}. Check the file's separator.")
    if many := [column for column in learnt if _looks_continuous(column)]:
        found = [f"{column.name!r} ({len(column.labels):,} values)" for column in many]
        yield DataWarning(
            f"These columns look continuous or like an ID: {listing(found)}. Each value was "
            f"treated as a category. {CONTINUOUS_REMEDY}; if the column is categorical, "
            "list its values in categories."
        )
    if empty := [column.name for column in columns if not column.labels]:
        yield DataWarning(
            f"These columns are wholly missing and say nothing about the classes: {quoted(empty)}."
        )
    if constant := [column.name for column in columns if len(column.labels) == 1]:
        yield DataWarning(
            f"These columns are constant and say nothing about the classes: {quoted(constant)}."
        )


def _doubtful_labels(labels: list[Any]) -> list[str]:
    alike: dict[Any, list[Any]] = {}
    for label in labels:
        key = spelt_number(label)
        if isinstance(key, str):
            key = " ".join(unicodedata.normalize("NFKC", key).casefold().split())
            key = {"true": True, "false": False}.get(key, key)
        alike.setdefault(key, []).append(label)
    found = [" beside ".join(map(repr, group)) for group in alike.values() if len(group) > 1]
    found = [listing(found, limit=3)] if found else []

    ordinary = [float(k) for k in alike if isinstance(k, Real) and k not in MISSING_NUMBERS]
    suspects = [
        label
        for key, group in alike.items()
        for label in group
        if key in _MISSING_SPELLINGS or (key in MISSING_NUMBERS and _stands_apart(key, ordinary))
    ]
    if suspects:
        found.append(f"{quoted(suspects)} (often a code for missing)")
    return found


def _stray_labels(columns: list[ColumnFacts]) -> list[str]:
    """Rare text among numbers, or a rare value in every column, as from a stray row."""
    tall = [c for c in columns if c.n_answers >= _ROWS_PER_LABEL * len(c.labels) > 0]
    is_row = len(tall) >= 3 and all(column.rare for column in tall)
    found = []
    for column in tall:
        common = [spelt_number(label) for label in set(column.labels) - set(column.rare)]
        if common and all(isinstance(number, Real) for number in common):
            largest = max(map(abs, common))
            odd = [
                label
                for label, value in zip(column.rare, map(spelt_number, column.rare), strict=True)
                if not isinstance(value, Real) or (is_row and abs(float(value)) > 5 * largest)
            ]
        else:
            odd = column.rare * is_row
        if odd and not _doubtful_labels(column.labels):
            found.append(f"{quoted(odd)} in column {column.name!r}")
    return found


def _stands_apart(code: float, ordinary: list[float]) -> bool:
    if code < 0:
        return min(ordinary, default=0) > code / 3
    return max(ordinary, default=0) < code / 3


def _looks_continuous(column: ColumnFacts) -> bool:
    n_labels = len(column.labels)
    if n_labels < _FEWEST_IDS:
        return False
    if n_labels >= column.n_answers * (0.5 if n_labels > _MANY_NUMBERS else 1):
        return True
    spelt = (
        label.replace(",", ".") if isinstance(label, str) else label for label in column.labels
    )
    numbers = [n for n in map(spelt_number, spelt) if isinstance(n, Real)]
    has_fractions = any(isinstance(number, float) for number in numbers)
    return len(numbers) > (_MANY_FRACTIONS if has_fractions else _MANY_NUMBERS)
