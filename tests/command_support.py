"""Shared by the tests of `so.Command`: real programs, and a quick stand-in for one."""

import os
import sys
import textwrap
import time

import numpy as np
import pytest

import simplexopt as so
from simplexopt.command import program
from simplexopt.command.failure import ProgramFailure

PYTHON = [sys.executable, "-I", "-S"]  # starts in a few milliseconds
PATIENCE = 30  # seconds, after which a test that waits has failed
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and sessions")


def script(folder, code, *arguments, timeout=None):
    """A command that runs this Python code, with `os`, `sys` and `time` imported."""
    path = folder / "program.py"
    path.write_text("import os, sys, time\n" + textwrap.dedent(code), encoding="utf-8")
    return so.Command([*PYTHON, path, *(arguments or ["{x}"])], timeout=timeout)


class Programs:
    """Replaces every program by a Python function, which fails by returning None.

    The tests of the engine can then afford thousands of evaluations.
    """

    def __init__(self, monkeypatch):
        self.functions, self.calls = {}, []
        monkeypatch.setattr(program, "evaluate", self.evaluate)

    def command(self, function, name="program"):
        self.functions[name] = function
        return so.Command([name, "{x}"])

    def evaluate(self, argv, x, timeout, count):
        self.calls.append(x.copy())
        found = self.functions[argv[0]](x)
        if found is None:
            return ProgramFailure(argv, "exited with status 1", ["no convergence"])
        return np.atleast_1d(np.array(found, float))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
