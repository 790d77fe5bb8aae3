"""Turn a table's labels into codes 0 to L - 1, with -1 for a missing answer."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._messages import listing, quoted
from .._validation import is_auto
from ..exceptions import DataWarning
from .inspection import CONTINUOUS_REMEDY, ColumnFacts, inspect_columns
from .labels import MissingCodes, label_array, sort_labels, spelt_number, to_label
from .table import Column, Table

MAX_CATEGORIES = 10_000
UNKNOWN_POLICIES = ("warn", "ignore", "error")


class Encoded(NamedTuple):
    codes: np.ndarray  # (n_rows, n_items), column-major
    categories: list[np.ndarray]
    warnings: list[Warning]  # returned, so that a search over many models issues them once


def learn_codes(
    table: Table,
    weights: np.ndarray | None,
    declared: list[list[Any] | None],
    missing_values: Any,
    handle_unknown: str,
) -> Encoded:
    """Learn the categories of each column from the rows that count, and encode it."""
    missing = MissingCodes(missing_values)
    codes, learnt, facts, unknown = [], [], [], {}
    for position, name in enumerate(table.names):
        column = table.column(position)
        totals = np.bincount(column.index_of_row, weights)
        labels = _used_labels(column, totals, missing, name, MAX_CATEGORIES)
        distinct = list(dict.fromkeys(labels.values()))
        levels = declared[position]
        if levels is None:
            levels = distinct if column.ordered else sort_labels(distinct)
        else:
            check_declared(levels, missing, name)
        column_codes, unknown[name] = _apply(column, labels, levels)
        codes.append(column_codes)
        learnt.append(label_array(levels))
        n_answers = max(float(totals[list(labels)].sum()), int(np.count_nonzero(column_codes >= 0)))
        rare = [label for index, label in labels.items() if totals[index] in (1, 2)]
        facts.append(ColumnFacts(name, distinct, n_answers, declared[position] is not None, rare))
    warnings = [*_report_unknown(unknown, handle_unknown), *inspect_columns(facts)]
    return Encoded(_stack(codes, table), learnt, list(warnings))


def check_declared(levels: list[Any], missing: MissingCodes, name: Any) -> None:
    if clash := [level for level in levels if missing.label(level) is None]:
        raise ValueError(
            f"{quoted(clash)} is in missing_values and in the categories of column {name!r}."
        )


def tally_labels(
    table: Table, position: int, weights: np.ndarray | None, missing: MissingCodes
) -> Counter[Any]:
    """How many rows give each label of a column."""
    column = table.column(position)
    totals = np.bincount(column.index_of_row, None if weights is None else np.ceil(weights))
    tally: Counter[Any] = Counter()
    for index, label in _used_labels(
        column, totals, missing, table.names[position], MAX_CATEGORIES
    ).items():
        tally[label] += int(totals[index])
    return tally


def apply_codes(
    table: Table,
    weights: np.ndarray | None,
    categories: list[np.ndarray],
    missing_values: Any,
    handle_unknown: str,
    unknown_code: int = -1,
) -> Encoded:
    """Encode a table with known categories. An unknown value gets the code ``unknown_code``."""
    missing = MissingCodes(missing_values)
    codes, unknown = [], {}
    for position, (name, levels) in enumerate(zip(table.names, categories, strict=True)):
        column = table.column(position)
        labels = _used_labels(column, np.bincount(column.index_of_row, weights), missing, name)
        column_codes, unknown[name] = _apply(column, labels, levels.tolist(), unknown_code)
        codes.append(column_codes)
    warnings = list(_report_unknown(unknown, handle_unknown))
    return Encoded(_stack(codes, table), categories, warnings)


def _stack(columns: list[np.ndarray], table: Table) -> np.ndarray:
    return np.array(columns).T if columns else np.empty(table.shape, np.int8)


def declared_categories(categories: Any, names: list[Any]) -> list[list[Any] | None]:
    """Read the ``categories`` parameter: for each column its levels, or None to learn them."""
    if is_auto(categories):
        return [None] * len(names)
    if isinstance(categories, Mapping):
        if strangers := [name for name in categories if name not in names]:
            raise ValueError(f"categories names columns that X does not have: {quoted(strangers)}.")
        categories = [categories.get(name) for name in names]
    if not _is_list(categories) or len(categories) != len(names):
        raise ValueError(
            f"categories must be 'auto', a list of levels for each of the {len(names)} items, or "
            f"a dict of such lists by column; got {categories!r:.200}."
        )
    return [
        None if levels is None else _declared_levels(levels, name)
        for levels, name in zip(categories, names, strict=True)
    ]


def _is_list(value: Any) -> bool:
    is_sized = isinstance(value, Sequence) or hasattr(value, "__array__")
    return is_sized and hasattr(value, "__len__") and not isinstance(value, str | bytes)


def _declared_levels(levels: Any, name: Any) -> list[Any]:
    labels = [to_label(level) for level in levels] if _is_list(levels) else [None]
    if None in labels or len(set(labels)) != len(labels) or len(labels) > MAX_CATEGORIES:
        raise ValueError(
            f"The categories of column {name!r} must be a list of at most {MAX_CATEGORIES:,} "
            f"distinct values, none of them missing; got {levels!r:.200}."
        )
    return labels


def _used_labels(
    column: Column, totals: np.ndarray, missing: MissingCodes, name: Any, limit: float = np.inf
) -> dict[int, Any]:
    """Map the position of each value that occurs, and is not missing, to its label."""
    labels, distinct = {}, set()
    for position in totals.nonzero()[0].tolist():
        try:
            label = missing.label(column.values[position])
        except ValueError as error:
            raise ValueError(f"Column {name!r} holds {error}.") from None
        if label is not None:
            labels[position] = label
            distinct.add(label)
        if len(distinct) > limit:
            raise too_many_categories(name)
    return labels


def too_many_categories(name: Any) -> ValueError:
    return ValueError(
        f"Column {name!r} has more than {MAX_CATEGORIES:,} distinct values, too many for a "
        f"categorical item. {CONTINUOUS_REMEDY}."
    )


def _apply(
    column: Column, labels: dict[int, Any], levels: list[Any], unknown_code: int = -1
) -> tuple[np.ndarray, list[Any]]:
    code_of = {level: code for code, level in enumerate(levels)}
    lookup = np.full(len(column.values), -1, np.int8 if len(levels) < 127 else np.int16)
    unknown: dict[Any, None] = {}
    for position, label in labels.items():
        lookup[position] = code_of.get(label, unknown_code)
        if label not in code_of:
            unknown[label] = None
    return lookup.take(column.index_of_row), list(unknown)


def _report_unknown(unknown: dict[Any, list[Any]], handle_unknown: str) -> Iterator[Warning]:
    found = [f"{quoted(values)} in column {name!r}" for name, values in unknown.items() if values]
    if not found or handle_unknown == "ignore":
        return
    message = f"Found unknown categories: {listing(found, '; ')}."
    if any(spelt_number(value) != value for values in unknown.values() for value in values):
        message += " Numbers written as text do not match numbers; read the table as for fit."
    if handle_unknown == "error":
        raise ValueError(f"{message} Set handle_unknown='warn' to treat them as missing.")
    yield DataWarning(
        f"{message} They were treated as missing; handle_unknown='ignore' does so in silence."
    )


def decode(
    codes: np.ndarray, categories: list[np.ndarray], measures: np.ndarray, positions: list[int]
) -> np.ndarray:
    """Return labels and measures: numeric if all are, or else objects with None for a gap.

    ``positions`` are those of the items, then of the measures, in the user's table.
    """
    dtypes = {levels.dtype for levels in categories} | (
        {measures.dtype} if measures.size else set()
    )
    is_plain = (codes >= 0).all() and (len(dtypes) == 1 or all(d.kind in "if" for d in dtypes))
    shape = len(codes), len(positions)
    labels = np.empty(shape, np.result_type(*dtypes)) if is_plain else np.full(shape, None)
    for item, levels in enumerate(categories):
        known = codes[:, item] >= 0
        labels[known, item] = levels[codes[known, item]]
    labels[:, len(categories) :] = measures
    return labels[:, np.argsort(positions)]
