import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.base import clone

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, MultipleImputationLCA, metrics
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import load_frame, make_mixed

X, _ = make_latent_classes(900, 9, 3, missing_rate=0.1, random_state=0)
QUICK = LatentClassAnalysis(n_init=4, refine=False)
ROUGH = LatentClassAnalysis(n_init=3, refine=False, tol=1e-7)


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
def test_default_finds_the_truth(estimator, no_check_for_weak_classes):
    selector = EntropyClassSelector(estimator, 5, random_state=0).fit(X)
    assert (selector.criterion_, selector.best_n_components_) == ("entropy", 3)
    assert type(selector.best_estimator_) is type(estimator)
    results = selector.cv_results_
    np.testing.assert_allclose(
        results["entropy_change"][:-1], np.diff(results["log_likelihood"]) / 900
    )
    assert (results["entropy_change"] > results["entropy_threshold"]).tolist() == [1, 1, 0, 0, 0]
    assert selector.summary().tables["choices"]["criterion"][0] == "entropy"


@pytest.mark.filterwarnings("ignore:.*largest candidate", "ignore:.*close call")
@pytest.mark.parametrize(
    "given",
    [{"noise_floor": 0}, {"threshold_divisor": 0.01}, {"threshold_divisor": 9, "noise_floor": 1}],
)
def test_either_setting_asks_for_the_published_rule(given, monkeypatch):
    monkeypatch.setattr("sklearn_lca._selection.entropy._CHAIN_WORK", 1e7)  # for a close call
    selector = EntropyClassSelector(ROUGH, 5, random_state=0, **given).fit(X)
    results, sizes = selector.cv_results_, {"n_samples": 900, "parameters_per_class": 10}
    rule = metrics.entropy_rule(results["entropy"], **sizes, **{"noise_floor": 1.5} | given)
    np.testing.assert_allclose(results["entropy_threshold"], rule.thresholds)
    np.testing.assert_allclose(results["entropy_change"], rule.changes)
    assert selector.best_n_components_ == rule.n_components


@pytest.mark.parametrize("sizes", [range(1, 7), range(3, 8), [2, 5, 7]])
def test_a_small_clear_class_is_found_whatever_the_range(sizes):
    shares = [0.3, 0.25, 0.22, 0.2, 0.03]
    table, _ = make_latent_classes(2500, 12, 5, weights=shares, random_state=0)
    assert EntropyClassSelector(ROUGH, sizes, random_state=0).fit(table).best_n_components_ == 5


def test_many_gaps_add_no_classes():
    table, _ = make_latent_classes(2000, 10, 3, missing_rate=0.6, random_state=0)
    assert EntropyClassSelector(ROUGH, 6, random_state=0).fit(table).best_n_components_ == 3


@pytest.mark.filterwarnings("ignore:.*largest candidate")
def test_the_threshold_lies_just_above_what_superfluous_classes_give():
    ratios = []
    for seed in range(20):
        table, _ = make_latent_classes(
            500, 8 + seed, 1, n_categories=2 + seed % 3, separation=0.3, random_state=seed
        )
        results = EntropyClassSelector(n_components=2, random_state=0).fit(table).cv_results_
        ratios.append(results["entropy_change"][0] / results["entropy_threshold"][0])
    assert 0.7 < np.median(ratios) < 0.9 and np.sum(np.array(ratios) > 1) <= 1


@pytest.mark.parametrize("role", ["continuous", "covariates"])
def test_default_serves_measures_and_covariates(role):
    columns = {"continuous": ["score", "dose"], "covariates": ["age", "group"]}[role]
    table = make_mixed(900)[0][[*"vwxyz", *columns]]
    selector = EntropyClassSelector(clone(ROUGH).set_params(**{role: columns}), 4, random_state=0)
    assert (selector.fit(table).criterion_, selector.best_n_components_) == ("entropy", 3)
    assert np.isfinite(selector.best_score_) and "threshold" in selector.summary()


@pytest.mark.parametrize("scale", [0.001, 1, 5000])
def test_default_allows_for_sampling_weights_of_any_scale(scale):
    weights = scale * np.random.default_rng(0).lognormal(0, 0.8, len(X))
    with pytest.warns(ModelWarning) as caught:
        selector = EntropyClassSelector(ROUGH, 5, random_state=0).fit(X, sample_weight=weights)
    assert selector.best_n_components_ == 3 and "sampling weights" in str(caught[0].message)


def test_the_default_rule_shows_the_entropy_of_each_fit():
    selector = EntropyClassSelector(QUICK, 4, random_state=0).fit(X)
    exact = [metrics.pattern_entropy(model) for model in selector.estimators_]
    assert selector.cv_results_["entropy"].tolist() == exact
    assert not selector.cv_results_["entropy_error"].any()


def test_the_published_rule_takes_the_mean_over_imputations():
    selector = EntropyClassSelector(QUICK, [3], noise_floor=0, random_state=0).fit(X)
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


@pytest.mark.filterwarnings("ignore:sample_weight is read as counts")
@pytest.mark.parametrize(
    ("sizes", "weight", "cause"), [([1, 3, 5], 1, "not consecutive"), (4, 1.5, r"weight \(1.5\)")]
)
def test_the_published_rule_falls_back_on_bic(sizes, weight, cause):
    selector = EntropyClassSelector(QUICK, sizes, noise_floor=0, random_state=0)
    with pytest.warns(ModelWarning, match=f"{cause}.*by BIC"):
        selector.fit(X, sample_weight=weight)
    assert (selector.criterion_, selector.best_n_components_) == ("bic", 3)
    assert "entropy" not in selector.best_by_criterion_


def test_no_small_change_asks_for_a_wider_range():
    with pytest.warns(ModelWarning, match="Widen the range"):
        assert EntropyClassSelector(QUICK, 2, random_state=0).fit(X).best_n_components_ == 2
