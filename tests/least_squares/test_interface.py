"""`least_squares` with the options of `minimize`, with compiled code, and with bad input."""

import ctypes
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import build_library

import simplexopt as so
from simplexopt.checkpoint import CheckpointError

T = np.linspace(0, 3, 8)
Y = 3 * np.exp(-T) + np.cos(40 * T) / 20
START = [1.0, 2.0, 0.0]
BACKENDS = ["native", "reference"]
GUARD = so.Constraint(lambda p: p[0], lower=1.05, keep_feasible=True)  # violated at the start


def decay(p, y=Y):
    return p[0] * np.exp(-p[1] * T) + p[2] - y


def assert_same(a, b):
    assert (a.fun, a.nfev, a.status) == (b.fun, b.nfev, b.status)
    assert np.array_equal(a.x, b.x) and np.array_equal(a.residuals, b.residuals)


@pytest.mark.parametrize("budget", [1, 2, 9, 14])
def test_a_budget_leaves_the_best_point_and_its_residuals(budget):
    result = so.least_squares(decay, START, args=(Y,), max_evals=budget, history="all")
    assert (result.status, result.nfev) == (so.Status.MAX_EVALS, budget)
    assert result.fun == result.history.fun.min()
    assert np.array_equal(result.residuals, decay(result.x))


def test_target_callback_and_progress(capsys):
    assert so.least_squares(decay, START, target=1).status is so.Status.TARGET_REACHED
    seen = []
    result = so.least_squares(
        decay, START, callback=lambda intermediate_result: seen.append(intermediate_result)
    )
    assert len(seen) == result.nit > 2
    assert all(np.array_equal(r.residuals, decay(r.x)) for r in seen)
    assert so.least_squares(decay, START, callback=lambda x: True).status is so.Status.CALLBACK
    assert_same(so.least_squares(decay, START, progress=True), result)


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_function_may_reuse_and_spoil_arrays(backend):
    out = np.empty(T.size)

    def residuals(p):
        out[:], p[:] = decay(p), np.nan
        return out

    assert_same(so.least_squares(residuals, START, backend=backend), so.least_squares(decay, START))


@pytest.mark.parametrize(
    "form", [list, lambda r: r.reshape(2, 4), lambda r: np.repeat(r, 2)[::2]], ids=range(3)
)
def test_other_forms_of_a_vector(form):
    assert_same(so.least_squares(lambda p: form(decay(p)), START), so.least_squares(decay, START))


def test_an_exception_carries_the_best_result():
    def residuals(p):
        if p[0] > 2:
            raise ZeroDivisionError
        return decay(p)

    with pytest.raises(ZeroDivisionError) as caught:
        so.least_squares(residuals, START)
    assert np.array_equal(caught.value.result.residuals, decay(caught.value.result.x))


def test_results_print_and_pickle():
    result = so.least_squares(decay, START)
    assert "residuals: 8 values" in repr(result)
    assert_same(pickle.loads(pickle.dumps(result)), result)
    assert so.minimize(abs, 1).residuals is None


@pytest.mark.parametrize("backend", BACKENDS)
def test_whole_numbers(backend):
    result = so.least_squares(decay, START, integrality=[True, True, False], backend=backend)
    assert result.success and result.x[:2].tolist() == [3, 1]
    assert np.array_equal(result.residuals, decay(result.x))


def test_a_batch_takes_few_rounds():
    shapes = []

    def rows(points):
        shapes.append(points.shape)
        return decay(points.T[:, :, None])

    result = so.least_squares(rows, START, vectorized=True, batch=8)
    assert result.success and len(shapes) < 15 and max(shapes) <= (8, 3)
    assert result.fun == pytest.approx(so.least_squares(decay, START).fun, rel=1e-9)


@pytest.mark.parametrize("options", [{}, {"batch": 4}, {"constraints": GUARD}], ids=range(3))
def test_threads_visit_the_serial_points(options):
    with ThreadPoolExecutor(2) as pool:
        result = so.least_squares(decay, START, workers=pool, **options)
    assert_same(result, so.least_squares(decay, START, **options))


