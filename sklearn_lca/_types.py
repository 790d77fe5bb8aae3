"""The types of what users hand over, named once."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


class Frame(Protocol):
    """A table of pandas, polars, Arrow or Dask."""

    @property
    def columns(self) -> Any: ...


class DaskFrame(Frame, Protocol):
    npartitions: int
    known_divisions: bool

    def to_delayed(self, optimize_graph: bool = True) -> list[Any]: ...

    def map_partitions(self, func: object, *args: object, **options: object) -> "DaskFrame": ...


class SparseMatrix(Protocol):
    def tocsc(self) -> Any: ...


TableLike: TypeAlias = Frame | SparseMatrix | np.ndarray | Sequence[Sequence[object]]
ColumnLike: TypeAlias = ArrayLike | Sequence[object]  # with an entry for each row of a table
Weights: TypeAlias = ArrayLike | None
Label: TypeAlias = Hashable  # a category as the user writes it
ColumnName: TypeAlias = Hashable  # the position, in a table without names
# By position or by name, as a boolean mask, or by a function such as make_column_selector.
ColumnRefs: TypeAlias = ColumnName | Iterable[ColumnName] | Callable[[Any], Any] | None
FeatureNames: TypeAlias = Sequence[str] | np.ndarray | None
Levels: TypeAlias = Sequence[Label] | np.ndarray
Categories: TypeAlias = (
    Literal["auto"] | Levels | Sequence[Levels | None] | Mapping[Any, Levels | None]
)
MissingValues: TypeAlias = Label | Iterable[Label] | Mapping[Any, Label | Iterable[Label]]
FeatureWeights: TypeAlias = ArrayLike | Mapping[Any, float] | None
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
Columns: TypeAlias = dict[str, np.ndarray]  # a table of results
# By role. Also the label of each cell under "categories" and of each known group under "groups",
# under "references" how a program names each categorical item, under "questions" those that came as
# indicator columns, under "gap_columns" the indicators of gaps, and under "classes" any names.
Names: TypeAlias = dict[str, list[str]]

ScoreFunction: TypeAlias = Callable[..., float | Mapping[str, float]]
Scoring: TypeAlias = (
    str | ScoreFunction | Collection[str] | Mapping[str, str | ScoreFunction] | None
)
SearchResults: TypeAlias = dict[str, Any]  # columns, and the list under "params"
Refit: TypeAlias = bool | str | Callable[[SearchResults], int]
ParamGrid: TypeAlias = (
    Mapping[str, Sequence[object]] | Sequence[Mapping[str, Sequence[object]]] | None
)
Figures: TypeAlias = ArrayLike | Frame | Mapping[Any, "Figures"] | Sequence["Figures"]
