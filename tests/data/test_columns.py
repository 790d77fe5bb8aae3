"""The ways to name columns, and the names that new rows must have."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_selector

from sklearn_lca import (
    Equal,
    KPrototypes,
    LatentClassImputer,
    LatentTransitionAnalysis,
    MultipleImputationLCA,
    Survey,
)
from sklearn_lca.exceptions import DataWarning
from tests.helpers import (
    QUICK_ESTIMATORS,
    estimator_name,
    make_survey,
    outputs,
    quick_model,
    with_setting,
)

RNG = np.random.default_rng(0)
TABLE = make_survey().assign(
    score=RNG.normal(size=600),
    visits=RNG.poisson(3, 600),
    age=RNG.normal(size=600),
    site=RNG.choice([*"ab"], 600),
    weight=RNG.uniform(1, 2, 600),
    school=np.arange(600) % 40,
)
TUPLES = TABLE.set_axis(pd.MultiIndex.from_tuples((name, 2020) for name in TABLE), axis=1)
NUMBERED = TABLE.set_axis(range(101, 112), axis=1)
WAYS = {
    "selector": (TABLE, lambda *names: make_column_selector(f"^(?:{'|'.join(names)})$")),
    "mask": (TABLE, lambda *names: TABLE.columns.isin(names)),
    "list of flags": (TABLE.values, lambda *names: TABLE.columns.isin(names).tolist()),
    "shuffled Series": (TABLE, lambda *names: TABLE.columns.to_series().isin(names)[::-1]),
    "tuples": (TUPLES, lambda *names: [(name, 2020) for name in names]),
    "first level": (TUPLES, lambda *names: [*names]),
    "integers": (NUMBERED, lambda *names: NUMBERED.columns[TABLE.columns.isin(names)].tolist()),
}


def every_role(name):
    return quick_model(
        continuous=name("score"),
        counts=name("visits"),
        covariates=name("age"),
        group=name("site"),
        invariant=name("q1", "q2", "q3", "q4", "score", "visits"),
        dependent=[name("q1", "q2")],
        survey=Survey(weight=name("weight"), cluster=name("school")),
    )


@pytest.fixture(scope="module")
def by_name():
    return every_role(lambda *names: names).fit(TABLE)


@pytest.mark.parametrize("way", WAYS)
def test_every_list_of_columns_takes_every_way_to_name_them(way, by_name):
    (X, name), expected = WAYS[way], by_name
    found = every_role(name).fit(X)
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)
    assert found.n_parameters_ == expected.n_parameters_
    assert pickle.loads(pickle.dumps(found)).bic(X) == pytest.approx(expected.bic(TABLE))


@pytest.mark.parametrize("kind", [KPrototypes, LatentClassImputer, MultipleImputationLCA])
def test_the_other_estimators_take_a_selector(kind):
    X, floats = TABLE.iloc[:, :6], make_column_selector(dtype_include=float)
    assert len(kind(2, continuous=floats, random_state=0).fit(X).categories_) == 5


def test_a_lone_tuple_is_the_name_of_a_column():
    X, site = TUPLES.iloc[:, [0, 1, 2, 3, 4, 8]], ("site", 2020)
    same = Equal((("q1", 2020), 0), (("q2", 2020), 0))
    model = quick_model(group=site, constraints=[same]).fit(X)
    assert model.groups_.tolist() == ["a", "b"]
    np.testing.assert_allclose(model.probabilities_[0][0], model.probabilities_[1][0])


def test_waves_and_steps_take_selectors_and_tuples():
    X = pd.concat({1: make_survey(), 2: make_survey(seed=1)}, axis=1).swaplevel(axis=1)
    X["age", 1] = TABLE["age"]
    waves = [[(f"q{j}", wave) for j in range(1, 6)] for wave in (1, 2)]
    options = {"n_init": 2, "refine": False, "random_state": 0}
    expected = LatentTransitionAnalysis(waves=waves, transition_covariates=[("age", 1)], **options)
    assert {*expected.fit(X).parameters()["item"]} >= {"q1", "q5"}
    X.columns = [f"{name}_{wave}" for name, wave in X]
    waves, age = [*map(make_column_selector, ["q._1", "q._2"])], make_column_selector("age")
    found = LatentTransitionAnalysis(waves=waves, transition_covariates=age, **options).fit(X)
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)


def test_an_integer_that_is_a_position_and_another_name():
    X = TABLE[["q1", "q2", "site", "q3", "q4", "q5"]].set_axis(range(1, 7), axis=1)
    with pytest.warns(
        DataWarning, match=r"In group, an integer is a position from 0. So 3 stands for 4"
    ):
        assert quick_model(group=3).fit(X).groups_.tolist() == [1, 2]
    with pytest.raises(ValueError, match=r"is a position.*must hold numbers"):
        quick_model(continuous=[2]).fit(X)
    # These can only be labels.
    for given in (X.columns[[2]], make_column_selector(dtype_exclude="number"), X.columns == 3):
        assert quick_model(group=given).fit(X).groups_.tolist() == ["a", "b"]
    assert quick_model(covariates=[3, 6]).fit(X).covariate_names_.tolist() == ["3=b", "6"]


def test_a_mask_needs_an_entry_for_each_column():
    with pytest.raises(ValueError, match="mask of length 2, and X has 11 columns"):
        quick_model(continuous=[True, False]).fit(TABLE)


def test_names_of_mixed_types_are_taken_and_checked():
    X = make_survey().set_axis(["first", 2, 3, 4, 5], axis=1)
    model = quick_model().fit(X)
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    with pytest.raises(ValueError, match="same order"):
        model.predict(X.iloc[:, ::-1])


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
@pytest.mark.parametrize("estimator", QUICK_ESTIMATORS, ids=estimator_name)
@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_other_frames_are_checked_whatever_scikit_learn_sees(estimator, library, monkeypatch):
    monkeypatch.setattr("sklearn.utils.validation._get_feature_names", lambda X: None)
    module, columns = pytest.importorskip(library), make_survey().to_dict("list")
    frame = module.table if library == "pyarrow" else module.DataFrame
    fitted = with_setting(estimator).fit(X := frame(columns))
    assert fitted.feature_names_in_.tolist() == [*columns]
    with pytest.raises(ValueError, match="same order"):
        outputs(fitted, X.select([*columns][::-1]))
    with pytest.raises(ValueError, match="unseen at fit time: 'other'"):
        outputs(fitted, frame(dict(zip(["other", *[*columns][1:]], columns.values(), strict=True))))


def test_a_number_may_be_the_first_level_of_tuples():
    X = pd.concat({2019: make_survey(), 2020: make_survey(seed=1)}, axis=1)
    model = LatentTransitionAnalysis(waves=[2019, 2020], n_init=2, random_state=0).fit(X)
    assert [*dict.fromkeys(model.summary().tables["probabilities"]["item"])] == [*make_survey()]
