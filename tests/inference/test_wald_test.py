import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_lca import Survey
from sklearn_lca.inference import standard_errors, wald_test
from tests.helpers import make_survey, quick_model

X = make_survey((1, 2, 3), 400)
MODEL = quick_model(tol=1e-12).fit(X)
TABLE = standard_errors(MODEL, X, intervals="wald")


@pytest.mark.parametrize("method", ["observed", "sandwich", "bootstrap", "jackknife"])
def test_one_row_gives_its_own_standard_error(method):
    options = {"method": method, "intervals": "wald", "n_bootstrap": 10, "random_state": 0}
    table = pickle.loads(pickle.dumps(standard_errors(MODEL, X, **options)))
    for row in (0, 5, 30):
        test = wald_test(table, {row: 1}, 0.3)
        z = (table["estimate"][row] - 0.3) / table["std_error"][row]
        np.testing.assert_allclose(test, [z**2, 1, 2 * stats.norm.sf(abs(z))])


def test_one_class_gives_the_paired_test_of_two_shares():
    table = standard_errors(quick_model(n_components=1).fit(X), X, method="sandwich")
    first, second = np.flatnonzero(table["category"] == "1")[:2]
    gaps = 1.0 * (X["q1"] == 1) - (X["q2"] == 1)
    test = wald_test(table, {first: 1, second: -1})
    np.testing.assert_allclose(test.statistic, 400 * gaps.mean() ** 2 / gaps.var(ddof=0), 1e-6)


def test_contrasts_that_follow_from_others_are_not_counted():
    rows = np.flatnonzero(TABLE["item"] == "q1").reshape(3, 2)
    contrasts = np.subtract(*np.eye(len(TABLE["item"]))[rows.T])
    whole, part = wald_test(TABLE, contrasts), wald_test(TABLE, contrasts[:2])
    assert whole.df == 2 and whole.statistic == pytest.approx(part.statistic)
    assert "| Wald |" in whole.to_markdown()


def test_a_survey_gives_f_on_its_degrees_of_freedom():
    table = X.assign(school=np.arange(400) % 12)
    model = quick_model(survey=Survey(cluster="school")).fit(table)
    found = standard_errors(model, table, intervals="wald")
    test = wald_test(found, [{2: 1, 8: -1}, {3: 1, 9: -1}])
    assert test.p_value == pytest.approx(stats.f.sf(test.statistic * 10 / 11 / 2, 2, 10))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TABLE, [1, -1]), "each of the table's 32 rows"),
        ((TABLE, {32: 1}), "from 0 to 31"),
        ((TABLE, {0: 0}), "not all zero"),
        ((TABLE, "q1 = q2"), "must hold numbers"),
        ((TABLE, {0: 1, 1: 1}), "no variance"),
        ((TABLE, [{0: 1}, {1: 1}], 0.3), "contradict"),
        ((TABLE, {0: 1}, [1, 2]), "value must be"),
        ((pd.DataFrame(TABLE), {0: 1}), "lacks their covariance"),
        ((MODEL.summary(), {0: 1}), "lacks their covariance"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        wald_test(*arguments)
