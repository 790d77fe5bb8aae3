"""Multiple imputation row by row, for numeric items and covariates.

As in ``sampler``, a sweep leaves out the missing answers, unless they are correlated with others.
Numeric items have the weight of one row of the starting solution for a prior, and that prior rules
out parameters at which a class has collapsed.
"""

from collections.abc import Sequence
from typing import NamedTuple, NotRequired, TypedDict, cast

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from .._model.emissions.base import Collapsible
from .._model.emissions.categorical import floored_log
from .._model.emissions.linear import LinearNumericEmission
from .._model.emissions.normal import NormalEmission
from .._model.parameters import Estimates
from .._model.solution import Solution
from .._model.specification import Specification
from .._optimize.e_step import evaluate_terms
from .._rows.draws import choose
from .._rows.rows import Rows
from .chain import TRACED_CELLS
from .covariates import CompletedCovariates, Covariate, CovariateModels
from .dirichlet import Dirichlet
from .logit_posterior import LogitPosterior
from .matching import Donors, find_donors, match_to_donors, thin_out

_DENSE_ENTRIES = 2**24
_N_SWEEPS = 12  # of the classes and the covariates of given rows, under fixed parameters
_COST, _COST_OF_COVARIATE = 2, 3  # of a row and class, against one of a counted walk


class State(TypedDict):
    estimates: Estimates
    models: list[np.ndarray]  # of the covariates
    donors: NotRequired[Donors]  # 0.2.0 had none, and drew from the normal distribution


