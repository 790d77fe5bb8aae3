"""Choose the number of classes."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._data.checks.misplaced_weights import order_warnings
from .._data.containers.dask_frames import is_dask_frame
from .._data.containers.table import Table
from .._diagnostics.diagnostic import make_warning, store
from .._estimators.clusterer import Clusterer
from .._estimators.lazy_output import LazyOutput
from .._estimators.lca import LatentClassAnalysis
from .._interface import names_for
from .._pipelines import final_step, leading_steps, thaw
from .._progress import progress_bar
from .._tables.report import Report
from .._tables.selection import Selection, score_column, selection_report
from .._tables.steps import after_steps
from .._types import ColumnLike, FeatureNames, ParamGrid, Refit, Scoring, Seed, TableLike, Weights
from .._validation import check_execution, check_flag, check_number, check_option, check_weights
from .base import keeps_best
from .candidate_search import CandidateSearch
from .choice import (
    CRITERIA,
    choose_by_callable,
    choose_by_score,
    deciding_key,
    score_key,
    setting_caveats,
)
from .chosen import SearchWithChoice
from .failures import Failures
from .folds import Folds, find_clusters
from .grid import Grid
from .ratio_tests import TESTS, RatioTests
from .scores import SINGLE, CrossValidation, apply_scorer, read_scoring
from .size_path import choose_rows, eligible_rows, join_columns

_DEFAULT_FOLDS = 5


class EntropyClassSelector(LazyOutput, SearchWithChoice):
    """Choose the number of classes, by fitting a model for each number and comparing them.

    After ``fit``, the selector predicts with the chosen model. ``summary()`` shows the table of all
    candidates, and what each criterion would choose.

    The default criterion looks at the entropy of the answers, which is minus the log-likelihood per
    row. It adds classes while they lower that entropy by more than an unneeded class would by
    chance. This rule is the package's own and is not published. It does not use the "entropy" that
    Mplus prints, which is :func:`~sklearn_lca.metrics.relative_entropy` here.

    Parameters
    ----------
    estimator : estimator or Pipeline, default=None
        The model to fit, by default a ``LatentClassAnalysis``. It may be another latent class model
        of this package, ``KModes``, ``KPrototypes``, or a pipeline that ends in one of those. Put
        settings such as ``missing_values`` on this estimator. A clustering is scored by the latent
        class model that its clusters imply.
    n_components : int or iterable of int, default=8
        The numbers of classes to try. An integer ``m`` means 1 to ``m``.
    criterion : str, default="entropy"
        How to choose, unless ``cv`` is given.

        - "entropy" is the rule described above.
        - "aic", "aic3", "bic", "sabic", "caic" and "icl" choose the lowest value of that criterion.
          :func:`~sklearn_lca.metrics.information_criteria` explains each.
        - "awe" chooses the lowest approximate weight of evidence, which penalises parameters more
          heavily than BIC does.
        - "vlmr" and "blrt" add classes for as long as that test is significant at 5%.
    tests : tuple of str, default=()
        Tests of each candidate against the one before it, to add to the table. "vlmr" is the
        Vuong-Lo-Mendell-Rubin test, as Mplus gives it. "blrt" is the bootstrap likelihood-ratio
        test. A small p-value favours the larger model.
    n_bootstrap : int, default=99
        The number of replicates of each bootstrap test. Its p-value is at least
        ``1 / (n_bootstrap + 1)``.
    threshold_divisor, noise_floor : float, default=None
        If you give either, "entropy" follows :func:`~sklearn_lca.metrics.entropy_rule` instead.
        That rule compares pattern entropies, averaged over imputations. The one that you leave out
        is then 2 for ``threshold_divisor``, or 1.5 for ``noise_floor``. ``noise_floor=0`` gives the
        published rule. Where the rule is not defined, the selector says so and chooses by BIC.
    cv : int, splitter or iterable of (train, test) row numbers, default=None
        If given, the selector chooses by cross-validation. An integer makes that many shuffled
        folds. Five folds are used if ``scoring`` or ``return_train_score`` needs folds and ``cv``
        is None.
    param_grid : dict or list of dicts, default=None
        Values of the estimator's other parameters, each of which is tried with every number of
        classes. "entropy" and the tests choose a number of classes for each setting, and BIC
        chooses among those winners. A ``MultilevelLCA`` is tried with 1 to 4 cluster classes, or up
        to its own number, unless the grid lists ``n_cluster_components``. The number of cluster
        classes is chosen by a BIC whose sample size is the number of clusters.
    scoring : str, callable, list or dict, default=None
        As in ``GridSearchCV``; by default, the log-likelihood per row.
    refit : bool, str or callable, default=True
        The name of the score or criterion that decides. It may also be a function that takes
        ``cv_results_`` and returns a row number. With False there is no ``best_estimator_``.
    error_score : "raise" or float, default=np.nan
        The score to record, with a warning, for a fit that fails. If all fits fail, the error is
        raised.
    return_train_score : bool, default=False
        Whether to score the training rows of each fold too.
    n_jobs : int, default=None
        How many candidates to fit at once; -1 uses all cores. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        The seed of every fit and of the folds. By default it is that of ``estimator``.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    cv_results_ : dict of ndarrays
        A table with a row for each candidate. It has the log-likelihood, the information criteria
        and the keys that ``GridSearchCV`` gives. The column ``entropy`` is the pattern entropy, and
        ``relative_entropy`` is the entropy that Mplus prints. ``params`` lists the parameters of
        each candidate. ``setting`` gives them as text, without the number of classes.
    best_estimator_ : estimator or Pipeline
        The chosen model, fitted to all rows.
    best_n_components_ : int
        Its number of classes.
    best_params_ : dict
        The parameters of the chosen model, as arguments for ``estimator.set_params``.
    best_index_ : int
        Its row in ``cv_results_``.
    best_score_ : float
        Its value of the criterion that chose it. For "entropy", this is its
        :func:`~sklearn_lca.metrics.pattern_entropy`, if it has one.
    best_by_criterion_ : dict of str to int
        The number of classes that each criterion would choose; "cv" is the held-out score.
    criterion_ : str
        The key of ``best_by_criterion_`` that was followed. It is "manual" after :meth:`choose`
        with a number or with parameters.
    estimators_ : list
        The fitted candidates, in the order of ``cv_results_``; None for one that failed.
    refit_time_, scorer_, multimetric_, n_splits_ : various
        As in ``GridSearchCV``; the last three only with cross-validation.

    Examples
    --------
    Five dentists' ratings of X-rays need three classes, and BIC agrees.

    >>> from sklearn_lca import EntropyClassSelector
    >>> from sklearn_lca.datasets import load_caries
    >>> selector = EntropyClassSelector(n_components=4, random_state=0).fit(load_caries().data)
    >>> selector.best_n_components_, selector.best_by_criterion_["bic"]
    (3, 3)
    """

    # As in a selector that an earlier release stored.
    n_bootstrap = 99
    tests: str | Collection[str] = ()
    param_grid: ParamGrid = None
    scoring: Scoring = None
    refit: Refit = True
    error_score: float | str = np.nan
    return_train_score = False

    _takes_dask = True

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        n_components: int | Iterable[int] = 8,
        *,
        criterion: str = "entropy",
        tests: str | Collection[str] = (),
        n_bootstrap: int = 99,
        threshold_divisor: float | None = None,
        noise_floor: float | None = None,
        cv: Any = None,
        param_grid: ParamGrid = None,
        scoring: Scoring = None,
        refit: Refit = True,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.n_components = n_components
        self.criterion = criterion
        self.tests = tests
        self.n_bootstrap = n_bootstrap
        self.threshold_divisor = threshold_divisor
        self.noise_floor = noise_floor
        self.cv = cv
        self.param_grid = param_grid
        self.scoring = scoring
        self.refit = refit
        self.error_score = error_score
        self.return_train_score = return_train_score
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: TableLike,
        y: ColumnLike | None = None,
        sample_weight: Weights = None,
        *,
        groups: ColumnLike | None = None,
    ) -> Self:
        """Fit every candidate, and choose one.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            An array, dataframe or list of rows. Categories may be numbers or text, and answers may
            be missing.
        y : array-like of shape (n_rows,), default=None
            It is only passed on to the steps of a pipeline, the splitter and the scorers.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a weight of 3 is the same as three copies of the row.
        groups : array-like of shape (n_rows,), default=None
            Group labels for cross-validation. An integer ``cv`` then keeps each group within one
            fold.

        Returns
        -------
        self : object
            The fitted selector.
        """
        self._forget_fit()
        with self._readdressed_errors():
            grid, failures = self._check_parameters(), Failures(self.error_score)
            weights = self._open(X, sample_weight, groups, grid)
            validation = self._plan_folds(X, y, weights, groups, grid, failures)
            criterion = self._planned_criterion(grid, validation)
            tests = RatioTests.of(self.tests, criterion, self.n_bootstrap)
            candidate_search = CandidateSearch(
                self, self._pass_on, grid, criterion, tests, validation, failures
            )
            with progress_bar(
                self.verbose, "Choosing classes", "job", candidate_search.n_steps
            ) as progress:
                candidate_search.run(X, y, weights, progress)
        try:
            self._tabulate(candidate_search)
            self._choose(candidate_search)
        except Exception:
            self._forget_fit()
            raise
        folds = validation.caveats if validation else []
        self._pass_on([*failures.warnings(), *folds, *self._choice_warnings()])
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "criterion_")

    def get_metadata_routing(self) -> MetadataRequest:
        """Return the requests for metadata; unset ones follow the estimator and the splitter."""
        request = super().get_metadata_routing()
        if request.fit.requests.get("groups") is None:
            alias = get_routing_for_object(self.cv).split.requests.get("groups")
            request.fit.add_request(param="groups", alias=alias or False)
        return request

    @property
    def _folding(self) -> Any:
        needs_folds = self.scoring is not None or self.return_train_score
        return _DEFAULT_FOLDS if self.cv is None and needs_folds else self.cv

    def _check_parameters(self) -> Grid:
        check_option("criterion", self.criterion, CRITERIA)
        if self.threshold_divisor is not None:
            check_number("threshold_divisor", self.threshold_divisor, positive=True)
        if self.noise_floor is not None:
            check_number("noise_floor", self.noise_floor)
        if not (callable(self.refit) or isinstance(self.refit, str)):
            check_flag("refit", self.refit)
        check_flag("return_train_score", self.return_train_score)
        check_execution(self.n_jobs, self.verbose)
        return Grid(self._searched, self.n_components, self.param_grid)

    def _open(
        self, X: TableLike, sample_weight: Weights, groups: ColumnLike | None, grid: Grid
    ) -> Any:
        """Note the columns, and return the checked weights."""
        if groups is not None and self._folding is None:
            self._pass_on([make_warning("groups_ignored")])
        table = self._note_columns(X)
        if not is_dask_frame(X):
            beside = {"sample_weight": sample_weight, "groups": groups}
            self._pass_on([w for name in beside for w in order_warnings(X, beside[name], name)])
            return check_weights(sample_weight, table.shape[0])
        if (
            self._folding is not None
            or self._names_test(self.refit)
            or not all(isinstance(s.estimator, LatentClassAnalysis) for s in grid.settings)
        ):
            raise ValueError(
                "On a Dask table the selector takes only a bare LatentClassAnalysis, and chooses "
                "only by 'entropy' or an information criterion. For cv, scoring, tests, a Pipeline "
                "or another estimator, use a sample of the rows that fits in memory."
            )
        return sample_weight

    def _plan_folds(
        self,
        X: TableLike,
        y: ColumnLike | None,
        weights: Any,
        groups: ColumnLike | None,
        grid: Grid,
        failures: Failures,
    ) -> CrossValidation | None:
        if self._folding is None:
            return None
        self.scorer_ = read_scoring(self._searched, self.scoring, y)
        is_given = groups is not None or isinstance(self._folding, Iterable)
        clusters = find_clusters([s.estimator for s in grid.settings], X, y, weights, not is_given)
        folds = Folds(self._folding, X, y, weights, groups, clusters)
        scorer = None if self.scoring is None else self.scorer_
        sides = ("test", "train") if self.return_train_score else ("test",)
        return CrossValidation(Table(X), y, folds, scorer, sides, len(grid.params), failures)

    def _planned_criterion(self, grid: Grid, validation: CrossValidation | None) -> str | None:
        """What has to be worked out in full. A fault in ``refit`` shows here, before any fit."""
        names: list[str] = []
        if validation:
            names = [*self.scorer_] if isinstance(self.scorer_, dict) else [SINGLE]
        if callable(self.scoring) and isinstance(self.refit, str):  # it may return a dict
            names = [self.refit] if self.refit not in CRITERIA else []
        key = deciding_key(self, names)
        is_partition = isinstance(final_step(grid.settings[0].estimator), Clusterer)
        if is_partition and (test := self._names_test(key)):
            raise ValueError(
                f"The test {test!r} needs a model fitted by maximum likelihood. Use "
                "LatentClassAnalysis, or criterion='bic'."
            )
        return self.criterion if key == "refit" else key

    def _names_test(self, decider: Refit) -> str | None:
        named = *RatioTests.of(self.tests, None, self.n_bootstrap).asked, self.criterion, decider
        return next((test for test in TESTS if test in named), None)

    def _tabulate(self, candidate_search: CandidateSearch) -> None:
        grid, size_paths, validation = (
            candidate_search.grid,
            candidate_search.size_paths,
            candidate_search.validation,
        )
        results = join_columns(size_paths, len(grid.params)) | {"n_components": grid.size_of_row}
        if validation:
            results |= validation.columns()
            self.multimetric_, self.n_splits_ = validation.names != [SINGLE], len(validation.folds)
        self.cv_results_ = results | grid.columns()
        fitted = {row: e for x in size_paths for row, e in zip(x.rows, x.estimators, strict=True)}
        self.estimators_ = [fitted.get(row) for row in range(len(grid.params))]

    def _choose(self, candidate_search: CandidateSearch) -> None:
        results, size_paths, validation = (
            self.cv_results_,
            candidate_search.size_paths,
            candidate_search.validation,
        )
        has_failed = np.array([estimator is None for estimator in self.estimators_])
        rows = choose_rows(size_paths, len(has_failed))
        names = validation.names if validation else []
        is_eligible = eligible_rows(size_paths, len(has_failed))
        for name in names:
            if (found := choose_by_score(results[f"mean_test_{name}"], is_eligible)) is not None:
                rows[score_key(name)] = found
        if validation and not names:
            raise candidate_search.failures.no_score()
        key = wanted = deciding_key(self, names)
        if callable(self.refit):
            rows[key] = choose_by_callable(self.refit, results, has_failed)
        elif key == "entropy" and key not in rows:
            key = "bic"
        elif key not in rows:
            raise candidate_search.failures.no_score()
        self._settings = [size_path.describe() for size_path in size_paths]
        by_likelihood = (*CRITERIA, "cv") if self.scoring is None else CRITERIA
        caveats = {name: setting_caveats(size_paths) for name in by_likelihood}
        by_rule = "entropy" if "entropy" in rows else "bic"
        if by_rule == "entropy" or wanted == "entropy":
            caveats[by_rule] += next(
                x for x in size_paths if rows[by_rule] in x.rows
            ).verdict.caveats
        self._caveats_by_criterion = {name: [*map(store, own)] for name, own in caveats.items()}
        is_published_rule = (self.threshold_divisor, self.noise_floor) != (None, None)
        self._follow(key, rows, self.scoring is None, is_published_rule)
        if self.refit or len(names) < 2:
            self._name_best(rows[key])

    def score(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None
    ) -> float:
        """Return the chosen model's score on ``X``, by ``scoring`` if that made the choice."""
        check_is_fitted(self)
        keeps_best(self)
        scorer = None if self._selection.scores_likelihood else self.scorer_
        name = score_column(self.criterion_).removeprefix("mean_test_")
        if scorer is None or (self.multimetric_ and not self.criterion_.startswith("cv")):
            return super().score(X, y, sample_weight)
        caveats: list[Warning] = []
        weights = check_weights(sample_weight, Table(X).shape[0])
        scorer = scorer[name] if isinstance(scorer, dict) else scorer
        found = apply_scorer(scorer, self.best_estimator_, X, y, weights, caveats)
        self._pass_on(caveats)
        return float(found[name] if isinstance(found, Mapping) else found)

    def get_feature_names_out(self, input_features: FeatureNames = None) -> np.ndarray:
        """Return the names of the columns of ``transform``."""
        model = self._best_model
        if model is self.best_estimator_:
            return model.get_feature_names_out(input_features)
        return model.get_feature_names_out()

    @available_if(
        lambda self: keeps_best(self) and not isinstance(final_step(self.estimator), Clusterer)
    )
    def score_samples(self, X: TableLike) -> np.ndarray:
        """Return the log-likelihood of each row under the chosen model."""
        return self._best_model.score_samples(self._model_input(X))

    def summary(self, *, feature_names: FeatureNames = None) -> Report:
        """Return a printable report that compares the candidates and describes the chosen model.

        It also gives the range of numbers of classes that the criteria support.

        Parameters
        ----------
        feature_names : list of str, default=None
            Names for the columns of X. They follow the columns through the steps of a pipeline.

        Returns
        -------
        Report
            Print it to read it. Its attribute ``tables`` holds the same figures as data.
        """
        found = self._selection
        pipeline = self.estimators_[found.rows[found.criterion]]
        feature_names = names_for(pipeline, feature_names)
        names, chosen = (
            self._chosen.names(feature_names),
            self._chosen.estimator.summary(feature_names=feature_names),
        )
        chosen = after_steps(chosen, leading_steps(pipeline))
        counts = [getattr(final_step(e), "n_samples_", np.nan) for e in self.estimators_]
        takes_pairs = hasattr(self._chosen.estimator, "dependent")
        report = selection_report(found, chosen, names, np.array(counts), takes_pairs)
        return self._readdress_report(report)


def selection_of(estimator: BaseEstimator) -> Selection:
    """What the selector at the end of any pipeline found."""
    selector = thaw(estimator)
    if not isinstance(selector, EntropyClassSelector):
        raise ValueError(f"This plot needs a fitted EntropyClassSelector; got {estimator!r}.")
    return selector._selection  # noqa: SLF001
