"""Choose the number of classes."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import validate_data

from .._data.partitions import is_dask_frame
from .._data.table import Table
from .._data.weighting import doubt_order
from .._engine.criteria import INFORMATION_CRITERIA
from .._estimators.lca import LatentClassAnalysis
from .._estimators.mixture import Mixture
from .._estimators.partitioning import Partitioning
from .._estimators.resampling import check_drawable
from .._estimators.weights import weight_warnings
from .._estimators.wrapped import final_step, fit_leading_steps, parameter_path, with_final_step
from .._messages import listing, warn
from .._progress import progress_bar
from .._reports.report import Report
from .._reports.selection import CRITERION_NAMES, selection_report
from .._validation import (
    check_execution,
    check_number,
    check_option,
    check_weights,
    draw_seed,
    is_integer,
)
from ..exceptions import ModelWarning
from .base import ModelSearch
from .entropy import EntropyCriterion, Verdict
from .folds import split_weights
from .ratio_tests import choose_by_tests, ratio_p_values
from .support import supported_range, suspect_pairs
from .sweep import Sweep, tabulate


class EntropyClassSelector(TransformerMixin, ModelSearch):
    """Fit a model for each number of classes, and choose one.

    Parameters
    ----------
    estimator : estimator or Pipeline, default=None
        A ``LatentClassAnalysis`` (the default), ``MultipleImputationLCA``, ``KModes`` or
        ``KPrototypes``, or a pipeline that ends in one. Settings such as ``missing_values`` go on
        this estimator. A partition is scored by the latent class model that it induces.
    n_components : int or iterable of int, default=8
        The candidates; an integer ``m`` means 1 to ``m``.
    criterion : str, default="entropy"
        What to choose by, unless ``cv`` is given. "entropy" takes further classes while they lower
        the entropy of the answers by more than superfluous ones would. "aic", "aic3", "bic",
        "sabic", "caic" and "icl" take their lowest value. "blrt" adds classes while the bootstrap
        likelihood-ratio test, with 99 replicates, rejects at 5%.
    threshold_divisor, noise_floor : float, default=None
        Giving either makes "entropy" follow :func:`~sklearn_lca.metrics.entropy_rule`, on pattern
        entropies averaged over imputations; the other is then 2 or 1.5. ``noise_floor=0`` is the
        published rule. Where it is not defined, the selector says so and chooses by BIC.
    cv : int, splitter or iterable of (train, test) row numbers, default=None
        If given, the choice is by held-out log-likelihood. An integer makes that many shuffled
        folds. Whole-number weights are split as the rows that they count.
    n_jobs : int, default=None
        How many candidates to fit at once; -1 uses all cores. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds every candidate and the folds; by default, that of ``estimator``.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    cv_results_ : dict of ndarrays
        One row for each candidate, with its likelihood, entropies and criteria.
    best_estimator_ : estimator or Pipeline
        The chosen model, fitted to all rows.
    best_n_components_ : int
        Its number of classes.
    best_params_ : dict
        The same, as an argument for ``estimator.set_params``.
    best_index_ : int
        Its row in ``cv_results_``.
    best_score_ : float
        Its value of the criterion that chose it; for "entropy", its pattern entropy if it has one.
    best_by_criterion_ : dict of str to int
        The number of classes that each criterion would choose.
    criterion_ : str
        The key of ``best_by_criterion_`` that was followed.
    estimators_ : list
        The fitted candidates, in the order of ``cv_results_``.

    Examples
    --------
    >>> from sklearn_lca import EntropyClassSelector
    >>> from sklearn_lca.datasets import load_caries
    >>> selector = EntropyClassSelector(n_components=4, random_state=0)
    >>> selector.fit(load_caries().data).best_n_components_
    3
    """

    # As in a selector that 0.1.0 stored.
    _is_published_rule = True
    _allows_for_weights = False
    _support_range: tuple[int, int] | None = None
    _suspect_pairs: dict[str, Any] | None = None

    def __init__(
        self,
        estimator: Any = None,
        n_components: int | Iterable[int] = 8,
        *,
        criterion: str = "entropy",
        threshold_divisor: float | None = None,
        noise_floor: float | None = None,
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.n_components = n_components
        self.criterion = criterion
        self.threshold_divisor = threshold_divisor
        self.noise_floor = noise_floor
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit every candidate, and choose one.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            The answers, under any labels and with any gaps.
        y : array-like of shape (n_rows,), default=None
            Only handed to the steps of a pipeline and to a splitter.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a weight of 3 is the same as three copies of the row.

        Returns
        -------
        self : object
            The fitted selector.
        """
        self._forget_fit()
        estimator, sizes = self._check_parameters()
        weights = self._open(X, sample_weight, estimator)
        fitted, items = fit_leading_steps(estimator, X, y, weights)
        template = final_step(fitted)
        prepared = template._prepare(items, weights)
        prepared.warn(y, sample_weight)

        seed = draw_seed(template.random_state if self.random_state is None else self.random_state)
        by_tests = self.criterion == "blrt" and self.cv is None
        if by_tests:
            check_drawable(prepared.patterns)
        further = {}
        with progress_bar(self.verbose, "Choosing classes", "job") as progress:
            sweep = Sweep(sizes, seed, self.n_jobs, progress)
            if self.cv is not None:
                folds = split_weights(self.cv, weights, prepared.pattern_of_row, y, seed)
                scores = sweep.cross_validate(estimator, X, y, folds)
                further = {"mean_test_score": scores.mean(0), "std_test_score": scores.std(0)}
            models, seconds = sweep.fit(template, prepared)
            fits = [model._as_mixture(prepared) for model in models]
            entropy = self._entropy_criterion(template)
            verdict = entropy.apply(fits, prepared, sweep)
            if by_tests:
                further["blrt_p_value"] = ratio_p_values(fits, prepared.patterns, sweep)
        if isinstance(template, Partitioning):
            further["inertia"] = np.array([model.inertia_ for model in models])
            further["maf"] = np.array([model.maf_ for model in models])
        elif prepared.patterns.measures.size:
            further["degenerate"] = np.array([fit._is_degenerate for fit in fits])
        self.cv_results_ = tabulate(fits, verdict.columns, seconds) | further
        self.estimators_ = [with_final_step(fitted, model) for model in models]
        weighting = prepared.patterns.weighting
        self._allows_for_weights = weighting.inflation != 1
        result = "scaled_selector" if self._allows_for_weights else "selector"
        self._doubts = [*map(str, weight_warnings(weighting.doubt(), result))]
        self._choose(verdict, fits)
        self._is_published_rule = entropy.is_published
        self._support_range = supported_range(fits, prepared.patterns, self.best_by_criterion_)
        ends = map(sizes.index, self._support_range)
        self._suspect_pairs = suspect_pairs(fits, prepared.patterns, *ends)
        self.best_params_ = {
            parameter_path(fitted, template._size_parameter): self.best_n_components_
        }
        self.best_estimator_ = self.estimators_[self.best_index_]
        self._warn()
        return self

    def _check_parameters(self) -> tuple[Any, list[int]]:
        check_option("criterion", self.criterion, ("entropy", *INFORMATION_CRITERIA, "blrt"))
        if self.threshold_divisor is not None:
            check_number("threshold_divisor", self.threshold_divisor, positive=True)
        if self.noise_floor is not None:
            check_number("noise_floor", self.noise_floor)
        check_execution(self.n_jobs, self.verbose)
        estimator = LatentClassAnalysis() if self.estimator is None else self.estimator
        if not isinstance(final_step(estimator), Mixture | Partitioning):
            raise ValueError(
                "estimator must be a LatentClassAnalysis, MultipleImputationLCA, KModes or "
                f"KPrototypes, or a Pipeline that ends in one; got {estimator!r}. The numbers of "
                "classes go in n_components."
            )
        if self.criterion == "blrt" and isinstance(final_step(estimator), Partitioning):
            raise ValueError(
                "criterion='blrt' needs a model fitted by maximum likelihood. Use "
                "LatentClassAnalysis, or criterion='bic'."
            )
        given: Any = self.n_components
        sizes = range(1, given + 1) if is_integer(given) else given
        sizes = list(sizes) if isinstance(sizes, Iterable) else []
        if not sizes or not all(is_integer(size) and size > 0 for size in sizes):
            raise ValueError(
                f"n_components must be a positive integer or a list of them; got {given!r}."
            )
        return estimator, sorted({int(size) for size in sizes})

    def _open(self, X: Any, sample_weight: Any, estimator: Any) -> Any:
        """Note the columns, and return the checked weights."""
        if not is_dask_frame(X):
            table = Table(X)
            validate_data(self, table.native, skip_check_array=True)
            for warning in doubt_order(X, sample_weight, "sample_weight"):
                warn(warning)
            return check_weights(sample_weight, table.shape[0])
        if (
            self.cv is not None
            or self.criterion == "blrt"
            or not isinstance(estimator, LatentClassAnalysis)
        ):
            raise ValueError(
                "On a Dask table the selector takes a bare LatentClassAnalysis, and entropy or an "
                "information criterion. For cv, 'blrt', a Pipeline or another estimator, use a "
                "sample."
            )
        validate_data(self, X._meta, skip_check_array=True)
        return sample_weight

    def _entropy_criterion(self, template: Any) -> EntropyCriterion:
        prior = getattr(template, "_cell_prior", None)
        decides = self.criterion == "entropy" and self.cv is None
        return EntropyCriterion(self.threshold_divisor, self.noise_floor, prior, decides)

    def _choose(self, verdict: Verdict, fits: list[Any]) -> None:
        results = self.cv_results_
        sizes = results["n_components"]
        # The likelihood of a degenerate fit can be made as high as one likes.
        unearned = 2 * np.array([fit._degenerate_gain for fit in fits])
        losses = {} if verdict.losses is None else {"entropy": verdict.losses}
        losses |= {name: results[name] + unearned for name in INFORMATION_CRITERIA}
        self.criterion_, column = self.criterion, self.criterion
        if self.cv is not None:
            losses["cv"] = -results["mean_test_score"]
            self.criterion_, column = "cv", "mean_test_score"
        elif self.criterion == "blrt":
            column = "blrt_p_value"
            losses["blrt"] = np.abs(np.arange(len(sizes)) - choose_by_tests(results[column]))
        elif self.criterion == "entropy":
            self._doubts += verdict.doubts
            if verdict.losses is None:
                self.criterion_ = column = "bic"
            elif np.isnan(results[column]).all():  # there is no pattern entropy
                results = results | {column: -results["log_likelihood"] / fits[0].n_samples_}
        choices = {name: loss.argmin() for name, loss in losses.items()}
        self.best_by_criterion_ = {name: int(sizes[index]) for name, index in choices.items()}
        self.best_index_ = int(choices[self.criterion_])
        self.best_n_components_ = int(sizes[self.best_index_])
        self.best_score_ = float(results[column][self.best_index_])
        if len(sizes) > 1 and self.best_n_components_ == sizes[-1]:
            self._doubts.append(
                f"The choice by {CRITERION_NAMES[self.criterion_]} is the largest candidate "
                f"({sizes[-1]}), so more classes may be better. Widen the range of n_components."
            )
        if unearned[results["bic"].argmin()] and results["bic"].argmin() != choices["bic"]:
            self._doubts.append(
                f"With {listing(map(str, sizes[unearned > 0]))} classes the solution is "
                "degenerate, so the criteria judge it as if no variance had collapsed. If many "
                "rows share one value of a continuous item, treat it as categorical."
            )

    def _warn(self) -> None:
        """Warn about the choice and the chosen model; the others are meant to be too large."""
        for warning in [*map(ModelWarning, self._doubts), *self._best_model._model_warnings()]:
            warn(warning)
        results = self.cv_results_
        unconverged = set(results["n_components"][~results["converged"]].tolist())
        if others := sorted(unconverged - {self.best_n_components_}):
            warn(
                ConvergenceWarning(
                    f"The candidates with {listing(map(str, others))} classes did not converge, "
                    "so their criteria may be too high. Raise the estimator's max_iter."
                )
            )

    def transform(self, X: Any) -> Any:
        """Return what the chosen model's ``transform`` does, as features for a later step."""
        features = self._best_model.transform(self._model_input(X))
        return features if is_dask_frame(X) else np.asarray(features)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of ``transform``."""
        model = self._best_model
        if model is self.best_estimator_:
            return model.get_feature_names_out(input_features)
        return model.get_feature_names_out()

    @available_if(lambda self: not isinstance(final_step(self.estimator), Partitioning))
    def score_samples(self, X: Any) -> np.ndarray:
        """Return the log-likelihood of each row under the chosen model."""
        return self._best_model.score_samples(self._model_input(X))

    def summary(self, *, feature_names: Any = None) -> Report:
        """Report the candidates, the range that the criteria support, and the chosen model.

        Parameters
        ----------
        feature_names : list of str, default=None
            Names for the columns of a table that had none.

        Returns
        -------
        Report
            Text to print, with its tables as data in ``tables``.
        """
        model = self._best_model
        chosen = model.summary(feature_names=feature_names)
        return selection_report(self, chosen, model._names(feature_names))
