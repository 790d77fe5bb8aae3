"""Latent class analysis by multiple imputation."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from .._data.numbers import term_spans
from .._data.sample import Sample
from .._data.schema import Options, Schema
from .._data.structure import COVARIANCE_TYPES, MAX_CORRELATED
from .._impute.chain import Unlabelled, Walk, most_sweeps, run_chain
from .._impute.completion import Completion
from .._impute.counted import CountedWalk
from .._impute.covariates import Covariate, IncompleteRegression
from .._impute.dirichlet import Dirichlet
from .._impute.mixed import Figures, MixedWalk
from .._impute.rubin import rubins_rules
from .._impute.sampler import Sampler
from .._kernels.threads import single_threaded_blas
from .._model.emissions.normal import NormalEmission
from .._model.emissions.poisson import PoissonEmission
from .._model.solution import Solution
from .._progress import progress_bar
from .._results import imputation_checks as checks
from .._results.mixture import MixtureResults, Pooling
from .._results.unfit import refuse_idle_covariates
from .._results.weight_warnings import weight_warnings
from .._rows.draws import checksum
from .._rows.merging import collapse
from .._rows.patterns import Patterns
from .._stats.entropy import pattern_entropy
from .._tables.mixture import item_names, pooled_report
from .._tables.parameters import labelled_table, pooled_table, with_p_values
from .._tables.report import Report, ResultTable
from .._types import (
    Categories,
    ColumnRefs,
    Columns,
    FeatureNames,
    MissingValues,
    Seed,
    TableLike,
    Weights,
)
from .._validation import (
    MAX_CLASSES,
    MAX_REPLICATES,
    check_entries,
    check_flag,
    check_integer,
    check_number,
    check_option,
    draw_seed,
    is_auto,
)
from .density import QUICK_SEARCH, SIZES, best_density, fit_sizes, is_degenerate, refuse_covariances
from .lazy_output import LazyOutput
from .lca import LatentClassAnalysis
from .mixture import Mixture

_POOLED = "estimate", "std_error", "lower", "upper", "df", "fmi"
_MAX_SWEEPS = 50_000_000
_COPIES = 10  # of the table, at the peak of an imputation row by row


class MultipleImputationLCA(LazyOutput, Mixture):
    """Fill in missing answers several times with a latent class model, and pool the results.

    Multiple imputation makes several completed copies of a table. The copies differ as much as the
    missing values are uncertain. Use ``impute`` to get them for an analysis of your own. The
    estimator also reports the latent class model itself, with standard errors, in ``pooled_``.

    The method is that of Larose, Harel, Kordas and Dey (2016). A Markov chain (data augmentation)
    starts at the maximum-likelihood solution. Each iteration draws the classes, the missing answers
    and the parameters. Every ``thin`` iterations, it saves a completed table. The estimates from
    those tables are combined by Rubin's rules. Predictions and scores come from that pooled model,
    and average over any missing covariates.

    Parameters
    ----------
    n_components : int or "auto", default=2
        The number of classes. "auto" takes as many as Akaike's information criterion (AIC) chooses,
        up to 50. Use "auto" when you want the completed tables and not the classes, because too few
        classes weaken the associations between columns.
    n_imputations : int, default=20
        The number of completed tables.
    burn_in : int, default=100
        The number of iterations to discard at the start of the chain.
    thin : int or "auto", default="auto"
        The number of iterations between two imputations. "auto" starts at 8 and doubles it, to at
        most 256, until successive imputations are nearly uncorrelated.
    prior : float or "auto", default="auto"
        The count that the Dirichlet prior adds to each class, and to each category within a class.
        "auto" is 0.5 for an item of up to four categories. For a larger item, the estimates spread
        a total count of 2 over the categories. The draws then use the count, up to 0.5, that fits
        the item best.
    continuous, counts, covariates : list of columns, default=None
        As in :class:`LatentClassAnalysis`, but covariates may have missing values too. Those are
        filled with observed values of their column, in a way that agrees with the regression of the
        class on the covariates. A continuous item is also filled with observed values of its
        column, chosen by predictive mean matching.
    covariance_type : {"auto", "diag", "tied_diag", "tied", "full"}, default="auto"
        As in :class:`LatentClassAnalysis`. If you give the number of classes, "auto" is "diag".
        With ``n_components="auto"`` it is "tied", or "full" if AIC3 prefers several classes that
        each have their own covariances. AIC3 is AIC with a penalty of 3 for each parameter. It
        stays "diag" if the covariances cannot be estimated from the table.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in :class:`LatentClassAnalysis`.

    Attributes
    ----------
    weights_, probabilities_, categories_ : ndarray and lists of ndarrays
        The pooled model, laid out as in :class:`LatentClassAnalysis`.
    means_, variances_, covariances_, rates_, intercept_, coef_, covariate_names_ : ndarrays
        The pooled estimates for any continuous items, counts and covariates.
    n_components_, covariance_type_ : int and str
        The number of classes and the form of the covariances, as they were given or chosen.
    pooled_ : dict of ndarrays
        A table with a row for each parameter. ``parameter``, ``class``, ``item`` and ``category``
        identify the row. It has the ``estimate``, its ``std_error``, a 95% interval from ``lower``
        to ``upper``, and the degrees of freedom ``df``. ``fmi`` is the fraction of missing
        information, which is the share of the estimate's variance that comes from not observing the
        classes and the missing answers. Means, covariances and coefficients have a ``p_value``. The
        table can be printed, and has ``to_html``, ``to_markdown`` and ``to_latex``.
    entropies_ : ndarray of shape (n_imputations,)
        The pattern entropy of the model estimated from each completed table. It measures how widely
        the model spreads its probability over all possible rows of answers.
    log_likelihood_ : float
        The log-likelihood of the pooled model, which is a little below the maximum.
    em_model_ : LatentClassAnalysis
        The maximum-likelihood solution at which the chain began. It has no covariates.
    thin_ : int
        The number of iterations between imputations that was used.
    autocorrelation_ : float
        The correlation between successive imputations, for the class and the kind of parameter
        where it is highest. It should be near zero, and above 0.4 there is a warning.

    Examples
    --------
    A tenth of these simulated answers are missing. Make five completed copies of the table.

    >>> import numpy as np
    >>> from sklearn_lca import MultipleImputationLCA
    >>> from sklearn_lca.datasets import make_latent_classes
    >>> X, _ = make_latent_classes(500, 6, 2, weights=[0.7, 0.3], missing_rate=0.1, random_state=0)
    >>> imputer = MultipleImputationLCA(2, n_imputations=5, random_state=0).fit(X)
    >>> [int(np.isnan(table).sum()) for table in imputer.impute(X)]  # the cells still missing
    [0, 0, 0, 0, 0]
    >>> imputer.weights_.round(1)  # the pooled class shares
    array([0.7, 0.3])
    """

    # As in a model that an earlier release stored.
    covariance_type = "auto"
    _refused_share, _are_classes_weak = 0.0, False
    _lost_associations: Sequence[tuple[int, int]] = ()
    _widening = 1.0  # 0.2.0 stretched the intervals in pooled_ by up to this factor
    continuous: ColumnRefs = None
    counts: ColumnRefs = None
    covariates: ColumnRefs = None
    _covariates: Sequence[tuple[Any, ...]] = ()
    # The pooled figures of the coefficients against each class, as (reference, class, term).
    _logits: Mapping[str, np.ndarray] = MappingProxyType({})

    _numeric_kinds, _imputes_covariates = (NormalEmission, PoissonEmission), True
    em_model_: LatentClassAnalysis
    _class_numbers: np.ndarray  # of the chain's classes
    _states: Any

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        n_imputations: int = 20,
        burn_in: int = 100,
        thin: int | str = "auto",
        prior: float | str = "auto",
        continuous: ColumnRefs = None,
        covariance_type: str = "auto",
        counts: ColumnRefs = None,
        covariates: ColumnRefs = None,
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
        self.continuous = continuous
        self.covariance_type = covariance_type
        self.counts = counts
        self.covariates = covariates
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def n_components_(self) -> int:
        """The number of classes, as it was given or chosen."""
        return len(self.weights_)

    @property
    def covariance_type_(self) -> str:
        """The form of the covariances, as it was given or chosen."""
        return self.em_model_.covariance_type

    def impute(self, X: TableLike, return_classes: bool = False) -> Any:
        """Return copies of a table with the missing values filled in.

        The same table gives the same copies at every call. For the training table, they are the
        imputations from which ``pooled_`` was computed. Each row gets one draw, so if your rows
        have frequencies, repeat each row that many times first.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            The training table, or new rows. Observed cells are left as they are.
        return_classes : bool, default=False
            Whether to return each imputation's class column as well.

        Returns
        -------
        tables : list of n_imputations tables
            In the container, index, dtypes and labels of ``X``. So a column of integers has its
            draws rounded.
        classes : ndarray of shape (n_imputations, n_rows)
            Only if ``return_classes`` is set.
        """
        check_flag("return_classes", return_classes)
        rows, filler = self._reader.rows_to_fill(X)
        patterns, pattern_of_row = collapse(rows, None, self._reader.schema.cells)
        is_training = self.em_model_._results.explain_other_table(patterns) is None
        # Other tables get other random numbers, or rows that come one by one would move together.
        stream = [] if is_training else [checksum(rows.codes, rows.numeric, rows.covariates)]
        tables, classes = [], []
        with single_threaded_blas():
            for completed, own in self._completion.tables(rows, patterns, pattern_of_row, stream):
                tables.append(filler.fill(completed))
                classes.append(self._class_numbers[own])
        return (tables, np.array(classes)) if return_classes else tables

    def summary(self, *, feature_names: FeatureNames = None) -> Report:
        """Return a printable report of the pooled estimates and their intervals.

        The argument and the result are those of ``LatentClassAnalysis.summary``.
        """
        results = self._results
        report = pooled_report(results, results.names(feature_names), self._model_warnings())
        return report.with_classes(self._class_names)

    @property
    def pooled_(self) -> ResultTable:
        """The estimates combined over the imputations, as a table with errors and intervals."""
        if "pooled_" not in vars(self):
            raise AttributeError("pooled_ exists only once the model is fitted. Call fit first.")
        return with_p_values(vars(self)["pooled_"])

    @pooled_.setter
    def pooled_(self, columns: Columns) -> None:
        self.__dict__.update(pooled_=columns)

    @property
    def _results(self) -> MixtureResults:
        reader = self._reader
        solution, start = self._solution(reader.schema), self.em_model_._results
        chain = len(self.entropies_), self.thin_, self.autocorrelation_
        pooling = Pooling(start, self.pooled_, *chain)
        return MixtureResults(
            reader,
            solution,
            self.n_parameters_,
            start.settings,
            start.sample,
            None,
            pooling,
            self._class_names,
        )

    def _solution(self, schema: Schema) -> Solution:
        solution = super()._solution(schema)
        if self._covariates:
            by_covariate = zip(*(state["models"] for state in self._states), strict=True)
            models = [np.mean(draws, axis=0) for draws in by_covariate]
            latent = IncompleteRegression([*map(Covariate._make, self._covariates)], models)
            solution.specification = solution.specification.invariant(latent)
        return solution

    def _reorder(self, order: np.ndarray) -> None:
        super()._reorder(order)
        start, self._class_numbers = self.em_model_, np.argsort(order)[self._class_numbers]
        present = np.arange(len(order)) if start._fit_numbers is None else start._fit_numbers
        wanted = np.argsort(present)[np.argsort(self._class_numbers)]
        self.em_model_ = start.relabel(wanted, self._class_names or None)
        self._logits = {name: own[np.ix_(order, order)] for name, own in self._logits.items()}
        results, is_logit = self._results, self.pooled_["parameter"] == "coefficient"
        table = dict(labelled_table(results.solution, results.names(), {}))
        for name in _POOLED:
            others = self.pooled_[name][~is_logit].reshape(-1, len(order))[:, order]
            table[name] = np.append(others, self._logits[name][0, 1:].T if self._logits else [])
        self.pooled_ = table

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not is_auto(self.n_components):
            check_integer("n_components", self.n_components, maximum=MAX_CLASSES)
        check_option("covariance_type", self.covariance_type, ("auto", *COVARIANCE_TYPES))
        check_integer("n_imputations", self.n_imputations, 2, MAX_REPLICATES)
        check_integer("burn_in", self.burn_in, minimum=0)
        if not is_auto(self.thin):
            check_integer("thin", self.thin)
        if (n_sweeps := most_sweeps(self.n_imputations, self.burn_in, self._thin)) > _MAX_SWEEPS:
            raise ValueError(
                f"burn_in={self.burn_in}, thin={self.thin!r} and "
                f"n_imputations={self.n_imputations} ask for {n_sweeps:,} iterations; the limit is "
                f"{_MAX_SWEEPS:,}. Lower one of the three."
            )
        if not is_auto(self.prior):
            check_number("prior", self.prior, positive=True)

    @property
    def _options(self) -> Options:
        options = super()._options
        if self.covariance_type == "auto":
            return options._replace(
                model_options=options.model_options._replace(covariance_type="diag")
            )
        return options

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
        patterns, schema = sample.patterns, self._reader.schema
        if not patterns.are_categorical:
            width = (
                1
                + patterns.cells.n_items
                + 3 * patterns.numeric.shape[1]
                + patterns.covariates.shape[1]
            )
            cause = f"Imputing {patterns.total:,.0f} rows one by one"
            check_entries(_COPIES * int(patterns.total) * width, cause, "Use a sample of them")
        refuse_idle_covariates(schema, patterns)
        return sample

    def _fit_sample(self, sample: Sample) -> None:
        self._seed, self._covariates, self._refused_share = draw_seed(self.random_state), (), 0.0
        self.em_model_ = self._fit_start(sample)
        self._structure = self.em_model_._structure
        self._impute_and_pool(sample.patterns)

    def _fit_start(self, sample: Sample) -> LatentClassAnalysis:
        def fit(kind: str, size: int, **search: Any) -> LatentClassAnalysis:
            model = LatentClassAnalysis(size, covariance_type=kind, **search)
            refuse_covariances(self._lend_table(model, self._seed), sample)
            model._fit_sample(sample)
            return model

        kind = self._options.model_options.covariance_type
        if not is_auto(self.n_components):
            return fit(kind, int(self.n_components))

        def search(kind: str) -> LatentClassAnalysis:
            # AIC would go on to dozens of small classes that each fit their own covariances.
            criterion = "aic3" if kind == "full" and n_continuous > 1 else "aic"
            models = fit_sizes(partial(fit, kind, **QUICK_SEARCH), SIZES, criterion)
            return best_density(models, criterion)

        n_continuous = len(self._roles["continuous"])
        if self.covariance_type == "auto" and 1 < n_continuous <= MAX_CORRELATED:
            # Independent items would lose every correlation that is too small to earn a class.
            with suppress(ValueError):  # the table cannot estimate covariances
                tied, full = search("tied"), search("full")
                return tied if full.n_components == 1 else best_density([tied, full], "aic3")
        return search(kind)

    @property
    def _objective(self) -> float:
        return self.em_model_._objective

    def _as_mixture(self, sample: Sample) -> MixtureResults:
        return self.em_model_._results

    def _warm_start(self, smaller: Self, sample: Sample) -> None:
        self.em_model_._warm_start(smaller.em_model_, sample)
        self._impute_and_pool(sample.patterns)

    @property
    def _completion(self) -> Completion:
        covariates = [*map(Covariate._make, self._covariates)]
        specification = self._reader.schema.compose()
        return Completion(
            self._states, self._seed, self._imputation_prior, specification, covariates
        )

    def _impute_and_pool(self, patterns: Patterns) -> None:
        start, rng = self.em_model_._results, np.random.default_rng(self._seed)
        lengths = self.n_imputations, self.burn_in, self._thin
        posterior = (Sampler if patterns.are_categorical else Dirichlet)(
            patterns, self._imputation_prior
        )
        with (
            single_threaded_blas(),
            progress_bar(self.verbose, "Imputing", "sweep", most_sweeps(*lengths)) as progress,
        ):
            if is_auto(self.prior):
                posterior.suit_prior(start.solution.table)

            def run(walk: Walk) -> list[Any]:
                walk = Unlabelled(walk) if is_auto(self.n_components) else walk
                states, self.thin_, self.autocorrelation_ = run_chain(walk, *lengths, progress)
                return states

            if isinstance(posterior, Sampler):
                figures = self._analyse_counts(posterior, start.solution, run, rng)
            else:
                figures = self._analyse_rows(posterior, start.solution, run, rng)
            self.entropies_ = np.array(
                [
                    pattern_entropy(
                        own[None, :, : 1 + patterns.cells.size],
                        patterns.cells,
                        2048,
                        [self._seed, 0, n],
                    ).values[0]
                    for n, own in enumerate(figures.estimates)
                ]
            )
        self._pool(figures, patterns)
        lost = checks.find_lost_associations(self._solution(self._reader.schema), patterns)
        is_interpreted = not is_auto(self.n_components)
        self._are_classes_weak = is_interpreted and checks.has_weak_classes(start, patterns)
        self._lost_associations, self._widening = [*map(tuple, lost.tolist())], 1.0

    def _number_by_size(self, shares: np.ndarray) -> np.ndarray:
        """Pooling can reverse the order of two classes of nearly equal size."""
        order = np.argsort(-shares.mean(axis=0), kind="stable")
        self._class_numbers = np.argsort(order)
        return order

    def _analyse_counts(
        self,
        sampler: Sampler,
        start: Solution,
        run: Callable[[Walk], list[Any]],
        rng: np.random.Generator,
    ) -> Figures:
        self._states = np.array(run(CountedWalk(sampler, start.table, rng)))
        draw = self._completion.counted
        counts = np.array([draw(sampler, m).counts for m in range(self.n_imputations)])
        counts = sampler.unranked(counts[:, self._number_by_size(counts[..., 0])])
        return Figures(
            sampler.estimate(counts), sampler.variance(counts), counts[..., 0], np.empty(0)
        )

    def _analyse_rows(
        self,
        dirichlet: Dirichlet,
        start: Solution,
        run: Callable[[Walk], list[Any]],
        rng: np.random.Generator,
    ) -> Figures:
        patterns, levels = dirichlet.patterns, self._covariate_levels
        rows = patterns.take(np.arange(len(patterns)).repeat(patterns.weights.astype(np.intp)))
        pairs = zip(term_spans(levels), levels, strict=True)
        covariates = [Covariate.of(rows.covariates, span, found is None) for span, found in pairs]
        self._covariates = [*map(tuple, covariates)]
        start = Solution(start.specification.scaled_to(patterns), start.estimates)
        walk = MixedWalk(start, rows, covariates, dirichlet, rng, is_degenerate(self.em_model_))
        self._states, self._refused_share = run(walk), walk.refused_share
        draw = self._completion.row_by_row
        found = [walk.analyse(*draw(rows, m)) for m in range(self.n_imputations)]
        order = self._number_by_size(np.array([own.sizes for own in found]))
        return Figures(*map(np.array, zip(*(own.reordered(order) for own in found), strict=True)))

    def _pool(self, figures: Figures, patterns: Patterns) -> None:
        schema, estimates = self._reader.schema, self.em_model_._results.solution.estimates
        n_classes, n_terms = figures.sizes.shape[1], patterns.covariates.shape[1]
        # Shares and coefficients rest on all rows, and the other parameters on those of a class.
        n_rows = np.full(figures.estimates.shape[1:], patterns.total)
        of_items = slice(1, -1 - n_terms if n_terms else None)
        n_rows[:, of_items] = figures.sizes.mean(axis=0)[:, None]
        pooled = rubins_rules(figures.estimates, figures.variances, np.maximum(n_rows - 1, 1), 0.95)
        logit = {"coefficient": np.empty((n_classes, 1 + n_terms))} if n_terms else {}
        solution = Solution(schema.compose(), estimates | logit).with_packed(pooled.estimate)
        self.__dict__.update(solution.attributes(schema.label()))
        self.n_parameters_ = self.em_model_.n_parameters_ + (n_classes - 1) * n_terms
        self.log_likelihood_ = float(
            patterns.weights @ self._solution(schema).posteriors(patterns)[1]
        )
        flags = np.full(n_rows.shape, "")
        table = pooled_table(solution, schema.label(), pooled, flags, 0.95)
        self.pooled_, self._logits = (
            {name: table[name] for name in table if name not in ("flag", "interval", "p_value")},
            {},
        )
        if n_terms:
            logits = figures.estimates[..., -1 - n_terms :]
            contrasts = logits[:, None] - logits[:, :, None]
            found = rubins_rules(contrasts, figures.contrasts, max(patterns.total - 1, 1), 0.95)
            self._logits = {name: getattr(found, name) for name in _POOLED}

    def _model_warnings(self) -> list[Warning]:
        warnings, names = weight_warnings(self._weight_caveat, "imputation"), self._results.names()
        if not is_auto(self.n_components):  # twin or unidentified classes do no harm to a density
            warnings += self.em_model_._results.warnings("Use fewer classes")
            warnings += checks.explain_near_collapse(self._refused_share)
            warnings += checks.explain_weak_classes(self._are_classes_weak)
        settings = self.get_params()
        lost = self._lost_associations
        return [
            *warnings,
            *checks.explain_lost_associations(lost, item_names(names), names, settings),
            *checks.explain_poor_mixing(self.autocorrelation_, self.thin_),
            *checks.explain_stored_widening(self._widening),
        ]
