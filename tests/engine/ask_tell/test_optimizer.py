import copy
import math
import pickle
import time
import warnings

import numpy as np
import pytest
from engine_support import BOX, CASES, START, Crash, bumpy, later_release, limits
from support import ALL_METHODS, BACKENDS, Recorder, fingerprint, sphere

import simplexopt as so


def drive(optimizer, fun, steps=math.inf):
    while steps > 0 and not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
        steps -= 1
    return optimizer.result


def reloaded(optimizer):
    return pickle.loads(pickle.dumps(optimizer))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ALL_METHODS)
def test_visits_the_points_of_minimize_across_pickles(method, case):
    options = {**CASES[case], "method": method, "max_evals": 300, "seed": 3, "history": "all"}
    direct, told = Recorder(bumpy), Recorder(bumpy)
    expected = so.minimize(direct, **options)
    optimizer = so.Optimizer(**options)
    for steps in (0, 2, 150):
        drive(optimizer, told, steps)
        optimizer = reloaded(optimizer)
    assert fingerprint(drive(optimizer, told)) == fingerprint(expected)
    assert fingerprint(reloaded(optimizer).result) == fingerprint(expected)
    np.testing.assert_array_equal(told.points, direct.points)


@pytest.mark.parametrize("backend", BACKENDS)
def test_pickles_at_every_moment(backend):
    calls = []
    constraint = so.Constraint(lambda x: x[0] + x[1], upper=1, keep_feasible=True)
    options = {"x0": START, "bounds": BOX, "constraints": constraint, "max_evals": 30}
    optimizer = so.Optimizer(**options, backend=backend)
    while not (optimizer := reloaded(optimizer)).done:
        optimizer = copy.deepcopy(optimizer)
        calls.append(optimizer.ask())
        optimizer = reloaded(optimizer)
        optimizer.tell(calls[-1], bumpy(calls[-1]))
    assert fingerprint(optimizer.result) == fingerprint(so.minimize(bumpy, **options))


def test_unpickling_calls_no_user_code(capsys):
    optimizer = so.Optimizer(
        START,
        constraints=so.Constraint(lambda x: print("constraint") or x[0], upper=1),
        callback=lambda x: print("callback"),
    )
    drive(optimizer, bumpy, 30)
    x = optimizer.ask()
    assert set(capsys.readouterr().out.split()) == {"constraint", "callback"}
    np.testing.assert_array_equal(reloaded(optimizer).ask(), x)
    assert not capsys.readouterr().out


def test_pickles_with_a_callback_that_refers_to_it():
    optimizer = so.Optimizer(START, callback=lambda x: optimizer.result.nfev > 20)
    drive(optimizer, bumpy, 10)
    result = drive(reloaded(optimizer), bumpy)
    assert result.status == so.Status.CALLBACK
    assert 20 < result.nfev < 30


def test_a_pickle_ignores_later_changes_to_the_arguments():
    x0 = np.array(START)
    optimizer = so.Optimizer(x0, bounds=iter(BOX), seed=np.random.default_rng(1), method="tabu")
    drive(optimizer, bumpy, 20)
    x0[:] = 0
    np.testing.assert_array_equal(reloaded(optimizer).ask(), optimizer.ask())


@pytest.mark.parametrize("asked", [False, True])
def test_a_pickle_survives_a_release_that_visits_other_points(monkeypatch, asked):
    optimizer = so.Optimizer(START, method="nelder-mead", history="all")
    before = drive(optimizer, sphere, 25)
    x = optimizer.ask() if asked else None
    stored = pickle.dumps(optimizer)
    later_release(monkeypatch)
    with pytest.warns(UserWarning, match="other points"):
        optimizer = pickle.loads(stored)
    assert (optimizer.result.fun, optimizer.result.nfev) == (before.fun, 25)
    if asked:
        with warnings.catch_warnings(action="error", category=UserWarning):  # once is enough
            optimizer.tell(x, sphere(x))
    drive(optimizer, sphere, 10)
    result = drive(reloaded(optimizer), sphere)
    assert result.success
    assert result.fun < 1e-12
    assert result.nfev == len(result.history.fun) == len(np.unique(result.history.x, axis=0))


def test_a_newer_pickle_is_refused():
    state = so.Optimizer(START).__getstate__() | {"version": 3}
    with pytest.raises(ValueError, match="newer"):
        so.Optimizer.__new__(so.Optimizer).__setstate__(state)


def test_asking_twice_gives_the_same_point_in_a_fresh_array():
    optimizer = so.Optimizer(START)
    optimizer.ask()[:] = 0
    assert optimizer.ask().tolist() == START
    assert optimizer.result.status == so.Status.RUNNING


