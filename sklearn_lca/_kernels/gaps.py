"""Integrate the gaps out of jointly normal values, for a batch of models at once.

With zeros in its gaps, a row's features give the log-density of a complete row. Let P be the
precision matrix of the missing columns, and g the slope of that log-density in them. The gaps
then have the mean P⁻¹ g and the covariance P⁻¹, and the density of the other values is larger by
g' P⁻¹ g / 2 - log |P / 2π| / 2. So the work grows with the number of gaps in a row, and not with
the number of different patterns of gaps.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

_PIECE_ENTRIES = 2**14  # of the matrices of the rows that are worked on together


def _invert(matrices: np.ndarray) -> np.ndarray:
    """Invert ``(m, m, ...)`` in place by sweeping, and return the log-determinants.

    LAPACK would spend most of its time on the calls, for so many small matrices.
    """
    log_determinants = np.zeros(matrices.shape[2:])
    for place in range(len(matrices)):
        column = matrices[place].copy()
        log_determinants += np.log(column[place])
        scaled = column / column[place]
        matrices -= column[:, None] * scaled
        matrices[place] = matrices[:, place] = scaled
        matrices[place, place] = -1 / column[place]
    np.negative(matrices, out=matrices)
    return log_determinants


class _Piece:
    """Rows with the same number of gaps, sorted by where those are."""

    def __init__(self, rows: np.ndarray, slopes: sparse.csr_array, places: np.ndarray) -> None:
        """``places`` is ``(m, m, n_rows)``: where the features have each product of two gaps."""
        is_new = np.append(True, (np.diff(places.diagonal(), axis=0) != 0).any(axis=1))
        self.rows, self.slopes = rows, slopes
        self.pattern_of_row, self.firsts = is_new.cumsum() - 1, np.flatnonzero(is_new)
        self.places, self.pairs = places[..., is_new], np.triu_indices(len(places))
        targets = self.places[self.pairs].ravel()
        entries = np.ones(len(targets)), (targets, np.arange(len(targets)))
        self.to_products = sparse.csr_array(entries, (slopes.shape[1], len(targets)))
        self.to_sums = sparse.csr_array(slopes.T)

    def integrate(self, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The change of each row's log-density, and the means and covariances of its gaps."""
        n_gaps = len(self.places)
        slopes = (self.slopes @ natural).reshape(n_gaps, len(self.rows), -1)
        covariances = natural[self.places] * -(1 + np.eye(n_gaps))[..., None, None]
        log_determinants = _invert(covariances)
        means = np.einsum("ijnk,jnk->ink", covariances[:, :, self.pattern_of_row], slopes)
        change = np.einsum("ink,ink->nk", slopes, means) - log_determinants[self.pattern_of_row]
        return change / 2, means, covariances

    def complete(
        self, means: np.ndarray, covariances: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        weighted, (first, second) = means * weights, self.pairs
        products = weighted[first] * means[second]
        if len(self.firsts) < len(self.rows):
            products = np.add.reduceat(products, self.firsts, axis=1)
            weights = np.add.reduceat(weights, self.firsts)
        products += covariances[first, second] * weights
        size = weights.shape[1]
        return self.to_sums @ weighted.reshape(-1, size) + self.to_products @ products.reshape(
            -1, size
        )


class NormalGaps:
    """The gaps of some rows. Their features are a one, the values, and the values' products."""

    def __init__(
        self,
        values: np.ndarray,
        scales: np.ndarray,
        places: np.ndarray,
        starts: np.ndarray,
        width: int,
    ) -> None:
        """``places`` says where the features have the product of each two columns.

        ``starts`` is where each row's features begin among all ``width``, as groups have their own.
        """
        is_gap, self._n_rows = np.isnan(values), len(values)
        is_gap[is_gap.all(axis=1)] = False  # such a row has no features at all
        self._constants = is_gap @ np.log(2 * np.pi * scales**2) / 2
        self._pieces = []
        for rows in _sort_into_pieces(is_gap, starts):
            gaps = np.nonzero(is_gap[rows])[1].reshape(len(rows), -1).T
            # A gap's slope is its own parameter, plus each value times that of their product.
            factors = np.column_stack([np.ones(len(rows)), np.nan_to_num(values[rows])])
            columns = starts[rows, None] + np.dstack([1 + gaps, places[gaps]])
            ends = np.arange(gaps.size + 1) * factors.shape[1]
            entries = np.tile(factors.ravel(), len(gaps)), columns.ravel(), ends
            slopes = sparse.csr_array(entries, (gaps.size, width))
            self._pieces.append(_Piece(rows, slopes, starts[rows] + places[gaps[:, None], gaps]))
        self.size = len(values) + int(is_gap.sum()) + sum(own.places.size for own in self._pieces)

    def evaluate(
        self, theta: np.ndarray, natural: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
        """What the gaps add to each class's log-densities, and then to its statistics."""
        natural = np.ascontiguousarray(natural.T)
        changes, moments = np.zeros((self._n_rows, natural.shape[1])), []
        for piece in self._pieces:
            changes[piece.rows], *own = piece.integrate(natural)
            moments.append(own)

        def complete(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
            total = np.zeros(natural.shape)
            for piece, (means, covariances) in zip(self._pieces, moments, strict=True):
                total += piece.complete(means, covariances, weights.T[piece.rows])
            return sums + total.T

        changes += self._constants[:, None]
        return changes.T, complete


def _sort_into_pieces(is_gap: np.ndarray, starts: np.ndarray) -> Iterator[np.ndarray]:
    n_gaps = is_gap.sum(axis=1)
    order = np.lexsort([*np.packbits(is_gap, axis=1).T, starts])
    for size in np.unique(n_gaps[n_gaps > 0]).tolist():
        rows = order[n_gaps[order] == size]
        yield from np.array_split(rows, min(len(rows) * size**2 // _PIECE_ENTRIES + 1, len(rows)))
