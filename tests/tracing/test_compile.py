"""`so.compile` in every solver: the plain function's answers, with no call into Python."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
import scipy.optimize
import scipy.special
from support import ALL_METHODS, BACKENDS

import simplexopt as so
from simplexopt.engine import combinations
from simplexopt.engine.run import Run
from simplexopt.engine.task import Task
from simplexopt.tracing.rules.base import REAL_UFUNCS
from simplexopt.tracing.symbol import PLAIN_UFUNCS

T = np.linspace(0, 4, 25)
Y = 3 * np.exp(-T / 1.5) + np.random.default_rng(0).normal(0, 0.01, T.size)
BOX = [(-2, 2)] * 3
START = [-1.2, 1.0, 0.5]


def rosenbrock(x, steepness=100.0):
    """Only adds and multiplies, so its tape has the same bits."""
    return np.sum(steepness * (x[1:] - x[:-1] * x[:-1]) ** 2 + (1 - x[:-1]) ** 2)


def decay(p, y):
    return p[0] * np.exp(-T / p[1]) - y


def rational(p, y):
    return p[0] / (1 + p[1] * T) - y


@so.compile
def decorated(x, centre=1.0):
    """The squared distance from a point."""
    return np.sum((x - centre) ** 2)


def assert_same(a, b):
    assert (a.x.tobytes(), a.fun, a.nfev, a.status) == (b.x.tobytes(), b.fun, b.nfev, b.status)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_method_visits_the_points_of_the_plain_function(method, backend):
    options = {"bounds": BOX, "method": method, "max_evals": 200, "seed": 1, "args": (10.0,)}
    compiled = so.minimize(so.compile(rosenbrock), START, backend=backend, **options)
    assert_same(compiled, so.minimize(rosenbrock, START, **options))


@pytest.mark.parametrize(
    "options",
    [
        {"x0": START, "bounds": [(-2, 2), (0.5, 0.5), (-2, 2)]},
        {"x0": START, "integrality": [True, False, False]},
        {"x0": START, "noisy": True},
        {"bounds": BOX, "batch": 4},
    ],
)
def test_other_kinds_of_problem(options):
    options |= {"max_evals": 300, "seed": 0}
    assert_same(so.minimize(so.compile(rosenbrock), **options), so.minimize(rosenbrock, **options))


def constraints(wrap):
    return [
        so.Constraint(wrap(lambda x: x[0] * x[0] + x[1] * x[1]), upper=1),
        so.Constraint(wrap(lambda x: [x[0] - x[2], x[1]]), lower=[0.5, -1]),
        {"type": "ineq", "fun": wrap(lambda x, top: top - x[2]), "args": (0.1,)},
        scipy.optimize.NonlinearConstraint(wrap(lambda x: x[:2] * 2), -3, 3),
        scipy.optimize.LinearConstraint([[1, 0, 1]], ub=0.75),
    ]


@pytest.mark.parametrize("backend", BACKENDS)
def test_constraints_in_every_form(backend):
    found = so.minimize(
        so.compile(rosenbrock), START, constraints=constraints(so.compile), backend=backend
    )
    assert found.success
    assert_same(found, so.minimize(rosenbrock, START, constraints=constraints(lambda f: f)))


def test_a_run_enters_python_only_between_searches():
    task = Task(so.compile(rosenbrock), START, constraints=constraints(so.compile))
    run, events = Run(task), []
    sys.setprofile(lambda frame, event, _: event == "call" and events.append(frame))
    try:
        run.advance()
    finally:
        sys.setprofile(None)
    assert run.gate.nfev > 50
    assert not [frame for frame in events if frame.f_code.co_filename == __file__]
    assert sum(frame.f_code.co_filename.endswith("traced.py") for frame in events) < 30


def test_an_optimizer_runs_its_constraints_and_can_be_pickled():
    def finish(optimizer):
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, rosenbrock(x))
        return optimizer.result

    limit = so.Constraint(decorated, lower=1)
    restored = pickle.loads(pickle.dumps(so.Optimizer(START, constraints=limit)))
    assert_same(finish(restored), so.minimize(rosenbrock, START, constraints=limit))


@pytest.mark.parametrize("backend", BACKENDS)
def test_least_squares_and_its_errors(backend):
    fit = so.least_squares(so.compile(rational), [1, 1], args=(Y,), backend=backend)
    assert_same(fit, so.least_squares(rational, [1, 1], args=(Y,)))
    for kind in ("residuals", "chi2"):
        errors = so.uncertainty(so.compile(rational), fit.x, kind=kind, args=(Y,))
        plain = so.uncertainty(rational, fit.x, kind=kind, args=(Y,))
        assert errors._cost.fun.traced is not None
        assert (errors.stderr == plain.stderr).all()
    assert pickle.loads(pickle.dumps(errors)).interval(0) == plain.interval(0)


def test_an_exact_fit_is_no_mismatch():
    exact = 3 * np.exp(-T / 1.5)
    assert so.least_squares(so.compile(decay), [1, 1], args=(exact,)).x == pytest.approx([3, 1.5])
    cancelling = so.compile(lambda x: np.sum(np.cosh(x) - np.cos(x) + np.exp(x) - 1 - x))
    assert so.minimize(cancelling, START).fun < 1e-12


def test_scipys_interfaces():
    compiled = so.compile(rosenbrock)
    for method in (so.scipy.nelder_mead, so.scipy.local):
        ours = scipy.optimize.minimize(compiled, START, (10.0,), method=method)
        plain = scipy.optimize.minimize(rosenbrock, START, (10.0,), method=method)
        assert (ours.fun, ours.nfev) == (plain.fun, plain.nfev)
    assert (
        so.scipy.fmin(compiled, START, disp=0) == so.scipy.fmin(rosenbrock, START, disp=0)
    ).all()


@pytest.mark.parametrize(
    "options", [{}, {"sigma": T + 1, "loss": "huber"}, {"sigma": np.diag(T + 1) + 0.1}]
)
def test_curve_fit(options):
    def model(t, amplitude, tau):
        return amplitude * np.exp(-t / tau)

    y = np.ma.masked_where(T == 2, Y)
    found = so.scipy.curve_fit(so.compile(model), T, y, **options)
    for ours, plain in zip(found, so.scipy.curve_fit(model, T, y, **options), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-5)
    with pytest.raises(TypeError, match="branches"):
        so.scipy.curve_fit(so.compile(lambda t, a: max(a, 0) * t), T, y, **options)


def test_each_call_sees_the_current_globals():
    centre = np.zeros(2)
    compiled = so.compile(lambda x: np.sum((x - centre) ** 2))
    for value in (1.0, -3.0):
        centre[:] = value
        assert so.minimize(compiled, [0, 0]).x == pytest.approx(centre, abs=1e-5)


def test_a_change_during_the_run_is_an_error():
    centre = np.zeros(2)
    compiled = so.compile(lambda x: np.sum((x - centre) ** 2))

    def move(x):
        centre[0] += 1e-3

    for solve in (so.minimize, so.scipy.nelder_mead):
        with pytest.raises(RuntimeError, match="has changed during the run") as error:
            solve(compiled, [1.0, 1.0], callback=move)
        assert solve is not so.minimize or error.value.result.nfev > 10


def test_a_function_that_behaves_otherwise_when_traced_is_an_error():
    def sly(x):
        return x @ x + (1e-7 if type(x) is np.ndarray else 0)

    with pytest.raises(RuntimeError, match=r"fun gives 2.0000001, but its tape 2.0\b"):
        so.minimize(so.compile(sly), [1.0, 1.0])


def test_a_wrong_rule_is_caught_at_the_answers_of_many_problems(monkeypatch):
    monkeypatch.setitem(REAL_UFUNCS, np.fabs, lambda x: x)  # right at the start alone
    assert np.fabs not in PLAIN_UFUNCS
    compiled = so.compile(lambda x, row: (x[0] - row) ** 2 + np.fabs(x[0]))
    with pytest.raises(RuntimeError, match="but its tape"):
        so.minimize_many(compiled, [1.0], np.array([5.0, 4.0, -5.0]))


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        (TypeError, "fun must be callable", lambda: so.compile(3)),
        (
            TypeError,
            r"cannot trace constraints\[0\]: it branches .*test_compile.py, line \d+",
            lambda: so.minimize(
                decorated, START, constraints=so.Constraint(so.compile(lambda x: max(x)), 0)
            ),
        ),
        (TypeError, "complex", lambda: so.minimize(so.compile(lambda x: x[0] * 1j), START)),
        (ValueError, "one number", lambda: so.minimize(so.compile(lambda x: x), START)),
        (ValueError, "a vector", lambda: so.least_squares(decorated, START)),
        (ValueError, "vectorized", lambda: so.minimize(decorated, START, vectorized=True)),
        (ValueError, "vectorized", lambda: so.minimize_many(decorated, START, T, vectorized=True)),
        (TypeError, "one shape", lambda: so.minimize_many(decorated, START, [T, T[1:]])),
        (
            TypeError,
            "masked",
            lambda: so.minimize_many(decorated, START, np.ma.masked_less(T, 1)),
        ),
        (
            TypeError,
            "changes an array that it is given",
            lambda: so.least_squares_many(so.compile(lambda x, y: y.__isub__(x)), [1], [T]),
        ),
        (
            TypeError,
            "True or False",
            lambda: so.minimize(
                decorated, START, constraints=so.Constraint(so.compile(lambda x: x[0] > 0), 0)
            ),
        ),
    ],
)
def test_bad_input(error, message, call):
    with pytest.raises(error, match=message):
        call()


def test_it_stays_the_plain_function():
    class Model:
        centre = 2.0

        @so.compile
        def cost(self, x):
            x -= self.centre
            return x @ x

    assert decorated(np.zeros(3), centre=2) == 12 and decorated.__name__ == "decorated"
    assert decorated.__doc__ == "The squared distance from a point."
    assert so.compile(decorated) is decorated
    assert so.minimize(Model().cost, [0, 0]).x == pytest.approx([2, 2])


@pytest.mark.parametrize("dumps", [pickle.dumps, cloudpickle.dumps])
@pytest.mark.parametrize("compiled", [decorated, so.compile(rosenbrock)])
def test_pickles(compiled, dumps):
    restored = pickle.loads(dumps(compiled))
    assert type(restored) is type(compiled) and restored.__wrapped__ is compiled.__wrapped__


@pytest.mark.parametrize("method", ["local", "global", "tabu"])
@pytest.mark.parametrize("short_tape", [0, 10**6])
def test_threads_give_the_results_of_the_plain_function(method, short_tape, monkeypatch):
    monkeypatch.setattr(combinations, "SHORT_TAPE", short_tape)
    options = {"bounds": BOX, "method": method, "max_evals": 600, "seed": 2}
    with ThreadPoolExecutor(2) as pool:
        plain = so.minimize(rosenbrock, START, workers=pool, **options)
    assert_same(so.minimize(so.compile(rosenbrock), START, workers=2, **options), plain)


def test_runs_of_one_task_in_two_threads_share_no_workspace():
    options = {"constraints": constraints(so.compile), "max_evals": 20_000, "seed": 0}
    task = Task(so.compile(rosenbrock), None, bounds=BOX, method="non-tabu", **options)

    def solve(_):
        (run := Run(task)).advance()
        return run.result()

    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(solve, range(2)):
            assert_same(result, solve(None))


@pytest.mark.slow
def test_a_decorated_function_of_a_script_reaches_other_processes(tmp_path):
    script = """