def test_processes_share_a_global_search():
    options = {"bounds": [(-5, 5)] * 3, "seed": 1, "max_evals": 300, "batch": 4}

    def residuals(p, t=T, y=Y):
        return p[0] * np.exp(-p[1] * t) + p[2] - y

    assert_same(
        so.least_squares(residuals, workers=2, **options), so.least_squares(decay, **options)
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("budget", [1, 12])
@pytest.mark.parametrize("constraints", [(), GUARD], ids=["free", "guarded"])
def test_a_checkpoint_resumes(tmp_path, constraints, budget, backend):
    path, options = tmp_path / "fit", {"constraints": constraints, "backend": backend}
    so.least_squares(decay, START, checkpoint=path, max_evals=budget, **options)
    result = so.least_squares(decay, START, checkpoint=path, max_evals=60, **options)
    assert_same(result, so.least_squares(decay, START, max_evals=60, **options))
    journal = so.checkpoint.read(path)
    assert journal.called.sum() == result.nfev
    assert journal.constraints.shape[1] == (1 if constraints else 0)
    assert np.array_equal(journal.residuals[journal.best], result.residuals)
    assert np.isnan(journal.residuals[~journal.called]).all()
    assert_same(so.least_squares(decay, START, checkpoint=path, max_evals=60, **options), result)
    assert len(so.checkpoint.read(path)) == len(journal)


def test_a_checkpoint_of_another_problem_is_refused(tmp_path):
    fit, plain = tmp_path / "fit", tmp_path / "plain"
    so.least_squares(decay, START, checkpoint=fit, max_evals=5)
    so.minimize(np.linalg.norm, START, checkpoint=plain, max_evals=5)
    assert (fit.read_bytes()[16], plain.read_bytes()[16]) == (2, 1)  # the versions
    with pytest.raises(CheckpointError, match="written by least_squares"):
        so.minimize(np.linalg.norm, START, checkpoint=fit)
    with pytest.raises(CheckpointError, match="written by minimize"):
        so.least_squares(decay, START, checkpoint=plain)
    with pytest.raises(CheckpointError, match="another value"):  # the same sum of squares
        so.least_squares(lambda p: -decay(p), START, checkpoint=fit)
    with pytest.raises(CheckpointError, match="8 values at first"):
        so.least_squares(lambda p: decay(p)[1:], START, checkpoint=fit)


DOUBLES = ctypes.POINTER(ctypes.c_double)
PROTOTYPE = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_int, DOUBLES, ctypes.c_int, DOUBLES, ctypes.c_void_p
)


def valley(x):
    return [10 * (x[1] - x[0] * x[0]), 1 - x[0]]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return ctypes.CDLL(build_library("residuals", tmp_path_factory.mktemp("compiled")))


@pytest.mark.parametrize("options", [{}, {"backend": "reference"}, {"workers": 2}], ids=str)
def test_compiled_residuals(library, options):
    result = so.least_squares(PROTOTYPE(("valley", library)), [-1.2, 1], **options)
    assert result.success
    assert_same(result, so.least_squares(valley, [-1.2, 1]))
    with pytest.raises(ValueError, match="must return the number of its residuals, got 0"):
        so.least_squares(PROTOTYPE(("nothing", library)), [1], **options)
    with pytest.raises(ValueError, match="values at first"):
        so.least_squares(PROTOTYPE(("growing", library)), [1], **options)


@pytest.mark.parametrize("wrapper", ["ctypes", "cffi"])
def test_python_behind_a_c_signature(wrapper):
    def fill(n, x, m, out, data):
        for j, value in enumerate(valley(x)[:m]):
            out[j] = value
        return 2

    if wrapper == "cffi":
        ffi = pytest.importorskip("cffi").FFI()
        wrapped = ffi.callback("int(int, double*, int, double*, void*)", fill)
    else:
        wrapped = PROTOTYPE(fill)
    assert_same(so.least_squares(wrapped, [-1.2, 1]), so.least_squares(valley, [-1.2, 1]))


def test_the_uncertainty_of_compiled_residuals(library):
    errors = so.uncertainty(PROTOTYPE(("valley", library)), [1, 1], kind="residuals")
    assert errors.message == so.uncertainty(valley, [1, 1], kind="residuals").message


@pytest.mark.parametrize("options", [{}, {"backend": "reference"}, {"workers": 2}], ids=str)
@pytest.mark.parametrize(
    ("residuals", "error", "text"),
    [
        (lambda x: [], ValueError, "residuals returned no values"),
        (lambda x: x @ x, ValueError, "must return a vector.*so.minimize"),
        (lambda x: np.ones(2 + (x[0] != 1)), ValueError, "2 values at first, and then 3"),
        (lambda x: None, TypeError, "return value of residuals"),
        (lambda x: x * 1j, TypeError, "return value of residuals"),
    ],
)
def test_bad_return_values(residuals, error, text, options):
    with pytest.raises(error, match=text):
        so.least_squares(residuals, [1.0], **options)


def test_a_vectorized_scalar_points_to_minimize():
    with pytest.raises(ValueError, match=r"so\.minimize"):
        so.least_squares(lambda points: points.sum(axis=1), [1.0, 2.0], vectorized=True)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"residuals": None}, TypeError, "residuals must be callable"),
        ({"residuals": [1, 2]}, TypeError, "residuals must be callable"),
        ({"residuals": so.benchmarks.get("ackley", 2)}, TypeError, "built-in.*so.minimize"),
        (
            {"residuals": ctypes.CFUNCTYPE(ctypes.c_double)(float)},
            TypeError,
            r"int m, double \*out",
        ),
        ({"noisy": True}, ValueError, "noisy=True"),
        ({"x0": None}, ValueError, "give x0"),
    ],
)
def test_bad_arguments(options, error, text):
    with pytest.raises(error, match=text):
        so.least_squares(**{"residuals": pytest.fail, "x0": [1, 2]} | options)
