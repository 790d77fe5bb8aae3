"""Predictive mean matching (Little, 1988), which keeps a continuous item's draws on its scale.

A gap takes the observed value of a donor: one of the five members of its class whose predicted
values are nearest to its own. The donors are resampled for each imputation, so that the tables
also vary as much as the donors themselves are uncertain (Heitjan and Little, 1991).
"""

import numpy as np

from .._model.emissions.normal import NormalEmission
from .._model.parameters import Estimates
from .._model.specification import Specification
from .._rows.rows import Rows

_N_NEAREST = 5
_MOST_KEPT = 1_000  # donors of a column, for the gaps of new rows

# For each continuous item, a row for each donor: its class, its predicted value and its value.
Donors = list[np.ndarray]


def _normal_block(specification: Specification) -> NormalEmission | None:
    return next(
        (emission for emission in specification.numeric if isinstance(emission, NormalEmission)),
        None,
    )


def find_donors(
    specification: Specification,
    estimates: Estimates,
    rows: Rows,
    filled: Rows,
    classes: np.ndarray,
) -> Donors:
    """``filled`` has the same rows with draws from the model in their gaps."""
    if (emission := _normal_block(specification)) is None:
        return []
    donors = []
    for column, values in enumerate(emission.values(rows).T):
        predicted = emission.predict_column(estimates, emission.values(filled), classes, column)
        donors.append(np.column_stack([classes, predicted, values])[~np.isnan(values)])
    return donors


def thin_out(donors: Donors) -> Donors:
    """An evenly spaced selection, which is small enough to store."""
    kept = []
    for own in donors:
        places = np.linspace(0, len(own) - 1, min(len(own), _MOST_KEPT)).round().astype(np.intp)
        kept.append(own[np.lexsort(own.T[::-1])[places]])
    return kept


def match_to_donors(
    specification: Specification,
    estimates: Estimates,
    rows: Rows,
    filled: Rows,
    classes: np.ndarray,
    donors: Donors,
    rng: np.random.Generator,
) -> None:
    """Put donors' values in place of the draws in ``filled``.

    The columns take turns, so that two gaps of one row stay correlated.
    """
    if (emission := _normal_block(specification)) is None:
        return
    values = emission.values(filled)
    for column, pool in enumerate(donors):
        gaps = np.flatnonzero(np.isnan(emission.values(rows)[:, column]))
        if not len(gaps) or not len(pool):
            continue
        pool = pool[rng.integers(len(pool), size=len(pool))]
        predicted = emission.predict_column(estimates, values[gaps], classes[gaps], column)
        for k in np.unique(classes[gaps]):
            is_member, own = classes[gaps] == k, pool[pool[:, 0] == k]
            own = own if len(own) else pool
            values[gaps[is_member], column] = _match(predicted[is_member], own, rng)


def _match(predicted: np.ndarray, donors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    donors = donors[np.argsort(donors[:, 1], kind="stable")]
    first, last = (donors[:, 1].searchsorted(predicted, side) for side in ("left", "right"))
    width = min(2 * _N_NEAREST, len(donors))
    window = np.clip(first - _N_NEAREST, 0, len(donors) - width)[:, None] + np.arange(width)
    by_distance = np.argsort(np.abs(donors[window, 1] - predicted[:, None]), axis=1, kind="stable")
    each, chance = np.arange(len(predicted)), rng.random(len(predicted))
    near = window[each, by_distance[each, (chance * min(_N_NEAREST, width)).astype(np.intp)]]
    # With independent items all members of a class are equally near, and any of them may serve.
    tied = first + (chance * (last - first)).astype(np.intp)
    return donors[np.where(last - first > _N_NEAREST, tied, near), 2]
