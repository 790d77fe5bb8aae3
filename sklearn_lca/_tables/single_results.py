"""The named tuples that tests and ``pool`` return, each of which is also a table.

What a result has beyond its fields is an attribute, so that it always unpacks into the same values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._impute.rubin import JointTest, Pooled
from .._messages import show_fields
from .._results.bootstrap import describe_p_value
from .._results.ratios import explain_short_search
from .._stats.classification import Classification
from .._stats.nested import VLMRTest
from .._stats.tails import two_sided
from .._types import Label
from .estimates import size_section
from .numbers import format_columns
from .parameters import interval_columns
from .plain import section_text
from .report import Document, ResultTable, as_columns, as_text
from .section import Section

_TEST_COLUMNS = {
    "hypothesis": ("hypothesis", ""),
    "test": ("test", ""),
    "statistic": ("statistic", ".2f"),
    "df": ("df", "count"),
    "df2": ("df2", ".1f"),
    "p_value": ("p", "p"),
}


class SingleResult(Document):
    heading = ""

    def _section(self) -> Section:
        raise NotImplementedError

    @property
    def sections(self) -> list[Section]:  # type: ignore[override]
        return [self._section()]

    @property
    def table(self) -> ResultTable:
        """Its figures with their labels, ready for ``pandas.DataFrame``."""
        return ResultTable.of(self._section())


class Line(NamedTuple):
    test: str
    statistic: float
    df: float
    p_value: float
    n_replicates: int = 0
    df2: float = np.nan


class StatisticalTest(SingleResult):
    """A result that is one or more lines in a table of tests."""

    hypothesis = ""  # a label for what is tested

    def lines(self) -> list[Line]:
        raise NotImplementedError

    @property
    def method(self) -> str:
        """A sentence that names and cites the test."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        return []

    def _section(self) -> Section:
        return section_of_tests([(self.hypothesis, self)])

    def __repr__(self) -> str:
        label = {"hypothesis": self.hypothesis} if self.hypothesis else {}
        return show_fields(self, **label)  # type: ignore[arg-type]


def section_of_tests(tests: Sequence[tuple[str, StatisticalTest]]) -> Section:
    """One table for tests of any kinds, each under a label."""
    rows = [{"hypothesis": name} | line._asdict() for name, own in tests for line in own.lines()]
    table = as_columns(rows)
    table["df"], n_replicates = table["df"].astype(float), table.pop("n_replicates")
    for name in ("df", "df2"):
        if np.isnan(table[name]).all():
            del table[name]
    if "df" in table and not np.isnan(table["df"]).any():
        table["df"] = table["df"].astype(int)
    if not any(table["hypothesis"]):
        del table["hypothesis"]
    shown = {name: own for name, own in _TEST_COLUMNS.items() if name in table}
    is_bound = (n_replicates > 0) & (table["p_value"] < 1.5 / (n_replicates + 1))
    if is_bound.any():  # no replicate was as large, so the p-value is only a bound
        texts = format_columns({"p": table["p_value"]}, {"p": "p"})["p"]
        for row in np.flatnonzero(is_bound):
            texts[row] = describe_p_value(table["p_value"][row], n_replicates[row])
        table["p"], shown["p"] = as_text(texts), shown.pop("p_value")
    notes = [note for _, own in tests for note in (own.method, *own.notes()) if note]
    return Section(
        "", [*dict.fromkeys(notes)], "tests", table, shown, grouped="hypothesis" in table
    )


class _WaldFields(NamedTuple):
    statistic: float
    df: int
    p_value: float


class WaldTest(StatisticalTest, _WaldFields):
    estimate: np.ndarray
    std_error: np.ndarray

    @property
    def method(self) -> str:
        return "Linear hypotheses on the estimates were tested by Wald tests."

    def lines(self) -> list[Line]:
        return [Line("Wald", *self)]

    def notes(self) -> list[str]:
        if len(self.estimate) > 1:
            return []
        figures = {"estimate": self.estimate, "std_error": self.std_error}
        (estimate,), (error,) = format_columns(figures, dict.fromkeys(figures, "measure")).values()
        left = self.hypothesis.rpartition(" = ")[0] or "the contrast"
        return [f"The estimate of {left} is {estimate}, with a standard error of {error}."]


class _ComparisonFields(NamedTuple):
    statistic: float
    df: int
    p_value: float
    scaling: float


class Comparison(StatisticalTest, _ComparisonFields):
    @property
    def method(self) -> str:
        if self.scaling != 1:
            return (
                "Nested models were compared by the likelihood ratio, scaled for the survey's "
                "design (Satorra and Bentler, 2001)."
            )
        return "Nested models were compared by the likelihood-ratio test."

    def lines(self) -> list[Line]:
        name = "likelihood ratio" if self.scaling == 1 else "scaled likelihood ratio"
        return [Line(name, self.statistic, self.df, self.p_value)]


class BootstrapComparison(Comparison):
    n_bootstrap: int
    compared_statistic: float

    @property
    def method(self) -> str:
        return (
            "Nested models were compared by the likelihood ratio, with a p-value from "
            f"{self.n_bootstrap:,} tables that were drawn from the smaller model."
        )

    def lines(self) -> list[Line]:
        figures = self.statistic, self.df, self.p_value, self.n_bootstrap
        return [Line("bootstrap likelihood ratio", *figures)]

    def notes(self) -> list[str]:
        return [explain_short_search(self.statistic, self.compared_statistic)]

    def __repr__(self) -> str:
        p_value = describe_p_value(self.p_value, self.n_bootstrap)
        return "\n".join([show_fields(self, p_value=p_value), *self.notes()]).rstrip()


