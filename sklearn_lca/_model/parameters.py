"""The description of a kind of parameter, from which tables, intervals and plots follow."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

Estimates: TypeAlias = dict[str, np.ndarray]  # by the key of a parameter, each (n_classes, n)


class Parameter(NamedTuple):
    name: str  # in the column "parameter" of a table of estimates
    # A share lies between 0 and 1. A variance is positive, and can make a likelihood unbounded.
    scale: Literal["share", "positive", "variance", "real"]
    heading: str  # of its table in a report
    attribute: str = ""  # of a fitted estimator, if it has one of its own
    item_header: str = "item"  # what its labels in the columns "item" and "category" are
    category_header: str = ""
    is_profile: bool = False  # whether it tells classes apart in plots, and when they are matched
    is_shared: bool = False  # whether all classes have the same value
    is_derived: bool = False  # whether it only follows from the others
    number_format: str = ""  # in tables; by default it follows from the scale
    is_of_clusters: bool = False  # whether it describes cluster classes, and no class of people

    @property
    def table_name(self) -> str:
        """The key of its table in ``Report.tables``."""
        return self.attribute.rstrip("_") or self.name


WEIGHT = Parameter("weight", "share", "Class sizes", "weights_", "")
GROUP_WEIGHT = Parameter("group_weight", "share", "Class sizes by group", "group_weights_", "")
WAVE_WEIGHT = Parameter("wave_weight", "share", "Class sizes by wave", "wave_weights_", "")
TRANSITION = Parameter(
    "transition",
    "share",
    "Transitions, from the class of a row to that of a column",
    "transitions_",
    item_header="",
    category_header="from",
)
GROUP_WAVE_WEIGHT = Parameter(
    "group_wave_weight", "share", "Class sizes by group and wave", "group_wave_weights_", ""
)
GROUP_TRANSITION = TRANSITION._replace(
    name="group_transition", heading="Transitions by group", attribute="group_transitions_"
)
STAYER_SHARE = Parameter(
    "stayer_share", "share", "Share of stayers", "stayer_share_", "", is_shared=True
)
CLUSTER_WEIGHT = Parameter(
    "cluster_weight",
    "share",
    "Sizes of the cluster classes",
    "cluster_weights_",
    "",
    is_of_clusters=True,
)
WEIGHT_BY_CLUSTER_CLASS = Parameter(
    "weight_by_cluster_class",
    "share",
    "Class sizes by cluster class",
    "weights_by_cluster_class_",
    "",
)
COEFFICIENT = Parameter("coefficient", "real", "Class membership", "coef_")
CLUSTER_COEFFICIENT = Parameter(
    "cluster_coefficient", "real", "Cluster class membership", "cluster_coef_", is_of_clusters=True
)
TRANSITION_COEFFICIENT = Parameter(
    "transition_coefficient", "real", "Class entered", "transition_coef_"
)
PROBABILITY = Parameter(
    "probability",
    "share",
    "Response probabilities",
    "probabilities_",
    category_header="category",
    is_profile=True,
)
JOINT_PROBABILITY = Parameter(
    "joint_probability",
    "share",
    "Joint probabilities of dependent items",
    "joint_probabilities_",
    item_header="items",
    category_header="categories",
)
MEAN = Parameter("mean", "real", "Means", "means_", is_profile=True)
VARIANCE = Parameter("variance", "variance", "Variances", "variances_")
COVARIANCE = Parameter(
    "covariance", "real", "Covariances", "covariances_", category_header="other item"
)
RATE = Parameter("rate", "positive", "Rates", "rates_", is_profile=True)
EFFECT = Parameter("effect", "real", "Direct effects", category_header="term")
INTERCEPT = Parameter(
    "intercept", "real", "Intercepts of the effects", category_header="category", is_derived=True
)
TRAJECTORY = Parameter(
    "trajectory", "real", "Coefficients of the curves", "trajectory_coef_", category_header="term"
)
ZERO_TRAJECTORY = Parameter(
    "zero_trajectory", "real", "Log-odds of an extra zero", "zero_coef_", category_header="term"
)
FITTED_MEAN = Parameter(
    "fitted_mean",
    "real",
    "Means at the first, the middle and the last time",
    category_header="time",
    is_profile=True,
    is_derived=True,
)
RANDOM_VARIANCE = Parameter(
    "random_variance", "positive", "Variances of the random effects", category_header="effect"
)
RANDOM_COVARIANCE = Parameter(
    "random_covariance", "real", "Covariance of the random effects", category_header="effects"
)
RESIDUAL_VARIANCE = Parameter(
    "residual_variance", "positive", "Residual variances", category_header="time"
)

_CLASS_SHARES = (
    *(WEIGHT, GROUP_WEIGHT, WAVE_WEIGHT, GROUP_WAVE_WEIGHT),
    *(STAYER_SHARE, TRANSITION, GROUP_TRANSITION, CLUSTER_WEIGHT, WEIGHT_BY_CLUSTER_CLASS),
)
CLASS_SHARES = tuple(p.name for p in _CLASS_SHARES)
COEFFICIENTS = COEFFICIENT.name, TRANSITION_COEFFICIENT.name, CLUSTER_COEFFICIENT.name
# By name. Each family adds its own, so a name must mean the same in all that use it.
PARAMETERS = {
    p.name: p
    for p in (
        *(*_CLASS_SHARES, COEFFICIENT, TRANSITION_COEFFICIENT, CLUSTER_COEFFICIENT),
        *(TRAJECTORY, ZERO_TRAJECTORY, FITTED_MEAN),
        *(RANDOM_VARIANCE, RANDOM_COVARIANCE, RESIDUAL_VARIANCE),
        *(PROBABILITY, JOINT_PROBABILITY, MEAN, VARIANCE, COVARIANCE, RATE, INTERCEPT, EFFECT),
    )
}


def are_shares(names: np.ndarray | str) -> np.ndarray:
    """Which entries of the column "parameter" lie between 0 and 1."""
    return np.isin(names, [p.name for p in PARAMETERS.values() if p.scale == "share"])
