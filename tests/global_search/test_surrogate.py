"""`global` on small budgets, where a surrogate chooses the points."""

import pickle

import numpy as np
import pytest
from support import BACKENDS, Recorder, assert_twins_agree, sphere

import simplexopt as so
from simplexopt._backends import load_backend
from simplexopt.strategies.linalg.dense import inverse_cholesky
from simplexopt.strategies.portfolio.surrogate import explorer
from simplexopt.strategies.portfolio.surrogate.descent import LOCAL_PRIOR
from simplexopt.strategies.portfolio.surrogate.gaussian_process import OFFSET, GaussianProcess

CAMEL_BOX, CAMEL_LEAST = [(-2.5, 3), (-2, 1.5)], -1.0316284535
BOX = [(-5, 4)] * 3


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def bowl(x):
    return float(np.cosh(0.5 * (x - [1, -2, 3])).sum() - 3 + 0.1 * (x[0] + x[1] + 1) ** 2)


def median_best(fun, runs=3, **options):
    results = [so.minimize(fun, seed=seed, **options) for seed in range(runs)]
    assert not any(result.violation for result in results)
    return np.median([result.fun for result in results])


def test_ten_evaluations_per_variable_find_the_deepest_valley():
    assert median_best(camel, 5, bounds=CAMEL_BOX, max_evals=20) < CAMEL_LEAST + 0.05


def test_twenty_give_many_digits_whatever_the_units():
    units = np.array([1e-6, 1.0, 1e5])
    bounds = [(-5 * unit, 4 * unit) for unit in units]
    assert median_best(lambda x: 1e-30 * bowl(x / units), bounds=bounds, max_evals=60) < 1e-37


def test_the_minimum_is_confirmed_if_the_budget_allows():
    result = so.minimize(camel, bounds=CAMEL_BOX, max_evals=140, seed=0)
    assert result.success and result.fun == pytest.approx(CAMEL_LEAST, abs=1e-9)


def test_it_sees_the_trend_under_ripples():
    ackley = so.benchmarks.get("ackley", 4)
    assert median_best(lambda x: ackley(x), bounds=[(-25, 35)] * 4, max_evals=80) < 3


def test_it_follows_a_narrow_slanted_valley():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]

    def valley(x):
        return sphere([1, 30, 300] * (turn @ (x - 1 + 0.02 * (x - 1) ** 2)))

    assert median_best(valley, bounds=BOX, max_evals=120) < 1e-3


def test_rival_descents_reach_the_floors_of_other_valleys():
    centres = np.array([[1, 1, 1], [-3, 2, -3], [2, -3, -2], [-3, -3, 2]])
    reached = 0
    for seed in range(2):
        fun = Recorder(lambda x: -np.sum(1 / (1 + ((x - centres) ** 2).sum(axis=1))))
        so.minimize(fun, bounds=BOX, max_evals=150, seed=seed)
        reached += sum(abs(np.array(fun.points) - c).max(axis=1).min() < 0.15 for c in centres)
    assert reached >= 6


def test_batches_hold_distinct_points_and_gain_as_much():
    optimizer = so.Optimizer(bounds=BOX, batch=8, max_evals=96, seed=0)
    for _ in range(8):
        points = optimizer.ask_batch()
        assert len(np.unique(points, axis=0)) == 8
        for x in points:
            optimizer.tell(x, bowl(x))
    assert optimizer.result.fun < 1e-4


def test_it_ends_on_a_curved_constraint():
    ball = so.Constraint(lambda x: sphere(x - 1), upper=3)
    assert median_best(np.sum, bounds=BOX, constraints=ball, max_evals=30) < 0.01


def test_whole_variables():
    for is_whole in ([True, False, True], [True] * 3):
        fun = Recorder(lambda x: bowl(x / 4))
        options = {"bounds": [(-20, 16)] * 3, "integrality": is_whole, "max_evals": 36}
        assert so.minimize(fun, seed=0, **options).fun < 1e-4
        assert len(np.unique(fun.points, axis=0)) == 36


