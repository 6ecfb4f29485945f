"""Decides whether `y += symbol` can be traced when `y` is a plain array.

The array cannot hold a symbol, but Python assigns the operator's result to the name `y`. That is
right as long as nothing else refers to the array, which its reference count shows.
"""

import opcode
import sys
from types import FrameType
from typing import Any

import numpy as np

_OPERATOR = opcode.opmap["BINARY_OP"]


def is_only_name_rebound(out: Any, caller: FrameType | None) -> bool:
    """Whether `caller` runs an operator such as `+=` on `out`, and has the only reference to it.

    Call it straight from `__array_ufunc__`, as `_Probe` does, so that the counts are comparable.
    """
    if caller is None or caller.f_code.co_code[caller.f_lasti] != _OPERATOR:
        return False
    if not _usual_counts:
        _usual_counts.extend([sys.getrefcount(out), sys.getrefcount(out.base)])
    if sys.getrefcount(out) > _usual_counts[0] or not out.flags.writeable:
        return False
    if out.base is None:
        return True
    is_only_view = sys.getrefcount(out.base) <= _usual_counts[1]
    return is_only_view and type(out.base) is np.ndarray and out.base.base is None


class _Probe:
    """Measures the reference counts of an array with one name, which differ between versions."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out")
        return is_only_name_rebound(out, sys._getframe(1))


def _measure() -> None:
    array: Any = np.zeros(2)[:1]
    array += _Probe()


_usual_counts: list[int] = []
_measure()
