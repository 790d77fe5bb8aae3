"""Checks of parameters and weights, with errors that quote the offending value."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeGuard

import numpy as np

from ._types import Seed, Weights

# Sizes past these are slips, and would run for days or exhaust the memory.
MAX_CLASSES = 10_000
MAX_CLUSTER_CLASSES = 100
MAX_STARTS = 100_000
MAX_REPLICATES = 100_000  # of a bootstrap; also imputations
MAX_ENTRIES = 1_000_000_000
MAX_JOBS = 4_096


def is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def is_sas_zero(number: np.ndarray | float) -> np.ndarray | bool:
    """``pandas.read_sas`` gives 16 ** -65 for the zero of a transport file; a CSV may round it."""
    return (number > 5.39e-79) & (number < 5.41e-79)


def check_integer(name: str, value: object, minimum: int = 1, maximum: float = np.inf) -> None:
    if not is_integer(value) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    if value > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}; got {value!r}.")


def check_entries(n_entries: int, cause: str, remedy: str) -> None:
    """Refuse an array that could only end in a ``MemoryError``."""
    if n_entries > MAX_ENTRIES:
        raise ValueError(
            f"{cause} would need {n_entries:,} numbers at once, and the limit is {MAX_ENTRIES:,}. "
            f"{remedy}."
        )


def check_number(
    name: str, value: object, *, positive: bool = False, below: float = np.inf
) -> None:
    """Require a finite number from zero (or above it) up to, but not including, ``below``."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not 0 <= number < below or (positive and number == 0):
        lower = "above 0" if positive else "of at least 0"
        upper = f" and below {below:g}" if below < np.inf else ""
        raise ValueError(f"{name} must be a finite number {lower}{upper}; got {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_option(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def check_execution(n_jobs: int | None, verbose: int) -> None:
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.")
    if n_jobs is not None and n_jobs > 0:
        check_integer("n_jobs", n_jobs, maximum=MAX_JOBS)
    if not isinstance(verbose, bool):
        check_integer("verbose", verbose, minimum=0)


def draw_seed(random_state: Seed) -> int:
    """Turn any form of ``random_state`` into one integer that can travel to a worker."""
    if is_integer(random_state) and random_state >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None:
        # As in scikit-learn, None follows np.random.seed.
        return int(np.random.randint(2**31 - 1))  # noqa: NPY002
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a Generator; "
        f"got {random_state!r}."
    )


def make_rng(random_state: Seed) -> np.random.Generator:
    return np.random.default_rng(draw_seed(random_state))


def check_weights(sample_weight: Weights, n_rows: int) -> np.ndarray | None:
    """Return frequency weights as floats, or None where every row counts once."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, str):
        raise ValueError(
            f"sample_weight must be the column itself, not its name; got {sample_weight!r}."
        )
    if hasattr(sample_weight, "__dask_graph__"):
        raise ValueError(
            "sample_weight is a Dask collection, but X is in memory. Call sample_weight.compute() "
            "first."
        )
    try:
        if np.asarray(sample_weight).dtype.kind == "c":
            raise TypeError("found complex values")
        if np.asarray(sample_weight).dtype.kind in "mM":
            raise TypeError("found dates or durations")
        weights = np.ma.filled(np.asanyarray(sample_weight, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold real numbers: {error}.") from None
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have one entry per row, shape ({n_rows},); "
            f"got shape {weights.shape}."
        )
    weights = np.where(is_sas_zero(weights), 0.0, weights)
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if bad.size:
        raise ValueError(
            f"sample_weight must be finite and not negative; got {weights[bad[0]]} in row {bad[0]}."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero (0.0); at least one must be positive.")
    return weights
