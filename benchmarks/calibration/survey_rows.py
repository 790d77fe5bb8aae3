"""The rows of models that declare a survey's design."""

import numpy as np

from sklearn_lca import inference, metrics

from .conditions import MEANS, SPREADS, SurveySample, small_sample, two_class_sample
from .results import (
    against_first,
    class_order,
    comparison,
    errors_of,
    fit,
    interval,
    listening,
    places,
    shares_and_probabilities,
    test,
    vlmr_rows,
)

_N_BOOTSTRAP = 50


def errors(sample, X, survey, methods):
    model = fit(sample, X, survey=survey)
    order = class_order(sample, model, X)
    for method in methods:
        with listening() as said:
            table = inference.standard_errors(
                model, X, method=method, n_bootstrap=_N_BOOTSTRAP, random_state=sample.seed
            )
        yield from shares_and_probabilities(f"survey, {method}", table, sample, model, order, said)


def survey_errors(condition, seed):
    sample = SurveySample(condition, seed)
    yield from errors(sample, *sample.declared(), ["sandwich"])


def survey_refits(condition, seed):
    sample = SurveySample(condition, seed)
    yield from errors(sample, *sample.declared(), ["jackknife", "bootstrap"])
    yield from errors(sample, *sample.replicated(), ["replicates"])


def survey_regression(condition, seed):
    sample = SurveySample(condition, seed, slopes=True)
    rates = np.array([9, 5, 14])
    numbers = np.c_[sample.X[:, 0], sample.measure, sample.rng.poisson(rates[sample.classes])]
    X, survey = sample.declared(sample.with_gaps(numbers)[:, 1:], sample.predictor, sample.group)
    roles = {"survey": survey, "continuous": [11], "counts": [12], "n_init": 3, "refine": False}
    model = fit(sample, X, covariates=[13, 14], **roles)
    order = class_order(sample, model, X)
    table, said = errors_of(model, X)
    truths = {
        "weight": sample.population_shares,
        "mean": MEANS,
        "variance": SPREADS**2,
        "rate": rates,
    }
    for kind, truth in truths.items():
        name = "class shares" if kind == "weight" else f"{kind}s"
        yield interval(
            f"survey, regression: {name}", table, places(table, kind, order), truth, said
        )
    truth = against_first([np.log(sample.shares), sample.slopes, 0 * sample.slopes], order)
    rows = table["parameter"] == "coefficient"
    yield interval("survey, regression: coefficients", table, rows, truth, said)
    p_values = model.summary().tables["coefficients"]["p_value"][-2:]
    yield test("survey, regression: p of a coefficient", p_values, said)
    restricted = fit(sample, X[:, :-1], covariates=[13], **roles)
    yield comparison("survey, `compare`", restricted, model, X)


def survey_three_steps(condition, seed):
    sample = SurveySample(condition, seed, slopes=True)
    X, survey = sample.declared()
    model, rates = fit(sample, X, survey=survey), condition.rates
    order = class_order(sample, model, X)
    numbers = [sample.number(means) for means in (MEANS, sample.null_means)]
    events = [(sample.event(r), r) for r in (rates, sample.null_rates([1, 1, 1]))]
    for kind, found in {"means": numbers, "shares": events}.items():
        columns = np.column_stack([values for values, _ in found]).astype(float)
        with listening() as said:
            tables = inference.three_step_outcomes(model, X, columns).tables
        name = "survey, outcomes"
        yield interval(f"{name}: {kind}", tables["estimates"], order, found[0][1], said)
        yield test(f"{name}: overall test of {kind}", tables["overall"]["p_value"][1], said)
        yield test(f"{name}: pairwise test of {kind}", tables["pairwise"]["p_value"][3:], said)
    with listening() as said:
        predictors = np.c_[sample.predictor, sample.group]
        tables = inference.three_step_predictors(model, X, predictors).tables
    truth = against_first([np.log(sample.shares), sample.slopes, 0 * sample.slopes], order)
    name, coefficients = "survey, predictors", tables["coefficients"]
    yield interval(f"{name}: coefficients", coefficients, slice(None), truth, said)
    yield test(f"{name}: p of a coefficient", coefficients["p_value"][-2:], said)
    yield test(f"{name}: overall test", tables["overall"]["p_value"][1], said)


def survey_fit_tests(condition, seed):
    sample = small_sample(condition, seed, SurveySample)
    X, survey = sample.declared()
    model = fit(sample, X, survey=survey)
    with listening() as said:
        found = metrics.goodness_of_fit(model, X)
    yield test("survey, X²", found.chi2_p_value, said)
    yield test("survey, G²", found.g2_p_value, said)
    with listening() as said:
        residuals = metrics.bivariate_residuals(model, X)
    yield test("survey, bivariate residuals", residuals["p_value"], said)


def survey_vlmr(condition, seed):
    sample = two_class_sample(condition, seed, SurveySample)
    X, survey = sample.declared()
    yield from vlmr_rows("survey, ", fit(sample, X, n_classes=3, survey=survey), X)


QUICK = survey_errors, survey_regression, survey_three_steps, survey_fit_tests
SLOW = (survey_vlmr,)
SLOWEST = (survey_refits,)
