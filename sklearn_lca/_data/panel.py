"""What wide and long tables of a panel have in common. The engine gets a row for each person."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._messages import quoted
from .._model.latent.markov import ChainOptions
from .._model.latent.transitions import Transitions
from .._model.specification import Specification
from .._rows.rows import Rows
from .._types import FeatureNames, Label, Names
from .numbers import term_spans
from .schema import Schema


class Panel(NamedTuple):
    """An estimator stores it as a tuple, so it holds no private class."""

    covariates: Sequence[Sequence[int]] = ()  # for each wave, those that predict its class
    is_stationary: bool = False
    # The means of the terms, which stand in for gaps after a person's last answer.
    means: Sequence[float] = ()
    slopes_by_origin: bool = False
    has_stayers: bool = False
    # In a wide table, each wave's exposures and predictors of effects, in the same order.
    predictors: Sequence[Sequence[int]] = ()
    # In a long table: its two columns, the time of each wave, and what is the same for a person.
    id_and_time: Sequence[int] = ()
    times: Sequence[Label] = ()
    constant: Sequence[int] = ()


@dataclass
class PanelSchema(Schema):
    panel: Panel = Panel()  # noqa: RUF009

    @property
    def n_waves(self) -> int:
        return len(self.panel.covariates)

    @property
    def wave_names(self) -> list[str]:
        return [*map(str, range(1, self.n_waves + 1))]

    def changes(self, position: int) -> bool:
        """Whether a covariate's one column holds a value for each wave."""
        return False

    @cached_property
    def _terms_by_wave(self) -> list[list[tuple[int, int, int]]]:
        """For each term: its covariate, its number among all terms, and any wave that it is of."""
        spans = dict(zip(self.roles["covariates"], term_spans(self.covariate_levels), strict=True))
        return [
            [
                (position, term, wave if self.changes(position) else -1)
                for position in own
                for term in range(spans[position].start, spans[position].stop)
            ]
            for wave, own in enumerate(self.panel.covariates)
        ]

    @cached_property
    def design_columns(self) -> list[tuple[int, int, int]]:
        """The same for each column of the rows' covariates."""
        return [*dict.fromkeys(term for own in self._terms_by_wave for term in own)]

    @cached_property
    def terms(self) -> list[list[int]]:
        """For each wave, those of the columns that predict its class."""
        column_of = {term: column for column, term in enumerate(self.design_columns)}
        return [[column_of[term] for term in own] for own in self._terms_by_wave]

    def compose(self, alpha: float = 0.0) -> Specification:
        panel, structure = self.panel, self.structure
        options = ChainOptions(
            panel.is_stationary,
            0 if self.groups is None else len(self.groups),
            panel.slopes_by_origin,
            structure.fixed_transitions,
            panel.has_stayers,
            structure.n_nodes,
        )
        return self.wave(0).compose_with(Transitions(self.terms, options), alpha)

    def needed_terms(self, rows: Rows, needed: np.ndarray) -> np.ndarray:
        """For each person and column. A step after the last answer is no part of the likelihood."""
        is_present = rows.occasions(self.n_waves).has_answer().reshape(len(rows), self.n_waves)
        counts = np.logical_or.accumulate(is_present[:, ::-1], axis=1)[:, ::-1] & needed[:, None]
        firsts = np.empty(len(self.design_columns), np.intp)
        for wave, own in reversed([*enumerate(self.terms)]):
            firsts[own] = wave
        return counts[:, firsts]

    def with_means(self, design: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(design), self.panel.means or np.nan, design)

    def learn_means(self, rows: Rows, weights: np.ndarray | None) -> None:
        """And fill the training rows with them."""
        people = rows.has_answer() * (1.0 if weights is None else weights)
        totals = people @ ~np.isnan(rows.covariates)
        means = people @ np.nan_to_num(rows.covariates) / np.maximum(totals, 1e-300)
        self.panel = self.panel._replace(means=means.tolist())
        rows.covariates = np.where(np.isnan(rows.covariates), means, rows.covariates)

    def levels_in(self, rows: Rows) -> np.ndarray:
        columns = [own for own in rows.given.T if len(np.unique(own)) <= 2]
        groups = [] if rows.groups is None else [rows.groups]
        return np.column_stack([np.empty((len(rows), 0)), *columns, *groups])

    def label(self, feature_names: FeatureNames = None) -> Names:
        names = self.wave(0).label(feature_names) | {"waves": self.wave_names}
        for role in ("covariates", "covariate_owners"):
            names[role] = [names[role][term] for _, term, _ in self.design_columns]
        return names


def describe_chain(schema: PanelSchema, covariates: list[list[int]]) -> Panel:
    """What the estimator's settings say of the chain, once they are checked against the table."""
    given = schema.options.model_options
    if given.slopes_by_origin and not any(covariates[1:]):
        raise ValueError(
            "slopes_by_origin=True needs transition_covariates. Name some, or set "
            "slopes_by_origin=False."
        )
    if given.stayers and len(covariates) < 3:
        raise ValueError(
            "stayers=True needs at least three waves. With two, a stayer cannot be told from a "
            "mover who happened to stay."
        )
    pairs = zip(schema.roles["covariates"], schema.covariate_levels, strict=True)
    levels = {position: found if found is None else found.tolist() for position, found in pairs}
    _, first, *later = covariates
    for own in later if given.stationary else ():
        if [levels[p] for p in own] != [levels[p] for p in first]:
            ends = (f"[{quoted(schema.names[p] for p in step)}]" for step in (first, own))
            raise ValueError(
                "With stationary=True all steps share their slopes, so each must have as many "
                f"transition_covariates, with the same levels; got {' and '.join(ends)}."
            )
    return Panel(
        covariates,
        bool(given.stationary),
        slopes_by_origin=bool(given.slopes_by_origin),
        has_stayers=bool(given.stayers),
    )
