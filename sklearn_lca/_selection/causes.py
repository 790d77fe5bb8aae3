"""Why a sweep may have wanted so many classes.

Related items show in the residuals of the candidates. Any other cause is named only if a model that
allows for it is found to have a lower BIC.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special, stats

from .._diagnostics.diagnostic import diagnostic
from .._kernels.dense import one_hot
from .._kernels.threads import use_threads
from .._messages import listing, quoted
from .._model.emissions.described import FamilyItems
from .._model.emissions.general import FamilyEmission
from .._model.emissions.heaps import column_quantiles
from .._model.emissions.poisson import PoissonEmission
from .._model.specification import Specification
from .._optimize.model import Model
from .._optimize.search import Search
from .._results.dependent_sets import joinable_kinds
from .._results.mixture import MixtureResults
from .._rows.cells import Cells
from .._rows.merging import collapse
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._stats.dependence import MAX_WIDTH, within_class_dependence
from .._stats.dependence_search import QUICK
from .._stats.design_effects import chance_inflation
from .._stats.ordered_classes import shift_deviance
from .._tables.mixture import item_names
from ..families import NegativeBinomial

_LEVEL, _N_NAMED = 0.05, 3  # for all pairs together
_EXPLAINED = 0.5  # of what a further class gains
_SKEWED = 1.0  # the skewness from which a column is tried on another scale
_N_STARTS = 5
_MOST_ROWS = 5_000  # with more, BIC would reject a scale for a departure that hardly matters


class Causes:
    def __init__(self, fits: list[MixtureResults], chosen: int, patterns: Patterns) -> None:
        """``chosen`` is a place among the fits, which are those of ``LatentClassAnalysis``."""
        self._fits, self._patterns = fits[: chosen + 1], patterns
        self._chosen, self._names = fits[chosen], fits[chosen].names()
        self._specification = self._chosen.solution.specification
        self._effect = self._chosen.estimated.design_effect
        self._best_bic = min(
            self._bic(fit.estimated.adjusted_log_likelihood, fit.n_parameters) for fit in fits
        )
        self._is_largest = chosen == len(fits) - 1
        self._rng = np.random.default_rng(0)

    def _bic(self, log_likelihood: float, n_parameters: int) -> float:
        return self._effect * n_parameters * np.log(self._patterns.total) - 2 * log_likelihood

    def explain(self) -> list[str]:
        own = self._specification
        if own.by_group or own.pinned or own.has_curves:
            return []
        # Classes that only slice a column leave the other items related, for no fault of theirs.
        return [*self._skewed(), *self._overdispersed()] or [*self._ordered(), *self._related()]

    def _related(self) -> Iterator[str]:
        """A class that is missing leaves many pairs a little related, so one has to stand out."""
        patterns, kinds = self._patterns, joinable_kinds(self._chosen.reader.schema)
        pairs = np.nonzero(np.triu((kinds[:, None] == kinds) & (kinds >= 0), 1))
        is_too_wide = patterns.cells.size + patterns.numeric.shape[1] > MAX_WIDTH
        if is_too_wide or not len(pairs[0]) or self._chosen.dependence_path:
            return
        inflation = chance_inflation(patterns, self._chosen.solution)
        for fit, least in self._sizes_to_inspect():
            found = within_class_dependence(patterns, fit.solution)
            statistics, dof = found.statistic[pairs], np.maximum(found.dof[pairs], 1)
            ratios = statistics / inflation / special.chdtri(dof, _LEVEL / len(dof))
            ratios[statistics < least] = 0
            if clearest := [pair for pair in np.argsort(-ratios)[:_N_NAMED] if ratios[pair] > 1]:
                names = item_names(self._names)
                named = (f"{names[pairs[0][p]]!r} with {names[pairs[1][p]]!r}" for p in clearest)
                yield diagnostic("cause_related_items", pairs=listing(named))
                return

    def _sizes_to_inspect(self) -> Iterator[tuple[MixtureResults, float]]:
        """Each with the statistic that a pair needs there, beside being significant."""
        for smaller, larger in reversed([*pairwise(self._fits)]):
            before, after = (own.estimated.adjusted_log_likelihood for own in (smaller, larger))
            if smaller.solution.n_classes > 1:
                yield smaller, _EXPLAINED * 2 * (after - before)
        if not self._is_largest:  # so no class is missing
            yield self._chosen, 0.0

    def _ordered(self) -> Iterator[str]:
        """With the posteriors held fixed, the loss in likelihood is at most the deviance."""
        patterns, solution, cells = self._patterns, self._chosen.solution, self._patterns.cells
        items = np.flatnonzero(cells.n_levels > 2)
        if len(items) < 2 or self._specification.categorical.structure:
            return
        counts = Model.of(patterns, self._specification).expected(solution, partial(_cells, cells))
        tables = cells.split(counts[:, 1:] * min(_MOST_ROWS / patterns.total, 1))
        loss = sum(shift_deviance(tables[item]) for item in items)
        n_saved = (solution.n_classes - 1) * (cells.n_levels[items] - 2).sum()
        if loss < self._effect * n_saved * np.log(min(patterns.total, _MOST_ROWS)):
            names = quoted((self._names["items"][item] for item in items), 3)
            argument = "'ordinal'"
            if len(items) < cells.n_items:
                argument = f"{{{self._names['references'][items[0]]}: 'ordinal', ...}}"
            yield diagnostic("cause_ordered_answers", names=names, argument=argument)

    def _overdispersed(self) -> Iterator[str]:
        own = self._specification
        for number, counts in enumerate(own.numeric):
            if isinstance(counts, PoissonEmission):
                labels = [()] * counts.n_columns
                numeric = [*own.numeric]
                numeric[number] = FamilyEmission(
                    FamilyItems(NegativeBinomial(), counts.columns, slice(0), None, labels)
                )
                general = Specification(own.items, numeric, own.latent, own.cells)
                if self._needs_fewer_classes(general, self._patterns):
                    names = self._names["counts"]
                    yield diagnostic("cause_overdispersion", names=quoted(names), first=names[0])

    def _skewed(self) -> Iterator[str]:
        """It tries the transformation of Yeo and Johnson (2000), as ``PowerTransformer`` does."""
        names, patterns = self._names["continuous"], self._patterns
        if not names or not patterns.is_local:
            return
        numeric, log_jacobian, skewed = patterns.numeric.copy(order="F"), 0.0, []
        for column, quantiles in enumerate(column_quantiles(patterns, slice(0, len(names)))):
            if np.ptp(quantiles) > 1e-6 * np.abs(quantiles).max() and (
                abs(stats.skew(quantiles)) > _SKEWED
            ):
                log_jacobian += _transform(numeric[:, column], quantiles, patterns.weights)
                skewed.append(names[column])
        if skewed:
            rows = Rows(**patterns.fields | {"numeric": numeric})
            transformed = collapse(rows, patterns.weights, patterns.cells)[0]
            if self._needs_fewer_classes(self._specification, transformed, log_jacobian):
                yield diagnostic("cause_skewness", names=quoted(skewed))

    def _needs_fewer_classes(
        self, specification: Specification, patterns: Patterns, log_jacobian: float = 0.0
    ) -> bool:
        """Whether another model has the lowest BIC, with fewer classes than were chosen."""
        before = np.inf
        with use_threads(1) as threads:
            model = Model.of(patterns, specification, threads)
            for size in range(1, self._chosen.solution.n_classes):
                starts = model.random_starts(_N_STARTS if size > 1 else 1, size, self._rng)
                best = Search(QUICK, self._rng).run_quickly(model, starts)[:1]
                if model.is_degenerate(best.theta[0]):
                    continue
                log_likelihood = (best.objective - model.penalty(best.theta))[0] + log_jacobian
                bic = self._bic(log_likelihood, model.specification.count_parameters(size))
                if bic < self._best_bic or bic > before:
                    return bool(bic < self._best_bic)
                before = bic
        return False


def _cells(cells: Cells, rows: Rows) -> Any:
    return one_hot(rows.codes, cells)


def _transform(values: np.ndarray, quantiles: np.ndarray, weights: np.ndarray) -> float:
    """In place. Return what the change of scale adds to a log-likelihood."""
    power, is_known = np.clip(stats.yeojohnson_normmax(quantiles), -1, 3), ~np.isnan(values)
    known = values[is_known]
    values[is_known] = stats.yeojohnson(known, power)
    return float((power - 1) * weights[is_known] @ (np.sign(known) * np.log1p(np.abs(known))))
