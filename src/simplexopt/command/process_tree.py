"""Finds and ends a program together with the processes that it has started.

This file imports only the standard library, since `watchdog` also runs it as a script.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

GRACE_SECONDS = 0.1  # between SIGTERM and SIGKILL, in which a launcher can pass the signal on
POLL_SECONDS = 0.005
PROC_FILE = "/proc/self/stat"  # only Linux has it


class Entry(NamedTuple):
    """One running process."""

    pid: int
    parent: int
    session: int


class ProcessTable:
    """Lists the running processes. Threads that ask at the same time share one listing."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.listed_at = 0.0
        self.entries: list[Entry] = []

    def read(self) -> list[Entry]:
        asked_at = time.monotonic()
        with self.lock:
            if self.listed_at <= asked_at:
                began = time.monotonic()
                self.entries = list(_from_proc() if os.path.exists(PROC_FILE) else _from_ps())
                self.listed_at = began
            return self.entries


PROCESSES = ProcessTable()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=PROCESSES.reset)  # another thread may hold the lock


def family(roots: Collection[int]) -> list[int]:
    """The running processes among `roots`, in the sessions that they lead, or descended from those.

    The session holds a child whose parent has exited. Descent holds one that has left the session.
    """
    found, children = [], dict[int, list[int]]()
    for pid, parent, session in PROCESSES.read():
        if pid in roots or session in roots:
            found.append(pid)
        else:
            children.setdefault(parent, []).append(pid)
    for pid in found:
        found.extend(children.pop(pid, []))
    return found


def has_members(session: int) -> bool:
    """Whether a process is left in the session of a program that has exited.

    Every evaluation asks this, so on Linux it avoids reading a file for each process.
    """
    if sys.platform == "win32":
        return False
    if not os.path.exists(PROC_FILE):
        return bool(family([session]))
    for name in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            if os.getsid(int(name)) == session:
                return True
    return False


def is_watchdog(pid: int) -> bool:
    """Whether a process runs this file as a script."""
    with suppress(OSError):
        if os.path.exists(PROC_FILE):
            with open(f"/proc/{pid}/cmdline", "rb") as file:
                return os.fsencode(__file__) in file.read()
        found = subprocess.run(["ps", "-ww", "-o", "args=", "-p", str(pid)], capture_output=True)
        return os.fsencode(__file__) in found.stdout
    return False


def end_programs(programs: Collection[int]) -> None:
    """End programs that were each started in a new session, and all their children."""
    if sys.platform == "win32":  # there `windows_job` ends them
        return
    left = family(programs)
    groups = [-pid for pid in programs]  # these work even where processes cannot be listed
    send_signal(left or groups, signal.SIGTERM)
    deadline = time.monotonic() + GRACE_SECONDS
    while (left := family({*programs, *left})) and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
    send_signal([*groups, *left], signal.SIGKILL)


def send_signal(pids: Iterable[int], number: int) -> None:
    """Signal each process that still exists. A negative id stands for a process group."""
    for pid in pids:
        with suppress(OSError):
            os.kill(pid, number)


def _from_proc() -> Iterator[Entry]:
    for name in filter(str.isdigit, os.listdir("/proc")):
        # The process may have ended meanwhile.
        with suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb", buffering=0) as file:
            # The fields are the id, the name in parentheses, and then these.
            state, parent, _group, session = file.read(1024).rpartition(b")")[2].split()[:4]
            if state != b"Z":
                yield Entry(int(name), int(parent), int(session))


def _from_ps() -> Iterator[Entry]:
    """The processes on a system without Linux's /proc, such as macOS."""
    columns = ["-o", "pid=", "-o", "ppid=", "-o", "state="]
    try:
        table = subprocess.run(["ps", "-A", *columns], capture_output=True).stdout
    except OSError:
        table = b""
    for line in table.splitlines():
        with suppress(OSError, ValueError):
            pid, parent, state = line.split()
            if not state.startswith(b"Z"):
                session = 0 if sys.platform == "win32" else os.getsid(int(pid))
                yield Entry(int(pid), int(parent), session)


def _watch() -> None:
    """Follow the lines that `watchdog` writes. When they end, clean up whatever is left."""
    items: set[int | str] = set()
    for line in sys.stdin:
        with suppress(ValueError):  # the writer died within this line
            item, is_there = json.loads(line)
            (items.add if is_there else items.discard)(item)
    if programs := {item for item in items if isinstance(item, int)}:
        end_programs(programs)
        time.sleep(GRACE_SECONDS)  # until they have let go of their files
    for item in items:
        if isinstance(item, str):
            shutil.rmtree(item, ignore_errors=True)


if __name__ == "__main__":
    _watch()
