"""Fill the gaps of a table from latent class models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin, clone

from .._data.containers.filling import convert
from .._data.sample import Sample
from .._diagnostics.diagnostic import as_warning, diagnostic
from .._impute.matching import Donors, find_donors, match_to_donors, thin_out
from .._impute.mixed import draw_gaps
from .._model.emissions.normal import NormalEmission
from .._model.emissions.poisson import PoissonEmission
from .._model.solution import Solution
from .._progress import progress_bar
from .._results.weight_warnings import weight_warnings
from .._rows.draws import checksum, invert_cdf
from .._rows.patterns import Patterns, row_blocks
from .._rows.rows import Rows
from .._types import Categories, ColumnRefs, MissingValues, Seed, TableLike
from .._validation import MAX_CLASSES, check_flag, check_integer, draw_seed, is_auto
from .base import CategoricalEstimator, output_library
from .density import QUICK_SEARCH, SIZES, best_density, fit_sizes, is_degenerate, refuse_covariances
from .lca import LatentClassAnalysis

# The further models: their sizes as multiples of the best, and how many there are of each.
_MULTIPLES, _N_COPIES, _LARGEST, _ROUGH_TOL = (1, 2, 3, 5), 6, 100, 1e-4
_TOL = 1e-5  # for each row, which is far less than AIC charges for a class
_DONOR_ROWS = 10_000  # that are drawn, in proportion to their weights
_ALPHA = 0.1  # no answer should be ruled out because a small class happened to lack it
_ALPHA_ROWS = 1.0  # the most that it may add up to over an item, lest it swamp the data


class LatentClassImputer(OneToOneFeatureMixin, TransformerMixin, CategoricalEstimator):
    """Fill in missing values, by predicting them from the other columns with latent class models.

    This gives one completed table, which suits prediction. Standard errors and tests must also
    allow for the uncertainty of the filled values. For those, use :class:`MultipleImputationLCA`.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of classes. "auto" averages the predictions of many models. The smallest has the
        number of classes that Akaike's information criterion (AIC) chooses, which is at most 50.
        The largest has several times as many.
    sample_posterior : bool, default=False
        Whether to draw the missing answers at random from the model, instead of taking the most
        probable ones. Each call makes new draws. ``random_state`` makes the sequence of draws after
        ``fit`` repeatable.
    continuous, counts : list of columns, default=None
        The numeric items, as in :class:`LatentClassAnalysis`. A missing value is replaced by its
        expected value, which is rounded for a count and kept within the observed range. A random
        draw for a continuous item is one of the observed values of its column, chosen by predictive
        mean matching.
    covariance_type : {"diag", "tied_diag", "tied", "full"}, default="diag"
        As in :class:`LatentClassAnalysis`. With "tied" or "full", a continuous item is also
        predicted from the others within a class.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in :class:`LatentClassAnalysis`. An unknown category is left in its cell.

    Attributes
    ----------
    model_ : LatentClassAnalysis
        The model that AIC chose. Random draws come from it. Its classes are not meant to be
        interpreted.
    models_ : list of LatentClassAnalysis
        The models whose predictions are averaged.
    categories_ : list of ndarrays
        The categories of each item.

    Examples
    --------
    The first member of Congress has no recorded vote on one bill. The imputer predicts "n".

    >>> from sklearn_lca import LatentClassImputer
    >>> from sklearn_lca.datasets import load_house_votes
    >>> votes = load_house_votes().data
    >>> votes[0, 9:12].tolist()
    ['y', None, 'y']
    >>> LatentClassImputer(3, random_state=0).fit_transform(votes)[0, 9:12].tolist()
    ['y', 'n', 'y']
    """

    # As in an imputer that an earlier release stored.
    covariance_type = "diag"
    _donors: Donors | None = None
    _range: Sequence[Any] = (-np.inf, np.inf)  # of each numeric item
    continuous: ColumnRefs = None
    counts: ColumnRefs = None
    _n_draws = 0  # the calls since ``fit`` that drew answers

    _numeric_kinds = NormalEmission, PoissonEmission

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        sample_posterior: bool = False,
        continuous: ColumnRefs = None,
        covariance_type: str = "diag",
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
        self.covariance_type = covariance_type
        self.counts = counts
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "model_" in state and "models_" not in state:
            self.models_ = [state["model_"]]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def transform(self, X: TableLike) -> TableLike:
        """Return a copy of ``X`` with its missing values filled in.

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
        seed = [draw_seed(self.random_state), self._n_draws, checksum(rows.codes, rows.numeric)]
        solution, rng = self.model_._results.solution, np.random.default_rng(seed)
        filled, classes = _draw_rows(solution, rows, rng)
        context = solution.specification, solution.estimates, rows, filled, classes
        match_to_donors(*context, self._donors or [], rng)
        return filled

    def _expect(self, rows: Rows) -> Rows:
        schema, incomplete = self._reader.schema, np.flatnonzero(rows.count_gaps())
        cells, solutions = schema.cells, [model._solution(schema) for model in self.models_]
        is_count = np.array([kind is PoissonEmission for kind, _ in schema.measured], bool)
        for span in row_blocks(len(incomplete), cells.size + len(is_count)):
            which = incomplete[span]
            means = sum(_expected_answers(own, rows.take(which)) for own in solutions)
            chances, numbers = np.hsplit(np.divide(means, len(solutions)), [cells.size])
            for item, table in enumerate(cells.split(chances)):
                rows.codes[which, item] = table.argmax(axis=1) if table.size else -1
            rows.numeric[which] = np.where(is_count, numbers.round(), numbers).clip(*self._range)
        return rows

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not is_auto(self.n_components):
            check_integer("n_components", self.n_components, maximum=MAX_CLASSES)
        check_flag("sample_posterior", self.sample_posterior)

    def _fit_sample(self, sample: Sample) -> None:
        seed, self._n_draws = draw_seed(self.random_state), 0
        alpha = min(_ALPHA, _ALPHA_ROWS / sample.patterns.cells.n_levels.max(initial=1))
        sizes = SIZES if is_auto(self.n_components) else (int(self.n_components),)
        is_averaged = len(sizes) > 1 and not self.sample_posterior
        n_fits = len(sizes) + len(_MULTIPLES) * _N_COPIES * is_averaged
        with progress_bar(self.verbose, "Fitting", "model", n_fits) as progress:

            def fit(size: int, seeds: Sequence[int], **search: Any) -> list[LatentClassAnalysis]:
                model = LatentClassAnalysis(size, alpha=alpha, covariance_type=self.covariance_type)
                copies = [clone(model).set_params(**(QUICK_SEARCH | search)) for _ in seeds]
                for own, own_seed in zip(copies, seeds, strict=True):
                    self._lend_table(own, own_seed)
                refuse_covariances(copies[0], sample)
                copies[0]._fit_as_densities(copies, sample)
                progress.advance(len(copies))
                return copies

            self.model_ = best_density(fit_sizes(lambda n: fit(n, [seed], tol=_TOL)[0], sizes))
            self.models_ = [self.model_]
            # Each larger model overfits in a way of its own, which the mean evens out.
            for number, multiple in enumerate(_MULTIPLES if is_averaged else (), 1):
                size = min(multiple * self.model_.n_components, len(sample.patterns), _LARGEST)
                seeds = [seed + number + len(_MULTIPLES) * copy for copy in range(_N_COPIES)]
                for model in fit(size, seeds, n_init=1, tol=_ROUGH_TOL):
                    if is_degenerate(self.model_) or not is_degenerate(model):
                        self.models_.append(model)
        self._keep_scales(sample.patterns, np.random.default_rng(seed))

    def _keep_scales(self, patterns: Patterns, rng: np.random.Generator) -> None:
        """What keeps filled values among those that a numeric item can have."""
        self._range = np.fmin.reduce(patterns.numeric), np.fmax.reduce(patterns.numeric)
        self._donors = None
        if self._roles["continuous"]:
            chances, solution = patterns.weights / patterns.total, self.model_._results.solution
            rows = patterns.take(rng.choice(len(patterns), _DONOR_ROWS, p=chances))
            drawn = _draw_rows(solution, rows, rng)
            donors = find_donors(solution.specification, solution.estimates, rows, *drawn)
            self._donors = thin_out(donors)

    def _model_warnings(self) -> list[Warning]:
        # Twin or unidentified classes do no harm to a density.
        caveat = self._weight_caveat if is_auto(self.n_components) else None
        warnings = weight_warnings(caveat, "imputer")
        if not self.model_.converged_:
            advice = diagnostic("imputer_not_converged")
            warnings.append(as_warning(advice))
        return warnings


def _draw_rows(solution: Solution, rows: Rows, rng: np.random.Generator) -> tuple[Rows, np.ndarray]:
    """One class for the whole row keeps the association between its missing answers."""
    classes = invert_cdf(solution.posteriors(rows)[0], rng.random(len(rows)))
    return draw_gaps(solution, rows, classes, rng), classes


def _expected_answers(solution: Solution, rows: Rows) -> np.ndarray:
    """The chance of each cell and then the mean of each numeric item, for a row that lacks it."""
    posteriors = solution.posteriors(rows)[0]
    expected = posteriors @ solution.means(rows)[:, 0]
    numeric = expected[:, solution.specification.cells.size :]
    for emission in solution.specification.numeric:
        if (
            isinstance(emission, NormalEmission) and emission.structure
        ):  # the other values matter too
            n_classes, values = solution.n_classes, emission.values(rows)
            classes = np.tile(np.arange(n_classes), len(rows))
            filled = emission.fill(
                solution.estimates, values.repeat(n_classes, axis=0), classes, None
            )
            by_class = filled.reshape(len(rows), n_classes, -1)
            numeric[:, emission.columns] = np.einsum("nk,nkj->nj", posteriors, by_class)
    return expected
