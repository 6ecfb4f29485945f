"""The solver of `so.fit` vouches only for true minima, and flags errors that would mislead."""

import inspect
import math

import numpy as np
import pytest

import simplexopt as so
from simplexopt.curves import careful, errors, traced
from simplexopt.curves.losses import cost_of, residuals

T = np.linspace(0, 5, 30)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def peak(x, a, m, w, c):
    return a * np.exp(-0.5 * ((x - m) / w) ** 2) + c


def opaque(model):
    """The same model in a form that cannot be traced, but still broadcasts."""

    calls = []

    def hidden(x, *params):
        calls[:] = [len(calls), params]  # a function that keeps state is not traced
        return model(x, *params)

    hidden.__signature__ = inspect.signature(model)
    return hidden


@pytest.fixture(params=["traced", "opaque"])
def form(request):
    return opaque if request.param == "opaque" else lambda model: model


@pytest.fixture
def searched(monkeypatch):
    """A list that gets the number of curves of each careful search."""
    counts, solve = [], careful.CarefulSearch.solve

    def counting(self, block, *rest):
        counts.append(len(block.y))
        return solve(self, block, *rest)

    monkeypatch.setattr(careful.CarefulSearch, "solve", counting)
    return counts


def noisy(values, deviation, count=None, seed=0):
    shape = np.shape(values) if count is None else (count, len(values))
    return values + np.random.default_rng(seed).normal(0, deviation, shape)


def table(mapping):
    return np.stack(list(mapping.values()), axis=-1)


def test_plain_curves_need_no_careful_search(searched):
    fit = so.fit(decay, T, noisy(decay(T, 3, 1, 0.5), 0.05, 500), [1, 2, 0])
    assert fit.compiled and fit.reliable.all() and fit.nfev.max() < 15 and not searched


@pytest.mark.parametrize("loss", ["squares", "poisson", "huber", "soft_l1", "cauchy"])
@pytest.mark.parametrize("size", [40, 700])
def test_both_routes_give_the_same_fit(loss, size):
    t = np.linspace(0, 5, size)
    y = np.random.default_rng(1).poisson(decay(t, 300, 1, 20), (5, size)) / 1
    y[:, 7], y[2, 3:9] = 900, np.nan
    fast, slow = (so.fit(f, t, y, [200, 2, 9], loss=loss) for f in (decay, opaque(decay)))
    assert fast.compiled and not slow.compiled and fast.reliable.all() and slow.reliable.all()
    assert (abs(table(fast.params) - table(slow.params)) < 5e-3 * table(fast.stderr)).all()
    np.testing.assert_allclose(fast.covariance, slow.covariance, 5e-3)
    np.testing.assert_allclose(fast.chi2, slow.chi2, 1e-3)


@pytest.mark.parametrize("loss", ["squares", "poisson", "huber", "soft_l1", "cauchy"])
def test_chi2_is_the_cost_at_the_answer(loss):
    y = np.random.default_rng(2).poisson(decay(T, 30, 1, 0.5), (20, T.size)) / 1
    sigma = None if loss == "poisson" else 2.0
    fit = so.fit(decay, T, y, [20, 1, 1], loss=loss, sigma=sigma, bounds={"c": (0, None)})
    r = residuals(loss, fit.predict(), y, sigma and 1 / sigma)
    np.testing.assert_allclose(fit.chi2, cost_of(loss, (r * r).sum(axis=1), y), 1e-7)


@pytest.mark.parametrize("loss", ["squares", "huber", "cauchy"])
@pytest.mark.parametrize(("height", "time"), [(1e-12, 1e9), (1e15, 1e-7)])
def test_units_do_not_matter(form, loss, height, time):
    y = noisy(decay(T, 3, 1, 0.5), 0.05, 4)
    units = np.array([height, 1 / time, height])
    plain = so.fit(decay, T, y, [1, 2, 1], loss=loss)
    scaled = so.fit(form(decay), T * time, y * height, units * [1, 2, 1], loss=loss)
    assert scaled.reliable.all()
    np.testing.assert_allclose(table(scaled.params) / units, table(plain.params), 1e-4)
    np.testing.assert_allclose(table(scaled.stderr) / units, table(plain.stderr), 5e-3)


