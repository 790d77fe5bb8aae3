"""What kind of weights a table has, and what its n is."""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy.linalg import norm

# A table of counts has rare patterns, unless it lists nearly every possible one.
_RARE_COUNT, _RARE_SHARE, _LARGE_MEAN = 2, 0.15, 5
_FEW_ROWS = 30
_EXPECTED_REPEATS = 5  # so many would not all fail to occur among respondents
_LARGEST_DESIGN_EFFECT = 4


class Weighting(NamedTuple):
    """Totals over the rows that count."""

    n_rows: int
    total: float
    length: float  # the root of the sum of squares
    n_rare: int
    fraction: float | None  # an example, if the weights are not all whole
    is_distinct: bool  # whether no pattern has two rows
    is_aggregated: bool  # whether the rows seem to be patterns, and not respondents
    smallest: float = 1.0
    is_declared: bool = False  # whether the user said that they are sampling weights

    @classmethod
    def of(
        cls, weights: np.ndarray | None, repeats: np.ndarray, n_possible: float, agreement: float
    ) -> Self:
        """``repeats`` counts each pattern's rows; ``agreement`` is the chance that two match."""
        n_rows = int(repeats.sum())
        is_distinct = n_rows == len(repeats)
        if weights is None or not n_rows:
            return cls(n_rows, n_rows, n_rows**0.5, n_rows, None, is_distinct, False)
        total, length = float(weights.sum()), float(norm(weights, check_finite=False))
        is_aggregated = np.median(repeats) == repeats.max() and len(repeats) >= n_possible / 2
        if is_distinct and agreement > 0 and not is_aggregated:
            low, middle = np.quantile(weights, [0.1, 0.5])
            # Counts are mostly those of single rows, with a few far larger.
            is_peaked = n_rows * (length / total) ** 2 > _LARGEST_DESIGN_EFFECT and middle < 2 * low
            is_aggregated = is_peaked or agreement * n_rows**2 / 2 > _EXPECTED_REPEATS
        fraction = next(iter(weights[weights != weights.round()][:1].tolist()), None)
        n_rare = int((weights <= _RARE_COUNT).sum())
        return cls(
            n_rows,
            total,
            length,
            n_rare,
            fraction,
            is_distinct,
            bool(is_aggregated),
            float(weights.min()),
        )

    @classmethod
    def join(cls, parts: list[Self], n_possible: float) -> Self:
        rows, totals, lengths, rare, fractions, distinct, aggregated, smallest, _ = zip(
            *parts, strict=True
        )
        is_full = n_possible / 2 <= sum(rows) <= n_possible
        return cls(
            sum(rows),
            sum(totals),
            math.hypot(*lengths),
            sum(rare),
            next(filter(None, fractions), None),
            all(distinct),
            all(aggregated) or (all(distinct) and (is_full or any(aggregated))),
            min(smallest),
        )

    @property
    def kind(self) -> Literal["frequency", "doubtful", "sampling"]:
        """Only the user knows. Doubtful ones are read as frequencies, but look like the others."""
        if self.is_declared:
            return "sampling"
        run_large = (
            self.n_rows > _FEW_ROWS
            and self.total > _LARGE_MEAN * self.n_rows
            and self.n_rare < _RARE_SHARE * self.n_rows
            and not self.is_aggregated
        )
        return "doubtful" if self.fraction is not None or run_large else "frequency"

    @property
    def is_frequency_table(self) -> bool:
        """Whether the rows are plainly the patterns of a frequency table, with their counts."""
        return self.is_aggregated and self.fraction is None

    @property
    def n_effective(self) -> float:
        """The rows of equal weight that would say as much (Kish, 1965).

        Unless declared, whole numbers are counts, and so are the weights of patterns.
        """
        is_counted = not self.is_declared and (self.fraction is None or self.is_aggregated)
        return self.total if is_counted else (self.total / self.length) ** 2

    @property
    def inflation(self) -> float:
        """How much the weights magnify a likelihood ratio that is due to chance."""
        return self.total / self.n_effective

    @property
    def caveat(self) -> str | None:
        """The start of a warning, if the weights may be no counts."""
        if self.kind != "doubtful":
            return None
        sign = "are large" if self.fraction is None else f"include {self.fraction}"
        return (
            "sample_weight is read as counts of rows, so the sum of the weights, "
            f"{self.total:,.10g}, is used as the sample size. But the weights of these "
            f"{self.n_rows:,} rows {sign}, as sampling weights would."
        )
