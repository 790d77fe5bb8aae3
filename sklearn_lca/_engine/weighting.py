"""What the weights of a table look like. Only the user knows what they stand for."""

from typing import NamedTuple, Self

import numpy as np

# A table of counts has rare patterns, unless it lists nearly every possible one.
_RARE_COUNT, _RARE_SHARE, _LARGE_MEAN = 2, 0.05, 5
_FEW_ROWS = 30


class Weighting(NamedTuple):
    """Totals over the rows that count."""

    n_rows: int
    total: float
    squares: float
    n_rare: int
    fraction: float | None  # an example, if the weights are not all whole
    is_cross_table: bool  # whether the rows list most patterns, equally often

    @classmethod
    def of(cls, weights: np.ndarray | None, pattern_of_row: np.ndarray, n_possible: float) -> Self:
        n_rows = len(pattern_of_row)
        if weights is None or not n_rows:
            return cls(n_rows, n_rows, n_rows, n_rows, None, False)
        repeats = np.bincount(pattern_of_row)
        is_even = np.median(repeats) == repeats.max()
        with np.errstate(over="ignore"):
            squares = float(weights @ weights)
        return cls(
            n_rows,
            float(weights.sum()),
            squares,
            int((weights <= _RARE_COUNT).sum()),
            next(iter(weights[weights != weights.round()][:1].tolist()), None),
            bool(is_even and len(repeats) >= n_possible / 2),
        )

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        n_rows, total, squares, n_rare, fractions, are_cross_tables = zip(*parts, strict=True)
        fraction = next(filter(None, fractions), None)
        return cls(
            sum(n_rows), sum(total), sum(squares), sum(n_rare), fraction, all(are_cross_tables)
        )

    @property
    def looks_sampled(self) -> bool:
        """Whether these are more likely the sampling weights of respondents than counts."""
        return self.fraction is not None or (
            self.n_rows > _FEW_ROWS
            and self.total > _LARGE_MEAN * self.n_rows
            and self.n_rare < _RARE_SHARE * self.n_rows
            and not self.is_cross_table
        )

    def n_effective(self, are_sampling_weights: bool = False) -> float:
        """The rows of equal weight that would say as much."""
        return self.total**2 / self.squares if are_sampling_weights else self.total / self.inflation

    @property
    def inflation(self) -> float:
        """How much the weights magnify a likelihood ratio that is due to chance (Kish, 1965).

        Whole numbers are counts by contract, and so are the entries of a cross-table.
        """
        is_counted = self.fraction is None or self.is_cross_table
        return 1.0 if is_counted else self.squares / self.total

    def doubt(self) -> str | None:
        """The start of a warning, if the weights may be no counts."""
        if not self.looks_sampled:
            return None
        sign = "are all large" if self.fraction is None else f"include {self.fraction}"
        return (
            f"sample_weight is read as counts of rows, which takes the sum of the weights, "
            f"{self.total:,.10g}, for the sample size. But the weights of these {self.n_rows:,} "
            f"rows {sign}, as sampling weights would."
        )
