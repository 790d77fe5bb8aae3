"""Refuse, before any fit, a table on which a model cannot be estimated."""

from functools import partial

import numpy as np

from .._data.effects import MAX_TERMS
from .._data.schema import Schema, name_columns
from .._diagnostics.diagnostic import advising
from .._messages import listing, quoted
from .._model.emissions.correlated import CorrelatedEmission
from .._model.emissions.curves import CurveEmission
from .._model.emissions.described import DescribedEmission
from .._model.latent.whitening import Whitening
from .._model.specification import Specification, ungrouped
from .._rows.patterns import Patterns, Totals
from .._types import Names
from .unfit_curves import refuse_unfit_curves

_ROWS_PER_TERM = 10


def refuse_unfit(specification: Specification, patterns: Patterns, names: Names) -> None:
    """The specification must have been scaled to the table."""
    latent = specification.latent
    if latent.n_groups and not latent.fractions.all():
        empty = np.array(names["groups"])[latent.fractions == 0].tolist()
        raise ValueError(
            f"Some groups of {names['group'][0]!r} have no row with an answer: {quoted(empty)}. "
            "Drop their rows."
        )
    if latent.n_groups and patterns.survey and not patterns.df_by_group.all():
        alone = np.array(names["groups"])[patterns.df_by_group == 0].tolist()
        raise ValueError(
            f"Some groups of {names['group'][0]!r} lie in a single cluster of the survey, so their "
            f"estimates have no variance: {quoted(alone)}. Merge each with another group."
        )
    refuse_collinear(latent.collinear, names["covariates"])
    if specification.by_group and not patterns.is_local:
        raise ValueError(
            "Items that differ between groups need a table in memory, and got a Dask table. Call "
            "its compute(), or leave invariant=True."
        )
    occasions = patterns.occasions(specification.n_waves)
    for emission in specification.numeric:
        if isinstance(emission, CurveEmission):
            refuse_unfit_curves(emission, patterns, names)
        if not isinstance(own := ungrouped(emission), CorrelatedEmission):
            continue
        if singular := [names[own.role][column] for column in own.collinear(occasions)]:
            raise ValueError(
                advising(
                    f"The covariance of {quoted(singular)} is singular: some of these columns "
                    "follow exactly from the others, as a total does, or the rows are too few. "
                    "Drop one, or use covariance_type='diag'.",
                    "covariance_type",
                )
            )
        if apart := [quoted(names[own.role][j] for j in pair) for pair in own.never_together()]:
            raise ValueError(
                advising(
                    f"No row has both of some continuous items ({listing(apart, '; ')}), so their "
                    "covariance cannot be estimated. Drop one, or use covariance_type='diag'.",
                    "covariance_type",
                )
            )


def refuse_idle_predictors(schema: Schema, patterns: Patterns) -> None:
    """Those of direct effects must vary among the rows that answer the item."""
    names, columns = schema.label(), name_columns(schema.names, None)
    free = schema.structure.free_by(schema.n_waves > 1)["group"]
    parameter = "invariant_groups" if schema.n_waves > 1 else "invariant"
    latent, has_curves = schema.compose().latent, schema.options.model_options.has_curves
    patterns, schema = (schema if has_curves else latent).occasions(patterns), schema.wave(0)
    for own in schema.effect_columns:
        if own.levels is not None and len(own.levels) < 2:
            raise ValueError(f"The predictor {columns[own.position]!r} is constant. Drop it.")
    for item in schema.family_items:
        is_free = item.position in free
        if is_free and set(schema.roles["group"]) & {position for position, _ in item.effects}:
            raise ValueError(
                f"The group cannot have an effect on {columns[item.position]!r}, whose parameters "
                f"differ by group already. List it in {parameter}."
            )
    for emission in schema.numeric_emissions():
        if not isinstance(emission, DescribedEmission) or not emission.items.terms:
            continue
        terms, items = emission.term_names(names), emission.item_names(names)
        if len(terms) > MAX_TERMS:
            raise ValueError(
                f"The effects on {items[0]!r} have {len(terms):,} terms, and at most {MAX_TERMS} "
                "are fitted. Use fewer predictors, or merge their levels."
            )
        (by_item,) = patterns.sum_blocks(partial(_sum_terms, emission))
        centres = np.array([term.centre for term in emission.items.terms])
        for name, sums in zip(items, by_item, strict=True):
            moments = sums / max(sums[0, 0], 1e-300)
            covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
            # What is left of a constant is the rounding of its square.
            varies = covariance.diagonal() > 1e-10 * moments.diagonal()[1:]
            idle = Whitening(centres, covariance * np.outer(varies, varies)).collinear
            if len(idle) and sums[0, 0]:
                raise ValueError(
                    f"The predictors {quoted(terms[term] for term in idle)} are constant or "
                    f"collinear in the rows that have {name!r}, so their effects on it are not "
                    "identified. Drop one of them. Pass a categorical predictor as one column, "
                    "since it is dummy-coded for you."
                )


def _sum_terms(emission: DescribedEmission, patterns: Patterns) -> Totals:
    """For each item, the products of a one and the terms, over the rows that have it."""
    design = np.column_stack([np.ones(len(patterns)), emission.terms(patterns)])
    weights = emission.answered(patterns).T * patterns.weights
    return (design.T * weights[:, None] @ design,)


def refuse_single_levels(schema: Schema) -> None:
    levels = zip(schema.roles["covariates"], schema.covariate_levels, strict=True)
    constant = [p for p, found in levels if found is not None and len(found) < 2]
    refuse_collinear(np.array(constant), name_columns(schema.names, None))


def refuse_idle_covariates(schema: Schema, patterns: Patterns) -> None:
    """Of covariates with gaps. Only enough complete rows can show that some are collinear."""
    refuse_single_levels(schema)
    design, names = patterns.covariates, schema.label()["covariates"]
    if blank := [names[term] for term in np.flatnonzero(np.isnan(design).all(axis=0))]:
        raise ValueError(f"The covariates {quoted(blank)} have no value in any row. Drop them.")
    refuse_collinear(np.flatnonzero(np.fmax.reduce(design) == np.fmin.reduce(design)), names)
    complete = design[~np.isnan(design).any(axis=1)]
    varying = np.flatnonzero(np.ptp(complete, axis=0) > 0 if len(complete) else [])
    if len(complete) > _ROWS_PER_TERM * len(varying) > 0:
        own = complete[:, varying]
        whitening = Whitening(own.mean(axis=0), np.atleast_2d(np.cov(own.T)))
        refuse_collinear(varying[whitening.collinear], names)


def refuse_collinear(collinear: np.ndarray, names: list[str]) -> None:
    if len(collinear):
        raise ValueError(
            f"The covariates {quoted(names[term] for term in collinear)} are constant or "
            "collinear, with each other or with any groups, so their coefficients are not "
            "identified. Drop one of them. Pass a categorical covariate as one column, since it "
            "is dummy-coded for you."
        )