import numpy as np, simplexopt as so
@so.compile
def f(x, c=1.0):
    return np.sum(np.cosh(x - c))
limits = [so.Constraint(lambda x: x[0], upper=0.5), {"type": "ineq", "fun": f, "args": (0.0,)}]
one, two = (so.minimize(f, [0, 0], constraints=limits, workers=k) for k in (1, 2))
assert (one.x == two.x).all()
rows = np.arange(9.0)
one, two = (so.minimize_many(f, [0, 0], rows, constraints=limits, workers=k) for k in (1, 2))
assert (one.x == two.x).all()
"""
    (tmp_path / "script.py").write_text(script)
    subprocess.run([sys.executable, tmp_path / "script.py"], check=True)


def test_a_checkpoint_resumes_and_notices_an_edit(tmp_path):
    def run(function, budget, **options):
        return so.minimize(so.compile(function), START, max_evals=budget, **options)

    path = tmp_path / "run.journal"
    run(rosenbrock, 40, checkpoint=path)
    assert_same(run(rosenbrock, 500, checkpoint=path), run(rosenbrock, 500))
    with pytest.raises(so.checkpoint.CheckpointError):
        run(lambda x: x @ x, 600, checkpoint=path)


ROWS = Y * np.linspace(1, 9, 40)[:, None]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("residuals", "data", "args"),
    [
        (rational, ROWS, ()),
        (rational, np.asfortranarray(ROWS, np.float32), ()),
        (rational, ROWS.astype(np.uint8), ()),
        (rational, ROWS.tolist(), ()),
        (lambda p, y, w, k: rational(p, y / k) * (w + 1), (ROWS, np.arange(40)), (2.0,)),
        (lambda p, row: rational(p, row[0]) * row[1], (ROWS, ROWS > 0.1), ()),
        (lambda p, z: rational(p, z.real - z.imag), ROWS * (2 + 1j), ()),
        (lambda p, y: rational(p, y[0] - y.max(0)), np.stack([2 * ROWS, ROWS], 1), ()),
        (lambda p, _: rational(p, Y), ROWS, ()),
    ],
)
def test_many_fits_equal_those_of_the_plain_function(residuals, data, args, workers):
    found = so.least_squares_many(so.compile(residuals), [1, 1], data, args=args, workers=workers)
    plain = so.least_squares_many(residuals, [1, 1], data, args=args)
    for field in ("x", "fun", "nfev", "status"):
        np.testing.assert_array_equal(getattr(found, field), getattr(plain, field))


def test_many_likelihoods_with_a_constraint_and_a_skipped_row():
    @so.compile
    def poisson(x, counts):
        return np.sum(x[0] - counts * np.log(x[0]) + scipy.special.gammaln(counts + 1))

    counts, starts = np.random.default_rng(0).poisson(4, (30, 20)), np.ones((30, 1))
    starts[-1] = np.nan
    limit = so.Constraint(so.compile(lambda x: 2 * x), upper=8)
    found = so.minimize_many(poisson, starts, counts, bounds=[(0.1, 9)], constraints=limit)
    assert found.x[:-1, 0] == pytest.approx(np.minimum(counts.mean(1), 4)[:-1], rel=1e-5)
    assert found.fun[:-1] == pytest.approx(list(map(poisson, found.x[:-1], counts)), rel=1e-13)
    assert found.status[-1] == so.Status.NOT_FINITE
    assert len(so.minimize_many(poisson, [1.0], counts[:0]).x) == 0


def test_an_interval_is_refused_after_the_data_have_changed():
    y = Y.copy()
    errors = so.uncertainty(so.compile(lambda p: np.sum((y - p[0]) ** 2)), [y.mean()], kind="chi2")
    assert errors.interval(0)[0] < y.mean()
    y += 10
    with pytest.raises(RuntimeError, match="has changed"):
        errors.interval(0)
