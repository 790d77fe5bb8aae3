"""Imputation of numeric items and of covariates."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_lca import (
    EntropyClassSelector,
    LatentClassAnalysis,
    LatentClassImputer,
    MultipleImputationLCA,
    Survey,
    inference,
    plotting,
)
from sklearn_lca._impute.covariates import CompletedCovariates, Covariate
from sklearn_lca._impute.logit_posterior import LogitPosterior
from tests.helpers import make_mixed

FULL, CLASSES = make_mixed(1500)
RNG = np.random.default_rng(0)
FULL["visits"] = RNG.poisson(1 + 3 * CLASSES) * 1.0
X = FULL.assign(
    age=FULL["age"].mask(RNG.random(1500) < np.where(FULL["v"] == 1, 0.45, 0.1)),
    group=FULL["group"].mask(RNG.random(1500) < 0.15),
    visits=FULL["visits"].mask(RNG.random(1500) < 0.2),
)
NUMBERS = {"continuous": ["score", "dose"], "counts": ["visits"]}
ROLES = NUMBERS | {"covariates": ["age", "group"], "random_state": 0}


def quick(**settings):
    return MultipleImputationLCA(
        3, **ROLES | {"n_imputations": 2, "burn_in": 5, "thin": 4} | settings
    )


@pytest.fixture(scope="module")
def model():
    return MultipleImputationLCA(3, **ROLES).fit(X)


def test_a_gap_is_drawn_from_its_exact_conditional():
    rng, shares = np.random.default_rng(0), np.array([0.2, 0.5, 0.3])
    covariates = [
        Covariate(0, np.array([[0.0], [1], [4]]), shares),
        Covariate(1, np.eye(2)[:, 1:], np.full(2, 0.5)),
    ]
    completion = CompletedCovariates(covariates, np.tile([np.nan, 1], (20_000, 1)))
    score, logit = np.array([[0.1, 0.4, 1.3]]), np.array([[0, 0, 0], [-1, 0.8, 0.3]])
    for _ in range(15):
        completion.step(0, score, logit, np.ones(20_000, int), rng)
    chances = np.diff(stats.norm.cdf(stats.norm.ppf([0, 0.2, 0.7, 1]), 0.5, 1.3))
    chances *= special.expit(-0.7 + 0.8 * np.array([0, 1, 4]))
    found = np.unique(completion.design[:, 0], return_counts=True)[1] / 20_000
    np.testing.assert_allclose(found, chances / chances.sum(), atol=0.01)


def test_the_logit_has_the_mode_and_spread_of_a_two_by_two_table():
    predictors = np.repeat([2000.0, 2001], 1000)[:, None]
    outcomes = np.repeat([0, 1, 0, 1], [700, 300, 400, 600])
    posterior = LogitPosterior(predictors, 2).update(predictors, outcomes, 1e-3)
    (mode, variances), rng = posterior.moments(), np.random.default_rng(0)
    assert mode[1, 1] == pytest.approx(np.log(700 * 600 / (300 * 400)), rel=0.005)
    assert variances[0, 1, 1] == pytest.approx(1 / 700 + 1 / 300 + 1 / 400 + 1 / 600, rel=0.005)
    draws = [posterior.draw(rng)[1] for _ in range(2000)]
    np.testing.assert_allclose(np.var(draws, axis=0), variances[0, 1], rtol=0.1)


def test_pooled_estimates_agree_with_those_of_the_table_without_gaps(model):
    full = inference.standard_errors(LatentClassAnalysis(3, **ROLES).fit(FULL), FULL)
    pooled = model.pooled_
    for name in ("parameter", "class", "item", "category"):
        np.testing.assert_array_equal(pooled[name], full[name])
    assert np.abs((pooled["estimate"] - full["estimate"]) / pooled["std_error"]).max() < 1.5
    ratios = pooled["std_error"] / full["std_error"]
    assert ratios.min() > 0.8 and ratios.max() < 1.5
    is_age = pooled["item"] == "age"
    np.testing.assert_array_equal(pooled["estimate"][is_age], model.coef_[1:, 0])
    assert (pooled["fmi"][is_age] > 0.2).all() and (ratios[is_age] > 1.05).all()
    tables = model.summary().tables
    assert all("fmi" in tables[key] for key in ("means", "variances", "rates", "coefficients"))
    assert len(plotting.ProfileDisplay.from_estimator(model, intervals=True).ax_) == 3


def test_the_completed_tables_are_those_that_were_pooled(model):
    tables, classes = pickle.loads(pickle.dumps(model)).impute(X, return_classes=True)
    for table in tables:
        assert table.dtypes.equals(X.dtypes) and table.notna().all().all()
        assert table.where(X.notna()).equals(X) and (table["visits"] % 1 == 0).all()
        assert table["age"].isin(X["age"]).all()
    means = np.mean(
        [t["score"].groupby(own).mean() for t, own in zip(tables, classes, strict=True)], 0
    )
    np.testing.assert_allclose(means, model.means_[:, 0], atol=0.005)
    gaps = X["age"].isna()
    drawn = np.mean([table["age"][gaps].groupby(CLASSES[gaps]).mean() for table in tables], axis=0)
    np.testing.assert_allclose(drawn, FULL["age"][gaps].groupby(CLASSES[gaps]).mean(), atol=2.5)


def test_a_prediction_averages_over_a_missing_covariate(model):
    row = (
        X.dropna().iloc[[0]].assign(**dict.fromkeys([*"vwxyz", "score", "dose", "visits"], np.nan))
    )
    ages = X["age"].dropna().to_numpy()
    expected = model.predict_proba(row.iloc[[0] * len(ages)].assign(age=ages)).mean(axis=0)
    np.testing.assert_allclose(model.predict_proba(row.assign(age=np.nan))[0], expected, atol=0.03)
    np.testing.assert_allclose(model.predict_proba(X)[:40], model.predict_proba(X[:40]))
    assert model.log_likelihood_ == pytest.approx(model.score_samples(X).sum())
    blank = row.assign(age=np.nan, group=None)
    assert model.impute(blank)[0].notna().all().all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:The data determine the classes only weakly")
@pytest.mark.usefixtures("few_starts")
def test_every_container_keeps_its_types():
    table = X[:300].assign(
        score=X["score"].round().astype("Int64"),
        dose=X["dose"].astype(np.float32),
        visits=X["visits"].fillna(-9).astype(np.int16),
        age=X["age"].map(lambda age: Decimal(f"{age:.1f}"), na_action="ignore"),
        group=pd.Categorical(X["group"][:300], ["c", "b", "a"], ordered=True),
        smokes=pd.array(X["w"][::-1][:300], "boolean"),
    )
    model = quick(covariates=["age", "group", "smokes"], missing_values=-9)
    filled = model.fit(table).impute(table)[0]
    assert filled.dtypes.equals(table.dtypes) and filled.notna().all().all()
    assert filled["visits"].min() == 0 and {*map(type, filled["age"])} == {Decimal}
    assert filled.where(table.notna() & (table != -9)).equals(table.where(table != -9))
    arrow = pa.Table.from_pandas(table)
    for other in (arrow, pl.from_arrow(arrow)):
        found = model.fit(other).impute(other)[0]
        assert (
            found.schema == other.schema and not pl.DataFrame(found).null_count().to_numpy().any()
        )
    numbers = X[["score", "dose", "age"]][:300].to_numpy(np.float32)
    found = quick(continuous=[0, 1], counts=None, covariates=[2]).fit(numbers).impute(numbers)[0]
    assert found.dtype == np.float32 and (found == numbers).sum() == np.isfinite(numbers).sum()


@pytest.mark.usefixtures("few_starts")
def test_slow_mixing_warns_and_counts_are_copies():
    table = X[:300].assign(age=X["age"].where(X.index % 5 == 0))
    with pytest.warns(ConvergenceWarning, match="autocorrelated"):
        first = quick(thin=1).fit(table, sample_weight=np.full(300, 2))
        second = quick(thin=1).fit(pd.concat([table] * 2)[::-1])
    np.testing.assert_allclose(first.coef_, second.coef_, atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.usefixtures("few_starts")
def test_the_selector_judges_the_items_alone():
    selector = EntropyClassSelector(quick(), [2, 3, 4]).fit(X[:600])
    items = LatentClassAnalysis(3, **NUMBERS, random_state=0).fit(
        X[:600].drop(columns=["age", "group"])
    )
    assert selector.best_n_components_ == 3 and "odds ratio" in selector.summary()
    assert selector.cv_results_["log_likelihood"][1] == pytest.approx(items.log_likelihood_)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.nan, "'extra' have no value"),
        (X["age"] * 0, "'extra' are constant"),
        (2 * X["age"], "'age', 'extra'"),
    ],
)
def test_idle_covariates_are_refused(column, message):
    with pytest.raises(ValueError, match=message):
        quick(covariates=["age", "group", "extra"]).fit(X.assign(extra=column))


def follow_the_error(model, table):
    """The error's text, the names that its lines define, and the last line, which is not run."""
    with pytest.raises(ValueError) as caught:
        model.fit(table)
    text, *lines, last = map(str.strip, str(caught.value).split("\n"))
    scope = {"model": model, "X": table}
    exec("\n".join(lines), scope)
    return text, scope, last


