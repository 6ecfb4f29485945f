"""A user's function, in the forms that the back ends call."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, Self

import numpy as np

from .._types import Array
from .checks import brief, reals
from .compiled import SCALAR, Native, Traceable, is_jitted, read_compiled, refuse_masks
from .vectorized import Vectorized


class Function:
    """A function that the user gave, under the argument `name`.

    `function(x, *args)` calls it from Python. For compiled code, `native` has the address through
    which the core calls it without the GIL.
    """

    form = SCALAR  # the C signature that compiled code must have
    tape_form = "scalar"  # the one that a tape is given
    vectorized: Vectorized | None = None  # if set, `function` is the same object
    traced: Any = None  # the tape of a function under `so.compile`; `function` is the same object

    def __init__(
        self, name: str, given: Any, args: tuple[Any, ...], native: Native | None = None
    ) -> None:
        self.name = name
        self.given = given  # keeps compiled code alive
        self.function: Callable[..., Any] = given
        self.args = args
        self.native = native
        compiled = None
        if native is None and given is not None and type(given) is not FunctionType:
            compiled = read_compiled(name, given, self.form)
            if compiled is not None:
                self.native, self.function = compiled
            elif not callable(given):
                raise TypeError(f"{name} must be callable, got {brief(given)}")
            elif args and is_jitted(given):
                refuse_masks(name, given, "args", args)
        self.is_pointer = bool(native or compiled)
        if args and self.is_pointer:
            raise ValueError(f"args cannot be passed to {name}, which is compiled code")

    def trace(self, x: Array) -> Any:
        """Turn a function under `so.compile` into a tape. Return the function's own result at x."""
        self.function = self.traced = self.given.trace(self.name, x, self.args)
        self.native = self.traced.native(self.tape_form)
        return self.traced.check(x)

    def __getstate__(self) -> dict[str, Any]:
        """A tape belongs to one call of a solver, so a pickle gets the plain function."""
        if self.traced is None:
            return vars(self)
        return {**vars(self), "function": self.given, "native": None, "traced": None}

    def __copy__(self) -> Self:
        same = object.__new__(type(self))
        vars(same).update(vars(self))
        return same

    def vectorize(self, has_columns: bool) -> None:
        """Treat the function as one that takes many points, unless it is compiled code."""
        if isinstance(self.given, Traceable):
            raise ValueError(
                f"vectorized=True does not suit {self.name}, which is under so.compile and takes "
                f"one point; leave one of the two out"
            )
        if not self.is_pointer:
            self.function = self.vectorized = Vectorized(self.name, self.function, has_columns)

    def returned(self, value: object) -> Array:
        """What the function returned, as a fresh float64 array."""
        return reals(f"the return value of {self.name}", value)


class Objective(Function):
    """The function to minimise, which returns one number for each point."""

    def __call__(self, x: Array) -> float:
        """The value at x, which the user's code gets a copy of."""
        return self.convert(self.function(x.copy(), *self.args))

    def many(self, points: Array) -> Array:
        """The value at each row of `points`. A vectorized function gets `points` uncopied."""
        if self.vectorized is None:
            return np.array([self(x) for x in points])
        return np.array(self.vectorized.many(points, self.args))

    def convert(self, value: object) -> float:
        """What the function returned, as one float."""
        if isinstance(value, float):
            return float(value)
        array = self.returned(value)
        if array.size != 1:
            raise ValueError(
                f"{self.name} must return one number (a scalar), got shape {array.shape}"
            )
        return float(array.item())
