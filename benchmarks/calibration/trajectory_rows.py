"""The rows of trajectory models, with normal outcomes and with others."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from sklearn_lca import LatentTrajectoryAnalysis, Survey, families, inference

from .results import (
    bootstrap_p_value,
    comparison,
    errors_of,
    interval,
    listening,
    test,
    vlmr_rows,
)

_N_VISITS, _TIMES = 6, np.array([0, 2.5, 5])
_SHARES = np.array([0.6, 0.4])
_GAP = np.array([2.0, 0.4])  # between the classes' intercepts, and between their slopes
_RANDOM = np.array([[0.6, 0.04], [0.04, 0.03]])
_RESIDUAL = 0.5
_DROPOUT = 0.25, 0.05  # after a value above the median, and after one below it
_CLUSTER_SIZE = 10


class Case(NamedTuple):
    n_people: int = 600
    distance: float = 1.0  # of the classes
    is_messy: bool = False
    departure: float = 0.0  # one makes every null hypothesis false, to measure power


CASES = {
    "clean": Case(),
    "own times and dropout": Case(is_messy=True),
    "weak": Case(distance=0.6),
    "n = 150": Case(150),
}


class Cohort:
    """Two classes, of which class 1 starts higher and rises faster."""

    def __init__(self, case, seed):
        self.case, self.seed, self.rng = case, seed, np.random.default_rng(seed)
        rng, shape = self.rng, (case.n_people, _N_VISITS)
        self.classes = 1 * (rng.random(case.n_people) < _SHARES[1])
        self.times = np.arange(_N_VISITS) + case.is_messy * rng.uniform(-0.4, 0.4, shape)
        self.coef = np.outer([0, 1], case.distance * _GAP)

    def curves(self, coef):
        own = coef[self.classes]
        return own[:, :1] + own[:, 1:] * self.times

    def normal(self, coef, covariance=_RANDOM):
        rng = self.rng
        own = rng.multivariate_normal([0, 0], covariance, len(self.times), method="eigh")
        noise = rng.normal(0, _RESIDUAL**0.5, self.times.shape)
        return self.curves(coef) + own[:, :1] + own[:, 1:] * self.times + noise

    def table(self, y, **of_people):
        is_present = np.ones(y.shape, bool)
        if self.case.is_messy:
            leaves = self.rng.random(y.shape) < np.where(y > np.median(y), *_DROPOUT)
            is_present[:, 1:] = ~np.logical_or.accumulate(leaves, axis=1)[:, :-1]
        people = np.nonzero(is_present)[0]
        table = pd.DataFrame({"id": people, "time": self.times[is_present], "y": y[is_present]})
        return table.assign(**{name: own[people] for name, own in of_people.items()})

    def fit(self, X, n_classes=2, **settings):
        """With the classes in their true order."""
        if "families" not in settings:
            settings = {"continuous": ["y"], "random_effects": "slope"} | settings
        settings = {"degree": 1, "random_state": self.seed} | settings
        model = LatentTrajectoryAnalysis(n_classes, id="id", time="time", **settings).fit(X)
        return model.relabel(np.argsort(model.trajectories([_TIMES[1]])["estimate"]))


def _curve_rows(name, model, X, coef, means):
    table, said = errors_of(model, X)
    kinds = table["parameter"]
    yield interval(f"{name}: class shares", table, kinds == "weight", _SHARES, said)
    yield interval(f"{name}: coefficients", table, kinds == "trajectory", coef.T, said)
    if means is not None:
        yield interval(f"{name}: bands", model.trajectories(_TIMES), slice(None), means)
    return table, said


def growth_intervals(case, seed):
    found = Cohort(case, seed)
    X = found.table(found.normal(found.coef))
    model, means = found.fit(X), found.coef @ [np.ones(3), _TIMES]
    table, said = yield from _curve_rows("growth", model, X, found.coef, means)
    rows = np.char.startswith(table["parameter"], "r") & (table["class"] == 0)
    truth = [*_RANDOM.diagonal(), _RANDOM[0, 1], _RESIDUAL]
    yield interval("growth: variances", table, rows, truth, said)
    distal = (found.classes + found.rng.normal(size=case.n_people))[X["id"]]
    with listening() as said:
        means = inference.three_step_outcomes(model, X, distal).tables["estimates"]
    yield interval("growth: means of a later outcome", means, slice(2), [0, 1], said)


def growth_survey(case, seed):
    """Clusters differ in their level, and members of class 1 are half as likely to be drawn."""
    found = Cohort(case, seed)
    clusters, odds = np.arange(case.n_people) // _CLUSTER_SIZE, _SHARES[1] / _SHARES[0] / 2
    found.classes = 1 * (found.rng.random(case.n_people) < odds / (1 + odds))
    y = found.normal(found.coef) + found.rng.normal(0, 0.4, case.n_people)[clusters, None]
    X = found.table(y, weight=1.0 + found.classes, cluster=clusters)
    model = found.fit(X, survey=Survey(weight="weight", cluster="cluster"))
    means = found.coef @ [np.ones(3), _TIMES]
    yield from _curve_rows("growth, survey", model, X, found.coef, means)


def family_curves(case, seed):
    found = Cohort(case, seed)
    rng, coef = found.rng, found.coef * [0.4, 0.3] + [0.3, 0]
    X = found.table(rng.poisson(np.exp(found.curves(coef))))
    means = np.exp(coef @ [np.ones(3), _TIMES])
    yield from _curve_rows("Poisson curves", found.fit(X, families="poisson"), X, coef, means)
    coef = found.coef - [1.5, 0]
    X = found.table(1 * (rng.logistic(size=found.times.shape) < found.curves(coef)))
    means = expit(coef @ [np.ones(3), _TIMES])
    yield from _curve_rows("binary curves", found.fit(X, families="categorical"), X, coef, means)
    X = found.table(rng.normal(found.curves(found.coef), 1.5).clip(0))
    model = found.fit(X, families=families.Censored(0))
    yield from _curve_rows("censored curves", model, X, found.coef, None)


def growth_tests(case, seed):
    found = Cohort(case, seed)
    X = found.table(found.normal(found.coef) + 0.03 * case.departure * found.times**2)
    line, parabola = found.fit(X), found.fit(X, degree=2)
    table = parabola.summary().tables["trajectory_coef"]
    yield test("growth: p of a coefficient", table["p_value"][table["term"] == "time^2"])
    yield comparison("growth, `compare`: the degree", line, parabola, X)
    X = found.table(found.normal(found.coef, _RANDOM * np.outer(*[[1, case.departure]] * 2)))
    level, slope = (found.fit(X, random_effects=own) for own in ("intercept", "slope"))
    yield comparison("growth, `compare`: a random slope", level, slope, X)


def growth_ratio_test(case, seed):
    found = Cohort(case, seed)
    X = found.table(found.normal(found.coef * case.departure))
    model = found.fit(X)
    run = partial(inference.bootstrap_lrt, model, X, random_state=seed)
    yield test("growth: bootstrap likelihood ratio", bootstrap_p_value(run))
    yield from vlmr_rows("growth, ", model, X)


ANALYSES = growth_intervals, growth_survey, family_curves, growth_tests, growth_ratio_test
