"""The warnings of this package, so that each kind can be filtered on its own.

Every warning that the package issues has an attribute ``code``, such as ``"not_converged"``. Test
that in a program, because the wording of a message may change.
"""

__all__ = ["DataWarning", "ModelWarning"]


class DataWarning(UserWarning):
    """Warns that something in your data may have been read differently from how you meant it.

    For example, a code such as -99 may stand for a missing answer. The attribute ``code`` tells a
    program which warning this is.

    Examples
    --------
    Record the warning about a column that never varies:

    >>> import warnings
    >>> from sklearn_lca import LatentClassAnalysis, datasets
    >>> from sklearn_lca.exceptions import DataWarning
    >>> X, _ = datasets.make_latent_classes(200, 6, 2, random_state=0)
    >>> X[:, 0] = 1
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", DataWarning)
    ...     model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> [warning.message.code for warning in caught]
    ['constant_columns']
    """


class ModelWarning(UserWarning):
    """Warns that a model was fitted, but that some of its results may not be reliable.

    For example, the fit may have stopped before it converged. The attribute ``code`` tells a
    program which warning this is.

    Examples
    --------
    Record the warning about a model that has too many classes for three yes/no items:

    >>> import warnings
    >>> from sklearn_lca import LatentClassAnalysis, datasets
    >>> from sklearn_lca.exceptions import ModelWarning
    >>> X, _ = datasets.make_latent_classes(200, 3, 2, random_state=0)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ModelWarning)
    ...     model = LatentClassAnalysis(3, random_state=0).fit(X)
    >>> [warning.message.code for warning in caught]
    ['too_many_classes']
    """
