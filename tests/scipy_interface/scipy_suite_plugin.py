"""A pytest plugin that sends the Nelder-Mead calls of SciPy's own tests to the drop-in.

It writes the outcome of each test that made such a call to the JSON file named by OUTCOMES.
"""

import gc
import json
import os
from functools import wraps
from pathlib import Path

import pytest
from scipy import optimize

from simplexopt.scipy import fmin, nelder_mead

calls, outcomes = [], {}


def counted(solver):
    @wraps(solver)
    def call(*args, **options):
        calls.append(solver)
        return solver(*args, **options)

    return call


def pytest_configure():
    gc.disable()  # the process is short, and collects thousands of tests to run forty
    scipys, ours = optimize.minimize, counted(nelder_mead)

    @wraps(scipys)
    def minimize(fun, x0, args=(), method=None, *more, **options):
        is_nelder_mead = isinstance(method, str) and method.lower() == "nelder-mead"
        return scipys(fun, x0, args, ours if is_nelder_mead else method, *more, **options)

    optimize.minimize, optimize.fmin = minimize, counted(fmin)
    optimize._minimize._minimize_neldermead = ours  # some tests call it directly


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.when == "call" and calls:
        outcomes[item.nodeid.partition("::")[2]] = report.longreprtext if report.failed else ""
    calls.clear()
    return report


def pytest_sessionfinish():
    Path(os.environ["OUTCOMES"]).write_text(json.dumps(outcomes))
