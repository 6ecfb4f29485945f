"""The array that a traced function gets: it has a shape and a dtype, and nodes in place of values.

NumPy hands every ufunc and function with such an argument to the tables below, which the modules
of `rules` fill. Whatever needs a value, such as `if` or `float`, is refused.
"""

import math
import operator
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .apparent_type import ApparentType
from .graph import Graph, Node
from .in_place import is_only_name_rebound
from .integers import FIRST_INEXACT, TOO_LARGE
from .labels import gather, label
from .operations import CONSTANT

Shape: TypeAlias = tuple[int, ...]
Rule: TypeAlias = Callable[..., Any]
FLOAT, COMPLEX, BOOL = np.dtype(float), np.dtype(complex), np.dtype(bool)

FUNCTIONS: dict[Any, Rule] = {}
"""The rule for each NumPy function. That of `np.ufunc` takes any ufunc, its method and operands."""
METHODS: dict[str, Rule] = {}
"""The rule for each method of an array that the class below does not define."""
PLAIN_UFUNCS: set[np.ufunc] = {np.add, np.subtract, np.multiply, np.divide, np.negative}
"""Ufuncs known to be one node when their operands are doubles. They skip the search for a rule."""


def _operator(ufunc: np.ufunc) -> tuple[Rule, Rule, Rule]:
    """The methods for `a + b`, `b + a` and `a += b`, or the like for another ufunc."""

    def forward(self: "Symbol", other: Any) -> Any:
        return _call(ufunc, self, (self, other))

    def reflected(self: "Symbol", other: Any) -> Any:
        return _call(ufunc, self, (other, self))

    def in_place(self: "Symbol", other: Any) -> Any:
        result = _call(ufunc, self, (self, other))
        return result if self.is_scalar else self.overwrite(result)

    return forward, reflected, in_place


def _unary(ufunc: np.ufunc) -> Rule:
    return lambda self: _call(ufunc, self, (self,))


def _conversion(convert: Callable[..., Any], reason: str) -> Rule:
    return lambda self, *args: convert(self.value(reason)[()], *args)


_TO_ARRAY = "it passes a variable to code that needs numbers"
_TO_INDEX = "it indexes a plain array with a variable, or gives outside code a condition on one"
_TO_TEXT = "it prints or formats a variable"
_TO_NUMBER = (
    "it turns a variable into a plain number, as float(), the math module and assignment to an "
    "existing array do; write np.exp for math.exp, and so on"
)


