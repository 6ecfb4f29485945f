"""Every Python block of the README and the docs runs. A page's blocks share a namespace."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
# The `test` extra has these. Where one is absent, a page that fails for want of it is skipped.
OPTIONAL = (
    "cffi",
    "dask",
    "distributed",
    "lmfit",
    "matplotlib",
    "numba",
    "pandas",
    "scipy",
    "xarray",
)
BLOCK = re.compile(r"^( *)```python[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def script(text):
    """The blocks of a page, each on the lines that it has there, so tracebacks point into it."""
    code = ""
    for block in BLOCK.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n"))
        code += textwrap.dedent(block[2])
    return code


PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
SCRIPTS = {page: code for page, text in PAGES.items() if (code := script(text))}


def test_blocks_keep_their_lines():
    page = "text\n```python\na = 1\n```\n```sh\nls\n```\n- item\n  ```python\n  b = a\n  ```\n"
    assert script(page) == "\n\na = 1\n\n\n\n\n\n\nb = a\n"


@pytest.mark.parametrize("page", ["README.md", "docs/install.md"])
def test_the_install_commands_fetch_the_dependencies_and_no_namesake(page):
    first, second = map(shlex.split, re.findall(r"^pip install (.*)", PAGES[page], re.MULTILINE))
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert first == settings["project"]["dependencies"]
    assert second[-1] == "simplexopt" and "--no-index" in second


@pytest.mark.slow
@pytest.mark.parametrize("page", SCRIPTS)
def test_examples_run(page, tmp_path):
    # A process of its own, as a reader would run it: workers can then find its functions.
    (tmp_path / "page.py").write_text(SCRIPTS[page], encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env={**os.environ, "MPLBACKEND": "Agg"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    for library in OPTIONAL if done.returncode else ():
        if library in done.stderr.rstrip().rpartition("\n")[2]:
            pytest.importorskip(library)
    assert done.returncode == 0, f"{page}, whose lines page.py shares:\n{done.stderr}"
