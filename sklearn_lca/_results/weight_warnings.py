"""Say what goes wrong where sampling weights are read as counts."""

from .._diagnostics.diagnostic import make_warning
from .._messages import warn_all
from .._rows.patterns import Patterns

_DECLARE = "Put the weights in X, and declare them: LatentClassAnalysis(survey=Survey(weight=...))"
# For each kind of result, the end of a sentence that begins "If that is what they are, ".
_CONSEQUENCES = {
    "criteria": (f"the information criteria, such as AIC and BIC, are not valid. {_DECLARE}"),
    "selector": f"none of the criteria is valid. {_DECLARE}",
    "scaled_selector": f"only the default entropy criterion allows for them. {_DECLARE}",
    "errors": (
        f"these standard errors and intervals are not valid. {_DECLARE}. Or use method='sandwich'"
    ),
    "three_step": (
        f"these standard errors and tests are not valid. {_DECLARE}. Or set sampling_weights=True"
    ),
    "tests": f"do not trust these statistics and p-values. {_DECLARE}",
    "imputation": (
        "the pooled standard errors are not valid. Impute without weights and weight the "
        "analysis. Or use LatentClassAnalysis(survey=Survey(weight=...)), which needs no "
        "imputation"
    ),
    "imputer": (
        "AIC takes too many classes. Fit without weights, or set n_components to what the selector "
        "chooses for LatentClassAnalysis(survey=Survey(weight=...))"
    ),
    "multilevel": (
        "no result of a multilevel model is valid, because they make each cluster seem larger "
        "than it is. Fit without them, and put the columns that they were made from into "
        "covariates"
    ),
    "report": (
        "the model's estimates are valid, but its information criteria, standard errors and "
        f"p-values are not. {_DECLARE}"
    ),
}


def weight_warnings(caveat: str | None, result: str) -> list[Warning]:
    return (
        [make_warning("weights_not_counts", caveat=caveat, consequences=_CONSEQUENCES[result])]
        if caveat
        else []
    )


def warn_of_weights(patterns: Patterns, result: str) -> None:
    result = result if patterns.clusters is None else "multilevel"
    warn_all(weight_warnings(patterns.weighting.caveat, result))
