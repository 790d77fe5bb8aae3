"""Solutions whose likelihood is high only because a variance has collapsed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, LatentTransitionAnalysis
from sklearn_lca.datasets import load_soybean, make_latent_classes
from sklearn_lca.exceptions import ModelWarning


def scale_means():
    """Three scales of five answers from 1 to 5, whose means are heaped at the top."""
    rng = np.random.default_rng(0)
    classes = rng.choice(3, 500, p=[0.4, 0.4, 0.2])
    centres = np.array([[3.2, 3.2, 3.2], [5, 4.3, 4.3], [2, 2.2, 2]])
    traits = centres[classes] + rng.normal(0, 0.6, (500, 3))
    answers = np.rint(traits[..., None] + rng.normal(0, 0.5, (500, 3, 5))).clip(1, 5)
    answers[..., 1:][rng.random((500, 3, 4)) < 0.05] = np.nan
    return np.nanmean(answers, axis=2), classes


@pytest.mark.parametrize("seed", range(3))
def test_a_heaped_value_does_not_become_a_class(seed):
    X, classes = scale_means()
    with pytest.warns(ModelWarning, match="degenerate .* passed over.* one value of 'x0'"):
        model = LatentClassAnalysis(3, continuous=[0, 1, 2], random_state=seed).fit(X)
    assert model.variances_.min() > 0.05 and "passed over" in model.summary()
    assert adjusted_rand_score(classes, model.predict(X)) > 0.6
    assert model.optima_["log_likelihood"].max() == model.log_likelihood_


def test_an_outlier_that_would_take_a_class_is_named():
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(0, 1, (200, 3)), rng.normal(3, 1, (200, 3))]
    X[0, 1] = 30
    with pytest.warns(ModelWarning, match="passed over.* Check 'x1' for outliers"):
        LatentClassAnalysis(3, continuous=[0, 1, 2], random_state=0).fit(X)


@pytest.mark.parametrize("seed", range(2))
def test_a_real_class_is_kept_although_it_has_one_value(seed):
    items, classes = make_latent_classes(400, 6, 2, random_state=0)
    X = np.c_[items, np.where(classes == 0, 0, np.random.default_rng(0).poisson(8, 400))]
    estimator = LatentClassAnalysis(continuous=[6], n_init=3, tol=1e-7, random_state=seed)
    with pytest.warns(ModelWarning, match="degenerate") as caught:
        selector = EntropyClassSelector(estimator, 4).fit(X)
    assert "collapsed to almost zero: 'x6' in class 0" in str(caught[-1].message)
    assert selector.cv_results_["degenerate"].tolist() == [False] + [True] * 3
    assert selector.best_params_ == {"n_components": 2}
    assert adjusted_rand_score(classes, selector.predict(X)) > 0.95


def test_no_criterion_pays_for_a_collapsed_variance():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 1))
    X[:40] = 0.5
    with pytest.warns(ModelWarning, match="as if no variance had collapsed"):
        selector = EntropyClassSelector(
            LatentClassAnalysis(continuous=[0], n_init=2, refine=False, tol=1e-7),
            [1, 6],
            random_state=0,
        ).fit(X)
    assert selector.cv_results_["bic"].argmin() == 1 and set(
        selector.best_by_criterion_.values()
    ) == {1}


@pytest.mark.parametrize(
    ("n_init", "n_classes", "verdict"), [(1, 2, "not"), (2, 8, "not"), (20, 2, "")]
)
def test_only_starts_replicate_an_optimum(n_init, n_classes, verdict, monkeypatch):
    monkeypatch.setattr("sklearn_lca._optimize.refine._MAX_SEARCHES", 2)
    model = LatentClassAnalysis(n_classes, n_init=n_init, random_state=1).fit(load_soybean().data)
    assert model.optima_["count"][0] == model.optima_["n_starts"][0] + model.optima_["n_splits"][0]
    assert model.optima_["n_splits"][0] >= (n_classes == 8)
    assert " ".join(f"was {verdict} replicated".split()) in model.summary()


def likert_means(seed, n_rows=400):
    """Three means of five answers from 1 to 4, in one population without any classes."""
    rng = np.random.default_rng(seed)
    traits = rng.multivariate_normal(np.zeros(3), 0.5 + 0.5 * np.eye(3), n_rows)
    noise = rng.normal(0, 0.4, (n_rows, 3, 5))
    answers = np.digitize(traits[..., None] + noise, [-1.6, -0.7, 0.9]) + 1.0
    answers[..., 1:][rng.random((n_rows, 3, 4)) < 0.01] = np.nan
    return np.nanmean(answers, axis=2)


def largest_heap(posteriors, X):
    """The largest share of any class's members that have one value of a column."""
    tables = (pd.DataFrame(posteriors).groupby(column).sum() for column in X.T)
    return max((table / table.sum()).max().max() for table in tables)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
