"""Changes to a table that must not change a result, for every estimator."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

from sklearn_lca import EntropyClassSelector, GoodnessOfFitSearch, KModes, LatentClassAnalysis
from sklearn_lca.datasets import make_latent_classes
from tests.helpers import QUICK_ESTIMATORS, estimator_name, outputs

# Too many classes and too few starts, so that any change in the random numbers would show.
ROUGH = LatentClassAnalysis(4, n_init=2, refine=False, tol=1e-7)
TOUCHY = [
    LatentClassAnalysis(4, n_init=2, tol=1e-7),
    EntropyClassSelector(ROUGH, [3, 4, 5], criterion="aic"),
    KModes(4, n_init=2),
    GoodnessOfFitSearch(ROUGH, alpha_chi2=0.4, max_components=3, max_subsets=6),
]
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")


@pytest.mark.parametrize(
    ("seed", "estimator"),
    [pytest.param(s, e, id=estimator_name(e)) for s, e in enumerate(QUICK_ESTIMATORS + TOUCHY)],
)
def test_invariances(estimator, seed):
    rng = np.random.default_rng(seed)
    X, _ = make_latent_classes(200, 6, 2, n_categories=3, missing_rate=0.1, random_state=seed)
    counts = rng.integers(0, 4, len(X))
    rows = X.repeat(counts, axis=0)
    estimator = clone(estimator).set_params(random_state=seed)
    fitted = clone(estimator).fit(rows)
    expected = outputs(fitted, X)
    if hasattr(fitted, "predict_proba"):
        np.testing.assert_allclose(expected.sum(axis=1), 1)

    def result(table, new, sample_weight=None, **params):
        model = clone(estimator).set_params(**params)
        return outputs(model.fit(table, sample_weight=sample_weight), new)

    def renamed(table):
        labels = np.array(["z", "a", "m", None])[np.nan_to_num(table, nan=3).astype(int)]
        return np.where(np.isin(range(6), getattr(estimator, "continuous", None)), table, labels)

    results = {
        "row order": result(rng.permutation(rows), X),
        "counts": result(X, X, counts),
        "names": result(renamed(rows), renamed(X)),
        "pandas": result(pd.DataFrame(rows), pd.DataFrame(X)),
        "polars": result(pl.DataFrame(rows), pl.DataFrame(X)),
        "n_jobs": result(rows, X, n_jobs=2),
        "pickle": outputs(pickle.loads(pickle.dumps(fitted)), X),
    }
    for change, found in results.items():
        np.testing.assert_allclose(found, expected, atol=1e-4, err_msg=change)
