"""Many active bounds, where the quadratic program starts from its last active set."""

import numpy as np
import pytest
from support import assert_twins_agree

import simplexopt as so
from simplexopt.reference.local.bfgs import Bfgs


def bounded_least_squares(n, seed, coupling):
    random = np.random.default_rng(seed)
    matrix = np.diag(random.uniform(1, 3, n)) + coupling * random.normal(size=(n, n)) / n**0.5
    data = matrix @ random.uniform(-1, 2, n)
    return matrix, data, lambda x: float(np.square(matrix @ x - data).sum())


@pytest.mark.parametrize(("n", "coupling"), [(20, 3.0), (50, 2.0), (200, 0.5)])
def test_the_minimum_is_that_of_an_exact_solver(n, coupling):
    optimize = pytest.importorskip("scipy.optimize")
    matrix, data, fun = bounded_least_squares(n, n, coupling)
    expected = optimize.lsq_linear(matrix, data, (0, 1), method="bvls", tol=1e-14)
    result = so.minimize(fun, np.full(n, 0.5), bounds=[(0, 1)] * n)
    assert result.success and np.count_nonzero(expected.active_mask) > n / 4
    assert result.fun == pytest.approx(2 * expected.cost, rel=1e-10)


@pytest.mark.parametrize("constraints", [(), so.Constraint(lambda x: x @ x, upper=5.5)])
def test_the_twins_agree(constraints):
    fun, box = bounded_least_squares(18, 1, 1.0)[2], [(0.2, 0.8)] * 18
    assert_twins_agree(fun, np.full(18, 0.5), bounds=box, constraints=constraints, max_evals=500)


def test_only_the_diagonal_is_kept_when_many_bounds_enter_at_once(monkeypatch):
    calls, keep = [], Bfgs.keep_diagonal
    monkeypatch.setattr(Bfgs, "keep_diagonal", lambda self: calls.append(keep(self)))
    centre = np.linspace(1.1, 2, 100)
    result = assert_twins_agree(
        lambda x: float(np.square(x - centre).sum() + 0.1 * ((x - centre) ** 4).sum()),
        np.full(100, 0.1),
        bounds=[(0, 1)] * 100,
        max_evals=900,
    )
    assert calls and (result.x == 1).all()
