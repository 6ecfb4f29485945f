"""The arithmetic of averaging, against NumPy's and against known answers."""

import numpy as np
import pytest

from simplexopt._backends import load_backend
from simplexopt.strategies.averaging.means import Means
from simplexopt.strategies.averaging.regression import Prior, Regression
from simplexopt.strategies.linalg import dense
from simplexopt.strategies.linalg.trust_region import nearest

CORE = load_backend("native")


@pytest.mark.parametrize("size", [1, 2, 5, 8])
def test_solutions_and_eigenvectors(size):
    root = np.random.default_rng(size).normal(size=(size, size))
    matrix = root @ root.T + 0.1 * np.eye(size)
    solution, inverse = dense.solve(CORE, matrix, root)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, root), atol=1e-10)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-10)
    values, vectors = dense.eigen(CORE, root + root.T)
    np.testing.assert_allclose(vectors.T * values @ vectors, root + root.T, atol=1e-4)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(size), atol=1e-12)


@pytest.mark.parametrize("backend", ["native", "reference"])
@pytest.mark.parametrize("rows", [(4,), (3, 4), (0, 4)])
@pytest.mark.parametrize("tensor", [(4, 2), (4, 4, 3), (4, 0)])
def test_contraction(backend, rows, tensor):
    a, b = (np.random.default_rng(0).normal(size=shape) for shape in (rows, tensor))
    found = dense.contract(load_backend(backend), a, b)
    np.testing.assert_allclose(found, np.tensordot(a, b, 1), atol=1e-14)


def test_the_regression_recovers_a_quadratic():
    z = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    slopes, hessian = np.array([1, -2, 3]), np.array([[4, 1, 0], [1, -2, 2], [0, 2, 6]])
    values = 5 + z @ slopes + 0.5 * np.sum(z @ hessian * z, axis=1)
    fit = Regression(CORE, z, values[:, None], np.full(30, 1e-8), Prior(1, 1), Prior(1e-9, 1e-9))
    np.testing.assert_allclose([*fit.value, *fit.slopes[0]], [5, *slopes], atol=1e-3)
    np.testing.assert_allclose(fit.hessian(), hessian, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_point_meets_the_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    point, rows, room = 5 * random.normal(size=4), random.normal(size=(9, 4)), random.random(9)
    z, multipliers = nearest(CORE, point, rows, room)
    assert multipliers.min() >= 0 and multipliers.max() > 0 and (rows @ z - room).max() < 1e-6
    np.testing.assert_allclose(z + multipliers @ rows, point, atol=1e-9)
    np.testing.assert_allclose(multipliers * (rows @ z - room), 0, atol=1e-6)
    twin = nearest(load_backend("reference"), point, rows, room)
    assert (twin[0].tolist(), twin[1].tolist()) == (z.tolist(), multipliers.tolist())


@pytest.mark.parametrize("backend", ["native", "reference"])
def test_rows_that_conflict_have_no_multipliers(backend):
    rows, core = np.array([[1.0, 1], [-1, -1]]), load_backend(backend)
    assert nearest(core, np.zeros(2), rows, np.array([1, -2.0]))[1] is None
    z, multipliers = nearest(core, np.zeros(2), rows, np.array([2 - 1e-12, -2]))
    assert multipliers is not None and z == pytest.approx([1, 1])


def test_merged_means_are_those_of_all_the_values():
    def means(values):
        fields = len(values), np.mean(values), len(values) * np.var(values)
        return Means(np.zeros((1, 0)), *(np.array([[v]], float) for v in fields), np.zeros(1))

    for found, expected in zip(
        means([1, 4]).merged(means([2, 9, 7])), means([1, 4, 2, 9, 7]), strict=True
    ):
        np.testing.assert_allclose(found, expected)
