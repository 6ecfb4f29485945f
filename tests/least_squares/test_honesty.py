"""Fits that invite a false success, a false failure or wasted calls."""

import numpy as np
import pytest
from families import hard_fits

import simplexopt as so

T = np.linspace(0, 4, 16)
ANGLES = np.linspace(0, np.pi, 37)
U, V = np.reshape(np.meshgrid(np.arange(-3, 4.0), np.arange(-3, 4.0)), (2, -1))


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


def polariser(p):
    return p[0] * np.cos(ANGLES - p[2]) ** 2 + p[1] * np.sin(ANGLES - p[2]) ** 2


def spot(p):
    cosine, sine = np.cos(p[3]), np.sin(p[3])
    along, across = (cosine * U + sine * V) / p[1], (cosine * V - sine * U) / p[2]
    return p[0] * np.exp(-(along**2 + across**2) / 2)


def fringes(p):
    return p[0] + p[1] * np.cos(p[2] * (1 + T / 20))


IDLE_STARTS = {
    "polariser": (polariser, [3, 1, 0.6], [1, 1, 1]),
    "last digits differ": (polariser, [3, 1, 0.6], [1, 1 + 1e-14, 1]),
    "round spot": (spot, [2, 2, 1, 0.7], [1, 1.5, 1.5, 0.3]),
    "no amplitude": (fringes, [2, 1, 1145], [2, 0, 1145.3]),
}


@pytest.mark.parametrize("roughness", [0, 1e-7])
@pytest.mark.parametrize("name", IDLE_STARTS)
def test_a_parameter_with_no_effect_at_the_start_stays_near(name, roughness):
    model, truth, start = IDLE_STARTS[name]
    for seed in range(5):
        random = np.random.default_rng(seed)
        scatter = 0.05 * random.normal(size=model(truth).size)
        data = model(truth) + scatter

        def residuals(p, data=data, random=random):
            return model(p) - data + roughness * random.normal(size=data.size)

        result = so.least_squares(residuals, start)
        assert result.status is (so.Status.NOISE_LIMIT if roughness else so.Status.CONVERGED)
        assert result.fun <= scatter @ scatter and abs(result.x[-1] - start[-1]) < 4
        assert result.nfev < 200


def test_a_slope_that_is_rounding_moves_nothing():
    def residuals(p):
        return p[0] * (np.cos(T - p[1]) ** 2 + np.sin(T - p[1]) ** 2) - T

    result = so.least_squares(residuals, [1, 1], max_evals=40, history="all")
    at_answer = abs(result.history.x[:, 0] - 2) < 1e-6
    assert result.history.x[at_answer][0, 1] == 1 and abs(result.history.x).max() < 10


def test_a_scale_that_the_model_ignores_does_not_grow():
    data = (1 + 3 * T) / (1 + T) + 1e-4 * np.cos(40 * T)
    result = so.least_squares(
        lambda p: (p[0] + p[1] * T) / (p[2] + p[3] * T) - data, [1.1, 0.5, 0.4, 0.6], max_evals=150
    )
    assert result.fun < 2e-7 and abs(result.x).max() < 100


@pytest.mark.parametrize("frequency", [440, 1e6, 1e9])
def test_a_fast_tone_is_no_noise(frequency):
    random = np.random.default_rng(0)
    times = random.uniform(0, 10, 100)

    def tone(p):
        return p[0] * np.sin(2 * np.pi * p[1] * times + p[2])

    scatter = 0.1 * random.normal(size=times.size)
    data = tone([2, frequency, 0.3]) + scatter
    result = so.least_squares(lambda p: tone(p) - data, [1, frequency + 0.01, 0])
    assert result.fun <= scatter @ scatter and result.noise < 1e-3 * result.fun
    # At 1e9 the rounding of the phase leaves the sum of squares only five digits.
    limits = {so.Status.NOISE_LIMIT, so.Status.PRECISION_LIMIT} if frequency >= 1e9 else set()
    assert result.status in {so.Status.CONVERGED, *limits}


