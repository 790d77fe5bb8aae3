"""Find the columns that an encoder made of one question: in each row exactly one of them is set."""

import re
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._rows.patterns import row_blocks
from .containers.table import Table
from .questions import GAP, OTHER, read_indicator, stem_of

MAX_INDICATORS = 5_000
_SCREENED_ROWS = 500
_ODDS_AGAINST_CHANCE = 1e6  # a table of a few rows can look encoded by accident
_EXPECTED_TOGETHER = 7  # so many rows with two columns set fail to occur once in 1,000 tables


class Overlaps(NamedTuple):
    """What is needed of some columns, for one table or added up over its parts."""

    together: np.ndarray  # for each pair, whether some row sets both
    meet: np.ndarray  # the same, or sets one and has a gap in the other
    n_set: np.ndarray
    n_known: np.ndarray
    n_rows: np.ndarray

    def plus(self, other: "Overlaps") -> "Overlaps":
        return Overlaps(*map(np.add, self, other))


def count_overlaps(table: Table, weights: np.ndarray | None) -> Overlaps:
    """Most tables show in a few rows that all of their columns meet, and are read no further."""
    n_rows, width = table.shape
    counts = np.ones(n_rows) if weights is None else np.ceil(np.minimum(weights, 1e6))
    counted, places = np.flatnonzero(counts), np.arange(width)
    if len(counted) > _SCREENED_ROWS and width:
        few = counted[:: len(counted) // _SCREENED_ROWS]
        places = np.flatnonzero(~_count(table.rows(few), counts[few], places).together.all(axis=1))
    return _count(table, counts, places)


def _count(table: Table, counts: np.ndarray, places: np.ndarray) -> Overlaps:
    width, is_counted = table.shape[1], counts > 0
    pairs, sums = np.ones((2, width, width), bool), np.zeros((2, width))
    found = Overlaps(pairs[0], pairs[1], sums[0], sums[1], counts.sum())
    columns = {place: read_indicator(table, place, counts) for place in places}
    kept = [place for place, column in columns.items() if OTHER not in column[is_counted]]
    if len(kept) < 2:
        return found
    cells, counts = np.array([columns[p][is_counted] for p in kept]), counts[is_counted]
    together, meet = np.eye(len(kept), dtype=bool), np.eye(len(kept), dtype=bool)
    for rows in row_blocks(len(counts), len(kept)):
        is_set, is_gap = (cells[:, rows] == 1).astype(np.float32), cells[:, rows] == GAP
        together |= is_set @ is_set.T > 0
        if is_gap.any():
            meet |= is_set @ is_gap.astype(np.float32).T > 0
        found.n_set[kept] += is_set @ counts[rows]
        found.n_known[kept] += ~is_gap @ counts[rows]
    found.together[np.ix_(kept, kept)] = together
    found.meet[np.ix_(kept, kept)] = together | meet | meet.T
    return found


def add_overlaps(parts: list[Overlaps]) -> Overlaps:
    return reduce(Overlaps.plus, parts)


def find_questions(overlaps: Overlaps, names: list[str]) -> list[list[int]]:
    """The sets of columns of which exactly one is set, in each row that has any of them."""
    _, meet, n_set, n_known, _ = overlaps
    is_free = (n_set > 0) & (n_set < n_known) & ~meet.all(axis=1)

    def take_if_complete(own: list[int]) -> bool:
        if is_complete := bool((n_known[own] == n_set[own].sum()).all()):
            is_free[own] = False
        return is_complete

    def log_odds(own: list[int], n_searched: int) -> float:
        """Against columns of these counts dividing the rows so by chance, in any of the places."""
        ways = gammaln(n_set[own].sum() + 1) - gammaln(n_set[own] + 1).sum()
        return max(ways - n_searched * np.log(len(names)), 0)

    found = []
    for first in np.flatnonzero(is_free).tolist():
        if is_free[first] and take_if_complete(own := _run_from(first, meet, n_set, is_free)):
            found.append(own)
    least = np.log(_ODDS_AGAINST_CHANCE)
    if sum(log_odds(own, 1) for own in found) < least:
        found = []
    # The columns of a question may also lie apart.
    commonest_first = np.argsort(-n_set, kind="stable")
    for first in commonest_first[is_free[commonest_first]]:
        own, fits = [int(first)], is_free & ~meet[first]
        if not is_free[first] or n_set[first] + n_set[fits].sum() < n_known[first]:
            continue
        while fits.any():
            own.append(int(commonest_first[fits[commonest_first].argmax()]))
            fits &= ~meet[own[-1]]
        if log_odds(own, len(own)) >= least and take_if_complete(own):
            found.append(sorted(own))
    _add_unused(found, np.flatnonzero((n_set == 0) & (n_known > 0)).tolist(), names)
    return sorted(found)


def _run_from(first: int, meet: np.ndarray, n_set: np.ndarray, is_free: np.ndarray) -> list[int]:
    """The neighbours that exclude each other, passing over columns that are never set."""
    own = [first]
    for place in range(first + 1, len(is_free)):
        if meet[place, own].any() or (n_set[place] and not is_free[place]):
            break
        if is_free[place]:
            own.append(place)
    return own


def _add_unused(found: list[list[int]], unused: list[int], names: list[str]) -> None:
    """A level that nobody chose belongs to the question of its name, or else of its neighbour."""
    stems = [stem_of([names[place] for place in own]) for own in found]
    for place in [*unused, *reversed(unused)]:
        if any(place in own for own in found):
            continue
        for own, stem in zip(found, stems, strict=True):
            is_beside = place - 1 in own or place + 1 in own
            if stem_of([names[p] for p in (*own, place)]) == stem and (stem or is_beside):
                own[:] = sorted([*own, place])
                break


def find_incomplete(overlaps: Overlaps, names: list[str], taken: set[int]) -> list[list[int]]:
    """The sets that look like indicators of a question, although some rows have none set.

    Items may well exclude each other. So this takes a name that they alone share, or three
    neighbours, or pairs of neighbours in half of the table.
    """
    meet, _, n_set, n_known, n_rows = overlaps
    # Columns with many gaps may never have been asked together.
    is_free = (n_set > 0) & (n_set < n_known) & (n_known > 0.75 * n_rows)
    is_free[[*taken]] = False

    def is_beyond_chance(own: list[int]) -> bool:
        n_pairs = (n_set[own].sum() ** 2 - (n_set[own] ** 2).sum()) / 2
        return bool(n_pairs > _EXPECTED_TOGETHER * n_known[own].max())

    found = []
    for own in _groups_by_prefix(names):
        are_apart = meet[np.ix_(own, own)].sum() == len(own)
        if are_apart and (is_free[own] | (n_set[own] == 0)).all() and is_beyond_chance(own):
            found.append(own)
            is_free[own] = False
    runs = []
    for first in np.flatnonzero(is_free).tolist():
        if is_free[first] and is_beyond_chance(own := _run_from(first, meet, n_set, is_free)):
            runs.append(own)
            is_free[own] = False
    are_usual = len(runs) + len(found) + len(taken) > 1 and is_free.sum() <= len(names) / 2

    def has_own_name(own: list[int]) -> bool:
        stem = stem_of([names[place] for place in own])
        return bool(stem) and sum(name.startswith(stem) for name in names) < 2 * len(own)

    return sorted(found + [own for own in runs if len(own) > 2 or are_usual or has_own_name(own)])


def _groups_by_prefix(names: list[str]) -> Iterator[list[int]]:
    groups: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        for separator in re.finditer(r"[_=.: ]", name):
            groups.setdefault(name[: separator.end()], []).append(place)
    return (own for own in groups.values() if len(own) > 1)
