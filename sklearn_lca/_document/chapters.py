"""What a written report says, chapter by chapter."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._data.description import describe_columns
from .._estimators.clusterer import Clusterer
from .._estimators.mixture import Mixture
from .._interface import kept_warnings, outermost_own, read_training, results_of, unwrap
from .._reports.estimates import describe_df, logit_section, size_section
from .._reports.intervals import interval_sections
from .._reports.parameters import COEFFICIENTS, estimate_table
from .._reports.report import as_text
from .._reports.section import Section
from .._selection.selector import EntropyClassSelector
from .._types import Columns, FeatureNames, TableLike, Weights
from ..inference import standard_errors
from ..metrics import bivariate_residuals, classification_diagnostics, goodness_of_fit
from ..plotting import (
    ProfileDisplay,
    ResidualDisplay,
    ScreeDisplay,
    SelectionDisplay,
    TransitionDisplay,
)
from ..plotting._canvas import Display
from .methods import method_sections

_PAIRS_SHOWN, _MOST_DRAWN = 10, 150  # pairs of items; items
_LEFT_OUT = "This is left out."
_COLUMNS = {
    "column": ("column", ""),
    "role": ("role", ""),
    "missing": ("missing", "count"),
    "missing_share": ("share", ".1%"),
    "answers": ("answers", ""),
}


class Figure(NamedTuple):
    caption: str
    draw: Callable[[], Display]


Chapter = list[Section | Figure]


@contextmanager
def noting(notes: list[str], refusal: str = "") -> Iterator[None]:
    """Warnings become notes. So does a statistic's refusal, if there are words to lead it."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            yield
        except ValueError as error:
            if not refusal:
                raise
            notes.append(f"{refusal} {error}")
    notes += [str(own.message) for own in caught if issubclass(own.category, UserWarning)]


