"""Which columns are categorical items, numeric ones, covariates, or part of a survey's design."""

from collections import Counter
from collections.abc import Mapping, Sized

import numpy as np

from .._messages import quoted
from .._types import Categories, ColumnName, ColumnRefs, Label
from .encoding import declared_categories, is_battery
from .header import Header
from .survey import Survey

Roles = dict[str, list[int]]  # positions in the table, under "items" and each role's parameter
# Those of the columns that are no items. "predictors" are exposures and trials, and "effects" the
# predictors of direct effects, in each case unless they have another role. "repeats" are the
# columns of a wide table's later waves, where those of the first wave stand for them.
DESIGN_ROLES = "survey", "id", "time", "repeats", "cluster"  # these only say where a row belongs
OTHER_ROLES = "covariates", "group", "predictors", "effects", *DESIGN_ROLES
ITEM_ROLES = "items", "continuous", "counts", "families"


def find_roles(header: Header, columns: Mapping[str, ColumnRefs]) -> Roles:
    return {role: header.find(role, given) for role, given in columns.items()}


def complete_roles(names: list[ColumnName], named: Roles, design: Roles | None = None) -> Roles:
    """Add the items, and under "survey" the columns that serve the ``design`` alone."""
    roles = named.copy()
    if len(roles.get("group", [])) > 1:
        raise ValueError(
            f"group is one column; got {quoted(names[p] for p in roles['group'])}. Join several "
            "into one first."
        )
    predictors = {p for role in ("covariates", "group", "effects") for p in roles.get(role, [])}
    if "time" in roles:  # it may predict the classes or the items too
        roles["time"] = [position for position in roles["time"] if position not in predictors]
    if design is not None:
        units = {*roles.get("id", []), *roles.get("cluster", [])}
        groups = {*design["strata"], *design["cluster"]} - predictors - units
        roles["survey"] = [*design["weight"], *sorted(groups), *design["replicate_weights"]]
    taken = Counter(position for positions in roles.values() for position in positions)
    if twice := sorted(position for position, count in taken.items() if count > 1):
        raise ValueError(
            f"Columns are given a role more than once: {quoted(names[p] for p in twice)}. Name "
            "each column in only one parameter, such as covariates or continuous."
        )
    others = [role for role in OTHER_ROLES if roles.get(role)]
    if sum(len(roles[role]) for role in others) == len(names):
        raise ValueError(
            f"{' with '.join(others)} takes every column of X ({len(names)} feature(s)), which "
            "leaves none to measure the classes. X must hold the items too."
        )
    return roles | {"items": sorted(set(range(len(names))) - set(taken))}


def design_positions(survey: Survey | None, header: Header) -> Roles | None:
    """The columns under each of its fields."""
    if survey is None:
        return None
    if not isinstance(survey, Survey):
        raise ValueError(
            f"survey must be a Survey, such as Survey(weight='wt'); got {survey!r:.100}."
        )
    found = {}
    for field in ("weight", "strata", "cluster", "replicate_weights"):
        given = getattr(survey, field)
        if isinstance(given, Sized) and header.is_several(given) and len(given) > len(header.names):
            raise ValueError(
                f"The survey's {field} must name columns of X; got {len(given):,} values. Put "
                "them in X as a column."
            )
        found[field] = header.find(f"The survey's {field}", given)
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


def item_positions(parameter: str, columns: ColumnRefs, header: Header) -> list[int]:
    """The first column of a question stands for any others of it that are named too."""
    positions, first = header.find(parameter, columns), header.first_columns
    kept = [p for p in positions if first.get(p, p) == p or first[p] not in positions]
    return [header.first_wave.get(position, position) for position in kept]


def item_numbers(parameter: str, columns: ColumnRefs, header: Header, roles: Roles) -> list[int]:
    """The places of some columns among the categorical items."""
    positions = item_positions(parameter, columns, header)
    if others := [header.names[p] for p in positions if p not in roles["items"]]:
        raise ValueError(
            f"{parameter} takes only categorical items that are not ordinal and have no direct "
            f"effect; got {quoted(others)}."
        )
    return [roles["items"].index(position) for position in positions]


def declared_by_column(
    categories: Categories,
    names: list[ColumnName],
    roles: Roles,
    waves: list[list[int]] | None = None,
) -> list[list[Label] | None]:
    """Read ``categories``, whose list may cover all columns, the items, or those of one wave."""
    items = roles["items"]
    if waves and isinstance(categories, list | tuple) and not is_battery(categories):
        is_item = {*items}
        items = [position for own in waves for position in own if position in is_item]
        if len(categories) * len(waves) == len(items):
            categories = [*categories] * len(waves)
    is_short = isinstance(categories, list | tuple) and len(categories) != len(names)
    if is_short or is_battery(categories):
        levels = declared_categories(categories, [names[position] for position in items])
        return [dict(zip(items, levels, strict=True)).get(p) for p in range(len(names))]
    declared = declared_categories(categories, names)
    for role in roles.keys() - {"items", "covariates", "group", "effects", "time"}:
        if clash := [names[p] for p in roles[role] if declared[p] is not None]:
            raise ValueError(
                f"Columns are both {role} and in categories: {quoted(clash)}. Remove them from "
                "one of the two."
            )
    return declared
