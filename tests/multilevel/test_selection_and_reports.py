"""Choosing both numbers of classes, and showing the result."""

import warnings

import matplotlib
import numpy as np
import pytest
from sklearn.model_selection import KFold

from sklearn_lca import EntropyClassSelector, MultilevelLCA, write_report
from sklearn_lca.plotting import ClusterDisplay
from tests.multilevel.schools import ITEMS, TABLE, fitted, model

matplotlib.use("Agg")
X, GRID = TABLE[[*ITEMS, "school"]], {"n_cluster_components": [1, 2]}


def test_the_selector_sweeps_both_levels():
    selector = EntropyClassSelector(model(n_init=5), 3).fit(X)
    table, best = selector.cv_results_, selector.best_estimator_
    assert (best.n_components, best.n_cluster_components) == (2, 2)
    assert len({*zip(table["n_components"], table["n_cluster_components"], strict=True)}) == 12
    for name, size in ("bic", len(X)), ("cluster_bic", 40):
        expected = np.log(size) * table["n_parameters"] - 2 * table["log_likelihood"]
        np.testing.assert_allclose(table[name], expected)
    np.testing.assert_array_equal(
        selector.predict_units(X)["class"], best.predict_units(X)["class"]
    )


def test_the_default_sweep_equals_separate_fits_with_any_number_of_jobs(monkeypatch):
    monkeypatch.setattr("sklearn_lca._selection.sweep._PARALLEL_WORK", 0)
    sweeps, fit_together = [], MultilevelLCA._fit_together

    def noted(self, sizes, sample, threads, run_all):
        sweeps.append(run_all.keywords["n_workers"])
        return fit_together(self, sizes, sample, threads, run_all)

    monkeypatch.setattr(MultilevelLCA, "_fit_together", noted)
    settings = {"param_grid": {"n_cluster_components": [2]}, "random_state": 0}
    one, two = (EntropyClassSelector(model(), 3, n_jobs=n, **settings).fit(X) for n in (1, 2))
    assert sweeps == [1, 2] and one.best_params_ == two.best_params_
    for first, second in zip(one.estimators_, two.estimators_, strict=True):
        assert first.log_likelihood_ == second.log_likelihood_
        np.testing.assert_array_equal(first.predict_proba(X), second.predict_proba(X))
    with warnings.catch_warnings(action="ignore"):  # one class leaves the clusters all alike
        apart = [own.log_likelihood_ for own in (model(1).fit(X), fitted("plain")[0])]
    np.testing.assert_allclose(one.cv_results_["log_likelihood"][:2], apart, rtol=0, atol=1e-5)


def test_clusters_that_do_not_differ_get_one_class():
    mixed = X.assign(school=X["school"].sample(frac=1, random_state=0).to_numpy())
    selector = EntropyClassSelector(model(n_init=5), 3, param_grid=GRID).fit(mixed)
    assert selector.best_estimator_.n_cluster_components == 1


def test_folds_keep_a_cluster_together():
    """Only then are the held-out schools' log-likelihoods those of a fit to the other schools."""
    is_even = (X["school"] % 2 == 0).to_numpy()
    folds = [(np.flatnonzero(own), np.flatnonzero(~own)) for own in (is_even, ~is_even)]
    settings = {"param_grid": {"n_cluster_components": [2]}}
    found = EntropyClassSelector(model(), [2], cv=folds, **settings).fit(X).cv_results_
    scores = [model().fit(X.iloc[train]).score(X.iloc[test]) for train, test in folds]
    assert found["mean_test_score"][0] == pytest.approx(np.mean(scores), 1e-4)
    with pytest.raises(ValueError, match="cluster"):
        EntropyClassSelector(model(), [2], cv=[*KFold(2).split(X)], **settings).fit(X)


def test_the_display_draws_the_mixes_and_every_cluster():
    found = fitted("plain")[0].relabel(cluster_names=["$a$", "b"])
    kinds, schools = ClusterDisplay.from_estimator(found, X).ax_
    heights = np.reshape([bar.get_height() for bar in kinds.patches], (2, 2))
    np.testing.assert_allclose(heights.T, found.weights_by_cluster_class_)
    assert not kinds.get_xticklabels()[0].get_parse_math()
    labels = [int(own.get_text()) for own in schools.get_xticklabels()]
    expected = np.bincount(X["school"], found.predict_proba(X)[:, 0]) / np.bincount(X["school"])
    np.testing.assert_allclose([bar.get_height() for bar in schools.patches[:40]], expected[labels])
    matplotlib.pyplot.close("all")


def test_the_report_has_both_levels_and_keeps_names_as_text(tmp_path):
    found, table = fitted("shared slopes")
    write_report(found.relabel(cluster_names=["<b>rich", "poor"]), table, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;rich" in page and "<b>rich" not in page
    assert "budget" in page and "Vermunt" in page and f"{found.cluster_weights_[0]:.3f}" in page
