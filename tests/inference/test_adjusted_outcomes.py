"""Distal outcomes with covariates, and the BCH weights behind them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from sklearn_lca import LatentClassAnalysis, Survey
from sklearn_lca.exceptions import DataWarning, ModelWarning
from sklearn_lca.inference import bch_weights, three_step_outcomes, three_step_predictors, wald_test
from tests.helpers import make_mixed, quick_model

TABLE, CLASSES = make_mixed(4000)
X, RNG = TABLE[list("vwxyz")], np.random.default_rng(1)
AGE, GROUP = (TABLE["age"].to_numpy() - 50) / 10, TABLE["group"]
EFFECTS = np.array([0, 0.8, -0.6])
LINEAR = EFFECTS[CLASSES] + 0.7 * AGE
OUTCOMES = pd.DataFrame(
    {
        "number": 50 + 10 * RNG.normal(LINEAR),
        "event": RNG.random(4000) < special.expit(LINEAR),
        "visits": RNG.poisson(np.exp(LINEAR)),
        "band": np.array(list("abc"))[
            (np.outer(LINEAR, [0, 1, -1]) + RNG.gumbel(size=(4000, 3))).argmax(axis=1)
        ],
    }
)
COVARIATES = pd.DataFrame({"age": AGE, "b": 1.0 * (GROUP == "b")})
MODEL = LatentClassAnalysis(3, random_state=0).fit(X)
WEIGHTS = bch_weights(MODEL, X)
pytestmark = pytest.mark.usefixtures("no_check_for_weak_classes")


def test_confounding_is_removed_for_every_kind():
    report = three_step_outcomes(MODEL, X, OUTCOMES, covariates=COVARIATES)
    linear = EFFECTS + 0.7 * AGE[:, None]
    bands = special.softmax(linear[:, None] * np.c_[[0, 1, -1]], axis=1)
    by_row = 50 + 10 * linear, special.expit(linear), np.exp(linear), bands.reshape(4000, -1)
    table, truth = report.tables["estimates"], np.hstack(by_row).mean(axis=0)
    assert (np.abs(table["estimate"] - truth) < 3 * table["std_error"]).all()
    plain = three_step_outcomes(MODEL, X, OUTCOMES).tables["estimates"]
    assert (np.abs(plain["estimate"] - truth) > 3 * table["std_error"])[[1, 2, 7]].all()
    for key in ("odds_ratios", "rate_ratios"):
        logs = {name: own[:3] for name, own in report.tables[key].items()}
        assert (np.abs(logs["estimate"] - [-0.8, 0.6, 1.4]) < 3 * logs["std_error"]).all()
    assert "visits is a log-linear regression" in " ".join(report.split())
    assert pickle.loads(pickle.dumps(report)).methods == report.methods


@pytest.mark.parametrize("by_class", [False, ["b"], True])
@pytest.mark.parametrize("name", OUTCOMES)
def test_it_solves_the_weighted_regression_on_the_long_table(name, by_class):
    classes, covariates = np.tile(np.eye(3), (4000, 1)), COVARIATES.to_numpy().repeat(3, axis=0)
    differs = [by_class is True, bool(by_class)]
    terms = [
        classes * z[:, None] if own else z for z, own in zip(covariates.T, differs, strict=True)
    ]
    design = np.column_stack([classes, *terms])
    values = pd.get_dummies(OUTCOMES[name]) if name == "band" else OUTCOMES[[name]]
    values = values.to_numpy(float).repeat(3, axis=0)
    inverse = {"number": np.asarray, "event": special.expit, "visits": np.exp}.get(
        name, lambda linear: special.softmax(np.pad(linear, ((0, 0), (1, 0))), axis=1)
    )

    def score(free):
        residuals = values - inverse(design @ free.reshape(design.shape[1], -1))
        return ((design.T * WEIGHTS.ravel()) @ residuals[:, name == "band" :]).ravel()

    start = np.zeros(design.shape[1] * (1 + (name == "band")))
    free = optimize.root(score, start).x.reshape(design.shape[1], -1)
    counted = WEIGHTS.any(axis=1)
    means = inverse(design @ free).reshape(4000, 3, -1)[counted].mean(axis=0)
    tables = three_step_outcomes(
        MODEL, X, OUTCOMES[name], covariates=COVARIATES, by_class=by_class
    ).tables
    np.testing.assert_allclose(tables["estimates"]["estimate"], means.T.ravel(), 1e-5)
    np.testing.assert_allclose(tables["slopes"]["estimate"], free[3:].T.ravel(), 1e-4, 1e-6)
    assert ("equal_slopes" in tables) == bool(by_class)


def test_errors_equal_the_influence_of_each_row_on_all_steps():
    outcome = OUTCOMES["visits"].clip(upper=2)
    rows = X.iloc[:, :3].fillna(0).assign(old=AGE > 0.2, y=outcome).to_numpy(float)
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    items, counts = rows[:, :3], 1000 * counts
    columns = pd.DataFrame(
        {"y": rows[:, 4], "any": rows[:, 4] > 0, "text": "n" + pd.Series(rows[:, 4]).astype(str)}
    )
    start = LatentClassAnalysis(random_state=0).fit(items, sample_weight=counts)
    settings = {"weights_init": start.weights_, "probabilities_init": start.probabilities_}

    def analyse(weights):
        model = LatentClassAnalysis(refine=False, tol=1e-15, random_state=0, **settings)
        model.fit(items, sample_weight=weights)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "sample_weight is read as counts")
            return three_step_outcomes(
                model, items, columns, weights, covariates=rows[:, 3], counts=True
            )

    def figures(report, column):
        keys = "estimates", "slopes", "pairwise", "odds_ratios", "rate_ratios"
        tables = [report.tables[key] for key in keys]
        return np.concatenate([own.get(column, own.get("difference")) for own in tables])

    base = analyse(counts)
    moved = [figures(analyse(counts + step), "estimate") for step in 10 * np.eye(len(rows))]
    influence = (moved - figures(base, "estimate")) / 10
    np.testing.assert_allclose(figures(base, "std_error"), np.sqrt(counts @ influence**2), 1e-2)
    across = influence[:, 0] - influence[:, 2]  # of two outcomes
    found = wald_test(base, {0: 1, 2: -1}).std_error
    np.testing.assert_allclose(found, np.sqrt(counts @ across**2), 1e-2)


def certain_classes():
    items = (CLASSES[:600, None] == [1] * 4) * 1
    sure = [np.array([[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]])] * 4
    return LatentClassAnalysis.from_parameters([0.7, 0.3], sure), items, items[:, 0]


def test_certain_classes_get_the_textbook_regressions():
    model, items, classes = certain_classes()
    given, design = OUTCOMES[["number", "event"]][:600], np.c_[np.ones(600), AGE[:600], classes]
    tables = three_step_outcomes(model, items, given, covariates=AGE[:600]).tables
    number, event = given.to_numpy(float).T
    solver = np.linalg.pinv(design)
    white = np.sqrt(solver**2 @ (number - design @ solver @ number) ** 2)
    np.testing.assert_allclose(tables["pairwise"]["difference"][0], -(solver @ number)[2], 1e-6)
    np.testing.assert_allclose(tables["pairwise"]["std_error"][0], white[2], 1e-6)
    spreads = np.array([number[classes == k].std() for k in (0, 1)])
    np.testing.assert_allclose(tables["estimates"]["std_dev"][:2], spreads, 1e-6)
    pooled = np.sqrt(np.average(spreads**2, weights=np.bincount(classes)))
    np.testing.assert_allclose(
        tables["pairwise"]["effect_size"][0], -(solver @ number)[2] / pooled, 1e-6
    )

    small = design[:, :2]
    null = optimize.root(lambda b: small.T @ (event - special.expit(small @ b)), [0, 0]).x
    chances = special.expit(small @ null)
    score, information = design.T @ (event - chances), (design.T * chances * (1 - chances)) @ design
    rao = score @ np.linalg.solve(information, score)
    np.testing.assert_allclose(tables["overall"]["p_value"][1], stats.chi2.sf(rao, 1), 1e-4)


@pytest.mark.filterwarnings("ignore:Once the errors of classification")
def test_a_class_without_events_has_a_marked_ratio_and_still_a_test():
    model, items, classes = certain_classes()
    event = OUTCOMES["event"][:600] & (classes == 0)
    for covariates in (None, AGE[:600]):
        report = three_step_outcomes(model, items, event, covariates=covariates)
        shares, ratios = report.tables["estimates"], report.tables["odds_ratios"]
        assert shares["estimate"][1] < 1e-6 and 0.01 < shares["upper"][1] < 0.04
        assert ratios["note"].tolist() == ["unbounded"] and ratios["p_value"][0] < 1e-6
        assert np.isnan(ratios["odds_ratio_lower"]).all() and "no finite" in ratios.to_latex()


def test_a_count_that_a_class_never_has_is_on_the_boundary():
    model, items, classes = certain_classes()
    visits = OUTCOMES["visits"][:600] * (classes == 0)
    with pytest.warns(ModelWarning) as caught:
        report = three_step_outcomes(model, items, visits, covariates=AGE[:600])
    assert "outcome_on_boundary" in [own.message.code for own in caught]
    table = report.tables["estimates"]
    found = [table[key][1] for key in ("estimate", "std_error", "lower", "upper")]
    np.testing.assert_allclose(found, [0, np.nan, 0, 1.96**2 / classes.sum()], 1e-3)
    with pytest.raises(ValueError, match="no standard error"):
        wald_test(report, {1: 1}, 0.001)


def test_outcomes_can_be_named_as_counts_or_categories():
    table = OUTCOMES[["visits"]].assign(code=OUTCOMES["visits"] % 3, more=OUTCOMES["visits"] + 1)
    report = three_step_outcomes(MODEL, X, table, categorical=["code"], counts=["more"])
    tables, shares = report.tables, report.tables["estimates"]["estimate"][3:12].reshape(3, 3)
    assert {*tables["rate_ratios"]["outcome"]} == {"more"} and "2 vs 0" in report
    expected = shares[:, [0, 0, 1]] - shares[:, [1, 2, 2]]
    np.testing.assert_allclose(tables["differences"]["estimate"], expected.ravel())
    label = wald_test(report, {0: 1, 1: -0.5}, 2).hypothesis
    assert label == "[visits, class 0] − 0.5 [visits, class 1] = 2"


def test_a_level_without_events_loses_only_its_own_slope():
    event = OUTCOMES["event"] & (GROUP != "c")
    with pytest.warns(ModelWarning, match="on 'group=c' have no finite"):
        tables = three_step_outcomes(MODEL, X, event, covariates=TABLE[["age", "group"]]).tables
    assert tables["slopes"]["flag"].tolist() == ["", "", "separation"]
    assert (tables["odds_ratios"]["std_error"] < 0.3).all()


@pytest.mark.filterwarnings("ignore:Once the errors of classification")
def test_a_category_of_one_row_leaves_the_others_as_they_were():
    band = OUTCOMES["band"]
    expected = three_step_outcomes(MODEL, X, band, covariates=COVARIATES).tables["estimates"]
    with pytest.warns(ModelWarning, match="no finite estimate"):
        report = three_step_outcomes(
            MODEL, X, band.mask(band.index == 5, "z"), covariates=COVARIATES
        )
    for key in ("estimate", "std_error"):
        np.testing.assert_allclose(report.tables["estimates"][key][:9], expected[key], atol=2e-3)


def test_slopes_that_differ_are_found():
    treated = RNG.random(4000) < 0.5
    outcomes = {
        "same": treated + RNG.normal(LINEAR),
        "other": treated * (CLASSES == 1) + RNG.normal(LINEAR),
    }
    model = MODEL.relabel(names=["p", "q", "r"])
    covariates = pd.DataFrame({"age": AGE, "treated": treated})
    report = three_step_outcomes(
        model, X, pd.DataFrame(outcomes), covariates=covariates, by_class="treated"
    )
    tests, slopes = report.tables["equal_slopes"], report.tables["slopes"]
    assert tests["p_value"][0] > 0.01 > 1e-6 > tests["p_value"][1]
    assert slopes["class_name"].tolist() == ["all", "p", "q", "r"] * 2
    same = wald_test(slopes, [{5: 1, 6: -1}, {5: 1, 7: -1}])
    np.testing.assert_allclose(same.statistic, tests["wald"][1])
    np.testing.assert_allclose(tests["score"][0], tests["wald"][0], 0.05)  # alike near the null


def test_weights_surveys_and_gaps():
    counts = RNG.integers(0, 3, 4000)
    covariates = COVARIATES.assign(age=np.where(np.arange(4000) % 50, AGE, -99))
    outcome = OUTCOMES["number"].mask(np.arange(4000) % 7 == 0)

    def analyse(table, rows, weights=None, **roles):
        model = quick_model(n_components=3, tol=1e-13, **roles).fit(table.iloc[rows], None, weights)
        with pytest.warns(DataWarning, match="rows lack a covariate"):
            return three_step_outcomes(
                model,
                table.iloc[rows],
                outcome.iloc[rows],
                weights,
                covariates=covariates.iloc[rows],
                missing_values={"age": -99},
            ).tables["estimates"]

    rows = np.arange(4000)
    weighted, repeated = analyse(X, rows, counts), analyse(X, rows.repeat(counts))
    # A cluster of copies says no more than one row with their weight.
    design = Survey(cluster="person")
    clustered = analyse(X.assign(person=rows), rows.repeat(counts), survey=design)
    sampled = analyse(X.assign(weight=counts), rows, survey=Survey(weight="weight"))
    for key in ("estimate", "std_error"):
        np.testing.assert_allclose(weighted[key], repeated[key], 1e-4)
        np.testing.assert_allclose(clustered[key], sampled[key], 2e-3)
    assert (sampled["std_error"] > 1.15 * weighted["std_error"]).all()


@pytest.mark.parametrize("roles", [{"group": "group"}, {"covariates": ["group"]}])
def test_a_model_with_groups_or_covariates(roles):
    table = X.assign(group=GROUP)
    model = quick_model(n_components=3, **roles).fit(table)
    report = three_step_predictors(model, table, COVARIATES["age"])
    found = report.tables["coefficients"]
    assert found["term"][::2].tolist() == ["intercept", "age", "group=b", "group=c"]
    truth = [-0.5, -1, 0.8, -0.6, -0.5, 0.7, 0, 0]
    assert (np.abs(found["estimate"] - truth) < 3 * found["std_error"]).all()
    # The model's own term is left out where the predictors hold it under another name.
    again = three_step_predictors(model, table, COVARIATES).tables["coefficients"]
    np.testing.assert_allclose(again["estimate"], found["estimate"], atol=1e-6)
    np.testing.assert_allclose(
        wald_test(report, [{2: 1}, {3: 1}]).statistic, report.tables["overall"]["wald"][0]
    )
    pairs = three_step_outcomes(model, table, OUTCOMES["number"], covariates=AGE).tables["pairwise"]
    assert (np.abs(pairs["difference"] - [-8, 6, 14]) < 3 * pairs["std_error"]).all()


def test_bch_weights_are_the_inverse_of_the_errors_of_classification():
    table = X.dropna()
    model = quick_model(n_components=3).fit(table)
    shares = model.predict_proba(table)
    assigned = np.eye(3)[shares.argmax(axis=1)]
    errors = shares.T @ assigned / shares.sum(axis=0)[:, None]
    np.testing.assert_allclose(bch_weights(model, table), assigned @ np.linalg.inv(errors))
    np.testing.assert_allclose(WEIGHTS.sum(axis=1), X.notna().any(axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by_class": True}, "needs covariates"),
        ({"covariates": COVARIATES, "by_class": ["sex"]}, "got 'sex'. The covariates are 'age'"),
        ({"covariates": COVARIATES.assign(twice=2 * AGE)}, "'age', 'twice' are constant or"),
        ({"covariates": OUTCOMES}, "'number' is also a covariate"),
        ({"covariates": COVARIATES[:9]}, "the covariates have 9"),
        ({"covariates": 1.0 * (np.arange(4000) < 40)}, "Among the rows that have outcome"),
        ({"covariates": ["age"]}, "not names"),
        ({"counts": "yes"}, "counts"),
        ({"counts": True}, "no value can be negative"),
        ({"missing_values": {"age": 0}}, "does not have: 'age'"),
    ],
)
def test_refusals(options, message):
    outcome = (OUTCOMES["number"] - 50).mask(np.arange(4000) < 40)
    with pytest.raises(ValueError, match=message):
        three_step_outcomes(MODEL, X, outcome, **options)
