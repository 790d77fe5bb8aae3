"""A fitted model and its table, as the first step of a three-step analysis."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from .._data.auxiliary import open_beside
from .._data.containers.table import Table
from .._data.sample import Sample
from .._data.units import TableUnits
from .._diagnostics.diagnostic import as_warning, make_warning
from .._interface import results_for
from .._messages import counted, quoted, warn_all
from .._results.errors import estimate_errors
from .._results.intervals import explain_few_rows, is_far_from_quadratic
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.resampling import Execution
from .._results.weight_warnings import warn_of_weights, weight_warnings
from .._rows.survey_design import SampleDesign, Variance
from .._stats.cluster_classes import cluster_weights
from .._stats.first_step import FirstStep
from .._stats.information import Information
from .._stats.multilevel_step import ClusterStep, PeopleStep
from .._stats.wave_step import WaveStep
from .._tables.estimates import describe_df
from .._types import ColumnLike, MissingValues, TableLike, Weights
from .._validation import check_flag, is_integer

_LARGEST_CONDITION = 1e4

Wave: TypeAlias = int | tuple[int, int]


class Assignment(NamedTuple):
    model: MixtureResults
    first: FirstStep
    weights: np.ndarray  # of every row
    n_rows: np.ndarray  # the respondents behind each row that counts
    doubts: list[Warning]  # which were issued, and belong in the report too
    units: (
        TableUnits | None
    )  # the people of a long table, or any clusters, if those are the rows here

    @property
    def has_class(self) -> np.ndarray:
        """The rows that count, and have an answer at the waves that are analysed."""
        return self.first.has_class[self.first.pattern_of_row]

    @property
    def moves(self) -> np.ndarray | None:
        """If its classes are the moves between two waves, the two ends of each."""
        first = self.first
        return first.classes if isinstance(first, WaveStep) and len(first.waves) > 1 else None

    @property
    def class_names(self) -> Sequence[str]:
        if isinstance(self.first, ClusterStep):
            return self.model.cluster_class_names
        if self.moves is None:
            return self.model.class_names
        names = self.model.class_names or range(self.model.solution.n_classes)
        return [f"{names[left]} to {names[entered]}" for left, entered in self.moves]

    @property
    def subject(self) -> str:
        """What its classes are, for a panel; and otherwise nothing."""
        if not isinstance(self.first, WaveStep):
            return ""
        waves = [self.model.names()["waves"][wave] for wave in self.first.waves]
        if len(waves) == 1:
            return f"the class at wave {waves[0]}"
        return f"the transition from wave {waves[0]} to wave {waves[1]}"

    def open_beside(
        self, tables: Mapping[str, ColumnLike | TableLike], missing_values: MissingValues
    ) -> list[Table]:
        """Tables in the order of X. If there are units, they get a row for each."""
        if self.units is None:
            return open_beside(tables, len(self.weights), missing_values)
        found = open_beside(tables, len(self.units.of_row), missing_values)
        return [self.units.one_row_each(own, range(own.shape[1])) for own in found]


def _read_waves(wave: Any, n_waves: int) -> list[int]:
    given = [*wave] if isinstance(wave, tuple | list) else [wave]
    if len(given) in (1, 2) and all(is_integer(own) and -n_waves <= own < n_waves for own in given):
        waves = [int(own) % n_waves for own in given]
        if len(waves) == 1 or waves[0] < waves[1]:
            return waves
    if n_waves == 1:
        raise ValueError(f"wave={wave!r:.50} needs a LatentTransitionAnalysis. Leave it out.")
    raise ValueError(
        f"wave must be the position of a wave, from 0 to {n_waves - 1} or counting back from -1; "
        f"or a pair of them with the earlier one first, such as (0, 1). Got {wave!r:.50}."
    )


def read_first_step(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights,
    sampling_weights: bool,
    wave: Wave,
    unit: str,
    *,
    is_for_weights: bool = True,
) -> Assignment:
    check_flag("sampling_weights", sampling_weights)
    model, X = results_for(estimator, X)
    model, n_waves = model.maximum, model.solution.specification.n_waves
    waves, of_clusters = _read_waves(wave, n_waves), model.is_of_clusters(unit)
    if sampling_weights:
        model.refuse_clusters("sampling_weights=True", "Its sample_weight counts people")
    sample = model.read_training(X, sample_weight)
    answered = sample.patterns.occasions(n_waves).has_answer().reshape(-1, n_waves)
    if not answered[:, waves].all(axis=1).any():
        raise ValueError(
            f"Nobody has answers at all of wave={wave!r}, so their class is unknown. Choose "
            "another wave."
        )
    require_invertible(model, "Use fewer classes or items.")
    if sampling_weights and sample.patterns.survey and sample_weight is not None:
        raise ValueError(
            "sampling_weights=True is for a model without a survey. This one takes its sampling "
            "weights from Survey(weight=...), and reads sample_weight as counts. Leave "
            "sampling_weights out."
        )
    if sampling_weights:
        sample.declare_sampling_weights()
    patterns, weights = sample.patterns, sample.weights
    method = "sandwich" if patterns.survey or sampling_weights else "observed"
    found = estimate_errors(model, sample, method, Execution(0, None, None, 0))
    information, rows = found.information, weights > 0
    by_row = sample.pattern_of_row[rows], weights[rows], sample.independent_variance
    n_rows, units = sample.respondents, sample.visits.people if sample.visits else None
    first: FirstStep
    if of_clusters:
        (first, weights), units = _cluster_step(information, sample), sample.clusters
        n_rows = np.ones(len(first.weights))
    elif model.solution.n_cluster_classes:
        first = PeopleStep(information, *by_row, _variance_by_cluster(sample))
    elif n_waves == 1:
        first = FirstStep(information, *by_row, model.is_fitted)
    else:
        first = WaveStep(information, *by_row, model.is_fitted, waves, is_for_weights)
    errors, doubts = first.errors, list[Warning]()
    step = Assignment(model, first, weights, n_rows, doubts, units)
    if len(errors) < 2 or not np.linalg.cond(np.nan_to_num(errors)) < _LARGEST_CONDITION:
        counts = n_rows * first.has_class[first.pattern_of_row]
        sizes = np.bincount(first.labels[first.pattern_of_row], counts, len(errors))
        if step.moves is not None and not sizes.all():
            empty = quoted([step.class_names[move] for move, n in enumerate(sizes) if not n])
            raise ValueError(
                f"A three-step analysis of moves needs somebody assigned to each move, and nobody "
                f"is assigned to {empty}. Analyse one wave, use fewer classes, or rule such a move "
                "out with a FixedTransition."
            )
        raise ValueError(
            "A three-step analysis needs at least two classes that assignment can tell apart. The "
            f"numbers of rows assigned to the classes are {sizes.astype(int).tolist()}. Fit a "
            "model with at least two classes, each of which is the most probable class of some "
            "rows."
        )
    warn_all(map(as_warning, model.estimation.diagnostics if model.estimation else []))
    warn_of_weights(patterns, "three_step")
    doubts += explain_few_rows(model, information)
    if is_far_from_quadratic(model, found):
        doubts.append(make_warning("weak_first_step"))
    warn_all(doubts)
    return step


def _variance_by_cluster(sample: Sample) -> Variance:
    """That of totals over the rows that count."""
    patterns, pattern_of_row = sample.patterns, sample.pattern_of_row[sample.pattern_of_row >= 0]
    counts, clusters = sample.weights[sample.weights > 0], patterns.clusters[pattern_of_row]
    return (patterns.survey or SampleDesign.of_clusters(pattern_of_row, counts, clusters)).variance


def _cluster_step(information: Information, sample: Sample) -> tuple[ClusterStep, np.ndarray]:
    """Also return the weight of each of the table's clusters, which is zero without any answer."""
    assert sample.clusters is not None
    patterns, is_counted = sample.patterns, sample.pattern_of_row >= 0
    of_row = sample.clusters.of_row[is_counted]
    counted, examples, of_row = np.unique(of_row, return_index=True, return_inverse=True)
    numbers = patterns.clusters[sample.pattern_of_row[is_counted][examples]]
    own, weights = cluster_weights(patterns)[numbers], np.zeros(len(sample.clusters))
    weights[counted] = own
    # A total over people counts each cluster's value once for each of them.
    variance = _variance_by_cluster(sample).merged(of_row)
    shares = own / np.bincount(of_row, sample.weights[is_counted])
    variance = variance._replace(sums=variance.sums @ sparse.diags(shares))
    return ClusterStep(information, numbers, own, Variance.independent(own**2), variance), weights