@pytest.mark.parametrize("offset", [0, 1e7])
@pytest.mark.parametrize("sigma", [None, 0.01])
def test_an_exact_fit_is_found_to_rounding(form, offset, sigma):
    fit = so.fit(form(decay), T, decay(T, 3, 1, offset), [1, 2, offset + 1], sigma=sigma)
    assert fit.success and fit.reliable
    np.testing.assert_allclose(table(fit.params), [3, 1, offset], 1e-7, 1e-9)
    assert (1e-3 < fit.stderr["k"] < 1e-2) if sigma else (fit.stderr["k"] < 1e-7)


def test_a_large_offset_puts_no_parameter_on_its_bound(form):
    y, bounds = noisy(decay(T, 3, 1, 0), 0.01), {"k": (0, None)}
    plain, raised = (so.fit(form(decay), T, y + c, [1, 2, c], bounds=bounds) for c in (0, 1e7))
    np.testing.assert_allclose(table(raised.stderr), table(plain.stderr), 1e-3)


def test_a_saddle_is_no_success_of_the_lean_solver():
    # By symmetry the position has no slope midway between two peaks, although that is a maximum.
    def model(x, a, m):
        return a * np.exp(-((x - m) ** 2))

    x = np.linspace(-4, 4, 81)
    fit = so.fit(model, x, model(x, 1, -1.2) + model(x, 1, 1.2), [1, 0])
    assert fit.success and abs(fit.params["m"]) > 0.5


@pytest.mark.parametrize("is_sorted", [True, False])
def test_a_peak_that_settles_on_the_wrong_feature_gets_a_second_search(is_sorted):
    random = np.random.default_rng(3)
    x = np.linspace(0, 10, 50) if is_sorted else random.permutation(np.linspace(0, 10, 50))
    truth = random.uniform([1, 1, 0.3, 0], [5, 9, 1.5, 1], (60, 4))
    y = noisy(peak(x, *truth.T[:, :, None]), 0.1)
    fit = so.fit(peak, x, y, [1, 5, 1, 0])
    function = so.compile(lambda p, y: peak(x, *p) - y)
    alone = so.least_squares_many(function, [1, 5, 1, 0], y)
    assert (fit.chi2 <= alone.fun * (1 + 1e-6)).mean() > 0.95


def test_a_linear_model_that_fits_poorly_gets_no_second_search(searched):
    assert so.fit(lambda t, a, b: a + b * t, T, np.sin(T), [0, 0]).reliable and not searched


@pytest.mark.parametrize("level", [0, 7])
def test_pure_noise_is_quick_and_seldom_gets_a_position(level, searched):
    fit = so.fit(peak, T, noisy(np.full(T.size, level), 1, 500), [1, 2.5, 0.5, level])
    assert sum(searched) <= 10 and (fit.status == so.Status.FLAT).any()
    assert np.isfinite(fit.stderr["m"]).mean() < 0.05


@pytest.mark.parametrize(
    "y",
    [decay(T, 3, 1, 0), np.eye(T.size)[20], np.cos(2.9 * np.arange(T.size))],
    ids=["smooth", "spike", "alternating"],
)
def test_a_signal_is_not_taken_for_noise_when_the_start_is_hopeless(y, searched):
    so.fit(peak, T, noisy(y, 0.02), [1, 1e3, 0.1, 0])
    assert searched == [1]


