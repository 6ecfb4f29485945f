"""The two descents agree at a smooth minimum, and not where one of them merely stops."""

import numpy as np
import pytest
from support import BACKENDS, rosenbrock

from simplexopt._backends import load_backend
from simplexopt.problem import Problem


def descend(backend, fun, x, seed=0):
    core, problem = load_backend(backend), Problem(fun, None, (), [(-2, 3)] * len(x), ())
    search = core.RepeatedDescent(len(x), problem.lower, problem.upper, core.Generator(seed), None)
    search.start(np.array(x, dtype=float))
    core.Driver(core.Gate(problem, None, None), None, None, False).run(search, 10_000)
    assert search.status
    return search


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("offset", [0, 100])
def test_they_agree_at_a_smooth_minimum(backend, offset):
    search = descend(backend, lambda x: rosenbrock(x) + offset, [0.5, 0.5, 0.5])
    assert search.agreed
    np.testing.assert_allclose(search.x, 1, atol=1e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_they_leave_a_saddle(backend):
    search = descend(backend, lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2 + 1, [0, 0])
    assert search.agreed
    np.testing.assert_allclose(abs(search.x), [0, 1], atol=1e-6)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 1.0,
        lambda x: float(np.floor(10 * x) @ np.floor(10 * x)),
        lambda x: 100 * abs(x[1] - 0.3 * x[0] ** 2) ** 0.5 + 0.01 * abs(x[0] + 1),
        lambda x: np.nan,
    ],
    ids=["level", "steps", "cusped valley", "no value"],
)
def test_a_stall_is_no_minimum(fun):
    assert not any(descend("native", fun, [1.55, 0.75], seed).agreed for seed in range(20))
