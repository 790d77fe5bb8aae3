"""Count items, with all that the other kinds of item work with."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

from sklearn_lca import EntropyClassSelector, GoodnessOfFitSearch, inference, metrics
from sklearn_lca.exceptions import DataWarning, ModelWarning
from sklearn_lca.plotting._profiles import ProfileDisplay
from tests.helpers import quick_model

RATES, COUNTS = np.array([[0.5, 6.0, 2.0], [4.0, 1.0, 9.0]]), ["visits", "falls", "drinks"]


def make_counts(n_rows=800, seed=0):
    rng = np.random.default_rng(seed)
    classes = (rng.random(n_rows) < 0.35) * 1
    table = pd.DataFrame(rng.poisson(RATES[classes]), columns=COUNTS)
    table["smokes"] = np.where(rng.random(n_rows) < 0.2 + 0.5 * classes, "yes", "no")
    return table.mask(rng.random(table.shape) < 0.08).dropna(how="all"), classes


TABLE = make_counts()[0]
MODEL = quick_model(counts=COUNTS, tol=1e-12).fit(TABLE)


def test_the_likelihood_is_scipys_and_the_truth_is_found():
    joint = np.log(MODEL.weights_) + np.nansum(
        stats.poisson.logpmf(TABLE[COUNTS].to_numpy()[:, None], MODEL.rates_), axis=2
    )
    for code, answer in enumerate(["no", "yes"]):
        joint[TABLE["smokes"] == answer] += np.log(MODEL.probabilities_[0][:, code])
    assert MODEL.log_likelihood_ == pytest.approx(special.logsumexp(joint, axis=1).sum())
    np.testing.assert_allclose(MODEL.predict_proba(TABLE), special.softmax(joint, axis=1))
    np.testing.assert_allclose(MODEL.rates_, RATES, rtol=0.12)
    assert MODEL.n_parameters_ == 1 + 2 * 4
    np.testing.assert_array_equal(MODEL.summary().tables["rates"]["class_1"], MODEL.rates_[1])
    assert pickle.loads(pickle.dumps(MODEL)).summary() == MODEL.summary()


@pytest.mark.parametrize("rate", [0.05, 7, 1e6])
def test_one_class_has_the_textbook_estimate_and_error(rate):
    X = np.random.default_rng(0).poisson(rate, (500, 1))
    table = inference.standard_errors(quick_model(n_components=1, counts=[0]).fit(X), X)
    assert table["estimate"][1] == pytest.approx(X.mean())
    assert table["std_error"][1] == pytest.approx(np.sqrt(X.mean() / 500))


def test_a_huge_rate_does_not_make_twins_of_the_others():
    rates = np.array([1e4, 10, 1])
    X = np.random.default_rng(1).poisson(rates.repeat([150, 100, 50]))[:, None]
    model = quick_model(n_components=3, counts=[0], n_init=20).fit(X)
    np.testing.assert_allclose(model.rates_[:, 0], rates, rtol=0.25)


def test_weights_are_repeated_rows():
    weights = np.arange(len(TABLE)) % 3
    junk = TABLE.assign(visits=TABLE["visits"].where(weights > 0, -1.5))
    model = quick_model(counts=COUNTS, tol=1e-12).fit(junk, sample_weight=weights)
    repeated = quick_model(counts=COUNTS, tol=1e-12).fit(TABLE.loc[TABLE.index.repeat(weights)])
    np.testing.assert_allclose(model.rates_, repeated.rates_)


def test_bootstrap_errors_agree_with_analytic_ones():
    analytic = inference.standard_errors(MODEL, TABLE)
    drawn = inference.standard_errors(
        MODEL, TABLE, method="bootstrap", n_bootstrap=100, random_state=0
    )
    np.testing.assert_allclose(drawn["std_error"], analytic["std_error"], rtol=0.25)


def test_the_selector_and_the_bootstrap_test_find_two_classes():
    selector = EntropyClassSelector(quick_model(counts=COUNTS), 3).fit(TABLE)
    assert selector.best_n_components_ == 2 and "degenerate" not in selector.cv_results_
    assert "2 classes" in selector.summary()
    settings = {"n_bootstrap": 9, "random_state": 0}
    tests = [inference.bootstrap_lrt(m, TABLE, **settings) for m in selector.estimators_[1:]]
    assert tests[0].p_value == 0.1 < tests[1].p_value


def test_beside_continuous_items_covariates_and_outcomes():
    table, classes = make_counts()
    rng, classes = np.random.default_rng(1), classes[table.index]
    table = table.assign(age=rng.normal(40 + 5 * classes, 10), bmi=rng.normal(25 + 3 * classes, 2))
    model = quick_model(counts=COUNTS[::-1], continuous=["bmi"], covariates=["age"]).fit(table)
    np.testing.assert_allclose(model.rates_, RATES[:, ::-1], rtol=0.12)
    np.testing.assert_allclose(model.means_[:, 0], [25, 28], atol=0.3)
    report = inference.three_step_outcomes(model, table, rng.normal(10 * classes))
    np.testing.assert_allclose(report.tables["estimates"]["estimate"], [0, 10], atol=0.3)


def test_samples_follow_the_rates_in_the_columns_of_the_table():
    rows, classes = MODEL.sample(20_000, random_state=0)
    counts = rows[classes == 1, :3].astype(float)
    assert set(rows[:, 3]) == {"no", "yes"} and (counts % 1 == 0).all()
    np.testing.assert_allclose([counts.mean(0), counts.var(0)], [MODEL.rates_[1]] * 2, rtol=0.06)


def test_the_profile_plot_has_a_panel_of_rates():
    panels = Figure().subplots(1, 2)
    ProfileDisplay.from_estimator(MODEL, TABLE, intervals=True, ax=panels)
    assert panels[1].get_ylabel() == "rate"
    np.testing.assert_allclose([line.get_ydata() for line in panels[1].lines], MODEL.rates_)


def test_a_class_of_zeros_lies_on_the_boundary():
    table, classes = make_counts()
    table["falls"] = table["falls"].where(classes[table.index] == 0, 0)
    model = quick_model(counts=COUNTS, tol=1e-12).fit(table)
    with pytest.warns(ModelWarning, match="on the boundary"):
        errors = pd.DataFrame(inference.standard_errors(model, table))
    assert errors.query("flag != ''")[["item", "class"]].to_numpy().tolist() == [["falls", 1]]
    assert np.isfinite(model.score_samples(table.assign(falls=3))).all()


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_column_without_events_adds_nothing(value):
    table = TABLE.assign(idle=value)
    with pytest.warns(DataWarning, match=r"constant or wholly missing.*'idle'"):
        model = quick_model(counts=[*COUNTS, "idle"], tol=1e-12).fit(table)
    assert model.bic(table) == pytest.approx(MODEL.bic(TABLE))
    np.testing.assert_array_equal(model.rates_[:, -1], [value] * 2)


@pytest.mark.parametrize("value", [-1, 2.5, 1e12])
def test_what_is_no_count_is_refused_by_name(value):
    table = TABLE.copy()
    table.loc[table.index[5], "falls"] = value
    for call in (quick_model(counts=COUNTS).fit, MODEL.predict):
        with pytest.raises(ValueError, match=rf"'falls' is in counts.*got {value:.15g}\."):
            call(table)
    assert quick_model(counts=COUNTS, missing_values=value).fit(table).converged_


def test_overdispersion_is_named():
    table, rng = TABLE.copy(), np.random.default_rng(0)
    table["spread"] = rng.negative_binomial(2, 0.4, len(table))
    with pytest.warns(ModelWarning, match=r"overdispersed.*: 'spread' in class 0 \([23]\.\d times"):
        model = quick_model(counts=[*COUNTS, "spread"]).fit(table)
    assert "overdispersed" in model.summary()


def test_what_needs_categorical_items_says_so():
    with pytest.raises(ValueError, match="model with count items"):
        metrics.goodness_of_fit(MODEL, TABLE)
    with pytest.raises(ValueError, match="sets counts"):
        GoodnessOfFitSearch(MODEL).fit(TABLE)
    with pytest.raises(ValueError, match="more than once: 'falls'"):
        quick_model(counts=COUNTS, continuous=["falls"]).fit(TABLE)


def test_on_a_dask_table():
    dd = pytest.importorskip("dask.dataframe")
    lazy = dd.from_pandas(TABLE.sort_values("visits", ignore_index=True), 3)
    model = quick_model(counts=COUNTS, tol=1e-12).fit(lazy)
    np.testing.assert_allclose(model.rates_, MODEL.rates_, rtol=1e-5)
    assert model.bic(lazy) == pytest.approx(MODEL.bic(TABLE))
    with pytest.raises(ValueError, match="'falls' is in counts"):
        model.fit(lazy.assign(falls=lazy["falls"] - 1))
