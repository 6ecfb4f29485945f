"""The two back ends, whose modules are imported when first wanted."""

from functools import cache
from importlib import import_module
from typing import Any

PACKAGES = {"native": "simplexopt._core", "reference": "simplexopt.reference"}


class Backend:
    """`backend.NelderMead` is the class of that name in the package's `nelder_mead` module."""

    def __init__(self, package: str) -> None:
        self._package = package

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        module = "".join(f"_{c.lower()}" if c.isupper() else c for c in name).lstrip("_")
        found = getattr(import_module(f"{self._package}.{module}"), name)
        setattr(self, name, found)
        return found


@cache
def load_backend(name: str) -> Backend:
    return Backend(PACKAGES[name])
