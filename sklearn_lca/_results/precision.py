"""Where a model's information matrix can be had."""

from .._stats.information import MAX_PARAMETERS
from .mixture import MixtureResults


def require_invertible(model: MixtureResults, remedy: str) -> None:
    if model.n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The information matrix is computed for at most {MAX_PARAMETERS:,} parameters, and "
            f"the model has {model.n_parameters:,}. {remedy}"
        )
