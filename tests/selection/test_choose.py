"""Following another choice than the selector's own, without a refit."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_lca import EntropyClassSelector, KModes, write_report
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import ModelWarning
from tests.helpers import quick_model

X = make_latent_classes(500, 7, 3, random_state=0)[0]


@pytest.fixture(scope="module")
def selector():
    return EntropyClassSelector(n_components=4, random_state=0).fit(X)


def text_of(path):
    return re.sub(r"<(svg|style).*?</\1>|<[^>]+>", " ", path.read_text("utf-8"), flags=re.S)


@pytest.mark.parametrize("choice", [2, np.int64(2), {"n_components": 2}])
def test_the_copy_follows_the_choice_and_the_original_stays(selector, choice, monkeypatch):
    monkeypatch.setattr("sklearn_lca._optimize.model.Model.em_step", None)
    chosen = selector.choose(choice)
    assert (chosen.best_n_components_, chosen.best_index_) == (2, 1)
    assert chosen.best_params_ == {"n_components": 2} and not hasattr(chosen, "best_score_")
    expected = selector.estimators_[1].predict_proba(X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(chosen)).predict_proba(X), expected)
    assert (selector.best_n_components_, selector.criterion_) == (3, "entropy")


def test_a_criterion_gives_what_a_selector_by_it_gives(selector):
    direct = EntropyClassSelector(n_components=4, criterion="bic", random_state=0).fit(X)
    chosen = selector.choose(1).choose("bic")
    assert str(chosen.summary()) == str(direct.summary())
    assert chosen.best_score_ == direct.best_score_


def test_the_warnings_are_those_of_the_new_choice(tmp_path):
    with pytest.warns(ModelWarning, match="largest candidate"):
        narrow = EntropyClassSelector(n_components=3, random_state=0).fit(X)
    text = text_of(write_report(narrow.choose(2), X, tmp_path / "report.html"))
    assert "2 classes, chosen by the analyst" in text and "largest candidate" not in text
    assert "BIC (Schwarz, 1978) preferred 3 classes" in text


def test_the_report_of_a_rule_shows_no_python_internals(tmp_path):
    selector = EntropyClassSelector(quick_model(), 3, refit=lambda results: 1).fit(X)
    text = text_of(write_report(selector, X, tmp_path / "report.html"))
    assert "by the analyst" in text and not re.findall("by refit|at 0x|lambda", text)


def test_a_number_in_a_grid_takes_the_setting_with_the_lowest_bic():
    pipeline = make_pipeline(FunctionTransformer(), quick_model())
    grid = {"latentclassanalysis__alpha": [5.0, 0.0]}
    selector = EntropyClassSelector(pipeline, 4, param_grid=grid, refit=False).fit(X)
    assert selector.choose(2).best_estimator_[-1].alpha == 0
    chosen = selector.choose({"alpha": 5, "n_components": 2})
    assert chosen.best_estimator_[-1].alpha == 5 and chosen.predict(X).max() == 1


def test_partitions_and_stored_selectors():
    assert EntropyClassSelector(KModes(random_state=0), 5).fit(X).choose(2).predict(X).max() == 1
    for path in Path(__file__).parent.parent.glob("pickles/*/EntropyClassSelector.pickle"):
        stored = pickle.loads(path.read_bytes())
        assert stored.choose(1).summary().heading == "1 class, chosen by the analyst"
        with pytest.warns(ModelWarning, match="by BIC is the largest"):
            assert stored.choose("bic").best_n_components_ == stored.best_by_criterion_["bic"]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (9, "No candidate matches 9"),
        ({"alpha": 1}, "No candidate matches"),
        ("BIC", "has the choices of .*'bic'"),
        ("blrt", "with that test in tests"),
        (2.0, "must be a number of classes"),
        (True, "must be a number of classes"),
    ],
)
def test_refusals(selector, choice, message):
    with pytest.raises(ValueError, match=message):
        selector.choose(choice)


def test_too_few_replicates_to_reject_are_refused():
    with pytest.raises(ValueError, match="could never reject"):
        EntropyClassSelector(tests="blrt", n_bootstrap=10).fit(X)
