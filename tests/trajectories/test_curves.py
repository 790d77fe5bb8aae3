"""Trajectory models against lcmm, against densities written out in full, and against the truth."""

import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.polynomial import polyval
from scipy import special, stats

from sklearn_lca import (
    Effect,
    EntropyClassSelector,
    LatentTrajectoryAnalysis,
    Survey,
    families,
    inference,
)
from sklearn_lca.datasets import load_gapminder, make_latent_trajectories
from sklearn_lca.exceptions import DataWarning, ModelWarning

RANDOM = [[0.6, 0.04], [0.04, 0.05]]


def make_long(n_people=250, n_classes=2, **design):
    design = {"random_covariance": RANDOM, "dropout": 0.05, "missing_rate": 0.1} | design
    X, classes = make_latent_trajectories(n_people, 5, n_classes, random_state=0, **design)
    return pd.DataFrame(X, columns=["id", "time", "y"]).astype({"id": int}), classes


LONG, CLASSES = make_long()


def fit(X=LONG, n_classes=2, sample_weight=None, **settings):
    if "families" not in settings:
        settings = {"continuous": ["y"], "random_effects": "slope"} | settings
    settings = {"id": "id", "time": "time", "degree": 1, "n_init": 4, "random_state": 0} | settings
    settings.setdefault("refine", False)
    return LatentTrajectoryAnalysis(n_classes, **settings).fit(X, sample_weight=sample_weight)


@cache
def fitted(**settings):
    return fit(**settings)


def test_the_gapminder_model_is_that_of_lcmm():
    """The figures are those of lcmm 2.2.1, with decades since 1982 as the time."""
    table = load_gapminder(as_frame=True).data.set_axis(["id", "time", "y"], axis=1)
    table["time"] = (table["time"] - 1982) / 10
    model = fit(table, degree=2, n_init="auto", refine=True)
    assert (model.log_likelihood_, model.n_parameters_) == (pytest.approx(-3971.2112, abs=1e-3), 11)
    coef = [[61.8906, 3.34457, -0.208323], [57.1532, 1.24491, -1.339555]]
    np.testing.assert_allclose(model.trajectory_coef_["y"], coef, rtol=1e-4)
    covariance = [[115.511, -2.24996], [-2.24996, 2.29252]]
    np.testing.assert_allclose(model.random_covariances_["y"], [covariance] * 2, rtol=1e-3)
    found = inference.standard_errors(model, table, intervals="wald")
    errors = {name: found["std_error"][found["parameter"] == name] for name in found["parameter"]}
    expected = [0.969577, 2.629056, 0.138664, 0.387213, 0.0167607, 0.0555706]
    np.testing.assert_allclose(errors["trajectory"], expected, rtol=1e-3)
    np.testing.assert_allclose(errors["residual_variance"], 0.09764, rtol=1e-3)
    np.testing.assert_allclose(errors["weight"] / model.weights_.prod(), 0.266168, rtol=1e-3)


def joint_and_forecasts(model, visits, ahead):
    """For one person and each class, from the full covariance of the visits."""
    times, y = visits["time"].to_numpy(), visits["y"].to_numpy()
    for k, weight in enumerate(model.weights_):
        coef, variances = model.trajectory_coef_["y"][k], model.residual_variances_["y"][k]
        random = model.random_covariances_["y"][k]
        design, later = (np.vander(own, len(random), increasing=True) for own in (times, ahead))
        noise = variances[model.times_.searchsorted(times)] if variances.ndim else variances
        covariance = design @ random @ design.T + noise * np.eye(len(y))
        residuals = y - polyval(times, coef)
        own = later @ random @ design.T @ np.linalg.solve(covariance, residuals)
        density = stats.multivariate_normal.pdf(residuals, cov=covariance)
        yield weight * density, *(polyval(ahead, coef) + own)


