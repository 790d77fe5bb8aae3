"""Sampling weights are never read as counts without a word, and counts draw no warning."""

import re

import numpy as np
import pytest

from sklearn_lca import (
    EntropyClassSelector,
    GoodnessOfFitSearch,
    KModes,
    LatentClassAnalysis,
    LatentClassImputer,
    MultipleImputationLCA,
    inference,
    metrics,
)
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning

X, _ = make_latent_classes(1000, 5, 2, separation=0.5, random_state=0)
RNG = np.random.default_rng(0)
QUICK = LatentClassAnalysis(n_init=2, refine=False, tol=1e-7, random_state=0)


def fit(table, weights):
    return LatentClassAnalysis(**QUICK.get_params()).fit(table, sample_weight=weights)


def noise(table):
    return np.random.default_rng(1).normal(size=len(table))


RESULTS = {
    "summary": lambda X, w: fit(X, w).summary(),
    "aic": lambda X, w: fit(X, w).aic(X, w),
    "bic": lambda X, w: fit(X, w).bic(X, w),
    "criteria": lambda X, w: metrics.information_criteria(fit(X, w), X, w),
    "fit": lambda X, w: metrics.goodness_of_fit(fit(X, w), X, w),
    "residuals": lambda X, w: metrics.bivariate_residuals(fit(X, w), X, w),
    "errors": lambda X, w: inference.standard_errors(fit(X, w), X, w),
    "outcomes": lambda X, w: inference.three_step_outcomes(fit(X, w), X, noise(X), w),
    "predictors": lambda X, w: inference.three_step_predictors(fit(X, w), X, noise(X), w),
    "selector": lambda X, w: EntropyClassSelector(QUICK, [2]).fit(X, None, w),
    "search": lambda X, w: GoodnessOfFitSearch(QUICK, max_components=2, max_subsets=0).fit(
        X, None, w
    ),
    "imputer": lambda X, w: LatentClassImputer(random_state=0).fit(X, None, w),
}
OF_WHOLE_WEIGHTS = {
    "ratio": lambda X, w: inference.bootstrap_lrt(fit(X, w), X, w, n_bootstrap=1),
    "imputation": lambda X, w: MultipleImputationLCA(n_imputations=2, random_state=0).fit(
        X, None, w
    ),
}


def says_so(recwarn):
    return any("as sampling weights would" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize("name", RESULTS)
def test_fractional_weights_are_pointed_out(name, recwarn):
    RESULTS[name](X, np.random.default_rng(0).lognormal(0, 0.3, 1000))
    assert says_so(recwarn)


@pytest.mark.parametrize("name", RESULTS | OF_WHOLE_WEIGHTS)
def test_population_weights_are_pointed_out_and_counts_are_not(name, recwarn):
    result = (RESULTS | OF_WHOLE_WEIGHTS)[name]
    rows, counts = np.unique(X, axis=0, return_counts=True)
    result(rows, 50 * counts)
    result(X, np.random.default_rng(0).integers(0, 4, 1000))
    assert not says_so(recwarn)
    result(X, np.random.default_rng(0).integers(20, 200, 1000))
    assert says_so(recwarn)


@pytest.mark.parametrize("estimator", [QUICK, KModes(2, random_state=0)], ids=["model", "modes"])
def test_reports_count_respondents(estimator, recwarn):
    table = np.where(np.arange(1000)[:, None] < [70, 0, 0, 0, 20], np.nan, X)
    model = type(estimator)(**estimator.get_params())
    report = model.fit(table, sample_weight=RNG.uniform(0.5, 3, 1000)).summary()
    assert "1,000 rows and 5 items, with 90 missing cells (1.8%) in 70 rows" in report
    assert not re.search(r"\.\d+ rows", report)


def test_three_steps_count_respondents():
    weights, other = RNG.uniform(0.5, 3, 1000), np.where(np.arange(1000) < 20, np.nan, noise(X))
    report = inference.three_step_outcomes(
        fit(X, weights), X, other, weights, sampling_weights=True
    )
    assert "missing in 20 rows" in report and report.tables["overall"]["n"] == [980]


def test_a_refused_bootstrap_quotes_a_weight_that_was_given():
    table, weights = X.repeat(2, axis=0), np.full(2000, 0.5)  # equal rows sum to whole numbers
    with pytest.raises(ValueError, match=r"whole numbers; got 0\.5\."):
        inference.standard_errors(fit(table, weights), table, weights, method="bootstrap")


def test_the_remedies_draw_no_warning():
    weights = RNG.uniform(500, 5000, 1000)
    model = fit(X, weights)
    robust = inference.standard_errors(model, X, weights, method="sandwich")
    with pytest.warns(ModelWarning, match=r"Survey\(weight.*method='sandwich'"):
        naive = inference.standard_errors(model, X, weights)
    assert (robust["std_error"] > 30 * naive["std_error"]).all()


@pytest.mark.parametrize("spread", [0.5, 2])
def test_skewed_whole_weights_are_pointed_out(spread, recwarn):
    RESULTS["bic"](X, np.ceil(np.random.default_rng(1).lognormal(3.5, spread, 1000)))
    assert says_so(recwarn)


@pytest.mark.filterwarnings("ignore:sample_weight is read as counts", "ignore:.*largest candidate")
@pytest.mark.parametrize(("n_items", "shares"), [(6, None), (12, [0.8, 0.15, 0.05]), (20, None)])
def test_weights_that_were_summed_by_pattern_are_no_design_effect(n_items, shares):
    table, _ = make_latent_classes(
        2000, n_items, 3, separation=0.85, weights=shares, random_state=0
    )
    rows, counts = np.unique(table, axis=0, return_counts=True)
    found = [
        EntropyClassSelector(QUICK, [2, 3], criterion="aic3").fit(rows, None, weights)
        for weights in (counts, counts + 1e-6)
    ]
    np.testing.assert_allclose(*(s.cv_results_["entropy_threshold"] for s in found), rtol=1e-2)
