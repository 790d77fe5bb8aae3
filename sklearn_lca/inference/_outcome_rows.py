"""The rows that each distal outcome adds to the tables of a three-step analysis."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._data.auxiliary import Outcome
from .._stats import tails
from .._stats.adjusted_means import AdjustedMeans
from .._stats.bch import ClassMeans
from .._stats.first_step import FirstStep, WithCovariance
from .._stats.wald import JointEstimates, wald_figures, wald_test
from .._tables.class_comparisons import OutcomeResults
from .._tables.ratios import ratio_columns
from .._tables.report import as_columns, as_text
from ._design import Design

Row = dict[str, Any]

_FIGURES = "estimate", "std_error", "lower", "upper"
_LARGEST_LOG_ERROR = 30  # past it, a ratio has no finite estimate


class OutcomeTables:
    """Collects the rows, and the influences from which their joint covariance follows."""

    def __init__(
        self,
        first: FirstStep,
        level: float,
        design: Design | None,
        differs: np.ndarray,
        class_names: Sequence[str],
    ) -> None:
        self._first, self._level, self._df = first, level, first.variance.df
        self._design, self._differs = design, differs
        self._classes = [*range(len(first.sizes))]
        self._class_names = class_names or [*map(str, self._classes)]
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._influences: dict[str, list[np.ndarray]] = defaultdict(list)
        self._links: dict[str, list[str]] = defaultdict(list)

    def add(
        self, outcome: Outcome, means: ClassMeans, textbook: ClassMeans, n: float, is_count: bool
    ) -> None:
        self._add_estimates(outcome, means, textbook)
        overall = {"outcome": outcome.name, "n": n}
        self._rows["overall"].append(overall | self._test(self._classes, means, textbook))
        pairs = []
        for a, b in combinations(self._classes, 2):
            pair = {"outcome": outcome.name, "class_a": a, "class_b": b}
            pairs.append(pair | self._test([a, b], means, textbook))
            pairs[-1] |= self._difference(outcome, means, a, b)
        self._rows["pairwise"] += pairs
        if len(outcome.categories) > 2:
            self._add_differences(outcome, means)
        if means.are_shares:
            self._add_ratios("odds_ratios", outcome, means.logits, pairs)
        elif is_count:
            self._add_ratios("rate_ratios", outcome, means.logarithms, pairs)
        if isinstance(means, AdjustedMeans):
            self._links[means.link.name].append(outcome.name)
            self._add_slopes(outcome, means)

    def result(self) -> OutcomeResults:
        tables = {key: as_columns(rows) for key, rows in self._rows.items()}
        for name in ("odds_ratio", "rate_ratio"):
            if table := tables.get(f"{name}s"):
                table |= ratio_columns(table, name)
        for table in tables.values():
            if "reference" in table:
                pairs = zip(table["category"], table["reference"], strict=True)
                table["contrast"] = as_text(f"{a} vs {b}" if a else "" for a, b in pairs)
        joint = {
            key: JointEstimates.of(
                tables[key]["estimate"], self._first.variance.of(np.hstack(own)), self._df
            )
            for key, own in self._influences.items()
        }
        owners = np.array(self._design.owners if self._design else [], str)
        covariates, by_class = (
            [*dict.fromkeys(own.tolist())] for own in (owners, owners[self._differs])
        )
        return OutcomeResults(tables, joint, self._links, covariates, by_class)

    def _add_estimates(self, outcome: Outcome, means: ClassMeans, textbook: ClassMeans) -> None:
        figures, plain = (
            wald_figures(own.estimates, self._level, self._df) for own in (means, textbook)
        )
        figures |= {f"textbook_{key}": values for key, values in plain.items()}
        figures["std_dev"] = means.std_devs
        if means.are_shares:
            figures["lower"], figures["upper"] = means.share_intervals(self._level)
            figures["std_dev"] = np.full(means.values.shape, np.nan)
        elif means.on_boundary.any():  # the score interval of a Poisson count of zero
            upper = tails.reach(self._level, self._df) ** 2 / means.n_effective[:, None]
            figures["lower"] = np.where(means.on_boundary, 0, figures["lower"])
            figures["upper"] = np.where(means.on_boundary, upper, figures["upper"])
        figures["std_error"] = np.where(means.on_boundary, np.nan, figures["std_error"])
        figures["flag"] = np.where(means.on_boundary, "boundary", "")
        for column, k in np.ndindex(means.values.T.shape):
            row: Row = {"outcome": outcome.name, "category": (outcome.categories or [""])[column]}
            row |= {"class": k} | {key: table[k, column] for key, table in figures.items()}
            kind = "score" if means.on_boundary[k, column] else "wald"
            self._rows["estimates"].append(
                row | {"interval": "wilson" if means.are_shares else kind}
            )
        order = np.arange(means.values.size).reshape(means.values.shape).T.ravel()
        self._influences["estimates"].append(means.influences[:, order])

    def _test(self, classes: list[int], means: ClassMeans, textbook: ClassMeans) -> Row:
        """Test that some classes are alike."""
        contrasts, score = means.contrasts(classes), means.score_test(classes)
        wald, plain = (wald_test(own.estimates, contrasts, self._df) for own in (means, textbook))
        # Wald's statistic takes a class that happens to lack the rare, large values for known.
        by_score = means.are_shares or means.is_too_skewed
        used = score if by_score else wald
        return {
            "wald": wald["wald"],
            "score": score["wald"],
            "dof": wald["dof"],
            "p_value": used["p_value"],
            "test": "score" if by_score else "wald",
            "textbook_p_value": plain["p_value"],
            "statistic": used["wald"],
        }

    def _contrast(self, found: WithCovariance, a: int, b: int, column: int) -> Row:
        """The figures of one column in class a, less that in class b."""
        places = np.arange(found.values.size).reshape(found.values.shape)[[a, b], column]
        signs = np.array([1, -1])
        with np.errstate(invalid="ignore"):
            value = found.values[[a], column] - found.values[[b], column]
        variance = signs @ found.covariance[np.ix_(places, places)] @ signs
        figures = wald_figures(WithCovariance(value, np.array([[variance]])), self._level, self._df)
        return {key: float(own[0]) for key, own in figures.items()}

    def _difference(self, outcome: Outcome, means: ClassMeans, a: int, b: int) -> Row:
        """An outcome of more than two categories has no single difference."""
        figures, category = dict.fromkeys(_FIGURES, np.nan), ""
        if len(outcome.categories) <= 2:
            figures = self._contrast(means.estimates, a, b, -1)
            category = (outcome.categories or [""])[-1]
        effect_size = np.nan if means.are_shares else means.effect_size(a, b)
        labels = {"category": category, "difference": figures.pop("estimate")}
        return labels | figures | {"effect_size": effect_size}

    def _add_differences(self, outcome: Outcome, means: ClassMeans) -> None:
        for column, category in enumerate(outcome.categories):
            for a, b in combinations(self._classes, 2):
                row = {"outcome": outcome.name, "category": category, "class_a": a, "class_b": b}
                self._rows["differences"].append(
                    row | self._contrast(means.estimates, a, b, column)
                )

    def _add_ratios(
        self, key: str, outcome: Outcome, logs: WithCovariance, pairs: list[Row]
    ) -> None:
        for column, category in enumerate(outcome.categories[1:] or [""]):
            for pair in pairs:
                figures = self._contrast(logs, pair["class_a"], pair["class_b"], column)
                is_lost = not (
                    np.isfinite(figures["estimate"]) and figures["std_error"] < _LARGEST_LOG_ERROR
                )
                if is_lost:
                    figures |= dict.fromkeys(_FIGURES[1:], np.nan)
                p_value = pair["p_value"]  # one hypothesis gets one test
                if pair["dof"] > 1:
                    p_value = tails.two_sided(figures["estimate"], figures["std_error"], self._df)
                row = {
                    "outcome": outcome.name,
                    "category": category,
                    "reference": (outcome.categories or [""])[0],
                }
                row |= {name: pair[name] for name in ("class_a", "class_b")} | figures
                flag = "separation" if is_lost else ""
                self._rows[key].append(row | {"p_value": float(p_value), "flag": flag})

    def _add_slopes(self, outcome: Outcome, means: AdjustedMeans) -> None:
        """A slope that the classes share has one row, under the class -1."""
        assert self._design
        slopes, is_lost = means.slopes, means.are_slopes_lost
        figures = wald_figures(slopes, self._level, self._df)
        figures |= {key: np.where(is_lost, np.nan, figures[key]) for key in _FIGURES[1:]}
        figures["p_value"] = tails.two_sided(figures["estimate"], figures["std_error"], self._df)
        places, kept = np.arange(is_lost.size).reshape(is_lost.shape), []
        for column, category in enumerate(outcome.categories[1:] or [""]):
            for number, term in enumerate(self._design.terms):
                for k in self._classes if self._differs[number] else [-1]:
                    row: Row = {"outcome": outcome.name, "category": category, "term": term}
                    row["reference"] = (outcome.categories or [""])[0]
                    if self._differs.any():
                        row |= {"class": k, "in_class": "all" if k < 0 else self._class_names[k]}
                    row |= {key: table[k, column, number] for key, table in figures.items()}
                    flag = "separation" if is_lost[k, column, number] else ""
                    self._rows["slopes"].append(row | {"flag": flag})
                    kept.append(places[k, column, number])
        self._influences["slopes"].append(means.slope_influences[:, kept])

        owners, unit = np.array(self._design.owners), np.eye(places.size)
        tested = {name: owners == name for name in owners[self._differs].tolist()}
        if len(tested) > 1:
            tested["all together"] = self._differs
        for name, terms in tested.items():
            contrasts = unit[places[1:, :, terms]] - unit[places[0][:, terms]]
            wald = wald_test(slopes, contrasts.reshape(-1, len(unit)), self._df)["wald"]
            # Wald's test rejects too often where a few large counts decide a class's slope.
            score = means.slope_test(np.flatnonzero(terms))
            self._rows["equal_slopes"].append(
                {
                    "outcome": outcome.name,
                    "covariate": name,
                    "wald": np.nan if is_lost[..., terms].any() else wald,
                    "score": score["wald"],
                    "dof": score["dof"],
                    "p_value": score["p_value"],
                }
            )
