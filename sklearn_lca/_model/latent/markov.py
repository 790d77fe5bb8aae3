"""Membership over the waves of a panel: a Markov chain, whose steps may depend on covariates.

The first wave has a logit, and so has each step, or all steps together. ``theta`` holds a class's
mean share over the waves, which only follows from the rest; the shares of each logit, at the mean
of the covariates; and then the slopes of each logit. With stayers it ends in their share and that
of the movers, which are the same in every class.

Its kernel gives two sets of statistics: what the answers imply, and what the logits expect given
the origins that the answers imply.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..._kernels.dense import Kernel, Pass
from ..._kernels.forward_backward import (
    Filtered,
    Link,
    TransitionMatrix,
    backward_pass,
    forward_pass,
    least_chance,
    prior_marginals,
)
from ..._kernels.threads import Threads
from ..._rows.patterns import Patterns, Totals, add_parts
from ..._rows.rows import Rows
from ..emissions.categorical import PROBABILITY_FLOOR
from ..part import Features
from .base import LatentStructure, LogitDesign, PersonType
from .logit import logit_information
from .person_types import at_all_nodes, quadrature
from .steps import FixedMove, Groups, StepLogit, fixed_matrix
from .whitening import Whitening

_LIGHTEST_STAY, _HEAVIEST_STAY = 0.3, 0.95  # of a random start
_FEWEST_STAYERS, _MOST_STAYERS = 0.1, 0.6  # the same
_PERSONAL_ROW_COST = 400  # if people do not all have the same transitions


class ChainOptions(NamedTuple):
    is_stationary: bool = False
    n_groups: int = 0
    slopes_by_origin: bool = False
    fixed: Sequence[FixedMove] = ()
    has_stayers: bool = False
    n_nodes: int = 0  # the order of the rule that integrates any random intercept


class People(NamedTuple):
    """What the chain takes as given of some people."""

    terms: list[np.ndarray]  # for each wave, whitened
    groups: Groups

    def take(self, people: slice) -> "People":
        groups = Groups(self.groups.numbers[people], self.groups.members[people])
        return People([own[people] for own in self.terms], groups)


def _spans(widths: Sequence[int], start: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]


class MarkovChain(LatentStructure):
    """All that fitting needs of a Markov chain. ``Transitions`` names its estimates."""

    role, title = "covariates", "waves"

    def __init__(self, terms: Sequence[Sequence[int]], options: ChainOptions) -> None:
        """``terms`` has, for each wave, the columns of the design that predict its class."""
        self.terms, self.options, self.n_waves = terms, options, len(terms)
        self.n_groups, self.n_nodes = options.n_groups, options.n_nodes
        if any(map(len, terms[1:])) or options.n_groups or options.has_stayers:
            self.row_cost = _PERSONAL_ROW_COST
        # Only fitting needs the real scaling of the covariates.
        self._whitenings = [Whitening(np.empty(0), np.empty((0, 0)))] * self.n_waves
        self._lay_out(1)

    def _lay_out(self, n_classes: int) -> None:
        options, later, n_groups = self.options, range(1, self.n_waves), max(self.n_groups, 1)
        steps: list[Sequence[int]] = [later] if options.is_stationary else [[w] for w in later]
        n_sets = n_classes if options.slopes_by_origin else 1
        shares = _spans([n_groups] + [n_groups * n_classes] * len(steps), 1)
        n_slopes = [len(self.terms[0])] + [n_sets * len(self.terms[own[0]]) for own in steps]
        slopes, fixed = _spans(n_slopes, shares[-1].stop), fixed_matrix(options.fixed, n_classes)
        self.logits = [
            StepLogit(
                shares[n],
                slopes[n],
                self._whitenings[n],
                waves,
                fixed=fixed if n else np.full((n_classes, 1), np.nan),
                n_groups=n_groups,
                is_by_origin=options.slopes_by_origin and n > 0,
            )
            for n, waves in enumerate([[0], *steps])
        ]
        self.logit_of = [n for n, logit in enumerate(self.logits) for _ in logit.waves]
        self.n_classes, self.n_shares, self.n_terms = n_classes, shares[-1].stop, sum(n_slopes)
        self.width = self.n_features = slopes[-1].stop + 2 * options.has_stayers
        self._slopes = slice(self.n_shares, slopes[-1].stop)
        self.stayers = slice(slopes[-1].stop, self.width)
        self.is_positive = np.ones(self.width, bool)
        self.is_positive[self._slopes] = False
        self.one_class = self.is_positive * 1.0
        self.one_class[self.stayers] = 0.5
        self.pinned = sorted({k for move in options.fixed for k in move[:2] if k < n_classes})

    def sized(self, n_classes: int) -> "MarkovChain":
        if n_classes == self.n_classes:
            return self
        twin = copy(self)
        twin._lay_out(n_classes)  # noqa: SLF001
        return twin

    def matrices(self, theta: np.ndarray) -> np.ndarray:
        """A view of the steps' shares, as ``(..., to, logit and group, from)``."""
        own = theta[..., self.logits[0].shares.stop : self.n_shares]
        return own.reshape(*theta.shape[:-1], own.shape[-1] // self.n_classes, self.n_classes)

    def reindex_classes(self, theta: np.ndarray, origins: np.ndarray) -> np.ndarray:
        first = self.logits[0]
        ends = first.shares.stop, self.n_shares, first.slopes.stop, self._slopes.stop
        spans = np.split(theta, ends, axis=-1)
        for number in (1, 3) if self.options.slopes_by_origin else (1,):
            shape = *theta.shape[:-1], spans[number].shape[-1] // self.n_classes, self.n_classes
            moved = np.take_along_axis(
                spans[number].reshape(shape), origins[..., None, None, :], -1
            )
            spans[number] = moved.reshape(*theta.shape[:-1], -1)
        return np.concatenate(spans, axis=-1)

    def occasions(self, patterns: Patterns) -> Patterns:
        found = super().occasions(patterns)
        return at_all_nodes(found, self.n_waves, self.n_nodes) if self.n_nodes else found

    def groups_of(self, rows: Rows, dtype: type = float) -> Groups:
        numbers = rows.groups if self.n_groups else np.zeros(len(rows), np.intp)
        return Groups.of(numbers, max(self.n_groups, 1), dtype)

    def fit_scaling(self, patterns: Patterns) -> None:
        groups, collinear = self.groups_of(patterns), [np.empty(0, int)]
        self.fractions = patterns.weights @ groups.members / patterns.total
        self._whitenings = [logit.whitening for logit in self.logits]
        for number, logit in enumerate(self.logits):
            if not logit.has_terms:
                continue
            design = np.array([patterns.covariates[:, self.terms[wave]] for wave in logit.waves])
            weights = patterns.weights[:, None] / (patterns.total * len(design))
            centred = design - (centre := (weights * design).sum(axis=(0, 1)))
            covariance = np.tensordot(centred * weights, centred, ([0, 1], [0, 1]))
            self._whitenings[number] = whitening = Whitening(centre, covariance)
            sums = groups.members.T @ (centred * weights).sum(axis=0)
            own = whitening.collinear_within(covariance, sums, self.fractions)
            collinear.append(np.take(self.terms[logit.waves[0]], own))
        if not self.fractions.all():  # as in a resampled table
            collinear.append(np.array([patterns.covariates.shape[1]]))
        self.collinear = np.unique(np.concatenate(collinear))
        self._lay_out(self.n_classes)

    def whitened(self, design: np.ndarray, wave: int) -> np.ndarray:
        """``(n_people, n_terms)``."""
        if not len(self.terms[wave]):
            return design[:, :0]
        return self.logits[self.logit_of[wave]].whitening.terms(design[:, self.terms[wave]])[:, 1:]

    def people(self, rows: Rows, dtype: type = float) -> People:
        terms = (self.whitened(rows.covariates, wave) for wave in range(self.n_waves))
        return People([own.astype(dtype) for own in terms], self.groups_of(rows, dtype))

    def links(self, natural: np.ndarray, people: People) -> list[Link]:
        """For each wave, those of the movers."""
        found = list[Link]()
        for logit in self.logits:
            own = natural[..., logit.shares], natural[..., logit.slopes]
            distinct = logit.waves if logit.has_terms else logit.waves[:1]
            links = [logit.link(*own, people.terms[wave], people.groups) for wave in distinct]
            found += links * (len(logit.waves) // len(distinct))
        return found

    def of_stayers(self, links: list[Link], dtype: type = float) -> list[Link]:
        """They begin like the movers."""
        stay = TransitionMatrix(np.eye(self.n_classes, dtype=dtype) + least_chance(dtype))
        return [links[0], *[stay] * (self.n_waves - 1)]

    def features(self, rows: Rows) -> np.ndarray:
        return np.empty((0, len(rows)))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """Its kernel takes the chances themselves, and an occasion has no constant term."""
        natural = np.maximum(theta, np.where(self.is_positive, PROBABILITY_FLOOR, -np.inf))
        natural[..., 0] = 0
        return natural

    def kernel(
        self, patterns: Patterns, table: Patterns, features: Features, threads: Threads, dtype: type
    ) -> Pass:
        n_nodes = len(quadrature(self.n_nodes)[0])
        items = Kernel(table, threads, dtype, features, period=self.n_waves * n_nodes)
        # The chain takes each person's copy at a node for another person.
        copies = (
            patterns.take(np.arange(len(patterns)).repeat(n_nodes)) if n_nodes > 1 else patterns
        )
        return partial(self._pass, items, self.people(copies, dtype), table.scale)

    def _pass(
        self,
        items: Kernel,
        people: People,
        scale: float,
        natural: np.ndarray,
        by_row: np.ndarray | None = None,
    ) -> Totals:
        first, n_waves = natural.shape[-1] - self.width, self.n_waves
        exact, by_block = natural[..., first:], {}  # its first column is not used
        theta = exact.astype(people.terms[0].dtype)

        def assign(joint: np.ndarray, weights: np.ndarray, rows: slice) -> np.ndarray:
            own = people.take(slice(rows.start // n_waves, rows.stop // n_waves))
            by_wave = np.moveaxis(joint.reshape(*joint.shape[:2], -1, n_waves), -1, 0)
            scores, by_block[rows.start] = self._smooth(theta, by_wave, own, weights[::n_waves])
            return np.moveaxis(scores, 0, -1).reshape(len(joint), -1)

        counts, total = items(natural[..., : first + 1], assign, by_row)
        observed, expected = (
            scale * own for own in add_parts(by_block[n] for n in sorted(by_block))
        )
        if theta.dtype != exact.dtype:  # as in Kernel, this undoes the rounding
            own = np.flatnonzero(self.is_positive)[1:]
            total += (observed[..., own] * np.log(exact[..., own] / theta[..., own])).sum((1, 2))
        return np.concatenate([counts, observed[..., 1:], expected], axis=-1), total

    def _smooth(
        self, theta: np.ndarray, by_wave: np.ndarray, people: People, weights: np.ndarray
    ) -> tuple[np.ndarray, Totals]:
        """Overwrite log-densities with posteriors. Return each wave's score, and the statistics."""
        chains = [links := self.links(theta, people)]
        if self.options.has_stayers:
            chains.insert(0, self.of_stayers(links, theta.dtype.type))
        filtered = [forward_pass(by_wave.copy(), own) for own in chains]
        scores, members = self._weigh_types(theta, filtered, weights.copy())
        observed, expected = np.zeros((2, *theta.shape))
        for number, chain in enumerate(chains):
            found = backward_pass(filtered[number], chain, members[number])
            by_wave[...] = by_wave + found.posteriors if number else found.posteriors
            for wave in range(self.n_waves if chain is links else 1):
                logit, terms = self.logits[self.logit_of[wave]], people.terms[wave]
                logit.count((observed, expected), theta, chain[wave], found, wave, terms)
        if self.options.has_stayers:  # each class has its part of what all share
            counts = np.moveaxis(members.sum(axis=-1), 0, -1) / self.n_classes
            observed[..., self.stayers] = counts
            expected[..., self.stayers] = theta[..., self.stayers] * counts.sum(-1, keepdims=True)
        return scores, (observed, expected)

    def _weigh_types(
        self, theta: np.ndarray, filtered: list[Filtered], weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihoods by wave; and for each chain, the weight that each copy has in it."""
        if len(filtered) == 1 and not self.n_nodes:
            return filtered[0].log_likelihoods, weights[None]
        node_weights = quadrature(self.n_nodes)[1].astype(theta.dtype)
        joint = np.array([own.log_likelihoods.sum(axis=0) for own in filtered])
        if self.options.has_stayers:
            joint += np.log(theta[:, 0, self.stayers].T)[..., None]
        joint = joint.reshape(*joint.shape[:2], -1, len(node_weights)) + np.log(node_weights)
        shift = joint.max(axis=(0, 3), keepdims=True)
        members = np.exp(np.maximum(joint - shift, float(np.log(least_chance(joint.dtype)))))
        totals = members.sum(axis=(0, 3), keepdims=True)
        members *= weights.reshape(joint.shape[2:]).sum(axis=1, keepdims=True) / totals
        scores = ((shift + np.log(totals))[0, ..., 0] / self.n_waves).repeat(len(node_weights), 1)
        return (
            np.broadcast_to(scores, (self.n_waves, *scores.shape)),
            members.reshape(*joint.shape[:2], 1, -1),
        )

    def _sets(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return statistics[..., : self.width], statistics[..., self.width :]

    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, float]:
        (observed, expected), following = self._sets(statistics), theta.copy()
        for logit in self.logits:
            following[..., logit.columns] = logit.m_step(theta, observed, expected, patterns.total)
        following[..., self.stayers] = observed[..., self.stayers]
        self.normalise(following)
        return following, 0.0

    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, float]:
        observed, expected = self._sets(statistics)
        gradient = observed - expected
        gradient[..., 0] = 0
        curvature = 4 * observed.sum(-2, keepdims=True).repeat(self.n_classes, -2)
        for logit in self.logits:
            if logit.has_terms:
                curvature[..., logit.columns] = logit.curvature(observed, expected)
        curvature[..., self.stayers] = 4 * observed[..., self.stayers].sum(-1, keepdims=True)
        return gradient, curvature, 0.0

    def normalise(self, theta: np.ndarray) -> None:
        shares, slopes = theta[..., 1 : self.n_shares], theta[..., self._slopes]
        if (step := self.logits[1]).has_fixed:
            # Where a reordering has left only zeros, the free transitions become equally likely.
            matrices = self.matrices(theta)
            matrices[...] = (matrices + 1e-100) * step.is_free[:, None]
        shares += 1e-200
        shares /= np.add.reduce(shares, -2, keepdims=True)
        if self.n_terms:
            slopes -= slopes.mean(axis=-2, keepdims=True)
        if self.options.has_stayers:
            sums = theta[..., self.stayers].sum(axis=-2, keepdims=True) + 1e-200
            theta[..., self.stayers] = sums / sums.sum(axis=-1, keepdims=True)
        theta[..., 0] = self._mean_shares(theta)

    def _mean_shares(self, theta: np.ndarray) -> np.ndarray:
        """Of the movers, over the waves and the groups, at the mean of the covariates."""
        total, classes = np.zeros(1), np.ones((1, 1))
        for logit in self.logits:
            chances = logit.with_fixed(theta[..., logit.shares])
            shape = *theta.shape[:-1], logit.n_groups, logit.n_origins
            by_group = chances.reshape(shape).swapaxes(-3, -2)
            for _ in logit.waves:
                total = total + (classes := by_group @ classes)
        return total.sum(axis=(-3, -1)) / (self.n_waves * self.logits[0].n_groups)

    def randomize(self, theta: np.ndarray, rng: np.random.Generator) -> None:
        """Most people stay in their class, and in some starts far more than in others."""
        matrices = self.matrices(theta)
        stay = rng.uniform(_LIGHTEST_STAY, _HEAVIEST_STAY, (len(theta), 1, 1, 1))
        stay[2::3] = 0
        moves = rng.standard_exponential(matrices.shape)
        matrices[...] = stay * np.eye(self.n_classes)[:, None]
        matrices += (1 - stay) * moves / moves.sum(axis=1, keepdims=True)
        if self.options.has_stayers:
            share = rng.uniform(_FEWEST_STAYERS, _MOST_STAYERS, (len(theta), 1, 1))
            theta[..., self.stayers] = np.dstack([share, 1 - share])

    @property
    def can_stay(self) -> bool:
        """With one class, a stayer is like anybody else."""
        return self.options.has_stayers and self.n_classes > 1

    def count_parameters(self, n_classes: int) -> int:
        sized = self.sized(n_classes)
        return sum(int((~own.are_references).sum()) for own in sized.logits) + sized.can_stay

    def logit_design(self, theta: np.ndarray, rows: Rows, wave: int) -> LogitDesign:
        terms, logit = self.whitened(rows.covariates, wave), self.logits[self.logit_of[wave]]
        return logit.design(self.natural(theta), terms, self.groups_of(rows))

    def type_scores(self, theta: np.ndarray, is_stayer: bool) -> np.ndarray:
        scores = np.zeros(theta.shape)
        if self.options.has_stayers:
            scores[0, self.stayers] = [is_stayer, not is_stayer] - theta[0, self.stayers]
        return scores

    def information(
        self,
        theta: np.ndarray,
        patterns: Patterns,
        infer: Callable[[Rows], list[PersonType]] | None = None,
    ) -> np.ndarray:
        n_items = patterns.codes.shape[1] // self.n_waves
        width = self.n_classes * max(
            self.n_waves * (self.n_classes + n_items) * self.n_types, len(self.logits[-1].columns)
        )
        by_logit = patterns.sum_blocks(partial(self._information, theta, infer), width)
        information, classes = np.zeros(2 * theta.shape), np.arange(len(theta))
        for logit, own in zip(self.logits, by_logit, strict=True):
            information[np.ix_(*2 * (classes, logit.columns))] = own
        if self.options.has_stayers:
            shares = theta[0, self.stayers]
            own = patterns.total * (np.diag(shares) - np.outer(shares, shares))
            information[0, self.stayers, 0, self.stayers] = own
        return information

    @property
    def n_types(self) -> int:
        return len(quadrature(self.n_nodes)[0]) * (1 + self.options.has_stayers)

    def _choosers(
        self, theta: np.ndarray, infer: Callable[[Rows], list[PersonType]] | None, rows: Rows
    ) -> Iterator[np.ndarray]:
        """For each wave, each person's chance to be in an origin and to make a free move there."""
        logits = [self.logits[number] for number in self.logit_of]
        if not infer:
            links = self.links(self.natural(theta), self.people(rows))
            for logit, origins in zip(logits, prior_marginals(links, len(rows)), strict=False):
                yield origins.T * (1 - np.nansum(logit.fixed, axis=0))
            return
        types = infer(rows)
        for wave, logit in enumerate(logits):
            total = np.zeros((len(rows), logit.n_origins))
            for own in (own for own in types if own.chooses(wave)):
                origins = own.chances[:, None] * own.posteriors.origins(wave)
                if logit.has_fixed:
                    origins *= (own.posteriors.following(wave) * logit.is_free.T).sum(axis=2)
                total += origins
            yield total

    def _information(
        self, theta: np.ndarray, infer: Callable[[Rows], list[PersonType]] | None, people: Patterns
    ) -> Totals:
        by_logit = [np.zeros(2 * (len(theta), len(logit.columns))) for logit in self.logits]
        for wave, choosers in enumerate(self._choosers(theta, infer, people)):
            counts, total = choosers * people.weights[:, None], by_logit[self.logit_of[wave]]
            rows: Rows = people
            if not len(self.terms[wave]):  # all people of a group have the same chances
                groups = self.groups_of(people)
                present, examples = np.unique(groups.numbers, return_index=True)
                rows, counts = people.take(examples), (groups.members.T @ counts)[present]
            design = self.logit_design(theta, rows, wave)
            priors, terms = (own.reshape(counts.size, -1) for own in (design.priors, design.terms))
            total += logit_information(priors.T, terms, counts.ravel()).reshape(total.shape)
        return tuple(by_logit)

    def sources(self, n_classes: int) -> np.ndarray:
        sources = super().sources(n_classes)
        sources[:, self.stayers] = sources[0, self.stayers]
        return sources

    def implied(self, theta: np.ndarray) -> np.ndarray:
        implied = np.arange(len(theta))[:, None] == theta.argmax(axis=0)
        implied[:, 0] = True
        for logit in self.logits:
            implied[:, logit.shares] |= ~logit.free_shares
            implied[:, logit.slopes] = logit.are_references[:, logit.free_shares.shape[1] :]
        if self.options.has_stayers:
            implied[:, self.stayers] = not self.can_stay, True
        return implied

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        observed = self._sets(statistics)[0]
        on_boundary = observed < least
        for logit in self.logits:
            on_boundary[:, logit.columns] = logit.on_boundary(observed, least)
        on_boundary[:, self.stayers] = (observed[:, self.stayers].sum(axis=0) < least).any()
        return on_boundary
