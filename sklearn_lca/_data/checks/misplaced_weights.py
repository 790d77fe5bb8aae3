"""Spot weights that were left out, or that belong to other rows."""

import re
from collections.abc import Iterator
from typing import Any

import narwhals as nw
import numpy as np

from ..._diagnostics.diagnostic import make_warning
from ..._rows.patterns import Patterns
from ..._types import ColumnLike, ColumnName, TableLike

_COUNT_NAMES = {"count", "counts", "freq", "n", "sample_weight"}
_EXPECTED_REPEATS = 10
# A plain "weight" may well be the target of a pipeline.
_NAMES_WEIGHTS = re.compile(r"(?i)weights|wg?t|(p|(sampl(e|ing)|survey|final)\W?_?)weights?")


def order_warnings(X: TableLike, beside: Any, name: str) -> Iterator[Warning]:
    """Two pandas objects with the same index labels in different orders."""
    is_pandas = nw.dependencies.is_pandas_dataframe(beside) or nw.dependencies.is_pandas_series(
        beside
    )
    if is_pandas and nw.dependencies.is_pandas_dataframe(X):
        first, second = X.index, beside.index
        if len(first) == len(second) and not first.equals(second) and first.isin(second).all():
            yield make_warning("index_order", name=name)


def count_column_warnings(names: list[ColumnName]) -> Iterator[Warning]:
    """For a table without weights in which no row repeats."""
    for name in names:
        if str(name).casefold() in _COUNT_NAMES:
            yield make_warning("counts_as_item", name=name)


def y_warnings(y: ColumnLike | None, patterns: Patterns, n_rows: int) -> Iterator[Warning]:
    """Weights that were passed second, for a table that has none."""
    if _NAMES_WEIGHTS.fullmatch(name := str(getattr(y, "name", ""))):
        yield make_warning("weights_as_y", name=name)
    elif y is not None and _lacks_repeats(patterns, n_rows):
        values = np.asarray(y)
        if values.shape == (n_rows,) and values.dtype.kind in "iuf" and values.mean() > 2:
            yield make_warning("counts_as_y")


def _lacks_repeats(patterns: Patterns, n_rows: int) -> bool:
    """Whether no row repeats, though some would if they were respondents."""
    if not patterns.are_categorical or len(patterns) != n_rows:
        return False
    n_possible = patterns.cells.n_patterns
    return n_rows**2 >= 2 * _EXPECTED_REPEATS * n_possible or n_rows >= n_possible
