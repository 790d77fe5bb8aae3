"""Reports as HTML, Markdown and LaTeX, and the whole analysis as one file."""

import base64
import re
import shutil
import subprocess
import sys
import warnings
from html.parser import HTMLParser

import numpy as np
import pytest
from markdown_it import MarkdownIt
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sklearn_lca
from sklearn_lca import (
    EntropyClassSelector,
    KModes,
    LatentClassAnalysis,
    LatentClassImputer,
    LatentTransitionAnalysis,
    MultipleImputationLCA,
    Survey,
    inference,
    metrics,
    write_report,
)
from tests.helpers import (
    DESIGN,
    PANEL,
    load_frame,
    make_clustered,
    make_mixed,
    make_panel,
    make_structured,
    make_survey,
    quick_model,
)

ITEMS = [
    "<script>alert(1)</script>",
    "a|b *c* _d_ `e`",
    "$x^2$ \\input{f} 5% & #1",
    "[g](h) ~~i~~",
    "é 年",
]
CATEGORIES, CLASSES = ["&amp; --", "<i>"], ["<img src=x>", "} \\\\ [**"]
X = make_survey(CATEGORIES).set_axis(ITEMS, axis=1)
QUICK = {"n_init": 3, "refine": False, "random_state": 0}


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.addresses, self.rows, self.text = set(), [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_data(self, data):
        self.text += data + " "
        if self.lasttag in ("td", "th"):
            self.rows[-1][-1] += data.strip().replace("\xa0", " ")

    def row(self, *start):
        return next(row[len(start) :] for row in self.rows if row[: len(start)] == [*start])


@pytest.fixture(scope="module")
def model():
    return quick_model().fit(X).relabel([1, 0], CLASSES)


@pytest.fixture
def write(tmp_path, monkeypatch):
    def written(*arguments, figures=False, **options):
        if not figures:
            monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
        file = write_report(*arguments, tmp_path / "report.html", **options)
        return Page(file.read_text(encoding="utf-8"))

    return written


def test_html_and_markdown_show_the_same_texts_and_no_markup(model):
    markdown = MarkdownIt().enable(["table", "strikethrough"])
    for report in (model.summary(), inference.standard_errors(model, X)):
        first, second = Page(report.to_html()), Page(markdown.render(report.to_markdown()))
        assert first.rows == second.rows
        assert {*ITEMS, *CATEGORIES, *CLASSES} <= {cell for row in first.rows for cell in row}
        assert not (first.tags | second.tags) & {"script", "img", "i", "em", "a", "s", "code"}


def test_latex_has_no_command_of_the_user_and_compiles(model, tmp_path):
    body = model.summary().to_latex() + inference.standard_errors(model, X).to_latex()
    assert r"\$x\textasciicircum{}2\$ \textbackslash{}input\{f\} 5\% \& \#1" in body
    assert f"{model.weights_[0]:.3f}" in body
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, input=b"", timeout=60)
    assert done.returncode == 0, done.stdout


def test_one_table_of_a_report_is_exported_as_the_report_shows_it(model):
    report = model.summary()
    for table in report.tables.values():
        assert table.to_markdown() in report.to_markdown() + "\n"


def test_a_wide_table_keeps_its_intervals_whole(model):
    named = model.relabel(names=["x" * 25, "y" * 25])
    report = inference.three_step_predictors(named, X, (X.index.to_series() % 7).rename("z" * 25))
    headers = [line for line in report.to_latex().splitlines() if line.startswith("term")]
    assert len(headers) > 1 and re.search("odds.*ratio.* & .*95.*from.* & to & p", headers[1])


def test_a_table_shows_small_numbers():
    table = make_mixed()[0][[*"vwxyz", "dose"]]
    model = quick_model(continuous=["dose"]).fit(table)
    assert (
        f"| {model.variances_[0, 0]:.6f} |" in inference.standard_errors(model, table).to_markdown()
    )


def test_the_file_needs_no_other_and_keeps_texts(write):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    selector = EntropyClassSelector(quick_model(), 3, random_state=0).fit(X).relabel(names=CLASSES)
    open_before = pyplot.get_fignums()
    page = write(selector, X, figures=True)
    images = [own.partition("base64,")[2] for own in page.addresses if own[0] != "#"]
    assert [base64.b64decode(image)[1:4] for image in images] == [b"PNG"] * 3
    assert not page.tags & {"script", "link", "i"} and pyplot.get_fignums() == open_before
    assert {*ITEMS, *CATEGORIES, *CLASSES} <= {cell for row in page.rows for cell in row}
    assert page.row("2", "11")[0] == f"{selector.best_estimator_.log_likelihood_:.2f}"
    assert f"sklearn-lca {sklearn_lca.__version__}" in page.text
    assert "gave no warnings" in page.text and "Weights" not in page.text
    assert "The font lacks some characters" in page.text


def test_a_survey_has_its_intervals_gaps_and_methods(write):
    table = make_clustered()[0]
    table.loc[:35, "b"] = -9
    model = quick_model(survey=DESIGN, missing_values=-9).fit(table)
    page, errors = write(model, table), inference.standard_errors(model, table)
    figures = np.array([errors[name][2:4] for name in ("estimate", "lower", "upper")]).T
    assert page.row("a", "0") == ["{:.3f} ({:.3f}, {:.3f})".format(*own) for own in figures]
    ones = table["b"][36:].mean()
    assert page.row("b", "item") == ["36", "5.0%", f"0: {1 - ones:.0%}; 1: {ones:.0%}"]
    assert "matplotlib is not installed" in page.text and "img" not in page.tags
    methods, references = page.text.split("Methods")[-1].split("References")
    years = re.findall(r"(?:, |\()(\d{4})\)", methods)
    assert "Binder" in methods and sorted(years) == sorted(re.findall(r"\((\d{4})\)", references))


