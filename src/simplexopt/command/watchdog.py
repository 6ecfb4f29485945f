"""A small process that ends our programs if this process dies, even by SIGKILL.

It reads a pipe that only this process can write to, so it sees the pipe close when we die. Each
line is `[pid, folder]` when a program starts, and `[pid, null]` when it has ended. The reading side
is in `process_tree`.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from . import process_tree


def start_detached(argv: list[str], flags: int = 0, **streams: Any) -> "subprocess.Popen[bytes]":
    """Start a process that the terminal's Ctrl-C does not reach. `flags` are for Windows."""
    if sys.platform == "win32":
        flags |= subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(argv, bufsize=0, start_new_session=True, creationflags=flags, **streams)


class Watchdog:
    """This process's side. The watchdog's process starts when it is first needed."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None
        self.folders: dict[int, str] = {}  # by the id of each running program

    def watch(
        self, start: Callable[[], "subprocess.Popen[bytes]"], folder: str
    ) -> "subprocess.Popen[bytes]":
        """Call `start` to start a program, and have that program watched until `forget`."""
        with self.lock:
            self._start()
            program = start()
            self.folders[program.pid] = folder
            self._write(program.pid, folder)
        return program

    def forget(self, pid: int) -> None:
        with self.lock:
            self.folders.pop(pid, None)
            self._write(pid, None)

    def retire(self) -> None:
        """End the watchdog's process, unless a program is still running."""
        with self.lock:
            if not self.folders:
                self._end()

    def _start(self) -> None:
        if self.process is not None and self.process.poll() is None:
            return
        self._end()
        if getattr(sys, "frozen", False) or not sys.executable:
            return  # the executable is an application, and cannot run a script
        self.process = start_detached(
            [sys.executable, "-I", "-S", process_tree.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for pid, folder in self.folders.items():  # those of a watchdog that was killed
            self._write(pid, folder)

    def _end(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            with process:  # closes the pipe, and waits
                process.kill()

    def _write(self, pid: int, folder: str | None) -> None:
        if self.process is not None and self.process.stdin is not None:
            with suppress(OSError):  # it was killed, and the next program starts another
                self.process.stdin.write(json.dumps([pid, folder]).encode() + b"\n")

    def reset_in_child(self) -> None:
        """Forget the parent's watchdog in a forked child, which would keep its pipe open."""
        if self.process is not None and self.process.stdin is not None:
            self.process.stdin.close()
            self.process.poll()  # finds that it is not our child, so that `Popen` does not warn
        self.lock, self.process, self.folders = threading.Lock(), None, {}


WATCHDOG = Watchdog()
atexit.register(WATCHDOG.retire)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=WATCHDOG.reset_in_child)
