"""Standard errors, hypothesis tests, and analyses that relate the classes to other variables.

It also has the functions that combine results after multiple imputation.
"""

from ._comparison import compare
from ._effects import effect_tests
from ._errors import standard_errors
from ._likelihood_ratio import bootstrap_lrt, vlmr_test
from ._outcomes import bch_weights, three_step_outcomes
from ._pooled_fits import pool_fits
from ._pooling import pool, pool_test
from ._predictors import three_step_predictors
from ._wald import wald_test

__all__ = [
    "bch_weights",
    "bootstrap_lrt",
    "compare",
    "effect_tests",
    "pool",
    "pool_fits",
    "pool_test",
    "standard_errors",
    "three_step_outcomes",
    "three_step_predictors",
    "vlmr_test",
    "wald_test",
]
