"""Every result is a table whose decimals line up, and can go into the written report."""

import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_lca import MultipleImputationLCA, inference, metrics, write_report
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import make_mixed, quick_model

TABLE = make_mixed(900)[0].rename(columns={"score": "<b>$score"})
X = TABLE[list("vwxyz")].fillna(0)
MODEL = quick_model(n_components=3, tol=1e-12).fit(X).relabel(names=["p", "q", "r"])
ESTIMATES = [pd.Series({"age": 0.42 + shift, "sex": -30 * shift}) for shift in (0, 0.05, -0.03)]
VARIANCES = [pd.Series({"sex": 4.0, "age": 0.002})] * 3


@cache
def results():
    general = quick_model(n_components=3, covariates=["age"]).fit(X.assign(age=TABLE["age"]))
    return {
        "compare": inference.compare(MODEL, general, X.assign(age=TABLE["age"])),
        "bootstrap": inference.bootstrap_lrt(MODEL, X, n_bootstrap=4, random_state=0),
        "vlmr": inference.vlmr_test(MODEL, X),
        "fit": metrics.goodness_of_fit(MODEL, X),
        "pool_test": inference.pool_test(ESTIMATES, [np.diag([0.002, 4])] * 3),
    }


@cache
def outcomes():
    given = TABLE[["<b>$score", "group"]]
    return inference.three_step_outcomes(MODEL, X, given, covariates=TABLE["age"])


