"""The gaps of jointly normal values, given a row's other values and its class."""

from collections.abc import Iterator

import numpy as np


def keys_of(answer_sets: np.ndarray) -> np.ndarray:
    """A value that can be sorted for each row of a boolean table."""
    packed = np.ascontiguousarray(np.packbits(answer_sets, axis=1))
    return packed.view(f"S{packed.shape[1]}").ravel()


def by_answer_set(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows that have the same columns observed, and those columns."""
    is_observed = ~np.isnan(values)
    _, answered, counts = np.unique(keys_of(is_observed), return_inverse=True, return_counts=True)
    for rows in np.split(np.argsort(answered, kind="stable"), counts.cumsum())[:-1]:
        yield rows, np.flatnonzero(is_observed[rows[0]])


def fill_gaps(
    values: np.ndarray,
    classes: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """A copy with draws in its gaps, or without ``rng`` their expectations."""
    precisions, filled = np.linalg.inv(covariances), values.copy()
    incomplete = np.flatnonzero(np.isnan(values).any(axis=1))
    deviations = np.nan_to_num(values[incomplete] - means[classes[incomplete]])
    influence = np.empty(deviations.shape)
    for k, precision in enumerate(precisions):
        is_member = classes[incomplete] == k
        influence[is_member] = deviations[is_member] @ precision

    for places, observed in by_answer_set(values[incomplete]) if len(incomplete) else ():
        rows, gaps = incomplete[places], np.delete(np.arange(values.shape[1]), observed)
        left, own = np.linalg.inv(precisions[:, gaps[:, None], gaps]), classes[rows]
        shifts = -np.einsum("nij,nj->ni", left[own], influence[places[:, None], gaps])
        if rng is not None:
            roots = np.linalg.cholesky((left + left.swapaxes(1, 2)) / 2)
            shifts += np.einsum("nij,nj->ni", roots[own], rng.standard_normal(shifts.shape))
        filled[rows[:, None], gaps] = means[own[:, None], gaps] + shifts
    return filled