@pytest.mark.filterwarnings("ignore:.*estimated at a boundary")
@pytest.mark.parametrize(
    ("settings", "n_parameters"),
    [
        ({"random_effects": "intercept", "residual_variance": "class"}, 8),
        ({"random_covariance": "proportional", "residual_variance": "time"}, 14),
        ({"random_covariance": "class", "residual_variance": "class_time"}, 21),
        ({"degree": [2, 1]}, 10),
    ],
)
def test_likelihoods_and_forecasts_equal_those_of_the_full_covariance(settings, n_parameters):
    model, ahead = fit(**settings).relabel([1, 0]), np.array([2.5, 6])
    found = np.array([[*joint_and_forecasts(model, own, ahead)] for _, own in LONG.groupby("id")])
    totals = found[..., 0].sum(axis=1)
    assert model.log_likelihood_ == pytest.approx(np.log(totals).sum())
    assert model.n_parameters_ == n_parameters
    members = found[..., 0] / totals[:, None]
    np.testing.assert_allclose(model.predict_proba(LONG), members[LONG["id"]], atol=1e-9)
    expected = np.einsum("nk,nkt->nt", members, found[..., 1:]).ravel()
    np.testing.assert_allclose(model.forecast(LONG, ahead)["estimate"], expected, atol=1e-8)
    again = pickle.loads(pickle.dumps(model))
    assert again.score_samples(LONG).sum() == pytest.approx(model.log_likelihood_)


def test_extra_zeros_follow_their_own_curve():
    rng, times = np.random.default_rng(0), LONG["time"]
    exposure, x = rng.uniform(1, 3, len(LONG)), rng.normal(size=len(LONG))
    counts = rng.poisson(exposure * np.exp(CLASSES + 0.1 * times + 0.3 * x))
    table = LONG.assign(
        y=counts * (rng.logistic(size=len(x)) > 0.5 * times - 2), days=exposure, x=x
    )
    family = families.ZeroInflatedPoisson("days", degree=1)
    model = fit(table, families={"y": family}, effects=Effect("y", "x"))
    extra = special.expit(polyval(times.to_numpy(), model.zero_coef_["y"].T))
    logs = polyval(times.to_numpy(), model.trajectory_coef_["y"].T) + model.effects_["y"] * x
    chances = stats.poisson.pmf(table["y"].to_numpy(), exposure * np.exp(logs)) * (1 - extra)
    chances += extra * (table["y"] == 0).to_numpy()
    by_person = pd.DataFrame(chances.T).groupby(table["id"]).prod()
    assert model.log_likelihood_ == pytest.approx(np.log(by_person @ model.weights_).sum())
    found = model.summary().tables["zero_coef"]
    assert (np.abs(found["estimate"] - [-2, -2, 0.5, 0.5]) < 3 * found["std_error"]).all()
    np.testing.assert_allclose(model.effects_["y"], 0.3, atol=0.04)


@pytest.mark.parametrize(
    "times",
    [
        lambda t: 2000 + 2 * t,
        lambda t: 19_000 + 365 * t,
        lambda t: pd.to_datetime("2020-01-01") + pd.to_timedelta(7 * t, "D"),
        lambda t: pd.to_timedelta(200 * t, "ms"),
        lambda t: t.map(dict(enumerate(["2020Q1", "2020Q3", "2021Q1", "2021Q3", "2022Q1"]))),
        lambda t: "visit " + t.astype(int).astype(str),
    ],
)
def test_the_origin_and_the_unit_of_time_do_not_matter(times):
    plain, table = fitted(degree=3), LONG.assign(time=times(LONG["time"]))
    model = fit(table.sample(frac=1, random_state=0), degree=3)
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-6)
    for name in ("estimate", "std_error"):
        np.testing.assert_allclose(
            model.trajectories()[name], plain.trajectories()[name], atol=1e-4
        )
    last = model.forecast(table, [table["time"].max()])["estimate"]
    assert len(model.sample(2)[0]) == 10
    np.testing.assert_allclose(last, plain.forecast(LONG, [4])["estimate"], atol=1e-4)


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_bands_have_the_errors_of_the_coefficients():
    counts = LONG.assign(y=np.random.default_rng(0).poisson(np.exp(CLASSES + 0.1 * LONG["time"])))
    model = fit(counts, families="poisson")
    table, band = (
        inference.standard_errors(model, counts, intervals="wald"),
        model.trajectories([0]),
    )
    for name in ("estimate", "lower", "upper"):
        expected = np.exp(table[name][table["category"] == "intercept"])
        np.testing.assert_allclose(band[name], expected, rtol=1e-5)


