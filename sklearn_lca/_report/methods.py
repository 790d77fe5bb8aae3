"""A paragraph on the methods, with the settings and the works that it cites."""

import inspect
import platform
import re
import sys
from collections import Counter

import numpy as np
import scipy
import sklearn
from sklearn.base import BaseEstimator

from .._interface import results_of
from .._messages import counted, in_words, quoted
from .._model.latent.markov import MarkovChain
from .._results.mixture import MixtureResults
from .._selection.selector import EntropyClassSelector, selection_of
from .._stats.criteria import SWEEP_CRITERIA
from .._tables.dependence_path import IGNORES_SEARCH, name_sets
from .._tables.mixture import item_names
from .._tables.report import as_text
from .._tables.section import Section
from .._tables.selection import TWO_LEVEL_RULE, name_criterion, sweeps_only_levels
from .._version import __version__
from .references import cited_in
from .trajectories import describe_curves

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_COVARIANCES = {
    "diag": "variances that differ between classes and no covariances",
    "tied_diag": "variances that are equal across classes and no covariances",
    "tied": "one covariance matrix for all classes",
    "full": "a covariance matrix for each class",
}
_INTERVALS = {
    ("profile",): (
        "Intervals come from the profile likelihood (Venzon and Moolgavkar, 1988), so they can be "
        "wider than the standard errors imply."
    ),
    ("wald",): "Intervals are Wald intervals, on the logit scale for probabilities.",
    ("profile", "wald"): (
        "Intervals that the tables mark with a star come from the profile likelihood (Venzon and "
        "Moolgavkar, 1988), so they can be wider than the standard errors imply. The others are "
        "Wald intervals, on the logit scale for probabilities."
    ),
}
_CRITERIA = {
    "aic": "AIC (Akaike, 1974)",
    "bic": "BIC (Schwarz, 1978)",
    "sabic": "the sample-size adjusted BIC (Sclove, 1987)",
    "caic": "CAIC (Bozdogan, 1987)",
    "icl": "ICL (Biernacki, Celeux and Govaert, 2000)",
    "awe": "AWE (Banfield and Raftery, 1993)",
    "blrt": "the bootstrap likelihood-ratio test (McLachlan, 1987)",
    "vlmr": "the Vuong-Lo-Mendell-Rubin test (Lo, Mendell and Rubin, 2001)",
}


def method_sections(
    estimator: BaseEstimator,
    search: BaseEstimator,
    model: BaseEstimator,
    intervals: set[str],
    further: list[str],
) -> list[Section]:
    """``intervals`` are the kinds that the report shows, and ``further`` has more paragraphs."""
    if hasattr(model, "cluster_centers_"):
        sentences = _partition(model)
    else:
        results = results_of(model)
        estimation = _estimation(results, getattr(model, "alpha", 0.0))
        sentences = [*_mixture(model, results), *estimation, *_errors(results)]
        sentences += [text for kinds, text in _INTERVALS.items() if {*kinds} == intervals - {""}]
        sentences += _own_statistics(results)
    if isinstance(search, EntropyClassSelector):
        sentences += _selection(search)
    elif search is not model:
        sentences.append("The model and its items were chosen by a search with X² and G².")
    libraries = {"NumPy": np, "SciPy": scipy, "scikit-learn": sklearn}
    versions = ", ".join(f"{name} {own.__version__}" for name, own in libraries.items())
    sentences.append(
        f"This report was written by sklearn-lca {__version__} (Python "
        f"{platform.python_version()}, {versions}), after the guidelines of Nylund-Gibson and Choi "
        "(2018) and van Lissa, Garnier-Villarreal and Anadria (2024)."
    )
    paragraph = " ".join(sentences)
    return [
        Section("", [paragraph, *further]),
        _settings(estimator, search, model),
        Section("References", cited_in(" ".join([paragraph, *further]))),
    ]


def _settings(estimator: BaseEstimator, search: BaseEstimator, model: BaseEstimator) -> Section:
    rows = [
        (type(own).__name__, name, _show(value))
        for own in ([model] if search is model else [search, model])
        for name, value in own.get_params(deep=False).items()
        if name not in ("estimator", "verbose") and (value is not None or name == "random_state")
    ]
    table = dict(
        zip(("of", "parameter", "value"), map(as_text, zip(*rows, strict=True)), strict=True)
    )
    notes = ["Parameters that are not listed were None."]
    if search.random_state is None and model.random_state is None:
        notes.append("No random_state was set, so another run may differ.")
    code = (
        "" if estimator is search else _ADDRESS.sub("", estimator.__repr__(N_CHAR_MAX=sys.maxsize))
    )
    return Section("Settings", notes, "", table, grouped=True, code=code)


