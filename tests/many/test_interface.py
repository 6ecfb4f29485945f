"""Data, results, bad input, exceptions and memory."""

import ctypes
import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest

import simplexopt as so

CENTRES = np.random.default_rng(0).normal(size=(40, 2))


def distance(x, centre):
    return ((x - centre) ** 2).sum(axis=-1)


def never(*_):
    pytest.fail("the function was called")


both_routes = pytest.mark.parametrize("vectorized", [False, True])


@both_routes
def test_tuples_and_args(vectorized):
    weights = np.arange(1, 41)

    def packed(x, row, floor):
        centre, weight = row
        return weight * (distance(x, centre) + floor)

    def spread(x, centre, weight, floor):
        return packed(x, (centre, weight), floor)

    for fun in (packed, spread):
        found = so.minimize_many(fun, [0, 0], (CENTRES, weights), args=2.0, vectorized=vectorized)
        assert found.success.all()
        np.testing.assert_allclose(found.x, CENTRES, atol=1e-6)
        np.testing.assert_allclose(found.fun, 2 * weights)


@both_routes
def test_layouts_of_data(vectorized, tmp_path):
    expected = so.minimize_many(distance, [0, 0], CENTRES[:8])
    np.save(tmp_path / "data.npy", CENTRES[:8])
    mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
    for data in (mapped, np.asfortranarray(mapped), mapped.tolist(), np.ma.array(CENTRES[:8])):
        found = so.minimize_many(distance, np.zeros((8, 2), int), data, vectorized=vectorized)
        assert found.x.tobytes() == expected.x.tobytes()


def test_each_problem_may_have_its_own_number_of_residuals():
    samples = [np.arange(count, dtype=float) for count in (3, 9, 2, 9, 30, 3)]
    found = so.least_squares_many(lambda x, sample: sample - x, 0.5, samples)
    for result, sample in zip(found, samples, strict=True):
        single = so.least_squares(lambda x, sample: sample - x, 0.5, args=(sample,))
        assert (result.fun, result.nfev) == (single.fun, single.nfev)
    lengths = iter([3, 4])
    with pytest.raises(ValueError, match="returned 3 values at first, and then 4"):
        so.least_squares_many(lambda x, _: np.ones(next(lengths)), 0.5, samples)


def test_a_c_callback_into_python_gets_its_row_too():
    vector = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, vector, ctypes.c_void_p)
    def scalar(_n, x, row):
        return (x[0] - ctypes.cast(row, vector)[1]) ** 2

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, vector, ctypes.c_int, vector, ctypes.c_void_p)
    def residuals(_n, x, m, out, rows):
        centre, count = ctypes.cast(rows, ctypes.POINTER(vector))[:2]
        for j in range(m):
            out[j] = x[0] - centre[1]
        return int(count[0])

    for found in (
        so.minimize_many(scalar, 0, CENTRES[:3], workers=2),
        so.least_squares_many(residuals, 0, (CENTRES[:3], [2.0, 5.0, 1.0])),
    ):
        np.testing.assert_allclose(found.x[:, 0], CENTRES[:3, 1], atol=1e-7)


@both_routes
def test_nan_spoils_no_other_row(vectorized):
    data, starts = CENTRES[:6].copy(), np.zeros((6, 2))
    data[2], starts[0, 1], starts[5] = np.nan, np.nan, np.inf
    found = so.least_squares_many(np.subtract, starts, data, vectorized=vectorized)
    assert found.success.tolist() == [False, True, False, True, True, False]
    assert (found.status[~found.success] == so.Status.NOT_FINITE).all()
    assert found.nfev[0] == 0 and "x0" in found[0].message and "x0" not in found[2].message
    np.testing.assert_allclose(found.x[found.success], data[found.success])


def test_results():
    found = so.minimize_many(distance, [0, 0], CENTRES, method="nelder-mead", max_evals=150, seed=3)
    single = so.minimize(
        distance, [0, 0], args=(CENTRES[-1],), method="nelder-mead", max_evals=150, seed=3
    )
    assert len(found) == 40 and found[-1].to_dict() == single.to_dict()
    failed = found[~found.success]
    assert 0 < len(failed) < 40 and {result.status for result in failed} == {so.Status.MAX_EVALS}
    assert f"{len(failed)} MAX_EVALS" in repr(found)
    assert pickle.loads(pickle.dumps(found))[[3, 1]].x.tolist() == found.x[3:0:-2].tolist()
    for index in (40, (0, 1)):
        with pytest.raises(IndexError):
            found[index]


