"""Polynomials in raw times: right while float64 can be, and no success beyond."""

import numpy as np
import pytest

import simplexopt as so


def fit(degree, origin, backend="native"):
    """The result, and the true least sum of squares."""
    random, centred = np.random.default_rng(degree), np.linspace(-1, 1, 12)
    data = np.polyval(random.normal(size=degree + 1), centred) + 0.05 * random.normal(size=12)
    least = np.sum((np.polyval(np.polyfit(centred, data, degree), centred) - data) ** 2)

    def squares(p):
        return np.sum((np.polyval(p, 1800 * (origin + centred)) - data) ** 2)

    return so.minimize(squares, np.zeros(degree + 1), backend=backend), least


@pytest.mark.parametrize(("degree", "origin"), [(1, 1e6), (1, 1e9), (2, 1e4), (2, 1e6), (3, 1e3)])
def test_within_float64(degree, origin):
    result, least = fit(degree, origin)
    assert result.success
    assert result.fun == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize(("degree", "origin"), [(2, 1e9), (3, 1e7), (4, 1e6)])
def test_beyond_float64(degree, origin):
    assert fit(degree, origin)[0].status == so.Status.PRECISION_LIMIT


def test_twins_agree():
    (native, _), (reference, _) = fit(2, 1e9), fit(2, 1e9, "reference")
    assert (native.fun, native.nfev, native.status) == (
        reference.fun,
        reference.nfev,
        reference.status,
    )
