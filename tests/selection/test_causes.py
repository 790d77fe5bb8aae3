"""What a selector says when it wants very many classes."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca._stats.ordered_classes import shift_deviance
from sklearn_lca.datasets import load_house_votes, make_latent_classes
from sklearn_lca.exceptions import ModelWarning

REMEDIES = {
    "related": "dependent='auto'",
    "ordered": "families='ordinal'",
    "skewed": "PowerTransformer",
    "overdispersed": "families={'y': 'negative_binomial'}",
}


def make_case(cause):
    rng = np.random.default_rng(0)
    high = 1 * (rng.random(1000) < 0.4)
    table = pd.DataFrame(rng.random((1000, 5)) < 0.2 + 0.6 * high[:, None], columns=[*"abcde"])
    if cause == "related":
        return table.assign(f=table["a"] ^ (rng.random(1000) < 0.1), g=table["b"]), {}
    if cause == "ordered":
        trait = 2 * rng.normal(size=(1000, 1)) + rng.logistic(size=(1000, 8))
        return np.digitize(trait, [-2, -0.7, 0.7, 2]), {}
    if cause == "skewed":
        return table.assign(y=rng.lognormal(3 + high)), {"continuous": ["y"]}
    if cause == "overdispersed":
        return table.assign(y=rng.negative_binomial(1, 1 / (5 + 9 * high))), {"counts": ["y"]}
    return make_latent_classes(1000, 12, 7, n_categories=3, random_state=0)[0], {}


@pytest.mark.parametrize("cause", [*REMEDIES, "only a narrow range"])
def test_the_top_of_the_range_is_explained_by_its_true_cause_alone(cause):
    table, roles = make_case(cause)
    selector = EntropyClassSelector(LatentClassAnalysis(**roles), 4, random_state=0)
    with pytest.warns(ModelWarning) as caught:
        selector.fit(table)
    (text,) = (str(own.message) for own in caught if "largest candidate" in str(own.message))
    assert [name for name, remedy in REMEDIES.items() if remedy in text] == [
        name for name in REMEDIES if name == cause
    ]
    assert text in " ".join(selector.summary().split())


def test_a_choice_far_above_that_of_bic_is_explained_until_bic_is_followed():
    with pytest.warns(ModelWarning, match="has 7 classes, and that by BIC only 5.*dependent="):
        selector = EntropyClassSelector(random_state=0).fit(load_house_votes().data)
    assert "by BIC only" not in " ".join(selector.choose("bic").summary().split())


def test_the_deviance_of_shifts_is_that_of_a_general_optimiser():
    counts = np.random.default_rng(0).integers(1, 40, (3, 4)).astype(float)

    def deviance(own):
        logits = own[:4] + own[4:, None] * np.arange(4)
        saturated = np.log(counts / counts.sum(axis=1, keepdims=True))
        return 2 * (counts * (saturated - special.log_softmax(logits, axis=1))).sum()

    assert shift_deviance(counts) == pytest.approx(optimize.minimize(deviance, np.zeros(7)).fun)
