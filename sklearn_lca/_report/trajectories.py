"""What a report adds for a trajectory model, after the checklist of van de Schoot and others."""

from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator

from .._data.sample import Sample
from .._data.trajectories import TrajectorySchema
from .._messages import counted, in_words
from .._model.emissions.normal_curves import NormalCurves
from .._results.curves import curves_of
from .._results.mixture import MixtureResults
from .._selection.selector import EntropyClassSelector, selection_of
from .._tables.report import as_text
from .._tables.section import Section
from .._tables.trajectories import describe_time
from .._types import FeatureNames, Names, TableLike, Weights
from ..plotting import TrajectoryDisplay
from .parts import Chapter, Figure

_MOST_VISITS, _MOST_PANELS, _MOST_CANDIDATES = 30, 24, 12  # that are shown
_VARIANCE_SETTINGS = "random_covariance", "residual_variance"
_RANDOM_EFFECTS = "", "a random intercept", "a random intercept and slope"
_COVARIANCES = {
    "shared": "the same in all classes",
    "proportional": "a multiple of one matrix in each class",
    "class": "free in each class",
}
_VARIANCES = {
    "shared": "the same in all classes and at all times",
    "class": "free in each class",
    "time": "free at each time",
    "class_time": "free in each class at each time",
}


def _schema(results: MixtureResults) -> TrajectorySchema:
    return cast(TrajectorySchema, results.reader.schema)


def describe_curves(results: MixtureResults, size: str) -> list[str]:
    """Sentences for the methods."""
    options, curves = _schema(results).curves, curves_of(results.solution)
    kind = "group-based trajectory model (Nagin, 2005)"
    if options.n_random:
        kind = "growth mixture model (Verbeke and Lesaffre, 1996)"
    said = [
        f"A {kind} with {size} was fitted to {counted(len(curves), 'outcome')}, with polynomials "
        f"of degree {in_words(map(str, options.degrees))}.",
        describe_time(results, results.names()),
    ]
    if options.n_random:
        said.append(
            f"For each normal outcome people had {_RANDOM_EFFECTS[options.n_random]}, with a "
            f"covariance that was {_COVARIANCES[options.random_covariance]}."
        )
    if any(isinstance(own, NormalCurves) or own.can_collapse for own in curves):
        said.append(f"The residual variance was {_VARIANCES[options.residual_variance]}.")
    return [*said, "The bands of the curves come from the delta method."]


def visit_sections(results: MixtureResults, sample: Sample, names: Names) -> list[Section]:
    """Who was seen when, and who stayed."""
    schema, patterns, counts = _schema(results), sample.patterns, sample.respondents_by_pattern
    visits = schema.as_visits(patterns)
    is_seen = visits.has_answer().reshape(len(patterns), -1)
    times = visits.predictors[:, -1].reshape(is_seen.shape)
    numbers, weights = (is_seen.cumsum(axis=1) - 1)[is_seen], (counts[:, None] * is_seen)[is_seen]
    people = np.bincount(numbers, weights)
    means = np.bincount(numbers, weights * times[is_seen]) / people
    spreads = np.bincount(numbers, weights * (times[is_seen] - means[numbers]) ** 2) / people
    table = {"visit": 1 + np.arange(len(people)), "people": people, "mean": means}
    shown = {
        "visit": ("visit", ""),
        "people": ("people", "count"),
        "mean": ("mean time", ".2f"),
    }
    table["spread"], shown["spread"] = np.sqrt(spreads), ("SD of time", ".2f")
    notes = [
        "Visits are numbered within each person. Item 1 of the checklist gives the unit of time."
    ]
    if len(people) > _MOST_VISITS:
        notes.append(f"These are the first {_MOST_VISITS} of {len(people):,}.")
    members = results.solution.posteriors(patterns)[0] * counts[:, None]
    first, last = (times[range(len(times)), own] for own in _first_and_last(is_seen))
    of_people = {"visits": is_seen.sum(axis=1), "first time": first, "last time": last}
    classes = results.class_names or [f"class {k}" for k in range(members.shape[1])]
    by_class = {"class": as_text(classes)}
    by_class |= {name: own @ members / (members.sum(0) + 1e-300) for name, own in of_people.items()}
    follow_up = {"class": ("class", "")} | {name: (f"mean {name}", ".2f") for name in of_people}
    note = "If a class is followed for a shorter time, the end of its curve rests on few people."
    return [
        Section("Visits", notes, "", table, shown, rows=slice(_MOST_VISITS)),
        Section("Follow-up by class", [note], "", by_class, follow_up),
    ]


