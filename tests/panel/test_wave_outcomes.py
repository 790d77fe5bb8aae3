"""Three-step analyses of the class at a wave, and of a transition."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.calibration.panel_model_rows import Case, LongPanel
from sklearn_lca import FixedTransition, LatentClassAnalysis, LatentTransitionAnalysis
from sklearn_lca.inference import bch_weights, three_step_outcomes, three_step_predictors


@pytest.fixture(scope="module")
def large():
    """With gaps, and dropout that depends on the answers."""
    panel = LongPanel(Case(12_000, 1.2, has_gaps=True), 0, slopes=np.array([1, -0.5]))
    X = panel.table()
    return panel, X, panel.fit(X, stationary=False, n_init=1), X["id"].to_numpy()


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_the_effect_of_a_wave_is_recovered_where_assigned_classes_lose_it(large):
    panel, X, model, people = large
    outcome = 1.0 * panel.classes[:, -1]
    assigned = model.predict_units(X)["class_at_3"]
    assert outcome[assigned == 1].mean() - outcome[assigned == 0].mean() < 0.75
    means = three_step_outcomes(model, X, outcome[people]).tables["estimates"]["estimate"]
    assert means == pytest.approx([0, 1], abs=0.025)
    # The answers at the later waves must not pass on the effect of the last class.
    found = three_step_outcomes(model, X, outcome[people], wave=0).tables["estimates"]["estimate"]
    assert found == pytest.approx(pd.Series(outcome).groupby(panel.classes[:, 0]).mean(), abs=0.02)


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_transitions_have_outcomes_and_predictors(large):
    panel, X, model, people = large
    outcome = (panel.classes[:, 0] < panel.classes[:, 1]) + 0.5 * panel.x
    named = model.relabel(names=["low", "high"])
    report = three_step_outcomes(named, X, outcome[people], covariates=panel.x[people], wave=(0, 1))
    table = report.tables["estimates"]
    assert table["class_name"].tolist() == [
        "low to low",
        "low to high",
        "high to low",
        "high to high",
    ]
    assert table["estimate"] == pytest.approx([0, 1, 0, 0], abs=0.05)
    assert "transition from wave 0 to wave 1" in report
    table = three_step_predictors(named, X, panel.x[people], wave=(0, 1)).tables["coefficients"]
    assert table["class_name"].tolist() == ["low to high", "high to low"] * 2
    assert (np.abs(table["estimate"] - [-1.4, -0.8, 1, -0.5]) < 2.5 * table["std_error"]).all()
    assert table["std_error"].max() < 0.1


@pytest.mark.filterwarnings("ignore:sample_weight is read as counts")
@pytest.mark.parametrize("has_gaps", [False, True])
def test_errors_equal_the_influence_of_each_row_on_all_steps(has_gaps, no_check_for_weak_classes):
    panel = LongPanel(Case(3000), 0)
    rng, answers = np.random.default_rng(0), panel.answers[:, :2, :2].reshape(-1, 4)
    if has_gaps:
        answers[::5, 3] = answers[::7, 2:] = -1
    outcome = panel.classes[:, 1] ^ (rng.random(3000) < 0.2)
    rows, counts = np.unique(np.c_[answers, outcome], axis=0, return_counts=True)
    items, outcome, counts = rows[:, :4], rows[:, 4], 1000 * counts
    settings = {"waves": [[0, 1], [2, 3]], "probabilities_init": [[[0.8, 0.2], [0.2, 0.8]]] * 2}
    settings |= {"missing_values": -1, "refine": False, "tol": 1e-15, "random_state": 0}

    def analyse(weights, column):
        model = LatentTransitionAnalysis(**settings).fit(items, sample_weight=weights)
        model = model.relabel(np.argsort(model.probabilities_[0][:, 1]))
        means = three_step_outcomes(model, items, outcome, weights, wave=(0, 1)).tables["estimates"]
        logit = three_step_predictors(model, items, outcome, weights, wave=(0, 1))
        return np.append(means[column], logit.tables["coefficients"][column])

    base = analyse(counts, "estimate")
    influence = (
        np.array([analyse(counts + own, "estimate") for own in 10 * np.eye(len(rows), dtype=int)])
        - base
    ) / 10
    # With gaps the weights also depend on a simulation, whose slight dependence is left out.
    tolerance = 0.03 if has_gaps else 0.005
    np.testing.assert_allclose(
        analyse(counts, "std_error"), np.sqrt(counts @ influence**2), tolerance
    )


def test_impossible_moves_and_absent_people_get_no_weight():
    panel = LongPanel(Case(500), 0, leaving=np.array([-1, -np.inf]))
    X = panel.table().query("not (wave == 1 and id < 50)")
    model = panel.fit(X, constraints=[FixedTransition(1, 0)])
    weights = bch_weights(model, X, wave=(0, 1))
    assert not weights[:, 2].any() and not weights[X["id"] < 50].any()
    np.testing.assert_allclose(weights[X["id"] >= 50].sum(axis=1), 1)
    report = three_step_outcomes(model, X, panel.x[X["id"]], wave=(0, 1))
    assert "leaves out 50 people" in report and len(report.tables["estimates"]["class"]) == 3
    for wave in (4, (1, 0), (0, 1, 2), "1", 1.0):
        with pytest.raises(ValueError, match="wave must be the position of a wave, from 0 to 3"):
            bch_weights(model, X, wave=wave)
    with pytest.raises(ValueError, match="needs a LatentTransitionAnalysis"):
        bch_weights(LatentClassAnalysis(n_init=1).fit(X[[*"abc"]]), X[[*"abc"]], wave=1)
