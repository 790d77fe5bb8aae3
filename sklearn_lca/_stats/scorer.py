"""The gradient of each row's log-likelihood, and what not knowing the classes costs (Louis, 1982).

Each class has a row of coordinates, laid out like ``theta``. Only some are *free*. The others are
implied, or lie on the boundary and are held there. Coordinates that are tied are one parameter.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._model.latent.base import LogitDesign, PersonType
from .._model.solution import Solution
from .._rows.patterns import Patterns, Totals
from .._rows.rows import Rows


class Coordinates:
    """The free parameter behind each coordinate."""

    def __init__(self, is_held: np.ndarray, is_implied: np.ndarray, sources: np.ndarray) -> None:
        self.is_free = ~(is_held | is_implied).flat[sources]
        self.numbers = np.full(sources.shape, -1)
        distinct, self.numbers[self.is_free] = np.unique(sources[self.is_free], return_inverse=True)
        self.size = len(distinct)
        self._are_tied = self.size < self.is_free.sum()

    def basis(self, numbers: np.ndarray) -> sparse.csr_array:
        """What turns slopes in the coordinates of some ``numbers`` into slopes in parameters."""
        places = np.flatnonzero(numbers >= 0)
        entries = np.ones(len(places)), (places, numbers.flat[places])
        return sparse.csr_array(entries, (numbers.size, self.size))

    def collect(self, slopes: np.ndarray) -> np.ndarray:
        """The same for ``(n, n_classes, width)`` slopes in all coordinates."""
        if not self._are_tied:
            return slopes[:, self.is_free]
        return slopes.reshape(len(slopes), -1) @ self.basis(self.numbers)

    def of_class(self, slopes: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The parameters that one class has, and ``(n, width)`` slopes as slopes in those."""
        own = np.unique(self.numbers[k, self.is_free[k]])
        if not self._are_tied:
            return own, slopes[:, self.is_free[k]]
        return own, slopes @ self.basis(self.numbers[k])[:, own]


