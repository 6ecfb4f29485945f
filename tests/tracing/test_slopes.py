"""The slopes of a tape agree with differences, and both layouts of a tape give the same bits."""

import random

import numpy as np
import pytest

from simplexopt._core.tape.machine import WIDTH, Machine
from simplexopt.tracing.assembly import assemble
from simplexopt.tracing.graph import Graph
from simplexopt.tracing.partials import RULES
from simplexopt.tracing.record import Input, record
from simplexopt.tracing.slopes import slopes

special = pytest.importorskip("scipy.special")

T = np.linspace(0.11, 0.83, 13)
MATRIX = np.random.default_rng(0).normal(size=(13, 13)) / 4


def jacobian(function, point):
    """The values and the slopes of function(*point), from a tape."""
    graph, output, *_ = record(function, [Input(()) for _ in point])
    nodes = [output]
    for scalar, vector in slopes(graph, output, graph.inputs):
        nodes.append(
            graph.apply(np.multiply, scalar, vector or graph.constant(np.ones(output.size)))
        )
    inputs = np.array(point, float)[:, None]
    outputs = Machine(assemble(graph, nodes))(*inputs)
    in_bulk = Machine(assemble(graph, nodes, True))(*inputs.repeat(WIDTH, axis=1))
    for single, lanes in zip(outputs, in_bulk, strict=True):
        np.testing.assert_array_equal(lanes, single.repeat(WIDTH))
    return outputs[0], np.array(outputs[1:])


def differences(function, point, step):
    offsets = step * np.eye(len(point))
    return np.array([function(*(point + d)) - function(*(point - d)) for d in offsets]) / (2 * step)


def check(function, point):
    """Compare the slopes with differences, and return the share of entries that those can judge."""
    values, found = jacobian(function, point)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(values, function(*point), 1e-9, 1e-12)
        fine, coarse = (differences(function, np.array(point), step) for step in (1e-6, 2e-6))
    is_smooth = abs(fine - coarse) < 1e-7 * (1 + abs(fine))  # no jump or kink lies in between
    np.testing.assert_allclose(found[is_smooth], fine[is_smooth], 1e-6, 1e-6)
    return is_smooth.mean()


BY_DIFFERENCES = ["arcsinh", "arctanh", "j1", "i0", "gammaln", "erfcx", "jv", "gammainc", "dawsn"]


@pytest.mark.parametrize("name", sorted({*RULES, *BY_DIFFERENCES, "voigt_profile"} - {"where"}))
def test_each_elementwise_function(name):
    ufunc = getattr(np, name, None)
    ufunc = ufunc if isinstance(ufunc, np.ufunc) else getattr(special, name)

    def function(a, b, c):
        return ufunc(*[a * T, b * T[::-1], c + T][: ufunc.nin])

    def of_scalars(a, b, c):
        return ufunc(*[a, b, c][: ufunc.nin]) * T

    assert check(function, [0.9, 0.7, 0.3]) == check(of_scalars, [0.9, 0.7, 0.3]) == 1


UNARY = [
    np.sin,
    np.tanh,
    abs,
    lambda v: np.exp(-v * v),
    lambda v: np.sqrt(1 + v * v),
    lambda v: v * T,
    lambda v: (v * T)[::-1],
    lambda v: (v + T)[5],
    lambda v: np.mean(v * T),
    lambda v: np.prod(1 + np.sin(v * T) / 2),
    lambda v: np.max(np.cos(v + 5 * T)),
    lambda v: np.min(np.outer(v * T, [1, -2]) + T[:2], axis=1),
    lambda v: MATRIX @ (v + T),
    lambda v: (MATRIX @ np.outer(v + T, [1, 2])).mean(axis=1),
    lambda v: np.convolve(np.sin(v + T), np.cos(v * T))[2:15] / 9,
    lambda v: np.convolve(T[:4], v + T, "same"),
    lambda v: np.interp(np.sin(v + T), T, MATRIX[0]),
    lambda v: np.interp(np.cos(v) * T, T, v * T**2 + np.sum(v)),
    lambda v: np.cumsum(v * T) / 9,
    lambda v: np.concatenate([(v * T)[4:], T[:3], [np.sum(v)]]),
    lambda v: special.wofz(v * T + 1j * (1 + np.sin(v))).real,
    lambda v: special.wofz(v + 0.5j).imag,
    lambda v: abs(special.erf(np.sin(v) * (1 + 1j * T))),
]
BINARY = [
    np.add,
    np.subtract,
    np.multiply,
    np.maximum,
    lambda u, v: u / (2 + np.cos(v)),
    lambda u, v: (1.5 + np.sin(u)) ** np.cos(v),
    lambda u, v: np.where(u > T, u, v),
]


def draw(generator, depth):
    """A random function of three numbers."""
    if depth == 0:
        k = generator.randrange(3)
        return lambda *p: p[k]
    operation = generator.choice(UNARY + 2 * BINARY)
    parts = [draw(generator, depth - 1) for _ in range(1 if operation in UNARY else 2)]
    return lambda *p: operation(*[part(*p) for part in parts])


@pytest.mark.parametrize("seed", range(120))
def test_random_expressions(seed):
    generator = random.Random(seed)
    inner = draw(generator, 4)
    assert check(lambda *p: inner(*p) + T, [generator.uniform(-1, 1) for _ in range(3)]) > 0.6


@pytest.mark.parametrize(
    "function",
    [
        lambda t, a: (t / a) ** 0.5,
        lambda t, a: t**a,
        lambda t, a: np.sqrt(np.maximum(t - a, 0)),
        lambda t, a: 1 / (1 + (a / t) ** a),
        lambda t, a: 1 / (1 + np.exp(1000 * (a - t))),
        lambda t, a: np.where(t > 0, np.log(a * t), 0),
    ],
)
def test_a_zero_slope_beside_an_infinite_factor(function):
    _, found = jacobian(lambda a: function(np.array([0.0, 2.0]), a), [0.8])
    assert found[0, 0] == 0 and np.isfinite(found).all()


def test_scalar_factors_cost_nothing_at_each_point():
    graph, output, *_ = record(lambda a, k, c: a * np.exp(-T * k) + c, [Input(())] * 3)
    before = sum(node.size > 1 for node in graph.nodes)
    assert slopes(graph, output, graph.inputs)[2][1] is None
    assert sum(node.size > 1 for node in graph.nodes) == before + 1


@pytest.mark.parametrize("size", [2, 7, 8, 9, 127, 129, 257, 1000, 20_001])
def test_a_sum_has_numpys_bits(size):
    graph, values = Graph(), np.random.default_rng(size).normal(size=(size, WIDTH))
    total = graph.reduce(np.add, graph.input(size))
    expected = [column.sum() for column in values.T.copy()]
    assert Machine(assemble(graph, [total], True))(values.ravel())[0].tolist() == expected
    assert Machine(assemble(graph, [total]))(values[:, 0].copy())[0] == expected[0]


def test_a_long_loop_needs_memory_for_blocks_only():
    graph = Graph()
    node = graph.input(100_000)
    for _ in range(50):
        node = graph.apply(np.add, graph.apply(np.sin, node), graph.inputs[0])
    assert assemble(graph, [node]).doubles < 201_000
