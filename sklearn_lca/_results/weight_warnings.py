"""Say what goes wrong where sampling weights are read as counts."""

from .._diagnostics.diagnostic import make_warning
from .._messages import warn_all
from .._rows.patterns import Patterns

_DECLARE = "Put the weights in X, and declare them: LatentClassAnalysis(survey=Survey(weight=...))"
# For each kind of result, the end of a sentence that begins "If that is what they are, ".
_CONSEQUENCES = {
    "criteria": f"the information criteria do not hold. {_DECLARE}",
    "selector": f"no criterion holds. {_DECLARE}",
    "scaled_selector": f"only the default entropy criterion allows for them. {_DECLARE}",
    "errors": f"these errors and intervals do not hold. {_DECLARE}; or use method='sandwich'",
    "three_step": f"these errors and tests do not hold. {_DECLARE}; or set sampling_weights=True",
    "tests": f"do not trust these statistics and p-values. {_DECLARE}",
    "imputation": (
        "the pooled errors do not hold. Impute without weights and weight the analysis, or use "
        "LatentClassAnalysis(survey=Survey(weight=...)), which takes gaps as they are"
    ),
    "imputer": (
        "AIC takes too many classes. Fit without weights, or set n_components to what the selector "
        "chooses for LatentClassAnalysis(survey=Survey(weight=...))"
    ),
    "multilevel": (
        "no result of a multilevel model holds, because they make each cluster seem larger than it "
        "is. Fit without them, and put the columns that they were made from into covariates"
    ),
    "report": (
        "the model's estimates hold, but not its information criteria, errors or p-values. "
        f"{_DECLARE}"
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
