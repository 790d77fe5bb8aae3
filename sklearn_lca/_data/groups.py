"""Read the column of known groups."""

import numpy as np

from .._diagnostics.diagnostic import advising
from .._messages import counted, quoted
from .._types import ColumnName, Label
from .containers.table import Table
from .encoding import TAKE_FIRST, apply_codes
from .labels import label_array
from .tally import Tally

MAX_GROUPS = 250


def learn_groups(name: ColumnName, tally: Tally, declared: list[Label] | None) -> np.ndarray:
    levels = tally.levels() if declared is None else declared
    if not 1 < len(levels) <= MAX_GROUPS:
        raise ValueError(
            f"The group column {name!r} must have 2 to {MAX_GROUPS} groups; it has "
            f"{len(levels):,}: {quoted(levels)}."
        )
    return label_array(levels)


def read_groups(
    column: Table,
    weights: np.ndarray | None,
    levels: np.ndarray,
    needed: np.ndarray | bool,
    ignore_unknown: bool,
) -> np.ndarray:
    """The number of each row's group. Only the ``needed`` rows must have a known one."""
    name, unknown_code = column.names[0], 0 if ignore_unknown else -2
    codes = apply_codes(column, weights, [levels], "ignore", unknown_code).codes[:, 0]
    if (strangers := np.flatnonzero((codes == -2) & needed)).size:
        values, index_of_row, _ = column.column(0)
        found = (values[index] for index in np.unique(index_of_row[strangers]))
        unseen = quoted(value.item() if isinstance(value, np.generic) else value for value in found)
        raise ValueError(
            f"The group column {name!r} has {unseen}, which the model has not seen and so has no "
            f"class shares for. Its groups are {quoted(levels.tolist())}. {TAKE_FIRST}"
        )
    if (gaps := np.flatnonzero((codes == -1) & needed)).size:
        raise ValueError(
            advising(
                f"The group column {name!r} is missing (NaN, or in missing_values) in "
                f"{counted(len(gaps), 'row')}, first in row {gaps[0]}. Give those rows a group of "
                "their own, or drop them. In a survey, give them a weight of 0 instead of "
                "dropping them.",
                "missing_values",
            )
        )
    return np.maximum(codes, 0)
