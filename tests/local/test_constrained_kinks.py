"""Minimax, L1 and CVaR under constraints, against linear programming."""

import numpy as np
import pytest

import simplexopt as so

pytest.importorskip("scipy")

from families.linear_programs import CONSTRAINTS, OBJECTIVES, constrained_kinks


@pytest.mark.parametrize("n", [4, 10])
@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_it_finds_the_linear_programs_value(objective, constraint, n):
    case = constrained_kinks(objective, constraint, n, seed=1)
    result = case.solve()
    assert result.success
    assert result.fun == pytest.approx(case.optimum, rel=1e-6)


def test_a_curved_constraint():
    weights = np.arange(1.0, 9)
    ball = so.Constraint(lambda x: x @ x, upper=1)
    result = so.minimize(lambda x: np.max(-weights * x), np.zeros(8), constraints=ball)
    assert result.success
    assert result.fun == pytest.approx(-1 / np.linalg.norm(1 / weights), rel=1e-6)


@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_twins_agree(constraint):
    case = constrained_kinks("minimax", constraint, 3, seed=0)
    native, reference = (
        case.solve(500, history="all", backend=backend) for backend in ("native", "reference")
    )
    np.testing.assert_array_equal(native.history.x, reference.history.x)
    assert native.status == reference.status
