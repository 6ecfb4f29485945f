"""`Result.nfailed` counts the evaluations that gave NaN, however the run is driven."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from engine_support import BOX, START, Counted, Crash, bumpy
from support import ALL_METHODS, BACKENDS, Recorder

import simplexopt as so


def holed(x):
    """NaN at about one point in five, at every scale."""
    return math.nan if int(abs(sum(x.tolist())) * 1e9) % 5 == 1 else bumpy(x)


def assert_counts(result, values):
    assert result.nfev == len(values)
    assert result.nfailed == np.isnan(values).sum() > 0
    assert type(result.nfailed) is int


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_method(method, backend):
    fun, options = Recorder(holed), {"method": method, "backend": backend, "seed": 1}
    assert_counts(so.minimize(fun, START, bounds=BOX, max_evals=150, **options), fun.values)


@pytest.mark.parametrize(
    "options",
    [{"noisy": True}, {"integrality": [1, 0, 0]}, {"batch": 4}, {"method": "iterated"}, {}],
    ids=str,
)
@pytest.mark.parametrize("threads", [0, 2])
def test_kinds_of_run(options, threads):
    fun = Recorder(holed)
    with ThreadPoolExecutor(2) as pool:
        workers = pool if threads else 1
        result = so.minimize(fun, bounds=BOX, max_evals=300, seed=1, workers=workers, **options)
    assert_counts(result, fun.values)


def test_a_vectorized_function():
    fun = Recorder(lambda points: np.array([holed(x) for x in points]))
    result = so.minimize(fun, bounds=BOX, max_evals=200, seed=1, vectorized=True)
    assert_counts(result, np.concatenate(fun.values))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_fit_and_a_constraint(backend):
    options = {"bounds": BOX, "max_evals": 100, "seed": 1, "backend": backend}
    fun = Recorder(holed)
    assert_counts(so.least_squares(lambda x: [fun(x), 1.0], **options), fun.values)
    fun, limit = Recorder(bumpy), so.Constraint(holed, upper=3)
    result = so.minimize(fun, constraints=limit, **options)
    assert_counts(result, [holed(x) for x in fun.points])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("method", ["nelder-mead", "local"])
def test_neither_an_exception_nor_infinity_is_counted(method, backend):
    fun = Counted(lambda x: math.inf if x[0] > -1.15 else bumpy(x), crash=20)
    with pytest.raises(Crash) as caught:
        so.minimize(fun, START, method=method, backend=backend)
    assert caught.value.result.nfailed == 0
    assert "nfailed" not in repr(caught.value.result)


def test_a_resumed_run_counts_the_recorded_failures(tmp_path):
    path = tmp_path / "run.journal"
    for budget in (60, 120):
        result = so.minimize(holed, bounds=BOX, max_evals=budget, seed=1, checkpoint=path)
        assert_counts(result, so.checkpoint.read(path).fun)


def test_ask_and_tell_in_the_middle_of_a_round():
    optimizer, told = so.Optimizer(bounds=BOX, batch=4, max_evals=40, seed=1), []
    while not optimizer.done:
        for x in optimizer.ask_batch()[::-1]:
            told.append(holed(x) if told else math.nan)
            optimizer.tell(x, told[-1])
            assert_counts(optimizer.result, told)
    assert_counts(pickle.loads(pickle.dumps(optimizer)).result, told)


@pytest.mark.parametrize("vectorized", [False, True])
def test_many_problems(vectorized):
    def fun(x, shift):
        return holed(x + shift) if x.ndim == 1 else np.array([holed(y) for y in x + shift])

    shifts = np.linspace(0, 1, 12).reshape(4, 3)
    with ThreadPoolExecutor(2) as pool:
        found = so.minimize_many(
            fun, START, shifts, max_evals=80, vectorized=vectorized, workers=pool
        )
    singles = [so.minimize(fun, START, args=(row,), max_evals=80).nfailed for row in shifts]
    assert found.nfailed.tolist() == [one.nfailed for one in found] == singles
    assert pickle.loads(pickle.dumps(found))[1:].nfailed.tolist() == singles[1:] and any(singles)


@pytest.mark.parametrize("method", ["global", "iterated"])
@pytest.mark.parametrize("route", ["plain", "threads", "journal"])
def test_the_progress_line_and_the_result_show_it(method, route, tmp_path, capsys):
    with ThreadPoolExecutor(2) as pool:
        extra = {
            "plain": {},
            "threads": {"workers": pool},
            "journal": {"checkpoint": tmp_path / "j"},
        }
        result = so.minimize(
            holed, bounds=BOX, method=method, max_evals=100, seed=1, progress=True, **extra[route]
        )
    assert f"evaluations, {result.nfailed} failed, best" in capsys.readouterr().err.splitlines()[-1]
    assert f"nfailed: {result.nfailed}" in repr(result) and "nfailed" in result._repr_html_()
    assert result.to_dict()["nfailed"] == result.nfailed
