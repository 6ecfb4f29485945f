"""Objectives and constraints that are machine code."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._types import Array


class Native(NamedTuple):
    """`double f(int n, double *x, void *data)`, for the core to call without the GIL."""

    address: int
    data: int = 0
    trusted: bool = False  # built in: it never writes to x
    outputs: int | None = None  # if set, the form is void g(int n, double *x, double *out, void *)


def read_compiled(name: str, function: Any) -> tuple[Native, Callable[[Array], float]] | None:
    """The address of compiled code and a way to call it from Python; None for anything else."""
    return None
