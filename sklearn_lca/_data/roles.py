"""Which columns are categorical items, numeric ones, covariates, or part of a survey's design."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping

import numpy as np

from .._messages import quoted
from .._types import Categories, ColumnName, ColumnRefs, Label
from .._validation import is_integer
from ..exceptions import DataWarning
from .encoding import declared_categories, is_battery
from .survey import Survey

Roles = dict[str, list[int]]  # positions in the table, under "items" and each role's parameter


def assign_roles(
    names: list[ColumnName], columns: Mapping[str, ColumnRefs], survey: Survey | None = None
) -> Roles:
    """Under "survey" are the columns that serve the design alone."""
    roles = {role: column_positions(role, given, names) for role, given in columns.items()}
    if len(roles.get("group", [])) > 1:
        raise ValueError(
            f"group is one column; got {columns['group']!r:.200}. Join several into one first."
        )
    if survey is not None:
        design = design_positions(survey, names)
        groups = {*design["strata"], *design["cluster"]} - {
            *roles["covariates"],
            *roles.get("group", []),
        }
        roles["survey"] = [*design["weight"], *sorted(groups), *design["replicate_weights"]]
    taken = Counter(position for positions in roles.values() for position in positions)
    if twice := sorted(position for position, count in taken.items() if count > 1):
        raise ValueError(
            f"Columns are given a role more than once: {quoted(names[p] for p in twice)}."
        )
    others = [role for role in ("covariates", "group", "survey") if roles.get(role)]
    if sum(len(roles[role]) for role in others) == len(names):
        raise ValueError(
            f"{' with '.join(others)} takes every column of X ({len(names)} feature(s)), which "
            "leaves none to measure the classes. X must hold the items too."
        )
    return roles | {"items": sorted(set(range(len(names))) - set(taken))}


def design_positions(survey: Survey, names: list[ColumnName]) -> Roles:
    """The columns under each of its fields."""
    if not isinstance(survey, Survey):
        raise ValueError(
            f"survey must be a Survey, such as Survey(weight='wt'); got {survey!r:.100}."
        )
    found = {}
    for field in ("weight", "strata", "cluster", "replicate_weights"):
        given = getattr(survey, field)
        if hasattr(given, "__len__") and not isinstance(given, str) and len(given) > len(names):
            raise ValueError(
                f"The survey's {field} must name columns of X; got {len(given):,} values. Put "
                "them in X as a column."
            )
        found[field] = column_positions(f"The survey's {field}", given, names)
    for field, remedy in {"weight": "the final weight", "cluster": "the first stage"}.items():
        if len(found[field]) > 1:
            raise ValueError(
                f"The survey's {field} is one column; got {getattr(survey, field)!r}. Name "
                f"{remedy}."
            )
    _check_replicates(survey, len(found["replicate_weights"]))
    return found


def _check_replicates(survey: Survey, n_replicates: int) -> None:
    scale = survey.replicate_scale
    if not n_replicates and scale is None:
        return
    if n_replicates < 2 or survey.weight is None:
        raise ValueError(
            f"Replication needs a weight, at least two replicate_weights and their "
            f"replicate_scale; got {survey!r:.200}."
        )
    values = np.asarray(scale)
    is_numeric = values.dtype.kind in "iuf" and values.shape in ((), (n_replicates,))
    if not is_numeric or not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(
            f"replicate_scale must be a positive number, or one for each of the {n_replicates} "
            f"replicates; got {scale!r:.100}. The file's manual gives it. For R replicates it is "
            "(R - 1) / R for an unstratified jackknife, 1 for a paired one, 1 / (R (1 - rho)²) "
            "for Fay's method, and 4 / R for successive differences."
        )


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


def column_positions(parameter: str, columns: ColumnRefs, names: list[ColumnName]) -> list[int]:
    """As in ``ColumnTransformer``, an integer is a position. Any other label is a name."""
    if columns is None:
        return []
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        columns = [columns]
    positions = []
    for column in columns:
        if is_integer(column) and -len(names) <= column < len(names):
            positions.append(int(column) % len(names))
        elif isinstance(column, Hashable) and not isinstance(column, bool) and column in names:
            positions.append(names.index(column))
        else:
            absent = ", which is no column of X" * isinstance(column, str)
            raise ValueError(
                f"{parameter} must list names or positions of columns; got {column!r}{absent}. "
                f"X has {len(names)} feature(s): {quoted(names)}."
            )
    return positions


def item_numbers(
    parameter: str, columns: ColumnRefs, names: list[ColumnName], roles: Roles
) -> list[int]:
    """The places of some columns among the categorical items."""
    positions = column_positions(parameter, columns, names)
    if others := [names[position] for position in positions if position not in roles["items"]]:
        raise ValueError(
            f"{parameter} takes only categorical items; got {quoted(others)}. Continuous ones are "
            "related by covariance_type."
        )
    return [roles["items"].index(position) for position in positions]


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
    for role in roles.keys() - {"items", "covariates", "group"}:
        if clash := [names[p] for p in roles[role] if declared[p] is not None]:
            raise ValueError(f"Columns are both {role} and in categories: {quoted(clash)}.")
    return declared
