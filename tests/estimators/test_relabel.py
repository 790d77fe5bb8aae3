import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sklearn_lca import (
    EntropyClassSelector,
    Fixed,
    KModes,
    LatentClassAnalysis,
    LatentTransitionAnalysis,
    MultipleImputationLCA,
    Survey,
    inference,
    metrics,
    plotting,
)
from tests.helpers import (
    PANEL,
    QUICK_ESTIMATORS,
    estimator_name,
    make_mixed,
    make_panel,
    make_structured,
    make_survey,
    quick_model,
)
from tests.test_pickles import FOLDER

ORDER, NAMES = [2, 0, 1], ["low", "mid $x$", "high"]
TABLE, _ = make_mixed()
ITEMS = TABLE[list("vwxyz")].dropna(how="all")
MIXED = {"continuous": ["score", "dose"], "covariates": ["age", "group"], "random_state": 0}
QUICK = {"n_init": 4, "refine": False, "random_state": 0}
STRUCTURED = make_structured()
CASES = {
    "covariates": (LatentClassAnalysis(3, **MIXED | QUICK), TABLE),
    "structures": (
        LatentClassAnalysis(
            3,
            continuous=list("xyz"),
            covariance_type="tied",
            counts=["n"],
            covariates=["age"],
            group="site",
            invariant=[*"abdexyzn"],
            dependent=[("a", "b")],
            constraints=[Fixed("d", 1, {0.0: 0.3})],
            survey=Survey("wt", cluster="psu"),
            **QUICK,
        ),
        STRUCTURED,
    ),
    "panel": (
        LatentTransitionAnalysis(
            3, **PANEL, covariates=["sex"], transition_covariates=[["age_2"], ["age_3"]], **QUICK
        ),
        make_panel(500),
    ),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    model, X = CASES[request.param]
    with warnings.catch_warnings(action="ignore"):
        return clone(model).fit(X), X


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_is_the_same_model_under_other_numbers(case):
    model, X = case
    before = model.predict_proba(X)
    twin = pickle.loads(pickle.dumps(model.relabel(ORDER, NAMES)))
    np.testing.assert_array_equal(model.predict_proba(X), before)
    np.testing.assert_allclose(twin.predict_proba(X), before[..., ORDER], atol=1e-10)
    np.testing.assert_allclose(twin.score_samples(X), model.score_samples(X), atol=1e-9)
    np.testing.assert_allclose(twin.weights_, model.weights_[ORDER])
    assert twin.bic(X) == pytest.approx(model.bic(X))
    assert metrics.match_classes(twin, model).tolist() == ORDER
    back = twin.relabel(np.argsort(ORDER))
    np.testing.assert_allclose(back.coef_, model.coef_, atol=1e-9)
    assert back.class_names_.tolist() == [NAMES[1], NAMES[2], NAMES[0]]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_reported_errors_are_those_against_the_new_reference(case):
    model, X = case
    twin = model.relabel(ORDER, NAMES)
    fresh = pd.DataFrame(inference.standard_errors(twin, X, intervals="wald"))
    report = twin.summary()
    assert fresh["class_name"].tolist() == [NAMES[k] for k in fresh["class"]]
    kinds = {"coefficients", "transition_coefficients"} & report.tables.keys()
    for key in kinds:
        own = fresh[fresh["parameter"] == key[:-1]]
        assert own["std_error"].notna().any()
        for name in ("estimate", "std_error"):
            np.testing.assert_allclose(report.tables[key][name], own[name], rtol=1e-4)
    assert kinds and "against low" in report and "class 0" not in report
    assert "class 1" not in report


def test_the_reference_changes_as_a_logit_does():
    model = clone(CASES["covariates"][0]).fit(TABLE)
    twin = model.relabel([1, 0, 2])
    np.testing.assert_allclose(twin.coef_, model.coef_[[1, 0, 2]] - model.coef_[1])
    old, new = (own.summary().tables["coefficients"] for own in (model, twin))
    np.testing.assert_allclose(*(own["std_error"][own["class"] == 1] for own in (old, new)), 1e-5)


def test_pooled_figures_follow():
    model = MultipleImputationLCA(3, n_imputations=3, burn_in=5, thin=2, **MIXED)
    with warnings.catch_warnings(action="ignore"):
        twin = model.fit(TABLE).relabel([1, 0, 2], NAMES)
    old, new = (pd.DataFrame(own.pooled_).set_index("parameter") for own in (model, twin))
    np.testing.assert_array_equal(
        new.loc["weight", "lower"], old.loc["weight", "lower"].iloc[[1, 0, 2]]
    )
    old, new = (own.loc["coefficient"].query("`class` == 1") for own in (old, new))
    np.testing.assert_allclose(new[["estimate", "lower"]], -old[["estimate", "upper"]])
    np.testing.assert_allclose(new["fmi"], old["fmi"])
    classes = [own.impute(TABLE, return_classes=True)[1] for own in (model, twin)]
    np.testing.assert_array_equal(np.array([1, 0, 2])[classes[1]], classes[0])
    np.testing.assert_allclose(twin.em_model_.weights_, twin.weights_, atol=0.06)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "estimator", [e for e in QUICK_ESTIMATORS if hasattr(e, "summary")], ids=estimator_name
)
def test_every_model_takes_names_until_it_is_refitted(estimator):
    X = make_survey()
    model = clone(estimator).fit(X)
    twin = model.relabel([1, 0], ["<b>", "other"])
    np.testing.assert_array_equal(twin.predict(X), 1 - model.predict(X))
    assert twin.class_names_.tolist() == ["<b>", "other"]
    assert "<b>" in twin.summary() and "<b>" not in model.summary()
    if estimator_name(model) != "GoodnessOfFitSearch":  # whose output is the kept items
        assert [*twin.set_output(transform="pandas").transform(X)] == ["<b>", "other"]
    assert twin.relabel(["other", "<b>"]).predict(X).tolist() == model.predict(X).tolist()
    assert twin.fit(X).class_names_.tolist() == model.class_names_.tolist()
    with pytest.raises(NotFittedError):
        clone(twin).relabel()


