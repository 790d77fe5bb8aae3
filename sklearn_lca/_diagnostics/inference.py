"""The warnings about errors, intervals and tests."""

from ..exceptions import DataWarning, ModelWarning
from .message import Message

INFERENCE_MESSAGES = {
    "better_optimum": Message(
        ModelWarning,
        "The search for these intervals found a better solution, whose log-likelihood is "
        "{gain:.2f} higher than the model's. The model's estimates are therefore unreliable. Fit "
        "it again with a larger n_init, and with refine=True.",
        parameters=("n_init",),
    ),
    "constant_outcome": Message(
        DataWarning,
        "Outcome {name!r} is constant, so its standard errors and tests mean nothing. Leave it "
        "out.",
    ),
    "degenerate_errors": Message(
        ModelWarning,
        "The solution is degenerate, as the warning from fit explains. Its standard errors and "
        "intervals are therefore unreliable. Fit a model with fewer classes.",
    ),
    "distorted_chi2": Message(
        DataWarning,
        "The missing values distort the usual X² statistic ({chi2:.5g}), so do not report it. The "
        "p-values given for X² come from a version that allows for missing values "
        "({adjusted:.5g}).",
    ),
    "empty_joint_cells": Message(
        ModelWarning,
        "Many combinations of answers to the dependent items have an estimated probability of "
        "zero. The intervals of the other combinations are therefore unreliable. Report the "
        "probabilities of the single items, or merge categories.",
    ),
    "estimates_on_boundary": Message(
        ModelWarning,
        "{found}. Such estimates have no standard error, and standard_errors marks them in its "
        "column 'flag'. The other standard errors treat these estimates as known. "
        "Profile-likelihood intervals allow for their uncertainty.",
    ),
    "failed_replicates": Message(
        ModelWarning,
        "{message} Those replicates were left out.",
    ),
    "few_rows": Message(
        ModelWarning,
        "The rows are few for this model: there are under {rows_per_parameter} for each of its "
        "{n_parameters:,} parameters. Its intervals are therefore unreliable. In simulations of "
        "such data, 95% intervals held the true value in 85% to 90% of samples. Use fewer "
        "classes, or merge categories.",
    ),
    "few_rows_to_compare": Message(
        ModelWarning,
        "The rows are few for the number of parameters that the larger model adds. This p-value "
        "is therefore unreliable, and probably too small. {remedy}.",
    ),
    "few_rows_with_outcome": Message(
        ModelWarning,
        "Some class has only {rows} with {name}, too few for its errors and tests to be valid. "
        "They are unreliable, so do not draw conclusions about that class.",
    ),
    "fit_test_on_boundary": Message(
        ModelWarning,
        "Some probabilities were estimated as zero. The chi-square p-values are then a little too "
        "small, and unreliable near 0.05. In simulations of such data, a 5% test rejected a true "
        "model in 8% to 15% of samples. Set n_bootstrap, for example to 500, to get bootstrap "
        "p-values.",
    ),
    "fit_test_on_complete_rows": Message(
        DataWarning,
        "The items allow too many combinations of answers to test the rows with missing values. "
        "X² and G² therefore use only the complete rows, and have no chi-square "
        "p-values. Set n_bootstrap to get a p-value for X². It is valid if the values are missing "
        "completely at random. With so many items, bivariate_residuals is the better check.",
    ),
    "flagged_estimates": Message(
        ModelWarning,
        "{found}. Such estimates have no standard error, and standard_errors marks them in its "
        "column 'flag'.",
    ),
    "general_below_restricted": Message(
        ModelWarning,
        "{message} The p-value is still valid, because the bootstrap makes its own fits.",
    ),
    "missing_predictors": Message(
        DataWarning,
        "{lost} a {noun}, and the third step leaves such rows out.",
    ),
    "no_degrees_of_freedom": Message(
        ModelWarning,
        "No degrees of freedom are left ({dof}), so there is no p-value. To test the fit, use "
        "fewer classes or more items.",
    ),
    "no_valid_comparison": Message(
        ModelWarning,
        "The rows are few for the number of parameters that the larger model adds. This p-value "
        "is therefore unreliable, and probably too small. n_bootstrap does not correct that. "
        "Compare models that differ in fewer parameters, or merge categories.",
    ),
    "other_table": Message(
        DataWarning,
        "{other} The degrees of freedom and p-values are valid only for the data that the model "
        "was fitted to.",
    ),
    "outcome_on_boundary": Message(
        ModelWarning,
        "Once the errors of classification are allowed for, some class has no event of outcome "
        "{name!r}, or no case in one of its categories. That estimate lies on the boundary of its "
        "range, and has no standard error. Report its interval instead. The intervals of its "
        "differences from other classes are a little too narrow.",
    ),
    "outcome_separation": Message(
        ModelWarning,
        "The slopes of outcome {name!r} on {terms} have no finite estimate, and no standard "
        "errors. Some value of the outcome hardly occurs at some values of these covariates "
        "(separation). Merge rare levels or categories, or let the classes share these slopes.",
    ),
    "parameters_not_estimates": Message(
        ModelWarning,
        "Standard errors, degrees of freedom and p-values do not hold for these given parameters. "
        "They assume that the parameters were estimated from this table, but fitting it gains "
        "{gain:,.1f} in log-likelihood. Fit the model to this table first.",
    ),
    "profiles_too_slow": Message(
        ModelWarning,
        "The Wald intervals of {estimates} are unreliable. Profile-likelihood intervals are more "
        "accurate, but were skipped because they would take long. Set intervals='profile' to "
        "compute them anyway.",
    ),
    "restricted_on_boundary": Message(
        ModelWarning,
        "The restricted model lies on the boundary of the general one: it fixes probabilities at "
        "zero, or lacks stayers or a random effect. The chi-square p-value is then not exact. "
        "With one parameter fixed at zero, it is about twice too large. {remedy}.",
    ),
    "short_search": Message(
        ModelWarning,
        "{found} When many rows share one value, that search often misses the best solution that "
        "is not degenerate. The p-value is therefore unreliable, and probably too large. Compare "
        "the models by BIC.",
    ),
    "skewed_outcome": Message(
        ModelWarning,
        "Outcome {name!r} is so skewed (skewness {skewness:.1f}) that its intervals are "
        "unreliable. A class needs about {rows_needed:,.0f} rows for its mean to be normally "
        "distributed, and the smallest effective class size is {n_effective:,.0f}. In simulations "
        "of such data, 95% intervals held the true value in as few as 80% of samples. The classes "
        "are compared by the score test, which assumes equal variances. Transform the outcome, or "
        "cut it into categories.",
    ),
    "sparse_even_for_bootstrap": Message(
        ModelWarning,
        "The data are very sparse: most possible combinations of answers are rare or absent. The "
        "chi-square p-values are unreliable, and so is the bootstrap p-value of G². Report "
        "chi2_bootstrap_p_value.",
    ),
    "sparse_survey_table": Message(
        ModelWarning,
        "The table is too sparse: many possible combinations of answers are rare or absent. These "
        "p-values are therefore unreliable. Judge the fit by metrics.bivariate_residuals.",
    ),
    "sparse_table": Message(
        ModelWarning,
        "The table is too sparse for the chi-square distribution: many possible combinations of "
        "answers are rare or absent. These p-values are therefore unreliable. Set n_bootstrap, "
        "for example to 500, and read the bootstrap p-value of X².",
    ),
    "unmatched_classes": Message(
        ModelWarning,
        "The classes of {tables} ({unclear}, counting from 0) do not correspond to those of the "
        "others, so the pooled estimates mix different classes and are unreliable. Use fewer "
        "classes.",
    ),
    "wald_with_weak_classes": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are. The profile-likelihood "
        "intervals of the class shares differ much from those that the standard errors imply. So "
        "intervals={intervals!r} is unreliable here. In simulations of such data, its 95% "
        "intervals held the true value in as few as 59% of samples. Use intervals='auto'.",
    ),
    "weak_classes": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are. The profile-likelihood "
        "intervals of the class shares differ much from those that the standard errors imply. "
        "Report the intervals and not the standard errors. If the classes overlap much, even the "
        "intervals are a little unreliable. In simulations, the 95% interval of a share then held "
        "the true value in about 90% of samples.",
    ),
    "weak_first_step": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are. The profile-likelihood "
        "intervals of the class shares differ much from those that the standard errors imply. The "
        "intervals of this analysis are therefore unreliable, and probably too narrow. In "
        "simulations from real tables they held the true value in as few as 77% of samples, while "
        "the overall tests kept their level. Use fewer classes, or report this as a limitation.",
    ),
    "weak_pooled_classes": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are. The profile-likelihood "
        "intervals of the class shares differ much from those that the standard errors imply. The "
        "pooled intervals are computed from those standard errors, and so are unreliable. Use "
        "fewer classes or more items.",
    ),
}
