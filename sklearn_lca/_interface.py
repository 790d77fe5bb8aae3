"""The only way in to an estimator's private state: ``results_of`` reads, ``Candidate`` drives."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._column_names import names_after
from ._data.reader import Reader
from ._data.sample import Sample
from ._data.schema import Options
from ._diagnostics.diagnostic import make_warning
from ._estimators.base import TableEstimator
from ._estimators.clusterer import Clusterer
from ._estimators.dependent import WithDependentSets
from ._estimators.lca import LatentClassAnalysis
from ._estimators.mixture import Mixture
from ._kernels.threads import Threads
from ._messages import quoted, warn_all
from ._model.solution import Solution
from ._model.specification import ungrouped
from ._optimize.em import Runs
from ._optimize.local import Settings
from ._optimize.memetic import RunAll
from ._optimize.model import Model
from ._pipelines import apply_leading_steps, final_step, leading_steps, thaw
from ._results.mixture import MixtureResults
from ._rows.patterns import Patterns
from ._types import ColumnName, FeatureNames, Label, Names, TableLike, Weights
from ._validation import is_auto


def unwrap(estimator: BaseEstimator, X: TableLike | None) -> tuple[BaseEstimator, Any]:
    """Return the model inside any searches, pipelines and freezing, and ``X`` as it reaches it."""
    while True:
        if isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif isinstance(estimator, Pipeline):
            X = None if X is None else apply_leading_steps(estimator, X)
            estimator = final_step(estimator)
        elif hasattr(estimator, "_model_input"):
            model = estimator._best_model
            estimator, X = model, None if X is None else estimator._model_input(X)
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        elif not hasattr(estimator, "fit"):
            kind = type(estimator).__name__
            raise ValueError(f"The first argument must be a fitted estimator; got a {kind}.")
        else:
            check_is_fitted(estimator)
            return estimator, X


def steps_before(estimator: BaseEstimator) -> list[BaseEstimator]:
    """The fitted steps that a table passes before it reaches the model or a search of items."""
    if isinstance(estimator, FrozenEstimator):
        return steps_before(estimator.estimator)
    if isinstance(estimator, Pipeline):
        return leading_steps(estimator) + steps_before(final_step(estimator))
    inner = getattr(estimator, "best_estimator_", None)
    return [] if inner is None else steps_before(inner)


def names_for(estimator: BaseEstimator, feature_names: FeatureNames) -> FeatureNames:
    """The user's names of the columns of X, or its own, as they reach the model."""
    steps, last = steps_before(estimator), outermost_own(estimator)
    # A search of items knows all the columns, and its model only those that it kept.
    model = last if hasattr(last, "support_") else unwrap(estimator, None)[0]
    names = names_after(steps, model, feature_names)
    if steps and isinstance(model, Mixture | Clusterer):
        warn_all(Candidate(model).encoded_gap_warnings(names))
    return names


def results_for(estimator: BaseEstimator, X: TableLike | None) -> tuple[MixtureResults, TableLike]:
    """The latent class model in what a user hands to a statistic, and ``X`` as it reaches it."""
    model, reaching = unwrap(estimator, X)
    if not isinstance(model, Mixture):
        raise ValueError(
            "This needs a fitted latent class model, or a search or pipeline that holds one; "
            f"got {model!r}."
        )
    return model._results, reaching


def input_columns(estimator: BaseEstimator) -> list[ColumnName] | None:
    """The names, or else the positions, of the columns that it was fitted to, if it kept them."""
    for attribute in ("_column_names", "feature_names_in_"):
        if hasattr(estimator, attribute):
            return list(getattr(estimator, attribute))
    return list(range(estimator.n_features_in_)) if hasattr(estimator, "n_features_in_") else None


def outermost_own(estimator: BaseEstimator) -> BaseEstimator:
    """Our search or model inside scikit-learn's searches, pipelines and freezing."""
    estimator = thaw(estimator)
    while not isinstance(estimator, TableEstimator) and hasattr(estimator, "best_estimator_"):
        estimator = thaw(estimator.best_estimator_)
    return estimator


