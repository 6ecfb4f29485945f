"""Result, History and Status."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from support import BACKENDS, Recorder, fingerprint, rosenbrock, sphere

import simplexopt as so
from simplexopt.status import MESSAGES


def solve(fun=rosenbrock, x0=(-1.2, 1), **options):
    return so.minimize(fun, x0, method="nelder-mead", **options)


@pytest.mark.parametrize("backend", BACKENDS)
def test_fields_are_plain_values(backend):
    result = solve(backend=backend)
    kinds = [np.ndarray, float, float, bool, so.Status, str, int, int, str, int, type(None), tuple]
    kinds += [float, type(None)]
    assert [type(getattr(result, field.name)) for field in dataclasses.fields(result)] == kinds
    assert (result.method, result.message) == ("nelder-mead", MESSAGES[so.Status.CONVERGED])
    assert result.x.flags.writeable


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_copies(clone):
    result = solve(history=True)
    other = clone(result)
    assert fingerprint(other) == fingerprint(result)
    assert other.status is so.Status.CONVERGED
    np.testing.assert_array_equal(other.history.simplices, result.history.simplices)


def test_asdict():
    result = solve(history=True)
    np.testing.assert_equal(dict(dataclasses.asdict(result)["history"]), dict(result.history))


def test_prints_readably():
    lines = repr(solve(sphere, np.ones(500), max_evals=9, history="all")).splitlines()
    assert len(lines) < 14
    assert {"status: MAX_EVALS", "nfev: 9", "history: <History of 9 points>"} <= {
        line.strip() for line in lines
    }


def test_every_status_has_its_own_message():
    assert len({MESSAGES[status] for status in so.Status}) == len(so.Status)


@pytest.mark.parametrize("backend", BACKENDS)
def test_history_of_every_point_and_of_improvements(backend):
    objective = Recorder(rosenbrock)
    everything = solve(objective, history="all", backend=backend).history
    np.testing.assert_array_equal(everything.x, objective.points)
    assert everything.fun.tolist() == objective.values
    assert everything.evaluation.tolist() == list(range(1, len(objective.values) + 1))

    best = solve(history=True, backend=backend).history
    improved = np.diff(np.minimum.accumulate(everything.fun), prepend=np.inf) < 0
    np.testing.assert_array_equal(best.evaluation, everything.evaluation[improved])
    np.testing.assert_array_equal(best.x, everything.x[improved])


@pytest.mark.parametrize("backend", BACKENDS)
def test_history_has_fixed_variables_and_violations(backend):
    options = {"bounds": [(0, 9), (5, 5)], "constraints": so.Constraint(lambda x: x[0], lower=2)}
    history = solve(sphere, [1, 1], history="all", backend=backend, **options).history
    assert (history["x1"] == 5).all()
    np.testing.assert_array_equal(history.violation, np.maximum(2 - history["x0"], 0))
    assert history.simplices is None


def test_simplices_are_made_of_evaluated_points():
    history = solve(history="all").history
    assert history.simplices.shape[1:] == (3, 2)
    assert set(map(tuple, history.simplices.reshape(-1, 2))) < set(map(tuple, history.x))


def test_history_is_a_data_frame():
    result = solve(history=True)
    frame = pytest.importorskip("pandas").DataFrame(result.history)
    assert list(frame) == ["evaluation", "fun", "violation", "x0", "x1"]
    assert frame.iloc[-1].tolist()[1:] == [result.fun, 0, *result.x]


@pytest.mark.parametrize("backend", BACKENDS)
def test_callback_sees_each_iteration(backend):
    seen = []
    result = solve(
        callback=lambda intermediate_result: seen.append(intermediate_result), backend=backend
    )
    assert [step.nit for step in seen] == list(range(1, result.nit + 1))
    assert all(step.fun == rosenbrock(step.x) and not step.success for step in seen)
    assert seen[-1].fun == result.fun
