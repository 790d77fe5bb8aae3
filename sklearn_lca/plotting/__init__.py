"""Plots of fitted models. They need matplotlib, which is the ``plot`` extra."""

from ._clusters import ClusterDisplay
from ._profiles import ProfileDisplay
from ._residuals import ResidualDisplay
from ._selection import ScreeDisplay, SelectionDisplay
from ._trajectories import TrajectoryDisplay
from ._transitions import TransitionDisplay

__all__ = [
    "ClusterDisplay",
    "ProfileDisplay",
    "ResidualDisplay",
    "ScreeDisplay",
    "SelectionDisplay",
    "TrajectoryDisplay",
    "TransitionDisplay",
]
