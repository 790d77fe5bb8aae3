"""Read the columns that a model takes as given, for rows whose answers are yet to be drawn."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from .._messages import quoted
from .._rows.rows import Rows, blank_rows
from .._types import TableLike
from .containers.table import Table
from .labels import label_array, to_label
from .numbers import read_design, read_numbers
from .panel import PanelSchema
from .schema import Schema
from .visits import Visits

Factorised = tuple[np.ndarray, np.ndarray]  # each row's code, and the labels


def open_given(
    schema: Schema, X: TableLike, firsts: Iterable[int], purpose: str
) -> tuple[Table, dict[int, Factorised]]:
    """A table like the training one, which has only some columns of X and is otherwise blank.

    Also return the user's own values, by their position in the training table.
    """
    positions = sorted(column for first in {*firsts} for column in schema.columns_of(first))
    table, columns = Table(X), dict[int, Factorised]()
    cells = np.full((table.shape[0], len(schema.names)), None)
    for position, place in zip(positions, _find(table, schema, positions, purpose), strict=True):
        values, codes, _ = table.column(place)
        used, codes = np.unique(codes, return_inverse=True)
        labels = label_array([to_label(values[code]) for code in used])
        columns[position], cells[:, position] = (codes, labels), labels[codes]
    view = Table(cells)
    view.names = schema.names
    return view, columns


def read_given(schema: Schema, X: TableLike) -> tuple[Rows, dict[int, Factorised], Visits | None]:
    """Rows without answers, the user's own values, and the visits of a long table."""
    roles = "covariates", "group", "effects", "id", "time", "cluster"
    exposures = [cast(int, item.predictor) for item in schema.predictors]
    firsts = [*exposures, *(position for role in roles for position in schema.roles.get(role, []))]
    view, columns = open_given(schema, X, firsts, "To draw rows")
    view, one = schema.view(view), schema.wave(0)
    amounts = read_numbers(view.select(exposures), None)
    is_lacking = np.isnan(amounts).any(axis=1)
    is_lacking |= (Schema.read_levels(schema, view) == -1).any(axis=1)
    if is_lacking.any():
        names = quoted(schema.names[position] for position in columns)
        raise ValueError(
            f"To draw a row, X needs all of {names}, but row {is_lacking.argmax()} lacks one. "
            "Drop the rows that have missing values there, or fill those in."
        )
    rows = schema.complete(schema.codes(view, None)[0], view, None, all_rows=True)
    # Exposures are only read and checked beside an answer, and zero is a possible one.
    rows.predictors[:, schema.exposure_places] = (
        view.visits.widen(amounts, 1.0) if view.visits else amounts
    )
    occasions, measured = rows.occasions(schema.n_waves), [p for _, p in one.measured]
    occasions.numeric[:, [measured.index(item.position) for item in one.predictors]] = 0
    for emission in one.numeric_emissions():
        names_of_items = [schema.names[position] for position in measured[emission.columns]]
        emission.check(occasions, names_of_items)
    return rows, columns, view.visits


def read_step_terms(schema: PanelSchema, X: TableLike) -> Rows:
    """People who have only what their transitions depend on: some covariates, and any group."""
    of_steps = {position for own in schema.panel.covariates[1:] for position in own}
    positions = [position for position in schema.roles["covariates"] if position in of_steps]
    view = open_given(schema, X, positions + schema.roles.get("group", []), "For transitions")[0]
    view = Schema.view(schema, view)
    covariates, needed = view.select(schema.roles["covariates"]), np.ones(view.shape[0], bool)
    design, is_gap = read_design(covariates, None, schema.covariate_levels)
    is_gap &= np.isin(schema.roles["covariates"], positions)
    if is_gap.any():
        row, column = np.argwhere(is_gap)[0]
        raise ValueError(f"Row {row} of the table lacks a value of {covariates.names[column]!r}.")
    terms = np.nan_to_num(design[:, [term for _, term, _ in schema.design_columns]])
    groups = None if schema.groups is None else schema.read_groups(view, None, needed)
    return blank_rows(len(terms)).replace(covariates=terms, groups=groups)


def _find(table: Table, schema: Schema, positions: list[int], purpose: str) -> list[int]:
    """Where some columns of the training table are in another, by name or else by position."""
    names, n_columns = [schema.names[position] for position in positions], table.shape[1]
    has_names = [own != [*range(len(own))] for own in (table.names, schema.names)]
    if all(has_names) or not positions:
        if absent := [name for name in names if name not in table.names]:
            raise ValueError(f"{purpose}, the table needs the columns {quoted(absent)} too.")
        return [*map(table.names.index, names)]
    if n_columns not in (len(schema.names), len(positions)):
        raise ValueError(
            f"X must have all {len(schema.names)} columns of the training table, or only its "
            f"columns {quoted(names)}; got {n_columns}."
        )
    return positions if n_columns == len(schema.names) else [*range(n_columns)]
