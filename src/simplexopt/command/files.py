"""Digests of the files that a command names, by which a checkpoint notices an edited program."""

import hashlib
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress

LARGEST_READ = 2**26  # bytes; a larger file is known by its size and its time of change


def file_digests(argv: Sequence[str]) -> dict[str, str]:
    """Return a digest of the program, and of each file that an argument names, by base name.

    An argument names a file if it is a path, or ends in one after "=", as in `--input=wing.dat`.
    """
    paths = [shutil.which(argv[0]) or argv[0]]
    for word in argv[1:]:
        paths += [word, word.partition("=")[2]]
    digests: dict[str, str] = {}
    for path in filter(os.path.isfile, paths):
        with suppress(OSError):
            name = os.path.basename(path)
            digests[name] = digests.get(name, "") + _digest(path)
    return digests


def _digest(path: str) -> str:
    status = os.stat(path)
    if status.st_size > LARGEST_READ:
        return f"{status.st_size} {status.st_mtime_ns}"
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "blake2b").hexdigest()
