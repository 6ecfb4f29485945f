"""`so.fit` explains the mistakes that it cannot refuse outright."""

import numpy as np
import pytest

import simplexopt as so

T = np.linspace(0, 6, 40)
START = {"a": 50, "tau": 1}


def decay(t, a, tau):
    return a * np.exp(-t / tau) + 5


COUNTS = np.random.default_rng(0).poisson(decay(T, 80, 2))


def test_lmfits_parameters_would_lose_their_bounds():
    lmfit = pytest.importorskip("lmfit")
    with pytest.raises(TypeError, match="start holds lmfit's"):
        so.fit(decay, T, COUNTS, lmfit.create_params(a=50, tau={"value": 1, "max": 1.5}))


def test_counts_with_a_gain_scatter_too_much():
    def with_gain(t, a, tau):
        return 100 * decay(t, a, tau)

    assert "gain" in so.fit(with_gain, T, 100 * COUNTS, START, loss="poisson").message
    assert "scatter" not in so.fit(decay, T, COUNTS, START, loss="poisson").message


@pytest.mark.parametrize("mean", [0.05, 1.3])
def test_few_counts_get_no_warning_about_their_scatter(mean):
    y = np.random.default_rng(1).poisson(mean, 20_000)
    assert (
        "scatter" not in so.fit(lambda x, c: c, np.arange(y.size), y, [1], loss="poisson").message
    )


def test_a_sigma_that_makes_every_point_an_outlier():
    fit = so.fit(decay, T, COUNTS, START, sigma=0.05, loss="cauchy")
    assert not fit.reliable and "its true sigma" in fit.message


def test_a_model_that_combines_its_points_gets_missing_x():
    t = np.where(T < 5, T, np.nan)
    fit = so.fit(lambda t, a, tau: decay(t - t.min(), a, tau), t, COUNTS, START)
    assert not fit.success and "x holds NaN" in fit.message


def test_a_real_model_for_complex_data():
    with pytest.warns(UserWarning, match="y is complex, but model returns real"):
        so.fit(decay, T, COUNTS + 0.5j, START)


def test_dates_as_x():
    with pytest.raises(TypeError) as caught:
        so.fit(decay, np.arange(40).astype("M8[D]"), COUNTS, START)
    assert "x holds dates" in caught.value.__notes__[0]


@pytest.mark.parametrize(("t", "scale"), [(T + 0.1, "linear"), (np.geomspace(1e-3, 6, 40), "log")])
def test_points_spaced_by_decades_get_a_logarithmic_axis(t, scale):
    plt = pytest.importorskip("matplotlib.pyplot")
    figure = so.fit(decay, t, decay(t, 80, 2) + np.cos(99 * T), START).plot()
    assert figure.axes[0].get_xscale() == scale
    plt.close(figure)
