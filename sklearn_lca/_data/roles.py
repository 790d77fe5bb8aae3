"""Which columns are categorical items, which are numeric ones, and which are covariates."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from .._messages import quoted
from .._types import Categories, ColumnName, ColumnRefs, Label
from .._validation import is_integer
from ..exceptions import DataWarning
from .encoding import declared_categories, is_battery

Roles = dict[str, list[int]]  # positions in the table, under "items" and each role's parameter


def assign_roles(names: list[ColumnName], columns: Mapping[str, ColumnRefs]) -> Roles:
    roles = {role: _positions(role, given, names) for role, given in columns.items()}
    taken = Counter(position for positions in roles.values() for position in positions)
    if twice := sorted(position for position, count in taken.items() if count > 1):
        raise ValueError(
            f"Columns are given a role more than once: {quoted(names[p] for p in twice)}."
        )
    if len(roles["covariates"]) == len(names):
        raise ValueError(
            f"covariates takes every column of X ({len(names)} feature(s)), which leaves none to "
            "measure the classes. X must hold the items too."
        )
    return roles | {"items": sorted(set(range(len(names))) - set(taken))}


def compare_names(fitted: list[ColumnName], given: list[ColumnName]) -> Iterator[DataWarning]:
    """Check column names that are not all text, which scikit-learn passes over."""
    if given == fitted or any(all(isinstance(n, str) for n in names) for names in (fitted, given)):
        return
    are_named = list(range(len(given))) not in (fitted, given)
    has_moved = any(new != old and new in fitted for old, new in zip(fitted, given, strict=True))
    if set(given) == set(fitted) or (are_named and has_moved):
        raise ValueError(
            "The feature names should match those that were passed during fit.\n"
            f"Feature names must be in the same order as they were in fit: {quoted(fitted)}."
        )
    yield DataWarning(
        f"X has the columns {quoted(given)}, but the model was fitted to {quoted(fitted)}. They "
        "were matched by position."
    )


def _positions(parameter: str, columns: ColumnRefs, names: list[ColumnName]) -> list[int]:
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


def declared_by_column(
    categories: Categories, names: list[ColumnName], roles: Roles
) -> list[list[Label] | None]:
    """Read ``categories``, whose list may cover the items alone or all the columns."""
    items = roles["items"]
    is_short = isinstance(categories, list | tuple) and len(categories) != len(names)
    if is_short or is_battery(categories):
        levels = declared_categories(categories, [names[position] for position in items])
        return [dict(zip(items, levels, strict=True)).get(p) for p in range(len(names))]
    declared = declared_categories(categories, names)
    for role in roles.keys() - {"items", "covariates"}:
        if clash := [names[p] for p in roles[role] if declared[p] is not None]:
            raise ValueError(f"Columns are both {role} and in categories: {quoted(clash)}.")
    return declared
