"""Learn the categories of a Dask DataFrame, from tallies that its workers make."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from .._validation import check_weights
from .encoding import MAX_CATEGORIES, check_declared, tally_labels, too_many_categories
from .inspection import ColumnFacts, inspect_columns
from .labels import MissingCodes, label_array, sort_labels, to_label
from .table import Table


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
    return list(zip(X.to_delayed(), sample_weight.to_delayed(), strict=True))


def read_part(part: Any, weights: Any) -> tuple[Table | None, np.ndarray | None]:
    """A partition and its checked weights; no table if none of its rows counts."""
    if not len(part) or (weights is not None and not np.asarray(weights, float).any()):
        return None, None
    return Table(part), check_weights(weights, len(part))


def learn_scattered(
    X: Any, parts: list[tuple[Any, Any]], declared: list[Any], missing_values: Any
) -> tuple[list[np.ndarray], list[Warning]]:
    from dask import delayed

    names, missing = list(X.columns), MissingCodes(missing_values)
    tally = delayed(partial(_tally, missing), pure=False)
    merged = delayed(_merge, pure=False)([tally(*part) for part in parts], names).compute()
    categories, facts = [], []
    for name, dtype, counts, levels in zip(names, X.dtypes, merged, declared, strict=True):
        rare = [label for label, count in counts.items() if count <= 2]
        facts.append(ColumnFacts(name, list(counts), counts.total(), levels is not None, rare))
        if levels is not None:
            check_declared(levels, missing, name)
        elif getattr(dtype, "ordered", False):
            known = [label for label in map(to_label, dtype.categories) if label in counts]
            levels = list(dict.fromkeys([*known, *counts]))
        categories.append(label_array(sort_labels(counts) if levels is None else levels))
    return categories, list(inspect_columns(facts))


def _tally(missing: MissingCodes, part: Any, weights: Any) -> list[Counter[Any]]:
    table, weights = read_part(part, weights)
    if table is None:
        return [Counter() for _ in part.columns]
    return [tally_labels(table, position, weights, missing) for position in range(table.shape[1])]


def _merge(tallies: list[list[Counter[Any]]], names: list[Any]) -> list[Counter[Any]]:
    merged: list[Counter[Any]] = [Counter() for _ in names]
    for tally in tallies:
        for name, total, counts in zip(names, merged, tally, strict=True):
            total.update(counts)
            if len(total) > MAX_CATEGORIES:
                raise too_many_categories(name)
    return merged
