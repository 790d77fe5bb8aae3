"""Find the slopes of direct effects about which the data say nothing."""

import numpy as np

from .links import Links

_NO_INFORMATION = 0.01  # a standard error of 10 for a change of one standard deviation
_RIDGE = 1e-6


def separated_terms(products: np.ndarray, links: Links) -> np.ndarray:
    """From each class's summed products of one item's scores, as ``(n_classes, size, size)``.

    Under separation a slope and the location run off together, so it takes the inverse to see it.
    """
    n_classes, size, _ = products.shape
    numbers = np.arange(size) + size * np.arange(n_classes)[:, None] * ~links.is_shared
    information = _RIDGE * np.eye(n_classes * size)
    np.add.at(information, (numbers[:, :, None], numbers[:, None]), products)
    variances = np.linalg.inv(information).diagonal()[numbers[:, links.effects]]
    is_lost = (variances > 1 / _NO_INFORMATION).reshape(n_classes, links.n_terms, -1)
    return np.flatnonzero(is_lost.any(axis=(0, 2)))
