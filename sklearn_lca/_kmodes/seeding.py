"""Starting centres for k-modes and k-prototypes, each ``(n_starts, n_clusters, width)``."""

import numpy as np

from .._kernels.dense import count_members
from .centres import Alternation, row_costs


def draw_rows(odds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One column for each row of ``odds``, in proportion to them."""
    bounds = odds.cumsum(axis=-1)
    return (bounds < bounds[:, -1:] * (1 - rng.random((len(odds), 1)))).sum(axis=-1)


def plus_plus(
    table: Alternation, n_starts: int, n_clusters: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw each centre from the rows, favouring those far from the centres so far."""
    patterns, centres = table.patterns, []
    nearest = np.ones((n_starts, len(patterns)))
    for number in range(n_clusters):
        centres.append(table.centres_at(draw_rows(remoteness(table, nearest), rng)))
        costs = row_costs(patterns, centres[-1], table.prices)
        nearest = np.minimum(nearest, costs) if number else costs
    return np.stack(centres, axis=1)


def remoteness(table: Alternation, costs: np.ndarray) -> np.ndarray:
    """Rows' weights times their squared distance; the cost of measures is a square already."""
    weighted = table.patterns.weights * costs
    return weighted if table.patterns.numeric.size else weighted * costs


def huang(
    table: Alternation, n_starts: int, n_clusters: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw each cell from its column, then move to the nearest free row (Huang, 1998)."""
    patterns, starts = table.patterns, np.arange(n_starts)
    width = len(table.pooled)
    rows = rng.choice(
        len(patterns), (n_clusters, n_starts, width), p=patterns.weights / patterns.total
    )
    is_taken, centres = np.zeros((n_starts, len(patterns)), bool), []
    for drawn in rows:
        blend = table.centres_at(drawn.ravel()).reshape(n_starts, width, width).diagonal(0, 1, 2)
        nearest = np.where(is_taken, np.inf, row_costs(patterns, blend, table.prices)).argmin(
            axis=1
        )
        is_taken[starts, nearest] = True
        centres.append(table.centres_at(nearest))
    return np.stack(centres, axis=1)


def cao(table: Alternation, n_starts: int, n_clusters: int, rng: np.random.Generator) -> np.ndarray:
    """Take dense rows that lie far apart (Cao, Liang and Bai, 2009): one start, with no draws."""
    patterns = table.patterns
    prices = table.cell_prices if table.cell_prices.any() else 1
    density = (
        np.append(patterns.cell_counts * prices, 0)[table.cells.of(patterns.codes)].sum(axis=1)
        + 1e-9
    )
    nearest, centres = np.ones(len(patterns)), []
    for number in range(n_clusters):
        centres.append(table.centres_at((density * nearest).argmax(keepdims=True)))
        costs = row_costs(patterns, centres[-1], table.prices)[0]
        nearest = np.minimum(nearest, costs) if number else costs
    return np.stack(centres, axis=1)


def random_partition(
    table: Alternation, n_starts: int, n_clusters: int, rng: np.random.Generator
) -> np.ndarray:
    """The centres of clusters to which the patterns are dealt at random."""
    deals = rng.integers(n_clusters, size=(n_starts, len(table.patterns)))
    counts = [count_members(table.patterns, labels, n_clusters, table.extra) for labels in deals]
    return table.centres_of(np.array(counts))


SEEDINGS = {"k-modes++": plus_plus, "huang": huang, "cao": cao, "random": random_partition}
