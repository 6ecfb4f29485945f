"""Evaluates a traced graph with NumPy, as a check that does not depend on the interpreter."""

import numpy as np

from simplexopt.tracing import graph as g


def evaluate(recording, *inputs):
    """The recorded function's result for these inputs, in its shape."""
    values = []
    with np.errstate(all="ignore"):
        for node in recording.graph.nodes:
            value = _value(node, [values[item.number] for item in node.arguments], inputs)
            values.append(np.asarray(value, float).ravel())
            assert values[-1].size == node.size
    result = values[recording.real.number]
    if recording.imaginary is not None:
        result = result.astype(complex)
        result.imag = values[recording.imaginary.number]
    return result.reshape(recording.shape)


def _value(node, arguments, inputs):
    match node.operation:
        case g.INPUT:
            return inputs[node.detail]
        case g.CONSTANT:
            return node.detail
        case g.TAKE:
            return arguments[0][node.detail]
        case g.CONCATENATE:
            return np.concatenate(arguments)
        case g.REDUCE:
            return node.detail.reduce(arguments[0].reshape(node.size, -1), axis=1)
        case g.MATVEC:
            return node.detail @ arguments[0]
        case g.COMPLEX_CALL:
            z = arguments[0].astype(complex)
            z.imag = arguments[1]
            return np.concatenate([node.detail(z).real, node.detail(z).imag])
    return node.operation(*arguments)
