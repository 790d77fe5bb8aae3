"""How much wider intervals must be where the rows are few for the model.

Such a fit adapts to its own guesses of the classes. The posteriors come out too sure, and the
information matrix too large. The constants are fitted to simulated tables.
"""

import numpy as np

from .information import Information

HARMLESS = 0.03  # guessed parameters per row
MOST_GUESSED = 9.0  # in one direction; beyond that its own errors are large already
_SLOPE, _WIDEST = 7.0, 2.5
WITHIN_CLASS = 1 / 3  # the part of the widening that the parameters of the items need


def widening(information: Information, n_rows: float) -> float:
    """The factor for intervals of class shares, and of what is averaged over classes."""
    complete = information.complete
    if len(information.theta) == 1 or not len(complete):
        return 1.0
    scale = 1 / np.sqrt(np.abs(complete.diagonal()) + 1e-300)
    values, vectors = np.linalg.eigh(complete * np.outer(scale, scale))
    is_kept = values > 1e-9
    whitening = scale[:, None] * vectors[:, is_kept] / np.sqrt(values[is_kept])
    # In each direction, the share of the information that survives not knowing the classes.
    kept = np.linalg.eigvalsh(whitening.T @ information.observed @ whitening)
    n_guessed = (1 / np.clip(kept, 1 / (1 + MOST_GUESSED), 1) - 1).sum()
    if information.patterns.survey:
        # An undersampled class has so few respondents that its guesses end on the boundary.
        n_held = information.composition.count_parameters(len(information.theta)) - len(kept)
        n_guessed += n_held / 2
    return float(np.clip(1 + _SLOPE * (n_guessed / n_rows - HARMLESS), 1, _WIDEST))
