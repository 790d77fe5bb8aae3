"""Score tests of direct effects."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sklearn_lca import Effect, LatentClassAnalysis, inference
from sklearn_lca._stats.effect_scores import holm

MODEL = LatentClassAnalysis(
    continuous=["y"], counts=["n"], families={"o": "ordinal"}, n_init=2, refine=False
).set_params(random_state=0)


@cache
def make_table():
    """Sex goes strongly with the class, and acts only on the item "a"."""
    rng = np.random.default_rng(0)
    is_male = rng.random(2000) < 0.5
    high = rng.random(2000) < 0.2 + 0.5 * is_male
    logits = 3 * high[:, None] - 1.5 + rng.logistic(size=(2000, 4))
    table = pd.DataFrame(
        {
            "a": logits[:, 0] + 0.7 * is_male > 0,
            "b": logits[:, 1] > 0,
            "q": np.digitize(logits[:, 2], [-1, 1]),
            "o": np.digitize(logits[:, 3], [-1, 1]),
            "y": rng.normal(high, 1 + high),
            "n": rng.poisson(1 + 3 * high),
        }
    ).astype(float)
    return table.mask(rng.random(table.shape) < 0.1).assign(sex=np.where(is_male, "m", "f"))


@cache
def fitted():
    return clone(MODEL).set_params(covariates=["sex"]).fit(make_table())


@pytest.mark.parametrize("by_class", [False, True])
def test_each_statistic_is_near_the_likelihood_ratio(by_class):
    table, null = make_table(), fitted()
    tests = pd.DataFrame(inference.effect_tests(null, table, ["sex"], by_class=by_class))
    assert tests["item"][tests["adjusted_p_value"] < 0.05].tolist() == ["a"] and len(tests) == 6
    for own in tests.itertuples():
        general = clone(null).set_params(effects=[Effect(own.item, "sex", by_class)]).fit(table)
        ratio = 2 * (general.log_likelihood_ - null.log_likelihood_)
        assert own.statistic == pytest.approx(ratio, rel=0.15, abs=0.15)
        assert own.df == general.n_parameters_ - null.n_parameters_


def test_a_predictor_from_outside_is_first_made_a_covariate():
    table = make_table()
    items = table.drop(columns="sex")
    outside = inference.effect_tests(clone(MODEL).fit(items), items, table["sex"])
    inside = inference.effect_tests(fitted(), table, "sex")
    assert outside["item"][0] == "a" and {*outside["predictor"]} == {"sex"}
    np.testing.assert_allclose(outside["statistic"], inside["statistic"], rtol=0.03, atol=0.02)


def test_an_effect_that_the_model_has_is_not_tested():
    table = make_table()
    model = clone(fitted()).set_params(effects=[Effect("a", "sex")]).fit(table)
    assert "a" not in inference.effect_tests(model, table, ["sex"])["item"]
    tests = inference.effect_tests(model, table, ["sex"], by_class=True)
    assert tests["df"][tests["item"] == "a"].tolist() == [1]


def test_holm_on_a_worked_example():
    np.testing.assert_allclose(holm(np.array([0.01, 0.04, 0.03, 0.005])), [0.03, 0.06, 0.06, 0.02])


@pytest.mark.parametrize(
    ("predictors", "message"),
    [
        (["a"], "cannot be an item"),
        (np.ones(2000), "is constant"),
        (np.resize([1, 2, np.nan, 4], 2000), "missing in 500 rows"),
        (np.arange(1999), "X has 2,000 rows, but the predictors have 1,999"),
    ],
)
def test_bad_predictors_are_refused(predictors, message):
    with pytest.raises(ValueError, match=message):
        inference.effect_tests(fitted(), make_table(), predictors)
