"""The estimators among scikit-learn's own tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, KBinsDiscretizer, OrdinalEncoder
from sklearn.utils import estimator_checks

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    KModes,
    KPrototypes,
    LatentClassAnalysis,
    LatentClassImputer,
    MultipleImputationLCA,
)
from sklearn_lca.datasets import load_house_votes, make_latent_classes
from sklearn_lca.exceptions import DataWarning
from tests.helpers import assert_same_mixture, estimator_name

QUICK = LatentClassAnalysis(n_init=2, refine=False, random_state=0)
ROUGH = clone(QUICK).set_params(tol=1e-4)  # on the checks' noise, a fit converges very slowly
# The sparse checks take anything with predict_proba for a classifier, and demand two columns.
ESTIMATORS = [
    LatentClassAnalysis(),
    EntropyClassSelector(ROUGH, [2]),
    MultipleImputationLCA(n_imputations=3, thin=2, burn_in=5),
    LatentClassImputer(2),
    KModes(2, n_init=2),
    KPrototypes(2, continuous=[0], n_init=1),
    clone(ROUGH).set_params(continuous=[0]),
    GoodnessOfFitSearch(ROUGH, max_components=2, max_subsets=5),
]
X, CLASSES = make_latent_classes(900, 9, 3, random_state=0)
# scikit-learn's checks fit tiny tables of noise, which rightly draws warnings.
on_noise = pytest.mark.filterwarnings("ignore::UserWarning")


def declared_failures(estimator):
    if isinstance(estimator, GoodnessOfFitSearch) and sklearn.__version__.startswith("1.6."):
        return {"check_sample_weight_equivalence_on_sparse_data": "1.6 ignores the sparse tag"}
    reason = "its blobs are continuous; test_kmodes.py has the same check on binned blobs"
    return {"check_clustering": reason} if isinstance(estimator, KModes) else {}


@on_noise
@estimator_checks.parametrize_with_checks(ESTIMATORS, expected_failed_checks=declared_failures)
def test_estimator_checks(estimator, check, few_starts, no_check_for_weak_classes):
    check(estimator)


@on_noise
@pytest.mark.parametrize("estimator", [ROUGH, *ESTIMATORS[1:]], ids=estimator_name)
def test_column_names_and_set_output(estimator, few_starts):
    checks = ["check_dataframe_column_names_consistency"]
    if hasattr(estimator, "transform"):
        checks += [
            "check_get_feature_names_out_error",
            "check_transformer_get_feature_names_out",
            "check_transformer_get_feature_names_out_pandas",
            "check_set_output_transform",
            # Each library, and each way to ask for one.
            "check_set_output_transform_pandas",
            "check_global_set_output_transform_polars",
        ]
    if isinstance(estimator, MultipleImputationLCA | KPrototypes):  # they inherit set_output
        checks = checks[:5]
    for check in checks:
        getattr(estimator_checks, check)(type(estimator).__name__, estimator)


def test_after_a_column_transformer():
    table = pd.DataFrame(np.where(X, "yes", "no")).add_prefix("q")
    table["age"] = np.random.default_rng(0).normal(30 + 15 * CLASSES, 5)
    recode = make_column_transformer(
        (KBinsDiscretizer(4, encode="ordinal", strategy="uniform"), ["age"]),
        remainder=OrdinalEncoder(),
    )
    pipeline = make_pipeline(recode, LatentClassAnalysis(3, random_state=0))
    assert adjusted_rand_score(CLASSES, pipeline.fit_predict(table)) > 0.85


def test_as_features_for_a_classifier():
    votes, party = load_house_votes(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(LatentClassAnalysis(4, random_state=0), LogisticRegression())
    assert cross_val_score(pipeline, votes, party).mean() > 0.88


def test_grid_search_finds_the_true_size_despite_a_rare_category():
    rare = X.copy()
    rare[0, 0] = 2
    search = GridSearchCV(QUICK, {"n_components": [1, 2, 3, 4, 5]}, cv=3)
    with pytest.warns(DataWarning, match="unknown"):
        search.fit(rare)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.best_params_ == {"n_components": 3}
    listed = clone(QUICK).set_params(categories={0: [0, 1, 2]})
    assert np.isfinite(cross_val_score(listed, rare)).all()


def test_weights_through_metadata_routing():
    weights = np.random.default_rng(0).integers(1, 4, len(X))
    direct = clone(QUICK).fit(X, sample_weight=weights)
    with config_context(enable_metadata_routing=True):
        model = clone(QUICK).set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        search = GridSearchCV(model, {}, cv=2)
        search.fit(X, sample_weight=weights)
        selector = EntropyClassSelector(QUICK, [2], criterion="bic")
        pipeline = make_pipeline(
            FunctionTransformer(), selector.set_fit_request(sample_weight=True)
        )
        pipeline.fit(X, sample_weight=weights)
    assert_same_mixture(search.best_estimator_, direct)
    assert_same_mixture(selector.best_estimator_, direct)
    half = clone(QUICK).fit(X[450:], sample_weight=weights[450:])
    expected = np.average(half.score_samples(X[:450]), weights=weights[:450])
    assert search.cv_results_["split0_test_score"][0] == pytest.approx(expected)


def test_clone_and_pickle():
    model = clone(QUICK).fit(X)
    assert_same_mixture(clone(model).fit(X), model)
    restored = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(restored.predict_proba(X), model.predict_proba(X))
    assert restored.summary() == model.summary()
