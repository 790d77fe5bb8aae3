import numpy as np
import pytest
from scipy.stats import entropy

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, MultipleImputationLCA, metrics
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import load_frame

X, _ = make_latent_classes(900, 9, 3, missing_rate=0.1, random_state=0)
QUICK = LatentClassAnalysis(n_init=4, refine=False)


def test_rule_by_hand():
    entropies = [8.0, 5.0, 4.0, 3.2, 3.1, 3.4, 3.4]
    changes = np.array([0.6, 0.25, 0.25, 0.1 / 3.1, -0.3 / 3.4, 0])
    choice = metrics.entropy_rule(entropies, 2)
    np.testing.assert_allclose(choice.changes[:-1], changes)
    np.testing.assert_allclose(choice.thresholds[:-1], np.std(changes[2:], ddof=1) / 2)
    assert (choice.n_components, choice.found) == (5, True)
    assert metrics.entropy_rule(entropies, threshold_divisor=10).n_components == 5
    assert metrics.entropy_rule(entropies, threshold_divisor=10, absolute=True).n_components == 6


def test_with_few_candidates_the_floor_decides():
    assert metrics.entropy_rule([5.0, 4.0, 3.99])[:2] == (3, False)
    floor = {"noise_floor": 1.5, "n_samples": 1000, "parameters_per_class": 10}
    choice = metrics.entropy_rule([5.0, 4.0, 3.99], **floor)
    assert choice.n_components == 2 and choice.thresholds[1] == pytest.approx(0.015 / 3.99)
    with pytest.raises(ValueError, match="n_samples"):
        metrics.entropy_rule([5.0, 4.0], noise_floor=1.5)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_both_limits_as_classes_reach_the_distinct_rows():
    """Theorem 5.1 of Larose et al. (2016) holds within classes, not for the patterns."""
    rows = np.random.default_rng(0).integers(2, size=(6, 12))
    rows, counts = rows[:, rows.std(axis=0) > 0], np.arange(1, 7)
    models = [LatentClassAnalysis(k, random_state=0).fit(rows, None, counts) for k in range(1, 7)]
    within = [metrics.within_class_entropy(model) for model in models]
    assert (np.diff(within) < 0).all() and within[-1] == pytest.approx(0, abs=1e-6)
    assert metrics.pattern_entropy(models[-1]) == pytest.approx(entropy(counts), abs=1e-6)


@pytest.mark.parametrize("estimator", [QUICK, MultipleImputationLCA(thin=10)], ids=["ml", "mi"])
def test_default_finds_the_truth(estimator):
    selector = EntropyClassSelector(estimator, 5, random_state=0).fit(X)
    assert (selector.criterion_, selector.best_n_components_) == ("entropy", 3)
    assert type(selector.best_estimator_) is type(estimator)
    results = selector.cv_results_
    rule = metrics.entropy_rule(
        results["entropy"], noise_floor=1.5, n_samples=900, parameters_per_class=10
    )
    np.testing.assert_allclose(results["entropy_threshold"], rule.thresholds)
    assert selector.summary().tables["choices"]["criterion"][0] == "entropy"


def test_entropy_is_the_mean_over_imputations():
    selector = EntropyClassSelector(QUICK, [3], random_state=0).fit(X)
    imputed = MultipleImputationLCA(3, n_imputations=200, thin=5, random_state=1).fit(X).entropies_
    assert selector.cv_results_["entropy"][0] == pytest.approx(imputed.mean(), abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_caries_has_three_classes_whatever_the_seed(seed):
    selector = EntropyClassSelector(QUICK, 6, random_state=seed).fit(load_frame("caries"))
    assert selector.best_n_components_ == 3


@pytest.mark.parametrize("true_size", [2, 4])
def test_two_hundred_items(true_size):
    wide, _ = make_latent_classes(300, 200, true_size, missing_rate=0.1, random_state=0)
    assert EntropyClassSelector(QUICK, 5, random_state=0).fit(wide).best_n_components_ == true_size


@pytest.mark.parametrize(
    ("sizes", "weight", "cause"), [([1, 3, 5], 1, "not consecutive"), (4, 1.5, r"weight \(1.5\)")]
)
def test_falls_back_on_bic(sizes, weight, cause):
    with pytest.warns(ModelWarning, match=f"{cause}.*by BIC"):
        selector = EntropyClassSelector(QUICK, sizes, random_state=0).fit(X, sample_weight=weight)
    assert (selector.criterion_, selector.best_n_components_) == ("bic", 3)
    assert "entropy" not in selector.best_by_criterion_


def test_no_small_change_asks_for_a_wider_range():
    with pytest.warns(ModelWarning, match="Widen the range"):
        assert EntropyClassSelector(QUICK, 2, random_state=0).fit(X).best_n_components_ == 2
