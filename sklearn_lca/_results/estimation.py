"""The record of a maximum-likelihood fit."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._diagnostics.diagnostic import StoredDiagnostic, restore, reworded, store
from .._model.parameters import TRANSITION_COEFFICIENT
from .._model.solution import Solution
from .._optimize.em import Runs
from .._optimize.model import Model
from .._stats.classification import assess
from .._stats.cluster_classes import cluster_statistics
from .._stats.criteria import fit_statistics
from .._stats.delta_method import AnalyticErrors, delta_method
from .._stats.design_effects import mean_design_effect
from .._stats.identifiability import limiting_forms
from .._stats.information import MAX_PARAMETERS, Information
from .._types import Columns, Names
from .cluster_classes import ClusterRecord, record_clusters
from .curves import value_covariances
from .diagnostics import count_respondents, diagnose, diagnose_tests, explain_unidentified

_SAME_LIKELIHOOD = 1e-6  # per row
# Past these, the errors of a panel would take longer than its fit.
_ERROR_WORK, _PANEL_PARAMETERS = 3e9, 400


class Estimation(NamedTuple):
    """An estimator stores it as a dict, so every field is an array or a built-in."""

    log_likelihood: float
    converged: bool
    n_iter: int
    optima: Columns
    n_tried: int  # starts
    n_failed: int
    statistics: dict[str, float]
    classification: dict[str, Any]
    caveats: list[StoredDiagnostic]
    errors: tuple[np.ndarray, np.ndarray] | None = None  # with flags, if the report needs them
    is_degenerate: bool = False
    degenerate_gain: float = 0.0  # the part of the log-likelihood that it owes to that
    limiting_forms: np.ndarray | None = None  # the sets of items answered, if they are few
    passed_over: tuple[StoredDiagnostic, bool] | None = None  # and whether it is worth a warning
    design_effect: float = 1.0  # the mean of those of the parameters, under a survey
    dependent_pairs: np.ndarray | None = None  # (n, 3): two items, and their large residual
    # The errors of the coefficients against each class in turn, for another choice of reference.
    contrasts: np.ndarray | None = None
    is_seeded: bool = True  # whether another random_state could give another result
    group_rows: np.ndarray | None = None  # the respondents of each known group, if they are known
    renumbering: str = ""  # a sentence, if relabel has changed the numbers of the classes
    # That of the coefficients of the transitions, as (n_classes, n_columns) twice.
    transition_covariance: np.ndarray | None = None
    curve_covariances: list[np.ndarray] | None = None  # for each item and class, of its values
    clusters: ClusterRecord | None = None  # of a multilevel model

    @property
    def diagnostics(self) -> list[str]:
        found = map(restore, self.caveats)
        return [
            reworded(own, own + self.renumbering) if own.names_classes else own for own in found
        ]

    @property
    def adjusted_log_likelihood(self) -> float:
        """What a candidate is judged by."""
        return self.log_likelihood - self.degenerate_gain

    def count_replications(self, n_samples: float) -> tuple[int, int]:
        """How many starts reached the best log-likelihood, and how many moves of the search."""
        distance = np.abs(self.optima["log_likelihood"] - self.log_likelihood)
        is_best = distance <= _SAME_LIKELIHOOD * n_samples
        n_starts, n_splits = (int(self.optima[n][is_best].sum()) for n in ("n_starts", "n_splits"))
        return n_starts, n_splits

    def following(self, earlier: "Estimation") -> "Estimation":
        """With the optima of an earlier search after its own."""
        optima = {name: np.append(own, earlier.optima[name]) for name, own in self.optima.items()}
        # What was passed over without a warning may no longer be the higher.
        note = earlier.passed_over if earlier.passed_over and earlier.passed_over[1] else None
        note = None if self.is_degenerate else self.passed_over or note
        return self._replace(optima=optima, passed_over=note)

    def raised(self, log_likelihood: float, n_samples: float) -> "Estimation":
        """With a log-likelihood that differs only by rounding."""
        self.optima["log_likelihood"][0], old = log_likelihood, self.statistics
        sizes = n_samples, len(self.classification["sizes"]), int(old["n_parameters"])
        statistics = fit_statistics(
            log_likelihood, old["classification_entropy"], *sizes, self.design_effect
        )
        statistics["relative_entropy"] = old["relative_entropy"]
        return self._replace(log_likelihood=log_likelihood, statistics=old | statistics)


def _transition_covariance(solution: Solution, found: AnalyticErrors) -> np.ndarray | None:
    if not len(columns := solution.places(TRANSITION_COEFFICIENT)):
        return None
    slopes = np.vstack([own[columns].toarray() for own in found.slopes])
    return (slopes @ found.covariance @ slopes.T).reshape(2 * (solution.n_classes, len(columns)))


def conclude(
    model: Model, optima: Runs, names: Names, n_tried: int, n_failed: int = 0
) -> tuple[Solution, Estimation]:
    """Describe the best of some optima."""
    theta, objective = model.sort_classes(optima.theta[0]), optima.objective[0]
    solution, n_classes = model.solution(theta, objective), len(theta)
    patterns, specification = solution.with_clusters(model.patterns), model.specification
    listed = {
        "log_likelihood": optima.objective - model.penalty(optima.theta),
        "count": optima.n_starts + optima.n_splits,
        "n_starts": optima.n_starts,
        "n_splits": optima.n_splits,
        "converged": optima.converged,
    }
    shares = -np.sort(-model.shares(optima.theta))
    _, entropy, classification = assess(solution, patterns)
    n_parameters = specification.count_parameters(n_classes)
    caveats, errors = list(diagnose(model.on(patterns), theta, solution, names)), None
    contrasts = covariance = of_curves = found = None
    information = cache(partial(Information, solution, patterns))
    effect = mean_design_effect(information()) if patterns.survey else 1.0
    n_waves = specification.n_waves
    # The report shows the errors of coefficients and transitions, and no longer has the table.
    work = len(model.occasions) * n_classes**2 * n_parameters
    is_affordable = work <= _ERROR_WORK or TRANSITION_COEFFICIENT.name in solution.estimates
    is_affordable &= n_parameters <= _PANEL_PARAMETERS
    has_slopes = specification.latent.n_terms > 0 or specification.has_effects
    are_shown = is_affordable if n_waves > 1 else has_slopes or specification.has_curves
    if are_shown and n_parameters <= MAX_PARAMETERS:
        variance = patterns.variance if patterns.survey else None
        found = delta_method(information(), variance=variance)
        errors, contrasts = (found.errors, found.flags), found.contrasts
        covariance = _transition_covariance(solution, found)
        if specification.has_curves:
            of_curves = value_covariances(information(), found.covariance, found.flags)
        if "unidentified" in errors[1][~np.isnan(solution.shown.packed)] and not caveats:
            caveats.append(explain_unidentified(solution, found.flags))
    is_degenerate = bool(model.is_degenerate(theta))
    answer_sets = patterns.answer_sets if specification.is_categorical and n_waves == 1 else None
    sizes = patterns.total, n_classes, n_parameters
    statistics = fit_statistics(solution.log_likelihood, entropy, *sizes, effect, n_waves)
    return solution, Estimation(
        solution.log_likelihood,
        bool(optima.converged[0]),
        int(optima.n_iter[0]),
        listed | {f"weight_{k}": column.copy() for k, column in enumerate(shares.T)},
        n_tried,
        n_failed,
        statistics | cluster_statistics(solution, patterns, statistics, effect),
        classification._asdict(),
        [*map(store, caveats or diagnose_tests(model, theta, names))],
        errors,
        is_degenerate,
        float(objective - model.adjusted_objective(theta)) if is_degenerate else 0.0,
        None if answer_sets is None else limiting_forms(n_classes, patterns.cells, answer_sets),
        design_effect=effect,
        contrasts=contrasts if solution.n_logit_columns else None,
        group_rows=count_respondents(model),
        transition_covariance=covariance,
        curve_covariances=of_curves,
        clusters=record_clusters(solution, patterns, found),
    )
