"""X², G² and identifiability."""

import itertools

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import GoodnessOfFitSearch, LatentClassAnalysis, metrics
from sklearn_lca.datasets import load_caries, load_house_votes, make_latent_classes
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import POLCA, case_name, case_table, naive_joint

READERS, COUNTS = [[1, 1], [0, 1], [1, 0], [0, 0]], [260, 140, 240, 360]


def fit(X, n_classes, weights=None):
    return LatentClassAnalysis(n_classes, random_state=0).fit(X, sample_weight=weights)


@pytest.mark.parametrize("case", [case for case in POLCA if "g2" in case], ids=case_name)
def test_matches_polca(case):
    X = case_table(case)
    result = metrics.goodness_of_fit(fit(X, case["n_components"]), X)
    assert (result.chi2, result.g2) == pytest.approx((case["chi2"], case["g2"]), abs=3e-3)
    assert result.dof == 31 - case["n_parameters"]


def test_sparse_formula_equals_the_dense_one():
    X, _ = make_latent_classes(150, 5, 2, n_categories=[2, 3, 3, 2, 4], random_state=0)
    model = fit(X, 2)
    table = np.array(list(itertools.product(*map(range, [2, 3, 3, 2, 4]))))
    expected = 150 * naive_joint(table, model.weights_, model.probabilities_).sum(axis=1)
    observed = (X[:, None] == table).all(axis=2).sum(axis=0)
    with pytest.warns(ModelWarning, match="too sparse"):
        result = metrics.goodness_of_fit(model, X)
    for name, power in (("chi2", 1), ("g2", 0)):
        dense = stats.power_divergence(observed, expected, model.n_parameters_, lambda_=power)
        assert getattr(result, name) == pytest.approx(dense.statistic)
        assert getattr(result, f"{name}_p_value") == pytest.approx(dense.pvalue)


def test_lazarsfeld():
    result = metrics.goodness_of_fit(fit(READERS, 1, COUNTS), READERS, COUNTS)
    assert (result.chi2, result.dof) == pytest.approx((60, 1))
    with pytest.warns(ModelWarning):
        model = fit(READERS, 2, COUNTS)
    with pytest.warns(ModelWarning, match=r"No degrees of freedom are left \(-2\)"):
        result = metrics.goodness_of_fit(model, READERS, COUNTS, n_bootstrap=5)
    assert np.isnan(result[3:7]).all()


@pytest.mark.parametrize("n_items", [100, 1200])
def test_many_items(n_items):
    X, _ = make_latent_classes(60, n_items, 2, separation=0.2, random_state=0)
    with pytest.warns(ModelWarning, match="too sparse"):
        result = metrics.goodness_of_fit(fit(X, 1), X)
    assert result.dof == 2**n_items - 1 - n_items and np.isfinite(result.g2)


def test_gaps_and_other_tables_are_named():
    votes = load_house_votes().data[:, :5]
    model = fit(votes, 2)
    n_complete = int((votes != None).all(axis=1).sum())  # noqa: E711
    with pytest.warns(DataWarning, match=f"only the {n_complete} complete rows"):
        result = metrics.goodness_of_fit(model, votes, n_bootstrap=3)
    assert (result.n_tested, result.n_left_out) == (n_complete, model.n_samples_ - n_complete)
    X = load_caries().data
    with pytest.warns(DataWarning, match="not those that the model was fitted to"):
        metrics.goodness_of_fit(fit(X, 2), X[::2])
    X = np.where(np.arange(len(X))[:, None] % 5 == np.arange(5), np.nan, X)
    with pytest.raises(ValueError, match="X has none"):
        metrics.goodness_of_fit(fit(X, 1), X)


def test_bootstrap_agrees_with_chi_square_on_a_full_table():
    X, _ = make_latent_classes(3000, 4, 2, separation=0.5, random_state=1)
    result = metrics.goodness_of_fit(fit(X, 2), X, n_bootstrap=150, random_state=0)
    assert 0.1 < result.g2_p_value < 0.9
    assert result.g2_bootstrap_p_value == pytest.approx(result.g2_p_value, abs=0.1)
    assert result.chi2_bootstrap_p_value == pytest.approx(result.chi2_p_value, abs=0.1)
    weights = np.full(4, 10.1)
    with pytest.raises(ValueError, match="whole numbers"):
        metrics.goodness_of_fit(fit(READERS, 1, weights), READERS, weights, n_bootstrap=5)


@pytest.mark.parametrize(
    ("n_items", "n_classes", "rank", "bounds"),
    [(4, 3, 13, (3, 2)), (5, 4, 23, (5, 4)), (3, 2, 7, (2, 2)), (40, 3, 122, (2**40 // 41, 2**19))],
)
def test_identifiability(n_items, n_classes, rank, bounds):
    shares = np.random.default_rng(0).dirichlet([1, 1], (n_items, n_classes))
    model = LatentClassAnalysis.from_parameters(np.full(n_classes, 1 / n_classes), shares)
    result = metrics.identifiability(model)
    assert (result.rank, result.counting_bound, result.binary_bound) == (rank, *bounds)
    assert result.identified == (n_items != 4)


def test_twin_classes_are_not_locally_identified():
    model = LatentClassAnalysis.from_parameters([0.6, 0.4], [[[0.2, 0.3, 0.5]] * 2] * 6)
    result = metrics.identifiability(model)
    assert (result.identified, result.rank, result.binary_bound) == (False, 12, None)


def test_a_level_that_nobody_chose_changes_no_test():
    X = load_caries().data
    plain, listed = (
        fit(X, 2),
        LatentClassAnalysis(categories=[[0, 1, 7]] * 5, random_state=0).fit(X),
    )
    assert metrics.goodness_of_fit(listed, X)[:3] == pytest.approx(
        metrics.goodness_of_fit(plain, X)[:3], 1e-3
    )
    first, second = (metrics.bivariate_residuals(m, X)["residual"] for m in (plain, listed))
    np.testing.assert_allclose(first, second, atol=0.01)
    assert GoodnessOfFitSearch(listed).fit(X).best_n_components_ == 3


def test_given_parameters_must_be_estimates():
    X = load_caries().data
    model = fit(X, 2)
    published = LatentClassAnalysis.from_parameters(
        model.weights_.round(3), np.round(model.probabilities_, 3)
    )
    assert metrics.goodness_of_fit(published, X).dof == 20
    with pytest.warns(ModelWarning, match="do not hold for these given parameters"):
        metrics.goodness_of_fit(published, published.sample(20_000, 0)[0])