def _show(value: object) -> str:
    """Without the addresses in memory that Python prints for functions and generators."""
    if inspect.isroutine(value):
        return "a function" if value.__name__ == "<lambda>" else f"the function {value.__name__}"
    return _ADDRESS.sub("", repr(value))


def _partition(model: BaseEstimator) -> list[str]:
    method = "k-prototypes" if hasattr(model, "gamma_") else "k-modes"
    return [
        f"The rows were put into {counted(len(model.cluster_centers_), 'cluster')} by {method} "
        "(Huang, 1998). A missing value added nothing to the cost of its row."
    ]


def _mixture(model: BaseEstimator, results: MixtureResults) -> list[str]:
    names, n_waves = results.names(), results.solution.specification.n_waves
    kinds = {"items": "categorical item", "continuous": "continuous item", "counts": "count"}
    kinds["families"] = "other item" if any(map(names.get, kinds)) else "item"
    # An item with a direct effect is fitted as a family, and is still of its own kind.
    sizes = Counter({role: len(names.get(role, ())) for role in kinds if role != "families"})
    sizes.update(item.family.role for item in results.reader.schema.family_items)
    items = in_words(counted(sizes[role], noun) for role, noun in kinds.items() if sizes[role])
    size, structure = (
        counted(results.solution.n_classes, "class", "classes"),
        results.reader.schema.structure,
    )
    if results.solution.specification.has_curves:
        said = describe_curves(results, size)
    elif record := results.maximum.estimated.clusters:
        kinds_of_cluster = counted(results.solution.n_cluster_classes, "class", "classes")
        said = [
            f"A multilevel latent class model (Vermunt, 2003) with {size} of people and "
            f"{kinds_of_cluster} of clusters was fitted to {items} in "
            f"{counted(record['n_clusters'], 'cluster')}. The cluster classes differed in their "
            "shares of the people's classes, and the items were the same in all."
        ]
    elif n_waves == 1:
        said = [f"A latent class model (Goodman, 1974) with {size} was fitted to {items}."]
    else:
        said = [
            f"A latent transition model (Collins and Lanza, 2010) with {size} was fitted to "
            f"{items} at {n_waves} waves, with one matrix of transitions for "
            f"{'all steps' if model.stationary else 'each step'}."
        ]
    if model.n_components == "auto":
        said.append(
            "Its size was chosen by AIC or AIC3 only to describe the table for imputation, so its "
            "classes are not meant to be interpreted."
        )
    if names.get("continuous"):
        covariances = _COVARIANCES[structure.covariance_type]
        if structure.continuous_sets:
            covariances += f" except within {counted(len(structure.continuous_sets), 'set')}"
        said.append(f"Continuous items were normal within classes, with {covariances}.")
    if names.get("counts"):
        said.append("Counts were Poisson within classes.")
    said += _families(results)
    if questions := names["questions"]:
        said.append(f"Indicator columns were read as {counted(len(questions), 'question')}.")
    if structure.sets:
        sets = counted(len(structure.sets), "set")
        said.append(
            f"Within each class, {sets} of dependent items had a free joint table, with a "
            "probability for each combination of answers."
        )
    said += _dependence_search(results)
    if results.solution.n_groups:
        what = "first class sizes and the transitions" if n_waves > 1 else "class sizes"
        said.append(f"The {what} differed between {len(names['groups'])} known groups.")
    for noun in results.solution.specification.latent.axes:
        given = model.invariant_groups if n_waves > 1 and noun == "group" else model.invariant
        freed = "all items" if given is False else "some items"
        said.append(
            f"The parameters of {freed} were free across the {noun}s."
            if structure.free_by(n_waves > 1)[noun]
            else f"The parameters of the items were held equal across the {noun}s."
        )
    said += _chain(results)
    if structure.restrictions:
        said.append("Some probabilities were fixed or held equal, as the settings list.")
    said += _effects(results)
    if results.solution.n_cluster_classes:
        said += _covariates_by_level(results)
    elif names["covariates"]:
        said.append(
            "Covariates predicted the classes through a multinomial logit in the same model "
            "(Dayton and Macready, 1988)."
        )
    return said


