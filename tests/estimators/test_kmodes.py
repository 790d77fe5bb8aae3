import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from sklearn_lca import EntropyClassSelector, KModes
from sklearn_lca.datasets import load_house_votes, make_latent_classes
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import naive_joint

X, CLASSES = make_latent_classes(400, 8, 3, n_categories=3, missing_rate=0.1, random_state=0)


def mismatches(X, modes):
    return ((X[:, None] != modes) & ~np.isnan(X[:, None])).sum(axis=2)


@pytest.mark.parametrize("seed", range(15))
def test_cost_is_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    table = np.where(rng.random((14, 4)) < 0.1, np.nan, rng.integers(0, [2, 3, 3, 2], (14, 4)))
    weights, n_clusters = rng.integers(1, 4, 14), 2 + seed % 2
    costs = mismatches(table, np.indices([2, 3, 3, 2]).reshape(4, -1).T)
    subsets = np.array(list(itertools.combinations(range(36), n_clusters)))
    optimum = (weights @ costs[:, subsets].min(axis=2)).min()
    model = KModes(n_clusters, random_state=seed).fit(table, sample_weight=weights)
    assert model.inertia_ == optimum


@pytest.mark.parametrize("init", ["k-modes++", "Huang", "huang", "Cao", "cao", "random"])
def test_results_agree_with_a_naive_count(init):
    model = KModes(3, init=init, random_state=0).fit(X)
    costs = mismatches(X, model.cluster_centers_)
    np.testing.assert_array_equal(model.transform(X), costs)
    np.testing.assert_array_equal(model.labels_, costs.argmin(axis=1))
    assert model.inertia_ == model.cost_ == costs.min(axis=1).sum()
    maf = 1 - model.inertia_ / (~np.isnan(X)).sum()
    assert model.score(X) == pytest.approx(maf) == model.maf_
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    assert adjusted_rand_score(CLASSES, model.labels_) > 0.85
    for k, mode in enumerate(model.cluster_centroids_):
        counts = (X[model.labels_ == k][..., None] == np.arange(3)).sum(axis=0)
        np.testing.assert_array_equal(counts[np.arange(8), mode], counts.max(axis=1))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_cost_never_rises(seed):
    noise = np.random.default_rng(seed).integers(0, 4, (300, 12))
    settings = {"init": "random", "n_init": 1, "refine": False, "random_state": seed}
    costs = [KModes(6, max_iter=n, **settings).fit(noise).inertia_ for n in range(1, 8)]
    assert (np.diff(costs) <= 0).all() and costs[-1] < costs[0]


def test_probabilities_are_those_of_the_implicit_mixture():
    model = KModes(3, random_state=0).fit(X)

    def joint(b):
        odds = np.exp(b * (model.cluster_centers_.T[..., None] == np.arange(3)))
        return naive_joint(X, np.full(3, 1 / 3), odds / odds.sum(axis=2, keepdims=True))

    best = minimize_scalar(lambda b: -np.log(joint(b).sum(axis=1)).sum(), bounds=(0, 9)).x
    assert model.sharpness_ == pytest.approx(best, rel=1e-3)
    shares = model.predict_proba(X)
    np.testing.assert_allclose(shares, joint(best) / joint(best).sum(1, keepdims=True), atol=1e-3)


@pytest.mark.parametrize("n_clusters", [1, 2, 7])
@pytest.mark.filterwarnings("ignore:X has 2 rows without any answer")
def test_most_probable_cluster_is_the_prediction_also_in_ties(n_clusters):
    noise = np.random.default_rng(0).choice([0, 1, np.nan], (300, 4))
    model = KModes(n_clusters, random_state=0).fit(noise)
    shares = model.predict_proba(noise)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_array_equal(shares.argmax(axis=1), model.predict(noise))
    np.testing.assert_array_equal(model.labels_, model.predict(noise))


@pytest.mark.parametrize("init", ["k-modes++", "huang", "cao", "random"])
def test_hundreds_of_clusters(init):
    rows = np.random.default_rng(0).permutation(np.indices([3] * 7).reshape(7, -1).T)[:400]
    model = KModes(300, init=init, n_init=2, random_state=0).fit(rows)
    assert len(set(model.labels_)) == len(np.unique(model.cluster_centers_, axis=0)) == 300