def test_a_small_lattice_is_still_searched_to_its_end():
    options = {"bounds": [(-2, 2)] * 2, "integrality": True, "max_evals": 60, "seed": 0}
    result = so.minimize(camel, **options)
    assert (result.status, result.nfev) == (so.Status.CONVERGED, 25)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_it_keeps_out_of_a_region_that_fails(bad):
    fun = Recorder(lambda x: bad if x[2] < 0 or x[0] > 2 else bowl(x))
    assert median_best(fun, bounds=BOX, max_evals=60) < 1e-4
    assert np.mean(~np.isfinite(fun.values)) < 0.3  # of the box, 65% fails


def test_random_failures_and_huge_penalties_do_not_spoil_the_model():
    random = np.random.default_rng(0)

    def fun(x):
        return np.nan if random.random() < 0.15 else 1e300 if x[1] > 1 else bowl(x)

    assert median_best(fun, bounds=BOX, max_evals=75) < 1e-4


def test_a_fit_spends_a_small_budget_on_descents():
    t = np.linspace(0, 5, 30)

    def residuals(p):
        return p[0] * np.exp(-p[1] * t) + p[2] - 3 * np.exp(-1.3 * t)

    options = {"bounds": [(0, 10), (0, 3), (-3, 3)], "max_evals": 30}
    assert np.median([so.least_squares(residuals, seed=s, **options).fun for s in range(5)]) < 1e-6


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"batch": 5},
        {"integrality": [True, False, False], "constraints": so.Constraint(sphere, upper=9)},
    ],
    ids=["plain", "batch", "mixed and constrained"],
)
def test_twins_agree(options):
    def fun(x):
        return np.nan if x[1] > 1 else bowl(x)

    assert_twins_agree(fun, bounds=BOX, max_evals=40, seed=1, **options)


def test_the_points_are_the_same_on_every_platform():
    """The objective has only sums and products, so any other bits would be the surrogate's."""

    def fun(x):
        a, b = x.tolist()
        return (a * a + b - 11) * (a * a + b - 11) + (a + b * b - 7) * (a + b * b - 7)

    result = so.minimize(fun, bounds=[(-5, 5)] * 2, max_evals=30, seed=0)
    assert [v.hex() for v in result.x.tolist()] == ["0x1.cacd881370a7cp+1", "-0x1.d91e5e0efce48p+0"]


@pytest.mark.parametrize("height", [1e-308, 1e308])
@pytest.mark.parametrize("width", [1e-308, 8e307])
def test_extreme_sizes_give_finite_points_and_no_warning(height, width, recwarn):
    fun = Recorder(lambda x: height * np.tanh(sphere(x / width - 0.3) - 1))
    result = so.minimize(fun, bounds=[(-width, width)] * 2, max_evals=30, seed=0)
    assert np.isfinite(fun.points).all() and not recwarn
    assert result.x / width == pytest.approx([0.3, 0.3], abs=0.01)


def test_a_pickled_optimizer_and_a_checkpoint_go_on_with_the_same_points(tmp_path):
    options = {"bounds": CAMEL_BOX, "max_evals": 30, "seed": 3}
    whole = Recorder(camel)
    so.minimize(whole, **options)

    optimizer = so.Optimizer(**options)
    for x in whole.points[:17]:
        optimizer.tell(optimizer.ask(), camel(x))
    assert pickle.loads(pickle.dumps(optimizer)).ask().tolist() == whole.points[17].tolist()

    def fun(x):
        calls.append(x.tolist())
        if len(calls) == 18:
            raise RuntimeError("the simulator has crashed")
        return camel(x)

    calls = []
    with pytest.raises(RuntimeError):
        so.minimize(fun, checkpoint=tmp_path / "run", **options)
    so.minimize(fun, checkpoint=tmp_path / "run", **options)
    assert calls[-13:] == np.array(whole.points[17:]).tolist() and len(calls) <= 32


