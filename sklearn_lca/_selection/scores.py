"""Held-out scores of the candidates, in the columns that ``GridSearchCV`` gives them."""

from collections import defaultdict
from collections.abc import Mapping
from inspect import isfunction, signature
from time import perf_counter
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring

from .._data.containers.table import Table
from .._data.sample import Sample
from .._diagnostics.diagnostic import make_warning
from .._interface import Candidate
from .._messages import collecting
from .._pipelines import (
    apply_leading_steps,
    declines_weights,
    final_step,
    fit_leading_steps,
    fit_weights,
    with_final_step,
)
from .._types import ColumnLike, Columns, ScoreFunction, Scoring, TableLike
from ..exceptions import DataWarning
from .failures import Failures
from .folds import MAX_COUNTED_ROWS, FoldPart, Folds, keep_levels_in_training
from .grid import Setting
from .sweep import Sweep

SINGLE = "score"  # the name of the only score


def read_scoring(estimator: BaseEstimator, scoring: Scoring, y: ColumnLike | None) -> Any:
    """A scorer, or a dict of them."""
    if isinstance(scoring, list | tuple | set | Mapping):
        check_scoring(estimator, dict(scoring) if isinstance(scoring, Mapping) else scoring)
        named = scoring if isinstance(scoring, Mapping) else {name: name for name in scoring}
        return {name: read_scoring(estimator, one, y) for name, one in named.items()}
    scorer = check_scoring(estimator, scoring)
    try:
        signature(scorer).bind(estimator, "X", *([] if y is None else [y]))
    except TypeError as error:
        remedy = "Pass y to fit" if y is None else "A scorer takes (estimator, X, y)"
        raise ValueError(f"The scoring {scoring!r} cannot be called: {error}. {remedy}.") from None
    return scorer


def apply_scorer(
    scorer: ScoreFunction,
    estimator: BaseEstimator,
    X: TableLike,
    y: ColumnLike | None,
    weights: np.ndarray | None,
    caveats: list[Warning],
) -> Any:
    """For a scorer that takes no weights, rows are repeated as often as they count."""
    targets = [] if y is None else [y]
    if weights is None or declines_weights(scorer, "score"):
        return scorer(estimator, X, *targets)
    try:
        return scorer(estimator, X, *targets, sample_weight=weights)
    except TypeError as error:
        if "sample_weight" not in str(error):
            raise
    if (weights % 1 == 0).all() and weights.sum() <= MAX_COUNTED_ROWS:
        rows = np.arange(len(weights)).repeat(weights.astype(int))
        return scorer(estimator, Table(X).take(rows), *(_take(y, rows) for y in targets))
    caveats.append(make_warning("unweighted_scorer", scorer=scorer))
    return scorer(estimator, X, *targets)


def _take(y: ColumnLike | None, rows: np.ndarray) -> ColumnLike | None:
    return y if y is None else y.iloc[rows] if hasattr(y, "iloc") else np.asarray(y)[rows]


