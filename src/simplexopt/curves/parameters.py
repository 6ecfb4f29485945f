"""Reads the model's signature, and `start`, `bounds` and `fixed`."""

import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._names import unknown_name
from .._types import Array
from ..problem.checks import brief, number
from .arrays import Shape, as_numbers, columns, filled, is_instance, loaded, padded
from .data import blocks
from .labels import Labels, aligned
from .model import Layout, broadcasts_to

_REQUIRED = inspect.Parameter.empty


class Parameters(NamedTuple):
    """The parameters of all curves. Each value is a float, or an array with the curves' axes."""

    names: tuple[str, ...]  # those that a fit reports: all that are numbers, in the model's order
    free: tuple[str, ...]
    fixed: dict[str, Any]
    own: tuple[str, ...]  # the fixed ones that differ by curve
    start: tuple[Any, ...] | None  # for each free parameter
    lower: tuple[Any, ...]
    upper: tuple[Any, ...]

    def map(self, function: Callable[[Any], Any]) -> "Parameters":
        """Apply a function to each array."""

        def each(values: Any) -> tuple[Any, ...]:
            return tuple([value if type(value) is float else function(value) for value in values])

        return self._replace(
            fixed=dict(zip(self.fixed, each(self.fixed.values()), strict=True)),
            start=None if self.start is None else each(self.start),
            lower=each(self.lower),
            upper=each(self.upper),
        )

    def read(self, shape: Shape, rows: slice) -> tuple[Array, Array | None, Array, Array]:
        """The fixed values, starts and bounds of a `Block`. A start is moved into its bounds."""
        fixed = columns(tuple([self.fixed[name] for name in self.own]), shape, rows)
        lower, upper = columns(self.lower, shape, rows), columns(self.upper, shape, rows)
        if self.start is None:
            return fixed, None, lower, upper
        start = columns(self.start, shape, rows)
        if (is_infinite := np.isinf(start)).any():
            start[is_infinite] = math.nan
        if len(start) == 1 or max(len(lower), len(upper)) > 1:
            # A bound of NaN makes the start NaN, which skips the curve, and then counts as open.
            start = np.minimum(np.maximum(start, lower), upper)
            return fixed, start, np.fmax(lower, -math.inf), np.fmin(upper, math.inf)
        for column, low, high in zip(start.T, lower[0], upper[0], strict=True):
            if low > -math.inf or high < math.inf:  # by column, as NumPy is slow on short rows
                np.clip(column, low, high, out=column)
        return fixed, start, lower, upper


class Signature(NamedTuple):
    """The model's parameters after x."""

    defaults: dict[str, Any]  # of every parameter, in order; `_REQUIRED` if it has none
    positional: int  # how many of the first ones are passed by position


def read_parameters(
    function: Any, start: Any, bounds: Any, fixed: Any, shape: Shape, labels: Labels | None
) -> tuple[Parameters, Layout]:
    """Decide which parameters are free, and check their values against the curves' `shape`."""
    bounds, fixed = _by_name("bounds", bounds, "(low, high)"), _by_name("fixed", fixed, "value")
    is_global, start = start is None, _read_start(start)
    defaults, positional = _read_signature(function, start, [*bounds, *fixed])
    if isinstance(start, list):
        start = _name_starts(start, list(defaults), fixed)
    for argument, given in (("start", start), ("bounds", bounds), ("fixed", fixed)):
        for name in given:
            if name not in defaults:
                raise unknown_name(f"name in {argument}", name, defaults)

    def read(name: str, value: Any, finite: bool = True) -> Any:
        return _read_value(name, value, finite, shape, labels)

    free, starts, lower, upper, held, constants = [], [], [], [], {}, {}
    for name, default in defaults.items():
        if name in fixed and _has_numbers(fixed[name]):
            held[name] = read(f"fixed[{name!r}]", fixed[name], finite=False)
            if type(held[name]) is not float:
                held[name] = np.array(filled(held[name]))  # a copy, since a fit reports it
            else:  # an integer stays one, since the model may count with it
                constants[name] = fixed[name] if isinstance(fixed[name], Integral) else held[name]
        elif name in fixed or not (name in start or name in bounds or default is _REQUIRED):
            constants[name] = value = fixed.get(name, default)
            if isinstance(value, Real) and not isinstance(value, bool):
                held[name] = float(value)
        else:
            low, high = _read_bounds(name, bounds.get(name), read, shape, is_global)
            if not is_global:
                if name not in start and not isinstance(default, Real):
                    raise ValueError(f"start has no value for {name!r}; give it one, or fix it")
                starts.append(read(f"start[{name!r}]", start.get(name, default)))
            free.append(name)
            lower.append(low)
            upper.append(high)
    if not free:
        raise ValueError(
            "model has no parameter to fit: each is fixed or keeps its default. "
            "Name those to fit in start"
        )
    own = tuple([name for name in held if name not in constants])
    place = {name: i for i, name in enumerate([*free, *own, *constants])}
    order = list(defaults)
    layout = Layout(
        tuple(free),
        tuple([place[name] for name in order[:positional]]),
        {name: place[name] for name in order[positional:]},
        tuple(constants.values()),
    )
    names = tuple([name for name in order if name in held or name not in constants])
    first = None if is_global else tuple(starts)
    return Parameters(names, layout.names, held, own, first, tuple(lower), tuple(upper)), layout


def _by_name(argument: str, given: Any, entry: str) -> dict[Any, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) and not is_instance(given, "pandas", "Series"):
        raise TypeError(f"{argument} must be a dict of name: {entry}, got {brief(given)}")
    return dict(given.items())


