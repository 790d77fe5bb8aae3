"""Design-based errors and tests, against R's survey 4.5 (Lumley, 2004) and plain loops."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.optimize import approx_fprime
from sklearn.base import clone

from sklearn_lca import LatentClassAnalysis, Survey, inference, metrics
from sklearn_lca.exceptions import DataWarning
from tests.helpers import DESIGN, ITEMS, make_clustered, quick_model

X, AGE = make_clustered()
PAIR = X.drop(columns=["c", "d", "e"])
SUBPOPULATION = PAIR.assign(wt=X["wt"] * (AGE > 0) * (X["stratum"] + X["psu"] > 0))
MODEL = quick_model(survey=DESIGN, tol=1e-13).fit(X)
CLUSTER = 3 * X["stratum"] + X["psu"]
DROPPED = (
    np.where(X[["stratum"]].to_numpy() == np.arange(18) // 3, 1.5, 1)
    * ~np.eye(18, dtype=bool)[CLUSTER]
)


@pytest.mark.parametrize(
    ("table", "survey", "method", "expected"),
    [
        (PAIR, DESIGN, "auto", [0.0420625146, 0.05569774999]),
        (PAIR, DESIGN, "jackknife", [0.04236430414, 0.05625410431]),
        (PAIR.drop(columns="psu"), Survey("wt", "stratum"), "auto", [0.020396116, 0.020459788]),
        (SUBPOPULATION, DESIGN, "auto", [0.04793001427, 0.0590940309]),
    ],
)
def test_the_errors_of_shares_are_those_of_r(table, survey, method, expected):
    model = LatentClassAnalysis(1, survey=survey).fit(table)
    errors = inference.standard_errors(model, table, method=method)["std_error"]
    np.testing.assert_allclose(errors[[2, 4]], expected, rtol=1e-5)


def test_the_interval_and_the_test_of_independence_are_those_of_r():
    table = PAIR.assign(b=np.roll(X["b"], 7))
    model = LatentClassAnalysis(1, survey=DESIGN).fit(table)
    errors, fit = inference.standard_errors(model, table), metrics.goodness_of_fit(model, table)
    assert [errors["lower"][2], errors["upper"][2]] == pytest.approx([0.47902543, 0.66033603])
    assert [fit.chi2, fit.chi2_p_value] == pytest.approx([0.2278087673, 0.6417285764])
    residuals = metrics.bivariate_residuals(model, table)
    assert residuals["residual"][0] == pytest.approx(fit.chi2, rel=0.01)
    assert residuals["p_value"][0] == pytest.approx(fit.chi2_p_value, rel=0.01)


def test_three_steps_with_known_classes_are_the_analyses_of_r():
    table = X.assign(**dict.fromkeys(ITEMS, 1 - X["a"]))
    model = quick_model(survey=DESIGN).fit(table)
    logit = inference.three_step_predictors(model, table, AGE).tables["coefficients"]
    np.testing.assert_allclose(logit["estimate"], [-0.2922518773, -0.326815225], rtol=1e-4)
    np.testing.assert_allclose(logit["std_error"], [0.17959515768, 0.06632494081], rtol=1e-3)


def test_linearised_errors_with_every_kind_of_column():
    rng = np.random.default_rng(0)
    total = X[ITEMS].sum(axis=1)
    table = X.assign(size=rng.normal(total), visits=rng.poisson(1 + total), age=AGE)
    table[["a", "size"]] = table[["a", "size"]].mask(rng.random((720, 2)) < 0.2)
    roles = {"continuous": ["size"], "counts": ["visits"], "covariates": ["age"]}
    model = clone(MODEL).set_params(**roles).fit(table)
    answers, weights = table[ITEMS].to_numpy()[:, None], (X["wt"] / X["wt"].mean()).to_numpy()

    def log_likelihoods(point):
        shares, (means, variances, rates, logit) = (
            point[:10].reshape(2, 5),
            point[10:].reshape(4, 2),
        )
        joint = np.nanprod(answers * shares + (1 - answers) * (1 - shares), axis=2)
        joint *= np.nan_to_num(stats.norm.pdf(table[["size"]], means, variances**0.5), nan=1)
        joint *= stats.poisson.pmf(table[["visits"]], rates)
        return np.log((joint * special.expit(np.outer(logit[0] + logit[1] * AGE, [-1, 1]))).sum(1))

    shares = np.array(model.probabilities_)[:, :, 1].T
    others = model.means_, model.variances_, model.rates_, model.intercept_[1], model.coef_[1]
    point = np.concatenate([np.ravel(values) for values in (shares, *others)])
    steps = 1e-4 * np.eye(len(point))

    def scores(at):
        return np.array([log_likelihoods(at + s) - log_likelihoods(at - s) for s in steps]).T / 2e-4

    bread = np.linalg.inv(approx_fprime(point, lambda at: weights @ scores(at), 1e-5))
    totals = pd.DataFrame(weights[:, None] * scores(point)).groupby(CLUSTER).sum()
    centred = (totals - totals.groupby(totals.index // 3).transform("mean")).to_numpy()
    expected = np.sqrt(np.diag(bread @ (1.5 * centred.T @ centred) @ bread.T))
    found = pd.DataFrame(inference.standard_errors(model, table)).query("parameter != 'weight'")
    is_share = found["parameter"] == "probability"
    first = found[is_share]["std_error"].to_numpy().reshape(5, 2, 2)[:, 1].T.ravel()
    np.testing.assert_allclose([*first, *found[~is_share]["std_error"]], expected, rtol=2e-3)
    slope = model.summary().tables["coefficients"]
    ratio = abs(point[-1] / expected[-1])
    assert slope["p_value"][-1] == pytest.approx(2 * stats.t.sf(ratio, 12), rel=0.02)


def with_replicates(factors):
    names = [f"r{number}" for number in range(18)]
    table = X[[*ITEMS, "wt"]].join(pd.DataFrame(factors, columns=names))
    return table, clone(MODEL).set_params(survey=Survey("wt", None, None, names, 2 / 3))


def test_the_jackknife_and_replicate_weights_are_plain_refits():
    replicates = X[["wt"]].to_numpy() * DROPPED
    refits = [quick_model(tol=1e-13).fit(X[ITEMS], sample_weight=w) for w in replicates.T]
    expected = np.sqrt(2 / 3 * sum((refit.weights_ - MODEL.weights_) ** 2 for refit in refits))
    jackknife = inference.standard_errors(MODEL, X, method="jackknife")
    np.testing.assert_allclose(jackknife["std_error"][:2], expected, rtol=1e-3)
    table, model = with_replicates(replicates)
    shipped = inference.standard_errors(model.fit(table), table)
    np.testing.assert_allclose(shipped["upper"], jackknife["upper"], rtol=1e-4)
    assert model.summary().tables["design"]["df"] == 12
    assert model.bic(table) == pytest.approx(MODEL.bic(X), abs=2)


def test_replicate_factors_are_noticed():
    table, model = with_replicates(DROPPED)
    with pytest.warns(DataWarning, match="If they are factors"):
        model.fit(table)


def test_the_bootstrap_draws_clusters():
    linearised = inference.standard_errors(MODEL, X)["std_error"]
    found = inference.standard_errors(MODEL, X, method="bootstrap", n_bootstrap=150, random_state=0)
    np.testing.assert_allclose(found["std_error"], linearised, rtol=0.2)


def test_the_jackknife_of_a_simple_sample_gives_the_error_of_a_mean():
    model = LatentClassAnalysis(1).fit(X[["a"]])
    found = inference.standard_errors(model, X[["a"]], method="jackknife")["std_error"][1]
    assert found == pytest.approx(X["a"].sem(), rel=1e-5)
