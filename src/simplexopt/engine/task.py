"""The arguments of a run, checked."""

import os
from collections.abc import Callable
from typing import Any, Literal

from .._backends import PACKAGES
from .._names import unknown_name
from ..methods.base import Method
from ..methods.registry import default_method, read_method
from ..problem import Problem
from ..problem.checks import brief, check_memory, flag, integer, number

UNLIMITED = 2**62


class Task:
    """Everything that decides a run. `fun` is None when the values will be told."""

    def __init__(
        self,
        fun: Any,
        x0: object,
        args: object,
        bounds: object,
        constraints: object,
        method: object,
        max_evals: object,
        max_time: object,
        target: object,
        seed: object,
        callback: Callable[..., object] | None,
        history: object,
        backend: object,
    ) -> None:
        chosen = None if method is None else read_method(method)
        vertices = getattr(chosen, "initial_simplex", None)
        self.problem = problem = Problem(fun, x0, args, bounds, constraints, vertices)
        if chosen is None:
            chosen = default_method(problem.start is not None)
        self.method: Method = chosen
        self.has_settings = isinstance(method, Method)  # and not a name, or the default
        _check_fit(chosen, problem)
        if problem.constraints is not None:
            for member in problem.constraints.members:
                member.is_relative = chosen._linearises and problem.n > 0

        self.max_time = None
        if max_time is not None:
            self.max_time = number("max_time", max_time, above=0, finite=False)
        if max_evals is not None:
            self.max_evals = min(integer("max_evals", max_evals, at_least=1), UNLIMITED)
        elif self.max_time is not None and self.max_time < float("inf"):
            self.max_evals = UNLIMITED
        else:
            self.max_evals = chosen._default_budget(problem.n)
        self.target = None if target is None else number("target", target, finite=False)
        self.seed, self.has_seed = _read_seed(seed, chosen), seed is not None
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {brief(callback)}")
        self.callback = callback
        self.history = None if history is False else _read_history(history)
        if not isinstance(backend, str) or backend not in PACKAGES:
            raise unknown_name("backend", backend, PACKAGES)
        self.backend = backend


def _check_fit(method: Method, problem: Problem) -> None:
    check_memory("bounds" if problem.start is None else "x0", problem.n, method._matrices)
    if not problem.has_box:
        if method._needs_box:
            raise ValueError(
                f"method {method.name!r} needs finite bounds, of finite width, on every variable; "
                f"give them, or give x0 and a local method"
            )
        if problem.start is None:
            raise ValueError("without x0, bounds must be finite so that a start can be drawn")
    method._check(problem)


def _read_seed(seed: Any, method: Method) -> int:
    if seed is None:
        # 48 bits survive JSON readers and spreadsheets, which hold numbers as doubles.
        return int.from_bytes(os.urandom(6)) if method._is_global else 0
    if hasattr(seed, "bit_generator"):  # a numpy.random.Generator
        return int(seed.integers(2**48))
    return integer("seed", seed, at_least=0, at_most=2**64 - 1)


def _read_history(history: object) -> Literal["best", "all"] | None:
    if not isinstance(history, str):
        return "best" if flag("history", history) else None
    if history != "all":
        raise ValueError(f"history must be False, True (improvements) or 'all', got {history!r}")
    return "all"
