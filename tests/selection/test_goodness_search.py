import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

from sklearn_lca import GoodnessOfFitSearch, LatentClassAnalysis, datasets, metrics
from sklearn_lca._stats.constrained import FitProblem
from sklearn_lca._stats.discrepancy import Benchmark, Discrepancy
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import load_frame

FIVE = datasets.load_five_items().data


def search(X, **params):
    return GoodnessOfFitSearch(random_state=0, **params).fit(X)


@pytest.mark.parametrize(
    ("name", "items", "weights", "statistics"),
    [
        ("caries", range(5), [0.7169, 0.2099, 0.0733], (21.35, 21.53)),
        ("five_items", range(5), [0.4866, 0.3830, 0.1303], (14.12, 13.74)),
        ("symptoms", range(5), [0.6092, 0.2108, 0.1226, 0.0574], (8.53, 8.43)),
        (
            "symptoms",
            [0, 1, 2, 3, 4, 5, 7],  # benchmarks/goodness.py finds this subset too
            [0.5337, 0.0949, 0.0886, 0.0884, 0.0815, 0.0599, 0.0273, 0.0258],
            (81.00, 81.26),
        ),
    ],
)
def test_results_of_fuchs_and_neumaier(name, items, weights, statistics):
    found = search(load_frame(name).iloc[:, list(items)])
    assert found.feasible_ and found.support_.all()
    np.testing.assert_allclose(found.best_estimator_.weights_, weights, atol=5e-4)
    assert (found.optima_["chi2"][0], found.optima_["g2"][0]) == pytest.approx(statistics, abs=0.01)
    assert name != "caries" or found.optima_["n_starts"][0] >= 180  # of 200
    size = len(weights)
    assert found.history_["n_components"].tolist() == [*range(1, size + 1), size - 1, size]


def test_gradients_match_finite_differences():
    X, _ = datasets.make_latent_classes(200, 4, 2, n_categories=3, missing_rate=0.1, random_state=0)
    patterns = LatentClassAnalysis()._prepare(X, None).patterns
    problem = FitProblem(patterns, Benchmark(patterns), Discrepancy(50.0, 60.0))
    roots = np.random.default_rng(0).uniform(0.5, 2, 3 * 13)
    for function in (problem.loss, problem.slack):
        numeric = optimize.approx_fprime(roots, lambda x, f=function: f(x)[0], 1e-6)
        np.testing.assert_allclose(function(roots)[1], numeric, atol=2e-4)


@pytest.mark.filterwarnings("ignore:Some probabilities were estimated as zero")
def test_a_binding_limit_costs_likelihood():
    free = LatentClassAnalysis(3, random_state=0).fit(FIVE)
    limit = stats.chi2.isf(0.45, 14)
    assert metrics.goodness_of_fit(free, FIVE).chi2 > limit
    found = search(FIVE, alpha_chi2=0.45)
    result = metrics.goodness_of_fit(found, FIVE)
    assert found.best_n_components_ == 3 and found.history_["constrained"][found.best_index_]
    assert limit - 1e-3 < result.chi2 <= limit + 1e-5 and result.g2_p_value > 0.05

    # A solver without gradients, in other variables, finds nothing better.
    rows, counts = np.unique(FIVE, axis=0, return_counts=True)

    def expected(x):
        p = x[2:].reshape(5, 3)
        return 1163 * np.where(rows[..., None], p, 1 - p).prod(axis=1) @ [*x[:2], 1 - x[:2].sum()]

    start = np.r_[free.weights_[:2], np.array(free.probabilities_)[..., 1].ravel()]
    other = optimize.minimize(
        lambda x: -counts @ np.log(np.abs(expected(x)) / 1163),
        start,
        bounds=[(0, 1)] * 17,
        constraints={"type": "ineq", "fun": lambda x: limit + 1163 - counts**2 @ (1 / expected(x))},
    )
    assert found.best_estimator_.log_likelihood_ == pytest.approx(-other.fun, abs=1e-3)
    assert found.best_estimator_.log_likelihood_ < free.log_likelihood_ - 1e-3


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_a_nearly_duplicated_item_is_dropped(container):
    X, _ = datasets.make_latent_classes(2000, 5, 2, separation=0.5, random_state=0)
    table = pd.DataFrame(X, columns=list("abcde"))
    table["f"] = table["b"] ^ (np.random.default_rng(0).random(2000) < 0.05)
    table = container(table)
    estimator = LatentClassAnalysis(categories={"e": [1, 0], "b": [0, 1], "f": [0, 1]})
    found = search(table, estimator=estimator, max_components=2)
    (dropped,) = set("abcdef") - set(found.get_feature_names_out())
    assert dropped in "bf" and found.best_n_components_ == 2
    kept = table[list(found.get_feature_names_out())]
    np.testing.assert_array_equal(found.predict(table), found.best_estimator_.predict(kept))
    np.testing.assert_array_equal(found.transform(table), kept)
    assert found.get_support(indices=True).tolist() == np.flatnonzero(found.support_).tolist()
    assert set(pl.DataFrame(found.history_)["dropped"]) == {"", *"abcdef"}
    assert f"all items but {dropped}" in found.summary()
    renamed = metrics.bivariate_residuals(found, table, feature_names=list("ABCDEF"))
    assert {*renamed["item_a"], *renamed["item_b"]} == set("ABCDEF") - {dropped.upper()}
    assert metrics.goodness_of_fit(found, table).g2 == pytest.approx(found.optima_["g2"][0])


def test_nothing_feasible():
    caries = datasets.load_caries().data
    with pytest.warns(
        ModelWarning, match="No model passes.*closest fit.*2 classes.*Raise max_comp"
    ):
        found = search(caries, max_components=2, min_items=5)
    assert not found.feasible_ and not len(found.optima_["count"])
    assert found.predict_proba(caries).shape[1] == 2 and "No model fits" in found.summary()
    with pytest.warns(ModelWarning, match="15 subsets, past max_subsets=10"):
        assert len(search(caries, max_components=1, max_subsets=10).history_["g2"]) == 6


def test_an_alpha_of_zero_drops_its_test():
    assert search(FIVE, alpha_chi2=0, alpha_g2=0).best_n_components_ == 1
    assert search(FIVE, alpha_chi2=0, alpha_g2=0.003).best_n_components_ == 2
    assert search(FIVE, alpha_chi2=0.01, alpha_g2=0).best_n_components_ == 3


def test_gaps():
    X, _ = datasets.make_latent_classes(1500, 6, 3, missing_rate=0.05, random_state=0)
    found = search(X)
    free = LatentClassAnalysis(3, random_state=0).fit(X)
    assert found.best_estimator_.log_likelihood_ == pytest.approx(free.log_likelihood_)