def columns_of(markdown):
    lines = [line for line in markdown.splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


@pytest.mark.parametrize("name", ["compare", "bootstrap", "vlmr", "fit", "pool_test"])
def test_a_test_keeps_its_fields_and_is_a_table(name):
    test = pickle.loads(pickle.dumps(results()[name]))
    assert len(test) == {"vlmr": 6, "fit": 9}.get(name, 4) and isinstance(test, tuple)
    assert columns_of(test.to_markdown(digits=4))["statistic"][0] == f"{test[0]:.4f}"
    assert f"{test[0]:.2f}" in test.to_latex() and f"{test[0]:.2f}" in test.to_html()
    assert pd.DataFrame(test.table)["statistic"][0] == test[0]


def test_tests_say_what_they_test():
    found = results()
    assert found["compare"].hypothesis == "covariates: None against ['age']"
    assert found["pool_test"].hypothesis == "age = sex = 0"
    table = columns_of(found["bootstrap"].to_markdown())
    assert (table["hypothesis"], table["p"]) == (("2 against 3 classes",), ("≤ 0.2",))


def test_classification_is_a_table():
    found = metrics.classification_diagnostics(MODEL, X)
    table = columns_of(found.to_markdown(digits=2))
    assert table["class"] == ("p", "q", "r") and table["AvePP"][0] == f"{found.avepp[0]:.2f}"


def test_pool_has_labels_and_p_values():
    pooled = inference.pool(ESTIMATES, VARIANCES, level=0.9)
    assert len(pooled) == 10 and pooled.labels == ["age", "sex"]
    expected = 2 * stats.t.sf(np.abs(pooled.estimate) / pooled.std_error, pooled.df)
    np.testing.assert_allclose(pooled.table["p_value"], expected)
    assert {"term", "90% from", "p"} <= columns_of(pooled.to_markdown()).keys()
    assert "0.427" in repr(inference.pool([0.42, 0.47, 0.39], [0.002] * 3))
    assert inference.pool(np.ones((3, 2, 2)), np.ones((3, 2, 2))).labels[1] == (0, 1)


@pytest.mark.filterwarnings("ignore:The model leaves out associations")
def test_an_imputation_model_has_standard_errors():
    table = TABLE[[*"vwxyz", "age"]]
    model = MultipleImputationLCA(
        covariates=["age"], n_imputations=4, burn_in=20, thin=10, random_state=0
    ).fit(table)
    pooled, found = model.pooled_, inference.standard_errors(model, table)
    for name in ("estimate", "std_error", "lower", "upper", "p_value"):
        np.testing.assert_allclose(found[name], pooled[name])
    assert type(vars(model)["pooled_"]) is dict and "FMI" in pooled.to_latex()
    is_logit = pooled["parameter"] == "coefficient"
    shown = model.summary().tables["coefficients"]["p_value"]
    np.testing.assert_allclose(pooled["p_value"][is_logit], shown)
    assert np.isnan(pooled["p_value"][~is_logit]).all()
    narrower = inference.standard_errors(model, table, level=0.5, feature_names=[*"ABCDEF"])
    assert (narrower["lower"] > pooled["lower"]).all() and "A" in narrower["item"]
    with pytest.raises(ValueError, match="em_model_"):
        inference.standard_errors(model, table, method="bootstrap")
    with pytest.raises(ValueError, match="pool_test"):
        inference.wald_test(found, {0: 1})


@pytest.mark.parametrize("digits", [None, 1, 5])
def test_decimals_line_up(digits):
    for table in outcomes().tables.values():
        for header, cells in columns_of(table.to_markdown(digits)).items():
            found = (re.fullmatch(r"[<-]?\d+\.(\d+)", cell) for cell in cells)
            decimals = {len(own[1]) for own in found if own}
            assert len(decimals) <= 1
            if digits and decimals:
                assert decimals == {max(digits, 3) if header == "p" else digits}
    with pytest.raises(ValueError, match="digits"):
        outcomes().to_latex(-1)


def test_a_small_slope_does_not_read_as_zero():
    for scale, pattern in ((1e3, r"0\.0000\d\d"), (1e9, r"\d\.\d\de-11")):
        report = inference.three_step_predictors(MODEL, X, TABLE["age"] * scale)
        assert report.tables["coefficients"]["note"][2] == "small units"
        assert re.fullmatch(
            pattern, columns_of(report.tables["coefficients"].to_markdown())["log-odds"][2]
        )


def test_odds_ratios_stand_in_one_table_and_vast_ones_are_marked():
    table = inference.three_step_predictors(MODEL, X, TABLE["age"] / 400).tables["coefficients"]
    assert table["odds_ratio"][2] > 1e12 and table["note"][2] == "extreme"
    assert table.to_latex().count(r"\begin{tabular}") == 1 and "other units" in table.to_latex()
    with pytest.warns(ModelWarning, match="separation"):
        report = inference.three_step_predictors(MODEL, X, MODEL.predict(X) == 1)
    assert "unbounded" in columns_of(report.tables["coefficients"].to_markdown())["note"]


def test_the_written_report_takes_them_all_in(tmp_path):
    predictors = inference.three_step_predictors(MODEL, X, TABLE[["age"]])
    tests = {"<i>Age": results()["compare"], "Three classes": results()["vlmr"]}
    path = tmp_path / "paper.html"
    write_report(MODEL, X, path, outcomes=outcomes(), predictors=[predictors], comparisons=tests)
    page = path.read_text()
    methods = page.partition('id="methods"')[2]
    assert all(f'id="{name}"' in page for name in ("outcomes", "predictors", "comparisons"))
    assert outcomes().tables["pairwise"].to_html().partition("<table>")[2][:300] in page
    assert "<b>" not in page and "<i>" not in page and "&lt;i&gt;Age" in page
    for words in (
        "adjusted for age",
        "regressed on age",
        "likelihood-ratio test",
        "Hagenaars (2004).",
    ):
        assert words in methods

    for options, message in [
        ({"outcomes": predictors}, "got that of three_step_predictors"),
        ({"outcomes": TABLE}, "got a DataFrame"),
        ({"comparisons": [0.03]}, "got a float"),
    ]:
        with pytest.raises(ValueError, match=message):
            write_report(MODEL, X, path, **options)
    with pytest.raises(ValueError, match="in another order"):
        write_report(MODEL.relabel([1, 0, 2]), X, path, outcomes=outcomes())
