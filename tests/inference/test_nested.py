"""The VLMR test, ``compare``, and the selector's table of them."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.optimize import approx_fprime

from sklearn_lca import EntropyClassSelector, MultipleImputationLCA, Survey, inference
from sklearn_lca._stats.tails import mixture_tail
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import DESIGN, ITEMS, load_frame, make_clustered, make_survey, quick_model

X, AGE = make_clustered()
ANSWERS, CARIES = X[ITEMS], load_frame("caries")
NOISE = np.random.default_rng(0).normal(size=(720, 2))
WIDE = ANSWERS.assign(age=AGE, u=NOISE[:, 0], v=NOISE[:, 1])


def fit(table, n_components=2, **params):
    return quick_model(n_components=n_components, tol=1e-13, **params).fit(table)


@pytest.mark.parametrize(("value", "df"), [(0.3, 1), (2, 7), (20, 7), (400, 30)])
def test_equal_weights_give_the_chi_square(value, df):
    assert mixture_tail(3 * value, np.full(df, 3.0)) == pytest.approx(
        stats.chi2.sf(value, df), 1e-6, 0
    )


@pytest.mark.parametrize("value", [0.0, 1.0, 30.0])
def test_weights_of_both_signs_give_the_convolution(value):
    def tail(other):
        return stats.chi2.sf((value + 5 * other) / 2, 3) * stats.chi2.pdf(other, 2)

    expected = integrate.quad(tail, 0, np.inf)[0]
    assert mixture_tail(value, np.array([2.0, 2, 2, -5, -5])) == pytest.approx(expected, 1e-6)


def derivatives(model):
    """The scores of the rows of caries and the information, by finite differences."""
    n_classes, answers = len(model.weights_), (CARIES.max() == CARIES).to_numpy()[:, None]
    answers, counts = np.unique(answers, axis=0, return_counts=True)

    def log_likelihoods(point):
        shares, sizes = point[: 5 * n_classes].reshape(n_classes, 5), point[5 * n_classes :]
        return np.log(np.where(answers, shares, 1 - shares).prod(2) @ [*sizes, 1 - sizes.sum()])

    point = np.append(np.array(model.probabilities_)[:, :, 1].T, model.weights_[:-1])

    def scores(at):
        steps = 1e-6 * np.eye(len(at))
        return np.array([log_likelihoods(at + s) - log_likelihoods(at - s) for s in steps]).T / 2e-6

    information = -approx_fprime(point, lambda at: counts @ scores(at), 1e-6)
    return scores(point) * np.sqrt(counts)[:, None], information


@pytest.mark.parametrize("method", ["mplus", "vuong"])
def test_vlmr_has_the_moments_of_its_block_matrix(method):
    models = fit(CARIES, 2), fit(CARIES, 1)
    (s1, h1), (s0, h0) = map(derivatives, models)
    v1, v0 = np.linalg.inv(h1), np.linalg.inv(h0)
    if method == "mplus":
        v1, v0 = v1 @ s1.T @ s1 @ v1, v0 @ s0.T @ s0 @ v0
    block = np.block([[s1.T @ s1 @ v1, -s1.T @ s0 @ v0], [s0.T @ s1 @ v1, -s0.T @ s0 @ v0]])
    found = inference.vlmr_test(models[0], CARIES, method=method)
    assert found.mean == pytest.approx(block.trace(), abs=0.02)
    assert found.sd == pytest.approx(np.sqrt(2 * (block @ block).trace()), rel=0.01)
    ratio = 2 * (models[0].log_likelihood_ - models[1].log_likelihood_)
    assert found.statistic == pytest.approx(ratio)
    assert found.adjusted_statistic == pytest.approx(ratio / (1 + 1 / (6 * np.log(3869))))


def test_copies_within_a_cluster_leave_the_tests_as_they_were():
    single = WIDE.assign(person=np.arange(720))
    found = []
    for table in (single, single.loc[single.index.repeat(4)]):
        survey = Survey(cluster="person")
        general = fit(table, survey=survey, covariates=["age", "u", "v"])
        restricted = fit(table.drop(columns=["u", "v"]), survey=survey, covariates=["age"])
        vuong = inference.vlmr_test(general, table, method="vuong")
        found.append((*inference.compare(restricted, general, table), vuong.sd / vuong.statistic))
    np.testing.assert_allclose(np.divide(*found), [1, 1, 1, 1 / 4, 1], rtol=1e-3)
    assert found[0][3] == pytest.approx(1, abs=0.2)


def test_compare_is_the_chi_square_test():
    general, plain = fit(WIDE, covariates=["age", "u", "v"]), fit(ANSWERS)
    restricted = fit(WIDE[[*ITEMS, "age"]], covariates=["age"])
    ratio = 2 * (general.log_likelihood_ - restricted.log_likelihood_)
    found = inference.compare(restricted, general, WIDE)
    assert found == pytest.approx((ratio, 2, stats.chi2.sf(ratio, 2), 1))
    assert inference.compare(plain, general, WIDE).p_value < 1e-6


@pytest.mark.parametrize(
    ("table", "params", "message"),
    [
        (ANSWERS, {"n_components": 1}, "1 and 2 classes"),
        (ANSWERS[:700], {}, "same data"),
        (ANSWERS[ITEMS[:4]], {}, "same items"),
        (WIDE[[*ITEMS, "u"]], {"covariates": ["u"]}, "not nested"),
        (WIDE, {"covariates": ["age", "u", "v"]}, "comes first"),
        (X, {"survey": DESIGN}, "different data"),
    ],
)
def test_compare_refuses_what_is_not_nested(table, params, message):
    general = fit(WIDE.drop(columns="u"), covariates=["age", "v"])
    with pytest.raises(ValueError, match=message):
        inference.compare(fit(table, **params), general, WIDE.join(X.drop(columns=ITEMS)))


def test_the_fit_table_is_that_of_applied_papers():
    selector = EntropyClassSelector(n_components=4, criterion="vlmr", random_state=0).fit(CARIES)
    results, n = selector.cv_results_, len(CARIES)
    awe = -2 * results["log_likelihood"] + 2 * results["n_parameters"] * (np.log(n) + 1.5)
    np.testing.assert_allclose(results["awe"], awe)
    np.testing.assert_allclose(results["cmp"], special.softmax(-results["bic"] / 2))
    np.testing.assert_allclose(results["bayes_factor"][:-1], np.exp(np.diff(results["bic"]) / 2))
    alone = [inference.vlmr_test(model, CARIES).p_value for model in selector.estimators_[1:3]]
    np.testing.assert_allclose(results["vlmr_p"][:3], [np.nan, *alone], rtol=0.05)
    assert selector.best_n_components_ == 1 + np.argmax([*(results["vlmr_p"][1:] > 0.05), True])


@pytest.mark.filterwarnings("ignore:The choice by")
def test_the_fit_table_fits_a_page():
    selector = EntropyClassSelector(quick_model(), 2, tests=["vlmr", "blrt"], n_bootstrap=19)
    patterns, counts = np.unique(CARIES, axis=0, return_counts=True)
    large = EntropyClassSelector(quick_model(), 2).fit(patterns, sample_weight=10**5 * counts)
    report = selector.fit(ANSWERS[:100]).summary()
    assert max(map(len, f"{report}\n{large.summary()}".splitlines())) <= 100
    headers = "SABIC", "CAIC", "AWE", "Bayes factor", "cmP", "VLMR p", "BLRT p", "replicated"
    assert all(header in report for header in headers)
    assert selector.cv_results_["blrt_p"][1] == 0.05


def test_the_bootstrap_says_when_the_rows_are_too_few_even_for_it():
    answers = make_latent_classes(500, 8, 3, n_categories=10, separation=0.4, random_state=0)[0]
    X = np.c_[answers, np.arange(500) % 2]
    models = [quick_model(n_components=3, group=8, invariant=own).fit(X) for own in (True, False)]
    with pytest.warns(ModelWarning, match="n_bootstrap does not correct"):
        inference.compare(*models, X, n_bootstrap=2, random_state=0)


def test_a_general_fit_below_the_restricted_one_is_refused_unless_the_bootstrap_refits_it():
    table, _ = make_latent_classes(600, 9, 3, separation=0.8, random_state=0)
    table = np.column_stack([table, NOISE[:600, 0]])
    restricted = fit(table[:, :9], n_init=20)
    fits = [fit(table, covariates=[9], n_init=1, random_state=seed) for seed in range(12)]
    general = min(fits, key=lambda model: model.log_likelihood_)
    with pytest.raises(ValueError, match="not at its maximum"):
        inference.compare(restricted, general, table)
    with pytest.warns(ModelWarning, match="not at its maximum.*p-value is still valid"):
        found = inference.compare(restricted, general, table, n_bootstrap=19, random_state=0)
    best = fit(table, covariates=[9], n_init=20).log_likelihood_
    expected = 2 * (best - restricted.log_likelihood_)
    assert found.compared_statistic == pytest.approx(expected, abs=0.05)


def test_imputed_regressions_are_refused_with_the_remedy():
    X = make_survey().assign(age=np.arange(600.0))
    settings = {"n_imputations": 2, "burn_in": 5, "thin": 20, "random_state": 0}
    small = MultipleImputationLCA(**settings).fit(X.drop(columns="age"))
    large = MultipleImputationLCA(covariates=["age"], **settings).fit(X)
    with pytest.raises(ValueError, match=r"cannot test them.*pool_test"):
        inference.compare(small, large, X)
