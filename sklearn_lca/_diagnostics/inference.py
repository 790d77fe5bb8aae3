"""The warnings about errors, intervals and tests."""

from ..exceptions import DataWarning, ModelWarning
from .message import Message

INFERENCE_MESSAGES = {
    "better_optimum": Message(
        ModelWarning,
        "The search for these intervals found a solution whose log-likelihood is {gain:.2f} "
        "higher than the model's, so its estimates are unreliable. Fit it again with a larger "
        "n_init, and with refine=True.",
        parameters=("n_init",),
    ),
    "constant_outcome": Message(
        DataWarning,
        "Outcome {name!r} is constant, so its errors and tests mean nothing.",
    ),
    "degenerate_errors": Message(
        ModelWarning,
        "The solution is degenerate, so its errors and intervals are unreliable.",
    ),
    "distorted_chi2": Message(
        DataWarning,
        "These gaps distort the customary X² ({chi2:.5g}), so do not report it. Its p-values are "
        "those of a form that allows for them ({adjusted:.5g}).",
    ),
    "empty_joint_cells": Message(
        ModelWarning,
        "The joint tables of the dependent items have many empty cells, so the intervals of the "
        "other cells are unreliable. Report the margins, or merge categories.",
    ),
    "estimates_on_boundary": Message(
        ModelWarning,
        "{found}. Such estimates have no standard error, and standard_errors marks them under "
        "'flag'. The other errors take them as known, but profile intervals do not.",
    ),
    "failed_replicates": Message(
        ModelWarning,
        "{message} Those replicates were left out.",
    ),
    "few_rows": Message(
        ModelWarning,
        "The rows are few for this model: under {rows_per_parameter} for each of its "
        "{n_parameters:,} parameters. Its intervals are then unreliable, and have covered in 85% "
        "to 90% of samples. Use fewer classes, or merge categories.",
    ),
    "few_rows_to_compare": Message(
        ModelWarning,
        "The rows are few for so many further parameters, so this p-value is unreliable, and "
        "probably too small. {remedy}.",
    ),
    "few_rows_with_outcome": Message(
        ModelWarning,
        "Some class has only {rows} with {name}, too few for its errors and tests to hold. They "
        "are unreliable.",
    ),
    "fit_test_on_boundary": Message(
        ModelWarning,
        "Some probabilities were estimated as zero, so the chi-square p-values are a little too "
        "small and unreliable near 0.05. On such tables a 5% test has rejected a true model in 8% "
        "to 15% of samples. Set n_bootstrap, for example to 500.",
    ),
    "fit_test_on_complete_rows": Message(
        DataWarning,
        "The gaps hide too many patterns for the saturated model, so X² and G² use only the "
        "complete rows, and have no chi-square p-values. With n_bootstrap, that of X² holds if "
        "the gaps are completely at random.",
    ),
    "flagged_estimates": Message(
        ModelWarning,
        "{found}. Such estimates have no standard error, and standard_errors marks them under "
        "'flag'.",
    ),
    "general_below_restricted": Message(
        ModelWarning,
        "{message} The p-value holds, as the bootstrap makes its own fits.",
    ),
    "missing_predictors": Message(
        DataWarning,
        "{lost} a {noun}, and the third step leaves such rows out.",
    ),
    "no_degrees_of_freedom": Message(
        ModelWarning,
        "No degrees of freedom are left ({dof}), so there is no p-value.",
    ),
    "no_valid_comparison": Message(
        ModelWarning,
        "The rows are few for so many further parameters, so this p-value is unreliable, and "
        "probably too small. n_bootstrap does not mend that. Free fewer parameters at a time, or "
        "merge categories.",
    ),
    "other_table": Message(
        DataWarning,
        "{other} The degrees of freedom and p-values assume that they are.",
    ),
    "outcome_on_boundary": Message(
        ModelWarning,
        "Once the errors of classification are allowed for, some class has no event of outcome "
        "{name!r}, or none in one of its categories. That estimate lies on the boundary and has no "
        "standard error. Report its interval; those of its differences are a little too narrow.",
    ),
    "outcome_separation": Message(
        ModelWarning,
        "The slopes of outcome {name!r} on {terms} have no finite estimate, because some value of "
        "the outcome hardly occurs at some of their values. They get no standard errors. Merge "
        "rare levels or categories, or let the classes share these slopes.",
    ),
    "parameters_not_estimates": Message(
        ModelWarning,
        "Standard errors, degrees of freedom and p-values assume that the parameters were "
        "estimated from this table, but fitting it gains {gain:,.1f} in log-likelihood. They do "
        "not hold for these given parameters.",
    ),
    "profiles_too_slow": Message(
        ModelWarning,
        "The Wald intervals of {estimates} are unreliable, but their profile likelihoods would "
        "take long. Set intervals='profile' to wait for them.",
    ),
    "restricted_on_boundary": Message(
        ModelWarning,
        "The restricted model fixes probabilities at zero, or lacks stayers or a random effect. "
        "That is on the boundary of the general one, so the chi-square p-value is not exact: for "
        "one such zero it is about twice too large. {remedy}.",
    ),
    "short_search": Message(
        ModelWarning,
        "{found} On heaped values that search often misses the best sound solution, so the "
        "p-value is unreliable and probably too large. Compare the models by BIC.",
    ),
    "skewed_outcome": Message(
        ModelWarning,
        "Outcome {name!r} is so skewed ({skewness:.1f}) that a class needs about "
        "{rows_needed:,.0f} rows for its mean to be normal, and the smallest has the precision of "
        "{n_effective:,.0f}. Its intervals are unreliable: they have covered in as few as 80% of "
        "samples. It gets the score test, which assumes equal variances. Transform it, or cut it "
        "into categories.",
    ),
    "sparse_even_for_bootstrap": Message(
        ModelWarning,
        "On so sparse a table, G² is unreliable even under the bootstrap, and so are the "
        "chi-square p-values. Report chi2_bootstrap_p_value.",
    ),
    "sparse_survey_table": Message(
        ModelWarning,
        "The table is too sparse for these p-values, which are unreliable. Judge the fit by "
        "bivariate_residuals.",
    ),
    "sparse_table": Message(
        ModelWarning,
        "The table is too sparse for the chi-square distribution, so these p-values are "
        "unreliable. Set n_bootstrap, for example to 500, and read the p-value of X².",
    ),
    "unmatched_classes": Message(
        ModelWarning,
        "The classes of {tables} ({unclear}, counting from 0) do not correspond to those of the "
        "others, so the pooled estimates mix different classes and are unreliable. Use fewer "
        "classes.",
    ),
    "wald_with_weak_classes": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are: the profile-likelihood "
        "intervals of their shares are far from those that the errors imply. So "
        "intervals={intervals!r} is unreliable here. On such tables its 95% intervals have "
        "covered in as few as 59% of samples. Use intervals='auto'.",
    ),
    "weak_classes": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are: the profile-likelihood "
        "intervals of their shares are far from those that the errors imply. Report the intervals "
        "and not the errors. Where the classes overlap much, even those are a little unreliable: "
        "a share's 95% interval has covered in about 90% of samples.",
    ),
    "weak_first_step": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are: the profile-likelihood "
        "intervals of their shares are far from those that the errors imply. The errors of this "
        "analysis rest on those, so its intervals and tests are unreliable. On such tables a 95% "
        "interval has covered in as few as half of the samples. Use fewer classes or more items.",
    ),
    "weak_pooled_classes": Message(
        ModelWarning,
        "The standard errors understate how uncertain the classes are: the profile-likelihood "
        "intervals of their shares are far from those that the errors imply. Pooled intervals "
        "rest on those, and are unreliable.",
    ),
}
