"""Settings that every test shares."""

import gc
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Hypothesis draws the same examples on every run, and does not time them.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Worker processes import a test's functions from `tests.<module>`, and a few tests import
# `benchmarks`. Both must be found from whatever folder pytest was started in.
sys.path.append(str(Path(__file__).parents[1]))

# A shell starts a background job with SIGINT ignored, but the tests of Ctrl-C need that signal.
signal.signal(signal.SIGINT, signal.default_int_handler)

# OpenBLAS's idle threads would use CPU time in every process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector away from modules and test cases, which live until the end."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    """Let tests reuse idle worker processes.

    The package starts new workers whenever the environment has changed, and pytest writes each
    test's name into it.
    """
    os.environ.pop("PYTEST_CURRENT_TEST", None)


@pytest.fixture(scope="module")
def rare_surrogate():
    """Let `global` use its surrogate only up to 15n evaluations.

    Tests of every method have small budgets, and would otherwise never reach the other explorers.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simplexopt.strategies.portfolio.surrogate.explorer.LARGEST_BUDGET", 15)
        yield
