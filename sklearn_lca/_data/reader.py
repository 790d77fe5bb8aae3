"""Read a training table, and new rows as that one was read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._engine.patterns import Rows
from .._messages import counted, listing, warn, warn_all
from .._types import TableLike, Weights
from .._validation import check_weights
from ..exceptions import DataWarning
from .dask_frames import encode_partitions, example_of, is_dask_frame, split_frame
from .filling import Filler
from .misplaced_weights import count_column_warnings, order_warnings
from .sample import Sample
from .schema import Options, Schema, learn_table
from .table import Table


def learn_sample(table: Table, sample_weight: Weights, options: Options) -> tuple[Schema, Sample]:
    table = table.with_missing(options.missing_values)
    weights = check_weights(sample_weight, table.shape[0])
    schema, rows, warnings = learn_table(table, weights, options)
    sample = Sample.of(rows, weights, schema.cells, warnings).require_answers()
    sample.warnings += order_warnings(table.given, sample_weight, "sample_weight")
    if weights is None and len(sample.patterns) == len(rows):
        sample.warnings += count_column_warnings([table.names[p] for p in schema.roles["items"]])
    return schema, sample


def require_answers(weights: np.ndarray) -> float:
    """Return the number of rows that count, which a mean or a criterion needs to be positive."""
    if not weights.any():
        raise ValueError("X has no known answer in any row, so there is nothing to score.")
    return float(weights.sum())


@dataclass
class Reader:
    schema: Schema
    open_table: Callable[[TableLike], Table]  # checks that it has the columns seen in ``fit``

    def _codes(
        self, X: TableLike, sample_weight: Weights, unknown_code: int
    ) -> tuple[Table, np.ndarray | None, np.ndarray]:
        schema = self.schema
        table = self.open_table(X).with_missing(schema.options.missing_values, schema.names)
        weights = check_weights(sample_weight, table.shape[0])
        codes, warnings = schema.codes(table, weights, unknown_code)
        warn_all(warnings)
        return table, weights, codes

    def rows(
        self, X: TableLike, sample_weight: Weights = None, *, all_rows: bool = False
    ) -> tuple[Rows, np.ndarray]:
        """The rows encoded, and their weights: zero for a row without answers."""
        table, weights, codes = self._codes(X, sample_weight, -1)
        rows = self.schema.complete(codes, table, weights, all_rows)
        return rows, rows.has_answer() * (1.0 if weights is None else weights)

    def rows_to_label(self, X: TableLike, basis: str, *, all_rows: bool = False) -> Rows:
        """A label hides that nothing is known of a row, where probabilities show it."""
        table, _, codes = self._codes(X, None, -2)  # unknown values are reported as such
        rows = self.schema.complete(np.maximum(codes, -1), table, None, all_rows)
        if (blank := np.flatnonzero(~rows.has_answer() & (codes == -1).all(axis=1))).size:
            where = listing(map(str, blank.tolist()), limit=5)
            warn(
                DataWarning(
                    f"X has {counted(len(blank), 'row')} without any answer (at {where}, counting "
                    f"from 0). Such a row is labelled {basis}, so leave it out before you use the "
                    "labels."
                )
            )
        return rows

    def codes_to_fill(self, X: TableLike) -> tuple[np.ndarray, Filler]:
        """An unknown value tells the model nothing, but it is an answer and keeps its cell."""
        table, _, codes = self._codes(X, None, -2)
        return np.maximum(codes, -1), Filler(table, codes == -1, self.schema.categories)

    def sample(self, X: TableLike, sample_weight: Weights, *, takes_dask: bool = False) -> Sample:
        if takes_dask and is_dask_frame(X):
            self.open_table(example_of(X))
            sample = encode_partitions(self.schema, split_frame(X, sample_weight))
            warn_all(sample.warnings)
            return sample
        rows, weights = self.rows(X, sample_weight)
        require_answers(weights)
        return Sample.of(rows, weights, self.schema.cells, [])
