"""The mean curves of the classes with their bands, and each person's own forecast."""

from typing import cast

import numpy as np

from .._model.emissions.curves import CurveEmission
from .._model.parameters import TRAJECTORY
from .._model.solution import Solution
from .._rows.rows import Rows
from .._stats import tails
from .._stats.information import Information
from .._stats.wald import wald_interval
from .._types import Columns, Names

_NUDGE = 1e-4  # in standard errors


def curves_of(solution: Solution) -> list[CurveEmission]:
    return cast(list[CurveEmission], solution.specification.numeric)


def value_covariances(
    information: Information, covariance: np.ndarray, flags: np.ndarray
) -> list[np.ndarray]:
    """For each item and class, that of the values; NaN if the curve has no errors."""
    specification, coordinates, found = information.specification, information.coordinates, []
    inner = covariance[: coordinates.size, : coordinates.size]
    spans = (specification.cut(own)[2:] for own in (information.theta, coordinates.numbers))
    for emission, theta, numbers in zip(curves_of(information.solution), *spans, strict=True):
        pairs = zip(theta, numbers, strict=True)
        slopes = [emission.value_slopes(own) @ coordinates.basis(places) for own, places in pairs]
        found.append(np.array([own @ inner @ own.T for own in slopes]))
        own_flags = information.solution.unpack(flags)[emission.key(TRAJECTORY)]
        found[-1][((own_flags != "") & (own_flags != "fixed")).any(axis=1)] = np.nan
    return found


def mean_curves(
    solution: Solution,
    covariances: list[np.ndarray] | None,
    times: np.ndarray,
    names: Names,
    level: float,
    df: float,
) -> Columns:
    """With errors by the delta method."""
    parts = []
    for number, emission in enumerate(curves_of(solution)):
        values, visits = emission.class_values(solution.estimates), emission.at_times(times)
        means, errors = emission.shown_means(values, visits), []
        for k, own in enumerate(values):
            if covariances is None:
                errors.append(np.full(means.shape[1:], np.nan))
                continue
            sizes = np.sqrt(covariances[number][k].diagonal()) + 1e-300
            # A step must not take a value that is near its bound across it.
            sizes = np.where(sizes * _NUDGE < np.abs(own) / 2, sizes, np.abs(own) + 1e-300)
            steps = _NUDGE * np.diag(sizes)
            up, down = (emission.shown_means(own + sign * steps, visits) for sign in (1, -1))
            slopes = (up - down) / (2 * _NUDGE)
            scaled = covariances[number][k] / sizes / sizes[:, None]
            errors.append(np.sqrt(np.abs(np.einsum("atc,ab,btc->tc", slopes, scaled, slopes))))
        reach = tails.reach(level, df) * np.array(errors)
        lower, upper = wald_interval(means, reach, np.array(emission.link))
        columns = {"time": times[:, None], "estimate": means, "std_error": np.array(errors)}
        parts.append(label_means(emission, names, columns | {"lower": lower, "upper": upper}))
    return join_tables(parts)


def label_means(emission: CurveEmission, names: Names, columns: Columns) -> Columns:
    """A table from arrays that broadcast to ``(n_classes, n_times, n_categories)``."""
    shape = columns["estimate"].shape
    labels = {"item": np.array(emission.item_names(names))}
    labels["category"] = np.array(emission.shown_categories)
    labels["class"] = np.arange(shape[0])[:, None, None]
    return {
        name: np.broadcast_to(own, shape).transpose(2, 0, 1).flatten()
        for name, own in (labels | columns).items()
    }


def join_tables(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([own[name] for own in parts]) for name in parts[0]}


def own_curves(solution: Solution, rows: Rows, times: np.ndarray) -> list[np.ndarray]:
    """For each item, each person's means at some times: ``(n_rows, n_times, n_categories)``."""
    members, found = solution.posteriors(rows)[0], []
    for emission in curves_of(solution):
        future = _future_visits(emission, rows, times)
        means = emission.own_means(emission.class_values(solution.estimates), rows, future)
        by_person = means.reshape(solution.n_classes, len(rows), len(times), -1)
        found.append(np.einsum("nk,kntc->ntc", members, by_person))
    return found


def _future_visits(emission: CurveEmission, rows: Rows, times: np.ndarray) -> Rows:
    """Predictors stay as at a person's last answer, or are at their means if there is none."""
    size, past = emission.layout.n_predictors, emission.visits(rows)
    predictors = np.tile(emission.at_times(times).predictors[:, :size], (len(rows), 1, 1))
    last = np.flatnonzero(np.diff(past.units, append=-1))
    for term in emission.items.terms:
        predictors[past.units[last], :, term.column] = past.predictors[last, term.column, None]
    blank = np.full((len(rows), len(times) * emission.layout.n_items), np.nan)
    return Rows(rows.codes, blank, predictors=predictors.reshape(len(rows), -1))
