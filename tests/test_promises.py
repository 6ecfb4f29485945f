"""What every method promises, on both back ends and in every kind of run."""

import math
import os
import pickle
import random
import signal
import subprocess
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
import pytest
from support import ALL_METHODS, BACKENDS, Recorder, fingerprint

import simplexopt as so
from simplexopt.methods.registry import read_method

pytestmark = pytest.mark.usefixtures("rare_surrogate")

START = [1.5, -0.5, 2.0]
BOX = [(-2, 2), (-1, 3), (0.5, 2)]
BUDGET = 150
NOISE = 0.01 * np.random.default_rng(0).normal(size=1000)  # for each call of a run


def rugged(x):
    """Least outside the box, so that searches press on its faces."""
    a, b, c = x.tolist()
    return (a - 3) ** 2 + 2 * (b - 1) ** 2 + c * c + math.sin(5 * a * b)


def plane(x):
    return float(x[0] + x[1])


@pytest.fixture(params=ALL_METHODS)
def method(request):
    return request.param


@dataclass(frozen=True)
class Solver:
    """Makes one kind of run from plain functions of one point.

    The features are "noisy", "mixed" (one whole variable), "whole" (all are), "fit" (by
    `least_squares`), "batch", "vectorized" and "scarce" (`global` uses its surrogate).
    """

    method: str
    backend: str
    features: tuple[str, ...] = ()

    def __call__(self, fun, x0=START, *, wrap=lambda function: function, **options):
        """`wrap` goes around the objective as the run calls it, so it sees the run's own array."""
        calls = count()
        budget = BUDGET // 2 if "noisy" in self.features else BUDGET  # averaging is slow
        budget = 45 if "scarce" in self.features else budget
        options = {"bounds": BOX, "max_evals": budget, "seed": 7, "backend": self.backend} | options
        return (so.least_squares if "fit" in self.features else so.minimize)(
            wrap(self.adapted(lambda x: self.output(fun(x), x, next(calls)))),
            x0,
            method=self.method,
            noisy="noisy" in self.features,
            integrality=self.integrality(options["bounds"]),
            batch=4 if "batch" in self.features else None,
            vectorized="vectorized" in self.features,
            **options,
        )

    def adapted(self, function):
        if "vectorized" in self.features:
            return lambda rows: [function(x) for x in rows]
        return function

    def constraint(self, function, **limits):
        return so.Constraint(self.adapted(function), **limits)

    def integrality(self, bounds=BOX):
        """A variable stays real if its bounds hold no whole number."""
        flags = ["whole" in self.features, bool({"whole", "mixed"} & set(self.features))]
        low, high = np.transpose(bounds)
        return np.array([*flags, flags[0]]) & (np.ceil(low) <= high)

    @property
    def start(self):
        return np.where(self.integrality(), np.rint(START), START)

    def output(self, value, x, call):
        """What the run receives from the call with that number."""
        if "fit" in self.features:
            return [math.sqrt(abs(value)) * turn(x[0]) for turn in (math.cos, math.sin)]
        return value + NOISE[call] if "noisy" in self.features else value

    def values(self, objective):
        """The values of the objective as the run saw them, with their noise and rounding."""
        outputs = np.array(list(map(self.output, objective.values, objective.points, count())))
        return (outputs * outputs).sum(axis=1) if "fit" in self.features else outputs

    def assert_is_best_seen(self, result, objective):
        values = self.values(objective)
        at_x = values[(np.array(objective.points[: len(values)]) == result.x).all(axis=1)]
        if "noisy" in self.features and result.noise:
            means = [at_x[i:j].mean() for j in range(len(at_x) + 1) for i in range(j)]
            assert np.isclose(means, result.fun, rtol=1e-13, atol=0).any()
        else:
            assert result.fun == np.nanmin(values)
            assert result.fun in at_x


# Every feature meets both methods, and each other feature that it can be used with.
# `test_observers_change_no_point` runs these kinds on the other back end too.
SOLVERS = [Solver(method, backend) for backend in BACKENDS for method in ALL_METHODS] + [
    Solver("local", "native", ("noisy",)),
    Solver("local", "native", ("whole", "vectorized")),
    Solver("local", "native", ("mixed", "noisy", "batch")),
    Solver("local", "native", ("mixed", "fit")),
    Solver("local", "native", ("fit", "vectorized", "batch")),
    Solver("global", "native", ("fit",)),
    Solver("global", "native", ("scarce",)),
    Solver("global", "native", ("scarce", "mixed", "batch")),
    Solver("global", "native", ("mixed", "vectorized")),
    Solver("global", "native", ("whole", "fit", "batch")),
    Solver("global", "native", ("noisy", "vectorized")),
    Solver("global", "native", ("whole", "noisy")),
]


