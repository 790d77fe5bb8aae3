"""The warnings about a fitted model."""

from sklearn.exceptions import ConvergenceWarning

from ..exceptions import DataWarning, ModelWarning
from .message import Message

MODEL_MESSAGES = {
    "class_absent_at_wave": Message(
        ModelWarning,
        "Nobody is in {empty}. The transitions out of that class at that wave are therefore not "
        "identified. Do not report them, or set stationary=True to use the same transitions "
        "between all waves.",
        names_classes=True,
    ),
    "cluster_classes_of_one_class": Message(
        ModelWarning,
        "The model has only one class of people. Cluster classes differ only in their shares of "
        "the people's classes, so their sizes mean nothing here. Raise n_components, or set "
        "n_cluster_components=1.",
    ),
    "clusters_too_small": Message(
        ModelWarning,
        "The largest cluster has {largest}, which is too few to tell {size} cluster classes "
        "apart. Other estimates of the cluster classes fit just as well, so do not interpret "
        "these. Check that cluster names the right column, or use fewer cluster classes.",
    ),
    "empty_cluster_classes": Message(
        ModelWarning,
        "Some cluster classes are empty: number {empty}, as numbered before any call of relabel. "
        "Each is expected to hold less than half a cluster. Use fewer cluster classes.",
    ),
    "twin_cluster_classes": Message(
        ModelWarning,
        "Some cluster classes have the same shares of the people's classes: numbers {found}, as "
        "numbered before any call of relabel. Use fewer cluster classes.",
    ),
    "clusters_not_converged": Message(
        ConvergenceWarning,
        "The clusters did not converge in {steps}. Raise max_iter.",
        parameters=("max_iter",),
    ),
    "collapsed_variance": Message(
        ModelWarning,
        "The solution is degenerate, because some variances have collapsed to almost zero: "
        "{places}. That inflates the likelihood, so AIC and BIC mean little. Check the column for "
        "outliers. If many rows share one value, treat the column as categorical, or use fewer "
        "classes or a simpler covariance_type.",
        parameters=("covariance_type",),
        names_classes=True,
    ),
    "doubtful_family": Message(DataWarning, "Column {name!r} is {title}, but {doubt}"),
    "empty_classes": Message(
        ModelWarning,
        "The model has {classes} ({empty}). A class counts as empty if it is expected to hold "
        "less than half a row. Use fewer classes.",
        names_classes=True,
    ),
    "empty_clusters": Message(
        ModelWarning,
        "{cause}, so {empty} empty. Use fewer clusters.",
    ),
    "unsteady_integral": Message(
        ConvergenceWarning,
        "The random intercept could not be integrated precisely. The log-likelihood still changed "
        "by {change:.2g} when the number of quadrature points was doubled. This happens when an "
        "item hardly varies within people, which gives it a very large loading. Find that item in "
        "loadings_, and leave it out.",
    ),
    "no_kept_errors": Message(
        ModelWarning,
        "This model has no stored standard errors, so the transitions have no intervals. A fit "
        "stores them only for models of up to 400 parameters. For a larger model, call "
        "inference.standard_errors. If the model was saved by an earlier release, fit it again.",
    ),
    "correlated_residuals": Message(
        ModelWarning,
        "Within a class, a person's values of {name!r} are still correlated (about {size:.2f}). "
        "The model assumes that they are independent. It may therefore find too many classes, and "
        "its standard errors are too small. {remedy}.",
    ),
    "class_of_few_people": Message(
        ModelWarning,
        "Some classes hold only one or two people: class {tiny}. Their curves describe only those "
        "people. Check these people for outliers, or use fewer classes.",
        names_classes=True,
    ),
    "undetermined_curve": Message(
        ModelWarning,
        "The data do not determine all parameters of class {lost}, so those have no standard "
        "errors. This happens if the members of a class hardly ever give some answer, or were "
        "seen at too few times. Give that class a lower degree. For example, degree=[0, 2] makes "
        "the first of two curves flat.",
        names_classes=True,
        parameters=("degree",),
    ),
    "collapsed_curve": Message(
        ModelWarning,
        "The residual variance of {name!r} has shrunk to almost zero in a class or at a time. The "
        "likelihood has no true maximum there. Set residual_variance='shared', or use fewer "
        "classes. Also check for outliers. If many values lie at a limit of the scale, use "
        "families.Censored.",
        parameters=("residual_variance",),
    ),
    "zero_residual_variance": Message(
        ModelWarning,
        "A residual variance of {name!r} is estimated at zero, so it has no standard error. Use a "
        "simpler residual_variance, or a lower degree.",
        parameters=("residual_variance",),
    ),
    "zero_random_variance": Message(
        ModelWarning,
        "The random effects of {name!r} are estimated at a boundary: they have {found}. That is a "
        "valid estimate, but it has no standard error. Simpler random_effects may fit as well.",
        parameters=("random_effects",),
    ),
    "empty_wave": Message(
        ModelWarning,
        "Nobody answered at {blank}, so the transitions into and out of that wave are not "
        "identified. Leave the wave out, or set stationary=True to use the same transitions "
        "between all waves.",
    ),
    "imputer_not_converged": Message(
        ConvergenceWarning,
        "The model did not converge. Set a smaller n_components.",
    ),
    "lost_associations": Message(
        ModelWarning,
        "The model leaves out associations that are in the data, between {named}. The imputed "
        "values lack these associations. Correlations and slopes in the completed tables will "
        "therefore be too small, and their intervals unreliable. {remedy}",
    ),
    "more_classes_than_rows": Message(
        ModelWarning,
        "There are more classes ({n_classes}) than distinct rows ({n_rows}), so the classes are "
        "not identified. Use fewer classes.",
    ),
    "more_groups_alike": Message(
        ModelWarning,
        "Similar warnings apply to {n_more} more of the {structure}.",
    ),
    "nearly_degenerate": Message(
        ModelWarning,
        "A class is nearly degenerate. In {refused_share:.0%} of the sampler's iterations its "
        "variance would have shrunk to almost zero, and the sampler prevented that. The pooled "
        "estimates of this class are therefore unreliable. Use fewer classes or a simpler "
        "covariance_type.",
        parameters=("covariance_type",),
    ),
    "not_converged": Message(
        ConvergenceWarning,
        "The best solution with {size} did not converge in {steps}. {remedy}.",
        parameters=("max_iter", "tol"),
    ),
    "not_identified": Message(
        ModelWarning,
        "The model is not identified: other parameter values fit the data just as well. Do not "
        "interpret these estimates. Use fewer classes or more items.",
    ),
    "overdispersion": Message(
        ModelWarning,
        "Some counts are overdispersed, with a variance far above what a {family} count would "
        "have: {places}. Their standard errors are then too small. Extra classes may reflect only "
        "this variance, and not real groups. {remedy}, or try more classes.",
        parameters=("families",),
        names_classes=True,
    ),
    "passed_over_heap": Message(
        ModelWarning,
        "{start}. In it, a class collapses onto one value of {heaped} that many rows share. If "
        "that value marks a group of its own, treat the column as categorical.",
    ),
    "passed_over_outliers": Message(
        ModelWarning,
        "{start}. In it, one class holds only a few outlying rows. Check {column!r} for outliers, "
        "because they also distort the solution that was kept.",
    ),
    "passed_over_singular": Message(
        ModelWarning,
        "{start}. In it, a class has a singular covariance matrix, in which {heaped} is constant "
        "or follows from other columns. This happens when many rows share the same values. Check "
        "those columns for such values.",
    ),
    "passed_over_spike": Message(
        ModelWarning,
        "{start}. In it, one class fits just a few rows with almost no variance. This can happen "
        "by chance in any data, and needs no action.",
    ),
    "poor_mixing": Message(
        ConvergenceWarning,
        "The imputations are strongly autocorrelated ({autocorrelation:.2f} at thin={thin}): each "
        "resembles the one before. The standard errors may therefore be too small, and are "
        "unreliable. Raise thin, the number of iterations between imputations, or use fewer "
        "classes.",
    ),
    "rare_covariate_level": Message(
        ModelWarning,
        "Some covariates have a very rare level: {covariates}. Fewer than two rows with that "
        "level are expected inside some class, or outside it. The p-values of these covariates "
        "are unreliable. Merge rare levels{other_remedy}.",
    ),
    "repeats_simpler_model": Message(
        ModelWarning,
        "The solution is degenerate. The search could improve on a model with fewer classes or a "
        "simpler covariance_type only when a class collapses onto {where}. These estimates only "
        "repeat that simpler model, so do not report them. Use fewer classes, or a simpler "
        "covariance_type such as 'tied_diag'.",
        parameters=("covariance_type",),
    ),
    "separated_effects": Message(
        ModelWarning,
        "There is separation in the effects of {places}: in some class, an answer never occurs at "
        "some values of the predictor. Those slopes have no finite estimate, so do not interpret "
        "them. Merge rare levels of the predictor, or make the effect the same in all classes.",
    ),
    "separation": Message(
        ModelWarning,
        "There is separation: some values of {covariates} predict perfectly whether a row is in "
        "some class. The coefficients then have no finite estimate, so do not interpret them. "
        "Merge rare levels of the covariate, or drop it.",
    ),
    "singular_covariance": Message(
        ModelWarning,
        "The solution is degenerate, with a singular covariance matrix. Some columns are constant "
        "or determine each other, namely {places}. That inflates the likelihood, so AIC and BIC "
        "mean little. Drop such a column, or use fewer classes or a simpler covariance_type.",
        parameters=("covariance_type",),
        names_classes=True,
    ),
    "small_groups": Message(
        ModelWarning,
        "Some groups of {group!r} are too small for their free parameters: {small}. Merge small "
        "groups, or list more items in invariant so that the groups share their parameters.",
    ),
    "spike": Message(
        ModelWarning,
        "The search found only degenerate solutions, in which a class fits just a few rows with "
        "almost no variance. Use fewer classes.",
    ),
    "stored_widening": Message(
        ModelWarning,
        "This model was stored by release 0.2.0, which made its intervals up to {factor:.2f} "
        "times as wide as Rubin's rules give. Fit it again to get the standard intervals.",
    ),
    "too_many_classes": Message(
        ModelWarning,
        "The model with {n_classes} classes is not identified: {reason}. Other parameter values "
        "fit the data just as well, so do not interpret these estimates. Use fewer classes or "
        "more items.",
    ),
    "twin_classes": Message(
        ModelWarning,
        "Some classes have the same estimates, and so cannot be told apart: {found}. Use fewer "
        "classes.",
        names_classes=True,
    ),
    "unasked_items": Message(
        ModelWarning,
        "Some {structure} have their own parameters for an item, but no answer to it: {blank}. "
        "Those parameters cannot be estimated. They are not counted, and tables leave them blank. "
        "List the item in invariant to give it the same parameters everywhere.",
        parameters=("invariant",),
    ),
    "weak_imputed_classes": Message(
        ModelWarning,
        "The data determine the classes only weakly, so the intervals in pooled_ are unreliable. "
        "In simulations of such data, the 95% interval of a class share held the true value in as "
        "few as 63% of samples. Call inference.standard_errors on em_model_, and report its "
        "profile-likelihood intervals instead.",
    ),
}
