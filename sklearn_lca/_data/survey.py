"""The declaration of a sample's design. Stored estimators import it from here."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._types import ColumnRefs


@dataclass(frozen=True, repr=False)
class Survey:
    """The columns of X that say how its rows were sampled, by name or by position.

    Given as ``survey`` to :class:`LatentClassAnalysis`, it is obeyed by every error, test and
    criterion of that model. ``predict`` takes X with or without these columns.

    Parameters
    ----------
    weight : str or int, default=None
        Sampling weights, of any scale. A zero puts a row outside the population that is analysed,
        and keeps it in the design.
    strata : str, int or list of those, default=None
        The stratum of each row. Of several columns, each combination is a stratum.
    cluster : str or int, default=None
        The primary sampling unit. Its labels need only differ within a stratum.
    replicate_weights : list of str or int, default=None
        Full weights, and not factors, as public files have them in place of strata and clusters.
    replicate_scale : float or list of floats, default=None
        What the squared deviation of each replicate is multiplied by; needed with those. For R
        replicates it is (R - 1) / R for an unstratified jackknife, 1 for a paired one, and
        1 / (R (1 - rho)²) for Fay's method.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, Survey
    >>> LatentClassAnalysis(3, survey=Survey(weight="wt", cluster="school")).survey
    Survey(weight='wt', cluster='school')
    """

    weight: str | int | None = None
    strata: ColumnRefs = None
    cluster: str | int | None = None
    replicate_weights: ColumnRefs = None
    replicate_scale: float | Sequence[float] | None = None

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Survey({', '.join(given)})"
