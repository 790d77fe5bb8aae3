"""What ``LatentClassAnalysis`` does with a Dask DataFrame, which never leaves the workers."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._data.encoding import apply_codes, declared_categories
from .._data.partitions import learn_scattered, read_part, split_frame
from .._data.roles import assign_roles
from .._engine.patterns import Cells, Patterns, Rows, collapse
from .._engine.scattered import ScatteredPatterns
from .._messages import warn
from .base import CategoricalEstimator, Prepared, is_weighted, tally_gaps


def prepare_scattered(model: CategoricalEstimator, X: Any, sample_weight: Any) -> Prepared:
    """The counterpart of ``_prepare``."""
    model._forget_fit()
    model._check_parameters()
    if any(getattr(model, name, None) is not None for name in ("covariates", "continuous")):
        raise ValueError(
            "A Dask table can hold only categorical items, not covariates or continuous ones. "
            "Bin such columns, or fit a sample that fits in memory."
        )
    validate_data(model, X._meta, skip_check_array=True)
    names, parts = list(X.columns), split_frame(X, sample_weight)
    model._column_names, model._roles, model._covariate_levels = names, assign_roles(names), []
    declared = declared_categories(model.categories, names)
    model.categories_, warnings = learn_scattered(names, parts, declared, model.missing_values)
    patterns, gaps, model._n_weighted_rows, unknown = _scatter(model, parts)
    model._describe_sample(patterns, gaps)
    return Prepared(patterns, np.empty(0, int), Rows(patterns.codes), unknown + warnings)


def encode_scattered(model: CategoricalEstimator, X: Any, sample_weight: Any) -> Patterns:
    """New rows as patterns on the workers."""
    _check_columns(model, X)
    patterns, _, _, warnings = _scatter(model, split_frame(X, sample_weight))
    for warning in warnings:
        warn(warning)
    return patterns


def map_rows(model: CategoricalEstimator, method: str, X: Any, empty: np.ndarray) -> Any:
    """A lazy array of what ``method`` gives for each partition; ``empty`` is that for no rows."""
    import dask.array

    _check_columns(model, X)
    as_now = getattr(deepcopy(model), method)  # the model may be refitted before this is computed
    apply = dask.delayed(partial(_apply_to_rows, as_now, empty), pure=False)
    shape = np.nan, *empty.shape[1:]
    blocks = [dask.array.from_delayed(apply(part), shape, empty.dtype) for part in X.to_delayed()]
    return dask.array.concatenate(blocks)


def _apply_to_rows(method: Callable[[Any], np.ndarray], empty: np.ndarray, part: Any) -> np.ndarray:
    return method(part) if len(part) else empty


def name_shares(model: Any, X: Any) -> Any:
    """The class probabilities as a Dask DataFrame, in which each row keeps its index."""
    _check_columns(model, X)
    names = model.get_feature_names_out()
    shares = partial(_apply_to_rows, deepcopy(model).predict_proba, np.empty((0, len(names))))
    frame = partial(_as_frame, shares, names)
    return X.map_partitions(frame, meta=frame(X._meta))


def _as_frame(shares: Callable[[Any], np.ndarray], names: np.ndarray, part: Any) -> Any:
    return type(part)(shares(part), part.index, names)


def _check_columns(model: CategoricalEstimator, X: Any) -> None:
    model._read(X._meta_nonempty)
    if model._roles["continuous"] or model._roles["covariates"]:
        raise ValueError(
            "A model with covariates or continuous items takes no Dask table. Apply it to each "
            "partition with X.map_partitions."
        )


def _scatter(
    model: CategoricalEstimator, parts: list[tuple[Any, Any]]
) -> tuple[ScatteredPatterns, np.ndarray, int, list[Warning]]:
    """The patterns, their gaps, the number of rows if they are weighted, and warnings."""
    import dask

    settings = model.categories_, model.missing_values, model._column_names, model.handle_unknown
    encode = dask.delayed(partial(_encode, *settings), pure=False, nout=2)
    kept, reports = zip(*(encode(*part) for part in parts), strict=True)
    kept, reports = dask.persist(kept, reports)
    gaps, n_rows, are_weighted, warnings = zip(*dask.compute(*reports), strict=True)
    patterns = ScatteredPatterns(list(kept), model._cells)
    if not len(patterns):
        raise ValueError("Every answer in X is missing, or X has no rows.")
    # One partition's warning about unknown values stands for all.
    first: list[Warning] = next(filter(None, warnings), [])
    return patterns, np.sum(gaps, axis=0), sum(n_rows) * any(are_weighted), first


def _encode(
    categories: list[np.ndarray],
    missing_values: Any,
    names: list[Any],
    handle_unknown: str,
    part: Any,
    given_weights: Any,
) -> tuple[Patterns, tuple[np.ndarray, int, bool, list[Warning]]]:
    table, weights = read_part(part, given_weights, missing_values, names)
    codes = np.empty((0, len(categories)), np.int8)
    warnings: list[Warning] = []
    if table is not None:
        codes, _, warnings = apply_codes(table, weights, categories, handle_unknown)
    cells = Cells([len(levels) for levels in categories])
    patterns, pattern_of_row = collapse(Rows(codes), weights, cells)
    gaps = tally_gaps(patterns, pattern_of_row, weights)
    has_weights = is_weighted(None if given_weights is None else np.asarray(given_weights, float))
    return patterns, (gaps, len(part), has_weights, warnings)
