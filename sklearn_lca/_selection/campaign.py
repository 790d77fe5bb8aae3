"""One call of a selector's ``fit``: every setting, on the folds and on the whole table."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sklearn.base import BaseEstimator

from .._interface import Candidate
from .._pipelines import final_step, fit_leading_steps, fit_weights, unweighted_step_warnings
from .._progress import Progress
from .._results.bootstrap import check_simulable
from .._types import ColumnLike, Foreign, TableLike
from .._validation import draw_seed
from .entropy import EntropyCriterion
from .failures import Failures
from .grid import Grid, Setting
from .ladder import Ladder
from .ratio_tests import N_REPLICATES, RatioTests
from .scores import CrossValidation
from .sweep import Sweep


@dataclass
class Campaign:
    selector: BaseEstimator
    pass_on: Callable[[list[Warning]], None]
    grid: Grid
    criterion: str | None  # the one that decides, if any does
    tests: RatioTests
    validation: CrossValidation | None
    failures: Failures
    ladders: list[Ladder] = field(default_factory=list)
    _seed: int | None = None
    _warned: set[str] = field(default_factory=set)

    @property
    def _n_folds(self) -> int:
        return len(self.validation.folds) if self.validation else 0

    @property
    def _steps_per_setting(self) -> int:
        """For each size a fit, its entropy, a fit in each fold, and the replicates of a test."""
        n_sizes, n_folds = len(self.grid.sizes), self._n_folds
        return n_sizes * (2 + n_folds) + ("blrt" in self.tests.names) * (n_sizes - 1) * N_REPLICATES

    @property
    def n_steps(self) -> int:
        return len(self.grid.settings) * self._steps_per_setting

    def run(self, X: TableLike, y: ColumnLike | None, weights: Foreign, progress: Progress) -> None:
        for setting in self.grid.settings:
            with progress.stage(self._steps_per_setting):
                self._run_setting(setting, X, y, weights, progress)
        if not self.ladders:
            assert self.failures.first is not None
            raise self.failures.first

    def _run_setting(
        self,
        setting: Setting,
        X: TableLike,
        y: ColumnLike | None,
        weights: Foreign,
        progress: Progress,
    ) -> None:
        selector, sizes, sample = self.selector, self.grid.sizes, None
        with self.failures.noted(len(sizes) * (1 + self._n_folds)):
            pipeline, items = fit_leading_steps(setting.estimator, X, y, weights)
            template = final_step(pipeline)
            sample = Candidate(template).read(items, fit_weights(template, weights))
        if sample is None:
            return
        caveats = [] if weights is None else [*unweighted_step_warnings(pipeline)]
        caveats += sample.fit_warnings(y)
        self.pass_on([caveat for caveat in caveats if str(caveat) not in self._warned])
        self._warned.update(map(str, caveats))
        if "blrt" in self.tests.names:
            check_simulable(sample.patterns, "Use 'vlmr' in place of 'blrt'")
        if self._seed is None:
            own = selector.random_state
            self._seed = draw_seed(template.random_state if own is None else own)
        seed = draw_seed(template.random_state) if setting.is_seeded else self._seed
        sweep = Sweep(sizes, seed, selector.n_jobs, progress)
        held_out = []
        if self.validation:
            self.validation.run(setting, sweep, sample, self._seed)
            held_out = [self.validation.means(name) for name in self.validation.names]
        with progress.stage(len(sizes)):
            fitted = sweep.fit(Candidate(template), sample, self.failures, may_share=True)
        if fitted:
            rule = selector.threshold_divisor, selector.noise_floor
            prior, decides = Candidate(template).imputation_prior, self.criterion == "entropy"
            entropy = EntropyCriterion(*rule, prior, decides)
            self.ladders.append(
                Ladder(setting.rows, pipeline, fitted, sample, sweep, entropy, self.tests, held_out)
            )
