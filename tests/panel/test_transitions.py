"""Latent transition analysis as a user meets it."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from sklearn_lca import (
    EntropyClassSelector,
    LatentClassAnalysis,
    LatentTransitionAnalysis,
    Survey,
    datasets,
    inference,
    metrics,
    plotting,
)
from sklearn_lca.datasets import make_latent_transitions
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import PANEL, make_panel

WAVES = [[f"{item}_{year}" for item in ("sad", "tired", "tense", "alone")] for year in (7, 10, 13)]
CODES, CLASSES = datasets.make_latent_transitions(1500, 4, 2, missing_rate=0.1, random_state=0)
X = pd.DataFrame(CODES, columns=np.ravel(WAVES))


def lta(n_components=2, **settings):
    quick = {"waves": WAVES, "n_init": 4, "refine": False, "random_state": 0}
    return LatentTransitionAnalysis(n_components, **quick | settings)


@pytest.fixture(scope="module")
def model():
    return lta().fit(X)


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_it_recovers_the_truth_within_its_errors(model):
    table = inference.standard_errors(model, X)
    moves = table["parameter"] == "transition"
    np.testing.assert_allclose(table["estimate"][moves], model.transitions_.ravel())
    distances = (table["estimate"][moves] - [0.8, 0.2, 0.2, 0.8] * 2) / table["std_error"][moves]
    assert np.abs(distances).max() < 3 and table["std_error"][moves].max() < 0.04
    assert (model.predict(X) == CLASSES).mean() > 0.92 and model.n_parameters_ == 1 + 4 + 8
    drawn = inference.standard_errors(
        model, X, method="bootstrap", n_bootstrap=60, intervals="percentile", random_state=0
    )
    np.testing.assert_allclose(drawn["std_error"], table["std_error"], rtol=0.35)
    shown = model.summary().tables["transitions"]
    np.testing.assert_allclose(shown["std_error_1"], table["std_error"][moves][1::2])
    assert "1,500 rows and 4 items at 3 waves" in model.summary()
    assert [*dict.fromkeys(table["item"][table["parameter"] == "probability"])][:2] == [
        "sad",
        "tired",
    ]


def test_weights_column_order_and_labels_change_nothing(model):
    distinct = X.value_counts(dropna=False).reset_index(name="n")
    table = distinct[X.columns[::-1]].replace({0.0: "yes", 1.0: "no"})
    other = pickle.loads(pickle.dumps(lta().fit(table, sample_weight=distinct["n"])))
    assert other.log_likelihood_ == pytest.approx(model.log_likelihood_)
    np.testing.assert_allclose(other.transitions_, model.transitions_, atol=1e-5)
    np.testing.assert_allclose(other.probabilities_[1][:, ::-1], model.probabilities_[1], atol=1e-5)


def test_free_waves_are_lined_up_and_invariance_is_tested(model):
    flipped = X.assign(sad_13=1 - X["sad_13"])
    for seed in range(3):
        free = lta(invariant=False, random_state=seed).fit(flipped)
        assert (free.transitions_.diagonal(0, 1, 2) > 0.7).all()
    np.testing.assert_allclose(
        free.wave_probabilities_[0][2], model.probabilities_[0][:, ::-1], atol=0.06
    )
    partly = lta(invariant=["tired_7", "tense_10", "alone_13"]).fit(flipped)
    assert inference.compare(lta().fit(flipped), partly, flipped).p_value < 1e-10
    test = inference.compare(partly, free, flipped)
    assert test.df == 12 and test.p_value > 0.01
    test = inference.compare(stationary := lta(stationary=True).fit(X), model, X)
    ratio = 2 * (model.log_likelihood_ - stationary.log_likelihood_)
    assert test.p_value == pytest.approx(stats.chi2.sf(ratio, 2))


def test_models_that_are_not_nested_are_refused(model):
    others = {
        "only the general one is stationary": lta(invariant=False, stationary=True),
        "same waves": lta(waves=WAVES[::-1], invariant=False),
        "not have the same waves": LatentClassAnalysis(n_init=1),
    }
    for message, other in others.items():
        with pytest.raises(ValueError, match=message):
            inference.compare(model, other.fit(X), X)
    table = X.assign(a=np.arange(1500) % 2, b=np.arange(1500) % 3)
    first = lta(transition_covariates=[["a"], []]).fit(table.drop(columns="b"))
    second = lta(transition_covariates=[["b"], ["a", "b"]]).fit(table)
    with pytest.raises(ValueError, match="only the restricted one has 'a'"):
        inference.compare(first, second, table)


def test_selector_folds_and_tests_of_size(model):
    selector = EntropyClassSelector(lta(), 3, tests=["vlmr"], random_state=0).fit(X)
    assert selector.best_n_components_ == selector.best_by_criterion_["bic"] == 2
    assert selector.cv_results_["log_likelihood"][1] == pytest.approx(model.log_likelihood_)
    assert "Transitions" in selector.summary()
    frame = clone(model).set_output(transform="pandas").fit_transform(X)
    np.testing.assert_allclose(
        frame["latenttransitionanalysis1_wave3"], model.predict_proba(X)[:, 2, 1]
    )
    assert cross_val_score(model, X, cv=2).mean() == pytest.approx(model.score(X), abs=0.02)
    test = inference.bootstrap_lrt(model, X, n_bootstrap=4, random_state=0)
    assert test.replicates.max() < 30 < test.statistic


def test_growing_a_smaller_model_mends_a_poor_fit():
    poor = lta(n_init=1, max_iter=1)
    with pytest.warns(Warning):
        selector = EntropyClassSelector(poor, 5, random_state=0).fit(X)
    assert (np.diff(selector.cv_results_["log_likelihood"]) >= 0).all()
    smaller, larger = lta().fit(X), lta(4, n_init=1, max_iter=150)
    sample = larger._prepare(X, None)
    larger._fit_sample(sample)
    larger.log_likelihood_ = -np.inf
    larger._warm_start(smaller, sample)
    assert larger.score(X) >= smaller.score(X) and larger.transitions_.shape == (2, 4, 4)


def test_samples_follow_the_model():
    table = make_panel(600).drop(columns=["sex", "age_2", "age_3"])
    model = lta(3, **PANEL, invariant=False).fit(table)
    drawn, classes = model.sample(20_000)
    drawn = pd.DataFrame(drawn, columns=table.columns)
    moves = pd.crosstab(classes[:, 1], classes[:, 2], normalize="index")
    np.testing.assert_allclose(moves, model.transitions_[1], atol=0.03)
    means = drawn[["mood_2", "visits_2"]].astype(float).groupby(classes[:, 1]).mean()
    np.testing.assert_allclose(means["mood_2"], model.wave_means_[1, :, 1], atol=0.4)
    np.testing.assert_allclose(means["visits_2"], model.wave_rates_[1, :, 0], atol=0.1)
    assert set(drawn["a_3"]) == {"no", "yes"}


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_covariates_under_a_survey_and_after_dropout():
    rng = np.random.default_rng(0)
    table = X.assign(w=rng.uniform(1, 3, 1500), psu=np.arange(1500) // 50)
    for step in (1, 2):
        table[f"stress_{step}"] = rng.normal(2000 + CLASSES[:, step])
    table.loc[:199, [*WAVES[2], "stress_2"]] = np.nan
    steps, survey = [["stress_1"], ["stress_2"]], Survey("w", cluster="psu")
    model = lta(transition_covariates=steps, stationary=True, survey=survey).fit(table)
    # A shift of one standard deviation between the classes makes the slope one.
    assert model.transition_coef_[1][1, 0] == pytest.approx(1, abs=0.15)
    filled = table.fillna({"stress_2": 1990})
    assert clone(model).fit(filled).log_likelihood_ == pytest.approx(model.log_likelihood_)
    errors = [
        inference.standard_errors(model, table, method=m, intervals="wald")["std_error"]
        for m in ("sandwich", "jackknife")
    ]
    np.testing.assert_allclose(*errors, rtol=0.04)
    assert "stress_1 to stress_2" in model.summary()
    table.loc[1, "stress_1"] = np.nan
    with pytest.raises(ValueError, match="'stress_1'"):
        clone(model).fit(table)


def test_separation_and_empty_origins_are_named():
    table = X.assign(marker=CLASSES[:, 2] * (np.arange(1500) < 30))
    table.loc[table["marker"] == 1, WAVES[2]] = X[WAVES[2]][CLASSES[:, 2] == 1].mode().to_numpy()
    with pytest.warns(ModelWarning, match="separation: some values of 'marker'"):
        model = lta(transition_covariates=[[], ["marker"]]).fit(table)
    assert model.summary().tables["transition_coefficients"]["flag"][-1] == "separation"
    table = X.assign(**dict.fromkeys(WAVES[0], 0.0))
    table[WAVES[1] + WAVES[2]] *= CLASSES[:, 1:].repeat(4, axis=1)
    with pytest.warns(ModelWarning, match="Nobody is in class 1 at wave 1") as caught:
        model = lta().fit(table)
    assert len(caught) == 1 and np.isnan(model.summary().tables["transitions"]["std_error_0"][1])
    with pytest.warns(ModelWarning, match="Nobody answered at wave 2"):
        lta().fit(X.assign(**dict.fromkeys(WAVES[1], np.nan)))
    with pytest.warns(ModelWarning, match="only 3 of its 5"):
        lta(waves=["sad_7", "sad_10"]).fit(X[["sad_7", "sad_10"]])


def test_a_wave_may_lack_a_category_or_an_item():
    table = X.assign(sad_10=X["sad_10"].mask(np.arange(1500) < 200, -1.5), tired_7=np.nan)
    model = lta(categories={"tense_10": [1, 0]}).fit(table)
    assert [own.tolist() for own in model.categories_[:3]] == [[-1.5, 0, 1], [0, 1], [1, 0]]
    assert np.isfinite(model.score(table.assign(sad_7=-1.5, tired_7=1)))
    with pytest.warns(DataWarning, match="'sad_10' has 1, 2"):
        lta().fit(X.assign(sad_10=X["sad_10"] + 1, sad_7=X["sad_7"].where(X.index < 9)))


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        ({"waves": WAVES[:1]}, {}, "two or more waves"),
        ({"waves": None}, {}, "two or more waves"),
        ({"waves": [WAVES[0], WAVES[1][:3]]}, {}, "wave 2 has 3 columns .'sad_10'"),
        ({"waves": [WAVES[0], WAVES[0]]}, {}, "'sad_7'.* more than once"),
        ({"waves": [*map(set, WAVES)]}, {}, "a set has none"),
        ({}, {"id": 1}, "in no wave.*'id'"),
        ({}, {"sad_13": X["sad_13"].map({0: "no", 1: "yes"})}, "'sad_13' has 'no', 'yes'"),
        ({"counts": ["sad_7", "sad_13"]}, {}, "'sad_7' is in counts and 'sad_10' is categorical"),
        ({"covariates": ["sad_7"]}, {}, "'sad_7' cannot be both"),
        ({"categories": {"sad_7": [0, 1], "sad_10": [1, 0]}}, {}, "same ones at all waves"),
        ({"transition_covariates": [["z"]] * 3}, {"z": 1}, "each of the 2 steps"),
        ({"transition_covariates": ["z"]}, {"z": 1}, "'z' are constant or collinear"),
        (
            {"transition_covariates": [["z"], []], "stationary": True},
            {"z": 1},
            "share their slopes",
        ),
        ({"stationary": "yes"}, {}, "stationary must be True or False"),
    ],
)
def test_bad_panels_are_refused_by_name(settings, changes, message):
    with pytest.raises(ValueError, match=message):
        lta(**settings).fit(X.assign(**changes))


def test_the_fit_of_the_whole_table_is_refused(model):
    with pytest.raises(ValueError, match=r"with waves or visits\. Use"):
        metrics.goodness_of_fit(model, X)


def test_bands_are_as_wide_as_the_flows(model):
    ax = plotting.TransitionDisplay.from_estimator(model, wave_names=["$7", "$10", "13"]).ax_
    widths = [path.vertices[79, 1] - path.vertices[0, 1] for path in ax.collections[0].get_paths()]
    flows = model.wave_weights_[:-1, :, None] * model.transitions_
    np.testing.assert_allclose(widths, flows.ravel())
    assert not ax.get_xticklabels()[0].get_parse_math()
    panels = plotting.ProfileDisplay.from_estimator(lta(invariant=False).fit(X)).ax_
    assert [own.get_title() for own in panels] == ["wave 1", "wave 2", "wave 3"]
    with pytest.raises(ValueError, match="needs a LatentTransitionAnalysis"):
        plotting.TransitionDisplay.from_estimator(LatentClassAnalysis(n_init=1).fit(X))
    plt.close("all")


def test_names_that_show_another_arrangement_of_the_waves():
    waves = [[f"{item}_wave{wave}" for item in ("sad", "tired", "tense")] for wave in (1, 2, 3)]
    table = pd.DataFrame(
        make_latent_transitions(200, 3, random_state=0)[0], columns=np.ravel(waves)
    )
    model = LatentTransitionAnalysis(1, waves=[*zip(*waves, strict=True)])
    with pytest.warns(DataWarning, match="a list for each item"):
        model.fit(table)
    with pytest.warns(DataWarning, match="different orders.*wave 3 has 'tense_wave3'"):
        model.set_params(waves=[*waves[:2], waves[2][::-1]]).fit(table)


def test_invariant_items_are_named_as_in_the_report():
    fits = [lta(invariant=items).fit(X) for items in (["tired", "alone"], ["tired_10", "alone_7"])]
    assert fits[0].n_parameters_ == fits[1].n_parameters_ == 5 + 2 * (2 + 2 * 3)
    assert fits[0].log_likelihood_ == fits[1].log_likelihood_


def test_a_level_with_next_to_no_moves_is_named():
    moved = np.flatnonzero(CLASSES[:, 1] != CLASSES[:, 2])
    people, steps = np.arange(1500), [[], ["rare"]]
    few = X.assign(rare=(people < 6) | np.isin(people, moved[:3]))
    with pytest.warns(ModelWarning, match="rare level: 'rare.*unreliable"):
        lta(transition_covariates=steps).fit(few)
    assert (
        "unreliable"
        not in lta(transition_covariates=steps).fit(X.assign(rare=people < 40)).summary()
    )


@pytest.mark.parametrize("labels", [[*range(2001, 2013)], [("q", n) for n in range(12)]])
def test_the_labels_that_a_pivot_leaves_name_columns(labels):
    waves = [labels[:4], labels[4:8], labels[8:]]
    quick = {"n_init": 2, "refine": False, "random_state": 0}
    found = LatentTransitionAnalysis(waves=waves, **quick).fit(X.set_axis(labels, axis=1))
    expected = LatentTransitionAnalysis(waves=WAVES, **quick).fit(X)
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)
