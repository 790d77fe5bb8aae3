"""Fit several numbers of classes in one search, as the selector does by default."""

from typing import Self

from .._data.sample import Sample
from .._kernels.threads import Threads
from .._optimize.memetic import RunAll
from .._optimize.search import begins_on_sample
from .._optimize.sizes import search_sizes
from .._validation import draw_seed, is_auto
from .likelihood import LikelihoodMixture


class WithSharedSweep(LikelihoodMixture):
    def _can_share(self, sample: Sample) -> bool:
        """Only the default search is replaced, since other settings ask for particular starts."""
        is_default = self.refine and is_auto(self.n_init) and not self._settings.is_brief
        is_guided = self.weights_init is not None or self.probabilities_init is not None
        is_small = not begins_on_sample(sample.patterns, self.n_components)
        structure = self._reader.schema.structure
        is_general = not structure.free and not structure.restrictions  # those have their own moves
        return is_default and is_small and is_general and not is_guided

    def _fit_together(
        self, sizes: list[Self], sample: Sample, threads: Threads, run_all: RunAll
    ) -> list[float]:
        # Even compiling the kernel is repaid on a third of the rows that a single fit needs.
        model, largest = self._model(sample.patterns.reused(3), threads), sizes[-1].n_components
        settings, seed = self._settings, draw_seed(sizes[0].random_state)
        self._check_size(largest, settings.n_starts, sample.patterns)
        searches = search_sizes(model, [own.n_components for own in sizes], settings, seed, run_all)
        for own, search in zip(sizes, searches, strict=True):
            own._accept(model, search.optimizer, search.optima, settings.n_starts)
        return [search.seconds for search in searches]
