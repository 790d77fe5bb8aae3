"""Spot weights that were left out, or that belong to other rows."""

import re
from collections.abc import Iterator
from typing import Any

import narwhals as nw
import numpy as np

from ..._rows.patterns import Patterns
from ..._types import ColumnLike, ColumnName, TableLike
from ...exceptions import DataWarning

_COUNT_NAMES = {"count", "counts", "freq", "n", "sample_weight"}
_EXPECTED_REPEATS = 10
# A plain "weight" may well be the target of a pipeline.
_NAMES_WEIGHTS = re.compile(r"(?i)weights|wg?t|(p|(sampl(e|ing)|survey|final)\W?_?)weights?")


def order_warnings(X: TableLike, beside: Any, name: str) -> Iterator[DataWarning]:
    """Two pandas objects with the same index labels in different orders."""
    is_pandas = nw.dependencies.is_pandas_dataframe(beside) or nw.dependencies.is_pandas_series(
        beside
    )
    if is_pandas and nw.dependencies.is_pandas_dataframe(X):
        first, second = X.index, beside.index
        if len(first) == len(second) and not first.equals(second) and first.isin(second).all():
            yield DataWarning(
                f"X and {name} have the same index labels in different orders, but rows are "
                f"matched by position. If the labels say which belong together, pass "
                f"{name}.loc[X.index]."
            )


def count_column_warnings(names: list[ColumnName]) -> Iterator[DataWarning]:
    """For a table without weights in which no row repeats."""
    for name in names:
        if str(name).casefold() in _COUNT_NAMES:
            yield DataWarning(
                f"Column {name!r} was used as an item. If it counts its rows, take it out of X and "
                "pass it as sample_weight."
            )


def y_warnings(y: ColumnLike | None, patterns: Patterns, n_rows: int) -> Iterator[DataWarning]:
    """Weights that were passed second, for a table that has none."""
    if _NAMES_WEIGHTS.fullmatch(name := str(getattr(y, "name", ""))):
        yield DataWarning(
            f"The second argument of fit is y, which is ignored, so {name!r} weighs nothing. Pass "
            "counts as sample_weight=..., or put sampling weights in X and name them in "
            "survey=Survey(weight=...)."
        )
    elif y is not None and _lacks_repeats(patterns, n_rows):
        values = np.asarray(y)
        if values.shape == (n_rows,) and values.dtype.kind in "iuf" and values.mean() > 2:
            yield DataWarning(
                "The second argument of fit is y, which is ignored, and no row of X repeats. If it "
                "holds the rows' counts, pass it as sample_weight=..."
            )


def _lacks_repeats(patterns: Patterns, n_rows: int) -> bool:
    """Whether no row repeats, though some would if they were respondents."""
    if not patterns.are_categorical or len(patterns) != n_rows:
        return False
    n_possible = patterns.cells.n_patterns
    return n_rows**2 >= 2 * _EXPECTED_REPEATS * n_possible or n_rows >= n_possible
