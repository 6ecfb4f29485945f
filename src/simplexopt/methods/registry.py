"""Methods by name. A method's module is imported when it is first wanted."""

from functools import cache
from importlib import import_module
from typing import Any

from .._names import unknown_name
from ..problem.checks import brief
from .base import Method

# name: (module, class, settings)
METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "local": ("local", "Local", {}),
    "global": ("global_search", "Global", {}),
    "nelder-mead": ("nelder_mead", "NelderMead", {}),
    "random-start": ("random_start", "RandomStart", {}),
    "iterated": ("iterated", "Iterated", {}),
    "escape": ("escape", "Escape", {}),
    "escape-random": ("escape", "Escape", {"random_steps": True}),
    "tabu": ("tabu", "Tabu", {}),
    "non-tabu": ("non_tabu", "NonTabu", {}),
    "non-stagnated": ("non_stagnated", "NonStagnated", {}),
    "augmented-simplex": ("augmented_simplex", "AugmentedSimplex", {}),
    "adaptive-simplex": ("adaptive_simplex", "AdaptiveSimplex", {}),
}


@cache
def _named(name: str) -> Method:
    module, class_name, settings = METHODS[name]
    method: Method = getattr(import_module(f".{module}", __package__), class_name)(**settings)
    return method


def default_method(has_start: bool) -> Method:
    return _named("local" if has_start else "global")


def read_method(method: object, argument: str = "method") -> Method:
    if isinstance(method, str):
        name = method.lower()  # SciPy's users write "Nelder-Mead"
        if name not in METHODS:
            raise unknown_name(argument, method, METHODS)
        return _named(name)
    if isinstance(method, Method):
        return method
    hint = "; call the class to make one" if isinstance(method, type) else ""
    raise TypeError(f"{argument} must be a name or a settings object, got {brief(method)}{hint}")
