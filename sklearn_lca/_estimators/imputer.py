"""Fill the gaps of a table from latent class models."""

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from .._data.filling import convert
from .._data.sample import Sample
from .._engine.draws import checksum, invert_cdf
from .._engine.parts.normal import Normal
from .._engine.parts.poisson import Poisson
from .._engine.patterns import Rows, row_blocks
from .._progress import progress_bar
from .._results.weight_warnings import weight_warnings
from .._types import Categories, ColumnRefs, Foreign, MissingValues, Seed, TableLike
from .._validation import MAX_CLASSES, check_flag, check_integer, draw_seed, is_auto
from .base import CategoricalEstimator, output_library
from .lca import LatentClassAnalysis

_SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50)
_MULTIPLES, _LARGEST, _ROUGH_TOL = (1, 2, 3, 5) * 6, 100, 1e-4  # of the further models
_ALPHA = 0.1  # no answer should be ruled out because a small class happened to lack it
_ALPHA_ROWS = 1.0  # the most that it may add up to over an item, lest it swamp the data


class LatentClassImputer(OneToOneFeatureMixin, TransformerMixin, CategoricalEstimator):
    """Fill missing answers from latent class models of all the columns.

    This gives one completed table, for prediction. For inference, which needs the variation
    between imputations, use :class:`MultipleImputationLCA`.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of classes. "auto" averages the predictions of many models, from the size that
        AIC chooses (at most 50) to several times that.
    sample_posterior : bool, default=False
        Whether to draw each row's missing answers, instead of taking the most probable ones.
        Each call makes new draws; ``random_state`` fixes their sequence from ``fit`` on.
    continuous, counts : list of str or int, default=None
        The numeric items, as in :class:`LatentClassAnalysis`. A gap gets its expected value,
        rounded for a count.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in :class:`LatentClassAnalysis`. An unknown category is left in its cell.

    Attributes
    ----------
    model_ : LatentClassAnalysis
        The model that AIC chose, which draws come from. Its classes are not meant to be
        interpreted.
    models_ : list of LatentClassAnalysis
        Those whose predictions are averaged.
    categories_ : list of ndarrays
        The labels of each item.

    Examples
    --------
    >>> from sklearn_lca import LatentClassImputer
    >>> from sklearn_lca.datasets import load_house_votes
    >>> votes = load_house_votes().data
    >>> votes[0, 9:12]
    array(['y', None, 'y'], dtype=object)
    >>> LatentClassImputer(random_state=0).fit_transform(votes)[0, 9:12]
    array(['y', 'n', 'y'], dtype=object)
    """

    # As in an imputer that 0.1.0 stored.
    continuous: ColumnRefs = None
    counts: ColumnRefs = None
    _n_draws = 0  # the calls since ``fit`` that drew answers

    _measure_kinds = Normal, Poisson

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        sample_posterior: bool = False,
        continuous: ColumnRefs = None,
        counts: ColumnRefs = None,
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.sample_posterior = sample_posterior
        self.continuous = continuous
        self.counts = counts
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Foreign]) -> None:
        super().__setstate__(state)
        if "model_" in state and "models_" not in state:
            self.models_ = [state["model_"]]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def transform(self, X: TableLike) -> TableLike:
        """Return a copy of ``X`` with its gaps filled.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        table of the same shape
            An array, or what ``set_output`` asks for; a dataframe then keeps its dtypes.
        """
        rows, filler = self._reader.rows_to_fill(X)
        completed = self._draw(rows) if self.sample_posterior else self._expect(rows)
        return convert(filler.fill(completed), output_library(self))

    def _draw(self, rows: Rows) -> Rows:
        # Copies in other processes count their calls alike, so the table joins the seed.
        self._n_draws += 1
        seed = [draw_seed(self.random_state), self._n_draws, checksum(rows.codes, rows.measures)]
        solution, rng = self.model_._results.solution, np.random.default_rng(seed)
        # One class for the whole row keeps the association between its missing answers.
        classes = invert_cdf(solution.posteriors(rows)[0], rng.random(len(rows)))
        return solution.draw_members(classes, rows.design, rng)

    def _expect(self, rows: Rows) -> Rows:
        schema, incomplete = self._reader.schema, np.flatnonzero(rows.count_gaps())
        cells, solutions = schema.cells, [model._solution(schema) for model in self.models_]
        is_count = np.array([kind is Poisson for kind, _ in schema.measured], bool)
        for span in row_blocks(len(incomplete), cells.size + len(is_count)):
            which = incomplete[span]
            means = sum(own.posteriors(rows.take(which))[0] @ own.centres for own in solutions)
            chances, numbers = np.hsplit(np.divide(means, len(solutions)), [cells.size])
            for item, table in enumerate(cells.split(chances)):
                rows.codes[which, item] = table.argmax(axis=1) if table.size else -1
            rows.measures[which] = np.where(is_count, numbers.round(), numbers)
        return rows

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not is_auto(self.n_components):
            check_integer("n_components", self.n_components, maximum=MAX_CLASSES)
        check_flag("sample_posterior", self.sample_posterior)

    def _fit_sample(self, sample: Sample) -> None:
        seed, self._n_draws = draw_seed(self.random_state), 0
        alpha = min(_ALPHA, _ALPHA_ROWS / sample.patterns.cells.n_levels.max(initial=1))
        sizes = _SIZES if is_auto(self.n_components) else (int(self.n_components),)
        is_averaged, models, scores = len(sizes) > 1 and not self.sample_posterior, [], []
        n_fits = len(sizes) + len(_MULTIPLES) * is_averaged
        with progress_bar(self.verbose, "Fitting", "model", n_fits) as progress:

            def fit(size: int, seed: int, **settings: float) -> LatentClassAnalysis:
                model = LatentClassAnalysis(size, refine=False, alpha=alpha).set_params(**settings)
                self._lend_table(model, seed)._fit_sample(sample)
                progress.advance()
                return model

            for size in sizes:
                models.append(fit(size, seed, n_init=5, tol=1e-7))
                found = models[-1]._results.estimated
                scores.append(found.statistics["aic"] + 2 * found.degenerate_gain)
                if np.argmin(scores) < len(scores) - 2:
                    break
            self.model_ = models[np.argmin(scores)]
            self.models_ = [self.model_]
            # Each larger model overfits in a way of its own, which the mean evens out.
            for number, multiple in enumerate(_MULTIPLES * is_averaged, 1):
                size = min(multiple * self.model_.n_components, len(sample.patterns), _LARGEST)
                self.models_.append(fit(size, seed + number, n_init=1, tol=_ROUGH_TOL))

    def _model_warnings(self) -> list[Warning]:
        # Twin or unidentified classes do no harm to a density.
        caveat = self._weight_caveat if is_auto(self.n_components) else None
        warnings = weight_warnings(caveat, "imputer")
        if not self.model_.converged_:
            advice = "The model did not converge. Set a smaller n_components."
            warnings.append(ConvergenceWarning(advice))
        return warnings