def test_every_warning_is_in_the_file(write):
    table = make_survey(["no", "yes"]).mask(np.random.default_rng(0).random((600, 5)) < 0.05, "?")
    weights = np.random.default_rng(0).uniform(0.5, 2, len(table))
    with warnings.catch_warnings(record=True, action="always") as caught:
        selector = EntropyClassSelector(quick_model(max_iter=3), 2).fit(table, None, weights)
        inference.standard_errors(selector, table, weights)
    assert len(caught) >= 4
    page = write(selector, table, sample_weight=weights)
    assert [str(own.message) for own in caught if str(own.message) not in page.text] == []
    assert "'?'" in write(selector.estimators_[0], table, sample_weight=weights).text


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("estimator", "table", "row"),
    [
        (
            LatentClassAnalysis(group="site", invariant=[*"abde"], counts=["n"], **QUICK),
            make_structured()[[*"abcde", "n", "site"]],
            ["a", "all", "0"],
        ),
        (
            LatentTransitionAnalysis(**PANEL, covariates=["sex"], **QUICK),
            make_panel(200).drop(columns=["age_2", "age_3"]),
            ["into wave", "from"],
        ),
        (
            MultipleImputationLCA(
                n_imputations=3, burn_in=5, thin=2, covariates=["age"], random_state=0
            ),
            make_mixed()[0][[*"vwxyz", "age"]],
            ["age", "1"],
        ),
        (KModes(2, random_state=0), make_survey(), ["item", "cluster 0"]),
        (quick_model(n_components=1), make_survey(), ["1.000 (fixed)"]),
        (
            GridSearchCV(
                make_pipeline(FunctionTransformer(lambda X: X.drop(columns="q1")), quick_model()),
                {"latentclassanalysis__n_components": [1, 2]},
                cv=2,
            ),
            make_survey(),
            ["q2", "item", "0"],
        ),
    ],
    ids=["groups", "panel", "imputed", "modes", "one class", "pipeline"],
)
def test_every_kind_of_model(write, estimator, table, row):
    page = write(estimator.fit(table), table)
    assert row in [own[: len(row)] for own in page.rows]
    assert "nan" not in page.text.split()
    with pytest.raises(ValueError, match="same table"):
        write(estimator, table[:100])


def test_tests_that_do_not_hold_are_left_out(write):
    votes = load_frame("house_votes").dropna()
    page = write(quick_model().fit(votes), votes)
    assert "too sparse" in page.text and ["X²"] not in [row[:1] for row in page.rows]


def test_profiles_have_their_correlations_within_classes(write):
    table = make_structured(gaps=0)[[*"xyz"]]
    page = write(LatentClassAnalysis(1, continuous=[*"xyz"]).fit(table), table)
    assert page.row("y", "z") == [f"{abs(table.corr().loc['y', 'z']):.2f}"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_fit_table_shows_degenerate_candidates_as_they_were_judged():
    values = np.append(np.random.default_rng(0).normal(size=60), [9.0] * 3)[:, None]
    model = LatentClassAnalysis(continuous=[0], **QUICK)
    selector = EntropyClassSelector(model, 3, criterion="bic").fit(values)
    results, shown = selector.cv_results_, selector.summary().tables["candidates"]
    assert results["degenerate"].any() and shown["bic"].argmin() == selector.best_index_
    np.testing.assert_array_equal(shown["bic"] > results["bic"], results["degenerate"])
    np.testing.assert_allclose(np.log(shown["bayes_factor"][:-1]), np.diff(shown["bic"]) / 2)


@pytest.mark.filterwarnings("ignore:The choice by")
def test_no_parameter_is_advised_that_the_estimator_lacks():
    votes = load_frame("house_votes")
    report = EntropyClassSelector(KModes(), 4, random_state=0).fit(votes).summary()
    assert "dependence" in report.tables and "dependent=" not in report


def test_refusals(model, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        write_report(model, X, tmp_path / "absent" / "report.html")
    with pytest.raises(IsADirectoryError):
        write_report(model, X, tmp_path)
    with pytest.raises(ValueError, match="path must name a file"):
        write_report(model, X, np.ones(len(X)))
    with pytest.raises(ValueError, match="needs a fitted latent class model"):
        write_report(LatentClassImputer(2).fit(X), X, tmp_path / "report.html")
    assert not [*tmp_path.iterdir()]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_weighted_report_counts_respondents_gives_a_pair_one_residual_and_names_its_methods(
    tmp_path,
):
    table = make_structured(4000)[[*"abcde", "site", "wt", "psu"]]
    table["wt"] *= np.where(table["site"] == "east", 5, 1)
    survey = Survey(weight="wt", cluster="psu")
    model = LatentClassAnalysis(2, group="site", survey=survey, **QUICK).fit(table)
    tables = model.summary().tables
    assert tables["groups"]["respondents"].tolist() == table.groupby("site").size().tolist()
    assert re.search(rf"east +{(table['site'] == 'east').sum():,} ", str(model.summary()))
    exact = metrics.bivariate_residuals(model, table)
    assert tables["residuals"]["residual"][0] == pytest.approx(exact["residual"].max())
    plain = -2 * model.log_likelihood_ + model.n_parameters_ * np.log(4000)
    assert tables["fit"]["bic_unadjusted"][0] == pytest.approx(plain)
    page = write_report(model, table, tmp_path / "report.html").read_text("utf-8")
    assert "Venzon and Moolgavkar (1988)" in page and "extension that is this package" in page
