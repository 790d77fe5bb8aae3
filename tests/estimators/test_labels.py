"""``labels_``, ``parameters()``, and rows that a model cannot place."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_lca import (
    EntropyClassSelector,
    LatentClassAnalysis,
    LatentTransitionAnalysis,
    Survey,
    inference,
)
from sklearn_lca.exceptions import DataWarning
from tests.helpers import QUICK_ESTIMATORS, estimator_name, make_mixed, make_survey, quick_model

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
TABLE = make_survey()
PANEL = LatentTransitionAnalysis(waves=[[0, 1], [2, 3]], covariates=[4], n_init=2, random_state=0)
LABELLING = [own for own in QUICK_ESTIMATORS if hasattr(own, "fit_predict")]


@pytest.mark.parametrize("estimator", [*LABELLING, PANEL], ids=estimator_name)
def test_labels_are_the_predictions_for_the_training_rows(estimator):
    fitted = clone(estimator).fit(TABLE, sample_weight=np.arange(600) % 3)
    np.testing.assert_array_equal(fitted.labels_, fitted.predict(TABLE))
    swapped = fitted.relabel(pd.Series([0.7, 0.3]).sort_values().index)
    np.testing.assert_array_equal(swapped.labels_, 1 - fitted.labels_)


def test_parameters_are_the_estimates_of_the_table_of_errors():
    X = make_mixed()[0]
    model = quick_model(continuous=["score", "dose"], covariates=["age"], group="group").fit(X)
    found = pd.DataFrame(model.relabel(names=["low", "high"]).parameters())
    errors = inference.standard_errors(model.relabel(names=["low", "high"]), X, intervals="wald")
    assert found.columns[-1] == "estimate"
    pd.testing.assert_frame_equal(found, pd.DataFrame(errors).iloc[:, : found.shape[1]])
    np.testing.assert_array_equal(
        found["estimate"][found["parameter"] == "mean"], model.means_.T.ravel()
    )


def test_a_model_without_training_rows_has_no_labels():
    model = LatentClassAnalysis.from_parameters([1.0], [[[0.2, 0.8]]])
    assert model.parameters()["estimate"].tolist() == [1, 0.2, 0.8]
    with pytest.raises(AttributeError, match="Call predict"):
        print(model.labels_)


@pytest.mark.parametrize("role", ["group", "covariates"])
@pytest.mark.parametrize("is_searched", [False, True])
def test_rows_outside_the_population_that_cannot_be_placed(role, is_searched):
    X = TABLE.assign(region=np.resize(["north", "south", "abroad", "north"], 600), wt=1.0)
    X.loc[X.index % 4 > 1, "wt"] = 0
    model = quick_model(**{role: "region"}, survey=Survey(weight="wt"))
    model = EntropyClassSelector(model, [2]) if is_searched else model
    with pytest.warns(DataWarning, match="-1 for 150 rows"):
        labels = model.fit_predict(X)
    is_known = X["region"] != "abroad"
    np.testing.assert_array_equal(labels[is_known], model.predict(X[is_known]))
    assert (labels[~is_known] == -1).all()


def with_lone_row(usual, lone):
    values = np.resize(np.array(usual, object), 600)
    values[7] = lone
    return TABLE.assign(gender=values.tolist())


@pytest.mark.parametrize(
    ("role", "usual", "lone"),
    [
        ("group", ["f", "m"], "other"),
        ("group", ["f"], "m"),
        ("covariates", ["f", "m"], "diverse"),
        ("covariates", [0], 1),
    ],
)
@pytest.mark.filterwarnings(
    "ignore:Some values are rare", "ignore::sklearn.exceptions.ConvergenceWarning"
)
def test_the_selectors_folds_bear_a_level_of_one_row(role, usual, lone):
    selector = EntropyClassSelector(quick_model(**{role: "gender"}), 2, cv=3, error_score="raise")
    with pytest.warns(DataWarning, match="used for training, and are not scored"):
        assert selector.fit(with_lone_row(usual, lone)).best_by_criterion_["cv"] == 2


@pytest.mark.parametrize("role", ["group", "covariates"])
def test_scikit_learns_folds_bear_it_too(role):
    X, model = with_lone_row(["f", "m"], "other"), quick_model(**{role: "gender"})
    with pytest.warns(DataWarning, match="score leaves out 1 row"):
        scores = cross_val_score(model, X, cv=KFold(2), error_score="raise")
    assert scores[0] == pytest.approx(model.fit(X[300:]).score(X[:300].drop(index=7)))
    with pytest.raises(ValueError, match=r"as the first .*handle_unknown='ignore'"):
        model.predict(X)
    model.set_params(handle_unknown="ignore")
    np.testing.assert_allclose(model.predict_proba(X), model.predict_proba(X.replace("other", "f")))
    pipeline = make_pipeline(model, LogisticRegression())
    assert cross_val_score(pipeline, X, X["q1"], cv=2, error_score="raise").min() > 0.7
