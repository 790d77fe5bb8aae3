"""Starts near some solutions, or near one with a class more or fewer."""

import numpy as np

from .model import Model
from .optima import match_classes

_N_ADDED = 16


def splits(model: Model, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A start for each class of a solution, in which that class is split in two."""
    size, model = len(theta), model.sized(len(theta))
    halves = model.split(model.loosen(theta[None], rng)[0], rng)
    starts = np.concatenate([np.tile(theta, (size, 1, 1)), halves[:, 1:]], axis=1)
    starts[np.arange(size), np.arange(size)] = halves[:, 0]
    origins = np.column_stack([np.tile(np.arange(size), (size, 1)), np.arange(size)])
    return model.specification.sized(size + 1).normalise(
        model.specification.reindex_classes(starts, origins)
    )


def duplicate_class(model: Model, theta: np.ndarray) -> np.ndarray:
    """The same distribution with one class more: the first is cut into two equal halves."""
    size, model = len(theta), model.sized(len(theta))
    half, origins = model.halve(theta[:1]), np.append(np.arange(size), 0)
    larger = model.specification.reindex_classes(np.concatenate([half, theta[1:], half]), origins)
    return model.specification.sized(size + 1).normalise(larger)


def add_small_class(model: Model, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Starts in which a solution has a further, small class about some row."""
    added = model.seed_classes(theta, _N_ADDED, rng)
    starts = np.concatenate([np.tile(theta, (_N_ADDED, 1, 1)), added[:, None]], axis=1)
    return model.specification.normalise(starts)


def grow_by_one(model: Model, theta: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Two groups of starts: those that split a class, and those that add a small one."""
    return [splits(model, theta, rng), add_small_class(model, theta, rng)]


def delete_class(model: Model, theta: np.ndarray, n: int) -> np.ndarray:
    """The solution without one of its ``n`` smallest classes."""
    dropped = np.argsort(theta[:, 0], kind="stable")[:n]
    starts = np.array([np.delete(theta, k, axis=0) for k in dropped])
    return model.specification.normalise(model.smooth(starts, 0.02))


def split_delete(model: Model, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In each solution one class is dropped, and another is split in two."""
    (n, n_classes, _), dropped = parents.shape, _classes_to_drop(parents, rng)
    each, halved = np.arange(n), (dropped + rng.integers(1, n_classes, n)) % n_classes
    starts = model.loosen(parents, rng)
    halves = model.split(starts[each, halved], rng)
    starts[each, halved], starts[each, dropped] = halves[:, 0], halves[:, 1]
    origins = np.where(
        np.arange(n_classes) == dropped[:, None], halved[:, None], np.arange(n_classes)
    )
    return model.specification.normalise(model.specification.reindex_classes(starts, origins))


def perturb(model: Model, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Every class is moved, which frees the rows that zeros hold in a class on a sparse table."""
    moved = model.split(np.concatenate(model.loosen(parents, rng)), rng)[:, 0]
    moved = moved.reshape(parents.shape)
    model.specification.latent.randomize(model.specification.cut(moved)[0][::2], rng)
    return model.specification.normalise(moved)


def permute_classes(model: Model, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where the classes are not interchangeable, some of them take each other's places."""
    orders = rng.permuted(np.tile(np.arange(parents.shape[1]), (len(parents), 1)), axis=1)
    starts = model.specification.reordered(model.loosen(parents, rng), orders)
    return model.specification.normalise(starts)


def crossover(model: Model, pairs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each pair of solutions, some classes of each, or the means of their matching classes."""
    orders = np.array([match_classes(*pair) for pair in model.signature(pairs)])
    first, second = pairs[:, 0], model.specification.reordered(pairs[:, 1], orders)
    part = rng.integers(2, size=(*orders.shape, 1)).astype(float)
    part[::2] = 0.5
    return model.specification.normalise(first + part * (second - first))


def _classes_to_drop(parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A class of each solution. Small ones are the likeliest to be in the wrong place."""
    shares = parents[..., 0]
    return (rng.standard_exponential(shares.shape) * np.sqrt(shares + 0.01)).argmin(axis=1)