@pytest.fixture(params=SOLVERS, ids=lambda s: "-".join([s.backend, s.method, *s.features]))
def solve(request):
    return request.param


@pytest.mark.parametrize(
    ("x0", "bounds"),
    [
        ([2, -1, 0.5], BOX),
        ([1e9, math.nextafter(-1, -2), -7], BOX),
        (None, [(0.1, 0.3), (1, 1), (1e-9, 3e-9)]),
        (START, [(1, math.nextafter(1, 2)), (-0.7, 0.1), (2, 2)]),
    ],
    ids=["corner", "outside", "fixed", "narrow"],
)
def test_user_code_stays_in_the_bounds(solve, x0, bounds):
    objective, constraint, seen = Recorder(rugged), Recorder(plane), []
    limit = solve.constraint(constraint, upper=1.2)
    solve(objective, x0, bounds=bounds, callback=seen.append)
    solve(objective, x0, bounds=bounds, callback=seen.append, constraints=limit)
    low, high = np.transpose(bounds)
    points = np.array(objective.points + constraint.points + seen)
    assert ((low <= points) & (points <= high)).all()


@pytest.mark.parametrize("budget", [1, 2, 3, 4, 5, 6, 11, 37])
def test_budget_holds_and_the_best_point_is_returned(solve, budget):
    objective = Recorder(rugged)
    result = solve(objective, max_evals=budget)
    assert 1 <= result.nfev == len(objective.values) <= budget
    assert objective.points[0].tolist() == solve.start.tolist()
    solve.assert_is_best_seen(result, objective)


def test_constraints_share_the_budget(solve):
    objective, constraint = Recorder(rugged), Recorder(plane)
    result = solve(objective, constraints=solve.constraint(constraint, upper=0.5))
    assert result.nfev == len(objective.values) <= len(constraint.values) <= BUDGET
    assert result.violation == max(plane(result.x) - 0.5, 0)
    if "noisy" in solve.features:
        solve.assert_is_best_seen(result, objective)
    else:
        violations = [max(plane(x) - 0.5, 0) for x in objective.points]
        ranks = list(zip(violations, solve.values(objective), strict=True))
        assert (result.violation, result.fun) == min(ranks)
        assert (objective.points[ranks.index(min(ranks))] == result.x).all()


def test_keep_feasible_guards_the_objective(solve):
    objective = Recorder(rugged)
    solve(objective, constraints=solve.constraint(plane, upper=1.1, keep_feasible=True))
    assert max(map(plane, objective.points)) <= 1.1


def stop_iteration(x):
    raise StopIteration


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"target": rugged(np.array(START)) - 0.1}, so.Status.TARGET_REACHED),
        ({"callback": lambda x: True}, so.Status.CALLBACK),
        ({"callback": stop_iteration}, so.Status.CALLBACK),
        ({"max_time": 1e-9}, so.Status.MAX_TIME),
    ],
    ids=["target", "True", "StopIteration", "time"],
)
def test_best_point_is_returned_however_the_run_ends(solve, options, status):
    def lasting_a_tick(x):  # on Windows that is 16 ms, in which a whole run could end
        began = time.monotonic()
        while "max_time" in options and time.monotonic() == began:
            pass
        return rugged(x)

    objective = Recorder(lasting_a_tick)
    result = solve(objective, max_evals=1000, **options)
    assert result.status == status
    solve.assert_is_best_seen(result, objective)


def test_nan_is_worse_than_every_number(solve):
    objective = Recorder(lambda x: math.nan if x[0] == solve.start[0] or x[1] > 1 else 1e300 + x[2])
    solve.assert_is_best_seen(solve(objective, bounds=[(-2, 2), (-1, 1.1), (0.5, 2)]), objective)


