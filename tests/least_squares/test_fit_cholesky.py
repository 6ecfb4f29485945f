"""Cholesky's method gives the factors of a small, well-conditioned fit, and declines any other."""

import numpy as np
import pytest

import simplexopt as so
from simplexopt.reference.least_squares.columns import FEW, cholesky

T = np.linspace(-1, 1, 23)


def factors(jacobian, damping, units):
    gram = jacobian.T @ jacobian
    return cholesky([row[: i + 1] for i, row in enumerate(gram.tolist())], damping, list(units))


@pytest.mark.parametrize("damping", [0.0, 0.3])
@pytest.mark.parametrize("n", range(1, FEW + 1))
def test_the_factors_are_those_of_numpy(n, damping):
    random = np.random.default_rng(n)
    units = 10 ** random.uniform(-9, 9, n)
    scaled = random.normal(size=(12, n))
    triangle, axes = factors(scaled / units, damping, units)
    expected = np.linalg.cholesky(scaled.T @ scaled + damping * np.eye(n)).T
    np.testing.assert_allclose(triangle, expected, atol=1e-12)
    np.testing.assert_allclose(axes / units, np.linalg.inv(expected).T, atol=1e-12)


def test_nearly_parallel_columns_are_declined_unless_they_are_damped():
    jacobian = np.column_stack([np.ones_like(T), 1 + 1e-5 * T])
    assert factors(jacobian, 0.0, [1.0, 1.0]) is None
    assert factors(jacobian, 1e-3, [1.0, 1.0]) is not None


def test_products_that_underflow_are_declined():
    assert factors(1e-160 * np.vander(T, 2), 0.0, [1e160, 1e160]) is None


@pytest.mark.parametrize("size", [1e-160, 1.0, 1e160])
@pytest.mark.parametrize("n", range(1, FEW + 3))
def test_both_back_ends_fit_a_polynomial_of_any_size(n, size):
    powers, data = np.vander(T, n), np.exp(T) + np.cos(40 * T) / 20
    ours, twin = (
        so.least_squares(lambda p: powers @ (p / size) - data, np.full(n, size), backend=backend)
        for backend in ("native", "reference")
    )
    assert ours.success and (ours.nfev, ours.x.tolist()) == (twin.nfev, twin.x.tolist())
    np.testing.assert_allclose(ours.x / size, np.linalg.lstsq(powers, data, None)[0], atol=1e-6)
