"""Sets of items with a free joint table."""

import numpy as np
import pytest

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, inference, metrics
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import ITEMS, load_frame, make_structured, quick_model

CARIES, PAIR = load_frame("caries"), [("dentist1", "dentist3")]
MODEL = LatentClassAnalysis(dependent=PAIR, random_state=0).fit(CARIES)


def test_the_caries_pair_as_in_polca():
    assert (MODEL.log_likelihood_, MODEL.n_parameters_) == (pytest.approx(-7446.32017), 13)
    (joint,), fit = MODEL.joint_probabilities_, metrics.goodness_of_fit(MODEL, CARIES)
    np.testing.assert_allclose(joint[1], [[0.34683, 0.28693], [0.10508, 0.26116]], atol=1e-4)
    np.testing.assert_allclose(joint.sum(axis=1), MODEL.probabilities_[2])
    assert (fit.g2, fit.dof) == (pytest.approx(91.71634, abs=1e-4), 18)


@pytest.mark.filterwarnings("ignore:.*boundary")
def test_without_gaps_it_is_the_model_of_the_merged_item():
    merged = CARIES.assign(dentist1=2 * CARIES["dentist1"] + CARIES["dentist3"]).drop(
        columns="dentist3"
    )
    twin = LatentClassAnalysis(random_state=0).fit(merged)
    assert metrics.pattern_entropy(MODEL) == pytest.approx(metrics.pattern_entropy(twin), abs=1e-5)
    ours, theirs = inference.standard_errors(MODEL, CARIES), inference.standard_errors(twin, merged)
    np.testing.assert_allclose(ours["std_error"][-8:], theirs["std_error"][2:10], rtol=1e-3)


def test_the_report_prints_the_argument_that_brings_back_the_true_size():
    X = make_latent_classes(3000, 8, 2, random_state=0)[0].astype(float)
    rng = np.random.default_rng(0)
    X[:, 5] = np.where(rng.random(3000) < 0.5, X[:, 2], X[:, 5])
    X[rng.random(X.shape) < 0.1] = np.nan
    plain = EntropyClassSelector(n_components=5, random_state=0).fit(X)
    assert plain.best_n_components_ > 2
    assert all("dependent=[(2, 5)]" in own.summary() for own in (plain, plain.estimators_[1]))
    declared = plain.set_params(estimator=LatentClassAnalysis(dependent=[(2, 5)])).fit(X)
    assert declared.best_n_components_ == 2 and "dependent=" not in declared.summary()


def test_a_gap_that_follows_the_partner_is_no_dependence():
    table = make_structured(20_000, gaps=0)[ITEMS]
    table["b"] = table["b"].mask((table["a"] == 1) & (table.index % 3 > 0))
    model = quick_model(dependent=[("a", "b")]).fit(table)
    assert metrics.bivariate_residuals(model, table)["residual"].max() < 4


def test_too_few_items_beside_a_set_are_not_identified():
    with pytest.warns(ModelWarning, match="not identified"):
        quick_model(dependent=[(0, 1, 2, 3)]).fit(CARIES)


@pytest.mark.parametrize(
    ("dependent", "message"),
    [
        (("a", "b"), "sets of two or more"),
        ([("a",)], "sets of two or more"),
        ([("a", "q")], "got 'q'"),
        ([("a", "b"), ("b", "c")], "'b' more than once"),
        ([("a", "x")], "all categorical or all continuous; got 'a', 'x'"),
        ([("psu", "wide")], "1,600 cells"),
    ],
)
def test_bad_sets_are_refused(dependent, message):
    table = make_structured(200)[[*ITEMS, "x", "psu"]].assign(wide=np.arange(200) // 5)
    with pytest.raises(ValueError, match=message):
        quick_model(dependent=dependent, continuous=["x"]).fit(table)
