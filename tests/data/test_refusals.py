"""Codes for refusals are pointed out and never dropped; honest scales pass in silence."""

import ast

import numpy as np
import pandas as pd
import pytest

from sklearn_lca import GoodnessOfFitSearch, KModes, inference
from sklearn_lca._data.checks.refusals import suspect_numbers
from sklearn_lca.exceptions import DataWarning
from tests.helpers import (
    QUICK_ESTIMATORS,
    assert_same_mixture,
    estimator_name,
    levels_of,
    make_survey,
    outputs,
    quick_model,
    with_setting,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_lca.exceptions.ModelWarning", "ignore:.*tested on the"
)


def with_codes(table, codes, columns=("q1", "q2")):
    table = table.astype(object)
    for start, code in enumerate(codes):
        table.loc[start::30, list(columns)] = code
    return table


def advised(call):
    """The value on the line to paste, of the only warning."""
    with pytest.warns(DataWarning) as caught:
        call()
    (warning,) = (w for w in caught if w.category is DataWarning)
    name, _, value = str(warning.message).splitlines()[-1].strip().partition("=")
    assert name == "missing_values"
    return ast.literal_eval(value)


@pytest.mark.parametrize(
    ("levels", "codes"),
    [
        *[([1, 2], c) for c in ([7, 9], [8, 9], [9], [6, 7, 8, 9], [-9, -8, -7, -1], [-2, -1])],
        *[(range(1, 6), c) for c in ([7, 9], [7], [77, 99], [7777, 9999], [-1], [-5, -4, -2, -1])],
        *[(range(11), c) for c in ([77, 88, 99], [97, 98], [-1], [-9])],
        (range(1, 10), [99]),
        (range(1, 4), [-100, -99, -98]),
        (range(2, 6), [7, 9]),
        (range(11), [-5, -2, -1]),
        (["No", "Yes"], ["Not sure/Don't know", "(VOL) Refused", "NA/DK", "I'd rather not say"]),
        (range(-2, 3), [-9, 99]),
        (["1", "2"], ["7", "9"]),
        (["No", "Yes"], ["Don't know", "Refused"]),
        (["No", "Yes"], ["DON\u2019T KNOW/NOT SURE", "No answer", "Prefer not to say", "iap"]),
        (["No", "Yes"], ["(8) Not applicable", "-9. Refused", ".d", ".i:  Inapplicable"]),
    ],
    ids=str,
)
def test_codes_are_kept_and_named(levels, codes):
    table, model = with_codes(make_survey(levels), codes), quick_model()
    found = advised(lambda: model.fit(table))
    assert sorted(map(str, found)) == sorted(map(str, codes))
    assert set(codes) <= set(levels_of(model)[0])
    blanked = quick_model().fit(table.mask(table.isin(codes)))
    assert_same_mixture(quick_model(missing_values=found).fit(table), blanked)


@pytest.mark.parametrize(
    "levels",
    [
        *(range(*ends) for ends in [(11,), (1, 10), (1, 8), (-1, 2), (-2, 3), (-3, 4), (-3, 1)]),
        *([-1, 1], [-2, -1, 1, 2], [-10, -5, 0, 5, 10], [1, 3, 5, 7, 9], [1, 2, 4, 8], [7, 8, 9]),
        *([1, 2, 3, 4, 6, 7], [1, 2, 3, 7, 8, 9], [0, 25, 50, 75, 100], [95, 96, 97, 98, 99]),
        *([11, 24, 53, 77, 99], [75, 77, 78, 91, 95], [11, 12, 21, 22, 77, 88]),
        *(["None", "Some", "All"], ["No", "Not sure", "Yes"], ["Knows", "Refuses help"]),
        *([1, 2, 3, 4, 9], [1, 2, 3, 4, 7, 8], ["--", "-", "0", "+", "++"]),
    ],
    ids=str,
)
@pytest.mark.parametrize("n_rows", [60, 600])
def test_honest_values_draw_no_warning(levels, n_rows):
    table = make_survey(levels, n_rows)
    assert set(levels_of(quick_model().fit(table))[0]) == set(table["q1"])


