"""The entropy criterion of Larose, Harel, Kordas and Dey (2016)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._validation import check_flag, check_integer, check_number


class EntropyChoice(NamedTuple):
    n_components: int
    found: bool
    changes: np.ndarray
    thresholds: np.ndarray


def entropy_rule(
    entropies: ArrayLike,
    smallest: int = 1,
    *,
    threshold_divisor: float = 2.0,
    noise_floor: float = 0.0,
    n_samples: float | None = None,
    parameters_per_class: int | None = None,
    absolute: bool = False,
) -> EntropyChoice:
    """Choose the number of classes at which the pattern entropy stops falling.

    This is the rule of Larose, Harel, Kordas and Dey (2016), for entropies that you have already
    computed with :func:`pattern_entropy`. It is not the default rule of ``EntropyClassSelector``.

    Let ``H[K]`` be the pattern entropy with K classes. The change at K is
    ``(H[K] - H[K + 1]) / H[K + 1]``. The rule chooses the first K whose change is below a
    threshold. The threshold is the larger of ``sigma / threshold_divisor`` and
    ``noise_floor * q / (n * H[K + 1])``. Here sigma is the standard deviation of all changes except
    the first two. The defaults give the published rule.

    Parameters
    ----------
    entropies : array-like of shape (n_candidates,)
        The pattern entropies for consecutive numbers of classes, each averaged over imputations.
    smallest : int, default=1
        The number of classes of the first candidate.
    threshold_divisor : float, default=2.0
        The constant that the paper calls t. A larger value chooses more classes.
    noise_floor : float, default=0.0
        Sets a minimum for the threshold, in units of q / n, so that changes due to chance do not
        count. With fewer than five candidates, this minimum is the whole threshold.
    n_samples : float, default=None
        The number of rows, n. It is required with ``noise_floor``.
    parameters_per_class : int, default=None
        The number of parameters, q, that one more class adds. It is required with ``noise_floor``.
    absolute : bool, default=False
        Whether to use the size of each change, so that a rise counts like a fall.

    Returns
    -------
    namedtuple
        ``n_components`` is the chosen number of classes. ``found`` is False if no change was below
        its threshold, and the largest candidate is then returned. ``changes`` and ``thresholds``
        have an entry for each candidate, which is NaN for the last.

    Examples
    --------
    These pattern entropies of 1 to 6 classes hardly fall after the fourth.

    >>> from sklearn_lca.metrics import entropy_rule
    >>> entropy_rule([6.0, 5.0, 4.5, 4.2, 4.19, 4.19]).n_components
    4
    """
    check_integer("smallest", smallest)
    check_number("threshold_divisor", threshold_divisor, positive=True)
    check_number("noise_floor", noise_floor)
    check_flag("absolute", absolute)
    values = np.asarray(entropies, dtype=float)
    if values.ndim != 1 or not values.size or not (np.isfinite(values) & (values > -1e-9)).all():
        raise ValueError(f"entropies must be a list of non-negative numbers; got {entropies!r}.")
    floor = 0.0
    if noise_floor:
        check_number("n_samples", n_samples, positive=True)
        check_integer("parameters_per_class", parameters_per_class)
        assert n_samples and parameters_per_class
        floor = noise_floor * parameters_per_class / n_samples

    following = np.maximum(values[1:], 1e-12)
    changes = -np.diff(values) / following
    if absolute:
        changes = np.abs(changes)
    sigma = changes[2:].std(ddof=1) if len(values) >= 5 else 0.0
    thresholds = np.maximum(sigma / threshold_divisor, floor / following)
    below = np.flatnonzero(changes < thresholds)
    index = int(below[0]) if below.size else len(changes)
    padded = np.append(changes, np.nan), np.append(thresholds, np.nan)
    return EntropyChoice(smallest + index, bool(below.size), *padded)
