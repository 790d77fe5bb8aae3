"""A search that hands predictions to the best model it found."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, TransformerMixin
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._diagnostics.diagnostic import as_warning, reworded, text_of
from .._estimators.base import TableEstimator
from .._estimators.lca import LatentClassAnalysis
from .._estimators.mixture import explain_unplaced
from .._interface import names_for
from .._messages import listing, warn
from .._pipelines import apply_leading_steps, final_step, weight_request
from .._tables.report import Report, ResultTable
from .._types import ColumnLike, FeatureNames, TableLike, Weights


def keeps_best(search: BaseEstimator) -> bool:
    if not getattr(search, "refit", True):
        raise AttributeError(
            "With refit=False there is no best_estimator_ to predict with or to examine. Fit again "
            "with refit=True, or take a candidate from estimators_."
        )
    return True


class ModelSearch(MetaEstimatorMixin, TableEstimator):
    estimator: BaseEstimator
    best_estimator_: BaseEstimator

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_")

    if not TYPE_CHECKING:  # or every misspelt attribute would pass

        def __getattr__(self, name: str) -> Any:
            best = vars(self).get("best_estimator_")
            is_own = name.startswith("_") or hasattr(type(self), name)
            if best is None or is_own or not hasattr(best, name):
                return object.__getattribute__(self, name)  # which raises the usual error
            raise AttributeError(
                f"{name} belongs to the model that was chosen. Use best_estimator_.{name}."
            )

    def get_metadata_routing(self) -> MetadataRequest:
        """Return the requests for metadata; those that were not set follow the estimator's."""
        request = super().get_metadata_routing()
        for method in ("fit", "score"):
            own = getattr(request, method)
            if own.requests.get("sample_weight") is None:
                alias = weight_request(final_step(self.estimator), method)
                if alias is False and getattr(self, "cv", None) is not None:  # for the folds
                    alias = weight_request(final_step(self.estimator), "score") or False
                own.add_request(param="sample_weight", alias=alias)
        return request

    @property
    def _searched(self) -> BaseEstimator:
        return LatentClassAnalysis() if self.estimator is None else self.estimator

    @property
    def _best_model(self) -> BaseEstimator:
        check_is_fitted(self)
        keeps_best(self)
        return final_step(self.best_estimator_)

    def _model_input(self, X: TableLike) -> TableLike:
        return apply_leading_steps(self.best_estimator_, X)

    def _readdress(self, text: str) -> str:
        """Say where to set the parameters that a message names and only the estimator has."""
        model = final_step(self._searched)
        theirs = model.get_params(deep=False) if isinstance(model, TableEstimator) else {}
        names = sorted((theirs.keys() - self.get_params()) & set(getattr(text, "parameters", ())))
        if not names:
            return text
        example = f"{type(self).__name__}({type(model).__name__}({names[-1]}=...))"
        sentences, *code = text.split("\n")
        where = f"{sentences} Set {listing(names, ' or ')} on the estimator, as in {example}."
        return reworded(text, "\n".join([where, *code]))

    def _pass_on(self, warnings: list[Warning]) -> None:
        """Issue each of the warnings once."""
        for text in map(self._readdress, dict.fromkeys(map(text_of, warnings))):
            self._kept_warnings = [*(self._kept_warnings or ()), str(text)]
            warn(as_warning(text))

    @contextmanager
    def _readdressed_errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if type(error) is ValueError and len(error.args) == 1:
                error.args = (str(self._readdress(text_of(error))),)
            raise

    def _readdress_report(self, report: Report) -> Report:
        sections = [replace(s, notes=[*map(self._readdress, s.notes)]) for s in report.sections]
        return Report(report.heading, sections)

    @property
    def class_names_(self) -> np.ndarray:
        """The names of the chosen model's classes."""
        return self._best_model.class_names_

    @property
    def labels_(self) -> np.ndarray:
        """The class of each training row under the chosen model."""
        return self._best_model.labels_

    @available_if(
        lambda self: keeps_best(self) and hasattr(final_step(self._searched), "parameters")
    )
    def parameters(self, *, feature_names: FeatureNames = None) -> ResultTable:
        """Return the chosen model's estimates; see ``LatentClassAnalysis.parameters``."""
        return self._best_model.parameters(feature_names=names_for(self, feature_names))

    @available_if(keeps_best)
    def relabel(
        self,
        order: Sequence[int | str] | np.ndarray | None = None,
        names: FeatureNames = None,
        **of_clusters: Any,
    ) -> Self:
        """Return a copy whose chosen model is relabelled; see ``LatentClassAnalysis.relabel``."""
        relabelled, twin = self._best_model.relabel(order, names, **of_clusters), deepcopy(self)
        vars(final_step(twin.best_estimator_)).update(vars(relabelled))
        return twin

    @available_if(keeps_best)
    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the chosen model's class probabilities, of shape (n_rows, n_classes)."""
        return self._best_model.predict_proba(self._model_input(X))

    @available_if(keeps_best)
    def predict(self, X: TableLike) -> np.ndarray:
        """Return the most probable class of each row under the chosen model."""
        return self._best_model.predict(self._model_input(X))

    @available_if(
        lambda self: keeps_best(self) and hasattr(final_step(self._searched), "predict_units")
    )
    def predict_units(self, X: TableLike, **params: Any) -> ResultTable:
        """Return the chosen model's table with a row for each person or cluster."""
        return self._best_model.predict_units(self._model_input(X), **params)

    @available_if(keeps_best)
    def fit_predict(
        self,
        X: TableLike,
        y: ColumnLike | None = None,
        sample_weight: Weights = None,
        **params: object,
    ) -> np.ndarray:
        """Run the search, and return each row's most probable class under the chosen model."""
        labels = getattr(self.fit(X, y, sample_weight, **params), "labels_", None)
        if labels is None or (labels >= 0).all():
            return self.predict(X)
        warn(explain_unplaced(labels))
        return labels

    def score(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None
    ) -> float:
        """Return the chosen model's score on ``X``; higher is better."""
        return self._best_model.score(self._model_input(X), sample_weight=sample_weight)


class TransformingSearch(TransformerMixin, ModelSearch):
    """scikit-learn wraps this ``transform`` for ``set_output``, beneath ``LazyOutput``."""

    def transform(self, X: TableLike) -> np.ndarray:
        """Return the result of the chosen model's ``transform``."""
        return np.asarray(self._best_model.transform(self._model_input(X)))
