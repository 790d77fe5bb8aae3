"""The predictors or covariates of a third step, as the columns of a design matrix."""

from typing import NamedTuple

import numpy as np

from .._data.auxiliary import read_predictors
from .._data.containers.table import Table
from .._diagnostics.diagnostic import make_warning
from .._messages import counted
from .._model.latent.whitening import Whitening
from .._results.unfit import refuse_collinear
from ._first_step import Assignment


class Design(NamedTuple):
    """For the rows that count in the first step."""

    values: np.ndarray  # NaN for a gap
    terms: list[str]
    owners: list[str]  # the user's column behind each term
    weights: np.ndarray

    @property
    def is_complete(self) -> np.ndarray:
        return ~np.isnan(self.values).any(axis=1)

    @property
    def whitening(self) -> Whitening:
        return self.whitening_of(self.is_complete)

    def whitening_of(self, rows: np.ndarray) -> Whitening:
        values, weights = self.values[rows], self.weights[rows]
        covariance = np.atleast_2d(np.cov(values.T, aweights=weights, ddof=0))
        return Whitening(np.average(values, axis=0, weights=weights), covariance)


def read_design(table: Table, step: Assignment, noun: str) -> tuple[Design, list[Warning]]:
    values, terms, owners, warnings = read_predictors(table, step.weights, noun)
    design = Design(values[step.weights > 0], terms, owners, step.first.weights)
    n_lost = float(step.n_rows @ (~design.is_complete & step.has_class))
    design.values[~step.has_class] = np.nan
    if not design.is_complete.any():
        raise ValueError(
            f"Every row lacks some {noun}, so there is nothing to regress. Leave out the {noun} "
            "with the most missing values, or impute them first."
        )
    refuse_collinear(design.whitening.collinear, terms)
    if n_lost:
        lost = counted(n_lost, "row lacks", "rows lack")
        warnings.append(make_warning("missing_predictors", lost=lost, noun=noun))
    return design, warnings


def with_terms_of_model(design: Design, step: Assignment) -> Design:
    """Add the model's covariates and known groups, but for those that the design already has."""
    names, first = step.model.names(), step.first
    (patterns, terms), given = first.given, set(design.owners)
    rows, owners = patterns.take(first.pattern_of_row), names["covariate_owners"]
    candidates = [(rows.covariates[:, t], names["covariates"][t], owners[t]) for t in terms]
    for number, group in enumerate(names["groups"][1:], 1):
        column = names["group"][0]
        candidates.append((rows.groups == number, f"{column}={group}", column))
    for values, term, owner in candidates:
        wider = Design(
            np.c_[design.values, values],
            [*design.terms, term],
            [*design.owners, owner],
            design.weights,
        )
        if owner not in given and not len(wider.whitening.collinear):
            design = wider
    return design