@both_routes
def test_no_problems(vectorized):
    found = so.minimize_many(never, np.empty((0, 2)), CENTRES[:0], vectorized=vectorized)
    assert found.x.shape == (0, 2) and list(found) == [] and "problems: 0" in repr(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": np.zeros((39, 2))}, "x0 has 39 rows, but data has 40"),
        ({"x0": np.zeros((40, 2, 1))}, "x0 must have shape"),
        ({"x0": [0, np.nan]}, "x0 must be finite"),
        ({"x0": None}, "x0"),
        ({"data": (CENTRES, CENTRES[1:])}, r"data\[1\] has 39 rows"),
        ({"data": ()}, "data is an empty tuple"),
        ({"data": 3.0}, "data must be an array"),
        ({"data": {"y": CENTRES}}, "give a tuple"),
        ({"fun": lambda x: never()}, r"fun must take \(x, row, \*args\)"),
        ({"fun": None}, "fun"),
        ({"fun": so.benchmarks.get("rosenbrock", 2)}, "fun must be a function of x and a row"),
        ({"bounds": [(0, 1)]}, "bounds has 1 pairs"),
        ({"constraints": so.Constraint(None, 0)}, "needs a function"),
        ({"method": "global", "bounds": [(0, 1)] * 2}, "method must be a local one"),
        ({"method": so.Local(initial_simplex=np.eye(3, 2))}, "initial_simplex"),
        ({"method": so.Local(step=1), "x0": np.eye(40, 2, -38) * 1e20}, "step is too small"),
        ({"max_evals": 0}, "max_evals"),
        ({"workers": 0}, "workers"),
        ({"progress": "yes"}, "progress"),
        ({"vectorized": 1}, "vectorized"),
    ],
)
def test_bad_input_is_refused_before_any_call(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        so.minimize_many(**{"fun": never, "x0": [0, 0], "data": CENTRES} | changes)


def test_a_function_of_columns_is_refused():
    with pytest.raises(ValueError, match="takes a row for each point"):
        so.minimize_many(lambda x, _: (x * x).sum(axis=0), [1, 1], CENTRES[:2], vectorized=True)


def test_one_call_a_round_for_a_block_that_is_refilled():
    data, calls = np.tile(CENTRES, (100, 1)), []

    def residuals(x, rows):
        assert ((x >= -1) & (x <= 1)).all()
        calls.append((x, x.copy()))
        found = x - rows
        rows[:] = np.nan  # it is the function's own
        return found

    found = so.least_squares_many(residuals, [0, 0], data, bounds=[(-1, 1)] * 2, vectorized=True)
    sizes = [len(x) for x, _ in calls]
    np.testing.assert_allclose(found.x, data.clip(-1, 1), atol=1e-7)
    assert sum(sizes) == found.nfev.sum() and np.median(sizes) == max(sizes) < len(data) / 4
    assert all((kept == copy).all() for kept, copy in calls)


@both_routes
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_keeps_the_finished_rows(vectorized, kind, monkeypatch):
    monkeypatch.setattr("simplexopt.many.solver.block_size", lambda *_: 4)

    def fragile(x, centre):
        if ((centre == CENTRES[20]) & (x != 0)).any():
            raise kind
        return distance(x, centre)

    with pytest.raises(kind) as caught:
        so.minimize_many(fragile, [0, 0], CENTRES, vectorized=vectorized)
    found = caught.value.result
    assert found.success.sum() >= 17 and (found.status[20:] == so.Status.INTERRUPTED).all()
    np.testing.assert_allclose(found.x[found.success], CENTRES[found.success], atol=1e-6)
    assert found.fun[20] == distance(0, CENTRES[20]) and np.isnan(found.x[30]).all()
    if kind is ZeroDivisionError and not vectorized:
        assert "problem 20" in caught.value.__notes__[0]


@both_routes
def test_ctrl_c_reaches_a_long_step(vectorized):
    timer = threading.Timer(0.02, signal.raise_signal, [signal.SIGINT])
    calls = []

    def fun(x, _):
        calls.append(None)
        if len(calls) == 1:
            timer.start()
        return np.abs(x).sum(axis=-1)

    with pytest.raises(KeyboardInterrupt) as caught:
        so.minimize_many(fun, np.ones(600), CENTRES[:2], max_evals=1e5, vectorized=vectorized)
    assert (caught.value.result.status == so.Status.INTERRUPTED).all()


def test_progress_counts_problems(capsys):
    so.minimize_many(distance, [0, 0], CENTRES, progress=True)
    assert "40/40 problems, took" in capsys.readouterr().err


def test_memory_is_the_output_and_a_block():
    def beyond_the_output(count):
        data, starts = np.ones((count, 2)), np.zeros((count, 2))
        tracemalloc.start()
        found = so.least_squares_many(np.subtract, starts, data, vectorized=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sum(getattr(item, "nbytes", 0) for item in vars(found).values())

    beyond_the_output(1)
    assert beyond_the_output(22_000) - beyond_the_output(2_000) < 20_000  # a byte for each