def test_a_rate_is_undetermined_if_its_amplitude_may_be_zero(form):
    def logistic(t, low, high, m):
        return low + (high - low) / (1 + np.exp(3 * (m - t)))

    wiggle = 0.3 * np.cos(2.1 * np.arange(T.size))
    weak, strong = (
        so.fit(form(logistic), T, logistic(T, 5, high, 2.5) + wiggle, [5, high, 2.5])
        for high in (5.2, 6)
    )
    assert strong.reliable and weak.success and not weak.reliable
    assert np.isnan(weak.stderr["m"]) and 0 < weak.stderr["high"] < 0.2


def test_an_uncertain_prefactor_does_not_make_its_exponent_undetermined(form):
    def arrhenius(kelvin, a, e):
        return a * np.exp(-e / kelvin)

    kelvin = np.linspace(300, 330, 12)
    fit = so.fit(form(arrhenius), kelvin, noisy(arrhenius(kelvin, 1e8, 6000), 0.05), [5e7, 5800])
    assert fit.reliable and fit.stderr["a"] > 0.4 * fit.params["a"]


def test_parameters_that_cannot_be_told_apart_spare_the_others(form):
    y = noisy(decay(T, 3, 1, 0.5), 0.05)
    fit = so.fit(form(lambda t, a, b, k, c: a * b * np.exp(-k * t) + c), T, y, [1, 2, 2, 0])
    plain = so.fit(decay, T, y, [2, 2, 0])
    assert np.isnan([fit.stderr["a"], fit.stderr["b"]]).all() and "a and b apart" in fit.message
    assert fit.stderr["k"] == pytest.approx(plain.stderr["k"] * math.sqrt(27 / 26), rel=1e-3)


def test_a_parabola_in_timestamps_has_its_errors(form):
    seconds = 1.7e9 + 1e5 * T
    y = noisy(1 + T + T * T, 0.1)
    fit = so.fit(form(lambda t, a, b, c: a + b * t + c * t * t), seconds, y, [0, 0, 0])
    centred = so.fit(lambda t, a, b, c: a + b * t + c * t * t, 1e5 * T, y, [0, 0, 0])
    assert fit.reliable and fit.stderr["c"] == pytest.approx(centred.stderr["c"], rel=1e-2)


def test_a_parameter_on_a_bound_is_held_for_the_other_errors(form):
    y = noisy(decay(T, 3, 1, -0.2), 0.05)
    fit = so.fit(form(decay), T, y, [1, 2, 1], bounds={"c": (0, None)}, sigma=0.05)
    held = so.fit(decay, T, y, {"a": 1, "k": 2}, fixed={"c": 0}, sigma=0.05)
    assert fit.params["c"] == 0 and np.isnan(fit.stderr["c"]) and not fit.reliable
    assert fit.stderr["k"] == pytest.approx(held.stderr["k"], rel=1e-3)


def test_differences_stay_within_the_bounds():
    def model(t, a, k, c):
        assert 0.5 <= float(c) <= 0.5001 and k >= 0
        return decay(t, a, k, c)

    y = noisy(decay(T, 3, 1, 0.50005), 1e-4, 8)
    fit = so.fit(model, T, y, [1, 2, 0.5], bounds={"k": (0, None), "c": (0.5, 0.5001)})
    free = so.fit(decay, T, y, [1, 2, 0.5])
    assert fit.reliable.any()
    np.testing.assert_allclose(fit.stderr["c"][fit.reliable], free.stderr["c"][fit.reliable], 1e-3)


def test_a_model_in_single_precision_has_the_right_errors(monkeypatch):
    y = noisy(decay(T, 3, 1, 0.5), 0.003, 3)
    fit = so.fit(lambda t, a, k, c: np.float32(decay(t, float(a), k, c)), T, y, [1, 2, 0])
    np.testing.assert_allclose(
        table(fit.stderr), table(so.fit(decay, T, y, [1, 2, 0]).stderr), 0.02
    )

    monkeypatch.setattr(errors, "uncertainty", None)  # a smooth model does not need it
    assert so.fit(opaque(decay), T, y, [1, 2, 0]).reliable.all()


