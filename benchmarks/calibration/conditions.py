"""The populations that the calibration suite samples from."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from benchmarks.random_tables import draw_categories

# For each item, the classes that favour its last category; the others favour the first.
FAVOURED = np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0], [1, 0, 0], [0, 1, 0]]
)
SLOPES = np.array([0, 0.6, -0.5])
MEANS = np.array([0, 1, -1.0])
SPREADS = np.array([1, 1.3, 0.8])


class Condition(NamedTuple):
    n_rows: int = 2000
    shares: tuple = (0.5, 0.3, 0.2)
    separations: tuple = (0.66, 0.66)  # for two classes on few items, and for three
    n_levels: int = 2
    gaps: str = ""  # what decides how many answers a row lacks
    is_rare: bool = False  # whether outcomes, and the binary predictor, are rare

    @property
    def rates(self):
        return np.array([0.01, 0.02, 0.04] if self.is_rare else [0.3, 0.5, 0.6])

    def probabilities(self, n_items, n_classes):
        favoured = FAVOURED[:n_items, :n_classes, None] * (self.n_levels - 1)
        is_favoured = favoured == np.arange(self.n_levels)
        separation = self.separations[n_classes - 2]
        return (1 - separation) / self.n_levels + separation * is_favoured


CONDITIONS = {
    "clean": Condition(),
    "gaps by group": Condition(gaps="group"),
    "gaps by answer": Condition(gaps="answer"),
    "5% class": Condition(n_rows=1000, shares=(0.6, 0.35, 0.05)),
    "weak": Condition(n_rows=600, separations=(0.55, 0.48)),
    "n = 300": Condition(n_rows=300),
    "10 levels": Condition(n_rows=500, n_levels=10, separations=(0.6, 0.5)),
    "rare": Condition(n_rows=1000, is_rare=True),
}


class Sample:
    """Rows of one condition, with variables that are related to the classes and some that are not.

    A model of two classes merges the first two shares. With ``slopes`` the classes depend on
    ``predictor``, and ``shares`` are those at its mean.
    """

    def __init__(self, condition, seed, n_items=8, n_classes=3, slopes=False):
        self.condition, self.seed, self.n_classes = condition, seed, n_classes
        self.rng = rng = np.random.default_rng([seed, n_items, n_classes, slopes])
        n_rows, shares = condition.n_rows, np.array(condition.shares)
        self.shares = shares if n_classes == 3 else np.array([shares[:2].sum(), shares[2]])
        self.slopes = slopes * SLOPES[:n_classes]
        self.predictor = rng.standard_normal(n_rows)
        self.priors = softmax(np.log(self.shares) + np.outer(self.predictor, self.slopes), axis=1)
        self.classes = draw_categories(self.priors, rng)
        self.probabilities = condition.probabilities(n_items, n_classes)
        answers = [draw_categories(table[self.classes], rng) for table in self.probabilities]
        self.group = rng.random(n_rows) < (0.03 if condition.is_rare else 0.5)
        self.X = self.with_gaps(np.column_stack(answers).astype(float))

    def with_gaps(self, X):
        """Half of the rows lack 5% of their cells and the others 50%; the first item is kept."""
        if not self.condition.gaps:
            return X
        is_hit = self.group if self.condition.gaps == "group" else X[:, 0] == 0
        is_lost = self.rng.random(X.shape) < np.where(is_hit, 0.5, 0.05)[:, None]
        is_lost[:, 0] = False
        return np.where(is_lost, np.nan, X)

    @cached_property
    def measure(self):
        return self.rng.normal(MEANS[self.classes], SPREADS[self.classes])

    def number(self, means):
        """An outcome of unequal variances that also follows the group; if rare, mostly zeros."""
        if self.condition.is_rare:
            amounts = self.rng.exponential(20, len(self.classes)) * (
                self.rng.random(len(self.X)) < 0.05
            )
            return amounts * (1 + means[self.classes] / 2), 1 + means / 2
        noise = self.rng.normal(0, SPREADS[self.classes])
        return means[self.classes] + noise + self.group - 0.5, means

    def event(self, rates):
        return self.rng.random(len(self.classes)) < rates[self.classes]