def test_names_reach_three_steps_and_plots():
    pytest.importorskip("matplotlib").use("agg")
    X = TABLE[[*"vwxyz", "score"]]
    model = quick_model(n_components=3, continuous=["score"], n_init=5).fit(X)
    twin = model.relabel(ORDER, NAMES)
    old, new = (
        inference.three_step_outcomes(own, X, TABLE[["age"]]).tables for own in (model, twin)
    )
    old, new = (next(iter(own.values())) for own in (old, new))
    np.testing.assert_allclose(new["estimate"], old["estimate"][ORDER], atol=0.02)
    assert new["class_name"].tolist() == NAMES
    assert "against low" in inference.three_step_predictors(twin, X, TABLE[["age"]])
    figure = plotting.ProfileDisplay.from_estimator(twin).figure_
    texts = [text.get_text() for text in figure.axes[-1].get_legend().get_texts()]
    assert texts == [f"{name} ({w:.0%})" for name, w in zip(NAMES, twin.weights_, strict=True)]


def test_a_stored_model_shows_no_errors_of_another_reference():
    model = pickle.loads((FOLDER / "0.1.0" / "regression.pickle").read_bytes())
    report = model.relabel([1, 0]).summary()
    assert np.isnan(report.tables["coefficients"]["std_error"]).all()
    assert "Call standard_errors" in report


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": [0, 0]}, "each of the numbers 0 to 1 once"),
        ({"order": [True, False]}, "each of the numbers"),
        ({"order": ["low", "high"]}, "New names go in names="),
        ({"names": ["a", "a"]}, "2 different texts"),
        ({"names": "ab"}, "2 different texts"),
        ({"names": ["a", " "]}, "none of them blank"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        quick_model().fit(make_survey()).relabel(**arguments)


def test_classes_are_matched_by_item_and_label_across_samples():
    X = make_mixed(3000, seed=1)[0]
    first = quick_model(n_components=3, n_init=5).fit(ITEMS).relabel(ORDER)
    other = X[list("zyxwv")].dropna(how="all")
    for model in (EntropyClassSelector(quick_model(n_init=5), [3]), KModes(3, random_state=0)):
        second = model.fit(other).relabel([1, 2, 0])
        second = second.relabel(metrics.match_classes(first, second))
        assert (first.predict(other[list("vwxyz")]) == second.predict(other)).mean() > 0.7
    with pytest.raises(ValueError, match="they have 3 and 2"):
        metrics.match_classes(first, quick_model().fit(ITEMS))
    with pytest.raises(ValueError, match="no item in common"):
        metrics.match_classes(first, clone(first).fit(ITEMS.add_prefix("q")))
