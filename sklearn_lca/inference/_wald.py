"""Wald tests of the user's own hypotheses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._messages import counted, listing
from .._stats.tails import wald_tail
from .._tables.report import Report, ResultTable
from .._tables.statistical_tests import WaldTest
from .._validation import is_integer

_LABELS, _MOST_TERMS = ("parameter", "outcome", "item", "term", "category", "group", "wave"), 6
_REDUNDANT = 1e-10  # an eigenvalue of the contrasts' correlations
_NO_VARIANCE = 1e-7  # a contrast's error, as a share of what its terms would give alone


def wald_test(result: ResultTable | Report, contrast: Any, value: ArrayLike = 0.0) -> WaldTest:
    """Test your own hypothesis about the estimates, such as that two of them are equal.

    You state the hypothesis as a *contrast*, which is a weighted sum of the estimates in a table.
    For example, the factors 1 and -1 test whether two estimates are equal. A small p-value is
    evidence against the hypothesis.

    The test uses the same covariance matrix as the table's standard errors, so it follows their
    method and any survey design. A Wald test is inaccurate for probabilities near 0 or 1. Use
    :func:`compare` for those.

    Parameters
    ----------
    result : table or Report
        What :func:`standard_errors` or a three-step analysis returned. For a report, the table
        ``"estimates"`` or ``"coefficients"`` is used. You may also pass its table ``"slopes"``.
    contrast : array-like or dict, or a list of those
        A factor for each row of the table, or a dict from some row numbers to their factors. A list
        of several contrasts is tested jointly.
    value : float or array-like, default=0.0
        What each contrast equals under the hypothesis.

    Returns
    -------
    namedtuple
        The chi-square ``statistic``, its degrees of freedom ``df``, and its ``p_value``. Contrasts
        that follow from the others add nothing to ``df``. With a survey design, the p-value comes
        from an F distribution on the design's degrees of freedom (Korn and Graubard, 1990). The
        attributes ``estimate`` and ``std_error`` have an entry for each contrast. ``hypothesis``
        names the rows that were tested.

    Examples
    --------
    Do the first two dentists find decay equally often in the teeth of class 1?

    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> table = inference.standard_errors(LatentClassAnalysis(2, random_state=0).fit(X), X)
    >>> decayed = (table["class"] == 1) & (table["category"] == table["category"][-1])
    >>> first, second = decayed.nonzero()[0][:2]
    >>> test = inference.wald_test(table, {first: 1, second: -1})
    >>> test.df, test.p_value < 0.001
    (1, True)
    """
    table = _table_of(result)
    assert table.joint
    contrasts = _read_contrasts(contrast, len(table.joint.values))
    values = _read_values(value, len(contrasts))
    used = np.flatnonzero(contrasts.any(axis=0))
    if len(lost := used[np.isnan(table["std_error"][used])]):
        raise ValueError(
            f"The contrast uses rows that have no standard error: {listing(map(str, lost))}. Such "
            "estimates are on the boundary or not identified. Test them with compare."
        )
    joint, contrasts = table.joint.take(used), contrasts[:, used]
    estimates, of_rows = contrasts @ joint.values, joint.covariance()
    covariance = contrasts @ of_rows @ contrasts.T
    errors = np.sqrt(np.abs(covariance.diagonal()))
    if not (errors > _NO_VARIANCE * np.abs(contrasts) @ np.sqrt(np.abs(of_rows.diagonal()))).all():
        raise ValueError(
            "A contrast has no variance, because the model itself fixes its value, as it does for "
            "shares that sum to one. There is nothing to test."
        )
    variances, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
    gaps, varies = (estimates - values) / errors @ directions, variances > _REDUNDANT
    if (np.abs(gaps[~varies]) > 1e-3 * (1 + np.abs(gaps).max())).any():
        raise ValueError(
            "The contrasts contradict each other or the model: they cannot all hold. Check their "
            "factors and value."
        )
    statistic, df = float(gaps[varies] ** 2 @ (1 / variances[varies])), int(varies.sum())
    design_df = float(np.min(joint.df))
    if df > design_df:
        raise ValueError(
            f"The design has {design_df:g} degrees of freedom, too few to test {df} contrasts. "
            "Test fewer contrasts at a time."
        )
    test = WaldTest(statistic, df, wald_tail(statistic, df, design_df))
    test.estimate, test.std_error = estimates, errors
    test.hypothesis = _describe(table, used, contrasts, values)
    return test


def _describe(
    table: ResultTable, rows: np.ndarray, contrasts: np.ndarray, values: np.ndarray
) -> str:
    """The hypothesis as equations, unless those would be too long for a label."""
    if np.count_nonzero(contrasts) > _MOST_TERMS:
        return f"{counted(len(contrasts), 'contrast')} of {len(rows)} estimates"
    names = []
    for row in rows:
        labels = [str(table[key][row]) for key in _LABELS if key in table and table[key][row]]
        if "class" in table and table["class"][row] >= 0:
            k = table["class"][row]
            labels.append(str(table["class_name"][row]) if "class_name" in table else f"class {k}")
        names.append(f"[{', '.join(labels)}]")
    equations = []
    for factors, value in zip(contrasts, values, strict=True):
        terms = (
            f"{'+' if factor > 0 else '−'} {'' if abs(factor) == 1 else f'{abs(factor):g} '}{name}"
            for factor, name in zip(factors, names, strict=True)
            if factor
        )
        equations.append(f"{' '.join(terms).removeprefix('+ ')} = {value:g}")
    return "; ".join(equations)


def _table_of(result: object) -> ResultTable:
    tables = result.tables.values() if isinstance(result, Report) else [result]
    for table in tables:
        if isinstance(table, ResultTable) and table.joint:
            return table
    if isinstance(result, Mapping) and "fmi" in result:
        raise ValueError(
            "wald_test cannot test estimates that are pooled over imputations. Use pool_test."
        )
    raise ValueError(
        "result must be what standard_errors or a three-step analysis returned, or the table of "
        "estimates, slopes or coefficients of such an analysis. A copy, a dataframe or a summary "
        "lacks their covariance."
    )


def _read_contrasts(given: Any, n_rows: int) -> np.ndarray:
    is_list = isinstance(given, list | tuple) and any(isinstance(own, Mapping) for own in given)
    if is_list or isinstance(given, Mapping):
        given = [_from_dict(own, n_rows) for own in (given if is_list else [given])]
    try:
        contrasts = np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        raise ValueError(f"contrast must hold numbers; got {given!r:.80}.") from None
    if contrasts.ndim != 2 or contrasts.shape[1] != n_rows or not len(contrasts):
        raise ValueError(
            f"A contrast needs a factor for each of the table's {n_rows:,} rows; got the shape "
            f"{np.shape(given)}. A dict such as {{0: 1, 2: -1}} names only some rows."
        )
    if not np.isfinite(contrasts).all() or not contrasts.any(axis=1).all():
        raise ValueError("The factors of each contrast must be finite, and not all zero.")
    return contrasts


def _from_dict(factors: Any, n_rows: int) -> Any:
    if not isinstance(factors, Mapping):
        return factors
    if strangers := [row for row in factors if not is_integer(row) or not 0 <= row < n_rows]:
        raise ValueError(
            f"The keys of a contrast are numbers of rows, from 0 to {n_rows - 1}; got "
            f"{strangers[0]!r}."
        )
    return [factors.get(row, 0) for row in range(n_rows)]


def _read_values(given: Any, n_contrasts: int) -> np.ndarray:
    try:
        values = np.broadcast_to(np.asarray(given, float), n_contrasts)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise ValueError(
            f"value must be a number, or one for each of the {n_contrasts} contrasts; got "
            f"{given!r:.80}."
        )
    return values
