"""Scores and observed information (Louis, 1982) of one fitted model.

Each class has a row of coordinates in the layout of ``theta``: its intercept, the logit of each
cell, its means and variances, and its slopes. Only some are *free*. The others are implied, or lie
on the boundary and are held there.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .identifiability import likeliest_cells
from .kernel import one_hot
from .logit import class_shares, logit_information, row_blocks
from .mixed import MixedModel
from .model import Model
from .regression import RegressionModel

MAX_PARAMETERS = 5_000
_BOUNDARY_ROWS = 0.01  # an expected count below this is taken for zero


class Block(NamedTuple):
    rows: slice
    shares: np.ndarray  # the posteriors, (n_rows, n_classes)
    gradients: np.ndarray  # of each class's joint log-density, (n_rows, n_classes, width)
    scores: np.ndarray  # (n_rows, n_free)


class Information:
    def __init__(
        self, model: Model, theta: np.ndarray, posteriors: np.ndarray, unit: float
    ) -> None:
        """``unit`` is the weight of one row."""
        self.model, self.theta, self.posteriors = model, theta, posteriors
        patterns, cells = model.patterns, model.cells
        self.cell_columns = slice(1, 1 + cells.size)
        self.prior_columns = np.zeros(1, int)
        self.terms, self.coefficients = np.ones((len(patterns), 1)), np.log(theta[:, :1] + 1e-300)
        if isinstance(model, RegressionModel):
            self.prior_columns = np.r_[0, model.slopes.start : theta.shape[1]]
            self.terms, self.coefficients = model.terms, model.coefficients(theta)

        members = posteriors * patterns.counts[:, None]
        self.n_answers = (members.T @ (patterns.codes >= 0))[:, cells.item]
        probabilities = theta[:, self.cell_columns]
        self.is_unanswered = self.n_answers < _BOUNDARY_ROWS * unit
        self.on_boundary = np.zeros(theta.shape, bool)
        self.on_boundary[:, self.cell_columns] = (
            probabilities * self.n_answers < _BOUNDARY_ROWS * unit
        )
        self.on_boundary[members.sum(axis=0) < _BOUNDARY_ROWS * unit] = True
        if isinstance(model, MixedModel):
            self.on_boundary[:, model.variances] |= model.is_floored(theta) | ~model.varies
            self.on_boundary[:, model.means] |= ~model.varies
        self.is_free = ~self.on_boundary
        self.is_free[:, self.cell_columns] &= ~likeliest_cells(probabilities, cells)
        self.is_free[0, self.prior_columns] = False

    def blocks(self) -> Iterator[Block]:
        model, theta, cells = self.model, self.theta, self.model.cells
        for rows in row_blocks(len(model.patterns), theta.size):
            codes, shares = model.patterns.codes[rows], self.posteriors[rows]
            gradients = np.zeros((len(codes), *theta.shape))
            is_observed = (codes >= 0)[:, None, cells.item]
            indicators = one_hot(codes, cells).toarray()[:, None, 1:]
            gradients[..., self.cell_columns] = (
                indicators - is_observed * theta[:, self.cell_columns]
            )
            if isinstance(model, MixedModel):
                variances = theta[:, model.variances]
                pull = (model.standardised[rows, None] - theta[:, model.means]) / variances
                gradients[..., model.means] = np.nan_to_num(pull)
                gradients[..., model.variances] = np.nan_to_num(pull**2 - 1 / variances) / 2
            terms = self.terms[rows]
            gradients[..., self.prior_columns] = terms[:, None]
            scores = shares[..., None] * gradients
            prior = class_shares(self.coefficients, terms).T
            scores[..., self.prior_columns] -= prior[..., None] * terms[:, None]
            yield Block(rows, shares, gradients, scores[:, self.is_free])

    def outer_product(self, weights: np.ndarray) -> np.ndarray:
        product = np.zeros((self.is_free.sum(),) * 2)
        for rows, _, _, scores in self.blocks():
            product += (scores.T * weights[rows]) @ scores
        return product

    @cached_property
    def prior_information(self) -> np.ndarray:
        """About all intercepts and slopes, as ``(n_classes, n_terms)`` twice."""
        shares = class_shares(self.coefficients, self.terms)
        information = logit_information(shares, self.terms, self.model.patterns.counts)
        return information.reshape(2 * self.coefficients.shape)

    @cached_property
    def complete(self) -> np.ndarray:
        """The information that there would be if the classes were known."""
        model, theta, cells = self.model, self.theta, self.model.cells
        number = np.where(self.is_free, self.is_free.cumsum().reshape(theta.shape) - 1, -1)
        # What is not free lands in one spare row and column.
        information = np.zeros((self.is_free.sum() + 1,) * 2)
        prior = number[:, self.prior_columns].ravel()
        information[np.ix_(prior, prior)] = self.prior_information.reshape(len(prior), -1)
        sizes = self.n_answers + model.alpha * cells.n_levels[cells.item]
        for k, is_free in enumerate(self.is_free[:, self.cell_columns]):
            p, item, own = (
                a[is_free]
                for a in (theta[k, self.cell_columns], cells.item, number[k, self.cell_columns])
            )
            spread = np.diag(p) - np.outer(p, p) * (item[:, None] == item)
            information[np.ix_(own, own)] = sizes[k, is_free] * spread
        if isinstance(model, MixedModel):
            members = (self.posteriors * model.patterns.counts[:, None]).T
            n, sums, squares = np.split(members @ model.extra[: 3 * len(model.scale)].T, 3, axis=1)
            mean, variance = theta[:, model.means], theta[:, model.variances]
            deviance = squares - 2 * mean * sums + n * mean**2
            means, variances = number[:, model.means], number[:, model.variances]
            information[means, means] = n / variance
            information[means, variances] = (sums - n * mean) / variance**2
            information[variances, means] = (sums - n * mean) / variance**2
            information[variances, variances] = deviance / variance**3 - n / (2 * variance**2)
        return information[:-1, :-1]

    @cached_property
    def observed(self) -> np.ndarray:
        """The complete information, less what is lost by not knowing the classes."""
        information, counts = self.complete.copy(), self.model.patterns.counts
        owner = self.is_free.nonzero()[0]
        for rows, shares, gradients, _ in self.blocks():
            gradients = gradients[:, self.is_free]
            expected = shares[:, owner] * gradients
            weighted = expected.T * counts[rows]
            information += weighted @ expected
            for k in range(len(self.theta)):
                own = slice(*owner.searchsorted([k, k + 1]))
                information[own, own] -= weighted[own] @ gradients[:, own]
        return information