@pytest.mark.filterwarnings("ignore:.*(overdispersed|leaves out)")  # two classes stand for three
@pytest.mark.parametrize("survey", [None, Survey(cluster="psu"), Survey("wt", cluster="psu")])
@pytest.mark.usefixtures("few_starts", "no_check_for_weak_classes")
def test_the_error_for_missing_covariates_shows_lines_that_solve_it(survey):
    table = X[:400].fillna({"score": -99})
    if survey:
        table = table.assign(psu=np.arange(400) % 50)
    if survey and survey.weight:
        table = table.assign(wt=np.linspace(1, 3, 400))
    settings = {"missing_values": -99, "n_init": 2, "refine": False, "survey": survey}
    text, scope, last = follow_the_error(LatentClassAnalysis(2, **ROLES, **settings), table)
    n_age, n_group = table[["age", "group"]].isna().sum()
    assert f"in {n_age} rows" in text.split("'group'")[0] and f"in {n_group} rows" in text
    assert scope["imputer"].n_features_in_ == X.shape[1]
    scope["tables"] = scope["tables"][:4]
    for own in scope["tables"]:
        assert own["age"].notna().all()
        assert own.iloc[:, X.shape[1] :].equals(table.iloc[:, X.shape[1] :])
    assert 0.1 < eval(last, scope)["fmi"][-3] < 1


