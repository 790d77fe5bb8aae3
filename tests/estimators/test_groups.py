"""Known groups."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, Survey, inference, metrics
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import DataWarning, ModelWarning
from sklearn_lca.plotting import ProfileDisplay
from tests.helpers import make_structured, quick_model

WHOLE = make_structured(1500).dropna(how="all", subset=list("acde"))
TABLE = WHOLE[[*"acde", "site"]]
INVARIANT = quick_model(group="site", tol=1e-13).fit(TABLE)
FREE = quick_model(group="site", invariant=False, tol=1e-13).fit(TABLE)


@pytest.mark.parametrize("survey", [None, Survey("wt", cluster="psu")])
def test_invariant_groups_are_a_categorical_covariate(survey):
    table = WHOLE[[*TABLE, "age", *["wt", "psu"] * bool(survey)]]
    ours = quick_model(group="site", covariates=["age"], survey=survey, tol=1e-13).fit(table)
    twin = quick_model(covariates=["site", "age"], survey=survey, tol=1e-13).fit(table)
    assert (ours.bic(table), ours.coef_[1, 0]) == pytest.approx(
        (twin.bic(table), twin.coef_[1, 2]), 1e-4
    )
    first, second = (pd.DataFrame(inference.standard_errors(own, table)) for own in (ours, twin))
    first, second = (
        own.query("parameter in ['weight', 'probability'] or item == 'age'")
        for own in (first, second)
    )
    np.testing.assert_allclose(first["std_error"], second["std_error"], rtol=1e-3)


def test_free_groups_are_separate_analyses():
    parts = [part.drop(columns="site") for _, part in TABLE.groupby("site")]
    models = [quick_model(tol=1e-13).fit(part) for part in parts]
    assert FREE.log_likelihood_ == pytest.approx(sum(model.log_likelihood_ for model in models))
    np.testing.assert_allclose(
        np.sort(FREE.group_weights_), [np.sort(m.weights_) for m in models], 1e-3
    )
    fits = [metrics.goodness_of_fit(*own) for own in zip(models[1:], parts[1:], strict=True)]
    table = TABLE[TABLE["site"] != "east"]
    together = metrics.goodness_of_fit(quick_model(**FREE.get_params()).fit(table), table)
    assert together[:3] == pytest.approx(np.sum([fit[:3] for fit in fits], axis=0), 1e-3)


def test_many_groups_are_each_at_their_optimum_and_lined_up():
    X, classes = make_latent_classes(6000, 8, 3, random_state=0)
    # Which class is the largest differs between the groups.
    rng = np.random.default_rng(0)
    groups = (
        3 * rng.integers(4, size=6000)
        + classes
        + (rng.random(6000) < 0.6) * rng.integers(3, size=6000)
    ) % 12
    model = LatentClassAnalysis(3, group=8, invariant=False, random_state=0).fit(np.c_[X, groups])
    alone = (LatentClassAnalysis(3, random_state=0).fit(X[groups == g]) for g in range(12))
    assert model.log_likelihood_ == pytest.approx(
        sum(own.log_likelihood_ for own in alone), abs=0.01
    )
    assert len(set(model.group_weights_.argmax(axis=1))) == 3
    assert pd.crosstab(model.predict(np.c_[X, groups]), classes).max().sum() > 0.9 * 6000


def test_a_class_may_be_absent_from_a_group():
    X, classes = make_latent_classes(900, 12, 2, separation=0.9, random_state=0)
    X = np.c_[X, (classes == 0) * (np.arange(900) % 2)]
    model = quick_model(group=12).fit(X)
    with pytest.warns(ModelWarning, match="boundary"):
        errors = pd.DataFrame(inference.standard_errors(model, X))
    assert errors.query("parameter == 'group_weight'")["flag"].tolist() == [
        "",
        "",
        *["boundary"] * 2,
    ]


def test_compare_tests_invariance():
    partly = quick_model(group="site", invariant=["a", "d", "e"]).fit(TABLE)
    pooled = quick_model().fit(TABLE.drop(columns="site"))
    tests = [
        inference.compare(*pair, TABLE)
        for pair in ((pooled, INVARIANT), (INVARIANT, partly), (partly, FREE))
    ]
    assert [(test.df, test.p_value < 0.05) for test in tests] == [(2, True), (8, True), (12, False)]
    bootstrapped = inference.compare(INVARIANT, partly, TABLE, n_bootstrap=3, random_state=0)
    assert bootstrapped[:3] == (tests[1].statistic, 8, 0.25)
    other = quick_model(group="site", invariant=["c"]).fit(TABLE)
    with pytest.raises(ValueError, match="not nested"):
        inference.compare(partly, other, TABLE)


def test_compare_warns_where_the_rows_are_few():
    models = [quick_model(group="site", invariant=own).fit(TABLE[:200]) for own in (True, False)]
    with pytest.warns(ModelWarning, match=r"unreliable.*n_bootstrap"):
        inference.compare(*models, TABLE[:200])


def test_the_selector_finds_the_size():
    table = WHOLE[[*"acde", "x", "n", "site"]]
    model = quick_model(group="site", continuous=["x"], counts=["n"])
    selector = EntropyClassSelector(model, 3, param_grid={"invariant": [True, False]}, tests="vlmr")
    assert selector.fit(table).best_params_ == {"invariant": True, "n_components": 2}


def test_reports_and_plots_show_the_groups_side_by_side():
    table = FREE.summary().tables["group_probabilities"]
    np.testing.assert_array_equal(
        table["group_north"][:4], FREE.group_probabilities_[0][1].T.ravel()
    )
    display = ProfileDisplay.from_estimator(FREE, ax=Figure().subplots(1, 3))
    assert [ax.get_title() for ax in display.ax_] == ["group east", "group north", "group west"]
    shares = ProfileDisplay.from_estimator(INVARIANT, ax=Figure().subplots(1, 2)).ax_[1].get_lines()
    np.testing.assert_allclose([line.get_ydata() for line in shares], INVARIANT.group_weights_.T)


def test_groups_that_cannot_be_used_are_named():
    with pytest.raises(ValueError, match="'site' has 'south', which the model has not seen"):
        FREE.predict(TABLE.replace("west", "south"))
    with pytest.raises(ValueError, match=r"'site' is missing .* in 1 row, first in row 3"):
        quick_model(group="site").fit(TABLE.assign(site=TABLE["site"].mask(TABLE.index == 3)))
    tiny = TABLE.assign(site=TABLE["site"].mask(TABLE.index < 6, "island"))
    with pytest.warns(ModelWarning, match=r"too small.*'island' \(6 rows for 11 param"):
        quick_model(group="site", invariant=False).fit(tiny)
    with pytest.warns(ModelWarning) as caught:
        blank = TABLE.assign(a=TABLE["a"].mask(TABLE["site"] == "west"))
        assert quick_model(group="site", invariant=False).fit(blank).n_parameters_ == 31
    assert any("'a' in 'west'" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"group": None, "invariant": False}, "needs a group"),
        ({"group": ["site", "a"]}, "one column"),
        ({"invariant": ["site"]}, "must list items"),
        ({"invariant": ["a"], "dependent": [("a", "c")]}, "all or none of 'a', 'c'"),
        ({"covariates": ["coast"]}, "'coast'.*collinear"),
    ],
)
def test_bad_settings_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        quick_model(**{"group": "site"} | params).fit(TABLE.assign(coast=TABLE["site"] == "west"))


def test_doubtful_labels_of_groups_draw_a_warning():
    labels = np.resize(np.array([1, "1", 2, 2, 2, 2, 2, -9], object), len(TABLE))
    with pytest.warns(DataWarning, match=r"'site' has 1 beside '1' and -9"):
        quick_model(group="site").fit(TABLE.assign(site=labels))


def test_a_group_has_only_the_degrees_of_freedom_of_its_own_clusters():
    model = quick_model(group="site", survey=Survey(cluster="psu"))
    table = WHOLE[[*TABLE, "psu"]]
    with pytest.raises(ValueError, match=r"single cluster.*'True'"):
        model.fit(table.assign(site=table["psu"] < 1))
    table = table.assign(site=table["psu"] < 6)
    errors = pd.DataFrame(inference.standard_errors(model.fit(table), table, intervals="wald"))
    errors = errors.query("parameter == 'group_weight' and `class` == 0")
    slopes = errors["estimate"] * (1 - errors["estimate"]) / errors["std_error"]
    reaches = (special.logit(errors["upper"]) - special.logit(errors["estimate"])) * slopes
    np.testing.assert_allclose(reaches, stats.t.ppf(0.975, [33, 5]))
    pooled = quick_model(survey=model.survey).fit(table.drop(columns="site"))
    test = inference.compare(pooled, model, table)
    assert stats.f.sf(test.statistic, 1, 5) <= test.p_value + 1e-12
