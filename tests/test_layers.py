"""Imports flow one way, as the table in CONTRIBUTING.md says."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "sklearn_lca"
TABLE = (
    (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").split("## Layers")[1].split("\n## ")[0]
)
ROWS = [re.findall(r"`(\w+)`", row.split("|")[1]) for row in TABLE.splitlines() if row[:3] == "| `"]
RANK = {name: rank for rank, names in enumerate(ROWS) for name in names}
# The only layers that may import each library.
LIBRARIES = {
    "narwhals": {"_data"},
    "numba": {"_engine"},
    "matplotlib": {"plotting"},
    "pandas": {"datasets"},
}


def imports(path):
    """The dotted name of everything that a file imports."""
    parents = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = parents[: len(parents) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "layer", sorted(p.stem for p in PACKAGE.iterdir() if p.name[:2] != "__" and p.stem != "py")
)
def test_layer_imports_only_from_above(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/*.py")]:
        for library, *parts in imports(path):
            found = f"{path.name} imports {'.'.join([library, *parts])}"
            if library == "sklearn_lca":
                assert parts[0] == layer or RANK[parts[0]] < RANK[layer], found
            if library == "sklearn":
                assert layer not in ("_data", "_engine", "_reports"), found
                assert not any(part.startswith("_") for part in parts), found
            assert layer in LIBRARIES.get(library, {layer}), found