def test_it_retires_when_evaluations_are_plentiful(monkeypatch, tmp_path):
    chosen, choose = [], explorer.Surrogate.choose

    def counted(self):
        chosen.extend(points := choose(self))
        return points

    monkeypatch.setattr(explorer.Surrogate, "choose", counted)
    options = {"bounds": CAMEL_BOX, "seed": 0}
    so.minimize(camel, max_evals=201, **options)
    assert not chosen
    so.minimize(camel, max_evals=20, checkpoint=tmp_path / "run", **options)
    chosen.clear()
    result = so.minimize(camel, max_evals=5000, checkpoint=tmp_path / "run", **options)
    assert len(chosen) == 100 and result.success and len(result.optima) >= 4


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_inverse_cholesky_factor(backend):
    rows = np.random.default_rng(0).normal(size=(7, 9))
    found = inverse_cholesky(load_backend(backend), rows @ rows.T, 1e-12)
    np.testing.assert_allclose(found, np.linalg.inv(np.linalg.cholesky(rows @ rows.T)), atol=1e-12)
    assert np.isfinite(inverse_cholesky(load_backend(backend), np.ones((3, 3)), 1e-12)).all()


class TestGaussianProcess:
    """Against the textbook's formulas, and against differences."""

    points = np.random.default_rng(1).uniform(-1, 1, (15, 3))
    others = np.random.default_rng(2).uniform(-1, 1, (4, 3))
    outputs = np.transpose([np.sin(3 * points).prod(axis=1), np.exp(points).sum(axis=1)])

    @pytest.fixture
    def model(self):
        model = GaussianProcess(load_backend("native"), 3, LOCAL_PRIOR._replace(noise=1e-3))
        model.fit(self.points, self.outputs)
        return model

    def kernel(self, logs, a, b):
        *w, v, additive, t, _ = np.exp(logs)
        squares, inner = (a[:, None] - b) ** 2, a @ b.T
        trend = inner + inner**2 + a**2 @ b.T**2 + np.outer((a**2).sum(1), (b**2).sum(1))
        single = additive * np.mean(1 / (1 + v * squares), axis=2)
        return (1 + squares @ w) ** -2 + single + t * trend / 3 + OFFSET

    def inverse(self, logs, points):
        noise = np.exp(logs[-1]) * np.eye(len(points))
        return np.linalg.inv(self.kernel(logs, points, points) + noise)

    def unexplained(self, logs, points):
        k = self.kernel(logs, self.others, points)
        prior = self.kernel(logs, self.others, self.others)
        return np.diag(prior - k @ self.inverse(logs, points) @ k.T)

    def test_predictions(self, model):
        inverse, centred = self.inverse(model.logs, self.points), self.outputs - model.mean
        means = model.mean + self.kernel(model.logs, self.others, self.points) @ inverse @ centred
        sizes = np.diag(centred.T @ inverse @ centred) / len(centred)
        for known in (self.points, np.vstack([self.points, [0.1, 0.2, 0.3]])):
            deviations = np.sqrt(np.outer(self.unexplained(model.logs, known), sizes))
            np.testing.assert_allclose(model.predict(self.others), [means, deviations], rtol=1e-3)
            model.expect(np.array([[0.1, 0.2, 0.3]]))

    def test_the_slopes_of_the_likelihood(self, model):
        def cost(logs):
            inverse, y = self.inverse(logs, self.points), self.outputs[:, 0] - model.mean[0]
            return 0.5 * (len(y) * np.log(y @ inverse @ y) - np.linalg.slogdet(inverse)[1])

        slopes = [(cost(model.logs + h) - cost(model.logs - h)) / 2e-4 for h in 1e-4 * np.eye(7)]
        np.testing.assert_allclose(model.slopes - model.prior_slopes(), slopes, atol=1e-3)

    def test_the_derivatives_of_the_mean(self, model):
        def slopes(x):
            steps = 1e-4 * np.eye(3)
            return (model.predict(x + steps)[0] - model.predict(x - steps)[0]).T / 2e-4

        np.testing.assert_allclose(model.gradients(), slopes(0), atol=1e-6)
        hessian = [[1, 2] @ (slopes(h) - slopes(-h)) / 2e-3 for h in 1e-3 * np.eye(3)]
        np.testing.assert_allclose(model.hessian(np.array([1.0, 2.0])), hessian, atol=1e-3)