def kept_warnings(estimator: TableEstimator) -> Sequence[str] | None:
    """None for a model that 0.1.0 stored, and for a search that gave none."""
    return estimator._kept_warnings


def read_training(
    model: Mixture | Clusterer, X: TableLike, weights: Weights
) -> tuple[Reader, Sample]:
    """Refuse a table that the model was not fitted to, as far as it can tell."""
    sample = model._reader.sample(X, weights)
    if isinstance(model, Mixture):
        model._results.maximum.read_training(X, weights)
    elif not np.isclose(
        sample.patterns.weights @ model._costs(sample.patterns).min(0), model.inertia_
    ):
        raise ValueError(
            "Pass the same table and weights as to fit. These give a different cost, so they are "
            "not the same."
        )
    return model._reader, sample


def results_of(estimator: BaseEstimator) -> MixtureResults:
    return results_for(estimator, None)[0]


def cluster_profiles(
    model: Clusterer, X: TableLike | None, weights: Weights, feature_names: FeatureNames
) -> tuple[Solution, Names]:
    """What the members of each cluster answered, in the form of a mixture."""
    names = model._reader.schema.label(feature_names) | {"classes": model.class_names_.tolist()}
    return model._profiles(X, weights), names


def assigned_rows(
    model: Mixture | Clusterer, X: TableLike, weights: Weights
) -> tuple[Patterns, np.ndarray]:
    """The distinct occasions of a table, and the class that each is assigned to."""
    patterns = model._reader.sample(X, weights).patterns
    if isinstance(model, Clusterer):
        return patterns, model._assign(patterns)
    solution = model._results.solution
    occasions = patterns.occasions(solution.specification.n_waves)
    return occasions, solution.posteriors(patterns)[0].argmax(axis=1)


def centres_of(estimator: BaseEstimator) -> dict[tuple[str, str, str], np.ndarray]:
    """What each class has of each parameter, item and category; a mode has a probability of one."""
    model = unwrap(estimator, None)[0]
    if isinstance(model, Clusterer):
        schema, names = model._reader.schema, model._reader.schema.label()
        modes, means = np.hsplit(model._centres, [schema.cells.n_items])
        estimates = {"probability": 1.0 * (modes[:, schema.cells.item] == schema.cells.code)}
        estimates |= {"mean": means, "variance": np.ones(means.shape)}
        specification = schema.compose()
    else:
        results = results_of(model)
        specification, estimates, names = (
            results.solution.specification,
            results.solution.estimates,
            results.names(),
        )
    return {
        (p.name, item, category): values
        for emission in map(ungrouped, specification.emissions)
        for p in emission.parameters
        for item, category, values in zip(
            *emission.label(p.name, names), estimates[emission.key(p)].T, strict=True
        )
    }


def likelihood_twin(estimator: BaseEstimator) -> LatentClassAnalysis:
    """The model of an imputer, to be fitted by maximum likelihood."""
    own, shared = estimator.get_params(), LatentClassAnalysis().get_params()
    settings = {name: own[name] for name in own.keys() & shared}
    if is_auto(estimator.n_components):
        if not hasattr(estimator, "em_model_"):
            raise ValueError("Fit the imputer first, or give it a number as n_components.")
        settings["n_components"] = estimator.n_components_
        settings["covariance_type"] = estimator.covariance_type_
    elif is_auto(estimator.covariance_type):
        settings["covariance_type"] = "diag"
    return LatentClassAnalysis(**settings)


