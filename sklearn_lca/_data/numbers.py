"""Read columns as numbers: continuous items, and covariates with their dummy coding."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from .._messages import counted, listing, quoted
from ..exceptions import DataWarning
from .encoding import apply_codes, learn_codes
from .inspection import MISSING_NUMBERS
from .labels import MissingCodes, spelt_number
from .table import Table

MAX_COVARIATE_LEVELS = 100
_LARGEST = 1e100  # squares of anything larger would overflow


def read_numbers(table: Table, weights: np.ndarray | None, missing_values: Any) -> np.ndarray:
    """Return all columns as floats, with NaN for a gap. A row of weight zero raises no error."""
    missing = MissingCodes(missing_values)
    numbers = np.empty(table.shape, order="F")
    for position, name in enumerate(table.names):
        column, text = _read_column(table, position, weights, missing)
        if text:
            raise ValueError(
                f"Column {name!r} must hold numbers, but has {quoted(text)}. If that means a "
                "missing value, pass it in missing_values."
            )
        numbers[:, position] = column
    return numbers


def _read_column(
    table: Table, position: int, weights: np.ndarray | None, missing: MissingCodes
) -> tuple[np.ndarray, list[Any]]:
    """The numbers of a column, and the values in it that are no numbers."""
    name, text = table.names[position], []
    numbers = table.plain_numbers(position)
    if numbers is not None:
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


def inspect_numbers(
    numbers: np.ndarray, weights: np.ndarray | None, names: list[Any]
) -> Iterator[DataWarning]:
    """Warn of a usual code for missing that lies far outside the rest of its column."""
    found = []
    numbers = numbers if weights is None else numbers[weights > 0]
    for column, name in zip(numbers.T, names, strict=True):
        is_code = np.isin(column, list(MISSING_NUMBERS))
        rest = column[~is_code & ~np.isnan(column)]
        if is_code.any() and len(rest) > 1:
            low, high = rest.min(), rest.max()
            codes = np.unique(column[is_code])
            is_far = np.maximum(low - codes, codes - high) > (high - low) / 2
            is_far |= (codes < 0) & (low >= 0)
            found += [f"{code:g} in column {name!r}" for code in codes[is_far]]
    if found:
        yield DataWarning(
            f"Some numbers look like codes for a missing value, but were read as they are: "
            f"{listing(found)}. If they are such codes, pass them in missing_values."
        )


def inspect_measures(
    measures: np.ndarray, weights: np.ndarray | None, names: list[Any]
) -> Iterator[DataWarning]:
    yield from inspect_numbers(measures, weights, names)
    used = measures if weights is None else measures[weights > 0]
    varies = np.fmax.reduce(used, axis=0) > np.fmin.reduce(used, axis=0)
    if idle := [name for name, is_useful in zip(names, varies, strict=True) if not is_useful]:
        yield DataWarning(
            "These continuous columns are constant or wholly missing, and say nothing about the "
            f"classes: {quoted(idle)}."
        )


def learn_covariates(
    table: Table, weights: np.ndarray | None, declared: list[Any], missing_values: Any
) -> tuple[list[np.ndarray | None], list[Warning]]:
    """Return the levels of each categorical covariate, and None for a numeric one."""
    levels: list[np.ndarray | None] = []
    warnings: list[Warning] = []
    for position, name in enumerate(table.names):
        column = table.select([position])
        if declared[position] is None and not table.is_categorical(position):
            numbers, text = _read_column(table, position, weights, MissingCodes(missing_values))
            if not text:
                levels.append(None)
                warnings += inspect_numbers(numbers[:, None], weights, [name])
                continue
            if not np.isnan(numbers if weights is None else numbers[weights > 0]).all():
                raise ValueError(
                    f"Column {name!r} mixes numbers with {quoted(text)}. Pass a code for missing "
                    "in missing_values, or give the column a categorical type."
                )
        _, (found,), more = learn_codes(
            column, weights, [declared[position]], missing_values, "error"
        )
        if len(found) > MAX_COVARIATE_LEVELS:
            raise ValueError(
                f"Column {name!r} has {len(found):,} levels, and at most "
                f"{MAX_COVARIATE_LEVELS} are dummy-coded. Merge levels, or drop it if it is an ID."
            )
        levels.append(found)
        warnings += more
    return levels, warnings


def read_design(
    table: Table,
    weights: np.ndarray | None,
    levels: list[np.ndarray | None],
    missing_values: Any,
    *,
    needed: np.ndarray | bool,
) -> np.ndarray:
    """Return the covariates, each categorical one as dummies against its first level.

    A gap is an error in the ``needed`` rows, and NaN in the others.
    """
    parts = [np.empty((table.shape[0], 0))]
    for position, (name, found) in enumerate(zip(table.names, levels, strict=True)):
        column = table.select([position])
        if found is None:
            part = read_numbers(column, weights, missing_values)
            is_gap = np.isnan(part[:, 0])
        else:
            codes = apply_codes(column, weights, [found], missing_values, "ignore", -2).codes
            if (strangers := np.flatnonzero(codes == -2)).size:
                values, index_of_row, _ = column.column(0)
                raise ValueError(
                    f"Covariate {name!r} has the level {values[index_of_row[strangers[0]]]!r}, "
                    f"which has no coefficient. Its levels are {quoted(found.tolist())}."
                )
            part = np.where(codes < 0, np.nan, codes == np.arange(1, len(found)))
            is_gap = codes[:, 0] < 0
        if (gaps := np.flatnonzero(is_gap & needed)).size:
            raise ValueError(
                f"Covariate {name!r} is missing (NaN, or in missing_values) in "
                f"{counted(len(gaps), 'row')}, first in row {gaps[0]}. Covariates must be "
                "complete: drop those rows, or impute them."
            )
        parts.append(part)
    return np.hstack(parts)


def design_names(names: list[Any], levels: list[np.ndarray | None]) -> list[str]:
    """What the columns of ``read_design`` are called."""
    terms = []
    for name, found in zip(names, levels, strict=True):
        terms += [str(name)] if found is None else [f"{name}={x}" for x in found[1:].tolist()]
    return terms
