"""Looking problems up and calling them, with good and bad input."""

import copy
import ctypes
import dataclasses
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from simplexopt import benchmarks
from simplexopt._core import functions
from simplexopt._names import unknown_name

OBJECTIVE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, *[ctypes.c_void_p] * 2)
CONSTRAINTS = ctypes.CFUNCTYPE(None, ctypes.c_int, *[ctypes.c_void_p] * 3)


@pytest.fixture(params=["native", "reference"])
def backend(request):
    return request.param


def test_pedroso_has_the_sizes_of_the_report():
    sizes = {name: benchmarks.get(name).n for name in benchmarks.names("pedroso")}
    assert len(sizes) == 11
    assert {k: n for k, n in sizes.items() if n != 10} == {"crescent": 2, "luus": 3, "polygon": 20}


@pytest.mark.parametrize("name", benchmarks.names())
def test_the_facts_fit_the_size(name):
    for n in (None, *functions.sizes(name)[:3]):
        problem = benchmarks.get(name, n)
        assert problem.bounds or problem.x0 is not None
        assert problem.bounds is None or np.shape(problem.bounds) == (problem.n, 2)
        assert problem.x0 is None or problem.x0.shape == (problem.n,)
        assert all(value > problem.optimum for value in problem.local_minima)
    problem = benchmarks.get(name)
    assert problem.published_optimum == pytest.approx(problem.optimum, rel=0.02)


def test_an_optimum_is_not_claimed_at_another_size():
    for name in (
        "shekel",
        "michalewicz",
        "langerman",
        "keane",
        "polygon",
        "penalty-1",
        "penalty-2",
    ):
        problem = benchmarks.get(name, 6)
        assert (problem.optimum, problem.published_optimum) == (None, None)


def test_a_batch_is_its_points_in_turn(backend):
    problem = benchmarks.get("polygon", 10, backend=backend)
    points = np.random.default_rng(0).random((5, 10))
    assert problem(points).tolist() == [problem(x) for x in points]
    rows = [problem.constraint_values(x).tolist() for x in points]
    assert problem.constraint_values(points).tolist() == rows
    assert problem(points[:0]).shape == (0,)
    assert problem.constraint_values(points[:0]).shape == (0, problem.n_constraints)


def test_a_long_batch_has_no_seams():
    x = np.arange(600_000.0)
    assert np.array_equal(benchmarks.get("sphere", 1)(x[:, None]), x * x)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_ctrl_c_stops_a_long_batch():
    points = np.ones((2_000_000, 3))
    interruptions = []

    def interrupt(*_):
        # Without checks inside the loop, every tick of the batch would arrive as one.
        interruptions.append(None)
        if len(interruptions) == 3:
            raise KeyboardInterrupt

    problem = benchmarks.get("gulf-research")
    previous = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
            problem(points)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_no_constraints_give_an_empty_array(backend):
    problem = benchmarks.get("sphere", 2, backend=backend)
    assert problem.constraint_values([1, 2]).shape == (0,)
    assert problem.constraint_values(np.ones((3, 2))).shape == (3, 0)


@pytest.mark.parametrize(
    "x",
    [
        [1, 2, 3],
        (1.0, 2.0, 3.0),
        np.array([1, 2, 3], dtype=np.float32),
        np.array([1, 2, 3], dtype=">f8"),
        np.array([1.0, 9, 2, 9, 3])[::2],
        np.array([3.0, 2, 1])[::-1],
        np.frombuffer(b"\0" + np.array([1.0, 2, 3]).tobytes(), offset=1),
    ],
    ids=["ints", "tuple", "float32", "big-endian", "strided", "reversed", "unaligned"],
)
def test_any_real_sequence_is_a_point(x, backend):
    value = benchmarks.get("quartic", 3, backend=backend)(x)
    assert type(value) is float
    assert value == 276


def test_a_number_is_a_point_of_one_variable(backend):
    assert benchmarks.get("sphere", 1, backend=backend)(3) == 9


def test_a_batch_may_be_in_fortran_order(backend):
    points = np.asfortranarray([[1.0, 2], [3, 4]])
    assert benchmarks.get("sphere", 2, backend=backend)(points).tolist() == [5, 25]


