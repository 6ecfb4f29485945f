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
MOST_POINTS, MOST_NUMBERS = 2**16, 2**24  # in a round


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
        noisy: object = False,
        integrality: object = None,
        batch: object = None,
        vectorized: object = False,
        has_residuals: bool = False,
    ) -> None:
        chosen = None if method is None else read_method(method)
        vertices = getattr(chosen, "initial_simplex", None)
        vectorized = vectorized is not False and flag("vectorized", vectorized)
        self.problem = problem = Problem(
            fun, x0, args, bounds, constraints, vertices, integrality, vectorized, has_residuals
        )
        self.noisy = noisy is not False and flag("noisy", noisy)
        if chosen is None:
            chosen = default_method(problem.start is not None)
        if has_residuals:
            chosen = _for_residuals(chosen, problem, self.noisy)
        self.method: Method = chosen
        self.has_settings = isinstance(method, Method)  # and not a name, or the default
        _check_fit(chosen, problem, self.noisy)
        if problem.constraints is not None:
            has_slopes = problem.n > 0 and (problem.is_whole is None or not problem.is_whole.all())
            for member in problem.constraints.members:
                member.is_relative = chosen._linearises and has_slopes

        self.max_time = None
        if max_time is not None:
            self.max_time = number("max_time", max_time, above=0, finite=False)
        if max_evals is not None:
            self.max_evals = min(integer("max_evals", max_evals, at_least=1), UNLIMITED)
        elif self.max_time is not None and self.max_time < float("inf"):
            self.max_evals = UNLIMITED
        else:
            self.max_evals = chosen._default_budget(problem.n)
        self.has_batch = batch is not None
        self.batch = None if batch is None else _read_batch(batch, problem.size)
        if batch is None and vectorized:
            self.batch = chosen._vector_batch(problem.n, self.max_evals)
        self.target = None if target is None else number("target", target, finite=False)
        self.seed, self.has_seed = _read_seed(seed, chosen), seed is not None
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {brief(callback)}")
        self.callback = callback
        self.history = None if history is False else _read_history(history)
        if not isinstance(backend, str) or backend not in PACKAGES:
            raise unknown_name("backend", backend, PACKAGES)
        self.backend = backend


def _read_batch(batch: object, size: int) -> int:
    return integer(
        "batch", batch, at_least=1, at_most=max(1, min(MOST_POINTS, MOST_NUMBERS // size))
    )


def _for_residuals(method: Method, problem: Problem, noisy: bool) -> Method:
    if noisy:
        raise ValueError(
            "least_squares does not take noisy=True: it detects and handles noise without it. "
            "To spend the budget on averaging, give the sum of squares to so.minimize"
        )
    if problem.is_whole is not None:  # the lattice's table keeps no residuals
        return method
    from ..methods.least_squares import with_residuals

    return with_residuals(method)


def _check_fit(method: Method, problem: Problem, noisy: bool) -> None:
    if (noisy or problem.is_whole is not None) and method._is_published:
        raise ValueError(
            f"{'noisy=True' if noisy else 'integrality'} needs the method 'local' or 'global'; "
            f"{method.name!r} keeps to its paper, which has no rule for that"
        )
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