def _covariates_by_level(results: MixtureResults) -> list[str]:
    levels, said = results.solution.two_level.levels, []
    if levels.person_terms:
        slopes = (
            "the same slopes in all cluster classes"
            if levels.shared_slopes
            else "slopes for each cluster class"
        )
        said.append(
            f"Covariates predicted the people's classes through a multinomial logit, with {slopes}."
        )
    if levels.cluster_terms:
        said.append("Covariates predicted the cluster classes through a multinomial logit.")
    return said


def _chain(results: MixtureResults) -> list[str]:
    chain, said = results.solution.specification.latent, []
    if not isinstance(chain, MarkovChain):
        return []
    classes = results.class_names or [f"class {k}" for k in range(chain.n_classes)]
    if moves := [f"{classes[a]} to {classes[b]} at {p:g}" for a, b, p in chain.options.fixed]:
        said.append(f"Some transitions were fixed: {'; '.join(moves)}.")
    if chain.options.slopes_by_origin:
        said.append(
            "The covariates of the transitions had their own slopes for each class of origin."
        )
    if chain.options.has_stayers:
        said.append(
            "Some people were stayers, who never left their first class (Langeheine and van de "
            "Pol, 1990)."
        )
    if chain.n_nodes:
        said.append(
            "Each person had a normal random intercept, with a loading on every item (Muthén and "
            "Asparouhov, 2022). It was integrated by a Gauss-Hermite rule of order "
            f"{chain.n_nodes}."
        )
    return said


def _effects(results: MixtureResults) -> list[str]:
    schema = results.reader.schema
    names, found = schema.column_names(), []
    for item in schema.family_items:
        for position, by_class in item.effects:
            how = "with a slope for each class" if by_class else "with one slope for all classes"
            found.append(f"{names[position]!r} on {names[item.position]!r}, {how}")
    return [f"The model had direct effects: {'; '.join(found)}."] if found else []


def _dependence_search(results: MixtureResults) -> list[str]:
    if not results.dependence_path:
        return []
    method = (
        "Sets of dependent items were looked for by a stepwise search of this package's own. It "
        "minimised AIC3 (Bozdogan, 1993) plus the penalty of Foygel and Drton (2010) for each "
        "pair that is chosen."
    )
    if not (sets := results.dependence_path[-1].sets):
        return [method, "It found no such set."]
    return [method, f"It freed {name_sets(sets, item_names(results.names()))}.", IGNORES_SEARCH]


def _families(results: MixtureResults) -> list[str]:
    schema, by_title = results.reader.schema, dict[str, list[str]]()
    names = schema.column_names()
    for item in (own for own in schema.family_items if own.family.role != "items"):
        title = item.family.title
        if item.predictor is not None:
            title += f", with {names[item.predictor]!r} as {item.family.column_field}"
        by_title.setdefault(title, []).append(names[item.position])
    return [
        f"Within classes, {quoted(own)} {'was' if len(own) == 1 else 'were'} {title}."
        for title, own in by_title.items()
    ]


def _estimation(results: MixtureResults, alpha: float) -> list[str]:
    assert results.sample
    found = results.maximum.estimated
    n_best = found.count_replications(results.sample.n_samples)[0]
    likelihood = "pseudo-likelihood" if results.sample.design else "likelihood"
    reached = f"of which {n_best} reached the best value"
    if not n_best:
        reached = "and the best value was found by searching on from their solutions"
    prior = f", with a pseudo-count of {alpha:g} in each category," if alpha else ""
    said = [
        f"The {likelihood}{prior} was maximised by EM (Dempster, Laird and Rubin, 1977) and "
        f"quasi-Newton steps from {counted(found.n_tried, 'start')}, {reached}."
    ]
    if results.pooling:
        said.append(
            "Starting from that solution, the classes and any missing values were imputed "
            f"{results.pooling.n_imputations} times (Larose, Harel, Kordas and Dey, 2016), "
            "assuming that values were missing at random."
        )
        if results.names().get("continuous"):
            said.append("Continuous items were filled by predictive mean matching (Little, 1988).")
    elif results.solution.specification.has_curves:
        said.append(
            "All observed visits of each person were used (full information maximum likelihood). "
            "This assumes that missed visits and dropout are missing at random. The report "
            "follows the GRoLTS checklist (van de Schoot, Sijbrandij, Winter, Depaoli and "
            "Vermunt, 2017)."
        )
    elif results.sample.gaps["missing_cells"]:
        said.append(
            "All observed answers of incomplete rows were used (full information maximum "
            "likelihood). This assumes that the other answers are missing at random."
        )
    return said


