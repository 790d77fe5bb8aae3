"""In a wide table, what a setting says of one column of an item holds at all its waves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._messages import quoted
from .._types import ColumnName
from .effects import Effect, read_effects
from .header import Header, is_list, name_as_text
from .item_families import FamilyItem
from .waves import name_items


def name_stems(
    header: Header, waves: list[list[int]], names: list[ColumnName]
) -> dict[str, tuple[int, ...]]:
    """Let parameters name items as reports do. Return the columns of each such name."""
    stems = name_items([[name_as_text(names[p]) for p in wave] for wave in waves])
    header.item_names |= dict(zip(stems, waves[0], strict=True))
    columns = zip(stems, zip(*waves, strict=True), strict=True)
    return {stem: own for stem, own in columns if not header.has(stem)}


def effects_at_all_waves(
    given: Any, stems: Mapping[str, tuple[int, ...]], header: Header
) -> list[Effect]:
    """With the columns of all waves in the place of an item's name."""

    def columns(item: Any) -> list[Any]:
        is_stem = isinstance(item, str) and item in stems
        return [header.names[p] for p in stems[item]] if is_stem else [item]

    found = []
    for effect in read_effects(given):
        items: Any = effect.item if header.is_several(effect.item) else [effect.item]
        if is_list(items) and any(isinstance(own, str) and own in stems for own in items):
            effect = replace(effect, item=[name for own in items for name in columns(own)])
        found.append(effect)
    return found


def spread_items(
    items: list[FamilyItem], waves: list[list[int]], names: list[ColumnName]
) -> list[list[FamilyItem]]:
    """For each wave, the items that need a family's code. Effects at one wave hold at all."""
    by_position, by_item = {item.position: item for item in items}, []
    for columns in sorted(zip(*waves, strict=True)):
        given = [by_position[p] for p in columns if p in by_position]
        if not given:
            continue
        with_effects = [own for own in given if own.effects]
        found = [by_position.get(p, given[0]._replace(position=p)) for p in columns]
        if len({own.effects for own in with_effects}) == 1:
            found = [own._replace(effects=with_effects[0].effects) for own in found]
        if len({own._replace(effects=()).kind for own in found}) > 1:
            raise ValueError(
                f"An item must have one family at all waves, but families gives its columns "
                f"{quoted(names[p] for p in columns)} different ones."
            )
        if len({tuple(by_class for _, by_class in own.effects) for own in found}) > 1:
            raise ValueError(
                f"The columns {quoted(names[p] for p in columns)} are one item, so each needs as "
                "many effects, in the same order. Name the item once for predictors that hold at "
                "all waves, and give each wave its own Effect for one that changes."
            )
        by_item.append(found)
    return [[own[wave] for own in by_item] for wave in range(len(waves))]


def predictors_by_wave(
    by_wave: list[list[FamilyItem]],
    levels: Mapping[int, np.ndarray | None],
    names: list[ColumnName],
) -> list[list[int]]:
    """Each wave's exposures and predictors of effects, matched with those of the first wave."""

    def columns(items: list[FamilyItem]) -> list[int]:
        exposures = [own.predictor for own in items if own.predictor is not None]
        return [*exposures, *(position for own in items for position, _ in own.effects)]

    first, found = columns(by_wave[0]), []
    for items in by_wave:
        matches: dict[int, int] = {}
        for early, late in zip(first, columns(items), strict=True):
            if matches.setdefault(early, late) != late:
                raise ValueError(
                    f"At a later wave, both {names[matches[early]]!r} and {names[late]!r} take the "
                    f"place of {names[early]!r}. Give each item its own copy of that column."
                )
            if np.asarray(levels.get(early)).tolist() != np.asarray(levels.get(late)).tolist():
                raise ValueError(
                    f"{names[early]!r} and {names[late]!r} are one predictor at two waves, so they "
                    "must have the same levels. List those in categories."
                )
        found.append([*matches.values()])
    return found if first else []


def sets_of_first_wave(given: Any, waves: list[list[int]], header: Header) -> Any:
    """The dependent sets, each only once if it is listed for several waves."""
    if not is_list(given) or not all(map(header.is_several, given)):
        return given
    wave_of, found = {p: number for number, own in enumerate(waves) for p in own}, {}
    for named in given:
        positions = header.find("dependent", named)
        if len({wave_of[p] for p in positions if p in wave_of}) > 1:
            raise ValueError(
                "A dependent set lies within one wave, so it cannot name columns of several; got "
                f"{named!r:.200}. For answers that resemble a person's earlier ones, use "
                "random_intercept=True."
            )
        found[frozenset(header.first_wave.get(p, p) for p in positions)] = named
    return [*found.values()]
