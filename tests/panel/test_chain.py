"""A panel's likelihood and its derivatives, against a sum over all paths and finite differences."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sklearn_lca import Effect, Equal, FixedTransition, LatentTransitionAnalysis, datasets, metrics
from sklearn_lca._model.latent.person_types import quadrature
from sklearn_lca._optimize import nodes
from sklearn_lca._optimize.model import Model
from sklearn_lca._stats.delta_method import jacobian
from sklearn_lca._stats.information import Information
from tests.helpers import PANEL, make_panel

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

AGES = [["age_2"], ["age_3"]]
ONE_WAY = [FixedTransition(1, 0), FixedTransition(0, 2, 0.1), FixedTransition(2, 2, 1.0)]
CASES = {
    "plain": {},
    "stationary": {"stationary": True},
    "free": {"invariant": False, "covariance_type": "full"},
    "partly free": {"invariant": ["a_2", "visits_1"], "stationary": True},
    "first wave": {"covariates": ["sex"], "covariance_type": "tied_diag"},
    "some steps": {"covariates": ["sex"], "transition_covariates": [[], ["sex", "age_3"]]},
    "shared slopes": {"transition_covariates": AGES, "stationary": True, "invariant": False},
    "groups": {"group": "sex", "stationary": True, "constraints": [Equal(("a", 0), ("a_2", 1))]},
    "free in groups and waves": {
        "group": "sex",
        "invariant": ["a", "b", "visits"],
        "invariant_groups": ["a", "c", "mood"],
        "covariates": ["age_2"],
    },
    "by origin": {
        "covariates": ["sex"],
        "transition_covariates": [["age_2", "sex"], ["age_3", "sex"]],
        "slopes_by_origin": True,
    },
    "fixed": {"constraints": ONE_WAY},
    "fixed with slopes": {"constraints": ONE_WAY, "transition_covariates": AGES},
    "stayers": {"stayers": True, "transition_covariates": AGES, "stationary": True},
    "random intercept": {"random_intercept": True, "effects": [Effect("score", "sex")]},
    "all together": {
        "random_intercept": True,
        "stayers": True,
        "group": "sex",
        "constraints": ONE_WAY[:2],
        "transition_covariates": AGES,
        "slopes_by_origin": True,
    },
}
PATHS = np.array([*product(range(3), repeat=3)])


@pytest.fixture(params=CASES, scope="module")
def fitted(request):
    """A few steps from a random start, so that nothing is on a boundary or at a maximum."""
    settings = CASES[request.param]
    X, model = make_panel(120), LatentTransitionAnalysis(3, **PANEL, **settings)
    X = X.drop(columns=[c for c in ("sex", "age_2", "age_3") if c not in str(settings)])
    model.set_params(n_init=1, max_iter=2, alpha=0.0, refine=False, random_state=0)
    with pytest.warns(Warning), pytest.MonkeyPatch.context() as patch:
        patch.setattr(nodes, "_HIGHEST_ORDER", 3)
        patch.setattr("sklearn_lca._data.structure.FIRST_NODES", 3)
        return model.fit(X), X


def own_values(model, name, wave, groups):
    """An attribute at one wave, with a first axis for the people."""
    if hasattr(model, f"group_wave_{name}"):
        found, place = getattr(model, f"group_wave_{name}"), (groups, wave)
    else:
        found, place = getattr(model, f"wave_{name}"), np.full(len(groups), wave)
    return [own[place] for own in found] if isinstance(found, list) else found[place]


def naive_densities(model, X, groups, intercept):
    """Of each person's answers at each wave in each class, for one value of a random intercept."""
    densities, loadings = np.zeros((len(X), 3, 3)), getattr(model, "loadings_", {})
    for wave, (a, b, c, score, mood, visits) in enumerate(PANEL["waves"]):
        tables, means, covariances, rates = (
            own_values(model, name, wave, groups)
            for name in ("probabilities_", "means_", "covariances_", "rates_")
        )
        for column, own, levels in zip((a, b, c), tables, model.categories_, strict=True):
            shifts = np.append(0, loadings.get(column[0], 0) * intercept)
            logs = special.log_softmax(np.log(own) + (shifts if loadings else 0), axis=2)
            for person, answer in enumerate(X[column]):
                if pd.notna(answer):
                    densities[person, wave] += logs[person, :, levels.tolist().index(answer)]
        rates = rates[..., 0] * np.exp(loadings.get("visits", 0) * intercept)
        densities[:, wave] += np.nan_to_num(stats.poisson.logpmf(X[[visits]].to_numpy(), rates))
        means = means + intercept * np.array([loadings.get(name, 0) for name in ("score", "mood")])
        if hasattr(model, "effects_"):
            at_zero = model.family_parameters_["score"]["intercept"][:, 0]
            means[..., 0] += at_zero - model.means_[:, 0]
            means[..., 0] += X[["sex"]].to_numpy() * model.effects_["score"][:, 0]
        residuals = X[[score, mood]].to_numpy()[:, None] - means
        for person, k in product(range(len(X)), range(3)):
            has = ~np.isnan(own := residuals[person, k])
            matrix = covariances[person, k][has][:, has]
            distance = own[has] @ np.linalg.solve(matrix, own[has])
            densities[person, wave, k] -= (distance + np.linalg.slogdet(2 * np.pi * matrix)[1]) / 2
    return densities


