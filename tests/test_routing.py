"""Metadata routing and frozen estimators."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    LatentClassImputer,
    inference,
    metrics,
)
from sklearn_lca.exceptions import DataWarning
from tests.helpers import make_survey, quick_model

X = make_survey()
WEIGHTS, GROUPS = np.arange(600) % 3 + 1, np.arange(600) // 20


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
@pytest.mark.parametrize("name", ["sample_weight", "counts"])
@pytest.mark.parametrize("search", [EntropyClassSelector, GoodnessOfFitSearch])
def test_a_search_requests_what_its_estimator_does(search, name, routing):
    alias = name == "sample_weight" or name
    model = quick_model(tol=1e-4).set_fit_request(sample_weight=alias)
    step = search(model.set_score_request(sample_weight=alias))
    pipeline = make_pipeline(FunctionTransformer(), step).fit(X, **{name: WEIGHTS})
    assert step.best_estimator_.n_samples_ == 1200
    expected = np.average(step.best_estimator_.score_samples(step._model_input(X)), weights=WEIGHTS)
    if alias is True:  # Pipeline.score of scikit-learn 1.6 cannot take an alias
        assert pipeline.score(X, sample_weight=WEIGHTS) == pytest.approx(expected)
    with pytest.raises(ValueError, match="sample_weight"):
        make_pipeline(search(quick_model())).fit(X, sample_weight=WEIGHTS)


def test_groups_reach_only_a_splitter_that_wants_them(routing):
    selector = EntropyClassSelector(quick_model(), [2], cv=GroupKFold(3))
    expected = selector.fit(X, groups=GROUPS).best_score_
    make_pipeline(FunctionTransformer(), selector).fit_predict(X, groups=GROUPS)
    assert selector.best_score_ == expected
    plain = EntropyClassSelector(quick_model(), [2])
    scores = cross_validate(plain, X, cv=GroupKFold(3), params={"groups": GROUPS})["test_score"]
    assert scores.mean() == pytest.approx(expected)


def counted_by_imputer(imputer):
    steps = make_pipeline(ColumnTransformer([("fill", imputer, list(X))]), quick_model())
    selector = EntropyClassSelector(steps, [2]).fit(X, sample_weight=WEIGHTS)
    return selector.best_estimator_[0].named_transformers_["fill"].n_samples_


@pytest.mark.parametrize("is_enabled", [False, True])
def test_a_step_that_the_weights_cannot_reach_is_named(is_enabled):
    with (
        config_context(enable_metadata_routing=is_enabled),
        pytest.warns(DataWarning, match="LatentClassImputer in the ColumnTransformer"),
    ):
        assert counted_by_imputer(LatentClassImputer(2)) == 600


@pytest.mark.parametrize(("wish", "count"), [(True, 1200), (False, 600)])
def test_leading_steps_get_what_they_request(wish, count, routing):
    imputer = LatentClassImputer(2).set_fit_request(sample_weight=wish)
    assert counted_by_imputer(imputer) == count
    selector = EntropyClassSelector(make_pipeline(imputer, quick_model()), [2])
    assert selector.fit(X, sample_weight=WEIGHTS).best_estimator_[0].n_samples_ == count


@pytest.mark.parametrize(
    "statistic",
    [metrics.information_criteria, metrics.bivariate_residuals, inference.standard_errors],
)
def test_statistics_of_frozen_models(statistic):
    model = quick_model().fit(X)
    identity = FunctionTransformer().fit(X)
    for frozen in (
        FrozenEstimator(model),
        FrozenEstimator(EntropyClassSelector(quick_model(), [2]).fit(X)),
        FrozenEstimator(make_pipeline(identity, model)),
        make_pipeline(FrozenEstimator(identity), FrozenEstimator(model)),
    ):
        np.testing.assert_equal(dict(statistic(frozen, X)), dict(statistic(model, X)))


def test_a_frozen_leading_step_is_not_refitted():
    imputer = LatentClassImputer(2).fit(X[:100])
    steps = make_pipeline(FrozenEstimator(imputer), quick_model())
    EntropyClassSelector(steps, [2], cv=2).fit(X, sample_weight=WEIGHTS)
    assert imputer.n_samples_ == 100


def test_weights_that_only_the_score_requests(routing):
    model = quick_model().set_fit_request(sample_weight=False).set_score_request(sample_weight=True)
    theirs = GridSearchCV(model, {"n_components": [2]}, cv=GroupKFold(2))
    ours = EntropyClassSelector(model, [2], cv=GroupKFold(2))
    for search in (theirs, make_pipeline(ours)):
        search.fit(X, sample_weight=WEIGHTS, groups=GROUPS)
    assert ours.best_score_ == pytest.approx(theirs.best_score_)
    assert ours.best_estimator_.n_samples_ == 600
