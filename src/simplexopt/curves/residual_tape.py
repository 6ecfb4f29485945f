"""A traced model's residuals as a function under `so.compile`, for the careful search."""

from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..problem.compiled import Traceable
from ..tracing.graph import Untraceable
from ..tracing.traced import Row, Traced
from .block import Block, Loss, Settings
from .losses import residuals
from .model import Model


class ResidualTapes:
    """Traces the residuals of one model when they are first needed."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._known: dict[tuple[Loss, bool], Traceable] = {}

    def of_rows(self, block: Block, settings: Settings) -> Traceable:
        """The residuals of any curve, as a function of the parameters and a row of `arrays_of`."""
        key = settings.loss, block.weights is not None
        if key not in self._known:
            row = Row(tuple(array[0] for array in arrays_of(block)))
            self._known[key] = self._trace(block, settings, (row,))
        return self._known[key]

    def of_curve(self, block: Block, settings: Settings) -> Traceable:
        """The residuals of the only curve in the block, as a function of the parameters."""
        return self._trace(block, settings, tuple(array[0] for array in arrays_of(block)))

    def _trace(self, block: Block, settings: Settings, args: tuple[Any, ...]) -> Traceable:
        layout = block.weights is not None, block.fixed.shape[1] > 0
        function = partial(_residuals, self.model, settings.loss, *layout)
        try:
            return _Ready(_Unchecked("model", function, block.lower[0], args))
        except TypeError as refusal:  # the model alone was traced, but it may have changed since
            raise Untraceable(str(refusal).partition(": ")[2]) from None


def arrays_of(block: Block) -> tuple[Array, ...]:
    """The arrays of a block that the residuals need, each with a row for every curve."""
    arrays = [block.y, block.weights, block.fixed if block.fixed.shape[1] else None, *block.x]
    return tuple(np.broadcast_to(a, (len(block.y), a.shape[1])) for a in arrays if a is not None)


def _residuals(
    model: Model, loss: Loss, has_weights: bool, has_fixed: bool, params: Any, y: Any, *rest: Any
) -> Any:
    """The residuals of one curve. The arguments may be symbols."""
    arrays = iter(rest)
    weights, fixed = next(arrays) if has_weights else None, next(arrays) if has_fixed else ()
    args, keywords = model.arguments(params, fixed, [x.reshape(model.shape) for x in arrays])
    values = np.broadcast_to(model.function(*args, **keywords), model.shape).ravel()
    if model.is_complex:
        values = np.concatenate([np.real(values), np.imag(values)])
    return residuals(loss, values, y, weights)


class _Unchecked(Traced):
    """`TracedModel` compares the model with its tape, and a difference there is no error."""

    def check(self, x: Array, row: tuple[Any, ...] | None = None) -> Any:
        return np.zeros(self.shape)


class _Ready(Traceable):
    """Gives a solver a tape that exists already."""

    def __init__(self, traced: Traced) -> None:
        self.traced, self.__wrapped__ = traced, traced.function

    def __call__(self, *args: Any) -> Any:
        return self.__wrapped__(*args)

    def trace(self, name: str, x: Array, args: tuple[Any, ...]) -> Traced:
        return self.traced