class CrossValidation:
    """Without a ``scorer``, the score is the log-likelihood per row."""

    def __init__(
        self,
        table: Table,
        y: ColumnLike | None,
        folds: Folds,
        scorer: ScoreFunction | dict[str, ScoreFunction] | None,
        sides: tuple[str, ...],
        n_candidates: int,
        failures: Failures,
    ) -> None:
        self._table, self._y, self.folds, self._scorer = table, y, folds, scorer
        self._sides, self._failures = sides, failures
        shape = len(folds), n_candidates
        self._times = {"fit": np.zeros(shape), "score": np.zeros(shape)}
        # By side and name. A score stays as it is made here if its fit fails.
        self._scores: dict[tuple[str, str], np.ndarray] = defaultdict(
            lambda: np.full(shape, np.nan if failures.are_raised else failures.score, float)
        )
        self.caveats: list[Warning] = []

    @property
    def names(self) -> list[str]:
        """Those of the scores, which a callable may tell only by returning a dict."""
        return list(dict.fromkeys(name for _, name in self._scores))

    def run(
        self, setting: Setting, sweep: Sweep, sample: Sample, levels: np.ndarray, seed: int
    ) -> None:
        scorers = self._scorer.values() if isinstance(self._scorer, dict) else [self._scorer]
        is_weighted = sample.patterns.survey and sample.patterns.weighting.inflation > 1 + 1e-9
        if is_weighted and not all(scorer is None or isfunction(scorer) for scorer in scorers):
            self.caveats.append(make_warning("scorer_without_survey"))
        for fold, given in enumerate(self.folds.parts(sample, seed)):
            parts = keep_levels_in_training(*given, levels, sample.clusters)
            if len(parts[1].rows) < len(given[1].rows):
                self.caveats.append(make_warning("rare_level_in_fold"))
            with (
                sweep.progress.stage(len(sweep.sizes)),
                self._failures.noted(len(sweep.sizes)),
                collecting(DataWarning),  # the table as a whole has been judged
            ):
                self._run_fold(
                    setting, sweep, fold, dict(zip(("train", "test"), parts, strict=True))
                )

    def _run_fold(
        self, setting: Setting, sweep: Sweep, fold: int, parts: dict[str, FoldPart]
    ) -> None:
        tables = {
            side: (self._table.take(rows), _take(self._y, rows), weights)
            for side, (rows, weights) in parts.items()
        }
        fitted, items = fit_leading_steps(setting.estimator, *tables["train"])
        # An answer that a fold has not seen counts as missing for every candidate alike.
        template = final_step(fitted).set_params(handle_unknown="ignore")
        sample = Candidate(template).read(items, fit_weights(template, parts["train"].weights))
        # Each fold searches for its own sets, which must not have seen its test rows.
        Candidate(template).find_dependent(sample, sweep.sizes, sweep.seed, sweep.n_jobs)
        if self._scorer is None:
            tables = {
                side: (apply_leading_steps(fitted, tables[side][0]), *tables[side][1:])
                for side in self._sides
            }
        for index, candidate, seconds in sweep.fit(Candidate(template), sample, self._failures):
            row, start = setting.rows[index], perf_counter()
            model = (
                candidate.as_mixture(sample)
                if self._scorer is None
                else with_final_step(fitted, candidate.estimator)
            )
            for side in reversed(self._sides):
                for name, score in self._score(model, template, *tables[side]).items():
                    self._scores[side, name][fold, row] = score
                elapsed, start = perf_counter() - start, perf_counter()
            self._times["fit"][fold, row], self._times["score"][fold, row] = seconds, elapsed

    def _score(
        self,
        model: BaseEstimator,
        template: BaseEstimator,
        X: TableLike,
        y: ColumnLike | None,
        weights: Any,
    ) -> dict[str, float]:
        scores: dict[str, float] = {}
        scorers = self._scorer if isinstance(self._scorer, dict) else {SINGLE: self._scorer}
        for name, scorer in scorers.items():
            with self._failures.noted():
                if scorer is None:
                    found = model.score(X, None if declines_weights(template, "score") else weights)
                else:
                    found = apply_scorer(scorer, model, X, y, weights, self.caveats)
                named = found if isinstance(found, Mapping) else {name: found}
                scores |= {key: float(value) for key, value in named.items()}
        return scores

    def means(self, name: str) -> np.ndarray:
        return self._scores["test", name].mean(axis=0)

    def columns(self) -> Columns:
        columns: Columns = {}
        for kind, seconds in self._times.items():
            columns |= {f"mean_{kind}_time": seconds.mean(0), f"std_{kind}_time": seconds.std(0)}
        for name in self.names:
            for side in self._sides:
                scores, key = self._scores[side, name], f"{side}_{name}"
                columns |= {f"split{fold}_{key}": row for fold, row in enumerate(scores)}
                with np.errstate(invalid="ignore"):  # an error_score may be infinite
                    columns |= {f"mean_{key}": scores.mean(0), f"std_{key}": scores.std(0)}
                if side == "test":
                    losses = np.where(np.isnan(means := self.means(name)), np.inf, -means)
                    columns[f"rank_{key}"] = rankdata(losses, "min").astype(np.int32)
        return columns