def two_decays(p):
    return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)


def two_peaks(p):
    return p[0] * np.exp(-((T - p[1]) ** 2)) + p[2] * np.exp(-((T - p[3]) ** 2))


NO_MINIMUM = {
    "decay to a line": (decay, 1 - 0.3 * T, [1, 1, 0.1], "x[0]"),
    "two decays": (two_decays, T * np.exp(-T), [1, 0.5, -1, 2], "x[0]"),
    "two peaks": (two_peaks, (T - 2) * np.exp(-((T - 2) ** 2)), [1, 2.5, -1, 1.5], "x[0]"),
    "power": (lambda p: p[0] * (1 + T) ** p[1] + p[2], np.log(1 + T), [1, 0.5, 0.1], "x[0]"),
    "saturation": (lambda p: p[0] * T / (p[1] ** 2 + T), T + T**2 / 50, [1, 1], "x[0]"),
    "first outlier": (decay, (T == 0) - 0.1 * (T[1] == T), [1, 1, 0.1], "x[1]"),
}


@pytest.mark.parametrize("name", NO_MINIMUM)
def test_parameters_that_grow_without_limit_are_no_success(name):
    model, data, start, named = NO_MINIMUM[name]
    result = so.least_squares(lambda p: model(p) - data, start)
    assert result.status is so.Status.UNBOUNDED and named in result.message
    assert result.nfev < 5000


TIMES = np.linspace(1, 10, 20)
RUNNING_OFF = {
    "saturation": (lambda a, k, c: a * (1 - np.exp(-TIMES / k)) + c, [5, 5, 1]),
    "sine": (lambda a, w: a * np.sin(w * TIMES), [10, 0.1]),
}


def fit_to_convex_data(name, seed, **options):
    """Both models are concave near their starts, and approach a line as parameters grow."""
    model, start = RUNNING_OFF[name]
    random = np.random.default_rng(seed)
    data = TIMES + 0.02 * TIMES**2 + 0.02 * random.normal(size=20)
    start = start * random.uniform(0.6, 1.5, len(start))
    return so.least_squares(lambda p: model(*p) - data, start, **options)


@pytest.mark.parametrize("name", RUNNING_OFF)
def test_the_far_end_of_a_valley_is_no_minimum(name):
    for seed in range(15):
        result = fit_to_convex_data(name, seed)
        has_crossed = result.success and result.fun < 0.02  # to the minimum at a negative k
        assert has_crossed or result.status == so.Status.UNBOUNDED


@pytest.mark.parametrize("seed", [26, 38, 172, 222, 224, 273])
def test_rounding_at_the_far_end_of_a_valley_is_no_kink(seed):
    result = fit_to_convex_data("saturation", seed)
    assert result.status == so.Status.UNBOUNDED or result.fun < 0.02


@pytest.mark.parametrize(("name", "seed"), [("saturation", 0), ("saturation", 7), ("sine", 10)])
def test_both_back_ends_see_the_far_end_of_a_valley(name, seed):
    ours, twin = (fit_to_convex_data(name, seed, backend=b) for b in ("native", "reference"))
    assert (ours.status, ours.nfev, ours.fun) == (twin.status, twin.nfev, twin.fun)


def test_a_bound_at_the_far_end_of_a_valley_is_not_unbounded():
    for seed in range(10):
        result = fit_to_convex_data("sine", seed, bounds=[(0, 2e4), (0, None)])
        assert result.status != so.Status.UNBOUNDED and result.x[0] > 1e3


def test_a_ratio_of_two_parameters_that_drift_is_not_unbounded():
    for seed in range(0, 100, 5):
        random = np.random.default_rng(seed)
        data = 3 * np.exp(-0.3 * TIMES) + 0.1 * random.normal(size=20)
        start = [3, 0.6, 2] * 4 ** random.uniform(-1, 1, 3)
        result = so.least_squares(lambda p, y=data: p[0] * np.exp(-p[1] / p[2] * TIMES) - y, start)
        assert result.success


