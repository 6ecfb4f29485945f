"""What all the rules use: their registration, and elementwise nodes with broadcasting."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..graph import Node
from ..operations import where
from ..symbol import FLOAT, FUNCTIONS, METHODS, Rule, Shape, Symbol, as_symbol, holds_symbol

REAL_UFUNCS: dict[np.ufunc, Rule] = {}
"""The rules for ufuncs that are not a node of their own. Their operands are float64 symbols."""
COMPLEX_UFUNCS: dict[np.ufunc, Rule] = {}
"""The rules for ufuncs of complex128 symbols."""

_IS_NUMPY_1 = np.__version__.startswith("1.")
_PYTHON_TYPES = {np.dtype(kind): kind for kind in (int, float, complex)}


def rule(
    *keys: Any, table: dict[Any, Rule] = FUNCTIONS, method: str | None = None
) -> Callable[[Rule], Rule]:
    """Register the decorated function as the rule for these functions, and for an array's method.

    A string names a function of NumPy that some of its versions lack.
    """

    def register(function: Rule) -> Rule:
        for key in keys:
            if (found := vars(np).get(key) if isinstance(key, str) else key) is not None:
                table[found] = function
        if method is not None:
            METHODS[method] = function
        return function

    return register


def symbols(*items: Any) -> list[Any]:
    """All the items as symbols. At least one must hold a symbol."""
    found = holds_symbol(items)
    if found is None:
        raise NotImplementedError("a variable stands where a constant must")
    return [as_symbol(found.graph, item) for item in items]


def constant(item: Any, what: str) -> Any:
    """An argument that must not depend on the variables."""
    found = holds_symbol(item)
    if found is None:
        return item
    return as_symbol(found.graph, item).value(f"it uses a variable as {what}")[()]


def kinds_of(items: Any, operands: Any) -> list[Any]:
    """What decides the dtype of a result: each operand's dtype, or Python's type for a number.

    A Python number takes the precision of an array beside it. Before NumPy 2, every scalar did.
    """
    are_scalars_weak = _IS_NUMPY_1 and any(operand.shape for operand in operands)
    return [
        _PYTHON_TYPES.get(operand.dtype, operand.dtype)
        if type(item) in (int, float, complex) or (are_scalars_weak and not operand.shape)
        else operand.dtype
        for item, operand in zip(items, operands, strict=True)
    ]


def common_shape(operands: Any) -> Shape:
    shapes = {operand.shape for operand in operands} - {()}
    return np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())


def spread(symbol: Symbol, node: Node, shape: Shape) -> Node:
    """One of the symbol's nodes, broadcast to `shape`. A scalar node stays as it is."""
    size = math.prod(shape)
    if node.size in (1, size):
        return node
    symbol.graph.require_room(size)
    indices = np.broadcast_to(np.arange(node.size).reshape(symbol.shape), shape)
    return symbol.graph.take(node, indices.ravel())


def all_entries(symbol: Symbol) -> Node:
    """The node of a real symbol, with a scalar repeated for each entry."""
    return symbol.graph.broadcast(symbol.nodes[0], symbol.size)


def elementwise(function: Callable[..., Any], *operands: Any, dtype: Any = FLOAT) -> Any:
    """One node of the graph, for real operands."""
    operands = tuple(symbols(*operands))
    graph, shape = operands[0].graph, common_shape(operands)
    nodes = [spread(operand, operand.nodes[0], shape) for operand in operands]
    return Symbol(graph, shape, dtype, graph.apply(function, *nodes))


def choose(condition: Any, yes: Any, no: Any) -> Any:
    """`np.where` for real operands, as float64."""
    return elementwise(where, condition, yes, no)


def parts(z: Symbol) -> tuple[Any, Any]:
    """The real and imaginary parts as float64, which unlike `z.real` and `z.imag` are no views."""
    real, imaginary = z.nodes
    nodes = real, imaginary or z.graph.number(0.0)
    return Symbol(z.graph, z.shape, FLOAT, nodes[0]), Symbol(z.graph, z.shape, FLOAT, nodes[1])


def join(real: Any, imaginary: Any) -> Any:
    """The complex symbol with these parts."""
    both = symbols(real, imaginary)
    shape = common_shape(both)
    nodes = [spread(part, part.nodes[0], shape) for part in both]
    return Symbol(both[0].graph, shape, np.dtype(complex), *nodes)


def relabel(symbol: Symbol, dtype: Any) -> Any:
    """The same values under a dtype that is known to hold them."""
    return Symbol(symbol.graph, symbol.shape, dtype, *symbol.nodes)
