"""Which columns belong to each wave of a panel, and whether the waves correspond."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from .._diagnostics.diagnostic import as_warning, diagnostic, make_warning
from .._messages import counted, listing, quoted
from .._types import ColumnName, Label
from .header import Header, is_list, name_as_text
from .labels import group_alike
from .roles import ITEM_ROLES, Roles
from .scales import sort_labels

MAX_WAVES = 1_000
_NAMES_WAVE = re.compile(r"(?i)(^|[\W_])((wave|time|year)[\W_]?\d+|(19|20)\d\d)$")
_COMMON = 0.1  # of a wave's answers; a category that is so common does not vanish by chance
_CHANCE = 1e-4


def read_waves(waves: Any, header: Header) -> list[list[int]]:
    names = header.names
    if (
        not is_list(waves)
        or isinstance(waves, set | frozenset | dict)
        or len(waves := [*waves]) < 2
    ):
        raise ValueError(
            "waves must list the columns of two or more waves, such as [['sad_1', 'tired_1'], "
            f"['sad_2', 'tired_2']]; got {waves!r:.200}. For a long table, name its id and time in "
            "place of waves. For one wave use LatentClassAnalysis."
        )
    if len(waves) > MAX_WAVES:
        raise ValueError(f"There can be at most {MAX_WAVES:,} waves; got {len(waves):,}.")
    if any(isinstance(wave, set | frozenset) for wave in waves):
        raise ValueError(
            "The items of waves are matched by their order, and a set has none. Give each wave as "
            "a list."
        )
    columns = [header.find("waves", wave) for wave in waves]
    if twice := [p for p, n in Counter(p for own in columns for p in own).items() if n > 1]:
        raise ValueError(f"waves names {quoted(names[p] for p in twice)} more than once.")
    return columns


def require_same_items(waves: list[list[int]], names: list[ColumnName]) -> None:
    for number, own in enumerate(waves, 1):
        if len(own) != len(waves[0]) or not own:
            raise ValueError(
                f"Every wave must have the same items, but wave 1 has {_show(waves[0], names)} "
                f"and wave {number} has {_show(own, names)}. For an item that a wave did not ask, "
                "add a column of missing values."
            )


def _show(positions: list[int], names: list[ColumnName]) -> str:
    return f"{counted(len(positions), 'column')} ({quoted(names[p] for p in positions)})"


def read_step_covariates(given: Any, n_steps: int, header: Header) -> list[list[int]]:
    """One list of columns serves all steps."""
    if not (is_list(given) and header.is_several(given) and any(map(header.is_several, given))):
        given = [given] * n_steps
    if len(given) != n_steps:
        raise ValueError(
            f"transition_covariates must be a list of columns, or one such list for each of the "
            f"{counted(n_steps, 'step')} between the waves; got {len(given)} lists."
        )
    return [header.find("transition_covariates", own) for own in given]


def order_by_wave(roles: Roles, waves: list[list[int]], names: list[ColumnName]) -> Roles:
    """With the items of each kind listed wave by wave."""
    require_same_items(waves, names)
    role_of = {position: role for role, positions in roles.items() for position in positions}
    kinds = [role for role in roles if role in ITEM_ROLES]
    in_order = [position for own in waves for position in own]
    if others := [names[p] for p in in_order if role_of[p] not in kinds]:
        raise ValueError(
            f"{quoted(others)} cannot be both in waves and a covariate, a predictor, the group or "
            "part of the survey."
        )
    if stray := sorted({p for role in kinds for p in roles[role]} - {*in_order}):
        raise ValueError(
            f"X has columns that are in no wave, and have no other role such as a covariate: "
            f"{quoted(names[p] for p in stray)}. Leave them out of X."
        )
    for item in zip(*waves, strict=True):
        for other in (p for p in item if role_of[p] != role_of[item[0]]):
            first, second = (
                f"{names[p]!r} is "
                + ("categorical" if role_of[p] == "items" else f"in {role_of[p]}")
                for p in (item[0], other)
            )
            raise ValueError(
                f"An item must be of one kind at all waves, but {first} and {second}. Name its "
                "column of every wave, and list the items of each wave in the same order."
            )
    return roles | {role: [p for p in in_order if role_of[p] == role] for role in kinds}


def share_declared(
    declared: list[list[Label] | None], item: list[int], names: list[ColumnName]
) -> None:
    """The categories that are declared for an item at one wave hold at all."""
    given = {p: levels for p in item if (levels := declared[p]) is not None}
    if len({tuple(levels) for levels in given.values()}) > 1:
        found = listing((f"{names[p]!r} has {quoted(own)}" for p, own in given.items()), "; ")
        raise ValueError(f"categories must give an item the same ones at all waves, but {found}.")
    for position in item if given else ():
        declared[position] = next(iter(given.values()))


def match_spellings(by_wave: list[list[Label]]) -> dict[Label, Label]:
    """The one way to write each answer: as a number if some wave does, or else as the first does.

    Labels that stand side by side in a wave, like the genotypes AA and Aa, stay apart.
    """
    spelling: dict[Label, Label] = {}
    for alike in group_alike(label for levels in by_wave for label in levels).values():
        are_apart = any(len({*alike} & {*levels}) > 1 for levels in by_wave)
        usual = min(alike, key=lambda label: isinstance(label, str))
        spelling |= {label: label if are_apart else usual for label in alike}
    return spelling


def pool_levels(by_wave: list[list[Label]]) -> list[Label]:
    """In the order of a wave that has them all, if there is one."""
    labels = {label for levels in by_wave for label in levels}
    return longest if len(longest := max(by_wave, key=len)) == len(labels) else sort_labels(labels)


def check_levels(
    counts: np.ndarray, levels: list[Label], names: list[ColumnName]
) -> Iterator[Warning]:
    """``counts`` has a row for each wave. A wave may lack categories, but not trade them."""
    is_used, n_answers = counts > 0, counts.sum(axis=1)
    if is_used.all(axis=1).any():
        return
    shares, waves = counts / np.maximum(n_answers, 1e-300)[:, None], np.flatnonzero(n_answers)
    lacked = shares[waves] @ ~is_used[waves].T  # the share of one wave's answers that another lacks
    # How likely it is that those answers all fall to the one wave, which with few people they may.
    sizes = n_answers[waves, None]
    log_chance = lacked * sizes * np.log(sizes / (sizes + sizes.T))
    is_clear = log_chance + log_chance.T + np.log(lacked.size / 2) < np.log(_CHANCE)
    traded = np.minimum(lacked, lacked.T) * is_clear
    if not traded.any():
        return
    pair = waves[[*np.unravel_index(traded.argmax(), traded.shape)]]
    first, second = (
        f"{names[w]!r} has {quoted(levels[code] for code in np.flatnonzero(is_used[w]))}"
        for w in pair
    )
    message = diagnostic("waves_trade_categories", first=first, second=second)
    if not is_used[pair].all(axis=0).any() and is_used[pair].sum() > 2:
        raise ValueError(message)
    if traded.max() > _COMMON:
        yield as_warning(message)


def name_items(by_wave: list[list[str]]) -> list[str]:
    """What the names of each item's columns have in common, or else those of the first wave."""
    stems = [*map(_stem, zip(*by_wave, strict=True))]
    return stems if all(stems) and len(set(stems)) == len(stems) else by_wave[0]


