import numpy as np
import pandas as pd
import pytest

from sklearn_lca import LatentClassAnalysis, datasets, metrics


def fit(X, n_classes=2):
    return LatentClassAnalysis(n_classes, random_state=0).fit(X)


def test_residuals_follow_their_definition():
    X, _ = datasets.make_latent_classes(400, 5, 2, n_categories=[2, 3, 4, 2, 3], random_state=0)
    model = fit(X)
    table = metrics.bivariate_residuals(model, X)
    assert len(table["residual"]) == 10 and (np.diff(table["residual"]) <= 0).all()
    for first, second, residual in zip(
        table["item_a"], table["item_b"], table["residual"], strict=True
    ):
        a, b = int(first[1]), int(second[1])
        observed = pd.crosstab(X[:, a], X[:, b]).to_numpy()
        expected = 400 * (model.probabilities_[a].T * model.weights_) @ model.probabilities_[b]
        pearson = ((observed - expected) ** 2 / expected).sum()
        assert residual == pytest.approx(
            pearson / np.prod(np.subtract(observed.shape, 1)), abs=1e-4
        )


def test_a_planted_pair_is_singled_out_despite_informative_gaps():
    rng = np.random.default_rng(0)
    X = datasets.make_latent_classes(2000, 8, 2, random_state=0)[0].astype(float)
    X[:, 5] = np.where(rng.random(2000) < 0.3, X[:, 2], X[:, 5])
    X[(X[:, 0] == 1) & (rng.random(2000) < 0.8), 7] = np.nan
    table = metrics.bivariate_residuals(fit(X), X, n_bootstrap=19, random_state=0)
    assert (table["item_a"][0], table["item_b"][0], table["p_value"][0]) == ("x2", "x5", 0.05)
    assert table["residual"][0] > 5 * table["residual"][1] and np.median(table["p_value"]) > 0.2


def test_classification_diagnostics_follow_their_definitions():
    X, classes = datasets.make_latent_classes(4000, 6, 3, separation=0.6, random_state=0)
    model = fit(X, 3)
    shares, labels = model.predict_proba(X), model.predict(X)
    result = metrics.classification_diagnostics(model, X)
    avepp = np.array([shares[labels == k, k].mean() for k in range(3)])
    np.testing.assert_array_equal(result.sizes, np.bincount(labels))
    np.testing.assert_allclose(result.avepp, avepp)
    np.testing.assert_allclose(result.occ, avepp / (1 - avepp) * (1 / model.weights_ - 1))
    truth = pd.crosstab(classes, labels, normalize="index")
    np.testing.assert_allclose(result.error_matrix, truth, atol=0.04)
    assert result.error_rate == pytest.approx((classes != labels).mean(), abs=0.02)
    np.testing.assert_allclose(model.summary().tables["classes"]["occ"], result.occ)
