"""Latent class analysis by multiple imputation."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.sample import Sample
from .._engine.draws import checksum, draw_items, invert_cdf
from .._engine.imputation.chain import Imputation, most_sweeps, run_chain
from .._engine.imputation.rubin import rubins_rules, share_interval
from .._engine.imputation.sampler import Sampler
from .._engine.kernels.threads import single_threaded_blas
from .._engine.patterns import Patterns, Rows, collapse
from .._engine.statistics.entropy import pattern_entropy
from .._engine.statistics.information import Information
from .._engine.statistics.overfitting import WITHIN_CLASS
from .._progress import progress_bar
from .._reports.mixture import pooled_report
from .._reports.parameters import parameter_labels
from .._reports.report import Report
from .._results.mixture import MixtureResults, Pooling
from .._results.precision import interval_widening, widening_warnings
from .._results.weight_warnings import weight_warnings
from .._types import Categories, FeatureNames, MissingValues, Seed, TableLike, Weights
from .._validation import (
    MAX_CLASSES,
    MAX_REPLICATES,
    check_flag,
    check_integer,
    check_number,
    draw_seed,
    is_auto,
)
from .lazy_output import LazyOutput
from .lca import LatentClassAnalysis
from .mixture import Mixture

_POORLY_MIXED = 0.4
_MAX_SWEEPS = 50_000_000


class MultipleImputationLCA(LazyOutput, Mixture):
    """Latent class analysis in which the classes and the missing answers are imputed.

    Data augmentation runs from the maximum-likelihood solution. Each thinned state completes
    the table, and the estimates from the completed tables are pooled by Rubin's rules (Larose,
    Harel, Kordas and Dey, 2016). Predictions and scores come from the pooled model.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes.
    n_imputations : int, default=20
        The number of completed tables.
    burn_in : int, default=100
        The sweeps that are discarded at the start.
    thin : int or "auto", default="auto"
        The sweeps between imputations. "auto" doubles it from 8, to at most 256, until
        successive imputations are nearly uncorrelated.
    prior : float or "auto", default="auto"
        The Dirichlet pseudo-count of each class, and of each category within a class. "auto" is
        0.5 up to four categories. Beyond that the estimates share a count of 2 among the
        categories, and the draws take the count up to 0.5 that suits the item best.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in :class:`LatentClassAnalysis`.

    Attributes
    ----------
    weights_, probabilities_, categories_ : ndarray and lists of ndarrays
        The pooled model, laid out as in :class:`LatentClassAnalysis`.
    pooled_ : dict of ndarrays
        A row for each weight and probability: ``parameter``, ``class``, ``item``, ``category``,
        ``estimate``, ``std_error``, the 95% interval from ``lower`` to ``upper``, ``df``, and
        ``fmi``, the fraction of missing information.
    entropies_ : ndarray of shape (n_imputations,)
        The pattern entropy of the model estimated from each completed table.
    log_likelihood_ : float
        That of the pooled model, and so a little below the maximum.
    em_model_ : LatentClassAnalysis
        The maximum-likelihood solution at which the chain began.
    thin_ : int
        The thinning that was used.
    autocorrelation_ : float
        The correlation between successive imputations, in the class that mixes worst.

    Examples
    --------
    >>> from sklearn_lca import MultipleImputationLCA
    >>> from sklearn_lca.datasets import load_house_votes
    >>> votes = load_house_votes().data
    >>> tables = MultipleImputationLCA(n_imputations=5, random_state=0).fit(votes).impute(votes)
    >>> len(tables), sorted(set(tables[0].ravel()))
    (5, ['n', 'y'])
    """

    _widening = 1.0  # of the intervals

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_imputations: int = 20,
        burn_in: int = 100,
        thin: int | str = "auto",
        prior: float | str = "auto",
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_imputations = n_imputations
        self.burn_in = burn_in
        self.thin = thin
        self.prior = prior
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def impute(self, X: TableLike, return_classes: bool = False) -> Any:
        """Return completed copies of a table, the same ones at every call with that table.

        For the training table these are the very imputations behind ``pooled_``. Each row gets
        one draw, so expand a table of counts first.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            The training table, or new rows. Observed cells are left as they are.
        return_classes : bool, default=False
            Whether to return each imputation's class column as well.

        Returns
        -------
        tables : list of n_imputations tables
            In the container, index, dtypes and labels of ``X``.
        classes : ndarray of shape (n_imputations, n_rows)
            Only if ``return_classes`` is set.
        """
        check_flag("return_classes", return_classes)
        codes, filler = self._reader.codes_to_fill(X)
        cells = self._reader.schema.cells
        patterns, pattern_of_row = collapse(Rows(codes), None, cells)
        is_empty = pattern_of_row < 0
        sampler = Sampler(patterns, self._imputation_prior) if len(patterns) else None
        # Other tables get other random numbers, or rows that come one by one would move together.
        stream = [] if self._is_training_table(patterns) else [checksum(codes)]
        tables, classes = [], np.empty((len(self._states), len(codes)), np.intp)
        with single_threaded_blas():
            for number, theta in enumerate(self._states):
                if sampler:
                    imputation = self._imputation(sampler, number, *stream)
                    drawn = imputation.rows(pattern_of_row[~is_empty])
                    codes[~is_empty], classes[number, ~is_empty] = drawn
                if is_empty.any():
                    rng = np.random.default_rng([self._seed, 2, number, *stream])
                    drawn_classes = invert_cdf(theta[:, 0], rng.random(is_empty.sum()))
                    classes[number, is_empty] = drawn_classes
                    codes[is_empty] = draw_items(drawn_classes, cells.split(theta[:, 1:]), rng)
                tables.append(filler.fill(codes))
        return (tables, self._class_numbers[classes]) if return_classes else tables

    def summary(self, *, feature_names: FeatureNames = None) -> Report:
        """Report the pooled estimates with their intervals; see ``LatentClassAnalysis.summary``."""
        results = self._results
        return pooled_report(results, results.names(feature_names), self._model_warnings())

    @property
    def _results(self) -> MixtureResults:
        reader = self._reader
        solution, start = self._solution(reader.schema), self.em_model_._results
        chain = len(self.entropies_), self.thin_, self.autocorrelation_
        pooling = Pooling(start, self.pooled_, *chain, self._widening)
        return replace(start, reader=reader, solution=solution, estimation=None, pooling=pooling)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("n_components", self.n_components, maximum=MAX_CLASSES)
        check_integer("n_imputations", self.n_imputations, 2, MAX_REPLICATES)
        check_integer("burn_in", self.burn_in, minimum=0)
        if not is_auto(self.thin):
            check_integer("thin", self.thin)
        if (n_sweeps := most_sweeps(self.n_imputations, self.burn_in, self._thin)) > _MAX_SWEEPS:
            raise ValueError(
                f"burn_in={self.burn_in}, thin={self.thin!r} and n_imputations="
                f"{self.n_imputations} ask for {n_sweeps:,} sweeps; the limit is {_MAX_SWEEPS:,}."
            )
        if not is_auto(self.prior):
            check_number("prior", self.prior, positive=True)

    @property
    def _imputation_prior(self) -> float | None:
        return None if is_auto(self.prior) else float(self.prior)

    @property
    def _thin(self) -> int | None:
        return None if is_auto(self.thin) else int(self.thin)

    def _prepare(self, X: TableLike, sample_weight: Weights) -> Sample:
        sample = super()._prepare(X, sample_weight)
        if (fraction := sample.patterns.weighting.fraction) is not None:
            raise ValueError(
                "Imputation draws whole rows, so sample_weight must hold whole numbers; got "
                f"{fraction}. LatentClassAnalysis takes fractional weights."
            )
        return sample

    def _fit_sample(self, sample: Sample) -> None:
        self._seed = draw_seed(self.random_state)
        self.em_model_ = self._lend_table(LatentClassAnalysis(self.n_components), self._seed)
        self.em_model_._fit_sample(sample)
        self._impute_and_pool(sample.patterns)

    @property
    def _objective(self) -> float:
        return self.em_model_._objective

    def _as_mixture(self, sample: Sample) -> MixtureResults:
        return self.em_model_._results

    def _outgrow(self, smaller: Self, sample: Sample) -> None:
        self.em_model_._outgrow(smaller.em_model_, sample)
        self._impute_and_pool(sample.patterns)

    def _is_training_table(self, patterns: Patterns) -> bool:
        found = patterns.weights @ self._solution(self._reader.schema).posteriors(patterns)[1]
        return bool(np.isclose(found, self.log_likelihood_, rtol=1e-10, atol=0))

    def _imputation(self, sampler: Sampler, number: int, *stream: int) -> Imputation:
        seed = [self._seed, 1, number, *stream]
        return Imputation(sampler, sampler.ranked(self._states[number]), seed)

    def _impute_and_pool(self, patterns: Patterns) -> None:
        sampler, rng = Sampler(patterns, self._imputation_prior), np.random.default_rng(self._seed)
        lengths = self.n_imputations, self.burn_in, self._thin
        with (
            single_threaded_blas(),
            progress_bar(self.verbose, "Imputing", "sweep", most_sweeps(*lengths)) as progress,
        ):
            start = self.em_model_._results.solution.table
            if is_auto(self.prior):
                sampler.suit_prior(start)
            chain = run_chain(sampler, start, *lengths, rng, progress)
            self._states = sampler.unranked(chain.states)
            counts = np.array(
                [self._imputation(sampler, m).counts for m in range(self.n_imputations)]
            )
            models = sampler.estimate(counts)
            self.entropies_ = np.concatenate(
                [
                    pattern_entropy(
                        model[None], patterns.cells, 2048, [self._seed, 0, number]
                    ).values
                    for number, model in enumerate(models)
                ]
            )
        self.thin_, self.autocorrelation_ = chain.thin, chain.autocorrelation
        # Pooling can reverse the order of two classes of nearly equal size.
        order = np.argsort(-models[..., 0].mean(axis=0), kind="stable")
        self._class_numbers = np.argsort(order)
        self._pool(sampler, sampler.unranked(counts[:, order]))

    def _pool(self, sampler: Sampler, counts: np.ndarray) -> None:
        patterns = sampler.patterns
        # A weight is a share of all rows, and a probability a share of the rows in its class.
        n_rows = np.repeat(counts[..., :1].mean(axis=0), counts.shape[-1], axis=1)
        n_rows[:, 0] = patterns.total
        complete_df = np.maximum(n_rows - 1, 1)
        pooled = rubins_rules(sampler.estimate(counts), sampler.variance(counts), complete_df, 0.95)
        start = self.em_model_._results
        widening = interval_widening(start, Information(start.solution, patterns))
        self._widening, reach = widening, pooled.upper - pooled.estimate
        reach[:, 0] *= widening
        reach[:, 1:] *= 1 + WITHIN_CLASS * (widening - 1)
        lower, upper = share_interval(pooled.estimate, reach)
        self.weights_ = pooled.estimate[:, 0].copy()
        self.probabilities_ = patterns.cells.split(pooled.estimate[:, 1:])
        self.n_parameters_ = self.em_model_.n_parameters_
        self.log_likelihood_ = float(
            patterns.weights @ self._solution(self._reader.schema).posteriors(patterns)[1]
        )
        columns = pooled._replace(lower=lower, upper=upper)._asdict()
        self.pooled_ = parameter_labels(start.solution, start.names()) | {
            name: columns[name].T.ravel()
            for name in ("estimate", "std_error", "lower", "upper", "df", "fmi")
        }

    def _model_warnings(self) -> list[Warning]:
        warnings = weight_warnings(self._weight_caveat, "imputation")
        warnings += self.em_model_._results.warnings("Use fewer classes") + widening_warnings(
            self._widening
        )
        if self.autocorrelation_ > _POORLY_MIXED:
            warnings.append(
                ConvergenceWarning(
                    f"The imputations are strongly autocorrelated ({self.autocorrelation_:.2f} at "
                    f"thin={self.thin_}), so the standard errors may be too small. Raise thin, or "
                    "use fewer classes."
                )
            )
        return warnings
