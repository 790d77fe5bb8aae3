import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from sklearn_lca import EntropyClassSelector, KModes, LatentClassAnalysis, inference, metrics
from sklearn_lca.plotting import ProfileDisplay, ResidualDisplay, ScreeDisplay, SelectionDisplay
from tests.helpers import make_mixed

matplotlib.use("agg")
LABEL = r"<b>$5 & \up$"  # as mathematics this would not even parse
TABLE = make_mixed(400)[0].rename(columns={"x": LABEL})
X = TABLE.iloc[:, :5]
QUICK = LatentClassAnalysis(n_init=3, refine=False, random_state=0)
MODEL = LatentClassAnalysis(random_state=0).fit(X)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def texts(display):
    display.figure_.canvas.draw()
    return [text.get_text() for text in display.figure_.findobj(matplotlib.text.Text)]


def test_binary_profiles_with_intervals():
    display = ProfileDisplay.from_estimator(MODEL, X, intervals=True)
    for k, line in enumerate(display.ax_.lines):
        np.testing.assert_array_equal(line.get_ydata(), [p[k, 1] for p in MODEL.probabilities_])
    errors = inference.standard_errors(MODEL, X)
    rows = (errors["category"] == "1") & (errors["class"] == 0)
    drawn = np.array(display.ax_.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(drawn, np.c_[errors["lower"], errors["upper"]][rows])
    assert LABEL in texts(display)


def test_polytomous_and_continuous_profiles_in_given_axes():
    table = TABLE.drop(columns=["age", "dose"]).replace({"a": LABEL})
    model = LatentClassAnalysis(continuous=["score"], random_state=0).fit(table)
    _, axes = plt.subplots(1, 2)
    display = ProfileDisplay.from_estimator(model, table, intervals=True, ax=axes)
    widths = [bar.get_width() for bar in axes[0].patches]
    np.testing.assert_allclose(widths, np.hstack(model.probabilities_).T.ravel())
    assert f"{LABEL} | b | c" in texts(display) and len(axes[1].lines) == 2
    assert "score" in texts(ProfileDisplay.from_estimator(model, ax=plt.subplots()[1]))


def test_selection_curves():
    selector = EntropyClassSelector(QUICK, 4, cv=2).fit(X)
    display = SelectionDisplay.from_estimator(selector)
    criteria, entropy, _ = display.ax_
    np.testing.assert_array_equal(criteria.lines[0].get_ydata(), selector.cv_results_["aic"])
    np.testing.assert_array_equal(
        entropy.lines[-1].get_ydata(), selector.cv_results_["entropy_threshold"]
    )
    assert f"BIC chooses {selector.best_by_criterion_['bic']}" in texts(display)
    with pytest.raises(ValueError, match="KModes"):
        ScreeDisplay.from_estimator(selector)


def test_scree():
    selector = EntropyClassSelector(KModes(), 5, criterion="bic", random_state=0).fit(X)
    line = ScreeDisplay.from_estimator(selector).ax_.lines[0]
    np.testing.assert_array_equal(line.get_ydata(), selector.cv_results_["maf"])


def test_heat_map():
    display = ResidualDisplay.from_estimator(MODEL, X)
    table, names = metrics.bivariate_residuals(MODEL, X), list(X.columns)
    for a, b, value in zip(table["item_a"], table["item_b"], table["residual"], strict=True):
        assert display.ax_.images[0].get_array()[names.index(b) - 1, names.index(a)] == value
    assert LABEL in texts(display)
    assert "&lt;b&gt;$5 &amp;" in table._repr_html_()


def test_long_labels_keep_what_tells_them_apart():
    names = [f"In the past 12 months, have you had {x} on most days of the week?" for x in "abcde"]
    assert "…c…" in texts(ProfileDisplay.from_estimator(MODEL, feature_names=names))


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        ProfileDisplay.from_estimator(MODEL)
