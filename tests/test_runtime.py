"""Progress bars, interrupts, and the settings of joblib, BLAS and numba."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import tqdm
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, MultipleImputationLCA, inference
from sklearn_lca._kernels.threads import checkpoint, count_threads, single_threaded_blas
from sklearn_lca._parallel import count_workers, run_jobs
from sklearn_lca.datasets import make_latent_classes
from tests.helpers import QUICK_ESTIMATORS, estimator_name, make_survey, quick_model, run_python

X = make_survey()


@pytest.fixture
def bars(monkeypatch):
    """For each bar, its total at the start and then its total and count at each update."""
    seen = []

    class Bar(tqdm.tqdm):
        def __enter__(self):
            seen.append([(self.total, 0)])
            return self

        def update(self, n):
            super().update(n)
            seen[-1].append((self.total, self.n))

    monkeypatch.setattr(tqdm, "tqdm", Bar)
    return seen


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        *QUICK_ESTIMATORS,
        LatentClassAnalysis(3),
        MultipleImputationLCA(n_imputations=2),
        EntropyClassSelector(quick_model(), 3, noise_floor=1.5),
        EntropyClassSelector(quick_model(tol=1e-4), 2, criterion="blrt"),
        EntropyClassSelector(quick_model(), 2, cv=3, param_grid={"alpha": [0, 1]}),
    ],
    ids=estimator_name,
)
def test_the_total_of_a_bar_never_changes(estimator, bars):
    clone(estimator).set_params(verbose=1).fit(X)
    ((totals, counts),) = (zip(*bar, strict=True) for bar in bars)
    assert set(totals) == {counts[-1]} and counts[-1] > 0
    assert (np.diff(counts) > 0).all()


def test_a_bar_counts_each_job(bars):
    EntropyClassSelector(quick_model(), 3, cv=2, verbose=1, refit="bic").fit(X)
    inference.bootstrap_lrt(quick_model().fit(X), X, n_bootstrap=5, verbose=1)
    assert bars == [[(12, n) for n in range(13)], [(5, 0), (5, 5)]]  # the replicates are one batch


@pytest.fixture
def shared_arrays():
    """Processes share even small arrays. With one setting, all tests use the same processes."""
    with joblib.parallel_config(max_nbytes=100):
        yield


def test_processes_change_nothing_in_a_sweep(shared_arrays):
    table, _ = make_latent_classes(500, 7, 2, n_categories=3, missing_rate=0.2, random_state=0)
    selector = EntropyClassSelector(n_components=4, random_state=0, error_score="raise")
    serial = clone(selector).fit(table)
    with joblib.parallel_config("loky", n_jobs=2):
        selector.fit(table)
    for one, other in zip(serial.estimators_, selector.estimators_, strict=True):
        assert one.log_likelihood_ == other.log_likelihood_
        np.testing.assert_array_equal(one.weights_, other.weights_)


def test_a_bootstrap_in_processes_has_one_bar_and_the_same_result(
    shared_arrays, capsys, monkeypatch
):
    monkeypatch.setattr("sklearn_lca._parallel._SECONDS_TO_START", 0)
    monkeypatch.setattr("sklearn_lca._parallel._SECONDS_TO_SEND", 0)
    table, _ = make_latent_classes(300, 6, 2, missing_rate=0.1, random_state=0)
    model = LatentClassAnalysis(random_state=0).fit(table)
    settings = {"n_bootstrap": 6, "random_state": 0}
    serial = inference.bootstrap_lrt(model, table, **settings)
    parallel = inference.bootstrap_lrt(model, table, n_jobs=2, verbose=1, **settings)
    np.testing.assert_allclose(parallel.replicates, serial.replicates, atol=1e-6)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1 and "6/6" in shown


@pytest.mark.parametrize(
    ("setting", "hint", "is_here"),
    [
        ({"prefer": "threads"}, "processes", True),
        ({"require": "sharedmem"}, "processes", True),
        ({"prefer": "processes"}, "threads", False),
        ({}, "threads", True),
    ],
)
def test_joblib_settings_override_our_preference(setting, hint, is_here, shared_arrays):
    with joblib.parallel_config(n_jobs=2, **setting):
        assert count_workers(None) == 2
        assert (os.getpid() in run_jobs(os.getpid, [()] * 2, 2, prefer=hint)) == is_here


@threadpool_limits.wrap(2)
def test_joblib_limits_the_threads_of_one_fit():
    with joblib.parallel_config(n_jobs=1):
        assert (count_threads(None), count_threads(2)) == (1, 2)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends: while it lives, threadpoolctl would obey no other."""

    def call_elsewhere(*call):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(*call).result()

    limits = call_elsewhere(threadpool_limits, 2, "blas")
    yield
    call_elsewhere(limits.restore_original_limits)


def test_blas_is_limited_during_overlapping_fits_and_restored_after(two_blas_threads):
    def hold(entered, released):
        with single_threaded_blas():
            entered.set()
            released.wait(10)
            checkpoint()
            return blas_threads()

    jobs = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            entered, released = threading.Event(), threading.Event()
            jobs.append((pool.submit(hold, entered, released), released))
            entered.wait(10)
        for job, released in jobs:  # the first to begin ends first
            released.set()
            assert job.result() == {1}
    assert blas_threads() == {2}
    with threadpool_limits(1):  # a user's own limits still work
        assert blas_threads() == {1}


@pytest.mark.parametrize("estimator", QUICK_ESTIMATORS[:5], ids=estimator_name)
def test_an_interrupt_ends_the_fits_in_other_threads(estimator):
    started, ended = threading.Event(), threading.Event()

    def job(interrupts):
        if interrupts:
            started.wait(10)
            raise KeyboardInterrupt
        try:
            for _ in range(10_000):
                started.set()
                clone(estimator).fit(X)
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        run_jobs(job, [(False,), (True,)], 2, prefer="threads")
    assert ended.wait(10)


def test_numba_switched_off():
    pytest.importorskip("numba")
    script = """
        from sklearn_lca import LatentClassAnalysis, datasets
        print(LatentClassAnalysis(random_state=0).fit(datasets.load_caries().data).log_likelihood_)
    """
    found = run_python(script, SKLEARN_LCA_NUMBA="1", NUMBA_DISABLE_JIT="1")
    assert float(found) == pytest.approx(-7465.385, abs=1e-3)


def test_numba_without_a_cache(monkeypatch):
    caching = pytest.importorskip("numba.core.caching")
    compiled = pytest.importorskip("sklearn_lca._kernels.compiled")
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled._compile(lambda x: 2 * x)(21) == 42