def test_a_power_of_zero_has_a_slope(searched):
    def stretched(t, a, tau, beta):
        return a * np.exp(-((t / tau) ** beta))

    fit = so.fit(stretched, T, noisy(stretched(T, 2, 1.5, 0.6), 0.01), [1, 1, 1])
    assert fit.reliable and not searched


def test_a_background_of_counts_leaves_its_bound():
    # At the start the far tails expect almost no counts, which hides the gain from the descent.
    x = np.linspace(-9, 9, 37)
    y = np.round(peak(x, 20, 0, 1, 0))
    y[abs(x) == 3.5] = 2
    options = {"fixed": {"m": 0, "w": 1}, "bounds": {"c": (0, None)}, "loss": "poisson"}
    stuck, free = (so.fit(peak, x, y, {"a": 20, "c": c}, **options) for c in (0, 1))
    assert free.params["c"] > 0.05 and stuck.chi2 == pytest.approx(free.chi2)


def test_counts_without_a_background_succeed_but_get_no_errors(form):
    x = np.linspace(-9, 9, 37)
    y = np.round(peak(x, 20, 0, 1, 0))
    fit = so.fit(form(peak), x, y, [10, 0.5, 2, 1], loss="poisson")
    bounded = so.fit(peak, x, y, [10, 0.5, 2, 1], loss="poisson", bounds={"c": (0, None)})
    assert fit.success and not fit.reliable and "Bound the background" in fit.message
    np.testing.assert_allclose(table(fit.params), table(bounded.params), 1e-3, 1e-4)


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
@pytest.mark.parametrize("sigma", [None, 0.05])
def test_a_gross_outlier_does_not_move_a_robust_fit(loss, sigma):
    y = noisy(peak(T, 3, 2.5, 0.5, 1), 0.05)
    y[3] = 1e9
    fit = so.fit(peak, T, y, [1, 2, 1, 0], loss=loss, sigma=sigma)
    assert fit.reliable and abs(fit.params["m"] - 2.5) < 0.03 and fit.stderr["m"] < 0.02


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_a_robust_scale_survives_a_baseline_of_equal_values(loss):
    # Rounding adds more noise to the peak than to the baseline, which the errors cannot fully know.
    x = np.arange(200.0)
    y = np.round(noisy(peak(x, 200, 100.3, 4, 10), 0.3, 200))
    fit = so.fit(peak, x, y, [150, 99, 5, 1], loss=loss)
    ratio = np.median(fit.stderr["m"][fit.reliable]) / fit.params["m"].std()
    assert fit.reliable.mean() > 0.95 and (0.25 if loss == "cauchy" else 0.4) < ratio < 1.5


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_a_peak_far_noisier_than_its_baseline_gets_no_robust_errors(loss):
    x = np.arange(200.0)
    y = np.random.default_rng(1).poisson(peak(x, 200, 100, 4, 0), (20, x.size))
    fit = so.fit(peak, x, y, [150, 99, 5, 1], loss=loss)
    assert fit.success.all() and fit.reliable.mean() < 0.2 and "outliers" in fit.message


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_global_robust_fit_searches_with_its_own_loss(seed):
    x, random = np.linspace(0, 10, 80), np.random.default_rng(seed)
    y = peak(x, 5, 6, 0.15, 1) + random.normal(0, 0.2, 80)
    y[random.choice(80, 5, replace=False)] += random.uniform(5, 20, 5)
    box = {"a": (0, 20), "m": (0, 10), "w": (0.05, 5), "c": (-5, 5)}
    options = {"bounds": box, "loss": "cauchy", "sigma": 0.2}
    anywhere, near = so.fit(peak, x, y, **options), so.fit(peak, x, y, [5, 6, 0.15, 1], **options)
    assert anywhere.chi2 <= near.chi2 * (1 + 1e-6)


