"""The covariance structures of continuous items."""

import tracemalloc

import numpy as np
import pytest
from scipy import optimize, special, stats
from sklearn.datasets import load_iris
from sklearn.mixture import GaussianMixture

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, inference
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import make_structured, quick_model

IRIS = load_iris().data
IRIS[[34, 37]] = [[4.9, 3.1, 1.5, 0.2], [4.9, 3.6, 1.4, 0.1]]  # as in R
TABLE = make_structured(400)[["x", "y", "z"]]


@pytest.mark.parametrize(
    ("covariance_type", "log_likelihood", "n_parameters"),
    [
        ("diag", -306.8605, 26),
        ("tied_diag", -361.4255, 18),
        ("tied", -256.3540, 24),
        ("full", -180.1858, 44),  # and not the -179.71 of a spurious class of six flowers
    ],
)
def test_the_iris_flowers_as_in_mclust(covariance_type, log_likelihood, n_parameters):
    model = LatentClassAnalysis(3, continuous=range(4), covariance_type=covariance_type)
    model.set_params(random_state=0).fit(IRIS)
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-3)
    assert (model.n_parameters_, model.covariances_.shape) == (n_parameters, (3, 4, 4))
    np.testing.assert_allclose(model.covariances_.diagonal(0, 1, 2), model.variances_)


@pytest.mark.parametrize("name", ["tied", "full"])
def test_it_is_a_fixed_point_of_gaussian_mixture(name):
    X = TABLE.dropna().to_numpy()
    model = quick_model(continuous=[0, 1, 2], covariance_type=name, tol=1e-13).fit(X)
    start = {"means_init": model.means_, "weights_init": model.weights_, "tol": 1e-12}
    peer = GaussianMixture(2, covariance_type=name, reg_covar=0, max_iter=999, **start).fit(X)
    expected = np.broadcast_to(peer.covariances_, (2, 3, 3))
    np.testing.assert_allclose(model.covariances_, expected, rtol=1e-3)
    np.testing.assert_allclose(model.score_samples(X), peer.score_samples(X), atol=1e-3)


def test_a_total_is_refused_by_name():
    table = TABLE.assign(total=TABLE["x"] + TABLE["z"])
    with pytest.raises(ValueError, match="of 'x', 'z', 'total' is singular"):
        quick_model(continuous=table.columns, covariance_type="full").fit(table)


def test_items_that_no_row_has_together_are_refused():
    table = TABLE.assign(x=TABLE["x"].mask(TABLE["y"].notna()))
    with pytest.raises(ValueError, match=r"both of some continuous items \('x', 'y'\)"):
        quick_model(continuous=table.columns, covariance_type="tied").fit(table)


def test_a_class_on_a_line_is_named():
    table = TABLE.dropna().copy()
    table.loc[table.index[:120], "z"] = 5 + table["x"][:120] / 100
    model = quick_model(continuous=table.columns, covariance_type="full")
    with pytest.warns(ModelWarning, match=r"singular covariance.*'x', 'z' in class 1"):
        model.fit(table)


def test_a_constant_column_changes_nothing():
    model, table = (
        quick_model(covariance_type="full"),
        TABLE.assign(same=3.0)[["x", "same", "y", "z"]],
    )
    plain = model.set_params(continuous=TABLE.columns).fit(TABLE).bic(TABLE)
    table = table[TABLE.notna().any(axis=1)]
    with pytest.warns(DataWarning, match="'same'"):
        model.set_params(continuous=table.columns).fit(table)
    assert model.bic(table) == pytest.approx(plain, abs=1e-3)
    assert (model.sample(5)[0][:, 1] == 3).all()


def test_the_selector_compares_structures_and_compare_knows_their_order():
    names = ["tied_diag", "diag", "tied", "full"]
    selector = EntropyClassSelector(
        quick_model(continuous=TABLE.columns), 3, param_grid={"covariance_type": names}
    ).fit(TABLE)
    assert selector.best_params_ == {"covariance_type": "tied", "n_components": 2}
    tied, full = selector.estimators_[7::3]
    assert inference.compare(tied, full, TABLE).p_value > 0.05
    with pytest.raises(ValueError, match="not nested"):
        inference.compare(selector.estimators_[8], selector.estimators_[5], TABLE)


def test_an_unknown_type_is_refused():
    with pytest.raises(ValueError, match=r"covariance_type must be one of.*'spherical'"):
        quick_model(continuous=["x"], covariance_type="spherical").fit(TABLE)


def test_tied_classes_that_slice_one_heaped_column_are_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 4)) + rng.normal(size=(400, 1))
    levels = X[:, 2].round().clip(-2, 1)
    X[:, 2] = levels + rng.normal(0, 0.15, 400)
    means = [X[levels == level].mean(axis=0) for level in range(-2, 2)]
    best = 400 * GaussianMixture(4, covariance_type="tied", means_init=means, tol=1e-9).fit(
        X
    ).score(X)
    model = LatentClassAnalysis(4, continuous=range(4), covariance_type="tied", refine=False)
    assert all(
        model.set_params(random_state=s).fit(X).log_likelihood_ > best - 0.1 for s in range(5)
    )


def wide_table(n_rows, n_columns, missing_rate):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_columns)) + rng.normal(size=(n_rows, 1))
    X += 4 * np.outer(rng.integers(2, size=n_rows), np.arange(n_columns) % 2)
    return np.where(rng.random(X.shape) < missing_rate, np.nan, X * np.arange(1, n_columns + 1))


def test_rows_with_many_gaps_reach_the_maximum_of_their_own_densities():
    X = wide_table(300, 7, 0.35)
    X = X[~np.isnan(X).all(axis=1)]
    model = quick_model(continuous=range(7), covariance_type="full", tol=1e-12).fit(X)

    def log_likelihood(change):
        """With a mean, a variance and a covariance of the first class moved."""
        means, covariances = model.means_.copy(), model.covariances_.copy()
        means[0, 2] += change[0]
        covariances[0, [3, 1, 5], [3, 5, 1]] += change[[1, 2, 2]]
        densities = [
            [
                stats.multivariate_normal.logpdf(row[own], mean[own], covariance[own][:, own])
                for mean, covariance in zip(means, covariances, strict=True)
            ]
            for row, own in zip(X, ~np.isnan(X), strict=True)
        ]
        return special.logsumexp(densities, axis=1, b=model.weights_).sum()

    assert model.log_likelihood_ == pytest.approx(log_likelihood(np.zeros(3)), abs=1e-6)
    np.testing.assert_allclose(
        optimize.approx_fprime(np.zeros(3), log_likelihood, 1e-6), 0, atol=1e-3
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_memory_does_not_grow_with_the_patterns_of_gaps():
    X = wide_table(1000, 24, 0.1)
    tracemalloc.start()
    try:
        quick_model(continuous=range(24), covariance_type="full", n_init=20, max_iter=1).fit(X)
        assert tracemalloc.get_traced_memory()[1] < 80e6
    finally:
        tracemalloc.stop()
