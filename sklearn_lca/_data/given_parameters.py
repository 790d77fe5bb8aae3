"""Read weights and probabilities that the user typed in."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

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
