"""Sizes that no one means are refused, and advice can be followed."""

import itertools
import re
import warnings

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    KModes,
    KPrototypes,
    LatentClassAnalysis,
    LatentClassImputer,
    MultipleImputationLCA,
    datasets,
    inference,
    metrics,
)
from sklearn_lca.exceptions import DataWarning
from tests.helpers import QUICK_ESTIMATORS, estimator_name, make_survey, quick_model

X = make_survey()
MODEL = quick_model().fit(X)


@pytest.mark.parametrize(
    ("estimator", "limit"),
    [
        *((kind(10**6), "10,000") for kind in (LatentClassAnalysis, MultipleImputationLCA)),
        *((kind(10**6), "10,000") for kind in (LatentClassImputer, KModes, KPrototypes)),
        *((kind(5000), "distinct rows.*1,000") for kind in (LatentClassAnalysis, KModes)),
        *((kind(n_init=10**8), "100,000") for kind in (LatentClassAnalysis, KModes)),
        (LatentClassAnalysis(1000, n_init=10**5), "1,000,000,000"),
        (LatentClassAnalysis(n_jobs=10**6), "4,096"),
        (MultipleImputationLCA(n_imputations=10**7), "100,000"),
        (MultipleImputationLCA(burn_in=10**9), "50,000,000"),
        (EntropyClassSelector(n_components=100_000), "500"),
        (EntropyClassSelector(n_components=range(1, 10**12)), "500"),
        (EntropyClassSelector(n_components=itertools.count(1)), "500"),
        (EntropyClassSelector(n_components=[2, 10**6]), "10,000"),
        (EntropyClassSelector(param_grid={"max_iter": range(1, 10**9)}), "10,000"),
        (EntropyClassSelector(LatentClassAnalysis(n_init=10**8)), "100,000"),
        (GoodnessOfFitSearch(LatentClassAnalysis(n_init=10**8)), "100,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else estimator_name(value),
)
def test_estimators_state_their_limit(estimator, limit):
    with pytest.raises(ValueError, match=limit):
        estimator.fit(X)


@pytest.mark.parametrize(
    "function",
    [
        *(inference.bootstrap_lrt, inference.standard_errors),
        *(metrics.goodness_of_fit, metrics.bivariate_residuals),
    ],
)
def test_bootstraps_state_their_limit(function):
    with pytest.raises(ValueError, match="n_bootstrap must be at most 100,000"):
        function(MODEL, X, n_bootstrap=10**9)


@pytest.mark.parametrize("draw", [MODEL.sample, datasets.make_latent_classes])
def test_draws_state_their_limit(draw):
    with pytest.raises(ValueError, match="the limit is 1,000,000,000"):
        draw(10**11)


@pytest.mark.parametrize(
    "estimator",
    [
        *QUICK_ESTIMATORS,
        MultipleImputationLCA(10, n_imputations=2, burn_in=5, thin=1, random_state=0),
        EntropyClassSelector(quick_model(max_iter=5), [6, 7]),
        EntropyClassSelector(make_pipeline(quick_model(max_iter=5)), [6]),
        EntropyClassSelector(KModes(max_iter=1, n_init=1, refine=False), [6], random_state=0),
        GoodnessOfFitSearch(quick_model(max_iter=5), max_components=2, max_subsets=0),
    ],
    ids=estimator_name,
)
def test_advice_names_a_parameter_that_can_be_set(estimator):
    noise = np.random.default_rng(0).integers(0, 3, (100, 8))
    noise[::20, 0] = -99
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator.fit(noise)
    said = [str(warning.message) for warning in caught]
    if hasattr(estimator, "summary"):
        said += [note for section in estimator.summary().sections for note in section.notes]
    assert any("missing_values" in text for text in said)
    for text in said:
        for name in re.findall(r"\b(?:n_init|max_iter|tol|missing_values)\b", text):
            if name not in estimator.get_params(deep=False):
                assert any(key.endswith(f"__{name}") for key in estimator.get_params()), text
                assert "the estimator" in text


def test_the_default_selector_shows_where_a_setting_goes():
    where = r"as in EntropyClassSelector\(LatentClassAnalysis\(missing_values=\.\.\.\)\)"
    with pytest.warns(DataWarning, match=rf"{where}\.\n    missing_values=\[-99\]$"):
        EntropyClassSelector(n_components=[2]).fit(X.replace({"q1": {2: -99}}))
    with pytest.raises(ValueError, match=f"must hold numbers.*{where}"):
        EntropyClassSelector(quick_model(continuous=["q1"])).fit(X.astype(str).replace("2", "x"))


def test_advice_on_outcomes_does_not_name_categories():
    with pytest.warns(DataWarning, match="-99") as caught:
        inference.three_step_outcomes(MODEL, X, X["q1"].replace(2, -99), categorical=True)
    assert "in categories" not in str(caught[0].message)
