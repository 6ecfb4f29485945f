"""A journal on disk: locked against other runs, and changed only at its end."""

import errno
import os
import stat
import struct
import sys
from contextlib import suppress
from weakref import WeakSet

from .._warn import warn
from ..problem.checks import brief
from ._format import CheckpointError, Contents, load, without_last_failures
from ._sync import Syncer

LOCK_AT = 2**40
"""Windows and SMB bar readers from a locked range, so there the lock is past any journal's end."""

_SMB = ("cifs", "smb3")  # Linux's names for such a mount
MOUNTS = "/proc/self/mountinfo"
_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def read_path(argument: str, path: object) -> str:
    """Check the path that was given as `argument`. It must be a regular file, or not exist."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"{argument} must be a path, got {brief(path)}")
    name = os.fsdecode(path)
    if not name:
        raise ValueError(f"{argument} must be a path, got an empty one")
    with suppress(FileNotFoundError):
        if not stat.S_ISREG(os.stat(name).st_mode):
            raise CheckpointError(f"{argument} {name!r} is not a regular file")
    return name


class JournalFile:
    """An open journal. Opening creates, locks and reads the file, and only `append` changes it."""

    def __init__(self, name: str) -> None:
        self.name = name
        try:
            self.file = open(name, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise OSError(
                error.errno, f"cannot open the checkpoint: {error.strerror}", name
            ) from None
        _open_files.add(self)
        try:
            self._lock()
            # It shares the descriptor, and so the lock. Writes go to the end wherever it has read.
            reader = open(self.file.fileno(), "rb", closefd=False)  # noqa: SIM115
            reader.seek(0)
            self.contents: Contents | None = load(reader, name)
        except BaseException:
            self.file.close()
            raise
        self.length = 0 if self.contents is None else self.contents.length
        self.ends_cleanly = False  # else the next append first cuts off any torn record
        self.syncer = Syncer(self.file.fileno(), name)

    def drop_last_failures(self) -> None:
        """Forget the failures at the journal's end. The next append cuts them off the file."""
        if self.contents is not None:
            self.contents = without_last_failures(self.contents)
            self.length = 0 if self.contents is None else self.contents.length

    def _lock(self) -> None:
        """Lock out other runs. The system drops the lock when the file closes or we die."""
        try:
            if sys.platform == "win32":
                _lock_on_windows(self.file.fileno())
            elif sys.platform == "linux" and _file_system(self.file.fileno()) in _SMB:
                _lock_on_smb(self.file.fileno())
            else:
                import fcntl

                fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _BUSY:
                raise CheckpointError(
                    f"checkpoint {self.name!r} is in use by another run; "
                    f"wait for that to end, or choose another path"
                ) from None
            warn(  # some cluster file systems are mounted without locks
                f"checkpoint {self.name!r} cannot be locked ({error.strerror}); "
                f"make sure that no other run uses it"
            )

    def append(self, records: bytes) -> None:
        """Write records after the last whole one. A failure raises OSError, with advice."""
        try:
            if not self.ends_cleanly:
                self.file.truncate(self.length)
            self.ends_cleanly = False
            written = 0
            while written < len(records):
                written += self.file.write(records[written:])
            self.length += written
            self.ends_cleanly = True
            self.syncer.note_write()
        except OSError as error:
            remedy = "make room on the disk" if error.errno in _FULL else "check the disk"
            raise OSError(
                error.errno,
                f"cannot write to the checkpoint: {error.strerror}. What it holds is safe; "
                f"{remedy}, and call again to go on",
                self.name,
            ) from None

    def close(self) -> None:
        with self.file:
            self.syncer.close()


if sys.platform == "win32":

    def _lock_on_windows(descriptor: int) -> None:
        """Lock one byte. `msvcrt.locking` has only 32-bit positions in some C libraries."""
        import ctypes
        import msvcrt
        from ctypes.wintypes import DWORD, HANDLE

        lock = ctypes.WinDLL("kernel32", use_last_error=True).LockFile
        lock.argtypes = HANDLE, DWORD, DWORD, DWORD, DWORD
        high, low = divmod(LOCK_AT, 2**32)
        if not lock(msvcrt.get_osfhandle(descriptor), low, high, 1, 0):
            raise ctypes.WinError(ctypes.get_last_error())


if sys.platform == "linux":

    def _file_system(descriptor: int) -> str | None:
        """The type of the file system that holds an open file, if Linux tells it."""
        device = os.fstat(descriptor).st_dev
        wanted = f"{os.major(device)}:{os.minor(device)}".encode()
        with suppress(OSError), open(MOUNTS, "rb") as mounts:
            for fields in map(bytes.split, mounts):
                if fields[2] == wanted:  # the type follows a lone dash
                    return fields[fields.index(b"-") + 1].decode()
        return None

    def _lock_on_smb(descriptor: int) -> None:
        """Lock one byte. `flock` would lock all of them on the server, against readers too."""
        import fcntl

        # A `struct flock`: type, origin, start, length and process id.
        request = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, LOCK_AT, 1, 0)
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)


_open_files: WeakSet[JournalFile] = WeakSet()


def _close_in_child() -> None:
    """Close the journals in a forked child, which would else hold their locks after we die."""
    for journal in _open_files:
        journal.file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
