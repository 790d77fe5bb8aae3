"""Three-step analyses against a known truth, where rows differ in their gaps or covariates."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning
from sklearn_lca.inference import three_step_outcomes, three_step_predictors


def fit(X, **settings):
    return LatentClassAnalysis(n_init=2, refine=False, random_state=0, **settings).fit(X)


def draw(n_rows, seed):
    X, classes = make_latent_classes(
        n_rows, 6, 2, weights=[0.75, 0.25], separation=0.5, random_state=seed
    )
    return X, classes, np.random.default_rng([seed, 1])


def punch(X, rates, rng):
    return np.where(rng.random(X.shape) < rates[:, None] * (np.arange(6) > 0), np.nan, X)


def test_a_group_with_more_gaps_does_not_predict_the_classes(no_check_for_weak_classes):
    """The short run of the calibration suite has the same group as an outcome."""
    p_values = []
    for seed in range(30):
        X, _, rng = draw(4000, seed)
        group = rng.integers(0, 2, 4000)
        X = punch(X, 0.7 * group, rng)
        p_values.append(three_step_predictors(fit(X), X, group).tables["overall"]["p_value"][0])
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize("cause", ["group", "interaction", "answer", "outcome", "attrition"])
def test_class_means_are_unbiased_whatever_the_gaps_depend_on(cause):
    X, classes, rng = draw(40_000, 0)
    group = rng.integers(0, 2, len(X))
    outcome = classes + 2 * group + rng.normal(size=len(X))
    if cause == "interaction":
        outcome += 2 * classes * group
    is_hit = {"answer": X[:, 0], "outcome": outcome > 1.5}.get(cause, group)
    truth, X = [outcome[classes == k].mean() for k in (0, 1)], punch(X, 0.5 * is_hit, rng)
    if cause == "attrition":
        outcome[rng.random(len(X)) < 0.5 * classes] = np.nan
    table = three_step_outcomes(fit(X), X, outcome).tables["estimates"]
    assert (np.abs(table["estimate"] - truth) < 3 * table["std_error"]).all()
    assert table["std_error"].max() < 0.05


@pytest.mark.parametrize("shape", [lambda z, k: z, lambda z, k: z**2 + k, lambda z, k: z * k])
def test_class_means_are_unbiased_for_a_model_with_covariates(shape, no_check_for_weak_classes):
    rng = np.random.default_rng(0)
    z = rng.normal(size=10_000)
    classes = rng.random(10_000) < expit(2 * z - 0.5)
    X = np.c_[rng.random((10_000, 5)) < np.where(classes[:, None], 0.72, 0.28), z]
    outcome = shape(z, classes) + rng.normal(size=10_000)
    table = three_step_outcomes(fit(X, covariates=[5]), X, outcome).tables["estimates"]
    truth = [outcome[~classes].mean(), outcome[classes].mean()]
    assert table["estimate"] == pytest.approx(truth, abs=0.08)


def rare_events():
    X, _ = make_latent_classes(600, 8, 2, weights=[0.85, 0.15], random_state=0)
    return X, 1.0 * (np.random.default_rng(0).random((600, 300)) < 0.02)


def test_rare_events_keep_the_level_and_the_coverage():
    X, events = rare_events()
    tables = three_step_outcomes(fit(X), X, events).tables
    overall, estimates = tables["overall"], tables["estimates"]
    assert np.mean(overall["p_value"] < 0.05) < 0.07 and set(overall["test"]) == {"score"}
    assert np.mean(((estimates["lower"] < 0.02) & (estimates["upper"] > 0.02))[1::2]) > 0.93


def test_rare_amounts_keep_the_level_and_are_said_to_be_too_skewed_for_intervals():
    X, events = rare_events()
    with pytest.warns(ModelWarning, match="so skewed .* intervals are unreliable"):
        report = three_step_outcomes(fit(X), X, events * np.arange(1, 601)[:, None])
    assert np.mean(report.tables["overall"]["p_value"] < 0.05) < 0.07


def clear_classes(seed, n_rows=500):
    rng = np.random.default_rng([100, seed])
    is_small = rng.random(n_rows) < 0.1
    return 1 * (rng.random((n_rows, 12)) < np.where(is_small, 0.03, 0.97)[:, None]), is_small, rng


def test_means_of_certain_classes_get_welchs_statistic_and_its_power():
    X, is_small, rng = clear_classes(0)
    outcomes = rng.normal(1.0 * is_small, np.where(is_small, 1, 4), (40, 500)).T
    tables = three_step_outcomes(fit(X), X, outcomes).tables
    welch = stats.ttest_ind(outcomes[is_small], outcomes[~is_small], equal_var=False)
    np.testing.assert_allclose(tables["overall"]["wald"], welch.statistic**2, rtol=0.02)
    np.testing.assert_allclose(
        tables["overall"]["p_value"], stats.chi2.sf(tables["overall"]["wald"], 1)
    )
    assert np.mean(tables["overall"]["p_value"] < 0.05) > 0.9
    estimates = tables["estimates"]
    reach = stats.norm.ppf(0.975) * estimates["std_error"]
    np.testing.assert_allclose(estimates["upper"] - estimates["estimate"], reach)


def test_shares_of_certain_classes_get_pearsons_test_and_wilsons_interval():
    X, is_small, rng = clear_classes(1)
    answers = rng.choice(list("abc"), 500, p=[0.6, 0.3, 0.1])
    tables = three_step_outcomes(fit(X), X, answers).tables
    counts = stats.contingency.crosstab(is_small, answers).count
    assert tables["overall"]["p_value"] == pytest.approx(
        stats.chi2_contingency(counts).pvalue, 1e-3
    )
    wilson = stats.binomtest(counts[1, 0], counts[1].sum()).proportion_ci(method="wilson")
    found = tables["estimates"]["lower"][1], tables["estimates"]["upper"][1]
    assert found == pytest.approx(wilson, abs=1e-3)


def test_with_gaps_the_textbook_figures_stand_beside_our_own():
    X, classes, rng = draw(2000, 0)
    X, outcome = punch(X, np.full(2000, 0.3), rng), classes + rng.normal(size=2000)
    model = fit(X)
    posteriors = model.predict_proba(X)
    assigned = np.eye(2)[posteriors.argmax(axis=1)]
    weights = assigned @ np.linalg.inv(posteriors.T @ assigned / posteriors.sum(axis=0)[:, None])
    report = three_step_outcomes(model, X, outcome)
    textbook = report.tables["estimates"]["textbook_estimate"]
    np.testing.assert_allclose(textbook, outcome @ weights / weights.sum(axis=0))
    assert "this package's own" in report and "textbook p" in report


def test_a_class_without_events_gets_the_binomial_interval():
    X, classes = make_latent_classes(
        600, 10, 2, weights=[0.85, 0.15], separation=0.9, random_state=0
    )
    event = (np.random.default_rng(0).random(600) < 0.02) & (classes == 0)
    table = three_step_outcomes(fit(X), X, event.astype(float)).tables["estimates"]
    exact = stats.binomtest(0, int(classes.sum())).proportion_ci()
    assert (table["lower"][1], table["upper"][1]) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("analyse", [three_step_outcomes, three_step_predictors])
def test_given_parameters_are_said_to_be_taken_as_known(analyse):
    X, classes, given = make_latent_classes(500, 6, 2, return_model=True, random_state=0)
    other = classes + np.random.default_rng(0).normal(size=500)
    assert "given parameters as known" in analyse(given, X, other)
    assert "allow for the uncertainty" in analyse(fit(X), X, other)
