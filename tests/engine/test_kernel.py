import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_lca import LatentClassAnalysis
from sklearn_lca._kernels import dense as kernel
from sklearn_lca._optimize.em import Runs, run_em
from sklearn_lca._optimize.local import Settings
from sklearn_lca._optimize.model import Model
from sklearn_lca._optimize.search import Search
from sklearn_lca._rows.cells import Cells
from sklearn_lca._rows.merging import collapse
from sklearn_lca._rows.rows import Rows
from sklearn_lca.datasets import make_latent_classes
from tests.helpers import assert_same_mixture, naive_em_step, naive_joint


def make_model(n_levels, n_rows=700):
    X, _ = make_latent_classes(n_rows, len(n_levels), n_categories=n_levels, random_state=0)
    X = X.astype(float)
    X[::3, 1] = X[::4, 2] = np.nan
    patterns, _ = collapse(Rows(np.nan_to_num(X, nan=-1).astype(np.int16)), None, Cells(n_levels))
    return X, Model.of(patterns)


@pytest.mark.parametrize("n_levels", [[2, 3, 4, 2, 5], [3] * 60, [200, 2, 3]], ids=len)
@pytest.mark.parametrize("cache_bytes", [0, 2**28])
def test_step_matches_a_naive_loop(n_levels, cache_bytes, monkeypatch):
    monkeypatch.setattr(kernel, "_CACHE_BYTES", cache_bytes)
    monkeypatch.setattr(kernel, "_BLOCK_ENTRIES", 1)
    X, model = make_model(n_levels)
    starts = model.random_starts(2, 3, np.random.default_rng(0))
    steps = {1e-9: model.em_step(starts), 1e-4: model.single_precision.em_step(starts)}
    for n, start in enumerate(starts):
        parameters = start[:, 0], model.patterns.cells.split(start[:, 1:])
        weights, tables = naive_em_step(X, *parameters)
        expected = np.log(naive_joint(X, *parameters).sum(axis=1)).sum()
        for tolerance, (theta, objectives) in steps.items():
            np.testing.assert_allclose(theta[n], np.c_[weights, *tables], atol=tolerance)
            assert objectives[n] == pytest.approx(expected, rel=tolerance / 100)


@pytest.mark.parametrize("n_items", [3, 150])
def test_collapse_matches_numpy(n_items):
    rng = np.random.default_rng(0)
    codes = rng.integers(-1, 3, (50, n_items), np.int8)[rng.integers(50, size=400)]
    codes[:, -1] = rng.integers(3, size=400)
    patterns, pattern_of_row = collapse(Rows(codes), None, Cells([3] * n_items))
    np.testing.assert_array_equal(patterns.codes[pattern_of_row], codes)
    assert sorted(patterns.weights) == sorted(np.unique(codes, axis=0, return_counts=True)[1])


def test_likelihood_never_falls_with_more_steps():
    _, model = make_model([2, 3, 4, 2, 5])
    starts = Runs.begin(model.random_starts(10, 4, np.random.default_rng(0)))
    path = [run_em(model, starts, n_steps, 0.0).objective for n_steps in range(0, 90, 3)]
    assert (np.diff(path, axis=0) > -1e-9).all()


def test_a_failed_start_is_dropped_and_counted():
    _, model = make_model([2, 3, 4, 2, 5])
    starts = model.random_starts(4, 2, np.random.default_rng(0))
    starts[1] = np.nan
    search = Search(Settings(4, False, 1000, 1e-10), np.random.default_rng(0))
    optima = search.run(model, starts)
    assert (search.n_failed, optima.n_starts.sum()) == (1, 3)
    assert np.isfinite(optima.theta).all()


@threadpool_limits.wrap(2)
def test_threads_change_no_bit_and_blas_is_restored():
    X, _, truth = make_latent_classes(40_000, 24, 3, return_model=True, random_state=0)
    before = threadpool_info()
    one, two = (LatentClassAnalysis(3, n_init=4, n_jobs=n, random_state=0).fit(X) for n in (1, 2))
    assert threadpool_info() == before
    assert one.log_likelihood_ == two.log_likelihood_
    assert_same_mixture(one, truth, atol=0.02)


def test_a_class_too_rare_for_the_subsample_is_found():
    X, _ = make_latent_classes(60_000, 30, 3, weights=[0.6, 0.3997, 0.0003], random_state=0)
    model = LatentClassAnalysis(3, random_state=0).fit(X)
    assert model.weights_[2] == pytest.approx(0.0003, abs=0.0002)
