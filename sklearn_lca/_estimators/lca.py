"""Latent class analysis by maximum likelihood."""

from typing import Any, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._data.encoding import declared_categories
from .._data.labels import label_array
from .._data.partitions import is_dask_frame
from .._data.roles import assign_roles
from .._engine.em import Runs
from .._engine.identifiability import limiting_forms
from .._engine.information import MAX_PARAMETERS
from .._engine.kinds import make_model
from .._engine.logit import Whitening
from .._engine.mixed import MixedModel, log_densities
from .._engine.model import Model
from .._engine.patterns import Patterns, Rows
from .._engine.scoring import invert_cdf
from .._engine.search import MAX_ROUNDS, Search
from .._engine.threads import Threads, use_threads
from .._messages import counted, warn
from .._progress import progress_bar
from .._reports.mixture import mixture_report
from .._reports.report import Report
from .._validation import (
    MAX_CLASSES,
    MAX_STARTS,
    check_flag,
    check_integer,
    check_number,
    is_auto,
    make_rng,
)
from ..exceptions import ModelWarning
from .base import Prepared
from .errors import analytic_errors, information_of
from .findings import doubt_model, explain_passed_over, refuse_collinear
from .lazy_output import LazyOutput
from .mixture import Mixture
from .parameters import read_probabilities, read_weights
from .scattered import prepare_scattered
from .weights import weight_warnings

_DEFAULT_STARTS = 20


