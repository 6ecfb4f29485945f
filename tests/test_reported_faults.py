"""Wrong answers that users have reported against other Nelder-Mead libraries, and variations.

Reports about input, callbacks, aliasing and threads are in test_bad_input and test_promises.
"""

import math

import numpy as np
import pytest
from support import Recorder, rosenbrock, sphere

import simplexopt as so


def assert_finds(expected, fun, x0, **options):
    result = so.minimize(fun, x0, **options)
    assert result.success
    scale = np.where(np.equal(expected, 0), 1.0, np.abs(expected))
    np.testing.assert_allclose(result.x / scale, expected / scale, atol=1e-6, rtol=0)
    return result


@pytest.mark.parametrize(
    ("bounds", "start", "expected"),
    [((-4, 0), -4, 0), ((0, 4), 4, 0), ((-4, 1), -4, 0), ((1, 4), 4, 1), ((1, 4), 1, 1)],
)
def test_start_on_a_bound(bounds, start, expected):
    assert_finds([expected], lambda x: x[0] ** 2 - 3, start, bounds=[bounds])


@pytest.mark.parametrize("minimum", [0.1, 1e-3, 1e-7])
def test_collapse_on_to_a_bound(minimum):
    assert_finds([minimum], lambda x: (x[0] - minimum) ** 2, 1, bounds=[(0, None)])


@pytest.mark.parametrize("n", [2, 5])
@pytest.mark.parametrize("step", [0.7, -0.7, None])
def test_collapse_into_a_corner(n, step):
    method = so.Local(step=step)
    assert_finds([0] * n, sphere, [1] * n, bounds=[(-0.3, None)] * n, method=method)


@pytest.mark.parametrize("start", [1e-6, -1e-12, 1e-100, 0])
def test_start_close_to_zero(start):
    assert_finds([3, 4], lambda x: sphere(x - [3, 4]), [start, start])


@pytest.mark.parametrize("n", [1, 10, 40])
def test_dimension(n):
    assert_finds([1] * n, lambda x: sphere(x - 1), np.zeros(n))


@pytest.mark.parametrize("outside", [math.inf, math.nan])
@pytest.mark.parametrize("start", [(0.7, 0.3), (-0.53, -0.001), (0, 1), (0.1, 0.5, -0.3)])
def test_wall(outside, start):
    result = so.minimize(lambda x: x.sum() if x @ x <= 1 else outside, start)
    assert result.success
    assert result.fun == pytest.approx(-math.sqrt(len(start)), rel=1e-8)


def test_start_beyond_a_wall():
    def objective(x):
        return x[0] - math.log(x[0]) + x[1] ** 2 if x[0] > 0 else math.nan

    assert_finds([1, 0], objective, [-1, 3])


@pytest.mark.parametrize(
    "constraint",
    [so.Constraint(lambda x: x[0], lower=1), {"type": "ineq", "fun": lambda x: x[0] - 1}],
)
def test_constraint_is_not_ignored(constraint):
    assert assert_finds([1, 0], sphere, [2, 2], constraints=constraint).x[0] >= 1


def test_flat_simplex():
    with pytest.raises(ValueError, match="flat"):
        so.minimize(sphere, method=so.Local(initial_simplex=[(1, 2), (2, 3), (3, 4)]))


SHAPES = {
    "bowl": sphere,
    "kink": lambda d: np.abs(d).sum(),
    "logarithm": lambda d: np.log1p(d @ d),
    "well": lambda d: -np.exp(-(d @ d) / 4),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("minimum", "start"),
    [
        ([1e-9, 1e6], [2e-9, 5e5]),
        ([1e-9, 1e6], [0, 0]),
        ([3e-12, 4e-12], [0, 0]),
        ([3e-30, 4e-30], [1e-30, 1e-30]),
        ([3e12, 4e12], [0, 0]),
    ],
)
def test_scale_and_units(shape, minimum, start):
    assert_finds(minimum, lambda x: SHAPES[shape](x / minimum - 1), start)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_units_of_the_objective(factor):
    assert_finds([1, 1], lambda x: factor * rosenbrock(x), [-1.2, 1])


