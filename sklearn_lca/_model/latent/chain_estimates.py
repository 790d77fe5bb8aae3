"""The estimates of a Markov chain, and what follows from them.

The rows of an estimate are the classes entered. With covariates or groups, the shares and the
transitions are means over the people, the latter weighted by the chance of being in the class left.
With stayers, the shares are those of all people and the transitions are those of the movers.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import compress

import numpy as np
from scipy.special import softmax

from ..._kernels.forward_backward import Link, backward_pass, forward_pass, prior_marginals
from ..._rows.draws import invert_cdf
from ..._rows.patterns import Patterns, row_blocks
from ..._rows.rows import Rows
from ..._types import Names
from ..emissions.categorical import PROBABILITY_FLOOR
from ..parameters import (
    COEFFICIENT,
    GROUP_TRANSITION,
    GROUP_WAVE_WEIGHT,
    GROUP_WEIGHT,
    STAYER_SHARE,
    TRANSITION,
    TRANSITION_COEFFICIENT,
    WAVE_WEIGHT,
    WEIGHT,
    Estimates,
    Parameter,
)
from ..part import Sizes
from .base import PersonType, Posteriors
from .logit import flag_shares
from .markov import ChainOptions, MarkovChain
from .person_types import quadrature, with_intercepts

_NUDGE = 1e-7
_ENOUGH_PEOPLE = 20_000


class ChainEstimates(MarkovChain):
    def __init__(self, terms: Sequence[Sequence[int]], options: ChainOptions) -> None:
        super().__init__(terms, options)
        has_slopes, steps = any(map(len, terms[1:])), range(1, self.n_waves)
        own = steps[:1] if options.is_stationary and not has_slopes else steps
        # For each kind of transition, the waves that have a matrix of their own.
        self._steps = {TRANSITION: steps, GROUP_TRANSITION: own} if self.n_groups else {}
        self._steps.setdefault(TRANSITION, own)
        # The logits behind each kind of coefficient. Those against class 0 must come last.
        self._regressions = {COEFFICIENT: range(1)} if len(terms[0]) else {}
        if has_slopes:
            later = {TRANSITION_COEFFICIENT: range(1, len(self.logits))}
            first = self._regressions
            self._regressions = later | first if options.slopes_by_origin else first | later
        self._shares: tuple[Parameter, ...] = WEIGHT, WAVE_WEIGHT, TRANSITION
        if self.n_groups:
            self._shares += GROUP_WEIGHT, GROUP_WAVE_WEIGHT, GROUP_TRANSITION
        stayers = [STAYER_SHARE] if options.has_stayers else []
        self.parameters = *self._shares, *stayers, *self._regressions

    @abstractmethod
    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]: ...

    @property
    def logit_parameters(self) -> list[Parameter]:
        if self.options.slopes_by_origin:
            return [own for own in self._regressions if own == COEFFICIENT]
        return [*self._regressions]

    def by_logit(self, by_name: Estimates) -> dict[int, np.ndarray]:
        """Views of the columns of each logit that has coefficients."""
        found: dict[int, np.ndarray] = {}
        for parameter, numbers in self._regressions.items():
            ends = np.cumsum([len(self.logits[number].columns) for number in numbers])
            found |= dict(zip(numbers, np.split(by_name[parameter.name], ends, -1), strict=False))
        return found

    def references(self, parameter: Parameter, values: np.ndarray) -> np.ndarray:
        if parameter not in self._regressions:
            return super().references(parameter, values)
        return np.hstack([self.logits[n].are_references for n in self._regressions[parameter]])

    def by_step(self, estimates: Estimates, parameter: Parameter) -> np.ndarray:
        """A view as ``(to, group, step, from)``."""
        shape = self.n_classes, -1, len(self._steps[parameter]), self.n_classes
        return estimates[parameter.name].reshape(shape)

    def _matrix(self, estimates: Estimates, wave: int) -> np.ndarray:
        """Laid out like the shares of the wave's logit."""
        if not wave:
            return estimates["group_weight" if self.n_groups else "weight"]
        by_step = self.by_step(estimates, GROUP_TRANSITION if self.n_groups else TRANSITION)
        return by_step[:, :, min(wave, by_step.shape[2]) - 1].reshape(self.n_classes, -1)

    def strata(self, patterns: Patterns) -> tuple[Rows, np.ndarray]:
        """People with distinct covariates and groups, and the shares that they stand for."""
        if "strata" not in patterns.derived:
            given = np.column_stack([patterns.covariates, self.groups_of(patterns).numbers])
            if self.n_terms:
                given = np.unique(given, axis=0, return_inverse=True)[1]
            _, examples, stratum = np.unique(given.reshape(len(patterns), -1)[:, -1], True, True)
            shares = np.bincount(stratum, patterns.weights) / patterns.total
            patterns.derived["strata"] = patterns.take(examples), shares
        return patterns.derived["strata"]

    def flows(self, theta: np.ndarray, patterns: Patterns) -> list[np.ndarray]:
        """For each wave, the share of the movers who go each way: ``(..., to, group, from)``."""
        rows, shares = self.strata(patterns)
        links = self.links(self.natural(theta), self.people(rows))
        weights = np.tile(shares, (self.n_classes, 1))
        shape = *theta.shape[:-1], self.logits[0].n_groups
        pairs = zip(links, prior_marginals(links, len(rows)), strict=False)
        return [
            link.totals(origins, weights).reshape(*shape, origins.shape[-2])
            for link, origins in pairs
        ]

    def _members(self, theta: np.ndarray, flows: list[np.ndarray]) -> np.ndarray:
        """The shares of all people, as ``(..., class, group, wave)``."""
        shares = np.stack([flow.sum(axis=-1) for flow in flows], axis=-1)
        return self._with_stayers(shares, theta[..., self.stayers][..., None, :1])

    def _with_stayers(self, by_wave: np.ndarray, share: np.ndarray) -> np.ndarray:
        if not self.options.has_stayers:
            return by_wave
        return by_wave + share * (by_wave[..., :1] - by_wave)

    def shares(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        """At the first wave."""
        if len(self.terms[0]):
            return self.flows(theta, patterns)[0].sum(axis=(-2, -1))
        return theta[..., self.logits[0].shares] @ self.fractions

    def sizes(self, theta: np.ndarray, patterns: Patterns) -> Sizes:
        members = self._members(theta, self.flows(theta, patterns)).reshape(*theta.shape[:-1], -1)
        return np.concatenate([members.sum(-1, keepdims=True), members], -1) * patterns.total

    def _totals(self, members: np.ndarray, flows: list[np.ndarray]) -> Iterator[np.ndarray]:
        """For each kind of share, the people behind it: ``(..., class, n)``."""
        for parameter in self._shares:
            found = members[..., :1] if parameter in (WEIGHT, GROUP_WEIGHT) else members
            if parameter in self._steps:
                found = np.stack([flows[wave] for wave in self._steps[parameter]], axis=-2)
                found = found.reshape(*members.shape[:-1], -1)
            if parameter in (WEIGHT, WAVE_WEIGHT, TRANSITION):
                found = found.sum(axis=-2)
            yield found.reshape(*members.shape[:-2], -1)

    def _estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        """Of one model, or of a batch of them."""
        flows, estimates = self.flows(theta, patterns), {}
        totals = self._totals(self._members(theta, flows), flows)
        for parameter, own in zip(self._shares, totals, strict=True):
            estimates[parameter.name] = own / own.sum(axis=-2, keepdims=True)
        for parameter in self._steps if self.logits[1].has_fixed else ():
            own = estimates[parameter.name]
            fixed = np.tile(self.logits[1].fixed, own.shape[-1] // self.n_classes)
            estimates[parameter.name] = np.where(np.isnan(fixed), own, fixed)
        if self.options.has_stayers:
            share = theta[..., self.stayers][..., :1]
            estimates[STAYER_SHARE.name] = share.copy() if self.can_stay else np.ones_like(share)
        for parameter, numbers in self._regressions.items():
            by_logit = [self.logits[number].to_coefficients(theta) for number in numbers]
            estimates[parameter.name] = np.concatenate(by_logit, axis=-1)
        return estimates

    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        return self._with_members(self._estimates(theta, patterns), self.fractions)

    def _with_members(self, estimates: Estimates, fractions: np.ndarray) -> Estimates:
        """``members`` has each class's share of all occasions, by group and wave."""
        shares = estimates["group_wave_weight" if self.n_groups else "wave_weight"]
        return estimates | {"members": shares * fractions.repeat(self.n_waves) / self.n_waves}

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        theta, coefficients = np.zeros((self.n_classes, self.width)), self.by_logit(estimates)
        for number, logit in enumerate(self.logits):
            theta[:, logit.shares] = self._matrix(estimates, logit.waves[0])
            if logit.has_terms:
                theta[:, logit.columns] = logit.from_coefficients(coefficients[number])
        if self.options.has_stayers:
            share = estimates[STAYER_SHARE.name] if self.can_stay else np.full((1, 1), 0.5)
            theta[:, self.stayers] = np.hstack([share, 1 - share])
        self.normalise(theta)
        return theta

    def reorder(self, estimates: Estimates, order: np.ndarray) -> None:
        for parameter in self._steps:
            moved = self.by_step(estimates, parameter)[..., order]
            estimates[parameter.name] = moved.reshape(len(order), -1)
        new = np.argsort(order).tolist()
        fixed = [(new[a], new[b], probability) for a, b, probability in self.options.fixed]
        twin = type(self)(self.terms, self.options._replace(fixed=fixed)).sized(len(order))
        for number, own in self.by_logit(estimates).items():
            logit = twin.logits[number]
            if number:
                moved = own if logit.is_by_origin else own[:, : logit.free_shares.shape[1]]
                moved[:] = moved.reshape(len(order), -1, len(order))[..., order].reshape(
                    moved.shape
                )
            own[:] = logit.against_references(own)

    def published_links(self, estimates: Estimates, rows: Rows) -> list[Link]:
        """For each wave, those of the movers."""
        coefficients, groups, links = self.by_logit(estimates), self.groups_of(rows), list[Link]()
        for wave, number in enumerate(self.logit_of):
            logit, terms = self.logits[number], rows.covariates[:, self.terms[wave]]
            if logit.has_terms:
                # Far from the origin of a covariate, an intercept alone would underflow.
                own, typical = coefficients[number], np.median(terms, axis=0)
                shares, slopes = (
                    logit.shares_at(own, typical) + 1e-200,
                    own[:, self._n_shares(wave) :],
                )
                links.append(logit.link(shares, slopes, terms - typical, groups))
            elif wave > logit.waves[0]:
                links.append(links[-1])
            else:
                shares = np.maximum(self._matrix(estimates, wave), PROBABILITY_FLOOR)
                if logit.has_fixed:
                    shares /= (shares * logit.free_shares).sum(axis=0) + PROBABILITY_FLOOR**2
                links.append(logit.link(shares, shares[:, :0], terms, groups))
        return links

    def _n_shares(self, wave: int) -> int:
        return self.logits[self.logit_of[wave]].free_shares.shape[1]

    def person_types(
        self, estimates: Estimates, rows: Rows, log_densities: Callable[[Rows], np.ndarray]
    ) -> list[PersonType]:
        movers = self.published_links(estimates, rows)
        chains = [(False, 1.0, movers)]
        if self.can_stay:
            share = estimates[STAYER_SHARE.name][0, 0]
            chains = [(False, 1 - share, movers), (True, share, self.of_stayers(movers))]
        found, plain = [], rows.occasions(self.n_waves)
        for node, weight in zip(*quadrature(self.n_nodes), strict=True):
            occasions = with_intercepts(plain, node) if self.n_nodes else plain
            densities = log_densities(occasions)
            for is_stayer, share, links in chains:
                log_share = float(np.log(weight * max(share, PROBABILITY_FLOOR)))
                posteriors = self._infer(densities, links)
                found.append(PersonType(posteriors, occasions, np.ones(1), log_share, is_stayer))
        chances = softmax([own.log_share + own.posteriors.log_likelihoods for own in found], axis=0)
        return [own._replace(chances=share) for own, share in zip(found, chances, strict=True)]

    def _infer(self, densities: np.ndarray, links: list[Link]) -> Posteriors:
        by_wave = densities.reshape(-1, self.n_waves, self.n_classes).transpose(1, 2, 0).copy()
        filtered = forward_pass(by_wave, links)
        found = backward_pass(filtered, links, np.ones(by_wave.shape[-1]))

        def following(wave: int) -> np.ndarray:
            chances = links[wave].matrices() * found.evidence[wave].T[:, None] + 1e-300
            return chances / chances.sum(axis=2, keepdims=True)

        classes = found.posteriors / found.posteriors.sum(axis=1, keepdims=True)
        log_likelihoods = filtered.log_likelihoods.sum(axis=0)
        return Posteriors(classes.transpose(2, 0, 1), log_likelihoods, following)

    def draw(self, estimates: Estimates, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        people, path = np.arange(len(rows)), [np.zeros(len(rows), np.intp)]
        for link in self.published_links(estimates, rows):
            matrices = link.matrices()
            chances = matrices[people % len(matrices), path[-1]]
            path.append(invert_cdf(chances, rng.random(len(rows))))
        paths = np.column_stack(path[1:])
        if self.can_stay:
            is_stayer = rng.random(len(rows)) < estimates[STAYER_SHARE.name][0, 0]
            paths[is_stayer] = paths[is_stayer, :1]
        return paths.ravel()

    def draw_occasions(self, rows: Rows, rng: np.random.Generator) -> Rows:
        occasions = super().draw_occasions(rows, rng)
        if not self.n_nodes:
            return occasions
        return with_intercepts(occasions, rng.standard_normal(len(rows))[occasions.units])

    def influence(self, theta: np.ndarray, estimates: Estimates, patterns: Patterns) -> np.ndarray:
        """Each share is a ratio of two totals over the people."""
        if not (self.n_terms or self.n_groups) or not patterns.survey:
            return np.empty((len(patterns), len(theta), 0))
        links = self.links(self.natural(theta), self.people(patterns))
        groups = np.eye(max(self.n_groups, 1))[self.groups_of(patterns).numbers][:, None, :, None]
        flows = [
            (link.matrices() * origins.T[..., None]).swapaxes(1, 2)[:, :, None] * groups
            for link, origins in zip(links, prior_marginals(links, len(patterns)), strict=False)
        ]
        influence, totals = [], self._totals(self._members(theta, flows), flows)
        for parameter, own in zip(self._shares, totals, strict=True):
            whole = own.sum(axis=1, keepdims=True)
            total = np.tensordot(patterns.weights, whole, 1)
            influence.append((own - estimates[parameter.name] * whole) / total)
        return np.dstack(influence)

    def jacobians(
        self, theta: np.ndarray, patterns: Patterns, information: np.ndarray
    ) -> Sequence[np.ndarray]:
        """By differences, since a wave's shares depend on every earlier step."""
        if len(self.strata(patterns)[1]) > 2 * _ENOUGH_PEOPLE:
            # The slope of a mean over so many people is known to about a percent from a sample.
            sample = patterns.subsample(_ENOUGH_PEOPLE, np.random.default_rng(0))
            n_in_groups = self.groups_of(sample).members.sum(axis=0)
            patterns = sample if n_in_groups.min() > _ENOUGH_PEOPLE / 20 else patterns

        def nudged(places: np.ndarray) -> np.ndarray:
            steps = _NUDGE * (places[:, None] == np.arange(theta.size)).reshape(-1, *theta.shape)
            batch = theta + steps * np.where(self.is_positive, theta, 1)
            self.normalise(batch)
            return np.concatenate([*self._estimates(batch, patterns).values()], axis=-1)

        places, n_strata = np.arange(theta.size), len(self.strata(patterns)[1])
        blocks = row_blocks(theta.size, theta.size + n_strata * len(theta) * self.n_waves, 1)
        changes = np.concatenate([nudged(places[span]) for span in blocks]) - nudged(np.array([-1]))
        return [*np.moveaxis(changes / _NUDGE, 0, -1).reshape(len(theta), -1, *theta.shape)]

    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        found, n_classes = [], self.n_classes
        is_made = []  # for each wave as (to, group, from), whether anybody goes that way
        for number in self.logit_of:
            logit = self.logits[number]
            own = ~on_boundary[:, logit.shares].reshape(n_classes, logit.n_groups, -1)
            is_made.append(1.0 * (own | (logit.fixed > 0)[:, None]))
        members = np.stack([own.sum(axis=-1) for own in is_made], axis=-1)
        if self.can_stay:
            members += members[..., :1]
        for parameter, own in zip(self._shares, self._totals(members, is_made), strict=True):
            flags = flag_shares(own == 0)
            if parameter in self._steps:
                # Nothing is known of where people go from a class that nobody is in.
                flags = np.where(own.any(axis=0), flags, "unidentified")
                is_free = np.tile(self.logits[1].is_free, own.shape[1] // n_classes)
                flags = np.where(is_free, flags, "fixed")
            found.append(flags)
        if self.options.has_stayers:
            flags = np.where(on_boundary[:, self.stayers][:, :1], "boundary", "")
            found.append(flags if self.can_stay else np.array([["fixed"]]))
        numbers = (number for own in self._regressions.values() for number in own)
        return np.hstack(
            [*found, *(self.logits[n].flag_coefficients(on_boundary) for n in numbers)]
        )

    def _separated(self, theta: np.ndarray, patterns: Patterns) -> dict[int, np.ndarray]:
        """For each logit that has any, the terms whose coefficients are running off."""
        if not self.n_terms:
            return {}
        information = self.information(theta, patterns)
        found = [logit.separated(information, patterns) for logit in self.logits]
        return dict(compress(enumerate(found), map(len, found)))

    def flag_lost(
        self, theta: np.ndarray, patterns: Patterns, errors: np.ndarray, flags: np.ndarray
    ) -> np.ndarray:
        estimates = self._estimates(theta, patterns)
        ends = np.cumsum([own.shape[1] for own in estimates.values()])
        sizes, marks = (
            self.by_logit(dict(zip(estimates, np.hsplit(own, ends), strict=False)))
            for own in (errors, flags)
        )
        for number in self._separated(theta, patterns):
            self.logits[number].flag_separation(sizes[number], marks[number])
        return flags
