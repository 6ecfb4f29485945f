"""Shapes, missing points and kinds of array in `so.fit`."""

import tracemalloc

import numpy as np
import pytest
from curve_cases import NOISE, START, TRUTH, T, assert_same, decay, decays, opaque_decay

import simplexopt as so
from simplexopt.curves import data


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(data, "BLOCK_VALUES", 4 * T.size)


@pytest.mark.parametrize("model", [decay, opaque_decay])
def test_a_curves_result_does_not_depend_on_the_others(model, small_blocks):
    y = decays((2, 5))
    y[0, 1], y[0, 2, 3], y[1, 0] = np.nan, np.inf, 1e300
    fit = so.fit(model, T, y, START)
    assert fit.success.sum() == 7 and fit.chi2.shape == (2, 5)
    assert fit.covariance.shape == fit.correlation.shape == (2, 5, 3, 3)
    for index in np.ndindex(2, 5):
        assert_same(fit[index], so.fit(model, T, y[index], START))


@pytest.mark.parametrize("axis", [0, 1, 2, -2])
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_points_may_lie_along_any_axis(axis, order, small_blocks, monkeypatch):
    monkeypatch.setattr("simplexopt.curves.arrays.COPIED_BYTES", 0)
    y, sigma = decays((3, 4)), np.linspace(0.03, 0.06, T.size)
    moved = np.array(np.moveaxis(y, -1, axis), order=order)
    fit, expected = (
        so.fit(decay, T, moved, START, sigma=sigma, axis=axis),
        so.fit(decay, T, y, START, sigma=sigma),
    )
    assert_same(fit, expected)
    np.testing.assert_array_equal(fit.residuals(), moved - fit.predict())
    np.testing.assert_array_equal(
        fit.band(T[:5])[0], np.moveaxis(expected.band(T[:5])[0], -1, axis)
    )


def test_x_may_differ_by_curve():
    x = T * np.array([[0.5], [1.0], [2.0]])
    y = decay(x, **TRUTH) + np.random.default_rng(1).normal(0, NOISE, x.shape)
    x[2, 20:] = np.nan  # a shorter curve
    fit = so.fit(decay, x.T, y.T, START, axis=0)
    assert fit.dof.tolist() == [21, 21, 17]
    for i, used in enumerate(~np.isnan(x)):
        alone = so.fit(decay, x[i, used], y[i, used], START)
        assert fit[i].params == pytest.approx(alone.params, rel=1e-6)
        assert fit[i].predict(1.0) == pytest.approx(alone.predict(1.0), rel=1e-6)
    np.testing.assert_array_equal(fit.predict(x.T[:4]), fit.predict()[:4])
    assert fit.predict(T[:5]).shape == (5, 3)


def spot(xy, height, x0, y0):
    x, y = xy
    return height * np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / 4)


ROWS, COLUMNS = np.mgrid[:5, :7]


@pytest.mark.parametrize(
    "xy",
    [(COLUMNS, ROWS), np.stack([COLUMNS, ROWS]), [COLUMNS, ROWS], (COLUMNS[:1], ROWS[:, :1])],
    ids=["tuple", "stacked", "list", "sparse"],
)
def test_several_independent_variables(xy):
    y = spot((COLUMNS, ROWS), 5, 3.2, 1.7) + np.random.default_rng(1).normal(0, 0.01, (3, 5, 7))
    fit = so.fit(spot, xy, y, [4, 3, 2])
    np.testing.assert_allclose([fit.params["x0"], fit.params["y0"]], [[3.2] * 3, [1.7] * 3], 0.01)
    assert fit.dof.tolist() == [32] * 3 and fit.residuals().shape == y.shape
    assert float(fit[0].predict((3.2, 1.7))) == pytest.approx(5, abs=0.02)
    assert fit.predict(np.zeros((2, 9))).shape == (3, 9)
    assert_same(so.fit(spot, xy, np.moveaxis(y, 0, -1), [4, 3, 2], axis=(0, 1)), fit)


def test_x_may_be_a_design_matrix_or_any_object():
    table = np.random.default_rng(1).random((20, 2))
    y = table @ [2, 3] + np.random.default_rng(2).normal(0, 0.01, 20)
    expected = pytest.approx(np.linalg.lstsq(table, y, rcond=None)[0].tolist())
    fits = [
        so.fit(lambda x, a, b: a * x[:, 0] + b * x[:, 1], table, y, [1, 1]),
        so.fit(
            lambda x, a, b: a * x["u"] + b * x["v"],
            dict(zip("uv", table.T, strict=True)),
            y,
            [1, 1],
        ),
        so.fit(lambda _, a, b: table @ [a, b], None, y, [1, 1]),
    ]
    for fit in fits:
        assert list(fit.params.values()) == expected and fit.predict().shape == (20,)


GAPS = np.isin(np.arange(T.size), [0, 7, 8])


def with_nan(array):
    return np.where(GAPS, np.nan, array)


def masked(array):
    return np.ma.array(np.where(GAPS, -1, array), mask=np.broadcast_to(GAPS, np.shape(array)))


