import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from sklearn_lca import EntropyClassSelector, KModes, KPrototypes
from sklearn_lca.datasets import make_latent_classes
from tests.helpers import naive_joint

X, CLASSES = make_latent_classes(300, 6, 3, n_categories=3, missing_rate=0.1, random_state=0)


def costs(X, modes, weights):
    return ((X[:, None] != modes) & ~np.isnan(X[:, None])) @ weights


@pytest.mark.parametrize("seed", range(6))
def test_cost_is_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    table, weights = rng.integers(2, size=(40, 4)) * 1.0, rng.exponential(size=4)
    table[rng.random(40) < 0.3, 0] = np.nan
    each = costs(table, np.array([*itertools.product([0, 1], repeat=4)]), weights)
    best = min(each[:, own].min(axis=1).sum() for own in itertools.combinations(range(16), 3))
    model = KModes(3, feature_weights=weights, random_state=seed).fit(table)
    assert model.inertia_ == pytest.approx(best)
    np.testing.assert_allclose(
        model.transform(table), costs(table, model.cluster_centers_, weights)
    )
    np.testing.assert_array_equal(model.predict(table), model.labels_)


def test_a_whole_weight_is_so_many_copies_of_the_column():
    weights = [3, 1, 0, 2, 1, 1]
    model = KModes(3, feature_weights=weights, random_state=0).fit(X)
    copies, modes = (np.repeat(own, weights, axis=1) for own in (X, model.cluster_centers_))
    twin = KModes(3, init=modes, refine=False).fit(copies)
    assert (model.inertia_, model.maf_) == pytest.approx((twin.inertia_, twin.maf_))
    assert model.inertia_ <= KModes(3, random_state=0).fit(copies).inertia_
    assert model.score(X) == pytest.approx(model.maf_)
    np.testing.assert_array_equal(model.transform(X), twin.transform(copies))


def test_probabilities_are_those_of_the_implicit_mixture():
    weights = np.array([2.5, 1, 0, 2, 0.3, 1])
    model = KModes(3, feature_weights=weights, random_state=0).fit(X)
    is_mode = model.cluster_centers_.T[..., None] == np.arange(3)

    def joint(b):
        odds = np.exp(b * weights[:, None, None] * is_mode)
        return naive_joint(X, np.full(3, 1 / 3), odds / odds.sum(axis=2, keepdims=True))

    best = joint(minimize_scalar(lambda b: -np.log(joint(b).sum(axis=1)).sum(), bounds=(0, 9)).x)
    np.testing.assert_allclose(model.predict_proba(X), best / best.sum(1)[:, None], atol=1e-3)


def test_the_scale_of_the_weights_changes_only_the_costs():
    plain, scaled = (KModes(3, feature_weights=w, random_state=0).fit(X) for w in (None, [0.1] * 6))
    assert (scaled.inertia_, scaled.maf_) == pytest.approx((plain.inertia_ / 10, plain.maf_))
    np.testing.assert_allclose(scaled.predict_proba(X), plain.predict_proba(X), atol=1e-6)


def test_the_weight_of_a_measure_is_the_square_of_a_scale():
    score = CLASSES + np.random.default_rng(0).normal(0, 0.5, len(X))
    table = pd.DataFrame(X).add_prefix("q").assign(score=score).iloc[:, ::-1]
    options = {"continuous": ["score"], "gamma": 1.5, "random_state": 0}
    model = KPrototypes(3, feature_weights={"score": 4}, **options).fit(table)
    twin = KPrototypes(3, **options).fit(scaled := table.assign(score=2 * score))
    np.testing.assert_allclose(model.transform(table), twin.transform(scaled))
    np.testing.assert_allclose(model.predict_proba(table), twin.predict_proba(scaled), atol=1e-7)
    assert model.maf_ == pytest.approx(twin.maf_)


@pytest.mark.filterwarnings("ignore:The choice by")
def test_the_selector_sweeps_with_them():
    model = KModes(feature_weights={0: 5.5}, random_state=0)
    selector = EntropyClassSelector(model, [2, 3], random_state=0).fit(X)
    for own in selector.estimators_:
        expected = costs(X, own.cluster_centers_, np.array([5.5, 1, 1, 1, 1, 1])).min(axis=1)
        assert own.inertia_ == pytest.approx(expected.sum())


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "each of the 6 columns"),
        ("abcdef", "each of the 6 columns"),
        ({"age": 1}, "'age'"),
        ({2: -1}, "column 2"),
        ([1, 1, 1, np.nan, 1, 1], "column 3"),
        ([0] * 6, "all zero"),
    ],
)
def test_refusals(weights, message):
    with pytest.raises(ValueError, match=message):
        KModes(2, feature_weights=weights).fit(X)
