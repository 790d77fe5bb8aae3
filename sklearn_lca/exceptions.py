"""The warnings of this package, so that each kind can be filtered on its own."""

__all__ = ["DataWarning", "ModelWarning"]


class DataWarning(UserWarning):
    """The table holds something that may not mean what it was read as."""


class ModelWarning(UserWarning):
    """The model was fitted, but some of its figures should not be taken at face value."""
