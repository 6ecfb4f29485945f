import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import connection, get_context

import numpy as np
import pytest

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
