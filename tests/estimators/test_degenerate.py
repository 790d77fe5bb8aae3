"""Solutions whose likelihood is high only because a variance has collapsed."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca.datasets import load_soybean, make_latent_classes
from sklearn_lca.exceptions import ModelWarning


def scale_means():
    """Three scales of five answers from 1 to 5, whose means are heaped at the top."""
    rng = np.random.default_rng(0)
    classes = rng.choice(3, 500, p=[0.4, 0.4, 0.2])
    centres = np.array([[3.2, 3.2, 3.2], [5, 4.3, 4.3], [2, 2.2, 2]])
    traits = centres[classes] + rng.normal(0, 0.6, (500, 3))
    answers = np.rint(traits[..., None] + rng.normal(0, 0.5, (500, 3, 5))).clip(1, 5)
    answers[..., 1:][rng.random((500, 3, 4)) < 0.05] = np.nan
    return np.nanmean(answers, axis=2), classes


@pytest.mark.parametrize("seed", range(3))
def test_a_heaped_value_does_not_become_a_class(seed):
    X, classes = scale_means()
    with pytest.warns(ModelWarning, match="degenerate .* passed over: .* heaped value of 'x0'"):
        model = LatentClassAnalysis(3, continuous=[0, 1, 2], random_state=seed).fit(X)
    assert model.variances_.min() > 0.05 and "passed over" in model.summary()
    assert adjusted_rand_score(classes, model.predict(X)) > 0.6
    assert model.optima_["log_likelihood"].max() == model.log_likelihood_


def test_an_outlier_that_would_take_a_class_is_named():
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(0, 1, (200, 3)), rng.normal(3, 1, (200, 3))]
    X[0, 1] = 30
    with pytest.warns(ModelWarning, match="passed over: .* Check 'x1' for outliers"):
        LatentClassAnalysis(3, continuous=[0, 1, 2], random_state=0).fit(X)


@pytest.mark.parametrize("seed", range(2))
def test_a_real_class_is_kept_although_it_has_one_value(seed):
    items, classes = make_latent_classes(400, 6, 2, random_state=0)
    X = np.c_[items, np.where(classes == 0, 0, np.random.default_rng(0).poisson(8, 400))]
    estimator = LatentClassAnalysis(continuous=[6], n_init=3, tol=1e-7, random_state=seed)
    with pytest.warns(ModelWarning, match="degenerate") as caught:
        selector = EntropyClassSelector(estimator, 4).fit(X)
    assert "at their floor: 'x6' in class 0" in str(caught[-1].message)
    assert selector.cv_results_["degenerate"].tolist() == [False] + [True] * 3
    assert selector.best_params_ == {"n_components": 2}
    assert adjusted_rand_score(classes, selector.predict(X)) > 0.95


def test_no_criterion_pays_for_a_collapsed_variance():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 1))
    X[:40] = 0.5
    with pytest.warns(ModelWarning, match="as if no variance had collapsed"):
        selector = EntropyClassSelector(
            LatentClassAnalysis(continuous=[0], n_init=2, refine=False, tol=1e-7),
            [1, 6],
            random_state=0,
        ).fit(X)
    assert selector.cv_results_["bic"].argmin() == 1 and set(
        selector.best_by_criterion_.values()
    ) == {1}


@pytest.mark.parametrize(
    ("n_init", "n_classes", "verdict"), [(1, 2, "not"), (2, 8, "not"), (20, 2, "")]
)
def test_only_starts_replicate_an_optimum(n_init, n_classes, verdict):
    model = LatentClassAnalysis(n_classes, n_init=n_init, random_state=1).fit(load_soybean().data)
    assert model.optima_["count"][0] == model.optima_["n_starts"][0] + model.optima_["n_splits"][0]
    assert model.optima_["n_splits"][0] >= (n_classes == 8)
    assert " ".join(f"was {verdict} replicated".split()) in model.summary()
