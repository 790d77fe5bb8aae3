"""Declaring a design: what it changes, what it does not, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold

from sklearn_lca import EntropyClassSelector, GoodnessOfFitSearch, Survey, inference, metrics
from sklearn_lca.exceptions import DataWarning
from tests.helpers import DESIGN, ITEMS, assert_same_mixture, make_clustered, quick_model

X, AGE = make_clustered()
MODEL = quick_model(survey=DESIGN, tol=1e-12).fit(X)


def figures(table, weights=None):
    model = clone(MODEL).fit(table, sample_weight=weights)
    outcomes = inference.three_step_outcomes(model, table, table["a"] + table["psu"] / 7, None)
    return np.concatenate(
        [
            [model.log_likelihood_, model.bic(table), model.score(table)],
            inference.standard_errors(model, table)["upper"],
            metrics.goodness_of_fit(model, table)[:5],
            metrics.bivariate_residuals(model, table)["p_value"],
            inference.vlmr_test(model, table),
            outcomes.tables["estimates"]["std_error"],
        ]
    )


@pytest.mark.parametrize(
    "changed",
    [
        X.assign(wt=X["wt"] * 1e-9),
        X.assign(wt=X["wt"] * 1e12),
        X.sample(frac=1, random_state=0),
        X.assign(stratum="s" + X["stratum"].astype(str)),
    ],
    ids=["small weights", "large weights", "shuffled", "text labels"],
)
def test_scale_order_and_labels_change_nothing(changed):
    np.testing.assert_allclose(figures(changed), figures(X), rtol=1e-4)


def test_the_estimates_are_those_of_weights_with_a_mean_of_one():
    weighted = quick_model(tol=1e-12).fit(X[ITEMS], sample_weight=X["wt"] / X["wt"].mean())
    assert_same_mixture(MODEL, weighted, atol=1e-5)
    assert MODEL.log_likelihood_ == pytest.approx(weighted.log_likelihood_)
    assert MODEL.n_samples_ == len(X)


def test_frequencies_beside_a_survey_are_copies_of_rows():
    counts = np.arange(len(X)) % 3
    copies = X.loc[X.index.repeat(counts)]
    for survey in (DESIGN, Survey(weight="wt", strata=["stratum", "psu"])):
        model = clone(MODEL).set_params(survey=survey)
        counted = inference.standard_errors(model.fit(X, sample_weight=counts), X, counts)
        copied = inference.standard_errors(model.fit(copies), copies)
        np.testing.assert_allclose(counted["upper"], copied["upper"], rtol=1e-5)


def test_predictions_need_no_design():
    expected = MODEL.predict_proba(X)
    np.testing.assert_array_equal(MODEL.predict_proba(X[ITEMS]), expected)
    np.testing.assert_array_equal(MODEL.predict_proba(X.assign(wt=np.nan)), expected)
    by_position = clone(MODEL).set_params(survey=Survey(5, 6, 7)).fit(X.to_numpy())
    np.testing.assert_allclose(by_position.predict_proba(X[ITEMS].to_numpy()), expected)
    np.testing.assert_allclose(clone(MODEL).fit(pl.from_pandas(X)).weights_, MODEL.weights_)
    with pytest.raises(ValueError, match="X lacks 'wt'"):
        inference.standard_errors(MODEL, X[ITEMS])


def test_another_design_is_refused():
    with pytest.raises(ValueError, match="has 720 clusters, and the fit had 18"):
        inference.standard_errors(MODEL, X.assign(psu=np.arange(720)))


def test_the_report_gives_the_design_after_pickling():
    design = pickle.loads(pickle.dumps(MODEL)).summary().tables["design"]
    found = [design[name][0] for name in ("respondents", "strata", "clusters", "df")]
    assert found == [720, 6, 18, 12]
    kish = (X["wt"] ** 2).mean() / X["wt"].mean() ** 2
    assert design["weighting_effect"][0] == pytest.approx(kish)
    effect, n_parameters = design["design_effect"][0], MODEL.n_parameters_
    penalty = effect * n_parameters * np.log(720 / effect)
    assert effect > kish and MODEL.bic(X) == pytest.approx(penalty - 2 * MODEL.log_likelihood_)


def changed_cell(column, value):
    return X.assign(**{column: X[column].where(X.index != 17, value)})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed_cell("wt", np.nan), "'wt' has NaN in row 17"),
        (changed_cell("wt", -2.5), "'wt' has -2.5 in row 17"),
        (changed_cell("stratum", np.nan), "'stratum' has NaN in row 17"),
        (changed_cell("psu", np.nan), "'psu' has NaN in row 17"),
        (X.assign(wt=0), "Every weight in the survey column 'wt' is 0"),
        (X.assign(stratum=1, psu=44), "one cluster: the survey column 'psu' is 44"),
        (X.drop(columns="psu"), "cluster.*'psu'"),
    ],
)
def test_a_faulty_design_names_its_column_and_value(table, message):
    with pytest.raises(ValueError, match=message):
        clone(MODEL).fit(table)


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        ("wt", "must be a Survey"),
        (Survey(weight=X["wt"]), "must name columns of X"),
        (Survey(cluster=["stratum", "psu"]), "one column"),
        (Survey(weight="wt", replicate_weights=["psu", "stratum"]), "replicate_scale"),
    ],
)
def test_a_faulty_declaration_is_refused(survey, message):
    with pytest.raises(ValueError, match=message):
        quick_model(survey=survey).fit(X)


def test_a_lone_cluster_draws_a_warning():
    with pytest.warns(DataWarning, match="1 stratum has a lone cluster: 2 in 'stratum'"):
        clone(MODEL).fit(X[(X["stratum"] != 2) | (X["psu"] == 0)])


def test_codes_for_refusals_are_no_gaps_in_the_design():
    table = X.assign(stratum=X["stratum"] + 4)
    assert clone(MODEL).set_params(missing_values=9).fit(table).bic(table) == MODEL.bic(X)


@pytest.mark.parametrize(
    ("call", "alternative"),
    [
        (lambda: inference.bootstrap_lrt(MODEL, X), "vlmr_test"),
        (lambda: inference.standard_errors(MODEL, X, method="observed"), "'sandwich'"),
        (lambda: inference.standard_errors(MODEL, X, method="replicates"), "'jackknife'"),
        (lambda: metrics.goodness_of_fit(MODEL, X, n_bootstrap=9), "Rao and Scott"),
        (lambda: metrics.bivariate_residuals(MODEL, X, n_bootstrap=9), "n_bootstrap out"),
        (lambda: EntropyClassSelector(MODEL, 2, tests="blrt").fit(X), "'vlmr'"),
        (lambda: GoodnessOfFitSearch(MODEL).fit(X), "goodness_of_fit"),
        (lambda: clone(MODEL).fit(X, sample_weight=X["wt"]), r"Survey\(weight"),
    ],
)
def test_what_has_no_design_based_form_names_the_alternative(call, alternative):
    with pytest.raises(ValueError, match=alternative):
        call()


@pytest.mark.filterwarnings("ignore:The choice by")
@pytest.mark.parametrize("cv", [3, KFold(3), GroupKFold(3)])
def test_folds_keep_clusters_whole(cv):
    held_out = []

    def note(model, table, y=None):
        held_out.append(table)
        return 0.0

    EntropyClassSelector(MODEL, [1], cv=cv, scoring=note).fit(X)
    assert sorted(pd.concat(held_out).index) == list(X.index)
    assert all((part.groupby(["stratum", "psu"]).size() == 40).all() for part in held_out)


@pytest.mark.parametrize("cv", [StratifiedKFold(2), [(np.arange(300), np.arange(300, 720))]])
def test_folds_that_divide_a_cluster_are_refused(cv):
    with pytest.raises(ValueError, match="divide a cluster"):
        EntropyClassSelector(MODEL, [1], cv=cv).fit(X, AGE > 0)


def test_the_selector_takes_no_classes_for_the_design():
    """Twenty copies of each row add nothing, if it is known that they share a cluster."""
    copies = X.loc[X.index.repeat(20)]
    choices = EntropyClassSelector(MODEL, 4).fit(copies).best_by_criterion_
    assert [choices[name] for name in ("entropy", "aic3", "bic")] == [2, 2, 2]
    with pytest.warns(UserWarning):
        assert EntropyClassSelector(quick_model(), 4).fit(copies[ITEMS]).best_n_components_ > 2
