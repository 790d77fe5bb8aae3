"""Line up the classes of two fits."""

import numpy as np
from sklearn.base import BaseEstimator

from .._interface import centres_of
from .._messages import quoted
from .._optimize.optima import match_classes as closest_order
from .._stats.alignment import profiles


def match_classes(reference: BaseEstimator, model: BaseEstimator) -> np.ndarray:
    """Find which class of one model corresponds to each class of another.

    Two fits may find the same classes under different numbers. Pass the result to ``model.relabel``
    to number them as in ``reference``.

    Classes are matched by their answers to the items that both models have. Items are recognised by
    name, and categories by label. The closest match is returned even if it is poor, so compare the
    two models yourself as well.

    Parameters
    ----------
    reference, model : estimators
        Fitted models with the same number of classes, or searches or pipelines that hold them.

    Returns
    -------
    ndarray of shape (n_classes,)
        For each class of ``reference``, the number of its match in ``model``.

    Examples
    --------
    After relabelling, models of two halves of the data agree on the class of most rows.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_house_votes().data
    >>> first = LatentClassAnalysis(2, random_state=0).fit(X[:200]).relabel([1, 0])
    >>> second = LatentClassAnalysis(2, random_state=0).fit(X[200:])
    >>> second = second.relabel(metrics.match_classes(first, second))
    >>> bool((first.predict(X[:200]) == second.predict(X[:200])).mean() > 0.9)
    True
    """
    found = centres_of(reference), centres_of(model)
    sizes = [len(next(iter(own.values()))) for own in found]
    if sizes[0] != sizes[1]:
        raise ValueError(
            f"The models must have the same number of classes; they have {sizes[0]} and "
            f"{sizes[1]}. Refit one of them."
        )
    shared = {key[:2] for key in found[0].keys() & found[1].keys()}
    if not shared:
        items = (quoted(dict.fromkeys(item for _, item, _ in own)) for own in found)
        raise ValueError(
            "The models have no item in common, with the same name and categories: one has "
            f"{', and the other '.join(items)}. Give the same items the same column names and "
            "labels."
        )
    # A category that one sample lacks has a probability of zero there.
    keys = [key for key in found[0] | found[1] if key[:2] in shared]
    absent, kinds = np.zeros(sizes[0]), {kind for kind, _, _ in keys}
    first, second = (
        {
            kind: np.transpose([own.get(key, absent) for key in keys if key[0] == kind])
            for kind in kinds
        }
        for own in found
    )
    return closest_order(profiles(first, first), profiles(second, first))