@pytest.mark.parametrize("seed", [0, 3])
def test_no_class_of_a_sweep_sits_on_a_heap_and_the_likelihood_never_falls(seed):
    X = likert_means(seed)
    estimator = LatentClassAnalysis(continuous=[0, 1, 2])
    selector = EntropyClassSelector(estimator, 5, random_state=0).fit(X)
    results = selector.cv_results_
    assert max(largest_heap(own.predict_proba(X), X) for own in selector.estimators_) < 0.85
    assert np.diff(results["log_likelihood"]).min() > -1e-6
    assert not results["degenerate"][np.array([*selector.best_by_criterion_.values()]) - 1].any()


def test_a_fit_whose_better_solutions_all_collapse_repeats_a_simpler_model():
    X = np.random.default_rng(0).normal(size=(300, 1))
    X[:40] = 0.5
    with pytest.warns(ModelWarning, match="degenerate"):
        fits = [LatentClassAnalysis(k, continuous=[0], random_state=0).fit(X) for k in (2, 3)]
    one_class = stats.norm.logpdf(X, X.mean(), X.std()).sum()
    assert one_class <= fits[0].log_likelihood_ <= fits[1].log_likelihood_ + 1e-6
    assert all(largest_heap(fit.predict_proba(X), X) < 0.5 for fit in fits)


def test_a_variance_just_above_its_floor_has_collapsed():
    X = likert_means(3)
    estimator = LatentClassAnalysis(2, continuous=[0, 1, 2])
    patterns = estimator._prepare(X, None).patterns
    model = estimator._model(patterns, None)
    floor = np.diff(np.unique(X[:, 0])).min() ** 2 / 12
    for variance, is_collapsed in ((1.000002 * floor, True), (20 * floor, True), (0.05, False)):
        estimates = {"weight": np.array([[0.8], [0.2]]), "probability": np.empty((2, 0))}
        estimates |= {"mean": np.full((2, 3), 3.0), "variance": np.full((2, 3), 0.1)}
        estimates["variance"][1, 0] = variance
        assert model.is_degenerate(model.specification.to_theta(estimates)) == is_collapsed


@pytest.mark.parametrize("covariance_type", ["diag", "full"])
def test_a_narrow_class_of_distinct_values_is_sound(covariance_type):
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(0, 50, (300, 2)), rng.normal(5, 0.2, (100, 2))].round(2)
    model = LatentClassAnalysis(2, continuous=[0, 1], covariance_type=covariance_type)
    model.set_params(random_state=0).fit(X)
    np.testing.assert_allclose(model.variances_[1], X[300:].var(axis=0), rtol=0.05)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_no_class_of_a_panel_sits_on_a_heap():
    X = np.hstack([likert_means(seed, 200)[:, :2] for seed in (3, 4)])
    model = LatentTransitionAnalysis(3, waves=[[0, 1], [2, 3]], continuous=[0, 1, 2, 3])
    posteriors = model.set_params(random_state=0).fit(X).transform(X).reshape(-1, 3)
    assert largest_heap(posteriors, X.reshape(-1, 2)) < 0.85


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_no_setting_of_a_grid_fits_worse_than_one_nested_in_it(seed):
    """One unrefined start leaves each setting at some local optimum of its own."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 3)) + 3 * rng.normal(size=(5, 3))[rng.integers(5, size=200)]
    estimator = LatentClassAnalysis(continuous=[0, 1, 2], n_init=1, refine=False, tol=1e-7)
    kinds = ["full", "tied", "diag", "tied_diag"]
    selector = EntropyClassSelector(estimator, 5, param_grid={"covariance_type": kinds})
    results = selector.set_params(random_state=seed).fit(X).cv_results_
    full, tied, diag, tied_diag = values = results["log_likelihood"].reshape(4, 5)
    assert (np.diff(values) > -1e-4).all()
    assert (full > np.maximum(tied, diag) - 1e-4).all()
    assert (np.minimum(tied, diag) > tied_diag - 1e-4).all()
    assert [own.log_likelihood_ for own in selector.estimators_] == values.ravel().tolist()


def two_clear_classes(score):
    rng = np.random.default_rng(0)
    is_ill = rng.random(1000) < 0.5
    X = np.column_stack([score(is_ill, rng), rng.normal(2 * is_ill, 1, (2, 1000)).T])
    selector = EntropyClassSelector(LatentClassAnalysis(continuous=[0, 1, 2]), 3, random_state=0)
    return selector.fit(X), X, is_ill


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_a_healthy_class_on_the_lowest_few_scores_is_sound():
    def score(is_ill, rng):
        return np.where(is_ill, rng.normal(12, 5, 1000).round().clip(0, 27), rng.poisson(0.5, 1000))

    selector, X, is_ill = two_clear_classes(score)
    assert not selector.cv_results_["degenerate"][1] and selector.best_by_criterion_["bic"] == 2
    assert adjusted_rand_score(is_ill, selector.estimators_[1].predict(X)) > 0.9


def test_an_unrelated_heap_of_zeros_does_not_hide_the_classes():
    def score(is_ill, rng):
        return np.where(rng.random(1000) < 0.4, 0, rng.exponential(5, 1000))

    with pytest.warns(ModelWarning, match="degenerate|largest candidate"):
        selector, X, is_ill = two_clear_classes(score)
    assert adjusted_rand_score(is_ill, selector.predict(X)) > 0.5
