"""The screening of starts, against a loop of plain EM steps."""

import numpy as np

from sklearn_lca import LatentClassAnalysis
from sklearn_lca._optimize.em import Runs
from sklearn_lca._optimize.local import LocalOptimizer, Settings
from sklearn_lca._optimize.screening import Screening


def heaped_model():
    """Two clouds in steps of a fifth, with a heap at the ceiling of the first column."""
    rng = np.random.default_rng(0)
    X = rng.normal(2.0 * rng.integers(2, size=(150, 1)), 1, (150, 2))
    X = np.round(5 * X.clip(None, [3, np.inf])) / 5
    estimator = LatentClassAnalysis(3, continuous=[0, 1])
    return estimator._model(estimator._prepare(X, None).patterns, None)


def naive_screening(model, start):
    """Where one start stops, in double precision, and whether it has collapsed."""
    theta = start[None]
    for n_steps in range(1, 81):
        theta, objective = model.em_step(theta)
        if n_steps % 10 == 0 and model.is_degenerate(theta)[0]:
            return objective[0], True
    return objective[0], False


def test_the_survivors_are_those_of_a_naive_loop():
    model, rng = heaped_model(), np.random.default_rng(0)
    starts = Runs.begin(model.random_starts(30, 3, rng))
    starts.n_splits[:] = range(30)  # carried along unchanged, so it can number the starts
    ends = [naive_screening(model, own) for own in starts.theta]
    objectives, collapsed = map(np.array, zip(*ends, strict=True))
    assert 0 < collapsed.sum() < 30

    optimizer = LocalOptimizer(Settings(30, False, 1000, 1e-10), rng)
    screening = Screening(model, starts[:20], optimizer)
    screening.advance()
    screening.add(starts[20:])  # these get all their steps too
    survivors = screening.finish()
    assert sorted(survivors.n_splits) == np.flatnonzero(~collapsed).tolist()
    assert screening.n_starts == len(survivors) and not survivors.n_iter.any()
    np.testing.assert_allclose(survivors.objective, objectives[survivors.n_splits], atol=1e-3)
    highest = objectives[collapsed].max()
    np.testing.assert_allclose(optimizer.degenerate.objective[0], highest, rtol=1e-4)
