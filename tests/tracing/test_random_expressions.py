"""Tapes of random programs give NumPy's values, with NaN and infinity in the same places."""

import itertools
import random

import numpy as np
import pytest
from graph_values import evaluate

from simplexopt.tracing.record import Input, Untraceable, record
from simplexopt.tracing.rounding import first_mismatch
from simplexopt.tracing.rules.base import COMPLEX_UFUNCS, REAL_UFUNCS

SIZES = [0.0, 5e-324, 1e-160, 1e-40, 0.3, 1.0, 2.0, 7.5, 1e40, 1e155, 1e308, np.inf]
SPECIAL = np.array([*SIZES, *np.negative(SIZES), np.nan])
EPSILON = np.finfo(float).eps
CONSTANTS = {
    "c": np.array([0.5, -2.0, 0.0, 3.0]),
    "k": np.array([3, 0, -1, 2]),
    "mask": np.array([True, False, False, True]),
    "single": np.array([0.1, 2, -3, 0], np.float32),
    "matrix": np.arange(-5.0, 11).reshape(4, 4),
}


def traced(function, *inputs):
    placeholders = [Input(item.shape, item.dtype) for item in inputs]
    doubles = [item.view(float) if item.shape else item for item in inputs]
    return evaluate(record(function, placeholders), *doubles)


@pytest.mark.parametrize("ufunc", REAL_UFUNCS, ids=lambda ufunc: ufunc.__name__)
@np.errstate(all="ignore")
def test_each_real_rule_at_special_values(ufunc):
    inputs = [
        np.array(item) for item in zip(*itertools.product(*[SPECIAL] * ufunc.nin), strict=True)
    ]
    if ufunc is np.signbit:  # the sign of a NaN is not defined
        inputs = [SPECIAL[:-1]]
    expected = ufunc(*inputs).astype(float)
    np.testing.assert_allclose(traced(ufunc, *inputs), expected, rtol=4 * EPSILON, atol=1e-322)


@pytest.mark.parametrize("exponent", [*range(-5, 10), 0.5, -0.5, 1.5])
@np.errstate(all="ignore")
def test_constant_powers(exponent):
    def power(x):
        return x**exponent

    x = np.concatenate([SPECIAL, np.random.default_rng(0).normal(size=1000)])
    np.testing.assert_allclose(traced(power, x), power(x), rtol=5 * EPSILON, atol=1e-322)
    for scalar in SPECIAL:
        np.testing.assert_allclose(
            traced(power, scalar), power(scalar), rtol=5 * EPSILON, atol=1e-322
        )
        assert np.isnan(power(scalar)) or np.signbit(traced(power, scalar)) == np.signbit(
            power(scalar)
        )


@pytest.mark.parametrize("ufunc", COMPLEX_UFUNCS, ids=lambda ufunc: ufunc.__name__)
@np.errstate(all="ignore")
def test_each_complex_rule(ufunc):
    parts = [0.0, 0.7, -1.0, 3.0, -1e-100, 1e100, np.inf, np.nan]
    if ufunc in (np.power, np.float_power):  # whose error grows with the size of the exponent
        parts = [0.0, 0.7, -1.0, 3.0]
    values = [complex(*pair) for pair in itertools.product(parts, parts)]
    inputs = [
        np.array(item) for item in zip(*itertools.product(*[values] * ufunc.nin), strict=True)
    ]
    found, expected = traced(ufunc, *inputs), ufunc(*inputs)
    is_finite = np.isfinite(expected)
    assert (np.isfinite(found) == is_finite).all()
    assert (abs(found - expected) <= 20 * EPSILON * abs(expected))[is_finite].all()


