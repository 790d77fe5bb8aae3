import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from sklearn_lca.inference import pool

ESTIMATES, VARIANCES = [0.42, 0.47, 0.39, 0.45, 0.51], [0.0021, 0.0024, 0.0019, 0.0022, 0.0026]


@pytest.mark.parametrize(
    ("complete_df", "df", "fmi"), [(None, 14.145168, 0.58639174), (108, 11.009155, 0.5986185)]
)
def test_matches_mice(complete_df, df, fmi):
    """The figures are those of the R package mice 3.15."""
    result = pool(ESTIMATES, VARIANCES, complete_df)
    found = result.estimate, result.variance, result.relative_increase, result.df, result.fmi
    assert found == pytest.approx((0.448, 0.004784, 1.1357143, df, fmi), rel=1e-7)
    assert (result.lower, result.upper) == pytest.approx(
        stats.t.interval(0.95, df, 0.448, 0.004784**0.5)
    )


def test_arrays_are_pooled_entry_by_entry():
    estimates, variances = np.random.default_rng(0).random((2, 5, 3, 2))
    together = pool(estimates, variances, 30)
    alone = pool(estimates[:, 2, 1], variances[:, 2, 1], 30)
    assert [field[2, 1] for field in together] == pytest.approx(list(alone))


def test_identical_estimates_give_the_complete_data_interval():
    result = pool([0.1] * 3, [4.0] * 3)
    assert (result.df, result.fmi, result.upper) == pytest.approx((np.inf, 0, 0.1 + 2 * 1.959964))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1.0], [1.0]), "at least 2"),
        (([1, 2], [1, -3]), "-3"),
        (([1, np.nan], [1, 1]), "nan"),
        (([1, 2], [1, 1], 0), "complete_df"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pool(*arguments)


LABELLED = pd.DataFrame({"age": [1.0, 1.1, 0.9], "income": [10.0, 10.2, 10.1]})
SPREAD = pd.DataFrame({"age": [0.1, 0.2, 0.3], "income": [4.0, 5.0, 6.0]})


def rows_of(frame, turned):
    """A series for each imputation, of which one lists its labels backwards."""
    return [row[::-1] if number == turned else row for number, row in frame.iterrows()]


@pytest.mark.parametrize(
    ("estimates", "variances"),
    [
        (rows_of(LABELLED, 1), rows_of(SPREAD, 0)),
        (rows_of(LABELLED, 1), [row.to_numpy() for row in rows_of(SPREAD, 1)]),
        ([row.to_dict() for row in rows_of(LABELLED, 2)], SPREAD),
        (LABELLED, SPREAD.iloc[::-1, ::-1]),
        (LABELLED.set_axis([1, 2, 3]), SPREAD),
        (LABELLED.set_axis([0, 0, 0]), SPREAD),
        ([row.to_numpy() for row in rows_of(LABELLED, 1)], rows_of(SPREAD, 1)),
        (dict(enumerate(rows_of(LABELLED, 1))), [row.to_numpy() for row in rows_of(SPREAD, 1)]),
        (LABELLED, SPREAD.add_prefix("variance_")),
        (pl.from_pandas(LABELLED), pl.from_pandas(SPREAD)["income", "age"]),
    ],
)
def test_labels_decide_what_is_pooled(estimates, variances):
    found = pool(estimates, variances, pd.Series({"income": 50, "age": 8}))
    np.testing.assert_allclose(found, pool(LABELLED.to_numpy(), SPREAD.to_numpy(), [8, 50]))


def test_tables_are_matched_on_both_axes():
    found = pool([LABELLED, LABELLED.iloc[::-1, ::-1]], [SPREAD[::-1], SPREAD])
    np.testing.assert_allclose([found.estimate, found.variance], [LABELLED, SPREAD])


def test_a_label_that_one_analysis_lacks_is_named():
    estimates = [{"age": 1.0, "north": 2.0}, {"age": 1.0, "south": 3.0}]
    with pytest.raises(ValueError, match="only some have 'south', 'north'"):
        pool(estimates, [[1, 1], [1, 1]])


def test_a_missing_label_is_a_label():
    shares = [pd.Series([0.7, 0.3], [1.0, np.nan]), pd.Series([0.1, 0.9], [np.nan, 1.0])]
    assert pool(shares, shares).estimate == pytest.approx([0.8, 0.2])
