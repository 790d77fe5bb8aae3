"""Profile-likelihood and Wald intervals, against closed forms and a naive constrained fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from sklearn_lca import LatentClassAnalysis, LatentTransitionAnalysis, Survey, datasets
from sklearn_lca.exceptions import ModelWarning
from sklearn_lca.inference import standard_errors, three_step_outcomes

CRITICAL = stats.chi2.ppf(0.95, 1)
CARIES = datasets.load_caries().data
pytestmark = pytest.mark.filterwarnings("ignore:.*on the boundary")


def fit(X, n_classes, **params):
    return LatentClassAnalysis(n_classes, random_state=0, **params).fit(X)


def intervals(model, X, **options):
    return pd.DataFrame(standard_errors(model, X, **options))


def binomial_limits(n_events, n_rows, critical=CRITICAL):
    def excess(p):
        best = stats.binom.logpmf(n_events, n_rows, n_events / n_rows)
        return 2 * (best - stats.binom.logpmf(n_events, n_rows, p)) - critical

    share = n_events / n_rows
    lower = optimize.brentq(excess, 1e-12, share) if n_events else 0
    return lower, optimize.brentq(excess, max(share, 1e-12), 1 - 1e-12)


def deviance_at_share(model, X, k, share):
    """By plain EM on binary items, with one class's share held."""
    rows, counts = np.unique(X.astype(float), axis=0, return_counts=True)
    weights, chances = model.weights_.copy(), np.array([p[:, 1] for p in model.probabilities_]).T
    for _ in range(3000):
        weights[k] = 0
        weights *= (1 - share) / weights.sum()
        weights[k] = share
        joint = weights * np.where(rows[:, None] > 0, chances, 1 - chances).prod(axis=2)
        members = joint * (counts / joint.sum(axis=1))[:, None]
        weights = members.sum(axis=0)
        chances = members.T @ rows / weights[:, None]
    return 2 * (model.log_likelihood_ - counts @ np.log(joint.sum(axis=1)))


@pytest.mark.parametrize("level", [0.95, 0.5])
def test_the_limits_of_a_share_are_where_a_naive_constrained_fit_is_just_rejected(level):
    model = fit(CARIES, 3)
    table = intervals(model, CARIES, level=level)[:3]
    assert set(table["interval"]) == {"profile"}
    for k, side in ((0, "lower"), (1, "upper"), (2, "lower")):
        deviance = deviance_at_share(model, CARIES, k, table[side][k])
        assert deviance == pytest.approx(stats.chi2.ppf(level, 1), rel=2e-3)


@pytest.mark.filterwarnings("ignore:The standard errors understate")
def test_pseudo_counts_do_not_move_the_profile():
    plain, smoothed = (intervals(fit(CARIES, 3, alpha=alpha), CARIES)[:3] for alpha in (0, 0.5))
    assert np.abs(plain["estimate"] - smoothed["estimate"]).max() > 1e-3
    np.testing.assert_allclose(plain[["lower", "upper"]], smoothed[["lower", "upper"]], atol=1e-4)


def test_one_class_has_the_closed_forms_of_every_kind_of_item():
    rng, n = np.random.default_rng(0), 40
    X = pd.DataFrame({"item": np.arange(n) < 3, "x": rng.normal(5, 2, n), "n": rng.poisson(1, n)})
    model = fit(X, 1, continuous=["x"], counts=["n"], categories={"item": [False, True, "never"]})
    table = intervals(model, X, intervals="profile")[["lower", "upper"]].to_numpy()
    np.testing.assert_allclose(table[2:4], [binomial_limits(3, n), binomial_limits(0, n)], 1e-3)
    reach = np.sqrt(X["x"].var(ddof=0) * np.expm1(CRITICAL / n))
    np.testing.assert_allclose(table[4], X["x"].mean() + np.array([-reach, reach]), 1e-4)
    ratios = X["x"].var(ddof=0) / table[5]
    np.testing.assert_allclose(n * (ratios - 1 - np.log(ratios)), CRITICAL, 2e-3)
    np.testing.assert_allclose(2 * special.kl_div(X["n"].sum(), n * table[6]), CRITICAL, 2e-3)


def test_a_correlated_pair_has_the_profile_of_a_naive_likelihood():
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 50)
    model = fit(X, 1, continuous=[0, 1], covariance_type="full")
    for covariance in intervals(model, X, intervals="profile").iloc[-1][["lower", "upper"]]:

        def loss(point, covariance=covariance):
            first, left = np.exp(point)
            matrix = [[first, covariance], [covariance, covariance**2 / first + left]]
            return -stats.multivariate_normal(X.mean(axis=0), matrix).logpdf(X).sum()

        lowest = optimize.minimize(loss, [0, -1]).fun
        assert 2 * (model.log_likelihood_ + lowest) == pytest.approx(CRITICAL, rel=2e-3)


def certain(classes, rng):
    """Items that leave no doubt about the class."""
    return 1 * (rng.random((len(classes), 14)) < np.where(classes, 0.97, 0.03)[:, None])


def test_certain_classes_have_binomial_limits_in_groups_logits_and_transitions():
    rng = np.random.default_rng(0)
    first = np.arange(300) < 100
    second = np.where(first, np.arange(300) >= 4, np.arange(300) < 130)
    X = np.c_[certain(second, rng), first]
    rare, common = binomial_limits(4, 100), binomial_limits(30, 200)

    table = intervals(fit(X, 2, group=14), X).query("parameter == 'group_weight'")
    np.testing.assert_allclose(table[["lower", "upper"]].iloc[[1, 2]], [common, rare], 2e-3)
    table = intervals(fit(X, 2, covariates=[14]), X, intervals="profile")
    intercept = table.query("item == 'intercept'")[["lower", "upper"]].iloc[0]
    np.testing.assert_allclose(intercept, special.logit(common), 2e-3)

    X = np.c_[certain(first, rng), certain(second, rng)]
    panel = LatentTransitionAnalysis(waves=np.arange(28).reshape(2, -1).tolist(), random_state=0)
    table = intervals(panel.fit(X), X).query("parameter == 'transition'")
    np.testing.assert_allclose(table[["lower", "upper"]].iloc[[1, 2]], [common, rare], 2e-3)