@pytest.mark.parametrize("offset", [1e6, 1e9])
def test_offset_in_the_variables(offset):
    result = so.minimize(lambda x: rosenbrock(x - offset), np.array([-1.2, 1]) + offset)
    assert result.fun < 1e-6


@pytest.mark.parametrize(
    "plateaus",
    [
        lambda d: sphere(np.floor(np.abs(d))),
        lambda d: sphere(np.round(d)),
        lambda d: round(sphere(d), 2),
        lambda d: np.maximum(0, d).sum(),
        lambda d: min(sphere(d), 60),
    ],
)
def test_plateaus(plateaus):
    result = so.minimize(lambda x: plateaus(x - [3, 4, -7]), [0.5, 0.5, -0.5])
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-12)


def test_equal_values_far_apart():
    with pytest.warns(UserWarning, match="xtol above"):
        assert_finds([0, 0], sphere, [1, 1], method=so.Local(xtol=math.inf))


def test_the_best_point_seen_at_every_budget():
    for budget in range(1, 150):
        objective = Recorder(rosenbrock)
        result = so.minimize(objective, [-1.2, 1], max_evals=budget)
        assert result.nfev == len(objective.values) == budget
        assert result.fun == min(objective.values) == rosenbrock(result.x)


@pytest.mark.parametrize("start", [math.nextafter(1, 0), -1e9, 1e9])
def test_start_outside_the_box(start):
    objective = Recorder(lambda x: (x[0] - 2) ** 2)
    assert_finds([2], objective, start, bounds=[(1, 3)])
    assert all(1 <= x[0] <= 3 for x in objective.points)


def test_fixed_variables():
    assert_finds([0, 2, 0], sphere, [1, 1, 1], bounds=[(-1, 1), (2, 2), (None, None)])
    assert assert_finds([1, 2], sphere, [0, 0], bounds=[(1, 1), (2, 2)]).nfev == 1


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_never_finite(value):
    result = so.minimize(lambda x: value, [1, 2])
    assert (result.status, result.success) == (so.Status.NOT_FINITE, False)
    assert result.nfev < 100


@pytest.mark.parametrize("fun", [lambda x: x[0], lambda x: x[0] + x[1] ** 2, lambda x: -sphere(x)])
def test_unbounded_below(fun):
    result = so.minimize(fun, [1, 1])
    assert (result.status, result.success) == (so.Status.UNBOUNDED, False)
    assert result.nfev < 1000


@pytest.mark.parametrize("settings", [so.Local, so.NelderMead])
def test_simplex_cannot_move(settings):
    result = so.minimize(lambda x: sphere(x - 1.3), [0, 1], method=settings(xtol=0, ftol=0))
    assert result.status == so.Status.PRECISION_LIMIT
    assert result.fun < 1e-28


def test_no_feasible_point():
    apart = [so.Constraint(lambda x: x[1] - x[0], lower=1), so.Constraint(lambda x: x[0] - x[1], 0)]
    result = so.minimize(sphere, [1, 2], constraints=apart)
    assert (result.status, result.success) == (so.Status.INFEASIBLE, False)
    assert result.violation == pytest.approx(1)


def test_pass_fail_constraint():
    inside = so.Constraint(lambda x: 1 if x @ x <= 1 else -1, lower=0)
    result = so.minimize(np.sum, [0.2, 0.2], constraints=inside)
    assert result.violation == 0
    assert result.fun == pytest.approx(-math.sqrt(2))


@pytest.mark.parametrize("x0", [None, [1, 1]])
def test_bounds_as_lows_and_highs(x0):
    result = so.minimize(lambda x: x @ x, x0, bounds=([0, 0], [5, 5]))
    assert "Every variable is fixed" in result.message and "zip(lows, highs)" in result.message


@pytest.mark.parametrize("method", ["global", "iterated"])
def test_a_global_method_on_a_constant(method):
    result = so.minimize(lambda x: 3.0, bounds=[(0, 1)] * 2, method=method, max_evals=2000)
    assert (result.status, result.success) == (so.Status.FLAT, False)
