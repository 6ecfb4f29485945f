"""Shared by the tests: the methods under test, and ways to watch a run."""

import ctypes
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import simplexopt as so
from simplexopt.methods.registry import METHODS

ALL_METHODS = sorted(METHODS)
BACKENDS = ["native", "reference"]
LIBRARIES = Path(__file__).with_name("libraries")


class Recorder:
    """An objective or constraint that remembers its calls."""

    def __init__(self, function):
        self.function = function
        self.points = []
        self.values = []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        self.values.append(value := self.function(x, *args))
        return value


def remembered(function):
    """For twins, so that the second back end need not compute the same values again."""
    known = {}

    def call(x):
        if (key := x.tobytes()) not in known:
            known[key] = function(x)
        return known[key]

    return call


def build_library(name, folder):
    """The path of libraries/`name`.c, compiled. A check of another platform brings it ready."""
    if ready := os.environ.get("SIMPLEXOPT_TEST_LIBRARIES"):
        return os.path.abspath(os.path.join(ready, f"{name}.so"))
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    source, path = LIBRARIES / f"{name}.c", str(folder / f"{name}.so")
    subprocess.run(["cc", "-shared", "-fPIC", "-ffp-contract=off", source, "-o", path], check=True)
    try:
        ctypes.CDLL(path)
    except OSError:
        pytest.skip("the C compiler builds for another processor")
    return path


def sphere(x):
    return float(x @ x)


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def fingerprint(result):
    """Everything that a run reports, as exact bits."""
    history = result.history
    return (
        result.x.tobytes(),
        repr((result.fun, result.violation)),
        (result.status, result.nfev, result.nfailed, result.nit, result.seed),
        None if history is None else [exact(column) for column in history.values()],
        [(optimum.x.tobytes(), optimum.fun) for optimum in result.optima],
    )


def exact(array):
    """The bits, with all NaNs alike."""
    return np.where(np.isnan(array), np.nan, array).tobytes()


def assert_twins_agree(fun, x0=None, **options):
    """Both back ends must visit the same points, bit for bit. Gives the native result."""
    native, reference = (
        so.minimize(fun, x0, history="all", backend=backend, **options) for backend in BACKENDS
    )
    np.testing.assert_array_equal(native.history.x, reference.history.x)
    assert fingerprint(native) == fingerprint(reference)
    assert native.message == reference.message
    return native
