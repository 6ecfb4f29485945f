"""The partial derivatives of elementwise functions.

A derivative is a list of factors, which are not multiplied here. `slopes` can then keep the scalar
ones apart, and so spend no time on them at each data point. A function with no rule in the table is
differentiated by central differences.
"""

import math
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .graph import Graph, Node

Factors: TypeAlias = list[Node | float]
Apply: TypeAlias = Callable[..., Node]
"""`Graph.apply`, but it also takes numbers."""
Rule: TypeAlias = Callable[..., Factors]
"""Takes an `Apply`, the function's result and its arguments, and gives one partial derivative."""

RELATIVE_STEP = 6e-6  # the cube root of the rounding error, which is best for a central difference
SMALLEST_SIZE = 1e-3  # an argument nearer to 0 gets the step of this one; they have no units
ROOT_PI = math.sqrt(math.pi)

STEP_FUNCTIONS = frozenset(
    [
        "less",
        "less_equal",
        "equal",
        "not_equal",
        "floor",
        "ceil",
        "rint",
        "trunc",
        "floor_divide",
        "sign",
    ]
)
"""Functions that are constant between their jumps."""


def _inverse(f: Apply, a: Node | float) -> Node:
    return f(np.divide, 1.0, a)


def _square(f: Apply, a: Node) -> Node:
    return f(np.multiply, a, a)


def _gaussian(f: Apply, a: Node, spread: float) -> Node:
    return f(np.exp, f(np.multiply, _square(f, a), -spread))


def _cosine_from_sine(f: Apply, a: Node) -> Node:
    return f(np.sqrt, f(np.multiply, f(np.subtract, 1.0, a), f(np.add, 1.0, a)))


def _inverse_norm_squared(f: Apply, a: Node, b: Node) -> Node:
    return _inverse(f, f(np.add, _square(f, a), _square(f, b)))


def _special(name: str) -> Any:
    """A function of scipy.special, which the user has imported if one of its rules is in use."""
    return getattr(sys.modules["scipy.special"], name)


RULES: dict[str, tuple[Rule | None, ...]] = {
    "add": (lambda f, y, a, b: [], lambda f, y, a, b: []),
    "subtract": (lambda f, y, a, b: [], lambda f, y, a, b: [-1.0]),
    "multiply": (lambda f, y, a, b: [b], lambda f, y, a, b: [a]),
    "divide": (lambda f, y, a, b: [_inverse(f, b)], lambda f, y, a, b: [-1.0, y, _inverse(f, b)]),
    "negative": (lambda f, y, a: [-1.0],),
    "absolute": (lambda f, y, a: [f(np.copysign, 1.0, a)],),
    "copysign": (lambda f, y, a, b: [f(np.copysign, 1.0, a), f(np.copysign, 1.0, b)], None),
    "minimum": (
        lambda f, y, a, b: [f(np.less_equal, a, b)],
        lambda f, y, a, b: [f(np.less, b, a)],
    ),
    "maximum": (
        lambda f, y, a, b: [f(np.less_equal, b, a)],
        lambda f, y, a, b: [f(np.less, a, b)],
    ),
    "where": (
        None,
        lambda f, y, condition, a, b: [f(np.not_equal, condition, 0.0)],
        lambda f, y, condition, a, b: [f(np.equal, condition, 0.0)],
    ),
    "remainder": (lambda f, y, a, b: [], lambda f, y, a, b: [f(np.subtract, y, a), _inverse(f, b)]),
    "sqrt": (lambda f, y, a: [0.5, _inverse(f, y)],),
    "power": (lambda f, y, a, b: [b, y, _inverse(f, a)], lambda f, y, a, b: [f(np.log, a), y]),
    "hypot": (lambda f, y, a, b: [a, _inverse(f, y)], lambda f, y, a, b: [b, _inverse(f, y)]),
    "exp": (lambda f, y, a: [y],),
    "exp2": (lambda f, y, a: [math.log(2), y],),
    "expm1": (lambda f, y, a: [f(np.exp, a)],),
    "log": (lambda f, y, a: [_inverse(f, a)],),
    "log2": (lambda f, y, a: [1 / math.log(2), _inverse(f, a)],),
    "log10": (lambda f, y, a: [1 / math.log(10), _inverse(f, a)],),
    "log1p": (lambda f, y, a: [_inverse(f, f(np.add, a, 1.0))],),
    "sin": (lambda f, y, a: [f(np.cos, a)],),
    "cos": (lambda f, y, a: [-1.0, f(np.sin, a)],),
    "tan": (lambda f, y, a: [f(np.add, _square(f, y), 1.0)],),
    "sinh": (lambda f, y, a: [f(np.cosh, a)],),
    "cosh": (lambda f, y, a: [f(np.sinh, a)],),
    "tanh": (lambda f, y, a: [f(np.subtract, 1.0, _square(f, y))],),
    "arcsin": (lambda f, y, a: [_inverse(f, _cosine_from_sine(f, a))],),
    "arccos": (lambda f, y, a: [-1.0, _inverse(f, _cosine_from_sine(f, a))],),
    "arctan": (lambda f, y, a: [_inverse(f, f(np.add, _square(f, a), 1.0))],),
    "arctan2": (
        lambda f, y, a, b: [b, _inverse_norm_squared(f, a, b)],
        lambda f, y, a, b: [-1.0, a, _inverse_norm_squared(f, a, b)],
    ),
    "cbrt": (lambda f, y, a: [1 / 3, y, _inverse(f, a)],),
    "erf": (lambda f, y, a: [2 / ROOT_PI, _gaussian(f, a, 1.0)],),
    "erfc": (lambda f, y, a: [-2 / ROOT_PI, _gaussian(f, a, 1.0)],),
    "ndtr": (lambda f, y, a: [1 / math.sqrt(2 * math.pi), _gaussian(f, a, 0.5)],),
    "expit": (lambda f, y, a: [y, f(np.subtract, 1.0, y)],),
    "j0": (lambda f, y, a: [-1.0, f(_special("j1"), a)],),
}
RULES["fmod"], RULES["fabs"] = RULES["remainder"], RULES["absolute"]


