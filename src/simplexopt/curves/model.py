"""The user's model, as a function from rows of parameters to rows of values."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..problem.checks import brief
from ..problem.masks import mask_of

PROBE_SPREAD = 0.1  # the rows that test broadcasting differ by up to this share of each value
PROBE_TOLERANCE = 1e-12  # NumPy may round an array's entries and single numbers differently


class Layout(NamedTuple):
    """Where the model takes each parameter, after x.

    An index refers to the list of the free parameters, then the fixed ones that differ by curve,
    and then the `constants`.
    """

    names: tuple[str, ...]  # of the free parameters
    positional: tuple[int, ...]
    keywords: dict[str, int]
    constants: tuple[Any, ...]


class Variables(NamedTuple):
    """The independent variables, with `...` in the place of each that differs by curve."""

    items: tuple[Any, ...]
    is_tuple: bool  # the model takes a tuple, and not the only item


class Example(NamedTuple):
    """The vectors of one curve, near which the model may be called to see how it behaves."""

    params: Array
    lower: Array
    upper: Array
    fixed: Array
    x: tuple[Array, ...]


class Model:
    """The user's function, with the x and the fixed values that all curves share.

    Attributes:
        names: The names of the n free parameters.
        shape: The shape of one curve's points.
        size: The m values in a curve, which are two for each point if `is_complex`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        layout: Layout,
        variables: Variables,
        shape: tuple[int, ...],
        is_complex: bool,
        example: Example,
    ) -> None:
        self.function, self.layout, self.variables = function, layout, variables
        self.names, self.shape, self.is_complex = layout.names, shape, is_complex
        self.size = math.prod(shape) * (2 if is_complex else 1)
        self.example = example
        self._is_checked = False  # whether a single call has shown what the function returns

    @property
    def x(self) -> tuple[Array, ...]:
        """The shared independent variables that are real numbers, each broadcast to `shape`."""
        found: list[Array] = []
        for item in self.variables.items:
            if type(item) is np.ndarray and item.dtype.kind in "fiu":
                found += separate(item.astype(float, copy=False), self.shape)
        return tuple(found)

    def arguments(
        self, params: Sequence[Any], fixed: Sequence[Any], x: Sequence[Any]
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Build the function's `args` and `kwargs`, without looking at the given values.

        The function gets copies of the shared arrays, so that it may change them in place.
        """
        layout, own = self.layout, iter(x)
        items = [
            next(own) if item is ... else item.copy() if type(item) is np.ndarray else item
            for item in self.variables.items
        ]
        first = tuple(items) if self.variables.is_tuple else items[0]
        given = [*params, *fixed, *layout.constants]
        keywords = {name: given[i] for name, i in layout.keywords.items()}
        return (first, *[given[i] for i in layout.positional]), keywords

    def values(self, params: Array, fixed: Array, x: Sequence[Array]) -> Array:
        """Return the m values for each row. An argument may have one row that serves for all."""
        if self.broadcasts:
            return self._values_at_once(params, fixed, x)
        return self.values_by_row(params, fixed, x)

    def values_by_row(self, params: Array, fixed: Array, x: Sequence[Array]) -> Array:
        """The same with a call for each row, which needs no test of broadcasting."""
        values = np.empty((_count_rows(params, fixed, *x), self.size))
        with np.errstate(all="ignore"):
            for i, row in enumerate(values):
                own = [array[i % len(array)].reshape(self.shape).copy() for array in x]
                numbers = params[i % len(params)], fixed[i % len(fixed)]
                args, keywords = self.arguments(*numbers, own)
                returned = self.function(*args, **keywords)
                self._store(returned, self.shape, row)
                if not self._is_checked:
                    if np.size(returned) == 1 < math.prod(self.shape):
                        self._check_constant(returned, args, keywords)
                    self._is_checked = True
        return values

    def _check_constant(self, value: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> None:
        """Refuse one number for all points if it is a sum over them, or the value at only one."""
        items = args[0] if self.variables.is_tuple else args[:1]
        moved = [
            item * (1 + PROBE_SPREAD) + PROBE_SPREAD
            if type(item) is np.ndarray and item.size > 1 and item.dtype == float
            else item
            for item in items
        ]
        x = tuple(moved) if self.variables.is_tuple else moved[0]
        if not np.array_equal(self.function(x, *args[1:], **keywords), value, equal_nan=True):
            raise ValueError(
                f"model returned one number, which depends on x; it must return a value for each "
                f"point, in the shape {self.shape}"
            )

    def values_or_nan(self, params: Array, fixed: Array, x: Sequence[Array]) -> Array:
        """The same as `values`, but NaN for a row at which the function overflows or is undefined.

        The error analysis looks beyond the answer, where `math.exp` and the like may raise. A fit
        that has succeeded must not be lost for that.
        """
        try:
            return self.values(params, fixed, x)
        except (ArithmeticError, ValueError):
            rows = _count_rows(params, fixed, *x)
            if rows == 1:
                return np.full((1, self.size), np.nan)
        singles = [[a[i % len(a)][None] for a in (params, fixed, *x)] for i in range(rows)]
        return np.vstack([self.values_or_nan(p, f, own) for p, f, *own in singles])

    def returns_complex(self) -> bool:
        """Whether the function's values have a complex dtype, at the example."""
        params, _, _, fixed, x = self.example
        args, keywords = self.arguments(
            [*params], [*fixed], [a.reshape(self.shape).copy() for a in x]
        )
        with np.errstate(all="ignore"):
            return bool(read_returned(self.function(*args, **keywords)).dtype.kind == "c")

    def _values_at_once(
        self, params: Array, fixed: Array, x: Sequence[Array], kind: type = np.ndarray
    ) -> Array:
        """Call the function once, with arrays of class `kind` whose first axis counts the rows."""
        rows = _count_rows(params, fixed, *x)
        shape, column = (rows, *self.shape), (rows, *[1] * len(self.shape))

        def fresh(source: Array, shape: tuple[int, ...]) -> Any:
            # The layout in memory can decide which of NumPy's loops runs, and so how it rounds.
            array = np.empty(shape)
            array.reshape(rows, -1)[...] = source
            return array.view(kind)

        args, keywords = self.arguments(
            [fresh(params[:, j, None], column) for j in range(params.shape[1])],
            [fresh(fixed[:, j, None], column) for j in range(fixed.shape[1])],
            [fresh(array, shape) for array in x],
        )
        values = np.empty((rows, self.size))
        if rows:
            with np.errstate(all="ignore"):
                self._store(self.function(*args, **keywords), shape, values)
        return values

    def _store(self, returned: Any, shape: tuple[int, ...], values: Array) -> None:
        """Check that the function returned numbers of this shape, and copy them to `values`."""
        array = returned if type(returned) is np.ndarray else read_returned(returned)
        if array.dtype.kind not in "fiub" and not (self.is_complex and array.dtype.kind == "c"):
            if array.dtype.kind == "c":
                raise TypeError("model returned complex numbers, but y is real")
            raise TypeError(f"model must return numbers, got {brief(returned)}")
        if array.shape != shape:
            # A constant will do, and so will a model that ignores one axis of a sparse grid.
            if array.ndim not in (0, len(shape)) or not broadcasts_to(array.shape, shape):
                raise ValueError(
                    f"model returned shape {array.shape}, but a curve of y has shape {self.shape}. "
                    f"Give several independent variables as a tuple, and if x differs from curve "
                    f"to curve, name the axis of the points with axis"
                )
            array = np.broadcast_to(array, shape)
        flat = array.reshape(*values.shape[:-1], -1)
        if self.is_complex:
            values[..., : self.size // 2], values[..., self.size // 2 :] = flat.real, flat.imag
        else:
            values[...] = flat

    @cached_property
    def broadcasts(self) -> bool:
        """Whether one call with a column for each parameter gives the values of single calls.

        It must also give the same bits for a row alone as among others, which a product of
        matrices may not.
        """
        # With as many rows as an axis has entries, the function could mistake one for the other.
        lengths = {*self.shape}.union(
            *[getattr(item, "shape", ()) for item in self.variables.items]
        )
        rows = min(set(range(3, len(lengths) + 4)) - lengths)
        with np.errstate(all="ignore"):
            params, fixed, x = _rows_near(self.example, rows)
        try:
            together = self._values_at_once(params, fixed, x, _Undecidable)
            alone = self._values_at_once(params[-1:], fixed[-1:], [array[-1:] for array in x])
            expected = self.values_by_row(params, fixed, x)
        except Exception:  # a real fault of the function will show again in a single call
            return False
        is_finite = np.isfinite(expected)
        if not is_finite.any(axis=1).all() or (is_finite != np.isfinite(together)).any():
            return False
        sizes = np.where(is_finite, np.abs(expected), 0).max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            is_close = np.abs(together - expected) <= PROBE_TOLERANCE * sizes
        return bool(is_close[is_finite].all()) and np.array_equal(alone[0], together[-1], True)


class _Undecidable(np.ndarray[Any, Any]):
    """An array on which a function cannot branch, even through `any` or `all`.

    A test such as `if np.any(width < 0)` would let one row decide the values of the others.
    """

    def __bool__(self) -> bool:
        raise TypeError("the model branches on a parameter")


def _rows_near(example: Example, rows: int) -> tuple[Array, Array, list[Array]]:
    """Rows of parameters within the bounds, of fixed values and of x, which all differ a little."""
    shares = PROBE_SPREAD * np.arange(rows)[:, None] / rows
    params, lower, upper, fixed, x = example
    reach = np.minimum(np.where(params == 0, 1.0, np.abs(params)), upper - lower)
    reach = np.where(upper - params >= params - lower, reach, -reach)
    return (
        np.clip(params + shares * reach, lower, upper),
        np.where(fixed == 0, shares, fixed * (1 + shares)),
        [array * (1 + shares) + shares**2 for array in x],
    )


def _count_rows(*arrays: Array) -> int:
    return next((len(array) for array in arrays if len(array) != 1), 1)


def read_returned(returned: Any) -> Any:
    """What the function returned as a plain array, with NaN for each masked entry."""
    try:
        array = np.asarray(returned)
    except (TypeError, ValueError):
        raise TypeError(f"model must return an array of numbers, got {brief(returned)}") from None
    return array if (mask := mask_of(returned)) is None else np.where(mask, np.nan, array)


def broadcasts_to(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    """Whether NumPy can stretch an array of `shape` to `target`."""
    pairs = zip(reversed(shape), reversed(target), strict=False)
    return len(shape) <= len(target) and all(own in (1, wanted) for own, wanted in pairs)


def separate(x: Any, shape: tuple[int, ...]) -> list[Any]:
    """The variables in one array of x, each with the points' shape.

    The array may stack several along its first axis, as `np.mgrid` does, or along its last one.
    """
    if x.shape == shape:
        return [x]
    if broadcasts_to(x.shape, shape):
        return [np.broadcast_to(x, shape)]
    if x.shape[1:] == shape:
        return list(x)
    return list(np.moveaxis(x, -1, 0)) if x.shape[:-1] == shape else []
