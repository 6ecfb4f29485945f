"""The source keeps the layers that docs/architecture.md describes, and has no import cycles."""

import ast
import functools
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "src" / "simplexopt"
# The package's folders, lowest first. Each may import only from those before it.
LAYERS = [
    "problem",
    "command",
    "reference",
    "_core",
    "tracing",
    "checkpoint",
    "methods",
    "strategies",
    "engine",
    "fitting",
    "many",
    "curves",
]
# The folders that both twins have, in the same kind of order.
SEARCHES = ["linalg", "papers", "local", "least_squares", "global_search", "integer", "averaging"]
CORE_LAYERS = ["base", "evaluation", "tape", *SEARCHES, "many", "curves"]
SUFFIXES = (".py", ".pyx", ".pxd")
CYTHON_IMPORT = re.compile(r"^ *((?:from [\w.]+ )?)c?import (\([^)]*\)|.*)", re.MULTILINE)


def sources(folder):
    found = sorted(path for path in folder.rglob("*") if path.suffix in SUFFIXES)
    assert found
    return found


def syntax_tree(path):
    """A file's syntax tree. That of a Cython file holds only its imports, written as Python."""
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".py":
        text = "\n".join(f"{start}import {names}" for start, names in CYTHON_IMPORT.findall(text))
    return ast.parse(text)


@functools.cache
def imports(path, package=PACKAGE):
    """The modules of the package that a file imports, as tuples of names.

    Every import counts, also one inside a function or for type checking only.
    """
    folder, names = path.parent.relative_to(package.parent).parts, []
    for node in ast.walk(syntax_tree(path)):
        if isinstance(node, ast.Import):
            names += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = folder[: len(folder) + 1 - node.level] if node.level else ()
            origin += tuple(node.module.split(".")) if node.module else ()
            for alias in node.names:
                place = package.parent.joinpath(*origin, alias.name)
                is_module = any(place.with_suffix(end).exists() for end in ("", *SUFFIXES))
                # On Windows and macOS the class `Local` would otherwise pass for the file `local`.
                is_module &= alias.name.islower()
                names.append((*origin, alias.name) if is_module else origin)
    return {name[1:] for name in names if name[0] == package.name}


def import_cycle(package, ignored=()):
    """The names of some modules that import each other in a circle, or an empty list."""
    graph = defaultdict(set)
    for path in sources(package):
        module = path.relative_to(package).with_suffix("").parts
        module = module[:-1] if module[-1] == "__init__" else module
        graph[module] |= imports(path, package) - {module}
    for importer, imported in ignored:
        graph[importer].remove(imported)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return [".".join([package.name, *module]) for module in error.args[1]]
    return []


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("a.py", "from ..b import name"),
        ("a.py", "from .. import b"),
        ("a.py", "import numpy, top.b as b"),
        ("a.py", "from top.b import (\n    name,\n)"),
        ("a.py", "def f():\n    from top import b"),
        ("a.pyx", "from libc.math cimport sqrt\nfrom top.b cimport (\n    name,\n)\ncdef int i"),
        ("a.pxd", "cimport top.b"),
    ],
)
def test_every_form_of_import_is_seen(file, text, tmp_path):
    package = tmp_path / "top"
    (package / "inner").mkdir(parents=True)
    (package / "inner" / file).write_text(text)
    (package / "b.py").write_text("from .inner import a")
    assert imports(package / "inner" / file, package) == {("b",)}
    assert set(import_cycle(package)) == {"top.inner.a", "top.b"}


def test_no_modules_import_each_other():
    # The rules of `combinations` name Task in annotations only, so this import never runs.
    annotation = ("engine", "combinations"), ("engine", "task")
    assert import_cycle(PACKAGE, ignored=[annotation]) == []


@pytest.mark.parametrize("layer", LAYERS)
def test_nothing_imports_upward_or_from_the_twin(layer):
    allowed = {*LAYERS[: LAYERS.index(layer)], "result", "status"} - {"reference"} | {layer}
    for path in sources(PACKAGE / layer):
        for module in imports(path):
            is_helper = module and module[0].startswith("_") and module[0] != "_core"
            assert is_helper or (module and module[0] in allowed), (path, module)


@pytest.mark.parametrize("package", ["_core", "reference"])
@pytest.mark.parametrize("layer", CORE_LAYERS)
def test_the_cores_folders_are_layers(package, layer):
    # The twin of `many` is a loop over single calls, and that of a tape is the user's function.
    if package == "reference" and layer in ("many", "tape"):
        assert not (PACKAGE / package / layer).exists()
        return
    for path in sources(PACKAGE / package / layer):
        for module in imports(path):
            if module[0] == package:
                assert module[1] in CORE_LAYERS[: CORE_LAYERS.index(layer) + 1], (path, module)


@pytest.mark.parametrize("layer", SEARCHES)
def test_the_twins_match_file_for_file(layer):
    def names(package):
        folder = PACKAGE / package / layer
        return {path.relative_to(folder).with_suffix("") for path in sources(folder)}

    assert names("_core") == names("reference")


def test_the_reference_runs_every_method_with_nothing_compiled():
    script = """
import importlib, pkgutil, sys
sys.modules["simplexopt._core"] = None  # any import of it now fails
import simplexopt as so, simplexopt.reference as reference
from simplexopt.methods.registry import METHODS
for module in pkgutil.walk_packages(reference.__path__, "simplexopt.reference."):
    importlib.import_module(module.name)
for method in METHODS:
    options = {"method": method, "max_evals": 300, "backend": "reference", "seed": 1}
    assert so.minimize(lambda x: x @ x, bounds=[(-1, 2)] * 2, **options).fun < 0.5
"""
    subprocess.run([sys.executable, "-c", script], check=True)
