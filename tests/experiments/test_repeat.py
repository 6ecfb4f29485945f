import ctypes
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import Recorder, fingerprint, sphere

import simplexopt as so
from simplexopt.experiments import Runs, repeat

BOX = [(-2, 2)] * 2
SHORT = {"bounds": BOX, "method": "iterated", "max_evals": 200}


def ended_at(fun, violation=0.0):
    return so.Result(np.zeros(2), fun, violation, True, so.Status.CONVERGED, "", 1, 1, "any", 0)


def test_each_run_is_minimize_with_the_next_seed():
    runs = repeat(sphere, runs=4, seed=7, workers=1, **SHORT)
    alone = [so.minimize(sphere, seed=seed, **SHORT) for seed in range(7, 11)]
    assert list(map(fingerprint, runs)) == list(map(fingerprint, alone))
    assert runs.x.shape == (4, 2)
    assert runs.fun.tolist() == [result.fun for result in alone]
    assert runs[1:3].nfev.tolist() == [result.nfev for result in alone[1:3]]


@pytest.mark.parametrize("fun", [so.benchmarks.get("ackley", 2), lambda x: abs(x - 1).sum()])
def test_results_do_not_depend_on_the_workers(fun):
    def points(workers):
        return list(map(fingerprint, repeat(fun, runs=9, workers=workers, history=True, **SHORT)))

    with ThreadPoolExecutor(3) as threads:
        assert points(1) == points(2) == points(threads)


def test_compiled_code_stays_in_this_process():
    prototype = ctypes.CFUNCTYPE(
        ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
    )
    fun = prototype(lambda n, x, data: x[0] ** 2 + x[1] ** 2)
    shared, alone = (repeat(fun, runs=3, workers=workers, **SHORT) for workers in (2, 1))
    assert shared.fun.tolist() == alone.fun.tolist()


def test_batches_keep_their_order():
    with ThreadPoolExecutor(2) as threads:
        runs = repeat(sphere, runs=301, workers=threads, **{**SHORT, "max_evals": 1})
    assert [result.seed for result in runs] == list(range(301))


def test_an_error_in_a_worker_arrives_with_its_best_point():
    def fails_near_zero(x):
        if x @ x < 1e-3:
            raise KeyError("too close")
        return x @ x

    with pytest.raises(KeyError, match="too close") as caught:
        repeat(fails_near_zero, runs=4, workers=2, **SHORT)
    assert caught.value.result.fun >= 1e-3


def test_statistics_leave_out_infeasible_runs():
    runs = Runs([ended_at(3.0), ended_at(-9.0, violation=0.5), ended_at(1.0), ended_at(2.0)])
    assert (runs.best.fun, runs.mean, runs.std) == (1.0, 2.0, 1.0)
    assert runs.success_rate(2.0) == 0.5
    assert "3 feasible" in repr(pickle.loads(pickle.dumps(runs)))
    assert math.isnan(runs[1:2].mean) and math.isnan(runs[:1].std)
    assert Runs([ended_at(math.nan), ended_at(5.0)]).best.fun == 5.0


def test_the_mean_curve_starts_once_every_run_is_feasible():
    def with_history(*rows):
        result = ended_at(0.0)
        result.history = so.History(np.array(rows, dtype=float))
        return result

    runs = Runs(
        [
            with_history([1, 8, 0, 0], [2, 9, 0, 0], [5, 2, 0, 0]),
            with_history([1, -50, 1, 0], [3, 4, 0, 0]),
        ]
    )
    np.testing.assert_array_equal(runs.mean_curve([1, 2, 3, 4, 5, 99]), [np.nan] * 2 + [6, 6, 3, 3])
    with pytest.raises(ValueError, match="history=True"):
        Runs([ended_at(0.0)]).mean_curve([1])


def test_progress_counts_the_runs_on_standard_error(capsys):
    repeat(sphere, runs=3, workers=1, progress=True, **SHORT)
    printed = capsys.readouterr()
    assert "3/3" in printed.err and not printed.out


@pytest.mark.parametrize(
    "bad",
    [
        {"runs": 0},
        {"runs": None},
        {"runs": 10**12},
        {"seed": -1},
        {"workers": 0},
        {"workers": "two"},
        {"progress": "yes"},
        {"checkpoint": "one-file"},
        {"max_evals": 0},
    ],
    ids=str,
)
def test_bad_input_is_named_before_any_evaluation(bad):
    fun = Recorder(sphere)
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        repeat(fun, **{**SHORT, "workers": 1, **bad})
    assert not fun.points
