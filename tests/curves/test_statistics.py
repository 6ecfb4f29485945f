"""The numbers of a `Fit` agree with lmfit's and with theory, and its intervals cover the truth."""

import numpy as np
import pytest
from curve_cases import NOISE, START, TRUTH, T, decay, decays

import simplexopt as so
from simplexopt.fitting.quantiles import normal_quantile, student_quantile

CURVES = 1000


def assert_agrees_with_lmfit(model, x, y, start, sigma=None, absolute_sigma=True, fixed=None):
    lmfit = pytest.importorskip("lmfit")
    peer = lmfit.Model(model)
    params = peer.make_params(**start | (fixed or {}))
    for name in fixed or {}:
        params[name].vary = False
    is_scaled = sigma is None or not absolute_sigma
    options = {
        "scale_covar": is_scaled,
        "nan_policy": "omit",
        "fit_kws": {"ftol": 1e-14, "xtol": 1e-14},
    }
    weights = None if sigma is None else 1 / sigma
    variable = peer.independent_vars[0]
    expected = peer.fit(y, params, weights=weights, **{variable: x}, **options)
    fit = so.fit(model, x, y, start, sigma=sigma, absolute_sigma=absolute_sigma, fixed=fixed)
    assert fit.reliable
    for name, found in expected.params.items():
        assert fit.params[name] == pytest.approx(found.value, abs=1e-3 * found.stderr)
        assert fit.stderr[name] == pytest.approx(found.stderr, rel=1e-3)
        for other, value in (found.correl or {}).items():
            i, j = (list(fit.params).index(key) for key in (name, other))
            assert fit.correlation[i, j] == pytest.approx(value, abs=1e-3)
    ours = fit.chi2, fit.dof, fit.reduced_chi2, fit.aic, fit.bic
    theirs = expected.chisqr, expected.nfree, expected.redchi, expected.aic, expected.bic
    assert ours == pytest.approx(theirs, rel=1e-7)
    return fit, expected


@pytest.mark.parametrize("fixed", [None, {"offset": 0.5}])
@pytest.mark.parametrize(
    ("sigma", "absolute_sigma"), [(None, True), (0.02 + T / 100, True), (0.02 + T / 100, False)]
)
def test_numbers_agree_with_lmfit(sigma, absolute_sigma, fixed):
    assert_agrees_with_lmfit(decay, T, decays(()), START, sigma, absolute_sigma, fixed)


def test_bands_and_intervals_agree_with_lmfit():
    fit, expected = assert_agrees_with_lmfit(decay, T, decays(()), START)
    low, high = fit.band()
    np.testing.assert_allclose((high - low) / 2, expected.eval_uncertainty(sigma=0.95), rtol=1e-3)
    for name, (below, _, above) in expected.conf_interval(sigmas=[0.95]).items():
        assert fit.interval(name) == pytest.approx(
            (below[1], above[1]), abs=0.01 * fit.stderr[name]
        )


def test_a_measured_membrane_potential_agrees_with_lmfit():
    """matplotlib ships this recording of a neuron's membrane potential."""
    cbook = pytest.importorskip("matplotlib.cbook")
    trace = np.fromfile(cbook.get_sample_data("membrane.dat", asfileobj=False), "<f4")
    y = trace[11030:11900].astype(float)  # the return to rest, after the last spike
    start = {"amplitude": 0.1, "tau": 100.0, "offset": -0.6}
    fit, _ = assert_agrees_with_lmfit(decay, np.arange(y.size * 1.0), y, start)
    assert fit.residuals().std() < y.std() / 3


def test_a_straight_line_has_the_textbooks_band_and_interval():
    y = 1 + 2 * T + np.random.default_rng(1).normal(0, 0.3, T.size)
    x, spread = np.array([-3.0, 3.0, 20.0]), ((T - T.mean()) ** 2).sum()
    for sigma, quantile in ((None, student_quantile(0.9, 22)), (0.3, normal_quantile(0.9))):
        fit = so.fit(lambda t, a, b: a + b * t, T, y, [0, 0], sigma=sigma)
        unit = quantile * (sigma or fit.reduced_chi2**0.5)
        width = unit * np.sqrt(1 / T.size + (x - T.mean()) ** 2 / spread)
        np.testing.assert_allclose(
            fit.band(x, 0.9), fit.predict(x) + np.outer([-1, 1], width), 1e-6
        )
        ends = fit.params["b"] + np.array([-1, 1]) * unit / spread**0.5
        np.testing.assert_allclose(fit.interval("b", 0.9), ends, rtol=1e-5)


def test_a_single_point_has_an_interval():
    fit = so.fit(lambda x, a: a * x, [2.0], [3.0], [1], sigma=0.1)
    assert fit.interval("a") == pytest.approx((1.5 - 0.098, 1.5 + 0.098), abs=1e-4)


def test_the_criteria_of_counts_come_from_the_deviance():
    counts = np.random.default_rng(1).poisson(4, 30)
    fit = so.fit(lambda _, rate: rate, np.arange(30), counts, [1], loss="poisson")
    rate, seen = counts.mean(), counts[counts > 0]
    deviance = 2 * (seen * np.log(seen / rate)).sum()
    assert (fit.params["rate"], fit.stderr["rate"]) == pytest.approx(
        (rate, (rate / 30) ** 0.5), 1e-4
    )
    assert (fit.chi2, fit.aic, fit.bic) == pytest.approx(deviance + np.array([0, 2, np.log(30)]))


def simulate(loss, sigma):
    """Fits of many curves, with their true parameters. Robust losses meet noise with long tails."""
    random, t = np.random.default_rng(2), np.linspace(0, 6, 60)
    truth = TRUTH | {"amplitude": 120.0, "offset": 8.0} if loss == "poisson" else TRUTH
    mean = np.broadcast_to(decay(t, **truth), (CURVES, t.size))
    if loss == "poisson":
        y = random.poisson(mean)
    elif loss == "squares":
        y = random.normal(mean, NOISE)
    else:
        y = mean + NOISE * random.standard_t(3, mean.shape)
    start = {name: 0.8 * value for name, value in truth.items()}
    return so.fit(decay, t, y, start, loss=loss, sigma=sigma), truth


ROBUST = ("huber", "soft_l1", "cauchy")
LOSSES = ["squares", "poisson", *ROBUST]
CASES = [("squares", None), ("squares", NOISE), ("poisson", None)] + [
    (loss, sigma) for loss in ROBUST for sigma in (None, NOISE)
]


def assert_covers(low, high, truth):
    share = np.mean((low <= truth) & (truth <= high), axis=0)
    np.testing.assert_allclose(share, 0.95, atol=3.3 * (0.95 * 0.05 / len(low)) ** 0.5)


@pytest.mark.parametrize(("loss", "sigma"), CASES)
def test_errors_and_bands_cover_the_truth(loss, sigma):
    fit, truth = simulate(loss, sigma)
    assert fit.reliable.all()
    x = np.array([0.0, 1.0, 3.0, 7.0])
    assert_covers(*fit.band(x), decay(x, **truth))
    for name, value in truth.items():
        assert_covers(*(fit.params[name] + np.outer([-2, 2], fit.stderr[name])), value)


@pytest.mark.slow
@pytest.mark.parametrize("loss", LOSSES)
def test_profile_intervals_cover_the_truth(loss):
    fit, truth = simulate(loss, None)
    assert_covers(*np.transpose([one.interval("tau") for one in fit]), truth["tau"])
