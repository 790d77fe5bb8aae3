"""Whether any data on these items could identify a model, whatever its structure."""

import numpy as np

from .._model.emissions.general import FamilyEmission
from .._model.emissions.joint import JointEmission
from .._model.specification import ungrouped
from .._optimize.model import Model
from .._rows.cells import Cells
from .._rows.clusters import Clusters
from .._rows.merging import collapse
from .._rows.rows import Rows
from .discrepancy import live_cells
from .identifiability import MAX_RANK_PARAMETERS, explain_unidentified
from .information import Information

_ROWS_PER_GROUP, _ROWS_PER_PARAMETER = 512, 6


def explain_flat(model: Model, n_classes: int) -> str | None:
    """Say why the table cannot identify so many classes. Unused levels are no help to it."""
    specification = model.specification
    varying = [ungrouped(own) for own in specification.numeric if own.n_varying]
    ordered = [
        own for own in varying if isinstance(own, FamilyEmission) and own.family.takes_categories
    ]
    if specification.latent.n_terms or specification.has_effects or len(ordered) < len(varying):
        return None
    if ordered:  # they restrict free probabilities, so they are identified wherever those are
        n_levels = [len(labels) for own in ordered for labels in own.items.categories]
        cells = Cells([*live_cells(model.occasions).n_levels, *n_levels])
        if not explain_unidentified(n_classes, cells):
            return None
    else:
        occasions, items = model.occasions, specification.categorical
        reason = explain_unidentified(n_classes, live_cells(occasions), occasions.answer_sets)
        # Groups, waves and cluster classes only add to what the items tell.
        adds = specification.structure or specification.latent.n_cluster_classes > 1
        if not items.structure and not (reason and adds):
            return reason
        if _sets_are_plain_items(model) and not explain_unidentified(n_classes, items.cells):
            return None
    n_parameters = specification.count_parameters(n_classes)
    if n_parameters > MAX_RANK_PARAMETERS or (rank := _rank(model, n_classes)) >= n_parameters:
        return None
    return f"these items can determine only {rank} of its {n_parameters} free parameters"


def _sets_are_plain_items(model: Model) -> bool:
    """Without constraints, and in a complete row, a dependent set is one item of many levels."""
    specification = model.specification
    is_free = type(specification.items) is JointEmission and specification.n_waves == 1
    return is_free and bool(model.occasions.answer_sets.all(axis=1).any())


def _rank(model: Model, n_classes: int) -> int:
    """That of the scores of random rows, at random parameters."""
    specification, cells, rng = model.specification, model.patterns.cells, np.random.default_rng(0)
    n_groups, width = specification.latent.n_groups, sum(p.width for p in specification.parts)
    theta = specification.normalise(rng.gamma(2.0, size=(n_classes, width)) + 0.1)
    n_rows = _ROWS_PER_GROUP * max(n_groups, 4) // specification.n_waves
    n_rows += _ROWS_PER_PARAMETER * specification.count_parameters(n_classes)
    clusters = None
    if specification.latent.n_cluster_classes:  # so many people show all that a cluster can
        size = min(
            int(Clusters(model.patterns).sizes.max()),
            2 * specification.latent.n_cluster_classes + 1,
        )
        clusters = np.arange(n_rows := n_rows * size) // size
    codes = (rng.random((n_rows, cells.n_items)) * cells.n_levels).astype(np.int16)
    codes[~np.resize(rng.permutation(model.patterns.answer_sets), codes.shape)] = -1
    numeric = np.full((n_rows, specification.n_waves, model.occasions.numeric.shape[1]), np.nan)
    for own in map(ungrouped, specification.numeric):
        if isinstance(own, FamilyEmission) and own.family.takes_categories:
            n_levels = len(own.items.categories[0])
            numeric[..., own.columns] = rng.integers(n_levels, size=numeric[..., own.columns].shape)
    answers = codes, numeric.reshape(n_rows, model.patterns.numeric.shape[1])
    predictors = np.ones((n_rows, model.patterns.predictors.shape[1]))
    groups = rng.integers(n_groups, size=n_rows) if n_groups else None
    rows = Rows(*answers, predictors=predictors, groups=groups, clusters=clusters)
    table = collapse(rows, None, cells)[0]
    products = Information(model.solution(theta), table).outer_product
    scale = 1 / np.sqrt(products.diagonal() + 1e-20 * table.total)
    return int((np.linalg.eigvalsh(products * np.outer(scale, scale)) > 1e-12).sum())
