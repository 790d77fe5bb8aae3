"""Where a model's information matrix can be had, and how far it can be trusted."""

from .._engine.statistics.information import MAX_PARAMETERS, Information
from .._engine.statistics.overfitting import HARMLESS, MOST_GUESSED, widening
from ..exceptions import ModelWarning
from .mixture import MixtureResults

_NOTED_WIDENING, _WARNED_WIDENING, _DOUBTFUL_WIDENING = 1.05, 1.5, 2.2


def require_invertible(model: MixtureResults, remedy: str) -> None:
    if model.n_parameters > MAX_PARAMETERS:
        raise ValueError(
            f"The information matrix is computed for at most {MAX_PARAMETERS:,} parameters, and "
            f"the model has {model.n_parameters:,}. {remedy}"
        )


def interval_widening(model: MixtureResults, information: Information) -> float:
    """One where the rows are plenty, or where nothing can be said of them."""
    n_rows = information.patterns.weighting.n_effective * information.composition.n_waves
    is_plenty = MOST_GUESSED * model.n_parameters <= HARMLESS * n_rows
    if is_plenty or model.n_parameters > MAX_PARAMETERS or not model.is_fitted:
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
