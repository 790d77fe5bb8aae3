"""The parameter ``dependent``, for the estimators that can search for its sets."""

from collections.abc import Sequence

from sklearn.utils.validation import check_is_fitted

from .._data.sample import Sample
from .._kernels.threads import use_threads
from .._results.dependent_sets import set_search
from .._types import ColumnName, ColumnRefs, Seed
from .._validation import is_auto, make_rng
from .likelihood import LikelihoodMixture


class WithDependentSets(LikelihoodMixture):
    dependent: Sequence[ColumnRefs] | str | None

    @property
    def dependent_(self) -> list[tuple[ColumnName, ...]]:
        """The sets of items that are related within a class, in the form of ``dependent``."""
        check_is_fitted(self)
        return self._named_sets()

    def _named_sets(self) -> list[tuple[ColumnName, ...]]:
        schema = self._reader.schema
        references = schema.item_references()
        sets = schema.structure.all_sets(schema.cells.n_items)
        return [tuple(references[number] for number in own) for own in sets]

    def _fit_sample(self, sample: Sample) -> None:
        self._find_dependent(sample, [self.n_components], self.random_state, self.n_jobs)
        super()._fit_sample(sample)

    def _find_dependent(
        self, sample: Sample, sizes: Sequence[int], seed: Seed, n_jobs: int | None
    ) -> None:
        """Under "auto", take the sets that are best with any of these numbers of classes."""
        if not is_auto(self.dependent):
            return
        self._check_size(max(sizes), 1, sample.patterns)
        schema = self._reader.schema
        with use_threads(n_jobs) as threads:
            search = set_search(schema, sample.patterns, self.alpha, threads, make_rng(seed))
            path = search.run(sizes)
        self._structure = tuple(schema.structure.with_sets(path[-1].sets, schema.cells.n_items))
        self._dependence_path = [*map(tuple, path)]
