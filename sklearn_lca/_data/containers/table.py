"""Read any container column by column, without converting it as a whole."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
from scipy import sparse

from ..._messages import quoted
from ..._types import ColumnName, MissingValues, TableLike
from ..labels import MissingCodes, missing_by_column
from . import arrow

# Whole numbers within this span are their own index, which saves a sort.
_DIRECT_SPAN = 4096
# Below this many rows a Python loop is quicker than a handful of NumPy calls.
_FEW_ROWS = 32
_NO_CODES = MissingCodes(None)
_ABSENT = 2**62  # the position of a column that a view names, and the table lacks


class Column(NamedTuple):
    """A column as ``values[index]``. Values are raw, and some may be unused."""

    values: Sequence[Any] | np.ndarray
    index_of_row: np.ndarray
    ordered: bool = False


class Table:
    """A read-only view of the user's table.

    ``native`` is what scikit-learn may inspect for column names and counts, and ``names``
    are what messages call the columns: their labels, or else their positions.
    """

    def __init__(self, X: TableLike) -> None:
        self.given: Any = X
        self.native = _as_two_dimensional(X)
        self.shape: tuple[int, int] = self.native.shape
        for size, unit in zip(self.shape, ("sample(s)", "feature(s)"), strict=True):
            if size == 0:
                raise ValueError(
                    f"X is empty: found 0 {unit} (shape={self.shape}) "
                    "while a minimum of 1 is required."
                )
        self.is_pandas = nw.dependencies.is_pandas_dataframe(self.native)
        self.frame: Any = None
        self.names: list[ColumnName] = list(range(self.shape[1]))
        if self.is_pandas:
            self.names = self.native.columns.tolist()
            if self.native.columns.has_duplicates:
                repeated = self.native.columns[self.native.columns.duplicated()].tolist()
                raise ValueError(f"Column names must be unique, but X repeats {quoted(repeated)}.")
        elif not isinstance(self.native, np.ndarray) and not sparse.issparse(self.native):
            self.frame = nw.from_native(self.native, eager_only=True)
            self.names = self.frame.columns
        self.is_arrow = self.frame is not None and self.frame.implementation.is_pyarrow()
        self.missing = [_NO_CODES] * self.shape[1]
        self.positions = list(range(self.shape[1]))
        self._native_names = self.names
        self.readers: list[Callable[[], Column] | None] = [None] * self.shape[1]
        self.picks: dict[int, np.ndarray] = {}  # for some columns of X, the rows that are read
        self.visits: Any = None  # in a long table, the person and the wave of each row
        self.clusters: Any = None  # for a multilevel model, the cluster of each row

    def with_missing(
        self, missing_values: MissingValues, names: list[ColumnName] | None = None
    ) -> "Table":
        """A view that knows each column's codes for missing, which a dict gives by ``names``."""
        view = copy(self)
        view.missing = missing_by_column(missing_values, self.names if names is None else names)
        return view

    def select(self, positions: list[int]) -> "Table":
        """A view for reading some of the columns."""
        view = copy(self)
        view.positions = [self.positions[position] for position in positions]
        view.names = [self.names[position] for position in positions]
        view.missing = [self.missing[position] for position in positions]
        view.readers = [self.readers[position] for position in positions]
        view.shape = self.shape[0], len(positions)
        return view

    def with_columns(self, readers: Mapping[int, tuple[str, Callable[[], Column]]]) -> "Table":
        """A view in which some columns have another name, and are read by a function."""
        view = copy(self)
        view.names, view.readers = [*self.names], [*self.readers]
        for position, (name, reader) in readers.items():
            view.names[position], view.readers[position] = name, reader
        return view

    def picked(self, picks: Mapping[int, np.ndarray], n_rows: int) -> "Table":
        """A view in which some columns are read from other rows, or from fewer."""
        view = copy(self)
        every = np.arange(self.native.shape[0])
        view.picks = self.picks | {
            self.positions[position]: self._pick(position, every)[rows]
            for position, rows in picks.items()
        }
        view.shape = n_rows, self.shape[1]
        return view

    def _pick(self, position: int, values: np.ndarray) -> np.ndarray:
        rows = self.picks.get(self.positions[position])
        return values if rows is None else values[rows]

    def row_number(self, position: int, row: int) -> int:
        """Where the user's table has a cell."""
        return int(self._pick(position, np.arange(self.native.shape[0]))[row])

    def rows(self, rows: np.ndarray) -> "Table":
        """A view of the same columns of the table itself, for some of the rows."""
        if self.picks:
            return self.picked(dict.fromkeys(range(self.shape[1]), rows), len(rows))
        view, taken = copy(self), Table(self.take(rows))
        view.native, view.frame, view.shape = taken.native, taken.frame, (len(rows), self.shape[1])
        return view

    def standing_for(self, names: list[ColumnName], optional: list[int]) -> "Table | None":
        """A view under the given names, if this table has them all but for some optional ones."""
        is_named = self.names != list(range(self.shape[1]))
        absent = {p for p in optional if not is_named or names[p] not in self.names}
        kept = [p for p in range(len(names)) if p not in absent]
        if not absent or len(kept) != self.shape[1]:
            return None
        if is_named and self.names != [names[p] for p in kept]:
            return None
        view, place = copy(self), dict(zip(kept, self.positions, strict=True))
        view.positions = [place.get(p, _ABSENT) for p in range(len(names))]
        view.names, view.shape = names, (self.shape[0], len(names))
        view.readers = [None] * len(names)
        return view

    def has(self, positions: list[int]) -> bool:
        return all(self.positions[position] != _ABSENT for position in positions)

    def take(self, rows: np.ndarray) -> Any:
        """Some of the rows, in the same kind of container."""
        if self.is_pandas:
            return arrow.frame_without_views(self.native).iloc[rows]
        if self.is_arrow:
            return arrow.take_rows(self.native, rows)
        return self.native[rows] if self.frame is None else self.frame[rows].to_native()

    def take_columns(self, positions: list[int]) -> Any:
        """Some of the columns, in the same kind of container."""
        if self.is_pandas:
            return self.native.iloc[:, positions]
        if self.frame is None:
            return self.native[:, positions]
        return self.frame[:, positions].to_native()

    def _cells(self, position: int) -> Any:
        position = self.positions[position]
        if self.frame is not None:
            return self.frame.get_column(self._native_names[position])
        if self.is_pandas:
            return self.native.iloc[:, position]
        if isinstance(self.native, np.ndarray):
            return self.native[:, position]
        return self.native[:, [position]].toarray().ravel()

    def is_categorical(self, position: int) -> bool:
        """Whether the column's own type says that it is."""
        if self.readers[position]:
            return True
        dtype = self._cells(position).dtype
        if self.frame is not None:
            return dtype in (nw.Categorical, nw.Enum)
        return dtype.name == "category" or dtype.name.startswith("dictionary<")

    def number_type(self, position: int) -> np.dtype | None:
        """The NumPy type that is like the column's, if that is one of numbers."""
        dtype = self._cells(position).dtype
        if self.frame is not None:
            name = "bool" if dtype == nw.Boolean else str(dtype).lower().replace("128", "64")
            dtype = np.dtype(name if name in np.sctypeDict else object)
        dtype = getattr(dtype, "numpy_dtype", dtype)
        return dtype if isinstance(dtype, np.dtype) and dtype.kind in "biuf" else None

    def plain_numbers(self, position: int) -> np.ndarray | None:
        """A copy of the column as floats, if its type holds nothing but numbers and gaps."""
        cells = self._cells(position)
        if self.frame is not None:
            is_plain = cells.dtype.is_integer() or cells.dtype in (nw.Float32, nw.Float64)
            if not is_plain:
                return None
            return self._pick(position, cells.cast(nw.Float64).to_numpy().copy())
        if not isinstance(cells.dtype, np.dtype) or cells.dtype.kind not in "biuf":
            return None
        return self._pick(position, np.ma.filled(np.asanyarray(cells).astype(float), np.nan))

    def column(self, position: int) -> Column:
        """Factorise one column."""
        if reader := self.readers[position]:
            return reader()
        found = self._factorise(position)
        return found._replace(index_of_row=self._pick(position, found.index_of_row))

    def _factorise(self, position: int) -> Column:
        cells = self._cells(position)
        try:
            if self.is_pandas:
                return _factorise_pandas(cells)
            if self.is_arrow:
                return Column(*arrow.factorise(cells.to_native()))
            return factorise_array(cells) if self.frame is None else _factorise_series(cells)
        except TypeError as error:
            raise TypeError(
                f"Column {self.names[position]!r} holds a cell that cannot be a category: each "
                f"argument must be a string, a number or another single value ({error})."
            ) from None


