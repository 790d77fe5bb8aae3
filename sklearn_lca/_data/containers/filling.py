"""Write labels into the gaps of a table, in a copy of the user's own container."""

import datetime
from collections.abc import Callable, Iterator
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, cast

import narwhals as nw
import numpy as np
from scipy import sparse

from ..._rows.rows import Rows
from ..._types import Label
from ..labels import label_array, to_label
from ..numbers import term_spans
from ..questions import Question, as_indicators
from ..schema import Schema
from . import arrow
from .table import Table

Writer = Callable[[np.ndarray], np.ndarray]


class Filler:
    """Fills the same cells of one table, any number of times."""

    def __init__(self, table: Table, schema: Schema, rows: Rows) -> None:
        table = table.with_missing(schema.options.missing_values, schema.names)
        self._table, self._schema = table, schema
        # For each column of the model, the rows with a gap; and for each of the table's columns
        # behind it, what turns values into its cells.
        self._gaps: dict[int, tuple[np.ndarray, dict[int, Writer]]] = {}
        questions = {own.columns[0]: own for own in schema.questions}
        for position, values, levels in self._columns(rows):
            gaps = np.flatnonzero(np.isnan(values) if levels is None else values == -1)
            if not len(gaps) or (levels is not None and not len(levels)):
                continue
            if levels is None:
                writers = {position: _number_writer(table, position)}
            elif position in questions:
                writers = _indicator_writers(table, questions[position], levels)
            else:
                writers = {position: _as_spelt(table, position, levels).take}
            self._gaps[position] = gaps, writers

    def _columns(self, rows: Rows) -> Iterator[tuple[int, np.ndarray, np.ndarray | None]]:
        """Each one's position, and its numbers or else its codes and their labels."""
        schema, levels = self._schema, self._schema.covariate_levels
        yield from zip(schema.roles["items"], rows.codes.T, schema.categories, strict=True)
        for (_, position), values in zip(schema.measured, rows.numeric.T, strict=True):
            yield position, values, None
        for position, found, span in zip(
            schema.roles["covariates"], levels, term_spans(levels), strict=True
        ):
            terms = rows.covariates[:, span]
            codes = np.nan_to_num(terms @ np.arange(1, 1 + terms.shape[1]), nan=-1)
            yield position, terms[:, 0] if found is None else codes.astype(np.intp), found

    def fill(self, completed: Rows) -> Any:
        table, cells = self._table, dict[int, tuple[np.ndarray, np.ndarray]]()
        for position, values, _ in self._columns(completed):
            rows, writers = self._gaps.get(position, (np.empty(0, int), {}))
            if len(rows) and not np.isnan(values[rows]).any():  # a wholly missing column stays so
                cells |= {p: (rows, write(values[rows])) for p, write in writers.items()}
        if table.is_pandas:
            frame = table.native.copy()
            for item, (rows, labels) in cells.items():
                frame.isetitem(item, _fill_pandas(frame.iloc[:, item], rows, labels))
            return frame
        if table.is_arrow:
            frame = table.native
            for item, (rows, labels) in cells.items():
                filled = _fill_arrow(frame.column(item), rows, labels)
                frame = frame.set_column(item, frame.field(item).with_type(filled.type), filled)
            return frame
        if table.frame is not None:
            filled = [_fill_series(table.frame[:, item], *cells[item]) for item in cells]
            return table.frame.with_columns(filled).to_native()
        if sparse.issparse(table.native):
            return type(table.given)(_fill_array(table.native.toarray(), cells))
        array = _fill_array(table.native, cells)
        if isinstance(table.given, list | tuple):
            return array.tolist()
        if isinstance(table.given, np.ndarray) and table.given.dtype.names:
            return np.array(list(map(tuple, array)), table.given.dtype).view(type(table.given))
        return array


def convert(table: Any, library: str) -> Any:
    """A table as an array for "default", or else as a dataframe of the named library."""
    if any(kind.__module__.partition(".")[0] == library for kind in type(table).__mro__):
        return table
    if sparse.issparse(table):
        return table if library == "default" else table.toarray()
    if library == "default" and nw.dependencies.is_pandas_dataframe(table):
        return np.asarray(arrow.frame_without_views(table))
    if library == "default" and not isinstance(table, list):
        return np.asarray(table)
    source = Table(table)
    if isinstance(source.native, np.ndarray) and source.native.dtype.kind != "O":
        return source.native
    columns = [
        [values[index] for index in index_of_row.tolist()]
        for values, index_of_row, _ in map(source.column, range(source.shape[1]))
    ]
    if library == "default":
        is_numeric = all(isinstance(cell, Real) for column in columns for cell in column)
        return np.array(columns).T if is_numeric else source.native
    # Column by column each keeps a type of its own, which an array of objects would lose.
    return nw.from_dict(
        dict(zip(map(str, source.names), columns, strict=True)), backend=cast(Any, library)
    ).to_native()


