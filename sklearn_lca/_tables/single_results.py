"""Named tuples that are also a table, such as the result of ``pool``.

What a result has beyond its fields is an attribute, so that it always unpacks into the same values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .._impute.rubin import Pooled
from .._stats.classification import Classification
from .._stats.tails import two_sided
from .._types import Label
from .estimates import size_section
from .legends import FMI
from .parameters import interval_columns
from .plain import section_text
from .report import Document, ResultTable, as_text
from .section import Section


class SingleResult(Document):
    heading = ""

    def _section(self) -> Section:
        raise NotImplementedError

    @property
    def sections(self) -> list[Section]:  # type: ignore[override]
        return [self._section()]

    @property
    def table(self) -> ResultTable:
        """The figures with their labels, as a table that ``pandas.DataFrame`` accepts."""
        return ResultTable.of(self._section())

    def __str__(self) -> str:
        """The table with its notes. The ``repr`` shows the fields by their names."""
        return section_text(self._section())


class ClassificationDiagnostics(SingleResult, Classification):
    """The result of ``metrics.classification_diagnostics``, as a named tuple.

    Each row is assigned to its most probable class. These figures say how often that is right.

    Attributes
    ----------
    weights : ndarray of shape (n_components,)
        The estimated share of each class.
    sizes : ndarray of shape (n_components,)
        The number of rows assigned to each class.
    avepp : ndarray of shape (n_components,)
        The average posterior probability of each class among the rows assigned to it. Nagin
        (2005) suggests at least 0.7.
    occ : ndarray of shape (n_components,)
        The odds of correct classification: the odds of ``avepp`` divided by the odds of
        ``weights``. Nagin (2005) suggests more than 5.
    error_matrix : ndarray of shape (n_components, n_components)
        Entry (j, k) is the probability that a true member of class j is assigned to class k.
    error_rate : float
        The expected share of rows that are assigned to the wrong class.
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> found = metrics.classification_diagnostics(model, X)
    >>> bool((found.avepp > 0.7).all()), found.error_matrix.shape
    (True, (2, 2))
    """

    class_names: Sequence[str] = ()
    n_waves, unit = 1, "rows"

    def _section(self) -> Section:
        section = replace(size_section(self, self.n_waves, self.unit), heading="")
        return section.with_classes(self.class_names) if self.class_names else section


class PooledEstimates(SingleResult, Pooled):
    """The result of ``inference.pool``, as a named tuple.

    Each field has the shape of the estimate from one imputation.

    Attributes
    ----------
    estimate, std_error : ndarray
        The pooled estimate and its standard error.
    lower, upper : ndarray
        The limits of its confidence interval.
    df : ndarray
        The degrees of freedom of that interval.
    fmi : ndarray
        The fraction of missing information: the share of the estimate's variance that is due to
        missing data.
    variance, within_variance, between_variance : ndarray
        The total variance, the mean variance within imputations, and the variance between them.
    relative_increase : ndarray
        The variance that the missing data add, divided by ``within_variance``.
    table : ResultTable
        The same figures as a table. ``to_html``, ``to_markdown`` and ``to_latex`` export it.

    Examples
    --------
    >>> from sklearn_lca.inference import pool
    >>> result = pool([0.42, 0.47, 0.39], [0.0021, 0.0024, 0.0019])
    >>> print(f"{result.estimate:.3f} ({result.std_error:.3f})")
    0.427 (0.066)
    """

    axes: Sequence[Sequence[Label] | None] = ()  # the labels along each axis, if there are any
    level = 0.95

    @property
    def p_value(self) -> np.ndarray:
        """The two-sided p-value of the test that each estimate is zero."""
        return two_sided(self.estimate, self.std_error, self.df)

    @property
    def labels(self) -> list[Any]:
        """The label of each estimate: its name or position, or a tuple of those."""
        given: Mapping[int, Sequence[Label] | None] = dict(enumerate(self.axes))
        axes = [given.get(axis) or range(size) for axis, size in enumerate(np.shape(self.estimate))]
        return [own[0] if len(own) == 1 else own for own in product(*axes)]

    def _section(self) -> Section:
        table = {name: np.ravel(own) for name, own in self._asdict().items()}
        table["p_value"] = np.ravel(self.p_value)
        shown = interval_columns(self.level, "measure") | {"p_value": ("p", "p")}
        shown |= {"df": ("df", ".1f"), "fmi": ("FMI", ".2f")}
        if np.ndim(self.estimate):
            texts = (", ".join(map(str, o)) if isinstance(o, tuple) else o for o in self.labels)
            table, shown = {"term": as_text(texts)} | table, {"term": ("term", "")} | shown
        notes = [f"Pooled by the rules of Rubin (1987). {FMI}"]
        return Section("", notes, "pooled", table, shown)

    def __repr__(self) -> str:
        return str(self)
