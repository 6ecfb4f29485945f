"""Values near the limits of float64, and runs near the limits of time and memory."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import ALL_METHODS, assert_twins_agree, remembered

import simplexopt as so
from simplexopt.engine.run import Run
from simplexopt.engine.task import Task
from simplexopt.methods.registry import read_method

pytestmark = pytest.mark.usefixtures("rare_surrogate")

SHAPES = {
    "tanh": lambda u: np.tanh(u[0]) + 0.1 * np.tanh(u[-1]),
    "bowl": lambda u: u @ u,
    "steps": lambda u: np.floor(u @ u),
    "slope": lambda u: -u.sum(),
    "kink": lambda u: abs(u - 0.3).max(),
}
sizes = st.sampled_from([1e-308, 1e-300, 1e-160, 1.0, 1e160, 1e300, 1e308])


@pytest.mark.parametrize("method", ALL_METHODS)
@settings(max_examples=20)
@given(
    shape=st.sampled_from(sorted(SHAPES)),
    n=st.integers(1, 3),
    width=sizes,
    height=sizes,
    start=st.sampled_from([0.0, 1.0, -1.7]),
    side=st.sampled_from([None, 1.0, 1e300]),
    limit=st.none() | sizes,
    seed=st.integers(0, 9),
)
@example(shape="steps", n=1, width=1e160, height=1.0, start=1.0, side=None, limit=None, seed=0)
@example(shape="tanh", n=2, width=1.0, height=1e308, start=0.0, side=1e300, limit=1.0, seed=2)
def test_user_code_sees_finite_points_and_the_twins_agree(
    method, shape, n, width, height, start, side, limit, seed
):
    @remembered
    def fun(x):
        assert np.isfinite(x).all()
        return height * SHAPES[shape](x / width)

    @remembered
    def total(x):
        assert np.isfinite(x).all()
        return limit * ((x / width).sum() - 0.6)

    if side is not None or read_method(method)._needs_box:
        side = min((side or 2) * width, 8e307)
    options = {
        "bounds": side and [(-side, side)] * n,
        "constraints": () if limit is None else so.Constraint(total, upper=0),
        "max_evals": 1500 if n == 1 and method == "local" else 200,
    }
    with np.errstate(all="ignore"):
        assert_twins_agree(fun, [start * width] * n, method=method, seed=seed, **options)


@pytest.mark.parametrize(
    "method", [so.NelderMead(step=1.7e308), so.NelderMead(reflection=1e308, step=10)]
)
def test_the_fast_path_hands_out_no_infinity(method):
    result = so.minimize(lambda x: -np.tanh(x[0]), [0, 0], method=method, history=False)
    seen = []
    so.minimize(lambda x: seen.append(x.copy()) or -np.tanh(x[0]), [0, 0], method=method)
    assert len(seen) == result.nfev and np.isfinite(seen).all()


def test_a_stop_reaches_into_a_long_step():
    """The first model step would bind 1,500 bounds, one by one, before the next point."""
    n, calls = 1500, []

    def fun(x):
        calls.append(None)
        if len(calls) == 4 * n + 1:  # the last point before that step
            run.driver.limit_time(0)
        return np.arange(1, n + 1) @ (x - 1) ** 2

    run = Run(Task(fun, np.zeros(n), bounds=[(0, 0.5)] * n))
    while run.ask() is not None and not run.status:
        run.tell(fun(run.ask()[0]), None)
    assert run.status == so.Status.MAX_TIME
    assert 3 * n < run.result().nfev == len(calls) < 6 * n


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_result_survives_a_history_that_fills_the_memory():
    script = """
import re, resource, simplexopt as so
ackley = so.benchmarks.get("ackley", 100)
so.minimize(ackley, method="iterated", max_evals=100)
used = 1024 * int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_AS, (used + 40_000_000,) * 2)
try:
    so.minimize(ackley, method="iterated", max_evals=10**8, history="all")
except MemoryError as error:
    assert error.result.fun == ackley(error.result.x) and error.result.nfev > 10_000
    print(error.result.message)
"""
    assert "history is left out" in subprocess.check_output(
        [sys.executable, "-c", script], text=True
    )
