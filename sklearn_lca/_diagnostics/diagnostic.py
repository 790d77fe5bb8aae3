"""A message together with what code needs to know of it, so that no code has to read its words."""

from typing import TypeAlias

from ..exceptions import ModelWarning
from .data import DATA_MESSAGES
from .inference import INFERENCE_MESSAGES
from .message import Message
from .model import MODEL_MESSAGES
from .selection import SELECTION_MESSAGES

CATALOGUE = DATA_MESSAGES | MODEL_MESSAGES | INFERENCE_MESSAGES | SELECTION_MESSAGES
# Earlier releases stored only the text, which may have named classes.
_UNKNOWN = Message(ModelWarning, "", names_classes=True)

StoredDiagnostic: TypeAlias = tuple[str, str] | str  # its code and its text, as built-ins


class Diagnostic(str):
    """Its text, which can stand wherever a sentence can."""

    code = ""
    parameters: tuple[str, ...] = ()  # see ``Message``

    @property
    def names_classes(self) -> bool:
        return CATALOGUE.get(self.code, _UNKNOWN).names_classes


def diagnostic(code: str, /, **details: object) -> Diagnostic:
    return restore((code, CATALOGUE[code].template.format(**details)))


def advising(text: str, *parameters: str) -> Diagnostic:
    """The text of an error or a note that tells the user to set some parameters."""
    found = Diagnostic(text)
    found.parameters = parameters
    return found


def reworded(original: str, text: str) -> str:
    """Another text, with any code and parameters of the original."""
    if not isinstance(original, Diagnostic):
        return text
    found = Diagnostic(text)
    vars(found).update(vars(original))
    return found


def store(text: str) -> StoredDiagnostic:
    return getattr(text, "code", ""), str(text)


def restore(stored: StoredDiagnostic) -> Diagnostic:
    code, text = ("", stored) if isinstance(stored, str) else stored
    found = advising(text, *CATALOGUE.get(code, _UNKNOWN).parameters)
    found.code = code
    return found


def as_warning(text: str) -> Warning:
    """Of the category that the catalogue gives the text's code, which becomes its ``code``."""
    code = getattr(text, "code", "")
    warning = CATALOGUE.get(code, _UNKNOWN).category(text)
    vars(warning)["code"] = code
    return warning


def make_warning(code: str, /, **details: object) -> Warning:
    return as_warning(diagnostic(code, **details))


def text_of(problem: Exception) -> str:
    """That of a warning or an error, as a ``Diagnostic`` if it was one."""
    return (
        problem.args[0]
        if len(problem.args) == 1 and isinstance(problem.args[0], str)
        else str(problem)
    )
