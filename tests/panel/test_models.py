"""Groups, constraints, slopes by origin, stayers and random intercepts, against known truths."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from benchmarks.calibration.panel_model_rows import Case, LongPanel
from sklearn_lca import (
    Effect,
    Fixed,
    FixedTransition,
    LatentClassAnalysis,
    LatentTransitionAnalysis,
    Survey,
    datasets,
    inference,
    metrics,
    plotting,
    write_report,
)
from sklearn_lca._stats.delta_method import analytic_errors
from sklearn_lca._stats.information import Information
from sklearn_lca.exceptions import ModelWarning

PANEL = LongPanel(Case(600), 0, slopes=np.array([1, -0.5]), of_group=0.8)
X, GROUPED = PANEL.table(), PANEL.table(sex=np.array(["f", "m"])[PANEL.group])
FULL = GROUPED.assign(x=PANEL.x[GROUPED["id"]])


@pytest.fixture(scope="module")
def grouped():
    return PANEL.fit(GROUPED, group="sex")


@pytest.fixture(scope="module")
def by_origin():
    return PANEL.fit(FULL, group="sex", transition_covariates=["x"], slopes_by_origin=True)


def test_groups_that_share_nothing_equal_separate_fits(grouped):
    flipped = GROUPED.assign(a=GROUPED["a"].mask(GROUPED["sex"] == "m", 1 - GROUPED["a"]))
    free = PANEL.fit(flipped, group="sex", invariant_groups=False)
    apart = [PANEL.fit(own.drop(columns="sex")) for _, own in flipped.groupby("sex")]
    assert free.log_likelihood_ == pytest.approx(sum(own.log_likelihood_ for own in apart))
    assert free.n_parameters_ == 2 * apart[0].n_parameters_
    np.testing.assert_allclose(free.group_transitions_, [m.transitions_ for m in apart], atol=1e-4)
    expected = [own.probabilities_[0] for own in apart]
    np.testing.assert_allclose(free.group_probabilities_[0], expected, atol=1e-4)

    partly = PANEL.fit(flipped, group="sex", invariant_groups=[*"bcde"])
    assert inference.compare(PANEL.fit(flipped, group="sex"), partly, flipped).p_value < 1e-10
    test = inference.compare(partly, free, flipped)
    assert test.df == 8 and test.p_value > 0.01
    test = inference.compare(PANEL.fit(GROUPED, covariates=["sex"]), grouped, GROUPED)
    assert test.df == 2 and test.p_value < 0.01


def test_errors_by_group_under_a_survey_agree_with_the_jackknife():
    table = GROUPED.assign(w=1 + GROUPED["id"] % 3, psu=GROUPED["id"] // 20)
    model = PANEL.fit(table, group="sex", survey=Survey("w", cluster="psu"))
    linearised, jackknife = (
        inference.standard_errors(model, table, method=method, intervals="wald")["std_error"]
        for method in ("sandwich", "jackknife")
    )
    np.testing.assert_allclose(linearised, jackknife, rtol=0.06)


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_transitions_at_has_the_errors_of_the_coefficients(by_origin, grouped):
    """With two classes, the chance of leaving is a logistic function of an origin's two terms."""
    table, given = (
        inference.standard_errors(by_origin, FULL, intervals="wald"),
        pd.DataFrame({"x": [1.5], "sex": "m"}),
    )
    is_own = (table["parameter"] == "transition_coefficient") & (table["category"] == "1")
    intercept, slope = np.flatnonzero(is_own & (table["group"] != "f"))
    logit = inference.wald_test(table, {intercept: 1, slope: 1.5})
    found = by_origin.transitions_at(given, level=0.9)
    limits = logit.estimate + np.array([-1, 0, 1]) * stats.norm.ppf(0.95) * logit.std_error
    shown = [found[name][2] for name in ("lower", "estimate", "upper")]
    np.testing.assert_allclose(shown, special.expit(limits), rtol=1e-5)
    assert by_origin.transition_coef_[0][[0, 1], [1, 0], 0] == pytest.approx([1, -0.5], abs=0.25)

    swapped = by_origin.relabel([1, 0], ["high", "low"])
    errors = swapped.transitions_at(given)["std_error"].reshape(3, 2, 2)[:, ::-1, ::-1]
    np.testing.assert_allclose(errors.ravel(), found["std_error"])
    kept = swapped.summary().tables["transition_coefficients"]["std_error"]
    again = inference.standard_errors(swapped, FULL, intervals="wald")
    np.testing.assert_allclose(
        kept, again["std_error"][again["parameter"] == again["parameter"][-1]], 1e-4
    )
    shown = grouped.summary().tables["group_transitions"]["std_error_1"][2:]
    np.testing.assert_allclose(grouped.transitions_at(given)["std_error"][1:4:2], shown)
    with pytest.raises(ValueError, match="Row 0 of the table lacks a value of 'x'"):
        by_origin.transitions_at(given.assign(x=np.nan))
    with pytest.raises(ValueError, match="needs the columns 'sex' too"):
        by_origin.transitions_at(given[["x"]])


