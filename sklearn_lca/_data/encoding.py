"""Turn a table's labels into codes 0 to L - 1, with -1 for a missing answer."""

from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from .._diagnostics.diagnostic import make_warning
from .._messages import listing, quoted
from .._types import Categories, ColumnName, Label
from .._validation import is_auto
from .checks.inspection import Inspection
from .containers.table import Column, Table
from .labels import (
    MissingCodes,
    comparable,
    group_alike,
    label_array,
    refuse_strangers,
    spelt_number,
    to_label,
)
from .tally import MAX_CATEGORIES, Tally, tally_column, used_labels

UNKNOWN_POLICIES = ("warn", "ignore", "error")
TAKE_FIRST = (
    "To treat it as the first of those in new rows, set the estimator's handle_unknown='ignore'."
)


class Encoded(NamedTuple):
    codes: np.ndarray  # (n_rows, n_items), column-major
    categories: list[np.ndarray]
    warnings: list[Warning]  # returned, so that a search over many models issues them once


def learn_codes(
    table: Table,
    weights: np.ndarray | None,
    declared: list[list[Label] | None],
    handle_unknown: str,
    inspection: Inspection,
    any_spelling: bool = False,
) -> Encoded:
    """Learn the categories of each column from the rows that count, and encode it."""
    codes, learnt, unknown = [], [], {}
    for position, (name, missing) in enumerate(zip(table.names, table.missing, strict=True)):
        column = table.column(position)
        tally, labels = tally_column(column, weights, missing, name)
        levels = learn_levels(name, tally, missing, declared[position], inspection)
        if any_spelling:
            labels = respell(labels, levels)
        column_codes, unknown[name] = _apply(column, labels, levels)
        codes.append(column_codes)
        learnt.append(label_array(levels))
    return Encoded(_stack(codes, table), learnt, list(_report_unknown(unknown, handle_unknown)))


def learn_levels(
    name: ColumnName,
    tally: Tally,
    missing: MissingCodes,
    declared: list[Label] | None,
    inspection: Inspection,
) -> list[Label]:
    if clash := [level for level in declared or () if missing.label(level) is None]:
        raise ValueError(
            f"{quoted(clash)} is in missing_values and in the categories of column {name!r}. "
            "Remove it from one of them."
        )
    inspection.add_item(name, tally, missing, declared)
    return tally.levels() if declared is None else declared


def apply_codes(
    table: Table,
    weights: np.ndarray | None,
    categories: list[np.ndarray],
    handle_unknown: str,
    unknown_code: int = -1,
    any_spelling: bool = False,
) -> Encoded:
    """Encode a table with known categories. An unknown value gets the code ``unknown_code``."""
    codes, unknown = [], {}
    for position, (name, levels) in enumerate(zip(table.names, categories, strict=True)):
        column = table.column(position)
        totals = np.bincount(column.index_of_row, weights)
        labels = used_labels(column, totals, table.missing[position], name)
        if any_spelling:
            labels = respell(labels, levels.tolist())
        column_codes, unknown[name] = _apply(column, labels, levels.tolist(), unknown_code)
        codes.append(column_codes)
    warnings = list(_report_unknown(unknown, handle_unknown))
    return Encoded(_stack(codes, table), categories, warnings)


def respell(labels: dict[int, Label], levels: list[Label]) -> dict[int, Label]:
    """Each label as the levels write it, if exactly one of them is like it."""
    spelling = {key: own[0] for key, own in group_alike(levels).items() if len(own) == 1}
    return {place: spelling.get(comparable(label), label) for place, label in labels.items()}


def _stack(columns: list[np.ndarray], table: Table) -> np.ndarray:
    return np.array(columns).T if columns else np.empty(table.shape, np.int8)


