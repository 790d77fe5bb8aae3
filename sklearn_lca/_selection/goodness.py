"""Find the smallest model that fits."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, compress
from typing import Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.containers.filling import convert
from .._data.containers.table import Table
from .._data.encoding import declared_categories
from .._data.schema import name_columns
from .._diagnostics.diagnostic import make_warning
from .._estimators.base import output_library
from .._estimators.lca import LatentClassAnalysis
from .._interface import Candidate
from .._messages import counted, listing
from .._parallel import count_workers, run_jobs
from .._progress import Progress, progress_bar
from .._results.weight_warnings import weight_warnings
from .._rows.patterns import Patterns
from .._stats.discrepancy import as_float, p_value
from .._tables.report import Report, as_text
from .._tables.trials import search_report
from .._types import ColumnLike, Columns, FeatureNames, Seed, TableLike, Weights
from .._validation import check_execution, check_integer, check_number, draw_seed, is_auto
from .base import ModelSearch
from .feasibility import Examiner, Trial

_PARALLEL_FITS = 24  # fewer do not repay starting processes


class GoodnessOfFitSearch(TransformerMixin, ModelSearch):
    """Find the smallest number of classes that fits the data, dropping items if none does.

    A model fits if it passes two tests: Pearson's chi-square test (X²) and the likelihood-ratio
    test (G²). Both compare how often each pattern of answers occurs with how often the model
    expects it.

    The method is that of Fuchs and Neumaier, and has three phases. Phase A adds classes until the
    likelihood can be maximised subject to passing both tests. If no number of classes passes, Phase
    B drops one item, then two, and so on. Phase C searches more thoroughly with one class fewer,
    and then with the chosen number.

    Parameters
    ----------
    estimator : LatentClassAnalysis, default=None
        The model to fit. Put settings such as ``missing_values`` and ``n_init`` on it.
    alpha_chi2, alpha_g2 : float, default=0.05
        The significance levels of the two tests. 0 turns a test off.
    max_components : int, default=10
        The largest number of classes to try. The search stops sooner if the items cannot identify
        so many.
    min_items : int, default=3
        The fewest items to keep.
    max_subsets : int, default=200
        The largest number of subsets of items that Phase B may try. It drops a further item only if
        it can try all subsets of that size within this limit.
    n_jobs : int, default=None
        How many subsets to try at once; -1 uses all cores. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        The seed of every fit. By default it is that of ``estimator``.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    feasible_ : bool
        Whether any model passed. If none did, there is a warning and the closest fit is used.
    best_estimator_ : LatentClassAnalysis
        The chosen model. It expects only the columns that were kept, whereas the methods of the
        search expect all columns.
    best_n_components_ : int
        Its number of classes.
    support_ : ndarray of bool, of shape (n_columns,)
        Which columns were kept.
    optima_ : dict of ndarrays
        The distinct solutions with the chosen number of classes that pass the tests. They are laid
        out as in :class:`LatentClassAnalysis`, with their ``chi2`` and ``g2`` added.
    history_ : dict of ndarrays
        One row for each subset and number of classes that was tried.
    best_index_ : int
        The chosen row of ``history_``.

    Examples
    --------
    Three classes fit the five dentists' ratings, and no dentist has to be dropped.

    >>> from sklearn_lca import GoodnessOfFitSearch
    >>> from sklearn_lca.datasets import load_caries
    >>> search = GoodnessOfFitSearch(random_state=0).fit(load_caries().data)
    >>> search.best_n_components_, search.support_.tolist()
    (3, [True, True, True, True, True])
    """

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        alpha_chi2: float = 0.05,
        alpha_g2: float = 0.05,
        max_components: int = 10,
        min_items: int = 3,
        max_subsets: int = 200,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.alpha_chi2 = alpha_chi2
        self.alpha_g2 = alpha_g2
        self.max_components = max_components
        self.min_items = min_items
        self.max_subsets = max_subsets
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None) -> Self:
        """Search for the smallest model that passes both tests.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            The answers. Missing ones are treated as in
            :func:`~sklearn_lca.metrics.goodness_of_fit`.
        y : ignored
            It is accepted only so that the search works in a pipeline.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a weight of 3 is the same as three copies of the row.

        Returns
        -------
        self : object
            The fitted search.
        """
        self._forget_fit()
        with self._readdressed_errors():
            self._search(X, y, sample_weight)
        return self

    def _search(self, X: TableLike, y: ColumnLike | None, sample_weight: Weights) -> None:
        template = self._check_parameters()
        if sparse.issparse(X):
            raise ValueError(
                "GoodnessOfFitSearch is meant for a few items, and does not take sparse matrices. "
                "Pass X.toarray()."
            )
        table, candidate = self._note_columns(X), Candidate(template)
        sample = candidate.read(X, sample_weight)
        self._pass_on(sample.fit_warnings(y))

        seed = draw_seed(template.random_state if self.random_state is None else self.random_state)
        examiner = Examiner(
            (self.alpha_chi2, self.alpha_g2), self.max_components, candidate.settings, seed
        )
        n_jobs = 1 + sum(self._plan_subsets(sample.patterns)[0])
        # Phase C counts as one more.
        with progress_bar(self.verbose, "Searching", "job", n_jobs + 1) as progress:
            with progress.stage(n_jobs):
                trials, n_untried = self._explore(examiner, sample.patterns, progress)
            chosen = self._confirm(examiner, sample.patterns, trials)
        self.feasible_, self.best_n_components_ = chosen.feasible, chosen.n_classes
        columns = candidate.item_columns
        self.support_ = np.isin(np.arange(table.shape[1]), _gather(columns, chosen.items))
        self.best_index_ = next(index for index, trial in enumerate(trials) if trial is chosen)
        self._trial_items = [tuple(_gather(columns, trial.items)) for trial in trials]
        self.history_ = self._tabulate(trials)
        self._adopt(
            clone(template).set_params(random_state=seed), table, sample.given_weights, chosen
        )
        caveats = weight_warnings(sample.patterns.weighting.caveat, "tests")
        caveats += self._judge(chosen, n_untried)
        self._doubts = [str(caveat) for caveat in caveats]
        self._pass_on([*caveats, *Candidate(self.best_estimator_).warnings()])

    def _check_parameters(self) -> LatentClassAnalysis:
        check_number("alpha_chi2", self.alpha_chi2, below=1)
        check_number("alpha_g2", self.alpha_g2, below=1)
        check_integer("max_components", self.max_components)
        check_integer("min_items", self.min_items)
        check_integer("max_subsets", self.max_subsets, minimum=0)
        check_execution(self.n_jobs, self.verbose)
        estimator = self._searched
        if not isinstance(estimator, LatentClassAnalysis):
            raise ValueError(
                f"estimator must be a LatentClassAnalysis; got {estimator!r}. To use a Pipeline, "
                "make this search its last step."
            )
        if estimator.survey is not None:
            raise ValueError(
                "GoodnessOfFitSearch cannot allow for a survey design. Choose the number of "
                "classes with EntropyClassSelector, and test its choice with "
                "metrics.goodness_of_fit. Both allow for the design."
            )
        unsupported = (
            *Candidate(estimator).options.columns,
            "families",
            "dependent",
            "constraints",
            "weights_init",
            "probabilities_init",
        )
        given = [name for name in unsupported if getattr(estimator, name) is not None]
        if given := given + (["alpha"] if estimator.alpha else []):
            raise ValueError(
                "X² and G² need a plain maximum-likelihood model of categorical items, but the "
                f"estimator sets {listing(given)}. Remove those settings, or use "
                "EntropyClassSelector, which accepts them."
            )
        return clone(estimator)

    def _explore(
        self, examiner: Examiner, patterns: Patterns, progress: Progress
    ) -> tuple[list[Trial], int]:
        """Phases A and B. Also return the subsets needed, if ``max_subsets`` ended the search."""
        everything = tuple(range(patterns.cells.n_items))
        varying = np.flatnonzero(patterns.cells.n_levels > 1).tolist()
        (trials,) = run_jobs(examiner.ascend, [("A", patterns, everything)], 1, progress)
        n_sizes, (planned, n_needed) = len(trials), self._plan_subsets(patterns)
        for n_dropped in range(1, len(planned) + 1):
            if any(trial.feasible for trial in trials):
                break
            jobs = [
                ("B", patterns, tuple(item for item in everything if item not in dropped))
                for dropped in combinations(varying, n_dropped)
            ]
            n_workers = count_workers(self.n_jobs, len(jobs) * n_sizes >= _PARALLEL_FITS)
            for more in run_jobs(examiner.ascend, jobs, n_workers, progress):
                trials += more
        return trials, n_needed

    def _plan_subsets(self, patterns: Patterns) -> tuple[list[int], int]:
        """The subsets of each step of Phase B, and the total with a step that is past the limit."""
        n_varying, planned = int((patterns.cells.n_levels > 1).sum()), [0]
        for n_dropped in range(1, n_varying - self.min_items + 1):
            planned.append(math.comb(n_varying, n_dropped))
            if sum(planned) > self.max_subsets:
                return planned[1:-1], sum(planned)
        return planned[1:], 0

    def _confirm(self, examiner: Examiner, patterns: Patterns, trials: list[Trial]) -> Trial:
        """Phase C, whose trials are appended. Return the chosen one."""
        feasible = [trial for trial in trials if trial.feasible]
        if not feasible:
            return min(trials, key=lambda trial: trial.excess)
        best = min(feasible, key=lambda trial: trial.rank)
        *smaller, _ = (trial for trial in trials if trial.items == best.items)
        chosen = None
        for earlier in reversed(smaller):
            trials += run_jobs(examiner.reexamine, [(patterns, earlier)], 1)
            if not trials[-1].feasible:
                break
            chosen = trials[-1]
        if chosen is None:
            trials += run_jobs(examiner.reexamine, [(patterns, best)], 1)
        return chosen or trials[-1]

    def _adopt(
        self, model: LatentClassAnalysis, table: Table, weights: np.ndarray | None, trial: Trial
    ) -> None:
        positions = np.flatnonzero(self.support_).tolist()
        if not is_auto(model.categories):
            declared = declared_categories(model.categories, table.names)
            model.set_params(categories=[declared[position] for position in positions])
        kept = table.take_columns(positions)
        if isinstance(codes := model.missing_values, Mapping):
            # An array's columns are numbered anew.
            renamed = zip(Table(kept).names, compress(table.names, self.support_), strict=True)
            model.set_params(
                missing_values={new: codes[old] for new, old in renamed if old in codes}
            )
        candidate = Candidate(model.set_params(n_components=trial.n_classes))
        candidate.adopt(candidate.read(kept, weights), trial.optima, trial.n_starts, self.support_)
        self.best_estimator_ = model
        g2 = np.array([found.g2 for found in trial.statistics])
        optima = model.optima_ | {"chi2": np.array(trial.customary_chi2), "g2": g2}
        self.optima_ = {name: column[: len(g2) * trial.feasible] for name, column in optima.items()}

    def _tabulate(self, trials: list[Trial]) -> Columns:
        rows = [
            {
                "n_items": len(trial.items),
                "n_components": trial.n_classes,
                "log_likelihood": trial.optima.objective[0],
                "n_tested": trial.n_tested,
                "dof": as_float(trial.dof),
                "chi2": trial.reported[0],
                "chi2_limit": trial.reported[1],
                "chi2_p_value": p_value(trial.statistics[0].chi2, trial.dof),
                "g2": trial.statistics[0].g2,
                "g2_limit": trial.limits.g2,
                "g2_p_value": p_value(trial.statistics[0].g2, trial.dof),
                "feasible": trial.feasible,
                "constrained": trial.constrained,
            }
            for trial in trials
        ]
        return {
            "phase": as_text(trial.phase for trial in trials),
            "dropped": self._dropped(name_columns(self._column_names, None)),
        } | {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _dropped(self, names: list[str]) -> np.ndarray:
        return as_text(
            ", ".join(name for item, name in enumerate(names) if item not in kept)
            for kept in self._trial_items
        )

    def _judge(self, chosen: Trial, n_untried: int) -> Iterator[Warning]:
        model = self.best_estimator_
        if not chosen.feasible:
            (chi2, chi2_limit), g2 = chosen.reported, chosen.statistics[0].g2
            dropped = self.history_["dropped"][self.best_index_]
            stop = (
                f" Dropping more items would take {n_untried:,} subsets, past "
                f"max_subsets={self.max_subsets}."
            )
            size = counted(chosen.n_classes, "class", "classes")
            closest = (
                f"The closest fit, which is used instead, has {size} on all "
                f"items{' but ' + dropped if dropped else ''}: X² = {chi2:.5g} (limit "
                f"{chi2_limit:.5g}) and G² = {g2:.5g} (limit {chosen.limits.g2:.5g})."
            )
            if np.isinf(chosen.excess):
                closest = (
                    "No model could be tested, because none had both rows to test and degrees of "
                    "freedom left."
                )
            yield make_warning(
                "no_model_passes",
                stop=stop * bool(n_untried),
                closest=closest,
                also="max_subsets or " if n_untried else "",
            )
        if chosen.n_tested < model.n_samples_:
            yield make_warning("search_on_complete_rows")
        if chosen.is_sparse:
            yield make_warning("search_on_sparse_table")

    def _model_input(self, X: TableLike) -> TableLike:
        return self._open_table(X).take_columns(np.flatnonzero(self.support_).tolist())

    def transform(self, X: TableLike) -> TableLike:
        """Return the columns of ``X`` that were kept."""
        kept = self._model_input(X)
        return convert(
            np.asarray(kept).tolist() if isinstance(X, list) else kept, output_library(self)
        )

    def get_support(self, indices: bool = False) -> np.ndarray:
        """Return a mask of the kept columns, or with ``indices`` their positions."""
        check_is_fitted(self)
        return np.flatnonzero(self.support_) if indices else self.support_.copy()

    def get_feature_names_out(self, input_features: FeatureNames = None) -> np.ndarray:
        """Return the names of the kept columns."""
        check_is_fitted(self)
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)[self.support_]

    def summary(self, *, feature_names: FeatureNames = None) -> Report:
        """Report the search and the chosen model; see ``LatentClassAnalysis.summary``."""
        check_is_fitted(self)
        names = name_columns(self._column_names, feature_names)
        history = self.history_ | {"dropped": self._dropped(names)}
        chosen = self.best_estimator_.summary(feature_names=names)
        return self._readdress_report(search_report(self, history, self._doubts, chosen))


def _gather(columns: list[list[int]], items: tuple[int, ...]) -> list[int]:
    return [position for item in items for position in columns[item]]