def test_tails_of_counts_and_measures_are_seldom_taken_for_codes():
    rng, n_alarms = np.random.default_rng(0), 0
    for _ in range(500):
        n_rows, top = rng.choice([100, 500, 3000]), rng.integers(5, 11)
        for column in (
            rng.binomial(top, rng.uniform(0.1, 0.9), n_rows),
            rng.poisson(rng.uniform(0.3, 5), n_rows),
            rng.normal(rng.uniform(0, 90), rng.uniform(1, 15), n_rows).round(),
            rng.integers(0, 101, n_rows),
        ):
            n_alarms += bool(suspect_numbers(*np.unique(column, return_counts=True)))
    assert n_alarms <= 10


def test_the_line_spares_columns_in_which_a_code_is_an_answer():
    rng = np.random.default_rng(0)
    table = make_survey(range(1, 10)).assign(q1=with_codes(make_survey(), [7, 9])["q1"])
    table["age"], table["hours"] = rng.integers(18, 90, 600), rng.uniform(0, 60, 600)
    table.loc[::40, ["age", "hours"]] = [98, -1]
    table.loc[::50, "q5"] = -99
    model = quick_model(continuous=["age", "hours"], missing_values={"q5": -99})
    expected = {"q1": [7, 9], "q5": [-99], "age": [98], "hours": [-1]}
    assert advised(lambda: model.fit(table)) == expected
    assert levels_of(model.set_params(missing_values=expected).fit(table))[1] == [*range(1, 10)]
    assert model.means_.min() > 20


def test_a_skewed_item_shares_the_codes_of_its_battery():
    table = with_codes(make_survey(range(4)), [7, 9], ["q1"])
    table["q5"] = np.repeat([0, 1, 2, 3, 7], [580, 12, 4, 3, 1])
    assert advised(lambda: quick_model().fit(table)) == [7, 9]


def test_covariates_and_outcomes_share_one_warning():
    table = make_survey()
    others = with_codes(make_survey(range(1, 6), seed=1), [77, 99])[["q1", "q2"]].add_prefix("z")
    model = quick_model(covariates=["zq1", "zq2"])
    assert advised(lambda: model.fit(table.join(others))) == [77, 99]
    model = quick_model().fit(table)
    assert advised(lambda: inference.three_step_outcomes(model, table, others)) == [77, 99]
    codes = {"zq1": [77, 99], "zq2": [77, 99]}
    report = inference.three_step_outcomes(model, table, others, missing_values=codes)
    assert report.tables["overall"]["n"].tolist() == [560, 560]


@pytest.mark.parametrize("estimator", QUICK_ESTIMATORS, ids=estimator_name)
@pytest.mark.parametrize("as_array", [False, True])
def test_missing_values_by_column(estimator, as_array):
    table = make_survey(range(1, 4)).assign(q2=make_survey()["q2"])
    table.loc[::20, "q2"] = 3
    clean = table.assign(q2=table["q2"].mask(table["q2"] == 3))
    if as_array:
        table, clean = table.to_numpy(), clean.to_numpy()
    model = with_setting(estimator, missing_values={1 if as_array else "q2": [3, 9]}).fit(table)
    expected = outputs(with_setting(estimator).fit(clean), clean)
    np.testing.assert_allclose(outputs(model, table), expected)


def test_codes_by_column_follow_their_columns():
    table = with_codes(make_survey(), [7], ["q5"])
    model = quick_model(missing_values={"q5": 7}).fit(table)
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        np.testing.assert_array_equal(model.score_samples(table.values), model.score_samples(table))
    modes = KModes(2, init=[[1] * 5, [2, 2, 2, 2, 7]], missing_values={"q5": 7}).fit(table)
    assert modes.cluster_centers_.tolist() == [[1] * 5, [2] * 5]
    twinned = np.column_stack([table["q1"], table])
    search = GoodnessOfFitSearch(quick_model(missing_values={5: 7}), max_components=2).fit(twinned)
    assert levels_of(search.best_estimator_) == [[1, 2]] * 5 and search.support_[5]
    with pytest.raises(ValueError, match=r"missing_values names columns .* 'q9'"):
        quick_model(missing_values={"q9": 7}).fit(table)


def test_a_table_of_counts_shows_its_codes():
    counted = with_codes(make_survey(), [7, 9]).value_counts().reset_index()
    table = pd.DataFrame(counted.drop(columns="count"))
    assert advised(lambda: quick_model().fit(table, sample_weight=counted["count"])) == [7, 9]