def test_fewer_distinct_rows_than_clusters():
    with pytest.warns(ModelWarning, match=r"more clusters \(4\) than distinct rows \(2\)"):
        model = KModes(4).fit([["a", "x"], ["b", "y"], ["b", "y"]])
    assert model.inertia_ == 0 and model.labels_.tolist() == [1, 0, 0]


def test_given_modes():
    votes = load_house_votes(as_frame=True).data
    model = KModes(2, random_state=0).fit(votes)
    modes = pd.DataFrame(model.cluster_centers_, columns=votes.columns)
    for init in (model.cluster_centers_, modes, modes.iloc[:, ::-1]):
        again = KModes(2, init=init, refine=False).fit(votes)
        assert again.n_iter_ == 1 and again.inertia_ == model.inertia_
    with pytest.raises(ValueError, match="init has 'maybe' in column"):
        KModes(2, init=modes.replace("y", "maybe")).fit(votes)
    with pytest.raises(ValueError, match=r"shape \(3, 16\)"):
        KModes(3, init=modes).fit(votes)


@pytest.mark.parametrize("n_rows", [30, 400])
def test_rows_of_weight_zero_get_their_nearest_cluster(n_rows):
    model = KModes(3, handle_unknown="ignore", random_state=0)
    model.fit(X[:n_rows], sample_weight=np.arange(n_rows) % 3)
    np.testing.assert_array_equal(model.labels_, model.predict(X[:n_rows]))


def test_warnings_name_their_cause():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        KModes(8, init="random", n_init=1, max_iter=1, refine=False, random_state=0).fit(X)
    with pytest.warns(DataWarning, match="wholly missing"):
        model = KModes(3, random_state=0).fit(np.column_stack([X, np.full(len(X), np.nan)]))
    assert model.cluster_centers_[0, -1] is None
    assert model.inertia_ == KModes(3, random_state=0).fit(X).inertia_


def test_clustering_check_on_binned_blobs():
    blobs, truth = make_blobs(50, n_features=6, random_state=1)
    binned = np.digitize(blobs, [-5, 0, 5])
    model = KModes(3, random_state=0)
    labels = model.fit(binned.tolist()).labels_
    assert adjusted_rand_score(truth, labels) > 0.9
    np.testing.assert_array_equal(model.fit_predict(binned), labels)
    assert labels.dtype in (np.int32, np.int64) and set(labels) == {0, 1, 2}


@pytest.mark.parametrize("criterion", ["entropy", "bic"])
@pytest.mark.parametrize("true_size", [2, 4])
def test_selector_finds_the_true_size(true_size, criterion):
    table, _ = make_latent_classes(600, 10, true_size, n_categories=3, random_state=true_size)
    selector = EntropyClassSelector(KModes(), 6, criterion=criterion, random_state=0).fit(table)
    assert selector.best_params_ == {"n_clusters": true_size}
    assert (np.diff(selector.cv_results_["maf"]) >= 0).all()
    assert selector.score(table) == pytest.approx(selector.cv_results_["maf"][true_size - 1])
    assert "MAF" in selector.summary()


def test_selector_scores_the_induced_model():
    selector = EntropyClassSelector(KModes(), [3], cv=2, random_state=0).fit(X)
    members = np.eye(3)[selector.best_estimator_.labels_]
    counts = np.einsum("nk,njc->jkc", members, X[..., None] == np.arange(3))
    joint = naive_joint(X, members.mean(axis=0), counts / counts.sum(axis=2, keepdims=True))
    results = selector.cv_results_
    assert results["log_likelihood"][0] == pytest.approx(np.log(joint.sum(axis=1)).sum())
    assert results["mean_test_score"][0] == pytest.approx(results["log_likelihood"][0] / 400, 0.1)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_more_clusters_never_match_less():
    hasty = KModes(init="random", n_init=1, refine=False)
    for seed in range(3):
        selector = EntropyClassSelector(hasty, 9, criterion="bic", random_state=seed).fit(X)
        assert (np.diff(selector.cv_results_["maf"]) >= 0).all()


def test_summary():
    votes = load_house_votes(as_frame=True).data
    model = KModes(2, random_state=0).fit(votes)
    tables = model.summary().tables
    assert tables["modes"]["cluster_1"].tolist() == model.cluster_centers_[1].tolist()
    assert tables["clusters"]["size"].sum() == 434
    assert "MAF" in model.summary()
