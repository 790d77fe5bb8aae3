"""Dask tables and joblib's Dask backend, on worker processes of our own."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    KModes,
    LatentClassAnalysis,
    LatentClassImputer,
    MultipleImputationLCA,
    datasets,
    inference,
    metrics,
)
from sklearn_lca._rows.distributed import DistributedPatterns
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import assert_same_mixture

distributed = pytest.importorskip("distributed")
dd = pytest.importorskip("dask.dataframe")

CODES, _ = datasets.make_latent_classes(
    3000, 6, 2, n_categories=3, missing_rate=0.1, random_state=0
)
TABLE = pd.DataFrame(CODES, columns=list("abcdef")).sort_values("a")  # so partitions lack labels
TABLE["b"] = TABLE["b"].map({0: "low", 1: " mid", 2: "high"})
TABLE["c"] = pd.Categorical(TABLE["c"].map(dict(enumerate("zyx"))), list("zwyx"), ordered=True)
TABLE = TABLE.reset_index(drop=True)
QUICK = {"n_init": 3, "refine": False, "random_state": 0}
LOCAL = LatentClassAnalysis(**QUICK).fit(TABLE)


@pytest.fixture(scope="module", autouse=True)
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_fit_and_lazy_predictions():
    lazy = dd.from_pandas(TABLE, 3)
    model = LatentClassAnalysis(**QUICK).fit(lazy)
    assert_same_mixture(model, LOCAL, atol=1e-5)
    assert [list(c) for c in model.categories_] == [list(c) for c in LOCAL.categories_]
    assert model.log_likelihood_ == pytest.approx(LOCAL.log_likelihood_, abs=1e-5)
    assert model.summary().splitlines()[:8] == LOCAL.summary().splitlines()[:8]
    assert model.bic(lazy) == pytest.approx(model.bic(TABLE))
    for method in (model.predict, model.predict_proba, model.score_samples):
        np.testing.assert_array_equal(method(lazy).compute(), method(TABLE))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(lazy[list("fedcba")])


def test_weights_empty_partitions_and_warnings():
    table = TABLE.assign(n=np.arange(3000) % 3, e=TABLE["e"].fillna(-99))
    lazy = dd.from_pandas(table, 3)
    lazy, table = lazy[lazy["a"] != 0], table[table["a"] != 0]
    fits = []
    for given in (lazy, table):
        with pytest.warns(DataWarning, match="column 'e' has -99"):
            fits.append(LatentClassAnalysis(**QUICK).fit(given[list("abcdef")], None, given["n"]))
    assert_same_mixture(*fits, atol=1e-4)
    assert len(fits[0].predict(lazy[list("abcdef")]).compute()) == len(table)


def test_selector():
    lazy = dd.from_pandas(TABLE, 2)
    selector = EntropyClassSelector(LatentClassAnalysis(tol=1e-7, **QUICK), 3)
    expected = selector.fit(TABLE).cv_results_["entropy_threshold"]
    assert (selector.fit(lazy).criterion_, selector.best_n_components_) == ("entropy", 2)
    np.testing.assert_allclose(selector.cv_results_["entropy_threshold"], expected, rtol=1e-3)
    np.testing.assert_allclose(
        selector.transform(lazy).compute(), LOCAL.transform(TABLE), atol=1e-3
    )


def test_what_cannot_take_a_dask_table_does_not_collect_it():
    def explode(part):
        raise AssertionError("collected")

    lazy = dd.from_pandas(TABLE, 2).map_partitions(explode, meta=TABLE.iloc[:0])
    estimators = [
        *(KModes(), MultipleImputationLCA(), LatentClassImputer(), GoodnessOfFitSearch()),
        *(EntropyClassSelector(cv=3), EntropyClassSelector(KModes())),
    ]
    for call in [
        *(estimator.fit for estimator in estimators),
        lambda X: LatentClassAnalysis().fit(X[["a", "d"]].values),
        lambda X: LatentClassAnalysis().fit(TABLE, sample_weight=X["a"]),
        lambda X: LatentClassAnalysis().fit(X, sample_weight=np.ones(3000)),
        lambda X: inference.standard_errors(LOCAL, X),
        lambda X: inference.three_step_outcomes(LOCAL, TABLE, X["a"]),
        lambda X: metrics.goodness_of_fit(LOCAL, X),
    ]:
        with pytest.raises(ValueError, match="Dask"):
            call(lazy)


def test_searches_and_bootstraps_on_the_joblib_backend(client):
    X = datasets.load_caries().data
    estimator = LatentClassAnalysis(**QUICK)
    model = LatentClassAnalysis(**QUICK).fit(X)

    def results():
        with pytest.warns(ModelWarning):
            selector = EntropyClassSelector(estimator, 2, criterion="bic", n_jobs=-1).fit(X)
            search = GoodnessOfFitSearch(estimator, max_components=2, min_items=4, n_jobs=-1).fit(X)
        test = inference.bootstrap_lrt(model, X, n_bootstrap=4, n_jobs=-1, random_state=0)
        return np.r_[selector.cv_results_["entropy"], search.history_["g2"], test.replicates]

    with parallel_config("dask"), distributed.get_task_stream(client) as stream:
        remote = results()
    np.testing.assert_allclose(remote, results(), atol=1e-6)
    assert stream.data


def test_a_fit_survives_the_loss_of_a_worker(client, monkeypatch):
    passes, total_of = [], DistributedPatterns.total_of

    def lose_a_worker(self, function):
        passes.append(function)
        if len(passes) == 2:
            holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            client.sync(client.scheduler.remove_worker, address=holder, stimulus_id="test")
        return total_of(self, function)

    monkeypatch.setattr(DistributedPatterns, "total_of", lose_a_worker)
    model = LatentClassAnalysis(**QUICK).fit(dd.from_pandas(TABLE, 4))
    assert len(passes) > 2
    assert model.log_likelihood_ == pytest.approx(LOCAL.log_likelihood_, abs=1e-5)


def test_a_table_of_counts_is_known_across_partitions():
    rows, counts = np.unique(
        datasets.make_latent_classes(20_000, 6, 2, separation=0.4, random_state=0)[0],
        axis=0,
        return_counts=True,
    )
    lazy = dd.from_pandas(pd.DataFrame(rows, columns=list("abcdef")).assign(w=counts), 2)
    selector = EntropyClassSelector(LatentClassAnalysis(tol=1e-6, **QUICK), 3)
    assert selector.fit(lazy[list("abcdef")], None, lazy["w"]).best_n_components_ == 2
    with pytest.warns(ModelWarning, match="as sampling weights would"):
        assert selector.fit(lazy[list("abcdef")], None, lazy["w"] + 0.5).best_n_components_ == 2


def test_a_degenerate_solution_is_judged_as_in_memory(few_starts):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.integers(2, size=(300, 4)), columns=list("abcd"))
    table["s"] = np.clip(np.round(rng.normal(4.3, 1, 300) * 2) / 2, 1, 5)
    table = table.sort_values(
        "s", key=lambda s: s % 1, ignore_index=True
    )  # steps of 1 in each part
    lazy = dd.from_pandas(table, chunksize=int((table["s"] % 1 == 0).sum()))
    said = []
    for given in (table, lazy):
        with pytest.warns(ModelWarning, match="degenerate") as caught:
            model = LatentClassAnalysis(3, continuous=["s"], tol=1e-7, random_state=0).fit(given)
        said.append((str(caught[0].message), round(model.log_likelihood_, 2)))
    assert said[0] == said[1]