class _RatioFields(NamedTuple):
    statistic: float
    p_value: float
    n_components: int
    replicates: np.ndarray


class LikelihoodRatioTest(StatisticalTest, _RatioFields):
    compared_statistic: float
    is_of_clusters = False

    @property
    def hypothesis(self) -> str:  # type: ignore[override]
        return name_sizes(
            self.n_components, "cluster classes" if self.is_of_clusters else "classes"
        )

    @property
    def method(self) -> str:
        return (
            "A model with one class fewer was tested by the bootstrap likelihood-ratio test "
            f"(McLachlan, 1987), with {len(self.replicates):,} replicates."
        )

    def lines(self) -> list[Line]:
        figures = self.statistic, np.nan, self.p_value, len(self.replicates)
        return [Line("bootstrap likelihood ratio", *figures)]

    def notes(self) -> list[str]:
        compared = getattr(self, "compared_statistic", self.statistic)
        return [explain_short_search(self.statistic, compared)]

    def __repr__(self) -> str:
        n_replicates = len(self.replicates)
        p_value = describe_p_value(self.p_value, n_replicates, equals="= ")
        return (
            f"{self.hypothesis}: statistic = {self.statistic:.2f}, p {p_value} "
            f"({n_replicates} replicates)\n{self.notes()[0]}"
        ).rstrip()


def name_sizes(n_classes: int, noun: str = "classes") -> str:
    return f"{n_classes - 1} against {n_classes} {noun}"


class VLMRResult(StatisticalTest, VLMRTest):
    @property
    def method(self) -> str:
        return (
            "A model with one class fewer was tested by the Vuong-Lo-Mendell-Rubin test (Lo, "
            "Mendell and Rubin, 2001)."
        )

    def lines(self) -> list[Line]:
        return [
            Line("VLMR", self.statistic, np.nan, self.p_value),
            Line("adjusted LMR", self.adjusted_statistic, np.nan, self.adjusted_p_value),
        ]


class PooledTest(StatisticalTest, JointTest):
    @property
    def method(self) -> str:
        return (
            "Estimates that were pooled over imputations were tested by the F statistic D1 (Li, "
            "Raghunathan and Rubin, 1991)."
        )

    def lines(self) -> list[Line]:
        return [Line("D1", self.statistic, self.df1, self.p_value, df2=self.df2)]


class _FitFields(NamedTuple):
    chi2: float
    g2: float
    dof: int
    chi2_p_value: float
    g2_p_value: float
    chi2_bootstrap_p_value: float
    g2_bootstrap_p_value: float
    n_tested: float
    n_left_out: float


class GoodnessOfFit(StatisticalTest, _FitFields):
    n_bootstrap = 0

    @property
    def method(self) -> str:
        return "The model's fit to the table of patterns was tested by X² and G²."

    def lines(self) -> list[Line]:
        lines = [
            Line("X²", self.chi2, self.dof, self.chi2_p_value),
            Line("G²", self.g2, self.dof, self.g2_p_value),
        ]
        if self.n_bootstrap:
            p_values = self.chi2_bootstrap_p_value, self.g2_bootstrap_p_value
            lines += [
                Line(f"bootstrap {own.test}", own.statistic, np.nan, p, self.n_bootstrap)
                for own, p in zip(lines, p_values, strict=True)
            ]
        return lines


class SurveyFit(GoodnessOfFit):
    design_effect: float

    def notes(self) -> list[str]:
        return ["The p-values allow for the survey's design (Rao and Scott, 1984)."]

    def __repr__(self) -> str:
        return show_fields(self, design_effect=self.design_effect)


class ClassificationDiagnostics(SingleResult, Classification):
    class_names: Sequence[str] = ()
    n_waves, unit = 1, "rows"

    def _section(self) -> Section:
        section = replace(size_section(self, self.n_waves, self.unit), heading="")
        return section.with_classes(self.class_names) if self.class_names else section


class PooledEstimates(SingleResult, Pooled):
    """Each field has the shape of one estimate."""

    axes: Sequence[Sequence[Label] | None] = ()  # the labels along each axis, if there are any
    level = 0.95

    @property
    def p_value(self) -> np.ndarray:
        """Of each estimate against zero."""
        return two_sided(self.estimate, self.std_error, self.df)

    @property
    def labels(self) -> list[Any]:
        """Of each estimate in turn: its name or position, or a tuple of those."""
        given: Mapping[int, Sequence[Label] | None] = dict(enumerate(self.axes))
        axes = [given.get(axis) or range(size) for axis, size in enumerate(np.shape(self.estimate))]
        return [own[0] if len(own) == 1 else own for own in product(*axes)]

    def _section(self) -> Section:
        table = {name: np.ravel(own) for name, own in self._asdict().items()}
        table["p_value"] = np.ravel(self.p_value)
        shown = interval_columns(self.level, "measure") | {"p_value": ("p", "p")}
        shown |= {"df": ("df", ".1f"), "fmi": ("FMI", ".2f")}
        if np.ndim(self.estimate):
            texts = (", ".join(map(str, o)) if isinstance(o, tuple) else o for o in self.labels)
            table, shown = {"term": as_text(texts)} | table, {"term": ("term", "")} | shown
        notes = ["Pooled by the rules of Rubin (1987). FMI is the fraction of missing information."]
        return Section("", notes, "pooled", table, shown)

    def __repr__(self) -> str:
        return section_text(self._section())
