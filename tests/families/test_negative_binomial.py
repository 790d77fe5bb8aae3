"""The negative binomial family, against SciPy and a known truth."""

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.families import NegativeBinomial
from tests.families.checks import check_family, make_table

TRUTH = {"rate": np.array([1.0, 6.0]), "dispersion": np.array([1.5, 0.4])}


def log_density(y, given, rate, dispersion):
    return stats.nbinom.logpmf(y, 1 / dispersion, 1 / (1 + dispersion * rate * given))


def draw(classes, given, rng):
    rate, dispersion = (own[classes] for own in TRUTH.values())
    return rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * rate * given))


@pytest.mark.parametrize("given", [None, [0.5, 1.0, 12.0]])
def test_against_scipy_and_the_truth(given):
    check_family(
        NegativeBinomial(given and "given"), make_table(draw, given=given), log_density, TRUTH
    )


@pytest.mark.parametrize("dispersion", [1e-12, 1e-9])
def test_it_keeps_its_precision_at_the_poisson_limit(dispersion):
    y, given, family = np.array([0.0, 1, 7, 40]), np.ones(4), NegativeBinomial()
    params = {"rate": 5 * given, "dispersion": dispersion * given}
    slopes = ((y - 5) ** 2 - y) / 2
    expected = stats.poisson.logpmf(y, 5) + dispersion * slopes
    np.testing.assert_allclose(family.log_prob(params, y, given), expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(family.gradient(params, y, given)["dispersion"], slopes, rtol=1e-3)


def test_underdispersed_counts_get_the_poisson_fit():
    table = make_table(lambda classes, given, rng: rng.binomial(6, 0.3 + 0.4 * classes), 500)
    poisson, model = (
        LatentClassAnalysis(families={"y": name}, random_state=0).fit(table)
        for name in ("poisson", "negative_binomial")
    )
    assert model.log_likelihood_ == pytest.approx(poisson.log_likelihood_, abs=1e-5)
    assert model.family_parameters_["y"]["dispersion"].max() < 1e-6
