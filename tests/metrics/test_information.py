import itertools

import numpy as np
import pytest
from scipy.stats import entropy

from sklearn_lca import LatentClassAnalysis, metrics
from sklearn_lca._stats.entropy import sampled_pattern_entropy
from sklearn_lca.datasets import make_latent_classes
from tests.helpers import naive_joint

X, _, MODEL = make_latent_classes(
    200, 4, 3, n_categories=[2, 3, 4, 2], missing_rate=0.05, return_model=True, random_state=0
)


def test_criteria_follow_their_definitions():
    joint = naive_joint(X, MODEL.weights_, MODEL.probabilities_)
    deviance, blur = -2 * np.log(joint.sum(axis=1)).sum(), entropy(joint, axis=1).sum()
    d, log_n = 2 + 3 * 7, np.log(200)
    assert metrics.information_criteria(MODEL, X) == pytest.approx(
        {
            "aic": deviance + 2 * d,
            "aic3": deviance + 3 * d,
            "bic": deviance + d * log_n,
            "sabic": deviance + d * np.log(202 / 24),
            "caic": deviance + d * (log_n + 1),
            "icl": deviance + d * log_n + 2 * blur,
        }
    )
    assert metrics.classification_entropy(MODEL, X) == pytest.approx(blur)
    assert metrics.relative_entropy(MODEL, X) == pytest.approx(1 - blur / (200 * np.log(3)))
    assert np.isnan(metrics.relative_entropy(LatentClassAnalysis(1).fit(X), X))


def test_pattern_entropy_matches_a_loop():
    patterns = list(itertools.product(range(2), range(3), range(4), range(2)))
    joint = naive_joint(patterns, MODEL.weights_, MODEL.probabilities_)
    assert metrics.pattern_entropy(MODEL) == pytest.approx(entropy(joint.sum(axis=1)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("separation", [0.3, 0.7])
def test_sampled_pattern_entropy_agrees_with_enumeration(seed, separation):
    *_, model = make_latent_classes(
        1, 11, 4, n_categories=3, separation=separation, return_model=True, random_state=seed
    )
    (sampled,), (error,) = sampled_pattern_entropy(
        model._results.solution.table[None], model._reader.schema.cells, 8192, [seed]
    )
    assert abs(sampled - metrics.pattern_entropy(model)) < min(3 * error, 0.006)


def test_pattern_entropy_of_many_items():
    *_, model = make_latent_classes(1, 200, 3, return_model=True, random_state=0)
    # So many items reveal the class, which leaves only the closed-form terms.
    expected = entropy(model.weights_) + 200 * entropy([0.85, 0.15])
    assert metrics.pattern_entropy(model) == pytest.approx(expected)
