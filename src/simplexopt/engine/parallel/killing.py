"""Kills a worker process, and the processes that user code has started in it."""

import signal
import sys
from contextlib import suppress
from shutil import which
from typing import Any

from ...command.process_tree import family, send_signal


def kill_process_tree(worker: Any) -> None:
    """Kill a loky process and its descendants, and wait for it.

    loky finds descendants with psutil, `taskkill` or `pgrep`. A slim Linux container has none of
    these, and loky then fails before it has killed anything.
    """
    from loky.backend import utils

    if sys.platform == "win32" or getattr(utils, "psutil", None) is not None or which("pgrep"):
        with suppress(Exception):  # the worker must die even if its descendants cannot be listed
            utils.kill_process_tree(worker)
    if sys.platform != "win32" and worker.is_alive():
        send_signal([worker.pid, *family([worker.pid])], signal.SIGKILL)
    worker.join()
