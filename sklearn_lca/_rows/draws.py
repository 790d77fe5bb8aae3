"""Random answers."""

import zlib

import numpy as np


def checksum(codes: np.ndarray, *numbers: np.ndarray) -> int:
    """A part of a seed that gives each table random numbers of its own."""
    return zlib.crc32(b"".join(part.tobytes() for part in (codes.astype(np.int16), *numbers)))


def invert_cdf(probabilities: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Turn uniform numbers into categories; ``probabilities`` has one row for each, or one."""
    bounds = probabilities.cumsum(axis=-1)[..., :-1]
    if bounds.ndim == 1:
        return bounds.searchsorted(uniforms, side="right")
    return (bounds <= uniforms[:, None]).sum(axis=1)


def draw_items(
    classes: np.ndarray, probabilities: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Draw the codes of rows whose classes are given."""
    codes = np.full((len(classes), len(probabilities)), -1, np.int16, order="F")
    members = [np.flatnonzero(classes == k) for k in np.arange(classes.max() + 1)]
    for item, table in enumerate(probabilities):
        uniforms = rng.random(len(classes))
        for rows, shares in zip(members, table, strict=False):
            if shares.size:
                codes[rows, item] = invert_cdf(shares, uniforms[rows])
    return codes


def rough_shares(logits: np.ndarray) -> np.ndarray:
    """Of ``(n_outcomes, n_rows)``, in single precision: enough for a draw, and far quicker."""
    odds = np.exp(np.maximum(logits - np.maximum.reduce(logits), -60, dtype=np.float32))
    odds /= np.add.reduce(odds)
    return odds


def choose(logits: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """An outcome for each column of logits."""
    bounds = rough_shares(logits)
    for outcome in range(1, len(bounds) - 1):
        bounds[outcome] += bounds[outcome - 1]
    return (bounds[:-1] <= uniforms).sum(axis=0)
