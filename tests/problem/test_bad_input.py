"""Bad input is refused by name before any evaluation, and unusual input is accepted."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from support import ALL_METHODS, BACKENDS, Recorder, fingerprint, sphere

import simplexopt as so
from simplexopt.methods.registry import read_method

NAN, INF = math.nan, math.inf

REFUSED = [
    ("x0", np.zeros((1, 10)), ValueError, r"shape \(1, 10\)"),
    ("x0", [], ValueError, "empty"),
    ("x0", [1, NAN], ValueError, "NaN"),
    ("x0", [1, -INF], ValueError, "infinity"),
    ("x0", np.ma.array([1, 2], mask=[0, 1]), ValueError, "NaN"),
    ("x0", [1, [2, 3]], ValueError, "regular"),
    ("x0", [1, None], TypeError, "real numbers"),
    ("x0", ["1", "2"], TypeError, "real numbers"),
    ("x0", [1j, 2], TypeError, "real numbers"),
    ("x0", np.array([np.complex64(1j), 2], dtype=object), TypeError, "real numbers"),
    ("x0", {1, 2}, TypeError, "real numbers"),
    ("x0", None, ValueError, "no point to start from"),
    ("x0", [0.0] * 30_000, ValueError, "limit is 4 GiB"),
    ("x0", range(2**31 - 1), ValueError, "limit is 4 GiB"),
    ("x0", np.broadcast_to(0.0, 10**11), ValueError, "limit is 4 GiB"),
    ("bounds", [(0, 1)], ValueError, "1 pairs.*2 variables"),
    ("bounds", [], ValueError, "pair"),
    ("bounds", (0, 1), ValueError, "pair"),
    ("bounds", np.array(3), ValueError, "pair"),
    ("bounds", ([0, 0, 0], [1, 1, 1]), ValueError, r"zip\(lows, highs\)"),
    ("bounds", [{0, 3}, {1, 2}], ValueError, "pair"),
    ("bounds", [b"01", b"02"], ValueError, "pair"),
    ("bounds", {(0, 1), (0, 2)}, ValueError, "pair"),
    ("bounds", [(0, 1), (2, 1)], ValueError, r"\[1\] has low > high"),
    ("bounds", [(NAN, 1), (0, 1)], ValueError, r"\[0\] holds NaN"),
    ("bounds", [(0, 1), (0, NAN)], ValueError, r"\[1\] holds NaN"),
    ("bounds", [(0, 1), (INF, None)], ValueError, "no finite value"),
    ("bounds", [(0, 1), (None, -INF)], ValueError, "no finite value"),
    ("bounds", [(0, "1"), (0, 1)], TypeError, "real numbers"),
    ("bounds", np.broadcast_to([0, 1], (10**10, 2)), ValueError, "limit is 4 GiB"),
    ("constraints", sphere, TypeError, "bare callable"),
    ("constraints", [so.Constraint(sphere, 0), sphere], TypeError, r"\[1\] is a bare callable"),
    ("constraints", [None], TypeError, "must be a Constraint"),
    ("constraints", np.array(1), TypeError, "must be a Constraint"),
    ("constraints", {"type": "le", "fun": sphere}, ValueError, "'eq' or 'ineq'"),
    ("constraints", {"type": "eq"}, ValueError, "needs a 'fun'"),
    ("constraints", {"type": "eq", "fun": 3}, TypeError, "callable"),
    ("constraints", so.Constraint(None, 0), TypeError, "needs a function"),
    ("method", "nelder_meed", ValueError, "did you mean 'nelder-mead'"),
    ("method", "BFGS", ValueError, "choose from"),
    ("method", so.NelderMead, TypeError, "call the class"),
    ("max_evals", 0, ValueError, "at least 1"),
    ("max_evals", 2.5, ValueError, "whole"),
    ("max_evals", NAN, ValueError, "whole"),
    ("max_evals", True, TypeError, "integer"),
    ("max_evals", "10", TypeError, "integer"),
    ("max_time", 0, ValueError, "above 0"),
    ("max_time", NAN, ValueError, "nan"),
    ("target", NAN, ValueError, "nan"),
    ("target", 10**400, ValueError, "too large"),
    ("target", [0], TypeError, "number"),
    ("seed", -1, ValueError, "at least 0"),
    ("seed", 2**64, ValueError, "at most"),
    ("seed", "1", TypeError, "integer"),
    ("callback", 1, TypeError, "callable"),
    ("history", "best", ValueError, "'all'"),
    ("history", 2, TypeError, "True or False"),
    ("backend", "natve", ValueError, "did you mean 'native'"),
]


def never(x):
    pytest.fail("the objective was called")


@pytest.mark.parametrize(
    ("name", "value", "kind", "words"), REFUSED, ids=[case[0] for case in REFUSED]
)
def test_bad_argument(name, value, kind, words):
    with pytest.raises(kind, match=words) as caught:
        so.minimize(never, **{"x0": [1, 2], name: value})
    assert name in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("fun", [None, "sphere", [1, 2]])
def test_objective_must_be_callable(fun):
    with pytest.raises(TypeError, match="fun must be callable"):
        so.minimize(fun, [1, 2])


@pytest.mark.parametrize("method", ALL_METHODS)
def test_open_bounds_where_a_box_is_needed(method):
    x0 = [1, 2] if read_method(method)._needs_box else None
    with pytest.raises(ValueError, match="finite"):
        so.minimize(never, x0, bounds=[(0, 3), (0, None)], method=method)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"step": 0}, "step must not be zero"),
        ({"step": [1, NAN]}, "step must be finite"),
        ({"step": [1, 2, 3]}, "step has 3 entries"),
        ({"step": 1e-20}, "step is too small"),
        ({"step": 1, "initial_simplex": np.eye(3, 2)}, "not both"),
        ({"initial_simplex": [(1, 2), (2, 3), (3, 4)]}, "flat"),
        ({"initial_simplex": [(1, 2), (1, 2), (3, 4)]}, "flat"),
        ({"initial_simplex": [(1, 5), (2, 5), (4, 5)]}, "flat"),
        ({"initial_simplex": [(1e6 + k / 10, 2 + k / 10) for k in (1, 2, 3)]}, "flat"),
        ({"initial_simplex": [(0, 0), (1, 0)]}, "needs 3 vertices"),
        ({"initial_simplex": np.eye(4, 2)}, "shape"),
        ({"initial_simplex": np.eye(4, 3)}, "initial_simplex has 3 variables"),
        ({"initial_simplex": [(0, 0), (1, 0), (0, INF)]}, "finite"),
        ({"initial_simplex": [(-1e308, 0), (1e308, 0), (0, 1)]}, "too wide"),
        ({"xtol": -1}, "xtol must be at least 0"),
        ({"ftol": NAN}, "ftol"),
        ({"reflection": 0}, "reflection must be above 0"),
        ({"expansion": 1}, "expansion must be above 1"),
        ({"contraction": 1}, "contraction must be below 1"),
        ({"shrinkage": 0}, "shrinkage must be above 0"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(ValueError, match=words):
        so.minimize(never, [1, 2], method=so.NelderMead(**settings))


def test_built_in_problem_of_another_size():
    problem = so.benchmarks.get("sphere", 3)
    with pytest.raises(ValueError, match="x0 has 2 variables"):
        so.minimize(problem, [1, 2])
    with pytest.raises(ValueError, match="bounds has 4 pairs"):
        so.minimize(problem, bounds=[(0, 1)] * 4)


def read_only(values):
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


STARTS = {
    "ints": lambda: [3, 4],
    "tuple": lambda: (3.0, 4.0),
    "range": lambda: range(3, 5),
    "float64": lambda: np.array([3.0, 4.0]),
    "float32": lambda: np.array([3, 4], np.float32),
    "uint8": lambda: np.array([3, 4], np.uint8),
    "big-endian": lambda: np.array([3, 4], ">f8"),
    "read-only": lambda: read_only([3, 4]),
    "strided": lambda: np.array([4.0, 0.0, 3.0])[::-2],
    "exact": lambda: [Decimal(3), Fraction(4)],
    "series": lambda: pytest.importorskip("pandas").Series([3, 4], index=[1, 0]),
}


@pytest.mark.parametrize("form", STARTS)
def test_start_of_any_type(form):
    x0 = STARTS[form]()
    result = so.minimize(sphere, x0, history="all")
    assert fingerprint(result) == fingerprint(so.minimize(sphere, [3.0, 4.0], history="all"))
    assert list(x0) == [3, 4]


@pytest.mark.parametrize("x0", [3, 3.0, np.float32(3), np.array(3.0)])
def test_scalar_start_is_one_variable(x0):
    assert fingerprint(so.minimize(sphere, x0)) == fingerprint(so.minimize(sphere, [3.0]))


BOUNDS = {
    "infinity": lambda: [(1, INF), (-INF, 5)],
    "array": lambda: np.array([(1, INF), (-INF, 5)]),
    "zip": lambda: zip([1, None], [None, 5], strict=True),
    "frame": lambda: pytest.importorskip("pandas").DataFrame({"a": [1, -INF], "b": [INF, 5]}),
    "scipy": lambda: pytest.importorskip("scipy.optimize").Bounds([1, -INF], [INF, 5]),
}


@pytest.mark.parametrize("form", BOUNDS)
def test_bounds_of_any_type(form):
    expected = so.minimize(sphere, [3, 9], bounds=[(1, None), (None, 5)])
    assert fingerprint(so.minimize(sphere, [3, 9], bounds=BOUNDS[form]())) == fingerprint(expected)


def test_later_changes_to_the_input_do_not_reach_the_run():
    x0, bounds = np.array([3.0, 4.0]), np.array([(1.0, 5.0), (1.0, 5.0)])
    expected = so.minimize(sphere, x0, bounds=bounds)

    def meddling(x):
        x0[:] = bounds[:] = 99
        return sphere(x)

    assert fingerprint(so.minimize(meddling, x0, bounds=bounds)) == fingerprint(expected)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "value", [2, np.float32(2), np.int8(2), np.array(2.0), np.array([[2]]), [2.0], Fraction(2)]
)
def test_value_of_any_real_type(value, backend):
    fun = so.minimize(lambda x: value, [1], max_evals=3, backend=backend).fun
    assert (fun, type(fun)) == (2, float)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("value", "words"),
    [
        (None, "None"),
        (np.ones(2), r"shape \(2,\)"),
        ([], r"shape \(0,\)"),
        (1j, "1j"),
        (np.complex128(1), r"1\+0j"),
        ("1.0", "'1.0'"),
        ((1.0, np.ones(2)), "regular"),
    ],
)
def test_bad_value_is_named_at_that_call(value, words, backend):
    objective = Recorder(lambda x: value if len(objective.points) == 3 else sphere(x))
    with pytest.raises((TypeError, ValueError), match=f"fun.*{words}") as caught:
        so.minimize(objective, [1, 2], backend=backend)
    assert len(objective.points) == 3
    assert caught.value.result.fun == min(objective.values[:2])


@pytest.mark.parametrize(("args", "expected"), [((1, 2), (1, 2)), (3, (3,)), ([1, 2], ([1, 2],))])
def test_args_are_read_as_scipy_reads_them(args, expected):
    seen = []
    so.minimize(lambda x, *rest: seen.append(rest) or 0.0, [1], args=args, max_evals=1)
    assert seen == [expected]


def test_numbers_of_any_real_type():
    options = {"max_evals": 1e3, "seed": np.uint8(3), "target": np.array(0.5), "max_time": INF}
    assert so.minimize(sphere, [3, 4], **options).status == so.Status.TARGET_REACHED
