"""Workers and Dask change no result of `so.fit`, and an exception keeps the finished curves."""

import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from curve_cases import NOISE, START, T, assert_same, decay, decays, opaque_decay

import simplexopt as so
from simplexopt.curves import call, data, job

Y = decays((4, 5))
OPTIONS = {"sigma": NOISE + T / 100, "fixed": {"offset": np.linspace(0.45, 0.55, 5)}}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(data, "BLOCK_VALUES", 3 * T.size)
    monkeypatch.setattr(call, "LEAST_SHARED_VALUES", 0)
    monkeypatch.setattr(job, "FIRST_COMPILED_VALUES", 1)


@pytest.mark.parametrize("model", [decay, opaque_decay])
def test_workers_change_no_result(model):
    expected = so.fit(model, T, Y, START, **OPTIONS)
    with ThreadPoolExecutor(3) as threads:
        for workers in (2, threads):
            fit = so.fit(model, T, Y, START, workers=workers, **OPTIONS)
            assert_same(fit, expected)
            assert fit.message == expected.message


def test_a_global_search_does_not_depend_on_the_workers_or_the_other_curves():
    options = {
        "bounds": {"amplitude": (0, 9), "tau": (0.1, 9)},
        "fixed": {"offset": 0.5},
        "seed": 3,
    }
    with ThreadPoolExecutor(2) as threads:
        fit = so.fit(decay, T, Y[0, :3], workers=threads, **options)
    assert_same(fit[2], so.fit(decay, T, Y[0, 2], **options))


def test_a_model_that_cannot_reach_a_process_is_refused_with_advice():
    lock = threading.Lock()

    def locked(t, amplitude, tau, offset):
        with lock:
            return opaque_decay(t, amplitude, tau, offset)

    with pytest.raises(TypeError, match=r"model that can be pickled.*ThreadPoolExecutor"):
        so.fit(locked, T, Y, START, workers=2)


def failing(how):
    """A model that fails at the curve whose `mark` is 1, and the arguments to fit it with."""

    def model(t, amplitude, tau, offset, mark):
        if float(mark) == 1:
            if how == "interrupt":
                os.kill(os.getpid(), signal.SIGINT) if os.name == "posix" else signal.raise_signal(
                    2
                )
            else:
                raise ZeroDivisionError("from the model")
        return opaque_decay(t, amplitude, tau, offset)

    return model, {"fixed": {"mark": np.arange(20).reshape(4, 5) == 17}}


def assert_keeps_finished_curves(partial):
    is_finished = partial.status != so.Status.INTERRUPTED
    assert is_finished.any() and not is_finished[3, 2] and not partial.success[3, 2]
    expected = so.fit(opaque_decay, T, Y, START).params["tau"]
    np.testing.assert_equal(partial.params["tau"][is_finished], expected[is_finished])
    assert "INTERRUPTED" in repr(partial)


@pytest.mark.parametrize("workers", [1, 2, "threads"])
def test_an_exception_keeps_the_finished_curves(workers):
    model, options = failing("raise")
    with ThreadPoolExecutor(2) as threads, pytest.raises(ZeroDivisionError) as caught:
        so.fit(model, T, Y, START, workers=threads if workers == "threads" else workers, **options)
    assert_keeps_finished_curves(caught.value.result)


def test_ctrl_c_keeps_the_finished_curves():
    model, options = failing("interrupt")
    with pytest.raises(KeyboardInterrupt) as caught:
        so.fit(model, T, Y, START, **options)
    assert_keeps_finished_curves(caught.value.result)


def test_progress_counts_the_curves(capsys):
    so.fit(decay, T, Y, START, progress=True)
    assert "20/20 curves" in capsys.readouterr().err


@pytest.fixture
def da():
    return pytest.importorskip("dask.array")


@pytest.mark.parametrize("chunks", [(3, 2, -1), (-1, -1, 7), -1])
@pytest.mark.parametrize("scheduler", ["threads", "sync"])
def test_a_dask_array_gives_the_same_fit(chunks, scheduler, da):
    import dask

    y = np.ma.masked_greater(Y, 3.5)
    x, sigma = T * np.linspace(1, 1.1, 4)[:, None, None], NOISE + 0 * Y[:1]
    options = {"axis": -1, "fixed": OPTIONS["fixed"]}
    lazy = da.from_array(y, chunks, asarray=False)
    with dask.config.set(scheduler=scheduler):
        fit = so.fit(decay, x, lazy, START, sigma=da.from_array(sigma, 2), **options)
    expected = so.fit(decay, x, y, START, sigma=sigma, **options)
    assert_same(fit, expected)
    for index in (..., (1, 2), expected.params["tau"] > 1.6):
        np.testing.assert_equal(fit[index].residuals(), expected[index].residuals())
    assert_same(pickle.loads(pickle.dumps(fit)), expected)


def test_each_chunk_is_computed_once(da):
    sizes = []
    lazy = da.from_array(Y, (3, 5, -1)).map_blocks(lambda a: sizes.append(len(a)) or a, meta=Y[:0])
    assert so.fit(decay, T, lazy, START).success.all() and sorted(sizes) == [1, 3]


def test_one_curve_may_be_a_dask_array(da):
    fit = so.fit(decay, da.from_array(T, 5), da.from_array(Y[0, 0], 5), START)
    assert_same(fit, so.fit(decay, T, Y[0, 0], START))


def test_a_negative_count_in_any_chunk_is_refused_before_any_call(da):
    counts = np.ones(Y.shape)
    counts[3, 4, 2] = -1
    with pytest.raises(ValueError, match=r"y\[3, 4, 2\] is -1"):
        so.fit(lambda t, a: 1 / 0, T, da.from_array(counts, 2), [1], loss="poisson")


def test_an_exception_in_a_chunk_keeps_the_finished_curves(da):
    model, options = failing("raise")
    with pytest.raises(ZeroDivisionError) as caught:
        so.fit(model, T, da.from_array(Y, (2, 5, -1)), START, **options)
    assert_keeps_finished_curves(caught.value.result)


@pytest.mark.slow
def test_a_cluster_fits_each_chunk_where_it_is_computed(da):
    distributed, xr = pytest.importorskip("distributed"), pytest.importorskip("xarray")
    here, computed_here = os.getpid(), []

    def load(chunk):
        computed_here.append(chunk.shape)  # a worker appends to its own copy
        return chunk

    def model(t, amplitude, tau, offset):
        return opaque_decay(t, amplitude, tau, offset) + (os.getpid() == here)

    lazy = da.from_array(Y, (2, 2, -1)).map_blocks(load, meta=Y[:0])
    stack = xr.DataArray(lazy, {"time": T}, ("row", "column", "time"))
    expected = so.fit(opaque_decay, T, Y, START, **OPTIONS)
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        fit = so.fit(model, stack.time, stack, START, **OPTIONS)
        assert_same(fit, expected)
        assert fit.to_xarray()["tau"].dims == ("row", "column") and not computed_here
        assert_same(so.fit(model, T, Y, START, workers=client, **OPTIONS), expected)
        assert_same(so.fit(decay, T, lazy, START, workers=client), so.fit(decay, T, Y, START))
        broken, options = failing("raise")
        with pytest.raises(ZeroDivisionError) as caught:
            so.fit(broken, T, lazy.rechunk(-1), START, **options)
        assert_keeps_finished_curves(caught.value.result)
