"""Fit one model for each number of classes, on a table that is read once."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from .._data.table import Table
from .._engine.scattered import ScatteredPatterns
from .._estimators.base import Prepared
from .._estimators.wrapped import apply_leading_steps, final_step, fit_leading_steps
from .._parallel import count_workers, run_jobs
from .._progress import Progress

# Below this many patterns times cells, threads mostly wait for Python's global lock.
_PARALLEL_WORK = 50_000


@dataclass
class Sweep:
    sizes: list[int]
    seed: int
    n_jobs: int | None
    progress: Progress

    def count_workers(self, prepared: Prepared) -> int:
        patterns = prepared.patterns
        if isinstance(patterns, ScatteredPatterns):  # each pass already fills the cluster
            return 1
        return count_workers(self.n_jobs, len(patterns) * patterns.cells.size >= _PARALLEL_WORK)

    def fit(self, template: Any, prepared: Prepared) -> tuple[list[Any], list[float]]:
        """Fit copies of an estimator that has read the table; also return their times."""
        n_workers = self.count_workers(prepared)
        # A second thread lets the longest candidate use a core that the others have left.
        n_threads = 2 if n_workers > 1 else self.n_jobs or template.n_jobs
        settings = {"random_state": self.seed, "n_jobs": n_threads, "verbose": 0}
        jobs = [
            (
                deepcopy(template).set_params(**{template._size_parameter: size}, **settings),
                prepared,
            )
            for size in reversed(self.sizes)  # the longest first
        ]
        fits = run_jobs(_fit_timed, jobs, n_workers, self.progress, prefer="threads")[::-1]
        models = [model for model, _ in fits]
        for smaller, larger in pairwise(models):
            if larger._objective < smaller._objective:
                larger._outgrow(smaller, prepared)
        for model in models:
            model.set_params(n_jobs=template.n_jobs, verbose=template.verbose)
        return models, [seconds for _, seconds in fits]

    def cross_validate(
        self, estimator: Any, X: Any, y: Any, folds: Iterator[tuple[np.ndarray, np.ndarray]]
    ) -> np.ndarray:
        """Return the held-out log-likelihood per row, of shape (n_folds, n_sizes)."""
        table, scores = Table(X), []
        for train, test in folds:
            rows = np.flatnonzero(train)
            weights = None if train.max() == train[rows].min() == 1 else train[rows]
            targets = None if y is None else np.asarray(y)[rows]
            fitted, items = fit_leading_steps(estimator, table.take(rows), targets, weights)
            # An answer that a fold has not seen counts as missing for every candidate alike.
            template = final_step(fitted).set_params(handle_unknown="ignore")
            prepared = template._prepare(items, weights)
            models = [model._as_mixture(prepared) for model in self.fit(template, prepared)[0]]
            rows = np.flatnonzero(test)
            held_out = apply_leading_steps(fitted, table.take(rows))
            scores.append([model.score(held_out, sample_weight=test[rows]) for model in models])
        return np.array(scores)


def _fit_timed(model: Any, prepared: Prepared) -> tuple[Any, float]:
    start = perf_counter()
    model._fit_prepared(prepared)
    return model, perf_counter() - start


def tabulate(
    models: list[Any], entropies: dict[str, np.ndarray], seconds: list[float]
) -> dict[str, np.ndarray]:
    def statistic(name: str) -> np.ndarray:
        return np.array([model._fit_statistics[name] for model in models])

    return {
        "n_components": np.array([len(model.weights_) for model in models]),
        "log_likelihood": statistic("log_likelihood"),
        "n_parameters": statistic("n_parameters"),
        **entropies,
        "relative_entropy": statistic("relative_entropy"),
        **{name: statistic(name) for name in ("aic", "aic3", "bic", "sabic", "caic", "icl")},
        "smallest_class": np.array([model.weights_.min() for model in models]),
        "converged": np.array([model.converged_ for model in models]),
        "fit_time": np.array(seconds),
    }
