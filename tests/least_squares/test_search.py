"""What the search of a fit finds, and what it refuses to call a minimum."""

import numpy as np
import pytest
from families import hard_fits

import simplexopt as so

T = np.linspace(0, 5, 30)
NOISE = 0.05 * np.random.default_rng(0).normal(size=T.size)
Y = 3 * np.exp(-1.3 * T) + 0.5 + NOISE


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2] - Y


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def gauss_newton(p):
    for _ in range(30):
        fall = np.exp(-p[1] * T)
        jacobian = np.column_stack([fall, -p[0] * T * fall, np.ones(T.size)])
        p = p - np.linalg.lstsq(jacobian, decay(p), rcond=None)[0]
    return p


BEST = gauss_newton(np.array([3, 1, 0.5]))


@pytest.fixture
def optimize():
    return pytest.importorskip("scipy.optimize")


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def test_a_curve_in_few_calls():
    result = so.least_squares(decay, [1, 1, 1])
    assert result.status is so.Status.CONVERGED and result.nfev < 40 and result.noise == 0
    np.testing.assert_allclose(result.x, BEST, rtol=1e-6)
    assert np.array_equal(result.residuals, decay(result.x))
    assert result.fun == pytest.approx(np.sum(result.residuals**2), rel=1e-14)


@pytest.mark.parametrize("name", [*hard_fits.TUNED, *hard_fits.UNSEEN])
def test_hard_fits(name):
    pytest.importorskip("scipy")
    for seed in (50, 51):
        fit = hard_fits.fit(name, seed)
        result = so.least_squares(fit.residuals, fit.x0)
        assert result.success and fit.is_solved_by(result.x) and result.nfev < 1000


@pytest.mark.parametrize("size", [1e-60, 1e60])
@pytest.mark.parametrize("start", [[1, 1, 1], [1, 1, 0]])
def test_units_do_not_matter(size, start):
    units = np.array([1e9, 1e-12, 1e3])
    result = so.least_squares(lambda p: size * decay(p / units), start * units)
    assert result.success and result.nfev < 60
    np.testing.assert_allclose(result.x / units, BEST, rtol=1e-6)


