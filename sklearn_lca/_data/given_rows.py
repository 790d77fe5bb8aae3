"""Read the columns that a model takes as given, for rows whose answers are yet to be drawn."""

from typing import cast

import numpy as np

from .._messages import quoted
from .._rows.rows import Rows
from .._types import TableLike
from .containers.table import Table
from .labels import label_array, to_label
from .numbers import read_numbers
from .schema import Schema

Factorised = tuple[np.ndarray, np.ndarray]  # each row's code, and the labels


def read_given(schema: Schema, X: TableLike) -> tuple[Rows, dict[int, Factorised]]:
    """Rows without answers; and the user's own values, by their position in the training table."""
    roles = (schema.roles.get(role, []) for role in ("covariates", "group", "effects"))
    exposures = [cast(int, item.predictor) for item in schema.predictors]
    firsts = {*exposures, *(position for own in roles for position in own)}
    positions = sorted(column for first in firsts for column in schema.columns_of(first))
    table, columns = Table(X), dict[int, Factorised]()
    cells = np.full((table.shape[0], len(schema.names)), None)
    for position, place in zip(positions, _find(table, schema, positions), strict=True):
        values, codes, _ = table.column(place)
        used, codes = np.unique(codes, return_inverse=True)
        labels = label_array([to_label(values[code]) for code in used])
        columns[position], cells[:, position] = (codes, labels), labels[codes]

    view = Table(cells)
    view.names = schema.names
    view = schema.view(view)
    amounts = read_numbers(view.select(exposures), None)
    if len(
        lacking := np.flatnonzero(
            (schema.read_levels(view) == -1).any(axis=1) | np.isnan(amounts).any(axis=1)
        )
    ):
        names = quoted(schema.names[position] for position in positions)
        raise ValueError(
            f"To draw a row, X needs all of {names}, but row {lacking[0]} lacks one. Drop or fill "
            "the rows that have gaps there."
        )
    rows = schema.complete(schema.codes(view, None)[0], view, None, all_rows=True)
    # Exposures are only read and checked beside an answer, and zero is a possible one.
    measured = [position for _, position in schema.measured]
    rows.predictors[:, : len(exposures)] = amounts
    rows.numeric[:, [measured.index(item.position) for item in schema.predictors]] = 0
    for emission in schema.numeric_emissions():
        emission.check(rows, [schema.names[position] for position in measured[emission.columns]])
    return rows, columns


def _find(table: Table, schema: Schema, positions: list[int]) -> list[int]:
    """Where some columns of the training table are in another, by name or else by position."""
    names, n_columns = [schema.names[position] for position in positions], table.shape[1]
    has_names = [own != [*range(len(own))] for own in (table.names, schema.names)]
    if all(has_names):
        if absent := [name for name in names if name not in table.names]:
            raise ValueError(f"To draw rows, X needs the columns {quoted(absent)} too.")
        return [*map(table.names.index, names)]
    if n_columns not in (len(schema.names), len(positions)):
        raise ValueError(
            f"X must have all {len(schema.names)} columns of the training table, or only its "
            f"columns {quoted(names)}; got {n_columns}."
        )
    return positions if n_columns == len(schema.names) else [*range(n_columns)]
