"""Read columns whose labels only tell rows apart, such as those of people, strata and clusters."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from .._types import Label, MissingValues
from .containers.table import Column, Table
from .labels import MissingCodes, spelt_number
from .scales import sort_labels
from .tally import used_labels


def as_identifiers(table: Table, positions: list[int], missing_values: MissingValues) -> Table:
    """Codes such as 9 and 99 are meant for the answers, and are also numbers of people."""
    view = table.select([*range(table.shape[1])])
    for position in () if isinstance(missing_values, Mapping) else positions:
        codes = [(code, spelt_number(code)) for code in view.missing[position].given]
        view.missing[position] = MissingCodes(
            [code for code, number in codes if not isinstance(number, Real) or number < 0]
        )
    return view


def identifier_column(table: Table, position: int, missing_values: MissingValues) -> Table:
    return as_identifiers(table.select([position]), [0], missing_values)


def rank_labels(column: Table, counts: np.ndarray | None = None) -> np.ndarray:
    """For each row the place of its label in sorted order, or -1 for a gap."""
    cells = column.column(0)
    if column.plain_numbers(0) is not None:
        # Thousands of clusters would take longer to label one by one than the model to fit.
        values = np.array(cells.values, float)
        is_known = np.isfinite(values) & ~np.isin(values, column.missing[0].numbers)
        return np.where(is_known, values.argsort(kind="stable").argsort(), -1)[cells.index_of_row]
    totals = np.bincount(cells.index_of_row, counts)
    labels = used_labels(cells, totals, column.missing[0], column.names[0])
    # In a column of mixed types, 7 and "7" are one cluster; but "07" may be another.
    distinct = set(labels.values())
    twins: dict[Label, Label] = {str(label): label for label in distinct if isinstance(label, int)}
    rank = {label: n for n, label in enumerate(sort_labels(distinct))}
    lookup = np.full(len(totals), -1)
    lookup[list(labels)] = [rank[twins.get(label, label)] for label in labels.values()]
    return lookup[cells.index_of_row]


def show_cell(cells: Column, row: int) -> str:
    value = cells.values[cells.index_of_row[row]]
    value = value.item() if isinstance(value, np.generic) else value
    return "NaN" if repr(value) in ("None", "nan") else repr(value)
