"""Find hidden groups in data, with latent class models that work as scikit-learn estimators.

Start with ``LatentClassAnalysis`` to fit a model, and with ``EntropyClassSelector`` to choose its
number of classes. ``write_report`` writes the whole analysis as an HTML page.
"""

from . import datasets, exceptions, families, inference, metrics, plotting
from ._data.constraints import Equal, Fixed, FixedTransition
from ._data.effects import Effect
from ._data.survey import Survey
from ._estimators.imputer import LatentClassImputer
from ._estimators.kmodes import KModes
from ._estimators.kprototypes import KPrototypes
from ._estimators.lca import LatentClassAnalysis
from ._estimators.lta import LatentTransitionAnalysis
from ._estimators.multilevel import MultilevelLCA
from ._estimators.multiple_imputation import MultipleImputationLCA
from ._estimators.trajectories import LatentTrajectoryAnalysis
from ._report.page import write_report
from ._selection.goodness import GoodnessOfFitSearch
from ._selection.selector import EntropyClassSelector
from ._version import __version__ as __version__

__all__ = [
    "Effect",
    "EntropyClassSelector",
    "Equal",
    "Fixed",
    "FixedTransition",
    "GoodnessOfFitSearch",
    "KModes",
    "KPrototypes",
    "LatentClassAnalysis",
    "LatentClassImputer",
    "LatentTrajectoryAnalysis",
    "LatentTransitionAnalysis",
    "MultilevelLCA",
    "MultipleImputationLCA",
    "Survey",
    "datasets",
    "exceptions",
    "families",
    "inference",
    "metrics",
    "plotting",
    "write_report",
]
