"""The selector beside GridSearchCV."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeavePOut,
    PredefinedSplit,
    ShuffleSplit,
    StratifiedKFold,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import KBinsDiscretizer

from sklearn_lca import EntropyClassSelector, KModes, metrics
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import quick_model

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
X, Y = make_latent_classes(300, 8, 3, random_state=0)
GROUPS, WEIGHTS = np.arange(300) // 10, np.arange(300) % 3 + 1.0
FOLDS, SIZES, GRID = KFold(2, shuffle=True, random_state=0), [2, 3, 4], {"alpha": [0.1, 5.0]}


def minus_bic(estimator, X, y=None):
    return -metrics.information_criteria(estimator, X)["bic"]


def both_scores(estimator, X, y):
    return {"fit": estimator.score(X), "ari": adjusted_rand_score(y, estimator.predict(X))}


def select(grid=GRID, estimator=None, **params):
    return EntropyClassSelector(
        estimator or quick_model(n_init=1, tol=1e-4), SIZES, param_grid=grid, **params
    )


def assert_like_grid_search(ours, size_name="n_components", X=X, **arguments):
    grids = ours.param_grid if isinstance(ours.param_grid, list) else [ours.param_grid]
    shared = ("cv", "scoring", "refit", "error_score", "return_train_score")
    theirs = GridSearchCV(
        ours.estimator,
        [grid | {size_name: SIZES} for grid in grids],
        **{name: getattr(ours, name) for name in shared},
    ).fit(X, Y, **arguments)
    ours.fit(X, Y, **arguments)
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    for name, expected in theirs.cv_results_.items():
        if name.startswith("param_"):
            assert ours.cv_results_[name].tolist() == expected.tolist()
        elif name.endswith("_time"):
            assert ours.cv_results_[name].shape == expected.shape
        elif name != "params":
            np.testing.assert_allclose(ours.cv_results_[name], expected, rtol=1e-9, err_msg=name)
    for name in ("best_params_", "best_index_", "best_score_", "n_splits_", "multimetric_"):
        assert getattr(ours, name, None) == pytest.approx(getattr(theirs, name, None)), name
    for name in ("best_estimator_", "predict", "predict_proba", "transform", "score_samples"):
        assert hasattr(ours, name) == hasattr(theirs, name), name
    if ours.refit is not False and not (callable(ours.refit) and ours.multimetric_):
        assert ours.score(X, Y) == pytest.approx(theirs.score(X, Y))


@pytest.mark.parametrize(
    "params",
    [
        {"return_train_score": True},
        {"grid": [{"tol": [1e-2, 1e-4]}, {"random_state": [1, 2], "alpha": [1]}]},
        {"scoring": "adjusted_rand_score", "cv": StratifiedKFold(2)},
        {"scoring": minus_bic, "refit": False},
        {"scoring": ["adjusted_rand_score", "v_measure_score"], "refit": "v_measure_score"},
        {"scoring": {"bic": minus_bic, "ari": "adjusted_rand_score"}, "refit": "bic"},
        {"scoring": {"bic": minus_bic, "ari": "adjusted_rand_score"}, "refit": False},
        {"scoring": both_scores, "refit": "ari", "return_train_score": True},
        {"refit": lambda results: int(results["mean_test_score"].argmin())},
    ],
)
def test_scores_and_choice_equal_those_of_grid_search(params):
    assert_like_grid_search(select(**{"cv": FOLDS} | params))


def test_groups_pipelines_and_partitions():
    assert_like_grid_search(select({"alpha": [1]}, cv=GroupKFold(3)), groups=GROUPS)
    modes = KModes(n_init=1, refine=False, random_state=0)
    params = {"cv": FOLDS, "scoring": "adjusted_rand_score"}
    assert_like_grid_search(select({"init": ["cao", "huang"]}, modes, **params), "n_clusters")
    bins = KBinsDiscretizer(encode="ordinal", strategy="uniform")
    pipeline = Pipeline([("bins", bins), ("model", quick_model(alpha=1, tol=1e-4))])
    measured = X + np.random.default_rng(0).uniform(-0.6, 0.6, X.shape)
    selector = select({"bins__n_bins": [2, 3]}, pipeline, **params)
    assert_like_grid_search(selector, "model__n_components", measured)
    with pytest.warns(ModelWarning, match="do not all model the same answers"):
        select({"bins__n_bins": [2, 3]}, pipeline).fit(measured)


@pytest.mark.parametrize("error_score", [np.nan, -99])
@pytest.mark.filterwarnings("ignore:One or more of the test scores")
def test_failures_are_scored_as_in_grid_search(error_score):
    selector = select({"alpha": [-1, 1]}, cv=FOLDS, error_score=error_score)
    with pytest.warns(FitFailedWarning, match="alpha must be"):
        assert_like_grid_search(selector)
    assert (
        selector.estimators_[:3] == [None] * 3 and np.isnan(selector.cv_results_["bic"][:3]).all()
    )
    assert "3 classes with alpha=1" in selector.summary()
    with pytest.raises(ValueError, match="alpha must be"):
        selector.set_params(error_score="raise").fit(X)
    with pytest.raises(ValueError, match="alpha must be"):
        select({"alpha": [-1, -2]}).fit(X)
    with pytest.raises(ValueError, match=r"No candidate has a score.*ZeroDivisionError"):
        select(scoring=lambda model, X: 1 / 0, cv=2).fit(X)


def test_one_size_may_fail():
    with pytest.warns(FitFailedWarning, match="2 fits or scores failed"):
        selector = select(None, quick_model(weights_init=[0.3, 0.3, 0.4])).fit(X)
    assert selector.best_params_ == {"n_components": 3}


@pytest.mark.parametrize("params", [{}, {"noise_floor": 1.5}, {"criterion": "aic3"}])
def test_rules_choose_within_settings_and_bic_among_them(params):
    grid = {"tol": [1e-1, 1e-8], "alpha": [0.0, 20.0]}
    selector = select(grid, quick_model(), **params).fit(X)
    results, winners = pd.DataFrame(selector.cv_results_), []
    for (alpha, tol), rows in results.groupby(["param_alpha", "param_tol"]):
        alone = select(None, quick_model(alpha=alpha, tol=tol), **params).fit(X)
        for name in ("bic", "entropy", "entropy_change", "entropy_threshold"):
            np.testing.assert_array_equal(rows[name], alone.cv_results_[name])
        winners.append(rows.index[alone.best_index_])
    assert selector.best_index_ == results.loc[winners, params.get("criterion", "bic")].idxmin()
    assert selector.best_params_ == {"alpha": 0.0, "n_components": 3, "tol": 1e-8}
    assert pl.DataFrame(selector.cv_results_).shape == results.shape
    assert pickle.loads(pickle.dumps(selector)).summary() == selector.summary()


def test_refit_may_name_a_criterion():
    selector = select(cv=FOLDS, refit="caic").fit(X)
    assert selector.best_score_ == selector.cv_results_["caic"].min()
    assert selector.best_by_criterion_.keys() > {"cv", "caic"}


def test_train_scores_alone_do_not_change_the_choice():
    selector = select(None, criterion="bic", return_train_score=True).fit(X.tolist())
    assert (selector.criterion_, selector.n_splits_) == ("bic", 5)


def test_every_setting_gets_the_same_random_folds():
    scores = select({"verbose": [0, False]}, cv=ShuffleSplit(2)).fit(X).cv_results_
    np.testing.assert_array_equal(*scores["split1_test_score"].reshape(3, 2).T)


def test_splitters_that_know_their_rows_keep_them_whole():
    def scores(cv, **arguments):
        selector = select(None, cv=cv).fit(X, sample_weight=WEIGHTS, **arguments)
        return selector.cv_results_["mean_test_score"]

    fixed = PredefinedSplit(np.arange(300) % 4 - 1)
    np.testing.assert_array_equal(scores(fixed), scores(fixed.split()))
    grouped = GroupKFold(3, shuffle=True, random_state=0).split(X, groups=GROUPS)
    np.testing.assert_array_equal(scores(3, groups=GROUPS), scores(grouped))
    with pytest.warns(DataWarning, match="groups is ignored"):
        select(None).fit(X, groups=GROUPS)


@pytest.mark.parametrize("scoring", ["adjusted_rand_score", "accuracy", minus_bic])
def test_scorers_count_weighted_rows(scoring):
    selector, rows = select(None, cv=FOLDS, scoring=scoring), np.arange(300).repeat([1, 2, 3] * 100)
    expected = selector.fit(X[rows], Y[rows]).cv_results_["mean_test_score"]
    found = selector.fit(X, Y, WEIGHTS).cv_results_["mean_test_score"]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"grid": {"n_components": [2]}}, "selector's own n_components"),
        ({"grid": {"alhpa": [2]}}, "alhpa"),
        ({"refit": "best"}, "refit must be"),
        ({"refit": 2}, "refit must be"),
        ({"scoring": {"a": minus_bic, "b": minus_bic}}, "refit must name"),
        ({"scoring": "adjusted_rand_score"}, "Pass y"),
        ({"scoring": "nearness"}, "nearness"),
        ({"cv": 10**9}, "10,000"),
        ({"cv": LeavePOut(5)}, "10,000"),
        ({"error_score": "skip"}, "error_score"),
    ],
)
def test_bad_parameters(params, cause):
    with pytest.raises(ValueError, match=cause):
        select(**params).fit(X)
