"""Shortcuts for speed, against the plain way to the same figures."""

import numpy as np
import pandas as pd
import pytest

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, datasets
from sklearn_lca._optimize.em import Runs
from sklearn_lca._optimize.local import LocalOptimizer, Settings
from sklearn_lca._optimize.model import Model
from sklearn_lca._optimize.non_degenerate import NonDegenerateSearch
from sklearn_lca._optimize.tables import Tables, best_of_each
from sklearn_lca._results.bootstrap import simulate
from sklearn_lca._stats.delta_method import invert
from sklearn_lca._stats.information import Information
from sklearn_lca._stats.scorer import Scorer
from sklearn_lca.plotting import ProfileDisplay


def fitted(X, n_classes=2, **settings):
    results = LatentClassAnalysis(n_classes, random_state=0, **settings).fit(X)._results
    return results.solution, results.read(X, None)


@pytest.mark.parametrize(
    ("n_items", "settings"),
    [(4, {}), (4, {"alpha": 1.0}), (14, {}), (5, {"covariates": [0], "counts": [1]})],
    ids=["shared patterns", "smoothed", "own patterns", "covariate and counts"],
)
def test_each_table_of_a_batch_gets_its_own_maximum(n_items, settings):
    X = datasets.make_latent_classes(400, n_items, 2, separation=0.5, random_state=0)[0] * 1.0
    X[::7, -1] = np.nan
    (solution, patterns), rng = fitted(X, **settings), np.random.default_rng(0)
    tables = [simulate(solution, patterns, rng) for _ in range(5)]
    model = Model.of(patterns, solution.specification)
    starts = [model.random_starts(n, 2, rng) for n in (6, 3, 8, 4, 5)]
    optimizer = LocalOptimizer(Settings(1, False, 1000, 1e-9), rng)
    found = best_of_each(Tables(model, tables), starts, optimizer)
    for table, theta, objective in zip(tables, found.theta, found.objective, strict=True):
        alone = Model.of(table, solution.specification)
        logs = model.solution(theta).posteriors(table)[1]
        assert objective - model.penalty(theta) == pytest.approx(table.weights @ logs)
        best = optimizer.multistart(alone, Runs.begin(alone.random_starts(10, 2, rng)))[0]
        assert objective == pytest.approx(best.objective[0], abs=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_two_way_tables_give_the_information_of_the_rows():
    design = {"n_categories": [12, 9, 15, 2, 20], "missing_rate": 0.1, "random_state": 0}
    solution, patterns = fitted(datasets.make_latent_classes(1500, 5, 3, **design)[0], 3)
    information = Information(solution, patterns)
    plain = Scorer(information.solution, information.theta, information.coordinates)
    assert type(information.scorer) is not Scorer
    expected = information.complete.toarray() - plain.missing_information(patterns)[0]
    np.testing.assert_allclose(information.observed, expected, atol=1e-9)
    np.testing.assert_allclose(invert(information).covariance, np.linalg.inv(expected), atol=1e-7)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_grid_of_covariances_finds_what_separate_sweeps_find():
    rng = np.random.default_rng(0)
    X = rng.normal(rng.normal(3, 0.8, (150, 1)), 0.6, (150, 2)).clip(1, 4).round(1)
    model, forms = LatentClassAnalysis(continuous=[0, 1], random_state=0), ["diag", "full"]
    together = EntropyClassSelector(model, 2, param_grid={"covariance_type": forms}).fit(X)
    alone = EntropyClassSelector(model.set_params(covariance_type="full"), 2).fit(X)
    assert not alone.estimators_[1]._results.estimated.is_seeded
    found = (own.cv_results_["log_likelihood"][-1] for own in (together, alone))
    assert next(found) == pytest.approx(next(found), abs=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_crowded_heat_map_names_only_the_items():
    X = datasets.make_latent_classes(2000, 4, 2, n_categories=50, random_state=0)[0]
    model = LatentClassAnalysis(n_init=1, refine=False, random_state=0)
    display = ProfileDisplay.from_estimator(model.fit(pd.DataFrame(X, columns=[*"abcd"])))
    assert [own.get_text() for own in display.ax_.get_yticklabels()] == [*"abcd"]
    np.testing.assert_allclose(display.ax_.images[0].get_array(), np.hstack(model.probabilities_).T)
    assert display.figure_.get_figheight() < 10


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_shared_optima_are_kept_apart_by_their_dependent_sets():
    """Under dependent="auto", each form of covariance in a grid can find its own."""
    X = datasets.make_latent_classes(200, 5, 2, random_state=0)[0]
    search = NonDegenerateSearch(Settings(2, True, 1000, 1e-9))
    for pair in (0, 1), (2, 3):
        solution, patterns = fitted(X, 1, dependent=[pair], continuous=[4])
        found = search._optima(Model.of(patterns, solution.specification), 1)
        assert found.optima.objective[0] == pytest.approx(
            patterns.weights @ solution.posteriors(patterns)[1]
        )