def test_a_survey_scales_the_ratio_by_the_design_effect():
    """Each of 40 people is repeated five times within a cluster, which adds no information."""
    X = pd.DataFrame({"item": np.arange(40) < 8, "psu": np.arange(40)}).loc[np.arange(200) // 5]
    model = fit(X, 1, survey=Survey(cluster="psu"))
    found = intervals(model, X, intervals="profile").iloc[-1][["lower", "upper"]]
    critical = stats.t.ppf(0.975, 39) ** 2 * 40 / 39
    np.testing.assert_allclose(found.astype(float), binomial_limits(8, 40, critical), 1e-3)


def test_wald_intervals_are_the_textbook_ones_and_auto_keeps_those_that_hold():
    X, classes = datasets.make_latent_classes(3000, 8, 2, random_state=0)
    X = np.c_[X, np.random.default_rng(0).normal(classes)]
    model = fit(X, 2, continuous=[8])
    wald, auto = (intervals(model, X, intervals=kind) for kind in ("wald", "auto"))
    estimates, reach = wald["estimate"], stats.norm.ppf(0.975) * wald["std_error"]
    on_logits = special.expit(special.logit(estimates) + reach / (estimates * (1 - estimates)))
    is_share = wald["parameter"].isin(["weight", "probability"])
    np.testing.assert_allclose(wald["upper"], np.where(is_share, on_logits, estimates + reach))
    is_profiled = auto["parameter"].isin(["weight", "variance"])
    assert (auto["interval"] == np.where(is_profiled, "profile", "wald")).all()
    pd.testing.assert_frame_equal(auto[~is_profiled], wald[~is_profiled])


def test_what_rests_on_the_errors_of_such_a_model_warns():
    X = datasets.load_five_items().data
    model = fit(X, 3)
    with pytest.warns(ModelWarning, match="errors understate.*intervals='wald' is unreliable"):
        standard_errors(model, X, intervals="wald")
    with pytest.warns(ModelWarning, match="errors understate.*of this analysis"):
        report = three_step_outcomes(model, X, np.random.default_rng(0).normal(size=len(X)))
    assert "errors understate" in report
    with pytest.warns(ModelWarning, match="errors understate.*about 90%"):
        table = intervals(model, X, method="bootstrap", n_bootstrap=10, random_state=0)
    assert set(table["interval"]) == {"profile"}


def test_few_rows_for_the_parameters_draw_a_warning():
    X, _ = datasets.make_latent_classes(200, 6, 3, n_categories=5, random_state=0)
    with pytest.warns(ModelWarning, match="rows are few for this model"):
        standard_errors(fit(X, 3), X)


def test_work_beyond_the_limit_is_left_to_the_user(monkeypatch):
    X = datasets.load_house_votes().data
    model = fit(X, 3)
    monkeypatch.setattr("sklearn_lca._results.intervals._WORK", 0)
    with pytest.warns(ModelWarning, match="would take long. Set intervals='profile'"):
        assert set(intervals(model, X)["interval"][3:]) == {"wald", ""}
    assert set(intervals(model, X, intervals="profile")["interval"]) == {"profile"}


def test_refusals():
    X, _, given = datasets.make_latent_classes(500, 6, 2, return_model=True, random_state=0)
    with pytest.raises(ValueError, match="intervals must be"):
        standard_errors(fit(X, 2), X, intervals="likelihood")
    with pytest.raises(ValueError, match="needs method='bootstrap'"):
        standard_errors(fit(X, 2), X, intervals="percentile")
    with pytest.warns(ModelWarning), pytest.raises(ValueError, match="parameters were given"):
        standard_errors(given, X, intervals="profile")


def test_a_fit_far_below_the_best_optimum_is_told_so_and_keeps_the_intervals_of_its_own():
    X, classes = datasets.make_latent_classes(900, 9, 3, separation=0.8, random_state=0)
    X = X[(classes > 0) | (np.arange(900) % 3 == 0)]
    fits = [
        LatentClassAnalysis(2, n_init=1, refine=False, random_state=s).fit(X) for s in range(30)
    ]
    worst = min(fits, key=lambda model: model.log_likelihood_)
    gain = fit(X, 2).log_likelihood_ - worst.log_likelihood_
    assert gain > 10
    with pytest.warns(ModelWarning, match=f"log-likelihood is {gain:.2f} higher"):
        found = intervals(worst, X)
    wald = intervals(worst, X, intervals="wald")
    np.testing.assert_allclose(
        found[["lower", "upper"]][:2], wald[["lower", "upper"]][:2], atol=0.01
    )


def test_a_large_joint_table_is_not_profiled_by_default():
    X, _ = datasets.make_latent_classes(500, 5, 2, n_categories=14, random_state=0)
    model = LatentClassAnalysis(2, dependent=[(0, 1)], refine=False, n_init=2, random_state=0).fit(
        X
    )
    with pytest.warns(ModelWarning) as caught:
        table = standard_errors(model, X)
    assert any("would take long" in str(own.message) for own in caught)
    assert "profile" not in table["interval"][table["parameter"] == "joint_probability"]
