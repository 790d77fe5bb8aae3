import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklearn_lca import LatentClassAnalysis, datasets
from sklearn_lca.exceptions import ModelWarning
from sklearn_lca.inference import standard_errors
from tests.helpers import POLCA, case_name, case_table, make_mixed, naive_log_likelihoods

X, _ = datasets.make_latent_classes(500, 6, 2, n_categories=3, missing_rate=0.1, random_state=0)


def fit(table, n_classes=2, weights=None, **params):
    model = LatentClassAnalysis(n_classes, random_state=0, **params)
    return model.fit(table, sample_weight=weights)


@pytest.mark.parametrize("case", POLCA, ids=case_name)
def test_outer_product_matches_polca(case):
    table, n_classes = case_table(case), case["n_components"]
    model = fit(table, n_classes, covariates=case.get("covariates"))
    result = standard_errors(model, table, method="outer_product")
    errors = result["std_error"]
    if "covariates" in case:
        found, expected = errors[result["parameter"] == "coefficient"], case["coef_se"]
    else:
        found = errors[: 3 * n_classes]
        expected = np.column_stack([case["weights_se"], case["first_item"]["se"]])
    np.testing.assert_allclose(found, np.transpose(expected).ravel(), rtol=1e-3)


@pytest.mark.parametrize("continuous", [[], ["score", "dose"]])
@pytest.mark.parametrize("covariates", [[], ["age", "group"]])
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_every_method_matches_finite_differences(continuous, covariates):
    table = make_mixed(300)[0]
    columns = {name: own.to_numpy() for name, own in table.items()}
    weights = np.random.default_rng(0).integers(1, 4, len(table))
    given = table[[*"vwxyz", *continuous, *covariates]]
    model = fit(given, 2, weights, continuous=continuous, covariates=covariates)
    result = standard_errors(model, given, weights, intervals="wald")
    is_free = (result["category"] != "0") & (result["parameter"] != "weight")
    is_free[1] = not covariates
    centre, steps = result["estimate"][is_free], 0.01 * result["std_error"][is_free]

    def rows(shift):
        values = result["estimate"].copy()
        values[is_free] = centre + steps * shift

        def part(kind):
            return values[result["parameter"] == kind]

        ones = part("probability").reshape(5, 2, 2)[:, 1]
        logit = np.array([0 * part("coefficient"), part("coefficient")])
        moments = (part(kind).reshape(-1, 2).T for kind in ("mean", "variance"))
        sizes = np.array([1 - values[1], values[1]])
        return naive_log_likelihoods(columns, sizes, np.dstack([1 - ones, ones]), *moments, logit)

    unit = np.eye(len(centre))
    scores = np.array([rows(e) - rows(-e) for e in unit]) / 2
    top = rows(0 * steps)
    single = np.array([weights @ (rows(e) + rows(-e) - 2 * top) for e in unit])
    hessian = np.diag(single)
    for i, j in zip(*np.triu_indices(len(unit), 1), strict=True):
        both = weights @ (rows(unit[i] + unit[j]) + rows(-unit[i] - unit[j]) - 2 * top)
        hessian[i, j] = hessian[j, i] = (both - single[i] - single[j]) / 2
    bread = np.linalg.inv(-hessian)
    for method, covariance in {
        "observed": bread,
        "outer_product": np.linalg.inv(scores * weights @ scores.T),
        "sandwich": bread @ (scores * weights**2 @ scores.T) @ bread,
    }.items():
        found = standard_errors(model, given, weights, method=method, intervals="wald")["std_error"]
        np.testing.assert_allclose(
            found[is_free], steps * np.sqrt(covariance.diagonal()), rtol=3e-3
        )


def test_one_class_gives_binomial_errors():
    result = standard_errors(fit(X, 1), X, level=0.9)
    p, n = result["estimate"][1:], (~np.isnan(X)).sum(axis=0).repeat(3)
    np.testing.assert_allclose(result["std_error"][1:], np.sqrt(p * (1 - p) / n))
    width = result["upper"][1:] - result["lower"][1:]
    np.testing.assert_allclose(width, 2 * 1.645 * result["std_error"][1:], rtol=0.02)
    assert result["flag"][0] == "fixed" and result["std_error"][0] == 0
    assert pd.DataFrame(result).shape == pl.DataFrame(result).shape == (19, 10)


def test_bootstrap_aligns_classes_of_equal_size():
    table, _ = datasets.make_latent_classes(800, 6, 3, weights=[1 / 3] * 3, random_state=0)
    model = fit(table, 3)
    resampled = standard_errors(model, table, method="bootstrap", n_bootstrap=100, random_state=0)
    np.testing.assert_allclose(
        resampled["std_error"], standard_errors(model, table)["std_error"], rtol=0.3
    )
    assert (resampled["lower"] < resampled["estimate"]).all()


def test_sandwich_ignores_the_scale_of_the_weights():
    weights = np.random.default_rng(0).uniform(0.5, 3, len(X))
    first, second = (
        standard_errors(fit(X, 2, w), X, w, method="sandwich")
        for w in (weights / 1e4, weights * 1e3)
    )
    np.testing.assert_allclose(first["std_error"], second["std_error"], rtol=1e-3)
    with pytest.warns(ModelWarning, match="sandwich"):
        standard_errors(fit(X, 2, weights), X, weights)


@pytest.mark.parametrize("method", ["observed", "outer_product", "sandwich", "bootstrap"])
def test_boundary_estimates_are_flagged(method):
    five = datasets.load_five_items().data
    with pytest.warns(ModelWarning, match="2 estimates are on the boundary"):
        result = standard_errors(fit(five, 3), five, method=method, n_bootstrap=5, random_state=0)
    is_flagged = result["flag"] == "boundary"
    assert is_flagged.sum() == 4  # each zero leaves a one
    np.testing.assert_array_equal(is_flagged, np.abs(result["estimate"] - 0.5) > 0.4999)
    np.testing.assert_array_equal(is_flagged, np.isnan(result["std_error"]))
    assert (result["std_error"][~is_flagged] > 1e-3).all()


@pytest.mark.filterwarnings("ignore:The model with 3 classes is not identified")
def test_unidentified_models_are_flagged():
    four = datasets.load_caries().data[:, :4]
    with pytest.warns(ModelWarning, match="not identified"):
        assert np.isnan(standard_errors(fit(four, 3), four)["std_error"]).all()
    # Six items would do, but nobody answered more than two of them.
    pairs = datasets.make_latent_classes(3000, 6, 2, random_state=0)[0].astype(float)
    pairs[np.arange(3000)[:, None] % 3 != np.arange(6) // 2] = np.nan
    with pytest.warns(ModelWarning, match="too few items were answered together"):
        model = fit(pairs)
    with pytest.warns(ModelWarning, match="not identified"):
        assert np.isnan(standard_errors(model, pairs)["std_error"]).all()


def test_refusals():
    with pytest.raises(ValueError, match="not those that the model was fitted to"):
        standard_errors(fit(X), X[:100])
    with pytest.raises(ValueError, match="'hessian'"):
        standard_errors(fit(X), X, method="hessian")


def test_bootstrap_with_a_seldom_observed_item():
    table = np.c_[X, np.where(np.arange(len(X)) < 3, np.arange(len(X)) ** 2, np.nan)]
    with pytest.warns(ModelWarning, match="rarely observed item"):
        result = standard_errors(
            fit(table, 1, continuous=[6]), table, method="bootstrap", n_bootstrap=80, random_state=0
        )
    assert np.isfinite(result["std_error"]).all()
