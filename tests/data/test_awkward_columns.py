"""Columns of awkward types and units, and files that write one thing in several ways."""

import io

import numpy as np
import pandas as pd
import pytest

from sklearn_lca import (
    LatentClassImputer,
    LatentTransitionAnalysis,
    MultipleImputationLCA,
    inference,
    write_report,
)
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import make_survey, quick_model

TABLE = make_survey((0, 1))
LEAN = TABLE.mean(axis=1).to_numpy()
PANEL = pd.concat([TABLE.add_suffix("_1"), make_survey((0, 1), seed=1).add_suffix("_2")], axis=1)
WAVES = np.reshape(PANEL.columns, (2, 5)).tolist()


def panel_model(**settings):
    return LatentTransitionAnalysis(
        **{"waves": WAVES, "n_init": 2, "refine": False, "random_state": 0} | settings
    )


def saved(table, gap):
    return pd.read_csv(io.StringIO(table.to_csv(index=False, na_rep=gap, float_format="%.3f")))


@pytest.mark.parametrize("mark", ["*", ".", "..", "—", "#"])
@pytest.mark.filterwarnings("ignore:Nobody is in class")  # the dropouts become one
def test_a_mark_for_a_gap_is_named_and_can_be_declared(mark):
    X = PANEL.astype(float)
    X.loc[:99, WAVES[1]] = np.nan  # so only the second wave is read as text
    with pytest.warns(DataWarning, match="missing_values=\\[.*\\]") as caught:
        panel_model().fit(saved(X, mark))
    assert str(caught[0].message).endswith(repr([mark]))
    found, expected = panel_model(missing_values=mark).fit(saved(X, mark)), panel_model().fit(X)
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)
    np.testing.assert_allclose(found.predict_proba(saved(X, mark)), expected.predict_proba(X))
    np.testing.assert_allclose(found.predict_proba(X), expected.predict_proba(X))


@pytest.mark.parametrize("scale", [["*", "**", "***"], ["-", "+", "++"], ["$", "$$"]])
def test_a_scale_of_marks_draws_no_warning(scale):
    assert len(quick_model().fit(make_survey(scale)).categories_[0]) == len(scale)


def test_words_that_change_their_case_between_waves_are_one_answer():
    X = PANEL.replace({0: "not at all", 1: "often"})
    expected = panel_model().fit(X)
    X[WAVES[1]] = X[WAVES[1]].replace("not at all", "Not  at all")
    with pytest.warns(DataWarning, match="'Not  at all' as 'not at all' in 'q1_1', 'q1_2'"):
        found = panel_model().fit(X)
    np.testing.assert_allclose(
        found.predict_proba(X), expected.predict_proba(PANEL.replace({0: "not at all", 1: "often"}))
    )
    declared = panel_model(categories=["not at all", "often"]).fit(X)
    assert declared.log_likelihood_ == pytest.approx(expected.log_likelihood_)


def test_labels_that_stand_side_by_side_in_a_wave_stay_apart():
    X = PANEL.replace({0: "aa", 1: "Aa"})
    with pytest.warns(DataWarning, match="'aa' beside 'Aa'|'Aa' beside 'aa'"):
        assert len(panel_model().fit(X).categories_[0]) == 2


def test_one_long_diary_draws_no_warning_about_its_table():
    rng = np.random.default_rng(0)
    classes = (rng.random(120) < 0.2).cumsum() % 2
    X = (rng.random((120, 5)) < 0.15 + 0.7 * classes[:, None]).reshape(1, -1)
    model = panel_model(waves=np.arange(600).reshape(120, 5), stationary=True).fit(X)
    assert abs((model.labels_ == classes).mean() - 0.5) > 0.4


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dependent": [("q1", "q2")]},
        {"continuous": ["q1", "score"], "covariance_type": "tied"},
    ],
)
def test_an_item_that_one_group_was_not_asked(settings, tmp_path):
    rng = np.random.default_rng(0)
    X = TABLE.assign(site=np.resize(["north", "south"], 600)).astype({"q1": float})
    if "continuous" in settings:
        X = X.assign(q1=rng.normal(3 * LEAN), score=rng.normal(LEAN))
    X.loc[X["site"] == "south", "q1"] = np.nan
    with pytest.warns(ModelWarning, match="no answer to it: 'q1' in 'south'"):
        model = quick_model(group="site", invariant=False, **settings).fit(X).relabel([1, 0])
    if "continuous" in settings:
        np.testing.assert_allclose(model.means_[:, 0], model.group_means_[0, :, 0])
        np.testing.assert_allclose(model.covariances_[:, 0], model.group_covariances_[0, :, 0])
    else:
        np.testing.assert_allclose(model.probabilities_[0], model.group_probabilities_[0][0])
    table = pd.DataFrame(model.parameters())
    is_unasked = table["item"].str.contains("q1") & (table["group"] == "south")
    np.testing.assert_array_equal(table["estimate"].isna(), is_unasked)
    assert "not asked" in write_report(model, X, tmp_path / "report.html").read_text("utf-8")


