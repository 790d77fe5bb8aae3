"""X², G² and identifiability."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import Fixed, GoodnessOfFitSearch, LatentClassAnalysis, metrics
from sklearn_lca.datasets import load_caries, make_latent_classes
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import POLCA, case_name, case_table, load_frame, naive_joint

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
    X = np.random.default_rng(0).integers(2, size=(60, n_items))
    with pytest.warns(ModelWarning, match="too sparse"):
        result = metrics.goodness_of_fit(fit(X, 1), X)
    assert result.dof == 2**n_items - 1 - n_items and np.isfinite(result.g2)


def test_with_gaps_the_statistics_are_those_of_the_saturated_model():
    X = make_latent_classes(
        3000, 4, 2, n_categories=[2, 3, 2, 2], missing_rate=0.15, random_state=0
    )[0]
    X = X[~np.isnan(X).all(axis=1)]
    model = fit(X, 2)
    table = np.array(list(itertools.product(*map(range, [2, 3, 2, 2]))))
    rows, counts = np.unique(np.nan_to_num(X, nan=-1), axis=0, return_counts=True)
    agrees = ((rows[:, None] == table) | (rows[:, None] < 0)).all(axis=2)
    saturated = np.full(len(table), 1 / len(table))
    for _ in range(300):
        saturated *= counts / (agrees @ saturated) @ agrees / len(X)
    fitted = naive_joint(table, model.weights_, model.probabilities_).sum(axis=1)
    n_alike = ((rows[:, None] < 0) == (rows < 0)).all(axis=2) @ counts
    pearson = [(counts**2 / (n_alike * (agrees @ p))).sum() - len(X) for p in (fitted, saturated)]
    result = metrics.goodness_of_fit(model, X)
    assert result.g2 == pytest.approx(2 * counts @ np.log(agrees @ saturated / (agrees @ fitted)))
    assert result.chi2 == pytest.approx(pearson[0] - pearson[1], abs=1e-3)
    assert (result.dof, result.n_tested, result.n_left_out) == (12, len(X), 0)
    history = GoodnessOfFitSearch(alpha_chi2=1e-6, alpha_g2=1e-6, random_state=0).fit(X).history_
    for name in ("chi2", "g2", "dof", "chi2_p_value", "g2_p_value"):
        assert history[name][1] == pytest.approx(getattr(result, name), abs=1e-3)


@pytest.mark.parametrize("rates", [(0.3, 0.3), (0.05, 0.4)], ids=["at random", "by an answer"])
def test_both_tests_keep_their_level_with_gaps(rates):
    p_values = []
    for seed in range(60):
        X = make_latent_classes(3000, 5, 2, separation=0.5, random_state=seed)[0].astype(float)
        rate = np.where(X[:, :1] == 1, *rates)
        X[:, 1:][np.random.default_rng([seed, 1]).random((3000, 4)) < rate] = np.nan
        model = LatentClassAnalysis(n_init=2, refine=False, random_state=0).fit(X)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The missing values distort")
            p_values.append(metrics.goodness_of_fit(model, X)[3:5])
    assert min(stats.kstest(p, "uniform").pvalue for p in np.transpose(p_values)) > 0.01


def test_items_never_answered_together_add_no_degrees_of_freedom():
    X = make_latent_classes(6000, 5, 2, random_state=0)[0].astype(float)
    X[:3000, 0] = X[3000:, 4] = np.nan
    # Two tables of 15 free cells share the 7 of their three common items.
    assert metrics.goodness_of_fit(fit(X, 2), X).dof == 15 + 15 - 7 - 11


def test_too_many_gaps_and_other_tables_are_named():
    X, _ = make_latent_classes(300, 40, 2, missing_rate=0.01, random_state=0)
    X[0, 1:], n_complete = np.nan, (~np.isnan(X[1:])).all(axis=1).sum()
    model = fit(X, 2)
    with pytest.warns(DataWarning, match="only the complete rows"):
        result = metrics.goodness_of_fit(model, X, n_bootstrap=3)
    assert (result.n_tested, result.n_left_out) == (n_complete, 300 - n_complete)
    assert np.isnan(result.g2_p_value) and result.g2_bootstrap_p_value >= 0.25
    X[np.arange(300), np.arange(300) % 39 + 1] = np.nan
    with pytest.raises(ValueError, match="no complete row"):
        metrics.goodness_of_fit(fit(X, 1), X)
    X = load_caries().data
    with pytest.warns(DataWarning, match="not those that the model was fitted to"):
        metrics.goodness_of_fit(fit(X[::2], 2), X)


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


@pytest.mark.parametrize(
    ("answer_sets", "rank"),
    [
        ([[0, 1], [2, 3]], 6),
        ([[0, 1], [1, 2], [2, 3], [0, 3], [0, 2]], 8),
        ([[0, 1, 2], [2, 3]], 9),
    ],
)
def test_only_items_answered_together_identify_a_model(answer_sets, rank, recwarn):
    X = make_latent_classes(3000, 4, 2, random_state=0)[0].astype(float)
    for number, items in enumerate(answer_sets):
        X[number :: len(answer_sets), np.setdiff1d(range(4), items)] = np.nan
    result = metrics.identifiability(fit(X, 2))
    assert (result.rank, result.identified) == (rank, rank == 9)
    assert [f"only {rank} of its 9" in str(w.message) for w in recwarn] == [True] * (rank < 9)


@pytest.mark.filterwarnings("ignore:These .*columns are constant")
@pytest.mark.parametrize(
    "settings", [{"continuous": [3]}, {"categories": {item: [0, 1, 2] for item in range(3)}}]
)
def test_idle_columns_and_levels_do_not_hide_an_unidentified_model(settings):
    X = np.c_[make_latent_classes(1000, 3, 2, random_state=0)[0], np.ones(1000)]
    with pytest.warns(ModelWarning, match="11 free parameters, but .* only 7"):
        LatentClassAnalysis(3, random_state=0, **settings).fit(X)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.DataWarning")
@pytest.mark.parametrize("value", [np.nan, 1])
def test_a_declared_item_that_does_not_vary_changes_no_test(value):
    X = load_caries().data
    padded = np.c_[X, np.where(X[:, 0] == 1, np.nan, value)]
    listed = LatentClassAnalysis(categories=[[0, 1]] * 6, random_state=0).fit(padded)
    expected = metrics.goodness_of_fit(fit(X, 2), X)[:3]
    assert metrics.goodness_of_fit(listed, padded)[:3] == pytest.approx(expected, 1e-3)


def test_an_estimate_of_zero_points_to_the_bootstrap_unless_it_was_fixed():
    X = load_frame("five_items")
    model = LatentClassAnalysis(3, random_state=0).fit(X)
    with pytest.warns(ModelWarning, match=r"estimated as zero.*Set n_bootstrap"):
        metrics.goodness_of_fit(model, X)
    assert metrics.goodness_of_fit(model, X, n_bootstrap=3, random_state=0).dof == 14
    X = load_frame("caries")
    model = LatentClassAnalysis(3, constraints=[Fixed("dentist3", 0, {1: 0.0})], random_state=0)
    assert metrics.goodness_of_fit(model.fit(X), X).dof == 15