def naive_steps(model, X, groups):
    """Each mover's transitions."""
    if not hasattr(model, "transition_coef_"):
        return getattr(model, "group_transitions_", model.transitions_[None])[groups]
    steps, fixed = np.empty((len(X), 2, 3, 3)), np.full((3, 3), np.nan)
    for own in model.constraints or ():
        fixed[own.origin, own.destination] = own.probability
    for step, slopes in enumerate(model.transition_coef_):
        terms = X[model.transition_covariate_names_[step]].to_numpy(float)
        logits = model.transition_intercept_.reshape(-1, 2, 3, 3)[groups, step]
        logits += np.einsum("nt,...kt->n...k", terms, slopes).reshape(len(X), -1, 3)
        free = special.softmax(np.where(np.isnan(fixed), logits, -np.inf), axis=2)
        steps[:, step] = np.nan_to_num(fixed) + free * (1 - np.nansum(fixed, 1, keepdims=True))
    return steps


def naive_paths(model, X):
    """Each person's prior of every path, as a mover and at all; and its log-joint with answers."""
    groups = X["sex"].to_numpy() if model.group else np.zeros(len(X), int)
    first = getattr(model, "group_weights_", model.weights_[None])[groups]
    if hasattr(model, "coef_"):
        logits = X[model.covariate_names_].to_numpy() @ model.coef_.T
        first = special.softmax(logits + model.intercept_.reshape(-1, 3)[groups], axis=1)
    steps, (i, j, k) = naive_steps(model, X, groups), PATHS.T
    movers = first[:, i] * steps[:, 0, i, j] * steps[:, 1, j, k]
    share = getattr(model, "stayer_share_", 0)
    priors = (1 - share) * movers + share * first[:, i] * (i == j) * (j == k)
    by_node = [
        np.log(weight) + naive_densities(model, X, groups, node)[:, np.arange(3), PATHS].sum(axis=2)
        for node, weight in zip(*quadrature(3 * model.random_intercept), strict=True)
    ]
    with np.errstate(divide="ignore"):
        return movers, priors, np.log(priors) + special.logsumexp(by_node, axis=0)


def test_all_outputs_equal_a_sum_over_all_paths(fitted):
    model, X = fitted
    movers, priors, joint = naive_paths(model, X)
    log_likelihoods, chances = special.logsumexp(joint, axis=1), special.softmax(joint, axis=1)
    np.testing.assert_allclose(model.score_samples(X), log_likelihoods, atol=1e-8)
    assert model.log_likelihood_ == pytest.approx(log_likelihoods.sum())
    assert model.bic(X) == pytest.approx(
        model.n_parameters_ * np.log(len(X)) - 2 * log_likelihoods.sum()
    )
    smoothed = np.einsum("np,ptk->ntk", chances, np.eye(3)[PATHS])
    np.testing.assert_allclose(model.predict_proba(X), smoothed, atol=1e-9)
    np.testing.assert_array_equal(model.predict(X), smoothed.argmax(axis=2))
    np.testing.assert_array_equal(model.predict_path(X), PATHS[joint.argmax(axis=1)])
    relative = 1 - special.entr(chances).sum() / (len(X) * np.log(27))
    if model.stayers or model.random_intercept:  # each class is then judged by the one before
        assert relative - 0.05 < metrics.relative_entropy(model, X) < relative
    else:
        assert metrics.relative_entropy(model, X) == pytest.approx(relative)
    people = {"": np.ones(len(X), bool)}
    people |= {group: X["sex"] == group for group in getattr(model, "groups_", ())}
    for group, rows in people.items():
        weights, transitions = (
            getattr(model, name) if group == "" else getattr(model, f"group_{name}")[group]
            for name in ("wave_weights_", "transitions_")
        )
        shares = np.einsum("p,ptk->tk", priors[rows].mean(axis=0), np.eye(3)[PATHS])
        np.testing.assert_allclose(weights, shares, atol=1e-9)
        paths = movers[rows].mean(axis=0).reshape(3, 3, 3)
        flows = np.array([paths.sum(axis=2), paths.sum(axis=0)])
        np.testing.assert_allclose(transitions, flows / flows.sum(axis=2)[..., None], atol=1e-9)


def test_transitions_at_gives_each_persons_matrices(fitted):
    model, X = fitted
    groups = X["sex"].to_numpy() if model.group else np.zeros(len(X), int)
    found = model.transitions_at(X)
    np.testing.assert_allclose(found.matrices, naive_steps(model, X, groups), atol=1e-9)
    np.testing.assert_array_equal(found["estimate"], np.ravel(found))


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
    twin = fitted[0].relabel(order)
    model, expected = (
        Model.of(patterns, twin._results.solution.specification),
        twin._results.solution,
    )
    np.testing.assert_allclose(
        expected.posteriors(patterns)[0], solution.posteriors(patterns)[0][:, order], atol=1e-9
    )
    theta = Model.of(patterns, solution.specification).specification.to_theta(solution.estimates)
    theta = model.specification.reordered(theta, order)
    np.testing.assert_allclose(model.solution(theta).packed, expected.packed, atol=1e-7)


def test_information_matches_finite_differences(fitted):
    solution, patterns = engine(fitted)
    model = Model.of(patterns, solution.specification)
    theta = model.smooth(model.specification.to_theta(solution.estimates), 0.3)
    information = Information(model.solution(model.specification.normalise(theta)), patterns)
    specification, numbers, size = information.specification, information.coordinates.numbers, 1e-4
    assert information.coordinates.size == fitted[0].n_parameters_
    is_logit, is_free = np.zeros(theta.shape, bool), np.ones(theta.shape, bool)
    for part, own in zip(specification.parts, specification.cut(is_logit), strict=True):
        if part.role not in ("continuous", "counts"):
            own[:] = part.is_positive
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
