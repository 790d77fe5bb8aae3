"""Read the weights, probabilities, orders and names that the user typed in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import ColumnName, FeatureWeights
from .._validation import check_number, is_integer
from .labels import refuse_strangers

# Published figures are rounded, so their sums are a little off.
_ROUNDING = 0.02


def read_weights(name: str, weights: ArrayLike, n_classes: int | None = None) -> np.ndarray:
    shares = _read_shares(name, weights)
    if shares.ndim != 1 or len(shares) != (n_classes or len(shares)):
        raise ValueError(f"{name} must have one entry per class; got {weights!r:.200}.")
    return shares


def read_probabilities(
    name: str, probabilities: Sequence[ArrayLike], n_classes: int, n_levels: list[int] | None = None
) -> list[np.ndarray]:
    layout = f"{name} must hold, for each item, an array of shape (n_classes, n_categories)"
    if not isinstance(probabilities, list | tuple | np.ndarray) or not len(probabilities):
        raise ValueError(f"{layout}; got {probabilities!r:.200}.")
    if n_levels is not None and len(probabilities) != len(n_levels):
        raise ValueError(f"{layout}; got {len(probabilities)} arrays for {len(n_levels)} items.")
    tables = []
    for item, given in enumerate(probabilities):
        shape = _read_numbers(f"{name}[{item}]", given).shape
        if len(shape) != 2 or shape != (n_classes, n_levels[item] if n_levels else shape[1]):
            expected = f"({n_classes}, {n_levels[item] if n_levels else 'n_categories'})"
            raise ValueError(f"{layout}; item {item} has shape {shape}, not {expected}.")
        tables.append(_read_shares(f"{name}[{item}]", given) if shape[1] else np.zeros(shape))
    return tables


def _read_numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers; got {values!r:.200}.") from None


def _read_shares(name: str, values: ArrayLike) -> np.ndarray:
    shares = _read_numbers(name, values)
    if not (shares >= 0).all():
        raise ValueError(f"{name} must not be negative or NaN; got {shares[~(shares >= 0)][0]}.")
    totals = shares.sum(axis=-1, keepdims=True)
    is_off = np.abs(totals - 1) > _ROUNDING + 1e-9
    if is_off.any():
        raise ValueError(f"{name} must sum to 1 over its last axis; got {totals[is_off][0]:g}.")
    return shares / totals


def read_feature_weights(given: FeatureWeights, names: list[ColumnName]) -> np.ndarray:
    """One for each column. A dict or a labelled Series may leave some out."""
    weights: Any = [1.0] * len(names) if given is None else given
    if hasattr(weights, "keys"):
        refuse_strangers("feature_weights", weights := dict(weights), names)
        weights = [weights.get(name, 1.0) for name in names]
    if np.ndim(np.array(weights, object)) != 1 or len(weights) != len(names):
        raise ValueError(
            f"feature_weights must have a number for each of the {len(names)} columns, or be a "
            f"dict by column; got {given!r:.200}."
        )
    for name, weight in zip(names, weights, strict=True):
        check_number(f"The feature_weights of column {name!r}", weight, below=1e30)
    if not any(weights):
        raise ValueError("feature_weights are all zero; at least one must be positive.")
    return np.array(weights, float)


def read_order(order: Any, names: list[str], prefix: str = "") -> np.ndarray:
    """The old number of each class, from numbers or names. ``prefix`` is that of the parameters."""
    if order is None:
        return np.arange(len(names))
    is_list = isinstance(order, Sequence) or hasattr(order, "__array__")
    given = [*np.array(order, object)] if is_list and np.ndim(order) == 1 else []
    numbers = [names.index(k) if isinstance(k, str) and k in names else k for k in given]
    if not all(map(is_integer, numbers)) or sorted(numbers) != list(range(len(names))):
        raise ValueError(
            f"{prefix}order must list each of the numbers 0 to {len(names) - 1} once, or each "
            f"of the present names; got {order!r:.200}. New names go in {prefix}names=."
        )
    return np.array(numbers, np.intp)


def read_names(names: Any, n_classes: int, prefix: str = "") -> list[str]:
    given = [*names] if hasattr(names, "__array__") or isinstance(names, list | tuple) else []
    are_text = all(isinstance(name, str) and name.strip() for name in given)
    if not are_text or len(given) != n_classes or len({*map(str.strip, given)}) != n_classes:
        raise ValueError(
            f"{prefix}names must be a list of {n_classes} different texts, none of them blank; got "
            f"{names!r:.200}."
        )
    return [*map(str, given)]