def test_those_lines_impute_from_the_population_and_not_the_sample():
    rng = np.random.default_rng(0)
    classes, is_old = rng.integers(2, size=(2, 6000))  # unrelated in the sample
    table = pd.DataFrame(rng.random((6000, 5)) < 0.1 + 0.8 * classes[:, None]).add_prefix("q")
    table["age"] = pd.Series(np.where(is_old, "old", "young")).mask(rng.random(6000) < 0.4)
    table["wt"] = np.where(classes & is_old, 4000, 1000)
    table.loc[:99, ["age", "wt"]] = "child", 0  # outside the subpopulation
    model = LatentClassAnalysis(2, covariates=["age"], survey=Survey("wt"), random_state=0)
    tables = follow_the_error(model, table.set_axis(np.arange(6000) % 3000))[1]["tables"]
    was_missing = table["age"].isna().to_numpy()
    is_imputed_old = np.mean([own["age"] == "old" for own in tables], axis=0)
    shares = [is_imputed_old[was_missing & (classes == k)].mean() for k in (0, 1)]
    np.testing.assert_allclose(shares, [1 / 2, 4 / 5], atol=0.06)


def test_the_imputer_fills_numbers_with_their_expectation():
    table = X.drop(columns=["age", "group"])[:500]
    imputer = LatentClassImputer(3, **NUMBERS, random_state=0).set_output(transform="pandas")
    filled, found = imputer.fit_transform(table), imputer.model_
    expected = found.predict_proba(table) @ np.c_[found.means_[:, 0], found.rates_]
    np.testing.assert_allclose(filled["score"], table["score"].fillna(pd.Series(expected[:, 0])))
    np.testing.assert_array_equal(
        filled["visits"], table["visits"].fillna(pd.Series(expected[:, 1]).round())
    )
    drawn = imputer.set_params(sample_posterior=True).transform(table.assign(score=np.nan))
    assert drawn["score"].std() == pytest.approx(table["score"].std(), rel=0.1)
    averaged = LatentClassImputer(**NUMBERS, random_state=0).fit(table)
    errors = averaged.transform(table.assign(score=np.nan))[:, 5] - table["score"]
    assert errors.std() < 0.8 * table["score"].std()
