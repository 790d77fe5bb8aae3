"""Which columns are categorical items, which are continuous, and which are covariates."""

from collections.abc import Iterable
from typing import Any

from .._messages import quoted
from .._validation import is_integer
from .encoding import declared_categories

Roles = dict[str, list[int]]  # positions in the table, under "items", "continuous", "covariates"


def assign_roles(names: list[Any], continuous: Any = None, covariates: Any = None) -> Roles:
    roles = {
        "continuous": _positions("continuous", continuous, names),
        "covariates": _positions("covariates", covariates, names),
    }
    taken = roles["continuous"] + roles["covariates"]
    if twice := sorted({position for position in taken if taken.count(position) > 1}):
        raise ValueError(
            f"Columns are named more than once in continuous and covariates: "
            f"{quoted(names[position] for position in twice)}."
        )
    if len(roles["covariates"]) == len(names):
        raise ValueError(
            f"covariates takes every column of X ({len(names)} feature(s)), which leaves none to "
            "measure the classes. X must hold the items too."
        )
    return roles | {"items": sorted(set(range(len(names))) - set(taken))}


def _positions(parameter: str, columns: Any, names: list[Any]) -> list[int]:
    """As in ``ColumnTransformer``, an integer is a position and text is a name."""
    if columns is None:
        return []
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        columns = [columns]
    positions = []
    for column in columns:
        if is_integer(column) and -len(names) <= column < len(names):
            positions.append(int(column) % len(names))
        elif isinstance(column, str) and column in names:
            positions.append(names.index(column))
        else:
            raise ValueError(
                f"{parameter} must list names or positions of columns; got {column!r}. X has "
                f"{len(names)} feature(s): {quoted(names)}."
            )
    return positions


def declared_by_column(categories: Any, names: list[Any], roles: Roles) -> list[list[Any] | None]:
    """Read ``categories``, whose list may cover the items alone or all the columns."""
    items = roles["items"]
    if isinstance(categories, list | tuple) and len(categories) != len(names):
        levels = declared_categories(categories, [names[position] for position in items])
        return [dict(zip(items, levels, strict=True)).get(p) for p in range(len(names))]
    declared = declared_categories(categories, names)
    if clash := [names[p] for p in roles["continuous"] if declared[p] is not None]:
        raise ValueError(f"Columns are both continuous and in categories: {quoted(clash)}.")
    return declared
