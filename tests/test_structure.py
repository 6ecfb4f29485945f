"""The layout that docs/architecture.md describes."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "src" / "simplexopt"
# Each may import those before it.
LAYERS = ["problem", "reference", "_core", "checkpoint", "methods", "engine", "fitting", "many"]
SEARCHES = ["papers", "local", "least_squares", "global_search", "integer", "averaging"]
CORE_LAYERS = ["base", "evaluation", *SEARCHES, "many"]


def imports(path):
    """The modules of the package that a file imports, as tuples of names."""
    folder = path.relative_to(PACKAGE).parts[:-1]
    for dots, name in re.findall(r"^ *from (\.+)([\w.]*) c?import", path.read_text(), re.M):
        yield (*folder[: len(folder) + 1 - len(dots)], *filter(None, name.split(".")))


def sources(folder):
    found = [path for path in folder.rglob("*") if path.suffix in (".py", ".pyx", ".pxd")]
    assert found
    return found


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
    if (package, layer) == ("reference", "many"):  # its twin is a loop over single calls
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
