"""Latent transition analysis: who moves between classes over the waves of a panel."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._data.header import Header
from .._data.panel import Panel, PanelSchema
from .._data.reader import Reader
from .._data.schema import Schema
from .._data.survey import Survey
from .._data.waves import read_waves
from .._model.latent.transitions import Transitions
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._types import Categories, ColumnRefs, FeatureNames, MissingValues, Seed, TableLike
from .._validation import check_entries, check_flag
from .likelihood import LikelihoodMixture


class LatentTransitionAnalysis(LikelihoodMixture):
    """Latent classes at each wave of a panel, joined by a Markov chain.

    A row is one person. Any answer, or a whole wave, may be missing; that is valid when the gaps
    depend only on what was observed.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes, at every wave.
    waves : list of lists of columns
        The columns of each wave, in the order of time. Items are matched by their place in a list.
    invariant : bool or list of columns, default=True
        Whether the items have the same parameters at all waves, or those that do, each named by
        any of its columns or as in the report.
    stationary : bool, default=False
        Whether all steps have the same transitions, and the same slopes of any covariates.
    covariates : list of columns, default=None
        Columns that predict the class at the first wave, through a multinomial logit.
    transition_covariates : list of columns, or a list of those for each step, default=None
        Columns that predict the class entered, with slopes that do not depend on the class left.
        They may be missing for the steps after a person's last answer.
    continuous, counts : list of columns, default=None
        The columns, of all waves, of the items that are normal or Poisson within a class.
    covariance_type, survey : optional
        As in ``LatentClassAnalysis``. Items are correlated only within a wave.
    n_init, refine, max_iter, tol, alpha, weights_init, probabilities_init : optional
        The search, as in ``LatentClassAnalysis``; the last two are for the first wave.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in ``LatentClassAnalysis``. An item has the categories of all its waves.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of each class at the first wave, largest first.
    wave_weights_ : ndarray of shape (n_waves, n_components)
        The same at each wave.
    transitions_ : ndarray of shape (n_waves - 1, n_components, n_components)
        For each step, the probability of going from each class to each. With covariates it is the
        mean over the members of the class left.
    probabilities_, categories_ : lists of ndarrays
        For each categorical item of a wave, as in ``LatentClassAnalysis``; likewise ``means_``,
        ``variances_``, ``covariances_`` and ``rates_``, in the order of ``waves``. Where the waves
        differ, they are means over the waves of a class's members.
    wave_probabilities_ : list of ndarrays of shape (n_waves, n_components, n_categories)
        ``probabilities_`` at each wave. Likewise ``wave_means_`` and the others.
    intercept_, coef_, covariate_names_ : ndarrays
        The log-odds at the first wave, against class 0; only with ``covariates``.
    transition_intercept_ : ndarray of shape (n_waves - 1, n_components, n_components)
        The log-odds of going from each class to each, against going to class 0; only with
        ``transition_covariates``.
    transition_coef_, transition_covariate_names_ : lists of ndarrays
        For each step, the slopes as (n_components, n_terms), and what their columns stand for.
    log_likelihood_, n_parameters_, n_samples_, converged_, n_iter_, optima_ : various
        As in ``LatentClassAnalysis``, and ``n_failed_starts_`` too. ``n_samples_`` counts people.

    Examples
    --------
    >>> from sklearn_lca import LatentTransitionAnalysis
    >>> from sklearn_lca.datasets import make_latent_transitions
    >>> X, classes = make_latent_transitions(1000, 4, 2, 3, random_state=0)
    >>> waves = [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
    >>> model = LatentTransitionAnalysis(2, waves=waves, random_state=0).fit(X)
    >>> model.transitions_.shape, model.predict(X).shape
    ((2, 2, 2), (1000, 3))
    """

    _predicts_lazily = False
    _panel: tuple[Any, ...]

    def __init__(
        self,
        n_components: int = 2,
        *,
        waves: Sequence[ColumnRefs],
        invariant: bool | ColumnRefs = True,
        stationary: bool = False,
        covariates: ColumnRefs = None,
        transition_covariates: ColumnRefs | Sequence[ColumnRefs] = None,
        continuous: ColumnRefs = None,
        covariance_type: str = "diag",
        counts: ColumnRefs = None,
        survey: Survey | None = None,
        n_init: int | str = "auto",
        refine: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-10,
        alpha: float = 0.0,
        weights_init: ArrayLike | None = None,
        probabilities_init: Sequence[ArrayLike] | None = None,
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.waves = waves
        self.invariant = invariant
        self.stationary = stationary
        self.covariates = covariates
        self.transition_covariates = transition_covariates
        self.continuous = continuous
        self.covariance_type = covariance_type
        self.counts = counts
        self.survey = survey
        self.n_init = n_init
        self.refine = refine
        self.max_iter = max_iter
        self.tol = tol
        self.alpha = alpha
        self.weights_init = weights_init
        self.probabilities_init = probabilities_init
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the probability of each class at each wave, given all of a person's answers.

        Parameters
        ----------
        X : table of shape (n_people, n_columns)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        ndarray of shape (n_people, n_waves, n_components)
            It covers the waves that a person missed too.
        """
        return super().predict_proba(X)

    def predict(self, X: TableLike) -> np.ndarray:
        """Return the most probable class at each wave, as (n_people, n_waves)."""
        return super().predict(X)

    def predict_path(self, X: TableLike) -> np.ndarray:
        """Return each person's most probable sequence of classes, as (n_people, n_waves).

        ``predict`` gets more single waves right, but can join them by an impossible transition.
        """
        rows, solution = self._rows_to_label(X), self._solution(self._reader.schema)
        chain = cast(Transitions, solution.specification.latent)
        emissions = map(rows.take, solution.row_blocks(rows))
        return np.vstack(
            [
                chain.likeliest_paths(solution.estimates, b, solution.log_densities(b))
                for b in emissions
            ]
        )

    def transform(self, X: TableLike) -> np.ndarray:
        """Return the posteriors as features for a later step, one wave after the other."""
        return self.predict_proba(X).reshape(-1, self.wave_weights_.size)

    def get_feature_names_out(self, input_features: FeatureNames = None) -> np.ndarray:
        """Return the names of the columns of ``transform``."""
        check_is_fitted(self)
        classes, waves = super().get_feature_names_out(input_features), len(self.wave_weights_)
        return np.array([f"{k}_wave{w + 1}" for w in range(waves) for k in classes], object)

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, X: TableLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw people with all their answers; also return their classes, as (n_samples, n_waves).

        The arguments are those of ``LatentClassAnalysis.sample``.
        """
        drawn, classes = super().sample(n_samples, random_state, X=X)
        return drawn, classes.reshape(len(drawn), -1)

    def _posteriors(self, rows: Rows) -> np.ndarray:
        return super()._posteriors(rows).reshape(len(rows), *self.wave_weights_.shape)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("stationary", self.stationary)
        if self.waves is None:
            read_waves(None, Header([]))

    def _check_size(self, n_classes: int, n_starts: int, patterns: Patterns) -> None:
        super()._check_size(n_classes, n_starts, patterns)
        cause = f"The transitions of {n_starts:,} starts with n_components={n_classes}"
        check_entries(n_starts * len(self._panel[0]) * n_classes**2, cause, "Use fewer")

    def _keep(self, schema: Schema) -> None:
        assert isinstance(schema, PanelSchema)
        super()._keep(schema)
        self.categories_, self._panel = schema.wave(0).categories, tuple(schema.panel)

    @property
    def _reader(self) -> Reader:
        one, panel = super()._reader.schema, Panel(*self._panel)
        learnt = one.names, one.roles, one.categories * len(panel.covariates), one.covariate_levels
        schema = PanelSchema(
            one.options, *learnt, structure=one.structure, questions=one.questions, panel=panel
        )
        return Reader(schema, self._open_table)
