"""Names and notes that come from the earlier steps of a pipeline."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    OneHotEncoder,
    OrdinalEncoder,
)

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    KModes,
    inference,
    metrics,
    write_report,
)
from sklearn_lca.exceptions import DataWarning
from tests.helpers import make_survey, quick_model

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
TABLE = make_survey(["no", "yes"]).astype(object).assign(spend=np.random.default_rng(0).random(600))
NAMES = ["spend", "q1", "q2", "q3", "q4", "q5"]


def reordering(encode="ordinal"):
    bins = KBinsDiscretizer(3, encode=encode, strategy="uniform")
    return ColumnTransformer([("bins", bins, [5])], remainder="passthrough")


def items_of(table):
    return [*dict.fromkeys(table["item"][table["parameter"] == "probability"])]


WRAPPERS = {
    "pipeline": lambda *steps: make_pipeline(*steps, quick_model()),
    "nested": lambda first, *steps: make_pipeline(first, make_pipeline(*steps, quick_model())),
    "selector last": lambda *steps: make_pipeline(*steps, EntropyClassSelector(quick_model(), [2])),
    "selector around": lambda *steps: EntropyClassSelector(
        make_pipeline(*steps, quick_model()), [2]
    ),
    "grid": lambda *steps: GridSearchCV(make_pipeline(*steps, quick_model()), {}, cv=2),
    "search of items": lambda *steps: make_pipeline(
        *steps, GoodnessOfFitSearch(quick_model(), max_subsets=0)
    ),
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_items_keep_their_names(wrapper, tmp_path):
    fitted = WRAPPERS[wrapper](reordering("onehot-dense"), OrdinalEncoder()).fit(TABLE)
    assert items_of(inference.standard_errors(fitted, TABLE, intervals="wald")) == NAMES
    assert {*metrics.bivariate_residuals(fitted, TABLE)["item_a"]} <= {*NAMES}
    shouted = [name.upper() for name in TABLE]
    errors = inference.standard_errors(fitted, TABLE, intervals="wald", feature_names=shouted)
    assert items_of(errors) == [name.upper() for name in NAMES]


@pytest.mark.parametrize("X", [TABLE, TABLE.values], ids=["frame", "array"])
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_feature_names_are_those_of_x_or_of_the_last_step(X, output):
    fitted = make_pipeline(reordering().set_output(transform=output), quick_model()).fit(X)
    errors = inference.standard_errors(fitted, X, intervals="wald", feature_names=[*TABLE])
    assert items_of(errors) == NAMES
    assert {*errors["category"][errors["item"] == "q1"]} == {"no", "yes"}
    last = fitted[:-1].get_feature_names_out()
    assert items_of(inference.standard_errors(fitted, X, intervals="wald", feature_names=last)) == [
        *last
    ]


def test_steps_that_encode_drop_or_say_nothing():
    X = TABLE.drop(columns="spend").assign(q3="yes")
    fitted = make_pipeline(OneHotEncoder(), VarianceThreshold(), quick_model()).fit(X)
    errors = inference.standard_errors(fitted, X)
    assert items_of(errors) == ["q1", "q2", "q4", "q5"] and {*errors["category"]} == {
        "",
        "no",
        "yes",
    }
    X = TABLE.drop(columns="spend")
    fitted = make_pipeline(FunctionTransformer(lambda own: own.values[:, ::-1]), quick_model()).fit(
        X
    )
    assert items_of(inference.standard_errors(fitted, X)) == ["x0", "x1", "x2", "x3", "x4"]
    with pytest.warns(DataWarning, match="feature_names was not used"):
        assert items_of(inference.standard_errors(fitted, X, feature_names=[*X]))[0] == "x0"
    fitted = make_pipeline(FunctionTransformer(lambda own: own.iloc[:, ::-1]), quick_model()).fit(X)
    assert items_of(inference.standard_errors(fitted, X, feature_names=[*"abcde"])) == [*"edcba"]


def test_summaries_plots_and_pooled_fits_have_them_too():
    selector = WRAPPERS["selector around"](reordering()).fit(TABLE)
    assert [*dict.fromkeys(selector.summary().tables["probabilities"]["item"])] == NAMES
    assert "passed through ColumnTransformer" in str(selector.summary())
    assert items_of(selector.parameters()) == NAMES
    assert items_of(inference.pool_fits(selector.best_estimator_, [TABLE, TABLE])) == NAMES
    plt = pytest.importorskip("matplotlib.pyplot")
    from sklearn_lca.plotting import ProfileDisplay, ResidualDisplay

    for display in (
        ProfileDisplay.from_estimator(selector),
        ResidualDisplay.from_estimator(selector, TABLE),
    ):
        texts = [text.get_text() for text in display.figure_.findobj(plt.Text)]
        assert any("q3" in text for text in texts)
        plt.close(display.figure_)


@pytest.mark.parametrize("last", [quick_model(), EntropyClassSelector(quick_model(), 2), KModes(2)])
def test_a_report_says_what_the_steps_did(last, tmp_path):
    X = TABLE.drop(columns="spend")
    X = X.mask(pd.DataFrame(np.arange(3000).reshape(600, 5) % 11 == 0, columns=X.columns))
    fitted = make_pipeline(SimpleImputer(strategy="most_frequent"), last).fit(X)
    page = write_report(fitted, X, tmp_path / "report.html").read_text("utf-8")
    assert "with 273 empty cells (9.1%)" in page and "passed through SimpleImputer" in page
    assert "no missing cells" not in page and ">q4<" in page and ">x3<" not in page
