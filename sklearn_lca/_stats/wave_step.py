"""A panel as the first step: its "classes" are those of one wave, or the moves between two waves.

Only those waves' own answers are evidence (Asparouhov and Muthén, 2014). The answers at other waves
go with the classes there, so they would pass on the effects of those classes too.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy import special

from .._model.latent.base import PersonType
from .._model.latent.person_types import mix_types, quadrature, with_intercepts
from .._rows.patterns import row_blocks
from .._rows.rows import Rows
from .._rows.survey_design import Variance
from .first_step import FirstStep
from .information import Information

_NOBODY = 0.5  # expected people, below which a move is left out


class WaveStep(FirstStep):
    def __init__(
        self,
        information: Information,
        pattern_of_row: np.ndarray,
        weights: np.ndarray,
        independent: Variance,
        is_estimated: bool,
        waves: Sequence[int],
    ) -> None:
        self.waves, self._solution = [*waves], information.solution
        self._chain, n_classes = information.specification.latent, self._solution.n_classes
        # For each of its classes, that of the model at each of its waves.
        self.classes = np.indices([n_classes] * len(waves)).reshape(len(waves), -1).T
        super().__init__(information, pattern_of_row, weights, independent, is_estimated)

    def _occasions(self, rows: Rows) -> Rows:
        """Those of its waves."""
        n_waves = self._chain.n_waves
        places = np.arange(len(rows))[:, None] * n_waves + self.waves
        return rows.occasions(n_waves).take(places.ravel())

    @cached_property
    def has_class(self) -> np.ndarray:
        is_present = self._occasions(self.information.patterns).has_answer()
        return is_present.reshape(-1, len(self.waves)).all(axis=1)

    @cached_property
    def conditions(self) -> np.ndarray:
        patterns = self.information.patterns
        own = self._occasions(patterns)
        by_wave = np.hstack([own.codes >= 0, ~np.isnan(own.numeric), own.predictors])
        given = patterns.replace(predictors=None).given
        return np.hstack([by_wave.reshape(len(patterns), -1), given])

    @cached_property
    def _strata(self) -> tuple[Rows, np.ndarray]:
        """A person without answers for each distinct prior, and which one each pattern has."""
        patterns = self.information.patterns
        given = np.c_[patterns.replace(predictors=None).given, np.zeros(len(patterns))]
        _, examples, stratum = np.unique(given, axis=0, return_index=True, return_inverse=True)
        return patterns.take(examples).without_answers(), stratum.ravel()

    def _held(self, rows: Rows, classes: np.ndarray) -> list[PersonType]:
        """What is known of people who are in some classes at its waves, and gave no answer."""
        densities = np.zeros((self._chain.n_waves, self._solution.n_classes))
        densities[self.waves] = -np.inf
        densities[self.waves, classes] = 0
        plain = self._chain.with_nodes(0)
        return plain.person_types(
            self._solution.estimates, rows, lambda _: np.tile(densities, (len(rows), 1))
        )

    def _classify(self) -> tuple[np.ndarray, np.ndarray]:
        patterns, (strata, stratum) = self.information.patterns, self._strata
        blocks = [*map(strata.take, self._solution.row_blocks(strata))]
        logs = [
            np.concatenate([mix_types(self._held(own, classes)).log_likelihoods for own in blocks])
            for classes in self.classes
        ]
        priors = np.exp(logs).T[stratum]
        if len(self.waves) > 1:
            is_kept = patterns.weights @ priors > _NOBODY * patterns.unit
            self.classes, priors = self.classes[is_kept], priors[:, is_kept]
        priors = np.maximum(priors / priors.sum(axis=1, keepdims=True), 1e-100)
        found = [
            self._posteriors(self._occasions(patterns.take(span)), priors[span])
            for span in self._solution.row_blocks(patterns)
        ]
        return np.vstack(found) * self.has_class[:, None], priors

    def _at_nodes(self, occasions: Rows) -> tuple[list[Rows], np.ndarray]:
        """The occasions at each node, and log-densities as ``(n_nodes, n_people, n_classes)``."""
        nodes, weights = quadrature(self._chain.n_nodes)
        copies = [with_intercepts(occasions, z) for z in nodes] if len(nodes) > 1 else [occasions]
        shape = len(nodes), -1, len(self.waves), self._solution.n_classes
        by_wave = np.reshape([*map(self._solution.log_densities, copies)], shape)
        logs = by_wave[:, :, np.arange(len(self.waves)), self.classes].sum(axis=-1)
        return copies, logs + np.log(weights)[:, None, None]

    def _posteriors(self, occasions: Rows, priors: np.ndarray) -> np.ndarray:
        evidence = special.logsumexp(self._at_nodes(occasions)[1], axis=0)
        return special.softmax(evidence + np.log(priors), axis=1)

    @property
    def is_additive(self) -> bool:
        return False

    def draw_posteriors(
        self, patterns: np.ndarray, classes: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        distinct, copies = np.unique(patterns, return_inverse=True)
        places = copies[:, None] * len(self.waves) + np.arange(len(self.waves))
        given = like = self._occasions(self.information.patterns.take(distinct)).take(
            places.ravel()
        )
        if self._chain.n_nodes:
            given = with_intercepts(
                like, rng.standard_normal(len(patterns)).repeat(len(self.waves))
            )
        drawn = self._solution.draw_members(self.classes[classes].ravel(), given, rng)
        drawn = drawn.with_gaps_of(like).replace(predictors=like.predictors)
        return self._posteriors(drawn, self.priors[patterns])

    def _gradient(self, by_joint: np.ndarray, by_prior: np.ndarray | None) -> np.ndarray:
        information, (strata, stratum) = self.information, self._strata
        patterns, scorer = information.patterns, information.scorer
        gradient = np.zeros((by_joint.shape[2], *information.theta.shape))
        width = information.theta.size + len(self.classes) * self._chain.n_types
        for rows in row_blocks(len(patterns), width):
            copies, logs = self._at_nodes(self._occasions(patterns.take(rows)))
            for occasions, chances in zip(copies, special.softmax(logs, axis=0), strict=True):
                slopes = by_joint[rows] * chances[..., None]
                for place, classes in enumerate(self.classes.T):
                    own = scorer.answer_scores(occasions.take(slice(place, None, len(self.waves))))
                    by_class = slopes.transpose(2, 0, 1) @ np.eye(own.shape[1])[classes]
                    gradient += np.einsum("qpk,pkw->qkw", by_class, own, optimize=True)
        found = information.coordinates.collect(gradient)

        by_stratum = np.zeros((len(strata), *by_joint.shape[1:]))
        np.add.at(by_stratum, stratum, by_joint if by_prior is None else by_joint + by_prior)
        for rows in row_blocks(len(strata), max(information.theta.size, self._solution.row_width)):
            held = partial(self._held, people := strata.take(rows))
            for number, types in enumerate(map(held, self.classes)):
                found += by_stratum[rows, number].T @ scorer.scores(people, types, of_answers=False)
        return found