class Candidate:
    """An estimator as a search drives it: the table is read once, and warnings are handed back."""

    def __init__(self, estimator: Mixture | Clusterer) -> None:
        self.estimator, self.size_parameter = estimator, estimator._size_parameter

    @property
    def imputation_prior(self) -> float | None:
        return getattr(self.estimator, "_imputation_prior", None)

    @property
    def objective(self) -> float:
        """What must not fall as classes are added."""
        return self.estimator._objective

    @property
    def size(self) -> int:
        return getattr(self.estimator, self.size_parameter)

    @property
    def n_parameters(self) -> int:
        """Zero for a partition, in which no other setting is nested."""
        return getattr(self.estimator, "n_parameters_", 0)

    @property
    def is_degenerate(self) -> bool:
        model = self.estimator
        return isinstance(model, Mixture) and model._results.maximum.estimated.is_degenerate

    @property
    def options(self) -> Options:
        return self.estimator._options

    @property
    def settings(self) -> Settings:
        return self.estimator._settings

    @property
    def item_columns(self) -> list[list[int]]:
        """The positions of each categorical item's columns."""
        schema = self.estimator._reader.schema
        return [*map(schema.columns_of, schema.roles["items"])]

    def names(self, feature_names: FeatureNames) -> Names:
        return self.estimator._reader.schema.label(feature_names)

    def encoded_gap_warnings(self, feature_names: FeatureNames) -> list[Warning]:
        if not (found := self.estimator._reader.schema.gaps_read_as_answers(feature_names)):
            return []
        return [make_warning("gaps_as_answers", found=quoted(found))]

    def levels(self, feature_names: FeatureNames) -> dict[str, list[Label] | None]:
        return self.estimator._reader.schema.levels(feature_names)

    def read(self, X: TableLike, sample_weight: Weights) -> Sample:
        return self.estimator._prepare(X, sample_weight)

    def read_again(self, X: TableLike, sample_weight: Weights) -> Sample:
        """The table that it was fitted to."""
        return self.estimator._reader.sample(X, sample_weight)

    def resized(self, size: int, **params: object) -> "Candidate":
        """A copy that has read the same table."""
        return Candidate(
            deepcopy(self.estimator).set_params(**{self.size_parameter: size}, **params)
        )

    def fit(self, sample: Sample) -> None:
        self.estimator._fit_sample(sample)

    def find_dependent(
        self, sample: Sample, sizes: list[int], seed: int, n_jobs: int | None
    ) -> None:
        """Under "auto", find the sets once and declare them, so that all sizes have the same."""
        model = self.estimator
        if isinstance(model, WithDependentSets) and is_auto(model.dependent):
            model._find_dependent(sample, sizes, seed, n_jobs or model.n_jobs)
            model.dependent = model._named_sets()

    def can_share(self, sample: Sample) -> bool:
        """Whether it and smaller copies can be fitted together."""
        return hasattr(self.estimator, "_can_share") and self.estimator._can_share(sample)

    def fit_together(
        self, sizes: list["Candidate"], sample: Sample, threads: Threads, run_all: RunAll
    ) -> list[float]:
        """Fit resized copies in one search, and return their times."""
        copies = [own.estimator for own in sizes]
        return self.estimator._fit_together(copies, sample, threads, run_all)

    def warm_start(self, smaller: "Candidate", sample: Sample) -> None:
        """Search again from a smaller or simpler model that has the higher objective."""
        self.estimator._warm_start(smaller.estimator, sample)

    def adopt(self, sample: Sample, optima: Runs, n_starts: int, support: np.ndarray) -> None:
        """Take solutions that were found elsewhere, for some of the columns of a wider table."""
        self.estimator._support = support
        self.estimator._conclude(Model.of(sample.patterns), optima, n_starts)
        self.label_rows(sample)

    def levels_by_row(self, sample: Sample) -> np.ndarray:
        """Those of the covariates and the group, with NaN for a row that does not count."""
        levels = self.estimator._reader.schema.levels_in(sample.patterns)
        patterns = sample.for_table_rows(sample.pattern_of_row)
        return np.where(patterns[:, None] < 0, np.nan, levels[patterns])

    def label_rows(self, sample: Sample) -> None:
        self.estimator._label_rows(sample)

    def as_mixture(self, sample: Sample) -> MixtureResults:
        """The maximum-likelihood model, or the one that a partition induces."""
        return self.estimator._as_mixture(sample)

    def warnings(self) -> list[Warning]:
        return self.estimator._model_warnings()