class LatentClassAnalysis(LazyOutput, Mixture):
    """Latent class analysis of categorical items, with missing answers.

    Maximises ``sum_i log sum_k w_k prod_j p_kj(x_ij)``, where the product runs over the items
    that row ``i`` answered. That is valid when answers are missing at random.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes.
    n_init : int or "auto", default="auto"
        The number of starts. "auto" is 20, or 1 when ``probabilities_init`` is given.
    refine : bool, default=True
        Whether to search on from the best start, by dropping one class and splitting another.
        This finds optima that restarts alone miss.
    max_iter : int, default=5000
        The most EM steps that one start may take.
    tol : float, default=1e-10
        A solution has converged when two accelerated cycles running, of three EM steps each,
        raise the log-likelihood per row by no more than this.
    alpha : float, default=0.0
        A pseudo-count added to each category of each item in each class. It keeps
        probabilities off zero; 0 gives plain maximum likelihood.
    weights_init : array-like of shape (n_components,), default=None
        The class weights of the first start.
    probabilities_init : list of arrays of shape (n_components, n_categories), default=None
        The response probabilities of the first start, one array per item.
    covariates : list of str or int, default=None
        Names or positions of columns that are no items, but predict the class through a
        multinomial logit. Categorical ones, and text other than numbers, are dummy-coded.
    continuous : list of str or int, default=None
        Names or positions of items that are normal within each class, with a variance per class.
    categories : "auto", list, list of lists or dict, default="auto"
        The categories in order: one list for all items, a list for each, or a dict for some.
    missing_values : value, list of values or dict, default=None
        Further codes that mean a missing answer, such as -99. A dict gives them by column.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do with a value outside ``categories_``. Unless "error", it counts as missing.
    n_jobs : int, default=None
        The number of threads; None uses as many as BLAS may. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the starts and the search.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of each class, largest first.
    probabilities_ : list of ndarrays of shape (n_components, n_categories)
        For each item, the probability of each category in each class.
    categories_ : list of ndarrays
        For each item, the labels of the columns of its probabilities.
    means_, variances_ : ndarrays of shape (n_components, n_continuous)
        In the order of ``continuous``; only with such items.
    intercept_, coef_ : ndarrays of shape (n_components,) and (n_components, n_terms)
        The log-odds of each class against class 0, whose own are zero; only with covariates.
    covariate_names_ : ndarray of shape (n_terms,)
        What the columns of ``coef_`` stand for.
    log_likelihood_ : float
        The total over the training rows, without any ``alpha`` term.
    n_parameters_ : int
        The number of free parameters.
    n_samples_ : float
        The number of rows with an answer, or the sum of their weights.
    converged_ : bool
        Whether the returned solution met ``tol``.
    n_iter_ : int
        The EM steps that the returned solution took.
    optima_ : dict of ndarrays
        The distinct solutions, best first and without degenerate ones: ``log_likelihood``;
        ``count``, how often each was reached, which is ``n_starts`` starts plus ``n_splits``
        split searches; ``converged``; and ``weight_0``, ``weight_1`` and so on.
    n_failed_starts_ : int
        The starts that were dropped because their likelihood was not finite.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.datasets import load_caries
    >>> model = LatentClassAnalysis(3, random_state=0).fit(load_caries().data)
    >>> model.weights_.round(3)
    array([0.717, 0.21 , 0.073])
    """

    _is_degenerate = False
    _degenerate_gain = 0.0  # the part of the log-likelihood that it owes to that
    _limiting_forms: np.ndarray | None = None  # the sets of items answered, if they are few
    _passed_over: tuple[str, bool] | None = None  # a sentence, and whether it is worth a warning

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_init: int | str = "auto",
        refine: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-10,
        alpha: float = 0.0,
        weights_init: Any = None,
        probabilities_init: Any = None,
        covariates: Any = None,
        continuous: Any = None,
        categories: Any = "auto",
        missing_values: Any = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_init = n_init
        self.refine = refine
        self.max_iter = max_iter
        self.tol = tol
        self.alpha = alpha
        self.weights_init = weights_init
        self.probabilities_init = probabilities_init
        self.covariates = covariates
        self.continuous = continuous
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_parameters(
        cls, weights: Any, probabilities: Any, categories: Any = None, feature_names: Any = None
    ) -> Self:
        """Make a fitted model from published figures.

        The classes keep the order in which they are given. Sums within 0.02 of one are taken
        for rounding, and rescaled.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The share of each class.
        probabilities : list of arrays of shape (n_components, n_categories)
            For each item, the probability of each category in each class.
        categories : list of lists, default=None
            The labels of each item's categories; by default 0, 1, 2 and so on.
        feature_names : list of str, default=None
            The column names that new tables will have.

        Returns
        -------
        LatentClassAnalysis
            Ready to predict, score and sample.
        """
        weights = read_weights("weights", weights)
        tables = read_probabilities("probabilities", probabilities, len(weights))
        model = cls(len(weights), categories="auto" if categories is None else categories)
        model.n_features_in_ = len(tables)
        model._column_names = list(range(len(tables)))
        if feature_names is not None:
            model._column_names = model._name_columns(feature_names)
            model.feature_names_in_ = np.array(model._column_names, dtype=object)
        model._roles, model._covariate_levels = assign_roles(model._column_names), []
        declared = declared_categories(model.categories, model._column_names)
        model.categories_ = [
            label_array(list(range(table.shape[1])) if levels is None else levels)
            for levels, table in zip(declared, tables, strict=True)
        ]
        n_levels = model._cells.n_levels.tolist()
        model.probabilities_ = read_probabilities("probabilities", tables, len(weights), n_levels)
        model.weights_ = weights
        model.n_parameters_ = model._cells.count_parameters(len(weights))
        return model

    def summary(self, *, feature_names: Any = None) -> Report:
        """Report the fit, the class sizes and the response probabilities.

        Parameters
        ----------
        feature_names : list of str, default=None
            Names for the columns of a table that had none.

        Returns
        -------
        Report
            Text to print, with its tables as data in ``tables``.
        """
        check_is_fitted(self)
        doubts = weight_warnings(self._weight_doubt, "report")
        for doubt in doubts:
            warn(doubt)
        return mixture_report(self, self._names(feature_names), doubts)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("n_components", self.n_components, maximum=MAX_CLASSES)
        if not is_auto(self.n_init):
            check_integer("n_init", self.n_init, maximum=MAX_STARTS)
        check_flag("refine", self.refine)
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)
        check_number("alpha", self.alpha)

    def _prepare(self, X: Any, sample_weight: Any) -> Prepared:
        if is_dask_frame(X):
            return prepare_scattered(self, X, sample_weight)
        prepared = super()._prepare(X, sample_weight)
        if self._roles["covariates"]:
            names, patterns = self._names(), prepared.patterns
            levels = zip(self._roles["covariates"], self._covariate_levels, strict=True)
            constant = [p for p, found in levels if found is not None and len(found) < 2]
            refuse_collinear(np.array(constant), self._name_columns())
            refuse_collinear(
                Whitening(patterns.design, patterns.counts).collinear, names["covariates"]
            )
        return prepared

    def _fit_prepared(self, prepared: Prepared) -> None:
        self._fit_patterns(prepared.patterns)

    def _fit_patterns(self, patterns: Patterns) -> None:
        self._check_size(self.n_components, self._n_starts, patterns)
        rng, n_steps = make_rng(self.random_state), self._n_starts + MAX_ROUNDS * self.refine
        with (
            use_threads(self.n_jobs) as threads,
            progress_bar(self.verbose, "Fitting", "step", n_steps) as progress,
        ):
            model = make_model(patterns, threads, self.alpha)
            search = Search(self.max_iter, self.tol, self.refine, rng, progress)
            optima = search.run(model, self._starts(model, rng))
            self.n_failed_starts_ = search.n_failed
            self._n_tried = self._n_starts + search.n_extra_starts
            self._name_results(model, optima)
            self._note_passed_over(model, search.degenerate, optima.objective[0])

    def _note_passed_over(self, model: Model, degenerate: Runs | None, objective: float) -> None:
        self._passed_over = None
        if degenerate is None or self._is_degenerate or degenerate.objective[0] <= objective:
            return
        assert isinstance(model, MixedModel)
        names = self._names()["continuous"]
        self._passed_over = explain_passed_over(model, degenerate, objective, names)

    @property
    def _n_starts(self) -> int:
        if is_auto(self.n_init):
            return _DEFAULT_STARTS if self.probabilities_init is None else 1
        return int(self.n_init)

    def _starts(self, model: Model, rng: np.random.Generator) -> np.ndarray:
        n_classes = self.n_components
        starts = model.random_starts(self._n_starts, n_classes, rng)
        if self.weights_init is not None:
            starts[0, :, 0] = read_weights("weights_init", self.weights_init, n_classes)
        if self.probabilities_init is not None:
            n_levels = model.cells.n_levels.tolist()
            tables = read_probabilities(
                "probabilities_init", self.probabilities_init, n_classes, n_levels
            )
            starts[0, :, 1 : 1 + model.cells.size] = np.hstack(tables)
        return starts

    def _name_parameters(self, model: Model, optima: Runs) -> np.ndarray:
        theta = model.sort_classes(optima.theta[0])
        ends = np.cumsum([1, model.cells.size, *[model.patterns.measures.shape[1]] * 2])
        weights, cells, means, variances, logit = np.split(model.publish(theta), ends, axis=1)
        self.weights_, self.probabilities_ = weights.flatten(), model.cells.split(cells)
        if means.size:
            self.means_, self.variances_ = means.copy(), variances.copy()
        if logit.size:
            self.intercept_, self.coef_ = logit[:, 0].copy(), logit[:, 1:].copy()
            self.covariate_names_ = np.array(self._names()["covariates"], object)
        self.log_likelihood_ = float(optima.objective[0] - model.penalty(theta))
        self.n_parameters_ = model.count_parameters(len(theta))
        return theta

    def _name_results(self, model: Model, optima: Runs) -> None:
        patterns, theta = model.patterns, self._name_parameters(model, optima)
        self.converged_ = bool(optima.converged[0])
        self.n_iter_ = int(optima.n_iter[0])
        sizes = -np.sort(-model.class_sizes(optima.theta))
        self.optima_ = {
            "log_likelihood": optima.objective - model.penalty(optima.theta),
            "count": optima.n_starts + optima.n_splits,
            "n_starts": optima.n_starts,
            "n_splits": optima.n_splits,
            "converged": optima.converged,
        } | {f"weight_{k}": column.copy() for k, column in enumerate(sizes.T)}
        self._fit_statistics, classification = self._assess(patterns, self.log_likelihood_)
        self._classification = classification._asdict()
        self._is_degenerate = bool(model.is_degenerate(theta))
        sound = model.sound_objective(theta) if self._is_degenerate else optima.objective[0]
        self._degenerate_gain = float(optima.objective[0] - sound)
        self._limiting_forms = (
            limiting_forms(len(theta), model.cells, patterns.forms)
            if model.is_categorical
            else None
        )
        self._doubts = list(doubt_model(model, theta, self._names()))
        if self._roles["covariates"]:
            self._keep_errors(patterns)

    def _keep_errors(self, patterns: Patterns) -> None:
        """The report shows the errors of the coefficients, and no longer has the table."""
        self._errors = None
        if self.n_parameters_ <= MAX_PARAMETERS:
            self._errors = analytic_errors(information_of(self, patterns))
            if "unidentified" in self._errors[1] and not self._doubts:
                self._doubts.append(
                    "The model is not identified: other values fit just as well, so do not "
                    "interpret these. Use fewer classes or more items."
                )

    def _log_class_shares(self, rows: Rows) -> np.ndarray:
        if not self._roles["covariates"]:
            return super()._log_prior(rows)
        return log_softmax(
            self.intercept_ + np.einsum("nt,kt->nk", rows.design, self.coef_), axis=1
        )

    def _log_prior(self, rows: Rows) -> np.ndarray:
        if not self._roles["continuous"]:
            return self._log_class_shares(rows)
        densities = log_densities(rows.measures, self.means_, self.variances_)
        return self._log_class_shares(rows) + densities

    def _draw_classes(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return invert_cdf(np.exp(self._log_class_shares(rows)), rng.random(len(rows)))

    def _draw_rows(self, classes: np.ndarray, rng: np.random.Generator) -> Rows:
        rows = super()._draw_rows(classes, rng)
        if self._roles["continuous"]:
            noise = rng.standard_normal(self.means_[classes].shape)
            rows.measures = self.means_[classes] + np.sqrt(self.variances_[classes]) * noise
        return rows

    def _model_warnings(self, remedy: str = "Raise max_iter or tol") -> list[Warning]:
        warnings: list[Warning] = [ModelWarning(doubt) for doubt in self._doubts]
        if self._passed_over and self._passed_over[1]:
            warnings.append(ModelWarning(self._passed_over[0]))
        if not self.converged_:
            warnings.append(
                ConvergenceWarning(
                    f"The best solution with {counted(len(self.weights_), 'class', 'classes')} did "
                    f"not converge in {counted(self.max_iter, 'step')}. {remedy}."
                )
            )
        return warnings

    @property
    def _objective(self) -> float:
        """What must not fall as classes are added."""
        return self.log_likelihood_

    @property
    def _sound_log_likelihood(self) -> float:
        """What a candidate is judged by."""
        return self.log_likelihood_ - self._degenerate_gain

    def _as_mixture(self, prepared: Prepared) -> Self:
        """What a search computes a candidate's likelihood and criteria from."""
        return self

    def _adopt(self, optima: Runs, patterns: Patterns, n_starts: int) -> None:
        """Take solutions that were found elsewhere."""
        self.n_failed_starts_, self._n_tried = 0, n_starts
        self._name_results(make_model(patterns, Threads()), optima)

    def _induce(self, labels: np.ndarray, prepared: Prepared) -> None:
        """Become the model whose classes are the given groups of patterns."""
        with use_threads(1) as threads:
            model = make_model(prepared.patterns, threads)
            run = Runs.begin(model.induce(labels, self.n_components))
            run.objective = model.step(run.theta)[1]
            self._name_results(model, run)
        self._is_degenerate, self._degenerate_gain = False, 0.0  # no likelihood drew these classes

    def _outgrow(self, smaller: Self, prepared: Prepared) -> None:
        """Search again from a model with fewer classes that has the higher likelihood."""
        if smaller._is_degenerate:  # its likelihood is no mark to reach
            return
        before = self.optima_
        with use_threads(self.n_jobs) as threads:
            model = make_model(prepared.patterns, threads, self.alpha)
            search = Search(self.max_iter, self.tol, self.refine, make_rng(self.random_state))
            grown = search.grow(model, model.internal(smaller._parameters), self.n_components)
            objective = self.log_likelihood_ + model.penalty(self._theta)
            is_better = grown.objective[0] > objective + 1e-9 * model.patterns.total
            if is_better and not model.is_degenerate(grown.theta[0]):
                self._name_results(model, grown[:1])
                if self._passed_over and not self._passed_over[1]:  # it may no longer be higher
                    self._passed_over = None
                self.optima_ = {n: np.append(self.optima_[n], before[n]) for n in before}
        # Two models that fit the table equally well can still differ by rounding.
        if 0 < smaller.log_likelihood_ - self.log_likelihood_ <= 2e-9 * self.n_samples_:
            self.log_likelihood_ = self.optima_["log_likelihood"][0] = smaller.log_likelihood_
            entropy = self._fit_statistics["classification_entropy"]
            self._fit_statistics = self._name_statistics(
                self.log_likelihood_, self.n_samples_, entropy
            )
