"""`local` on active inequalities and on equalities."""

import math

import numpy as np
import pytest
from families.hock_schittkowski import CASES
from support import Recorder, assert_twins_agree, sphere

import simplexopt as so


@pytest.mark.parametrize("case", CASES, ids=str)
def test_hock_schittkowski(case):
    result = case.solve(1000)
    assert (result.success, result.violation) == (True, 0)
    assert result.fun == pytest.approx(case.optimum, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("n", [2, 6])
@pytest.mark.parametrize("start", [0.1, 3.0], ids=["inside", "outside"])
@pytest.mark.parametrize("keep_feasible", [False, True])
def test_six_digits_on_a_curved_boundary(n, start, keep_feasible):
    objective = Recorder(np.sum)
    ball = so.Constraint(sphere, upper=1, keep_feasible=keep_feasible)
    result = so.minimize(objective, start * np.linspace(1, 2, n), constraints=ball)
    assert result.success
    np.testing.assert_allclose(result.x, -(n**-0.5), atol=1e-6)
    assert all(sphere(x) <= 1 for x in objective.points) == keep_feasible


@pytest.mark.parametrize("radius", [1e-6, 1, 1e6])
@pytest.mark.parametrize("start", [(0, 0), (1, 0), (0.5**0.5, 0.5**0.5)])
def test_six_digits_on_an_equality_in_any_units(radius, start):
    circle = so.Constraint(sphere, radius**2, radius**2)
    result = so.minimize(np.sum, radius * np.array(start), constraints=circle)
    assert result.success
    np.testing.assert_allclose(result.x / radius, -(0.5**0.5), atol=1e-6)


def test_each_function_is_called_once_per_point():
    objective, constraint = Recorder(np.sum), Recorder(lambda x: [x @ x, x[0] - x[1]])
    so.minimize(objective, [1, 2, 3], constraints=so.Constraint(constraint, [1, 0], [4, 0]))
    np.testing.assert_array_equal(objective.points, constraint.points)
    assert len({x.tobytes() for x in constraint.points}) == len(constraint.points)


def test_redundant_equalities():
    twice = [so.Constraint(np.sum, 1, 1), so.Constraint(lambda x: 2 * x.sum(), 2, 2)]
    result = so.minimize(sphere, [3, 0, 1], constraints=twice)
    assert result.success
    np.testing.assert_allclose(result.x, 1 / 3, atol=1e-6)


def test_kinks_on_an_equality():
    plane = so.Constraint(lambda x: x @ [1, 2, 3], 1, 1)
    result = so.minimize(lambda x: np.abs(x).sum(), [1, 1, 1], constraints=plane)
    assert result.success
    np.testing.assert_allclose(result.x, [0, 0, 1 / 3], atol=1e-6)


def test_objective_undefined_at_an_infeasible_start():
    def objective(x):
        return x[0] - math.log(x[0]) if x[0] > 0 else math.nan

    result = so.minimize(objective, -5, constraints=so.Constraint(lambda x: x[0], lower=2))
    assert result.success
    assert result.x[0] == pytest.approx(2)


def test_keep_feasible_stays_cheap_at_a_vertex():
    wedge = so.Constraint(lambda x: [x[0] + x[1], x[0] - x[1]], upper=[2, 0], keep_feasible=True)
    result = assert_twins_agree(lambda x: -x[0] - 0.3 * x[1], [0, 0.5], constraints=wedge)
    assert result.success
    assert result.nfev < 200
    np.testing.assert_allclose(result.x, 1, atol=1e-10)


def test_a_feasible_point_without_a_value_does_not_hold_the_search():
    def entropy(x):
        with np.errstate(all="ignore"):
            return x @ np.log(x)

    total = so.Constraint(np.sum, 1, 1)
    result = so.minimize(entropy, [1, 0, 0, 0], bounds=[(0, 1)] * 4, constraints=total)
    assert result.success
    np.testing.assert_allclose(result.x, 0.25, atol=1e-6)