def _as_two_dimensional(X: Any) -> Any:
    if not isinstance(X, np.ndarray):
        if nw.dependencies.is_pandas_dataframe(X):
            return X
        if sparse.issparse(X):
            _require_two_dimensions(X.shape)
            return X.tocsc()
        if isinstance(X, str | dict):
            raise ValueError(
                f"X must be a table (a dataframe, a 2-D array or a list of rows); got {X!r:.60}. "
                "Load it into a pandas or polars DataFrame first."
            )
        if hasattr(X, "__dask_graph__"):
            raise ValueError(
                "This needs a table in memory, and got a Dask collection. Call its compute(), or "
                "take a sample first if it is too large. Only LatentClassAnalysis, alone or in an "
                "EntropyClassSelector, can be fitted to a Dask DataFrame."
            )
        if type(X).__name__ == "RecordBatch":
            X = nw.dependencies.get_pyarrow().table(X)
        frame = nw.from_native(X, pass_through=True)
        if isinstance(frame, nw.DataFrame):
            return frame.to_native()
        if isinstance(frame, nw.LazyFrame):
            raise ValueError(
                f"X is a lazy table ({type(X).__module__.partition('.')[0]}), and this needs one "
                "in memory. Call its collect() first."
            )
        X = _rows_to_array(X) if isinstance(X, list | tuple) else np.asarray(X)
    if X.dtype.names and X.ndim == 1:
        X = _rows_to_array(X.tolist())
    _require_two_dimensions(X.shape)
    return X if isinstance(X, np.ma.MaskedArray) else np.asarray(X)


