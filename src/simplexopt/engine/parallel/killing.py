"""Kills a worker process, and the processes that user code has started in it."""

import signal
import sys
from contextlib import suppress
from typing import Any

from ...command.process_tree import family, is_watchdog, send_signal


def kill_process_tree(worker: Any) -> None:
    """Kill a loky process and its descendants, and wait for it.

    The watchdog of a `Command` is spared, except on Windows. It removes the programs' folders when
    it sees the worker die, and then exits.
    """
    if sys.platform == "win32":
        from loky.backend import utils

        with suppress(Exception):
            utils.kill_process_tree(worker)
    elif worker.is_alive():
        others = [pid for pid in family([worker.pid]) if not is_watchdog(pid)]
        send_signal([worker.pid, *others], signal.SIGKILL)
    worker.join()
