import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, special

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.exceptions import DataWarning, ModelWarning
from sklearn_lca.inference import three_step_outcomes, three_step_predictors
from tests.helpers import make_mixed, naive_joint

TABLE, CLASSES = make_mixed(3000)
X = TABLE[list("vwxyz")]
MODEL = LatentClassAnalysis(3, random_state=0).fit(X)
SHARES = MODEL.predict_proba(X)
ASSIGNED = np.eye(3)[SHARES.argmax(axis=1)]
COMPLETE = TABLE.dropna(subset=list("vwxyz"))


def assign(table):
    """The model of some rows, their assigned classes, and the matrix of errors."""
    model = LatentClassAnalysis(3, random_state=0).fit(table[list("vwxyz")])
    shares = model.predict_proba(table[list("vwxyz")])
    assigned = np.eye(3)[shares.argmax(axis=1)]
    return model, assigned, shares.T @ assigned / shares.sum(axis=0)[:, None]


def test_without_gaps_bch_follows_its_published_formula():
    model, assigned, errors = assign(COMPLETE)
    score = COMPLETE["score"].to_numpy()
    members = (assigned @ np.linalg.inv(errors))[~np.isnan(score)]
    report = three_step_outcomes(model, COMPLETE[list("vwxyz")], score)
    expected = score[~np.isnan(score)] @ members / members.sum(axis=0)
    np.testing.assert_allclose(report.tables["estimates"]["estimate"], expected)


def test_bch_removes_the_bias():
    report = three_step_outcomes(MODEL, X, TABLE[["score", "group"]])
    estimates, score = report.tables["estimates"], TABLE["score"].to_numpy()
    known, means = ~np.isnan(score), estimates["estimate"][:3]
    truth = np.array([100, 120, 140])
    naive = score[known] @ ASSIGNED[known] / ASSIGNED[known].sum(axis=0)
    assert (np.abs(means - truth) < 3 * estimates["std_error"][:3]).all()
    assert np.abs(naive - truth).max() > 2 * np.abs(means - truth).max()
    np.testing.assert_allclose(estimates["estimate"][3:].reshape(3, 3).sum(axis=0), 1)
    assert report.tables["overall"]["dof"].tolist() == [2, 4]
    assert (report.tables["overall"]["p_value"] < 1e-4).all()
    assert report.tables["pairwise"]["dof"].tolist() == [1, 1, 1, 2, 2, 2]
    assert f"score is missing in {(~known).sum()} rows" in report


@pytest.mark.parametrize("rows", [COMPLETE, TABLE], ids=["three steps", "two steps"])
def test_predictors_maximise_the_corrected_likelihood(rows):
    model, assigned, errors = assign(rows)
    report = three_step_predictors(model, rows[list("vwxyz")], rows[["age", "group"]])
    design = np.c_[np.ones(len(rows)), rows["age"] / 50, rows["group"] == "b", rows["group"] == "c"]
    evidence = assigned @ errors.T
    if rows is TABLE:
        evidence = naive_joint(X.to_numpy(), np.ones(3), model.probabilities_)

    def loss(free):
        prior = special.softmax(design @ np.c_[np.zeros(4), free.reshape(4, 2)], axis=1)
        return -np.log((prior * evidence).sum(axis=1)).sum()

    expected = optimize.minimize(loss, np.zeros(8)).x / np.repeat([1, 50, 1, 1], 2)
    table = report.tables["coefficients"]
    np.testing.assert_allclose(table["estimate"], expected, atol=2e-3)
    np.testing.assert_allclose(table["odds_ratio"], np.exp(table["estimate"]))
    assert (
        np.abs(table["estimate"][2:6] - [0.08, -0.06, -0.5, 0.7]) < 3 * table["std_error"][2:6]
    ).all()
    assert report.tables["overall"]["dof"].tolist() == [2, 4]


