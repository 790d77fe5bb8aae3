"""Keep ``set_output`` from gathering a Dask result on the client."""

from typing import Any

from sklearn.utils.metaestimators import available_if

from .._data.partitions import is_dask_frame
from .base import output_library
from .scattered import name_shares
from .wrapped import unwrap


class LazyOutput:
    """Stands before scikit-learn's mixins, which wrap whatever ``transform`` returns."""

    @available_if(lambda self: hasattr(self, "predict_proba"))
    def transform(self, X: Any) -> Any:
        """Return features for a later step: class probabilities, or a partition's costs."""
        if not is_dask_frame(X):
            return super().transform(X)  # type: ignore[misc]
        model: Any = self
        return name_shares(unwrap(model)[0], X) if _wants_frame(model) else model.predict_proba(X)

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit to ``X``, and return its ``transform``."""
        if not is_dask_frame(X):
            return super().fit_transform(X, y, **params)  # type: ignore[misc]
        model: Any = self
        _wants_frame(model)
        return model.fit(X, y, **params).transform(X)


def _wants_frame(transformer: Any) -> bool:
    library = output_library(transformer)
    if library not in ("default", "pandas"):
        raise ValueError(
            f"The result for a Dask table stays lazy, which a {library} table cannot. Use "
            "set_output(transform='pandas') for a Dask DataFrame, or 'default' for a Dask array."
        )
    return library == "pandas"
