"""A panel's likelihood and its derivatives, against a sum over all paths and finite differences."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sklearn_lca import LatentTransitionAnalysis, datasets, metrics
from sklearn_lca._optimize.model import Model
from sklearn_lca._stats.delta_method import jacobian
from sklearn_lca._stats.information import Information
from tests.helpers import PANEL, make_panel

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

AGES = [["age_2"], ["age_3"]]
CASES = {
    "plain": {},
    "stationary": {"stationary": True},
    "free": {"invariant": False, "covariance_type": "full"},
    "partly free": {"invariant": ["a_2", "visits_1"], "stationary": True},
    "first wave": {"covariates": ["sex"], "covariance_type": "tied_diag"},
    "some steps": {"covariates": ["sex"], "transition_covariates": [[], ["sex", "age_3"]]},
    "shared slopes": {"transition_covariates": AGES, "stationary": True, "invariant": False},
}


@pytest.fixture(params=CASES, scope="module")
def fitted(request):
    """A few steps from a random start, so that nothing is on a boundary or at a maximum."""
    settings = CASES[request.param]
    X, model = make_panel(120), LatentTransitionAnalysis(3, **PANEL, **settings)
    X = X.drop(columns=[c for c in ("sex", "age_2", "age_3") if c not in str(settings)])
    model.set_params(n_init=1, max_iter=2, alpha=0.0, refine=False, random_state=0)
    with pytest.warns(Warning):
        return model.fit(X), X


def naive_paths(model, X):
    """All paths, and the log-probability of each with each person's answers."""
    densities = np.zeros((len(X), 3, 3))
    for wave, (a, b, c, score, mood, visits) in enumerate(PANEL["waves"]):
        for column, tables, levels in zip(
            (a, b, c), model.wave_probabilities_, model.categories_, strict=True
        ):
            for person, answer in enumerate(X[column]):
                if pd.notna(answer):
                    densities[person, wave] += np.log(
                        tables[wave, :, levels.tolist().index(answer)]
                    )
        counts = stats.poisson.logpmf(X[[visits]].to_numpy(), model.wave_rates_[wave, :, 0])
        densities[:, wave] += np.nan_to_num(counts)
        for (person, values), k in product(enumerate(X[[score, mood]].to_numpy()), range(3)):
            if (has := ~np.isnan(values)).any():
                normal = (
                    model.wave_means_[wave, k, has],
                    model.wave_covariances_[wave, k][has][:, has],
                )
                densities[person, wave, k] += stats.multivariate_normal.logpdf(values[has], *normal)
    with np.errstate(divide="ignore"):
        first = np.tile(np.log(model.weights_), (len(X), 1))
        steps = np.tile(np.log(model.transitions_), (len(X), 1, 1, 1))
    if hasattr(model, "coef_"):
        logits = model.intercept_ + X[model.covariate_names_].to_numpy() @ model.coef_.T
        first = special.log_softmax(logits, axis=1)
    for step, slopes in enumerate(getattr(model, "transition_coef_", ())):
        terms = X[model.transition_covariate_names_[step]].to_numpy(float)
        logits = model.transition_intercept_[step] + (terms @ slopes.T)[:, None]
        steps[:, step] = special.log_softmax(logits, axis=2)
    paths = np.array([*product(range(3), repeat=3)])
    priors = np.transpose(
        [first[:, i] + steps[:, 0, i, j] + steps[:, 1, j, k] for i, j, k in paths]
    )
    return paths, priors, priors + densities[:, np.arange(3), paths].sum(axis=2)


def test_all_outputs_equal_a_sum_over_all_paths(fitted):
    model, X = fitted
    paths, priors, joint = naive_paths(model, X)
    log_likelihoods, chances = special.logsumexp(joint, axis=1), special.softmax(joint, axis=1)
    np.testing.assert_allclose(model.score_samples(X), log_likelihoods, atol=1e-8)
    assert model.log_likelihood_ == pytest.approx(log_likelihoods.sum())
    assert model.bic(X) == pytest.approx(
        model.n_parameters_ * np.log(len(X)) - 2 * log_likelihoods.sum()
    )
    smoothed = np.einsum("np,ptk->ntk", chances, np.eye(3)[paths])
    np.testing.assert_allclose(model.predict_proba(X), smoothed, atol=1e-9)
    np.testing.assert_array_equal(model.predict(X), smoothed.argmax(axis=2))
    np.testing.assert_array_equal(model.predict_path(X), paths[joint.argmax(axis=1)])
    relative = 1 - special.entr(chances).sum() / (len(X) * np.log(27))
    assert metrics.relative_entropy(model, X) == pytest.approx(relative)
    shares = np.exp(priors).mean(axis=0).reshape(3, 3, 3)
    for step, flows in enumerate([shares.sum(axis=2), shares.sum(axis=0)]):
        found = model.wave_weights_[step, :, None] * model.transitions_[step]
        np.testing.assert_allclose(found, flows, atol=1e-9)
        np.testing.assert_allclose(model.wave_weights_[step + 1], flows.sum(axis=0), atol=1e-9)


