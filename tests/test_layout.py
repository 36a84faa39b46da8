"""The shape of the package. `lint-imports` holds the order of its layers."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import gpuopinion as gop

PACKAGE = Path(gop.__file__).parent


def imports():
    """What each module imports from the package, inside functions too."""
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
        for file in PACKAGE.rglob("*.py")
    }
    files = {name.removesuffix(".__init__"): file for name, file in files.items()}
    found = {name: set() for name in files}
    for name, file in files.items():
        parent = name if file.stem == "__init__" else name.rpartition(".")[0]
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
                members = (f"{base}.{alias.name}" for alias in node.names)
                found[name] |= {member if member in files else base for member in members}
    return found


def test_no_import_runs_in_a_circle():
    found = imports()
    assert "gpuopinion.backends.dask.backend" in found["gpuopinion.backends.choice"]
    graphlib.TopologicalSorter(found).prepare()


def test_the_top_is_thin_and_the_tests_mirror_the_folders():
    assert sum(path.is_file() for path in PACKAGE.iterdir()) <= 12
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders <= {path.name for path in Path(__file__).parent.iterdir()}
