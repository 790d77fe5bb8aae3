"""Information criteria and the entropies of a classification."""

import numpy as np

INFORMATION_CRITERIA = ("aic", "aic3", "bic", "sabic", "caic", "icl")
SWEEP_CRITERIA = (*INFORMATION_CRITERIA, "awe")
UNADJUSTED = ("aic", "bic", "sabic")


def information_criteria(
    log_likelihood: float,
    n_parameters: int,
    n_samples: float,
    classification_entropy: float,
    design_effect: float = 1.0,
) -> dict[str, float]:
    """A design effect multiplies the parameters and divides n.

    For AIC that is the criterion of Lumley and Scott (2015). For the others it is our own
    extension: their BIC rests on a Wald test, which a superfluous class does not have.
    """
    n_effective = n_samples / design_effect
    log_n = np.log(n_effective)
    costs = {
        "aic": 2,
        "aic3": 3,
        "bic": log_n,
        "sabic": np.log((n_effective + 2) / 24),
        "caic": log_n + 1,
        "awe": 2 * log_n + 3,
    }
    penalty = design_effect * n_parameters
    criteria = {name: float(-2 * log_likelihood + penalty * c) for name, c in costs.items()}
    return criteria | {"icl": criteria["bic"] + 2 * classification_entropy}


def unadjusted_criteria(
    log_likelihood: np.ndarray, n_parameters: np.ndarray, n_samples: np.ndarray | float
) -> dict[str, np.ndarray]:
    """Of some models under a survey, with the design ignored as in Mplus."""
    models = np.broadcast(log_likelihood, n_parameters, n_samples)
    found = [information_criteria(fit, size, n, 0) for fit, size, n in models]
    return {f"{name}_unadjusted": np.array([own[name] for own in found]) for name in UNADJUSTED}


def fit_statistics(
    log_likelihood: float,
    entropy: float,
    n_samples: float,
    n_classes: int,
    n_parameters: int,
    design_effect: float = 1.0,
    n_waves: int = 1,
) -> dict[str, float]:
    highest = n_samples * n_waves * np.log(n_classes)
    relative = float(1 - entropy / highest) if n_classes > 1 else np.nan
    return {
        "log_likelihood": log_likelihood,
        "n_parameters": n_parameters,
        "classification_entropy": entropy,
        "relative_entropy": relative,
        **information_criteria(log_likelihood, n_parameters, n_samples, entropy, design_effect),
    }
