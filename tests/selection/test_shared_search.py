"""The default sweep, whose sizes are fitted in one search."""

import joblib
import numpy as np
import pytest

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca.datasets import load_house_votes, make_latent_classes
from tests.helpers import make_mixed, naive_em_step, naive_joint

pytestmark = pytest.mark.filterwarnings("ignore:The choice by")
X, _ = make_latent_classes(500, 7, 2, n_categories=3, missing_rate=0.2, random_state=0)


def sweep(table, sizes=5, estimator=None, **params):
    return EntropyClassSelector(estimator, sizes, **{"random_state": 0} | params).fit(table)


@pytest.fixture(scope="module")
def serial():
    return sweep(X, 4, n_jobs=1)


@pytest.mark.parametrize("seed", range(2))
def test_no_size_ends_below_polca(seed):
    # poLCAParallel 1.2.4, at the best of 20 starts.
    peer = [-4407.774, -3104.698, -2959.439, -2892.399, -2830.435, -2796.884, -2772.809, -2753.691]
    found = sweep(load_house_votes().data, 8, random_state=seed).cv_results_["log_likelihood"]
    assert (found > np.array(peer) - 0.001).all()


def test_superfluous_classes_are_converged(serial):
    model = serial.estimators_[-1]
    weights, tables = model.weights_, model.probabilities_
    reported = np.log(naive_joint(X, weights, tables).sum(axis=1)).sum()
    assert reported == pytest.approx(model.log_likelihood_, abs=1e-6)
    for _ in range(100):
        weights, tables = naive_em_step(X, weights, tables)
    assert np.log(naive_joint(X, weights, tables).sum(axis=1)).sum() < reported + 1e-4


def test_threads_change_nothing(serial):
    with joblib.parallel_config(backend="threading"):
        parallel = sweep(X, 4, n_jobs=2)
    for one, other in zip(serial.estimators_, parallel.estimators_, strict=True):
        assert one.log_likelihood_ == other.log_likelihood_
        np.testing.assert_array_equal(one.weights_, other.weights_)


def test_labels_change_nothing(serial):
    first, second = (own.cv_results_["log_likelihood"] for own in (serial, sweep(5 - X, 4)))
    np.testing.assert_allclose(first, second, atol=1e-8)


def test_sizes_with_gaps_and_every_role_match_single_fits():
    table, _ = make_mixed()
    model = LatentClassAnalysis(continuous=["score", "dose"], covariates=["age", "group"])
    found = sweep(table, [1, 3], model).cv_results_["log_likelihood"]
    alone = [
        model.set_params(n_components=k, random_state=0).fit(table).log_likelihood_ for k in (1, 3)
    ]
    np.testing.assert_allclose(found, alone, atol=1e-4)