class Analysis:
    def __init__(
        self, estimator: BaseEstimator, X: TableLike, weights: Weights, names: FeatureNames
    ) -> None:
        self.model, self.X = unwrap(estimator, X)
        self.weights, self.names, self.reporter = weights, names, outermost_own(estimator)
        if not isinstance(self.model, Mixture | Clusterer):
            raise ValueError(
                "write_report needs a fitted latent class model, clustering or selector, or a "
                f"search or pipeline that holds one; got {self.model!r}."
            )
        self.results = results_of(self.model) if isinstance(self.model, Mixture) else None
        if self.results and not self.results.is_fitted:
            raise ValueError(
                "This model was made from given parameters, so there is no fit to report. Its "
                "summary() has to_html()."
            )
        self.estimator, self.classes = estimator, self.model.class_names_.tolist()
        self.warnings = [*(kept_warnings(self.reporter) or ()), *(kept_warnings(self.model) or ())]
        with noting([]):  # the fit has said all there is to say of its table
            self.reader, self.sample = read_training(self.model, self.X, weights)
            self.summary, whole = (
                own.summary(feature_names=names) for own in (self.model, self.reporter)
            )
        self.title = whole.heading
        self.search = whole.sections[: -len(self.summary.sections)]
        self.warnings += [
            note for own in whole.sections if own.key == "warnings" for note in own.notes
        ]

    def chapters(self) -> dict[str, Chapter]:
        found = {"Sample": self._sample(), "Warnings": [], "Fit": self._fit()}
        if self.results is None:
            found["Clusters"] = [*self._from_summary("clusters", "modes", "means")]
        else:
            found["Classes"] = self._classes()
            found["Classification"] = self._classification()
            found["Residuals"] = [self._absolute_fit(), *self._residuals()]
        found["Methods"] = [*method_sections(self.estimator, self.reporter, self.model)]
        found["Warnings"] = self._warnings()
        return {heading: parts for heading, parts in found.items() if parts}

    def _from_summary(self, *keys: str) -> list[Section]:
        return [own for own in self.summary.sections if own.key in keys]

    def _sample(self) -> Chapter:
        rows = describe_columns(self.reader, self.X, self.sample, self.names)
        table = {name: np.array([row[name] for row in rows]) for name in _COLUMNS}
        note = "These figures count respondents, without any sampling weights."
        notes = [note] * (self.sample.patterns.weighting.kind != "frequency")
        columns = Section("Answers and gaps", notes, "", table, _COLUMNS)
        return [self.summary.sections[0], *self._from_summary("design"), columns]

    def _warnings(self) -> Chapter:
        found = [*dict.fromkeys(self.warnings)]
        # A search repeats a model's warning with a sentence more.
        found = [a for a in found if not any(a != b and b.startswith(a) for b in found)]
        notes = [] if found else ["The fit and its intervals drew none."]
        if kept_warnings(self.model) is None:
            notes = ["This model was stored without any warnings about its table."]
        return [Section("", found, "warnings"), Section("", notes)]

    def _fit(self) -> Chapter:
        parts: Chapter = [*self.search]
        if isinstance(self.reporter, EntropyClassSelector):
            display = SelectionDisplay if self.results else ScreeDisplay
            caption = "The candidates. Rings mark choices, and the grey band the one followed."
            parts.insert(1, Figure(caption, partial(display.from_estimator, self.reporter)))
        heading = self.summary.heading
        return parts + [replace(own, heading=heading) for own in self._from_summary("fit")]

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
        errors, design = self._errors(), self.sample.design
        df = design["df"] if design else np.inf
        notes = ["In brackets are 95% intervals, or why an estimate has none."]
        parts: Chapter = [Section("", [*notes, describe_df(df)] if design else notes)]
        if len(set(errors["item"])) <= _MOST_DRAWN:
            caption = "The profile of each class, with 95% intervals."
            parts.append(Figure(caption, ProfileDisplay(errors).plot))
        if self.results.solution.composition.n_waves > 1:
            caption = "The flows between the classes, from wave to wave."
            parts.append(Figure(caption, partial(TransitionDisplay.from_estimator, self.model)))
        parts += interval_sections(errors, self.classes)
        if self.results.pooling:
            return parts + self._from_summary("coefficients")
        logits = [
            logit_section(k, errors, [], df) for k in COEFFICIENTS if k in errors["parameter"]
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
        note = f"The relative entropy is {entropy:.3f}, where 1 is certainty."
        table = {"class": as_text(self.classes)}
        table |= {f"class_{k}": column for k, column in enumerate(found.error_matrix.T)}
        shown = {"class": ("member of", "")}
        shown |= {
            f"class_{k}": (f"assigned to {name}", ".3f") for k, name in enumerate(self.classes)
        }
        sizes = size_section(found, self.results.solution.composition.n_waves)
        sizes = replace(sizes, heading="", notes=[note, *sizes.notes]).with_classes(self.classes)
        return [sizes, Section("Probabilities of assignment", (), "", table, shown)]

    def _absolute_fit(self) -> Section:
        heading, doubts = "Against the saturated model", list[str]()
        with noting(doubts, _LEFT_OUT):
            fit = goodness_of_fit(self.model, self.X, self.weights)
        if doubts:
            lead = (
                [] if doubts[0].startswith(_LEFT_OUT) else [f"{_LEFT_OUT} goodness_of_fit warns:"]
            )
            return Section(heading, lead + doubts)
        table = {
            "statistic": as_text(["X²", "G²"]),
            "value": np.array([fit.chi2, fit.g2]),
            "df": np.array([fit.dof] * 2),
            "p": np.array([fit.chi2_p_value, fit.g2_p_value]),
        }
        shown = {name: (name, {"value": ".2f", "p": "p"}.get(name, "")) for name in table}
        return Section(heading, (), "", table, shown)

    def _residuals(self) -> Chapter:
        assert self.results
        heading, notes = "Bivariate residuals", list[str]()
        with noting(notes, _LEFT_OUT):
            table = bivariate_residuals(self.model, self.X, self.weights, feature_names=self.names)
            shown = {"item_a": ("item", ""), "item_b": ("other item", "")}
            shown |= {"residual": ("residual", ".2f")}
            shown |= {"p_value": ("p", "p")} if "p_value" in table else {}
            n_pairs = len(table["residual"])
            notes.append(
                f"These are the largest of {n_pairs:,}. "
                * (n_pairs > _PAIRS_SHOWN)
                + "A residual above about 4 suggests that the classes leave its pair related, "
                "though among many pairs some exceed that by chance."
            )
            parts: Chapter = [Section(heading, notes, "", table, shown, rows=slice(_PAIRS_SHOWN))]
            paired = {*table["item_a"], *table["item_b"]}
            items = [name for name in self.results.names(self.names)["items"] if name in paired]
            if len(items) <= _MOST_DRAWN:
                parts.append(
                    Figure("The residual of each pair.", ResidualDisplay(table, items).plot)
                )
            return parts + self._from_summary("residuals")
        return [Section(heading, notes)]
