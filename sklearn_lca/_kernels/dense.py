"""One pass over the data for a whole batch of models.

A pattern is a row of *features*: a one, an indicator for each cell, and any further numbers that
a model adds. The joint log-probability of a pattern and a class is the product of that row with
the class's *natural parameters*: its log-weight, its log-probabilities, and so on. So the E-step
of all models is one matrix product, and their expected counts are another.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from .._rows.cells import Cells
from .._rows.patterns import Patterns, Totals
from .threads import Threads

_CACHE_BYTES = 2**25  # larger tables rebuild their features block by block
_BLOCK_ENTRIES = 2**18  # of the posteriors, so that they stay in the processor's cache
_WAVE_BYTES, _CHAIN_ENTRIES = 2**17, 2**22  # the same for one wave of a panel, and for all
_THREAD_ENTRIES = 2**18  # less work than this does not repay waking a thread
_MAX_CHUNKS = 32
_SPARSE_LEVELS = 24  # mean number of categories past which sparse products win
_SPARSE_FEATURES, _DENSE_ENTRIES = 12, 2**25  # the same for each feature that a row has
_NEGLIGIBLE = -60.0  # a log-posterior below this would only breed slow, subnormal numbers

Pass = Callable[..., Totals]  # what a kernel is: a function of the natural parameters
# Turns the joint log-probabilities of some weighted rows into posteriors; returns their scores.
Assign = Callable[[np.ndarray, np.ndarray, slice], np.ndarray]


class Kernel:
    """Natural parameters in, expected counts and log-likelihoods out.

    ``extra`` holds the further features, one pattern to a column. A ``hard`` kernel gives each
    row to its best class alone, the first in a tie, and sums the best scores. Each ``period``
    rows are one person's, and are assigned together.
    """

    def __init__(
        self,
        patterns: Patterns,
        threads: Threads,
        dtype: type = np.float64,
        extra: Any = None,
        hard: bool = False,
        period: int = 1,
    ) -> None:
        self._patterns, self._threads, self._dtype, self._period = patterns, threads, dtype, period
        extra = np.empty((0, len(patterns))) if extra is None else extra
        self._assign = _assign_hard if hard else _assign_soft
        cells, self._sparse_rows = patterns.cells, None
        if sparse.issparse(extra) and _stays_sparse(extra, cells):
            self._sparse_rows = sparse.hstack(
                [one_hot(patterns.codes, cells), extra.T], "csr", dtype
            )
            extra = np.empty((0, len(patterns)))
        elif sparse.issparse(extra):
            extra = extra.toarray()
        is_constant = (extra == 1).all(axis=1)  # as whether a measure without gaps was observed
        self._extra = extra[~is_constant] if is_constant.any() else extra
        self._is_sparse = (
            cells.size > _SPARSE_LEVELS * cells.n_items or self._sparse_rows is not None
        )
        self._scale = patterns.scale
        self._shares = patterns.weights / self._scale
        self._rounded_shares = self._shares.astype(dtype, copy=False)

        # In an item without gaps the others imply the commonest cell, which halves binary data.
        is_complete = patterns.codes.min(axis=0, initial=0) >= 0
        is_implied = is_complete[cells.item] & (patterns.cell_rank == cells.offsets[cells.item])
        # On a short table, converting the parameters would cost more than it saves.
        is_implied &= not self._is_sparse and len(patterns) * is_implied.sum() > 2 * cells.size**2
        stored, implied = np.flatnonzero(~is_implied), np.flatnonzero(is_implied)
        self._stored_item = cells.item[stored]
        self._stored_code = cells.code[stored, None].astype(patterns.codes.dtype)
        self._expansion = self._reduction = None
        if len(implied) or is_constant.any():
            self._expansion = _expansion(cells, stored, implied, is_constant)
            self._reduction = self._expansion.T
        self._cuts: dict[int, list[list[slice]]] = {}

        self._cache = None
        n_bytes = (1 + len(stored) + len(self._extra)) * len(patterns) * np.dtype(dtype).itemsize
        if not self._is_sparse and n_bytes <= _CACHE_BYTES:
            self._cache = self._features(slice(None))

    def __call__(
        self, natural: np.ndarray, assign: Assign | None = None, by_row: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take ``(n_models, n_classes, n_features)``; return that shape and ``(n_models,)``.

        ``by_row`` is ``(n_models * n_classes, n_patterns)``. It is added to the log-probabilities,
        and is then overwritten with the weighted posteriors.
        """
        exact, stacked = self._stack(natural)
        block = partial(self._block, stacked, natural.shape[1], assign or self._assign, by_row)

        def run(blocks: list[slice]) -> tuple[np.ndarray, np.ndarray]:
            counts, log_likelihood = block(blocks[0])
            for rows in blocks[1:]:
                more_counts, more_likelihood = block(rows)
                counts += more_counts
                log_likelihood += more_likelihood
            return counts, log_likelihood

        if len(stacked) not in self._cuts:
            self._cuts[len(stacked)] = self._chunks(*stacked.shape)
        parts = self._threads.map(run, self._cuts[len(stacked)])
        counts, log_likelihood = parts[0]
        for more_counts, more_likelihood in parts[1:]:
            counts += more_counts
            log_likelihood += more_likelihood
        return self._finish(counts, log_likelihood, exact, stacked)

    def _stack(self, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row for each class, for the stored features: exact, and in the kernel's precision."""
        exact = natural.reshape(-1, natural.shape[-1])
        if self._reduction is not None:
            exact = exact @ self._reduction
        return exact, exact.astype(self._dtype, copy=False)

    def _finish(
        self, counts: np.ndarray, log_likelihood: np.ndarray, exact: np.ndarray, stacked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the sums of the stored features to those of all, under the rows' own weights."""
        n_models = len(log_likelihood)
        if stacked is not exact:
            # The counts are the gradient, so this undoes the rounding of the parameters.
            log_likelihood += np.add.reduce((counts * (exact - stacked)).reshape(n_models, -1), 1)
        if self._expansion is not None:
            counts = counts @ self._expansion
        counts *= self._scale
        return counts.reshape(n_models, -1, counts.shape[1]), log_likelihood * self._scale

    def _chunks(self, n_columns: int, n_stored: int) -> list[list[slice]]:
        """Cut the rows without regard to the threads, so that they cannot change a sum."""
        n_rows = len(self._patterns)
        width = max(n_columns, 0 if self._is_sparse else n_stored // 2)
        n_entries = _BLOCK_ENTRIES
        if self._period > 1:  # a chain works on one wave at a time, with many temporary arrays
            n_entries = min(
                _WAVE_BYTES // np.dtype(self._dtype).itemsize * self._period, _CHAIN_ENTRIES
            )
        n_blocks = -(-n_rows // max(n_entries // width, max(128, 16 * self._period)))
        n_chunks = _MAX_CHUNKS if n_rows * (n_columns + n_stored // 4) >= _THREAD_ENTRIES else 1
        n_blocks += n_blocks % 2 * (n_chunks > 1)
        size = -(-n_rows // (n_blocks * self._period)) * self._period
        blocks = [slice(start, start + size) for start in range(0, n_rows, size)]
        return [blocks[first::n_chunks] for first in range(min(len(blocks), n_chunks))]

    def _features(self, rows: slice) -> Any:
        """The stored features of some patterns, one pattern to a column."""
        if self._sparse_rows is not None:
            return self._sparse_rows[rows].T
        codes, extra = self._patterns.codes[rows], self._extra[:, rows]
        if self._is_sparse:
            by_row = one_hot(codes, self._patterns.cells)
            if len(extra):
                by_row = sparse.hstack([by_row, sparse.csr_array(extra.T)], format="csr")
            return by_row.astype(self._dtype).T
        n_indicators = 1 + len(self._stored_item)
        features: np.ndarray = np.empty((n_indicators + len(extra), len(codes)), self._dtype)
        features[0] = 1
        features[1:n_indicators] = codes.T[self._stored_item] == self._stored_code
        features[n_indicators:] = extra
        return features

    def _block(
        self,
        stacked: np.ndarray,
        n_classes: int,
        assign: Assign,
        by_row: np.ndarray | None,
        rows: slice,
    ) -> tuple[np.ndarray, np.ndarray]:
        features = self._stored(rows)
        joint = self._joint(stacked, n_classes, features, by_row, rows)
        scores = assign(joint, self._rounded_shares[rows], rows)
        log_likelihood = scores.astype(float, copy=False) @ self._shares[rows]
        return self._count(joint, features, by_row, rows), log_likelihood

    def _stored(self, rows: slice) -> Any:
        return self._features(rows) if self._cache is None else self._cache[:, rows]

    def _joint(
        self,
        stacked: np.ndarray,
        n_classes: int,
        features: Any,
        by_row: np.ndarray | None,
        rows: slice,
    ) -> np.ndarray:
        """The log-probabilities of some rows, as ``(n_models, n_classes, n_rows)``."""
        # A sparse product comes transposed, in which order the sums over classes would be slow.
        joint = np.ascontiguousarray(stacked @ features).reshape(-1, n_classes, features.shape[1])
        if by_row is not None:
            joint += by_row[:, rows].reshape(joint.shape)
        return joint

    def _count(
        self, members: np.ndarray, features: Any, by_row: np.ndarray | None, rows: slice
    ) -> np.ndarray:
        """The sums of the features under the weighted posteriors of those rows."""
        members = members.reshape(-1, members.shape[-1])
        if by_row is not None:
            by_row[:, rows] = members
            by_row[:, rows] *= self._scale
        counts = (features @ members.T).T  # quicker for few models
        return counts.astype(float, "C", copy=False)


def _stays_sparse(extra: Any, cells: Cells) -> bool:
    n_filled = 1 + cells.n_items + extra.nnz / extra.shape[1]
    is_thin = cells.size + extra.shape[0] > _SPARSE_FEATURES * n_filled
    return is_thin or extra.shape[0] * extra.shape[1] > _DENSE_ENTRIES


def in_strata(features: Any, stratum: np.ndarray, n_strata: int) -> sparse.csc_array:
    """A copy of the features for each stratum, which is zero for the rows of the others."""
    own = sparse.csc_array(features)
    places = own.indices + (own.shape[0] * stratum).repeat(np.diff(own.indptr))
    return sparse.csc_array((own.data, places, own.indptr), (n_strata * own.shape[0], len(stratum)))


def block_diagonal(blocks: list[np.ndarray]) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag([*map(sparse.coo_array, blocks)], dtype=float))


def _assign_soft(joint: np.ndarray, weights: np.ndarray, rows: slice) -> np.ndarray:
    shift = exponentiate(joint)
    total = np.add.reduce(joint, 1)
    joint *= (weights / total)[:, None]
    shift += np.log(total)
    return shift


def assign_with_weights(
    weights: np.ndarray, joint: np.ndarray, shares: np.ndarray, rows: slice
) -> np.ndarray:
    """For models that each have their own weights of the rows, as ``(n_models, n_rows)``."""
    own = weights[:, rows]
    return np.multiply(_assign_soft(joint, own * shares, rows), own, dtype=float)


def exponentiate(logs: np.ndarray) -> np.ndarray:
    """Turn ``(..., n_classes, n_rows)`` into ratios to each row's largest; return those largest."""
    shift = np.maximum.reduce(logs, -2)
    logs -= shift[..., None, :]
    np.maximum(logs, _floors(logs.shape[-1], logs.dtype), out=logs)
    np.exp(logs, out=logs)
    return shift


@lru_cache(maxsize=16)
def _floors(n: int, dtype: np.dtype) -> np.ndarray:
    """NumPy is several times slower to compare with one number than with a row of them."""
    return np.full(n, _NEGLIGIBLE, dtype)


def _assign_hard(joint: np.ndarray, weights: np.ndarray, rows: slice) -> np.ndarray:
    best = joint.max(axis=1)
    n_classes = joint.shape[1]
    priority = np.arange(n_classes, 0, -1, dtype=np.min_scalar_type(n_classes))[:, None]
    claims = (joint == best[:, None]).view(np.uint8) * priority
    joint[...] = claims == claims.max(axis=1, keepdims=True)
    joint *= weights
    return best


def one_hot(codes: np.ndarray, cells: Cells) -> Any:
    """The indicators of patterns, after a leading one, as a sparse matrix with a row for each."""
    columns = np.column_stack([np.zeros(len(codes), np.intp), cells.of(codes) + 1])
    present = columns <= cells.size
    starts = np.append(0, present.sum(axis=1).cumsum())
    shape = (len(codes), cells.size + 1)
    return sparse.csr_array((np.ones(starts[-1]), columns[present], starts), shape=shape)


def count_members(
    patterns: Patterns, labels: np.ndarray, n_classes: int, extra: np.ndarray | None = None
) -> np.ndarray:
    """The counts that a kernel would give if each pattern lay wholly in the class of its label."""
    weights, slots = patterns.weights, labels + n_classes
    counts = [np.bincount(labels, weights, n_classes)]
    for codes, n_levels in zip(patterns.codes.T, patterns.cells.n_levels, strict=True):
        cells = slots + n_classes * codes.astype(np.intp)
        counts.append(np.bincount(cells, weights, (n_levels + 1) * n_classes)[n_classes:])
    for values in () if extra is None else extra:
        counts.append(np.bincount(labels, weights * values, n_classes))
    return np.concatenate(counts).reshape(-1, n_classes).T.copy()


def _expansion(
    cells: Cells, stored: np.ndarray, implied: np.ndarray, is_constant: np.ndarray
) -> Any:
    """The matrix that turns stored features into all features."""
    implied_of_item = np.full(cells.n_items, -1)
    implied_of_item[cells.item[implied]] = implied
    partner = implied_of_item[cells.item[stored]]
    has_partner = np.flatnonzero(partner >= 0)
    further = cells.size + 1 + np.arange(len(is_constant))
    kept = np.concatenate([[0], stored + 1, further[~is_constant]])
    ones = np.append(implied + 1, further[is_constant])
    rows = np.concatenate([np.arange(len(kept)), np.zeros_like(ones), has_partner + 1])
    columns = np.concatenate([kept, ones, partner[has_partner] + 1])
    signs = np.repeat([1.0, -1.0], [len(kept) + len(ones), len(has_partner)])
    shape = len(kept), cells.size + 1 + len(further)
    if shape[1] > 129:
        return sparse.csr_array((signs, (rows, columns)), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = signs
    return matrix
