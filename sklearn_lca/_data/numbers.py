"""Read columns as numbers: numeric items, and covariates with their dummy coding."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._diagnostics.diagnostic import advising, diagnostic
from .._messages import counted, listing, quoted
from .._types import ColumnName, Label
from .._validation import is_sas_zero
from .checks.inspection import Inspection
from .containers.table import Table
from .encoding import TAKE_FIRST, apply_codes, learn_levels
from .labels import MissingCodes, is_time, label_array, spelt_number
from .tally import Tally, tally_column

MAX_COVARIATE_LEVELS = 100
_LARGEST = 1e100  # squares of anything larger would overflow
_AS_DAYS = "Turn them into numbers, such as the days since a starting date."


def read_numbers(table: Table, weights: np.ndarray | None) -> np.ndarray:
    """Return all columns as floats, with NaN for a gap. A row of weight zero raises no error."""
    numbers = np.empty(table.shape, order="F")
    for position, name in enumerate(table.names):
        column, text = _read_column(table, position, weights)
        if _are_times(text):
            raise ValueError(
                f"Column {name!r} must hold numbers, but has dates or times. {_AS_DAYS}"
            )
        if text:
            raise ValueError(
                advising(
                    f"Column {name!r} must hold numbers, but has {quoted(text, 3)}. If that means "
                    "a missing value, pass it in missing_values; if it is a row of totals, drop "
                    "it.",
                    "missing_values",
                )
            )
        numbers[:, position] = column
    return numbers


def _are_times(labels: Sequence[Label]) -> bool:
    return bool(labels) and all(map(is_time, labels))


def _read_column(
    table: Table, position: int, weights: np.ndarray | None
) -> tuple[np.ndarray, list[Label]]:
    """The numbers of a column, and the values in it that are no numbers."""
    name, missing, text = table.names[position], table.missing[position], []
    numbers = table.plain_numbers(position)
    if numbers is not None:
        numbers[is_sas_zero(numbers)] = 0
        numbers[np.isin(numbers, missing.numbers)] = np.nan
    else:
        values, index_of_row, _ = table.column(position)
        lookup = np.full(len(values), np.nan)
        is_used = np.bincount(index_of_row, weights) > 0
        for index in np.bincount(index_of_row).nonzero()[0].tolist():
            try:
                label = spelt_number(missing.label(values[index]))
            except ValueError as error:
                if not is_used[index]:
                    continue
                raise ValueError(f"Column {name!r} holds {error}.") from None
            if isinstance(label, Real):
                lookup[index] = label
            elif label is not None and is_used[index]:
                text.append(label)
        numbers = lookup[index_of_row]
    if weights is not None:
        numbers[(weights == 0) & np.isinf(numbers)] = np.nan
    if (is_huge := np.abs(numbers) > _LARGEST).any():
        raise ValueError(
            f"Column {name!r} holds an infinite or too large value ({numbers[is_huge][0]})."
        )
    return numbers, text


class NumberTally(NamedTuple):
    values: np.ndarray  # distinct and sorted
    rows: np.ndarray


ColumnTally = Tally | NumberTally


def tally_labels(table: Table, position: int, weights: np.ndarray | None) -> Tally:
    missing, name = table.missing[position], table.names[position]
    return tally_column(table.column(position), weights, missing, name)[0]


def tally_numbers(numbers: np.ndarray, weights: np.ndarray | None) -> NumberTally:
    is_counted = ~np.isnan(numbers) & (True if weights is None else weights > 0)
    return NumberTally(*np.unique(numbers[is_counted], return_counts=True))


def tally_covariate(
    table: Table, position: int, weights: np.ndarray | None, is_declared: bool = False
) -> ColumnTally:
    """As numbers, unless the user, its type or its cells say that it is categorical."""
    if not is_declared and not table.is_categorical(position):
        numbers, text = _read_column(table, position, weights)
        tally = tally_numbers(numbers, weights)
        if not text:
            return tally
        if len(tally.values):
            raise mixed_column_error(table.names[position], text)
    return tally_labels(table, position, weights)


def mixed_column_error(name: ColumnName, text: Iterable[Label]) -> ValueError:
    return ValueError(
        advising(
            f"Column {name!r} mixes numbers with {quoted(text, 3)}. Pass a code for missing in "
            "missing_values, or give the column a categorical type.",
            "missing_values",
        )
    )


def learn_covariate(
    name: ColumnName,
    tally: ColumnTally,
    missing: MissingCodes,
    declared: list[Label] | None,
    inspection: Inspection,
    role: str = "",
) -> np.ndarray | None:
    """Return the levels of a categorical column, and None for a numeric one."""
    if isinstance(tally, NumberTally):
        inspection.add_numbers(name, *tally, missing, role=role)
        return None
    levels = learn_levels(name, tally, missing, declared, inspection)
    if len(levels) > MAX_COVARIATE_LEVELS:
        remedy = "Merge levels, or drop it if it is an ID."
        if _are_times(levels):
            remedy = f"They are dates or times. {_AS_DAYS}"
        elif declared is None and all(isinstance(spelt_number(level), Real) for level in levels):
            remedy = "Its type is categorical. To use it as numbers, convert it with astype(float)."
        raise ValueError(
            f"Column {name!r} has {len(levels):,} levels, and at most "
            f"{MAX_COVARIATE_LEVELS} are dummy-coded. {remedy}"
        )
    if declared is None and len(levels) > 2 and _are_times(levels):
        inspection.add_note(diagnostic("dates_as_levels", name=name, n_levels=len(levels)))
    return label_array(levels)


def read_design(
    table: Table,
    weights: np.ndarray | None,
    levels: list[np.ndarray | None],
    ignore_unknown: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariates, each categorical one as dummies against its first level.

    A gap is NaN. Also return where each column has one.
    """
    parts, is_gap = [np.empty((table.shape[0], 0))], np.empty(table.shape, bool)
    for position, (name, found) in enumerate(zip(table.names, levels, strict=True)):
        column = table.select([position])
        if found is None:
            part = read_numbers(column, weights)
            is_gap[:, position] = np.isnan(part[:, 0])
        else:
            codes = apply_codes(
                column, weights, [found], "ignore", 0 if ignore_unknown else -2
            ).codes
            if (strangers := np.flatnonzero(codes == -2)).size:
                values, index_of_row, _ = column.column(0)
                raise ValueError(
                    f"Covariate {name!r} has the level {values[index_of_row[strangers[0]]]!r}, "
                    f"which has no coefficient. Its levels are {quoted(found.tolist())}. "
                    f"{TAKE_FIRST}"
                )
            part = np.where(codes < 0, np.nan, codes == np.arange(1, len(found)))
            is_gap[:, position] = codes[:, 0] < 0
        parts.append(part)
    return np.hstack(parts), is_gap


