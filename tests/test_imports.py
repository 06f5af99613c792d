"""Imports point down the table in docs/architecture.md."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import mgsp_sparse

LEVELS = [
    ["linalg"],
    ["graph"],
    ["construct"],
    ["spectral"],
    ["filters"],
    ["analysis"],
    ["timeseries"],
    ["io"],
    ["plot", "distributed"],
    ["reports"],
    ["cli"],
]
LEVEL = {package: level for level, packages in enumerate(LEVELS) for package in packages}


def imported_packages(file, root):
    package = ".".join(file.relative_to(root.parent).parts[:-1])
    for node in ast.parse(file.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{name.name}".split(".")[1] for name in node.names)


def test_no_package_imports_one_above_it():
    root = Path(mgsp_sparse.__file__).parent
    assert {init.parent.name for init in root.glob("*/__init__.py")} == set(LEVEL)
    for file in root.glob("*/**/*.py"):
        own = LEVEL[file.relative_to(root).parts[0]]
        assert not [name for name in imported_packages(file, root) if LEVEL.get(name, 0) > own], (
            file
        )
