"""The rows that compare kinds of item: tests on pure noise, and profiles of heaped values."""

from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sklearn_lca import LatentClassAnalysis, inference

from .results import bootstrap_p_value, class_order, errors_of, interval, listening, places, test

_N_ROWS, _N_COLUMNS = 200, 6


def own_numbers(seed):
    """Not those that a fit or a bootstrap gets from the same seed."""
    return np.random.default_rng([_N_ROWS, _N_COLUMNS, seed])


def rounded(values, rng):
    return np.round(2 * values) / 2


def scale_means(values, rng):
    """The means of five answers from 1 to 4, a few of which are missing."""
    noise = rng.normal(0, 0.6, (*values.shape, 5))
    answers = np.digitize(values[..., None] + noise, [-1.6, -0.2, 1.4]) + 1.0
    answers[..., 1:][rng.random((*values.shape, 4)) < 0.01] = np.nan
    return np.nanmean(answers, axis=-1)


def _categories(n_levels, values, rng):
    return np.floor(n_levels * ndtr(values))


def _counts(values, rng):
    return np.searchsorted([0.135, 0.406, 0.677, 0.857, 0.947, 0.983, 0.995], ndtr(values))


class Items(NamedTuple):
    """How standard normal values become answers, and what the model is told of those."""

    record: object = None
    role: str = ""
    covariance_type: str = "diag"
    departure: float = 0.0

    def answers(self, values, rng):
        return self.record(values, rng) if self.record else values

    def model(self, n_classes, n_columns, seed, **further):
        roles = {self.role: [*range(n_columns)]} if self.role else {}
        return LatentClassAnalysis(
            n_classes, **roles, covariance_type=self.covariance_type, random_state=seed, **further
        )


CONTINUOUS = {
    "normal": Items(None, "continuous"),
    "rounded": Items(rounded, "continuous"),
    "scale means": Items(scale_means, "continuous"),
}
KINDS = {
    "binary": Items(partial(_categories, 2)),
    "6 levels": Items(partial(_categories, 6)),
    "counts": Items(_counts, "counts"),
    **CONTINUOUS,
    "tied": Items(None, "continuous", "tied"),
    "full": Items(None, "continuous", "full"),
}


def _two_classes(items, rng, distance):
    classes = rng.random(_N_ROWS) < 0.4
    values = rng.normal(size=(_N_ROWS, _N_COLUMNS)) + distance * (classes[:, None] - 0.4)
    return items.answers(values, rng), classes


def noise_ratio_test(items, seed):
    """One class against two, with the default search for the user's own fit."""
    X, _ = _two_classes(items, own_numbers(seed), 1.5 * items.departure)
    model = items.model(2, _N_COLUMNS, seed).fit(X)
    with listening() as said:
        p_value = bootstrap_p_value(partial(inference.bootstrap_lrt, model, X, random_state=seed))
    yield test("noise: bootstrap likelihood ratio", p_value, said)


def noise_comparison(items, seed):
    """Two classes that hardly exist have many optima, among which a long search can pick."""
    rng = own_numbers(seed)
    X, classes = _two_classes(items, rng, 1.5 * items.departure)
    table = np.column_stack([X, rng.normal(size=_N_ROWS) + items.departure * classes])
    restricted = items.model(2, _N_COLUMNS, seed).fit(X)
    general = items.model(2, _N_COLUMNS, seed, covariates=[_N_COLUMNS]).fit(table)
    run = partial(inference.compare, restricted, general, table, random_state=seed)
    with listening() as said:
        p_value = bootstrap_p_value(run)
    yield test("noise: `compare`, bootstrap", p_value, said)


def heaped_profiles(items, seed):
    """Three classes on four measures. The true moments are those of the answers as recorded."""
    centres = np.array([[0, 0, 0, 0], [1.4, 1.4, 0, 1.4], [-1.4, 0, -1.4, -1.4]])
    shares, rng = np.array([0.5, 0.3, 0.2]), own_numbers(seed)
    sample = SimpleNamespace(n_classes=3, classes=rng.choice(3, 500, p=shares))
    X = items.answers(rng.normal(centres[sample.classes], 0.6), rng)
    many = items.answers(rng.normal(centres, 0.6, (20_000, 3, 4)), rng)
    with listening() as said_by_fit:
        model = items.model(3, 4, seed).fit(X)
    (table, said), order = errors_of(model, X), class_order(sample, model, X)
    truths = {"weight": shares, "mean": many.mean(axis=0).T, "variance": many.var(axis=0).T}
    for kind, truth in truths.items():
        name = "class shares" if kind == "weight" else f"{kind}s"
        rows = places(table, kind, order)
        yield interval(f"profiles: {name}", table, rows, truth, said + said_by_fit)
