"""Slips that would give a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, Survey, inference, metrics
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import load_frame

ROWS = load_frame("caries")
COUNTED = ROWS.value_counts().reset_index()
X, COUNTS = COUNTED.drop(columns="count"), COUNTED["count"]


def fit(*arguments, **options):
    return LatentClassAnalysis(n_init=2, refine=False, random_state=0).fit(*arguments, **options)


@pytest.mark.filterwarnings("ignore:.*look continuous", "ignore:.*often a code")
def test_misplaced_counts():
    with pytest.warns(DataWarning, match="second argument of fit is y"):
        fit(X, COUNTS)
    with pytest.warns(DataWarning, match="'count' was used as an item"):
        fit(COUNTED)
    with pytest.warns(DataWarning, match="different orders"):
        fit(X, sample_weight=COUNTS.sort_values())
    with pytest.raises(ValueError, match="not its name"):
        fit(X, sample_weight="count")


@pytest.mark.parametrize(
    "statistic",
    [
        LatentClassAnalysis.bic,
        metrics.relative_entropy,
        metrics.bivariate_residuals,
        metrics.classification_diagnostics,
    ],
)
def test_forgotten_weights(statistic):
    with pytest.warns(DataWarning, match="none was given here"):
        statistic(fit(X, sample_weight=COUNTS), X)


@pytest.mark.filterwarnings("ignore:.*largest candidate", "ignore:.*empty class")
def test_weights_that_are_no_sample_size():
    with pytest.warns(ModelWarning, match="sum of the weights, 1, is used as the sample size"):
        EntropyClassSelector(n_components=2, criterion="bic").fit(X, sample_weight=COUNTS / 3869)


@pytest.mark.parametrize(
    "table",
    [
        pd.concat([ROWS, ROWS.sum().to_frame().T]),
        pd.concat(
            [
                ROWS.columns.to_frame().T.set_axis(ROWS.columns, axis=1),
                ROWS.replace({0: "no", 1: "yes"}),
            ]
        ),
        ROWS.astype(str).mask(np.eye(*ROWS.shape, 4, bool), "about 1"),
    ],
    ids=["totals", "header", "cell"],
)
def test_stray_rows_and_cells(table):
    with pytest.warns(DataWarning, match="look out of place"):
        fit(table)


def test_numbers_as_text():
    table = (ROWS * 8 + 2).astype(str)
    assert fit(table).categories_[0].tolist() == ["2", "10"]
    with pytest.warns(DataWarning, match="Numbers written as text do not match"):
        fit(ROWS).predict(ROWS.astype(str))


def test_outcomes_keep_their_own_codes_and_order():
    model = LatentClassAnalysis(missing_values=3, random_state=0).fit(ROWS)
    visits = pd.Series(np.arange(len(ROWS)) % 5)
    assert inference.three_step_outcomes(model, ROWS, visits).tables["overall"]["n"] == len(ROWS)
    with pytest.warns(DataWarning, match="different orders"):
        inference.three_step_outcomes(model, ROWS, visits.sort_values())


def test_an_interval_next_to_zero_stays_informative():
    table = load_frame("symptoms")
    errors = inference.standard_errors(LatentClassAnalysis(4, random_state=0).fit(table), table)
    assert (errors["estimate"] < errors["std_error"] / 10).any()
    assert np.nanmax((errors["upper"] - errors["lower"]) / errors["std_error"]) < 8


@pytest.mark.parametrize("name", ["stratum", "SDMVPSU", "_PSU"])
def test_a_design_column_that_was_not_declared(name):
    table = ROWS.assign(**{name: np.arange(len(ROWS)) % 30})
    with pytest.warns(DataWarning, match=f"named like a survey's .*'{name}'") as caught:
        fit(table)
    assert len(caught) == 1
    LatentClassAnalysis(1, survey=Survey(cluster=name)).fit(table)
    LatentClassAnalysis(1, categories={name: [*range(30)]}).fit(table)


def test_sampling_weights_passed_as_y():
    weights = ROWS.assign(weight=np.linspace(0.5, 2, len(ROWS)))["weight"]
    for name in ("weights", "WT", "sampling_weight", "pweight"):
        with pytest.warns(DataWarning, match=f"'{name}' was not used as weights"):
            fit(ROWS, weights.rename(name))
    assert fit(ROWS, weights).n_samples_ == len(ROWS)  # a pipeline may predict a body's weight
