"""Tables drawn from a known latent class model."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._data.given_parameters import read_weights
from .._data.tally import MAX_CATEGORIES
from .._data.waves import MAX_WAVES
from .._estimators.lca import LatentClassAnalysis
from .._rows.draws import draw_items, invert_cdf
from .._types import Seed
from .._validation import (
    MAX_CLASSES,
    MAX_ENTRIES,
    check_entries,
    check_integer,
    check_number,
    make_rng,
)


def make_latent_classes(
    n_samples: int = 1000,
    n_items: int = 10,
    n_components: int = 3,
    *,
    n_categories: Any = 2,
    weights: ArrayLike | None = None,
    separation: float = 0.7,
    missing_rate: float = 0.0,
    return_model: bool = False,
    random_state: Seed = None,
) -> tuple[Any, ...]:
    """Simulate categorical answers from known classes, to try out or check a method.

    Each class favours one category of each item. As far as the items allow, different classes
    favour different categories.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of rows.
    n_items : int, default=10
        The number of columns.
    n_components : int, default=3
        The number of classes.
    n_categories : int or list of int, default=2
        The number of categories, for all items or for each.
    weights : array-like of shape (n_components,), default=None
        The share of each class. By default the shares fall in equal steps, and the last is half the
        first.
    separation : float, default=0.7
        How distinct the classes are, from 0 to below 1. With this probability, an answer is the
        category that the class favours. Otherwise it is drawn from all categories with equal
        chances. For binary items, 0.7 gives probabilities of 0.85 and 0.15.
    missing_rate : float, default=0.0
        The share of cells that are missing completely at random.
    return_model : bool, default=False
        Whether to return the true model as well.
    random_state : int, RandomState or Generator, default=None
        The seed of the model and the rows.

    Returns
    -------
    X : ndarray of shape (n_samples, n_items)
        Categories numbered from 0: integers, or floats with NaN if ``missing_rate`` is positive.
    classes : ndarray of shape (n_samples,)
        The true class of each row.
    model : LatentClassAnalysis
        The true model, if ``return_model`` is set.

    Examples
    --------
    >>> from sklearn_lca.datasets import make_latent_classes
    >>> X, classes, truth = make_latent_classes(500, 6, 2, return_model=True, random_state=0)
    >>> X.shape, truth.weights_.round(2).tolist()
    ((500, 6), [0.67, 0.33])
    """
    check_integer("n_samples", n_samples)
    check_integer("n_items", n_items)
    check_integer("n_components", n_components, maximum=MAX_CLASSES)
    check_entries(
        int(n_samples) * int(n_items), f"{n_samples:,} rows of {n_items:,} items", "Ask for fewer"
    )
    check_number("separation", separation, below=1)
    check_number("missing_rate", missing_rate, below=1)
    n_levels = list(n_categories) if np.ndim(n_categories) else [n_categories] * n_items
    if len(n_levels) != n_items:
        raise ValueError(f"n_categories must have {n_items} entries; got {n_categories!r}.")
    for n in n_levels:
        check_integer("n_categories", n, 2, MAX_CATEGORIES)
    falling = np.linspace(2, 1, n_components)
    weights = falling / falling.sum() if weights is None else weights
    weights = read_weights("weights", weights, n_components)

    rng = make_rng(random_state)
    probabilities = [
        (1 - separation) / n + separation * (favoured[:, None] == np.arange(n))
        for n, favoured in zip(n_levels, _favourites(n_levels, n_components, rng), strict=True)
    ]
    classes = invert_cdf(weights, rng.random(n_samples))
    X = _with_gaps(draw_items(classes, probabilities, rng), missing_rate, rng)
    if return_model:
        return X, classes, LatentClassAnalysis.from_parameters(weights, probabilities)
    return X, classes


def make_latent_transitions(
    n_samples: int = 1000,
    n_items: int = 5,
    n_components: int = 3,
    n_waves: int = 3,
    *,
    persistence: float = 0.6,
    n_categories: Any = 2,
    weights: ArrayLike | None = None,
    separation: float = 0.7,
    missing_rate: float = 0.0,
    random_state: Seed = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate people who answer the same items at several waves, and may change class.

    The classes and their answers are those of :func:`make_latent_classes`.

    Parameters
    ----------
    n_samples, n_items, n_components : int
        The numbers of people, of items at a wave, and of classes.
    n_waves : int, default=3
        The number of waves.
    persistence : float, default=0.6
        How stable the classes are, from 0 to below 1. With this probability, a person keeps their
        class at the next wave. Otherwise their next class is drawn from all classes with equal
        chances, so it may still be the same.
    n_categories, weights, separation, missing_rate, random_state : optional
        As in :func:`make_latent_classes`; ``weights`` are for the first wave.

    Returns
    -------
    X : ndarray of shape (n_samples, n_waves * n_items)
        The items of the first wave, then those of the second, and so on.
    classes : ndarray of shape (n_samples, n_waves)
        The true classes.

    Examples
    --------
    With two classes, about 0.6 + 0.4 / 2 of the people stay in their class.

    >>> from sklearn_lca.datasets import make_latent_transitions
    >>> X, classes = make_latent_transitions(1000, 4, 2, n_waves=3, random_state=0)
    >>> print(X.shape, (classes[:, 0] == classes[:, 1]).mean().round(1))
    (1000, 12) 0.8
    """
    check_integer("n_waves", n_waves, 2, MAX_WAVES)
    check_number("persistence", persistence, below=1)
    check_number("missing_rate", missing_rate, below=1)
    rng, sizes = make_rng(random_state), (n_samples, n_items, n_components)
    design = {"n_categories": n_categories, "weights": weights, "separation": separation}
    first, classes, model = make_latent_classes(
        *sizes, **design, return_model=True, random_state=rng
    )
    check_entries(first.size * n_waves, f"{n_waves:,} such waves", "Ask for fewer")
    waves, path = [first], [classes]
    for _ in range(1, n_waves):
        stays = rng.random(n_samples) < persistence
        path.append(np.where(stays, path[-1], rng.integers(n_components, size=n_samples)))
        waves.append(draw_items(path[-1], model.probabilities_, rng))
    return _with_gaps(np.hstack(waves), missing_rate, rng), np.column_stack(path)


