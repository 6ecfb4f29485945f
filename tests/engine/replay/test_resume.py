"""What a call does with the journal of an earlier call."""

import functools
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from engine_support import BOX, CASES, START, Counted, Crash, bumpy, later_release, limits
from support import ALL_METHODS, fingerprint, sphere

import simplexopt as so
from simplexopt.checkpoint import CheckpointError, read
from simplexopt.methods.base import Turn
from simplexopt.methods.registry import read_method

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.journal"


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_broken_run_ends_as_an_unbroken_one(path, method, case):
    options = {**CASES[case], "method": method, "max_evals": 300, "seed": 3, "history": "all"}
    unbroken = Counted(bumpy)
    expected = so.minimize(unbroken, **options)
    broken = Counted(bumpy, crash=expected.nfev // 2)
    with pytest.raises(Crash) as caught:
        so.minimize(broken, **options, checkpoint=path)
    assert caught.value.result.nfev == len(broken.points)
    for backend in ("native", "reference"):
        result = so.minimize(broken, **options, checkpoint=path, backend=backend)
        assert fingerprint(result) == fingerprint(expected)
        assert broken.points == unbroken.points


@pytest.mark.parametrize("method", ALL_METHODS)
def test_larger_budgets_continue_a_finished_run(path, method):
    fun = Counted(bumpy)
    for budget in (30, 300, 310, 700):
        result = so.minimize(fun, bounds=BOX, method=method, max_evals=budget, checkpoint=path)
        assert result.nfev == len(fun.points) == len(read(path))
        assert result.seed == read(path).seed
    assert result.nfev > 30
    assert result.fun == read(path).fun.min()


@dataclass(frozen=True)
class Planner(so.Iterated):
    """Its points depend on the budget, which it reads between searches."""

    def _plan(self, context):
        probe, budget = context.core.SinglePoint(context.problem.n), context.budget
        while True:
            probe.start(context.draw() / budget)
            budget = yield Turn(probe)


def test_each_stretch_is_replayed_under_the_budget_of_its_time(path):
    for budget in (10, 20, 5, 40, 40):
        result = so.minimize(
            sphere, bounds=[(1e-9, 1)], method=Planner(), max_evals=budget, checkpoint=path, seed=1
        )
        assert result.nfev == budget
    x = read(path).x
    assert len(x) == 40
    assert x[:10].max() > 1 / 20 > x[10:20].max() > 1 / 40 > x[20:].max()


def test_a_smaller_budget_gives_the_result_as_it_then_stood(path):
    options = {"bounds": BOX, "method": "iterated", "seed": 1}
    so.minimize(bumpy, **options, max_evals=500, checkpoint=path)
    stored = path.read_bytes()
    result = so.minimize(bumpy, **options, max_evals=100, checkpoint=path)
    assert fingerprint(result) == fingerprint(so.minimize(bumpy, **options, max_evals=100))
    assert path.read_bytes() == stored


def test_stops_can_be_lifted_and_tolerances_tightened(path):
    fun, seen = Counted(sphere), []
    options = {"x0": START, "method": so.NelderMead(xtol=1e-3, ftol=1e-3)}
    for change in (
        {"callback": lambda x: seen.append(x) or len(seen) == 5},
        {"target": 0.1},
        {},
        {"method": so.NelderMead()},
    ):
        expected = so.minimize(sphere, **options | change)
        for _ in range(2):
            seen.clear()
            result = so.minimize(fun, **options | change, checkpoint=path)
            assert fingerprint(result) == fingerprint(expected)
            assert len(fun.points) == result.nfev
    looser = so.minimize(fun, **options, target=0.1, checkpoint=path)
    assert (looser.fun, looser.nfev) == (result.fun, len(fun.points))


def test_max_time_counts_for_each_call_and_never_cuts_the_replay(path):
    for calls in (1, 2, 3):
        result = so.minimize(
            lambda x: time.sleep(0.03) or bumpy(x), START, max_time=1e-3, checkpoint=path
        )
        assert (result.status, result.nfev) == (so.Status.MAX_TIME, calls)


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"x0": START[:2], "bounds": BOX[:2]}, "3 variables, not 2"),
        ({"x0": [0, 0, 0]}, "x0"),
        ({"x0": None}, "x0"),
        ({"bounds": [(-3, 3)] * 3}, "bounds"),
        ({"constraints": ()}, "constraints"),
        ({"constraints": so.Constraint(limits, upper=2)}, "constraints"),
        ({"constraints": so.Constraint(lambda x: -limits(x), upper=1)}, "another value"),
        ({"constraints": so.Constraint(sphere, upper=1)}, "1 values where 2"),
        ({"fun": sphere}, "another value"),
        ({"seed": 2}, "seed is 1, not 2"),
        ({"method": "tabu"}, "method is 'iterated'"),
    ],
)
def test_another_problems_file_is_refused_and_left_alone(path, change, match):
    options = {"fun": bumpy, "x0": START, "bounds": BOX, "method": "iterated", "seed": 1}
    options |= {"constraints": so.Constraint(limits, upper=1), "checkpoint": path}
    so.minimize(**options, max_evals=50)
    with path.open("ab") as file:
        file.write(b"torn")
    stored = path.read_bytes()
    with pytest.raises(CheckpointError, match=match):
        so.minimize(**options | change, max_evals=100)
    assert path.read_bytes() == stored


