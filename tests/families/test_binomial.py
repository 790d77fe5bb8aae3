"""The binomial family, against SciPy and a known truth."""

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.families import Binomial
from tests.families.checks import check_family, make_table

CHANCES = np.array([0.2, 0.7])


def draw(classes, given, rng):
    return rng.binomial(given, CHANCES[classes])


def test_against_scipy_and_the_truth():
    def log_density(y, given, success_probability):
        return stats.binom.logpmf(y, given, success_probability)

    table = make_table(draw, given=[0, 1, 4, 30])
    check_family(Binomial("given"), table, log_density, {"success_probability": CHANCES})


def test_probabilities_reach_both_bounds():
    table = make_table(lambda classes, given, rng: classes * given, 300, given=[5, 8])
    model = LatentClassAnalysis(families={"y": Binomial("given")}, random_state=0).fit(table)
    np.testing.assert_allclose(
        model.family_parameters_["y"]["success_probability"], [0, 1], atol=1e-8
    )


@pytest.mark.parametrize(
    ("family", "trials", "message"),
    [
        (Binomial("given"), 2, "'y' is binomial.*in a row with trials 2"),
        (Binomial("given"), 9.5, "'y' is binomial.*trials 9.5"),
        (Binomial("given"), np.nan, "'y' has a value in .* whose trials"),
        (Binomial(10), 10, "add a column"),
        ("binomial", 10, r"Binomial\(trials="),
    ],
)
def test_bad_trials_are_refused(family, trials, message):
    table = make_table(draw, 50, given=[9]).assign(given=trials)
    with pytest.raises(ValueError, match=message):
        LatentClassAnalysis(families={"y": family}).fit(table)