@pytest.mark.parametrize(
    ("x", "error"),
    [
        (np.zeros(2), ValueError),
        (np.zeros(4), ValueError),
        (np.zeros((3, 1)), ValueError),
        (np.zeros((1, 1, 3)), ValueError),
        (np.array(1.0), ValueError),
        ([], ValueError),
        ([[1, 2, 3], [1]], ValueError),
        (np.zeros(3, dtype=complex), TypeError),
        (["1", "2", "3"], TypeError),
        ([1, None, 3], TypeError),
        (None, TypeError),
    ],
)
def test_a_bad_point_is_refused(x, error, backend):
    problem = benchmarks.get("luus", backend=backend)
    for call in (problem, problem.constraint_values):
        with pytest.raises(error, match=r"^x must"):
            call(x)


@pytest.mark.parametrize(
    ("name", "n", "error", "message"),
    [
        ("sphere", 0, ValueError, "n must be from 1 to 1,000,000 for sphere, got 0"),
        ("sphere", 10**30, ValueError, "1,000,000"),
        ("rosenbrock", 1, ValueError, "from 2"),
        ("shekel", 11, ValueError, "from 1 to 10 "),
        ("luus", 4, ValueError, "n must be 3 for luus"),
        ("polygon", 21, ValueError, "a multiple of 2 from 4 to 1,000"),
        ("extended-powell", 6, ValueError, "a multiple of 4"),
        ("sphere", 2.0, TypeError, "n must be an integer"),
        ("sphere", True, TypeError, "n must be an integer"),
        ("Rosenbrok", None, ValueError, "unknown problem 'Rosenbrok'; did you mean 'rosenbrock'"),
        (["sphere"], None, ValueError, "unknown problem"),
    ],
)
def test_a_bad_name_or_size_is_refused(name, n, error, message, backend):
    with pytest.raises(error, match=message):
        benchmarks.get(name, n, backend=backend)


def test_a_bad_suite_or_back_end_is_refused():
    with pytest.raises(ValueError, match="did you mean 'mgh'"):
        benchmarks.names("MGH")
    with pytest.raises(ValueError, match="choose from 'native', 'reference'"):
        benchmarks.get("sphere", backend="gpu")


def test_an_unknown_name_stays_one_short_plain_line():
    for given in ("\x1b[2J\n" * 10_000, np.zeros((50, 50))):
        message = str(unknown_name("problem", given, benchmarks.names()))
        assert message.isprintable()
        assert len(message) < 400


@pytest.mark.parametrize("name", ["polygon", "penalty-2", "shekel", "griewank"])
def test_the_largest_size_works(name):
    problem = benchmarks.get(name, np.int64(functions.sizes(name)[-1]))
    x = np.full(problem.n, 0.5)
    assert np.isfinite(problem(x))
    assert np.isfinite(problem.constraint_values(x)).all()


def test_the_compiled_module_checks_its_own_input():
    with pytest.raises(ValueError, match="not defined"):
        functions.Function("shekel", 11)
    with pytest.raises(ValueError, match="shape"):
        functions.Function("luus", 3).values(np.zeros((2, 2)))


def test_problems_are_values(backend):
    problem = benchmarks.get("keane", 3, backend=backend)
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert {twin} == {problem}
        assert twin([1, 2, 3]) == problem([1, 2, 3])
        assert (twin._native is None) == (backend == "reference")
    assert problem != benchmarks.get("keane", 4, backend=backend)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.n = 1000
    with pytest.raises(ValueError, match="read-only"):
        benchmarks.get("wood").x0[0] = 1


@pytest.mark.parametrize("n", range(4, 24, 2))
def test_the_addresses_are_the_functions_and_write_only_their_values(n):
    problem = benchmarks.get("polygon", n)
    objective, constraints, data = problem._native
    x = np.random.default_rng(0).random(n)
    out = np.full(problem.n_constraints + 8, 7.0)
    CONSTRAINTS(constraints)(n, x.ctypes.data, out[4:].ctypes.data, data)
    assert out.tolist() == [7] * 4 + problem.constraint_values(x).tolist() + [7] * 4
    assert OBJECTIVE(objective)(n, x.ctypes.data, data) == problem(x)


def test_threads_get_the_serial_values():
    problem = benchmarks.get("polygon")
    batches = np.random.default_rng(0).random((8, 2000, 20))
    with ThreadPoolExecutor(4) as pool:
        parallel = list(pool.map(problem.constraint_values, batches))
    assert np.array_equal(parallel, [problem.constraint_values(batch) for batch in batches])
