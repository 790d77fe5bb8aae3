"""Read the parameter ``families``: which items have which distribution."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from .._diagnostics.diagnostic import advising, diagnostic
from .._messages import quoted
from .._model.emissions.family import FAMILIES, Family
from .._types import ColumnName
from .._validation import is_integer
from .header import Header
from .roles import Roles, complete_roles
from .scales import have_order
from .tally import Tally

MAX_ORDERED_CATEGORIES = 50

Families: TypeAlias = Family | str | Mapping[Any, Family | str] | None


class FamilyItem(NamedTuple):
    """An item that no fast emission fits. An estimator stores it as a tuple."""

    position: int
    family: Family
    predictor: int | None  # the position of the column that the family names
    n_categories: int = 0
    effects: tuple[tuple[int, bool], ...] = ()  # each predictor's position, and if it is by class

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for items that one emission can fit together."""
        settings = {n: own for n, own in vars(self.family).items() if n != self.family.column_field}
        further = self.predictor is None, self.n_categories, self.effects
        return type(self.family), *settings.items(), *further


def assign_families(
    given: Families,
    header: Header,
    named: Roles,
    design: Roles | None,
    waves: list[list[int]] | None = None,
) -> tuple[Roles, list[FamilyItem]]:
    """The roles of all columns, from the ``named`` ones, and the items that need a family's code.

    Those with categories stay among the "items", since they are read in the same way.
    """
    if given is None:
        return complete_roles(header.names, named, design), []
    entries = given.items() if isinstance(given, Mapping) else [(None, given)]
    chosen = [(columns, _read_family(family)) for columns, family in entries]
    predictors = [_find_predictor(family, header) for _, family in chosen]
    others = {*predictors} - {None, *named["covariates"]}
    named = {role: [*own] for role, own in named.items()}
    named |= {"families": [], "predictors": sorted(cast(set[int], others))}
    if "effects" in named:
        named["effects"] = [position for position in named["effects"] if position not in others]
    if isinstance(given, Mapping):
        by_entry = [header.find("families", columns) for columns, _ in chosen]
        if waves:
            _add_other_waves(by_entry, waves)
    else:
        by_entry = [complete_roles(header.names, named, design)["items"]]

    found, categorical = [], []
    for positions, (_, family), predictor in zip(by_entry, chosen, predictors, strict=True):
        if family.role == "families":
            found += [FamilyItem(position, family, predictor) for position in positions]
        if family.takes_categories:
            categorical += positions
        else:
            named[family.role] += positions
    # Giving those a role of their own finds any that have another role too.
    complete_roles(header.names, named | {"categorical": categorical}, design)
    return complete_roles(header.names, named, design), sorted(found, key=lambda own: own.position)


def _add_other_waves(by_entry: list[list[int]], waves: list[list[int]]) -> None:
    """In a wide panel, an item's columns that are not named go with one that is."""
    entry_of = {position: own for own in by_entry for position in own}
    for columns in zip(*waves, strict=False):
        if named := [entry_of[position] for position in columns if position in entry_of]:
            named[0] += [position for position in columns if position not in entry_of]


def _read_family(given: object) -> Family:
    known: dict[str, Any] = FAMILIES
    if isinstance(given, Family):
        return given
    if isinstance(given, str) and given in known:
        if needed := [f.name for f in fields(known[given]) if f.default is MISSING]:
            raise ValueError(
                f"The family {given!r} has no default for {needed[0]}. In place of its name, pass "
                f"sklearn_lca.families.{known[given].__name__}({needed[0]}=...)."
            )
        return known[given]()
    if isinstance(given, type) and given in known.values():
        raise ValueError(
            f"A family must be an instance, such as {given.__name__}(); got its class."
        )
    raise ValueError(
        "families must be a family, or a dict from columns to families. A family is an object of "
        f"sklearn_lca.families, or one of {quoted(sorted(known), 20)}; got {given!r:.100}."
    )


def _find_predictor(family: Family, header: Header) -> int | None:
    if family.column is None:
        return None
    field, column = family.column_field, family.column
    constant = "If it is the same in all rows, add a column that holds it."
    if hasattr(column, "shape") and column.shape:
        raise ValueError(
            f"The {field} of a family must name one column of X; got the values of one. Put them "
            "in X, and give the name of their column."
        )
    try:
        (position,) = header.find(field, column)
    except ValueError:
        raise ValueError(
            f"The {field} of {family!r:.100} must name one column of X, which has "
            f"{quoted(header.names)}. {constant}"
        ) from None
    if is_integer(column) and isinstance(header.names[position], str):
        header.note(
            diagnostic(
                "number_as_column",
                family=family,
                field=field,
                column=column,
                name=header.names[position],
                constant=constant,
            )
        )
    return position


def arrange_families(
    items: Sequence[FamilyItem], names: Sequence[ColumnName], levels: Mapping[int, np.ndarray]
) -> list[FamilyItem]:
    """With their numbers of categories, and so that those of one kind are neighbours.

    An item with fewer than two categories has no order, so it stays a categorical one.
    """
    by_kind: dict[tuple[object, ...], list[FamilyItem]] = {}
    for item in items:
        if item.family.takes_categories:
            item = item._replace(n_categories=len(levels[item.position]))
            if item.n_categories < 2:
                continue
            _check_categories(item, names[item.position])
        by_kind.setdefault(item.kind, []).append(item)
    texts = Counter(str(names[item.position]) for item in items)
    if twice := [text for text, count in texts.items() if count > 1]:
        raise ValueError(f"Several columns in families are written {quoted(twice)}. Rename them.")
    return [item for own in by_kind.values() for item in own]


def _check_categories(item: FamilyItem, name: ColumnName) -> None:
    if item.n_categories > MAX_ORDERED_CATEGORIES:
        kind = "under an effect" if item.effects else item.family.title
        raise ValueError(
            f"Column {name!r} has {item.n_categories:,} categories, and an item that is {kind} "
            f"takes at most {MAX_ORDERED_CATEGORIES}. Merge categories, or choose another family. "
            "If it is a measurement, name it in continuous."
        )


def require_order(name: ColumnName, tally: Tally) -> None:
    """Refuse labels that would only be in alphabetical order. Of two, the order does not matter."""
    if tally.order is None and len(tally.rows) > 2 and not have_order(tally.levels()):
        raise ValueError(
            advising(
                f"Column {name!r} is ordinal, but the order of its labels is not known: "
                f"{quoted(tally.levels())}. List them from low to high, as in "
                f"categories={{{name!r}: [...]}}. If all items have this scale, one list serves "
                "them all. Put any label that is off the scale in missing_values.",
                "missing_values",
                "categories",
            )
        )
