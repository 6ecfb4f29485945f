"""`Task`: the arguments of a run, after they have been checked and given their defaults."""

import os
from collections.abc import Callable
from typing import Any, Literal

from .._backends import PACKAGES
from .._names import unknown_name
from ..methods.base import Method
from ..methods.registry import read_method
from ..problem import Problem
from ..problem.checks import brief, flag, integer, number
from .combinations import check_commands, choose_method

UNLIMITED = 2**62  # the budget that stands for no limit; it fits the core's 64-bit counts
MOST_POINTS, MOST_NUMBERS = 2**16, 2**24  # the largest round, in points and in their coordinates


class Task:
    """Everything that decides a run, from the arguments of `minimize`.

    `fun` is None when the values will be told. With `has_residuals` it returns a vector.
    """

    def __init__(
        self,
        fun: Any,
        x0: object = None,
        *,
        args: object = (),
        bounds: object = None,
        constraints: object = (),
        method: object = None,
        max_evals: object = None,
        max_time: object = None,
        target: object = None,
        seed: object = None,
        callback: Callable[..., object] | None = None,
        history: object = False,
        backend: object = "native",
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
        self.has_commands = check_commands(problem)
        self.noisy = noisy is not False and flag("noisy", noisy)
        self.method = chosen = choose_method(chosen, problem, self.noisy)
        self.has_settings = isinstance(method, Method)  # the user gave an object, and not a name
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
        self.seed, self.has_seed = read_seed(seed, chosen._is_global), seed is not None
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


def read_seed(seed: Any, draws: bool) -> int:
    """Check `seed`. None gives a new seed if `draws`, and otherwise 0."""
    if seed is None:
        # 48 bits survive JSON readers and spreadsheets, which hold numbers as doubles.
        return int.from_bytes(os.urandom(6)) if draws else 0
    if hasattr(seed, "bit_generator"):  # a numpy.random.Generator
        return int(seed.integers(2**48))
    return integer("seed", seed, at_least=0, at_most=2**64 - 1)


def _read_history(history: object) -> Literal["best", "all"] | None:
    if not isinstance(history, str):
        return "best" if flag("history", history) else None
    if history != "all":
        raise ValueError(f"history must be False, True (improvements) or 'all', got {history!r}")
    return "all"
