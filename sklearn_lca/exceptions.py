"""The warnings of this package, so that each kind can be filtered on its own.

Every warning that the package issues has an attribute ``code``, such as ``"not_converged"``. Test
that in a program, because the wording of a message may change.
"""

__all__ = ["DataWarning", "ModelWarning"]


class DataWarning(UserWarning):
    """The table holds something that may not mean what it was read as."""


class ModelWarning(UserWarning):
    """The model was fitted, but some of its figures should not be taken at face value."""
