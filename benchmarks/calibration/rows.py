"""One replicate of each analysis. It yields its rows: rejections of a true null, or coverages.

A new p-value or interval gets a row here or in a file beside it, in a function that ``suite.py``
lists. A test must have a false null hypothesis where the condition has a ``departure``.
"""

from functools import partial

import numpy as np

from sklearn_lca import GoodnessOfFitSearch, MultipleImputationLCA, inference, metrics

from .conditions import MEANS, SPREADS, Sample, small_sample, two_class_sample
from .results import (
    N_INTERVAL_REPLICATES,
    N_TEST_REPLICATES,
    against_first,
    bootstrap_p_value,
    class_order,
    comparison,
    fit,
    interval,
    listening,
    places,
    shares_and_probabilities,
    test,
    vlmr_rows,
)


def errors(sample, methods):
    model = fit(sample)
    order = class_order(sample, model, sample.X)
    for method in methods:
        with listening() as said:
            table = inference.standard_errors(
                model,
                sample.X,
                method=method,
                n_bootstrap=N_INTERVAL_REPLICATES,
                random_state=sample.seed,
            )
        yield from shares_and_probabilities(f"errors, {method}", table, sample, model, order, said)


def analytic_errors(condition, seed):
    yield from errors(Sample(condition, seed), ["observed", "outer_product", "sandwich"])


def jackknife_errors(condition, seed):
    yield from errors(Sample(condition, seed), ["jackknife"])


def bootstrap_errors(condition, seed):
    yield from errors(Sample(condition, seed), ["bootstrap"])


def sampling_weights(condition, seed):
    """The rows with the last category of the second item are sampled at a third of the rate."""
    sample = Sample(condition._replace(n_rows=int(1.25 * condition.n_rows)), seed)
    weights = np.where(sample.X[:, 1] == condition.n_levels - 1, 3.0, 1.0)
    weights *= sample.rng.random(len(weights)) < 1 / weights
    model = fit(sample, weights=weights)
    order = class_order(sample, model, sample.X)
    (number, truth), null = sample.number(MEANS), sample.number(sample.null_means)[0]
    with listening() as said:
        table = inference.standard_errors(model, sample.X, weights, method="sandwich")
    yield from shares_and_probabilities("weighted, sandwich", table, sample, model, order, said)
    options = {"sample_weight": weights, "sampling_weights": True}
    with listening() as said:
        outcomes = inference.three_step_outcomes(
            model, sample.X, np.c_[number, null], **options
        ).tables
        predictors = inference.three_step_predictors(
            model, sample.X, sample.group, **options
        ).tables
    yield interval("weighted, outcomes: means", outcomes["estimates"], order, truth, said)
    yield test("weighted, outcomes: overall test", outcomes["overall"]["p_value"][1], said)
    yield test("weighted, predictors: overall test", predictors["overall"]["p_value"], said)


def regression(condition, seed):
    sample = Sample(condition, seed, slopes=True)
    X = np.c_[sample.X, sample.with_gaps(np.c_[sample.X[:, 0], sample.measure])[:, 1]]
    X = np.c_[X, sample.predictor, sample.group]
    # Three starts spare most of the time, and the true model is no hard one to find.
    model = fit(sample, X, continuous=[8], covariates=[9, 10], n_init=3, refine=False)
    order = class_order(sample, model, X)
    with listening() as said:
        table = inference.standard_errors(model, X)
    yield interval("continuous item: means", table, places(table, "mean", order), MEANS, said)
    yield interval(
        "continuous item: variances", table, places(table, "variance", order), SPREADS**2, said
    )
    rows = places(table, "weight", order)
    yield interval("covariates: class shares", table, rows, sample.priors.mean(axis=0), said)
    truth = against_first([np.log(sample.shares), sample.slopes, 0 * sample.slopes], order)
    yield interval(
        "covariates: coefficients", table, table["parameter"] == "coefficient", truth, said
    )
    yield test(
        "covariates: p of a coefficient",
        model.summary().tables["coefficients"]["p_value"][-2:],
        said,
    )

    # This outcome is related to the classes only through their covariate.
    grid, mass, priors = sample.quadrature
    outcome = sample.predictor + sample.rng.standard_normal(len(X))
    with listening() as said:
        table = inference.three_step_outcomes(model, X, outcome).tables["estimates"]
    yield interval(
        "covariates: outcome means", table, order, grid * mass @ priors / (mass @ priors), said
    )


