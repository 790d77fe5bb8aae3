"""A panel whose items differ between the waves, so that each wave has classes of its own."""

import numpy as np

from .._model.emissions.by_group import ByGroup
from .._model.latent.markov import MarkovChain
from .model import Model
from .optima import match_classes


class FreeWaves:
    def __init__(self, model: Model) -> None:
        self.model, specification = model, model.specification
        assert isinstance(specification.latent, MarkovChain)
        self._chain = specification.latent
        self.invariant = Model(specification.invariant(), model.patterns, model.threads)
        is_tied = (
            not isinstance(b, ByGroup) or b.is_shared.any()
            for b in specification.emissions
            if b.width
        )
        # Whether a wave's classes can take each other's numbers without a change in the fit.
        self._are_loose = not any(is_tied) and len(self._chain.logits) == specification.n_waves

    def to_invariant(self, theta: np.ndarray) -> np.ndarray:
        """With the items of the first wave."""
        spans = zip(
            self.model.specification.cut(theta), self.invariant.specification.parts, strict=True
        )
        return self.invariant.specification.join([own[..., : part.width] for own, part in spans])

    def from_invariant(self, theta: np.ndarray) -> np.ndarray:
        spans = zip(
            self.invariant.specification.cut(theta), self.model.specification.parts, strict=True
        )
        copies = [np.tile(own, part.width // max(own.shape[-1], 1)) for own, part in spans]
        return self.model.specification.join(copies)

    def renumber(self, theta: np.ndarray, wave: int, order: np.ndarray) -> None:
        """Put the classes of one wave in another order, in place."""
        own, logits = self.model.specification.cut(theta)[0], self._chain.logits
        own[:, logits[wave].columns] = own[np.ix_(order, logits[wave].columns)]
        if wave + 1 < len(logits):
            leaving = own[:, logits[wave + 1].shares]
            leaving[:] = leaving[:, order]
        for emission, span in self.model.emissions(theta):
            if isinstance(emission, ByGroup):
                emission.stacked(span)[wave] = emission.stacked(span)[wave, order]

    def line_up(self, theta: np.ndarray) -> np.ndarray:
        """Number each wave's classes so that they resemble those of the earlier waves."""
        if not self._are_loose:
            return theta
        theta, earlier = theta.copy(), list[np.ndarray]()
        emissions = ((b, own) for b, own in self.model.emissions(theta) if isinstance(b, ByGroup))
        profiles = np.dstack(
            [emission.stacked(emission.signature(own)) for emission, own in emissions]
        )
        for wave, profile in enumerate(profiles):
            order = match_classes(np.mean(earlier or [profile], axis=0), profile)
            self.renumber(theta, wave, order)
            earlier.append(profile[order])
        return self.model.specification.normalise(theta)
