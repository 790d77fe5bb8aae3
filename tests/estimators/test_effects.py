"""Direct effects of predictors on items, and mixtures of regressions."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from sklearn.base import clone

from sklearn_lca import (
    Effect,
    EntropyClassSelector,
    LatentClassAnalysis,
    Survey,
    inference,
    metrics,
    write_report,
)
from sklearn_lca.exceptions import ModelWarning
from sklearn_lca.families import Binomial, Censored

EFFECTS = [Effect("q", ["sex", "age"]), Effect("y", "age", by_class=True), Effect("n", "sex")]
MODEL = LatentClassAnalysis(
    continuous=["y", "u"], counts=["n"], covariates=["age"], effects=EFFECTS, n_init=3, refine=False
).set_params(random_state=0)


@cache
def make_table(n_rows=600):
    rng = np.random.default_rng(0)
    age, is_male = rng.integers(20, 70, n_rows), rng.random(n_rows) < 0.5
    high = rng.logistic(size=n_rows) + (age - 55) / 20 > 0
    logits = np.outer(high + is_male - age / 50, [0, 1, -1]) + rng.gumbel(size=(n_rows, 3))
    table = pd.DataFrame(rng.random((n_rows, 3)) < 0.15 + 0.7 * high[:, None], columns=[*"abc"])
    table = (1.0 * table).assign(
        q=logits.argmax(axis=1),
        y=rng.normal(np.where(high, 4 - 0.05 * age, 0.03 * age), 0.5),
        u=rng.normal(high),
        n=rng.poisson(np.exp(high + 0.5 * is_male)),
    )
    table = table.mask(rng.random(table.shape) < 0.1)
    return table.assign(age=age, sex=np.where(is_male, "male", "female"))


@cache
def fitted():
    return clone(MODEL).fit(make_table())


def test_the_likelihood_is_that_of_plain_regressions_on_the_reported_estimates():
    model, table = fitted(), make_table()
    age, male = table[["age"]].values, (table[["sex"]] == "male").values
    slopes, own = model.effects_, model.family_parameters_
    by_item = {
        name: np.log(shares.T[table[name].fillna(0).astype(int)])
        for name, shares in zip("abc", model.probabilities_, strict=False)
    }
    logits = own["q"]["intercept"] + male[..., None] * slopes["q"][:, :2]
    logits = np.insert(logits + age[..., None] * slopes["q"][:, 2:], 0, 0, axis=2)
    by_item["q"] = special.log_softmax(logits, 2)[range(600), :, table["q"].fillna(0).astype(int)]
    lines = own["y"]["intercept"].T + age * slopes["y"].T
    by_item["y"] = stats.norm.logpdf(table[["y"]], lines, model.variances_[:, 0] ** 0.5)
    by_item["u"] = stats.norm.logpdf(
        table[["u"]], model.means_[:, 1], model.variances_[:, 1] ** 0.5
    )
    rates = np.exp(own["n"]["intercept"].T + male * slopes["n"].T)
    by_item["n"] = stats.poisson.logpmf(table[["n"]], rates)
    joint = special.log_softmax(model.intercept_ + age * model.coef_.T, axis=1)
    joint += sum(np.where(table[[name]].isna(), 0, own) for name, own in by_item.items())
    np.testing.assert_allclose(model.score_samples(table), special.logsumexp(joint, axis=1))
    assert model.n_parameters_ == 2 + 6 + (4 + 4) + (4 + 2) + 4 + (2 + 1)
    at_mean = own["y"]["intercept"][:, 0] + age.mean() * slopes["y"][:, 0]
    np.testing.assert_allclose(model.means_[:, 0], at_mean)


def test_the_true_slopes_are_found():
    errors = pd.DataFrame(inference.standard_errors(fitted(), make_table(), intervals="wald"))
    own = errors[errors["parameter"] == "effect"].set_index(["item", "category", "class"])
    truth = {("y", "age", 0): 0.03, ("y", "age", 1): -0.05, ("n", "sex=male", 1): 0.5}
    truth |= {("q", "sex=male, for 1", 0): 1, ("q", "age, for 2", 1): 0.02}
    own = own.loc[[*truth]]
    assert (np.abs(own["estimate"] - [*truth.values()]) < 3 * own["std_error"]).all()
    assert (own["std_error"] < 0.6 * np.abs([*truth.values()])).all()


@pytest.mark.parametrize("family", ["normal", "poisson", "categorical", Binomial("one")])
def test_one_class_is_a_generalised_linear_model(family):
    """The predictor is a calendar year, so the intercept is far from the data."""
    rng = np.random.default_rng(0)
    year = rng.integers(2000, 2020, 300)
    y = 1.0 * (rng.logistic(size=300) < (year - 2010) / 5)
    table = pd.DataFrame({"y": y, "year": year} | ({} if isinstance(family, str) else {"one": 1}))
    model = LatentClassAnalysis(1, families={"y": family}, effects=[Effect("y", "year")]).fit(table)
    design = np.column_stack([np.ones(300), year - 2010])
    inverse = {"normal": lambda x: x, "poisson": np.exp}.get(family, special.expit)
    best = optimize.root(lambda own: design.T @ (y - inverse(design @ own)), np.zeros(2)).x
    mean = inverse(design @ best)
    weights = {"normal": np.ones(300) / np.var(y - mean), "poisson": mean}.get(
        family, mean * (1 - mean)
    )
    error = np.linalg.inv(design.T * weights @ design)[1, 1] ** 0.5
    found = model.summary().tables["effects"]
    np.testing.assert_allclose(
        [found["estimate"][0], found["std_error"][0]], [best[1], error], 1e-3
    )
    intercept = model.family_parameters_["y"]["intercept"].item()
    assert intercept == pytest.approx(best[0] - 2010 * best[1], rel=1e-3)


def test_a_censored_regression_recovers_the_slope_that_censoring_hides():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    X = np.column_stack([rng.normal(x).clip(0), x])
    model = LatentClassAnalysis(1, families={0: Censored(0)}, effects=[Effect(0, 1)]).fit(X)
    assert (
        model.effects_[0].item() == pytest.approx(1, abs=0.1) and np.polyfit(x, X[:, 0], 1)[0] < 0.6
    )


def test_weights_are_copies_of_rows_and_dask_is_memory():
    table, weights = make_table(), 1 + np.arange(600) % 3
    weighted = clone(MODEL).fit(table, sample_weight=weights).parameters()["estimate"]
    copies = table.loc[table.index.repeat(weights)].reset_index(drop=True)
    np.testing.assert_allclose(weighted, clone(MODEL).fit(copies).parameters()["estimate"], 1e-6)
    frame = pytest.importorskip("dask.dataframe").from_pandas(copies, npartitions=2)
    on_dask = clone(MODEL).set_params(n_init=1).fit(frame).parameters()["estimate"]
    np.testing.assert_allclose(weighted, on_dask, 1e-2, 1e-3)


def test_it_pickles_relabels_and_is_reported(tmp_path):
    model, table = fitted(), make_table()
    swapped = pickle.loads(pickle.dumps(model)).relabel([1, 0])
    np.testing.assert_allclose(swapped.predict_proba(table), model.predict_proba(table)[:, ::-1])
    np.testing.assert_allclose(swapped.effects_["y"], model.effects_["y"][::-1])
    assert metrics.match_classes(model, swapped).tolist() == [1, 0]
    before, after = (own.summary().tables["effects"] for own in (model, swapped))
    rows = before["item"] == "y"
    np.testing.assert_allclose(before["std_error"][rows], after["std_error"][rows][::-1])
    write_report(model, table, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "with a slope for each class" in text and "sex=male, for 2" in text


def test_groups_and_a_survey():
    table = make_table().assign(site=np.arange(600) % 2, w=1 + np.arange(600) % 3)
    model = clone(MODEL).set_params(
        group="site",
        invariant=[*"abcqun"],
        survey=Survey(weight="w"),
        effects=[*EFFECTS, Effect("a", "site")],
        n_init=2,
    )
    model.fit(table)
    assert model.group_effects_["y"].shape == (2, 2, 1) and model.group_means_.shape == (2, 2, 2)
    np.testing.assert_allclose(model.group_effects_["y"][..., 0], [[0.03, -0.05]] * 2, atol=0.015)
    assert "site=1" in model.summary() and model.score(table) < 0
    assert inference.effect_tests(model, table, ["age", "site"])["adjusted_p_value"].min() > 0.05


def test_the_selector_finds_the_number_of_regressions():
    model = LatentClassAnalysis(continuous=["y"], effects=[Effect("y", "age", True)], n_init=4)
    selector = EntropyClassSelector(model, 3, random_state=0).fit(make_table()[["y", "age"]])
    assert selector.best_n_components_ == 2 and "chosen by BIC" in selector.summary().heading


def test_compare_tests_effects():
    table, general = make_table(), fitted()
    plain = clone(MODEL).set_params(effects=None).fit(table.drop(columns="sex"))
    found = inference.compare(plain, general, table)
    assert found.df == 7
    assert found.statistic == pytest.approx(2 * (general.log_likelihood_ - plain.log_likelihood_))
    drawn = inference.compare(plain, general, table, n_bootstrap=1, random_state=0)
    assert drawn.p_value == 0.5 and drawn.compared_statistic == pytest.approx(found.statistic, 1e-3)
    other = clone(MODEL).set_params(effects=[Effect("a", "sex")]).fit(table)
    with pytest.raises(ValueError, match="only the restricted one has an effect of 'sex' on 'a'"):
        inference.compare(other, general, table)


def test_separation_is_named():
    table = make_table()[[*"abc", "u", "sex"]]
    table = table.assign(a=table["a"].where(table["sex"] == "male", 0))
    model = LatentClassAnalysis(continuous=["u"], effects=[Effect("a", "sex")], random_state=0)
    with pytest.warns(ModelWarning, match="separation in the effects of 'sex=male' on 'a'"):
        model.fit(table)
    assert np.isnan(model.summary().tables["effects"]["p_value"]).all()


@pytest.mark.parametrize(
    ("settings", "x", "message"),
    [
        ({}, [1, np.nan], r"Predictor 'x' is missing .* in 300 rows"),
        ({}, [0.1], "'x' are constant or collinear in the rows that have 'a'"),
        ({}, ["same"], "predictor 'x' is constant"),
        ({"effects": [Effect("a", ["x", "sex"])]}, None, "'x', 'sex=male' are constant or coll"),
        ({"effects": [Effect("a", "x"), Effect("a", "x", True)]}, [1, 2], "more than once"),
        ({"effects": [Effect("a", "x"), Effect("x", "age")]}, [1, 2], "'x' is none"),
        ({"effects": [Effect("a", "u")]}, [1, 2], "role more than once: 'u'"),
        ({"effects": [Effect("a", "absent")]}, [1, 2], "absent"),
        ({"effects": [("a", "x")]}, [1, 2], r"must be a list such as \[Effect"),
        ({"dependent": [("a", "b")]}, [1, 2], "direct effect; got 'a'"),
        ({"effects": [Effect("y", "x")], "covariance_type": "full"}, [1, 2], "cannot be correl"),
    ],
)
def test_bad_effects_are_refused(settings, x, message):
    table = make_table()
    table = table.assign(x=3 * (table["sex"] == "male") if x is None else x * (600 // len(x)))
    with pytest.raises(ValueError, match=message):
        clone(MODEL).set_params(**{"effects": [Effect("a", "x")]} | settings).fit(table)


def test_what_needs_no_predictors_refuses_them():
    table = make_table()[[*"abc", "sex"]]
    model = LatentClassAnalysis(effects=[Effect("a", "sex")], random_state=0).fit(table)
    with pytest.raises(ValueError, match="cannot draw rows"):
        model.sample()
    with pytest.raises(ValueError, match="not defined for a model with direct effects"):
        metrics.goodness_of_fit(model, table)
