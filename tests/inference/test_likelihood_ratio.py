import numpy as np
import pytest
from scipy import stats

from sklearn_lca import EntropyClassSelector, KModes, LatentClassAnalysis, datasets
from sklearn_lca._results.bootstrap import simulate
from sklearn_lca.inference import bootstrap_lrt
from tests.helpers import make_mixed

X, _ = datasets.make_latent_classes(300, 6, 2, missing_rate=0.1, random_state=0)


def fit(n_classes):
    return LatentClassAnalysis(n_classes, random_state=0).fit(X)


def test_rejects_too_few_classes_and_keeps_enough():
    test = bootstrap_lrt(fit(2), X, n_bootstrap=19, random_state=0)
    assert test.statistic == pytest.approx(2 * (fit(2).log_likelihood_ - fit(1).log_likelihood_))
    assert test.p_value == 0.05
    test = bootstrap_lrt(fit(3), X, n_bootstrap=19, random_state=0)
    assert test.p_value == (1 + (test.replicates >= test.statistic).sum()) / 20 > 0.05
    assert test.replicates.min() > 0


def test_replicates_keep_gaps_and_covariates():
    table = make_mixed(200)[0]
    model = LatentClassAnalysis(
        covariates=["age", "group"], continuous=["score", "dose"], random_state=0
    )
    patterns = model.fit(table)._results.read(table, None)
    drawn = simulate(model._results.solution, patterns, np.random.default_rng(0))

    def frame(rows):
        return np.unique(np.c_[rows.covariates, rows.codes < 0, np.isnan(rows.numeric)], axis=0)

    np.testing.assert_array_equal(frame(drawn), frame(patterns))
    assert not np.isin(drawn.numeric, patterns.numeric).any()
    assert bootstrap_lrt(model, table, n_bootstrap=4, random_state=0).p_value == 0.2


def test_as_a_criterion():
    selector = EntropyClassSelector(n_components=4, criterion="blrt", n_bootstrap=19)
    selector.set_params(random_state=0).fit(X)
    assert "≤ 0.05" in selector.summary()
    p_values = selector.cv_results_["blrt_p_value"]
    assert selector.best_n_components_ == 2 and p_values[1] == 0.05 and p_values[2] > 0.05
    assert np.isnan(p_values[[0, 3]]).all() and "bootstrap LRT" in selector.summary()


def test_refusals():
    with pytest.raises(ValueError, match="at least 2"):
        bootstrap_lrt(fit(1), X)
    with pytest.raises(ValueError, match="maximum likelihood"):
        EntropyClassSelector(KModes(), criterion="blrt").fit(X)
    with pytest.raises(ValueError, match="whole numbers"):
        EntropyClassSelector(criterion="blrt").fit(X, sample_weight=np.full(len(X), 0.3))


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_on_noise_the_table_gets_the_search_of_its_replicates():
    """Location and scale do not change the ratio, so all these tables have one distribution."""
    own, compared, replicates = [], [], []
    for seed in range(15):
        noise = np.random.default_rng([1, seed]).normal(size=(60, 4))
        model = LatentClassAnalysis(continuous=range(4), n_init=60, refine=False, random_state=seed)
        found = bootstrap_lrt(model.fit(noise), noise, n_bootstrap=2, random_state=seed)
        own.append(found.statistic), compared.append(found.compared_statistic)
        replicates.extend(found.replicates)
        assert found.p_value == (1 + (found.replicates >= compared[-1]).sum()) / 3
        assert ("short search" in repr(found)) == (
            not np.isclose(own[-1], compared[-1], 0.01, 0.05)
        )
    assert not np.allclose(own, compared, atol=0.1)
    assert stats.mannwhitneyu(compared, replicates).pvalue > 0.02
