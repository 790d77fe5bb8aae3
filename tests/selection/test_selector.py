import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, metrics
from sklearn_lca._interface import Candidate
from sklearn_lca._selection import sweep
from sklearn_lca._selection.folds import Folds
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import load_frame

X, CLASSES = make_latent_classes(900, 9, 3, missing_rate=0.1, random_state=0)
QUICK = LatentClassAnalysis(n_init=4, refine=False)


def make_selector(estimator=QUICK, n_components=4, **params):
    params = {"criterion": "bic", "random_state": 0} | params
    return EntropyClassSelector(estimator, n_components, **params)


def test_results_are_those_of_separate_fits():
    selector = make_selector().fit(X)
    results = pd.DataFrame(selector.cv_results_)
    assert pl.DataFrame(selector.cv_results_).shape == results.shape == (4, 24)
    for _, row in results.iterrows():
        model = LatentClassAnalysis(row.n_components, n_init=4, refine=False, random_state=0).fit(X)
        expected = metrics.information_criteria(model, X) | {
            "log_likelihood": model.log_likelihood_,
            "relative_entropy": metrics.relative_entropy(model, X),
            "smallest_class": model.weights_[-1],
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)
    assert selector.best_params_ == {"n_components": 3}
    assert selector.best_score_ == results.bic[selector.best_index_] == results.bic.min()
    np.testing.assert_array_equal(selector.predict(X), selector.estimators_[2].predict(X))


@pytest.mark.parametrize("criterion", ["aic", "aic3", "bic", "sabic", "caic", "icl"])
def test_each_criterion_chooses_its_minimum(criterion):
    selector = make_selector(
        clone(QUICK).set_params(tol=1e-6), [6, 1, 2, 3], criterion=criterion
    ).fit(load_frame("caries"))
    best = selector.cv_results_["n_components"][selector.cv_results_[criterion].argmin()]
    assert selector.best_n_components_ == selector.best_by_criterion_[criterion] == best


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
@pytest.mark.parametrize(("name", "sizes"), [("zoo", 12), ("zoo", [5, 7, 8, 10]), ("caries", 10)])
@pytest.mark.parametrize("seed", range(2))
def test_a_larger_model_never_has_a_lower_likelihood(name, sizes, seed):
    table, careless = load_frame(name), LatentClassAnalysis(n_init=1, refine=False, tol=1e-8)
    selector = make_selector(careless, sizes, random_state=seed).fit(table)
    reported = selector.cv_results_["log_likelihood"]
    assert (np.diff(reported) >= 0).all()
    actual = [model.score_samples(table).sum() for model in selector.estimators_]
    np.testing.assert_allclose(reported, actual, atol=1e-5)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_parallel_sweeps_give_the_same_results(backend):
    with joblib.parallel_config(backend=backend):
        parallel = make_selector(n_jobs=2).fit(X).cv_results_
    np.testing.assert_array_equal(parallel["bic"], make_selector().fit(X).cv_results_["bic"])


def test_longest_jobs_go_first_with_few_threads(monkeypatch):
    seen, run_jobs = [], sweep.run_jobs

    def spy(function, jobs, *args, **kwargs):
        seen.extend((job[0].estimator.n_components, job[0].estimator.n_jobs) for job in jobs)
        return run_jobs(function, jobs, *args, **kwargs)

    monkeypatch.setattr(sweep, "run_jobs", spy)
    with joblib.parallel_config(backend="threading"):
        make_selector(n_jobs=2).fit(X)
    assert seen == [(4, 2), (3, 2), (2, 2), (1, 2)]


def test_held_out_scores_match_cross_val_score():
    folds = KFold(3, shuffle=True, random_state=0)
    selector = make_selector(cv=folds).fit(X)
    model = LatentClassAnalysis(3, n_init=4, refine=False, random_state=0)
    expected = cross_val_score(model, X, cv=folds)
    assert (selector.best_n_components_, selector.criterion_) == (3, "cv")
    assert selector.best_score_ == pytest.approx(expected.mean())
    assert selector.cv_results_["std_test_score"][2] == pytest.approx(expected.std())


@pytest.mark.filterwarnings("ignore:The choice by")
def test_folds_split_counted_rows_not_patterns():
    rows = load_frame("caries").to_numpy()
    patterns, counts = np.unique(rows, axis=0, return_counts=True)
    selector = make_selector(n_components=[1, 2, 3, 4], cv=3)
    repeated = selector.fit(rows).cv_results_["mean_test_score"]
    counted = selector.fit(patterns, sample_weight=counts).cv_results_["mean_test_score"]
    np.testing.assert_allclose(counted, repeated)
    folds = Folds(4, patterns, None, counts * 1.0, None)
    for train, test in folds.parts(Candidate(QUICK).read(patterns, counts), 0):
        shares = [np.bincount(*part, len(counts)) for part in (train, test)]
        np.testing.assert_array_equal(sum(shares), counts)
        assert shares[1][0] == pytest.approx(counts[0] / 4, rel=0.1)


def test_pipeline_inside_and_outside():
    measured = np.nan_to_num(X, nan=0.4) + np.random.default_rng(0).normal(0, 0.1, X.shape)
    bins = KBinsDiscretizer(2, encode="ordinal", strategy="uniform")
    inside = make_selector(make_pipeline(bins, QUICK), cv=2).fit(measured)
    assert inside.best_params_ == {"latentclassanalysis__n_components": 3}
    outside = make_pipeline(bins, make_selector(), LogisticRegression()).fit(measured, CLASSES)
    np.testing.assert_allclose(inside.transform(measured), outside[:-1].transform(measured))
    np.testing.assert_array_equal(
        inside.predict(measured), inside.best_estimator_.predict(measured)
    )
    assert metrics.information_criteria(inside, measured)["bic"] == pytest.approx(
        outside[1].best_score_
    )
    assert outside.score(measured, CLASSES) > 0.85


def test_warnings_come_once():
    with pytest.warns(DataWarning, match="constant") as caught:
        make_selector(cv=2).fit(np.column_stack([X, np.ones(len(X))]))
    assert len(caught) == 1
    with pytest.warns(ModelWarning, match="Widen the range"):
        make_selector(n_components=2).fit(X)
    with pytest.warns(ConvergenceWarning, match="candidates with 6 classes"):
        make_selector(LatentClassAnalysis(refine=False, max_iter=60), [3, 6]).fit(X)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_components", 0),
        ("n_components", [1, 2.5]),
        ("criterion", "best"),
        ("cv", 1),
        ("estimator", LogisticRegression()),
    ],
)
def test_bad_parameters(name, value):
    with pytest.raises(ValueError, match=name) as caught:
        make_selector(**{name: value}).fit(X)
    assert repr(value) in str(caught.value)
