"""The populations that the calibration suite samples from."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard
from scipy.special import ndtr, ndtri, softmax

from benchmarks.random_tables import draw_categories
from sklearn_lca import Survey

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
    departure: float = 0.0  # one makes every null hypothesis false, to measure power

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
        self.rng = np.random.default_rng([seed, n_items, n_classes, slopes])
        n_rows, shares = condition.n_rows, np.array(condition.shares)
        self.shares = shares if n_classes == 3 else np.array([shares[:2].sum(), shares[2]])
        self.slopes = slopes * SLOPES[:n_classes]
        self.predictor = self.draw_predictor(n_rows)
        self.priors = softmax(np.log(self.shares) + np.outer(self.predictor, self.slopes), axis=1)
        self.classes = self.draw_classes()
        self.probabilities = condition.probabilities(n_items, n_classes)
        answers = [self.draw_answers(table[self.classes]) for table in self.probabilities]
        in_group = 1 + 0.25 * condition.departure * MEANS[self.classes]
        self.group = self.draw_uniform(n_rows) < (0.03 if condition.is_rare else 0.5) * in_group
        self.X = self.with_gaps(np.column_stack(answers).astype(float))

    def draw_predictor(self, n_rows):
        return self.rng.standard_normal(n_rows)

    def draw_uniform(self, n_rows):
        return self.rng.random(n_rows)

    def draw_classes(self):
        return draw_categories(self.priors, self.rng)

    def draw_answers(self, probabilities):
        return draw_categories(probabilities, self.rng)

    def with_gaps(self, X):
        """Half of the rows lack 5% of their cells and the others 50%; the first item is kept."""
        if not self.condition.gaps:
            return X
        is_hit = self.group if self.condition.gaps == "group" else X[:, 0] == 0
        is_lost = self.rng.random(X.shape) < np.where(is_hit, 0.5, 0.05)[:, None]
        is_lost[:, 0] = False
        return np.where(is_lost, np.nan, X)

    @cached_property
    def quadrature(self):
        """Values of the predictor, their probabilities, and the classes' at each."""
        grid, mass = np.polynomial.hermite_e.hermegauss(40)
        priors = softmax(np.log(self.shares) + np.outer(grid, self.slopes), axis=1)
        return grid, mass / mass.sum(), priors

    @property
    def population_shares(self):
        return self.quadrature[1] @ self.quadrature[2]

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

    @property
    def null_means(self):
        return 0.2 * self.condition.departure * MEANS

    def null_rates(self, classes):
        """Those of the given classes; as a departure, each class's own."""
        rates = self.condition.rates
        return rates[classes] + self.condition.departure * (rates - rates[classes])

    def event(self, rates):
        return self.rng.random(len(self.classes)) < rates[self.classes]


class SurveySample(Sample):
    """The same population, in a stratified sample of clusters with informative weights.

    Every variable is a function of a normal one that rows of a cluster partly share, so its own
    distribution stays as it was. ``n_rows`` is about the number that is sampled.
    """

    n_strata, clusters_per_stratum = 31, 2
    class_correlation, answer_correlation, covariate_correlation = 0.2, 0.03, 0.2
    _OVERSAMPLING = 6

    def __init__(self, condition, seed, **options):
        n_clusters = self.n_strata * self.clusters_per_stratum
        n_drawn = self._OVERSAMPLING * condition.n_rows
        self.cluster = np.arange(n_drawn) % n_clusters
        super().__init__(condition._replace(n_rows=n_drawn), seed, **options)
        # The chance of being sampled depends on the class, on an answer, and on nothing.
        weights = np.resize([1, 2.5, 1.5], self.n_classes)[self.classes]
        weights *= (1 + (self.X[:, 0] == 0)) * self.rng.lognormal(0, 0.25, n_drawn)
        kept = self.rng.random(n_drawn) < condition.n_rows / weights / (1 / weights).sum()
        self.weights = weights
        for name in ("weights", "cluster", "predictor", "priors", "classes", "group", "X"):
            setattr(self, name, getattr(self, name)[kept])
        self.stratum = self.cluster // self.clusters_per_stratum

    def _correlated(self, correlation):
        """Standard normal. Half of what a cluster shares is fixed by its stratum."""
        strata = np.arange(self.n_strata).repeat(self.clusters_per_stratum)
        places = self.rng.permutation(self.n_strata)[strata] + self.rng.random(len(strata))
        shared = (ndtri(places / self.n_strata) + self.rng.standard_normal(len(strata))) / 2**0.5
        own = self.rng.standard_normal(len(self.cluster))
        return correlation**0.5 * shared[self.cluster] + (1 - correlation) ** 0.5 * own

    def _categories(self, probabilities, correlation):
        uniform = ndtr(self._correlated(correlation))
        return (probabilities.cumsum(axis=1)[:, :-1] <= uniform[:, None]).sum(axis=1)

    def draw_predictor(self, n_rows):
        return self._correlated(self.covariate_correlation)

    def draw_uniform(self, n_rows):
        return ndtr(self._correlated(self.covariate_correlation))

    def draw_classes(self):
        return self._categories(self.priors, self.class_correlation)

    def draw_answers(self, probabilities):
        return self._categories(probabilities, self.answer_correlation)

    def declared(self, *further):
        """The design, the items and any further columns; and the survey that names the design."""
        X = np.column_stack([self.weights, self.stratum, self.cluster, self.X, *further])
        return X, Survey(weight=0, strata=1, cluster=2)

    def replicated(self):
        """The same with Fay's replicate weights in place of the strata and clusters."""
        signs = hadamard(32)[1 + self.stratum] * (2 * (self.cluster % 2) - 1)[:, None]
        X = np.column_stack([self.weights, self.weights[:, None] * (1 + signs / 2), self.X])
        return X, Survey(weight=0, replicate_weights=range(1, 33), replicate_scale=4 / 32)


def _two_classes(condition, seed, kind, n_items):
    """As a departure there is a third class, which the model lacks."""
    sample = kind(condition, seed, n_items=n_items, n_classes=3 if condition.departure else 2)
    sample.n_classes = 2
    return sample


def small_sample(condition, seed, kind=Sample):
    """Two classes, on so few items that the table of patterns can be tested."""
    return _two_classes(condition, seed, kind, 5 if condition.n_levels == 2 else 3)


def two_class_sample(condition, seed, kind=Sample):
    """On enough items to identify a third class."""
    return _two_classes(condition, seed, kind, 6 if condition.n_levels == 2 else 4)
