"""The censored normal family, against SciPy and a known truth."""

import numpy as np
import pytest
from scipy import stats

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.exceptions import ModelWarning
from sklearn_lca.families import Censored
from tests.families.checks import check_family, make_table

TRUTH = {"mean": np.array([-2.0, 24.0]), "variance": np.array([64.0, 81.0])}


def draw(classes, given, rng):
    return np.clip(rng.normal(TRUTH["mean"][classes], np.sqrt(TRUTH["variance"][classes])), 0, 30)


def log_density(y, given, mean, variance):
    normal = stats.norm(mean, np.sqrt(variance))
    return np.select([y == 0, y == 30], [normal.logcdf(y), normal.logsf(y)], normal.logpdf(y))


def test_against_scipy_and_the_truth():
    check_family(Censored(0, 30), make_table(draw), log_density, TRUTH)


@pytest.mark.parametrize("covariance_type", ["diag", "tied_diag"])
def test_without_limits_it_is_the_normal_family(covariance_type):
    table = make_table(lambda classes, given, rng: rng.normal(1e6 + 3e-3 * classes, 1e-3), 400)
    normal, censored = (
        LatentClassAnalysis(
            families={"y": own}, covariance_type=covariance_type, random_state=0
        ).fit(table)
        for own in ("normal", Censored())
    )
    assert censored.log_likelihood_ == pytest.approx(normal.log_likelihood_, abs=1e-3)
    assert censored.n_parameters_ == normal.n_parameters_


def test_a_class_on_an_inner_value_is_degenerate_and_one_at_a_limit_is_not():
    def heaped(value):
        return make_table(
            lambda classes, given, rng: np.where(classes, value, rng.uniform(5, 25, 300)), 300
        )

    model = LatentClassAnalysis(families={"y": Censored(0, 30)}, random_state=0)
    assert model.fit(heaped(0)).family_parameters_["y"]["mean"][1] < 0
    with pytest.warns(ModelWarning, match="degenerate.*'y'"):
        model.fit(heaped(12))


def test_values_and_limits_are_checked():
    with pytest.raises(ValueError, match=r"'y' is normal and censored at 1.*got 0\."):
        LatentClassAnalysis(families={"y": Censored(1)}).fit(make_table(draw, 50))
    for limits in [(3, 3), ("0", None), (np.nan, 1)]:
        with pytest.raises(ValueError, match="lower below upper"):
            Censored(*limits)


def test_values_at_a_limit_are_no_heap():
    """A heap calls for a long search, which only a value between the limits needs."""

    def has_heaps(values):
        estimator = LatentClassAnalysis(families=Censored(0))
        sample = estimator._prepare(values[:, None], None)
        return estimator._reader.schema.compose().scaled_to(sample.patterns).numeric[0].has_heaps

    values = np.random.default_rng(0).normal(size=500).clip(0)
    assert not has_heaps(values) and has_heaps(np.where(values > 1, 1.5, values))
