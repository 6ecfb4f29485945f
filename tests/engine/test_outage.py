"""A function that stops working ends its run without success, and a checkpoint survives that."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from engine_support import BOX, START, bumpy
from support import ALL_METHODS, BACKENDS, fingerprint

import simplexopt as so


class Dying:
    """Works for its first `last` calls, and then gives NaN everywhere."""

    def __init__(self, last, function=bumpy):
        self.last, self.function, self.calls = last, function, 0

    def __call__(self, x):
        self.calls += 1
        return self.function(x) * (1.0 if self.calls <= self.last else math.nan)


def assert_outage(result):
    assert not result.success and result.status is so.Status.NOT_FINITE
    assert "stopped working" in result.message


def sphere(x):
    return x @ x


def residuals(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], x[2]])


@pytest.mark.parametrize("method", sorted(set(ALL_METHODS) - {"global"}))
def test_no_extra_call_is_made_on_either_back_end(method):
    results = []
    for backend in BACKENDS:
        fun = Dying(15, sphere)
        options = {"bounds": BOX[:2], "method": method, "seed": 1, "max_evals": 2500}
        results.append(so.minimize(fun, START[:2], backend=backend, **options))
        assert_outage(results[-1])
        assert fun.calls == results[-1].nfev <= 2500
        assert results[-1].fun == sphere(results[-1].x)
    assert fingerprint(results[0]) == fingerprint(results[-1])


@pytest.mark.parametrize("method", ["local", "nelder-mead"])
def test_every_way_to_run_gives_the_same_result(method, tmp_path):
    result = so.minimize(Dying(15), START, method=method, seed=1)
    assert_outage(result)
    optimizer, fun = so.Optimizer(START, method=method, seed=1), Dying(15)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
    journalled = so.minimize(Dying(15), START, method=method, seed=1, checkpoint=tmp_path / "j")
    fun = Dying(15)
    many = so.minimize_many(lambda x, _: fun(x), [START], np.zeros(1), method=method, seed=1)
    for other in optimizer.result, journalled, many[0]:
        assert fingerprint(other) == fingerprint(result) and other.message == result.message


def test_an_outage_in_one_of_many_problems_spares_the_next():
    def fun(x, is_dying):
        return dying(x) if is_dying else bumpy(x)

    dying = Dying(15)
    results = so.minimize_many(fun, [START] * 2, data=np.array([1, 0]))
    assert_outage(results[0])
    assert results[1].success


@pytest.mark.parametrize("method", ["local", "iterated"])
def test_with_workers(method):
    with ThreadPoolExecutor(2) as pool:
        assert_outage(
            so.minimize(Dying(15), START, bounds=BOX, method=method, workers=pool, seed=1)
        )


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_fit(backend):
    assert_outage(so.least_squares(Dying(6, residuals), START, backend=backend))


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_a_constraint_that_stops_working(keep_feasible):
    below = so.Constraint(Dying(15), upper=99, keep_feasible=keep_feasible)
    assert_outage(so.minimize(bumpy, START, constraints=below))


REGIONS = {
    "edge": lambda x: x[0] >= 0,
    "corner": lambda x: (x >= 0).all(),
    "small ball": lambda x: x @ x <= 1,
    "point": lambda x: not x.any(),
}


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize(
    ("method", "is_whole"), [*((m, False) for m in ALL_METHODS), ("local", True), ("global", True)]
)
def test_a_hidden_constraint_is_no_outage(region, method, is_whole):
    result = so.minimize(
        lambda x: x @ x if REGIONS[region](x) else math.nan,
        np.zeros(5),
        bounds=[(-6, 6)] * 5,
        method=method,
        integrality=[is_whole] * 5,
        max_evals=150 if is_whole else 2500,
        seed=1,
    )
    assert result.fun == 0 and result.status is not so.Status.NOT_FINITE


@pytest.mark.parametrize("seed", range(5))
def test_a_function_that_fails_at_random_has_no_outage(seed):
    draw = random.Random(seed).random
    result = so.minimize(
        lambda x: bumpy(x) if draw() > 0.8 else math.nan, bounds=BOX, max_evals=2000, seed=1
    )
    assert "stopped working" not in result.message


@pytest.mark.parametrize("method", ["local", "global", "nelder-mead"])
@pytest.mark.parametrize(
    ("solve", "function"), [(so.minimize, bumpy), (so.least_squares, residuals)]
)
def test_after_a_repair_a_checkpoint_gives_the_unbroken_run(solve, function, method, tmp_path):
    options = {"bounds": BOX, "method": method, "seed": 1, "max_evals": 90, "history": "all"}
    path = tmp_path / "run.journal"
    assert solve(Dying(9, function), START, checkpoint=path, **options).nfailed
    before = path.read_bytes()
    with pytest.raises(so.checkpoint.CheckpointError, match="stopped working"):
        solve(Dying(0, function), START, checkpoint=path, **options)
    assert path.read_bytes() == before
    resumed = solve(function, START, checkpoint=path, **options)
    assert fingerprint(resumed) == fingerprint(solve(function, START, **options))
    assert len(so.checkpoint.read(path)) == resumed.nfev
