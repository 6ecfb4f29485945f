"""Each geometric move of Nelder-Mead, its first simplex and its endings."""

import math
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from support import BACKENDS, Recorder, rosenbrock, sphere

import simplexopt as so

# The vertices get the values 1, 2 and 3, so the centroid is (4, 0) and the worst is (0, 8).
BEST, MIDDLE, WORST = TRIANGLE = [[0, 0], [8, 0], [0, 8]]
REFLECTED, EXPANDED, OUTSIDE, INSIDE = [8, -8], [12, -16], [6, -4], [2, 4]
SHRUNK = [[4, 0], [0, 4]]


@pytest.fixture(params=BACKENDS)
def solve(request):
    def solve(fun, x0=None, bounds=None, constraints=(), max_evals=None, **settings):
        options = {"bounds": bounds, "constraints": constraints, "max_evals": max_evals}
        method = so.NelderMead(**settings)
        return so.minimize(fun, x0, method=method, backend=request.param, **options)

    return solve


def reflection(worst, *others):
    return (np.sum(others, axis=0) - worst).tolist()


def trials(solve, values, **settings):
    """The points after the triangle when they get `values`, and then the next one."""
    script = iter([1, 2, 3, *values, 9])
    objective = Recorder(lambda x: next(script))
    solve(objective, initial_simplex=TRIANGLE, max_evals=len(values) + 4, **settings)
    return np.array(objective.points[3:]).tolist()


# name: (values told, points expected, the simplex afterwards with its worst vertex first)
MOVES = {
    "reflect": ([1.5], [REFLECTED], [MIDDLE, BEST, REFLECTED]),
    "reflect, tied with the best": ([1], [REFLECTED], [MIDDLE, BEST, REFLECTED]),
    "expand": ([0, -1], [REFLECTED, EXPANDED], [MIDDLE, BEST, EXPANDED]),
    "expansion fails": ([0, 0.5], [REFLECTED, EXPANDED], [MIDDLE, BEST, REFLECTED]),
    "expansion ties": ([0, 0], [REFLECTED, EXPANDED], [MIDDLE, BEST, REFLECTED]),
    "expansion is NaN": ([0, math.nan], [REFLECTED, EXPANDED], [MIDDLE, BEST, REFLECTED]),
    "contract outside": ([2.5, 1.5], [REFLECTED, OUTSIDE], [MIDDLE, BEST, OUTSIDE]),
    "outside, all tied": ([2, 2], [REFLECTED, OUTSIDE], [OUTSIDE, BEST, MIDDLE]),
    "contract inside": ([4, 2.5], [REFLECTED, INSIDE], [INSIDE, BEST, MIDDLE]),
    "inside, after a tie": ([3, 0], [REFLECTED, INSIDE], [MIDDLE, BEST, INSIDE]),
    "inside, after NaN": ([math.nan, 0], [REFLECTED, INSIDE], [MIDDLE, BEST, INSIDE]),
    "shrink from outside": ([2.5, 2.6, 6, 5], [REFLECTED, OUTSIDE, *SHRUNK], [*SHRUNK, BEST]),
    "shrink from inside": ([4, 3, 0, -1], [REFLECTED, INSIDE, *SHRUNK], [BEST, *SHRUNK]),
}


@pytest.mark.parametrize("move", MOVES)
def test_move(solve, move):
    values, points, simplex = MOVES[move]
    assert trials(solve, values) == [*points, reflection(*simplex)]


def test_coefficients(solve):
    settings = {"reflection": 0.5, "expansion": 3, "contraction": 0.25, "shrinkage": 0.75}
    assert trials(solve, [0], **settings) == [[6, -4], [10, -12]]
    assert trials(solve, [2.5], **settings) == [[6, -4], [4.5, -1]]
    assert trials(solve, [4, 4, 0], **settings) == [[6, -4], [3, 2], [6, 0], [0, 6]]


def test_a_point_outside_the_box_costs_a_trial_but_no_call(solve):
    objective = Recorder(lambda x: x[0] + 2 * x[1])
    result = solve(objective, initial_simplex=TRIANGLE, bounds=[(0, 8)] * 2, max_evals=5)
    assert np.array(objective.points).tolist() == [*TRIANGLE, INSIDE]
    assert (result.nfev, result.nit) == (4, 1)


