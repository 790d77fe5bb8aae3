"""Outcomes that are adjusted for a confounder, differences between classes, and Wald tests."""

from itertools import combinations

import numpy as np
from scipy.special import expit, logit, softmax

from benchmarks.random_tables import draw_categories
from sklearn_lca import inference

from .conditions import MEANS, SPREADS, Sample, SurveySample
from .results import against_first, bias, class_order, fit, interval, listening, places, test

_SLOPE = 0.7
_KINDS = "means", "shares", "counts"


def _outcome(sample, kind, effects, slopes):
    """Its values, each class's adjusted mean, and each class's intercept on the link's scale."""
    rng, classes, (grid, mass, _) = sample.rng, sample.classes, sample.quadrature
    base = {"means": 0, "shares": logit(sample.condition.rates[1]), "counts": 0.5}[kind]
    inverse = {"means": np.asarray, "shares": expit, "counts": np.exp}[kind]
    intercepts, slopes = base + effects * (1 if kind == "means" else 0.7), slopes * np.ones(3)
    expected = inverse(intercepts[classes] + slopes[classes] * sample.predictor)
    if kind == "means":
        values = rng.normal(expected, SPREADS[classes])
    elif kind == "shares":
        values = rng.random(len(classes)) < expected
    else:
        values = rng.poisson(expected * rng.gamma(4, 1 / 4, len(classes)))
    return 1.0 * values, mass @ inverse(intercepts + np.outer(grid, slopes)), intercepts


def _by_pair(values, order):
    """The true differences, for the pairs of the model's classes."""
    own = values[np.argsort(order)]
    return np.array([own[a] - own[b] for a, b in combinations(range(3), 2)])


def _adjusted(name, sample, model, X):
    """For each kind, an outcome that differs between the classes and one that does not."""
    order, first = class_order(sample, model, X), slice(3)
    found = [
        _outcome(sample, kind, effects, _SLOPE)
        for kind in _KINDS
        for effects in (MEANS, 1.5 * sample.null_means)
    ]
    for kind, (values, means, intercepts), (null, *_) in zip(
        _KINDS, found[::2], found[1::2], strict=True
    ):
        with listening() as said:
            tables = inference.three_step_outcomes(
                model, X, np.c_[values, null], covariates=sample.predictor
            ).tables
        gap = np.subtract(*tables["estimates"]["estimate"][order[1:]])
        yield bias(f"{name} {kind}: bias of a difference", gap / (means[1] - means[2]) - 1)
        yield interval(f"{name} {kind}", tables["estimates"], order, means, said)
        truth = _by_pair(means, order)
        yield interval(f"{name} {kind}: differences", tables["pairwise"], first, truth, said)
        for key in {"odds_ratios", "rate_ratios"} & tables.keys():
            truth = _by_pair(intercepts, order)
            yield interval(f"{name} {kind}: ratios", tables[key], first, truth, said)
        yield interval(f"{name} {kind}: slopes", tables["slopes"], slice(None), _SLOPE, said)
        yield test(f"{name} {kind}: overall test", tables["overall"]["p_value"][1], said)
        yield test(f"{name} {kind}: pairwise test", tables["pairwise"]["p_value"][3:], said)


def adjusted_outcomes(condition, seed):
    sample = Sample(condition, seed, slopes=True)
    model = fit(sample)
    yield from _adjusted("adjusted", sample, model, sample.X)

    slopes = _SLOPE + 0.25 * condition.departure * MEANS
    columns = [_outcome(sample, kind, MEANS, slopes)[0] for kind in _KINDS]
    for kind, values in zip(_KINDS, columns, strict=True):
        try:
            with listening() as said:
                tables = inference.three_step_outcomes(
                    model, sample.X, values, covariates=sample.predictor, by_class=True
                ).tables
            p_value = tables["equal_slopes"]["p_value"]
        except ValueError:  # some class has too few events for a slope of its own
            p_value = np.nan
        yield test(f"adjusted {kind}: test of equal slopes", p_value, said)


def survey_adjusted_outcomes(condition, seed):
    sample = SurveySample(condition, seed, slopes=True)
    X, survey = sample.declared()
    for result in _adjusted("survey, adjusted", sample, fit(sample, X, survey=survey), X):
        if result.row.endswith(("differences", "overall test")):
            yield result


def pairs_and_wald_tests(condition, seed):
    """Without covariates. The first item and the seventh have the same probabilities."""
    sample = Sample(condition, seed)
    model = fit(sample)
    order = class_order(sample, model, sample.X)
    found = [_outcome(sample, kind, MEANS, 0.0) for kind in _KINDS]
    logits = np.c_[np.zeros(3), 0.5 * MEANS, -0.5 * MEANS]
    bands = draw_categories(softmax(logits, axis=1)[sample.classes], sample.rng)
    with listening() as said:
        report = inference.three_step_outcomes(model, sample.X, np.c_[*(f[0] for f in found)])
        of_bands = inference.three_step_outcomes(model, sample.X, bands, categorical=True).tables
    tables, truth = report.tables, [_by_pair(means, order) for _, means, _ in found]
    yield interval("outcomes: differences", tables["pairwise"], slice(None), truth, said)
    truth = _by_pair(found[1][2], order)
    yield interval("outcomes: odds ratios", tables["odds_ratios"], slice(None), truth, said)
    truth = [_by_pair(column, order) for column in logits.T[1:]]
    name = "outcomes: odds ratios of three categories"
    yield interval(name, of_bands["odds_ratios"], slice(None), truth, said)
    hypothesis = MEANS[1] - MEANS[2] + 0.3 * condition.departure
    contrast = {order[1]: 1, order[2]: -1}
    yield test("`wald_test`: outcomes", inference.wald_test(report, contrast, hypothesis)[2], said)

    with listening() as said:
        table = inference.standard_errors(model, sample.X, intervals="wald")
    by_item = places(table, "probability", order)[:, 0]
    first, seventh = by_item[0], by_item[sum(map(len, model.categories_[:6]))]
    try:
        found = inference.wald_test(table, {first: 1, seventh: -1}, 0.06 * condition.departure)
    except ValueError:  # an estimate is on the boundary
        yield test("`wald_test`: probabilities", np.nan, said)
    else:
        yield test("`wald_test`: probabilities", found.p_value, said)


def predictors_beside_covariates(condition, seed):
    """The model has a covariate, and the third step adds the group."""
    sample = Sample(condition, seed, slopes=True)
    X = np.c_[sample.X, sample.predictor]
    model = fit(sample, X, covariates=[8], n_init=3)
    order, name = class_order(sample, model, X), "predictors beside a covariate"
    with listening() as said:
        tables = inference.three_step_predictors(model, X, sample.group).tables
    truth = against_first([np.log(sample.shares), 0 * sample.slopes, sample.slopes], order)
    yield interval(f"{name}: coefficients", tables["coefficients"], slice(None), truth, said)
    yield test(f"{name}: overall test", tables["overall"]["p_value"][0], said)


ANALYSES = (
    adjusted_outcomes,
    survey_adjusted_outcomes,
    pairs_and_wald_tests,
    predictors_beside_covariates,
)
