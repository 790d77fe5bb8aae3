"""Changes to a table that must not change a result, for every estimator."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    KModes,
    LatentClassAnalysis,
    MultipleImputationLCA,
)
from sklearn_lca.datasets import make_latent_classes

# Too many classes and too few starts, so that any change in the random numbers would show.
ROUGH = LatentClassAnalysis(4, n_init=2, refine=False, tol=1e-7)
ESTIMATORS = [
    LatentClassAnalysis(4, n_init=2, tol=1e-7),
    EntropyClassSelector(ROUGH, [3, 4, 5]),
    MultipleImputationLCA(2, n_imputations=3, thin=10),
    KModes(4, n_init=2),
    GoodnessOfFitSearch(ROUGH, alpha_chi2=0.4, max_components=3, max_subsets=6),
]
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_lca.exceptions.ModelWarning", "ignore:.*tested on the"
)


def result(estimator, X, new, sample_weight=None, **params):
    fitted = clone(estimator).set_params(**params).fit(X, sample_weight=sample_weight)
    return fitted.predict_proba(new)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
def test_invariances(estimator, seed):
    rng = np.random.default_rng(seed)
    X, _ = make_latent_classes(200, 6, 2, n_categories=3, missing_rate=0.1, random_state=seed)
    counts = rng.integers(0, 4, len(X))
    rows = X.repeat(counts, axis=0)
    estimator = clone(estimator).set_params(random_state=seed)
    fitted = clone(estimator).fit(rows)
    expected = fitted.predict_proba(X)
    np.testing.assert_allclose(expected.sum(axis=1), 1)

    def renamed(table):
        return np.array(["z", "a", "m", None])[np.nan_to_num(table, nan=3).astype(int)]

    results = {
        "row order": result(estimator, rng.permutation(rows), X),
        "counts": result(estimator, X, X, counts),
        "names": result(estimator, renamed(rows), renamed(X)),
        "pandas": result(estimator, pd.DataFrame(rows), pd.DataFrame(X)),
        "polars": result(estimator, pl.DataFrame(rows), pl.DataFrame(X)),
        "n_jobs": result(estimator, rows, X, n_jobs=2),
        "pickle": pickle.loads(pickle.dumps(fitted)).predict_proba(X),
    }
    for change, shares in results.items():
        np.testing.assert_allclose(shares, expected, atol=1e-4, err_msg=change)