def test_a_bad_tell_changes_nothing():
    options = {"x0": START, "max_evals": 20}
    optimizer = so.Optimizer(**options)
    while not optimizer.done:
        with pytest.raises(ValueError, match="not asked for"):
            optimizer.tell(START, 1.0)
        x = optimizer.ask()
        for error, match, told in [
            (ValueError, "not asked for", (x + 1e-7, 1.0)),
            (ValueError, "not asked for", (x[:2], 1.0)),
            (TypeError, "x must", ("x", 1.0)),
            (TypeError, "value", (x, None)),
            (TypeError, "value", (x, 1j)),
            (ValueError, "value", (x, [1.0, 2.0])),
            (ValueError, "constraints", (x, 1.0, [0.0])),
        ]:
            with pytest.raises(error, match=match):
                optimizer.tell(*told)
        optimizer.tell(x.tolist(), np.array([bumpy(x)]))
    assert fingerprint(optimizer.result) == fingerprint(so.minimize(bumpy, **options))
    with pytest.raises(RuntimeError, match="ended"):
        optimizer.ask()


@pytest.mark.parametrize("method", ["nelder-mead", "iterated"])
@pytest.mark.parametrize("flat", [False, True])
def test_told_constraints(method, flat):
    def constraints(first, last):
        return [
            so.Constraint(first, upper=[0.5, 2.0], keep_feasible=[True, False]),
            so.Constraint(lambda x: x[2], lower=-1.5, keep_feasible=True),
            so.Constraint(last, upper=7),
        ]

    options = {"x0": START, "bounds": BOX, "method": method, "max_evals": 200, "seed": 1}
    seen = Recorder(limits)
    expected = so.minimize(bumpy, constraints=constraints(seen, sphere), **options)
    optimizer = so.Optimizer(constraints=constraints(None, None), **options)
    for point in seen.points:
        x = optimizer.ask()
        np.testing.assert_array_equal(x, point)
        for wrong in (None, [1.0], [[1.0, 2.0, 3.0], 1.0], [[1.0, 2.0], []], [1.0] * 4):
            with pytest.raises(ValueError, match="constraints"):
                optimizer.tell(x, 1.0, wrong)
        value = bumpy(x) if optimizer.needs_value and limits(x)[0] <= 0.5 else None
        optimizer.tell(x, value, [*limits(x), sphere(x)] if flat else [limits(x), sphere(x)])
    assert optimizer.done
    assert fingerprint(reloaded(optimizer).result) == fingerprint(expected)


def test_nan_reports_a_failure_even_before_the_constraints_length_is_known():
    def fails(x):
        return x[2] >= 1.9 and x[1] <= 1

    expected = so.minimize(
        lambda x: math.nan if fails(x) else bumpy(x),
        START,
        constraints=so.Constraint(lambda x: limits(x) * (math.nan if fails(x) else 1), upper=0.5),
        max_evals=100,
    )
    optimizer = so.Optimizer(START, constraints=so.Constraint(None, upper=0.5), max_evals=100)
    while not optimizer.done:
        x = optimizer.ask()
        if fails(x):
            optimizer.tell(x, math.nan)
            optimizer = reloaded(optimizer)
        else:
            optimizer.tell(x, bumpy(x), constraints=limits(x))
    assert fingerprint(optimizer.result) == fingerprint(expected)


@pytest.mark.parametrize("backend", BACKENDS)
def test_goes_on_after_a_constraint_or_the_callback_raises(backend):
    calls = []

    def flaky(x):
        calls.append(None)
        if len(calls) % 7 == 0:
            raise Crash
        return x[0]

    options = {"x0": START, "max_evals": 60, "backend": backend}
    optimizer = so.Optimizer(**options, constraints=so.Constraint(flaky, upper=0), callback=flaky)
    crashes = 0
    while not optimizer.result.status:
        try:
            drive(optimizer, bumpy)
        except Crash:
            crashes += 1
    expected = so.minimize(bumpy, **options, constraints=so.Constraint(lambda x: x[0], upper=0))
    assert crashes > 5
    assert fingerprint(optimizer.result) == fingerprint(expected)


@pytest.mark.parametrize(
    "stop", [{"target": 1.0}, {"callback": lambda intermediate_result: intermediate_result.nit > 8}]
)
def test_stops_where_minimize_does(stop):
    options = {"bounds": BOX, "method": "iterated", "seed": 2, **stop}
    optimizer = so.Optimizer(**options)
    drive(optimizer, bumpy)
    assert reloaded(optimizer).done
    assert fingerprint(reloaded(optimizer).result) == fingerprint(so.minimize(bumpy, **options))


def test_max_time():
    optimizer = so.Optimizer(START, max_time=0.001)
    result = drive(optimizer, lambda x: time.sleep(0.03) or 1.0)
    assert (result.status, result.nfev) == (so.Status.MAX_TIME, 1)
    assert reloaded(optimizer).done


def test_a_told_truth_that_could_never_fail_is_refused():
    optimizer = so.Optimizer(START, constraints=so.Constraint(None, lower=0))
    with pytest.raises(TypeError, match="True or False"):
        optimizer.tell(optimizer.ask(), 1.0, constraints=False)