# Each form takes arrays that broadcast to (4, 4). These round as the interpreter does.
EXACT = [
    *["{} + {}", "{} - {}", "{} * {}", "{} / {}", "-{}", "abs({})", "{} ** 2", "np.sqrt(1.0 * {})"],
    *["{} < {}", "{} >= {}", "{} == {}", "({} > 0) & ({} != 1)", "np.isnan({})", "np.sign({})"],
    *["np.where({} > 0, {}, {})", "np.floor({})", "np.isfinite({}) + 1", "np.roll({}, 1)"],
    *["np.transpose({})", "np.flip({})", "np.atleast_1d({})[-1]", "np.atleast_1d({})[..., :1]"],
    *["np.broadcast_to({}, (4, 4))[[2, 0, 0, 3]]", "np.broadcast_to({}, (4, 4)).sum(0)"],
    *["np.cumsum(np.atleast_1d({}), -1)", "np.broadcast_to({}, (4, 4)).diagonal()"],
    *["assigned({}, {})", "added_through_a_view({}, {})"],
]
# The sign of a zero from the first few may differ, which a division would make visible.
ROUNDED = [
    *[form for form in EXACT if "/" not in form],
    *["np.maximum({}, {})", "np.clip({}, -1, {})", "np.min({})", "np.sum({})", "np.mean({})"],
    *["np.exp(1.0 * {})", "np.log(1.0 * {})", "np.sin(1.0 * {})", "np.tanh(1.0 * {})", "{} ** 3"],
    *["np.hypot(1.0 * {}, {})", "abs(1.0 * {}) ** {}", "{} / (1 + {} ** 2)", "np.std({})"],
    "matrix @ np.broadcast_to({}, (4, 4))[1]",
]
LEAVES = ["x", "x", "x[0]", "x[3]", "x[:, None]", "np.outer(x, x[::-1])", "2", "0.5", *CONSTANTS]


def assigned(a, b):
    result = a + np.zeros((4, 4))
    result[1:, ::2] = np.broadcast_to(b, (4, 4))[:3, 2:]
    return result


def added_through_a_view(a, b):
    result = a * np.ones((4, 4))
    view = result.T[::-1]
    view += b
    return result


def expression(draw, forms, depth):
    if not depth or draw.random() < 0.1:
        return draw.choice(LEAVES)
    form = draw.choice(forms)
    return form.format(
        *[f"({expression(draw, forms, depth - 1)})" for _ in range(form.count("{}"))]
    )


def programs(forms, seed):
    """Random functions, each with its recording and some points. Invalid ones are skipped."""
    draw, count = random.Random(seed), 0
    names = {"np": np, "assigned": assigned, "added_through_a_view": added_through_a_view}
    points = np.random.default_rng(seed).normal(size=(6, 4))
    points[3:, :2] = np.random.default_rng(seed).choice(SPECIAL, (3, 2))
    for _ in range(100):
        text = expression(draw, forms, 4)
        function = eval(f"lambda x: {text}", names | CONSTANTS)
        try:
            expected = [np.asarray(function(x), float) for x in points]
        except (TypeError, ZeroDivisionError):  # such as the negative of a boolean
            continue
        try:
            recording = record(function, [Input((4,))])
        except Untraceable as refusal:
            assert any(word in str(refusal) for word in ("float32", "int8", "float16", "array")), (
                text
            )
            continue
        count += 1
        yield from ((text, recording, x, value) for x, value in zip(points, expected, strict=True))
    assert count > 50


@pytest.mark.parametrize("seed", range(3))
@np.errstate(all="ignore")
def test_exact_operations_give_numpys_bits(seed):
    for text, recording, x, expected in programs(EXACT, seed):
        np.testing.assert_array_equal(evaluate(recording, x), expected, text, strict=True)


@pytest.mark.parametrize("seed", range(3))
@np.errstate(all="ignore")
def test_other_operations_differ_only_by_rounding(seed):
    are_close = []
    for text, recording, x, expected in programs(ROUNDED, seed):
        found, (graph, output) = evaluate(recording, x), recording[:2]
        assert found.shape == expected.shape, text
        assert first_mismatch(graph, output, [x], found.ravel(), expected.ravel()) is None, text
        are_close.append(np.allclose(found, expected, 1e-12, 1e-14, equal_nan=True))
    assert np.mean(are_close) > 0.98  # the rest cancel, or take the sine of a huge number


@pytest.mark.parametrize("wrong", [1e-9, np.nan, np.inf, -np.inf])
def test_more_than_rounding_is_a_mismatch(wrong):
    recording, x = record(lambda x: np.exp(x) - np.e, [Input((3,))]), np.ones(3)
    found, (graph, output) = evaluate(recording, x), recording[:2]
    assert first_mismatch(graph, output, [x], found, found + 1e-15) is None
    assert first_mismatch(graph, output, [x], found, found + np.array([0, wrong, 0])) == 1