def test_nan_in_a_constraint_ranks_below_every_violation(solve):
    limit = solve.constraint(lambda x: math.nan if x[0] == solve.start[0] else 1e6, upper=0)
    result = solve(rugged, constraints=limit)
    assert result.violation == 1e6
    assert not result.success


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_is_no_success(solve, value):
    assert not solve(lambda x: value).success
    assert not solve(lambda x: value, target=math.inf).success


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e-300])
def test_an_infeasible_point_is_no_success(solve, value):
    result = solve(rugged, constraints=solve.constraint(lambda x: value, upper=0), target=1e9)
    assert not result.success
    assert result.violation != 0


def overwrite(x):
    x[:] = np.nan


def freeze(x):
    x.flags.writeable = False


MISCHIEF = {
    "overwrite": overwrite,
    "freeze": freeze,
    "grow": lambda x: x.resize(500, refcheck=False),
    "shrink": lambda x: x.resize(1, refcheck=False),
    "reshape": lambda x: x.resize((3, 1), refcheck=False),
    "retype": lambda x: x.__setstate__(np.zeros(3, np.int8).__reduce__()[2]),
}


def test_user_code_may_alter_its_array(solve):
    def spoiling(mischief, function, is_vectorized="vectorized" in solve.features):
        def spoil(x):
            assert (x.shape[-1], x.dtype, x.flags.writeable) == (3, float, True)
            assert x.ndim == 1 + is_vectorized
            value = function(x)
            if x.flags.owndata or mischief in ("overwrite", "freeze"):  # NumPy resizes no view
                MISCHIEF[mischief](x)
            return value

        return spoil

    def run(wrap):
        limit = so.Constraint(wrap(solve.adapted(plane)), upper=1.2)
        callback = wrap(lambda x: None, is_vectorized=False)
        options = {"callback": callback, "history": "all", "max_evals": 40}
        return fingerprint(solve(rugged, wrap=wrap, constraints=limit, **options))

    expected = run(lambda function, **_: function)
    for mischief in MISCHIEF:
        assert run(partial(spoiling, mischief)) == expected, mischief


@pytest.mark.parametrize("hold", [lambda x: x, lambda x: x[:], memoryview, weakref.ref])
def test_user_code_may_keep_its_array(solve, hold):
    kept = []

    def keeping(function, x):
        kept.append((hold(x), x.tolist()))
        return function(x)

    def wrap(function):
        return partial(keeping, function)

    limit = so.Constraint(wrap(solve.adapted(plane)), upper=1.2)
    solve(rugged, wrap=wrap, constraints=limit, callback=wrap(len), max_evals=40)
    for held, values in kept[:-1]:
        array = held() if hold is weakref.ref else held
        assert array is None or array.tolist() == values


class Refusal(Exception):
    pass


def failing(function, call, error):
    calls = iter(range(1, call))

    def fail(x):
        if next(calls, None) is None:
            raise error
        return function(x)

    return fail


@pytest.mark.parametrize("kind", [Refusal, KeyboardInterrupt, StopIteration, SystemExit])
def test_exception_in_the_objective_carries_the_best_point(solve, kind):
    is_short = solve.method == "local" and "whole" in solve.features  # the lattice is small
    call = 8 if is_short else 20
    objective, error, counts = Recorder(rugged), kind(f"call {call}"), []
    counted = Recorder(failing(objective, call, error))

    def counting(function):
        return lambda x: counts.append(len(counted.points)) or function(x)

    with pytest.raises(kind) as caught:
        solve(counted, wrap=counting, max_evals=1000)
    assert caught.value is error
    assert len(counted.points) == call
    if "vectorized" in solve.features:  # the call that fails returns none of its rows
        call = counts[-1]
        del objective.values[call:]
    assert error.result.nfev == call
    assert (error.result.status, error.result.success) == (so.Status.INTERRUPTED, False)
    solve.assert_is_best_seen(error.result, objective)


@pytest.mark.parametrize("where", ["constraint", "callback"])
def test_exception_in_other_user_code_carries_the_best_point(solve, where):
    call = 10 if where == "constraint" and "vectorized" in solve.features else 3  # after a round
    objective, fail = Recorder(rugged), failing(lambda x: 0.0, call, Refusal)
    with pytest.raises(Refusal) as caught:
        if where == "callback":
            solve(objective, callback=fail)
        else:
            solve(objective, constraints=solve.constraint(fail, upper=1))
    solve.assert_is_best_seen(caught.value.result, objective)


