"""Operations on whole vectors: products, convolution, interpolation, running sums, extremes."""

import warnings

import numpy as np
import pytest

import simplexopt as so
from simplexopt._core.tape.machine import WIDTH, Machine
from simplexopt.tracing.assembly import assemble
from simplexopt.tracing.record import Input, record


def compare(function, *lanes):
    """Return the values, after comparing both layouts with NumPy. Inputs have a row per lane."""
    graph, output, *_ = record(function, [Input(rows.shape[1:]) for rows in lanes])
    assert len(graph.nodes) < 40
    single, in_bulk = (Machine(assemble(graph, [output], flag)) for flag in (False, True))
    found = np.array([single(*[rows[k].ravel() for rows in lanes])[0] for k in range(WIDTH)])
    (together,) = in_bulk(*[rows.reshape(WIDTH, -1).T.ravel() for rows in lanes])
    np.testing.assert_array_equal(together.reshape(-1, WIDTH).T, found)
    with np.errstate(all="ignore"):
        expected = [np.ravel(function(*inputs)) for inputs in zip(*lanes, strict=True)]
    np.testing.assert_allclose(found, expected, 1e-12, 1e-12)
    return found


def draw(*shape):
    return np.random.default_rng(shape).normal(size=(WIDTH, *shape))


@pytest.mark.parametrize("rows", [1, 3, 8, 31, 32, 45, 100])
@pytest.mark.parametrize(("length", "columns"), [(1, 1), (1, 4), (7, 1), (7, 2), (20, 5)])
def test_a_constant_matrix_sums_its_terms_in_order(rows, length, columns):
    matrix, factors = draw(rows, length)[0], draw(length, columns)
    found = compare(lambda p: matrix @ p, factors)
    in_order = sum(matrix[:, k, None] * factors[:, None, k] for k in range(length))
    assert (found == in_order.reshape(WIDTH, -1)).all()
    compare(lambda p: p.T @ matrix.T, factors)
    compare(lambda p: matrix @ p, draw(2, length, columns))


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (5, 1), (4, 9), (64, 64), (65, 3), (200, 131)])
def test_convolution(n, m, mode):
    a, v = draw(n), draw(m)[::-1].copy()
    found = compare(lambda a, v: np.convolve(a, v, mode), a, v)
    size = found.shape[1]
    part = slice(size // 3, size // 2 + 1)
    assert (compare(lambda a, v: np.convolve(a, v, mode)[part], a, v) == found[:, part]).all()
    for spoiled, value in (a, np.nan), (v, np.inf):  # they reach only the entries that NumPy's do
        spoiled[0, -1] = value
        compare(lambda a, v: np.convolve(a, v, mode), a, v)


def test_a_convolution_sums_its_terms_in_order():
    a, v = draw(150), draw(70)
    in_order = sum(v[:, k, None] * np.pad(a, [(0, 0), (k, 69 - k)]) for k in range(70))
    assert (compare(np.convolve, a, v) == in_order).all()


@pytest.mark.parametrize("count", [2, 3, 10, 1000])
def test_interpolation(count):
    knots, values = np.sort(draw(count)[0]), draw(count)
    special = np.tile([np.nan, *knots, -np.inf, np.inf, np.nan, knots[1]], (WIDTH, 1))
    x = np.hstack([draw(50), np.sort(2 * draw(300)), special])
    compare(lambda x, fp: np.interp(x, knots, fp), x, values)
    compare(lambda x: np.interp(x, knots, values[0], left=7), x)
    compare(lambda x, fp: np.interp(x, knots, fp), x[:, 0], values)


@pytest.mark.parametrize("axis", [None, 0, 1])
def test_running_sums_have_numpys_bits(axis):
    a = draw(70, 90)
    found = compare(lambda a: np.cumsum(a, axis), a)
    assert (found[0] == np.cumsum(a[0], axis).ravel()).all()


@pytest.mark.parametrize("length", [2, 15, 16, 43])
def test_the_extremes_of_rows(length):
    a = draw(1, length) + 9 * np.eye(length)  # each place holds the extreme of one row
    for values in a, np.where(a > 5, np.nan, a):
        compare(lambda a: [a[-1].max(), (-a[1]).min()], values)
        compare(lambda a: np.tile(a, 9).max(axis=1) - np.tile(-a, 9).min(axis=1), values)


@pytest.mark.parametrize("points", [200, 4096])
def test_a_lifetime_fit_runs_as_a_tape(points):
    t = np.linspace(0, 25, points)
    response = np.exp(-(((t - 2) / 0.3) ** 2))
    response /= response.sum()

    def model(t, a, tau, shift, b):
        return np.convolve(np.interp(t - shift, t, response), a * np.exp(-t / tau))[: len(t)] + b

    truth = [1000, 2, 0.07, 5]
    fit = so.fit(model, t, model(t, *truth), [500, 1, 0, 0])
    assert fit.compiled and fit.nfev < 20
    np.testing.assert_allclose([*fit.params.values()], truth, 1e-6)


GRID = np.linspace(0, 1, 1600)


@pytest.mark.parametrize(
    "slow",
    [
        lambda v: (v.reshape(40, 40) @ v.reshape(40, 40)).ravel(),
        lambda v: np.einsum("ij,jk", v.reshape(40, 40), np.eye(40)).ravel(),
        lambda v: np.maximum.accumulate(v),
    ],
)
def test_a_step_that_numpy_does_faster(slow):
    def model(t, a):
        return slow(a * t)

    y = model(GRID, 2.0)
    with warnings.catch_warnings(action="error"):
        fit = so.fit(model, GRID, y, [1.0])
    assert not fit.compiled and "NumPy does faster" in fit.message
    assert fit.params["a"] == pytest.approx(2)
    with pytest.warns(UserWarning, match="residuals may be faster without so.compile") as caught:
        so.least_squares(so.compile(lambda x: model(GRID, x[0]) - y), [1.0], max_evals=3)
    assert caught[0].filename == __file__