class Model:
    def __init__(self, shift):
        self.data = {"shift": np.full(3, shift)}

    def loss(self, x):
        return sphere(x - self.data["shift"])


def shifted(x, shift):
    return sphere(x - shift)


@pytest.mark.parametrize(
    "make",
    [
        lambda shift: {"fun": shifted, "args": (int(shift),)},
        lambda shift: {"fun": lambda x: shifted(x, shift)},
        lambda shift: {"fun": functools.partial(shifted, shift=[shift] * 3)},
        lambda shift: {"fun": Model(shift).loss},
        lambda shift: {"fun": eval("lambda x: shifted(x, s)", {"s": shift, "shifted": shifted})},
        lambda shift: {
            "fun": so.benchmarks.get("sphere" if shift == 1 else "ackley", 3),
            "bounds": BOX,
        },
    ],
)
def test_other_data_in_the_same_code_is_another_problem(path, make):
    for budget in (20, 30):
        so.minimize(**make(1.0), x0=START, max_evals=budget, checkpoint=path)
    with pytest.raises(CheckpointError, match="another value"):
        so.minimize(**make(2.0), x0=START, checkpoint=path)


def test_a_harmless_edit_costs_one_call(path):
    so.minimize(bumpy, START, max_evals=20, checkpoint=path)
    edited = Counted(bumpy)
    for budget in (30, 40):
        assert so.minimize(edited, START, max_evals=budget, checkpoint=path).nfev == budget
    assert len(edited.points) == 1 + 20


def test_a_log_of_calls_is_no_change_even_if_the_objective_is_first_called_late(path):
    fun, constraint = Counted(bumpy), so.Constraint(lambda x: x[2], lower=1.95, keep_feasible=True)
    for budget in (10, 20, 30):
        result = so.minimize(fun, START, constraints=constraint, max_evals=budget, checkpoint=path)
    assert not read(path).called[0]
    assert len(fun.points) == result.nfev > 0


def tightened(name):
    method = read_method(name)
    tighter = {key: value / 100 for key, value in vars(method).items() if key.endswith("tol")}
    return replace(method, **tighter)


@pytest.mark.parametrize("name", ALL_METHODS)
def test_tighter_tolerances_keep_every_evaluation_and_go_on(path, name):
    fun, options = Counted(sphere), {"x0": START[:2], "bounds": BOX[:2], "checkpoint": path}
    first = so.minimize(fun, **options, method=name, max_evals=400)
    is_global = read_method(name)._is_global
    for _ in range(2):
        budget = 800 if is_global else None
        result = so.minimize(fun, **options, method=tightened(name), max_evals=budget)
        assert result.nfev == len(fun.points) == len(read(path)) >= first.nfev
        assert result.fun == sphere(result.x) <= first.fun
        assert result.success or is_global


