import json
import sys
from typing import NamedTuple

import pytest

from simplexopt.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(capfd, monkeypatch, tmp_path):
    """Runs the command in this process, in a folder that has model.py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "argv", ["simplexopt", "solve", "--json"])
    (tmp_path / "model.py").write_text(MODEL)

    def run(line, *words):
        status = main([*line.split(), *map(str, words)])
        return Outcome(status, *capfd.readouterr())

    yield run
    for name in [name for name in sys.modules if name.startswith("plant")]:
        del sys.modules[name]  # the next test may write another package of this name


@pytest.fixture
def terminal(capfd, monkeypatch):
    """Makes standard output and standard error a terminal of so many columns."""

    def resize(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("TERM", "dumb")  # no colours
        monkeypatch.setenv("LINES", "24")
        for stream in (sys.stdout, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True)

    return resize


MODEL = """
import itertools
import os

import simplexopt as so

calls = itertools.count(1)
at_least_three = so.Constraint(lambda x: x[0], lower=3)

def cost(x):
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2

def chatty(x):
    print("from Python")
    os.write(1, b"from a child process\\n")
    return cost(x)

def rows(points):
    print(len(points))
    return cost(points.T)

def objects(x):
    raise ValueError("bounds of x0")

def nested(x):
    return so.minimize(cost, x, max_evals=0).fun

def nan(x):
    return float("nan")

def nothing(x):
    pass

def drifting(x):
    return cost(x) + next(calls) % 7

def breaks(x):
    if next(calls) == 20:
        raise RuntimeError("[red]one\\ntwo\\x1b[2J")
    return cost(x)

def interrupted(x):
    if next(calls) == 20:
        raise KeyboardInterrupt
    return cost(x)
"""
