"""Learn the categories of a Dask DataFrame, from tallies that its workers make."""

from functools import partial
from typing import Any

import numpy as np

from .._messages import warn
from .._validation import check_weights
from ..exceptions import DataWarning
from .encoding import learn_levels
from .inspection import Inspection
from .labels import label_array, missing_by_column
from .table import Table
from .tally import Tally, merge_tallies, tally_column


def is_dask_frame(X: Any) -> bool:
    return hasattr(X, "__dask_graph__") and hasattr(X, "columns")


def split_frame(X: Any, sample_weight: Any) -> list[tuple[Any, Any]]:
    """Each delayed partition with its delayed weights, or None."""
    if sample_weight is None:
        return [(part, None) for part in X.to_delayed()]
    is_series = hasattr(sample_weight, "to_delayed") and getattr(sample_weight, "ndim", 0) == 1
    if not is_series or sample_weight.npartitions != X.npartitions:
        raise ValueError(
            f"With a Dask table, sample_weight must be a Dask Series with its {X.npartitions} "
            f"partitions, such as one of its columns; got {type(sample_weight).__name__}."
        )
    # Optimised apart, each would get a shuffle or a read of its own, with rows in another order.
    parts, weights = (given.to_delayed(optimize_graph=False) for given in (X, sample_weight))
    are_related = not set(parts[0].dask).isdisjoint(weights[0].dask)
    if not are_related and not (X.known_divisions and sample_weight.known_divisions):
        warn(
            DataWarning(
                "X and sample_weight do not come from one Dask computation, so their rows are "
                "matched by position, which a shuffle or a merge does not keep. Take both from "
                "one table; if you persist it, do so before you take them."
            )
        )
    return list(zip(parts, weights, strict=True))


def read_part(
    part: Any, weights: Any, missing_values: Any, names: list[Any]
) -> tuple[Table | None, np.ndarray | None]:
    """A partition and its checked weights; no table if none of its rows counts."""
    if weights is not None and not weights.index.equals(part.index):
        weights = _line_up(part, weights)
    if not len(part) or (weights is not None and (np.asarray(weights, float) == 0).all()):
        return None, None
    return Table(part).with_missing(missing_values, names), check_weights(weights, len(part))


def _line_up(part: Any, weights: Any) -> Any:
    """Dask keeps no order within a partition, so index labels decide where they can."""
    if len(weights) != len(part):
        raise ValueError(
            f"A partition of X has {len(part):,} rows, and that of sample_weight {len(weights):,}. "
            "Take both from one Dask table."
        )
    if not part.index.sort_values().equals(weights.index.sort_values()):
        return weights
    if not part.index.is_unique:
        raise ValueError(
            "X and sample_weight have repeated index labels in different orders, so their rows "
            "cannot be paired. Take both from one Dask table."
        )
    return weights.loc[part.index]


def learn_scattered(
    names: list[Any], parts: list[tuple[Any, Any]], declared: list[Any], missing_values: Any
) -> tuple[list[np.ndarray], list[Warning]]:
    from dask import delayed

    missing, inspection = missing_by_column(missing_values, names), Inspection()
    tally = delayed(partial(_tally, missing_values, names), pure=False)
    merge = delayed(partial(_merge, names), pure=False)
    tallies = merge([tally(*part) for part in parts]).compute()
    columns = zip(names, tallies, missing, declared, strict=True)
    categories = [label_array(learn_levels(*column, inspection)) for column in columns]
    return categories, inspection.warnings()


def _tally(missing_values: Any, names: list[Any], part: Any, weights: Any) -> list[Tally]:
    table, weights = read_part(part, weights, missing_values, names)
    if table is None:
        return []
    return [
        tally_column(table.column(position), weights, table.missing[position], name)[0]
        for position, name in enumerate(names)
    ]


def _merge(names: list[Any], tallies: list[list[Tally]]) -> list[Tally]:
    return [
        merge_tallies([part[position] for part in tallies if part], name)
        for position, name in enumerate(names)
    ]
