import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from sklearn_lca import LatentClassAnalysis, metrics
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import (
    POLCA_PLAIN,
    assert_same_mixture,
    case_name,
    case_table,
    load_frame,
    naive_em_step,
    naive_joint,
)

X, _, TRUTH = make_latent_classes(
    300, 5, 2, n_categories=[2, 3, 4, 2, 3], missing_rate=0.15, return_model=True, random_state=0
)
READERS, READER_COUNTS = [[1, 1], [0, 1], [1, 0], [0, 0]], np.array([260, 140, 240, 360])


@pytest.mark.parametrize("case", POLCA_PLAIN, ids=case_name)
def test_matches_polca(case):
    table = case_table(case)
    model = LatentClassAnalysis(case["n_components"], random_state=0).fit(table)
    assert model.log_likelihood_ == pytest.approx(case["log_likelihood"], abs=1e-4)
    assert model.n_parameters_ == case["n_parameters"]
    assert model.aic(table) == pytest.approx(case["aic"], abs=1e-3)
    # poLCA counts a row without answers in n.
    shift = case["n_parameters"] * np.log(case["n"] / model.n_samples_)
    assert model.bic(table) + shift == pytest.approx(case["bic"], abs=1e-3)
    np.testing.assert_allclose(model.weights_, case["weights"], atol=1e-4)
    expected = case["first_item"]["probabilities"]
    np.testing.assert_allclose(model.probabilities_[0], expected, atol=2e-4)
    if "pattern_entropy" in case:
        assert metrics.pattern_entropy(model) == pytest.approx(case["pattern_entropy"], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "n_classes", "best"),
    [
        ("five_items", 3, -3335.5426),
        ("symptoms", 8, -22156.8791),
        ("zoo", 7, -483.4725),
        ("soybean", 4, -11389.5532),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_defaults_reach_the_best_known_optimum(name, n_classes, best, seed):
    model = LatentClassAnalysis(n_classes, random_state=seed).fit(load_frame(name))
    assert model.log_likelihood_ == pytest.approx(best, abs=0.01)


def test_lazarsfelds_readers():
    single = LatentClassAnalysis(1).fit(READERS, sample_weight=READER_COUNTS)
    expected = 1000 * np.exp(single.score_samples(READERS))
    assert ((READER_COUNTS - expected) ** 2 / expected).sum() == pytest.approx(60)
    with pytest.warns(ModelWarning, match="not identified.* 5 free .* 3 degrees"):
        double = LatentClassAnalysis(2, random_state=0).fit(READERS, sample_weight=READER_COUNTS)
    np.testing.assert_allclose(1000 * np.exp(double.score_samples(READERS)), READER_COUNTS, 1e-5)


@pytest.mark.parametrize("alpha", [0.0, 2.0])
def test_one_step_from_given_values_is_an_em_step(alpha):
    start = {"weights_init": TRUTH.weights_, "probabilities_init": TRUTH.probabilities_}
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = LatentClassAnalysis(max_iter=1, refine=False, alpha=alpha, **start).fit(X)
    expected = naive_em_step(X, TRUTH.weights_, TRUTH.probabilities_, alpha)
    assert_same_mixture(model, LatentClassAnalysis.from_parameters(*expected))
    assert (model.n_iter_, model.converged_) == (1, False)
    assert model.log_likelihood_ == pytest.approx(np.log(naive_joint(X, *expected).sum(1)).sum())


def test_a_start_on_a_false_boundary_escapes():
    best = LatentClassAnalysis(random_state=0).fit(X)
    tables = [table.copy() for table in best.probabilities_]
    tables[0][0] = tables[0][0].round()
    model = LatentClassAnalysis(refine=False, probabilities_init=tables).fit(X)
    assert model.log_likelihood_ == pytest.approx(best.log_likelihood_, abs=1e-5)


def test_converged_speaks_of_the_returned_solution():
    table = load_frame("symptoms")
    best = LatentClassAnalysis(5, refine=False, random_state=0).fit(table)
    start = {"weights_init": best.weights_, "probabilities_init": best.probabilities_}
    model = LatentClassAnalysis(5, n_init=5, max_iter=20, refine=False, random_state=0, **start)
    assert model.fit(table).converged_ and not model.optima_["converged"][1:].any()


def test_optima_are_distinct_up_to_permutation():
    easy = LatentClassAnalysis(n_init=15, refine=False, random_state=0).fit(X)
    assert easy.optima_["count"].tolist() == [15]
    model = LatentClassAnalysis(4, n_init=40, random_state=0).fit(load_frame("zoo"))
    optima = pd.DataFrame(model.optima_)
    assert pl.DataFrame(model.optima_).shape == optima.shape
    assert len(optima) > 3 and optima["n_starts"].sum() == 40
    assert optima["log_likelihood"][0] == model.log_likelihood_
    assert (optima["log_likelihood"].diff()[1:] < -1e-4).all()


@pytest.mark.parametrize(
    ("rows", "n_classes", "cause"),
    [
        ([[0] * 9, [1] * 9], 3, r"more classes \(3\) than distinct rows \(2\)"),
        (load_frame("caries").iloc[:, :4], 3, "only 13 of its 14"),
    ],
)
def test_unidentified_models_warn(rows, n_classes, cause):
    with pytest.warns(ModelWarning) as caught:
        model = LatentClassAnalysis(n_classes, random_state=0).fit(rows)
    assert any(pd.Series([str(w.message) for w in caught]).str.contains(cause))
    assert "not identified" in " ".join(model.summary().split())


def test_twin_and_empty_classes_warn():
    tables = [table[[0, 0]] for table in TRUTH.probabilities_]
    model = LatentClassAnalysis(refine=False, probabilities_init=tables)
    with pytest.warns(ModelWarning, match="same estimates.*0 and 1"):
        model.fit(X)
    with pytest.warns(ModelWarning, match="1 empty class"):
        model.set_params(weights_init=[1, 0]).fit(X)


def test_from_parameters_predicts_by_bayes_rule():
    model = LatentClassAnalysis.from_parameters(
        [0.25, 0.75],
        [[[0.9, 0.1], [0.2, 0.8]], [[0.333, 0.333, 0.333], [0.0, 0.5, 0.5]]],
        categories=[["yes", "no"], [1, 2, 3]],
        feature_names=["smokes", "cough"],
    )
    rows = pd.DataFrame({"smokes": ["yes", "no"], "cough": [None, 1]})
    np.testing.assert_allclose(model.predict_proba(rows), [[0.6, 0.4], [1, 0]], atol=1e-9)
    assert model.n_parameters_ == 7
    assert "smokes" in model.summary()


@pytest.mark.parametrize(
    ("weights", "tables", "categories", "cause"),
    [
        ([0.5, 0.4], [np.eye(2)], None, "0.9"),
        ([1.5, -0.5], [np.eye(2)], None, "-0.5"),
        ([0.5, 0.5], [[0.3, 0.7]], None, r"shape \(2,\)"),
        ([0.5, 0.5], [np.eye(2)], [["a", "b", "c"]], r"not \(2, 3\)"),
    ],
)
def test_from_parameters_refuses_bad_figures(weights, tables, categories, cause):
    with pytest.raises(ValueError, match=cause):
        LatentClassAnalysis.from_parameters(weights, tables, categories)


def test_samples_follow_the_model():
    rows, classes = TRUTH.sample(40_000, random_state=0)
    np.testing.assert_allclose(np.bincount(classes) / len(rows), TRUTH.weights_, atol=0.01)
    shares = [np.bincount(rows[classes == k, 2]) / np.sum(classes == k) for k in range(2)]
    np.testing.assert_allclose(shares, TRUTH.probabilities_[2], atol=0.01)


@pytest.mark.parametrize("scale", [1e-9, 0.37, 1e12])
@pytest.mark.filterwarnings("ignore:The model has")
def test_the_scale_of_the_weights_leaves_the_estimates(scale):
    plain = LatentClassAnalysis(random_state=0).fit(X)
    scaled = LatentClassAnalysis(random_state=0).fit(X, sample_weight=np.full(len(X), scale))
    assert_same_mixture(scaled, plain, atol=1e-5)
    assert scaled.log_likelihood_ == pytest.approx(scale * plain.log_likelihood_)


def test_a_pickle_holds_of_its_rows_only_a_byte_for_each_label():
    rows, _ = make_latent_classes(20_000, 20, 2, random_state=0)
    assert len(pickle.dumps(LatentClassAnalysis(n_init=2, refine=False).fit(rows))) < 26_000


def test_a_failed_refit_leaves_no_stale_model():
    model = LatentClassAnalysis(n_init=1).fit(X)
    with pytest.raises(ValueError, match="Every answer"):
        model.fit(X * np.nan)
    with pytest.raises(NotFittedError):
        model.predict(X)
