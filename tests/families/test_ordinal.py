"""The ordinal family, against its formulas and a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.exceptions import ModelWarning
from sklearn_lca.families import Ordinal
from tests.families.checks import check_family, make_table

TRUTH = {"shift": np.array([0.5, 2.5]), "threshold": np.array([[1.0, 2.5, 3.0]] * 2)}
WORDS = ["never", "rarely", "sometimes", "often", "always"]


def probabilities(link, shift, threshold):
    logits = np.c_[np.zeros(2), threshold] - shift[:, None]
    if link == "cumulative":
        return np.diff(special.expit(logits), prepend=0, append=1)
    odds = np.c_[np.ones(2), np.exp(-logits).cumprod(axis=1)]
    return odds / odds.sum(axis=1, keepdims=True)


def ordinal_table(link="cumulative", n_rows=1500):
    def draw(classes, given, rng):
        return (rng.random((n_rows, 1)) > probabilities(link, **TRUTH).cumsum(axis=1)[classes]).sum(
            axis=1
        )

    return make_table(draw, n_rows)


@pytest.mark.parametrize("link", ["cumulative", "adjacent"])
def test_against_the_formulas_and_the_truth(link):
    def log_density(y, given, **found):
        return np.log(probabilities(link, **found)).T[y[:, 0].astype(int)]

    model = check_family(Ordinal(link), ordinal_table(link), log_density, TRUTH)
    assert model.n_parameters_ == 1 + 3 * 2 + (5 + 2 - 2)
    np.testing.assert_allclose(model.probabilities_[3], probabilities(link, **TRUTH), atol=0.06)


def test_binary_items_are_not_restricted():
    table = ordinal_table(n_rows=400).assign(y=lambda own: own["y"].clip(1, 2))
    free, ordinal = (
        LatentClassAnalysis(families=own, random_state=0).fit(table) for own in (None, "ordinal")
    )
    assert ordinal.log_likelihood_ == pytest.approx(free.log_likelihood_, abs=1e-6)
    np.testing.assert_allclose(ordinal.probabilities_, free.probabilities_, atol=1e-4)


def test_labels_need_an_order():
    table, model = (
        ordinal_table(n_rows=300),
        LatentClassAnalysis(families={"y": "ordinal"}, random_state=0),
    )
    expected, odd = model.fit(table).log_likelihood_, ["q", "z", "b", "x", "a"]
    worded, unordered = (
        table.assign(y=table["y"].map(dict(enumerate(own)))) for own in (WORDS, odd)
    )
    assert model.fit(worded).log_likelihood_ == pytest.approx(expected)
    assert model.categories_[3].tolist() == WORDS and {*model.sample(200)[0][:, 3]} == {*WORDS}
    typed = unordered.astype({"y": pd.CategoricalDtype(odd, ordered=True)})
    assert model.fit(typed).log_likelihood_ == pytest.approx(expected)
    with pytest.raises(ValueError, match="'y' is ordinal, but the order"):
        model.fit(unordered)
    assert model.set_params(categories={"y": odd}).fit(unordered).log_likelihood_ == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "categories", [[-1, 0, 1, 2, 3, 4], [0, 1, 1.5, 2, 3, 4], [0, 1, 2, 3, 4, 5]]
)
@pytest.mark.filterwarnings("ignore:.*nobody gave its lowest")
def test_a_category_that_nobody_chose_costs_no_likelihood(categories):
    table, model = (
        ordinal_table(n_rows=300),
        LatentClassAnalysis(families={"y": "ordinal"}, random_state=0),
    )
    expected = model.fit(table).log_likelihood_
    assert model.set_params(categories={"y": categories}).fit(
        table
    ).log_likelihood_ == pytest.approx(expected, abs=1e-3)


def test_too_few_ordinal_items_are_not_identified():
    with pytest.warns(ModelWarning, match="not identified"):
        LatentClassAnalysis(families="ordinal", n_init=2, refine=False, random_state=0).fit(
            ordinal_table(n_rows=300)[["y"]].dropna()
        )
