"""Warnings about settings that have no effect."""

import sys
import warnings
from dataclasses import fields
from typing import Any

# By module and not by file, since the `__init__` of a dataclass has no file.
_NOT_THE_USER = frozenset({"simplexopt", "dataclasses", "copy", "scipy"})


def chosen(settings: Any, *names: str) -> list[str]:
    """Those of `names` that the settings have, with a value other than the default."""
    return [
        field.name
        for field in fields(settings)
        if field.name in names and getattr(settings, field.name) != field.default
    ]


def warn_of_ignored(names: list[str], reason: str) -> None:
    """Warn at the user's line, unless there are no names."""
    if not names:
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    verb = "has" if len(names) == 1 else "have"
    warnings.warn(f"{' and '.join(names)} {verb} no effect: {reason}", stacklevel=level)