def describe_classes(step: Assignment) -> list[str]:
    """Sentences on what the classes are, in the analysis of a panel or a multilevel model."""
    if isinstance(step.first, ClusterStep):
        return [
            "The analysis is of the cluster classes, and each cluster counts as one row (Bennink, "
            "Croon and Vermunt, 2015). Small clusters say less of their class, like rows with gaps."
        ]
    if isinstance(step.first, PeopleStep):
        return [
            "The analysis is of the people's classes, over all clusters together. By this "
            "package's own choice, only a person's own answers were used to assign their class."
        ]
    if not step.subject:
        return []
    notes = [
        f"The analysis is of {step.subject}. Only the answers given there were used to assign it "
        "(Asparouhov and Muthén, 2014). By this package's own choice, the errors of that "
        "assignment were estimated from the answers of all waves."
    ]
    if n_absent := float(step.n_rows @ ~step.has_class):
        notes.append(f"It leaves out {counted(n_absent, 'person', 'people')} without such answers.")
    if step.moves is not None and len(step.moves) < step.model.solution.n_classes**2:
        notes.append("Transitions that nobody is expected to make are left out.")
    return notes


def describe_first_step(model: MixtureResults, first: FirstStep) -> list[str]:
    """Sentences on how the estimates and their errors came about."""
    notes = ["The errors take the model's given parameters as known."]
    if model.is_fitted:
        notes = [
            "The three-step errors are robust, and allow for the uncertainty of the fitted model "
            "(Bakk, Oberski and Vermunt, 2014)."
        ]
    weighting = first.information.patterns.weighting
    if first.information.patterns.survey:
        notes.append(f"{describe_df(first.variance.df)} A test that has more gets no p-value.")
    elif model.solution.n_cluster_classes:
        degrees = counted(first.variance.df, "degree of freedom", "degrees of freedom")
        notes.append(
            f"Intervals and tests take the clusters for the independent units, on {degrees}."
        )
    elif weighting.kind == "sampling":
        notes.append("The weights are read as sampling weights, without strata or clusters.")
    return [*notes, *map(str, weight_warnings(weighting.caveat, "three_step"))]
