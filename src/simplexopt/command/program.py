"""Runs a program once: starts it, waits for it, reads its value, and leaves nothing behind."""

import errno
import math
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from .._types import Array
from ..problem.checks import brief
from .arguments import fill, uses_folder
from .failure import OutputError, ProgramFailure
from .process_tree import end_programs, has_members, send_signal
from .stop import check_stops
from .streams import LONGEST_LINE, LastErrors, LastLine, start_reading
from .values import AmbiguousComma, read_numbers
from .watchdog import WATCHDOG, start_detached

if sys.platform == "win32":
    from .windows_job import CREATE_SUSPENDED, Job

POLL_SECONDS = 0.02  # between two looks at the timeout, and at the stops of the run
# After the program has exited, a child such as `tee` has this long to pass on the last output.
LINGER_SECONDS = 1.0


def evaluate(
    template: Sequence[str], x: Array, timeout: float | None, count: int | None
) -> Array | ProgramFailure:
    """Run the program at x, and return its numbers, none of which is NaN, or why there are none.

    It raises OSError if the program cannot be started, OutputError if it prints an ambiguous comma,
    and `Stopped` if the run is over. `count` is how many numbers it must print, if that is known.
    """
    check_stops()
    with ExitStack() as stack:
        folder = stack.enter_context(_scratch_folder()) if uses_folder(template) else ""
        argv, program = fill(template, x, folder), Program()
        stack.callback(program.close)
        # In a thread of its own, where Ctrl-C cannot leave the program started but unknown to us.
        with ThreadPoolExecutor(1) as starter:
            starter.submit(program.start, argv).result()
        status = program.wait(math.inf if timeout is None else timeout)
    if status != 0:
        reason = f"ran past its timeout of {timeout:g} s" if status is None else _ending(status)
        return ProgramFailure(argv, reason, program.errors.read(), output=program.output.read())
    try:
        found = _read(program.output.read(), count)
    except AmbiguousComma as error:
        raise OutputError(ProgramFailure(argv, str(error), ()).describe()) from None
    if isinstance(found, str):
        return ProgramFailure(argv, found, program.errors.read())
    if count not in (None, found.size):
        return ProgramFailure(argv, _miscount(found.size, count), program.errors.read(), True)
    return found


@contextmanager
def _scratch_folder() -> Iterator[str]:
    """Make an empty folder. The watchdog knows of it until it has been removed."""
    WATCHDOG.start()
    scratch = TemporaryDirectory(prefix="simplexopt-", ignore_cleanup_errors=True)
    try:
        with scratch as folder:
            WATCHDOG.watch(folder)
            yield folder
    finally:
        WATCHDOG.forget(scratch.name)


def _read(line: str, count: int | None) -> Array | str:
    """Return the numbers on the last line, or else what the program did instead."""
    if not line:
        return "printed nothing on its standard output"
    if len(line) > LONGEST_LINE:
        return f"printed a last line of more than {LONGEST_LINE:,} characters"
    numbers = read_numbers(line, count)
    if numbers is None:
        return f"printed {brief(line)} on its last line, which must hold only numbers"
    return "printed NaN" if any(map(math.isnan, numbers)) else np.array(numbers)


def _miscount(found: int, expected: int | None) -> str:
    numbers = "1 number" if found == 1 else f"{found:,} numbers"
    return f"printed {numbers} on its last line, instead of {expected:,}"


def _ending(status: int) -> str:
    if status > 0:
        return f"exited with status {status}"
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name}"
    return f"was killed by signal {-status}"


class Program:
    """One process, and the threads that read its output."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.output, self.errors = LastLine(), LastErrors()
        self.readers: list[threading.Thread] = []
        self.kill_group: Callable[[], None] = lambda: None
        self.lock, self.is_closed = threading.Lock(), False  # after Ctrl-C, `close` may come first

    def start(self, argv: list[str]) -> None:
        with self.lock:
            if not self.is_closed:
                self._start(argv)

    def _start(self, argv: list[str]) -> None:
        WATCHDOG.start()
        try:
            self.process = process = self._spawn(argv)
        except OSError as error:
            text = f"cannot start the program {argv[0]!r}: {error.strerror}"
            raise type(error)(text + _advice(argv[0], error)) from error
        WATCHDOG.watch(process.pid)
        assert process.stdout is not None and process.stderr is not None
        self.readers.append(start_reading(process.stdout, self.output.add))
        self.readers.append(start_reading(process.stderr, self.errors.add))

    def _spawn(self, argv: list[str]) -> "subprocess.Popen[bytes]":
        """Start the process in a group of its own, which is a job object on Windows."""
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        if sys.platform == "win32":
            process = start_detached(argv, CREATE_SUSPENDED, **streams)
            self.kill_group = Job(process).close
        else:
            process = start_detached(argv, **streams)
            self.kill_group = partial(send_signal, [-process.pid], signal.SIGKILL)
        return process

    def wait(self, timeout: float) -> int | None:
        """Wait for the program and its output. Return its exit status, or None at the timeout."""
        assert self.process is not None
        deadline = perf_counter() + timeout
        while self.process.poll() is None:
            check_stops()
            if perf_counter() >= deadline:
                return None
            if self._wait_for_output():  # waiting for the process alone would poll, and be late
                with suppress(subprocess.TimeoutExpired):
                    self.process.wait(POLL_SECONDS)
        deadline = perf_counter() + LINGER_SECONDS
        while not self._wait_for_output() and perf_counter() < deadline:
            check_stops()
        return self.process.returncode

    def _wait_for_output(self) -> bool:
        """Wait briefly, and return whether both pipes have been read to their ends."""
        for reader in self.readers:
            reader.join(POLL_SECONDS)
            if reader.is_alive():
                return False
        return True

    def close(self) -> None:
        """End the program if it still runs, and whatever it has left running."""
        with self.lock:
            process, self.is_closed = self.process, True
        if process is None:
            return
        has_exited = process.poll() is not None
        try:
            if not has_exited or has_members(process.pid):
                end_programs([process.pid])
        finally:  # also if a second Ctrl-C cuts that short
            self.kill_group()
            with suppress(OSError):
                process.kill()
            WATCHDOG.forget(process.pid)
        process.wait()
        if has_exited and self.readers:  # on a busy machine, its last line may still be in the pipe
            self.readers[0].join(LINGER_SECONDS)
        self._wait_for_output()


def _advice(program: str, error: OSError) -> str:
    """What to do about a program that cannot be started, as the end of a message."""
    is_file = os.path.isfile(program)
    if isinstance(error, FileNotFoundError):
        if is_file and not os.path.dirname(program):
            return f". For the file in this folder, write {os.path.join('.', program)!r}"
        if is_file:
            return ". Its #! line names a missing interpreter, or has a Windows line end"
        if re.match(r"\w+=", program):
            return ". There is no shell; to set a variable, put the program env before it"
        if program.startswith("~") or "$" in program:
            return ". There is no shell to expand ~ or $, so write the whole path"
        if " " in program:
            return ". There is no shell, so each argument must be an item of its own"
    elif is_file and error.errno in (errno.EACCES, errno.ENOEXEC):
        other_way = "" if sys.platform == "win32" else ", or give it a #! line and chmod +x"
        return f". If it is a script, put its interpreter before it{other_way}"
    return ""
