"""The shape of the package. `lint-imports` holds the order of its layers."""

import ast
import graphlib
import importlib.util
import re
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
    assert "gpuopinion.backends.dask.backend" in found["gpuopinion.backends.resolver"]
    graphlib.TopologicalSorter(found).prepare()


def test_the_top_is_thin_and_the_tests_mirror_the_folders():
    assert sum(path.is_file() for path in PACKAGE.iterdir()) <= 12
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders <= {path.name for path in Path(__file__).parent.iterdir()}


def test_every_numeric_constant_of_the_solver_says_what_it_is_for():
    constants = 0
    for file in [*PACKAGE.glob("solve/**/*.py"), *PACKAGE.glob("choose/**/*.py")]:
        lines = file.read_text(encoding="utf-8").splitlines()
        for node in ast.parse("\n".join(lines)).body:
            values = (getattr(each, "value", None) for each in ast.walk(node))
            if isinstance(node, ast.Assign) and {int, float} & set(map(type, values)):
                first = node.lineno - 1
                while lines[first - 1].startswith("#"):
                    first -= 1
                text = " ".join(lines[first : node.end_lineno])
                assert re.search("# (Proof|Safeguard|Tuning):", text), f"{file}: {text}"
                constants += 1
    assert constants > 50
