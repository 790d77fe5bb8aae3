"""The warnings about a fitted model."""

from sklearn.exceptions import ConvergenceWarning

from ..exceptions import DataWarning, ModelWarning
from .message import Message

MODEL_MESSAGES = {
    "class_absent_at_wave": Message(
        ModelWarning,
        "Nobody is in {empty}, so the transitions out of it at that step are not identified. Do "
        "not report those, or set stationary=True.",
        names_classes=True,
    ),
    "cluster_classes_of_one_class": Message(
        ModelWarning,
        "With one class of people, the cluster classes have nothing to differ in, so their sizes "
        "mean nothing. Use more classes, or set n_cluster_components=1.",
    ),
    "clusters_too_small": Message(
        ModelWarning,
        "The largest cluster has {largest}, which is too few to tell {size} cluster classes apart. "
        "Other sizes and mixes fit just as well, so do not interpret these. Check the cluster "
        "column, or use fewer cluster classes.",
    ),
    "empty_cluster_classes": Message(
        ModelWarning,
        "Some cluster classes hold less than half a cluster: number {empty}, as the fit counted "
        "them. Use fewer cluster classes.",
    ),
    "twin_cluster_classes": Message(
        ModelWarning,
        "Some cluster classes have the same mix of people: numbers {found}, as the fit counted "
        "them. Use fewer cluster classes.",
    ),
    "clusters_not_converged": Message(
        ConvergenceWarning,
        "The clusters did not converge in {steps}. Raise max_iter.",
        parameters=("max_iter",),
    ),
    "collapsed_variance": Message(
        ModelWarning,
        "The solution is degenerate, because some variances have collapsed onto a single value: "
        "{places}. Its likelihood and criteria then mean little. Check the column for outliers. "
        "If many rows share one value, use fewer classes or a simpler covariance_type, or treat "
        "the column as categorical.",
        parameters=("covariance_type",),
        names_classes=True,
    ),
    "doubtful_family": Message(DataWarning, "Column {name!r} is {title}, but {doubt}"),
    "empty_classes": Message(
        ModelWarning,
        "The model has {classes} ({empty}), with less than half a row. Use fewer classes.",
        names_classes=True,
    ),
    "empty_clusters": Message(
        ModelWarning,
        "{cause}, so {empty} empty. Use fewer clusters.",
    ),
    "unsteady_integral": Message(
        ConvergenceWarning,
        "The random intercept could not be integrated precisely: the log-likelihood still changed "
        "by {change:.2g} when the nodes were doubled. Some loading is very large, so an item may "
        "hardly vary within people. Look at loadings_, and leave that item out.",
    ),
    "no_kept_errors": Message(
        ModelWarning,
        "This model kept no errors, so the transitions have no intervals. A fit keeps them for up "
        "to 400 parameters. Fit it again if it was stored by an earlier release, or else "
        "call inference.standard_errors.",
    ),
    "correlated_residuals": Message(
        ModelWarning,
        "Within a class, a person's values of {name!r} are still correlated (about {size:.2f}). "
        "The model takes them for independent, so it invents classes to absorb that, and its "
        "errors are too small. {remedy}.",
    ),
    "class_of_few_people": Message(
        ModelWarning,
        "Some classes hold only one or two people: class {tiny}. Their curves describe just those. "
        "Check these people for outliers, or use fewer classes.",
        names_classes=True,
    ),
    "undetermined_curve": Message(
        ModelWarning,
        "The data do not determine all parameters of class {lost}, so those have no errors. That "
        "happens if its members hardly ever give some answer, or were seen at too few times. Give "
        "that class a lower degree, as in degree=[0, 2].",
        names_classes=True,
        parameters=("degree",),
    ),
    "collapsed_curve": Message(
        ModelWarning,
        "The residual variance of {name!r} has shrunk to almost zero in a class or at a time, so "
        "the likelihood has no true maximum there. Set residual_variance='shared', or use fewer "
        "classes. Check for outliers too; and if many values lie at a limit of the scale, use "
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
        "identified. Leave the wave out, or set stationary=True.",
    ),
    "imputer_not_converged": Message(
        ConvergenceWarning,
        "The model did not converge. Set a smaller n_components.",
    ),
    "lost_associations": Message(
        ModelWarning,
        "The model leaves out associations that the table has, between {named}. The imputed "
        "values lack them, so correlations and slopes in the completed tables will be too small, "
        "and their intervals unreliable. {remedy}",
    ),
    "more_classes_than_rows": Message(
        ModelWarning,
        "There are more classes ({n_classes}) than distinct rows ({n_rows}), so the classes "
        "are not identified. Use fewer.",
    ),
    "more_groups_alike": Message(
        ModelWarning,
        "The like holds in {n_more} more of the {structure}.",
    ),
    "nearly_degenerate": Message(
        ModelWarning,
        "A class is nearly degenerate. In {refused_share:.0%} of the sweeps it would have "
        "collapsed onto one value, and was held back. So its pooled estimates are unreliable. Use "
        "fewer classes or a simpler covariance_type.",
        parameters=("covariance_type",),
    ),
    "not_converged": Message(
        ConvergenceWarning,
        "The best solution with {size} did not converge in {steps}. {remedy}.",
        parameters=("max_iter", "tol"),
    ),
    "not_identified": Message(
        ModelWarning,
        "The model is not identified: other values fit just as well, so do not interpret these. "
        "Use fewer classes or more items.",
    ),
    "overdispersion": Message(
        ModelWarning,
        "Some counts are overdispersed, with a variance far above what a {family} count would "
        "have: {places}. Their standard errors are then too small, and further classes may only "
        "stand for this spread. {remedy}, or try more classes.",
        parameters=("families",),
        names_classes=True,
    ),
    "passed_over_heap": Message(
        ModelWarning,
        "{start}: a class collapses onto one heaped value of {heaped}. If that value marks a "
        "group of its own, treat the column as categorical.",
    ),
    "passed_over_outliers": Message(
        ModelWarning,
        "{start}: it spends a class on a few outlying rows. Check {column!r} for outliers, which "
        "also distort the solution that was kept.",
    ),
    "passed_over_singular": Message(
        ModelWarning,
        "{start}: a class has a singular covariance, in which {heaped} is constant or follows "
        "from other columns, as happens where values are heaped.",
    ),
    "passed_over_spike": Message(
        ModelWarning,
        "{start}: a class is a narrow spike on a few rows, as chance allows.",
    ),
    "poor_mixing": Message(
        ConvergenceWarning,
        "The imputations are strongly autocorrelated ({autocorrelation:.2f} at thin={thin}), so "
        "the standard errors may be too small and are unreliable. Raise thin, or use fewer "
        "classes.",
    ),
    "rare_covariate_level": Message(
        ModelWarning,
        "Some covariates have a level so rare that fewer than two of its rows are expected to "
        "enter or miss some class: {covariates}. Their p-values are unreliable. Merge rare "
        "levels{other_remedy}.",
    ),
    "repeats_simpler_model": Message(
        ModelWarning,
        "The solution is degenerate. The search found none that improves on a model with fewer "
        "classes or a simpler covariance_type, unless a class collapses onto {where}. These "
        "estimates only repeat that simpler model, so do not report them. Use fewer classes, or a "
        "simpler covariance_type such as 'tied_diag'.",
        parameters=("covariance_type",),
    ),
    "separated_effects": Message(
        ModelWarning,
        "There is separation in the effects of {places}: in some class, an answer never occurs at "
        "some values of the predictor. Those slopes grow without bound and mean nothing. Merge "
        "rare levels, make the effect the same in all classes, or drop it.",
    ),
    "separation": Message(
        ModelWarning,
        "There is separation: some values of {covariates} rule a class in or out, so the "
        "coefficients grow without bound and mean nothing. Merge rare levels, drop the covariate, "
        "or use fewer classes.",
    ),
    "singular_covariance": Message(
        ModelWarning,
        "The solution is degenerate, with a singular covariance: some columns are constant or "
        "determine each other, namely {places}. Its likelihood and criteria then mean little. "
        "Drop such a column, or use fewer classes or a simpler covariance_type.",
        parameters=("covariance_type",),
        names_classes=True,
    ),
    "small_groups": Message(
        ModelWarning,
        "Some groups of {group!r} are too small for their free parameters: {small}. Merge groups, "
        "or use fewer classes or more invariant items.",
    ),
    "spike": Message(
        ModelWarning,
        "The search found only degenerate solutions, in which a class is a narrow spike on a few "
        "rows. Use fewer classes.",
    ),
    "stored_widening": Message(
        ModelWarning,
        "This model was stored by release 0.2.0, which made its intervals up to {factor:.2f} "
        "times as wide as Rubin's rules give. Fit it again for the plain ones.",
    ),
    "too_many_classes": Message(
        ModelWarning,
        "The model with {n_classes} classes is not identified: {reason}. Other values fit just as "
        "well, so do not interpret these. Use fewer classes or more items.",
    ),
    "twin_classes": Message(
        ModelWarning,
        "Some classes are twins, with the same estimates: {found}. Use fewer classes.",
        names_classes=True,
    ),
    "unasked_items": Message(
        ModelWarning,
        "Some {structure} have no answer to an item that is free in them: {blank}. Those "
        "parameters are not counted, and tables leave them blank. To give them those of the "
        "others, list the item in invariant.",
        parameters=("invariant",),
    ),
    "weak_imputed_classes": Message(
        ModelWarning,
        "The data determine the classes only weakly, so the intervals in pooled_ are unreliable. "
        "On such tables a share's 95% interval has covered in as few as 63% of samples. Report "
        "the profile intervals that standard_errors gives for em_model_.",
    ),
}