def _draw_classes(logits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return choose(logits, rng.random(logits.shape[1:]))


def _log_odds(estimates: Estimates, design: np.ndarray) -> np.ndarray:
    if "coefficient" not in estimates:
        return floored_log(estimates["weight"])
    return estimates["coefficient"][:, :1] + estimates["coefficient"][:, 1:] @ design.T


class Figures(NamedTuple):
    """Of completed tables whose classes are known."""

    estimates: np.ndarray  # packed
    variances: np.ndarray
    sizes: np.ndarray  # of the classes
    contrasts: np.ndarray  # the variances of any coefficients, against each class in turn

    def reordered(self, order: np.ndarray) -> "Figures":
        estimates, variances, contrasts = (
            self.estimates[order],
            self.variances[order],
            self.contrasts,
        )
        if contrasts.size:
            contrasts, logit = contrasts[np.ix_(order, order)], slice(-contrasts.shape[2], None)
            estimates[:, logit] -= estimates[0, logit]
            variances[:, logit] = contrasts[0]
        return Figures(estimates, variances, self.sizes[order], contrasts)


class MixedWalk:
    def __init__(
        self,
        start: Solution,
        rows: Rows,
        covariates: Sequence[Covariate],
        dirichlet: Dirichlet,
        rng: np.random.Generator,
        is_degenerate: bool,
    ) -> None:
        """``start`` has no covariates, and its specification is scaled to the rows."""
        specification, n_classes = start.specification, start.n_classes
        self._specification, self._dirichlet, self._rng = specification, dirichlet, rng
        self._emissions = cast(Sequence[LinearNumericEmission], specification.numeric)
        self._theta, self._estimates = specification.to_theta(start.estimates), start.estimates
        spans = zip(self._emissions, specification.cut(self._theta)[2:], strict=True)
        self._pseudo_rows = [emission.expected_features(own) for emission, own in spans]
        self._rows, self._features = rows, self._read(rows)
        self._gaps = specification.row_terms(rows)
        # A class that really has one value, such as zero, stays as it is.
        self._began_collapsed, self._refusals = is_degenerate, list[bool]()
        self._reference = start.posteriors(rows)[0]
        self._traced = rng.permutation(dirichlet.cells.size)[:TRACED_CELLS]
        self._completion = completion = CompletedCovariates(covariates, rows.covariates)
        self._covariates = CovariateModels(completion, rng)
        self._logit = LogitPosterior(completion.design, n_classes) if covariates else None
        self._spreads = completion.design.std(axis=0)
        self.work = float(len(rows) * n_classes * (_COST + _COST_OF_COVARIATE * len(covariates)))

    @property
    def refused_share(self) -> float:
        """Of the sweeps in which some class would have collapsed."""
        return float(np.mean(self._refusals)) if self._refusals else 0.0

    def _read(self, rows: Rows) -> np.ndarray:
        """The features with their leading one."""
        features = self._specification.features(rows)
        features = sparse.vstack([sparse.csc_array(np.ones((1, len(rows)))), features], "csc")
        return features.toarray() if np.prod(features.shape) <= _DENSE_ENTRIES else features

    def _statistics(
        self, rows: Rows, features: np.ndarray, classes: np.ndarray
    ) -> list[np.ndarray]:
        """The counts of the classes and cells, and then each emission's sums with its prior."""
        members = 1.0 * (classes[:, None] == np.arange(len(self._theta)))
        sizes, cells, *sums = self._specification.unpack((features @ members).T, are_features=True)
        found = [np.hstack([sizes, cells])]
        spans = self._specification.cut(self._theta)[2:]
        for emission, own, theta, prior in zip(
            self._emissions, sums, spans, self._pseudo_rows, strict=True
        ):
            found.append(emission.imputed_sums(own, theta, rows, classes, self._rng) + prior)
        return found

    def _draw_emission(self, number: int, sums: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """A class keeps its parameters if the new ones would have collapsed."""
        emission, before = self._emissions[number], self._specification.cut(self._theta)[2 + number]
        drawn = emission.draw_parameters(sums, self._rng)
        if emission.can_collapse and not self._began_collapsed:
            is_refused = cast(Collapsible, emission).collapsed(drawn, lambda: sizes).any(axis=1)
            drawn[is_refused] = before[is_refused]
            self._refusals.append(bool(is_refused.any()))
        return drawn

    def sweep(self) -> list[np.ndarray]:
        specification, completion, rng = self._specification, self._completion, self._rng
        natural = specification.natural(self._theta)
        natural[:, 0] = 0
        joint = natural @ self._features + _log_odds(self._estimates, completion.design)
        joint += evaluate_terms(specification, self._gaps, self._theta, natural)[0]
        classes = _draw_classes(joint, rng)
        overlap = (classes == np.arange(len(natural))[:, None]) @ self._reference
        numbers = linear_sum_assignment(overlap, maximize=True)[1]
        classes, self._theta = numbers[classes], self._theta[np.argsort(numbers)]

        counts, *sums = self._statistics(self._rows, self._features, classes)
        table = self._dirichlet.draw_parameters(counts, rng)
        drawn = [self._draw_emission(n, own, counts[:, :1]) for n, own in enumerate(sums)]
        self._theta, self._estimates = np.hstack([table, *drawn]), {"weight": table[:, :1]}
        traced = [table[:, :1], table[:, 1 + self._traced]]
        traced += [
            emission.signature(own) for emission, own in zip(self._emissions, drawn, strict=True)
        ]
        if self._logit:
            logit = self._logit.update(completion.design, classes).draw(rng)
            self._estimates["coefficient"] = logit
            traced.append(logit[:, 1:] * self._spreads)
            for j in (j for j, gaps in enumerate(completion.gaps) if len(gaps)):
                completion.step(j, self._covariates.update(j), logit, classes, rng)
        return traced

    def state(self) -> State:
        for j, gaps in enumerate(self._completion.gaps):
            if not len(gaps):  # new rows may have some
                self._covariates.update(j)
        estimates, spans = self._estimates.copy(), self._specification.cut(self._theta)[1:]
        for emission, own in zip(self._specification.emissions, spans, strict=True):
            estimates |= emission.to_estimates(own)
        return {"estimates": estimates, "models": self._covariates.models.copy(), "donors": []}

    def analyse(self, rows: Rows, classes: np.ndarray) -> Figures:
        """With the classes put in some order, whose first is the reference of the logit."""
        counts, *sums = self._statistics(rows, self._read(rows), classes)
        found = [(self._dirichlet.estimate(counts), self._dirichlet.variance(counts))]
        found += [
            emission.moments(own) for emission, own in zip(self._emissions, sums, strict=True)
        ]
        contrasts = np.empty(0)
        if self._logit:
            logit, contrasts = self._logit.update(rows.covariates, classes, 1e-3).moments()
            found.append((logit, contrasts[0]))
        estimates, variances = map(np.hstack, zip(*found, strict=True))
        return Figures(estimates, variances, counts[:, 0], contrasts)


def complete_rows(
    specification: Specification,
    covariates: Sequence[Covariate],
    state: State,
    rows: Rows,
    rng: np.random.Generator,
    are_training: bool,
) -> tuple[Rows, np.ndarray]:
    """Draw the classes and all gaps of some rows, under fixed parameters.

    The training rows are their own donors. Some of those stay in ``state``, for other rows.
    """
    solution, design = Solution(specification, state["estimates"]), rows.covariates.copy()
    densities, incomplete = solution.log_densities(rows).T, np.isnan(design).any(axis=1)
    if incomplete.any():
        completion, own = (
            CompletedCovariates(covariates, design[incomplete]),
            densities[:, incomplete],
        )
        gappy = [(j, state["models"][j]) for j, gaps in enumerate(completion.gaps) if len(gaps)]
        for j, model in gappy:
            completion.redraw(j, model, rng.random(len(completion.gaps[j])))
        for _ in range(_N_SWEEPS):
            classes = _draw_classes(own + _log_odds(solution.estimates, completion.design), rng)
            for j, model in gappy:
                completion.step(j, model, solution.estimates["coefficient"], classes, rng)
        design[incomplete] = completion.design
    classes = _draw_classes(densities + _log_odds(solution.estimates, design), rng)
    filled = draw_gaps(solution, Rows(rows.codes, rows.numeric, design), classes, rng)
    donors, context = (
        state.get("donors"),
        (specification, solution.estimates, rows, filled, classes),
    )
    if donors is not None and are_training:
        donors = find_donors(*context)
        state["donors"] = state["donors"] or thin_out(donors)
    match_to_donors(*context, donors or [], rng)
    return filled, classes


def draw_gaps(
    solution: Solution, rows: Rows, classes: np.ndarray, rng: np.random.Generator
) -> Rows:
    """The rows with answers from the model in their gaps."""
    drawn = solution.draw_members(classes, rows, rng)
    codes = np.where(rows.codes < 0, drawn.codes, rows.codes)
    numeric = np.where(np.isnan(rows.numeric), drawn.numeric, rows.numeric)
    for emission in solution.specification.numeric:
        if (
            isinstance(emission, NormalEmission) and emission.structure
        ):  # the other values matter too
            numeric[:, emission.columns] = emission.fill(
                solution.estimates, emission.values(rows), classes, rng
            )
    return Rows(codes, numeric, rows.covariates)
