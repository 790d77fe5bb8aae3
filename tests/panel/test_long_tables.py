"""A long table gives what the same panel gives as a wide one."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

from sklearn_lca import (
    Effect,
    EntropyClassSelector,
    Fixed,
    LatentTransitionAnalysis,
    Survey,
    datasets,
    families,
    inference,
)
from sklearn_lca.exceptions import DataWarning

N, YEARS, ITEMS = 400, [2016, 2018, 2020], ["a", "b", "c", "d", "pain", "visits"]
QUICK = {"n_init": 2, "refine": False, "random_state": 0}


def make_long():
    """In random order, with gaps and missed waves."""
    rng = np.random.default_rng(0)
    codes, classes = datasets.make_latent_transitions(N, 4, 2, missing_rate=0.05, random_state=0)
    table, own = pd.DataFrame(codes.reshape(-1, 4), columns=ITEMS[:4]), classes.ravel()
    table["days"], table["stress"] = rng.integers(1, 4, 3 * N), rng.normal(own).round(1)
    table["pain"] = rng.binomial(3, 0.3 + 0.4 * own)
    table["visits"] = rng.poisson(table["days"] * (1 + own))
    of_people = {"person": 7 * np.arange(N), "site": rng.choice(["north", "south"], N)}
    of_people |= {
        "age": rng.integers(20, 24, N),
        "wt": rng.uniform(1, 2, N),
        "psu": np.arange(N) // 9,
    }
    table = table.assign(**{name: own.repeat(3) for name, own in of_people.items()})
    table["year"] = np.tile(YEARS, N)
    is_dropped = (table["year"] == 2020) & (rng.random(3 * N) < 0.2)
    return table[~is_dropped].sample(frac=1, random_state=0).reset_index(drop=True)


LONG = make_long()
PLAIN = LONG[["person", "year", *ITEMS[:4]]]
PLAIN = PLAIN[(PLAIN.index % 9 > 0) | (PLAIN["year"] == 2016)].reset_index(drop=True)


def lta(**settings):
    return LatentTransitionAnalysis(**{"id": "person", "time": "year"} | QUICK | settings)


def widen(table):
    changing = [name for name in table if name in (*ITEMS, "days", "stress")]
    wide = table.pivot(index="person", columns="year", values=changing).astype(float)
    wide.columns = [f"{name}_{year}" for name, year in wide.columns]
    others = table.drop(columns=[*changing, "year"]).groupby("person").first()
    waves = [[f"{item}_{year}" for item in ITEMS if item in table] for year in YEARS]
    return wide.join(others), waves


@pytest.fixture(scope="module")
def model():
    return lta().fit(PLAIN)


@pytest.fixture(scope="module")
def stationary():
    return lta(stationary=True).fit(PLAIN)


EXPOSURES = {f"visits_{year}": families.Poisson(f"days_{year}") for year in YEARS}
SETTINGS = {
    "groups under a survey": (
        ["site", "wt", "psu"],
        {
            "group": "site",
            "invariant_groups": ["a", "b", "c"],
            "survey": Survey("wt", cluster="psu"),
        },
        {},
    ),
    "covariates": (
        ["age", "stress"],
        {"covariates": ["age", "stress"], "transition_covariates": ["stress", "age"]},
        {
            "covariates": ["age", "stress_2016"],
            "transition_covariates": [["stress_2018", "age"], ["stress_2020", "age"]],
        },
    ),
    "families and effects": (
        ["pain", "visits", "days", "stress", "site"],
        {
            "families": {"pain": "ordinal", "visits": families.Poisson("days")},
            "effects": [Effect("a", "site"), Effect("a", "stress", by_class=True)],
        },
        {
            "families": {"pain": "ordinal"} | EXPOSURES,
            "effects": [Effect("a", "site")]
            + [Effect(f"a_{year}", f"stress_{year}", by_class=True) for year in YEARS],
        },
    ),
    "sets and constraints": (
        [],
        {
            "dependent": [("a", "b")],
            "constraints": [Fixed("c", 0, {1: 0.2})],
            "invariant": [*"abc"],
        },
        {"dependent": [("a_2016", "b_2016"), ("a_2020", "b_2020")]},
    ),
    "stayers and a random intercept": ([], {"stayers": True, "random_intercept": True}, {}),
}


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
@pytest.mark.parametrize(("columns", "settings", "if_wide"), SETTINGS.values(), ids=SETTINGS)
def test_the_result_equals_the_wide_tables(columns, settings, if_wide):
    table = LONG[["year", *ITEMS[:4], "person", *columns]]
    wide, waves = widen(table)
    settings = settings | {"n_init": 1, "tol": 1e-7}
    expected = LatentTransitionAnalysis(waves=waves, **QUICK | settings | if_wide).fit(wide)
    found = pickle.loads(pickle.dumps(lta(**settings).fit(table)))
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=1e-6)
    assert (found.n_parameters_, found.n_samples_) == (expected.n_parameters_, N)
    np.testing.assert_allclose(
        found.parameters()["estimate"], expected.parameters()["estimate"], atol=1e-5
    )
    assert found.bic(table) == pytest.approx(expected.bic(wide))
    assert found.score(table) == pytest.approx(expected.score(wide))
    assert found.score_samples(table).sum() == pytest.approx(expected.score_samples(wide).sum())
    places = table["person"] // 7, np.searchsorted(YEARS, table["year"])
    for method in ("predict_proba", "predict", "predict_path"):
        own = getattr(expected, method)(wide)[places]
        np.testing.assert_allclose(getattr(found, method)(table), own, atol=1e-6)
    np.testing.assert_array_equal(found.labels_, found.predict(table))
    people = found.predict_units(table)
    np.testing.assert_array_equal(people["id"], wide.index)
    chances = expected.predict_proba(wide)[:, 2, 1]
    np.testing.assert_allclose(people["probability_1_at_2020"], chances, atol=1e-6)
    assert "400 people" in found.summary() and "400 rows" in expected.summary()

    complete = table[table.groupby("person")["year"].transform("size") == 3]
    for estimator, given in ((found, complete), (expected, widen(complete)[0])):
        drawn, classes = estimator.sample(X=given)
        drawn = pd.DataFrame(drawn, columns=[c for c in given if c not in ("wt", "psu")])
        assert not drawn.isna().any().any() and (estimator.predict(drawn) == classes).mean() > 0.8


DATES = pd.to_datetime(["2020-01-31", "2020-02-29", "2020-03-31"])


@pytest.mark.parametrize(
    "times",
    [
        [-1.5, 0, 1.5],
        ["8", "9", "10"],
        DATES,
        DATES.tz_localize("UTC"),
        DATES.to_period("M"),
        DATES - DATES[0],
        ["2019-12-01", "2020-01-01", "2020-02-01"],
        ["wave 9", "wave 10", "wave 11"],
        ["2019Q4", "2020Q1", "2020Q2"],
        pd.Categorical.from_codes([0, 1, 2], ["pre", "post", "late"], ordered=True),
    ],
    ids=str,
)
def test_times_may_be_numbers_dates_or_ordered_labels(stationary, times):
    table = PLAIN.assign(year=pd.Series(times)[np.searchsorted(YEARS, PLAIN["year"])].array)
    found = lta(stationary=True).fit(table.assign(person="p" + table["person"].astype(str)))
    np.testing.assert_allclose(found.wave_weights_, stationary.wave_weights_)
    np.testing.assert_allclose(found.predict_proba(table), stationary.predict_proba(PLAIN))


def test_other_containers_weights_and_codes_for_missing(model):
    names = dict(zip(YEARS, ["pre", "post", "late"], strict=True))
    worded = pl.from_pandas(PLAIN.assign(year=PLAIN["year"].map(names)))
    fits = [
        lta(categories={"year": [*names.values()]}).fit(worded),
        lta(id=0, time=1).fit(PLAIN.to_numpy()),
        lta(missing_values=[7, 2018]).fit(PLAIN.fillna(7)),  # also a person and a year
    ]
    for found in fits:
        np.testing.assert_allclose(found.transitions_, model.transitions_)
    assert fits[0].times_.tolist() == ["pre", "post", "late"] and "pre to post" in fits[0].summary()
    is_twice = PLAIN["person"] % 2 == 0
    repeated = pd.concat([PLAIN, PLAIN[is_twice].assign(person=lambda own: -1 - own["person"])])
    weighted = lta().fit(PLAIN, sample_weight=1 + is_twice)
    assert weighted.log_likelihood_ == pytest.approx(lta().fit(repeated).log_likelihood_)


def test_a_persons_value_may_stand_in_one_row():
    table = LONG[["person", "year", *ITEMS[:4], "site", "age", "wt"]]
    once = table.copy()
    once.loc[table["person"].duplicated(), ["site", "age", "wt"]] = np.nan
    estimator = lta(group="site", transition_covariates=["age"], survey=Survey("wt"))
    found, expected = clone(estimator).fit(once), estimator.fit(table)
    np.testing.assert_allclose(found.group_transitions_, expected.group_transitions_)
    np.testing.assert_allclose(found.transform(once), expected.transform(table))


def test_the_time_may_predict_the_transitions_of_those_who_missed_a_wave(model):
    found = lta(stationary=True, transition_covariates=["year"]).fit(PLAIN)
    assert found.log_likelihood_ > lta(stationary=True).fit(PLAIN).log_likelihood_
    assert found.log_likelihood_ <= model.log_likelihood_ + 1e-6 and found.n_parameters_ == 12


def changed(column, row, value):
    table = LONG[["person", "year", *ITEMS[:4], "site", "stress"]].astype({column: object})
    table.loc[row, column] = value
    return table


FIRST, SECOND = np.flatnonzero(LONG["person"] == LONG["person"][5])[:2]
WORDS = LONG["year"].map({2016: "before", 2018: "during", 2020: "after"})


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (changed("year", SECOND, LONG["year"][FIRST]), {}, f"row {SECOND} repeats row {FIRST}"),
        (changed("person", 17, None), {}, "id column 'person' is missing.*first in row 17"),
        (changed("year", 23, np.nan), {}, "time column 'year' is missing.*first in row 23"),
        (changed("year", 31, "later"), {}, "order of the times.*Row 31 has 'later'"),
        (changed("year", slice(None), WORDS), {}, "order of the times.*Row 0.*categories="),
        (changed("site", SECOND, "west"), {}, f"'site' must have one value.*row {SECOND} gives"),
        (changed("year", slice(None), 1), {}, "has only one value"),
        (changed("year", slice(None), LONG.index), {}, "can be at most 1,000"),
        (changed("person", slice(None), LONG.index), {}, "name the person, and not the row"),
        (changed("stress", LONG["year"] == 2018, np.nan)[:-1], {}, "At time 2018 it is missing"),
        (changed("a", 0, 0), {"time": None}, "both id and time"),
        (changed("a", 0, 0), {"waves": [["a"], ["b"]]}, "waves in their place"),
        (changed("a", 0, 0), {"time": "person"}, "different columns"),
    ],
)
def test_bad_long_tables_are_refused_by_their_first_row(table, settings, message):
    with pytest.raises(ValueError, match=message):
        lta(group="site", transition_covariates=["stress"], **settings).fit(table)


def test_new_rows_and_weights_are_checked(model):
    with pytest.raises(ValueError, match="Row 3 has the time 2022, which is none of the model's"):
        model.predict(PLAIN.assign(year=PLAIN["year"].mask(PLAIN.index == 3, 2022)))
    with pytest.raises(ValueError, match="same in all rows of a person"):
        lta().fit(PLAIN, sample_weight=PLAIN["year"])
    assert model.predict_proba(PLAIN[:1]).shape == (1, 2)


def test_uneven_steps_and_times_of_ones_own_draw_a_warning():
    uneven = PLAIN.replace({"year": {2020: 2024}})
    lta().fit(uneven)
    with pytest.warns(
        DataWarning, match="shortest is 2016 to 2018, and the longest is 2018 to 2024"
    ):
        lta(stationary=True).fit(uneven)
    own = PLAIN.assign(year=100 * PLAIN["year"] + PLAIN["person"] % 12)
    with pytest.warns(DataWarning, match="36 waves, and a person has rows at only 2.6"):
        lta(n_components=1, stationary=True).fit(own)


def test_folds_keep_a_person_together(model):
    seen = []

    def scorer(estimator, X):
        seen.append(X["person"].unique())
        return estimator.score(X)

    EntropyClassSelector(lta(), 1, cv=3, scoring=scorer, criterion="bic", random_state=0).fit(PLAIN)
    assert sorted(np.concatenate(seen)) == sorted(PLAIN["person"].unique())
    selector = EntropyClassSelector(lta(), [2], cv=KFold(2), random_state=0).fit(PLAIN)
    scores = cross_val_score(lta(), PLAIN, groups=PLAIN["person"], cv=GroupKFold(2))
    assert selector.cv_results_["mean_test_score"][0] == pytest.approx(scores.mean(), abs=0.03)
    np.testing.assert_array_equal(selector.predict(PLAIN), model.predict(PLAIN))
    with pytest.raises(ValueError, match="divide a person"):
        EntropyClassSelector(lta(), 1, cv=[*KFold(2).split(PLAIN)]).fit(PLAIN)


def test_drawn_people_make_a_long_table(model):
    drawn, classes = model.sample(5000)
    drawn = pd.DataFrame(drawn, columns=PLAIN.columns)
    assert drawn["person"].nunique() == 5000 and classes.shape == (15_000,)
    np.testing.assert_allclose(lta().fit(drawn).transitions_, model.transitions_, atol=0.04)


def test_outcomes_come_beside_the_rows(model):
    wide, waves = widen(PLAIN)
    outcome = pd.Series(np.random.default_rng(0).normal(size=N) + wide["a_2016"].fillna(0))
    expected = LatentTransitionAnalysis(waves=waves, **QUICK).fit(wide)
    by_row = PLAIN["person"].map(outcome)
    found = inference.three_step_outcomes(model, PLAIN, by_row.mask(PLAIN["person"].duplicated()))
    for key, own in (
        inference.three_step_outcomes(expected, wide, outcome).tables["estimates"].items()
    ):
        if key in ("estimate", "std_error"):
            np.testing.assert_allclose(found.tables["estimates"][key], own)
    with pytest.raises(ValueError, match="must have one value for each person"):
        inference.three_step_outcomes(model, PLAIN, PLAIN["year"])


def test_a_time_of_one_person_is_no_trap():
    rare = pd.concat([PLAIN, PLAIN[:1].assign(person=-1, year=2022)], ignore_index=True)
    with pytest.warns(DataWarning, match="a wave or a level of a covariate is so rare"):
        selector = EntropyClassSelector(lta(stationary=True), [2], cv=3, random_state=0).fit(rare)
    assert np.isfinite(selector.cv_results_["mean_test_score"]).all()
    with pytest.raises(ValueError, match="time 2022 occurs only in rows that are not analysed"):
        lta().fit(rare, sample_weight=1.0 * (rare["person"] >= 0))
    with pytest.raises(ValueError, match="reset_index"):
        lta().fit(PLAIN.set_index(["person", "year"]))