def test_restarts_part_two_peaks_that_have_merged():
    for seed in range(1000, 1300):
        assert so.least_squares(*hard_fits.draw("two-lines", seed)[:2]).success


def test_a_bound_ends_the_valley():
    def fit(limit):
        bounds = [(None, limit), (None, None), (-1e12, None)]
        return so.least_squares(lambda p: decay(p) - (1 - 0.3 * T), [1, 1, 0.1], bounds=bounds)

    near = fit(50)
    assert near.success and near.x[0] == 50
    assert fit(1e12).status is so.Status.PRECISION_LIMIT


def test_a_minimum_far_down_a_valley_is_found():
    data = decay([300, 1e-3, -299])
    result = so.least_squares(lambda p: decay(p) - data, [1, 1, 0.1])
    assert result.success and result.x[0] == pytest.approx(300, rel=1e-4)


def test_a_weak_penalty_that_is_met_is_a_success():
    def residuals(p):
        return [p[0] - 1, 30, 0.01 * max(0, 20 - p[1]) ** 2]

    result = so.least_squares(residuals, [200, 0.5])
    assert result.success and result.fun == pytest.approx(900, rel=1e-9)


def peak(p):
    return p[0] * np.exp(-0.5 * ((T - p[1]) / p[2]) ** 2) + p[3]


def saturation(p):
    return p[0] * (T + 0.1) / (p[1] + T + 0.1)


@pytest.mark.parametrize(("model", "start"), [(decay, [1, 1, 0.1]), (saturation, [1, 1])])
def test_rows_of_pure_noise_cost_at_most_twice_minpacks_calls(model, start):
    leastsq = pytest.importorskip("scipy.optimize").leastsq
    rows = np.random.default_rng(5).normal(0, 0.02, (100, T.size))

    def residuals(p, row):
        return model(p) - row

    theirs = [leastsq(residuals, start, (row,), full_output=True)[2] for row in rows]
    ours = so.least_squares_many(residuals, start, rows)
    assert ours.nfev.sum() <= 2 * sum(fit["nfev"] for fit in theirs)
    assert ours.fun.sum() <= 1.01 * sum(fit["fvec"] @ fit["fvec"] for fit in theirs)
    assert abs(ours.x[ours.success, 0]).max() < 100


def test_few_peaks_in_pure_noise_need_another_search():
    """A third of them narrow to a spike through one or two points, where J is singular."""
    rows = np.random.default_rng(5).normal(0, 0.02, (100, T.size))
    fits = so.least_squares_many(
        lambda p, row: peak(p) - row, [1, 2, 0.7, 0.1], rows, max_evals=2000
    )
    assert fits.nfev.mean() < 300 and np.sum(fits.nfev > 1200) <= 3


@pytest.mark.parametrize("backend", ["native", "reference"])
def test_a_peak_that_narrows_to_a_spike_is_given_up(backend):
    times = np.linspace(0, 6, 24)
    data = np.random.default_rng(1).normal(0, 0.02, (9, 24))[8]

    def residuals(p):
        return p[0] * np.exp(-0.5 * ((times - p[1]) / p[2]) ** 2) + p[3] - data

    result = so.least_squares(residuals, [1, 3, 1, 0.1], backend=backend)
    spike = np.delete(data, [8, 9])  # the limit passes through two points, and is level elsewhere
    assert result.nfev < 6000 and result.fun == pytest.approx(22 * spike.var(), rel=1e-6)


def kinked(x):
    return np.array([1 + 5 * abs(x[0] - x[1]), x[0] + x[1] - 3, 0.3 * (x[0] - 1)])