def engine(fitted):
    results = fitted[0]._results
    return results.solution, results.read(fitted[1], None)


def test_steps_rise_and_slopes_match_finite_differences(fitted):
    solution, patterns = engine(fitted)
    model, rng = Model.of(patterns, solution.specification), np.random.default_rng(0)
    theta, path = model.random_starts(4, 3, rng), []
    for _ in range(12):
        before, (theta, objective) = theta, model.em_step(theta)
        path.append(objective)
    assert (np.diff(path, axis=0) > -1e-8).all() and (path[-1] > path[0] + 1).all()
    np.testing.assert_allclose(model.single_precision.em_step(before)[1], objective, rtol=1e-6)
    start = model.smooth(theta[:1], 0.3)
    roots, _, gradient, _ = model.gradient(model.roots(model.specification.normalise(start)))
    steps = 1e-5 * rng.standard_normal((6, *roots.shape[1:]))
    up, down = (model.em_step(model.squares(roots + step))[1] for step in (steps, -steps))
    np.testing.assert_allclose((steps * gradient).sum(axis=(1, 2)), (up - down) / 2, rtol=1e-4)


def test_reordering_the_classes_keeps_the_likelihood(fitted):
    (solution, patterns), order = engine(fitted), np.array([2, 0, 1])
    model, expected = Model.of(patterns, solution.specification), solution.reordered(order)
    np.testing.assert_allclose(
        expected.posteriors(patterns)[0], solution.posteriors(patterns)[0][:, order], atol=1e-9
    )
    theta = model.specification.reordered(model.specification.to_theta(solution.estimates), order)
    np.testing.assert_allclose(model.solution(theta).packed, expected.packed, atol=1e-7)


def test_information_matches_finite_differences(fitted):
    solution, patterns = engine(fitted)
    model = Model.of(patterns, solution.specification)
    theta = model.smooth(model.specification.to_theta(solution.estimates), 0.3)
    information = Information(model.solution(model.specification.normalise(theta)), patterns)
    specification, numbers, size = information.specification, information.coordinates.numbers, 1e-4
    assert information.coordinates.size == fitted[0].n_parameters_
    is_logit, is_free = np.zeros(theta.shape, bool), np.ones(theta.shape, bool)
    latent, items, *_ = specification.cut(is_logit)
    latent[:, : specification.latent.n_shares] = items[:] = True
    if fitted[0].covariance_type == "full":  # its coordinates are not its theta
        specification.cut(is_free)[2][:] = False

    def moved(step):
        shift = np.append(step, 0)[numbers]
        theta = np.where(is_logit, information.theta * np.exp(shift), information.theta + shift)
        return information.model.solution(specification.normalise(theta))

    steps = size * np.random.default_rng(0).standard_normal((4, information.coordinates.size))
    steps[:, numbers[~is_free & (numbers >= 0)]] = 0
    for step in steps:
        up, here, down = (moved(sign * step) for sign in (1, 0, -1))
        above, level, below = (own.posteriors(patterns)[1] for own in (up, here, down))
        np.testing.assert_allclose(information.scores() @ step, (above - below) / 2, 1e-3, 1e-8)
        bend = patterns.weights @ (2 * level - above - below)
        assert step @ information.observed @ step == pytest.approx(bend, rel=1e-3)
        slopes = [jacobian(information, k) @ step for k in range(3)]
        np.testing.assert_allclose(slopes, (up.packed - down.packed) / 2, 1e-3, 1e-8)


def test_two_hundred_waves_do_not_underflow():
    X, classes = datasets.make_latent_transitions(40, 3, 2, 200, missing_rate=0.1, random_state=0)
    waves = np.arange(600).reshape(200, 3).tolist()
    model = LatentTransitionAnalysis(
        waves=waves, stationary=True, n_init=2, refine=False, random_state=0
    )
    # The forward recursion in logarithms.
    terms = [np.log(np.c_[own, [1, 1]]).T for own in model.fit(X).probabilities_]
    codes, forward = np.nan_to_num(X, nan=2).astype(int), np.log(model.weights_)
    for number, wave in enumerate(waves):
        if number:
            forward = special.logsumexp(forward[:, :, None] + np.log(model.transitions_[0]), axis=1)
        forward = forward + sum(
            own[codes[:, column]] for own, column in zip(terms, wave, strict=True)
        )
    np.testing.assert_allclose(model.score_samples(X), special.logsumexp(forward, axis=1))
    np.testing.assert_allclose(model.transitions_[0].diagonal(), 0.8, atol=0.03)
    assert abs((model.predict_path(X) == classes).mean() - 0.5) > 0.42