def _first_and_last(is_seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return is_seen.argmax(axis=1), is_seen.shape[1] - 1 - is_seen[:, ::-1].argmax(axis=1)


def _count_panels(results: MixtureResults) -> int:
    return sum(len(own.shown_categories) for own in curves_of(results.solution))


def curve_figures(
    results: MixtureResults,
    model: BaseEstimator,
    X: TableLike,
    weights: Weights,
    names: FeatureNames,
) -> Chapter:
    draw = partial(TrajectoryDisplay.from_estimator, model, X, weights, feature_names=names)
    parts, n_panels = Chapter(), _count_panels(results)
    if n_panels <= _MOST_PANELS:
        parts.append(Figure("The mean curves with 95% bands. Points are observed means.", draw))
    if n_panels * results.solution.n_classes <= _MOST_PANELS:
        caption = "The same, with the lines of up to 100 people who are assigned to each class."
        parts.append(Figure(caption, partial(draw, show_people=True)))
    return parts


def candidate_figures(results: MixtureResults, search: Any) -> Chapter:
    """The candidates that differ from the chosen one only in their number of classes."""
    if not isinstance(search, EntropyClassSelector) or _count_panels(results) > _MOST_PANELS:
        return []
    parts = Chapter()
    for size in np.unique(selection_of(search).results["n_components"])[:_MOST_CANDIDATES].tolist():
        try:
            model = search.choose(search.best_params_ | {"n_components": size})
        except ValueError:  # its fit failed, as the warnings say
            continue
        draw = partial(TrajectoryDisplay.from_estimator, model)
        parts.append(Figure(f"The candidate with {counted(size, 'class', 'classes')}.", draw))
    return parts


def checklist(results: MixtureResults, search: BaseEstimator, names: Names) -> Chapter:
    is_search = isinstance(search, EntropyClassSelector)
    grid = getattr(search, "param_grid", None) or {}
    varied = {
        n.rpartition("__")[2] for own in ([grid] if hasattr(grid, "keys") else grid) for n in own
    }

    def if_varied(*parameters: str) -> str:
        if found := [name for name in parameters if name in varied]:
            return f"The Fit chapter compares several values of {in_words(found)}."
        return f"To do: give EntropyClassSelector a param_grid over {in_words(parameters)}."

    def if_searched(answer: str) -> str:
        return answer if is_search else "To do: fit with EntropyClassSelector, and report that."

    found = results.estimated
    has_predictors = names["covariates"] or names["effect_terms"]
    answers = [
        ("1", "The metric of time", describe_time(results, names)),
        ("2", "The mean and the spread of time at each visit", "See the Sample chapter."),
        ("3a", "Why values are missing", "To do: argue that they are missing at random."),
        ("3b", "What dropout is related to", ("The Sample chapter gives follow-up by class. To "
                                              "do: add other variables.")),
        ("3c", "How missing values were handled", "All observed values were used in the "
                                                  "likelihood."),
        ("4", "The distribution of the outcomes", "See the Sample chapter."),
        ("5", "The software", "See the Methods chapter."),
        ("6a", "Other forms of variation within classes", if_varied("random_effects")),
        ("6b", "Other variances between classes", if_varied(*_VARIANCE_SETTINGS)),
        ("7", "Other shapes of the curves", if_varied("degree")),
        ("8", "How covariates were used", "See the Methods chapter." if has_predictors else "There "
                                                                                            "were "
                                                                                            "none."),
        ("9", "Starts and iterations", f"The fit had {counted(found.n_tried, 'start')}, and the "
         f"best ran for {counted(found.n_iter, 'step')}."),
        ("10", "How models were compared", if_searched("See the Fit and Methods chapters.")),
        ("11", "All fitted models, with one class too", if_searched("See the Fit chapter.")),
        ("12", "The class sizes of each model", if_searched("See the figures in the Fit chapter.")),
        ("13", "The entropy", "The Classification chapter gives the relative entropy."),
        ("14a", "A plot of the mean curves", "See the Classes chapter."),
        ("14b", "That plot for each model", if_searched("See the Fit chapter.")),
        ("14c", "People's own lines by class", "See the Classes chapter."),
        ("15", "The estimates with their intervals", "See the Classes chapter."),
        ("16", "The code", "The Methods chapter lists the settings. To do: publish your script."),
    ]  # fmt: skip
    columns = map(as_text, zip(*answers, strict=True))
    note = (
        "This is the GRoLTS checklist (Guidelines for Reporting on Latent Trajectory Studies). "
        "Only you can answer the items that are marked 'To do'."
    )
    return [Section("", [note], "", dict(zip(("item", "topic", "answer"), columns, strict=True)))]