def _as_spelt(table: Table, item: int, levels: np.ndarray) -> np.ndarray:
    """The categories as this column writes them: padded, or as bytes, dates or decimals."""
    values = table.column(item).values
    kinds = set(map(type, values))
    if levels.dtype.kind != "O" and Decimal not in kinds:
        return levels
    spelling = {}
    for value in values:
        if not isinstance(value, float | np.floating):
            label = to_label(value)
            if label not in spelling or (isinstance(value, str) and value == label):
                spelling[label] = value
    return label_array([spelling.get(label, _as_kind(label, kinds)) for label in levels.tolist()])


def _indicator_writers(table: Table, question: Question, levels: np.ndarray) -> dict[int, Writer]:
    by_column = as_indicators(question, levels, np.arange(len(levels)))
    pairs = zip(question.columns, by_column, strict=True)
    return {position: _number_writer(table, position)(own * 1.0).take for position, own in pairs}


def _number_writer(table: Table, position: int) -> Writer:
    """Numbers take the type of the column, so one of integers has them rounded into its range."""
    dtype, cells = table.number_type(position), []
    if dtype is None:
        cells = [
            v for v in table.column(position).values if table.missing[position].label(v) is not None
        ]
        is_whole = bool(cells) and all(isinstance(cell, Integral | np.bool_) for cell in cells)
        is_flag = is_whole and all(isinstance(cell, bool | np.bool_) for cell in cells)
        dtype = np.dtype(bool if is_flag else int if is_whole else float)
    if dtype.kind == "b":
        return lambda values: values > 0.5
    if dtype.kind in "iu":
        low, high = max(np.iinfo(dtype).min, -(2**62)), min(np.iinfo(dtype).max, 2**62)
        return lambda values: values.round().clip(low, high).astype(np.int64)
    if cells and isinstance(cells[0], Decimal):
        return lambda values: label_array([Decimal(v).quantize(cells[0]) for v in values.tolist()])
    if cells and isinstance(cells[0], str):
        return lambda values: label_array([str(to_label(value)) for value in values])
    return lambda values: values.astype(dtype)


def _as_kind(label: Label, kinds: set[type]) -> Any:
    """A label that the column lacks, in the type of those that it has."""
    if Decimal in kinds and isinstance(label, Real):
        return Decimal(str(label))
    if datetime.date in kinds and isinstance(label, datetime.datetime):
        return label.date() if label.time() == datetime.time() else label
    return label.encode() if bytes in kinds and isinstance(label, str) else label


def _fill_pandas(series: Any, rows: np.ndarray, labels: np.ndarray) -> Any:
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and np.can_cast(labels.dtype, dtype):
        cells = series.to_numpy(copy=True)
        cells[rows] = labels
        return type(series)(cells, index=series.index)
    if hasattr(dtype, "pyarrow_dtype"):
        filled = _fill_arrow(series.array.__arrow_array__(), rows, labels)
        return type(series)(type(series.array)(filled), index=series.index)
    if dtype.name == "category":
        absent = [
            label for label in dict.fromkeys(labels.tolist()) if label not in dtype.categories
        ]
        dtype = series.cat.add_categories(absent).dtype
    cells = series.to_numpy(dtype=object, copy=True)
    cells[rows] = labels.tolist()
    filled = type(series)(cells, index=series.index, dtype=object)
    # New rows may have a column of NaN where the labels are text; then its type must give way.
    try:
        typed = filled.astype(dtype)
    except (TypeError, ValueError):
        return filled
    return typed if _same_labels(typed.iloc[rows].to_numpy(), labels) else filled


def _fill_list(cells: list[Any], rows: np.ndarray, labels: np.ndarray) -> list[Any]:
    for row, label in zip(rows.tolist(), labels.tolist(), strict=True):
        cells[row] = label
    return cells


def _fill_arrow(column: Any, rows: np.ndarray, labels: np.ndarray) -> Any:
    return arrow.rebuild(column, _fill_list(column.to_pylist(), rows, labels))


def _fill_series(series: Any, rows: np.ndarray, labels: np.ndarray) -> Any:
    cells, dtype = _fill_list(series.to_list(), rows, labels), series.dtype
    if dtype == nw.Enum:
        dtype = nw.Enum(list(dict.fromkeys([*dtype.categories, *labels.tolist()])))
    elif len(rows) == len(cells):
        dtype = None
    elif labels.dtype.kind == "f" and dtype.is_integer():
        dtype = nw.Float64
    elif dtype == nw.Decimal:  # older narwhals cannot name a precision
        exact = nw.new_series(series.name, cells, backend=series.implementation)
        typed = exact.to_native().cast(series.to_native().dtype, strict=False)
        return nw.from_native(typed, series_only=True) if typed.to_list() == cells else exact
    return nw.new_series(series.name, cells, dtype, backend=series.implementation)


def _fill_array(array: np.ndarray, cells: dict[int, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Keep the dtype if it holds every label exactly, and fall back on objects if not."""
    try:
        fits = all(_same_labels(labels.astype(array.dtype), labels) for _, labels in cells.values())
    except (TypeError, ValueError, OverflowError):
        fits = False
    filled = array.astype(array.dtype if fits else object)
    for item, (rows, labels) in cells.items():
        filled[rows, item] = labels
    return filled


def _same_labels(stored: np.ndarray, labels: np.ndarray) -> bool:
    return set(map(to_label, set(stored))) == set(map(to_label, set(labels)))