def declared_categories(categories: Any, names: list[ColumnName]) -> list[list[Label] | None]:
    """Read the ``categories`` parameter: for each column its levels, or None to learn them."""
    if is_auto(categories):
        return [None] * len(names)
    if isinstance(categories, Mapping):
        refuse_strangers("categories", categories, names)
        categories = [categories.get(name) for name in names]
    elif is_battery(categories):
        categories = [categories] * len(names)
    if not _is_list(categories) or len(categories) != len(names):
        raise ValueError(
            f"categories must be 'auto', one list of levels for all items, a list for each of the "
            f"{len(names)} items, or a dict of lists by column; got {categories!r:.200}."
        )
    return [
        None if levels is None else _declared_levels(levels, name)
        for levels, name in zip(categories, names, strict=True)
    ]


def is_battery(categories: Categories) -> bool:
    """Whether this is one list of levels, which every item shares."""
    if not _is_list(categories) or any(_is_list(x) or isinstance(x, Set) for x in categories):
        return False
    return any(level is not None for level in categories)


def _is_list(value: object) -> bool:
    is_sized = isinstance(value, Sequence) or hasattr(value, "__array__")
    return is_sized and hasattr(value, "__len__") and not isinstance(value, str | bytes)


def _declared_levels(levels: Any, name: ColumnName) -> list[Label]:
    labels: list[Label] = [*map(to_label, levels)] if _is_list(levels) else [None]
    if None in labels or len(set(labels)) != len(labels) or len(labels) > MAX_CATEGORIES:
        raise ValueError(
            f"The categories of column {name!r} must be a list of at most {MAX_CATEGORIES:,} "
            f"distinct values, none of them missing; got {levels!r:.200}."
        )
    return labels


def _apply(
    column: Column, labels: dict[int, Label], levels: list[Label], unknown_code: int = -1
) -> tuple[np.ndarray, list[Label]]:
    # A model stored by 0.1.0 may have a level that is now read as another: the zero of SAS.
    code_of = {to_label(level): code for code, level in enumerate(levels) if type(level) is float}
    code_of |= {level: code for code, level in enumerate(levels)}
    lookup = np.full(len(column.values), -1, np.int8 if len(levels) < 127 else np.int16)
    unknown: dict[Label, None] = {}
    for position, label in labels.items():
        lookup[position] = code_of.get(label, unknown_code)
        if label not in code_of:
            unknown[label] = None
    return lookup.take(column.index_of_row), list(unknown)


def _report_unknown(
    unknown: dict[ColumnName, list[Label]], handle_unknown: str
) -> Iterator[Warning]:
    found = [f"{quoted(values)} in column {name!r}" for name, values in unknown.items() if values]
    if not found or handle_unknown == "ignore":
        return
    message = f"Found unknown categories: {listing(found, '; ')}."
    if any(spelt_number(value) != value for values in unknown.values() for value in values):
        message += (
            " Numbers written as text do not match numbers. Give the columns the same types as in "
            "fit."
        )
    if handle_unknown == "error":
        raise ValueError(
            f"{message} Set the estimator's handle_unknown='warn' to treat them as missing."
        )
    yield make_warning("unknown_categories", message=message)


def decode(
    codes: np.ndarray, categories: list[np.ndarray], numeric: np.ndarray, positions: list[int]
) -> np.ndarray:
    """Return labels and measures: numeric if all are, or else objects with None for a gap.

    ``positions`` are those of the items, then of the measures, in the user's table.
    """
    dtypes = {levels.dtype for levels in categories} | ({numeric.dtype} if numeric.size else set())
    is_plain = (codes >= 0).all() and (len(dtypes) == 1 or all(d.kind in "if" for d in dtypes))
    shape = len(codes), len(positions)
    labels = np.empty(shape, np.result_type(*dtypes)) if is_plain else np.full(shape, None)
    for item, levels in enumerate(categories):
        known = codes[:, item] >= 0
        labels[known, item] = levels[codes[known, item]]
    labels[:, len(categories) :] = numeric
    return labels[:, np.argsort(positions)]
