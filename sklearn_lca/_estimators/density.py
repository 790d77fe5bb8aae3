"""Choose a latent class model that only has to describe a table, as one for imputation does.

AIC or AIC3 decides, because too few classes lose associations and too many do little harm (Vermunt,
van Ginkel, van der Ark and Sijtsma, 2008).
"""

from collections.abc import Callable, Sequence
from typing import Any

from .._data.sample import Sample
from .._kernels.threads import Threads
from .._results.unfit import refuse_unfit
from .lca import LatentClassAnalysis

SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50)
QUICK_SEARCH: dict[str, Any] = {"n_init": 5, "refine": False, "tol": 1e-7}


def refuse_covariances(model: LatentClassAnalysis, sample: Sample) -> None:
    """If the table cannot estimate those of a model that has borrowed it."""
    if model._roles["continuous"]:
        specification = model._model(sample.patterns, Threads()).specification
        refuse_unfit(specification, sample.patterns, model._reader.schema.label())


def fit_sizes(
    fit: Callable[[int], LatentClassAnalysis], sizes: Sequence[int], criterion: str = "aic"
) -> list[LatentClassAnalysis]:
    """Fit ever more classes, until two sizes in turn bring no gain."""
    models: list[LatentClassAnalysis] = []
    for size in sizes:
        models.append(fit(size))
        if models.index(best_density(models, criterion)) < len(models) - 2:
            break
    return models


def best_density(models: list[LatentClassAnalysis], criterion: str = "aic") -> LatentClassAnalysis:
    """As in the selector, a collapsed class competes only if no sound model finds classes."""

    def loss(model: LatentClassAnalysis) -> float:
        found = model._results.estimated
        return found.statistics[criterion] + 2 * found.degenerate_gain

    ranked = sorted(models, key=loss)
    sound = [model for model in ranked if not is_degenerate(model)]
    return sound[0] if sound and sound[0].n_components > 1 else ranked[0]


def is_degenerate(model: LatentClassAnalysis) -> bool:
    return model._results.estimated.is_degenerate
