import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import connection, get_context
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import simplexopt as so
from simplexopt.engine.parallel import process, transport
from simplexopt.engine.parallel.pools import MAX_WORKERS, count_workers, is_serial, open_pool


@pytest.mark.parametrize("workers", [0, -2, 1.5, float("nan"), MAX_WORKERS + 1])
def test_a_bad_number_is_refused(workers):
    with pytest.raises(ValueError, match="workers"):
        count_workers(workers)


@pytest.mark.parametrize("workers", [None, True, "2", map, ThreadPoolExecutor])
def test_a_bad_type_is_refused(workers):
    with pytest.raises(TypeError, match="workers"):
        count_workers(workers)


def test_counts():
    assert count_workers(np.int64(3)) == 3
    assert 1 <= count_workers(-1) <= os.cpu_count()
    assert is_serial(1)
    assert not is_serial(2)
    with ThreadPoolExecutor(1) as executor:
        assert count_workers(executor) == 1
        assert not is_serial(executor)


def test_native_work_stays_in_this_process():
    with open_pool(2, native=True) as pool:
        assert pool.shares_memory
        assert pool.submit(os.getpid).result() == os.getpid()


def test_processes_take_lambdas_and_are_kept_for_the_next_run_in_that_folder(monkeypatch, tmp_path):
    with open_pool(2, native=False) as first:
        future = first.submit(lambda: os.getpid())
        first.wait([future], 60)
        assert first.outcome(future) != os.getpid()
    with open_pool(2, native=False) as second, open_pool(2, native=False) as nested:
        assert first.processes[0] in second.processes
        assert not set(nested.processes) & set(second.processes)
    monkeypatch.chdir(tmp_path)
    with open_pool(2, native=False) as elsewhere:
        assert first.processes[0] not in elsewhere.processes


def test_leaving_kills_busy_processes():
    with open_pool(2, native=False) as pool:
        pool.submit(time.sleep, 600)
        sentinel = pool.processes[0].worker.sentinel
    assert connection.wait([sentinel], 60)


def test_a_borrowed_executor_takes_lambdas_and_stays_open():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor:
        with open_pool(executor, native=True) as pool:
            assert pool.submit(lambda v: v + 1, 1).result() == 2
        assert executor.submit(abs, -1).result() == 1


ORPHAN = """
import os, signal, time
from simplexopt.engine.parallel.pools import open_pool

def work():
    os.getppid = lambda parent=os.getppid(): parent  # as on Windows
    print("working", flush=True)
    time.sleep(600)

signal.signal(signal.SIGINT, lambda *_: None)
with open_pool(1, native=False) as pool:
    future = pool.submit(work)
    while hasattr(os, "killpg") and not future.done():
        os.killpg(0, signal.SIGINT)
        time.sleep(0.01)
    pool.wait([future], 600)
"""


def test_a_process_ignores_ctrl_c_from_its_start_and_dies_with_its_parent(tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", ORPHAN], env=environment, text=True, start_new_session=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE,
    ) as parent:  # fmt: skip
        line = parent.stdout.readline()
        parent.kill()
        errors = parent.communicate(timeout=60)[1]  # the pipes close once the worker has gone
    assert line == "working\n"
    assert "KeyboardInterrupt" not in errors
    assert not list(tmp_path.glob("simplexopt-*"))


def test_windows_is_never_asked_to_wait_for_too_many_handles(monkeypatch):
    def wait(pipes, _seconds):
        if len(pipes) > 63:
            raise ValueError("need at most 63 handles")
        return [pipe for pipe in pipes if pipe in ready]

    def busy(k):
        worker = SimpleNamespace(is_alive=lambda: True)
        return SimpleNamespace(is_busy=True, worker=worker, pipe=k, _receive=lambda: done.append(k))

    monkeypatch.setattr(connection, "wait", wait)
    for ready in ([3, 199], []):
        done = []
        process.collect(map(busy, range(200)), 0.002)
        assert done == ready


@pytest.mark.skipif(sys.platform != "linux", reason="a slim container is Linux")
def test_a_busy_worker_and_its_child_die_without_other_programs(monkeypatch, tmp_path):
    def work(path):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        (path / "new").write_text(str(child.pid))
        (path / "new").rename(path / "pid")
        child.wait()

    def is_alive(pid):
        with suppress(OSError):
            return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
        return False

    with open_pool(1, native=False) as pool:
        pool.submit(work, tmp_path)
        while not (tmp_path / "pid").exists():
            time.sleep(0.01)
        pids = pool.processes[0].worker.pid, (tmp_path / "pid").read_text()
        monkeypatch.setenv("PATH", str(tmp_path))
    for _ in range(3000):
        if not any(map(is_alive, pids)):
            return
        time.sleep(0.01)
    pytest.fail("the processes live on")


CUBE = np.arange(120.0).reshape(4, 5, 6)


@pytest.mark.parametrize(
    "view",
    [
        CUBE.T[2:4],
        CUBE.T[:1],
        CUBE[::-1, :, ::2],
        CUBE[:, 1:3],
        CUBE[0, :, 0],
        np.broadcast_to(CUBE[0, 0], (3, 6)),
        np.ma.masked_greater(CUBE, 50).T[2:4],
    ],
)
def test_an_array_reaches_a_worker_with_its_layout(view):
    def layout(array):
        steps = np.where(np.array(array.shape) > 1, array.strides, 0)
        is_unit = abs(steps) == array.itemsize
        return [*np.argsort(abs(steps)), *np.sign(steps), *is_unit, array[0].flags.forc]

    copy = pickle.loads(transport.dumps(view))
    assert type(copy) is type(view) and copy.tolist() == view.tolist()
    assert layout(copy) == layout(view)


@pytest.mark.parametrize("method", ["iterated", "local", None])
def test_large_args_reach_each_process_once(method, monkeypatch):
    def fun(x, *args):
        return ((x - args[-1][0]) ** 2).sum()

    def send(pipe, message, original=process._send):
        sizes.append(len(message))
        original(pipe, message)

    sizes, args = [], (np.ones(100_000),)
    monkeypatch.setattr(process, "_send", send)
    monkeypatch.setattr("simplexopt.engine.parallel.dispatch.ROUND_TRIP_SECONDS", 0)
    if method is None:
        found = so.minimize_many(fun, [0, 0], range(30), args=args, workers=2)
    else:
        options = {"method": method, "max_evals": 400, "seed": 1, "workers": 2}
        found = so.minimize(fun, [0, 0], args=args, bounds=[(-2, 2)] * 2, **options)
    assert np.allclose(found.x, 1, atol=0.01)
    assert len(sizes) > 4 and 1 <= sum(sizes) // args[0].nbytes <= 2