def test_an_absorbing_class_keeps_its_number_and_its_members():
    panel = LongPanel(Case(500), 0, leaving=np.array([-1, -np.inf]))
    table = panel.table()
    settings = {"id": "id", "time": "wave", "stationary": True, "random_state": 0}
    for k in (0, 1):
        model = LatentTransitionAnalysis(constraints=[FixedTransition(k, k, 1)], **settings).fit(
            table
        )
        assert model.probabilities_[0][k, 1] > 0.7 and model.transitions_[0, k, 1 - k] == 0
        assert model.transitions_[0, 1 - k, k] == pytest.approx(special.expit(-1), abs=0.04)
    assert model.n_parameters_ == 12
    for classes in (model.predict_path(table), model.sample(500)[1]):
        assert (np.diff(classes.reshape(-1, 4)) >= 0).all()
    assert model.relabel([1, 0]).score(table) == pytest.approx(model.score(table))
    assert model.summary().tables["transitions"]["std_error_0"][1] == 0
    with pytest.warns(ModelWarning, match="on the boundary of the general one"):
        assert inference.compare(model, panel.fit(table), table).df == 1


def test_stayers_are_not_taken_for_movers_who_stay():
    panel = LongPanel(Case(1500), 0, leaving=np.zeros(2), stayers=0.4)
    table = panel.table()
    model, plain = panel.fit(table, stayers=True), panel.fit(table)
    assert model.stayer_share_ == pytest.approx(0.4, abs=0.05)
    np.testing.assert_allclose(model.transitions_[0], 0.5, atol=0.05)
    assert plain.transitions_[0].diagonal().min() > 0.65
    chances = model.predict_units(table)["stayer_probability"]
    assert chances.mean() == pytest.approx(model.stayer_share_, abs=1e-4)
    drawn = model.sample(20_000)[1].reshape(-1, 4)
    flows = plotting.TransitionDisplay.from_estimator(model).transitions[1]
    np.testing.assert_allclose(pd.crosstab(*drawn.T[1:3], normalize="index"), flows, atol=0.02)
    plt.close("all")


def test_a_random_intercept_is_integrated_to_a_hundredth():
    panel = LongPanel(Case(400), 0, leaving=np.zeros(2), loading=2.0)
    table = panel.table().drop(columns=["d", "e"])
    model = panel.fit(table, random_intercept=True)
    assert [*model.loadings_.values()] == pytest.approx([2] * 3, abs=0.6)
    assert model.transitions_[0].trace() < 1.2 < panel.fit(table).transitions_[0].trace()
    assert not hasattr(model, "effects_") and "Loadings" in model.summary()

    grid, answers = np.linspace(-7, 7, 561), panel.answers[..., :3]
    logits = special.logit([own[:, 1] for own in model.probabilities_]).T
    logits = logits + grid[:, None, None] * [*model.loadings_.values()]
    signs = 2 * answers[:, :, None, None] - 1
    densities, forward = special.expit(signs * logits).prod(axis=-1), model.weights_
    for wave in range(4):
        forward = (forward @ model.transitions_[0] if wave else forward) * densities[:, wave]
    joint = forward.sum(axis=-1) * stats.norm.pdf(grid)
    likelihoods = integrate.trapezoid(joint, grid)
    assert model.log_likelihood_ == pytest.approx(np.log(likelihoods).sum(), abs=0.01)
    means = integrate.trapezoid(joint * grid, grid) / likelihoods
    np.testing.assert_allclose(model.predict_units(table)["random_intercept"], means, atol=0.01)
    drawn = pd.DataFrame(model.sample(4000)[0], columns=table.columns)
    totals = [own.groupby("id")[[*"abc"]].sum().sum(axis=1).std() for own in (drawn, table)]
    assert totals[0] == pytest.approx(totals[1], rel=0.05)


