"""Indicator columns give the results of the table that they were made from."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_selector
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, OneHotEncoder

from sklearn_lca import (
    EntropyClassSelector,
    Fixed,
    GoodnessOfFitSearch,
    KModes,
    LatentClassImputer,
    LatentTransitionAnalysis,
    MultipleImputationLCA,
    inference,
)
from sklearn_lca.exceptions import DataWarning
from tests.helpers import QUICK_ESTIMATORS, estimator_name, load_frame, make_survey, quick_model

RAW = make_survey(["x", "y", "z"])
GAPS = RAW.astype(object).mask(np.random.default_rng(1).random(RAW.shape) < 0.08)
DUMMIES = pd.get_dummies(RAW)


def assert_same_fit(found, expected):
    assert found.n_parameters_ == expected.n_parameters_
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=1e-3)


def to_polars(table):
    return pytest.importorskip("polars").DataFrame(table.to_dict("list"))


ENCODERS = {
    "sparse": OneHotEncoder().fit_transform,
    "dense": OneHotEncoder(sparse_output=False).fit_transform,
    "unused levels": OneHotEncoder(categories=[[*"awxyzb"]] * 5).fit_transform,
    "pandas": pd.get_dummies,
    "polars": lambda table: to_polars(table).to_dummies(),
    "shuffled": lambda table: pd.get_dummies(table).sample(frac=1, axis=1, random_state=0).values,
    "some columns": lambda table: pd.get_dummies(table, columns=["q2", "q4"]),
    "text": lambda table: pd.get_dummies(table, dtype=int).astype(str),
}


@pytest.mark.parametrize("encoder", ENCODERS)
def test_any_encoder_gives_the_model_of_the_raw_table(encoder):
    X, expected = ENCODERS[encoder](RAW), quick_model().fit(RAW)
    found = pickle.loads(pickle.dumps(quick_model().fit(X)))
    assert_same_fit(found, expected)
    np.testing.assert_allclose(found.predict_proba(X), expected.predict_proba(RAW), atol=1e-3)
    assert "Indicator columns" in str(found.summary())
    drawn, _ = found.sample(50)
    assert drawn.shape == (50, X.shape[1])


def test_names_and_labels_are_those_of_the_questions():
    found, expected = (inference.standard_errors(quick_model().fit(X), X) for X in (DUMMIES, RAW))
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))
    model = quick_model().fit(DUMMIES.values)
    named = inference.standard_errors(model, DUMMIES.values, feature_names=DUMMIES.columns)
    pd.testing.assert_frame_equal(pd.DataFrame(named), pd.DataFrame(expected))


def test_the_selector_finds_the_classes_behind_default_bins():
    rng = np.random.default_rng(0)
    measures = rng.normal(3 * np.eye(3)[rng.integers(3, size=600)].repeat(2, axis=1))
    codes, bins = (
        KBinsDiscretizer(encode=own, strategy="uniform").fit_transform(measures)
        for own in ("ordinal", "onehot")
    )
    found, expected = (
        EntropyClassSelector(quick_model(), 5, random_state=0).fit(X) for X in (bins, codes)
    )
    assert found.best_n_components_ == 3
    np.testing.assert_allclose(found.cv_results_["bic"], expected.cv_results_["bic"])


@pytest.mark.parametrize(
    "X",
    [
        pd.get_dummies(GAPS, dummy_na=True),
        DUMMIES.astype(float).mask(GAPS.isna().values.repeat(3, axis=1)),
        OneHotEncoder(sparse_output=False)
        .set_output(transform="pandas")
        .fit_transform(GAPS.where(GAPS.notna(), None)),
    ],
    ids=["column of gaps", "rows of NaN", "column of None"],
)
def test_gaps_stay_gaps_and_are_imputed_as_one_answer(X):
    assert_same_fit(quick_model().fit(X), quick_model().fit(GAPS))
    imputer = LatentClassImputer(2, random_state=0).set_output(transform="pandas")
    expected = pd.get_dummies(imputer.fit_transform(GAPS))
    filled = imputer.fit_transform(X)
    assert filled.dtypes.equals(X.dtypes) and (filled.sum(axis=1) == 5).all()
    np.testing.assert_array_equal(filled[expected.columns], expected)
    for table in MultipleImputationLCA(n_imputations=2, random_state=0).fit(X).impute(X):
        assert (table[expected.columns].sum(axis=1) == 5).all()


def test_an_answer_that_may_be_the_word_none_is_not_lost_in_silence():
    X = pd.get_dummies(RAW.replace({"x": "A lot", "y": "Little", "z": "None"}))
    with pytest.warns(DataWarning, match="'q1_None'.* indicators of missing values"):
        quick_model().fit(X)
    X = pd.get_dummies(RAW.replace({"x": "Mild", "y": "Severe", "z": "None"}))
    assert_same_fit(
        quick_model().fit(X.iloc[:, [3 * j + k for j in range(5) for k in (2, 0, 1)]]),
        quick_model().fit(RAW),
    )
    X = pd.get_dummies(RAW.replace({"x": "Mild", "y": "None", "z": "Severe"}))
    assert_same_fit(quick_model().fit(X), quick_model().fit(RAW))


@pytest.mark.parametrize("estimator", QUICK_ESTIMATORS[1:], ids=estimator_name)
@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_every_estimator_reads_them(estimator):
    raw = make_survey((1, 2, 3))
    X = pd.get_dummies(raw, columns=["q1", "q2", "q3", "q4"])
    roles = {"continuous": ["q5"]} if getattr(estimator, "continuous", None) else {}
    raw, estimator = raw[["q5", "q1", "q2", "q3", "q4"]], clone(estimator).set_params(**roles)
    found, expected = (
        getattr(own, "model_", own) for own in (clone(estimator).fit(X), estimator.fit(raw))
    )
    np.testing.assert_allclose(found.predict_proba(X), expected.predict_proba(raw))


def test_modes_and_their_start_have_the_columns_of_x():
    model, expected = KModes(2, random_state=0).fit(DUMMIES), KModes(2, random_state=0).fit(RAW)
    assert model.inertia_ == expected.inertia_
    modes = [
        [f"q{j}_{level}" for j, level in enumerate(own, 1)] for own in expected.cluster_centers_
    ]
    assert [DUMMIES.columns[own == 1].tolist() for own in model.cluster_centers_] == modes
    assert KModes(2, init=model.cluster_centers_).fit(DUMMIES).inertia_ == model.inertia_


def test_the_search_for_items_drops_a_whole_question():
    raw = make_survey(n_rows=2000)
    raw["q5"] = raw["q4"].where(np.arange(2000) % 3 > 0, raw["q5"])
    X = pd.get_dummies(raw.astype(str))
    found, expected = (
        GoodnessOfFitSearch(max_components=2, random_state=0).fit(own) for own in (X, raw)
    )
    assert not expected.support_.all()
    np.testing.assert_array_equal(found.support_, expected.support_.repeat(2))
    np.testing.assert_allclose(found.predict_proba(X), expected.predict_proba(raw))


def test_a_panel_of_dummies():
    raw = pd.concat(
        [RAW.add_suffix("_t1"), make_survey([*"xyz"], seed=1).add_suffix("_t2")], axis=1
    )
    found, expected = (
        LatentTransitionAnalysis(
            waves=np.reshape(X.columns, (2, -1)).tolist(),
            invariant=["q1", "q2"],
            n_init=2,
            random_state=0,
        ).fit(X)
        for X in (pd.get_dummies(raw), raw)
    )
    assert_same_fit(found, expected)
    assert found.summary().tables.keys() == expected.summary().tables.keys()
    assert "5 questions: 'q1', 'q2'" in str(found.summary())
    assert (found.sample(20)[0].sum(axis=1) == 10).all()


def test_a_dask_table():
    X = pytest.importorskip("dask.dataframe").from_pandas(DUMMIES, npartitions=3)
    found = quick_model().fit(X)
    assert_same_fit(found, quick_model().fit(RAW))
    np.testing.assert_array_equal(found.predict(X).compute(), found.predict(DUMMIES))


def test_other_arguments_name_the_questions():
    raw = RAW.assign(region=np.resize([*"abc"], len(RAW)))
    settings = {"dependent": [("q1", "q2")], "constraints": [Fixed("q3", 0, {"x": 0.6})]}
    X = pd.get_dummies(raw)
    found = quick_model(covariates=X.columns[-3:], **settings).fit(X)
    expected = quick_model(covariates=["region"], **settings).fit(raw)
    assert_same_fit(found, expected)
    assert found.covariate_names_.tolist() == ["region=b", "region=c"]


@pytest.mark.parametrize(
    ("settings", "n_items"),
    [
        ({"categories": [0, 1]}, 15),
        ({"probabilities_init": [np.array([[0.3, 0.7], [0.6, 0.4]])] * 15}, 15),
        ({"categories": {"q1_x": [0, 1]}}, 7),
        ({"dependent": [("q1_x", "q1_y", "q1_z")]}, 5),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_columns_that_an_argument_names_stay_as_they_are(settings, n_items):
    assert len(quick_model(**settings).fit(DUMMIES).categories_) == n_items


def test_new_rows_with_no_or_several_indicators():
    model, rows = quick_model().fit(DUMMIES), DUMMIES[:2].copy()
    expected = quick_model().fit(RAW).predict_proba(RAW[:2].assign(q1=None))
    rows.iloc[:, :3] = False
    np.testing.assert_allclose(model.predict_proba(rows), expected)
    rows.iloc[:, :2] = True
    with pytest.warns(DataWarning, match="'several indicators set' in column 'q1'"):
        np.testing.assert_allclose(model.predict_proba(rows), expected)


@pytest.mark.parametrize(
    ("X", "named"),
    [
        (pd.get_dummies(RAW, drop_first=True), "'q1_y', 'q1_z'; 'q2_y'"),
        (pd.get_dummies(RAW, columns=["q2"], drop_first=True), "set: 'q2_y', 'q2_z'\\."),
        (DUMMIES.astype(float).mask(np.eye(600, 15, dtype=bool)), "'q1_x', 'q1_y', 'q1_z'; 'q2_x'"),
        (
            pd.get_dummies(RAW.rename(columns={"q3": "q2_b"}), columns=["q2"], drop_first=True),
            "'q2_y', 'q2_z'",
        ),
        (pd.get_dummies(GAPS), "'q1_x', 'q1_y', 'q1_z'; 'q2_x'"),
        (OneHotEncoder(drop="first").fit_transform(RAW), "'x0', 'x1'; 'x2', 'x3'"),
    ],
)
def test_dummies_without_a_level_are_named(X, named):
    with pytest.warns(DataWarning, match=named):
        assert len(quick_model(n_components=1).fit(X).categories_) == X.shape[1]


@pytest.mark.parametrize("as_array", [False, True])
def test_items_that_never_occur_together_stay_items(as_array):
    zoo = load_frame("zoo")
    assert len(quick_model().fit(zoo.values if as_array else zoo).categories_) == 16


def test_chance_and_blocks_of_gaps_make_no_question():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.permuted(np.arange(6)[:, None] < rng.integers(1, 6, 40), axis=0)
        assert len(KModes(1).fit(X).categories_) == 40
    # Two columns that are never asked together, and whose counts happen to add up.
    X = make_survey((0, 1)).astype(float)
    X["a"] = np.where(X.index < 300, X.index % 2, np.nan)
    X["b"] = np.where(X.index < 300, np.nan, X.index % 2)
    assert len(quick_model().fit(X).categories_) == 7


def test_a_set_of_all_their_columns_names_the_questions_and_one_of_some_warns():
    found = quick_model(dependent=[make_column_selector("q1|q2")]).fit(DUMMIES)
    assert_same_fit(found, quick_model(dependent=[("q1", "q2")]).fit(RAW))
    with pytest.warns(DataWarning, match="'q1_x', 'q1_y', 'q1_z'. They were fitted as separate"):
        quick_model(n_components=1, constraints=[Fixed("q1_x", 0, {True: 0.4})]).fit(DUMMIES)


@pytest.mark.parametrize(
    ("separator", "levels"),
    [
        (".", "xyz"),
        (": ", "xyz"),
        ("=", "xyz"),
        ("_", ["<=5", "<=10", "<=20"]),
        ("_", [0.2, 0.5, 0.7]),
    ],
)
def test_the_name_of_a_question_ends_where_its_answers_begin(separator, levels):
    raw = make_survey([*levels]).add_prefix("my_")
    X = pd.get_dummies(raw, columns=raw.columns, prefix_sep=separator)
    found, expected = (pd.DataFrame(quick_model().fit(own).parameters()) for own in (X, raw))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("names", ["{item}_{wave}_{level}", "{item}_{level}_{wave}"])
def test_the_waves_of_dummies_are_matched_by_their_labels(names):
    second = make_survey([*"xyz"], seed=1).astype(object)
    second.iloc[:50] = np.nan
    raw = pd.concat([RAW.replace("y", "x").add_suffix("_t1"), second.add_suffix("_t2")], axis=1)
    X = pd.get_dummies(raw, dummy_na=True)
    X = X.loc[:, X.any()].astype(float)
    parts = [dict(zip(("item", "wave", "level"), name.split("_"), strict=True)) for name in X]
    X.columns = [names.format(**own) for own in parts]
    waves = [sorted(X.filter(like=wave), key=lambda n: (n[:2], n[::-1])) for wave in ("t1", "t2")]
    waves[1] = [name for j in range(1, 6) for name in waves[1][::-1] if name.startswith(f"q{j}")]
    model = LatentTransitionAnalysis(waves=None, n_init=2, random_state=0)
    found = clone(model).set_params(waves=waves).fit(X)
    expected = model.set_params(waves=np.reshape(raw.columns, (2, 5))).fit(raw)
    assert_same_fit(found, expected)
    np.testing.assert_allclose(found.predict_proba(X), expected.predict_proba(raw), atol=1e-3)


def test_waves_without_names_are_matched_by_place():
    raw = pd.concat([RAW, make_survey([*"xyz"], seed=1).add_suffix("_2")], axis=1)
    found, expected = (
        LatentTransitionAnalysis(
            waves=np.arange(X.shape[1]).reshape(2, -1), n_init=2, random_state=0
        ).fit(X)
        for X in (OneHotEncoder().fit_transform(raw), raw.values)
    )
    assert_same_fit(found, expected)


def test_predictors_of_three_steps():
    region, model = pd.DataFrame({"region": np.resize([*"abc"], 600)}), quick_model().fit(RAW)
    found, expected = (
        inference.three_step_predictors(model, RAW, own) for own in (pd.get_dummies(region), region)
    )
    assert found == expected


@pytest.mark.parametrize(("X", "codes"), [(GAPS, None), (GAPS.fillna("-99"), -99)])
def test_gaps_that_an_encoder_hides_are_named_where_the_pipeline_is_known(X, codes):
    pipeline = make_pipeline(OneHotEncoder(), quick_model(n_components=1, missing_values=codes))
    with pytest.warns(DataWarning, match="columns of missing answers, namely 'q1_(nan|-99)'"):
        inference.standard_errors(pipeline.fit(X), X)
    with pytest.warns(DataWarning, match="columns of missing answers"):
        EntropyClassSelector(pipeline, [1], criterion="bic").fit(X)


def test_a_question_that_a_wave_did_not_ask():
    raw = pd.concat(
        [RAW.add_suffix("_t1"), make_survey([*"xyz"], seed=1).add_suffix("_t2")], axis=1
    )
    X = pd.get_dummies(raw, dtype=float)
    X.iloc[:, -3:], raw["q5_t2"] = np.nan, None
    found, expected = (
        LatentTransitionAnalysis(
            waves=np.reshape(own.columns, (2, -1)), n_init=2, random_state=0
        ).fit(own)
        for own in (X, raw)
    )
    assert_same_fit(found, expected)
