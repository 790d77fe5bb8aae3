"""The linear emissions against SciPy's densities and a known truth."""

import numpy as np
import pytest
from scipy import special, stats

from sklearn_lca._model.emissions.categorical import CategoricalEmission
from sklearn_lca._model.emissions.normal import NormalEmission
from sklearn_lca._model.emissions.poisson import PoissonEmission
from sklearn_lca._model.latent.logit_mixture import LogitMixture
from sklearn_lca._model.solution import Solution
from sklearn_lca._model.specification import Specification
from sklearn_lca._optimize.em import Runs
from sklearn_lca._optimize.local import Settings
from sklearn_lca._optimize.model import Model
from sklearn_lca._optimize.optima import match_classes
from sklearn_lca._optimize.quasi_newton import run_quasi_newton
from sklearn_lca._optimize.search import Search
from sklearn_lca._rows.cells import Cells
from sklearn_lca._rows.merging import collapse
from sklearn_lca._rows.rows import blank_rows
from sklearn_lca._stats.delta_method import analytic_errors
from sklearn_lca._stats.information import Information

ITEMS = {"probability": [[0.8, 0.2, 0.6, 0.3, 0.1, 0.7, 0.3], [0.2, 0.8, 0.1, 0.3, 0.6, 0.1, 0.9]]}
# Each kind of numeric item with two columns: its estimates, and SciPy's log-density.
MEASURES = {
    NormalEmission: (
        {"mean": [[100.0, 0.0], [130.0, 0.02]], "variance": [[100.0, 1e-4], [225.0, 4e-4]]},
        lambda x, mean, variance: stats.norm.logpdf(x, mean, np.sqrt(variance)),
    ),
    PoissonEmission: ({"rate": [[0.5, 40.0], [3.0, 25.0]]}, stats.poisson.logpmf),
}
COEFFICIENTS = {"coefficient": [[0.0, 0.0, 0.0], [-3.0, 0.05, 0.6]]}
CASES = {
    "items": (True, [], False),
    "items and covariates": (True, [], True),
    **{kind.role: (False, [kind], False) for kind in MEASURES},
    "all": (True, [*MEASURES], True),
}


def make_truth(has_items, kinds, has_covariates):
    estimates = {"weight": [[0.6], [0.4]]} | (ITEMS if has_items else {"probability": [[], []]})
    for kind in kinds:
        estimates |= MEASURES[kind][0]
    estimates |= COEFFICIENTS if has_covariates else {}
    specification = Specification(
        CategoricalEmission(Cells([2, 3, 2] * has_items)),
        [kind(slice(2 * n, 2 * n + 2)) for n, kind in enumerate(kinds)],
        LogitMixture(2) if has_covariates else None,
    )
    return Solution(specification, {name: np.array(values) for name, values in estimates.items()})


def draw(truth, n_rows):
    """Its own samples, with gaps and weights."""
    rng = np.random.default_rng(0)
    design = np.c_[rng.normal(50, 10, n_rows), rng.integers(2, size=n_rows)]
    rows, _ = truth.draw(
        blank_rows(n_rows).replace(covariates=design[:, : 2 * ("coefficient" in truth.estimates)]),
        rng,
    )
    rows.codes[rng.random(rows.codes.shape) < 0.1] = -1
    rows.numeric[rng.random(rows.numeric.shape) < 0.1] = np.nan
    return collapse(rows, rng.integers(1, 3, n_rows) * 1.0, truth.specification.cells)[0]


@pytest.fixture(params=CASES)
def truth(request):
    return make_truth(*CASES[request.param])


def test_kernel_and_posteriors_give_scipys_likelihood(truth):
    patterns, estimates, specification = draw(truth, 200), truth.estimates, truth.specification
    joint = np.tile(np.log(truth.shares), (len(patterns), 1))
    if "coefficient" in estimates:
        terms = np.c_[np.ones(len(patterns)), patterns.covariates]
        joint = special.log_softmax(terms @ estimates["coefficient"].T, axis=1)
    for codes, table in zip(
        patterns.codes.T, specification.cells.split(estimates["probability"]), strict=True
    ):
        joint += np.where(codes[:, None] < 0, 0, np.log(table.T[codes]))
    for emission in specification.numeric:
        own = (estimates[parameter.name] for parameter in emission.parameters)
        values = emission.values(patterns)[:, None]
        joint += np.nansum(MEASURES[type(emission)][1](values, *own), axis=2)
    expected = special.logsumexp(joint, axis=1)
    np.testing.assert_allclose(truth.posteriors(patterns)[1], expected)
    model = Model.of(patterns, specification)
    theta = model.specification.to_theta(estimates)
    assert model.em_step(theta[None])[1][0] == pytest.approx(patterns.weights @ expected)
    np.testing.assert_allclose(model.solution(theta).packed[:, 1:], truth.packed[:, 1:], atol=1e-9)


def test_quasi_newton_ends_where_plain_em_does(truth):
    model = Model.of(draw(truth, 300), truth.specification)
    theta = model.specification.to_theta(truth.estimates)[None]
    run = run_quasi_newton(model, Runs.begin(theta), 200, 1e-11)
    for _ in range(1000):
        theta, objective = model.em_step(theta)
    assert run.converged[0] and run.objective == pytest.approx(objective, abs=1e-5)


def test_fitting_its_own_samples_recovers_the_parameters(truth):
    patterns = draw(truth, 4000)
    patterns = patterns.recounted(patterns.weights / 1.5)
    model, rng = Model.of(patterns, truth.specification), np.random.default_rng(0)
    found = Search(Settings(4, False, 1000, 1e-9), rng).solve(model, model.random_starts(4, 2, rng))
    found = found.reordered(match_classes(*(own.means(patterns)[:, 0] for own in (truth, found))))
    errors, flags = analytic_errors(Information(found, patterns))
    is_estimated = flags == ""
    is_estimated[:, 0] &= "coefficient" not in truth.estimates  # then the shares only follow
    assert set(flags.ravel()) <= {"", "fixed"}
    assert np.abs((found.packed - truth.packed)[is_estimated] / errors[is_estimated]).max() < 4
    assert np.median(errors[is_estimated] / np.abs(found.packed[is_estimated])) < 0.1


def test_simulated_terms_have_the_mean_of_real_ones(truth):
    patterns, rng = draw(truth, 10), np.random.default_rng(0)
    rows, classes = truth.draw(patterns.take(np.zeros(20_000, int)), rng)
    quantiles = np.tile((np.arange(2000) + 0.5) / 2000, (2, 1))
    for emission in truth.specification.emissions:
        real = emission.log_densities(truth.estimates, rows)[classes == 0].mean(axis=0)
        terms = emission.simulate_terms(truth.estimates, patterns, lambda: quantiles)
        np.testing.assert_allclose(sum(t[:, :2000].mean(axis=1) for t in terms), real, atol=0.15)
