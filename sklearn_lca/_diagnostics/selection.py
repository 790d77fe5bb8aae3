"""The warnings of the searches over models."""

from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from ..exceptions import DataWarning, ModelWarning
from .message import Message

SELECTION_MESSAGES = {
    "candidates_not_converged": Message(
        ConvergenceWarning,
        "The candidates with {sizes} did not converge, so their criteria may be too high. "
        "{remedy}.",
    ),
    "cause_ordered_answers": Message(
        ModelWarning,
        "The answers to {names} follow a scale, so the classes may only be its levels. Treat "
        "those items as ordered with the estimator's families={argument}.",
    ),
    "cause_overdispersion": Message(
        ModelWarning,
        "The counts {names} are overdispersed, and fewer classes fit better once that is allowed "
        "for. Name them in the estimator's families, as in families={{{first!r}: "
        "'negative_binomial'}}, and not in counts.",
    ),
    "cause_related_items": Message(
        ModelWarning,
        "Some items are related beyond the classes ({pairs}), and further classes may only stand "
        "for that. Give the estimator dependent='auto'.",
    ),
    "cause_skewness": Message(
        ModelWarning,
        "The values of {names} are skewed, and fewer classes fit better on another scale. Take "
        "their logarithms, or put a PowerTransformer before the model. If they are counts, give "
        "them 'negative_binomial' in the estimator's families.",
    ),
    "degenerate_candidates": Message(
        ModelWarning,
        "With {sizes} classes the solution is degenerate, so the choice may not show how many "
        "classes there are. Such a candidate is chosen only if no sound one finds classes, and is "
        "then judged as if no variance had collapsed. If many rows share one value of a "
        "continuous item, treat it as categorical, or set covariance_type='tied_diag'.",
        parameters=("covariance_type",),
    ),
    "entropy_close_call": Message(
        ModelWarning,
        "The choice by entropy is a close call, within Monte Carlo error: another random_state "
        "may change it. Compare the other criteria in best_by_criterion_.",
    ),
    "entropy_undefined": Message(
        ModelWarning,
        "The published entropy rule is not defined here, because {obstacle}. The choice is by "
        "BIC; without threshold_divisor and noise_floor, the default rule applies.",
    ),
    "failed_fits": Message(
        FitFailedWarning,
        "{fits} failed. Such a score is {score}, and a candidate that failed on the whole table "
        "is not chosen; error_score='raise' shows the traceback. {causes}",
    ),
    "far_above_bic": Message(
        ModelWarning,
        "The choice by {name} has {size} classes, and that by BIC only {bic_size}. {causes} To "
        "follow BIC, call choose('bic').",
    ),
    "groups_ignored": Message(
        DataWarning,
        "groups is ignored, because only cv uses it.",
    ),
    "most_cluster_classes": Message(
        ModelWarning,
        "The choice has {size} cluster classes, the most that were tried, so more may fit better. "
        "List more in param_grid, under 'n_cluster_components'. Large clusters can call for ever "
        "more cluster classes, so also ask whether those can be interpreted.",
    ),
    "largest_candidate": Message(
        ModelWarning,
        "The choice by {name} is the largest candidate ({size}), so more classes may be better. "
        "Widen the range of n_components.",
    ),
    "largest_candidate_explained": Message(
        ModelWarning,
        "The choice by {name} is the largest candidate ({size}). {causes} Try that before you "
        "widen the range of n_components.",
    ),
    "no_model_passes": Message(
        ModelWarning,
        "No model passes the tests.{stop} {closest} Raise {also}max_components, lower min_items "
        "or the alphas, or choose by EntropyClassSelector.",
    ),
    "rare_level_in_fold": Message(
        DataWarning,
        "A group, a wave or a level of a covariate is so rare that a fold had it only among its "
        "test rows. Those rows were used for training, and are not scored. Consider merging rare "
        "levels.",
    ),
    "scorer_without_survey": Message(
        DataWarning,
        "A scorer does not get the survey's weights. Leave scoring out, for the weighted "
        "likelihood, or give a function of (estimator, X, y) that takes them from X.",
    ),
    "search_on_complete_rows": Message(
        DataWarning,
        "The gaps hide too many patterns for the saturated model, so the model was fitted to all "
        "rows and tested on the complete ones. These tests do not hold.",
    ),
    "search_on_sparse_table": Message(
        ModelWarning,
        "The table is too sparse for the chi-square distribution, so these tests are unreliable. "
        "Check the model with metrics.goodness_of_fit(n_bootstrap=500), or choose by "
        "EntropyClassSelector.",
    ),
    "settings_not_comparable": Message(
        ModelWarning,
        "The settings of param_grid do not all model the same answers, so their likelihoods and "
        "criteria cannot be compared. Choose among them with a scoring that does not use the "
        "likelihood.",
    ),
    "unweighted_scorer": Message(
        DataWarning,
        "The scorer {scorer!r} takes no sample_weight, so each row counts once in it.",
    ),
}
