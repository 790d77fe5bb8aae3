"""Direct effects, and how the parameter ``effects`` is read. Stored estimators import from here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._messages import quoted
from .._types import ColumnRefs
from .._validation import check_flag
from ..families import Categorical, Normal, Poisson
from .header import Header, is_list
from .item_families import FamilyItem
from .roles import Roles, item_positions

MAX_TERMS = 50  # of the effects on one item
_PLAIN_FAMILIES = {"items": Categorical(), "continuous": Normal(), "counts": Poisson()}


@dataclass(frozen=True)
class Effect:
    """Let a column change the answers to an item, even among people of the same class.

    For example, women may report crying more often than men who are in the same class. This is
    called a direct effect, or differential item functioning. Pass it in the list ``effects`` of a
    model.

    The effect is the slope of a regression within each class. It changes the log-odds of a
    categorical, ordinal or binomial item, the logarithm of a count's rate, or the mean of a
    continuous or censored item.

    Parameters
    ----------
    item : column, or list of columns
        The item that is acted on. If there are several, each has its own slopes.
    predictors : column, or list of columns
        The columns that have the effect. They cannot be items, but they may be in ``covariates``
        too. Categorical columns, and text other than numbers, are dummy-coded.
    by_class : bool, default=False
        Whether each class has its own slopes, as in a mixture of regressions.

    Examples
    --------
    Column 1 raises the measurement in column 0 in one class, and lowers it in the other.

    >>> import numpy as np
    >>> from sklearn_lca import Effect, LatentClassAnalysis
    >>> rng = np.random.default_rng(0)
    >>> x, slope = rng.normal(size=500), rng.choice([2, -1], 500, p=[0.6, 0.4])
    >>> X = np.column_stack([rng.normal(slope * x, 0.5), x])
    >>> effects = [Effect(0, 1, by_class=True)]
    >>> model = LatentClassAnalysis(2, continuous=[0], effects=effects, random_state=0).fit(X)
    >>> model.effects_[0].round()
    array([[ 2.],
           [-1.]])
    """

    item: ColumnRefs
    predictors: ColumnRefs
    by_class: bool = False


class EffectColumn(NamedTuple):
    """A column that acts on some item. An estimator stores it as a tuple."""

    position: int
    levels: np.ndarray | None  # None for a number
    centres: Sequence[float] = ()  # the means of its terms in the training table


def read_effects(given: Any) -> list[Effect]:
    effects = [] if given is None else [*given] if is_list(given) else [given]
    for own in effects:
        if not isinstance(own, Effect):
            raise ValueError(
                f"effects must be a list such as [Effect('cries', 'female')]; got {given!r:.200}."
            )
        check_flag("by_class", own.by_class)
    return effects


def predictor_positions(effect: Effect, header: Header) -> list[int]:
    if not (positions := item_positions("The predictors of an effect", effect.predictors, header)):
        raise ValueError(f"{effect!r:.200} names no predictor.")
    return positions


def add_effects(
    effects: list[Effect], header: Header, roles: Roles, items: list[FamilyItem]
) -> list[FamilyItem]:
    """The items that need a family's code, which an item with an effect always does."""
    by_position, seen = {item.position: item for item in items}, set()
    for position, predictor, by_class in _pairs(effects, header):
        if position not in by_position:
            role = next((role for role in _PLAIN_FAMILIES if position in roles[role]), None)
            if role is None:
                raise ValueError(
                    f"An effect must act on an item, and {header.names[position]!r} is none. A "
                    "column cannot be both an item and a predictor."
                )
            by_position[position] = FamilyItem(position, _PLAIN_FAMILIES[role], None)
        if (position, predictor) in seen:
            named = quoted(header.names[p] for p in (position, predictor))
            raise ValueError(f"effects has the pair {named} more than once.")
        seen.add((position, predictor))
        item = by_position[position]
        by_position[position] = item._replace(effects=(*item.effects, (predictor, by_class)))
    return sorted(by_position.values(), key=lambda own: own.position)


def with_all_items(roles: Roles, items: list[FamilyItem]) -> list[FamilyItem]:
    """A random intercept is an effect on every item, and so is the time of a trajectory."""
    plain = (FamilyItem(p, own, None) for role, own in _PLAIN_FAMILIES.items() for p in roles[role])
    by_position = {item.position: item for item in (*plain, *items)}
    return [by_position[position] for position in sorted(by_position)]


def _pairs(effects: list[Effect], header: Header) -> Iterator[tuple[int, int, bool]]:
    for effect in effects:
        if not (positions := item_positions("The item of an effect", effect.item, header)):
            raise ValueError(f"{effect!r:.200} names no item.")
        for position in positions:
            for predictor in predictor_positions(effect, header):
                first = header.first_columns
                yield first.get(position, position), predictor, bool(effect.by_class)
