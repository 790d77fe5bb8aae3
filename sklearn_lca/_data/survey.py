"""The declaration of a sample's design. Stored estimators import it from here."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._types import ColumnRefs


@dataclass(frozen=True, repr=False)
class Survey:
    """Describe how a survey was sampled, by naming its columns of weights, strata and clusters.

    Pass it as ``survey`` to :class:`LatentClassAnalysis` or another latent class model. The
    estimates then use the weights. Standard errors, tests and information criteria allow for the
    design. Give each column by its name or position in X. ``predict`` accepts X with or without
    these columns.

    Parameters
    ----------
    weight : str or int, default=None
        The sampling weights, on any scale. To analyse a subpopulation, give the other rows a weight
        of zero. They then still count in the design.
    strata : str, int or list of those, default=None
        The stratum of each row. If you give several columns, each combination of their values is a
        stratum.
    cluster : str or int, default=None
        The primary sampling unit of each row, such as a school. Different strata may reuse the same
        labels.
    replicate_weights : list of str or int, default=None
        The replicate weights that public data files provide in place of strata and clusters. They
        must be full weights, and not factors by which to multiply ``weight``.
    replicate_scale : float or list of floats, default=None
        The multiplier of each replicate's squared deviation in the variance. It is required with
        ``replicate_weights``. For R replicates it is (R - 1) / R for an unstratified jackknife, 1
        for a paired one, and 1 / (R (1 - rho)²) for Fay's method.

    Examples
    --------
    The two classes are equally common in the population, but the second was sampled at a quarter of
    the rate. The weights in column 6 correct for that.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis, Survey, datasets
    >>> X, classes = datasets.make_latent_classes(1000, 6, 2, weights=[0.8, 0.2], random_state=0)
    >>> LatentClassAnalysis(2, random_state=0).fit(X).weights_.round(1)
    array([0.8, 0.2])
    >>> weighted = np.column_stack([X, np.where(classes == 1, 4, 1)])
    >>> model = LatentClassAnalysis(2, survey=Survey(weight=6), random_state=0)
    >>> model.fit(weighted).weights_.round(1)
    array([0.5, 0.5])
    """

    weight: str | int | None = None
    strata: ColumnRefs = None
    cluster: str | int | None = None
    replicate_weights: ColumnRefs = None
    replicate_scale: float | Sequence[float] | None = None

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Survey({', '.join(given)})"