def test_a_linear_model_of_many_parameters():
    random = np.random.default_rng(1)
    matrix, data = random.normal(size=(200, 40)), random.normal(size=200)
    result = so.least_squares(lambda x: matrix @ x - data, np.zeros(40))
    assert result.success and result.nfev < 8 * 41
    np.testing.assert_allclose(result.x, np.linalg.lstsq(matrix, data, None)[0], atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_agree_with_bounded_linear_least_squares(seed, optimize):
    random = np.random.default_rng(seed)
    matrix, data = random.normal(size=(20, 6)), 2 * random.normal(size=20)

    def residuals(x):
        assert (abs(x - 0.1) <= 0.3 + 1e-16).all()
        return matrix @ x - data

    result = so.least_squares(residuals, np.full(6, 0.13), bounds=[(-0.2, 0.4)] * 6)
    assert result.success and result.nfev < 200
    expected = optimize.lsq_linear(matrix, data, (-0.2, 0.4), method="bvls").x
    np.testing.assert_allclose(result.x, expected, atol=1e-8)


def test_a_fixed_variable():
    result = so.least_squares(decay, [1, 1, 1], bounds=[(None, None), (BEST[1],) * 2, (None, None)])
    np.testing.assert_allclose(result.x, BEST, rtol=1e-6)


@pytest.mark.parametrize(
    "limits", [{"upper": 3.2}, {"lower": 3.2, "upper": 3.2}, {"upper": 3.2, "keep_feasible": True}]
)
def test_constraints(limits, optimize):
    def curved(p):
        return p[0] + p[2] ** 2 + 0.2 * p[1]

    given = {"type": "eq", "fun": lambda p: curved(p) - 3.2}
    expected = optimize.minimize(
        lambda p: np.sum(decay(p) ** 2), BEST, constraints=given, tol=1e-14
    )
    result = so.least_squares(decay, [1, 1, 1], constraints=so.Constraint(curved, **limits))
    assert result.success and result.violation == 0
    assert result.fun == pytest.approx(expected.fun, rel=1e-6)


def test_a_slack_constraint_costs_nothing():
    result = so.least_squares(decay, [1, 1, 1], constraints=so.Constraint(np.sum, upper=100))
    assert result.success and result.nfev == so.least_squares(decay, [1, 1, 1]).nfev


def test_constraints_that_conflict():
    both = [so.Constraint(np.sum, upper=1), so.Constraint(np.sum, lower=2)]
    result = so.least_squares(decay, [1, 1, 1], constraints=both, max_evals=2000)
    assert not result.success and result.violation == pytest.approx(1)


def test_large_residuals():
    t = np.arange(1, 21) / 5

    def brown_dennis(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    result = so.least_squares(brown_dennis, [25, 5, -5, -1])
    assert result.success and result.nfev < 250  # plain Gauss-Newton takes thousands
    assert result.fun == pytest.approx(85822.2016263563, rel=1e-9)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_a_saddle_of_full_rank_is_left(n):
    """The gradient is zero at the start, and with n > 1 the value rises along every axis."""
    result = so.least_squares(lambda x: np.append(x, 1 - 2 * x[0] * x[-1]), np.zeros(n))
    assert result.success and result.fun == pytest.approx(0.75 if n > 1 else 7 / 16)


def test_two_terms_that_start_alike_are_parted():
    data = 4 * np.exp(-3 * T) + 2 * np.exp(-0.4 * T)
    result = so.least_squares(lambda p: hard_fits.exponentials(p, T) - data, [1, 1, 1, 1])
    assert result.success and result.fun < 1e-20


def test_a_peak_that_starts_outside_the_data():
    data = hard_fits.peak(T, 2, 3, 0.4) + NOISE
    result = so.least_squares(lambda p: hard_fits.peak(T, *p) - data, [1, 8, 0.3])
    assert result.success and result.fun < NOISE @ NOISE


def test_parameters_that_cannot_be_told_apart():
    result = so.least_squares(lambda p: decay([p[0] * p[3], p[1], p[2]]), [1, 1, 1, 1])
    assert result.success and result.fun == pytest.approx(np.sum(decay(BEST) ** 2), rel=1e-8)


def test_fewer_residuals_than_parameters():
    def residuals(x):
        return [x @ x - 4, x[0] - x[1]]

    result = so.least_squares(residuals, [1, 2, 3])
    assert result.success and result.fun < 1e-24 and result.nfev < 60
    assert not so.uncertainty(residuals, result.x, kind="residuals").reliable


@pytest.mark.parametrize("root", [0, 2.5])
def test_a_root_without_rank(root):
    def powell(x):
        a, b, c, d = x - root
        return [a + 10 * b, c - d, (b - 2 * c) ** 2, (a - d) ** 2]

    result = so.least_squares(powell, [3, -1, 0, 1])
    assert result.success and abs(result.x - root).max() < 1e-6


def test_a_minimum_on_a_kink():
    def residuals(x):
        return np.array([1 + 5 * abs(x[0] - x[1]), x[0] + x[1] - 3, 0.3 * (x[0] - 1)])

    result = so.least_squares(residuals, [0.3, -1])
    assert result.success and result.fun == pytest.approx(1 + 0.09 / 4.09, rel=1e-6)


def test_nan_beside_the_path_and_at_the_start():
    def residuals(p):
        return decay(p) if 0.9 < p[1] < 1.001 * BEST[1] else np.full(T.size, np.nan)

    for rate in (0.9 + 1e-9, 0.85):
        np.testing.assert_allclose(so.least_squares(residuals, [1, rate, 1]).x, BEST, rtol=1e-4)
    assert so.least_squares(lambda x: x * np.nan, [1, 2]).status is so.Status.NOT_FINITE


@pytest.mark.parametrize(
    "residuals",
    [
        lambda x: np.exp(-x),
        lambda x: 1 / x,
        lambda x: np.append(np.exp(-x), 1),
        lambda x: 1 + 1 / x,
        lambda x: np.ones(3),
    ],
)
def test_no_minimum_is_no_success(residuals):
    status = so.least_squares(residuals, [1.0], bounds=[(0.5, None)]).status
    assert status in (so.Status.UNBOUNDED, so.Status.FLAT)


@pytest.mark.parametrize("start", [0, 1])
def test_a_minimum_far_below_the_starts_scale(start):
    result = so.least_squares(lambda p: 1e15 * p[0] - Y, [start])
    assert result.success and result.x[0] == pytest.approx(1e-15 * Y.mean(), rel=1e-6, abs=0)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("span", [1e2, 1e4, 1e6, 1e8])
def test_a_parabola_in_raw_times_is_right_or_no_success(span, start):
    times, y = hard_fits.EPOCH + span * T / 5, 1 + T - 0.3 * T**2 + NOISE
    result = so.least_squares(lambda p: np.polyval(p, times) - y, [start] * 3, max_evals=3000)
    is_right = result.fun == pytest.approx(np.polyfit(T, y, 2, full=True)[1][0], rel=1e-5)
    assert result.success <= is_right and (result.success or span < 1e7)


def test_a_large_constant_residual_hides_nothing():
    result = so.least_squares(lambda x: np.append(rosenbrock(x), 1e3), [-1.2, 1])
    assert result.success and abs(result.x - 1).max() < 1e-3


def test_residuals_of_very_different_sizes():
    result = so.least_squares(lambda x: [1e20 * (x[0] - 1), x[1] ** 3 - 8], [2, 1])
    assert result.success and np.allclose(result.x, [1, 2], rtol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_noise(seed):
    random = np.random.default_rng(seed)
    result = so.least_squares(lambda p: decay(p) + 1e-5 * random.normal(size=T.size), [1, 1, 1])
    assert result.status is so.Status.NOISE_LIMIT and abs(result.x - BEST).max() < 3e-3
    assert 0.3 < result.noise / (2e-5 * np.sqrt(result.fun)) < 3


def test_single_precision():
    t, y = T.astype(np.float32), Y.astype(np.float32)

    def residuals(p):
        a, k, c = p.astype(np.float32)
        return a * np.exp(-k * t) + c - y

    result = so.least_squares(residuals, [1, 1, 1])
    assert result.success and abs(result.x - BEST).max() < 1e-3 and result.nfev < 200


@pytest.mark.parametrize("batch", [None, 8])
def test_global_search_finds_a_frequency(batch):
    data = 2 * np.sin(17 * T + 1) + NOISE
    result = so.least_squares(
        lambda p: p[0] * np.sin(p[1] * T + p[2]) - data,
        bounds=[(0, 10), (0, 18), (-3, 3)],
        max_evals=3000,
        seed=1,
        batch=batch,
    )
    assert (result.method, result.status) == ("global", so.Status.COMPLETED)
    assert result.fun < NOISE @ NOISE and len(result.optima) > 1
    assert result.optima[0].fun == result.fun
