"""However an evaluation or a run ends, no program and none of its children is left running."""

import _thread
import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from command_support import PATIENCE, posix_only, script, wait_until

import simplexopt as so
from simplexopt.command import process_tree, program, stop
from simplexopt.command.watchdog import WATCHDOG

# It ignores SIGTERM, and has three children: a plain one, one in a session of its own, and one in
# a process group of its own whose parent has exited. Each writes down its id, and then they hang.
# Windows has neither sessions nor fork, so there the parent of the last child is a new process.
HANGS = """
    import signal
    signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def hang():
        open(os.path.join(sys.argv[1], str(os.getpid())), "w").close()
        time.sleep(600)
        os._exit(0)

    if os.name == "nt":
        import subprocess
        start = lambda role: subprocess.Popen([*sys.orig_argv, role])
        if sys.argv[-1] == "parent":
            start("child"), os._exit(0)
        if sys.argv[-1] == "child":
            hang()
    open(os.path.join(sys.argv[1], "..", "folder"), "w").write(sys.argv[2])
    if os.name == "nt":
        start("child"), start("child"), start("parent").wait(), hang()
    if not os.fork():
        hang()
    if not os.fork():
        os.setsid(), hang()
    if not (parent := os.fork()):
        os.setpgid(0, 0)
        os._exit(0) if os.fork() else hang()
    os.waitpid(parent, 0)
    hang()
"""


def is_running(pid):
    if sys.platform != "win32":
        return bool(process_tree.family([pid]))
    import _winapi

    with suppress(OSError):  # there is no such process
        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
        state = _winapi.WaitForSingleObject(handle, 0)
        _winapi.CloseHandle(handle)
        return state == _winapi.WAIT_TIMEOUT
    return False


class Hanging:
    def __init__(self, folder):
        self.folder, self.ids = folder, folder / "ids"
        self.ids.mkdir()

    def command(self, timeout=None):
        return script(self.folder, HANGS, self.ids, "{dir}", "{x}", timeout=timeout)

    def pids(self):
        return [int(path.name) for path in self.ids.iterdir()]

    def has_started(self, copies=1):
        return len(self.pids()) >= 4 * copies

    def assert_ends(self):
        assert self.has_started()
        wait_until(lambda: not any(map(is_running, self.pids())))
        wait_until(lambda: not Path((self.folder / "folder").read_text()).exists())


@pytest.fixture
def hanging(tmp_path):
    return Hanging(tmp_path)


@pytest.fixture
def clock(monkeypatch):
    """Makes time stand still, and then jump by an hour once a condition holds."""
    from simplexopt.engine.commands import dispatch as commands
    from simplexopt.engine.parallel import dispatch

    def jump_when(condition):
        for module in (program, stop, commands, dispatch):
            monkeypatch.setattr(module, "perf_counter", lambda: 3600.0 * condition())

    return jump_when


def test_a_timeout(hanging, clock):
    clock(hanging.has_started)
    with pytest.warns(UserWarning, match="ran past its timeout of 60 s"):
        assert math.isnan(hanging.command(timeout=60)([0.0]))
    hanging.assert_ends()


def test_a_run_goes_on_after_a_timeout(tmp_path, clock):
    clock((tmp_path / "hung").exists)
    code = "sys.argv[2] == '1' and (open(sys.argv[1], 'w'), time.sleep(600)); print(sys.argv[2])"
    command = script(tmp_path, code, tmp_path / "hung", "{x}", timeout=60)
    result = so.minimize(command, [1.0], max_evals=3)
    assert (result.nfev, result.nfailed) == (3, 1) and "timeout of 60 s" in result.message


@pytest.mark.parametrize(("method", "workers"), [("local", 1), ("global", 2), ("iterated", 2)])
def test_max_time(method, workers, hanging, clock):
    clock(lambda: hanging.has_started(workers))
    options = {"bounds": [(0, 1)], "method": method, "workers": workers, "max_evals": 100}
    result = so.minimize(hanging.command(), max_time=60, **options)
    assert (result.status, result.nfev, result.nfailed) == (so.Status.MAX_TIME, 0, 0)
    hanging.assert_ends()


