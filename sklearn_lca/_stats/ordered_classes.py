"""What a model loses if its classes may differ on an item only in how high they answer."""

import numpy as np
from scipy import special

_N_STEPS = 30


def shift_deviance(counts: np.ndarray) -> float:
    """That of a table of classes by ordered categories, under adjacent-category logits.

    Each step fits the totals of the categories by scaling, and the classes' means by Newton's rule.
    """
    counts = counts[counts.sum(axis=1) > 0][:, counts.sum(axis=0) > 0]
    sizes, scores = counts.sum(axis=1, keepdims=True), np.arange(counts.shape[1])
    logits, means = np.zeros(counts.shape), counts @ scores / sizes[:, 0]
    for _ in range(_N_STEPS):
        logits += np.log(counts.sum(axis=0) / (sizes * special.softmax(logits, 1)).sum(axis=0))
        fitted = special.softmax(logits, axis=1)
        expected = fitted @ scores
        step = (means - expected) / (fitted @ scores**2 - expected**2 + 1e-9)
        logits += np.clip(step, -1, 1)[:, None] * scores
    saturated = special.xlogy(counts, counts / sizes)
    return float(2 * (saturated - counts * special.log_softmax(logits, axis=1)).sum())
