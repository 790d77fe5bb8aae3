"""An entry of the catalogue."""

from typing import NamedTuple


class Message(NamedTuple):
    category: type[Warning]
    template: str  # for ``str.format``
    # Those of the estimator that it advises. A search then says that they go on the estimator.
    parameters: tuple[str, ...] = ()
    names_classes: bool = False  # by the numbers that the fit gave them, which relabel changes
