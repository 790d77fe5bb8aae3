"""The one object in which a table reaches a fit or a statistic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._diagnostics.diagnostic import as_warning, diagnostic
from .._rows.cells import Cells
from .._rows.merging import collapse
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._rows.survey_design import DesignSummary, Variance
from .._types import ColumnLike, Weights
from .checks.misplaced_weights import y_warnings
from .design_columns import DesignColumns
from .units import TableUnits
from .visits import Visits

_GAP_NAMES = ("rows", "empty_rows", "incomplete_rows", "missing_cells")


class SampleSummary(NamedTuple):
    """What a fitted estimator keeps of its table."""

    n_samples: float
    gaps: dict[str, float]  # in respondents: by their weights, unless those are no counts
    n_weighted_rows: int  # zero if every weight was one
    weight_caveat: str | None
    design: DesignSummary | None = None


@dataclass
class Sample:
    """``patterns.weighting`` says what kind of weights it has, and what n is."""

    patterns: Patterns
    # These three are empty for a Dask table.
    pattern_of_row: np.ndarray  # -1 for a row that does not count
    uncounted: Rows  # those rows
    given_weights: np.ndarray | None
    gaps: np.ndarray  # the figures of _GAP_NAMES by weight, and with each row counting once
    n_weighted_rows: int
    warnings: list[Warning]  # returned, so that a search over many models issues them once
    design: DesignSummary | None = None
    # The uncounted rows that lack a covariate or a group.
    is_unplaced: np.ndarray | np.bool_ = np.False_
    # For a long table. The rows of a sample are then people, and this places the table's own rows.
    visits: Visits | None = None
    clusters: TableUnits | None = None  # those of the table's rows, for a multilevel model

    @classmethod
    def of(
        cls, rows: Rows, weights: np.ndarray | None, cells: Cells, warnings: list[Warning]
    ) -> "Sample":
        patterns, pattern_of_row = collapse(rows, weights, cells)
        is_empty, n_gaps = pattern_of_row < 0, patterns.count_gaps()

        def tally(counts: np.ndarray, of_empty: np.ndarray) -> list[float]:
            return [counts.sum(), of_empty.sum(), counts @ (n_gaps > 0), counts @ n_gaps]

        if weights is None:
            gaps = [tally(patterns.weights, is_empty)] * 2
        else:
            repeats, of_empty = np.bincount(pattern_of_row[~is_empty]), weights[is_empty]
            gaps = [tally(patterns.weights, of_empty), tally(repeats, of_empty > 0)]
        uncounted = rows.take(np.flatnonzero(is_empty))
        n_weighted = len(rows) * bool(weights is not None and (weights != 1).any())
        return cls(
            patterns, pattern_of_row, uncounted, weights, np.array(gaps), n_weighted, warnings
        )

    def apply_design(self, columns: DesignColumns, sample_weight: Weights) -> None:
        """Give a survey's weights to rows that were read with their counts."""
        survey, self.design = columns.design(self.pattern_of_row)
        if sample_weight is None:  # the counts only marked the rows of weight zero
            self.n_weighted_rows = 0
        elif caveat := self.patterns.weighting.caveat:
            self.design["caveats"].append(
                diagnostic("sampling_weights_beside_survey", caveat=caveat)
            )
        self.warnings += map(as_warning, self.design["caveats"])
        self.design["caveats"] = [*map(str, self.design["caveats"])]  # which is stored
        self.patterns = self.patterns.surveyed(survey)
        self.given_weights = np.zeros(len(self.pattern_of_row))
        self.given_weights[self.pattern_of_row >= 0] = survey.weights

    def for_table_rows(self, values: np.ndarray) -> np.ndarray:
        """In a long table, each row gets the value of its person."""
        return values[self.visits.people.of_row] if self.visits else values

    @property
    def weights(self) -> np.ndarray:
        """Of each row; zero for one that does not count."""
        given = self.given_weights
        return (self.pattern_of_row >= 0) * (1.0 if given is None else given)

    @property
    def respondents(self) -> np.ndarray:
        """Those behind each row that counts."""
        if self.patterns.survey:
            return self.patterns.survey.counts
        weights = self.weights[self.pattern_of_row >= 0]
        return weights if self.patterns.weighting.kind == "frequency" else np.ones(len(weights))

    @property
    def respondents_by_pattern(self) -> np.ndarray:
        return np.bincount(self.pattern_of_row[self.pattern_of_row >= 0], self.respondents)

    @property
    def independent_variance(self) -> Variance:
        """That of totals of the rows that count, if there were no strata or clusters."""
        if self.patterns.survey:
            return Variance.independent(self.patterns.survey.squares)
        weights = self.weights[self.pattern_of_row >= 0]
        return Variance.independent(weights**2 if self.patterns.weighting.is_declared else weights)

    @property
    def summary(self) -> SampleSummary:
        caveat, total = self.patterns.weighting.caveat, self.patterns.total
        gaps = dict(zip(_GAP_NAMES, self.gaps[int(bool(caveat))].tolist(), strict=True))
        n_samples = gaps["rows"] if self.design else total  # the same, but for rounding
        return SampleSummary(n_samples, gaps, self.n_weighted_rows, caveat, self.design)

    def declare_sampling_weights(self) -> None:
        self.patterns.weighting = self.patterns.weighting._replace(is_declared=True)

    def fit_warnings(self, y: ColumnLike | None) -> list[Warning]:
        """Those about the table, and about the ``y`` that came with it."""
        if self.given_weights is not None or self.patterns.survey:
            return [*self.warnings]
        return [*self.warnings, *y_warnings(y, self.patterns, len(self.pattern_of_row))]

    def require_answers(self) -> "Sample":
        if not len(self.patterns):
            unknown = "".join(
                f" {w}" for w in self.warnings if vars(w).get("code") == "unknown_categories"
            )
            raise ValueError(f"Every answer in X is missing, so there is nothing to fit.{unknown}")
        return self
