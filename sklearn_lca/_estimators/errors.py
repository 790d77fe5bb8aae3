"""Standard errors of a fitted model, from its information matrix."""

import numpy as np

from .._engine.information import MAX_PARAMETERS, Information
from .._engine.kinds import make_model
from .._engine.overfitting import HARMLESS, MOST_GUESSED, widening
from .._engine.patterns import Patterns
from .._engine.threads import Threads
from .._engine.uncertainty import delta_method, invert
from ..exceptions import ModelWarning
from .mixture import Mixture

_NOTED_WIDENING, _WARNED_WIDENING, _DOUBTFUL_WIDENING = 1.05, 1.5, 2.2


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


def interval_widening(model: Mixture, information: Information, n_rows: float) -> float:
    """One where the rows are plenty, or where nothing can be said of them."""
    is_plenty = MOST_GUESSED * model.n_parameters_ <= HARMLESS * n_rows
    if is_plenty or model.n_parameters_ > MAX_PARAMETERS or not hasattr(model, "log_likelihood_"):
        return 1.0
    return widening(information, n_rows)


def explain_widening(factor: float) -> list[str]:
    note = (
        "The rows are few for this model, which makes its standard errors too small. The intervals "
        f"allow for that, and are up to {factor:.2f} times as wide as those errors imply."
    )
    if factor > _DOUBTFUL_WIDENING:
        note += " Even so they are unreliable: use fewer classes, or merge categories."
    return [note] * (factor > _NOTED_WIDENING)


def widening_warnings(factor: float) -> list[Warning]:
    return [ModelWarning(note) for note in explain_widening(factor) if factor > _WARNED_WIDENING]


def analytic_errors(
    information: Information, method: str = "observed", squared_weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Errors and flags in the layout of ``_parameters``. Squared weights make it a sandwich."""
    inverse = invert(information, method)
    covariance = inverse.covariance
    if squared_weights is not None:
        covariance = covariance @ information.outer_product(squared_weights) @ covariance
    return delta_method(information, inverse, covariance)
