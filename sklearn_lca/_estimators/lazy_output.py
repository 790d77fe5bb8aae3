"""Keep ``set_output`` from gathering a Dask result on the client."""

from copy import deepcopy
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.metaestimators import available_if

from .._data.containers.dask_frames import is_dask_frame, map_to_frame
from .._types import ColumnLike, TableLike
from .base import output_library


class LazyOutput:
    """Stands before scikit-learn's mixins, which wrap whatever ``transform`` returns."""

    @available_if(lambda self: hasattr(self, "predict_proba"))
    def transform(self: BaseEstimator, X: TableLike) -> Any:
        """Return features for a later step of a pipeline, with a column for each class.

        A latent class model gives the probability of each class. A selector that chose a clustering
        gives the distance to each cluster's centre.
        """
        if not is_dask_frame(X):
            return super().transform(X)  # type: ignore[misc]
        wants_frame, lazy = _wants_frame(self), self.predict_proba(X)
        if wants_frame:
            return map_to_frame(deepcopy(self).predict_proba, X, self.get_feature_names_out())
        return lazy

    def fit_transform(
        self: BaseEstimator, X: TableLike, y: ColumnLike | None = None, **params: object
    ) -> Any:
        """Fit the model to ``X``, and return ``transform(X)``."""
        if not is_dask_frame(X):
            return super().fit_transform(X, y, **params)  # type: ignore[misc]
        _wants_frame(self)
        return self.fit(X, y, **params).transform(X)


def _wants_frame(transformer: BaseEstimator) -> bool:
    library = output_library(transformer)
    if library not in ("default", "pandas"):
        raise ValueError(
            f"The result for a Dask table stays lazy, and a {library} table cannot hold a lazy "
            "result. Use set_output(transform='pandas') for a Dask DataFrame, or 'default' for a "
            "Dask array."
        )
    return library == "pandas"
