"""Every way to write a constraint means the same thing."""

import math

import numpy as np
import pytest
from support import BACKENDS, Recorder, fingerprint, sphere

import simplexopt as so

INF = math.inf


def first(x):
    return x[0]


def optimize():
    return pytest.importorskip("scipy.optimize")


def sparse_row():
    return pytest.importorskip("scipy.sparse").csr_array([[1, 0]])


AT_LEAST_ONE = {
    "list": lambda: [so.Constraint(first, 1)],
    "generator": lambda: (so.Constraint(first, low) for low in [1]),
    "upper": lambda: so.Constraint(lambda x: -x[0], upper=-1),
    "vector": lambda: so.Constraint(lambda x: x, lower=[1, None]),
    "tuple of values": lambda: so.Constraint(lambda x: (x[0], 7), lower=1),
    "column": lambda: so.Constraint(lambda x: x[:, None], lower=[1, -INF]),
    "strided": lambda: so.Constraint(lambda x: x[::-1], lower=[None, 1]),
    "beside an empty one": lambda: [so.Constraint(lambda x: [], 0), so.Constraint(first, 1)],
    "dict": lambda: {"type": "ineq", "fun": lambda x: x[0] - 1, "jac": None},
    "dict args": lambda: {"type": "INEQ", "fun": lambda x, a: x[0] - a, "args": 1},
    "dict list": lambda: {"type": "ineq", "fun": lambda x, a, b: x[a] - b, "args": [0, 1]},
    "dict array": lambda: {"type": "ineq", "fun": lambda x, a, b: x[a] - b, "args": np.arange(2)},
    "nonlinear": lambda: optimize().NonlinearConstraint(first, 1, INF),
    "linear": lambda: optimize().LinearConstraint([1, 0], lb=1),
    "sparse": lambda: optimize().LinearConstraint(sparse_row(), lb=1),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("form", AT_LEAST_ONE)
def test_forms_agree(form, backend):
    options = {"method": "nelder-mead", "history": "all", "max_evals": 80}
    expected = so.minimize(sphere, [2, 2], constraints=so.Constraint(first, lower=1), **options)
    found = so.minimize(
        sphere, [2, 2], constraints=AT_LEAST_ONE[form](), backend=backend, **options
    )
    assert expected.history.violation.any()
    assert fingerprint(found) == fingerprint(expected)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("constraints", "violation"),
    [
        (so.Constraint(first, 3, 3), 0),
        (so.Constraint(first, lower=5), 2),
        (so.Constraint(first, 0, 1), 2),
        (so.Constraint(first, upper=1, tol=0.5), 1.5),
        (so.Constraint(lambda x: x, upper=[2, 1]), 4),
        ([so.Constraint(first, upper=2), so.Constraint(sphere, upper=20)], 6),
        (so.Constraint(lambda x: 0.9e-8, 0, 0), 0),
        (so.Constraint(lambda x: 3e-8, 0, 0), 2e-8),
        (so.Constraint(lambda x: 1e6 + 0.009, 1e6, 1e6), 0),
        (so.Constraint(lambda x: 1e-300, upper=0), 1e-300),
        (so.Constraint(lambda x: INF, lower=0), 0),
        (so.Constraint(lambda x: x[0] > 5, lower=1), 1),
        ({"type": "eq", "fun": lambda x: x[0] - 2}, 1 - 1e-8),
    ],
)
def test_violation(constraints, violation, backend):
    options = {"constraints": constraints, "max_evals": 1, "backend": backend}
    result = so.minimize(sphere, [3, 4], method="nelder-mead", **options)
    assert result.violation == pytest.approx(violation, rel=1e-12, abs=0)
    # `local` has no absolute tolerance at a limit of zero.
    assert 0 <= so.minimize(sphere, [3, 4], **options).violation - result.violation < 1.1e-8


@pytest.mark.parametrize("backend", BACKENDS)
def test_two_sides_cost_one_call(backend):
    objective, constraint = Recorder(sphere), Recorder(lambda x: x)
    limit = so.Constraint(constraint, 1, 3)
    so.minimize(objective, [2, 2], constraints=limit, max_evals=50, backend=backend)
    np.testing.assert_array_equal(constraint.points, objective.points)


def test_keep_feasible_applies_to_each_value():
    objective = Recorder(sphere)
    limit = optimize().NonlinearConstraint(lambda x: x, 1, INF, keep_feasible=[True, False])
    so.minimize(objective, [2, 2], constraints=limit, method="nelder-mead")
    least = np.min(objective.points, axis=0)
    assert least[1] < 1 <= least[0]


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({}, "lower, upper or both"),
        ({"lower": 2, "upper": 1}, "lower <= upper"),
        ({"lower": math.nan}, "NaN"),
        ({"lower": INF}, "lower <= upper"),
        ({"lower": [0, 0], "upper": [1, 1, 1]}, "one length"),
        ({"lower": [[0, 0]]}, "scalars or vectors"),
        ({"lower": 0, "tol": -1}, "tol"),
    ],
)
def test_bad_limits(limits, words):
    with pytest.raises(ValueError, match=words):
        so.Constraint(first, **limits)


def test_matrix_of_another_width():
    with pytest.raises(ValueError, match=r"constraints\[0\].*2 columns"):
        so.minimize(sphere, [2, 2], constraints=optimize().LinearConstraint(np.eye(3), 0, 1))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        (so.Constraint(lambda x: None, 0), "None"),
        (so.Constraint(lambda x: x * 1j, 0), "real numbers"),
        (so.Constraint(lambda x: x, [0, 0, 0]), "2 values where 3"),
        (so.Constraint(lambda x: x[x > 1], 0), "values where 2"),
        (so.Constraint(lambda x: x > 1, 0), "True or False"),
        ({"type": "ineq", "fun": lambda x: x[0] >= 1}, "True or False"),
    ],
)
def test_bad_values(constraint, words, backend):
    with pytest.raises((TypeError, ValueError), match=rf"constraints\[0\].*{words}"):
        so.minimize(sphere, [2, 2], constraints=constraint, backend=backend)
