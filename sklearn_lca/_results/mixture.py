"""The one interface to a fitted mixture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._data.containers.dask_frames import is_dask_frame
from .._data.reader import Reader, require_answers
from .._data.sample import Sample, SampleSummary
from .._diagnostics.diagnostic import as_warning, diagnostic, make_warning, restore
from .._messages import counted, warn
from .._model.solution import Solution
from .._optimize.local import Settings
from .._rows.patterns import Patterns
from .._stats.classification import assess
from .._stats.cluster_classes import cluster_statistics
from .._stats.criteria import INFORMATION_CRITERIA, fit_statistics
from .._stats.dependence_search import Step
from .._types import Columns, FeatureNames, Names, TableLike, Weights
from .._validation import check_option
from .estimation import Estimation
from .weight_warnings import warn_of_weights


@dataclass
class MixtureResults:
    """What searches, statistics, reports and plots may know of a latent class model."""

    reader: Reader
    solution: Solution
    n_parameters: int
    settings: Settings  # with which it is refitted
    sample: SampleSummary | None = None  # None if the parameters were given, and not fitted
    estimation: Estimation | None = None  # None unless it is a maximum of the likelihood
    pooling: "Pooling | None" = None  # if it is pooled over imputations
    class_names: Sequence[str] = ()  # if the user gave any
    dependence_path: Sequence[Step] = ()  # if a search found its dependent sets
    cluster_class_names: Sequence[str] = ()  # if the user gave any

    @property
    def maximum(self) -> "MixtureResults":
        """The maximum-likelihood model, which is another if this one is pooled."""
        return self.pooling.start if self.pooling else self

    @property
    def is_fitted(self) -> bool:
        return self.sample is not None

    @property
    def estimated(self) -> Estimation:
        assert self.estimation is not None
        return self.estimation

    @property
    def df(self) -> float:
        """The degrees of freedom of its intervals, which only a survey limits."""
        return self.sample.design["df"] if self.sample and self.sample.design else math.inf

    def names(self, feature_names: FeatureNames = None) -> Names:
        names = self.reader.schema.label(feature_names) | {"classes": [*self.class_names]}
        return names | {"cluster_classes": [*self.cluster_class_names]}

    def read(self, X: TableLike, sample_weight: Weights, *, takes_dask: bool = False) -> Patterns:
        sample = self.reader.sample(X, sample_weight, takes_dask=takes_dask)
        n_rows = len(sample.pattern_of_row)
        if sample_weight is None and self.sample and 0 < n_rows == self.sample.n_weighted_rows:
            warn(make_warning("weights_not_passed", n_rows=n_rows))
        return sample.patterns

    def read_training(self, X: TableLike, sample_weight: Weights) -> Sample:
        sample = self.reader.sample(X, sample_weight)
        self.require_training(sample.patterns)
        return sample

    def explain_other_table(self, patterns: Patterns) -> str | None:
        """Say so if the model was fitted to other rows, for most statistics assume these."""
        if self.sample is None:
            return None
        found = patterns.weights @ self.solution.posteriors(patterns)[1]
        fitted = self.solution.log_likelihood
        if abs(found - fitted) <= 1e-7 * (abs(found) + patterns.total):
            return self._explain_other_design(patterns)
        return (
            f"X and sample_weight are not those that the model was fitted to: they give n = "
            f"{patterns.total:,.10g} and a log-likelihood of {found:.2f}, and the fit had "
            f"{self.sample.n_samples:,.10g} and {fitted:.2f}."
        )

    def _explain_other_design(self, patterns: Patterns) -> str | None:
        kept, survey = self.sample and self.sample.design, patterns.survey
        if not kept or not survey:
            return None
        found = {"strata": len(survey.sizes), "clusters": int(survey.sizes.sum())}
        for name, fitted in {"strata": kept["strata"], "clusters": kept["clusters"]}.items():
            if fitted not in (None, found[name]):
                return f"The survey of X has {found[name]:,} {name}, and the fit had {fitted:,}."
        return None

    def require_training(self, patterns: Patterns) -> None:
        if other := self.explain_other_table(patterns):
            raise ValueError(f"{other} Pass the same table and weights as to fit.")

    def require_one_wave(self, statistic: str, instead: str) -> None:
        if self.solution.specification.is_repeated:
            raise ValueError(
                f"{statistic} is not available for a model with waves or visits. Use {instead}."
            )

    def refuse_clusters(self, statistic: str, remedy: str) -> None:
        if self.solution.n_cluster_classes:
            raise ValueError(f"{statistic} is not available for a multilevel model. {remedy}.")

    def is_of_clusters(self, unit: str) -> bool:
        """Whether the ``unit`` that a user gave to a statistic means the upper level."""
        check_option("unit", unit, ("person", "cluster"))
        if unit == "cluster" and not self.solution.n_cluster_classes:
            raise ValueError("unit='cluster' needs a MultilevelLCA. Leave it out.")
        return unit == "cluster"

    def require_categorical(self, statistic: str, instead: str) -> None:
        """Refuse a statistic of the table of patterns, which other kinds of columns do not have."""
        if columns := self.solution.specification.further_columns:
            raise ValueError(
                f"{statistic} is not defined for a model with {columns}. Use {instead}."
            )

    def require_one_population(self, statistic: str) -> None:
        self.require_categorical(statistic, "relative_entropy or BIC")
        if self.solution.n_groups:
            raise ValueError(
                f"{statistic} is not defined for a model with groups. Use relative_entropy or BIC."
            )

    def statistics(self, patterns: Patterns) -> dict[str, float]:
        patterns = self.solution.with_clusters(patterns)
        log_likelihood, entropy, _ = assess(self.solution, patterns)
        sizes = patterns.total, self.solution.n_classes, self.n_parameters
        effect = self.estimation.design_effect if self.estimation else 1.0
        n_waves = self.solution.specification.n_waves
        found = fit_statistics(log_likelihood, entropy, *sizes, effect, n_waves)
        return found | cluster_statistics(self.solution, patterns, found, effect)

    def criteria(self, X: TableLike, sample_weight: Weights) -> dict[str, float]:
        patterns = self.read(X, sample_weight, takes_dask=True)
        warn_of_weights(patterns, "criteria")
        statistics = self.statistics(patterns)
        names = *INFORMATION_CRITERIA, "cluster_bic"
        return {name: statistics[name] for name in names if name in statistics}

    def score(self, X: TableLike, sample_weight: Weights) -> float:
        if is_dask_frame(X):
            patterns = self.read(X, sample_weight, takes_dask=True)
            return assess(self.solution, patterns)[0] / patterns.total
        rows, weights = self.reader.rows_to_score(X, sample_weight)
        return float(weights @ self.solution.posteriors(rows)[1]) / require_answers(weights)

    def warnings(self, remedy: str = "Raise max_iter or tol") -> list[Warning]:
        """About the maximum of the likelihood."""
        found = self.estimation
        if found is None:
            return []
        warnings: list[Warning] = [*map(as_warning, found.diagnostics)]
        if found.passed_over and found.passed_over[1]:
            warnings.append(as_warning(restore(found.passed_over[0])))
        if not found.converged:
            size = counted(self.solution.n_classes, "class", "classes")
            steps = counted(self.settings.max_iter, "step")
            message = diagnostic("not_converged", size=size, steps=steps, remedy=remedy)
            warnings.append(as_warning(message))
        return warnings


class Pooling(NamedTuple):
    start: MixtureResults
    table: Columns
    n_imputations: int
    thin: int
    autocorrelation: float
