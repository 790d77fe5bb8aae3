"""What a written report says, chapter by chapter."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from .._column_names import names_after
from .._data.containers.table import Table
from .._data.description import count_gaps, describe_columns
from .._estimators.clusterer import Clusterer
from .._estimators.mixture import Mixture
from .._interface import (
    kept_warnings,
    names_for,
    outermost_own,
    read_training,
    results_of,
    steps_before,
    unwrap,
)
from .._model.parameters import COEFFICIENTS
from .._results.mixture import MixtureResults
from .._selection.selector import EntropyClassSelector
from .._tables.estimates import describe_df, logit_section, size_section
from .._tables.intervals import interval_sections
from .._tables.parameters import estimate_table
from .._tables.report import as_text
from .._tables.section import Section
from .._tables.steps import FILLED, after_steps, describe_table
from .._types import Columns, FeatureNames, TableLike, Weights
from ..inference import standard_errors
from ..metrics import classification_diagnostics
from ..plotting import (
    ClusterDisplay,
    ProfileDisplay,
    ScreeDisplay,
    SelectionDisplay,
    TransitionDisplay,
)
from .further import Further
from .methods import method_sections
from .parts import MOST_DRAWN, Chapter, Figure, noting
from .residuals import residual_chapter
from .trajectories import candidate_figures, checklist, curve_figures, visit_sections

_MOST_GROUPS = 12  # whose transitions are drawn one by one
_COLUMNS = {
    "column": ("column", ""),
    "role": ("role", ""),
    "missing": ("missing", "count"),
    "missing_share": ("share", ".1%"),
    "answers": ("answers", ""),
}


class Analysis:
    def __init__(
        self, estimator: BaseEstimator, X: TableLike, weights: Weights, names: FeatureNames
    ) -> None:
        self.model, self.X = unwrap(estimator, X)
        self.weights, self.reporter = weights, outermost_own(estimator)
        if not isinstance(self.model, Mixture | Clusterer):
            raise ValueError(
                "write_report needs a fitted latent class model, clustering or selector, or a "
                f"search or pipeline that holds one; got {self.model!r}."
            )
        self.results = results_of(self.model) if isinstance(self.model, Mixture) else None
        if self.results and not self.results.is_fitted:
            raise ValueError(
                "This model was made from given parameters, so there is no fit to report. Use "
                "summary().to_html() to show its parameters."
            )
        self.estimator, self.classes = estimator, self.model.class_names_.tolist()
        self.warnings = [*(kept_warnings(self.reporter) or ()), *(kept_warnings(self.model) or ())]
        with noting(self.warnings):
            self.names, steps = names_for(estimator, names), steps_before(estimator)
        with noting([]):  # the fit has said all there is to say of its table
            self.reader, self.sample = read_training(self.model, self.X, weights)
            self.summary = after_steps(self.model.summary(feature_names=self.names), steps)
            own_steps = steps_before(self.reporter)
            outer = steps[: len(steps) - len(own_steps)]
            whole = self.reporter.summary(feature_names=names_after(outer, self.reporter, names))
        self.opening = self.summary.sections[0]
        if steps:
            table, n_left = Table(X), self.sample.summary.gaps["missing_cells"]
            n_gaps = count_gaps(table)
            notes = [describe_table(*table.shape, n_gaps), *self.opening.notes]
            if n_gaps > n_left or any("Imputer(" in repr(step) for step in steps):
                notes.append(FILLED)
            self.opening = replace(self.opening, notes=notes)
        self.title, self.intervals = whole.heading, set[str]()
        self.search = whole.sections[: -len(self.summary.sections)]
        self.warnings += [
            note for own in whole.sections if own.key == "warnings" for note in own.notes
        ]

    def chapters(self, further: Further) -> dict[str, Chapter]:
        found = {"Sample": self._sample(), "Warnings": [], "Fit": self._fit()}
        if self.results is None:
            found["Clusters"] = self._clusters()
        else:
            found["Classes"] = self._classes()
            found["Classification"] = self._classification()
            found["Residuals"] = [
                *residual_chapter(self.model, self.X, self.weights, self.names, self.sample),
                *self._from_summary("residuals"),
            ]
        found |= further.chapters
        self.warnings += further.warnings
        models = self.estimator, self.reporter, self.model
        found["Methods"] = [*method_sections(*models, self.intervals, further.methods)]
        if curves := self._with_curves:
            names = curves.names(self.names)
            found["Sample"] += visit_sections(curves, self.sample, names)
            found["Fit"] += candidate_figures(curves, self.reporter)
            found["Residuals"], found["Checklist"] = [], checklist(curves, self.reporter, names)
        found["Warnings"] = self._warnings()
        return {heading: parts for heading, parts in found.items() if parts}

    @property
    def _with_curves(self) -> MixtureResults | None:
        """The results, if they are those of a trajectory model."""
        has_curves = self.results and self.results.solution.specification.has_curves
        return self.results if has_curves else None

    def _from_summary(self, *keys: str) -> list[Section]:
        return [own for own in self.summary.sections if own.key in keys]

    def _sample(self) -> Chapter:
        rows = describe_columns(self.reader, self.X, self.sample, self.names)
        table = {name: np.array([row[name] for row in rows]) for name in _COLUMNS}
        note = "These figures count respondents, without any sampling weights."
        notes = [note] if self.sample.patterns.weighting.kind != "frequency" else []
        columns = Section("Answers and missing values", notes, "", table, _COLUMNS)
        return [
            self.opening,
            *self._from_summary("design"),
            columns,
        ]

    def _warnings(self) -> Chapter:
        # A search repeats a model's warning with a sentence more, which then stands for both.
        found = [*dict.fromkeys(self.warnings)]
        found = [a for a in found if not any(a != b and b.startswith(a) for b in found)]
        notes = [] if found else ["The fit and its intervals gave no warnings."]
        if kept_warnings(self.model) is None:
            notes = [
                "This model was saved by an earlier release, which did not keep the warnings "
                "about its data. Fit it again to see them."
            ]
        return [Section("", found, "warnings"), Section("", notes)]

    def _fit(self) -> Chapter:
        parts: Chapter = [*self.search]
        if isinstance(self.reporter, EntropyClassSelector):
            display = SelectionDisplay if self.results else ScreeDisplay
            caption = (
                "The candidate models. A ring marks the choice of each criterion, and the grey "
                "band marks the model that is reported."
            )
            parts.insert(1, Figure(caption, partial(display.from_estimator, self.reporter)))
        heading = self.summary.heading
        parts += [replace(own, heading=heading) for own in self._from_summary("fit")]
        return parts + self._from_summary("dependence_search")

    def _clusters(self) -> Chapter:
        parts: Chapter = [*self._from_summary("clusters", "modes", "means")]
        if self.model.n_features_in_ <= MOST_DRAWN:
            arguments = self.model, self.X, self.weights
            draw = partial(ProfileDisplay.from_estimator, *arguments, feature_names=self.names)
            parts.insert(1, Figure("What the members of each cluster answered.", draw))
        return parts

    def _errors(self) -> Columns:
        results = self.results
        assert results
        table = estimate_table(results.solution, results.names(self.names))
        if results.pooling:
            return results.pooling.table | table
        with noting(self.warnings, "There are no intervals."):
            return standard_errors(self.model, self.X, self.weights, feature_names=self.names)
        missing = np.full(len(table["class"]), np.nan)
        flags = np.full(len(missing), "")
        return table | {"std_error": missing, "lower": missing, "upper": missing, "flag": flags}

    def _classes(self) -> Chapter:
        assert self.results
        errors, design, df = self._errors(), self.sample.design, self.results.df
        self.intervals = set(errors.get("interval", ()))
        notes = [
            "The brackets hold 95% confidence intervals, or the reason why an estimate has none."
        ]
        if {"profile", "wald"} <= self.intervals:
            notes[0] += " Those marked with a star come from the profile likelihood."
        elif "profile" in self.intervals:
            notes[0] += " They come from the profile likelihood."
        parts: Chapter = [Section("", [*notes, describe_df(df)] if design else notes)]
        if self._with_curves:
            parts += curve_figures(self.results, self.model, self.X, self.weights, self.names)
        elif len(set(errors["item"])) <= MOST_DRAWN:
            caption = "The profile of each class, with 95% intervals."
            parts.append(Figure(caption, ProfileDisplay(errors).plot))
        if self.results.solution.specification.n_waves > 1:
            caption = "The flows between the classes, from wave to wave."
            by_group = self.results.solution.n_groups <= _MOST_GROUPS
            draw = partial(TransitionDisplay.from_estimator, self.model, by_group=by_group)
            parts.append(Figure(caption, draw))
        if self.results.solution.n_cluster_classes > 1:
            caption = "The mix of people in each cluster class, and in the clusters themselves."
            arguments = self.model, self.X, self.weights
            parts.append(
                Figure(
                    caption, partial(ClusterDisplay.from_estimator, *arguments, name_clusters=False)
                )
            )
        parts += interval_sections(errors, self.classes)
        if self.results.pooling:
            return parts + self._from_summary("coefficients")
        logits = [
            logit_section(k, errors, _logit_notes(errors, k), df, self.results.solution)
            for k in COEFFICIENTS
            if k in errors["parameter"]
        ]
        names = self.results.class_names
        return parts + [own.with_classes(names) if names else own for own in logits]

    def _classification(self) -> Chapter:
        assert self.results
        if len(self.classes) == 1:
            return []
        with noting([]):
            found = classification_diagnostics(self.model, self.X, self.weights)
        entropy = self.results.statistics(self.sample.patterns)["relative_entropy"]
        note = (
            f"The relative entropy is {entropy:.3f}. It runs from 0 to 1, and 1 means that the "
            "class of every row is certain."
        )
        table = {"class": as_text(self.classes)}
        table |= {f"class_{k}": column for k, column in enumerate(found.error_matrix.T)}
        shown = {"class": ("member of", "")}
        shown |= {
            f"class_{k}": (f"assigned to {name}", ".3f") for k, name in enumerate(self.classes)
        }
        unit = "people" if self._with_curves or self.results.solution.n_cluster_classes else "rows"
        sizes = size_section(found, self.results.solution.specification.n_waves, unit)
        sizes = replace(sizes, heading="", notes=[note, *sizes.notes]).with_classes(self.classes)
        legend = (
            "Each row shows where the true members of a class are assigned. Values near 1 on the "
            "diagonal mean that few are assigned wrongly."
        )
        parts: Chapter = [sizes, Section("Probabilities of assignment", [legend], "", table, shown)]
        return parts + self._from_summary("cluster_classes")


def _logit_notes(errors: Columns, kind: str) -> list[str]:
    if "interval" in errors and "profile" in errors["interval"][errors["parameter"] == kind]:
        return ["The intervals come from the profile likelihood, and the p-values from Wald tests."]
    return []