@pytest.mark.parametrize("distance", [1, 1e-7, 1e-11, 1e-15])
def test_a_fit_does_not_stall_on_a_kink(distance):
    random = np.random.default_rng(0)
    starts = random.uniform(-2, 2, (12, 1)) + distance * random.normal(size=(12, 2))
    results = [so.least_squares(kinked, start) for start in starts]
    for result in results:
        assert result.success and result.fun == pytest.approx(1 + 0.09 / 4.09, rel=1e-6)
    assert np.median([result.nfev for result in results]) < 1800


@pytest.mark.parametrize("offset", [1e4, 1e5, 1e6])
def test_a_large_offset_does_not_lose_the_rate(offset):
    data = decay([3, 1.3, offset]) + 0.05 * np.cos(40 * T)
    result = so.least_squares(lambda p: decay(p) - data, [1, 1, 1])
    assert result.success and result.x[1] == pytest.approx(1.3, rel=0.1) and result.nfev < 150


def test_a_parameter_that_starts_idle_gets_its_own_scale():
    times = 1.7e9 + T
    data = peak([3, 2.2, 0.5, 1]) + 0.01 * np.cos(40 * T)

    def residuals(p):
        return p[0] * np.exp(-0.5 * ((times - p[1]) / p[2]) ** 2) + p[3] - data

    result = so.least_squares(residuals, [0, 1.7e9 + 2, 1, 0])
    assert result.success and result.fun < 1e-3 and result.nfev < 100


def test_a_product_of_two_parameters_needs_no_other_search():
    data = decay([3, 1.3, 0.5]) + 0.05 * np.cos(40 * T)
    result = so.least_squares(lambda p: decay([p[0] * p[3], p[1], p[2]]) - data, [1, 1, 1, 1])
    assert result.success and result.fun < 0.025 and result.nfev < 400


def test_restarts_find_a_peak_that_starts_far_outside_the_data():
    data = peak([2, 3, 0.3, 0]) + 0.01 * np.cos(40 * T)
    fits = [
        so.least_squares(lambda p: peak([*p, 0]) - data, [1, centre, 0.3], max_evals=600)
        for centre in np.linspace(6, 8, 10)
    ]
    assert sum(fit.success and fit.fun < 1e-3 for fit in fits) >= 9


@pytest.mark.parametrize(("slope", "start"), [(0.01, [0.5, -2]), (0.003, [4, 3])])
def test_a_slight_kink_in_a_large_residual_does_not_pass_for_curvature(slope, start):
    result = so.least_squares(lambda x: [100 + slope * abs(x[0] - x[1]), *kinked(x)[1:]], start)
    assert result.success and result.fun == pytest.approx(1e4 + 0.09 / 4.09, abs=1e-3)


def test_steps_that_gain_more_and_more_are_not_slow():
    result = so.least_squares(lambda p: p[0] * T + p[1] - 1e9 * (T + 3), [1, 1])
    assert result.success and result.nfev < 80


def test_only_the_last_attempt_follows_a_valley_to_its_end():
    result = so.least_squares(lambda p: decay(p) - (1 - 0.3 * T), [1, 1, 0.1])
    assert result.status is so.Status.UNBOUNDED and result.nfev < 2000


def test_a_fit_of_many_parameters_costs_few_calls_for_each():
    n, random = 120, np.random.default_rng(0)
    matrix = random.normal(size=(2 * n, n)) / np.sqrt(n)
    data = np.tanh(matrix @ random.normal(size=n)) + 0.05 * random.normal(size=2 * n)
    result = so.least_squares(lambda x: np.tanh(matrix @ x) - data, np.zeros(n))
    gradient = matrix.T @ (result.residuals / np.cosh(matrix @ result.x) ** 2)
    assert result.success and result.nfev < 16 * n and abs(gradient).max() < 1e-6


def test_meyers_problem_from_a_hundred_times_its_start():
    data = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744]
    data += [8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]
    times = 50 + 5 * np.arange(16)
    result = so.least_squares(
        lambda p: p[0] * np.exp(p[1] / (times + p[2])) - data, [2, 4e5, 2.5e4]
    )
    assert result.success and result.fun == pytest.approx(87.9459, abs=1e-4)
