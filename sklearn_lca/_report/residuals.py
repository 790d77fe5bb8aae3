"""The chapter on what the classes leave unexplained."""

import numpy as np
from sklearn.base import BaseEstimator

from .._data.sample import Sample
from .._interface import results_of
from .._results.mixture import MixtureResults
from .._rows.patterns import Patterns
from .._stats.dependence import MAX_WIDTH, within_class_dependence
from .._stats.panel_residuals import PanelItems
from .._tables.legends import BIVARIATE_RESIDUAL, FIT_TESTS
from .._tables.mixture import item_names
from .._tables.report import as_text
from .._tables.section import Section
from .._types import Columns, FeatureNames, Names, TableLike, Weights
from ..metrics import bivariate_residuals, goodness_of_fit
from ..plotting import ResidualDisplay
from ..plotting._residuals import drawn_pairs
from .parts import MOST_DRAWN, Chapter, Figure, noting

_PAIRS_SHOWN = 10
_PAIR = {
    "item_a": ("item", ""),
    "wave_a": ("wave", ""),
    "item_b": ("other item", ""),
    "wave_b": ("its wave", ""),
}
_LEFT_OUT = "This is left out."


def residual_chapter(
    model: BaseEstimator, X: TableLike, weights: Weights, given: FeatureNames, sample: Sample
) -> Chapter:
    results, parts = results_of(model), Chapter()
    names, specification = results.names(given), results.maximum.solution.specification
    is_panel = specification.n_waves > 1
    if not specification.further_columns:
        parts.append(_absolute_fit(model, X, weights))
    if len(names["items"]) > 1 or (is_panel and len(PanelItems.of(specification).numbers)):
        notes: list[str] = []
        with noting(notes, _LEFT_OUT):
            table = bivariate_residuals(model, X, weights, feature_names=given)
            parts += _bivariate_residuals(table, names)
        parts.append(Section("", notes))
    if not specification.is_repeated:
        parts += _correlations(results, sample.patterns, names)
    return parts or [Section("", ["This report computes no residuals for these kinds of items."])]


def _absolute_fit(model: BaseEstimator, X: TableLike, weights: Weights) -> Section:
    heading, doubts = "Observed and expected frequencies", list[str]()
    lead = []
    with noting(doubts, _LEFT_OUT):
        fit = goodness_of_fit(model, X, weights)
        lead = [f"{_LEFT_OUT} goodness_of_fit warns:"]
    if doubts:
        return Section(heading, lead + doubts)
    table = {
        "statistic": as_text(["X²", "G²"]),
        "value": np.array([fit.chi2, fit.g2]),
        "df": np.array([fit.dof] * 2),
        "p": np.array([fit.chi2_p_value, fit.g2_p_value]),
    }
    shown = {name: (name, {"value": ".2f", "p": "p"}.get(name, "")) for name in table}
    return Section(heading, [FIT_TESTS], "", table, shown)


def _bivariate_residuals(table: Columns, names: Names) -> Chapter:
    shown = {name: own for name, own in _PAIR.items() if name in table}
    shown["residual"], rows = ("residual", ".2f"), np.arange(len(table["residual"]))
    note = (
        "A residual above about 4 suggests that the pair is related within classes. Among many "
        "pairs, some exceed that by chance."
    )
    if "p_value" in table:
        shown["p_value"], rows = ("p", "p"), np.argsort(table["p_value"], kind="stable")
        note = (
            "A small p-value suggests that the pair is related within classes. The p-values are "
            "not adjusted for the number of pairs. Judge by them and not by the residuals, "
            "because a pair that largely defines the classes has a small residual even if it is "
            "dependent."
        )
    notes = [_which(len(rows)) + BIVARIATE_RESIDUAL, note]
    parts: Chapter = [
        Section("Bivariate residuals", notes, "", table, shown, rows=rows[:_PAIRS_SHOWN])
    ]
    display = ResidualDisplay(*drawn_pairs(table, names))
    if len(display.items) <= MOST_DRAWN:
        parts.append(Figure("The residual of each pair.", display.plot))
    return parts


def _correlations(results: MixtureResults, patterns: Patterns, names: Names) -> Chapter:
    """Of the pairs with a numeric item, which bivariate residuals do not cover."""
    n_numeric, dependent_sets = (
        patterns.numeric.shape[1],
        results.solution.specification.dependent_sets,
    )
    first, second = np.triu_indices(len(dependent_sets), 1)
    is_kept = (second >= patterns.cells.n_items) & (dependent_sets[first] != dependent_sets[second])
    if not is_kept.any() or patterns.cells.size + n_numeric > MAX_WIDTH:
        return []
    first, second, items = first[is_kept], second[is_kept], as_text(item_names(names))
    sizes = within_class_dependence(patterns, results.solution).correlation[first, second]
    table = {"item_a": items[first], "item_b": items[second], "size": sizes}
    note = _which(len(sizes)) + (
        "The model assumes that these correlations are zero, so lower is better. They are shown "
        "without their sign."
    )
    shown = {name: own for name, own in _PAIR.items() if name in table}
    rows, shown["size"] = np.argsort(-sizes)[:_PAIRS_SHOWN], ("correlation", ".2f")
    return [
        Section("Correlations of other pairs within classes", [note], "", table, shown, rows=rows)
    ]


def _which(n_pairs: int) -> str:
    return f"These are the clearest of {n_pairs:,} pairs. " if n_pairs > _PAIRS_SHOWN else ""
