"""The rows of populations that are fits to real tables, with their zeros and their weak classes."""

import json
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from benchmarks.random_tables import draw_categories
from sklearn_lca import MultipleImputationLCA, inference, metrics

from .results import (
    N_INTERVAL_REPLICATES,
    N_TEST_REPLICATES,
    against_first,
    bootstrap_p_value,
    class_order,
    comparison,
    errors_of,
    fit,
    interval,
    listening,
    places,
    shares_and_probabilities,
    test,
)


class Population(NamedTuple):
    n_rows: int
    shares: list
    probabilities: list  # for each item, classes by categories
    departure: float = 0.0


def _sparse():
    """Three items of ten levels, which are too few for 500 rows. This one is not real."""
    favoured = np.array([[9, 0], [0, 9], [0, 0]])[..., None] == np.arange(10)
    return Population(500, [0.8, 0.2], 0.04 + 0.6 * favoured)


_FITS = json.loads((Path(__file__).parent / "populations.json").read_text(encoding="utf-8"))
POPULATIONS = {name: Population(**own) for name, own in _FITS.items()} | {"sparse": _sparse()}


class RealSample:
    def __init__(self, population, seed):
        self.seed, self.rng = seed, np.random.default_rng([seed, population.n_rows])
        self.shares, self.probabilities = (
            np.divide(population.shares, np.sum(population.shares)),
            [np.divide(p, np.sum(p, axis=1, keepdims=True)) for p in population.probabilities],
        )
        self.n_classes, self.departure = len(self.shares), population.departure
        self.classes = self.rng.choice(self.n_classes, population.n_rows, p=self.shares)
        answers = [draw_categories(table[self.classes], self.rng) for table in self.probabilities]
        self.X = np.column_stack(answers).astype(float)

    @property
    def categories(self):
        """Also those that a sample happens to lack, whose intervals count like any other."""
        return {item: [*range(table.shape[1])] for item, table in enumerate(self.probabilities)}

    def related(self, size):
        """A mean for each class. Under the null they are all zero."""
        return size * self.departure * np.resize([0, 1, -1], self.n_classes)

    def predictor(self):
        return self.rng.normal(self.related(0.3)[self.classes])

    def repeat_an_item(self):
        """As a departure, the second item copies the first in a quarter of the rows."""
        is_copied = self.rng.random(len(self.X)) < self.departure / 4
        last = self.probabilities[1].shape[1] - 1
        self.X[is_copied, 1] = np.minimum(self.X[is_copied, 0], last)
        return self


def real_intervals(population, seed):
    sample = RealSample(population, seed)
    model = fit(sample, categories=sample.categories)
    order = class_order(sample, model, sample.X)
    for name, intervals in {"real": "auto", "real, Wald": "wald"}.items():
        with listening() as said:
            table = inference.standard_errors(model, sample.X, intervals=intervals)
        rows = shares_and_probabilities(name, table, sample, model, order, said)
        yield from rows if intervals == "auto" else [next(rows)]


def real_smoothed(population, seed):
    sample = RealSample(population, seed)
    model = fit(sample, alpha=0.5)
    table, said = errors_of(model, sample.X)
    rows = places(table, "weight", class_order(sample, model, sample.X))
    yield interval("real, `alpha=0.5`: class shares", table, rows, sample.shares, said)


def real_bootstrap(population, seed):
    sample = RealSample(population, seed)
    model = fit(sample)
    options = {"n_bootstrap": N_INTERVAL_REPLICATES, "random_state": seed}
    with listening() as said:
        table = inference.standard_errors(model, sample.X, method="bootstrap", **options)
    rows = places(table, "weight", class_order(sample, model, sample.X))
    yield interval("real, bootstrap: class shares", table, rows, sample.shares, said)


def real_imputation(population, seed):
    sample = RealSample(population, seed)
    X = np.where(sample.rng.random(sample.X.shape) < 0.1, np.nan, sample.X)
    with listening() as said:
        model = MultipleImputationLCA(sample.n_classes, random_state=seed).fit(X)
    rows = places(model.pooled_, "weight", class_order(sample, model, X))
    yield interval("real, imputation: class shares", model.pooled_, rows, sample.shares, said)


def real_three_steps(population, seed):
    sample = RealSample(population, seed)
    model, rng, classes = fit(sample), sample.rng, sample.classes
    order, means = class_order(sample, model, sample.X), np.linspace(0, 1, sample.n_classes)
    outcomes = [
        rng.normal(means[classes]),
        rng.random(len(classes)) < 0.3 + 0.3 * means[classes],
        rng.normal(sample.related(0.3)[classes], 1 + means[classes]),
        rng.random(len(classes)) < 0.3 + sample.related(0.1)[classes],
    ]
    with listening() as said:
        tables = inference.three_step_outcomes(model, sample.X, np.column_stack(outcomes)).tables
    estimates, p_values = tables["estimates"], tables["overall"]["p_value"]
    yield interval("real, outcomes: means", estimates, order, means, said)
    yield interval("real, outcomes: shares", estimates, len(order) + order, 0.3 + 0.3 * means, said)
    yield test("real, outcomes: test of means", p_values[2], said)
    yield test("real, outcomes: test of shares", p_values[3], said)
    with listening() as said:
        tables = inference.three_step_predictors(model, sample.X, sample.predictor()).tables
    yield test("real, predictors: overall test", tables["overall"]["p_value"], said)


def real_regression(population, seed):
    """The classes are drawn anew, with a slope on one covariate and none on the other."""
    sample = RealSample(population, seed)
    covariates = sample.rng.normal(size=(len(sample.X), 2))
    slopes = np.array([np.linspace(0, 0.6, sample.n_classes), sample.related(0.3)])
    priors = softmax(np.log(sample.shares) + covariates @ slopes, axis=1)
    sample.classes = draw_categories(priors, sample.rng)
    answers = [draw_categories(table[sample.classes], sample.rng) for table in sample.probabilities]
    X, n_items = np.column_stack([*answers, covariates]), len(answers)
    restricted = fit(sample, X[:, :-1], covariates=[n_items])
    general = fit(sample, X, covariates=[n_items, n_items + 1])
    with listening() as said:
        table = inference.standard_errors(general, X)
    order, n_others = class_order(sample, general, X), sample.n_classes - 1
    rows = np.flatnonzero(table["parameter"] == "coefficient")[n_others:]
    yield interval("real, covariates: slopes", table, rows, against_first(slopes, order), said)
    p_values = general.summary().tables["coefficients"]["p_value"][-n_others:]
    yield test("real, covariates: p of a coefficient", p_values, said)
    yield comparison("real, `compare`: a covariate", restricted, general, X)


def real_fit_tests(population, seed):
    sample = RealSample(population, seed).repeat_an_item()
    model, options = fit(sample), {"n_bootstrap": N_TEST_REPLICATES, "random_state": seed}
    with listening() as said:
        found = metrics.goodness_of_fit(model, sample.X)
    yield test("real, X²", found.chi2_p_value, said)
    yield test("real, G²", found.g2_p_value, said)
    found = metrics.goodness_of_fit(model, sample.X, **options)
    yield test("real, X², bootstrap", found.chi2_bootstrap_p_value)


def real_ratio_test(population, seed):
    sample = RealSample(population, seed).repeat_an_item()
    model = fit(sample, n_classes=sample.n_classes + 1)
    run = partial(inference.bootstrap_lrt, model, sample.X, random_state=seed)
    yield test("real, bootstrap likelihood ratio", bootstrap_p_value(run))