@pytest.mark.parametrize("settings", [{"step": 0.5}, {"local": so.NelderMead(reflection=0.9)}])
def test_other_settings_warn_and_go_on_from_the_best_point(path, settings):
    fun, options = Counted(bumpy), {"bounds": BOX, "seed": 1, "checkpoint": path}
    first = so.minimize(fun, **options, method="iterated", max_evals=50)
    with pytest.warns(UserWarning, match="these settings visit other points"):
        so.minimize(fun, **options, method=so.Iterated(**settings), max_evals=100)
    result = so.minimize(fun, **options, method=so.Iterated(**settings), max_evals=200)
    assert result.nfev == len(fun.points) == len(read(path))
    assert result.fun < first.fun


@pytest.mark.parametrize(
    ("method", "islands"), [("nelder-mead", 1), ("iterated", 1), ("iterated", 2)]
)
def test_a_later_release_goes_on_from_the_best_point(path, monkeypatch, method, islands):
    fun, first = Counted(bumpy), 40 if method == "nelder-mead" else 1500
    with ThreadPoolExecutor(islands) as threads:
        options = {"x0": START, "bounds": BOX, "method": method, "seed": 1, "workers": threads}
        options |= {"history": "all", "checkpoint": path}
        before = so.minimize(fun, **options, max_evals=first)
        stored = path.read_bytes()
        later_release(monkeypatch)
        with pytest.warns(UserWarning, match="other points"):
            spent = so.minimize(fun, **options, max_evals=first)
        assert (spent.fun, spent.nfev) == (before.fun, before.nfev)
        with pytest.warns(UserWarning, match="other points"):
            so.minimize(fun, **options, max_evals=first + 20)
        result = so.minimize(fun, **options, max_evals=2 * first)
    journal = read(path)
    assert path.read_bytes().startswith(stored)
    assert result.nfev == len(fun.points) == len(journal) == len(result.history.fun)
    assert result.fun == journal.fun[journal.best] < before.fun
    assert result.nfev > before.nfev + 20
    assert result.seed == 1
    assert fun.points.count(before.x.tobytes()) == 1 or method == "iterated"
    assert journal.evaluation.max() <= 2 * first // islands


@pytest.mark.parametrize("method", ["nelder-mead", "iterated"])
@pytest.mark.parametrize("stop", [{}, {"target": 0.6}])
def test_a_journal_resumes_with_other_workers(path, method, stop):
    options = {**CASES["constrained"], "method": method, "max_evals": 600, "seed": 1, **stop}
    with ThreadPoolExecutor(3) as three, ThreadPoolExecutor(2) as two:
        expected = so.minimize(bumpy, **options, history=True, workers=three)
        fun = Counted(bumpy)
        for workers, crash in ((three, 10), (two, 25)):
            fun.crashes.add(crash)
            with pytest.raises(Crash):
                so.minimize(fun, **options, workers=workers, checkpoint=path)
    result = so.minimize(fun, **options, history=True, checkpoint=path)
    assert fingerprint(result) == fingerprint(expected)
    assert len(fun.points) == result.nfev + 1  # setting the second crash was an edit


def test_a_batch_with_a_gap_resumes(path):
    calls, failing = [], {True}

    def fun(x):
        if failing and x[0] == START[0] and x[1] != START[1]:  # the third of four vertices
            while len(calls) < 3:
                time.sleep(0.001)
            raise Crash
        calls.append(x)
        return bumpy(x)

    options = {"x0": START, "method": "nelder-mead", "max_evals": 50}
    with ThreadPoolExecutor(4) as threads, pytest.raises(Crash) as caught:
        so.minimize(fun, **options, workers=threads, checkpoint=path)
    assert sorted(read(path).evaluation) == [1, 2, 4]
    assert caught.value.result.nfev == 3
    failing.clear()
    for _ in range(2):
        result = so.minimize(fun, **options, checkpoint=path)
        assert fingerprint(result) == fingerprint(so.minimize(bumpy, **options))
    assert len(calls) == 50 + 1  # `failing` has been edited
