"""Counts that vary more within a class than their family allows."""

from collections.abc import Iterator

import numpy as np

from ..._diagnostics.diagnostic import diagnostic
from ..._messages import listing

_STRONG_DISPERSION, _CLEAR_ERRORS = 1.5, 4.0


def explain_overdispersion(
    dispersion: np.ndarray, errors: np.ndarray, names: list[str], family: str, remedy: str
) -> Iterator[str]:
    """From each class and item's variance over the expected one, if that is large and no chance."""
    is_strong = dispersion > np.maximum(_STRONG_DISPERSION, 1 + _CLEAR_ERRORS * errors)
    if is_strong.any():
        places = (
            f"{names[column]!r} in class {k} ({dispersion[k, column]:.1f} times)"
            for k, column in np.argwhere(is_strong)
        )
        yield diagnostic("overdispersion", family=family, places=listing(places), remedy=remedy)
