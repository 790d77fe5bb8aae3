"""Sets of continuous items, and the search that dependent="auto" makes."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.base import clone

from sklearn_lca import (
    EntropyClassSelector,
    Fixed,
    LatentClassAnalysis,
    Survey,
    inference,
    write_report,
)

AUTO = LatentClassAnalysis(2, dependent="auto", random_state=0)


@cache
def make_table(copies=("a", "b", "b"), n_rows=900):
    """Two classes. Each copy repeats its question in 60% of the rows, and u and w correlate."""
    rng = np.random.default_rng(0)
    high = rng.random(n_rows) < 0.4

    def answer():
        return 1.0 * (rng.random(n_rows) < 0.2 + 0.6 * high)

    table = pd.DataFrame({name: answer() for name in "abcde"})
    for number, name in enumerate(copies):
        table[f"{name}{number}"] = np.where(rng.random(n_rows) < 0.6, table[name], answer())
    covariance = np.eye(3) + 0.6 * bool(copies) * np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
    table[[*"uvw"]] = rng.multivariate_normal([0, 0, 0], covariance, n_rows) + high[:, None]
    return table.mask(rng.random(table.shape) < 0.05)


def questions(*arguments):
    return make_table(*arguments).drop(columns=[*"uvw"])


@pytest.mark.parametrize("kind", ["diag", "tied_diag"])
def test_continuous_sets_are_blocks_of_the_covariance(kind):
    table = make_table()[[*"uvw"]][:600]
    settings = {"continuous": [*"uvw"], "covariance_type": kind, "random_state": 0}
    model = LatentClassAnalysis(dependent=[("w", "u")], **settings).fit(table)
    assert model.dependent_ == [("w", "u")] and not model.covariances_[:, 1, [0, 2]].any()
    assert model.n_parameters_ == 1 + 6 + (8 if kind == "diag" else 4)
    expected = [
        special.logsumexp(
            [
                np.log(share)
                + stats.multivariate_normal.logpdf(row[seen], mean[seen], matrix[seen][:, seen])
                for share, mean, matrix in zip(
                    model.weights_, model.means_, model.covariances_, strict=True
                )
            ]
        )
        for row in table.values
        if (seen := ~np.isnan(row)).any()
    ]
    assert model.log_likelihood_ == pytest.approx(sum(expected))
    plain = LatentClassAnalysis(**settings).fit(table)
    assert inference.compare(plain, model, table).p_value < 1e-6


def test_one_set_of_all_continuous_items_is_the_full_covariance():
    table = make_table()[[*"cdeuvw"]]
    model = LatentClassAnalysis(continuous=[*"uvw"], random_state=0)
    full = clone(model).set_params(covariance_type="full").fit(table)
    model.set_params(dependent=[[*"uvw"]]).fit(table)
    assert model.bic(table) == pytest.approx(full.bic(table))


def test_a_fit_finds_pairs_larger_sets_and_blocks(tmp_path):
    table = make_table()
    model = clone(AUTO).set_params(continuous=[*"uvw"]).fit(table)
    assert model.dependent_ == [("a", "a0"), ("b", "b1", "b2"), ("u", "w")]
    declared = clone(model).set_params(dependent=model.dependent_).fit(table)
    assert declared.bic(table) == pytest.approx(model.bic(table))
    assert "search" not in str(declared.summary()).lower().replace("split search", "")

    summary = pickle.loads(pickle.dumps(model)).relabel([1, 0]).summary()
    path = summary.tables["dependence_search"]
    assert (np.diff(path["criterion"]) < 0).all() and "free u × w" in path["step"]
    assert path["log_likelihood"][-1] == pytest.approx(model.log_likelihood_, abs=0.1)
    write_report(model, table, tmp_path / "report.html")
    for text in (" ".join(summary.split()), (tmp_path / "report.html").read_text("utf-8")):
        assert "b × b1 × b2" in text and "ignore the search" in text


@pytest.mark.filterwarnings("ignore:The choice by")
def test_the_selector_finds_the_classes_that_repeats_hide():
    plain, auto = (
        EntropyClassSelector(LatentClassAnalysis(dependent=own), 4, random_state=0).fit(questions())
        for own in (None, "auto")
    )
    assert (plain.best_n_components_, auto.best_n_components_) == (4, 2)
    sets = [("a", "a0"), ("b", "b1", "b2")]
    assert all(own.dependent_ == sets for own in auto.estimators_)
    assert auto.choose("bic").best_estimator_.dependent_ == sets
    assert auto.estimator.dependent == "auto" and "free a × a0" in auto.summary()
    refitted = clone(auto.best_estimator_).fit(questions())
    assert refitted.log_likelihood_ == pytest.approx(auto.best_estimator_.log_likelihood_)


def test_without_repeats_it_changes_nothing():
    plain, auto = (
        EntropyClassSelector(LatentClassAnalysis(dependent=own), 3, cv=2, random_state=0)
        for own in (None, "auto")
    )
    first, second = (own.fit(questions(())).cv_results_ for own in (plain, auto))
    for name in ("log_likelihood", "mean_test_score"):
        np.testing.assert_array_equal(first[name], second[name])
    assert auto.best_estimator_.dependent_ == [] and "No set of items was freed" in auto.summary()


@pytest.mark.filterwarnings("ignore:The model with 2 classes is not identified")
def test_counts_are_evidence_and_sampling_weights_are_not():
    table = questions(("a",), 150)
    weights = np.full(len(table), 50)
    assert len(clone(AUTO).fit(table, sample_weight=weights).dependent_[0]) > 2
    surveyed = clone(AUTO).set_params(survey=Survey(weight="w")).fit(table.assign(w=weights))
    assert surveyed.dependent_ == clone(AUTO).fit(table).dependent_


def test_it_works_with_groups_covariates_and_families():
    table = make_table().assign(site=np.arange(900) % 2, age=np.arange(900) % 7)
    table = table.assign(v=np.exp(table["v"]).round()).drop(columns=["u", "w", "b2"])
    model = clone(AUTO).set_params(
        group="site",
        invariant=["a", "a0", "c", "d", "e", "v"],
        covariates=["age"],
        families={"v": "negative_binomial"},
        n_init=2,
    )
    assert model.fit(table).dependent_ == [("a", "a0"), ("b", "b1")]


def test_indicator_columns_are_named_as_their_questions():
    table = pd.get_dummies(questions(("a",)).dropna().astype(int).astype(str))
    model = clone(AUTO).fit(table)
    assert model.dependent_ == [("a", "a0")]
    again = clone(model).set_params(dependent=model.dependent_).fit(table)
    assert again.n_parameters_ == model.n_parameters_


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dependent": "automatic"}, "must be 'auto', or list sets"),
        ({"dependent": [("a", "u")]}, "all categorical or all continuous; got 'a', 'u'"),
        ({"dependent": [("u", "v")], "covariance_type": "full"}, "correlates all continuous"),
        ({"constraints": [Fixed("a", 0, {1: 0.1})]}, "cannot be used with constraints"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        clone(AUTO).set_params(continuous=[*"uvw"], **settings).fit(make_table())


def test_fits_with_a_search_are_not_pooled():
    with pytest.raises(ValueError, match="pass its dependent_"):
        inference.pool_fits(AUTO, [questions()] * 2)
