"""A panel whose items differ between the waves or the groups, so that each has its own classes."""

import numpy as np

from .._model.emissions.by_group import ByGroup
from .._model.latent.markov import MarkovChain
from .model import Model
from .optima import match_classes


class FreePanel:
    def __init__(self, model: Model) -> None:
        self.model, specification = model, model.specification
        assert isinstance(specification.latent, MarkovChain)
        self._chain = specification.latent
        self.invariant = Model(specification.invariant(), model.patterns, model.threads)

    def _is_loose(self, noun: str) -> bool:
        """Whether the classes of a wave or a group can take each other's numbers at no loss."""
        chain, specification = self._chain, self.model.specification
        are_free = (
            isinstance(own, ByGroup) and noun in own.free and own.free[noun].all()
            for own in specification.emissions
            if own.width
        )
        if specification.pinned or not all(are_free):
            return False
        if noun == "group":
            return not chain.n_terms
        return len(chain.logits) == chain.n_waves and not chain.options.has_stayers

    def to_invariant(self, theta: np.ndarray) -> np.ndarray:
        """With the items of the first wave and group."""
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

    def _item_columns(self, noun: str) -> np.ndarray:
        """Those of ``theta`` that each wave or group has for its items, in a row for each."""
        width, size = sum(p.width for p in self.model.specification.parts), self._chain.axes[noun]
        found = [np.empty((size, 0), np.intp)]
        for emission, own in self.model.emissions(np.arange(width)):
            if isinstance(emission, ByGroup) and noun in emission.free:
                axis = [*emission.free].index(noun)
                found.append(own.reshape(*emission.shape, -1).swapaxes(0, axis).reshape(size, -1))
        return np.hstack(found)

    def _chain_columns(self, noun: str, number: int) -> tuple[np.ndarray, np.ndarray]:
        """Those by which a wave's or a group's classes are entered, and those that leave them."""
        logits = self._chain.logits
        if noun == "group":
            shares = [np.r_[own.shares].reshape(own.n_groups, -1)[number] for own in logits]
            return np.concatenate(shares), np.concatenate(shares[1:])
        if number + 1 == len(logits):
            return logits[number].columns, np.empty(0, np.intp)
        later = logits[number + 1]
        return logits[number].columns, later.columns if later.is_by_origin else np.r_[later.shares]

    def line_up(self, theta: np.ndarray) -> np.ndarray:
        """Number the classes of each wave and group so that they resemble the earlier ones."""
        theta, n_classes = theta.copy(), len(theta)
        for noun in filter(self._is_loose, reversed(self._chain.axes)):
            items, earlier = self._item_columns(noun), list[np.ndarray]()
            for number, profile in enumerate(self._profiles(theta, noun)):
                order = match_classes(np.mean(earlier or [profile], axis=0), profile)
                entering, leaving = self._chain_columns(noun, number)
                columns = np.append(entering, items[number])
                theta[:, columns] = theta[np.ix_(order, columns)]
                theta[:, leaving] = theta[:, leaving.reshape(-1, n_classes)[:, order].ravel()]
                earlier.append(profile[order])
        return self.model.specification.normalise(theta)

    def _profiles(self, theta: np.ndarray, noun: str) -> np.ndarray:
        """``(n_waves or n_groups, n_classes, n)``."""
        found = []
        for emission, own in self.model.emissions(theta):
            if isinstance(emission, ByGroup):
                grid = emission.signature(own).reshape(len(theta), *emission.shape, -1)
                by_place = np.moveaxis(grid, 1 + [*emission.free].index(noun), 0)
                found.append(by_place.reshape(*by_place.shape[:2], -1))
        return np.dstack(found)

    def best_of_each_group(self, thetas: np.ndarray) -> np.ndarray:
        """The first solution, with each group's own parameters from the one that fits it best.

        Each group has local optima of its own, so a start is seldom right in all of them at once.
        """
        patterns, theta, items = self.model.patterns, thetas[0].copy(), self._item_columns("group")
        scores = (self.model.solution(own).posteriors(patterns)[1] for own in thetas)
        by_group = [np.bincount(patterns.groups, patterns.weights * own) for own in scores]
        for group, best in enumerate(np.argmax(by_group, axis=0)):
            columns = np.append(self._chain_columns("group", group)[0], items[group])
            theta[:, columns] = thetas[best][:, columns]
        return self.model.specification.normalise(theta)
