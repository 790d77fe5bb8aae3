"""What stays the same for a person over all waves: being a stayer, and a random intercept.

Both make the model a mixture of Markov chains. A random intercept is a standard normal predictor of
the items, which is integrated out at the nodes of a Gauss-Hermite rule.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from ..._kernels.forward_backward import likeliest_paths
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from .base import PersonType, Posteriors

FIRST_NODES = 15  # the order of the rule with which the search begins
_FEW_PATHS = 256
_LEAST_WEIGHT = 1e-9  # a rule of high order has many nodes that no person could reach


@cache
def quadrature(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and their weights. An order of zero stands for no random intercept."""
    nodes, weights = special.roots_hermitenorm(max(order, 1))
    is_kept = weights > _LEAST_WEIGHT * weights.max()
    return nodes[is_kept], weights[is_kept] / weights[is_kept].sum()


def with_intercepts(occasions: Rows, values: np.ndarray | float) -> Rows:
    """The random intercept is the last of the predictors."""
    column = np.broadcast_to(values, len(occasions))
    return occasions.replace(predictors=np.column_stack([occasions.predictors, column]))


def at_all_nodes(occasions: Patterns, n_waves: int, order: int) -> Patterns:
    """Each person's waves once for each node, under that node's part of the person's weight."""
    if (key := ("nodes", order)) not in occasions.derived:
        nodes, weights = quadrature(order)
        copies = np.arange(len(occasions)).reshape(-1, 1, n_waves).repeat(len(nodes), 1).ravel()
        node = np.arange(len(copies)) // n_waves % len(nodes)
        rows = with_intercepts(occasions.take(copies), nodes[node])
        shares = occasions.weights[copies] * weights[node]
        occasions.derived[key] = Patterns(rows, shares, occasions.cells, occasions.cell_rank)
        occasions.derived[key].unit = occasions.unit
    return occasions.derived[key]


def mix_types(types: Sequence[PersonType]) -> Posteriors:
    """What is known of the classes, whichever the type."""
    if len(types) == 1:
        return types[0].posteriors

    def following(wave: int) -> np.ndarray:
        pairs = sum(
            (own.chances[:, None] * own.posteriors.origins(wave))[..., None]
            * own.posteriors.following(wave)
            for own in types
        ) + np.full(1, 1e-300)
        return pairs / pairs.sum(axis=2, keepdims=True)

    classes = sum(own.chances[:, None, None] * own.posteriors.classes for own in types)
    log_joint = [own.log_share + own.posteriors.log_likelihoods for own in types]
    return Posteriors(np.asarray(classes), special.logsumexp(log_joint, axis=0), following)


def best_paths(types: Sequence[PersonType]) -> np.ndarray:
    """Each person's most probable classes together, as ``(n_people, n_waves)``.

    With several types, all paths are tried if they are few. Otherwise it is the best among each
    type's own best path and the paths without a move, which is exact for movers and stayers.
    """
    n_people, n_waves, n_classes = types[0].posteriors.classes.shape
    waves, people = range(n_waves), np.arange(n_people)
    found = [likeliest_paths(map(own.posteriors.following, waves)) for own in types]
    if len(types) == 1:
        return found[0]
    others = np.arange(n_classes)[:, None].repeat(n_waves, axis=1)
    if n_classes**n_waves <= _FEW_PATHS:
        found, others = [], np.indices([n_classes] * n_waves).reshape(n_waves, -1).T
    paths = np.array([*found, *others[:, None].repeat(n_people, axis=1)])
    origins = np.dstack([np.zeros(paths.shape[:2], np.intp), paths[..., :-1]])
    total = np.full(paths.shape[:2], -np.inf)
    for own in types:
        steps = (own.posteriors.following(w)[people, origins[..., w], paths[..., w]] for w in waves)
        total = np.logaddexp(total, sum(map(np.log, steps), np.log(own.chances + 1e-300)))
    return paths[total.argmax(axis=0), people]
