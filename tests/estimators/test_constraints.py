"""Fixed and equal probabilities."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from sklearn.exceptions import FitFailedWarning

from sklearn_lca import EntropyClassSelector, Equal, Fixed, LatentClassAnalysis, inference, metrics
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import ITEMS, load_frame, make_structured, quick_model

CARIES = load_frame("caries")
CONSTRAINTS = [
    Fixed("dentist5", 0, {1: 0.9}),
    Equal(("dentist1", 1), ("dentist3", 1), ("dentist4", 2)),
]
TABLE = make_structured(300)[[*ITEMS, "x"]]


def test_it_is_the_maximum_that_a_general_optimiser_finds():
    patterns, counts = np.unique(CARIES, axis=0, return_counts=True)

    def loss(point):
        shares = np.empty((3, 5))
        shares.flat[[0, 1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 14]] = special.expit(point[2:])
        shares[0, 4], shares[1, 2], shares[2, 3] = 0.9, shares[1, 0], shares[1, 0]
        joint = np.where(patterns[:, None], shares, 1 - shares).prod(axis=2)
        return -counts @ np.log(joint @ special.softmax([0, *point[:2]]) + 1e-300)

    starts = np.random.default_rng(0).normal(0, 2, (6, 14))
    best = min(optimize.minimize(loss, start, method="L-BFGS-B").fun for start in starts)
    for seed in range(3):
        model = LatentClassAnalysis(3, constraints=CONSTRAINTS, random_state=seed).fit(CARIES)
        assert (model.log_likelihood_, model.n_parameters_) == (pytest.approx(-best, abs=0.01), 14)
    assert model.probabilities_[4][0, 1] == 0.9 and model.weights_.argmax() != 0
    assert metrics.goodness_of_fit(model, CARIES).dof == 17


def test_errors_and_the_test_of_a_constraint():
    constraints = [Fixed("dentist5", 1, {1: 0.9}), Equal(("dentist1", 0), ("dentist3", 0))]
    model = quick_model(constraints=constraints, n_init=6, tol=1e-12).fit(CARIES)
    errors = pd.DataFrame(inference.standard_errors(model, CARIES)).set_index(
        ["item", "class", "category"]
    )
    assert errors.loc["dentist5", 1, "1"][["std_error", "flag"]].tolist() == [0, "fixed"]
    first, second = (errors.loc[name, 0, "1"]["std_error"] for name in ("dentist1", "dentist3"))
    assert first == pytest.approx(second)
    test = inference.compare(model, quick_model(tol=1e-12).fit(CARIES), CARIES)
    assert test.df == 2 and 0 < test.statistic < 6
    zero = quick_model(constraints=[Fixed("dentist1", 0, {1: 0})]).fit(CARIES)
    with pytest.warns(ModelWarning, match="too large"):
        inference.compare(zero, quick_model().fit(CARIES), CARIES)
    with pytest.raises(ValueError, match="not nested"):
        inference.compare(model, zero, CARIES)


def test_equal_matches_categories_by_label_and_symmetric_classes_go_by_size():
    settings = {"constraints": [Equal(*itertools.product(["a", "b"], [0, 1]))], "continuous": ["x"]}
    for seed in range(4):
        model = quick_model(categories={"b": [1, 0]}, random_state=seed, **settings).fit(TABLE)
        share = np.nanmean(TABLE[["a", "b"]])
        np.testing.assert_allclose(
            [model.probabilities_[0][:, 1], model.probabilities_[1][:, 0]], share
        )
        assert model.weights_[0] > model.weights_[1]


def test_the_selector_skips_sizes_without_the_class():
    selector = EntropyClassSelector(quick_model(constraints=[Fixed(4, 1, {1: 0.9})]), [1, 2, 3])
    with pytest.warns((UserWarning, FitFailedWarning)) as caught:
        assert selector.fit(CARIES).best_n_components_ == 3
    assert any(w.category is FitFailedWarning and "class 1" in str(w.message) for w in caught)
    with pytest.raises(ValueError, match="constraints name it"):
        inference.vlmr_test(selector.estimators_[1], CARIES)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([Fixed("q", 0, {1: 0.5})], "got 'q'"),
        ([Fixed("x", 0, {1: 0.5})], "only categorical"),
        ([Fixed("a", 0, {"yes": 0.5})], "unknown category 'yes'"),
        ([Fixed("a", 2, {1: 0.5})], "class 2, which a model with 2 classes"),
        ([Fixed("a", -1, {1: 0.5})], "by its number"),
        ([Fixed("a", 0, {1: 1.5})], "from 0 to 1"),
        ([Fixed("a", 0, 0.5)], "needs a dict"),
        ([Fixed("c", 0, {0: 0.7, 1: 0.7})], "sum to 1.4"),
        ([Fixed("a", 0, {0: 0.3}), Fixed("a", 0, {1: 0.3})], "sum to 0.6"),
        (
            [Fixed("a", 0, {1: 0.2}), Fixed("b", 1, {1: 0.3}), Equal(("a", 0), ("b", 1))],
            "contradict",
        ),
        ([Fixed("a", 0, {1: 0}), Fixed("b", 1, {0: 1})], "leave no class"),
        ([Equal(("a", 0), ("c", 0))], "same categories"),
        ([Equal(("a", 0))], "at least two"),
        ([Equal("a", "b")], "at least two"),
        ([Fixed("d", 0, {1: 0.5})], "dependent set"),
        (["a == b"], "Fixed and Equal"),
    ],
)
def test_what_cannot_hold_is_refused(constraints, message):
    with pytest.raises(ValueError, match=message):
        quick_model(constraints=constraints, continuous=["x"], dependent=[("d", "e")]).fit(TABLE)
