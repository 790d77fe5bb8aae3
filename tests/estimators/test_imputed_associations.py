"""Completed tables keep the associations of their columns, and the scales of their values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_lca import LatentClassImputer, MultipleImputationLCA, datasets, inference
from sklearn_lca._model.emissions.conditional import fill_gaps
from sklearn_lca.exceptions import ModelWarning
from tests.estimators.test_degenerate import largest_heap, likert_means

COLUMNS = [0, 1, 2]
COVARIANCE = np.array([[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]])
QUICK = {"n_imputations": 10, "burn_in": 20, "thin": 5, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def correlated(n_rows=1500, seed=0):
    """The first column is missing by the second, and the third at random."""
    rng = np.random.default_rng(seed)
    whole = rng.multivariate_normal(np.zeros(3), COVARIANCE, n_rows)
    rates = np.column_stack(
        [0.15 + 0.3 * (whole[:, 1] > 0), np.zeros(n_rows), np.full(n_rows, 0.2)]
    )
    return np.where(rng.random(whole.shape) < rates, np.nan, whole), whole


X, WHOLE = correlated()


@pytest.mark.parametrize(
    "settings",
    [{"n_components": "auto"}, {"covariance_type": "full"}, {"covariance_type": "tied"}],
    ids=str,
)
@pytest.mark.usefixtures("few_starts", "no_check_for_weak_classes")  # it has no classes
def test_completed_tables_have_the_covariances_of_the_whole_one(settings):
    model = MultipleImputationLCA(continuous=COLUMNS, **settings, **QUICK).fit(X)
    found = np.mean([np.cov(table.T) for table in model.impute(X)], axis=0)
    np.testing.assert_allclose(found, np.cov(WHOLE.T), atol=0.05)
    assert model.covariance_type_ in ("tied", "full") and "Covariances" in model.summary()
    new, whole = correlated(seed=1)
    found = np.mean([np.cov(t.T) for t in pickle.loads(pickle.dumps(model)).impute(new)], axis=0)
    np.testing.assert_allclose(found, np.cov(whole.T), atol=0.06)


def test_one_class_without_gaps_pools_to_the_sample_covariance():
    model = MultipleImputationLCA(1, continuous=COLUMNS, covariance_type="full", **QUICK).fit(WHOLE)
    np.testing.assert_allclose(model.covariances_[0], np.cov(WHOLE.T), rtol=1e-3)
    errors = pd.DataFrame(model.pooled_).query("parameter == 'covariance'")["std_error"]
    expected = np.sqrt((1 + COVARIANCE[np.triu_indices(3, 1)] ** 2) / len(WHOLE))
    np.testing.assert_allclose(errors, expected, rtol=0.06)


def test_shared_variances_are_pooled_over_the_classes():
    items, classes = datasets.make_latent_classes(600, 8, 2, separation=0.8, random_state=0)
    table = np.c_[items, np.random.default_rng(0).normal(3 * classes, 2)]
    model = MultipleImputationLCA(continuous=[8], covariance_type="tied_diag", **QUICK).fit(table)
    rows = pd.DataFrame(model.pooled_).query("parameter == 'variance'")
    assert rows["estimate"].nunique() == 1 and rows["lower"].iloc[0] < 4 < rows["upper"].iloc[0]
    np.testing.assert_allclose(rows["std_error"], 4 * np.sqrt(2 / 600), rtol=0.15)


def test_lost_associations_are_named_with_their_remedy():
    with pytest.warns(ModelWarning, match="leaves out associations .*'x0' and 'x1'.*='full'"):
        model = MultipleImputationLCA(continuous=COLUMNS, **QUICK).fit(X)
    assert "leaves out associations" in model.summary()


def test_a_covariate_that_acts_on_an_item_is_named():
    items, _ = datasets.make_latent_classes(1500, 6, 2, random_state=0)
    rng = np.random.default_rng(0)
    table = np.c_[items, np.where(rng.random(1500) < 0.3, np.nan, rng.normal(items[:, 0]))]
    with pytest.warns(ModelWarning, match="between 'x0' and 'x6'.* impute it as an item"):
        MultipleImputationLCA(covariates=[6], **QUICK).fit(table)


def test_enough_classes_are_chosen_for_categorical_items():
    table, _ = datasets.make_latent_classes(2000, 8, 4, missing_rate=0.2, random_state=0)
    with pytest.warns(ModelWarning, match="leaves out associations.*n_components='auto'"):
        MultipleImputationLCA(**QUICK).fit(table)
    model = MultipleImputationLCA("auto", **QUICK).fit(table)
    assert model.n_components_ >= 4
    with pytest.raises(ValueError, match="Fit the imputer first"):
        inference.pool_fits(MultipleImputationLCA("auto"), model.impute(table))


def test_gaps_follow_the_conditional_normal_distribution():
    values, means = np.tile([np.nan, 1.5, np.nan], (20_000, 1)), np.array([[1.0, 2, 3]])
    arguments = values, np.zeros(len(values), int), means, COVARIANCE[None]
    slopes = COVARIANCE[1]
    np.testing.assert_allclose(fill_gaps(*arguments, None)[0], means[0] - 0.5 * slopes)
    drawn = fill_gaps(*arguments, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(drawn.T), COVARIANCE - np.outer(slopes, slopes), atol=0.03)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
@pytest.mark.parametrize("covariance_type", ["diag", "full"])
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_imputed_values_stay_on_the_scale_and_no_class_collapses(covariance_type):
    whole = likert_means(3)
    table = np.where(np.random.default_rng(0).random(whole.shape) < 0.2, np.nan, whole)
    settings = {"continuous": COLUMNS, "covariance_type": covariance_type}
    model = MultipleImputationLCA(3, **settings, **QUICK).fit(table)
    sampler = LatentClassImputer(3, sample_posterior=True, **settings, random_state=0).fit(table)
    blank = np.full((50, 3), np.nan)
    for filled in (*model.impute(table), *model.impute(blank), sampler.transform(table)):
        assert all(np.isin(own, seen).all() for own, seen in zip(filled.T, table.T, strict=True))
    drawn = np.array(model.impute(table))[:, np.isnan(table)]
    assert stats.ks_2samp(drawn.ravel(), whole[np.isnan(table)]).statistic < 0.08
    assert (model.variances_ > 0.01 * whole.var(axis=0)).all()
    assert largest_heap(model.predict_proba(table), table) < 0.9


def test_a_single_fill_with_covariances_is_the_conditional_mean():
    filled = LatentClassImputer(1, continuous=COLUMNS, covariance_type="full").fit_transform(X)
    rows = np.isnan(X[:, 0]) & ~np.isnan(X[:, 2])
    slopes = np.linalg.solve(COVARIANCE[1:, 1:], COVARIANCE[1:, 0])
    assert np.abs(filled[rows, 0] - X[rows, 1:] @ slopes).mean() < 0.05
    far = LatentClassImputer(1, continuous=COLUMNS, covariance_type="full").fit(X)
    assert far.transform([[np.nan, 50, 0]])[0, 0] == np.nanmax(X[:, 0])


def test_covariances_that_cannot_be_estimated_are_refused_or_passed_over():
    table = np.c_[WHOLE[:200, :2], WHOLE[:200, :2].sum(axis=1)]
    for imputer in (MultipleImputationLCA, LatentClassImputer):
        with pytest.raises(ValueError, match="singular"):
            imputer(continuous=COLUMNS, covariance_type="full").fit(table)
        with pytest.raises(ValueError, match="covariance_type must be"):
            imputer(continuous=COLUMNS, covariance_type="spherical").fit(table)
    assert (
        MultipleImputationLCA("auto", continuous=COLUMNS, **QUICK).fit(table).covariance_type_
        == "diag"
    )