def _stem(names: tuple[str, ...]) -> str:
    words = [re.findall(r"\d+|[^\W\d_]+|[\W_]+", name) for name in names]
    head = _shared_start(words)
    tail = _shared_start([own[len(head) :][::-1] for own in words])[::-1]
    stem = re.sub(r"(?i)(^|[\W_]+)(w|t|wave|time)?[\W_]*$", "", "".join(head)) + "".join(tail)
    return stem.strip("_. ")


def _shared_start(words: list[list[str]]) -> list[str]:
    places = takewhile(lambda found: len(set(found)) == 1, zip(*words, strict=False))
    return [found[0] for found in places]


def check_names(waves: list[list[int]], names: list[ColumnName]) -> Iterator[Warning]:
    """Say so if the columns' names show that another arrangement was meant."""
    given = [[name_as_text(names[p]) for p in wave] for wave in waves]
    stems = name_items(given)
    if stems == given[0] and name_items([*map(sorted, given)]) != sorted(given[0]):
        number = next(n for n, own in enumerate(given[1:], 2) if _ranks(own) != _ranks(given[0]))
        yield make_warning(
            "items_out_of_order",
            first=quoted(given[0]),
            number=number,
            other=quoted(given[number - 1]),
        )
    elif len(stems) > 1 and stems != given[0] and all(map(_NAMES_WAVE.search, stems)):
        yield make_warning("waves_by_item", given=quoted(given[0]))


def _ranks(names: list[str]) -> list[int]:
    return np.argsort(names).tolist()
