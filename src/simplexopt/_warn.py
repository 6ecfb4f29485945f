"""Warnings that point at the user's code."""

import sys
import warnings

# By module and not by file, since the `__init__` of a dataclass has no file.
_NOT_THE_USER = frozenset({"simplexopt", "contextlib", "dataclasses", "copy", "scipy"})


def warn(message: str) -> None:
    """Warn at the line of the user's call, however deep in the package this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
