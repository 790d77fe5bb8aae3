"""The reports on three-step analyses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._messages import in_words
from .._results.mixture import MixtureResults
from .._stats.wald import JointEstimates
from .._types import Columns
from .mixture import warning_sections
from .parameters import coefficient_section, interval_columns
from .ratios import with_ratios
from .report import Records, Report, as_columns
from .section import Section

_WALD_COLUMNS = {"wald": ("Wald", ".2f"), "dof": ("df", ""), "p_value": ("p", "p")}
_TEST_COLUMNS = {
    "test": ("test", ""),
    "statistic": ("statistic", ".2f"),
    "dof": ("df", ""),
    "p_value": ("p", "p"),
}
_TESTS = {
    "wald": "The Wald test of means allows for unequal variances (Bakk and Vermunt, 2016).",
    "score": ("The score test (Rao, 1948) is used for shares and for very skewed outcomes."),
}
_OVERALL = "A small p means that the outcome differs between at least two classes."
_BCH = (
    "The BCH method (Bolck, Croon and Hagenaars) weights the rows to correct for errors in "
    "assigning them to classes."
)
_SHARE_INTERVALS = (
    "The intervals of shares are score intervals (Wilson, 1927). They include the uncertainty "
    "about class membership, by a step that is this package's own. The textbook method uses a "
    "Wald interval."
)
_WHICH_TO_REPORT = (
    "Report the first estimate. The textbook figures are those of the standard BCH method, for "
    "comparison with other programs."
)
_BY_ROW = (
    "Rows differ in their missing answers or covariates, so some are classified more surely than "
    "others. Each row's weights allow for its own classification errors. That extension of BCH is "
    "this package's own. The textbook figures use one matrix of classification errors for all "
    "rows, which biases them if the outcome is related to those differences."
)


_EFFECT_SIZE = (
    "The effect size d is the difference divided by the pooled standard deviation of the two "
    "classes (Cohen, 1988)."
)
_REGRESSIONS = {
    "identity": "a linear regression",
    "logit": "a logistic regression",
    "log": "a log-linear regression with robust errors",
}
_SLOPE_SCALES = {
    "identity": "the mean of {}",
    "logit": "the log-odds of {}",
    "log": "the logarithm of the mean of {}",
}
_OUTCOME, _PAIR = (
    {"outcome": ("outcome", "")},
    {"class_a": ("class", ""), "class_b": ("against", "")},
)


class ThreeStepReport(Report):
    """The result of ``inference.three_step_outcomes`` or ``inference.three_step_predictors``.

    It is a ``Report``: print it, or read its ``tables``. To include it in an HTML report, pass it
    to ``write_report`` as ``outcomes`` or ``predictors``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X, classes = datasets.make_latent_classes(300, 6, 2, random_state=0)
    >>> model = LatentClassAnalysis(2, n_init=2, random_state=0).fit(X)
    >>> score = np.random.default_rng(0).normal(classes)
    >>> report = inference.three_step_outcomes(model, X, score)
    >>> report.tables["overall"]["p_value"] < 0.001
    array([ True])
    """

    kind: str  # the parameter of ``write_report`` that takes it
    methods: list[str]  # sentences for the methods of a paper
    first_step: list[str]  # those that all analyses of one model have in common
    class_shares: np.ndarray  # by which it is known whose classes these are

    @classmethod
    def of(
        cls,
        report: Report,
        kind: str,
        model: MixtureResults,
        class_names: Sequence[str],
        methods: list[str],
        first_step: list[str],
    ) -> Self:
        found = cls(report.heading, report.with_classes(class_names).sections)
        found.kind, found.class_shares, found.first_step = kind, model.solution.shares, first_step
        found.methods = [own for own in methods if own not in first_step]
        return found


class OutcomeResults(NamedTuple):
    tables: dict[str, Columns]  # those that have any row
    joint: dict[str, JointEstimates]
    links: dict[str, list[str]]  # the outcomes that each link adjusted
    covariates: list[str]
    by_class: list[str]  # those of them that have a slope for each class


def outcome_report(
    found: OutcomeResults,
    warnings: list[Warning],
    notes: list[str],
    level: float,
    method: list[str],
    is_uniform: bool,
) -> tuple[Report, list[str]]:
    """Also return sentences on its methods."""
    estimates, overall = found.tables["estimates"], found.tables["overall"]
    method = [*_describe_adjustment(found), *method]
    shown = _labels(estimates, "class") | interval_columns(level, "measure")
    shown["estimate"] = _adjusted(found, "estimate"), "measure"
    if not np.isnan(estimates["std_dev"]).all():
        shown["std_dev"] = "SD", "measure"
        notes = [*notes, "SD is the standard deviation of the outcome within the class."]
    textbook_p = {}
    if not is_uniform:
        shown["textbook_estimate"] = "textbook estimate", "measure"
        shown["textbook_std_error"] = "its std. error", "measure"
        textbook_p["textbook_p_value"] = "textbook p", "p"
        method.append(_BY_ROW)
        notes = [*notes, _WHICH_TO_REPORT]
    if "wilson" in estimates["interval"]:
        method.append(_SHARE_INTERVALS)
    tests = [text for name, text in _TESTS.items() if name in overall["test"]]
    if found.covariates and "score" in overall["test"]:
        tests.append("With covariates, the generalised score test of Boos (1992) is used.")

    heading = "Adjusted class means and shares" if found.covariates else "Class means and shares"
    of_all = _OUTCOME | {"n": ("rows", "count")} | _TEST_COLUMNS | textbook_p
    sections = [
        *warning_sections(warnings),
        Section(heading, [*notes, _BCH, *method], "estimates", estimates, shown, grouped=True),
        Section(
            "Are all classes equal?", [" ".join([_OVERALL, *tests])], "overall", overall, of_all
        ),
        _pair_section(found, level, textbook_p),
        *_difference_sections(found, level),
        *_ratio_sections(found, level),
        *_slope_sections(found, level),
    ]
    sections = [replace(own, joint=found.joint.get(own.key)) for own in sections]
    opening = (
        f"The classes were compared on {in_words(overall['outcome'].tolist())} by the BCH method "
        "(Bolck, Croon and Hagenaars, 2004; Vermunt, 2010). Each outcome was analysed in the rows "
        "that have it."
    )
    if not np.isnan(found.tables["pairwise"]["effect_size"]).all():
        tests.append(_EFFECT_SIZE)
    return Report("Outcomes by class, corrected by the BCH method", sections), [
        opening,
        *method,
        *tests,
    ]


def _labels(table: Columns, *further: str) -> dict[str, tuple[str, str]]:
    """A category is shown with its reference, if it has one."""
    category = {"contrast" if "contrast" in table else "category": ("category", "")}
    shown = _OUTCOME | (category if any(table["category"]) else {})
    return shown | {name: (name, "") for name in further}


def _adjusted(found: OutcomeResults, header: str) -> str:
    """So that a table says it by itself."""
    return f"adjusted {header}" if found.covariates else header


def _describe_adjustment(found: OutcomeResults) -> list[str]:
    if not found.covariates:
        return []
    models = [
        f"The model of {in_words(own)} is {_REGRESSIONS[link]}."
        for link, own in found.links.items()
    ]
    sentences = [
        f"The outcomes are adjusted for {in_words(found.covariates)}.",
        *models,
        "Each mean or share is standardised to the covariates of the whole sample (Graubard and "
        "Korn, 1999).",
    ]
    if found.by_class:
        sentences.append(
            f"Each class has its own slopes of {in_words(found.by_class)}, which are compared by "
            "the generalised score test (Boos, 1992)."
        )
    return sentences


def _difference_sections(found: OutcomeResults, level: float) -> list[Section]:
    if not (table := found.tables.get("differences")):
        return []
    shown = _labels(table) | _PAIR | interval_columns(level, "measure")
    shown["estimate"] = _adjusted(found, "difference"), "measure"
    return [Section("Differences in each category", (), "differences", table, shown, grouped=True)]


def _pair_section(
    found: OutcomeResults, level: float, further: dict[str, tuple[str, str]]
) -> Section:
    table, notes = found.tables["pairwise"], []
    shown = _labels(table) | _PAIR
    if not np.isnan(table["difference"]).all():
        _, _, *ends = interval_columns(level, "measure").items()
        shown |= {"difference": (_adjusted(found, "difference"), "measure"), **dict(ends)}
    if not np.isnan(table["effect_size"]).all():
        shown["effect_size"] = "d", ".2f"
        notes.append(_EFFECT_SIZE)
    if (table["dof"] > 1).any():
        shown |= {name: _TEST_COLUMNS[name] for name in ("statistic", "dof")}
    shown |= {"p_value": ("p", "p")} | further
    notes.append("These p-values are not adjusted for the number of comparisons.")
    return Section("Pairs of classes", notes, "pairwise", table, shown, grouped=True)


def _ratio_sections(found: OutcomeResults, level: float) -> list[Section]:
    sections = []
    for name in ("odds_ratio", "rate_ratio"):
        if table := found.tables.get(f"{name}s"):
            notes = ["A ratio above 1 means more in the class than in the one that it is against."]
            if name == "odds_ratio" and found.by_class:
                notes.append("These ratios, and their tests, hold at the means of the covariates.")
            holds_one = (table["lower"] < 0) & (table["upper"] > 0)
            if (holds_one & (table["p_value"] < 1 - level)).any():
                notes.append(
                    "An interval includes 1 although its p is small. The interval is a Wald "
                    "interval, which is too wide if a class has almost no events. The p comes "
                    "from the test of the pair, so go by that."
                )
            heading, shown = f"{name.replace('_', ' ').capitalize()}s", _labels(table) | _PAIR
            section = Section(heading, notes, f"{name}s", table, shown, grouped=True)
            sections.append(
                with_ratios(section, name, level, _adjusted(found, name.replace("_", " ")))
            )
    return sections


def _slope_sections(found: OutcomeResults, level: float) -> list[Section]:
    if not (table := found.tables.get("slopes")):
        return []
    scales = "; ".join(
        _SLOPE_SCALES[link].format(in_words(own)) for link, own in found.links.items()
    )
    shown = _labels(table, "term") | ({"in_class": ("class", "")} if found.by_class else {})
    shown |= interval_columns(level, "measure") | {"p_value": ("p", "p")}
    if any(table["flag"]):
        shown["flag"] = "note", ""
    notes = [f"A slope is the change, for one unit of the covariate, in {scales}."]
    sections = [Section("Slopes of the covariates", notes, "slopes", table, shown, grouped=True)]
    if tests := found.tables.get("equal_slopes"):
        shown = _OUTCOME | {"covariate": ("covariate", ""), "score": ("statistic", ".2f")}
        shown |= {name: _TEST_COLUMNS[name] for name in ("dof", "p_value")}
        heading = "Do all classes have the same slope?"
        sections.append(Section(heading, (), "equal_slopes", tests, shown, grouped=True))
    return sections


def predictor_report(
    coefficients: Records,
    overall: Records,
    warnings: list[Warning],
    level: float,
    method: list[str],
    joint: JointEstimates,
    of_moves: bool,
) -> Report:
    tests = {"predictor": ("predictor", "")} | _WALD_COLUMNS
    note = (
        "A small p means that the predictor is related to the classes, given any other predictors."
    )
    logit = coefficient_section(as_columns(coefficients), level, method, joint.df)
    if of_moves:
        logit.heading, logit.reference = "Transitions, against staying", ""
    sections = [
        *warning_sections(warnings),
        replace(logit, joint=joint),
        Section("Does the predictor matter?", [note], "overall", as_columns(overall), tests),
    ]
    return Report("Predictors of the class, by stepwise maximum likelihood", sections)
