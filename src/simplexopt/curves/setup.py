"""What every block of curves needs besides its own data, and the loop over the blocks."""

from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from .arrays import is_lazy, select
from .block import Block, Estimates, Settings
from .data import Data, blocks
from .model import Example, Model
from .parameters import Parameters
from .solver import CurveSolver


class Setup:
    """The arguments of a `CurveSolver`. Each process that gets them builds its own solver, once."""

    def __init__(self, model: Model, settings: Settings, first: Block) -> None:
        self.model, self.settings, self.first = model, settings, first

    def __reduce__(self) -> tuple[Any, ...]:
        return Setup, (self.model, self.settings, self.first)

    @cached_property
    def solver(self) -> CurveSolver:
        return CurveSolver(self.model, self.settings, self.first)

    @property
    def obstacle(self) -> str | None:
        """Why the model does not run as a tape, or None if it does."""
        return None if self.solver.compiled else self.solver.obstacle

    def solve(self, data: Data, parameters: Parameters, estimates: Estimates) -> None:
        """Fill in the estimates for all the curves of `data`, a block at a time."""
        if not data.shape:  # the only curve has been read already
            self.solver.solve(self.first, estimates)
            return
        for rows in data.blocks():
            self.solver.solve(read_block(data, parameters, rows), estimates.rows(rows))


def read_block(data: Data, parameters: Parameters, rows: slice) -> Block:
    y, weights, x = data.read(rows)
    return Block(y, weights, x, *parameters.read(data.shape, rows))


def first_usable(data: Data, parameters: Parameters) -> Block | None:
    """The first curve that has a start and its fixed values, or None if no curve has."""
    if not data.length:
        return None
    first = _read_curve(data, parameters, 0)
    if _are_usable(first.fixed, first.start)[0]:
        return first
    for rows in blocks(data.length, len(parameters.names)):
        if (is_usable := _are_usable(*parameters.read(data.shape, rows)[:2])).any():
            return _read_curve(data, parameters, rows.start + int(is_usable.argmax()))
    return None


def _are_usable(fixed: Array, start: Array | None) -> Any:
    is_missing = False if start is None else np.isnan(start).any(axis=1)
    return ~(np.isnan(fixed).any(axis=1) | is_missing)


def _read_curve(data: Data, parameters: Parameters, row: int) -> Block:
    rows, shape = slice(row, row + 1), data.shape
    if not is_lazy(data.y):
        return read_block(data, parameters, rows)
    # A solver is built from the curve's x and parameters, so Dask need not compute y twice.
    data = data._replace(y=np.full((1,) * data.y.ndim, np.nan), sigma=None)
    index = tuple(map(int, np.unravel_index(row, shape)))
    y, weights, x = data.map(lambda a: select(a, shape, index), ()).in_memory().read(slice(0, 1))
    return Block(y, weights, x, *parameters.read(shape, rows))


def example_of(first: Block) -> Example:
    """The curve near which `Model` tests whether the function broadcasts."""
    lower, upper = first.lower[0], first.upper[0]
    params: Array = lower / 2 + upper / 2 if first.start is None else first.start[0]
    return Example(params, lower, upper, first.fixed[0], tuple([x[0] for x in first.x]))
