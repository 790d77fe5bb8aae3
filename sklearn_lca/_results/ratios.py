"""Likelihood ratios as a bootstrap test compares them.

On noise, a longer search finds a larger ratio. So the test keeps its level only if the user's table
and every drawn table get the same search, and the models that were fitted at length cannot be used.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._diagnostics.diagnostic import make_warning
from .._model.solution import Solution
from .._optimize import moves
from .._optimize.local import Settings
from .._optimize.model import Model
from .._optimize.tables import Tables, best_of_each, can_batch
from .._parallel import run_timed_jobs
from .._progress import Progress
from .._rows.cells import Cells
from .._rows.merging import collapse
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .bootstrap import REFIT_STARTS, quick_search, refit, refit_starts, replicate_streams, simulate

_LARGER_STARTS = 10
_TOL = 1e-7
_BATCH_TABLES, _BATCH_ENTRIES = 50, 2**21  # the most tables of a batch, and cells of all their rows


def explain_short_search(statistic: float, compared: float) -> str:
    """Empty if the short search found the ratio of the user's own fits."""
    if np.isclose(statistic, compared, rtol=0.01, atol=0.05):
        return ""
    return (
        f"The p-value is that of {compared:.2f} and not of {statistic:.2f}. Each bootstrap sample "
        "is fitted by a short search, so the statistic that is compared with them comes from the "
        "same short search."
    )


def doubt_short_search(statistic: float, compared: float, is_heaped: bool) -> Iterator[Warning]:
    """The replicates have no heaps, so their short search has the easier task."""
    if is_heaped and compared < statistic and (found := explain_short_search(statistic, compared)):
        yield make_warning("short_search", found=found)


def own_stream(seed: int) -> np.random.Generator:
    """Random numbers for the user's table, which no replicate shares."""
    return np.random.default_rng([seed, 0, 1])


