"""Imports flow one way, as the table in CONTRIBUTING.md says."""

import ast
import re
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "sklearn_lca"
TABLE = (
    (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").split("## Layers")[1].split("\n## ")[0]
)
ROWS = [
    re.findall(r"`([\w/]+)`", row.split("|")[1])
    for row in TABLE.split("| word |")[0].splitlines()
    if row[:3] == "| `"
]
RANK = {name: rank for rank, names in enumerate(ROWS) for name in names}
MODULES = sorted(
    path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or path.stem[1] != "_"
)
# The only layers that may import each library.
LIBRARIES = {
    "narwhals": {"_data"},
    "numba": {"_kernels"},
    "matplotlib": {"plotting"},
    "pandas": {"datasets"},
}


@cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def imports(path):
    """The dotted name of everything that a file imports."""
    parents = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(parsed(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = parents[: len(parents) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def layer_of(parts):
    return parts[0]


@pytest.mark.parametrize("layer", RANK)
def test_layer_imports_only_from_above(layer):
    paths = [p for p in MODULES if layer_of(p.relative_to(PACKAGE).with_suffix("").parts) == layer]
    assert paths
    for path in paths:
        for library, *parts in imports(path):
            found = f"{path.name} imports {'.'.join([library, *parts])}"
            if library == "sklearn_lca":
                assert layer_of(parts) == layer or RANK[layer_of(parts)] < RANK[layer], found
            if library == "sklearn":
                assert RANK[layer] > RANK["_impute"] or RANK[layer] < RANK["_rows"], found
                assert layer not in ("_data", "_tables"), found
                assert not any(part.startswith("_") for part in parts), found
            assert layer in LIBRARIES.get(library, {layer}), found


def test_every_module_has_a_layer():
    found = {layer_of(path.relative_to(PACKAGE).with_suffix("").parts) for path in MODULES}
    assert found == set(RANK)


def top_level_nodes():
    return [node for path in MODULES for node in parsed(path).body]


def test_no_two_classes_share_a_name():
    names = Counter(node.name for node in top_level_nodes() if isinstance(node, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_no_alias_hides_any():
    values = [
        node.value for node in top_level_nodes() if isinstance(node, ast.Assign | ast.AnnAssign)
    ]
    assert values and "Any" not in map(ast.unparse, filter(None, values))