@pytest.mark.parametrize("variant", ["complete", "gaps", "covariate"])
def test_errors_equal_the_influence_of_each_row_on_all_steps(variant, no_check_for_weak_classes):
    analyses = [three_step_outcomes, *[three_step_predictors] * (variant != "covariate")]
    rows = X.fillna(0).assign(z=TABLE["group"] == "b", old=TABLE["age"] > 52).to_numpy(float)
    rows = rows[:, [0, 1, 2, 3, *[4] * (variant == "covariate"), 5]]
    if variant == "gaps":
        rows[::3, 3] = -1
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    items, counts = rows[:, :-1], 1000 * counts
    settings = {"missing_values": -1, "covariates": [4] if variant == "covariate" else None}
    start = LatentClassAnalysis(random_state=0, **settings).fit(items, sample_weight=counts)
    settings |= {"weights_init": start.weights_, "probabilities_init": start.probabilities_}

    def estimates(weights):
        model = LatentClassAnalysis(refine=False, tol=1e-15, random_state=0, **settings)
        model.fit(items, sample_weight=weights)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "sample_weight is read as counts")
            reports = [analyse(model, items, rows[:, -1], weights) for analyse in analyses]
        return [next(iter(report.tables.values())) for report in reports]

    moves = [estimates(counts + step) for step in 10 * np.eye(len(rows))]
    for analyse, base, *moved in zip(analyses, estimates(counts), *moves, strict=True):
        influence = np.array([own["estimate"] - base["estimate"] for own in moved]) / 10
        # With gaps the errors leave out how the rows' amplifiers move, which vanishes as n grows.
        tolerance = 0.04 if (analyse, variant) == (three_step_outcomes, "gaps") else 5e-3
        np.testing.assert_allclose(base["std_error"], np.sqrt(counts @ influence**2), tolerance)


@pytest.mark.parametrize("analyse", [three_step_outcomes, three_step_predictors])
def test_weights_are_frequencies_unless_told_otherwise(analyse):
    def figures(table, weights=None, **options):
        model = LatentClassAnalysis(random_state=0).fit(table[list("vwxyz")], sample_weight=weights)
        report = analyse(model, table[list("vwxyz")], table["age"], weights, **options)
        first = next(iter(report.tables.values()))
        return [first["estimate"], first["std_error"]]

    counts = np.random.default_rng(0).integers(0, 4, len(TABLE))
    np.testing.assert_allclose(
        figures(TABLE, counts), figures(TABLE.loc[TABLE.index.repeat(counts)])
    )
    scaled = figures(TABLE, np.full(len(TABLE), 7.5), sampling_weights=True)
    np.testing.assert_allclose(scaled, figures(TABLE), rtol=1e-3)


def test_any_container_of_outcomes():
    group = TABLE["group"]
    expected = three_step_outcomes(MODEL, X, group).tables["estimates"]["estimate"]
    codes = pd.Categorical(group).codes
    for column in (
        group.tolist(),
        group.to_numpy(),
        pl.Series(group),
        pd.Categorical(group),
        codes,
    ):
        report = three_step_outcomes(MODEL, X, column, categorical=column is codes)
        np.testing.assert_allclose(report.tables["estimates"]["estimate"], expected)
    with pytest.raises(ValueError, match="3,000 rows, but the outcomes have 10"):
        three_step_outcomes(MODEL, X, group[:10])


def test_troubled_predictors():
    with pytest.warns(DataWarning, match=r"\d+ rows lack a predictor"):
        three_step_predictors(MODEL, X, TABLE["dose"])
    with pytest.raises(ValueError, match="'age', 'months' are constant or collinear"):
        three_step_predictors(MODEL, X, TABLE[["age"]].assign(months=12 * TABLE["age"]))
    with pytest.warns(ModelWarning, match="separation"):
        report = three_step_predictors(MODEL, X, SHARES[:, 2] > 0.9)
    assert np.isnan(report.tables["coefficients"]["std_error"][-1])


def test_outcomes_far_from_zero_or_seldom_seen():
    near, far = (three_step_outcomes(MODEL, X, TABLE["age"] + shift) for shift in (0, 1.7e9))
    assert far.tables["overall"]["wald"] == pytest.approx(near.tables["overall"]["wald"], 1e-3)
    with pytest.warns(ModelWarning, match="too few for its errors"):
        three_step_outcomes(MODEL, X, TABLE["age"].where(TABLE.index < 20))


def test_a_constant_outcome_is_named():
    with pytest.warns(DataWarning, match="is constant"):
        three_step_outcomes(MODEL, X, np.zeros(len(X)))
