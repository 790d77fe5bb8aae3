"""Every public class and function shows how it is used."""

import inspect
import re

import pytest

import sklearn_lca


def public_objects(module):
    exported = (name for name in vars(module) if not name.startswith("_"))
    for name in getattr(module, "__all__", exported):
        found = getattr(module, name)
        if inspect.ismodule(found):
            yield from public_objects(found)
        else:
            yield pytest.param(found, id=f"{module.__name__}.{name}")


@pytest.mark.parametrize("public", list(public_objects(sklearn_lca)))
def test_docstring_has_an_example(public):
    own = inspect.cleandoc(public.__doc__ or "")  # getdoc would accept a base class's
    assert re.search(r"^Examples\n-{8}\n(.*\n)*>>> ", own, re.MULTILINE)
