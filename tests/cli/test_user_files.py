import sys
from pathlib import Path

import pytest

SOURCE = "# coût\nLABEL = 'é'\ndef cost(x):\n    return (x[0] - ord(LABEL)) ** 2\n"


@pytest.mark.parametrize(
    "data",
    [
        SOURCE.encode("utf-8-sig"),
        SOURCE.replace("\n", "\r\n").encode(),
        SOURCE.replace("\n", "\r\n").encode("utf-16"),
        SOURCE.encode("utf-32"),
        f"# coding: cp1252\n{SOURCE}".encode("cp1252"),
    ],
    ids=["bom", "crlf", "utf-16", "utf-32", "declared"],
)
def test_files_as_editors_save_them(command, data):
    Path("saved.py").write_bytes(data)
    assert command("solve saved.py:cost --x0 200 --json").json["x"] == pytest.approx([ord("é")])


@pytest.mark.parametrize("name", ["a b:c é.py", "random.py", "1-model.py", "no_suffix"])
def test_awkward_file_names(command, name):
    source = (
        "from __future__ import annotations\nimport dataclasses, random\n"
        "@dataclasses.dataclass\nclass Model:\n    centre: float = random.uniform(2, 2)\n"
        "    def cost(self, x): return (x[0] - self.centre) ** 2\n"
        "model = Model()\nif __name__ == '__main__': raise SystemExit"
    )
    Path(name).write_text(source)
    done = command("solve --json --x0 1", f"{name}:model.cost")
    assert done.json["x"] == pytest.approx([2])


@pytest.fixture
def package(command):
    """A package whose model imports its neighbour in both ways."""
    sys.path[:] = filter(None, sys.path)  # the installed command has no working directory here
    Path("plant/parts").mkdir(parents=True)
    Path("plant/util.py").write_text("CENTRE = 2")
    Path("plant/parts/model.py").write_text(
        "from plant.util import CENTRE\nfrom .. import util\n"
        "def cost(x): return (x[0] - CENTRE - util.CENTRE) ** 2"
    )


@pytest.mark.parametrize("source", ["plant/parts/model.py", "plant.parts.model"])
@pytest.mark.parametrize("inits", [[], ["plant", "plant/parts"]], ids=["namespace", "regular"])
def test_a_model_in_a_package(command, package, source, inits):
    for folder in inits:
        Path(folder, "__init__.py").touch()
    assert command(f"solve {source}:cost --x0 0 --json").json["x"] == pytest.approx([4])


def test_a_package_is_found_from_any_folder(command, package, monkeypatch):
    for folder in ("plant", "plant/parts"):
        Path(folder, "__init__.py").touch()
    monkeypatch.chdir("plant/parts")
    assert command("solve model.py:cost --x0 0 --json").json["x"] == pytest.approx([4])


@pytest.mark.parametrize("source", ["plant.py", "plant"])
def test_a_model_that_parses_arguments_gets_none_of_ours(command, source):
    Path("plant.py").write_text(
        "import argparse\nparser = argparse.ArgumentParser()\n"
        "parser.add_argument('--centre', default=3)\nparser.parse_args()\n"
        "def cost(x): return (x[0] - parser.parse_args().centre) ** 2"
    )
    assert command(f"solve {source}:cost --x0 0 --json").json["x"] == pytest.approx([3])


def test_paths_mean_the_same_after_the_model_changes_folder(command, tmp_path):
    Path("data").mkdir()
    Path("moves.py").write_text("import os\nos.chdir('data')\ndef cost(x): return x @ x")
    line = "solve moves.py:cost --x0 4,0 --constraints model.py:at_least_three --json"
    assert command(line, "--checkpoint", "run.journal").json["fun"] == pytest.approx(9)
    assert list(tmp_path.rglob("run.journal")) == [tmp_path / "run.journal"]
