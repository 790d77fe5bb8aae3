"""Which items depend on each other, differ between groups or are constrained; and so the model."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._messages import quoted
from .._model.emissions.base import Emission, NumericEmission
from .._model.emissions.by_group import ByGroup
from .._model.emissions.categorical import CategoricalEmission
from .._model.emissions.constrained import ConstrainedEmission, Restriction
from .._model.emissions.correlated import CorrelatedEmission
from .._model.emissions.correlated_sets import CorrelatedSetsEmission
from .._model.emissions.described import FamilyItems
from .._model.emissions.general import FamilyEmission
from .._model.emissions.general_normal import CollapsibleFamilyEmission
from .._model.emissions.joint import MAX_JOINT_CELLS, JointEmission
from .._model.emissions.normal import NormalEmission
from .._model.latent.base import LatentStructure
from .._model.latent.person_types import FIRST_NODES
from .._model.latent.steps import FixedMove
from .._model.parameters import VARIANCE
from .._rows.cells import Cells
from .._validation import check_option, is_auto
from .header import Header, is_list
from .item_families import FamilyItem
from .restrictions import RestrictionReader, split_constraints
from .roles import OTHER_ROLES, Roles, item_positions

# Whether the measures are correlated, and whether the classes share their spread.
COVARIANCE_TYPES = {
    "diag": (False, False),
    "tied_diag": (False, True),
    "tied": (True, True),
    "full": (True, False),
}
MAX_CORRELATED = 50


class ModelOptions(NamedTuple):
    """The parameters of an estimator that say so, as the user gave them."""

    covariance_type: str = "diag"
    dependent: Any = None
    invariant: Any = True
    constraints: Any = None
    waves: Any = None
    stationary: bool = False
    transition_covariates: Any = None
    probabilities_init: Any = None
    families: Any = None
    effects: Any = None
    id: Any = None
    time: Any = None
    invariant_groups: Any = True
    slopes_by_origin: bool = False
    stayers: bool = False
    random_intercept: bool = False
    degree: Any = None
    times: Any = None
    random_effects: str | None = None
    random_covariance: str = "shared"
    residual_variance: str = "shared"
    cluster: Any = None
    n_cluster_components: int = 0
    cluster_covariates: Any = None
    shared_slopes: bool = True

    @property
    def has_curves(self) -> bool:
        return self.degree is not None

    @property
    def is_panel(self) -> bool:
        """Whether people have a class at each wave."""
        return not self.has_curves and (self.waves is not None or self.id is not None)


class Structure(NamedTuple):
    """The same for one table. An estimator stores it as a tuple, so it holds no private class."""

    covariance_type: str = "diag"
    sets: Sequence[Sequence[int]] = ()  # by their numbers among the categorical items
    free: Sequence[int] = ()  # the positions of the items that differ by group, or else by wave
    restrictions: Sequence[tuple[Sequence[tuple[int, int]], float | None]] = ()
    families: Sequence[tuple[Any, ...]] = ()  # the fields of each ``FamilyItem``
    continuous_sets: Sequence[Sequence[int]] = ()  # by their numbers among the continuous items
    effect_columns: Sequence[tuple[Any, ...]] = ()  # the fields of each ``EffectColumn``
    free_in_groups: Sequence[int] = ()  # in a panel, those of the items that differ by group
    fixed_transitions: Sequence[FixedMove] = ()
    n_nodes: int = 0  # the order of the rule that integrates any random intercept

    def free_by(self, is_panel: bool) -> dict[str, Sequence[int]]:
        """The items that differ by group, and in a panel those that differ by wave."""
        return (
            {"group": self.free_in_groups, "wave": self.free} if is_panel else {"group": self.free}
        )

    def moved(self, places: Mapping[int, int]) -> "Structure":
        """The same for the items and predictors of another wave."""
        families = [
            own._replace(
                position=places[own.position],
                predictor=None if own.predictor is None else places[own.predictor],
                effects=tuple((places[p], by_class) for p, by_class in own.effects),
            )
            for own in map(FamilyItem._make, self.families)
        ]
        columns = [(places[position], *others) for position, *others in self.effect_columns]
        return self._replace(families=families, effect_columns=columns)

    def all_sets(self, n_items: int) -> list[list[int]]:
        """With the continuous items numbered on from so many categorical ones."""
        continuous = ([n_items + j for j in own] for own in self.continuous_sets)
        return [*map(list, self.sets), *continuous]

    def with_sets(self, sets: Sequence[Sequence[int]], n_items: int) -> "Structure":
        """The inverse of ``all_sets``."""
        return self._replace(
            sets=[[*own] for own in sets if own[0] < n_items],
            continuous_sets=[[j - n_items for j in own] for own in sets if own[0] >= n_items],
        )

    def reordered(self, order: np.ndarray) -> "Structure":
        new = np.argsort(order).tolist()
        restrictions = [
            ([(new[k], cell) for k, cell in own], value) for own, value in self.restrictions
        ]
        moves = [(new[a], new[b], value) for a, b, value in self.fixed_transitions]
        return self._replace(restrictions=restrictions, fixed_transitions=moves)

    def items(self, cells: Cells, alpha: float) -> CategoricalEmission:
        if self.restrictions:
            restrictions = [*map(Restriction._make, self.restrictions)]
            return ConstrainedEmission(cells, self.sets, restrictions, alpha)
        return (
            JointEmission(cells, self.sets, alpha)
            if self.sets
            else CategoricalEmission(cells, alpha)
        )

    def numeric(self, kind: type[NumericEmission], columns: slice) -> NumericEmission:
        if kind is not NormalEmission:
            return kind(columns)
        is_correlated, is_tied = COVARIANCE_TYPES[self.covariance_type]
        if self.continuous_sets:
            return CorrelatedSetsEmission(columns, is_tied, self.continuous_sets)
        is_correlated &= columns.stop - columns.start > 1
        return (CorrelatedEmission if is_correlated else NormalEmission)(columns, is_tied)

    def of_family(self, items: FamilyItems) -> NumericEmission:
        is_tied = COVARIANCE_TYPES[self.covariance_type][1]
        has_variance = VARIANCE in items.family.parameters
        return (CollapsibleFamilyEmission if has_variance else FamilyEmission)(items, is_tied)

    def copied(self, emission: Emission, positions: list[int], latent: LatentStructure) -> Emission:
        """For each group or wave, if some of its columns are free."""
        free = {n: np.isin(positions, own) for n, own in self.free_by(latent.n_waves > 1).items()}
        return ByGroup(emission, latent.axes, free) if np.any([*free.values()]) else emission


def read_structure(
    model_options: ModelOptions, header: Header, roles: Roles, categories: list[np.ndarray]
) -> Structure:
    check_option("covariance_type", model_options.covariance_type, COVARIANCE_TYPES)
    names, items, cells = header.names, roles["items"], Cells([*map(len, categories)])
    columns = items + roles.get("continuous", [])
    of_items, moves = split_constraints(model_options.constraints, model_options.is_panel)
    if model_options.random_intercept:
        _check_random_intercept(model_options, of_items)
    sets = _read_sets(model_options, header, columns, cells)
    free = {
        n: _read_free(n, model_options, header, roles) for n in ("invariant", "invariant_groups")
    }
    restrictions = RestrictionReader(header, roles, categories).read(of_items)
    tied = [[items[cells.item[cell]] for _, cell in members] for members, _ in restrictions]
    dependent = [[columns[number] for number in own] for own in sets]
    if both := sorted({p for own in tied for p in own} & {p for own in dependent for p in own}):
        raise ValueError(
            f"{quoted(names[p] for p in both)} cannot be both in constraints and in a dependent "
            "set, because the joint probabilities of a set cannot be constrained. Merge the set "
            "into one column, and constrain that."
        )
    correlated = roles.get("continuous", []) * COVARIANCE_TYPES[model_options.covariance_type][0]
    if len(correlated) > MAX_CORRELATED:
        raise ValueError(
            f"covariance_type={model_options.covariance_type!r} takes at most {MAX_CORRELATED} "
            f"continuous items; got {len(correlated):,}. Use 'diag' or 'tied_diag'."
        )
    together = {"Equal ties": tied, "are dependent": dependent, "are correlated": [correlated]}
    for reason, dependent_sets in together.items():
        for bundle, parameter in product(dependent_sets, free):
            if len({position in free[parameter] for position in bundle}) > 1:
                named = quoted(names[p] for p in sorted(set(bundle)))
                raise ValueError(
                    f"{parameter} must list all or none of {named}, which {reason}: they have "
                    "parameters in common."
                )
    stored = [(members, value) for members, value in restrictions]
    return Structure(
        model_options.covariance_type,
        free=free["invariant"],
        restrictions=stored,
        free_in_groups=free["invariant_groups"],
        fixed_transitions=moves,
        n_nodes=FIRST_NODES if model_options.random_intercept else 0,
    ).with_sets(sets, len(items))


def _check_random_intercept(model_options: ModelOptions, constraints: list[Any]) -> None:
    others = {
        "dependent": model_options.dependent,
        "Fixed or Equal": constraints,
        "correlated items": COVARIANCE_TYPES[model_options.covariance_type][0],
    }
    if used := [name for name, given in others.items() if given]:
        raise ValueError(
            f"random_intercept=True cannot be used with {used[0]}, because it gives each person "
            "their own parameters for every single item. Leave one of the two out. The random "
            "intercept already lets the items be related within a class."
        )


def _read_sets(
    model_options: ModelOptions, header: Header, columns: list[int], cells: Cells
) -> list[list[int]]:
    """By their numbers among ``columns``: the categorical items, and then the continuous ones."""
    given, n_continuous = model_options.dependent, len(columns) - cells.n_items
    if given is None:
        return []
    if is_auto(given):
        _check_search(model_options, n_continuous)
        return []
    sets = []
    for named in given if is_list(given) else [None]:
        own = _set_numbers(named, header, columns) if header.is_several(named) else []
        if len(own) == 1 and len(header.find("dependent", named)) > 1:
            continue  # the indicators of one question, which are one item already
        if len(own) < 2:
            raise ValueError(
                "dependent must be 'auto', or list sets of two or more items, such as "
                f"[('fever', 'chills')]; got {given!r:.200}."
            )
        # Python's own sets have no order, and the axes of a table need one.
        sets.append(sorted(own) if isinstance(named, set | frozenset) else own)

    def names(numbers: Iterable[int]) -> str:
        return quoted(header.names[columns[number]] for number in numbers)

    if twice := [item for item, n in Counter(j for own in sets for j in own).items() if n > 1]:
        raise ValueError(f"dependent names {names(twice)} more than once. Merge sets that overlap.")
    for own in sets:
        if min(own) >= cells.n_items:
            _check_continuous_set(names(own), model_options.covariance_type, n_continuous)
        elif max(own) >= cells.n_items:
            raise ValueError(
                f"A dependent set must be all categorical or all continuous; got {names(own)}. "
                "Drop one of those, or take it out of the items and let it act on the others "
                "through effects."
            )
        elif not 0 < (n_cells := math.prod(cells.n_levels[own].tolist())) <= MAX_JOINT_CELLS:
            raise ValueError(
                f"The joint table of {names(own)} would have {n_cells:,} cells, one for each "
                f"combination of answers. A dependent set can have 1 to {MAX_JOINT_CELLS:,}. "
                "Leave items out of the set, or merge categories."
            )
    return sets


def _set_numbers(named: Any, header: Header, columns: list[int]) -> list[int]:
    positions = item_positions("dependent", named, header)
    if others := [header.names[p] for p in positions if p not in columns]:
        raise ValueError(
            "dependent takes only continuous items and categorical ones that are not ordinal, and "
            f"none with a direct effect; got {quoted(others)}."
        )
    return [*map(columns.index, positions)]


def _check_continuous_set(names: str, covariance_type: str, n_continuous: int) -> None:
    if COVARIANCE_TYPES[covariance_type][0]:
        raise ValueError(
            f"covariance_type={covariance_type!r} correlates all continuous items, and dependent "
            f"only {names}. Use 'diag' or 'tied_diag' with dependent, or leave that set out."
        )
    _check_few_continuous(n_continuous)


def _check_few_continuous(n_continuous: int) -> None:
    if n_continuous > MAX_CORRELATED:
        raise ValueError(
            f"dependent can correlate continuous items only if there are at most {MAX_CORRELATED}; "
            f"got {n_continuous:,}. Use fewer, or list only sets of categorical items."
        )


def _check_search(model_options: ModelOptions, n_continuous: int) -> None:
    if model_options.is_panel:
        raise ValueError(
            "dependent='auto' searches a table of one wave. Fit LatentClassAnalysis with it to one "
            "wave, or look at metrics.bivariate_residuals, and then list the sets."
        )
    for name in ("constraints", "probabilities_init"):
        if getattr(model_options, name) is not None:
            raise ValueError(
                f"dependent='auto' cannot be used with {name}, because its search changes the "
                f"classes. Fit without {name} first, and pass that model's dependent_ as dependent."
            )
    _check_few_continuous(n_continuous)


def _read_free(
    parameter: str, model_options: ModelOptions, header: Header, roles: Roles
) -> list[int]:
    """The items that ``invariant`` or ``invariant_groups`` leaves out."""
    invariant = getattr(model_options, parameter)
    if invariant is True or invariant is np.True_:
        return []
    is_of_waves = model_options.is_panel and parameter == "invariant"
    if not roles.get("group") and not is_of_waves:
        raise ValueError(
            f"{parameter}={invariant!r:.200} needs a group, the column of known groups."
        )
    if invariant is None:
        raise ValueError(f"{parameter} must be True, False, or a list of items; got None.")
    others = {position for role in OTHER_ROLES for position in roles.get(role, [])}
    is_false = invariant is False or invariant is np.False_
    named = [] if is_false else header.find(parameter, invariant)
    shared = [header.first_columns.get(position, position) for position in named]
    shared = [header.first_wave.get(position, position) for position in shared]
    if strangers := [header.names[position] for position in shared if position in others]:
        raise ValueError(f"{parameter} must list items; got {quoted(strangers)}.")
    return sorted({p for own in roles.values() for p in own} - others - set(shared))