@pytest.mark.parametrize("budget", range(10, 300, 30))
@pytest.mark.parametrize("start", [None, [1, 9, 0]])
def test_a_robust_fit_whose_scale_has_not_settled_is_no_success(budget, start):
    y, box = noisy(decay(T, 10, 1, 1), 0.2), {"a": (0, 50), "k": (0, 10), "c": (-5, 5)}
    y[[7, 22]] += 8
    whole, short = (
        so.fit(decay, T, y, start, bounds=box, loss="huber", max_evals=k) for k in (2000, budget)
    )
    assert short.status == so.Status.MAX_EVALS or short.chi2 == pytest.approx(whole.chi2, rel=0.1)


def test_a_model_that_raises_far_from_the_answer_keeps_its_fit_and_its_interval():
    def with_math(t, a, tau, c):
        return np.array([a * math.exp(-u / tau) + c for u in t])

    t = np.linspace(0, 5, 10)
    y = noisy(with_math(t, 10, 2, 1), 0.3, seed=2)
    slow = so.fit(with_math, t, y, [8, 1.5, 0.5])
    fast = so.fit(lambda t, a, tau, c: decay(t, a, 1 / tau, c), t, y, [8, 1.5, 0.5])
    assert slow.interval("a") == pytest.approx(fast.interval("a"), rel=1e-3)


@pytest.mark.parametrize("centre", [1e6, 1.7e9])
def test_a_peak_far_from_zero_has_its_errors(form, centre):
    y = noisy(peak(T, 1, 2.7, 0.5, 0.1), 0.03)
    near, far = (so.fit(form(peak), T + m, y, [1, 2.5 + m, 0.7, 0]) for m in (0, centre))
    np.testing.assert_allclose(table(far.stderr), table(near.stderr), 1e-2)


@pytest.mark.parametrize("loss", ["squares", "cauchy"])
@pytest.mark.parametrize("budget", [1, 2, 3, 30, 150])
def test_max_evals_holds_for_each_curve(form, loss, budget):
    y = noisy(np.stack([decay(T, 3, 1, 0), T]), 0.01)  # a decay only approaches a line
    fit = so.fit(form(decay), T, y, [1, 2, 0], max_evals=budget, loss=loss)
    assert (fit.nfev <= budget).all() and (fit.nfev > 0).all()
    assert budget > 3 or (fit.status == so.Status.MAX_EVALS).all()


@pytest.mark.parametrize("start", [[1, 2, 0], None])
def test_a_tape_that_differs_at_the_answer_is_given_up(start, monkeypatch):
    # This tape agrees with the model only where k is near 2.
    record = traced.record
    wrong = lambda t, a, k, c: decay(t, a, k, c) + 0.01 * (k - 2) * t  # noqa: E731
    monkeypatch.setattr(traced, "record", lambda _, *args, **kw: record(wrong, *args, **kw))
    y, bounds = noisy(decay(T, 3, 1, 0.5), 0.05, 3), {"a": (0, 9), "k": (0, 4), "c": (-1, 1)}
    fit = so.fit(decay, T, y, start, bounds=bounds, max_evals=2000)
    assert not fit.compiled and "differ" in fit.message
    np.testing.assert_allclose(fit.chi2, np.square(fit.residuals()).sum(axis=1))


def test_many_parameters():
    t = np.linspace(0, 2 * np.pi, 200)
    waves = np.array([np.cos(k * t) for k in range(40)])
    y = noisy(np.exp(0.1 * waves.sum(axis=0) / 4), 0.01)
    fit = so.fit(
        lambda t, *p: np.exp(sum(c * w for c, w in zip(p, waves, strict=True))), t, y, [0] * 40
    )
    slopes = waves * fit.predict()
    assert fit.compiled and fit.reliable
    expected = np.linalg.inv(slopes @ slopes.T) * fit.reduced_chi2
    np.testing.assert_allclose(fit.covariance, expected, atol=1e-4 * expected.max())
