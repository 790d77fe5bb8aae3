"""Poisson counts with an exposure, against SciPy and against the fast emission."""

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.families import Poisson
from tests.families.checks import check_family, make_table

RATES = np.array([0.5, 3.0])


def draw(classes, given, rng):
    return rng.poisson(RATES[classes] * given)


def test_against_scipy_and_the_truth():
    table = make_table(draw, given=[0.0, 0.5, 1.0, 7.5])
    check_family(
        Poisson("given"),
        table,
        lambda y, given, rate: stats.poisson.logpmf(y, rate * given),
        {"rate": RATES},
    )


def test_a_constant_exposure_only_rescales_the_rates():
    table = make_table(draw, 500)
    plain = LatentClassAnalysis(counts=["y"], random_state=0).fit(table)
    general = LatentClassAnalysis(families={"y": Poisson("days")}, random_state=0)
    general.fit(table.assign(days=7))
    assert general.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-6)
    np.testing.assert_allclose(
        7 * general.family_parameters_["y"]["rate"], plain.rates_[:, 0], 1e-4
    )
