"""Every analysis of the suite, with its conditions and its number of samples."""

from typing import NamedTuple

from . import (
    adjusted_rows,
    effect_rows,
    family_rows,
    imputation_rows,
    item_rows,
    multilevel_rows,
    panel_model_rows,
    panel_rows,
    real_rows,
    rows,
    structure_rows,
    survey_rows,
    trajectory_rows,
)
from .conditions import CONDITIONS


class Analysis(NamedTuple):
    function: object  # of a condition and a seed; it yields the results of one sample
    conditions: dict
    n_samples: int


def _each(conditions, n_samples, *functions):
    return {own.__name__: Analysis(own, conditions, n_samples) for own in functions}


ANALYSES = {
    **_each(
        real_rows.POPULATIONS,
        400,
        real_rows.real_intervals,
        real_rows.real_three_steps,
    ),
    **_each(
        real_rows.POPULATIONS,
        200,
        real_rows.real_regression,
        real_rows.real_fit_tests,
        real_rows.real_ratio_test,
        real_rows.real_smoothed,
        real_rows.real_bootstrap,
        real_rows.real_imputation,
    ),
    **_each(item_rows.KINDS, 200, item_rows.noise_ratio_test, item_rows.noise_comparison),
    **_each(item_rows.CONTINUOUS, 400, item_rows.heaped_profiles),
    **_each(family_rows.CASES, 200, family_rows.family_intervals, family_rows.family_ratio_test),
    **_each(effect_rows.CASES, 400, effect_rows.effect_intervals, effect_rows.effect_tests),
    **_each(imputation_rows.TABLES, 200, imputation_rows.imputed_slope),
    **_each(CONDITIONS, 400, *rows.QUICK, *survey_rows.QUICK),
    **_each(CONDITIONS, 200, *rows.SLOW, *survey_rows.SLOW, *structure_rows.ANALYSES),
    **_each(CONDITIONS, 200, *adjusted_rows.ANALYSES),
    **_each(CONDITIONS, 100, *rows.SLOWEST, *survey_rows.SLOWEST),
    **_each(CONDITIONS, 100, *panel_rows.ANALYSES, *imputation_rows.ANALYSES),
    **_each(panel_model_rows.CASES, 200, *panel_model_rows.ANALYSES),
    **_each(trajectory_rows.CASES, 200, *trajectory_rows.ANALYSES),
    **_each(multilevel_rows.CASES, 200, *multilevel_rows.ANALYSES),
}
# A published test that is known to reject too often, and what our defaults are set against.
ONLY_MEASURED = ("VLMR", "real, Wald", "complete cases")
# The analysis, its conditions and its samples.
SHORT_RUN = [
    ("real_intervals", ["gss82"], 40),
    ("analytic_errors", ["gaps by answer"], 40),
    ("outcomes", ["gaps by group"], 60),
    ("predictors", ["clean"], 60),
    ("noise_ratio_test", ["normal"], 60),
    ("fit_tests", ["clean"], 40),
    ("survey_errors", ["clean"], 40),
]