class Symbol(ApparentType):
    """Stands for an array or a NumPy scalar. Each node has its size, or is a scalar to repeat.

    A symbol gets labels when it is first indexed or rearranged. From then on they say what it
    holds, since a view may have written to them.
    """

    __slots__ = ("_imaginary", "_labels", "_real", "_seen", "dtype", "graph", "shape")
    __hash__ = None  # type: ignore[assignment]
    __pandas_priority__ = 10_000  # so that a Series leaves its operators to us

    def __init__(
        self,
        graph: Graph,
        shape: Shape,
        dtype: np.dtype[Any],
        real: Node | None,
        imaginary: Node | None = None,
        labels: Any = None,
    ) -> None:
        self.graph, self.shape, self.dtype = graph, shape, dtype
        self._real: Any = real
        self._imaginary, self._labels = imaginary, labels
        self._seen: bytes | None = None  # the labels from which the nodes were gathered

    @property
    def nodes(self) -> tuple[Node, Node | None]:
        """The real part, and the imaginary part if the dtype is complex."""
        labels = self._labels
        if labels is not None and (now := labels.tobytes()) != self._seen:
            self._real, self._seen = gather(self.graph, labels.real), now
            if self.dtype.kind == "c":
                self._imaginary = gather(self.graph, labels.imag)
        return self._real, self._imaginary

    @property
    def labels(self) -> Any:
        if self._labels is None:
            self._labels = label(self._real, self.shape)
            if self._imaginary is not None:
                self._labels = np.asarray(self._labels + 1j * label(self._imaginary, self.shape))
            self._seen = self._labels.tobytes()
        return self._labels

    @property
    def is_scalar(self) -> bool:
        """Whether this stands for a NumPy scalar, which no operator changes in place."""
        return not self.shape and self._labels is None

    @property
    def is_constant(self) -> bool:
        return all(node is None or node.operation is CONSTANT for node in self.nodes)

    def value(self, reason: str) -> Any:
        """A read-only array of the values. Refuses for this reason unless they are constant."""
        if not self.is_constant:
            self.graph.refuse(reason)
        array = np.empty(self.size, self.dtype)
        real, imaginary = self.nodes
        if self.dtype.kind in "iu" and abs(real.detail).max() >= FIRST_INEXACT:
            self.graph.refuse(TOO_LARGE)
        array.real = real.detail
        if imaginary is not None:
            array.imag = imaginary.detail
        array.flags.writeable = False
        return array.reshape(self.shape)

    def peek_labels(self) -> Any:
        """The labels, for reading only. Unlike `labels`, this leaves a scalar a scalar."""
        if self.is_scalar:
            return Symbol(self.graph, (), self.dtype, self._real, self._imaginary).labels
        return self.labels

    def overwrite(self, result: Any) -> "Symbol":
        """Take the values of a ufunc's result, as its argument `out` would."""
        result = as_symbol(self.graph, result)
        if not np.can_cast(result.dtype, self.dtype, "same_kind"):
            raise TypeError(f"cannot store {result.dtype} in an array of {self.dtype}")
        if self._labels is None and result.shape == self.shape:
            self._real, self._imaginary = cast(result, self.dtype).nodes
        else:
            self[...] = result
        return self

    # NumPy's protocols

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if not options and method == "__call__":
            return _call(ufunc, self, inputs)
        (out,) = options.pop("out", (None,))
        is_rebound = type(out) is np.ndarray and is_only_name_rebound(out, sys._getframe(1))
        if type(out) is not Symbol and out is not None:
            if not is_rebound:
                self.graph.refuse("it writes a variable into an array that is also used elsewhere")
            out = as_symbol(self.graph, out)
        if out is not None and "where" in options:
            chosen = options.pop("where")
            result = FUNCTIONS[np.ufunc](self.graph, ufunc, method, inputs, options)
            return out.overwrite(np.where(chosen, result, out))
        result = FUNCTIONS[np.ufunc](self.graph, ufunc, method, inputs, options)
        return result if out is None else out.overwrite(result)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if not all(kind is Symbol or issubclass(kind, np.ndarray) for kind in types):
            return NotImplemented  # a selection has its own rules
        name = f"{function.__module__}.{function.__name__}"
        return call_rule(self.graph, FUNCTIONS.get(function), function, name, args, kwargs)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """An array of scalar symbols, which is how `np.array([x[0], x[1]])` can be traced.

        Only doubles behave alike there: a sum of booleans, for example, would stay a boolean.
        """
        takes_objects = dtype is None or np.dtype(dtype).kind == "O"
        if self.is_constant or not takes_objects or self.dtype != FLOAT:
            reason = _TO_ARRAY if self.dtype.kind in "fc" else _TO_INDEX
            entries = np.array(self.value(reason), dtype)
        else:
            entries = np.empty(self.size, object)
            for i, entry in enumerate(self.peek_labels().flat):
                entries[i] = from_labels(self.graph, entry, self.dtype)
        # `np.asarray` would give the array itself, so that writing to this copy would be wrong.
        entries.flags.writeable = bool(copy)
        return entries.reshape(self.shape)

    def _other_attribute(self, name: str) -> Any:
        if name in METHODS:
            rule = METHODS[name]
            return lambda *args, **kwargs: call_rule(
                self.graph, rule, getattr(np.ndarray, name, None), name, (self, *args), kwargs
            )
        if not name.startswith("_") and hasattr(self.__class__, name):
            return getattr(self.value(f"it uses the attribute {name} of a variable"), name)
        raise AttributeError(f"{self.__class__.__name__!r} object has no attribute {name!r}")

    # Shape and entries

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> Any:
        return from_labels(self.graph, self.labels.T, self.dtype) if self.shape else self

    @property
    def real(self) -> Any:
        return self._part(0) if self.dtype.kind == "c" else self

    @property
    def imag(self) -> Any:
        return self._part(1) if self.dtype.kind == "c" else np.zeros(self.shape, self.dtype)[()]

    def _part(self, which: int) -> Any:
        dtype = np.finfo(self.dtype).dtype
        if self.is_scalar:
            return Symbol(self.graph, (), dtype, self.nodes[which])
        return from_labels(self.graph, self.labels.imag if which else self.labels.real, dtype)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar has no len()")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        is_plain_vector = self._labels is None and self._imaginary is None and len(self.shape) == 1
        if is_plain_vector and type(key) is int and 0 <= key < self.shape[0]:
            entry = self.graph.entry(self._real, key)  # the usual `x[0]` needs no labels
            return Symbol(self.graph, (), self.dtype, entry)
        if _is_variable_mask(key):
            return FUNCTIONS[operator.getitem](self, key)
        return from_labels(self.graph, self.peek_labels()[_constant_key(key)], self.dtype)

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.is_scalar:
            raise TypeError("a scalar does not support item assignment")
        if _is_variable_mask(key):
            FUNCTIONS[operator.setitem](self, key, value)
        else:
            value = cast(as_symbol(self.graph, value), self.dtype)
            self.labels[_constant_key(key)] = value.peek_labels()

    def __copy__(self, memo: Any = None) -> "Symbol":
        if not self.size or (not self.shape and not self.is_scalar):
            return from_labels(self.graph, self.labels.copy(), self.dtype)
        return Symbol(self.graph, self.shape, self.dtype, *self.nodes)

    __deepcopy__ = __copy__

    # Operators

    __add__, __radd__, __iadd__ = _operator(np.add)
    __sub__, __rsub__, __isub__ = _operator(np.subtract)
    __mul__, __rmul__, __imul__ = _operator(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operator(np.divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operator(np.floor_divide)
    __mod__, __rmod__, __imod__ = _operator(np.remainder)
    __pow__, __rpow__, __ipow__ = _operator(np.power)
    __matmul__, __rmatmul__, __imatmul__ = _operator(np.matmul)
    __and__, __rand__, __iand__ = _operator(np.bitwise_and)
    __or__, __ror__, __ior__ = _operator(np.bitwise_or)
    __xor__, __rxor__, __ixor__ = _operator(np.bitwise_xor)
    __lt__, __gt__, _ = _operator(np.less)
    __le__, __ge__, _ = _operator(np.less_equal)
    __eq__, __ne__ = _operator(np.equal)[0], _operator(np.not_equal)[0]
    __neg__, __pos__ = _unary(np.negative), _unary(np.positive)
    __abs__, __invert__ = _unary(np.absolute), _unary(np.invert)

    __bool__ = _conversion(
        bool,
        "it branches on a variable, as if, while, and, or, min() and max() do; "
        "use np.where, np.minimum or np.maximum",
    )
    __float__, __complex__ = _conversion(float, _TO_NUMBER), _conversion(complex, _TO_NUMBER)
    __int__ = _conversion(int, "it turns a variable into an int")
    __round__ = _conversion(round, "it calls round() on a variable; use np.round")

    def __format__(self, specification: str) -> str:
        if self.graph.is_finished:
            return repr(self)
        return format(self.value(_TO_TEXT)[()], specification)

    def __str__(self) -> str:
        return format(self)

    def __index__(self) -> int:
        if self.dtype.kind not in "iu" or self.shape:
            raise TypeError("only an integer can be an index")
        return int(self.value("it uses a variable as an index"))

    def __repr__(self) -> str:
        return f"<traced {self.dtype} of shape {self.shape}>"

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        self.graph.refuse("it pickles a variable")


def _call(ufunc: np.ufunc, first: Symbol, operands: tuple[Any, ...]) -> Any:
    """A ufunc of operands, of which `first` is one. The usual cases take a short route."""
    graph = first.graph
    if ufunc in PLAIN_UFUNCS and first.dtype is FLOAT:
        nodes, shape = [], ()
        for operand in operands:
            kind = type(operand)
            if kind is float or kind is np.float64 or kind is int:
                nodes.append(graph.number(operand))
                continue
            if (kind is not Symbol and kind is not np.ndarray) or operand.dtype is not FLOAT:
                break
            if operand.shape:
                if (shape and operand.shape != shape) or 0 in operand.shape:
                    break
                shape = operand.shape
            if kind is np.ndarray:
                nodes.append(graph.constant(operand))
            elif operand.graph is not graph:
                break
            else:
                nodes.append(operand._real if operand._labels is None else operand.nodes[0])
        else:
            return Symbol(graph, shape, FLOAT, graph.apply(ufunc, *nodes))
    elif ufunc is np.power and first.dtype is FLOAT and type(n := operands[1]) is int and n == 2:
        return _call(np.multiply, first, (first, first))
    return FUNCTIONS[np.ufunc](graph, ufunc, "__call__", operands, {})


def call_rule(
    graph: Graph, rule: Rule | None, function: Any, name: str, args: Any, kwargs: Any
) -> Any:
    """Call the rule for a function. With no rule, the function gets the values if they are known.

    A rule that fails refuses the trace, so that an `except` in the user's code cannot hide it.
    """
    if rule is None:
        reason = f"it calls {name} on a variable"
        args, kwargs = map_symbols(lambda symbol: symbol.value(reason), (args, kwargs))
        return function(*args, **kwargs)
    try:
        return rule(*args, **kwargs)
    except (TypeError, NotImplementedError) as error:
        detail = f": {error}"
        if re.match(r"[\w.<>]+\(\) ", str(error)):  # Python's message would name the rule
            keyword = re.search(r"keyword argument ('\w+')", detail)
            detail = f": {keyword[1]}" if keyword else ""
        graph.refuse(f"it calls {name} with arguments that cannot be traced{detail}")


def map_symbols(function: Callable[[Symbol], Any], item: Any) -> Any:
    """A copy of nested tuples, lists and dicts, with `function` applied to each symbol."""
    kind = type(item)
    if kind is tuple or kind is list:
        return kind(map_symbols(function, part) for part in item)
    if kind is dict:
        return {name: map_symbols(function, part) for name, part in item.items()}
    return function(item) if kind is Symbol else item


def _is_variable_mask(key: Any) -> bool:
    return type(key) is Symbol and key.dtype == BOOL and not key.is_constant


def _constant_key(key: Any) -> Any:
    return map_symbols(lambda symbol: symbol.value("it uses a variable as an index")[()], key)


def from_labels(graph: Graph, labels: Any, dtype: np.dtype[Any]) -> Symbol:
    """The symbol of an array of labels, which it keeps, or of one label."""
    if type(labels) is np.ndarray:
        graph.require_room(labels.size)
        return Symbol(graph, labels.shape, dtype, None, None, labels)
    imaginary = gather(graph, labels.imag) if dtype.kind == "c" else None
    return Symbol(graph, (), dtype, gather(graph, labels.real), imaginary)


def as_symbol(graph: Graph, item: Any) -> Symbol:
    """What `np.asarray` would make of a symbol, a constant, or a sequence with some of each."""
    kind = type(item)
    if kind is Symbol:
        if item.graph is not graph:
            graph.refuse("it uses a variable that it kept from an earlier call")
        return item  # type: ignore[no-any-return]
    if kind is np.ndarray and item.dtype.kind == "O":
        item = item.tolist()
        if type(item) is not list and type(item) is not Symbol and np.asarray(item).dtype == object:
            graph.refuse(f"it computes with an object of type {type(item).__name__}")
        return as_symbol(graph, item)
    if (kind is list or kind is tuple) and holds_symbol(item) is not None:
        parts = [as_symbol(graph, part) for part in item]
        dtype = np.result_type(*{part.dtype for part in parts})
        return from_labels(graph, np.array([part.peek_labels() for part in parts]), dtype)
    if kind not in _ARRAY_TYPES and not isinstance(item, (int, float, complex, np.generic)):
        graph.refuse(f"it computes with a {kind.__name__}; give it a plain NumPy array")
    array = np.asarray(item)
    if array.dtype.kind not in "biufc" or array.real.itemsize > FLOAT.itemsize:
        graph.refuse(f"it computes with the dtype {array.dtype}")
    if not array.size:
        return from_labels(graph, np.zeros(array.shape), array.dtype)
    graph.require_room(array.size)
    imaginary = graph.constant(array.imag) if array.dtype.kind == "c" else None
    return Symbol(graph, array.shape, array.dtype, graph.constant(array.real), imaginary)


# Subclasses such as masked arrays, and pandas' types, give the operators other meanings.
_ARRAY_TYPES = {np.ndarray, np.memmap, list, tuple, range}


def holds_symbol(item: Any) -> Symbol | None:
    """The first symbol in nested lists, tuples and arrays of objects, if there is one."""
    kind = type(item)
    if kind is np.ndarray and item.dtype.kind == "O":
        return holds_symbol(item.tolist())
    if kind is list or kind is tuple:
        for part in item:
            if (found := holds_symbol(part)) is not None:
                return found
    return item if kind is Symbol else None


def cast(symbol: Symbol, dtype: np.dtype[Any]) -> Symbol:
    """The symbol with another dtype. A cast that would round a variable is refused."""
    graph = symbol.graph
    if symbol.dtype == dtype:
        return symbol
    if not symbol.size:
        return as_symbol(graph, np.empty(symbol.shape, dtype))
    if dtype == BOOL:
        return symbol != 0  # type: ignore[no-any-return]
    if not np.can_cast(symbol.dtype, dtype) or dtype.kind not in "iufc" or dtype.char in "gG":
        return as_symbol(graph, symbol.value(f"it converts a variable to {dtype}").astype(dtype))
    real, imaginary = symbol.nodes
    if dtype.kind == "c" and imaginary is None:
        imaginary = graph.number(0.0)
    return Symbol(graph, symbol.shape, dtype, real, imaginary)
