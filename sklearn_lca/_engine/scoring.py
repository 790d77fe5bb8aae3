"""Apply one fitted model to rows of codes, or draw rows from it."""

import zlib

import numpy as np

from .model import floored_log
from .patterns import Cells

_BLOCK_ENTRIES = 2**18


def posteriors(
    log_prior: np.ndarray, probabilities: np.ndarray, cells: Cells, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's class probabilities and its log-likelihood.

    ``log_prior`` has shape ``(n_classes,)`` or ``(n_rows, n_classes)``, and ``probabilities``
    ``(n_classes, n_cells)``. Looking terms up, where the kernel multiplies matrices, gives a
    row the same bits in any batch.
    """
    n_classes = len(probabilities)
    terms = np.zeros((cells.size + 1, n_classes))
    terms[:-1] = floored_log(probabilities).T
    log_prior = np.broadcast_to(log_prior, (len(codes), n_classes))
    shares, log_likelihood = np.empty((len(codes), n_classes)), np.empty(len(codes))
    block_size = max(_BLOCK_ENTRIES // (n_classes * max(cells.n_items, 1)), 1)
    for start in range(0, len(codes), block_size):
        rows = slice(start, start + block_size)
        joint = terms.take(cells.of(codes[rows]).T, axis=0).sum(axis=0) + log_prior[rows]
        joint = np.ascontiguousarray(joint.T)
        shift = joint.max(axis=0)
        joint = np.exp(joint - shift)
        total = sum(joint)
        shares[rows], log_likelihood[rows] = (joint / total).T, np.log(total) + shift
    return shares, log_likelihood


def checksum(codes: np.ndarray) -> int:
    """A part of a seed that gives each table random numbers of its own."""
    return zlib.crc32(codes.astype(np.int16).tobytes())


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
