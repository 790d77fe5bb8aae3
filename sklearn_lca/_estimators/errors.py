"""Standard errors of a fitted model, from its information matrix."""

import numpy as np

from .._engine.information import MAX_PARAMETERS, Information
from .._engine.kinds import make_model
from .._engine.patterns import Patterns
from .._engine.threads import Threads
from .._engine.uncertainty import delta_method, invert
from .mixture import Mixture


def information_of(model: Mixture, patterns: Patterns, unit: float | None = None) -> Information:
    engine = make_model(patterns, Threads(), getattr(model, "alpha", 0.0))
    theta, shares = engine.internal(model._parameters), model._posteriors(patterns)[0]
    return Information(engine, theta, shares, patterns.unit if unit is None else unit)


def require_invertible(model: Mixture, remedy: str) -> None:
    if model.n_parameters_ > MAX_PARAMETERS:
        raise ValueError(
            f"The information matrix is computed for at most {MAX_PARAMETERS:,} parameters, and "
            f"the model has {model.n_parameters_:,}. {remedy}"
        )


def analytic_errors(
    information: Information, method: str = "observed", squared_weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Errors and flags in the layout of ``_parameters``. Squared weights make it a sandwich."""
    inverse = invert(information, method)
    covariance = inverse.covariance
    if squared_weights is not None:
        covariance = covariance @ information.outer_product(squared_weights) @ covariance
    return delta_method(information, inverse, covariance)