@pytest.mark.parametrize(
    "settings",
    [
        {"dependent": [("a", "b")], "invariant": [*"ab"]},
        {"effects": [Effect("c", "sex")], "stayers": True},
    ],
    ids=["a set", "an effect and stayers"],
)
def test_residuals_equal_those_of_all_possible_answers(settings):
    """With gaps filled by their chances, given the person's other answers."""
    table = GROUPED.loc[GROUPED["wave"] < 3, ["id", "wave", *"abc", "sex"]]
    table = table[table["id"] < 200].assign(a=lambda own: own["a"].mask(own.index % 7 == 0))
    with pytest.warns(Warning):
        model = PANEL.fit(table, group="sex", max_iter=3, **settings)
    every = np.array([*product([0.0, 1.0], repeat=9)])
    observed, expected = np.zeros((2, 512))
    for sex, own in table.groupby("sex"):
        rows = pd.DataFrame(every.reshape(-1, 3), columns=[*"abc"]).assign(sex=sex)
        rows["id"], rows["wave"] = np.divmod(rows.index, 3)
        chances = np.exp(model.score_samples(rows[table.columns]).reshape(-1, 3).sum(axis=1))
        given = own[[*"abc"]].to_numpy().reshape(-1, 1, 9)
        agreeing = chances * ((given == every) | np.isnan(given)).all(axis=2)
        observed += (agreeing / agreeing.sum(axis=1, keepdims=True)).sum(axis=0)
        expected += chances * len(given)
    found = pd.DataFrame(metrics.bivariate_residuals(model, table))
    assert len(found) == 36
    for row in found.itertuples():
        i, j = (3 * int(w) + "abc".index(item) for item, w in (row[1:3], row[3:5]))
        cells = (2 * every[:, i] + every[:, j]).astype(int)
        seen, due = np.bincount(cells, observed), np.bincount(cells, expected)
        is_free = "dependent" in settings and {i, j} in ({0, 1}, {3, 4}, {6, 7})
        pearson = ((seen - due) ** 2 / due).sum() * 200 / row.n
        assert row.residual == pytest.approx(0 if is_free else pearson)


def test_residuals_find_an_answer_that_is_carried_over():
    panel = LongPanel(Case(400), 0)
    panel.answers[:120, 2, 1] = panel.answers[:120, 1, 1]
    table = panel.table()
    found = metrics.bivariate_residuals(panel.fit(table), table, n_bootstrap=4, random_state=0)
    top = [found[name][0] for name in ("item_a", "wave_a", "item_b", "wave_b", "p_value")]
    assert top == ["b", "1", "b", "2", 0.2]