def counts(condition, seed):
    """Two counts beside the items; and a test of one class, on three counts that have only one."""
    sample = Sample(condition, seed)
    rates = np.array([condition.rates, [9, 5, 14]]).T
    X = sample.with_gaps(np.c_[sample.X, sample.rng.poisson(rates[sample.classes])])
    model = fit(sample, X, counts=[8, 9], n_init=3)
    with listening() as said:
        table = inference.standard_errors(model, X)
    rows = places(table, "rate", class_order(sample, model, X))
    yield interval("counts: rates", table, rows, rates.T, said)
    rates = np.outer(1 + 2.5 * sample.null_means[sample.classes], [condition.rates[2], 1, 2])
    X = sample.with_gaps(sample.rng.poisson(rates) * 1.0)
    model = fit(sample, X, n_classes=2, counts=[0, 1, 2], n_init=3, tol=1e-6)
    run = partial(inference.bootstrap_lrt, model, X, random_state=seed)
    yield test("counts: bootstrap likelihood ratio", bootstrap_p_value(run))


def outcomes(condition, seed):
    sample = Sample(condition, seed)
    model, rates = fit(sample), condition.rates
    order = class_order(sample, model, sample.X)
    twins = np.sort(order[1:])  # the two smaller classes are alike in the third outcome of a kind
    null = sample.null_means
    numbers = [sample.number(means) for means in (MEANS, null, MEANS[[0, 1, 1]] + null)]
    null_rates = map(sample.null_rates, ([1, 1, 1], [0, 2, 2]))
    events = [(sample.event(r), r) for r in (rates, *null_rates)]
    for kind, found in {"means": numbers, "shares": events}.items():
        columns = np.column_stack([values for values, _ in found] + [sample.group]).astype(float)
        with listening() as said:
            tables = inference.three_step_outcomes(model, sample.X, columns).tables
        pairs = tables["pairwise"]
        is_null = (
            (pairs["outcome"] == "outcome 2")
            & (pairs["class_a"] == twins[0])
            & (pairs["class_b"] == twins[1])
        )
        yield interval(f"outcomes: {kind}", tables["estimates"], order, found[0][1], said)
        yield test(f"outcomes: overall test of {kind}", tables["overall"]["p_value"][1], said)
        yield test(f"outcomes: pairwise test of {kind}", pairs["p_value"][is_null], said)
    yield test("outcomes: test of the group", tables["overall"]["p_value"][3], said)


def unequal_variances(condition, seed):
    """The smallest class varies a quarter as much as the others; and then four times as much."""
    sample = Sample(condition, seed)
    is_small, noise = sample.classes == 2, sample.rng.standard_normal(len(sample.X))
    shift = condition.departure * is_small
    columns = shift + noise * np.where(is_small, 1, 4), shift + noise * np.where(is_small, 4, 1)
    with listening() as said:
        report = inference.three_step_outcomes(fit(sample), sample.X, np.column_stack(columns))
    for name, p_value in zip(("narrow", "wide"), report.tables["overall"]["p_value"], strict=True):
        yield test(f"outcomes: test of means, {name} small class", p_value, said)


