"""The catalogue of warnings, and the codes that warnings carry."""

import ast
import pickle
import string
from pathlib import Path

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import sklearn_lca
from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from sklearn_lca._diagnostics.diagnostic import CATALOGUE
from sklearn_lca.exceptions import DataWarning

PACKAGE = Path(sklearn_lca.__file__).parent


@pytest.fixture(scope="module")
def nodes():
    return [
        node
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "_diagnostics"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]


@pytest.fixture(scope="module")
def calls(nodes):
    return [own for own in nodes if isinstance(own, ast.Call) and isinstance(own.func, ast.Name)]


def test_every_call_gives_the_details_that_its_message_needs(calls):
    calls = [call for call in calls if call.func.id in ("diagnostic", "make_warning")]
    calls = [call for call in calls if isinstance(call.args[0], ast.Constant)]
    assert len(calls) > 80
    for call in calls:
        code = call.args[0].value
        needed = {part[1] for part in string.Formatter().parse(CATALOGUE[code].template) if part[1]}
        assert needed <= {keyword.arg for keyword in call.keywords}, code


def test_every_message_is_used(nodes):
    assert set(CATALOGUE) <= {node.value for node in nodes if isinstance(node, ast.Constant)}


def test_no_warning_is_made_outside_the_catalogue(calls):
    assert not [call.func.id for call in calls if call.func.id.endswith("Warning")]


@pytest.mark.parametrize("in_search", [False, True])
def test_a_warning_has_its_code_and_keeps_it_when_pickled(in_search):
    X = np.random.default_rng(0).integers(0, 2, (200, 6))
    X[:, 0] = 1
    model = LatentClassAnalysis(2, max_iter=1, tol=0.0, random_state=0)
    if in_search:
        model = EntropyClassSelector(model, n_components=[2], criterion="bic")
    with pytest.warns((DataWarning, ConvergenceWarning)) as caught:
        model.fit(X)
    found = {pickle.loads(pickle.dumps(own.message)).code: own.category for own in caught}
    assert found == {"constant_columns": DataWarning, "not_converged": ConvergenceWarning}
