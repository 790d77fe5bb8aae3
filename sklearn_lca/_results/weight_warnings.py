"""Say what goes wrong where sampling weights are read as counts."""

from .._engine.patterns import Patterns
from .._messages import warn_all
from ..exceptions import ModelWarning

_NO_TEST = "which have no form for such weights. Test a model that was fitted without them"
# For each kind of result, the end of a sentence that begins "If that is what they are, ".
_CONSEQUENCES = {
    "criteria": (
        "the information criteria do not hold: scale the weights to sum to the number of rows, "
        "and even then expect them to favour too many classes"
    ),
    "selector": (
        "no criterion holds. Scale them to sum to the number of respondents, and the default "
        "entropy criterion will allow for them"
    ),
    "scaled_selector": "only the default entropy criterion allows for them",
    "errors": "these errors and intervals do not hold. Use method='sandwich' of standard_errors",
    "three_step": "these errors and tests do not hold. Set sampling_weights=True",
    "tests": f"do not trust these statistics and p-values, {_NO_TEST}",
    "imputation": "the pooled errors do not hold. Impute without weights, and weight the analysis",
    "imputer": "AIC takes too many classes. Set n_components, or fit without weights",
    "report": (
        "the model's estimates hold, but not its information criteria, errors or p-values. For "
        "errors, use inference.standard_errors(method='sandwich')"
    ),
}


def weight_warnings(caveat: str | None, result: str) -> list[Warning]:
    return (
        [ModelWarning(f"{caveat} If that is what they are, {_CONSEQUENCES[result]}.")]
        if caveat
        else []
    )


def warn_of_weights(patterns: Patterns, result: str) -> None:
    warn_all(weight_warnings(patterns.weighting.caveat, result))
