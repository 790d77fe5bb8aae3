"""The choice that a fitted selector follows, and how a user can change it."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._diagnostics.diagnostic import StoredDiagnostic, as_warning, restore, store, text_of
from .._interface import Candidate
from .._pipelines import final_step
from .._tables.selection import (
    BY_THE_ANALYST,
    Selection,
    SettingSummary,
    name_criterion,
    score_column,
)
from .._types import Refit, SearchResults
from .base import TransformingSearch
from .choice import choice_caveats, convergence_warnings, resolve_choice


class SearchWithChoice(TransformingSearch):
    criterion: str
    refit: Refit
    n_bootstrap: int
    cv_results_: SearchResults
    estimators_: list[BaseEstimator | None]
    # A selector that an earlier release stored has neither of these.
    _settings: Sequence[SettingSummary] = ()
    _caveats_by_criterion: Mapping[str, list[StoredDiagnostic]] = MappingProxyType({})

    def choose(self, choice: int | str | Mapping[str, object]) -> Self:
        """Switch to another of the fitted models, and return a copy of the selector that uses it.

        Nothing is fitted again. The copy predicts with that model, and its summary and report say
        how it was chosen. If you fit the copy again, it chooses by its own parameters. If ``refit``
        was False, the copy has the name of the criterion there, so that it has a
        ``best_estimator_``.

        Parameters
        ----------
        choice : int, str or dict
            A number of classes, or a key of ``best_by_criterion_`` such as "bic". It may also be a
            dict with some of the parameters of a candidate, as in ``cv_results_["params"]``. If
            several candidates match, the one with the lowest Bayesian information criterion (BIC)
            is taken. Numbers of cluster classes are compared by a BIC whose sample size is the
            number of clusters.

        Returns
        -------
        EntropyClassSelector
            The copy. This selector stays as it is.

        Examples
        --------
        >>> from sklearn_lca import EntropyClassSelector
        >>> from sklearn_lca.datasets import load_caries
        >>> selector = EntropyClassSelector(n_components=4, random_state=0).fit(load_caries().data)
        >>> selector.choose(2).summary().heading
        '2 classes, chosen by the analyst'
        """
        has_failed = np.array([estimator is None for estimator in self.estimators_])
        key, row = resolve_choice(choice, self._selection, has_failed)
        return deepcopy(self)._switch(key, row)  # noqa: SLF001

    def _switch(self, key: str, row: int) -> Self:
        found, outdated = self._selection, map(text_of, self._choice_warnings())
        dropped = set(map(self._readdress, outdated))
        self._kept_warnings = [text for text in self._kept_warnings or () if text not in dropped]
        self.refit = self.refit or self.criterion  # so that there is a best_estimator_
        rows = {name: own for name, own in found.rows.items() if name != "manual"}
        self._follow(key, rows | {key: row}, found.scores_likelihood, found.is_published_rule)
        self._name_best(row)
        self._pass_on(self._choice_warnings())
        return self

    def _choice_warnings(self) -> list[Warning]:
        """Only the chosen model is judged, since the others are meant to be too large."""
        found = self._selection
        return [
            *map(as_warning, map(restore, found.caveats)),
            *self._chosen.warnings(),
            *convergence_warnings(self.cv_results_, self.estimators_, found.rows[found.criterion]),
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "cv_results_" in state and "params" not in self.cv_results_:  # as 0.1.0 stored it
            (name,) = self.best_params_
            sizes = self.cv_results_["n_components"].tolist()
            self.cv_results_["params"] = [{name: size} for size in sizes]

    @property
    def _selection(self) -> Selection:
        check_is_fitted(self)
        kept = getattr(self, "_choice", None)
        if kept is None:  # 0.1.0 had a row for each size, and kept only the sizes
            sizes = self.cv_results_["n_components"].tolist()
            rows = {name: sizes.index(size) for name, size in self.best_by_criterion_.items()}
            kept = {"rows": rows, "caveats": self._doubts}
        return Selection(self.cv_results_, self.best_by_criterion_, self.criterion_, **kept)

    @property
    def _chosen(self) -> Candidate:
        return Candidate(final_step(self.estimators_[self._selection.rows[self.criterion_]]))

    def _follow(
        self, key: str, rows: dict[str, int], scores_likelihood: bool, is_published_rule: bool
    ) -> None:
        """Make one of the choices in ``rows`` the selector's own."""
        results, row = self.cv_results_, rows[key]
        setting = self._setting_of(row)
        caveats = [*setting["caveats"], *self._caveats_by_criterion.get(key, ())]
        if key not in BY_THE_ANALYST:
            name = name_criterion(key, scores_likelihood)
            name = "the entropy criterion" if key == "entropy" else name
            caveats += map(store, choice_caveats(results, setting, row, name))
        self.criterion_ = key
        self.best_by_criterion_ = {name: int(results["n_components"][rows[name]]) for name in rows}
        self._choice = {
            **{name: own for name, own in setting.items() if name != "causes"},
            "rows": rows,
            "caveats": caveats,
            "scores_likelihood": scores_likelihood,
            "is_published_rule": is_published_rule,
            "n_bootstrap": self.n_bootstrap,
        }

    def _setting_of(self, row: int) -> SettingSummary:
        for setting in self._settings:
            if row in setting["rows"]:
                return setting
        return self._selection.stored_setting(row)

    def _name_best(self, row: int) -> None:
        results = self.cv_results_
        self.best_index_, self.best_params_ = row, dict(results["params"][row])
        self.best_n_components_ = int(results["n_components"][row])
        if self.criterion_ in BY_THE_ANALYST:
            self.__dict__.pop("best_score_", None)
        else:
            self.best_score_ = float(results[score_column(self.criterion_)][row])
        if self.criterion_ == "entropy" and np.isnan(self.best_score_):  # no pattern entropy
            n_samples = final_step(self.estimators_[row]).n_samples_
            self.best_score_ = float(-results["log_likelihood"][row] / n_samples)
        if self.refit:
            self.best_estimator_ = self.estimators_[row]
            self.refit_time_ = float(results["fit_time"][row])
