"""A `Command` in a run: the same points as a function that returns NaN, on every route."""

import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from command_support import Programs, script, wait_until
from engine_support import BOX, START, bumpy, limits
from support import ALL_METHODS, BACKENDS, fingerprint

import simplexopt as so
from simplexopt.command.failure import ProgramFailure
from simplexopt.engine.commands.failures import FIRST_FAILURES

SOMETIMES_FAILS = """
    a, b = map(float, sys.argv[1:])
    print("solving")
    if a > 1.2:
        sys.exit("diverged")
    print("****" if b < -1.2 else (a - 0.5) ** 2 + b * b)
"""
SQUARE = {"bounds": [(-2, 2)] * 2, "max_evals": 16, "seed": 1, "batch": 4, "history": "all"}


def sometimes_fails(x):
    return math.nan if x[0] > 1.2 or x[1] < -1.2 else (x[0] - 0.5) ** 2 + x[1] * x[1]


@pytest.fixture
def programs(monkeypatch):
    return Programs(monkeypatch)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_real_program_that_sometimes_fails(workers, tmp_path, capsys):
    command = script(tmp_path, SOMETIMES_FAILS)
    result = so.minimize(command, workers=workers, progress=True, **SQUARE)
    assert fingerprint(result) == fingerprint(so.minimize(sometimes_fails, **SQUARE))
    assert f" {result.nfailed} of the 16 evaluations failed. At the last" in result.message
    assert f"{result.nfailed} failed" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_other_processes_run_the_program(kind, tmp_path):
    if kind == "dask":
        client = pytest.importorskip("distributed").Client
        workers = client(n_workers=1, threads_per_worker=2, dashboard_address=None)
    else:
        workers = ProcessPoolExecutor(2, get_context("spawn"))
    with workers:
        result = so.minimize(script(tmp_path, SOMETIMES_FAILS), workers=workers, **SQUARE)
        with pytest.raises(RuntimeError, match="no licence"):
            so.minimize(script(tmp_path, "sys.exit('no licence')"), workers=workers, **SQUARE)
        hangs = script(tmp_path, "time.sleep(600)")
        assert so.minimize(hangs, workers=workers, max_time=0.2, **SQUARE).nfev == 0
    assert fingerprint(result) == fingerprint(so.minimize(sometimes_fails, **SQUARE))


def test_a_real_fit_with_a_whole_variable(tmp_path):
    command = script(tmp_path, "print(int(sys.argv[1]) - 3, float(sys.argv[2]) - 0.5, 1)")
    result = so.least_squares(command, [1, 0], integrality=[True, False], target=1 + 1e-9)
    assert result.success and result.nfailed == 0
    assert result.residuals == pytest.approx([0, 0, 1], abs=1e-4)


def failing_at_first(function, first):
    """Fails at the `first` points of a serial run, and at one later point in seven."""
    bad = set()

    def program(x):
        if len(bad) < first:
            bad.add(x.tobytes())
        is_bad = x.tobytes() in bad or int(abs(sum(x.tolist())) * 1e9) % 7 == 1
        return None if is_bad else function(x)

    return program


def with_nan(program, size=()):
    return lambda x: np.full(size, math.nan) if (found := program(x)) is None else found


def residuals(x):
    return np.array([x[0] - 0.3, x[1] * x[0] - 1, x[2], 0.5])


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_method_visits_the_points_that_a_function_would_get(method, workers, programs):
    program = failing_at_first(bumpy, 0)
    options = {"bounds": BOX, "method": method, "max_evals": 60, "seed": 2, "history": "all"}
    result = so.minimize(programs.command(program), START, workers=workers, **options)
    with ThreadPoolExecutor(workers) as pool:
        expected = so.minimize(with_nan(program), START, workers=pool, **options)
    assert fingerprint(result) == fingerprint(expected)
    assert len(programs.calls) == result.nfev


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("method", ["local", "global", "nelder-mead", "iterated"])
@pytest.mark.parametrize("role", ["residuals", "constraint", "guard", "both"])
def test_a_vector_may_fail_before_its_length_is_known(role, method, workers, backend, programs):
    options = {"bounds": BOX, "method": method, "max_evals": 40, "seed": 2, "history": "all"}
    options |= {"backend": backend, "batch": 3}
    vector, limit = failing_at_first(residuals, 4), failing_at_first(limits, 2)

    def solve(wrap, workers):
        if role == "residuals":
            return so.least_squares(wrap(vector, 4), START, workers=workers, **options)
        guards = role in ("guard", "both")
        below = so.Constraint(wrap(limit, 2), upper=2.5, keep_feasible=guards)
        call, fun = (so.least_squares, wrap(vector, 4)) if role == "both" else (so.minimize, bumpy)
        return call(fun, START, constraints=below, workers=workers, **options)

    solve(with_nan, 1)  # settles which points fail
    expected = solve(with_nan, ThreadPoolExecutor(workers))
    result = solve(lambda program, size: programs.command(program, str(size)), workers)
    assert fingerprint(result) == fingerprint(expected)


def test_a_noisy_run(programs):
    program, options = failing_at_first(bumpy, 0), {"noisy": True, "max_evals": 200}
    result = so.minimize(programs.command(program), START, **options)
    assert fingerprint(result) == fingerprint(so.minimize(with_nan(program), START, **options))


