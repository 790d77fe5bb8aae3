"""How often each label of a column occurs, in one table or over the partitions of many."""

from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._types import ColumnName, Label
from .containers.table import Column
from .labels import MissingCodes
from .scales import sort_labels

MAX_CATEGORIES = 10_000
CONTINUOUS_REMEDY = (
    "Drop an ID, and name a measurement in continuous=[...] of LatentClassAnalysis or "
    "KPrototypes, or cut it into bins with KBinsDiscretizer. "
    "Numbers of events go in counts=[...], a survey's weight or cluster in "
    "survey=Survey(...), and frequencies of rows in sample_weight"
)


class Tally(NamedTuple):
    """Rows of weight zero are in none of these."""

    rows: Counter[Label]
    weights: Counter[Label]
    n_gaps: int
    order: list[Label] | None  # that of the column's type, if it has one

    def levels(self) -> list[Label]:
        if self.order is None:
            return sort_labels(self.rows)
        return [label for label in self.order if label in self.rows]


def used_labels(
    column: Column,
    totals: np.ndarray,
    missing: MissingCodes,
    name: ColumnName,
    limit: float = np.inf,
) -> dict[int, Label]:
    """Map the position of each value that occurs, and is not missing, to its label."""
    labels, distinct = {}, set()
    for position in totals.nonzero()[0].tolist():
        try:
            label = missing.label(column.values[position])
        except ValueError as error:
            raise ValueError(f"Column {name!r} holds {error}.") from None
        if label is not None:
            labels[position] = label
            distinct.add(label)
        if len(distinct) > limit:
            raise _too_many_categories(name)
    return labels


def tally_column(
    column: Column, weights: np.ndarray | None, missing: MissingCodes, name: ColumnName
) -> tuple[Tally, dict[int, Label]]:
    """Also return the labels of ``used_labels``."""
    totals = np.bincount(column.index_of_row, weights)
    repeats = totals if weights is None else np.bincount(column.index_of_row, weights > 0)
    labels = used_labels(column, totals, missing, name, MAX_CATEGORIES)
    rows: Counter[Label] = Counter()
    sums: Counter[Label] = Counter()
    for position, label in labels.items():
        rows[label] += int(repeats[position])
        sums[label] += totals[position].item()
    order = None
    if column.ordered:  # with the unused levels, which another partition may use
        declared = (value for value in column.values if value not in (np.inf, -np.inf))
        order = [
            label for label in dict.fromkeys(map(missing.label, declared)) if label is not None
        ]
    return Tally(rows, sums, int(repeats.sum()) - rows.total(), order), labels


def merge_tallies(tallies: list[Tally], name: ColumnName) -> Tally:
    rows: Counter[Label] = Counter()
    sums: Counter[Label] = Counter()
    for tally in tallies:
        rows.update(tally.rows)
        sums.update(tally.weights)
        if len(rows) > MAX_CATEGORIES:
            raise _too_many_categories(name)
    orders = [tally.order for tally in tallies if tally.order is not None]
    order = _merge_orders([*orders, *([label] for label in rows)]) if orders else None
    return Tally(rows, sums, sum(tally.n_gaps for tally in tallies), order)


def _merge_orders(orders: list[list[Label]]) -> list[Label]:
    """An order that agrees with each, or else that of first appearance."""
    seen = list(dict.fromkeys(label for order in orders for label in order))
    graph: TopologicalSorter[Label] = TopologicalSorter(dict.fromkeys(seen, ()))
    for order in orders:
        for earlier, later in pairwise(order):
            graph.add(later, earlier)
    try:
        return list(graph.static_order())
    except CycleError:
        return seen


def _too_many_categories(name: ColumnName) -> ValueError:
    return ValueError(
        f"Column {name!r} has more than {MAX_CATEGORIES:,} distinct values, too many for a "
        f"categorical item. {CONTINUOUS_REMEDY}."
    )
