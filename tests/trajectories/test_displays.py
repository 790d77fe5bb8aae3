"""What a trajectory model draws and writes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, write_report
from sklearn_lca.datasets import load_caries
from sklearn_lca.plotting import TrajectoryDisplay
from tests.trajectories.test_curves import CLASSES, LONG, fit

TABLE = LONG.assign(ill=np.random.default_rng(0).random(len(LONG)) < 0.2 + 0.5 * CLASSES)


def test_the_plot_has_the_curves_the_observed_means_and_the_people():
    model = fit(TABLE).relabel(names=["$low", "$high"])
    display = TrajectoryDisplay.from_estimator(model, TABLE)
    members = model.predict_proba(TABLE)[:, 0]
    for panel, item in zip(display.ax_, ("y", "ill"), strict=True):
        curve, points = panel.lines[:2]
        table = model.trajectories([0, 4])
        ends = table["estimate"][(table["item"] == item) & (table["class"] == 0)]
        np.testing.assert_allclose(curve.get_ydata()[[0, -1]], ends)
        sums = TABLE.assign(total=TABLE[item] * members, n=members).groupby("time").sum()
        np.testing.assert_allclose(points.get_ydata(), sums["total"] / sums["n"])
    assert display.ax_[1].get_ylabel() == "P(ill = True)"
    by_class = TrajectoryDisplay.from_estimator(model, TABLE, show_people=True).ax_
    assert by_class.shape == (2, 2) and len(by_class[0, 0].lines) == 100 + 2
    assert by_class[0, 1].get_title().startswith("$high (")
    assert len(TrajectoryDisplay(model.trajectories()).plot().ax_) == 2
    plt.close("all")


def test_the_plot_refuses_what_it_cannot_draw():
    with pytest.raises(ValueError, match="show_people=True needs X"):
        TrajectoryDisplay.from_estimator(fit(), show_people=True)
    with pytest.raises(ValueError, match="needs a LatentTrajectoryAnalysis"):
        TrajectoryDisplay.from_estimator(LatentClassAnalysis(1).fit(load_caries().data))


def test_the_report_answers_the_checklist(tmp_path):
    selector = EntropyClassSelector(fit(tol=1e-7), 3, param_grid={"degree": [0, 1]}).fit(LONG)
    page = write_report(selector, LONG, tmp_path / "report.html").read_text(encoding="utf-8")
    for words in (
        f"250 people and 1 item, with {len(LONG):,} observed values",
        "The Fit chapter compares several values of degree.",
        "To do: give EntropyClassSelector a param_grid over random_effects.",
        "The candidate with 3 classes.",
        "A linear mixed-effects model with heterogeneity",
        "Follow-up by class",
    ):
        assert words in page