def _rows_to_array(rows: Sequence[Any]) -> np.ndarray:
    is_row = [hasattr(row, "__len__") and not isinstance(row, str | bytes) for row in rows]
    if any(is_row):
        lengths = [len(row) if ok else 1 for row, ok in zip(rows, is_row, strict=True)]
        for number, length in enumerate(lengths):
            if length != lengths[0]:
                raise ValueError(
                    f"The rows of X differ in length: row 0 has {lengths[0]} cells and "
                    f"row {number} has {length}. Write None for a missing answer."
                )
    # Any other dtype would turn the NaN of ["a", nan] into text, and a masked cell into data.
    masked = np.ma.MaskedArray
    return np.array([row.tolist() if isinstance(row, masked) else row for row in rows], object)


def _require_two_dimensions(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be a 2D table of rows by items; got {len(shape)}D input of shape {shape}. "
            "Reshape your data: [row] for a single row, or X.reshape(-1, 1) for a single item."
        )


def _factorise_pandas(series: Any) -> Column:
    if series.dtype.name == "category":
        values, index = series.cat.categories.tolist(), series.cat.codes.to_numpy()
        return Column([None, *values], index.astype(np.intp) + 1, bool(series.cat.ordered))
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return factorise_array(series.to_numpy())
    if hasattr(series.dtype, "pyarrow_dtype"):
        return Column(*arrow.factorise(series.array.__arrow_array__()))
    index, uniques = series.factorize()
    values = uniques.to_numpy() if uniques.dtype.kind == "f" else uniques.tolist()
    return Column([None, *values], index + 1)


def _factorise_series(series: Any) -> Column:
    dtype = series.dtype
    exact_as_array = dtype.is_float() or (dtype.is_integer() and not series.null_count())
    if exact_as_array:
        return factorise_array(series.to_numpy())
    if dtype == nw.Categorical and series.implementation.is_polars():
        series = series.cast(nw.String)
    elif dtype not in (nw.String, nw.Enum) and not dtype.is_integer():
        return _factorise_objects(series.to_list())
    ordered = dtype == nw.Enum
    values = list(dtype.categories) if ordered else series.drop_nulls().unique().to_list()
    if not values:
        return Column([None], np.zeros(len(series), np.intp))
    positions = list(range(1, len(values) + 1))
    index = series.replace_strict(values, positions, return_dtype=nw.Int64).fill_null(0)
    return Column([None, *values], index.to_numpy(), ordered)


def factorise_array(cells: np.ndarray) -> Column:
    if isinstance(cells, np.ma.MaskedArray):
        values, index, _ = factorise_array(cells.data)
        return Column([None, *values], np.where(np.ma.getmaskarray(cells), 0, index + 1))
    kind = cells.dtype.kind
    if kind in "OT" or (kind in "biuUS" and len(cells) <= _FEW_ROWS):
        return _factorise_objects(cells.tolist())
    if len(cells) <= _FEW_ROWS:
        return _factorise_objects(list(cells))
    cells = np.ascontiguousarray(cells)
    if kind == "b":
        return Column([False, True], cells.astype(np.intp))
    if kind in "iuf" and (column := _factorise_whole_numbers(cells)):
        return column
    return Column(*np.unique(cells, return_inverse=True))


def _factorise_whole_numbers(cells: np.ndarray) -> Column | None:
    low, high = float(np.fmin.reduce(cells)), float(np.fmax.reduce(cells))
    if not (high - low < _DIRECT_SPAN and abs(low) < 2**23):
        return None
    gap = int(low) - 1
    if cells.dtype.kind == "f":
        # fmax turns NaN into the number just below the lowest value.
        filled = np.fmax(cells, gap, dtype=np.float64)
        index = filled.astype(np.intp)
        if not np.array_equal(index, filled):
            return None
    else:
        index = cells.astype(np.intp)
    index -= gap
    return Column([None, *range(int(low), int(high) + 1)], index)


def _factorise_objects(cells: list[Any]) -> Column:
    try:
        distinct = dict.fromkeys(cells)
    except TypeError:
        cells = [None if cell is np.ma.masked else cell for cell in cells]
        distinct = dict.fromkeys(cells)
    position = {value: number for number, value in enumerate(distinct)}
    index = np.fromiter(map(position.__getitem__, cells), np.intp, len(cells))
    return Column(list(distinct), index)
