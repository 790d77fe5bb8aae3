"""Fill categorical gaps from a latent class model."""

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from .._data.filling import convert
from .._data.sample import Sample
from .._engine.draws import checksum, invert_cdf
from .._engine.patterns import Rows
from .._progress import progress_bar
from .._results.weight_warnings import weight_warnings
from .._types import Categories, MissingValues, Seed, TableLike
from .._validation import MAX_CLASSES, check_flag, check_integer, draw_seed, is_auto
from .base import CategoricalEstimator, output_library
from .lca import LatentClassAnalysis

_SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50)
_ALPHA = 0.1  # no answer should be ruled out because a small class happened to lack it
_ALPHA_ROWS = 1.0  # the most that it may add up to over an item, lest it swamp the data


class LatentClassImputer(OneToOneFeatureMixin, TransformerMixin, CategoricalEstimator):
    """Fill missing categorical answers from a latent class model of all the columns.

    This gives one completed table, for prediction. For inference, which needs the variation
    between imputations, use :class:`MultipleImputationLCA`.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of classes. "auto" chooses up to 50 by AIC, which is generous: the model only
        has to describe the data, and too many classes do less harm than too few.
    sample_posterior : bool, default=False
        Whether to draw each row's missing answers, instead of taking the most probable ones.
        Each call makes new draws; ``random_state`` fixes their sequence from ``fit`` on.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in :class:`LatentClassAnalysis`. An unknown category is left in its cell.

    Attributes
    ----------
    model_ : LatentClassAnalysis
        The model that the answers come from. Its classes are not meant to be interpreted.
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

    _n_draws = 0  # the calls since ``fit`` that drew answers

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        sample_posterior: bool = False,
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.sample_posterior = sample_posterior
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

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
        codes, filler = self._reader.codes_to_fill(X)
        shares, _ = self.model_._results.solution.posteriors(Rows(codes))
        if self.sample_posterior:
            # Copies in other processes count their calls alike, so the table joins the seed.
            self._n_draws += 1
            seed = [draw_seed(self.random_state), self._n_draws, checksum(codes)]
            rng = np.random.default_rng(seed)
            # One class for the whole row keeps the association between its missing answers.
            classes = invert_cdf(shares, rng.random(len(codes)))
        for item, table in enumerate(self.model_.probabilities_):
            gaps = np.flatnonzero(codes[:, item] < 0)
            if table.size and self.sample_posterior:
                codes[gaps, item] = invert_cdf(table[classes[gaps]], rng.random(len(gaps)))
            elif table.size:
                codes[gaps, item] = (shares[gaps] @ table).argmax(axis=1)
        return convert(filler.fill(codes), output_library(self))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not is_auto(self.n_components):
            check_integer("n_components", self.n_components, maximum=MAX_CLASSES)
        check_flag("sample_posterior", self.sample_posterior)

    def _fit_sample(self, sample: Sample) -> None:
        seed, self._n_draws = draw_seed(self.random_state), 0
        alpha = min(_ALPHA, _ALPHA_ROWS / sample.patterns.cells.n_levels.max())
        sizes = _SIZES if is_auto(self.n_components) else (int(self.n_components),)
        models, scores = [], []
        with progress_bar(self.verbose, "Fitting", "model", len(sizes)) as progress:
            for size in sizes:
                model = LatentClassAnalysis(size, n_init=5, refine=False, tol=1e-7, alpha=alpha)
                self._lend_table(model, seed)._fit_sample(sample)
                progress.advance()
                models.append(model)
                scores.append(model._results.estimated.statistics["aic"])
                if np.argmin(scores) < len(scores) - 2:
                    break
        self.model_ = models[np.argmin(scores)]

    def _model_warnings(self) -> list[Warning]:
        # Twin or unidentified classes do no harm to a density.
        caveat = self._weight_caveat if is_auto(self.n_components) else None
        warnings = weight_warnings(caveat, "imputer")
        if not self.model_.converged_:
            advice = "The model did not converge. Set a smaller n_components."
            warnings.append(ConvergenceWarning(advice))
        return warnings
