"""Items of all families in one model, with every other feature of the package."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    LatentClassAnalysis,
    Survey,
    inference,
    metrics,
    write_report,
)
from sklearn_lca.exceptions import DataWarning, ModelWarning
from sklearn_lca.families import (
    Binomial,
    Censored,
    NegativeBinomial,
    Ordinal,
    Poisson,
    ZeroInflatedPoisson,
)
from sklearn_lca.plotting import ProfileDisplay

FAMILIES = {
    "pain": "ordinal",
    "visits": NegativeBinomial("years"),
    "mood": Ordinal("adjacent"),
    "falls": ZeroInflatedPoisson("years"),
    "right": Binomial("asked"),
    "score": Censored(0),
    "height": "normal",
    "calls": "poisson",
}
MODEL = LatentClassAnalysis(families=FAMILIES, n_init=4, refine=False, random_state=0)


@cache
def make_table(n_rows=500):
    rng = np.random.default_rng(0)
    high, years, asked = (
        1 * (rng.random(n_rows) < 0.4),
        rng.choice([1, 2.5], n_rows),
        rng.integers(3, 9, n_rows),
    )
    table = pd.DataFrame(
        {
            "pain": np.digitize(rng.logistic(2 * high), [0, 1, 2.5]),
            "a": rng.random(n_rows) < 0.2 + 0.5 * high,
            "visits": rng.negative_binomial(2, 2 / (2 + (1 + 3 * high) * years)),
            "mood": rng.binomial(2, 0.3 + 0.4 * high),
            "falls": rng.poisson((1 + high) * years) * (rng.random(n_rows) < 0.6),
            "right": rng.binomial(asked, 0.7 - 0.3 * high),
            "score": np.maximum(rng.normal(2 * high, 1.5), 0),
            "height": rng.normal(170 + 5 * high, 8),
            "calls": rng.poisson(1 + high),
        }
    ).astype(float)
    return table.mask(rng.random(table.shape) < 0.1).assign(years=years, asked=asked), high


@cache
def fitted():
    return clone(MODEL).set_params(refine=True).fit(make_table()[0])


def test_weights_are_copies_of_rows():
    table, weights = make_table()[0], 1 + np.arange(500) % 3
    weighted = clone(MODEL).fit(table, sample_weight=weights)
    copied = clone(MODEL).fit(table.loc[table.index.repeat(weights)])
    np.testing.assert_allclose(weighted.parameters()["estimate"], copied.parameters()["estimate"])


def test_it_pickles_clones_and_relabels():
    model, (table, high) = fitted(), make_table()
    assert (model.labels_ == high).mean() > 0.9
    swapped = pickle.loads(pickle.dumps(model)).relabel([1, 0])
    np.testing.assert_allclose(swapped.predict_proba(table), model.predict_proba(table)[:, ::-1])
    assert metrics.match_classes(model, swapped).tolist() == [1, 0]
    assert (
        [own.shape[1] for own in swapped.probabilities_]
        == [4, 2, 3]
        == [*map(len, model.categories_)]
    )
    assert model.score(table) * 500 == pytest.approx(model.log_likelihood_)


def test_samples_come_from_the_model():
    model, table = fitted(), make_table()[0]
    drawn = pd.DataFrame(model.sample(5000)[0], columns=table.columns).astype(float)
    assert {*drawn["years"]} == {1, 2.5} and (drawn["right"] <= drawn["asked"]).all()
    assert (np.abs(drawn.mean() - table.mean()) < 0.1 * table.std()).all()


@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_the_bootstrap_and_a_survey_agree_with_the_information():
    table = make_table()[0]
    observed = inference.standard_errors(fitted(), table, intervals="wald")["std_error"]
    options = {
        "method": "bootstrap",
        "n_bootstrap": 30,
        "random_state": 0,
        "intervals": "wald",
        "n_jobs": 1,
    }
    surveyed = table.assign(wt=2.0, psu=np.arange(500) // 2)
    model = clone(MODEL).set_params(survey=Survey("wt", cluster="psu")).fit(surveyed)
    for other in (
        inference.standard_errors(fitted(), table, **options),
        inference.standard_errors(model, surveyed, intervals="wald"),
    ):
        assert np.median(other["std_error"] / observed) == pytest.approx(1, abs=0.1)


def test_free_groups_are_separate_fits():
    table = make_table()[0].assign(site=np.arange(500) % 2)
    model = clone(MODEL).set_params(group="site", invariant=False).fit(table)
    apart = [clone(MODEL).fit(own.drop(columns="site")) for _, own in table.groupby("site")]
    assert model.log_likelihood_ == pytest.approx(
        sum(own.log_likelihood_ for own in apart), abs=1e-3
    )
    expected = [own.family_parameters_["falls"]["rate"] for own in apart]
    np.testing.assert_allclose(model.group_family_parameters_["falls"]["rate"], expected, rtol=1e-2)
    partly = clone(model).set_params(invariant=["pain", "height", "falls"]).fit(table)
    with pytest.warns(ModelWarning, match="rows are few"):
        assert inference.compare(partly, model, table).df == 4 + 4 + 4
    assert {*partly.summary().tables["group_rates"]["item"]} == {"calls", "visits"}
    assert [own.shape for own in partly.group_probabilities_] == [(2, 2, 4), (2, 2, 2), (2, 2, 3)]


def test_a_dask_table_gives_the_same_fit():
    frames, table = pytest.importorskip("dask.dataframe"), make_table()[0]
    model = clone(MODEL).fit(frames.from_pandas(table, npartitions=2))
    assert model.log_likelihood_ == pytest.approx(fitted().log_likelihood_, abs=1e-4)


def test_three_steps_recover_an_outcome(no_check_for_weak_classes):
    table, high = make_table()
    outcome = np.random.default_rng(1).normal(10 + high, 0.3)
    found = inference.three_step_outcomes(fitted(), table, outcome).tables["estimates"]
    np.testing.assert_allclose(found["estimate"], [10, 11], atol=0.08)


def test_the_selector_chooses_by_bic_and_says_so(tmp_path):
    table = make_table()[0]
    selector = EntropyClassSelector(clone(MODEL).set_params(tol=1e-7), range(1, 4)).fit(table)
    assert (selector.best_n_components_, selector.criterion_) == (2, "bic")
    assert "BIC takes its place" in " ".join(selector.summary().split())
    page = write_report(selector, table, tmp_path / "report.html").read_text(encoding="utf-8")
    for words in (
        "Dispersions",
        "extra zero",
        "Thresholds",
        "negative binomial, with",
        "censored at 0",
    ):
        assert words in page
    assert "There are no intervals" not in page


def test_each_profile_parameter_gets_a_panel():
    pytest.importorskip("matplotlib")
    display = ProfileDisplay.from_estimator(fitted())
    titles = {ax.get_ylabel() for ax in display.ax_}
    assert titles == {
        "",  # stacked bars have their scale on the other axis
        "mean, in standard deviations",
        "rate",
        "success probability",
        "zero probability",
    }


@pytest.mark.filterwarnings("ignore:Some counts are overdispersed")  # as they are in one class
def test_a_grid_compares_families_of_the_same_answers():
    table = make_table()[0][["pain", "mood", "a", "right"]]
    grid = {"families": [None, "ordinal"]}
    selector = EntropyClassSelector(
        LatentClassAnalysis(n_init=4, refine=False),
        [1, 2, 3],
        param_grid=grid,
        criterion="bic",
        random_state=0,
    )
    assert selector.fit(table).best_params_ == {"families": "ordinal", "n_components": 2}
    search = GridSearchCV(clone(MODEL), {"n_components": [1, 2]}, cv=2).fit(make_table()[0])
    assert search.best_params_ == {"n_components": 2}


@pytest.mark.parametrize("family", ["poisson", Poisson("years"), ZeroInflatedPoisson("years")])
def test_overdispersion_draws_a_hint(family):
    table = make_table()[0][["pain", "a", "mood", "years"]]
    table = table.assign(y=np.random.default_rng(0).negative_binomial(1, 0.1, 500))
    given = {"y": family, "pain": "ordinal"}
    model = clone(MODEL).set_params(families=given)
    with pytest.warns(ModelWarning, match="overdispersed.*'y'.*negative_binomial"):
        model.fit(table.drop(columns="years") if family == "poisson" else table)


def test_one_family_holds_for_all_other_items():
    table = make_table()[0][["visits", "falls", "height", "years"]]
    settings = {"continuous": ["height"], "n_init": 2, "random_state": 0}
    by_name = LatentClassAnalysis(families=NegativeBinomial("years"), **settings).fit(table)
    settings["continuous"] = [2]
    by_position = LatentClassAnalysis(families={(0, 1): NegativeBinomial(3)}, **settings).fit(
        table.values
    )
    assert [*by_name.family_parameters_] == ["visits", "falls"]
    assert by_position.log_likelihood_ == pytest.approx(by_name.log_likelihood_)


def test_a_constant_item_is_left_out():
    table, model = (
        make_table()[0],
        clone(MODEL).set_params(families=FAMILIES | {"none": "negative_binomial"}),
    )
    with pytest.warns(DataWarning, match="'none'"):
        model.fit(table.assign(none=0))
    assert model.log_likelihood_ == pytest.approx(fitted().log_likelihood_)
    assert model.n_parameters_ == fitted().n_parameters_


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        ({}, {"visits": -1}, "'visits' is negative binomial.*got -1"),
        ({}, {"falls": 0.5}, "'falls' is zero-inflated Poisson.*got 0.5"),
        ({}, {"years": 0}, "'visits'.*exposure 0"),
        ({}, {"score": "high"}, "'score' must hold numbers"),
        ({}, {"pain": np.arange(500)}, "'pain' has 500 categories"),
        ({"families": "gaussian"}, {}, "one of .*'negative_binomial'.*got 'gaussian'"),
        ({"families": ["pain"]}, {}, "a dict from columns"),
        ({"families": Ordinal}, {}, r"such as Ordinal\(\)"),
        ({"families": {"pian": "ordinal"}}, {}, "'pian', which is no column"),
        ({"counts": ["pain"]}, {}, "more than once: 'pain'"),
        ({"dependent": [("pain", "a")]}, {}, "not ordinal.* got 'pain'"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_mistakes_name_their_cause(settings, changes, message):
    with pytest.raises(ValueError, match=message):
        clone(MODEL).set_params(**settings).fit(make_table()[0].assign(**changes))


def test_statistics_of_the_table_of_patterns_are_refused():
    table = make_table()[0]
    with pytest.raises(ValueError, match="not defined for a model with"):
        metrics.goodness_of_fit(fitted(), table)
    with pytest.raises(ValueError, match="sets families"):
        GoodnessOfFitSearch(MODEL).fit(table)


def with_item(values, **others):
    return make_table()[0][["a", "mood", "pain"]].assign(y=values, **others)


def fit_item(family, table, **settings):
    settings = {"n_init": 2, "refine": False, "random_state": 0} | settings
    return LatentClassAnalysis(families={"y": family}, **settings).fit(table)


@pytest.mark.parametrize("value", [3.0, np.nan])
def test_an_ordinal_item_without_two_categories_adds_nothing(value):
    table = with_item(value)
    with pytest.warns(DataWarning, match="say nothing about the classes: 'y'"):
        model = fit_item("ordinal", table)
    without = LatentClassAnalysis(random_state=0).fit(table.drop(columns="y"))
    assert model.log_likelihood_ == pytest.approx(without.log_likelihood_)
    assert model.n_parameters_ == without.n_parameters_


def test_an_ordinal_item_may_have_many_categories_but_needs_its_lowest():
    table = with_item(np.arange(500) % 22)
    assert fit_item("ordinal", table, n_init=1).probabilities_[3].shape == (2, 22)
    with pytest.warns(DataWarning, match="'y' is ordinal .* nobody gave its lowest category"):
        fit_item("ordinal", with_item(1 + table["pain"]), categories={"y": [0, 1, 2, 3, 4]})


@pytest.mark.parametrize("limit", [0.1, 0.7])
def test_float32_values_are_still_censored(limit):
    values = make_table()[0]["score"].clip(limit)
    single, double = (fit_item(Censored(limit), with_item(values.astype(t))) for t in "fd")
    assert single.log_likelihood_ == pytest.approx(double.log_likelihood_, abs=1e-3)


@pytest.mark.filterwarnings("ignore:The solution is degenerate")
@pytest.mark.parametrize("family", ["censored", Censored(np.log(0.5))])
def test_a_heap_beside_the_limit_draws_a_warning(family):
    values = (make_table()[0]["score"] + np.log(0.5)).round(3)
    with pytest.warns(DataWarning, match="not taken as censored. If they are, set lower=-0.693"):
        fit_item(family, with_item(values), n_init=1)


def test_one_count_over_several_exposures_is_no_constant():
    model = fit_item(Poisson("t"), with_item(1, t=1 + 9 * make_table()[1]))
    assert np.ptp(model.family_parameters_["y"]["rate"]) > 0.3


def test_small_risks_keep_their_digits():
    model = fit_item(Binomial("n"), with_item(100 + 300 * make_table()[1], n=10**6))
    assert "0.00010" in str(model.summary()) and "0.00040" in str(model.summary())