@pytest.mark.parametrize("hide", [with_nan, masked])
@pytest.mark.parametrize("argument", ["x", "y", "sigma"])
def test_missing_points_are_left_out(argument, hide):
    given = {"x": T, "y": decays(2), "sigma": np.full(T.size, NOISE)}
    expected = so.fit(decay, start=START, **{k: v[..., ~GAPS] for k, v in given.items()})
    fit = so.fit(decay, start=START, **given | {argument: hide(given[argument])})
    for name in START:
        np.testing.assert_allclose(fit.params[name], expected.params[name], rtol=1e-6)
        np.testing.assert_allclose(fit.stderr[name], expected.stderr[name], rtol=1e-4)
    np.testing.assert_allclose([fit.dof, fit.bic], [expected.dof, expected.bic])
    assert (np.isnan(fit.residuals()) == GAPS).all() and "21 of 24 points" in repr(fit[0])
    assert fit[0].interval("tau") == pytest.approx(expected[0].interval("tau"), rel=1e-4)


def test_values_that_would_be_refused_may_lie_at_missing_points():
    counts = np.random.default_rng(1).poisson(30 * decay(T, **TRUTH))
    assert so.fit(decay, T, masked(counts), [50, 1, 10], loss="poisson").dof == 18
    assert so.fit(decay, T, with_nan(counts), [50, 1, 10], sigma=np.where(GAPS, 0, 5)).dof == 18


def test_a_curve_with_too_few_points_has_its_own_status():
    y = decays(3)
    y[0], y[1, 2:] = np.nan, np.nan
    fit = so.fit(decay, T, y, START)
    assert (fit.status == so.Status.TOO_FEW_POINTS).tolist() == [True, True, False]
    assert fit.dof.tolist() == [0, 0, 21] and np.isnan(fit.reduced_chi2[:2]).all()
    assert np.isnan(fit.stderr["tau"][:2]).all() and "fewer usable points" in fit[1].message


def test_there_may_be_no_curves():
    fit = so.fit(decay, T, decays((0, 2)), START, sigma=NOISE)
    assert fit.params["tau"].shape == fit.aic.shape == (0, 2) and "no curves" in repr(fit)
    assert fit.residuals().shape == fit.band()[0].shape == (0, 2, T.size)


@pytest.mark.parametrize("sigma", [None, 0.02, 0.02 + 0.05j])
def test_complex_data_are_fitted_as_two_real_parts(sigma):
    def impedance(w, r, c):
        return r / (1 + 1j * w * r * c)

    def parts(w, r, c):
        return np.concatenate([impedance(w, r, c).real, impedance(w, r, c).imag])

    z = impedance(T, 2, 0.3) + np.random.default_rng(1).normal(0, 0.02, (T.size, 2)) @ [1, 1j]
    z[3] = np.nan  # only its real part is NaN
    fit = so.fit(impedance, T, z, [1, 1], sigma=sigma)
    y = np.where(np.tile(np.isnan(z), 2), np.nan, np.concatenate([z.real, z.imag]))
    both = sigma and np.repeat([np.real(sigma), np.imag(sigma) or sigma], T.size)
    expected = so.fit(lambda _, r, c: parts(T, r, c), None, y, [1, 1], sigma=both)
    assert fit.params == pytest.approx(expected.params, rel=1e-6) and fit.dof == 44
    assert fit.stderr == pytest.approx(expected.stderr, rel=1e-4)
    high = fit.band()[1]
    np.testing.assert_allclose([*high.real, *high.imag], expected.band()[1], atol=1e-6)
    np.testing.assert_allclose(fit.residuals(), z - impedance(T, **fit.params))


@pytest.mark.parametrize("dtype", ["uint8", ">i2", "float32", "longdouble"])
def test_any_real_dtype_gives_the_result_of_its_values(dtype):
    t, y = np.arange(24), (50 * decays(3)).round()
    fit = so.fit(decay, t.astype(dtype), y.astype(dtype), [100, 5, 20])
    assert_same(fit, so.fit(decay, t * 1.0, y, [100, 5, 20]))


def test_a_memory_mapped_image_of_integers_is_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "BLOCK_VALUES", 2**13)
    t = np.linspace(0, 1, 2**12)
    image = np.lib.format.open_memmap(tmp_path / "image.npy", "w+", np.uint16, (20, t.size, 20))
    image[...] = (np.arange(1, 21)[:, None] * 1000 * t)[..., None]
    image = np.load(tmp_path / "image.npy", mmap_mode="r")
    so.fit(lambda t, slope: slope * t, t, image[:1], [500], axis=1)  # this imports what it needs
    tracemalloc.start()
    try:
        fit = so.fit(lambda t, slope: slope * t, t, image, [500], axis=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < image.nbytes  # a copy in double precision would be four times as large
    np.testing.assert_allclose(fit.params["slope"][:, 7], np.arange(1, 21) * 1000, atol=1)


def test_a_fit_does_not_change_its_input_or_change_with_it():
    x, y, offsets = T.copy(), decays(2), np.array([0.5, 0.5])
    fit = so.fit(decay, x, y, START, fixed={"offset": offsets})
    assert np.array_equal(y, decays(2))
    before = fit.residuals()
    x[:], y[:], offsets[:] = 0, 0, 0
    np.testing.assert_array_equal(fit.residuals(), before)