def test_workers_share_one_global_search_even_on_a_large_budget(programs):
    options = {"bounds": BOX, "seed": 1, "max_evals": 10**6, "callback": lambda x: True}
    result = so.minimize(programs.command(bumpy), workers=2, **options)
    assert fingerprint(result) == fingerprint(so.minimize(bumpy, batch=16, **options))


@pytest.mark.parametrize("solve", [so.minimize, so.least_squares])
@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("method", ["local", "global", "iterated"])
def test_a_program_that_never_works_ends_the_run(method, workers, solve, programs):
    options = {"bounds": BOX, "method": method, "workers": workers, "seed": 1}
    with pytest.raises(RuntimeError, match=r"(?s)all failed.*status 1.*no convergence") as caught:
        solve(programs.command(lambda x: None), **options)
    result = caught.value.result
    assert FIRST_FAILURES <= len(programs.calls) < FIRST_FAILURES + workers
    assert result.nfev == result.nfailed == len(programs.calls)


@pytest.mark.parametrize("solve", [so.minimize, so.least_squares])
def test_so_does_a_short_run_in_which_it_never_worked(solve, programs):
    with pytest.raises(RuntimeError, match="the first 3 evaluations all failed"):
        solve(programs.command(lambda x: None), bounds=BOX, max_evals=3)


def test_the_error_shows_what_the_program_printed_on_standard_output(tmp_path):
    command = script(tmp_path, "print('Error: mesh not found'); sys.exit(1)")
    with pytest.raises(RuntimeError, match="standard output was:\n  Error: mesh not found"):
        so.minimize(command, [0.0], max_evals=1)


def test_the_error_names_a_constraint(programs):
    below = so.Constraint(programs.command(lambda x: None), upper=0)
    with pytest.raises(RuntimeError, match=r"evaluations of constraints\[0\] all failed"):
        so.minimize(bumpy, bounds=BOX, constraints=below)


def test_quick_crashes_do_not_end_the_run_while_a_slow_success_is_under_way(programs):
    def program(x):
        if x.tobytes() != programs.calls[0].tobytes():
            return None
        wait_until(lambda: len(programs.calls) > FIRST_FAILURES)
        return 1.0

    options = {"bounds": BOX, "max_evals": 40, "batch": 20, "workers": 2, "seed": 1}
    result = so.minimize(programs.command(program), **options)
    assert (result.fun, result.nfailed) == (1, result.nfev - 2)  # a check repeats the success


def test_an_exception_from_a_python_constraint_propagates(programs):
    below = so.Constraint(lambda x: 1 / (5 - len(programs.calls)), upper=9)
    with pytest.raises(ZeroDivisionError) as caught:
        so.minimize(programs.command(bumpy), START, constraints=below)
    assert caught.value.result.nfev == 5


def test_too_few_residuals_give_one_warning(programs):
    with pytest.warns(UserWarning, match=r"fewer residuals \(2\).*Only the last line") as caught:
        so.least_squares(programs.command(lambda x: x[:2]), START, max_evals=9)
    assert len(caught) == 1


def test_a_penalty_in_place_of_the_first_residuals_is_pointed_out(monkeypatch):
    command = so.Command(["program", "{x}"])
    wrong = ProgramFailure(command.argv, "printed 3 numbers", (), is_wrong_count=True)
    monkeypatch.setattr(
        "simplexopt.command.program.evaluate",
        lambda argv, x, timeout, count: wrong if count else np.array([1e10]),
    )
    with pytest.raises(RuntimeError, match="penalty"):
        so.least_squares(command, [1.0])


def test_a_variable_that_no_function_gets_gives_a_warning(programs):
    programs.command(bumpy)
    command, options = so.Command(["program", "{x[0]}", "{x[-1]}"]), {"max_evals": 2}
    with pytest.warns(UserWarning, match=r"lacks \{x\[1\]\}\."):
        so.minimize(command, START, **options)
    so.minimize(command, bounds=[(0, 1), (2, 2), (0, 1)], **options)
    for other in (bumpy, so.Command(["program", "{x[1]}"])):
        so.minimize(command, START, constraints=so.Constraint(other, upper=9), **options)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("route", ["plain", "threads", "journal"])
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"method": "global"},
        {"integrality": [1, 0, 0]},
        {"constraints": so.Constraint(limits, upper=2.5)},
    ],
    ids=["local", "global", "whole", "constrained"],
)
def test_a_lone_nan_stands_for_all_residuals(kind, route, backend, tmp_path):
    """That is what a wrapped program gives if it fails before it has printed any."""
    options = {"bounds": BOX, "max_evals": 50, "seed": 2, "history": "all", "batch": 3}
    options |= {"backend": backend, **kind}
    program = failing_at_first(residuals, 4)
    expected = so.least_squares(with_nan(program, 4), START, **options)
    with ThreadPoolExecutor(2) as pool:
        extra = {
            "plain": {},
            "threads": {"workers": pool},
            "journal": {"checkpoint": tmp_path / "j"},
        }
        for _ in range(2):  # the second call replays the journal
            result = so.least_squares(with_nan(program), START, **options, **extra[route])
            assert fingerprint(result) == fingerprint(expected)


def test_a_lone_nan_in_one_of_many_fits():
    def fun(x, size):
        return math.nan if x[0] == 1 else np.arange(size) + x[0]

    found = so.least_squares_many(fun, [1.0], np.array([3, 5, 2]))
    assert found.x.ravel() == pytest.approx([-1, -2, -0.5]) and found.nfailed.all()