@pytest.mark.parametrize("route", ["serial", "workers", "wrapped", "nested"])
def test_ctrl_c(route, hanging):
    def press():
        wait_until(hanging.has_started if route == "serial" else lambda: hanging.has_started(2))
        _thread.interrupt_main()

    command = hanging.command()
    with ThreadPoolExecutor(2) as threads, ThreadPoolExecutor(1) as keyboard:
        fun, workers = {
            "serial": (command, 1),
            "workers": (command, 2),
            "wrapped": (lambda x: -command(x), threads),
            "nested": (lambda x: so.minimize(command, x, workers=2).fun, threads),
        }[route]
        keyboard.submit(press)
        with pytest.raises(KeyboardInterrupt) as caught:
            so.minimize(fun, bounds=[(0, 1)], max_evals=100, workers=workers)
        hanging.assert_ends()
    assert caught.value.result.nfailed == 0


@pytest.mark.parametrize("forks", [False, pytest.param(True, marks=[pytest.mark.slow, posix_only])])
def test_the_death_of_our_own_process(forks, hanging):
    code = f"""
import os, sys, simplexopt as so
from simplexopt import Command
if {forks}:  # a child that outlives us must not keep the watchdog waiting
    Command(["echo", "{{x}}"])([1])
    if not os.fork():
        sys.stdin.read(), os._exit(0)
so.minimize({hanging.command()!r}, [0.0])
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as owner:
        try:
            wait_until(hanging.has_started)
        finally:
            owner.kill()
        hanging.assert_ends()


@posix_only
def test_a_program_is_asked_to_end_before_it_is_killed(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(process_tree, "GRACE_SECONDS", PATIENCE)
    clock((tmp_path / "ready").exists)
    code = """
        import signal
        signal.signal(signal.SIGTERM, lambda *_: sys.exit("asked to end"))
        open(sys.argv[1], "w"), time.sleep(600)
    """
    with pytest.warns(UserWarning, match="asked to end"):
        script(tmp_path, code, tmp_path / "ready", timeout=60)([0.0])


@posix_only
def test_a_child_that_is_left_behind_may_finish_the_output_and_is_then_ended(tmp_path, clock):
    clock((tmp_path / "child").exists)
    code = """
        parent = os.getpid()
        if not os.fork():
            while os.getppid() == parent:
                time.sleep(0.001)
            print(os.getpid(), flush=True), time.sleep(0.1)
            open(sys.argv[1], "w"), time.sleep(600)
    """
    child = int(script(tmp_path, code, tmp_path / "child")([0.0]))
    wait_until(lambda: not is_running(child))


@posix_only
def test_a_child_in_a_process_group_of_its_own_is_ended_too(tmp_path):
    code = """
        if not (child := os.fork()):
            os.close(1), os.close(2), time.sleep(600)
        os.setpgid(child, child), print(child)
    """
    child = int(script(tmp_path, code)([0.0]))
    wait_until(lambda: not is_running(child))


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_worker_processes_leave_no_files_when_their_group_gets_a_signal(name, hanging):
    (temporary := hanging.folder / "tmp").mkdir()
    code = f"""
import signal, simplexopt as so
from simplexopt import Command
signal.signal(signal.SIGINT, signal.default_int_handler)
command = {hanging.command()!r}
so.minimize(lambda x: -command(x), bounds=[(0, 1)], max_evals=100, workers=2)
"""
    options = {"env": os.environ | {"TMPDIR": str(temporary)}, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], start_new_session=True, **options) as owner:
        try:
            wait_until(lambda: hanging.has_started(2))
        finally:
            os.killpg(owner.pid, getattr(signal, name))
    hanging.assert_ends()
    wait_until(lambda: not any(temporary.iterdir()))


def test_a_run_leaves_no_watchdog_and_replaces_one_that_was_killed(tmp_path):
    command = script(tmp_path, "print(1)")
    command([0.0])
    (first := WATCHDOG.process).kill(), first.wait()
    command([0.0])
    assert (second := WATCHDOG.process).poll() is None
    so.minimize(command, [0.0], max_evals=1)
    assert second.poll() is not None and WATCHDOG.process is None


@posix_only
def test_ps_lists_processes_as_proc_does():
    listed = list(process_tree._from_ps())
    if not listed:
        pytest.skip("needs ps")
    assert (os.getpid(), os.getppid(), os.getsid(0)) in listed
