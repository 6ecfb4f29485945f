"""What is known about Python's own modules and the numerical libraries."""

import builtins
import functools
import sys
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from ..symbol import FUNCTIONS

NUMERICAL = frozenset({"numpy", "scipy", "pandas", "xarray", "simplexopt"})
"""Their results depend on their arguments alone, but for their random numbers and their files."""
LIBRARIES = NUMERICAL | sys.stdlib_module_names
"""Their inner state, such as a cache, is not watched. Any other package counts as the user's."""
COMPUTING = NUMERICAL | {
    *("builtins", "math", "cmath", "operator", "itertools", "functools", "collections"),
    *("bisect", "heapq", "decimal", "struct", "abc", "contextvars", "sre", "re", "types"),
}
"""Their compiled functions may be called, but for a few built-in ones that `calls` names."""

_BUILTINS = """abs all any bool complex dict divmod enumerate float int isinstance len list map max
    min pow range reversed round slice sum tuple zip AssertionError TypeError ValueError"""
PLAIN_BUILTINS = frozenset(_BUILTINS.split())
_MAKERS = "arange array asarray empty errstate eye finfo full identity ndarray ones zeros"
_PLAIN_OBJECTS = {id(getattr(np, name)) for name in _MAKERS.split()}
_PLAIN_OBJECTS |= {id(getattr(builtins, name)) for name in PLAIN_BUILTINS}
_PLAIN_MODULES = frozenset({"numpy", "numpy.linalg", "math", "cmath", "scipy.special", "numba"})
_IMPURE_NAMES = frozenset({"random", "tofile", "dump", "ctypes"})  # NumPy's, or an array's


def package_of(module: object) -> str:
    """The top package of a module's name. That of `_operator` is `operator`."""
    package = module.partition(".")[0] if isinstance(module, str) else ""
    return package.lstrip("_") if package in sys.stdlib_module_names else package


@functools.lru_cache(maxsize=1024)
def is_library(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in LIBRARIES


def is_installed(code: CodeType) -> bool:
    """Whether this code belongs to an installed package."""
    return "-packages" in code.co_filename


def is_library_ufunc(ufunc: np.ufunc) -> bool:
    """Whether a ufunc is NumPy's or SciPy's. Another one, such as numba's, may keep state."""
    name = ufunc.__name__
    if vars(np).get(name) is ufunc:
        return True
    return getattr(sys.modules.get("scipy.special._ufuncs"), name, None) is ufunc or (
        getattr(sys.modules.get("scipy.special"), name, None) is ufunc
    )


def is_plain(item: Any) -> bool:
    """Whether this is one of the functions and classes that are known only to compute."""
    if type(item) is np.ufunc:
        return is_library_ufunc(item)
    if type(item) is type(np.sum):
        return item in FUNCTIONS
    if type(item) is type and (item.__module__, item.__name__) == ("numba.misc.special", "prange"):
        return True
    return id(item) in _PLAIN_OBJECTS or (type(item) is type and issubclass(item, np.number))


def has_plain_names(names: frozenset[str]) -> bool:
    """Whether none of these attributes leads from NumPy or an array to more than computing."""
    return names.isdisjoint(_IMPURE_NAMES) and not any(name.startswith("_") for name in names)


@functools.lru_cache(maxsize=256)
def is_plain_module(module: ModuleType, names: frozenset[str]) -> bool:
    """Whether this is a numerical module, whose attributes with these names only compute."""
    if module.__name__ not in _PLAIN_MODULES:
        return False
    if module.__name__ in ("math", "cmath"):
        return True
    return all(
        item is None
        or type(item) is float
        or is_plain(item)
        or (item is np.linalg and (module is item or is_plain_module(item, names)))
        for item in map(vars(module).get, names)
    )