def make_latent_trajectories(
    n_samples: int = 500,
    n_visits: int = 6,
    n_components: int = 3,
    *,
    coef: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    random_covariance: ArrayLike | None = None,
    noise: float = 1.0,
    jitter: float = 0.0,
    dropout: float = 0.0,
    missing_rate: float = 0.0,
    random_state: Seed = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate repeated measurements of people, whose outcome follows the curve of their class.

    The table has a row for each person and visit. The outcome is normal around the curve.

    Parameters
    ----------
    n_samples, n_visits, n_components : int
        The numbers of people, of visits at the times 0, 1, 2 and so on, and of classes.
    coef : array-like of shape (n_components, degree + 1), default=None
        Each class's coefficients of the powers of time. By default, class ``k`` starts at ``2 * k``
        and follows a line that gains or loses up to 4 by the last visit.
    weights : array-like of shape (n_components,), default=None
        The shares of the classes; by default they are equal.
    random_covariance : array-like of shape (2, 2), default=None
        The covariance of each person's own intercept and slope; by default they have none.
    noise : float, default=1.0
        The standard deviation of the residuals.
    jitter : float, default=0.0
        How irregular the times are, from 0 to below 1. Each time is moved at random by up to half
        of this.
    dropout : float, default=0.0
        The probability of leaving for good, before each visit after the first.
    missing_rate : float, default=0.0
        The probability of missing any one visit after the first.
    random_state : int, RandomState or Generator, default=None
        The seed.

    Returns
    -------
    X : ndarray of shape (n_rows, 3)
        The person, the time and the outcome, with a row for each visit that took place.
    classes : ndarray of shape (n_rows,)
        The true class of each row's person.

    Examples
    --------
    The first person is seen at the times 0, 1 and 2.

    >>> from sklearn_lca.datasets import make_latent_trajectories
    >>> X, classes = make_latent_trajectories(100, n_visits=3, random_state=0)
    >>> X.shape, X[:3, :2].tolist()
    ((300, 3), [[0.0, 0.0], [0.0, 1.0], [0.0, 2.0]])
    """
    check_integer("n_samples", n_samples)
    check_integer("n_visits", n_visits)
    check_integer("n_components", n_components, maximum=MAX_CLASSES)
    check_number("noise", noise)
    for name, share in {"jitter": jitter, "dropout": dropout, "missing_rate": missing_rate}.items():
        check_number(name, share, below=1)
    check_entries(8 * n_samples * n_visits, f"{n_samples:,} such people", "Ask for fewer")
    rng, shape, numbers = make_rng(random_state), (n_samples, n_visits), np.arange(n_components)
    if coef is None:
        coef = np.column_stack([2 * numbers, 4 * np.sin(2 * numbers) / max(n_visits - 1, 1)])
    curves = np.asarray(coef, float)
    if curves.ndim != 2 or len(curves) != n_components or not curves.size:
        raise ValueError(
            f"coef must have a row for each of {n_components} classes; got {coef!r:.200}."
        )
    covariance = np.zeros((2, 2)) if random_covariance is None else np.asarray(random_covariance)
    if covariance.shape != (2, 2) or not np.linalg.eigvalsh(covariance)[0] >= -1e-12:
        raise ValueError(f"random_covariance must be a 2 × 2 covariance; got {covariance!r:.200}.")
    shares = None if weights is None else read_weights("weights", weights, n_components)
    classes = rng.choice(n_components, n_samples, p=shares)
    times = np.arange(n_visits) + jitter * rng.uniform(-0.5, 0.5, shape)
    own = rng.multivariate_normal([0, 0], covariance, n_samples, method="eigh")
    y = polyval(times, curves[classes].T[..., None], tensor=False)
    y += own[:, :1] + own[:, 1:] * times + noise * rng.standard_normal(shape)
    leaves, misses = (rng.random(shape) < rate for rate in (dropout, missing_rate))
    leaves[:, 0] = misses[:, 0] = False
    people, visits = np.nonzero(~misses & (leaves.cumsum(axis=1) == 0))
    return np.column_stack([people, times[people, visits], y[people, visits]]), classes[people]


def make_multilevel_classes(
    n_clusters: int = 100,
    cluster_size: int | ArrayLike = 30,
    n_items: int = 6,
    n_components: int = 3,
    n_cluster_components: int = 2,
    *,
    contrast: float = 0.5,
    n_categories: Any = 2,
    separation: float = 0.7,
    missing_rate: float = 0.0,
    random_state: Seed = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Simulate people in schools or other clusters, which differ in their mix of classes.

    The classes of the people are those of :func:`make_latent_classes`. Each cluster belongs to a
    cluster class, and those are equally likely. Cluster class 0 favours people of class 0, cluster
    class 1 favours class 1, and so on.

    Parameters
    ----------
    n_clusters : int, default=100
        The number of clusters.
    cluster_size : int or list of int, default=30
        The number of people in every cluster, or in each.
    n_items, n_components, n_cluster_components : int
        The numbers of items, of classes, and of cluster classes. The last is at most the second.
    contrast : float, default=0.5
        How much the cluster classes differ, from 0 to below 1. With this probability, a person is
        in the class that their cluster favours. Otherwise their class is drawn from all classes
        with equal chances.
    n_categories, separation, missing_rate, random_state : optional
        As in :func:`make_latent_classes`.

    Returns
    -------
    X : ndarray of shape (n_people, 1 + n_items)
        The number of each person's cluster, and then the items.
    classes : ndarray of shape (n_people,)
        The true class of each person.
    cluster_classes : ndarray of shape (n_clusters,)
        The true class of each cluster.

    Examples
    --------
    Twenty schools have 30 pupils each. The table has the school and six items.

    >>> from sklearn_lca.datasets import make_multilevel_classes
    >>> X, classes, cluster_classes = make_multilevel_classes(20, 30, random_state=0)
    >>> X.shape, classes.shape, cluster_classes.shape
    ((600, 7), (600,), (20,))
    """
    check_integer("n_clusters", n_clusters, maximum=MAX_ENTRIES)
    sizes: Any = cluster_size if np.ndim(cluster_size) else [cluster_size]
    for size in sizes:
        check_integer("cluster_size", size)
    if np.ndim(cluster_size) and len(sizes) != n_clusters:
        raise ValueError(
            f"cluster_size must be one number, or one for each of {n_clusters} clusters."
        )
    check_number("contrast", contrast, below=1)
    check_number("missing_rate", missing_rate, below=1)
    rng, design = make_rng(random_state), {"n_categories": n_categories, "separation": separation}
    model = make_latent_classes(
        1, n_items, n_components, **design, return_model=True, random_state=rng
    )[2]
    check_integer("n_cluster_components", n_cluster_components, maximum=n_components)
    check_entries(
        n_clusters * int(np.mean(sizes)) * n_items, f"{n_clusters:,} such clusters", "Ask for fewer"
    )
    clusters = np.arange(n_clusters).repeat(np.resize(sizes, n_clusters))
    kinds = rng.integers(n_cluster_components, size=n_clusters)
    is_favoured = rng.random(len(clusters)) < contrast
    classes = np.where(is_favoured, kinds[clusters], rng.integers(n_components, size=len(clusters)))
    items = _with_gaps(draw_items(classes, model.probabilities_, rng), missing_rate, rng)
    return np.column_stack([clusters, items]), classes, kinds


def _with_gaps(codes: np.ndarray, missing_rate: float, rng: np.random.Generator) -> np.ndarray:
    X = codes.astype(float if missing_rate else int, order="C")
    if missing_rate:
        X[rng.random(X.shape) < missing_rate] = np.nan
    return X


def _favourites(n_levels: list[int], n_classes: int, rng: np.random.Generator) -> list[np.ndarray]:
    """For each item, of a few random choices, the one that best parts the closest classes."""
    distance, favourites = np.zeros((n_classes, n_classes)), []
    pairs = np.triu_indices(n_classes, 1)
    for n in n_levels:
        options = [rng.permutation(np.resize(rng.permutation(n), n_classes)) for _ in range(8)]
        distances = [distance + (option[:, None] != option) for option in options]
        best = int(np.argmin([logsumexp(-d[pairs]) if n_classes > 1 else 0 for d in distances]))
        distance = distances[best]
        favourites.append(options[best])
    return favourites
