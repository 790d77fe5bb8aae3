"""The errors, tests and three-step analyses of a multilevel model."""

import warnings
from copy import deepcopy

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import Survey, inference, metrics
from tests.multilevel.schools import (
    CLASSES,
    ITEMS,
    KINDS,
    ROLES,
    TABLE,
    fitted,
    make_schools,
    model,
)


def school_logs(found, X, values):
    """The schools' log-likelihoods, for the estimates in the order of ``free_estimates``."""
    moved, items = deepcopy(found), values[:10].reshape(5, 2)
    moved.probabilities_ = [np.c_[1 - own, own] for own in items]
    moved.cluster_intercept_[1], moved.cluster_coef_[1] = values[10:12]
    moved.intercept_[:, 1], moved.coef_[1] = values[12:14], values[14]
    return np.bincount(X["school"], moved.score_samples(X))


def free_estimates(table):
    return (table["category"] == "1") | np.char.endswith(table["parameter"], "coefficient")


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_errors_equal_finite_differences_over_the_clusters():
    found, X = fitted("shared slopes")
    tables = {
        method: inference.standard_errors(found, X, method=method, intervals="wald")
        for method in ("observed", "outer_product", "sandwich")
    }
    rows, errors = free_estimates(tables["observed"]), tables["observed"]["std_error"]
    values = tables["observed"]["estimate"][rows]
    # Long steps would be wrong for the intercepts, which lie far from the data.
    steps = np.diag(2e-3 * errors[rows])
    lengths = steps.diagonal()

    up, down = (
        np.array([school_logs(found, X, values + own) for own in side]) for side in (steps, -steps)
    )
    scores, top = (up - down).T / (2 * lengths), school_logs(found, X, values).sum()
    bends = np.diag((up + down).sum(axis=1) - 2 * top)
    for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
        step = steps[i] + steps[j]
        both = sum(school_logs(found, X, values + own).sum() - top for own in (step, -step))
        bends[i, j] = bends[j, i] = (both - bends[i, i] - bends[j, j]) / 2
    inverse, outer = np.linalg.inv(-bends / np.outer(lengths, lengths)), scores.T @ scores
    expected = inverse, np.linalg.inv(outer), inverse @ outer @ inverse * 40 / 39
    for table, covariance in zip(tables.values(), expected, strict=True):
        np.testing.assert_allclose(table["std_error"][rows], covariance.diagonal() ** 0.5, 0.01)


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_resampling_keeps_a_cluster_together():
    """Copies of a school's pupils add little, but would halve the errors of independent rows."""
    X = make_schools(25, seed=1)[0][[*ITEMS, "school"]]
    counts = np.full(len(X), 4)
    found = model().fit(X, sample_weight=counts)
    sandwich, *others = (
        inference.standard_errors(
            found, X, counts, method=method, intervals="wald", n_bootstrap=40, random_state=0
        )
        for method in ("sandwich", "jackknife", "bootstrap")
    )
    rows = sandwich["parameter"] == "probability"
    for table in others:
        ratio = np.median(table["std_error"][rows] / sandwich["std_error"][rows])
        assert ratio == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", ["shared slopes", "own slopes"])
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_the_summary_of_a_relabelled_model_has_the_errors_of_its_coefficients(name):
    found, X = fitted(name)
    twin = found.relabel([1, 0], cluster_order=[1, 0])
    table, shown = inference.standard_errors(twin, X, intervals="wald"), twin.summary().tables
    for kind in {"coefficient", "cluster_coefficient"} & {*table["parameter"]}:
        for column in ("estimate", "std_error"):
            expected = table[column][table["parameter"] == kind]
            np.testing.assert_allclose(shown[f"{kind}s"][column], expected, 1e-4)


def test_compare_tests_the_covariates():
    (plain, _), (general, X) = fitted("plain"), fitted("shared slopes")
    found, statistic = inference.compare(plain, general, X), general.log_likelihood_
    statistic = 2 * (statistic - plain.log_likelihood_)
    assert found.p_value == pytest.approx(stats.chi2.sf(statistic, 2))


def test_the_bootstrap_test_takes_a_class_from_either_level():
    found, X = fitted("plain")
    smaller = {"person": {"n_components": 1}, "cluster": {"n_cluster_components": 1}}
    for unit, settings in smaller.items():
        with warnings.catch_warnings(action="ignore"):
            gain = found.log_likelihood_ - model(**settings).fit(X).log_likelihood_
        result = inference.bootstrap_lrt(found, X, unit=unit, n_bootstrap=4, random_state=0)
        assert (result.statistic, result.p_value) == pytest.approx((2 * gain, 0.2), 1e-4)


def test_three_step_errors_equal_the_influence_of_each_cluster_on_all_steps(
    no_check_for_weak_classes,
):
    X, classes, kinds = make_schools(16, 24, seed=3, gaps=0)
    school, rng = X["school"], np.random.default_rng(0)
    variables = {"person": rng.normal(classes), "cluster": rng.normal(kinds)[school]}
    settings = {"survey": Survey(weight="w"), "n_init": 2, "refine": False, "tol": 1e-15}

    def analyse(weights):
        weighted = X.assign(w=weights[school])
        found = model(**settings, **ROLES["shared slopes"]).fit(weighted)
        tables = [
            next(iter(step(found, weighted, values, unit=unit).tables.values()))
            for unit, values in variables.items()
            for step in (inference.three_step_outcomes, inference.three_step_predictors)
        ]
        return [np.hstack([own[column] for own in tables]) for column in ("estimate", "std_error")]

    with warnings.catch_warnings(action="ignore"):
        base, errors = analyse(np.ones(16))
        moved = np.array([analyse(1 + own)[0] for own in 0.01 * np.eye(16)])
    expected = np.sqrt(16 / 15 * np.sum(((moved - base) / 0.01) ** 2, axis=0))
    np.testing.assert_allclose(errors, expected, 0.02)


def test_three_steps_remove_the_bias_of_assigned_classes_at_both_levels():
    table, classes, kinds = make_schools(3000, 8, seed=1)
    X, school = table[[*ITEMS[:3], "school"]], table["school"]
    found = model().fit(X)
    assigned = found.labels_, found.predict_units(X)["class"][school]
    for unit, truth, own in zip(
        ["person", "cluster"], [classes, kinds[school]], assigned, strict=True
    ):
        outcome = truth + np.random.default_rng(0).normal(0, 0.1, 3000)[school]
        means = inference.three_step_outcomes(found, X, outcome, unit=unit).tables["estimates"]
        assert np.ptp(means["estimate"]) == pytest.approx(1, abs=2.5 * means["std_error"].sum())
        assert (
            np.ptp(means["estimate"])
            > abs(outcome[own == 0].mean() - outcome[own == 1].mean()) + 0.1
        )


def test_the_entropy_of_the_clusters_follows_its_formula():
    found, X = fitted("plain")
    chances = found.predict_units(X)["probability_0"]
    expected = 1 - stats.entropy([chances, 1 - chances], base=2).mean()
    assert metrics.relative_entropy(found, X, unit="cluster") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (inference.vlmr_test, "bootstrap_lrt"),
        (metrics.goodness_of_fit, "bivariate_residuals"),
        (
            lambda *given: inference.three_step_outcomes(*given, CLASSES, unit="cluster"),
            "one value",
        ),
        (lambda *given: inference.bootstrap_lrt(*given, unit="school"), "unit"),
        (lambda *given: inference.effect_tests(*given, KINDS[TABLE["school"]]), "with compare"),
    ],
)
def test_what_has_no_method_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(*fitted("plain"))