@dataclass
class Scorer:
    """Differentiates the likelihood of any rows. It holds none, so it can travel to a worker.

    If the classes were known, a score would be a sum over the waves: of the choice of that wave's
    class, and of the answers in it. The real score is the mean of that, given the answers.
    """

    solution: Solution
    theta: np.ndarray
    coordinates: Coordinates

    def answer_scores(self, occasions: Rows) -> np.ndarray:
        """The gradients of their answers in each class, with zeros for the membership."""
        specification = self.solution.specification
        own, *spans = specification.cut(self.theta)
        pairs = zip(specification.emissions, spans, strict=True)
        found = (emission.row_scores(span, occasions) for emission, span in pairs)
        return specification.join([np.zeros((len(occasions), *own.shape)), *found])

    def _answers(self, occasions: Rows, wave: int) -> np.ndarray:
        n_waves = self.solution.specification.n_waves
        return self.answer_scores(occasions.take(slice(wave, None, n_waves)))

    def _choice(self, rows: Rows, wave: int) -> LogitDesign:
        specification = self.solution.specification
        return specification.latent.logit_design(specification.cut(self.theta)[0], rows, wave)

    def _of_type(self, is_stayer: bool) -> np.ndarray:
        """The gradient of the choice of a type, laid out like ``theta``."""
        specification, scores = self.solution.specification, np.zeros(self.theta.shape)
        own = specification.latent.type_scores(specification.cut(self.theta)[0], is_stayer)
        specification.cut(scores)[0][...] = own
        return scores

    def gradients(self, rows: Rows) -> np.ndarray:
        """For one wave, of each class's joint log-density but for the prior's normaliser."""
        gradients, choice = self._answers(rows, 0), self._choice(rows, 0)
        gradients[..., choice.columns] = choice.terms
        return gradients

    def scores(
        self, rows: Rows, types: list[PersonType] | None = None, *, of_answers: bool = True
    ) -> np.ndarray:
        """``(n_rows, n_free)``. The ``types`` say what is known; by default, the answers."""
        types = types or self.solution.person_types(rows)
        scores = np.zeros((len(rows), *self.theta.shape))
        for own in types if len(types) > 1 else ():
            scores += own.chances[:, None, None] * self._of_type(own.is_stayer)
        for wave in range(self.solution.specification.n_waves):
            columns, priors, terms, is_free = self._choice(rows, wave)
            moves = np.zeros(priors.shape)
            for own in types:
                posteriors, chances = own.posteriors, own.chances[:, None]
                if of_answers:
                    members = chances * posteriors.classes[:, wave]
                    scores += members[..., None] * self._answers(own.occasions, wave)
                if own.chooses(wave):
                    origins = chances * posteriors.origins(wave)
                    moves += origins[..., None] * posteriors.following(wave) * is_free
            surprises = moves - moves.sum(axis=2, keepdims=True) * priors
            scores[..., columns] += surprises.swapaxes(1, 2) @ terms
        return self.coordinates.collect(scores)

    def outer_product(self, patterns: Patterns) -> Totals:
        scores = self.scores(patterns)
        return ((scores.T * patterns.weights) @ scores,)

    def missing_information(self, patterns: Patterns) -> Totals:
        """What is lost by not knowing the classes and the types: the variance of that sum."""
        size, weights = self.coordinates.size, patterns.weights[:, None]
        squares, scores = np.zeros((size, size)), np.zeros((len(patterns), size))
        for own in self.solution.person_types(patterns):
            counts = own.chances[:, None] * weights
            of_type = self.coordinates.collect(self._of_type(own.is_stayer)[None])[0]
            by_origin, products = self._moments(patterns, own, counts)
            means = by_origin[:, 0]
            cross = np.outer(of_type, counts[:, 0] @ (means + of_type / 2))
            squares += products + cross + cross.T
            scores += own.chances[:, None] * (means + of_type)
        return (squares - (scores * weights).T @ scores,)

    def _moments(
        self, rows: Rows, kind: PersonType, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For people of one type: their means of the sum by origin, and its total of squares."""
        posteriors, size = kind.posteriors, self.coordinates.size
        n_rows, n_waves, n_classes = posteriors.classes.shape
        squares, products = np.zeros((2, size, size))
        # The mean of the later terms of the sum, given the class.
        later = np.zeros((n_rows, n_classes, size))
        for wave in reversed(range(n_waves)):
            gradients = self._answers(kind.occasions, wave)
            for k, counts in enumerate((posteriors.classes[:, wave] * weights).T):
                own, slopes = self.coordinates.of_class(gradients[:, k], k)
                squares[np.ix_(own, own)] += (slopes.T * counts) @ slopes
                if wave + 1 < n_waves:
                    products[own] += (slopes.T * counts) @ later[:, k]
                later[:, k, own] += slopes
            chances = posteriors.following(wave)
            if not kind.chooses(wave):
                later = chances @ later
                continue
            columns, priors, terms, is_free = self._choice(rows, wave)
            classes, places = np.nonzero(self.coordinates.is_free[:, columns])
            own = self.coordinates.numbers[classes, columns[places]]
            # For each person, origin and class entered.
            slopes = np.eye(n_classes)[:, classes] - priors[:, :, None, classes]
            slopes *= terms[:, :, None, places] * is_free[..., None]
            expected = slopes * chances[..., None]
            counted = expected * (posteriors.origins(wave) * weights)[..., None, None]
            squares[np.ix_(own, own)] += np.tensordot(counted, slopes, ([0, 1, 2], [0, 1, 2]))
            products[own] += np.tensordot(counted.sum(axis=1), later, ([0, 1], [0, 1]))
            later = chances @ later
            later[..., own] += expected.sum(axis=2)
        return later, squares + products + products.T
