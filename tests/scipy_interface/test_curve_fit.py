"""`curve_fit` beside SciPy's, and under SciPy's own tests."""

import inspect
import warnings

import numpy as np
import pytest

from simplexopt.scipy import curve_fit

optimize = pytest.importorskip("scipy.optimize")

T = np.linspace(0, 5, 20)
Y = 3 * np.exp(-1.3 * T) + 0.5 + 0.05 * np.random.default_rng(0).normal(size=T.size)
COVARIANCE = 0.01 * 0.6 ** abs(np.subtract.outer(range(20), range(20)))
DIFFERENCES = {
    "test_full_output": "infodict has none of MINPACK's factors",
    "test_gh4555b": "it holds MINPACK's own pcov to 2e-7, and that is off by 2e-6",
}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"p0": [2, 2, 0], "sigma": 0.1 + T / 10},
        {"sigma": 0.05, "absolute_sigma": True},
        {"sigma": COVARIANCE, "absolute_sigma": True},
        {"bounds": (0, [2.5, 10, np.inf])},
        {"bounds": optimize.Bounds([0, 0, 0.6], [9, 9, 9])},
    ],
    ids=range(6),
)
def test_agrees_with_scipy(options):
    ours = curve_fit(decay, T, Y, **options)
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-14)
    theirs = optimize.curve_fit(decay, T, Y, method="trf", jac="3-point", **tight, **options)
    np.testing.assert_allclose(ours[0], theirs[0], rtol=2e-6)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-4)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses(loss):
    y, options = Y + 2 * (np.arange(20) == 7), {"loss": loss, "f_scale": 0.1, "p0": [3, 1, 0.5]}
    expected = optimize.curve_fit(decay, T, y, method="trf", ftol=1e-14, **options)[0]
    np.testing.assert_allclose(curve_fit(decay, T, y, **options)[0], expected, rtol=1e-4)


def test_the_covariance_of_a_time_and_of_a_parameter_at_zero():
    def peak(t, height, centre, floor):
        return height * np.exp(-((t - centre) ** 2)) + floor

    y = peak(T, 2, 2.5, 0)
    options = {"sigma": 0.1, "absolute_sigma": True}
    jacobian = np.column_stack([y / 2, 2 * (T - 2.5) * y, np.ones(20)]) / 0.1
    for epoch in (0, 1.7e9):
        pcov = curve_fit(peak, T + epoch, y, [1, epoch + 2, 1], **options)[1]
        expected = np.linalg.inv(jacobian.T @ jacobian)
        np.testing.assert_allclose(pcov, expected, rtol=1e-3, atol=1e-8)


def test_pandas_with_missing_values():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"t": T, "y": Y, "error": 0.1 + T}, index=range(100, 120))
    frame.loc[103, "t"] = frame.loc[110, "y"] = np.nan
    kept = frame.dropna().to_numpy().T
    expected = curve_fit(decay, kept[0], kept[1], sigma=kept[2])[0]
    options = {"sigma": frame.error, "nan_policy": "omit"}
    np.testing.assert_allclose(curve_fit(decay, frame.t, frame.y, **options)[0], expected)
    by_name = curve_fit(lambda d, a, k, c: decay(d.t, a, k, c), frame[["t"]], frame.y, **options)
    np.testing.assert_allclose(by_name[0], expected)


def test_equal_bounds_fix_a_parameter():
    popt, pcov = curve_fit(decay, T, Y, bounds=([0, 0, 0.5], [9, 9, 0.5]))
    expected = optimize.curve_fit(lambda t, a, k: decay(t, a, k, 0.5), T, Y)
    np.testing.assert_allclose(pcov[:2, :2], expected[1], rtol=1e-4)
    assert popt[2] == 0.5 and not pcov[2].any()


def test_parameters_that_cannot_be_told_apart_have_no_covariance():
    with pytest.warns(optimize.OptimizeWarning, match="could not be estimated"):
        assert np.isinf(curve_fit(lambda t, a, b: (a + b) * t, T, Y)[1]).all()


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"bounds": [(0, 1)] * 3}, ValueError, "bounds must be"),
        ({"bounds": (1, 0)}, ValueError, "bounds must have"),
        ({"bounds": (0, 1), "p0": [2, 0, 0]}, ValueError, "p0 and bounds"),
        ({"sigma": np.zeros(20)}, ValueError, "sigma"),
        ({"loss": "l1"}, ValueError, "loss"),
        ({"maxiter": 3}, TypeError, "maxiter"),
        ({"maxfev": 3}, RuntimeError, "Optimal parameters not found"),
    ],
)
def test_errors(options, error, text):
    with pytest.raises(error, match=text):
        curve_fit(decay, T, Y, **options)


def scipys_cases():
    """Each test of SciPy's TestCurveFit, with the arguments that its marks give it."""
    module = pytest.importorskip("scipy.optimize.tests.test_minpack")
    for name, test in inspect.getmembers(module.TestCurveFit, inspect.isfunction):
        cases = [{}] if name.startswith("test") else []
        for mark in getattr(test, "pytestmark", ()):
            if mark.name == "parametrize":
                key, values = mark.args
                cases = [case | {key: value} for case in cases for value in values]
        marks = (
            [pytest.mark.xfail(reason=DIFFERENCES[name], strict=True)]
            if name in DIFFERENCES
            else []
        )
        for k, case in enumerate(cases):
            yield pytest.param(module, name, case, id=f"{name}-{k}", marks=marks)


@pytest.mark.parametrize(("module", "name", "arguments"), list(scipys_cases()))
def test_scipys_own(module, name, arguments, monkeypatch):
    monkeypatch.setattr(module, "curve_fit", curve_fit)
    suite = module.TestCurveFit()
    suite.setup_method()
    with warnings.catch_warnings(action="ignore"):
        getattr(suite, name)(**arguments)