def test_violation_outranks_value(solve):
    limit = so.Constraint(lambda x: x[1], lower=0)
    assert trials(solve, [-99], constraints=limit) == [REFLECTED, INSIDE]


@pytest.mark.parametrize(
    ("x0", "options", "others"),
    [
        ([20, 0], {}, [[21, 0], [20, 0.00025]]),
        ([1, 2], {"step": 3}, [[4, 2], [1, 5]]),
        ([1, 2], {"step": [-1, 2]}, [[0, 2], [1, 4]]),
        ([1, 2], {"step": 3, "bounds": [(-9, 1), (1, 4)]}, [[-2, 2], [1, 4]]),
        ([1, 2], {"step": [7, 3], "bounds": [(1, 1), (None, None)]}, [[1, 5]]),
        ([0.7], {"step": 9, "bounds": [(-0.1, 0.7)]}, [[-0.1]]),
        ([-1.1], {"step": 9, "bounds": [(-1.1, 0.1)]}, [[0.1]]),
        ([1.75e308], {}, [[0.95 * 1.75e308]]),
    ],
)
def test_first_simplex(solve, x0, options, others):
    objective = Recorder(lambda x: 0.0)
    solve(objective, x0, max_evals=1 + len(others), **options)
    np.testing.assert_allclose(objective.points, [x0, *others], rtol=1e-14)


def test_converges_on_rosenbrock(solve):
    result = solve(rosenbrock, [-1.2, 1])
    assert result.status == so.Status.CONVERGED
    assert result.nfev < 250
    np.testing.assert_allclose(result.x, 1, atol=1e-7)


def test_one_variable(solve):
    assert solve(lambda x: abs(x[0] - 7), 0).x == pytest.approx([7])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_tolerances_follow_the_units(solve, unit):
    result = solve(lambda x: sphere(x / unit - [3, 4]), [unit, unit])
    np.testing.assert_allclose(result.x / unit, [3, 4], rtol=1e-5)


@pytest.mark.parametrize(
    "settings", [{"step": 1e-10}, {"initial_simplex": 2 + 1e-10 * np.eye(3, 2)}]
)
def test_a_tiny_first_simplex_is_not_converged(solve, settings):
    np.testing.assert_allclose(solve(sphere, [2, 2], **settings).x, 0, atol=1e-6)


def test_equal_values_far_apart_are_not_converged(solve):
    result = solve(sphere, initial_simplex=[(1, 0), (0, 1), (-1, 0)])
    np.testing.assert_allclose(result.x, 0, atol=1e-7)


def test_zero_tolerances_end_at_the_precision_limit(solve):
    result = solve(lambda x: sphere(x - 1 / 3), [1, 2], xtol=0, ftol=0)
    assert (result.status, result.success) == (so.Status.PRECISION_LIMIT, False)
    assert result.nfev < 500
    np.testing.assert_allclose(result.x, 1 / 3, rtol=1e-15)


def test_unbounded_below(solve):
    assert solve(lambda x: x[0], [1]).status == so.Status.UNBOUNDED


def test_always_nan(solve):
    result = solve(lambda x: math.nan, [1, 2])
    assert result.status == so.Status.NOT_FINITE
    assert result.nfev < 10


def test_every_budget_is_spent_exactly_and_gives_the_best_point():
    full = Recorder(rosenbrock)
    so.minimize(full, [-1.2, 1], method="nelder-mead")
    for budget in range(1, 150):
        result = so.minimize(rosenbrock, [-1.2, 1], method="nelder-mead", max_evals=budget)
        assert (result.nfev, result.status) == (budget, so.Status.MAX_EVALS)
        assert result.fun == min(full.values[:budget]) == rosenbrock(result.x)


def test_settings_are_frozen_values():
    steps = np.array([1.0, 2.0])
    method = so.NelderMead(step=steps)
    steps[:] = 0
    assert {method} == {replace(so.NelderMead(), step=[1, 2])}
    with pytest.raises(FrozenInstanceError):
        method.xtol = 1
