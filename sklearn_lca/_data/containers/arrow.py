"""Arrow columns, whose rarer types the dataframe libraries cannot compare, take or build."""

from typing import Any

import numpy as np


def factorise(cells: Any) -> tuple[list[Any], np.ndarray, bool]:
    """The values of a chunked array after None, the index of each row, and if they are ordered."""
    import pyarrow as pa

    if not pa.types.is_dictionary(cells.type):
        try:
            cells = without_views(cells).dictionary_encode()
        except pa.ArrowNotImplementedError:
            raise TypeError(f"found Arrow's type {cells.type}") from None
    values, indices, dictionary, offset = [None], [], None, 0
    for chunk in cells.chunks:  # each may have a dictionary of its own
        if dictionary is None or not chunk.dictionary.equals(dictionary):
            dictionary, offset = chunk.dictionary, len(values)
            values += dictionary.to_pylist()
        indices.append(chunk.indices.cast(pa.int64()).fill_null(-offset).to_numpy() + offset)
    return values, np.concatenate(indices), cells.type.ordered


def without_views(cells: Any) -> Any:
    import pyarrow as pa

    plain = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(
        str(cells.type)
    )
    return cells if plain is None else pa.chunked_array([pa.array(cells.to_pylist(), plain)])


def frame_without_views(frame: Any) -> Any:
    """A pandas frame whose rows can be taken, which those of view columns cannot."""
    for position, dtype in enumerate(frame.dtypes):
        if dtype.name.endswith("_view[pyarrow]"):
            frame, cells = frame.copy(deep=False), frame.iloc[:, position].array
            frame.isetitem(position, type(cells)(without_views(cells.__arrow_array__())))
    return frame


def take_rows(table: Any, rows: np.ndarray) -> Any:
    columns = [without_views(column).take(rows) for column in table.columns]
    return type(table).from_arrays(columns, table.column_names)


def rebuild(like: Any, cells: list[Any]) -> Any:
    """An array of the cells, in the type of ``like`` if that holds them exactly."""
    import pyarrow as pa

    kind = like.type
    if pa.types.is_dictionary(kind):
        known = [value for chunk in like.chunks for value in chunk.dictionary.to_pylist()]
        values = [value for value in dict.fromkeys([*known, *cells]) if value is not None]
        position = {value: number for number, value in enumerate(values)}
        fits = len(values) < 2 ** (kind.index_type.bit_width - 1)
        indices = pa.array(map(position.get, cells), kind.index_type if fits else pa.int32())
        dictionary = rebuild(pa.array([], kind.value_type), values)
        return pa.DictionaryArray.from_arrays(indices, dictionary, ordered=kind.ordered)
    if not (pa.types.is_integer(kind) and any(isinstance(cell, float) for cell in cells)):
        try:
            return pa.array(cells, kind)
        except (pa.ArrowException, TypeError, OverflowError):
            pass
    return pa.array(cells)