@pytest.mark.parametrize("bounds", [BOX, [(1, 1)] * 3], ids=["free", "all fixed"])
def test_exception_at_the_first_call(solve, bounds):
    with pytest.raises(Refusal) as caught:
        solve(failing(rugged, 1, Refusal), bounds=bounds, history=True)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert result.x.shape == (3,)
    assert math.isnan(result.fun)
    assert not result.success


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@pytest.mark.parametrize(
    ("method", "more"),
    [(method, {}) for method in ALL_METHODS]
    + [("local", {"integrality": True}), ("global", {"noisy": True, "batch": 8})],
    ids=str,
)
def test_ctrl_c_stops_a_native_loop(method, more):
    """The kernel sends the signal, and Python's handler for Ctrl-C receives it."""
    problem = so.benchmarks.get("rosenbrock", 300)
    options = {"method": method, "seed": 1} | more
    so.minimize(problem, max_evals=5, **options)  # so that the signal interrupts no import
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for delay in 0.02, 0.2, 2:  # on a slow machine, set-up can outlast the first
            began = time.process_time()
            with pytest.raises(KeyboardInterrupt) as caught:
                signal.setitimer(signal.ITIMER_VIRTUAL, delay)
                while True:
                    so.minimize(problem, max_time=60, **options)
            result = getattr(caught.value, "result", None)
            if result is not None and result.nfev:
                break
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert time.process_time() - began < delay + 5
    assert result.status == so.Status.INTERRUPTED
    assert result.fun == problem(result.x)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_sigint_from_outside_stops_a_native_loop():
    script = (
        "import signal, simplexopt as so\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "p = so.benchmarks.get('rosenbrock', 1000)\n"
        "so.minimize(p, method='nelder-mead', max_evals=5)\n"
        "try:\n"
        "    print(flush=True)\n"
        "    so.minimize(p, method=so.NelderMead(xtol=0, ftol=0), max_time=60)\n"
        "except KeyboardInterrupt as error:\n"
        "    print(error.result.status, error.result.fun == p(error.result.x))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=30)[0].split() == [b"INTERRUPTED", b"True"]


def test_observers_change_no_point(solve):
    def points(**options):
        objective = Recorder(rugged)
        solve(objective, None, **options)
        return np.array(objective.points).tobytes()

    plain = points(backend="reference" if solve.features else "native")
    assert points(history="all", callback=lambda intermediate_result: None) == plain
    assert points(history=True, max_time=1e6, target=-1e9) == plain


def test_a_run_without_a_seed_can_be_repeated(solve):
    first, second = (solve(rugged, None, seed=None, history="all") for _ in range(2))
    assert fingerprint(solve(rugged, None, seed=first.seed, history="all")) == fingerprint(first)
    assert (first.seed != second.seed) == read_method(solve.method)._is_global


def test_another_seed_draws_another_start(solve):
    first, second = (solve(rugged, None, seed=seed, max_evals=1).x for seed in (1, 2))
    assert (first != second)[~solve.integrality()].all() and (first != second).any()


def test_global_random_state_is_left_alone(solve):
    before = pickle.dumps((random.getstate(), np.random.get_state()))
    solve(rugged, None, seed=None)
    assert pickle.dumps((random.getstate(), np.random.get_state())) == before


def test_runs_nest(solve):
    def trace(fun, budget):
        return fingerprint(solve(fun, history="all", max_evals=budget))

    inner = trace(plane, 12)

    def nesting(x):
        assert trace(plane, 12) == inner
        return rugged(x)

    assert trace(nesting, 20) == trace(rugged, 20)


def test_runs_in_threads(solve):
    def trace(seed):
        def yielding(x):
            time.sleep(0)
            return rugged(x) + seed

        return fingerprint(solve(yielding, None, seed=seed, history="all", max_evals=40))

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(trace, range(3))) == list(map(trace, range(3)))


def test_native_runs_in_threads_share_a_problem(method):
    problem = so.benchmarks.get("keane", 6)

    def trace(seed):
        options = {"method": method, "seed": seed, "max_evals": 3000, "history": True}
        return fingerprint(so.minimize(problem, **options))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(trace, range(4))) == list(map(trace, range(4)))