class Partials:
    """Adds the partial derivatives of a graph's nodes to that graph."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def apply(self, function: Callable[..., Any], *arguments: Node | float) -> Node:
        return self.graph.apply(function, *map(self.as_node, arguments))

    def as_node(self, value: Node | float) -> Node:
        return value if isinstance(value, Node) else self.graph.number(value)

    def of(self, node: Node, k: int) -> Factors | None:
        """The derivative of an elementwise node in its argument k, or None if that is zero."""
        function: Any = node.operation
        if (rules := RULES.get(function.__name__)) is not None:
            rule = rules[k]
            return None if rule is None else rule(self.apply, node, *node.arguments)
        if function.__name__ in STEP_FUNCTIONS:
            return None
        if function.__name__ == "voigt_profile":
            return self._of_voigt(node, k)
        arguments, step = list(node.arguments), self._step(node.arguments[k])
        ends = []
        for side in (np.add, np.subtract):
            arguments[k] = self.apply(side, node.arguments[k], step)
            ends.append(self.apply(function, *arguments))
        return [0.5, self.apply(np.subtract, *ends), _inverse(self.apply, step)]

    def of_complex(self, function: np.ufunc, real: Node, imaginary: Node) -> tuple[Node, Node]:
        """The real and imaginary parts of the derivative of an analytic function."""
        f, call = self.apply, self.graph.complex_call
        if function.__name__ == "wofz":  # w' = 2 i / sqrt(pi) - 2 z w
            u, v = call(function, real, imaginary)
            halves = (
                f(np.subtract, f(np.multiply, imaginary, v), f(np.multiply, real, u)),
                f(
                    np.subtract,
                    1 / ROOT_PI,
                    f(np.add, f(np.multiply, real, v), f(np.multiply, imaginary, u)),
                ),
            )
            return f(np.multiply, halves[0], 2.0), f(np.multiply, halves[1], 2.0)
        step = self._step(f(np.hypot, real, imaginary))
        ahead, behind = (
            call(function, f(side, real, step), imaginary) for side in (np.add, np.subtract)
        )
        width = f(np.multiply, step, 2.0)
        u, v = (
            f(np.divide, f(np.subtract, a, b), width) for a, b in zip(ahead, behind, strict=True)
        )
        return u, v

    def _step(self, a: Node) -> Node:
        size = self.apply(np.maximum, self.apply(np.absolute, a), SMALLEST_SIZE)
        return self.apply(np.multiply, size, RELATIVE_STEP)

    def _of_voigt(self, node: Node, k: int) -> Factors:
        """The profile is Re w(z) / (sqrt(pi) s), with s = sqrt(2) sigma and z = (x + i gamma) / s.

        Its arguments have units, so a step for differences would have no known size.
        """
        f, (x, sigma, gamma) = self.apply, node.arguments
        unit = f(np.divide, math.sqrt(0.5), sigma)
        real, imaginary = f(np.multiply, x, unit), f(np.multiply, gamma, unit)
        u, v = self.of_complex(_special("wofz"), real, imaginary)
        if k != 1:
            return [(1 if k == 0 else -1) / ROOT_PI, unit, unit, u if k == 0 else v]
        along = f(np.subtract, f(np.multiply, real, u), f(np.multiply, imaginary, v))  # Re(z w')
        scaled = f(np.multiply, along, f(np.multiply, unit, 1 / ROOT_PI))
        return [-1.0, _inverse(f, sigma), f(np.add, node, scaled)]