def test_an_item_that_a_wave_lacks_leaves_the_model_identified():
    with pytest.warns(ModelWarning, match="Some waves .* no answer") as caught:
        model = panel_model(invariant=False).fit(PANEL.assign(q5_2=np.nan))
    assert len(caught) == 1
    np.testing.assert_allclose(model.probabilities_[4], model.wave_probabilities_[4][0])


def narrow_tables(dtype):
    """A count at the top of its type, and a covariate at the bottom."""
    rng, limits = np.random.default_rng(0), np.iinfo(dtype.lower())
    numbers = {
        "visits": np.minimum(rng.poisson(limits.max - 2, 600), limits.max),
        "dose": limits.min + rng.poisson(0.7, 600),
    }
    gaps = np.arange(600) % 4 == 0
    return TABLE.assign(**{n: pd.Series(own, dtype=dtype).mask(gaps) for n, own in numbers.items()})


@pytest.mark.parametrize("dtype", ["UInt8", "Int8"])
@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_draws_fit_into_a_narrow_type(dtype, library, few_starts):
    X = narrow_tables(dtype)
    if library != "pandas":
        X = pytest.importorskip("pyarrow").table(X)
        X = pytest.importorskip("polars").from_arrow(X) if library == "polars" else X
    settings = {"n_imputations": 2, "burn_in": 5, "thin": 2, "random_state": 0}
    model = MultipleImputationLCA(counts=["visits"], covariates=["dose"], **settings).fit(X)
    for table in model.impute(X):
        table = table if library == "pandas" else table.to_pandas()
        assert table.notna().all(axis=None)
        assert {str(own).lower() for own in table.dtypes[-2:]} == {dtype.lower()}


def test_the_imputer_keeps_a_subclass_with_its_index():
    class Records(pd.DataFrame):
        _constructor = property(lambda self: Records)

    X = Records(narrow_tables("UInt8").set_axis(np.arange(600)[::-1]))
    imputer = LatentClassImputer(
        2, counts=["visits", "dose"], sample_posterior=True, random_state=0
    )
    filled = imputer.set_output(transform="pandas").fit_transform(X)
    assert filled.index.equals(X.index) and filled.dtypes.equals(X.dtypes)


DAYS = pd.to_timedelta(np.arange(600) % 14, "D")


@pytest.mark.parametrize("times", [DAYS, pd.Timestamp("2024-03-01") + DAYS])
def test_dates_are_not_taken_for_numbers_or_levels_in_silence(times):
    X = TABLE.assign(when=times)
    for role in ("continuous", "counts"):
        with pytest.raises(ValueError, match=r"^Column 'when' must hold numbers, but has dates"):
            quick_model(**{role: ["when"]}).fit(X)
    with pytest.warns(DataWarning, match="14 values was treated as a level"):
        quick_model(covariates=["when"]).fit(X)
    with pytest.raises(ValueError, match=r"600 levels.*They are dates"):
        quick_model(covariates=["when"]).fit(X.assign(when=times + pd.to_timedelta(X.index, "s")))


def test_numbers_of_a_categorical_type_are_refused_with_the_cause():
    outcome = pd.Series(np.arange(600) / 7, dtype="category")
    with pytest.raises(ValueError, match=r"'outcome' has 600 levels.*astype\(float\)"):
        inference.three_step_outcomes(quick_model().fit(TABLE), TABLE, outcome)


@pytest.mark.parametrize("unit", [1e-18, 1e9])
@pytest.mark.parametrize("model", ["regression", "groups", "panel", "three steps"])
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_errors_do_not_depend_on_the_unit_of_a_covariate(model, unit):
    rng, found = np.random.default_rng(0), []
    seconds, area = 1.7e9 + 1e7 * rng.normal(LEAN), rng.choice(["east", "west"], 600)
    for scale in (1, unit):
        further = pd.DataFrame({"area": area, "time": seconds * scale})
        X = pd.concat([PANEL if model == "panel" else TABLE, further], axis=1)
        if model == "three steps":
            report = inference.three_step_predictors(quick_model().fit(TABLE), TABLE, further)
            found.append(report.tables["coefficients"]["std_error"][-1] * scale)
            continue
        estimator = {
            "regression": quick_model(covariates=["area", "time"]),
            "groups": quick_model(covariates=["time"], group="area"),
            "panel": panel_model(transition_covariates=["area", "time"]),
        }[model]
        errors = inference.standard_errors(estimator.fit(X), X, intervals="wald")
        found.append(errors["std_error"][-1] * scale)
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_small_figures_are_printed_with_their_digits():
    X = TABLE.assign(level=1e-6 * np.random.default_rng(0).normal(5 + 2 * LEAN))
    model = quick_model(continuous=["level"]).fit(X)
    lines = str(inference.standard_errors(model, X)).splitlines()
    printed = [float(line.split()[3]) for line in lines if line.startswith("variance")]
    np.testing.assert_allclose(printed, model.variances_.ravel(), rtol=0.01)
