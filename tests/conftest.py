import gc
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Workers import a test's functions from `tests.<module>`, whatever folder pytest was started in.
sys.path.append(str(Path(__file__).parents[1]))

# A shell starts a background job with Ctrl-C ignored, and some tests raise it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# OpenBLAS's idle threads spin, in every process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and test cases last to the end, so the garbage collector need never visit them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    """Idle workers serve again only in the same environment, where pytest names each test."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)
