import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from sklearn_lca import (
    EntropyClassSelector,
    KModes,
    KPrototypes,
    LatentClassAnalysis,
    inference,
    metrics,
)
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


MIXED = TABLE.drop(columns=["age", "dose"]).replace({"a": LABEL})
OF_MIXED = LatentClassAnalysis(continuous=["score"], random_state=0).fit(MIXED)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_one_item_of_three_categories_keeps_the_lines():
    items, means = ProfileDisplay.from_estimator(OF_MIXED).ax_
    expected = np.hstack([own[:, own.shape[1] == 2 :] for own in OF_MIXED.probabilities_])
    drawn = np.array([line.get_ydata() for line in items.lines])
    np.testing.assert_array_equal(np.delete(drawn, 5, axis=1), expected)
    assert np.isnan(drawn[:, 5]).all() and items.get_ylabel() == "probability"
    assert items.get_xticklabels()[-1].get_text() == "group: c"
    assert legend_of(means) == [f"class {k} ({w:.0%})" for k, w in enumerate(OF_MIXED.weights_)]
    assert "score" in texts(ProfileDisplay.from_estimator(OF_MIXED, ax=plt.subplots()[1]))


def test_bars_in_given_axes():
    _, axes = plt.subplots(1, 2)
    display = ProfileDisplay.from_estimator(OF_MIXED, MIXED, kind="bars", intervals=True, ax=axes)
    widths = [bar.get_width() for bar in axes[0].patches]
    np.testing.assert_allclose(widths, np.hstack(OF_MIXED.probabilities_).T.ravel())
    assert legend_of(axes[0]) == ["0", "1", " ", LABEL, "b", "c"] and "0.5" in texts(display)
    heights = [
        bar.get_height() for bar in ProfileDisplay.from_estimator(MODEL, kind="bars").ax_.patches
    ]
    np.testing.assert_allclose(heights, np.array(MODEL.probabilities_)[..., 1].T.ravel())


def test_a_heat_map_of_profiles():
    display = ProfileDisplay.from_estimator(MODEL, kind="heatmap")
    expected = np.array(MODEL.probabilities_)[..., 1]
    np.testing.assert_array_equal(display.ax_.images[0].get_array(), expected)
    assert {LABEL, f"{expected[0, 0]:.2f}", "probability of “1”"} <= {*texts(display)}


@pytest.mark.parametrize("is_mixture", [True, False])
def test_the_data_stand_behind_continuous_profiles(is_mixture):
    model = (
        OF_MIXED if is_mixture else KPrototypes(2, continuous=["score"], random_state=0).fit(MIXED)
    )
    means = ProfileDisplay.from_estimator(model, MIXED, show_data=True).ax_[1]
    score = MIXED["score"]
    for k, points in enumerate(means.collections):
        expected = ((score - score.mean()) / score.std(ddof=0))[model.labels_ == k].dropna()
        np.testing.assert_allclose(
            np.sort(points.get_offsets()[:, 1]), np.sort(expected), atol=0.05
        )
    assert len(means.collections) == 2


def test_clusters_show_the_shares_of_their_members():
    model = KModes(3, random_state=0).fit(X).relabel([2, 0, 1])
    expected = X.groupby(model.labels_).mean()
    for table in (None, X):
        ax = ProfileDisplay.from_estimator(model, table).ax_
        np.testing.assert_allclose([line.get_ydata() for line in ax.lines], expected)
    assert legend_of(ax)[0] == f"cluster 0 ({np.mean(model.labels_ == 0):.0%})"


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"kind": "pie"}, "kind must be"),
        (MODEL, {"X": X, "show_data": True}, "has none"),
        (OF_MIXED, {"show_data": True}, "needs X"),
        (OF_MIXED, {"X": MIXED, "show_data": True, "kind": "heatmap"}, "no room"),
        (KModes(2, random_state=0).fit(X), {"X": X, "intervals": True}, "no intervals"),
    ],
)
def test_profiles_that_cannot_be_drawn(model, options, message):
    with pytest.raises(ValueError, match=message):
        ProfileDisplay.from_estimator(model, **options)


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
