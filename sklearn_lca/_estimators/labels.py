"""The order and the names of a fitted model's classes."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from .._data.given_parameters import read_names, read_order
from .._types import FeatureNames


class Labelled(ClassNamePrefixFeaturesOutMixin):
    _noun = "class"
    _class_names: Sequence[str] = ()  # if the user gave any
    _fit_numbers: np.ndarray | None = None  # those that the fit gave the classes, if they changed

    @property
    def class_names_(self) -> np.ndarray:
        """The names of the classes, as reports and plots show them.

        ``class_names_[predict(X)]`` gives the name of each row's class.
        """
        check_is_fitted(self)
        numbered = [f"{self._noun} {k}" for k in range(self._n_features_out)]
        return np.array(self._class_names or numbered, object)

    def relabel(
        self, order: Sequence[int | str] | np.ndarray | None = None, names: FeatureNames = None
    ) -> Self:
        """Return a fitted copy whose classes are in another order, or have names.

        The new order and names appear in reports, plots, tables of standard errors, three-step
        analyses and ``get_feature_names_out``. ``predict`` still returns numbers. Fitting the copy
        again discards both the order and the names.

        Parameters
        ----------
        order : list of int or str, default=None
            The new class ``i`` is the old class ``order[i]``. Class 0 is the reference class of any
            regression on covariates.
        names : list of str, default=None
            The names of the classes, in the new order. By default, each class keeps any name that
            it has.

        Returns
        -------
        estimator
            The copy. The original model is not changed.
        """
        numbers = read_order(order, self.class_names_.tolist())
        twin = deepcopy(self)
        if names is not None:
            twin._class_names = read_names(names, len(numbers))
        elif self._class_names:
            twin._class_names = [self._class_names[k] for k in numbers]
        twin._fit_numbers = numbers if self._fit_numbers is None else self._fit_numbers[numbers]
        twin._reorder(numbers)
        return twin

    def _reorder(self, order: np.ndarray) -> None:
        """Put all that the fit left in that order. The names are the new ones already."""
        raise NotImplementedError

    def get_feature_names_out(self, input_features: FeatureNames = None) -> np.ndarray:
        """Return the column names of ``transform``, which use any names from ``relabel``."""
        numbered = super().get_feature_names_out(input_features)
        return np.array(self._class_names, object) if self._class_names else numbered
