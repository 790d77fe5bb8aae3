"""Gaps in covariates, drawn in proportion to p(covariate | the others) P(class | covariates).

That keeps them compatible with the logit of the classes (Bartlett, Seaman, White and Carpenter,
2015). A covariate of two values, or a categorical one, follows a logit on the others. Any other is
a rising function of a normal score that is linear in the others. So only values that were observed
are drawn, and skew, bounds and heaps are kept.
"""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import special

from .._model.latent.logit import normalise_logits
from .._model.latent.logit_mixture import LogitMixture
from .._model.parameters import Estimates
from .._rows.draws import choose, rough_shares
from .._rows.patterns import row_blocks
from .._rows.rows import Rows
from .logit_posterior import LogitPosterior

_MOST_VALUES = 1_000
_HEAP = 0.005  # of the rows; a value that has fewer all but fixes its score
_FIRST_UPDATES = 5
_N_DRAWS, _N_SWEEPS = 32, 6  # of the gaps of a row whose class is predicted


class Covariate(NamedTuple):
    """An estimator stores it as a tuple."""

    first: int  # of its terms in the design
    values: np.ndarray  # (n_values, n_terms)
    shares: np.ndarray  # of those among the observed

    @classmethod
    def of(cls, design: np.ndarray, span: slice, is_numeric: bool) -> "Covariate":
        observed = design[~np.isnan(design[:, span.start]), span]
        values = np.eye(1 + observed.shape[1])[:, 1:]
        if is_numeric:
            values = np.unique(observed)[:, None]
        if len(values) > _MOST_VALUES:
            places = np.linspace(0, 1, _MOST_VALUES)
            values = np.unique(np.quantile(observed, places, method="nearest"))[:, None]
        counts = np.bincount(cls(0, values, values).codes(observed), minlength=len(values))
        return cls(span.start, values, counts / len(observed))

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.values.shape[1])

    @property
    def is_scored(self) -> bool:
        return self.values.shape[1] == 1 and len(self.values) > 2

    def codes(self, terms: np.ndarray) -> np.ndarray:
        """Of the nearest values."""
        if terms.shape[1] > 1:
            return (terms @ np.arange(1, len(self.values))).astype(np.intp)
        return ((self.values[1:, 0] + self.values[:-1, 0]) / 2).searchsorted(terms[:, 0])

    def edges(self) -> np.ndarray:
        """The normal scores between which each value lies."""
        return special.ndtri(np.concatenate([[0], self.shares.cumsum()[:-1], [1]]))

    def scores(self) -> np.ndarray:
        """What stands for each value where it predicts another covariate."""
        if not self.is_scored:
            return np.eye(len(self.values))[:, 1:]
        return special.ndtri(self.shares.cumsum() - self.shares / 2)[:, None]


