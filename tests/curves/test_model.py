"""A model is called for many rows at once only if that gives the values of single calls."""

import math

import numpy as np
import pytest

from simplexopt.curves.model import Example, Layout, Model, Variables

T = np.array([0.5, 1.0, 2.0])
NONE = np.empty((1, 0))


def model_of(function, x=T, lower=(-9, -9), upper=(9, 9), is_complex=False):
    own = (T,) if x is ... else ()
    example = Example(np.array([2.0, 1.0]), np.array(lower), np.array(upper), NONE[0], own)
    layout = Layout(("a", "b"), (0, 1), {}, ())
    return Model(function, layout, Variables((x,), False), (3,), is_complex, example)


def in_place(t, a, b):
    t -= 1
    a *= 2
    return a * t + b


@pytest.mark.parametrize(
    ("function", "broadcasts"),
    [
        (lambda t, a, b: a * np.exp(-t / b), True),
        (lambda t, a, b: np.where(t > b, a, 0), True),
        (lambda t, a, b: a + b, True),
        (in_place, True),
        (lambda t, a, b: a * t**b / np.sum(t**b), False),
        (lambda t, a, b: a * t**b / np.max(t**b), False),
        (lambda t, a, b: a * np.cumsum(t**b), False),
        (lambda t, a, b: a * (t**b)[::-1], False),
        (lambda t, a, b: a * t * math.exp(b), False),
        (lambda t, a, b: a * t if b > 0 else t, False),
        (lambda t, a, b: t if np.any(b < 0) else a * t, False),
        (lambda t, a, b: np.squeeze(a) * t + b, False),
        (lambda t, a, b: np.array([a, b, a * b]), False),
    ],
)
@pytest.mark.parametrize("rows", [1, 3, 5])
def test_rows_have_the_values_of_single_calls(function, broadcasts, rows):
    model, params = model_of(function), np.random.default_rng(1).uniform(-2, 2, (rows, 2))
    expected = [np.broadcast_to(function(T.copy(), *row), 3) for row in params]
    np.testing.assert_allclose(model.values(params, NONE, ()), expected, rtol=1e-14)
    assert model.broadcasts is broadcasts


@pytest.mark.parametrize(
    ("function", "broadcasts"),
    [
        (lambda t, a, b: a * t + b, True),
        (lambda t, a, b: a * (t - t.mean()) + b, False),
        (lambda t, a, b: a * (t - t[0]) + b, False),
    ],
)
def test_each_row_sees_only_its_own_x(function, broadcasts):
    model, x = model_of(function, ...), np.random.default_rng(1).random((3, 3))
    values = model.values(np.array([[2.0, 3.0]]), NONE, (x,))
    np.testing.assert_allclose(values, [function(row, 2.0, 3.0) for row in x])
    assert model.broadcasts is broadcasts


def test_the_test_of_broadcasting_stays_within_the_bounds():
    seen = []

    def line(t, a, b):
        seen.append([np.min(a), np.max(a), np.min(b), np.max(b)])
        return a * t + b

    assert model_of(line, lower=(1.99, 1), upper=(2, 1)).broadcasts
    assert (np.array(seen) >= [1.99, 1.99, 1, 1]).all() and (np.array(seen) <= [2, 2, 1, 1]).all()


def test_complex_values_are_the_real_parts_and_then_the_imaginary_ones():
    model = model_of(lambda t, a, b: a * t + 1j * b, is_complex=True)
    assert model.values(np.array([[2.0, 3.0]]), NONE, ()).tolist() == [[1, 2, 4, 3, 3, 3]]