def _maximise(
    model: Model, starts: np.ndarray, settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The best solution, and its log-likelihood without any gain from a collapsed class."""
    optima = quick_search(settings, _TOL, rng).run(model, starts)
    theta, objective = optima.theta[0], optima.objective[0]
    if model.is_degenerate(theta):
        objective = model.adjusted_objective(theta)
    return theta, float(objective - model.penalty(theta))


@dataclass
class MoreClasses:
    """Twice the gain in log-likelihood over a smaller model, on the table and on replicates."""

    smaller: Solution
    n_classes: int
    settings: Settings
    patterns: Patterns

    def observed(self, rng: np.random.Generator) -> float:
        return self._on_each([self.patterns], [rng])[0]

    def batch(self, rngs: Sequence[np.random.Generator]) -> list[float]:
        """A replicate for each stream of random numbers."""
        return self._on_each([simulate(self.smaller, self.patterns, rng) for rng in rngs], rngs)

    @property
    def batch_size(self) -> int:
        if not can_batch(Model.of(self.patterns, self.smaller.specification), self.n_classes):
            return 1
        n_entries = len(self.patterns) * (1 + self.patterns.cells.size)
        return int(np.clip(_BATCH_ENTRIES // n_entries, 1, _BATCH_TABLES))

    def _on_each(
        self, tables: Sequence[Patterns], rngs: Sequence[np.random.Generator]
    ) -> list[float]:
        model = Model.of(self.patterns, self.smaller.specification)
        if not can_batch(model, self.n_classes):
            return [*map(self._on, tables, rngs)]
        search, null = quick_search(self.settings, _TOL, rngs[0]), Tables(model, tables)
        starts = [refit_starts(model, self.smaller, REFIT_STARTS, rng) for rng in rngs]
        before = best_of_each(null, starts, search)
        models, starts = zip(*map(partial(self._larger, model), before.theta, rngs), strict=True)
        larger = null if models[0] is model else Tables(models[0], tables)
        after = best_of_each(larger, starts, search)
        gains = after.objective - larger.penalty(after.theta)
        gains -= before.objective - null.penalty(before.theta)
        return np.maximum(2 * gains, 0).tolist()

    def _on(self, table: Patterns, rng: np.random.Generator) -> float:
        null = Model.of(table, self.smaller.specification)
        starts = refit_starts(null, self.smaller, REFIT_STARTS, rng)
        theta, before = _maximise(null, starts, self.settings, rng)
        after = _maximise(*self._larger(null, theta, rng), self.settings, rng)[1]
        return max(2 * (after - before), 0.0)

    def _larger(
        self, null: Model, theta: np.ndarray, rng: np.random.Generator
    ) -> tuple[Model, np.ndarray]:
        """The larger model and its starts, from the smaller one's solution."""
        model = null.sized(self.n_classes)
        groups = [model.random_starts(_LARGER_STARTS, self.n_classes, rng)]
        if self.n_classes == len(theta) + 1:
            groups.append(moves.splits(model, theta, rng))
            if model.can_collapse and model.specification.n_waves == 1:
                # Most of what such a model gains on noise comes from a small, narrow class.
                groups.append(moves.add_small_class(model, theta, rng))
        return model, np.concatenate(groups)


def replicate_ratios(
    ratios: Sequence[MoreClasses],
    n_replicates: int,
    seed: int,
    n_jobs: int | None,
    progress: Progress,
) -> np.ndarray:
    """A row of replicates for each ratio, which ``n_jobs`` cannot change."""
    jobs: list[tuple[object, ...]] = []
    for ratio in ratios:
        rngs = replicate_streams(seed, n_replicates)
        size = ratio.batch_size
        jobs += [(ratio, rngs[first : first + size]) for first in range(0, n_replicates, size)]
    steps = progress.in_steps(n_replicates * len(ratios), len(jobs))
    # The largest models go first, so that no core is left with a long job at the end.
    found = run_timed_jobs(MoreClasses.batch, jobs[::-1], n_jobs, steps)
    return np.concatenate(found[::-1]).reshape(len(ratios), n_replicates)


class MoreClusterClasses(MoreClasses):
    """Its ``n_classes`` are those of the clusters."""

    def _larger(
        self, null: Model, theta: np.ndarray, rng: np.random.Generator
    ) -> tuple[Model, np.ndarray]:
        model = Model.of(null.patterns, null.specification.with_cluster_classes(self.n_classes))
        smaller, size = null.solution(theta), self.n_classes - 1
        halved = (smaller.with_cluster_order(np.append(np.arange(size), w)) for w in range(size))
        splits = np.array([model.specification.to_theta(own.estimates) for own in halved])
        model.specification.latent.randomize(model.specification.cut(splits)[0], rng)
        starts = (
            model.random_starts(_LARGER_STARTS, len(theta), rng),
            model.specification.normalise(splits),
        )
        return model, np.concatenate(starts)


@dataclass
class MoreParameters:
    """Both models start from the restricted one, so neither start knows a table's own noise."""

    restricted: Solution
    general: Solution
    settings: Settings
    patterns: Patterns  # as the general model reads them
    given: Rows  # the same rows as the restricted model reads them
    columns: np.ndarray  # where those have each item of the general model

    @classmethod
    def of(
        cls,
        restricted: Solution,
        general: Solution,
        settings: Settings,
        patterns: Patterns,
        given: Rows,
        columns: np.ndarray,
        rng: np.random.Generator,
    ) -> "MoreParameters":
        """The general model comes near the restricted one by being fitted to a table from it."""
        ratio = cls(restricted, general, settings, patterns, given, columns)
        ratio.general = refit(general, settings, ratio._draw(rng)[1], REFIT_STARTS, rng)
        return ratio

    def observed(self, rng: np.random.Generator) -> float:
        table = self.patterns
        rows = self.given.with_answers_from(table, np.argsort(self.columns))
        return self._on(collapse(rows, table.weights, self._cells)[0], table, rng)

    @property
    def _cells(self) -> Cells:
        """Those of the restricted model's rows. In a panel they are those of all waves."""
        own = self.restricted.specification
        return Cells(np.tile(own.cells.n_levels, own.n_waves))

    def __call__(self, rng: np.random.Generator) -> float:
        return self._on(*self._draw(rng), rng)

    def _draw(self, rng: np.random.Generator) -> tuple[Patterns, Patterns]:
        """One set of answers, with the covariates of each model."""
        copies = np.arange(len(self.patterns)).repeat(self.patterns.weights.astype(np.intp))
        rows, given = self.patterns.take(copies), self.given.take(copies)
        drawn = self.restricted.draw(given, rng)[0].with_gaps_of(given)
        as_general = collapse(
            rows.with_answers_from(drawn, self.columns), None, self.patterns.cells
        )
        return collapse(drawn, None, self._cells)[0], as_general[0]

    def _on(self, restricted: Patterns, general: Patterns, rng: np.random.Generator) -> float:
        found = []
        for solution, table in ((self.restricted, restricted), (self.general, general)):
            model = Model.of(table, solution.specification)
            starts = refit_starts(model, solution, REFIT_STARTS, rng)
            found.append(_maximise(model, starts, self.settings, rng)[1])
        return max(2 * (found[1] - found[0]), 0.0)