def test_the_report_and_the_plots_show_each_group(by_origin, tmp_path):
    named = by_origin.relabel(names=["low", "high"])
    write_report(named, FULL, path := tmp_path / "report.html")
    for words in (
        "Transitions by group",
        "Class entered, against staying",
        "x from high",
        "their own slopes for each class of origin",
        "transitions differed between 2 known groups",
        "Bivariate residuals",
    ):
        assert words in path.read_text(encoding="utf-8")
    panels = plotting.TransitionDisplay.from_estimator(named).ax_
    assert [own.get_title() for own in panels.ravel()] == ["sex: f", "sex: m"]
    widths = [
        p.vertices[79, 1] - p.vertices[0, 1] for p in panels.flat[1].collections[0].get_paths()
    ]
    flows = named.group_wave_weights_[1, :-1, :, None] * named.group_transitions_[1]
    np.testing.assert_allclose(widths, flows.ravel())
    free = PANEL.fit(
        GROUPED[GROUPED["wave"] < 2], group="sex", invariant=[*"abc"], invariant_groups=[*"cde"]
    )
    titles = [own.get_title() for own in plotting.ProfileDisplay.from_estimator(free).ax_.ravel()]
    assert titles == [f"group {sex}, wave {wave}" for sex in "fm" for wave in "01"]
    assert free.n_parameters_ == 2 * 3 + 2 * (1 + 4 * 2) and "by sex and wave" in free.summary()
    plt.close("all")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraints": [FixedTransition(2, 0)]}, "name class 2"),
        ({"constraints": [FixedTransition(0, "a")]}, "by their numbers"),
        ({"constraints": [FixedTransition(0, 1, 2)]}, "from 0 to 1"),
        ({"constraints": [FixedTransition(0, 1), FixedTransition(0, 1, 0.5)]}, "contradict"),
        ({"constraints": [FixedTransition(0, 1), FixedTransition(0, 0, 0.5)]}, "sum to 0.5"),
        ({"slopes_by_origin": True}, "needs transition_covariates"),
        ({"invariant_groups": False}, "needs a group"),
        ({"dependent": "auto"}, "table of one wave"),
        ({"random_intercept": True, "dependent": [("a", "b")]}, "cannot be used with dependent"),
        ({"random_intercept": True, "constraints": [Fixed("a", 0, {0: 0})]}, "with Fixed or Equal"),
        ({"stayers": True}, "at least three waves"),
        ({"stayers": "yes"}, "True or False"),
    ],
)
def test_bad_models_are_refused_with_a_remedy(settings, message):
    with pytest.raises(ValueError, match=message):
        PANEL.fit(X[X["wave"] < 2], **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dependent": [("a0", "a1")]}, "within one wave"),
        ({"families": {"a0": "ordinal", "a1": "negative_binomial"}}, "one kind at all waves"),
        ({"effects": [Effect("a0", ["x", "sex"]), Effect("a1", "x")]}, "as many effects"),
        ({"effects": [Effect("a0", "x"), Effect("a1", "sex")]}, "must have the same levels"),
    ],
)
def test_a_wide_table_needs_the_same_model_at_every_wave(settings, message):
    table = pd.DataFrame(PANEL.answers[:, :2, :2].reshape(-1, 4), columns=["a0", "b0", "a1", "b1"])
    if "effects" in settings:
        table = table.assign(x=PANEL.x, sex=np.array(["f", "m"])[PANEL.group])
    with pytest.raises(ValueError, match=message):
        LatentTransitionAnalysis(waves=[["a0", "b0"], ["a1", "b1"]], **settings).fit(table)


def test_other_models_refuse_what_belongs_to_a_panel(grouped):
    with pytest.raises(ValueError, match="in a panel also FixedTransition"):
        LatentClassAnalysis(constraints=[FixedTransition(0, 1)]).fit(X[[*"abc"]])
    general = PANEL.fit(GROUPED, transition_covariates=["sex"], stationary=False)
    with pytest.raises(ValueError, match="only the restricted one has 'sex'"):
        inference.compare(grouped, general, GROUPED)
    with pytest.raises(ValueError, match="only the restricted one has stayers"):
        inference.compare(PANEL.fit(X, stayers=True), PANEL.fit(X, stationary=False), X)


@pytest.mark.parametrize("by_origin", [False, True])
def test_relabelling_keeps_the_errors_beside_a_fixed_transition(by_origin):
    codes, _ = datasets.make_latent_transitions(500, 6, 3, random_state=0)
    table = pd.DataFrame(codes.reshape(-1, 6), columns=[*"abcdef"])
    table["id"], table["time"] = np.divmod(table.index, 3)
    table["z"] = np.random.default_rng(0).normal(size=len(table))
    settings = {"constraints": [FixedTransition(2, 0)], "slopes_by_origin": by_origin}
    model = LatentTransitionAnalysis(3, id="id", time="time", transition_covariates=["z"])
    model.set_params(n_init=2, refine=False, random_state=0, **settings).fit(table)
    for order in (None, [2, 0, 1], [1, 2, 0]):
        errors, flags = model.relabel(order, names=[*"ABC"])._results.estimated.errors
        results = model.relabel(order)._results
        patterns = results.reader.sample(table, None).patterns
        fresh = analytic_errors(Information(results.solution, patterns))
        np.testing.assert_array_equal(flags, fresh[1])
        np.testing.assert_allclose(errors[flags == ""], fresh[0][flags == ""], rtol=1e-3)


def test_a_random_intercept_is_not_nested_in_a_model_without_one():
    few = X[X["id"] < 150]
    restricted, general = PANEL.fit(few, random_intercept=True), PANEL.fit(few, invariant=False)
    with pytest.raises(ValueError, match="only the restricted one has a random intercept"):
        inference.compare(restricted, general, few)
