"""The named tuples that tests return, each of which is one or more lines in a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._impute.rubin import JointTest
from .._messages import show_fields
from .._results.bootstrap import describe_p_value
from .._results.ratios import explain_short_search
from .._stats.nested import VLMRTest
from .numbers import format_columns
from .report import as_columns, as_text
from .section import Section
from .single_results import SingleResult

_TEST_COLUMNS = {
    "hypothesis": ("hypothesis", ""),
    "test": ("test", ""),
    "statistic": ("statistic", ".2f"),
    "df": ("df", "count"),
    "df2": ("df2", ".1f"),
    "p_value": ("p", "p"),
}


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
    """The result of ``inference.wald_test``, as a named tuple of its first three attributes.

    Attributes
    ----------
    statistic : float
        The Wald statistic.
    df : int
        Its degrees of freedom, which is the number of independent restrictions tested.
    p_value : float
        A small value is evidence against the hypothesis.
    estimate, std_error : ndarray
        The estimate of each contrast, and its standard error.
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> errors = inference.standard_errors(model, X, intervals="wald")
    >>> test = inference.wald_test(errors, {0: 1}, 0.5)  # does class 0 hold half of the rows?
    >>> test.df, test.p_value < 0.001
    (1, True)
    """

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
    """The result of ``inference.compare``, as a named tuple.

    Attributes
    ----------
    statistic : float
        The likelihood-ratio statistic: twice the gain in log-likelihood, scaled for any survey.
    df : int
        The number of parameters that the general model adds.
    p_value : float
        A small value favours the general model over the restricted one.
    scaling : float
        The correction for a survey's design. It is 1 without a survey.
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X, _ = datasets.make_latent_classes(300, 5, 2, random_state=0)
    >>> plain = LatentClassAnalysis(2, n_init=2, random_state=0).fit(X)
    >>> general = LatentClassAnalysis(2, dependent=[(0, 1)], n_init=2, random_state=0).fit(X)
    >>> test = inference.compare(plain, general, X)
    >>> test.df, test.p_value > 0.05
    (2, True)
    """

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

    def notes(self) -> list[str]:
        notes = ["A small p favours the model with more parameters."]
        if self.scaling != 1:
            notes.append(
                "The p-value comes from an F distribution on the design's degrees of freedom. It "
                "is therefore larger than a chi-square table would give."
            )
        return notes


class BootstrapComparison(Comparison):
    """The result of ``inference.compare`` with ``n_bootstrap``.

    It has the fields of ``Comparison``, but its ``p_value`` comes from the bootstrap.

    Attributes
    ----------
    n_bootstrap : int
        The number of bootstrap samples.
    compared_statistic : float
        The statistic that was compared with those of the bootstrap samples. It comes from the
        same short search as theirs, so it can differ from ``statistic``.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X, _ = datasets.make_latent_classes(300, 5, 2, random_state=0)
    >>> plain = LatentClassAnalysis(2, n_init=2, random_state=0).fit(X)
    >>> general = LatentClassAnalysis(2, dependent=[(0, 1)], n_init=2, random_state=0).fit(X)
    >>> test = inference.compare(plain, general, X, n_bootstrap=2, random_state=0)
    >>> test.n_bootstrap  # use several hundred in a real analysis
    2
    """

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
    """The result of ``inference.bootstrap_lrt``, as a named tuple of its first four attributes.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood over the model with one class fewer.
    p_value : float
        A small value favours the larger model. It is never below 1 / (n_bootstrap + 1).
    n_components : int
        The number of classes of the larger model.
    replicates : ndarray of shape (n_bootstrap,)
        The statistic in each bootstrap sample, which was drawn from the smaller model.
    compared_statistic : float
        The statistic that was compared with the replicates. It comes from the same short search
        as they do, so it can differ from ``statistic``.
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X, _ = datasets.make_latent_classes(300, 4, 2, random_state=0)
    >>> model = LatentClassAnalysis(2, n_init=2, random_state=0).fit(X)
    >>> test = inference.bootstrap_lrt(model, X, n_bootstrap=9, random_state=0)
    >>> test.hypothesis, round(test.p_value, 2)
    ('1 against 2 classes', 0.1)
    """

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
    """The result of ``inference.vlmr_test``, the Vuong-Lo-Mendell-Rubin test, as a named tuple.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood over the model with one class fewer.
    p_value : float
        A small value favours the larger model.
    mean, sd : float
        The mean and the standard deviation of the distribution that the p-value comes from.
    adjusted_statistic, adjusted_p_value : float
        The adjusted test of Lo, Mendell and Rubin (2001).
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> inference.vlmr_test(model, X).p_value < 0.001
    True
    """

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

    def notes(self) -> list[str]:
        return [
            "VLMR is that test, and adjusted LMR is its adjusted form. A small p favours the model "
            "with more classes."
        ]


class PooledTest(StatisticalTest, JointTest):
    """The result of ``inference.pool_test``, as a named tuple.

    Attributes
    ----------
    statistic : float
        The F statistic D1 of Li, Raghunathan and Rubin (1991).
    df1 : int
        Its numerator degrees of freedom, which is the number of estimates tested.
    df2 : float
        Its denominator degrees of freedom.
    p_value : float
        A small value is evidence that the estimates are not all zero.
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca.inference import pool_test
    >>> estimates = [[0.42, 0.10], [0.47, 0.05], [0.39, 0.16], [0.45, 0.12]]
    >>> test = pool_test(estimates, [[[0.02, 0.005], [0.005, 0.03]]] * 4)
    >>> test.df1, test.p_value < 0.05
    (2, True)
    """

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
    """The result of ``metrics.goodness_of_fit``, as a named tuple.

    Both statistics compare the observed frequency of each combination of answers with the
    frequency that the model expects. A small p-value means that the model fits poorly.

    Attributes
    ----------
    chi2, g2 : float
        Pearson's X² and the likelihood-ratio statistic G².
    dof : int
        Their degrees of freedom.
    chi2_p_value, g2_p_value : float
        Their p-values from the chi-square distribution, or NaN if that does not apply.
    chi2_bootstrap_p_value, g2_bootstrap_p_value : float
        Their bootstrap p-values, or NaN without ``n_bootstrap``.
    n_tested, n_left_out : float
        The numbers of rows that the test used and left out.
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> fit = metrics.goodness_of_fit(model, X)
    >>> fit.dof, fit.g2_p_value < 0.001  # two classes are too few
    (20, True)
    """

    n_bootstrap = 0

    @property
    def method(self) -> str:
        return (
            "The model's fit to the frequencies of the response patterns was tested by Pearson's "
            "X² and the likelihood-ratio statistic G²."
        )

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

    def notes(self) -> list[str]:
        return ["A small p means that the model fits poorly."]


class SurveyFit(GoodnessOfFit):
    """The result of ``metrics.goodness_of_fit`` for a model with a survey.

    It has the fields of ``GoodnessOfFit``. Its p-values allow for the survey's design.

    Attributes
    ----------
    design_effect : float
        The factor by which the design inflates the statistics, on average.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis, Survey, datasets, metrics
    >>> answers, _ = datasets.make_latent_classes(1000, 4, 2, random_state=0)
    >>> X = np.column_stack([answers, np.tile([1, 3], 500)])  # the last column is the weight
    >>> model = LatentClassAnalysis(2, survey=Survey(weight=4), n_init=2, random_state=0).fit(X)
    >>> bool(metrics.goodness_of_fit(model, X).design_effect > 1)
    True
    """

    design_effect: float

    def notes(self) -> list[str]:
        return [
            *super().notes(),
            "The p-values allow for the survey's design by the second-order correction of Rao and "
            "Scott (1984). So they cannot be looked up in a chi-square table.",
        ]

    def __repr__(self) -> str:
        return show_fields(self, design_effect=self.design_effect)