def predictors(condition, seed):
    sample = Sample(condition, seed, slopes=True)
    model = fit(sample)
    order = class_order(sample, model, sample.X)
    with listening() as said:
        tables = inference.three_step_predictors(
            model, sample.X, np.c_[sample.predictor, sample.group]
        ).tables
    truth = against_first([np.log(sample.shares), sample.slopes, 0 * sample.slopes], order)
    yield interval("predictors: coefficients", tables["coefficients"], slice(None), truth, said)
    yield test("predictors: p of a coefficient", tables["coefficients"]["p_value"][-2:], said)
    yield test("predictors: overall test", tables["overall"]["p_value"][1], said)


def fit_tests(condition, seed):
    sample = small_sample(condition, seed)
    with listening() as said:
        found = metrics.goodness_of_fit(fit(sample), sample.X)
    yield test("X²", found.chi2_p_value, said)
    yield test("G²", found.g2_p_value, said)
    with listening() as said:
        search = GoodnessOfFitSearch(
            max_components=2, max_subsets=0, alpha_chi2=0, random_state=seed
        )
        history = search.fit(sample.X).history_
    is_true = (history["phase"] == "A") & (history["n_components"] == 2)
    p_values = history["g2_p_value"][is_true] if is_true.any() else [np.nan]
    yield test("G² in the search", p_values, said)


def bootstrap_tests(condition, seed):
    sample = small_sample(condition, seed)
    model, options = fit(sample), {"n_bootstrap": N_TEST_REPLICATES, "random_state": seed}
    with listening() as said:
        found = metrics.goodness_of_fit(model, sample.X, **options)
    yield test("X², bootstrap", found.chi2_bootstrap_p_value)  # the one that the warning offers
    yield test("G², bootstrap", found.g2_bootstrap_p_value, said)
    with listening() as said:
        residuals = metrics.bivariate_residuals(model, sample.X, **options)
    order = np.lexsort([residuals["item_b"], residuals["item_a"]])
    yield test("bivariate residuals", residuals["p_value"][order], said)


def ratio_test(condition, seed):
    sample = two_class_sample(condition, seed)
    model = fit(sample, n_classes=3)
    with listening() as said:
        p_value = bootstrap_p_value(
            partial(inference.bootstrap_lrt, model, sample.X, random_state=seed)
        )
    yield test("bootstrap likelihood ratio", p_value, said)


def vlmr(condition, seed):
    sample = two_class_sample(condition, seed)
    yield from vlmr_rows("", fit(sample, n_classes=3), sample.X)


def nested_models(condition, seed):
    sample = Sample(condition, seed, slopes=True)
    X = np.c_[sample.X, sample.predictor, sample.group]
    restricted = fit(sample, X[:, :9], covariates=[8], n_init=3)
    general = fit(sample, X, covariates=[8, 9], n_init=3)
    yield comparison("`compare`: a covariate", restricted, general, X)


def imputation(condition, seed):
    sample = Sample(condition, seed)
    with listening() as said:
        model = MultipleImputationLCA(3, random_state=seed).fit(sample.X)
    order = class_order(sample, model, sample.X)
    yield from shares_and_probabilities("imputation", model.pooled_, sample, model, order, said)
    # How often the second and the third item both have their first category.
    shares = np.array([(table[:, 1:3] == 0).all(axis=1).mean() for table in model.impute(sample.X)])
    pooled = inference.pool(shares, shares * (1 - shares) / len(sample.X), len(sample.X) - 1)
    truth = sample.shares @ sample.probabilities[1:3, :, 0].prod(axis=0)
    bounds = {"lower": np.ravel(pooled.lower), "upper": np.ravel(pooled.upper)}
    yield interval("imputation: `pool`", bounds, slice(None), truth, said)


QUICK = (
    analytic_errors,
    sampling_weights,
    regression,
    outcomes,
    unequal_variances,
    predictors,
    fit_tests,
    nested_models,
)
SLOW = counts, imputation, bootstrap_tests, ratio_test, vlmr
SLOWEST = bootstrap_errors, jackknife_errors
