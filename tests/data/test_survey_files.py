"""Worded scales, tick boxes, totals and other things that survey files hold."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

from sklearn_lca import LatentClassAnalysis, inference
from sklearn_lca.exceptions import DataWarning
from tests.helpers import (
    QUICK_ESTIMATORS,
    assert_same_mixture,
    estimator_name,
    levels_of,
    make_survey,
    quick_model,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
SAS_ZERO = 16.0**-65
SCALES = [
    "Strongly disagree, Disagree, Neutral, Agree, Strongly agree",
    "Disagree strongly, Disagree a little, Neither agree nor disagree, Agree a little, Agree",
    "Strongly Disagree, Disagree, Somewhat Disagree, Somewhat Agree, Agree, Strongly Agree",
    "Very dissatisfied, Dissatisfied, Neither, Satisfied, Very satisfied",
    "Not at all satisfied, Not very satisfied, Fairly satisfied, Completely satisfied",
    "Never, Rarely, Sometimes, Often, Always",
    "None of the time, A little of the time, Some of the time, Most of the time, All of the time",
    "Not at all, Several days, More than half the days, Nearly every day",
    "Never, Less than monthly, Monthly, Weekly, Daily",
    "Poor, Fair, Good, Very good, Excellent",
    "Very bad, Bad, Average, Good",
    "Extremely bad, Slightly bad, Neither good nor bad, Slightly good, Extremely good",
    "Never, Monthly or less, 2-4 times a month, 2-3 times a week, 4 or more times a week",
    "Disagree, Not sure, Agree",
    "Disagree, Neutral, Agree, Not sure",
    "Never, Often, Always, No opinion, Other (please specify)",
]


@cache
def fit_codes(n_levels):
    return quick_model().fit(make_survey(range(n_levels)))


@pytest.mark.parametrize("spell", [str, str.upper, lambda text: text.lower().replace(" ", "_")])
@pytest.mark.parametrize("scale", SCALES)
def test_worded_scales_run_from_low_to_high(scale, spell):
    words = [spell(word) for word in scale.split(", ")]
    model = quick_model().fit(make_survey(words))
    assert levels_of(model) == [words] * 5
    assert_same_mixture(model, fit_codes(len(words)))


@pytest.mark.parametrize(
    "labels", [["1 - Never", "2", "3", "4 - Always"], ["Good (1)", "Fair (2)", "Bad (3)"]]
)
def test_numbered_scales_follow_their_numbers(labels):
    assert levels_of(quick_model().fit(make_survey(labels))) == [labels] * 5


def test_other_words_are_sorted_and_a_declared_order_wins():
    assert levels_of(quick_model().fit(make_survey(["Often", "Never", "Blue"])))[0][0] == "Blue"
    table = make_survey(["Poor", "Good", "Excellent", "Don't know"])
    with pytest.warns(DataWarning, match="Don't know"):
        assert levels_of(quick_model().fit(table))[0] == ["Poor", "Good", "Excellent", "Don't know"]
    order = ["Excellent", "Poor", "Good"]
    table = make_survey(order).astype(pd.CategoricalDtype(order, ordered=True))
    assert levels_of(quick_model().fit(table))[0] == order


def test_a_worded_outcome_is_in_order_too():
    table, words = make_survey(), ["Never", "Often", "Always"]
    report = inference.three_step_outcomes(quick_model().fit(table), table, make_survey(words).q1)
    assert report.tables["estimates"]["category"][::2].tolist() == words


@pytest.mark.parametrize("container", [list, tuple, np.array, pd.Index])
def test_one_list_of_categories_serves_all_items(container):
    levels = ["e", "d", "c", "b", "a"]  # as many as there are items
    table = make_survey(levels).assign(age=np.linspace(20, 70, 600), town=["x", "y"] * 300)
    roles = {"continuous": ["age"], "covariates": ["town"]}
    model = quick_model(categories=container(levels), **roles).fit(table)
    assert levels_of(model) == [levels] * 5
    assert model.covariate_names_.tolist() == ["town=y"]
    given = LatentClassAnalysis.from_parameters(model.weights_, model.probabilities_, levels)
    assert levels_of(given) == levels_of(model)


@pytest.mark.parametrize("blank", [None, ""])
def test_the_line_for_tick_boxes_recodes_them(blank):
    clean = make_survey()
    X = clean.assign(q1=np.where(clean.q1 == 2, "TV ", blank), q2=clean.q2.where(clean.q2 == 2))
    with pytest.warns(DataWarning, match="'q1', 'q2'. If they are tick boxes") as caught:
        quick_model().fit(X)
    exec(str(caught[0].message).splitlines()[-1].strip(), {"X": X})
    assert_same_mixture(quick_model().fit(X), quick_model().fit(clean))


@pytest.mark.parametrize("zero", [SAS_ZERO, 5.397605e-79])
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas, np.array])
def test_the_zero_of_sas(zero, container):
    table = make_survey([0.0, 1.0]).assign(dose=np.arange(600.0) % 50)
    weights = np.arange(600.0) % 3
    settings = {"continuous": [5]}
    expected = quick_model(**settings).fit(table, sample_weight=weights)
    read = container(table.replace(0.0, zero))
    model = quick_model(**settings).fit(read, sample_weight=np.where(weights, weights, zero))
    assert levels_of(model) == [[0, 1]] * 5
    assert model.summary(feature_names=list(table)) == expected.summary()


def test_a_stored_model_that_learnt_the_zero_of_sas_as_a_label():
    table = make_survey([0.0, 1.0])
    model = quick_model().fit(table)
    expected = model.predict_proba(table)
    model.categories_ = [np.array([SAS_ZERO, 1.0])] * 5
    for given in (table, table.replace(0.0, SAS_ZERO)):
        np.testing.assert_array_equal(model.predict_proba(given), expected)


@pytest.mark.parametrize("n_rows", [30, 600])
@pytest.mark.parametrize("word", ["Total", "TOTAL:", "Grand Total", "All"])
def test_a_total_row_under_words(word, n_rows):
    table = make_survey(["No", "Yes"], n_rows)
    table.loc[n_rows] = [word, None, None, None, None]
    with pytest.warns(DataWarning, match=f"'{word}' in column 'q1'.*row of totals"):
        quick_model().fit(table, sample_weight=[1] * n_rows + [n_rows])


def test_a_row_of_means():
    table = make_survey()
    with pytest.warns(DataWarning, match="look out of place"):
        quick_model().fit(pd.concat([table, table.mean().to_frame().T]))


@pytest.mark.parametrize("role", [{}, {"continuous": ["q5"]}])
def test_a_total_under_one_column(role):
    table = make_survey(range(1, 5))
    table.loc[600] = [None, None, None, None, total := int(table["q5"].sum())]
    with pytest.warns(DataWarning, match=f"{total}.* in column 'q5'.*row of totals"):
        quick_model(**role).fit(table)


@pytest.mark.parametrize(
    "estimator", [e for e in QUICK_ESTIMATORS if hasattr(e, "predict")], ids=estimator_name
)
def test_a_row_without_answers_is_not_labelled_in_silence(estimator):
    table = make_survey().astype(float)
    table.iloc[[2, 5]] = np.nan
    model = clone(estimator)
    for method in (model.fit_predict, model.predict):
        with pytest.warns(DataWarning, match=r"2 rows without any answer \(at 2, 5,"):
            assert method(table)[[2, 5]].tolist() == [0, 0]
    np.testing.assert_allclose(model.predict_proba(table).sum(axis=1), 1)


@pytest.mark.parametrize("estimator", QUICK_ESTIMATORS, ids=estimator_name)
def test_integer_column_names_are_checked(estimator):
    table = make_survey().set_axis([10, 20, 30, 40, 50], axis=1)
    model = clone(estimator).fit(table)
    with pytest.raises(ValueError, match="same order"):
        model.transform(table.set_axis([20, 10, 30, 40, 60], axis=1))
    with pytest.warns(DataWarning, match="matched by position"):
        renamed = model.transform(table.set_axis([1, 2, 3, 4, 5], axis=1))
    np.testing.assert_array_equal(renamed, model.transform(table))