def _read_start(start: Any) -> dict[Any, Any] | list[Any]:
    """`start` as a dict by name, or as a list in the signature's order."""
    if is_instance(start, "lmfit", "Parameters"):
        raise TypeError(
            "start holds lmfit's Parameters, whose bounds and fixed values would be ignored; pass "
            "start.valuesdict(), and give those as bounds and fixed"
        )
    if start is None or isinstance(start, Mapping):
        return dict(start or {})
    if is_instance(start, "pandas", "Series") and start.index.inferred_type == "string":
        return dict(start.items())
    if isinstance(start, Real):
        return [start]
    if isinstance(start, list | tuple | range) or getattr(start, "ndim", None) == 1:
        return list(start)
    raise TypeError(
        f"start must be a dict by name, or a sequence in the order of the model's parameters; "
        f"each of its items may be an array with a value for each curve. Got {brief(start)}"
    )


def _read_signature(function: Any, start: Any, named: list[Any]) -> Signature:
    """Find the parameters. `*p` stands for p0, p1 and so on, and `**p` for any other names."""
    if not callable(function):
        raise TypeError(f"model must be callable, got {brief(function)}")
    try:
        found = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        found = [inspect.Parameter("p", inspect.Parameter.VAR_POSITIONAL)]
    if not found or found[0].kind > inspect.Parameter.VAR_POSITIONAL:
        raise TypeError("model must take x as its first argument, and then the parameters")
    if found[0].kind is not inspect.Parameter.VAR_POSITIONAL:
        del found[0]
    if isinstance(start, dict):
        named = [*start, *named]
    defaults: dict[str, Any] = {}
    positional = 0
    for parameter in found:
        if parameter.kind is parameter.VAR_POSITIONAL:
            stem = "p" if parameter.name == "args" else parameter.name
            count = len(start) - len(defaults) if isinstance(start, list) else 0
            while f"{stem}{max(count, 0)}" in named:
                count = max(count, 0) + 1
            if count <= 0 and len(found) == 1:
                raise ValueError(
                    f"model takes *{parameter.name}, so start must be a sequence, or the "
                    f"parameters must be named {stem}0, {stem}1 and so on"
                )
            defaults |= {f"{stem}{k}": _REQUIRED for k in range(count)}
        elif parameter.kind is parameter.VAR_KEYWORD:
            defaults |= {n: _REQUIRED for n in named if isinstance(n, str) and n not in defaults}
        else:
            defaults[parameter.name] = parameter.default
        if parameter.kind <= parameter.VAR_POSITIONAL:
            positional = len(defaults)
    return Signature(defaults, positional)


def _name_starts(values: list[Any], names: list[str], fixed: dict[Any, Any]) -> dict[Any, Any]:
    """Name a sequence of starts. Unless it has one for every parameter, it skips the fixed ones."""
    if len(values) > len(names):
        raise ValueError(
            f"start has {len(values)} values, but after x the model takes {len(names)}: "
            f"{', '.join(map(repr, names))}"
        )
    if len(values) < len(names):
        names = [name for name in names if name not in fixed]
        if len(values) > len(names):
            raise ValueError(
                f"start has {len(values)} values; it needs one for every parameter, or for each "
                f"that is not fixed: {', '.join(map(repr, names))}"
            )
    return dict(zip(names, values, strict=False))


def _has_numbers(value: Any) -> bool:
    """Whether a fixed value is a number or an array, and not an option such as a word or a flag."""
    if isinstance(value, bool | np.bool_ | str | complex):
        return False
    return isinstance(value, Real | list | tuple) or hasattr(value, "__array__")


def _read_value(name: str, value: Any, finite: bool, shape: Shape, labels: Labels | None) -> Any:
    """One number for all curves as a float, or else an array with the curves' axes."""
    if isinstance(value, float | int):
        return number(name, value, finite=finite)
    if labels is not None:
        value = aligned(name, value, labels, labels.dims[: len(shape)])
    array = loaded(as_numbers(name, value))
    if not array.ndim:
        return number(name, float(filled(array)), finite=finite)
    if not broadcasts_to(array.shape, shape):
        wanted = f"have the curves' shape, {shape}" if shape else "y is one curve"
        raise ValueError(
            f"{name} has shape {array.shape}, but must be one number {'or' if shape else 'as'} "
            f"{wanted}; to give the model a whole array, use functools.partial"
        )
    return padded(array, len(shape))


def _read_bounds(
    name: str, pair: Any, read: Callable[..., Any], shape: Shape, is_global: bool
) -> tuple[Any, Any]:
    if pair is None and not is_global:
        return -math.inf, math.inf
    argument = f"bounds[{name!r}]"
    try:
        if isinstance(pair, str | Mapping | set):
            raise TypeError
        low, high = (None, None) if pair is None else pair
    except (TypeError, ValueError):
        raise ValueError(f"{argument} must be a pair (low, high), got {brief(pair)}") from None
    low = -math.inf if low is None else read(argument, low, False)
    high = math.inf if high is None else read(argument, high, False)
    if type(low) is type(high) is float and low < high and (high - low < math.inf or not is_global):
        return low, high
    for rows in blocks(max(1, math.prod(shape)) if np.size(low) and np.size(high) else 0, 2):
        lows, highs = columns((low, high), shape, rows).T
        is_wrong = (lows > highs) | (lows == math.inf) | (highs == -math.inf)
        if is_wrong.any():
            first = is_wrong.argmax()
            raise ValueError(
                f"{argument} allows no value: ({lows[first]}, {highs[first]}); write (low, high), "
                f"with None or infinity for an open side"
            )
        if is_global and not (np.isfinite(lows) & np.isfinite(highs)).all():
            raise ValueError(
                f"without start the search is global, so {name!r} needs finite bounds; "
                f"give those, or a start"
            )
    return low, high
