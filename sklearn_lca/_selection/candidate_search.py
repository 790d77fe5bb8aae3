"""One call of a selector's ``fit``: every setting, on the folds and on the whole table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._column_names import names_after
from .._interface import Candidate
from .._messages import collecting
from .._optimize.non_degenerate import FOUND, Found
from .._pipelines import (
    apply_leading_steps,
    final_step,
    fit_leading_steps,
    fit_weights,
    leading_steps,
    unweighted_step_warnings,
)
from .._progress import Progress
from .._results.bootstrap import check_simulable
from .._rows.draws import checksum
from .._rows.patterns import Patterns
from .._types import ColumnLike, TableLike
from .._validation import draw_seed
from .entropy import EntropyCriterion
from .failures import Failures
from .grid import Grid, Setting
from .nesting import simpler_and_better, warm_start_from_nested
from .ratio_tests import RatioTests
from .scores import CrossValidation
from .size_path import SizePath, have_same_answers
from .sweep import Sweep


@dataclass
class CandidateSearch:
    selector: BaseEstimator
    pass_on: Callable[[list[Warning]], None]
    grid: Grid
    criterion: str | None  # the one that decides, if any does
    tests: RatioTests
    validation: CrossValidation | None
    failures: Failures
    size_paths: list[SizePath] = field(default_factory=list)
    _tabulators: list[Callable[..., SizePath]] = field(default_factory=list)  # one for each path
    _optima: dict[tuple[str, int], Found] = field(default_factory=dict)
    _seed: int | None = None
    _warned: set[str] = field(default_factory=set)

    @property
    def _n_folds(self) -> int:
        return len(self.validation.folds) if self.validation else 0

    @property
    def _steps_per_setting(self) -> int:
        """For each size a fit, its entropy, a fit in each fold, and the replicates of a test."""
        n_sizes, n_folds = len(self.grid.sizes), self._n_folds
        n_replicates = (n_sizes - 1) * self.tests.n_bootstrap if "blrt" in self.tests.names else 0
        return n_sizes * (2 + n_folds) + n_replicates

    @property
    def n_steps(self) -> int:
        return len(self.grid.settings) * self._steps_per_setting

    def run(self, X: TableLike, y: ColumnLike | None, weights: Any, progress: Progress) -> None:
        for setting in self.grid.settings:
            with progress.stage(self._steps_per_setting):
                self._run_setting(setting, X, y, weights, progress)
        if not self.size_paths:
            assert self.failures.first is not None
            raise self.failures.first
        self._compare_settings(X, weights)

    def _compare_settings(self, X: TableLike, weights: Any) -> None:
        """Refit the candidates that a simpler setting beats, from the simplest setting on."""
        n_parameters = [size_path.candidates[-1].n_parameters for size_path in self.size_paths]
        for place in np.argsort(n_parameters, kind="stable"):
            size_path = self.size_paths[place]
            rivals = (
                x for x in self.size_paths if x is not size_path and have_same_answers(x, size_path)
            )
            others = [candidate for rival in rivals for candidate in rival.candidates]
            if not any(next(simpler_and_better(own, others), None) for own in size_path.candidates):
                continue
            first, before = size_path.candidates[0], [own.objective for own in size_path.candidates]
            items = apply_leading_steps(size_path.estimators[0], X)
            with collecting():  # they came when it was first read
                sample = first.read_again(items, fit_weights(first.estimator, weights))
            warm_start_from_nested(size_path.candidates, sample, others)
            if before != [own.objective for own in size_path.candidates]:
                self.size_paths[place] = self._tabulators[place](sample=sample)

    def _share_optima(self, setting: Setting, patterns: Patterns) -> None:
        """On heaped values a form of covariance searches the simpler ones too. Once is enough."""
        if patterns.is_local and patterns.numeric.size:
            table = checksum(patterns.codes, patterns.numeric, patterns.given, patterns.weights)
            key = setting.without("covariance_type"), table
            patterns.derived[FOUND] = self._optima.setdefault(key, {})

    def _run_setting(
        self,
        setting: Setting,
        X: TableLike,
        y: ColumnLike | None,
        weights: Any,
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
        caveats += Candidate(template).encoded_gap_warnings(
            names_after(leading_steps(pipeline), template, None)
        )
        self.pass_on([caveat for caveat in caveats if str(caveat) not in self._warned])
        self._warned.update(map(str, caveats))
        if "vlmr" in self.tests.names and sample.clusters:
            raise ValueError("The test 'vlmr' is not available for a multilevel model. Use 'blrt'.")
        if "blrt" in self.tests.names:
            other = "Choose by BIC" if sample.clusters else "Use 'vlmr' in place of 'blrt'"
            check_simulable(sample.patterns, other)
        if self._seed is None:
            own = selector.random_state
            self._seed = draw_seed(template.random_state if own is None else own)
        seed = draw_seed(template.random_state) if setting.is_seeded else self._seed
        sweep = Sweep(sizes, seed, selector.n_jobs, progress)
        Candidate(template).find_dependent(sample, sizes, seed, selector.n_jobs)
        held_out = []
        if self.validation:
            levels = Candidate(template).levels_by_row(sample)
            self.validation.run(setting, sweep, sample, levels, self._seed)
            held_out = [self.validation.means(name) for name in self.validation.names]
        self._share_optima(setting, sample.patterns)
        with progress.stage(len(sizes)):
            fitted = sweep.fit(Candidate(template), sample, self.failures)
        if fitted:
            rule = selector.threshold_divisor, selector.noise_floor
            prior, decides = Candidate(template).imputation_prior, self.criterion == "entropy"
            entropy = EntropyCriterion(*rule, prior, decides)
            warm_start_from_nested([own.candidate for own in fitted], sample)
            tabulate = partial(
                SizePath,
                setting,
                pipeline,
                fitted,
                sweep=sweep,
                entropy=entropy,
                tests=self.tests,
                held_out=held_out,
                criterion=self.criterion,
            )
            self._tabulators.append(tabulate)
            self.size_paths.append(tabulate(sample=sample))