def refuse_gaps(
    is_gap: np.ndarray, names: list[ColumnName], remedy: str, noun: str = "Covariate"
) -> None:
    """In covariates or predictors. ``remedy`` says how to impute them."""
    if not is_gap.any():
        return
    columns, n_rows = np.flatnonzero(is_gap.any(axis=0)), int(is_gap.any(axis=1).sum())
    found = (
        f"{names[j]!r} is missing (NaN, or a code for it) in {counted(is_gap[:, j].sum(), 'row')}, "
        f"first in row {is_gap[:, j].argmax()}"
        for j in columns
    )
    raise ValueError(
        f"{noun} {listing(found, '; ')}. The model cannot use rows in which these are missing. "
        f"Drop the {counted(n_rows, 'row')}, which can bias the slopes, or {remedy}"
    )


def term_spans(levels: list[np.ndarray | None]) -> list[slice]:
    """Where the design has each covariate."""
    widths = (1 if found is None else len(found) - 1 for found in levels)
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]


def design_names(names: Sequence[ColumnName], levels: list[np.ndarray | None]) -> list[str]:
    """What the columns of ``read_design`` are called."""
    terms = []
    for name, found in zip(names, levels, strict=True):
        terms += [str(name)] if found is None else [f"{name}={x}" for x in found[1:].tolist()]
    return terms


def design_owners(names: Sequence[str], levels: list[np.ndarray | None]) -> list[str]:
    """The column behind each of those."""
    pairs = zip(names, levels, strict=True)
    return [name for name, found in pairs for _ in design_names([name], [found])]
