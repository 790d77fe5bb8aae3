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
        "The answers to {names} are ordered, so the classes may only be levels of one scale. "
        "Treat those items as ordered with the estimator's families={argument}.",
    ),
    "cause_overdispersion": Message(
        ModelWarning,
        "The counts {names} are overdispersed: they vary more than Poisson counts do. Fewer "
        "classes fit better once that is allowed for. Take them out of counts and name them in "
        "the estimator's families, as in families={{{first!r}: 'negative_binomial'}}.",
    ),
    "cause_related_items": Message(
        ModelWarning,
        "Some items are more closely related than the classes explain ({pairs}). Extra classes "
        "may reflect only that, and not real groups. Give the estimator dependent='auto'.",
    ),
    "cause_skewness": Message(
        ModelWarning,
        "The values of {names} are skewed, and fewer classes fit better on another scale. Take "
        "their logarithms, or put a PowerTransformer before the model. If they are counts, give "
        "them 'negative_binomial' in the estimator's families.",
    ),
    "degenerate_candidates": Message(
        ModelWarning,
        "With {sizes} classes the solution is degenerate: a class's variance shrinks to almost "
        "zero, which inflates the likelihood. The choice may therefore not show how many classes "
        "there are. Such a candidate is chosen only if no other candidate finds classes. It is "
        "then judged as if no variance had collapsed. If many rows share one value of a "
        "continuous item, treat that item as categorical, or set covariance_type='tied_diag'.",
        parameters=("covariance_type",),
    ),
    "entropy_close_call": Message(
        ModelWarning,
        "The choice by the entropy criterion is a close call. It lies within the simulation "
        "error, so another random_state may change it. Compare it with the choices of the other "
        "criteria in best_by_criterion_.",
    ),
    "entropy_undefined": Message(
        ModelWarning,
        "The published entropy rule is not defined here, because {obstacle}. The choice is by BIC "
        "instead. To use the default entropy criterion, leave out threshold_divisor and "
        "noise_floor.",
    ),
    "failed_fits": Message(
        FitFailedWarning,
        "{fits} failed. The score of a failed fit is {score}. A candidate that failed on the "
        "whole table is not chosen. Set error_score='raise' to see the traceback. {causes}",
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
        "List more in param_grid, under 'n_cluster_components'. With large clusters, the criteria "
        "can keep favouring more cluster classes, so also check that you can interpret them.",
    ),
    "largest_candidate": Message(
        ModelWarning,
        "The choice by {name} is the largest candidate ({size}), so more classes may be better. "
        "Widen the range of n_components once. If the choice stays at the top, people may differ "
        "by degrees, so that more classes always fit better. Then take the choice of BIC, or the "
        "most classes that you can interpret.",
    ),
    "largest_candidate_explained": Message(
        ModelWarning,
        "The choice by {name} is the largest candidate ({size}). {causes} Try that before you "
        "widen the range of n_components.",
    ),
    "no_model_passes": Message(
        ModelWarning,
        "No model passes the tests.{stop} {closest} Raise {also}max_components to try more "
        "models. Or use EntropyClassSelector, which compares models and does not need one to pass "
        "a test.",
    ),
    "rare_level_in_fold": Message(
        DataWarning,
        "A group, a wave or a level of a covariate is so rare that a cross-validation fold had it "
        "only among its test rows. Those rows were used for training, and are not scored. "
        "Consider merging rare levels.",
    ),
    "scorer_without_survey": Message(
        DataWarning,
        "The scorer does not get the survey's weights. Leave scoring out to score by the weighted "
        "likelihood. Or pass a function of (estimator, X, y) that reads the weights from X.",
    ),
    "search_on_complete_rows": Message(
        DataWarning,
        "So many values are missing that the saturated model, which the tests compare with, is "
        "too large to fit. The model was therefore fitted to all rows and tested on the complete "
        "ones. These tests are not valid. Choose the model with EntropyClassSelector instead.",
    ),
    "search_on_sparse_table": Message(
        ModelWarning,
        "The table is too sparse for the chi-square distribution: many possible combinations of "
        "answers are rare or absent. These tests are therefore unreliable. Check the model with "
        "metrics.goodness_of_fit(n_bootstrap=500), or choose it with EntropyClassSelector.",
    ),
    "settings_not_comparable": Message(
        ModelWarning,
        "The settings of param_grid do not all model the same answers, so their likelihoods and "
        "criteria cannot be compared. Choose among them with a scoring that does not use the "
        "likelihood.",
    ),
    "unweighted_scorer": Message(
        DataWarning,
        "The scorer {scorer!r} takes no sample_weight, so each row counts once in it. For "
        "weighted scores, use a scorer that takes sample_weight.",
    ),
}
