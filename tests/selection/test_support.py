"""What the selector says where the criteria disagree, or items share more than the class."""

import numpy as np
import pandas as pd
import pytest

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca.datasets import make_latent_classes
from tests.helpers import load_frame

pytestmark = pytest.mark.filterwarnings("ignore:.*largest candidate")
X, CLASSES = make_latent_classes(3000, 8, 3, missing_rate=0.05, random_state=0)
TABLE = pd.DataFrame(X, columns=list("abcdefgh"))


def summarise(table, sizes=5, **settings):
    estimator = LatentClassAnalysis(n_init=4, refine=False, tol=1e-7, **settings)
    return EntropyClassSelector(estimator, sizes, random_state=0).fit(table).summary()


def test_independent_items_are_not_suspected():
    report = summarise(TABLE)
    assert "The criteria support 3 classes" in report and "dependence" not in report.tables


def test_the_pair_behind_the_extra_classes_is_named():
    is_copied = np.random.default_rng(0).random(len(X)) < 0.5
    report = summarise(TABLE.assign(h=TABLE["h"].mask(is_copied, TABLE["c"])))
    pairs = report.tables["dependence"]
    assert (pairs["item_a"][0], pairs["item_b"][0]) == ("c", "h")
    assert pairs["correlation_3"][0] > 0.2 and "Classes beyond 3" in report


def test_measures_get_their_correlation_within_the_classes():
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], len(X))
    table = TABLE.assign(y=noise[:, 0] + 9 * (CLASSES == 1), z=1e-6 * (noise[:, 1] + 9 * CLASSES))
    pairs = summarise(table, continuous=["y", "z"]).tables["dependence"]
    assert (pairs["item_a"][0], pairs["item_b"][0]) == ("y", "z")
    assert pairs["correlation_3"][0] == pytest.approx(np.corrcoef(noise.T)[0, 1], abs=0.01)


@pytest.mark.filterwarnings("ignore:The choice by the entropy criterion has 7")
def test_the_range_spans_the_criteria():
    selector = EntropyClassSelector(random_state=0).fit(load_frame("house_votes"))
    choices, text = selector.best_by_criterion_, " ".join(selector.summary().split())
    assert f"support {choices['bic']} to {max(choices['aic3'], choices['entropy'])} classes" in text
    assert f"{choices['icl']} to {choices['aic']} classes" in text


@pytest.mark.filterwarnings("ignore:sample_weight is read as counts")
def test_the_range_allows_for_sampling_weights():
    weights = np.random.default_rng(0).uniform(500, 5000, len(X))
    selector = EntropyClassSelector(
        LatentClassAnalysis(n_init=2, refine=False, tol=1e-7), 5, random_state=0
    )
    report = selector.fit(X, sample_weight=weights).summary()
    assert selector.best_by_criterion_["bic"] == 5 and "support 3 classes" in report


@pytest.mark.filterwarnings("ignore:.*columns are constant")
def test_constant_measures_are_not_suspected():
    assert (
        "dependence" not in summarise(TABLE.assign(y=0.1, z=7.3), 4, continuous=["y", "z"]).tables
    )
