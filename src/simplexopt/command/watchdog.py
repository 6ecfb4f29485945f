"""A small process that ends our programs if this process dies, even by SIGKILL.

It reads a pipe that only this process can write to, so it sees the pipe close when we die. Each
line is `[item, true]` when a program starts or a folder is made, and `[item, false]` when it is
gone. An item is the program's id or the folder's path. The reading side is in `process_tree`.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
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
        self.items: set[int | str] = set()

    def start(self) -> None:
        """Start the process ahead of `watch`, so that an item is unknown to it only briefly."""
        with self.lock:
            self._start()

    def watch(self, item: int | str) -> None:
        """Have a program ended, or a folder removed, if we die before `forget` is called."""
        with self.lock:
            self._start()  # another thread may have retired it
            self.items.add(item)
            self._write(item, True)

    def forget(self, item: int | str) -> None:
        with self.lock:
            self.items.discard(item)
            self._write(item, False)

    def retire(self) -> None:
        """End the watchdog's process, unless a program is still running."""
        with self.lock:
            if not self.items:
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
        for item in self.items:  # those of a watchdog that was killed
            self._write(item, True)

    def _end(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            with process:  # closes the pipe, and waits
                process.kill()

    def _write(self, item: int | str, is_there: bool) -> None:
        if self.process is not None and self.process.stdin is not None:
            with suppress(OSError):  # it was killed, and the next program starts another
                self.process.stdin.write(json.dumps([item, is_there]).encode() + b"\n")

    def reset_in_child(self) -> None:
        """Forget the parent's watchdog in a forked child, which would keep its pipe open."""
        if self.process is not None and self.process.stdin is not None:
            self.process.stdin.close()
            self.process.poll()  # finds that it is not our child, so that `Popen` does not warn
        self.lock, self.process, self.items = threading.Lock(), None, set()


WATCHDOG = Watchdog()
atexit.register(WATCHDOG.retire)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=WATCHDOG.reset_in_child)
