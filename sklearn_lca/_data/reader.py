"""Read a training table, and new rows as that one was read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._diagnostics.diagnostic import make_warning
from .._messages import counted, listing, warn, warn_all
from .._rows.rows import Rows
from .._types import TableLike, Weights
from .._validation import check_weights
from .checks.misplaced_weights import count_column_warnings, order_warnings
from .containers.dask_frames import (
    encode_partitions,
    example_of,
    is_dask_frame,
    refuse_survey,
    split_frame,
)
from .containers.filling import Filler
from .containers.table import Table
from .design_columns import DesignColumns
from .header import Header
from .identifiers import as_identifiers
from .learning import TableLearner
from .long_panel import LongLearner
from .multilevel import MultilevelLearner, design_of_clusters
from .roles import design_positions
from .sample import Sample
from .schema import Options, Schema
from .trajectory_learning import TrajectoryLearner
from .units import TableUnits
from .visits import Visits, long_visits
from .wide_panel import WideLearner


def learn_sample(
    table: Table, sample_weight: Weights, options: Options, header: Header
) -> tuple[Schema, Sample]:
    options = options._replace(survey_columns=design_positions(options.survey, header))
    learner = _learner(options)(table.with_missing(options.missing_values), options, header)
    table, weights = learner.table, _read_weights(learner.table, sample_weight)
    design = _design_columns(table, weights, options)
    counts = design.inside if design else weights
    schema, rows, warnings = learner.learn(counts)
    sample = Sample.of(rows, counts, schema.cells, warnings).require_answers()
    sample.visits, sample.clusters = long_visits(table), table.clusters
    if design:
        sample.apply_design(design, weights)
    if len(sample.uncounted):
        codes = schema.read_levels(schema.view(table), counts)[sample.pattern_of_row < 0]
        takes_gaps = options.imputes_covariates or schema.n_waves > 1
        sample.is_unplaced = (codes < (-1 if takes_gaps else 0)).any(axis=1)
    sample.warnings += order_warnings(table.given, sample_weight, "sample_weight")
    if weights is None and len(sample.patterns) == len(rows):
        sample.warnings += count_column_warnings([table.names[p] for p in schema.roles["items"]])
    return schema, sample


def _learner(
    options: Options,
) -> type[TableLearner | WideLearner | LongLearner | TrajectoryLearner | MultilevelLearner]:
    if options.model_options.n_cluster_components:
        return MultilevelLearner
    if options.model_options.has_curves:
        return TrajectoryLearner
    if options.model_options.id is not None:
        return LongLearner
    return TableLearner if options.model_options.waves is None else WideLearner


def _read_weights(table: Table, sample_weight: Weights) -> np.ndarray | None:
    """Those of the rows, or in a long table those of the people."""
    if visits := long_visits(table):
        return visits.people.one_weight_each(check_weights(sample_weight, table.shape[0]))
    return check_weights(
        sample_weight, len(table.visits.people) if table.visits else table.shape[0]
    )


def _design_columns(
    table: Table, counts: np.ndarray | None, options: Options
) -> DesignColumns | None:
    if options.survey is None:
        return None
    # Earlier releases did not store the positions.
    positions = options.survey_columns or design_positions(options.survey, Header(table.names))
    if table.visits:
        present = [p for own in (positions or {}).values() for p in own if table.has([p])]
        table = table.visits.people.one_row_each(
            as_identifiers(table, present, options.missing_values), present
        )
    if table.clusters:
        table, positions = design_of_clusters(table, positions or {}, options.missing_values)
    return DesignColumns(options.survey, positions or {}, table, counts, options.missing_values)


def require_answers(weights: np.ndarray) -> float:
    """Return the number of rows that count, which a mean or a criterion needs to be positive."""
    if not weights.any():
        raise ValueError("X has no known answer in any row, so there is nothing to score.")
    return float(weights.sum())


@dataclass
class Reader:
    schema: Schema
    open_table: Callable[[TableLike], Table]  # checks that it has the columns seen in ``fit``

    def _open(self, X: TableLike, sample_weight: Weights) -> tuple[Table, np.ndarray | None]:
        table = self.schema.view(self.open_table(X))
        return table, _read_weights(table, sample_weight)

    def _codes(self, table: Table, weights: np.ndarray | None, unknown_code: int) -> np.ndarray:
        codes, warnings = self.schema.codes(table, weights, unknown_code)
        warn_all(warnings)
        return codes

    def _encode(
        self, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> tuple[Rows, np.ndarray]:
        rows = self.schema.complete(self._codes(table, weights, -1), table, weights, all_rows)
        return rows, rows.has_answer() * (1.0 if weights is None else weights)

    def rows(
        self, X: TableLike, sample_weight: Weights = None, *, all_rows: bool = False
    ) -> tuple[Rows, np.ndarray]:
        """The rows encoded, and their weights: zero for a row without answers."""
        return self._encode(*self._open(X, sample_weight), all_rows)

    def visits(self, X: TableLike) -> Visits | None:
        """Where the encoded rows have each row of a long table."""
        return long_visits(self._open(X, None)[0])

    def clusters(self, X: TableLike) -> TableUnits:
        """Those of the table of a multilevel model."""
        return self._open(X, None)[0].clusters

    def rows_to_score(self, X: TableLike, sample_weight: Weights) -> tuple[Rows, np.ndarray]:
        """The same with a survey's weights, if X has them. A mean needs no more of the design."""
        table, weights = self._open(X, sample_weight)
        design = _design_columns(table, weights, self.schema.options)
        if not design or not design.has("weight"):
            return self._encode(table, self._without_unknown_levels(table, weights))
        rows, counts = self._encode(table, self._without_unknown_levels(table, design.inside))
        return rows, (counts > 0) * design.weights

    def _without_unknown_levels(
        self, table: Table, weights: np.ndarray | None
    ) -> np.ndarray | None:
        """A held-out row may have a level or a group that no training row had."""
        policy = self.schema.options.handle_unknown
        is_unknown = (self.schema.read_levels(table, weights) == -2).any(axis=1)
        kept = ~is_unknown * (1.0 if weights is None else weights)
        if policy == "error" or not is_unknown.any() or not kept.any():
            return weights
        if visits := long_visits(table):
            is_unknown = is_unknown[visits.people.of_row]
        if policy == "warn":
            warn(
                make_warning(
                    "unscored_rows",
                    rows=counted(is_unknown.sum(), "row"),
                    first=is_unknown.argmax(),
                )
            )
        return kept

    def rows_to_label(self, X: TableLike, basis: str, *, all_rows: bool = False) -> Rows:
        """A label hides that nothing is known of a row, where probabilities show it."""
        table, _ = self._open(X, None)
        codes = self._codes(table, None, -2)  # unknown values are reported as such
        rows = self.schema.complete(np.maximum(codes, -1), table, None, all_rows)
        if (blank := np.flatnonzero(~rows.has_answer() & (codes == -1).all(axis=1))).size:
            if visits := long_visits(table):
                blank = np.flatnonzero(np.isin(visits.people.of_row, blank))
            where = listing(map(str, blank.tolist()), limit=5)
            warn(
                make_warning(
                    "rows_without_answers",
                    rows=counted(len(blank), "row") + (" of people" if visits else ""),
                    where=where,
                    basis=basis,
                )
            )
        return rows

    def rows_to_fill(self, X: TableLike) -> tuple[Rows, Filler]:
        """An unknown value tells the model nothing, but it is an answer and keeps its cell."""
        given = self.open_table(X)
        codes = self._codes(table := self.schema.view(given), None, -2)
        rows = self.schema.complete(np.maximum(codes, -1), table, None)
        return rows, Filler(given, self.schema, rows.replace(codes=codes))

    def sample(self, X: TableLike, sample_weight: Weights, *, takes_dask: bool = False) -> Sample:
        if takes_dask and is_dask_frame(X):
            self.open_table(example_of(X))
            refuse_survey(self.schema.options)
            sample = encode_partitions(self.schema, split_frame(X, sample_weight))
            warn_all(sample.warnings)
            return sample
        table, counts = self._open(X, sample_weight)
        design = _design_columns(table, counts, self.schema.options)
        rows, weights = self._encode(table, design.inside if design else counts)
        require_answers(weights)
        sample = Sample.of(rows, weights, self.schema.cells, [])
        sample.visits, sample.clusters = long_visits(table), table.clusters
        if design:
            sample.apply_design(design, counts)
        return sample
