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
    (tmp_path / "model.py").write_text(MODEL)

    def run(line, *words):
        status = main([*line.split(), *map(str, words)])
        return Outcome(status, *capfd.readouterr())

    return run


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
