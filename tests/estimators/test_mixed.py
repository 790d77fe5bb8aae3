"""Covariates and continuous items."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris, make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from sklearn_lca import EntropyClassSelector, KPrototypes, LatentClassAnalysis, inference, metrics
from sklearn_lca.exceptions import DataWarning, ModelWarning
from tests.helpers import POLCA, case_table, make_mixed, naive_log_likelihoods

TABLE, CLASSES = make_mixed()
ITEMS, MEASURES, COVARIATES = list("vwxyz"), ["score", "dose"], ["age", "group"]
FULL = LatentClassAnalysis(3, continuous=MEASURES, covariates=COVARIATES, n_init=4, random_state=0)
FITTED = clone(FULL).fit(TABLE)


def fit(table, n_classes=2, **params):
    return LatentClassAnalysis(n_classes, n_init=5, random_state=0, **params).fit(table)


def test_regression_matches_polca():
    (case,) = (case for case in POLCA if "covariates" in case)
    table = case_table(case)
    model = fit(table, covariates=case["covariates"])
    assert model.log_likelihood_ == pytest.approx(case["log_likelihood"], abs=1e-4)
    assert model.bic(table) == pytest.approx(case["bic"], abs=1e-3)
    np.testing.assert_allclose(model.weights_, case["weights"], atol=1e-4)
    logit = np.column_stack([model.intercept_, model.coef_])
    np.testing.assert_allclose(logit, [[0, 0, 0], *case["coef"]], atol=1e-4)
    odds = model.summary().tables["coefficients"]["odds_ratio"]
    np.testing.assert_allclose(odds, np.exp(case["coef"][0]), rtol=1e-3)


def test_likelihood_matches_a_naive_one_and_the_truth_is_found():
    logit = np.column_stack([FITTED.intercept_, FITTED.coef_])
    parts = FITTED.weights_, FITTED.probabilities_, FITTED.means_, FITTED.variances_, logit
    expected = naive_log_likelihoods(TABLE, *parts)
    np.testing.assert_allclose(FITTED.score_samples(TABLE), expected)
    assert FITTED.log_likelihood_ == pytest.approx(expected.sum())
    assert FITTED.n_parameters_ == 3 * 5 + 3 * 4 + 2 * 4
    assert FITTED.covariate_names_.tolist() == ["age", "group=b", "group=c"]
    np.testing.assert_allclose(FITTED.weights_, FITTED.predict_proba(TABLE).mean(axis=0), atol=1e-5)
    assert adjusted_rand_score(CLASSES, FITTED.predict(TABLE)) > 0.65


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_likelihood_never_falls():
    model = clone(FULL).set_params(n_init=1, refine=False)
    found = [model.set_params(max_iter=n).fit(TABLE).log_likelihood_ for n in range(1, 30, 2)]
    assert (np.diff(found) >= -1e-9).all() and found[-1] > found[0] + 10


def test_units_containers_and_counts_do_not_matter():
    rescaled = TABLE.assign(age=TABLE["age"] * 1e6 + 1e12, score=TABLE["score"] / 1e6 + 5)
    other = clone(FULL).fit(rescaled)
    np.testing.assert_allclose(other.coef_[:, 0] * 1e6, FITTED.coef_[:, 0], rtol=1e-3)
    np.testing.assert_allclose(
        other.predict_proba(rescaled), FITTED.predict_proba(TABLE), atol=1e-4
    )
    by_position = clone(FULL).set_params(continuous=[5, 6], covariates=[-2, -1])
    for table in (pl.from_pandas(TABLE), TABLE.to_numpy(), TABLE.astype(str).mask(TABLE.isna())):
        assert by_position.fit(table).log_likelihood_ == pytest.approx(FITTED.log_likelihood_)
    counts = np.arange(len(TABLE)) % 3
    repeated = clone(FULL).fit(TABLE.loc[TABLE.index.repeat(counts)])
    np.testing.assert_allclose(clone(FULL).fit(TABLE, sample_weight=counts).coef_, repeated.coef_)


@pytest.mark.parametrize("n_classes", [1, 2, 4])
def test_latent_profiles_match_gaussian_mixture(n_classes):
    X = load_iris().data
    model = fit(X, n_classes, continuous=range(4))
    settings = {"covariance_type": "diag", "reg_covar": 1e-12, "tol": 1e-10, "max_iter": 999}
    peer = GaussianMixture(n_classes, n_init=10, random_state=0, **settings).fit(X)
    order = np.argsort(-peer.weights_)
    assert model.bic(X) == pytest.approx(peer.bic(X), abs=1e-4)
    np.testing.assert_allclose(model.variances_, peer.covariances_[order], atol=1e-4)
    np.testing.assert_allclose(model.sample(20_000)[0].mean(axis=0), X.mean(axis=0), atol=0.05)
    assert "Variances" in model.summary()


@pytest.mark.parametrize("seed", range(2))
def test_selector_is_not_misled_by_spikes(seed):
    X, _ = make_blobs(150, centers=[[0, 0], [6, 0], [0, 6]], random_state=seed)
    estimator = LatentClassAnalysis(continuous=[0, 1], n_init=5)
    selector = EntropyClassSelector(estimator, 5, random_state=seed).fit(X)
    assert selector.best_n_components_ == 3
    assert (np.diff(selector.cv_results_["log_likelihood"]) >= 0).all()


def test_idle_columns():
    table = TABLE[ITEMS + MEASURES]
    with pytest.warns(DataWarning, match="constant or wholly missing.*'one', 'none'"):
        model = fit(table.assign(one=1.5, none=np.nan), continuous=[*MEASURES, "one", "none"])
    assert model.bic(table.assign(one=9, none=2)) == pytest.approx(
        fit(table, continuous=MEASURES).bic(table)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"age": TABLE["age"].mask(TABLE.index == 7)},
            "'age' is missing .* in 1 row, first in row 7",
        ),
        ({"group": TABLE["group"].mask(TABLE.index < 2)}, "'group' is missing"),
        ({"age": (TABLE["group"] == "b") * 3.0}, "'age', 'group=b' are constant or collinear"),
        ({"age": 0.1}, "'age' are constant"),
        ({"group": "a"}, "'group' are constant"),
        (
            {"score": TABLE["score"].astype(object).fillna("n/a")},
            "'score' must hold numbers.*'n/a'",
        ),
        ({"score": TABLE["score"].fillna(np.inf)}, "infinite"),
    ],
)
def test_bad_columns_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        clone(FULL).fit(TABLE.assign(**change))


def test_separation_is_named():
    is_clear = (TABLE[ITEMS] == [1, 1, 1, 0, 0]).all(axis=1)
    table = TABLE[[*ITEMS, "age"]].assign(tell=is_clear & (TABLE.index % 4 == 0))
    with pytest.warns(ModelWarning, match="separation: some values of 'tell' "):
        model = fit(table, covariates=["age", "tell"])
    assert np.isnan(model.summary().tables["coefficients"]["std_error"]).tolist() == [
        False,
        False,
        True,
    ]


def test_a_level_too_rare_for_its_test_is_named():
    table = TABLE[[*ITEMS, "age"]]
    classes = fit(table, covariates=["age"]).predict(table)
    rows = [np.flatnonzero(classes == k) for k in (0, 1)]
    few = table.assign(rare=np.isin(np.arange(len(table)), [own[:3] for own in rows]))
    with pytest.warns(ModelWarning, match="rare level: 'rare'.*unreliable"):
        fit(few, covariates=["age", "rare"])
    with pytest.warns(ModelWarning, match="rare level: 'rare'.*unreliable"):
        inference.three_step_predictors(fit(few[ITEMS]), few[ITEMS], few[["rare"]])
    assert "unreliable" not in fit(pd.concat([few] * 4), covariates=["age", "rare"]).summary()


def test_what_is_not_defined_names_an_alternative():
    for call, advice in (
        (lambda: metrics.goodness_of_fit(FITTED, TABLE), "Use bivariate_residuals"),
        (lambda: metrics.pattern_entropy(FITTED), "Use relative_entropy"),
        (lambda: FITTED.sample(5), "X=table"),
        (lambda: FITTED.predict(TABLE.assign(group="d")), "level 'd'"),
        (lambda: fit(TABLE, covariates=["sex"]), "got 'sex'"),
    ):
        with pytest.raises(ValueError, match=advice):
            call()
    assert len(metrics.bivariate_residuals(FITTED, TABLE)["residual"]) == 10


def test_prototypes_agree_with_a_naive_count():
    table = TABLE[["score", *ITEMS, "group"]].assign(score=TABLE["score"] / 15)
    model = KPrototypes(3, continuous="score", random_state=0).fit(table)
    centres = pd.DataFrame(model.cluster_centers_, columns=table.columns)
    assert model.gamma_ == pytest.approx(table["score"].std(ddof=0) / 2)
    costs = np.transpose(
        [
            ((table["score"] - centre["score"]) ** 2).fillna(0)
            + model.gamma_ * ((table != centre) & table.notna()).iloc[:, 1:].sum(axis=1)
            for _, centre in centres.iterrows()
        ]
    )
    np.testing.assert_allclose(model.transform(table), costs)
    np.testing.assert_array_equal(model.labels_, model.predict_proba(table).argmax(axis=1))
    assert model.inertia_ == pytest.approx(costs.min(axis=1).sum()) == -600 * model.score(table)
    np.testing.assert_allclose(
        centres["score"].astype(float), table["score"].groupby(model.labels_).mean()
    )
    again = KPrototypes(3, continuous="score", init=centres, refine=False).fit(table)
    assert again.inertia_ == pytest.approx(model.inertia_) and "Means" in model.summary()


@pytest.mark.parametrize("init", ["k-modes++", "huang", "cao", "random"])
def test_prototypes_of_measures_alone_are_k_means(init):
    model = KPrototypes(3, continuous=range(4), init=init, random_state=0).fit(load_iris().data)
    assert model.inertia_ == pytest.approx(78.851441)  # as in scikit-learn's KMeans


def test_selector_over_prototypes():
    X, classes = make_blobs(300, centers=[[0, 0], [6, 0], [0, 6]], random_state=0)
    estimator = KPrototypes(continuous=[0, 1])
    selector = EntropyClassSelector(estimator, 5, criterion="bic", random_state=0)
    assert selector.fit(np.c_[X, classes == 1]).best_n_components_ == 3


def test_prototypes_despite_an_outlier_and_idle_columns():
    X = np.append(np.random.default_rng(0).normal(size=600), 10_000_000)[:, None]
    model = KPrototypes(6, continuous=[0], random_state=0).fit(X)
    means = np.bincount(model.labels_, X[:, 0]) / np.bincount(model.labels_)
    np.testing.assert_allclose(model.cluster_centers_[:, 0], means, atol=1e-8)
    table = TABLE[[*ITEMS, "score"]].assign(one=36.6, none=np.nan)
    with pytest.warns(DataWarning, match="constant or wholly missing"):
        model = KPrototypes(2, continuous=["score", "one", "none"], random_state=0).fit(table)
    assert model.gamma_ == pytest.approx(table["score"].std(ddof=0) / 2)
    assert np.isnan(model.cluster_centers_[:, -1].astype(float)).all()


def test_narrow_classes_far_apart_keep_their_variances():
    values = np.random.default_rng(0).normal(100 * (CLASSES > 0), 0.01)
    model = fit(values[:, None], continuous=[0])
    expected = [values[side].var() for side in (CLASSES > 0, CLASSES == 0)]
    np.testing.assert_allclose(np.sort(model.variances_[:, 0]), np.sort(expected), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_under_separation_the_log_likelihood_is_that_of_the_estimates():
    rng = np.random.default_rng(5081)
    rng.random(200)
    table = np.column_stack([rng.normal(size=(200, 6)), rng.normal(size=200)])
    model = LatentClassAnalysis(continuous=range(6), covariates=[6], random_state=5081).fit(table)
    assert abs(model.coef_).max() > 5
    assert model.log_likelihood_ == pytest.approx(model.score_samples(table).sum(), abs=1e-6)
