"""The zero-inflated Poisson family, against SciPy and a known truth."""

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.families import ZeroInflatedPoisson
from tests.families.checks import check_family, make_table

TRUTH = {"rate": np.array([2.0, 6.0]), "zero_probability": np.array([0.5, 0.2])}


def log_density(y, given, rate, zero_probability):
    return np.log(
        zero_probability * (y == 0) + (1 - zero_probability) * stats.poisson.pmf(y, rate * given)
    )


def draw(classes, given, rng):
    rate, extra = (own[classes] for own in TRUTH.values())
    return rng.poisson(rate * given) * (rng.random(len(classes)) > extra)


@pytest.mark.parametrize("given", [None, [0.5, 1.0, 12.0]])
def test_against_scipy_and_the_truth(given):
    check_family(
        ZeroInflatedPoisson(given and "given"), make_table(draw, given=given), log_density, TRUTH
    )


def test_a_degree_needs_time():
    model = LatentClassAnalysis(families={"y": ZeroInflatedPoisson(degree=1)})
    with pytest.raises(ValueError, match="no time"):
        model.fit(make_table(draw, 50))
