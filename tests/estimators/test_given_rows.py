"""Drawing answers for given covariates, groups, predictors and exposures."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import special

from sklearn_lca import Effect, LatentTransitionAnalysis, MultipleImputationLCA, Survey
from sklearn_lca.families import Poisson
from tests.helpers import make_mixed, quick_model

TABLE = make_mixed(500)[0].drop(columns="dose")
MODEL = quick_model(continuous=["score"], covariates=["age", "group"]).fit(TABLE)
GIVEN = pd.DataFrame({"group": ["b"] * 20_000, "age": 65.5})


def test_classes_follow_the_covariates():
    drawn, classes = MODEL.sample(X=GIVEN)
    expected = special.softmax(MODEL.intercept_ + MODEL.coef_ @ [65.5, 1, 0])
    np.testing.assert_allclose(np.bincount(classes) / 20_000, expected, atol=0.01)
    drawn = pd.DataFrame(drawn, columns=TABLE.columns)
    assert (drawn[["group", "age"]] == GIVEN).all().all()
    assert drawn["score"].mean() == pytest.approx(expected @ MODEL.means_[:, 0], abs=0.5)


def test_any_form_of_the_given_rows():
    expected = MODEL.sample(X=TABLE)[0]
    own = TABLE[["age", "group"]]
    for given in (own, own.to_numpy(), TABLE.to_numpy(), pl.DataFrame(own.to_dict("list"))):
        np.testing.assert_array_equal(MODEL.sample(500, X=given)[0], expected)


def test_effects_exposures_groups_and_indicators():
    rng = np.random.default_rng(0)
    table = pd.get_dummies(TABLE.dropna(), columns=["group"]).assign(weight=2.0, years=1.0)
    table = table.assign(visits=rng.poisson(2, len(table)), site=rng.choice(["n", "s"], len(table)))
    table["score"] += table["age"]
    model = quick_model(
        families={"score": "normal", "visits": Poisson("years")},
        effects=[Effect("score", "age")],
        covariates=["group_a", "group_b", "group_c"],
        group="site",
        survey=Survey(weight="weight"),
    ).fit(table)
    given, columns = pd.concat([table] * 30), table.columns.drop("weight")
    before, after = (
        pd.DataFrame(model.sample(X=own)[0], columns=columns)
        for own in (given, given.assign(age=given["age"] + 10, years=3))
    )
    kept = ["group_a", "group_b", "site", "age"]
    assert (before[kept].to_numpy() == given[kept].to_numpy()).all()
    gains = (after[["score", "visits"]] - before[["score", "visits"]]).astype(float).mean()
    np.testing.assert_allclose(gains, [10 * model.effects_["score"][0, 0], 4], 0.1)
    for years, message in ((np.nan, "row 0 lacks one"), (-1, "exposure")):
        with pytest.raises(ValueError, match=message):
            model.sample(X=table.assign(years=years))


@pytest.mark.filterwarnings("ignore:The model leaves out associations")
def test_panels_and_imputation_models():
    table = TABLE[[*"vwxy", "age"]]
    panel = LatentTransitionAnalysis(
        2, waves=[["v", "w"], ["x", "y"]], covariates=["age"], n_init=1, random_state=0
    )
    imputer = MultipleImputationLCA(covariates=["age"], n_imputations=2, burn_in=5, random_state=0)
    for model in (panel, imputer):
        drawn, classes = model.fit(table).sample(X=GIVEN)
        share = special.expit(model.intercept_[1] + 65.5 * model.coef_[1, 0])
        assert drawn.shape == (20_000, 5)
        assert classes.reshape(20_000, -1)[:, 0].mean() == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": GIVEN[["age"]]}, "needs the columns 'group'"),
        ({"X": np.ones((4, 3))}, "all 8 columns"),
        ({"X": GIVEN[:3].assign(age=[1, None, 3])}, "row 1 lacks"),
        ({"X": GIVEN[:3].assign(group="d")}, "'d'"),
        ({"X": GIVEN, "n_samples": 5}, "repeat the rows"),
        ({"n_samples": GIVEN}, "X=table"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        MODEL.sample(**arguments)