def _errors(results: MixtureResults) -> list[str]:
    assert results.sample
    design = results.sample.design
    if results.pooling:
        return [
            "Estimates and intervals were pooled by the rules of Rubin (1987), with the interval "
            "of Wilson (1927) for probabilities."
        ]
    if design is None:
        weights = ["Weights were read as frequencies."] if results.sample.n_weighted_rows else []
        return [*weights, "Standard errors come from the observed information (Louis, 1982)."]
    source = "linearisation (Binder, 1983)"
    if design["replicates"]:
        source = counted(design["replicates"], "replicate weight")
    return [
        f"Standard errors allow for the survey's design through {source}. Likelihood ratios and "
        "tests of fit were scaled by their design effects (Rao and Scott, 1984), and so was AIC "
        "(Lumley and Scott, 2015). BIC and the other criteria use the same design effect by an "
        "extension that is this package's own; their unadjusted values are given beside them."
    ]


def _own_statistics(results: MixtureResults) -> list[str]:
    assert results.sample
    found, specification, said = results.maximum.estimated, results.solution.specification, []
    if found.is_degenerate or found.passed_over:
        said.append(
            "Solutions in which a class collapsed onto one value or a few rows were set aside as "
            "degenerate, by a rule of this package's own that follows Hathaway (1985)."
        )
    if results.sample.gaps["missing_cells"] and not specification.further_columns:
        said.append(
            "Because some answers are missing, any p-value of X² comes from a form of the "
            "statistic that is this package's own. G² is the usual statistic."
        )
    return said


def _selection(selector: EntropyClassSelector) -> list[str]:
    found = selection_of(selector)
    criterion = _CRITERIA.get(found.criterion) or name_criterion(
        found.criterion, found.scores_likelihood
    )
    said = []
    if found.criterion == "entropy" and found.is_published_rule:
        criterion = "the entropy criterion of Larose, Harel, Kordas and Dey (2016)"
        if selector.noise_floor != 0:
            said.append("The floor under its threshold is this package's own addition.")
    elif found.criterion == "entropy":
        criterion = "the entropy criterion"
        said.append(
            "That criterion is this package's own and is not published. It adds classes for as "
            "long as they raise the likelihood by more than unneeded classes did in simulations."
        )
    if len(upper := np.unique(found.results.get("n_cluster_components", ()))) > 1:
        numbers = in_words(f"{n:g}" for n in upper[np.isfinite(upper)])
        said.append(f"Each candidate was fitted with {numbers} cluster classes.")
        said += [TWO_LEVEL_RULE] if found.criterion in (*SWEEP_CRITERIA, "blrt") else []
    if found.criterion != "bic":
        preferred = counted(found.sizes["bic"], "class", "classes")
        said.append(f"{_CRITERIA['bic']} preferred {preferred}.")
    if "blrt_p_value" in found.results:
        said.append(
            f"Each size was tested against the one before by {_CRITERIA['blrt']}, with "
            f"{found.n_bootstrap:,} replicates."
        )
    if np.any(found.results.get("degenerate")):
        said.append(
            "Candidates that are marked as degenerate had a class with almost no variance, or "
            "could not improve on a simpler model without such a class."
        )
    sizes = np.unique(found.results["n_components"]).tolist()
    tried = ", ".join(map(str, sizes))
    if len(sizes) > 2 and sizes[-1] - sizes[0] == len(sizes) - 1:
        tried = f"{sizes[0]} to {sizes[-1]}"
    has_grid = "setting" in found.results and not sweeps_only_levels(found.results)
    settings = ", under each setting of param_grid," if has_grid else ""
    chosen = f"The model was chosen among candidates with {tried} classes{settings} by {criterion}."
    return [chosen, *said]