class CompletedCovariates:
    """The covariates of some rows, with a value in every gap.

    A covariate's *model* has a row of coefficients for each value of a logit, or one for a score
    that ends in its spread.
    """

    def __init__(self, covariates: Sequence[Covariate], design: np.ndarray) -> None:
        self.covariates, self.design = covariates, np.array(design, order="F")
        self.gaps = [np.flatnonzero(np.isnan(design[:, own.first])) for own in covariates]
        self.codes = [own.codes(np.nan_to_num(design[:, own.span])) for own in covariates]
        self._scores = [own.scores() for own in covariates]
        self._edges = [own.edges() for own in covariates]
        self._predictors = np.empty_like(self.design)
        for j, (own, rows) in enumerate(zip(covariates, self.gaps, strict=True)):
            self._predictors[:, own.span] = self._scores[j][self.codes[j]]
            self._put(j, rows, np.full(len(rows), own.shares.cumsum().searchsorted(0.5)))

    def _put(self, j: int, rows: np.ndarray, codes: np.ndarray) -> None:
        own, self.codes[j][rows] = self.covariates[j], codes
        for term, values, scores in zip(count(own.first), own.values.T, self._scores[j].T):
            self.design[:, term][rows], self._predictors[:, term][rows] = (
                values[codes],
                scores[codes],
            )

    def others(self, j: int) -> np.ndarray:
        return np.delete(self._predictors.T, self.covariates[j].span, axis=0).T

    def _propose(self, j: int, model: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        own, predictors = self.covariates[j], self._predictors.T.take(self.gaps[j], axis=1)
        others = np.delete(predictors, own.span, axis=0)
        means = model[:, :1] + model[:, 1 : 1 + len(others)] @ others
        if not own.is_scored:
            return choose(means, uniforms)
        return self._edges[j][1:-1].searchsorted(means[0] + model[0, -1] * special.ndtri(uniforms))

    def redraw(self, j: int, model: np.ndarray, uniforms: np.ndarray) -> None:
        """Given the other covariates alone."""
        self._put(j, self.gaps[j], self._propose(j, model, uniforms))

    def step(
        self,
        j: int,
        model: np.ndarray,
        logit: np.ndarray,
        classes: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """A step of Metropolis and Hastings, given the classes too."""
        rows, own = self.gaps[j], self.covariates[j]
        codes, design = self._propose(j, model, rng.random(len(rows))), self.design.T.take(rows, 1)
        before = logit[:, :1] + logit[:, 1:] @ design
        after = before + logit[:, 1:][:, own.span].dot(own.values[codes].T - design[own.span])
        chosen = classes[rows] * len(rows) + np.arange(len(rows))
        old, new = (rough_shares(logits).take(chosen) for logits in (before, after))
        is_taken = rng.random(len(rows)) * old <= new
        self._put(j, rows[is_taken], codes[is_taken])

    def latent_scores(
        self, j: int, means: np.ndarray, spread: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Each row's score, given the value that it has."""
        if self.covariates[j].shares.max() < _HEAP:
            return self._predictors[:, self.covariates[j].first]
        low, high = self._edges[j][self.codes[j]], self._edges[j][self.codes[j] + 1]
        below, above = special.ndtr((np.array([low, high]) - means) / spread)
        uniforms = np.clip(below + rng.random(len(means)) * (above - below), 1e-12, 1 - 1e-12)
        return np.clip(means + spread * special.ndtri(uniforms), low, high)


class CovariateModels:
    """The latest draw of each covariate's model."""

    def __init__(self, completion: CompletedCovariates, rng: np.random.Generator) -> None:
        self._completion, self._rng, self._logits = completion, rng, {}
        self.models: list[np.ndarray] = []
        for j, own in enumerate(completion.covariates):
            others = completion.others(j)
            self.models.append(np.append(np.zeros(1 + others.shape[1]), 1)[None])
            if not own.is_scored:
                self._logits[j] = LogitPosterior(others, len(own.values))
            for _ in range(_FIRST_UPDATES):
                self.update(j)

    def update(self, j: int) -> np.ndarray:
        completion, rng, others = self._completion, self._rng, self._completion.others(j)
        if j in self._logits:
            self.models[j] = self._logits[j].update(others, completion.codes[j]).draw(rng)
            return self.models[j]
        terms, model = np.column_stack([np.ones(len(others)), others]), self.models[j][0]
        scores = completion.latent_scores(j, terms @ model[:-1], model[-1], rng)
        inverse = np.linalg.inv(terms.T @ terms + 0.01 * np.eye(terms.shape[1]))
        slopes = inverse @ (scores @ terms)
        squares = ((scores - terms @ slopes) ** 2).sum() + 0.01
        spread = np.sqrt(squares / rng.chisquare(max(len(terms) - len(slopes), 1)))
        slopes += spread * np.linalg.cholesky(inverse) @ rng.standard_normal(len(slopes))
        self.models[j] = np.append(slopes, spread)[None]
        return self.models[j]


class IncompleteRegression(LogitMixture):
    """A row with gaps gets its mean prior over them. All rows share the same random numbers."""

    def __init__(self, covariates: Sequence[Covariate], models: Sequence[np.ndarray]) -> None:
        super().__init__(covariates[-1].span.stop)
        self._covariates, self._models = covariates, models

    def log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        priors = super().log_priors(
            estimates, Rows(rows.codes, None, np.nan_to_num(rows.covariates))
        )
        n_gaps = np.isnan(rows.covariates[:, [own.first for own in self._covariates]]).sum(axis=1)
        strata = np.tile((np.arange(_N_DRAWS) + 0.5) / _N_DRAWS, (_N_SWEEPS, len(self._models), 1))
        sweeps = np.random.default_rng(0).permuted(strata, axis=2)
        for is_in, own in ((n_gaps == 1, sweeps[:1]), (n_gaps > 1, sweeps)):
            which = np.flatnonzero(is_in)
            for span in row_blocks(len(which), 8 * _N_DRAWS * self.width):
                priors[which[span]] = self._average(estimates, rows.covariates[which[span]], own)
        return priors

    def _average(self, estimates: Estimates, design: np.ndarray, sweeps: np.ndarray) -> np.ndarray:
        completion, logit = (
            CompletedCovariates(self._covariates, design.repeat(_N_DRAWS, axis=0)),
            estimates["coefficient"],
        )
        for uniforms in sweeps:
            for j, gaps in enumerate(completion.gaps):
                completion.redraw(j, self._models[j], uniforms[j, gaps % _N_DRAWS])
        drawn = normalise_logits(logit[:, :1] + logit[:, 1:] @ completion.design.T)[0]
        return np.log(drawn.reshape(len(logit), -1, _N_DRAWS).mean(axis=2) + 1e-300).T
