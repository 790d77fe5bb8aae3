"""The rows of multilevel models, for the people and for their clusters."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sklearn_lca import MultilevelLCA, Survey, inference

from .results import (
    N_INTERVAL_REPLICATES,
    bootstrap_p_value,
    comparison,
    errors_of,
    interval,
    listening,
    test,
)

_N_ITEMS, _GAPS = 6, 0.1
_YES = np.array([0.2, 0.8])  # the probability of each item in the two classes
_CLUSTER_SHARES = np.array([0.6, 0.4])
_MIXES = np.array([0.25, 0.65])  # the share of class 1 in the two cluster classes
_SLOPE = 0.6  # of a covariate, at either level


class Case(NamedTuple):
    n_clusters: int
    sizes: tuple[int, int]  # the least and the most people of a cluster
    departure: float = 0.0  # one makes every null hypothesis false, to measure power


CASES = {
    "20 clusters": Case(20, (10, 70)),
    "200 clusters": Case(200, (10, 30)),
    "200 small clusters": Case(200, (1, 9)),
}


class Schools:
    """Two classes at each level. Class 1 says yes, and cluster class 1 has more of it."""

    def __init__(self, case, seed, slopes=(0, 0), mixes=_MIXES, shares=_CLUSTER_SHARES):
        rng = self.rng = np.random.default_rng(seed)
        self.seed, sizes = seed, rng.integers(*case.sizes, case.n_clusters, endpoint=True)
        self.school = np.arange(case.n_clusters).repeat(sizes)
        self.age, self.budget = rng.normal(size=sizes.sum()), rng.normal(size=case.n_clusters)
        self.kinds = self._choose(logit(shares[1]) + slopes[1] * self.budget)
        self.classes = self._choose(logit(mixes)[self.kinds[self.school]] + slopes[0] * self.age)

    def _choose(self, log_odds):
        return 1 * (self.rng.random(len(log_odds)) < expit(log_odds))

    def table(self, yes=_YES, **columns):
        shape = len(self.classes), _N_ITEMS
        items = pd.DataFrame(1.0 * (self.rng.random(shape) < yes[self.classes, None]))
        items = items.add_prefix("q").mask(self.rng.random(shape) < _GAPS)
        return items.assign(school=self.school, **columns)

    def fit(self, X, **settings):
        """With the classes of both levels in their true order."""
        model = MultilevelLCA(cluster="school", random_state=self.seed, **settings).fit(X)
        order = np.argsort(np.sum(model.probabilities_, axis=0)[:, 1])
        mixes = model.weights_by_cluster_class_[:, order[1]]
        return model.relabel(order, cluster_order=np.argsort(mixes))


def _share_rows(name, table, said):
    kinds, overall = table["parameter"], _CLUSTER_SHARES @ _MIXES
    yield interval(f"{name}: class shares", table, kinds == "weight", [1 - overall, overall], said)
    rows = kinds == "cluster_weight"
    yield interval(f"{name}: cluster class shares", table, rows, _CLUSTER_SHARES, said)
    rows = (kinds == "weight_by_cluster_class") & (table["class"] == 1)
    yield interval(f"{name}: mixes", table, rows, _MIXES, said)
    rows = (kinds == "probability") & (table["category"] == "1")
    yield interval(f"{name}: probabilities", table, rows, np.tile(_YES, _N_ITEMS), said)


def multilevel_intervals(case, seed):
    found = Schools(case, seed)
    X = found.table()
    model = found.fit(X)
    yield from _share_rows("multilevel", *errors_of(model, X))
    for method in ("sandwich", "outer_product"):
        with listening() as said:
            table = inference.standard_errors(model, X, method=method)
        yield from _share_rows(f"multilevel, {method.replace('_', ' ')}", table, said)


def multilevel_resampling(case, seed):
    found = Schools(case, seed)
    X = found.table()
    model, settings = found.fit(X), {"n_bootstrap": N_INTERVAL_REPLICATES, "random_state": seed}
    for method in ("jackknife", "bootstrap"):
        with listening() as said:
            table = inference.standard_errors(model, X, method=method, **settings)
        yield from _share_rows(f"multilevel, {method}", table, said)


def multilevel_survey(case, seed):
    """Clusters of cluster class 1 are half as likely to be drawn."""
    drawn = _CLUSTER_SHARES / [1, 2]
    found = Schools(case, seed, shares=drawn / drawn.sum())
    X = found.table(weight=1.0 + found.kinds[found.school])
    model = found.fit(X, survey=Survey(weight="weight"))
    yield from _share_rows("multilevel, survey", *errors_of(model, X))


def multilevel_covariates(case, seed):
    found = Schools(case, seed, slopes=(_SLOPE, _SLOPE))
    X = found.table(age=found.age, budget=found.budget[found.school])
    table, said = errors_of(found.fit(X, covariates="age", cluster_covariates="budget"), X)
    rows, truth = table["parameter"] == "coefficient", [*logit(_MIXES), _SLOPE]
    yield interval("multilevel: people's coefficients", table, rows, truth, said)
    rows, truth = table["parameter"] == "cluster_coefficient", [logit(_CLUSTER_SHARES[1]), _SLOPE]
    yield interval("multilevel: clusters' coefficients", table, rows, truth, said)


def multilevel_tests(case, seed):
    found = Schools(case, seed, slopes=np.multiply([0.3, 1.0], case.departure))
    X = found.table(age=found.age, budget=found.budget[found.school])
    plain = found.fit(X.drop(columns=["age", "budget"]))
    levels = {
        "person's": ("coefficients", {"covariates": "age"}, X.drop(columns="budget")),
        "cluster's": (
            "cluster_coefficients",
            {"cluster_covariates": "budget"},
            X.drop(columns="age"),
        ),
    }
    for level, (name, settings, own) in levels.items():
        general = found.fit(own, **settings)
        p_value = general.summary().tables[name]["p_value"][-1]
        yield test(f"multilevel: p of a {level} covariate", p_value)
        yield comparison(f"multilevel, `compare`: a {level} covariate", plain, general, own)


def multilevel_three_steps(case, seed):
    """The people's outcome also differs between the clusters."""
    found = Schools(case, seed)
    X, rng = found.table(), found.rng
    model, of_school = found.fit(X), rng.normal(0, 0.5, case.n_clusters)
    units = {
        "person": (found.classes, of_school[found.school] + rng.normal(size=len(X)), slice(None)),
        "cluster": (found.kinds, 2 * of_school, found.school),
    }
    for unit, (classes, noise, to_rows) in units.items():
        name = f"multilevel, a {unit}'s"
        with listening() as said:
            related, unrelated = (
                inference.three_step_outcomes(model, X, (gap * classes + noise)[to_rows], unit=unit)
                for gap in (1, case.departure)
            )
        yield interval(
            f"{name} outcome: means", related.tables["estimates"], slice(2), [0, 1], said
        )
        yield test(f"{name} outcome: test", unrelated.tables["overall"]["p_value"], said)

        # A normal variable whose mean differs by d between the classes has a log-odds slope of d.
        noise = rng.normal(size=len(classes))
        with listening() as said:
            related, unrelated = (
                inference.three_step_predictors(model, X, (d * classes + noise)[to_rows], unit=unit)
                for d in (_SLOPE, case.departure)
            )
        yield interval(
            f"{name} predictor: slope", related.tables["coefficients"], [1], _SLOPE, said
        )
        yield test(f"{name} predictor: test", unrelated.tables["overall"]["p_value"], said)


def multilevel_ratio_tests(case, seed):
    """One against two, at each level."""
    found = Schools(case, seed, mixes=0.4 + case.departure * (_MIXES - 0.4))
    tables = {"cluster": found.table(), "person": found.table(0.5 + case.departure * (_YES - 0.5))}
    for unit, X in tables.items():
        run = partial(inference.bootstrap_lrt, found.fit(X), X, unit=unit, random_state=seed)
        yield test(
            f'multilevel: bootstrap likelihood ratio, `unit="{unit}"`', bootstrap_p_value(run)
        )


ANALYSES = (
    multilevel_intervals,
    multilevel_resampling,
    multilevel_survey,
    multilevel_covariates,
    multilevel_tests,
    multilevel_three_steps,
    multilevel_ratio_tests,
)