def test_a_wide_table_with_own_times_equals_the_long_one():
    table = make_long(jitter=0.8)[0]
    table = table.assign(x=np.sin(table.index), age=table["id"] % 7, wave=table["time"].round())
    wide = table.astype({"wave": int}).pivot(index="id", columns="wave", values=["y", "x", "time"])
    wide.columns = [f"{name}{wave}" for name, wave in wide]
    wide["age"], weights = wide.index % 7, 1 + np.arange(250) % 2
    settings = {"covariates": ["age"], "effects": Effect("y", "x")}
    long = fit(table.drop(columns="wave"), sample_weight=weights[table["id"]], **settings)
    waves, times = [[f"y{n}", f"x{n}"] for n in range(5)], [f"time{n}" for n in range(5)]
    settings |= {"id": None, "time": None, "waves": waves, "times": times}
    model = fit(wide.fillna(-99), sample_weight=weights, missing_values=-99, **settings)
    np.testing.assert_allclose(model.parameters()["estimate"], long.parameters()["estimate"], 1e-4)
    np.testing.assert_array_equal(model.labels_[table["id"]], long.labels_)
    drawn = model.sample(X=wide)[0].astype(float)
    np.testing.assert_array_equal(np.isnan(drawn), wide.isna())
    is_kept = np.isclose(drawn, wide, equal_nan=True).all(axis=0)
    np.testing.assert_array_equal(is_kept, ~wide.columns.str.startswith("y"))


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_weights_count_people_and_a_survey_has_the_jackknife_s_errors():
    twice = pd.concat([LONG, LONG[LONG["id"] < 99].assign(id=LONG["id"] + 1000)])
    weighted = fit(sample_weight=1 + (LONG["id"] < 99))
    copied = fit(twice)
    assert weighted.log_likelihood_ == pytest.approx(copied.log_likelihood_)
    np.testing.assert_allclose(*(own.trajectories()["upper"] for own in (weighted, copied)), 1e-4)
    table = LONG.assign(w=1 + LONG["id"] % 3, school=LONG["id"] // 5)
    model = fit(table, survey=Survey("w", cluster="school"), random_effects="intercept")
    jackknife = inference.standard_errors(model, table, method="jackknife", intervals="wald")
    expected = jackknife["std_error"][jackknife["category"] == "intercept"][:2]
    np.testing.assert_allclose(model.trajectories([0])["std_error"], expected, rtol=0.15)


def test_drawn_people_have_the_model_s_moments():
    model = fit()
    X, classes = model.sample(20_000)
    for k, random in enumerate(model.random_covariances_["y"]):
        values, design = X[classes == k, 2].astype(float).reshape(-1, 5), np.c_[np.ones(5), :5]
        np.testing.assert_allclose(
            values.mean(0), design @ model.trajectory_coef_["y"][k], atol=0.06
        )
        expected = design @ random @ design.T + model.residual_variances_["y"][k] * np.eye(5)
        np.testing.assert_allclose(np.cov(values.T), expected, atol=0.12)


def test_a_variance_at_zero_is_reported_as_that():
    table = make_long(random_covariance=None, dropout=0, missing_rate=0, n_classes=1)[0]
    table["y"] -= 0.5 * table.groupby("id")["y"].transform("mean")
    with pytest.warns(ModelWarning, match="they have no variance at all"):
        model = fit(table, 1, random_effects="intercept")
    assert 0 <= model.random_covariances_["y"].item() < 1e-6
    with pytest.warns(ModelWarning, match="on the boundary"):
        found = inference.standard_errors(model, table)
    assert found["flag"][found["parameter"] == "random_variance"].tolist() == ["boundary"]


def test_residuals_that_are_related_within_people_draw_a_warning():
    with pytest.warns(ModelWarning, match="still correlated .* Set random_effects"):
        fit(random_effects=None)
    fit(make_long(random_covariance=None)[0], random_effects=None)


@pytest.mark.filterwarnings("ignore:.*estimated at a boundary")
def test_an_outlier_that_takes_a_class_draws_a_warning():
    with pytest.warns(ModelWarning) as said:
        fit(LONG.assign(y=LONG["y"].mask(LONG.index == 3, 200)), random_effects="intercept")
    assert "only one or two people: class 1" in str(said[0].message)


def test_a_class_without_events_has_no_band():
    counts = CLASSES * np.random.default_rng(0).poisson(4, len(LONG))
    model = fit(LONG.assign(y=counts), families="poisson")
    table = model.trajectories()
    np.testing.assert_array_equal(np.isnan(table["upper"]), table["estimate"] < 1e-6)
    assert np.isnan(table["upper"]).sum() == 5


def test_a_class_that_was_seen_at_too_few_times_draws_a_warning():
    table = LONG.assign(y=LONG["y"] + 20 * CLASSES)[(CLASSES == 0) | (LONG["time"] < 2)]
    with pytest.warns(ModelWarning, match="do not determine all parameters of class .* degree"):
        model = fit(table, degree=2, random_effects="intercept")
    assert np.isnan(model.trajectories([1])["upper"]).sum() == 1


def test_a_score_that_was_not_named_draws_a_warning():
    with pytest.warns(DataWarning, match="6 different numbers, and each gets its own curve"):
        fit(LONG.assign(y=np.random.default_rng(0).integers(6, size=len(LONG))), 1, families=None)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_folds_keep_a_rare_time_for_training():
    table, model = pd.concat([LONG, LONG[:1].assign(time=9)]), fit(residual_variance="time")
    with pytest.warns(DataWarning, match="so rare"):
        selector = EntropyClassSelector(model, [1], cv=3, random_state=0).fit(table)
    assert np.isfinite(selector.cv_results_["mean_test_score"]).all()


def test_printed_coefficients_of_calendar_years_give_the_curve_back():
    model = fit(LONG.assign(time=LONG["time"] + 2000), degree=2)
    text = str(model.summary())
    coef = [
        float(re.search(rf" {own} +0 +(\S+)", text)[1]) for own in ("intercept", "time", "time.2")
    ]
    assert polyval(2000, coef) == pytest.approx(model.trajectories([2000])["estimate"][0], abs=0.01)
    assert "Time zero lies far" in " ".join(text.split())


def test_the_selector_finds_the_classes_the_degree_and_the_variation():
    grid = {"degree": [0, 1, 2], "random_effects": ["intercept", "slope"]}
    table = make_long(400, coef=[[0, 0], [3, 0.8]])[0]
    selector = EntropyClassSelector(fit(tol=1e-7), 3, param_grid=grid, random_state=0).fit(table)
    assert selector.best_params_ == {"n_components": 2, "degree": 1, "random_effects": "slope"}
    best = selector.best_estimator_
    assert inference.bootstrap_lrt(best, table, n_bootstrap=4, random_state=0).p_value == 0.2
    assert inference.vlmr_test(best, table).p_value < 0.001


def test_compare_knows_which_curves_are_nested():
    line, parabola, level = fit(), fit(degree=2), fit(degree=4, random_effects="intercept")
    test = inference.compare(line, parabola, LONG)
    ratio = 2 * (parabola.log_likelihood_ - line.log_likelihood_)
    assert test.p_value == pytest.approx(stats.chi2.sf(ratio, 2))
    assert inference.compare(line, parabola, LONG, n_bootstrap=9, random_state=0).p_value > 0.1
    with pytest.raises(ValueError, match="restricted one has more random effects"):
        inference.compare(line, level, LONG)
    with pytest.warns(UserWarning, match="n_bootstrap"):
        inference.compare(fit(random_effects="intercept"), line, LONG)


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (LONG, {"degree": 5}, "observed at 5 times. Set degree to 4 or less"),
        (LONG, {"degree": [1, 1, 2]}, "lists 3 classes, and n_components is 2"),
        (LONG, {"degree": 9}, "degree must be"),
        (LONG, {"time": None}, "Name the column of the times"),
        (LONG, {"id": None, "time": None}, "For a long table, name the columns"),
        (LONG, {"random_effects": "slopes"}, "random_effects must be one of"),
        (LONG.assign(id=LONG.index), {}, "nobody has more than one value of 'y'"),
        (LONG[LONG["time"] < 2], {}, "need three different times or more"),
        (LONG.assign(sex=LONG["id"] % 2), {}, "'sex' never changes within a person"),
        (LONG.assign(time=[f"201{t:.0f}/1{t + 1:.0f}" for t in LONG["time"]]), {}, "how far apart"),
        (LONG.assign(y=1.0), {}, "never varies"),
        (LONG.assign(time=LONG["time"].mask(LONG.index == 7)), {}, "first in row 7"),
        (pd.concat([LONG, LONG[:1]]), {}, "only one row for each time"),
        (LONG.assign(x=LONG.index), {"covariates": ["x"]}, "changes over time, use effects"),
        (LONG.assign(x=LONG["time"]), {"effects": Effect("y", "x")}, "follow from each other"),
        (make_long(jitter=0.5)[0], {"residual_variance": "time"}, "Round them to the waves"),
        (
            LONG.assign(y=CLASSES),
            {"families": "poisson", "random_effects": "intercept"},
            "random_effects are for normal outcomes",
        ),
    ],
)
def test_bad_input_is_refused_with_a_remedy(table, settings, message):
    with pytest.raises(ValueError, match=message):
        fit(table, **settings)
