"""A Windows job object, which holds a program and every process that it starts.

Windows ends them all when the job's last handle is closed, and so also when this process dies.
"""

import ctypes
import subprocess
import sys
from ctypes import wintypes

assert sys.platform == "win32"  # tells type checkers to skip this file elsewhere

# Constants of the Windows API.
CREATE_SUSPENDED = 0x4
EXTENDED_LIMIT_INFORMATION = 9
LIMIT_BREAKAWAY_OK = 0x800  # else a program that asks to start a daemon would get an error
LIMIT_KILL_ON_JOB_CLOSE = 0x2000

_kernel32, _ntdll = ctypes.WinDLL("kernel32"), ctypes.WinDLL("ntdll")
_kernel32.CreateJobObjectW.restype = wintypes.HANDLE


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class Job:
    """Takes in a process that was started with CREATE_SUSPENDED, and then lets it run.

    So no child can start outside the job. If Windows refuses the job, the program still runs.
    """

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.handle = wintypes.HANDLE(_kernel32.CreateJobObjectW(None, None))
        limits = _Limits(flags=LIMIT_KILL_ON_JOB_CLOSE | LIMIT_BREAKAWAY_OK)
        _kernel32.SetInformationJobObject(
            self.handle, EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        )
        program = wintypes.HANDLE(int(process._handle))  # type: ignore[attr-defined]
        _kernel32.AssignProcessToJobObject(self.handle, program)
        _ntdll.NtResumeProcess(program)  # `Popen` has closed the handle that ResumeThread needs

    def close(self) -> None:
        """End every process in the job."""
        _kernel32.CloseHandle(self.handle)
