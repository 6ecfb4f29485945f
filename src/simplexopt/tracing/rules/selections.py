"""`y[mask]` for a mask that depends on the variables, as in `y[t > t0] = f(t[t > t0])`.

The number of selected entries is not known while tracing. So a selection holds all the entries,
and allows only what treats each by itself. The mask is applied when it is assigned or summed.
"""

import copy
import operator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..symbol import BOOL, Symbol, as_symbol, cast
from .base import rule, symbols

_ELEMENTWISE = {np.where, np.clip, np.sinc, np.real, np.imag, np.zeros_like, np.ones_like}


class Selection(NDArrayOperatorsMixin):
    """Stands for the vector `values[mask]`. The two have the same shape."""

    def __init__(self, values: Any, mask: Any) -> None:
        self.values, self.mask = values, mask

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or ufunc.signature or not (out is None or out is self):
            self.refuse()
        result = self.apply(ufunc, inputs)
        if out is None:
            return result
        self.values.overwrite(result.values)
        return self

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if kwargs:
            self.refuse()
        if function in (np.sum, np.mean) and len(args) == 1:
            return self.sum() if function is np.sum else self.mean()
        return self.apply(function, args) if function in _ELEMENTWISE else self.refuse()

    def apply(self, function: Any, operands: Any) -> "Selection":
        """An elementwise function of scalars, and of selections by the same mask."""
        return Selection(function(*[_entries(item, self.mask) for item in operands]), self.mask)

    def sum(self) -> Any:
        return np.where(self.mask, self.values, np.zeros((), self.values.dtype)).sum()

    def mean(self) -> Any:
        return self.sum() / self.mask.sum()

    def refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        _refuse(self.mask)

    __array__ = __bool__ = __float__ = __getitem__ = __iter__ = __len__ = __str__ = refuse

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self.refuse()


def _refuse(mask: Symbol) -> NoReturn:
    mask.graph.refuse(
        "it selects entries by a condition on a variable, and then needs their number or their "
        "places; use np.where"
    )


def _entries(item: Any, mask: Symbol) -> Any:
    """What stands for a scalar, or for a selection by this mask, beside all the entries."""
    if type(item) is not Selection:
        return _refuse(mask) if np.ndim(item) else item
    is_same = item.mask.shape == mask.shape and item.mask.nodes == mask.nodes
    return item.values if is_same else _refuse(mask)


@rule(operator.getitem)
def _select(array: Symbol, mask: Symbol) -> Selection:
    if mask.shape != array.shape or not mask.shape:
        _refuse(mask)
    return Selection(copy.copy(array), copy.copy(mask))


@rule(operator.setitem)
def _assign(array: Symbol, mask: Any, value: Any) -> None:
    if mask.shape != array.shape:
        _refuse(mask)
    value = cast(as_symbol(array.graph, _entries(value, mask)), array.dtype)
    array.overwrite(np.where(mask, value, array))


@rule(np.piecewise)
def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **kwargs: Any) -> Any:
    x, *conditions = symbols(x, *(condlist if type(condlist) in (list, tuple) else [condlist]))
    conditions = [cast(condition, BOOL) for condition in conditions]
    if len(funclist) == len(conditions) + 1:
        conditions.append(~np.any(np.stack(conditions), axis=0))
    result = np.zeros_like(x)
    for condition, piece in zip(conditions, funclist, strict=True):
        if callable(piece):
            piece = piece(Selection(copy.copy(x), condition), *args, **kwargs)
        _assign(result, condition, piece)
    return result
