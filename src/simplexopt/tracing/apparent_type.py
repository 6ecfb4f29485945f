"""Makes a symbol answer `isinstance` and `hasattr` as the NumPy array or scalar that it stands for.

A helper that takes either a number or a sequence then follows the same branch as without a trace.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.tape.attributes import AttributeLookup
from .graph import Graph


class _NoProtocols:
    __hash__ = None  # type: ignore[assignment]


class _WithoutProtocols(type):
    """Leaves `isinstance(symbol, Iterable)` and the like to the symbol's `__class__`.

    An abstract class also searches the `__mro__` of an object's real type for its methods, and
    would so take a scalar for a sequence.
    """

    @property  # type: ignore[misc]
    def __mro__(cls) -> tuple[type, ...]:
        return (_NoProtocols,)


class ApparentType(AttributeLookup, metaclass=_WithoutProtocols):
    """The base class of `Symbol`, which supplies the attributes that are declared here."""

    __slots__ = ()
    if TYPE_CHECKING:
        graph: Graph
        dtype: np.dtype[Any]

        @property
        def is_scalar(self) -> bool: ...

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        if self.graph.is_finished:  # code that prints a leftover symbol must not expect a number
            return type(self)
        return self.dtype.type if self.is_scalar else np.ndarray

    def _method_of_sequence(self, name: str) -> Any:
        if self.is_scalar:
            raise AttributeError(f"a scalar has no attribute {name!r}")
        return getattr(type(self), name).__get__(self)
