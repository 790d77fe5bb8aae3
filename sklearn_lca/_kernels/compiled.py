"""The pass over the data in numba. It is imported only when ``lookup`` wants it.

All classes of all models lie side by side in one row of a table, padded to whole vectors, so that
a pattern's joint log-probabilities are the sum of a few rows and its counts are added to as few.
"""

from typing import Any

import numpy as np
from numba import njit

from .vectors import LANES, add_row, fast_exp, fast_log, transpose_tile

_BLOCK = 64  # patterns at a time, so that their posteriors stay in the processor's cache
_FLUSH = 2**14  # patterns after which counts move to double precision
_NEGLIGIBLE = -60.0


def _compile(function: Any) -> Any:
    fastmath = {"contract", "nsz", "nnan", "ninf"}
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to keep a cache, so each process compiles anew
        return njit(**options)(function)


@_compile
def make_table(terms: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Each row is the sum of the rows of ``terms`` that ``features`` lists for it."""
    table = np.zeros((len(features), terms.shape[1]), terms.dtype)
    for row in range(len(features)):
        for place in range(features.shape[1]):
            if features[row, place] >= 0:
                add_row(table, row, terms, features[row, place], table.shape[1])
    return table


@_compile
def run_pass(
    table: np.ndarray,
    features: np.ndarray,
    first_rows: np.ndarray,
    keys: np.ndarray,
    shares: np.ndarray,
    start: int,
    stop: int,
    n_classes: int,
    hard: bool,
    counts: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Add the patterns from ``start`` to ``stop`` to ``counts`` and to each model's score."""
    width = table.shape[1]
    tally, by_row = np.zeros_like(table), np.zeros((_BLOCK, width), table.dtype)
    by_class, work = np.zeros((width, _BLOCK), table.dtype), np.zeros((3, _BLOCK), table.dtype)
    exact, sums = np.zeros(_BLOCK), np.zeros((len(scores), _BLOCK))
    for first in range(start, stop, _BLOCK):
        size = min(_BLOCK, stop - first)
        for row in range(_BLOCK):
            exact[row] = shares[first + row] if row < size else 0
        by_row.fill(0)
        for group in range(len(keys)):
            for row in range(size):
                add_row(
                    by_row,
                    row,
                    table,
                    first_rows[group] + keys[group, np.uintp(first + row)],
                    width,
                )
        _transpose(by_class, by_row)
        _assign(by_class, n_classes, hard, exact, work, sums)
        _transpose(by_row, by_class)
        for group in range(len(keys)):
            for row in range(size):
                add_row(
                    tally,
                    first_rows[group] + keys[group, np.uintp(first + row)],
                    by_row,
                    row,
                    width,
                )
        if first + size == stop or (first + size - start) % _FLUSH == 0:
            _flush(tally, features, counts)
    for model in range(len(scores)):
        scores[model] += sums[model].sum()


@_compile
def _transpose(target: np.ndarray, source: np.ndarray) -> None:
    for row in range(0, source.shape[0], LANES):
        for column in range(0, source.shape[1], LANES):
            transpose_tile(target, source, row, column)


@_compile
def _assign(
    joint: np.ndarray,
    n_classes: int,
    hard: bool,
    weights: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Turn a block of log-probabilities into weighted posteriors, and add up their log-sums.

    If ``hard``, a row's whole weight goes to the first of its best classes.
    """
    best, total, rounded = work[0], work[1], work[2]
    real = joint.dtype.type
    for row in range(_BLOCK):
        rounded[row] = weights[row]
    for model in range(len(sums)):
        classes = range(np.uintp(model * n_classes), np.uintp((model + 1) * n_classes))
        for row in range(_BLOCK):
            best[row] = joint[classes.start, row]
            total[row] = rounded[row] * real(hard)
        for k in classes:
            for row in range(_BLOCK):
                best[row] = max(best[row], joint[k, row])
        if hard:
            for k in classes:
                for row in range(_BLOCK):
                    share = total[row] * real(joint[k, row] == best[row])
                    joint[k, row] = share
                    total[row] -= share
        else:
            for k in classes:
                for row in range(_BLOCK):
                    odds = fast_exp(max(joint[k, row] - best[row], real(_NEGLIGIBLE)))
                    joint[k, row] = odds
                    total[row] += odds
            for row in range(_BLOCK):
                best[row] += fast_log(total[row])
                total[row] = rounded[row] / total[row]
            for k in classes:
                for row in range(_BLOCK):
                    joint[k, row] *= total[row]
        for row in range(_BLOCK):
            sums[model, row] += best[row] * weights[row]


@_compile
def _flush(tally: np.ndarray, features: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(features)):
        for place in range(features.shape[1]):
            if features[row, place] >= 0:
                feature = np.uintp(features[row, place])
                for column in range(counts.shape[1]):
                    counts[feature, column] += tally[row, column]
    tally.fill(0)
