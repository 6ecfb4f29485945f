"""A function that stops working ends its run without success, and a checkpoint survives that."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from engine_support import BOX, START, bumpy
from support import ALL_METHODS, BACKENDS, Recorder, fingerprint

import simplexopt as so
from simplexopt.engine.outage import CHECK_TRIES, FIRST_PATIENCE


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


def residuals(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], x[2]])


@pytest.mark.parametrize("last", [1, 15, 30])
@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_method_stops_early_on_both_back_ends(method, last):
    results = []
    for backend in BACKENDS:
        fun = Dying(last)
        results.append(so.minimize(fun, START, bounds=BOX, method=method, seed=1, backend=backend))
        assert_outage(results[-1])
        assert fun.calls == results[-1].nfev + CHECK_TRIES <= last + FIRST_PATIENCE + CHECK_TRIES
        assert results[-1].fun == bumpy(results[-1].x)
    assert fingerprint(results[0]) == fingerprint(results[-1])


@pytest.mark.parametrize(
    "options",
    [{"noisy": True}, {"integrality": [1, 1, 1]}, {"batch": 4}, {"method": "iterated"}, {}],
    ids=str,
)
@pytest.mark.parametrize("route", ["plain", "threads", "journal"])
def test_kinds_of_run(route, options, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        extra = {} if route == "plain" else {"workers": pool}
        if route == "journal":
            extra["checkpoint"] = tmp_path / "j"
        result = so.minimize(Dying(15), bounds=BOX, max_evals=3000, seed=1, **extra, **options)
    assert_outage(result)
    assert result.nfailed < 4 * FIRST_PATIENCE


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_fit_and_a_vectorized_function(backend):
    assert_outage(so.least_squares(Dying(6, residuals), START, backend=backend))
    fun = Dying(3, lambda points: (points**2).sum(axis=1))
    assert_outage(so.minimize(fun, bounds=BOX, vectorized=True, seed=1, backend=backend))
    assert fun.calls < 12


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("keep_feasible", [False, True])
def test_a_constraint_that_stops_working(keep_feasible, backend):
    below = so.Constraint(Dying(15), upper=99, keep_feasible=keep_feasible)
    assert_outage(so.minimize(bumpy, START, constraints=below, backend=backend))


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_outage_before_any_feasible_point(backend):
    above = so.Constraint(lambda x: x[0], lower=2)
    result = so.minimize(Dying(2), START, constraints=above, backend=backend)
    assert_outage(result)
    assert result.nfailed == FIRST_PATIENCE


def test_a_search_over_whole_numbers_that_ends_after_a_few_failures():
    result = so.minimize(Dying(1, lambda x: x[0]), [2], bounds=[(0, 4)], integrality=[True])
    assert_outage(result)
    assert result.nfailed < 5


@pytest.mark.parametrize("method", ["local", "nelder-mead", "global"])
@pytest.mark.parametrize(
    "is_defined", [lambda x: (x >= 1).all(), lambda x: (x == 1).all()], ids=["corner", "point"]
)
def test_a_hidden_constraint_changes_no_point_of_the_search(is_defined, method):
    def fun(x):
        return float(x.sum()) if is_defined(x) else math.nan

    options = {"bounds": BOX, "method": method, "seed": 1, "max_evals": 3000, "history": "all"}
    recorder, optimizer = Recorder(fun), so.Optimizer(np.ones(3), **options)
    result = so.minimize(recorder, np.ones(3), **options)
    while not optimizer.done:  # an Optimizer cannot make checks
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
    assert fingerprint(result) == fingerprint(optimizer.result) and result.fun == 3
    assert len(recorder.points) - result.nfev <= math.log2(result.nfev / FIRST_PATIENCE) + 2


@pytest.mark.parametrize("seed", range(5))
def test_a_function_that_fails_at_random_is_not_stopped(seed):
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
    assert_outage(solve(Dying(9, function), START, checkpoint=path, **options))
    before = path.read_bytes()
    with pytest.raises(so.checkpoint.CheckpointError, match="stopped working"):
        solve(Dying(0, function), START, checkpoint=path, **options)
    assert path.read_bytes() == before
    resumed = solve(function, START, checkpoint=path, **options)
    assert fingerprint(resumed) == fingerprint(solve(function, START, **options))
    assert len(so.checkpoint.read(path)) == resumed.nfev


@pytest.mark.parametrize("last", [15, math.inf])
def test_an_optimizer_cannot_check_and_says_so(last):
    optimizer, fun = so.Optimizer(START), Dying(last)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
    assert ("stopped working" in optimizer.result.message) == (last == 15)


def test_a_late_outage_may_waste_a_tenth_of_the_run():
    result = so.minimize(Dying(2000), bounds=BOX, seed=1)
    assert_outage(result)
    assert 200 <= result.nfailed <= 250


def test_an_outage_at_the_end_of_the_budget_is_no_success():
    options = {"bounds": BOX, "seed": 1, "max_evals": 600}
    assert so.minimize(lambda x: x @ x, **options).status is so.Status.COMPLETED
    assert_outage(so.minimize(Dying(597, lambda x: x @ x), **options))
