"""Result, History and Status."""

import copy
import dataclasses
import json
import math
import pickle
import pydoc
from xml.etree import ElementTree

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
    kinds += [float, type(None), int]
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


def full_result():
    """One with every optional field filled."""
    options = {"bounds": [(-3, 3)] * 2, "max_evals": 1500, "seed": 2**64 - 1, "history": True}
    return so.least_squares(lambda x: [x[0] ** 2 - 2, x[1] - 1, 0.5], **options)


def leaves(item):
    if type(item) is dict:
        item = list(item.values())
    return [leaf for part in item for leaf in leaves(part)] if type(item) is list else [item]


def test_a_dict_has_every_field_in_plain_types():
    result = full_result()
    plain = result.to_dict()
    assert list(plain) == [field.name for field in dataclasses.fields(result)]
    assert {type(leaf) for leaf in leaves(plain)} == {bool, int, float, str}
    assert (plain["x"], plain["residuals"]) == (result.x.tolist(), result.residuals.tolist())
    assert (plain["status"], plain["seed"]) == ("COMPLETED", 2**64 - 1)
    assert sorted(found["x"][0] for found in plain["optima"]) == pytest.approx([-(2**0.5), 2**0.5])
    assert [found["fun"] for found in plain["optima"]] == pytest.approx([0.25, 0.25])
    np.testing.assert_equal(plain["history"], dict(result.history))
    assert json.loads(result.to_json()) == plain


@pytest.mark.parametrize("options", [{"noisy": True}, {"integrality": True}, {"batch": 4}])
def test_other_kinds_of_run_give_plain_types_too(options):
    random = np.random.default_rng(0)
    result = so.minimize(
        lambda x: x @ x + 0.01 * random.normal(), bounds=[(-3, 3)], max_evals=300, seed=1, **options
    )
    assert {type(leaf) for leaf in leaves(result.to_dict())} <= {bool, int, float, str, type(None)}


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_json_has_null_for_what_is_not_finite(value):
    result = solve(lambda x: value, max_evals=3, history="all")
    loaded = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert (loaded["fun"], set(loaded["history"]["fun"])) == (None, {None})
    np.testing.assert_equal(result.to_dict()["fun"], value)


def shown(result):
    """The heading and the rows that a notebook would show."""
    view = ElementTree.fromstring(result._repr_html_().replace("<br>", "\n"))
    assert {part.tag for part in view.iter()} == {"div", "p", "strong", "table", "tr", "th", "td"}
    return "".join(view.find("p").itertext()), {th.text: td.text for th, td in view.iter("tr")}


def test_a_notebook_shows_the_verdict_and_the_fields():
    result = full_result()
    heading, rows = shown(result)
    assert heading == f"Success (COMPLETED). {result.message}"
    assert json.loads(rows["x"]) == pytest.approx(result.x, rel=1e-7)
    assert (rows["fun"], rows["residuals"], rows["seed"]) == ("0.25", "3 values", str(2**64 - 1))
    assert [line.split(" at ")[0] for line in rows["optima"].splitlines()] == ["0.25", "0.25"]
    assert "violation" not in rows


def test_a_notebook_shows_failure_and_stays_short():
    result = solve(sphere, np.ones(500), max_evals=1, constraints=so.Constraint(sum, upper=0))
    result.optima = (so.Optimum(result.x, 1.0),) * 20
    heading, rows = shown(result)
    assert heading.startswith("NO SUCCESS")
    assert (rows["x"], rows["violation"]) == ("[1, 1, 1, ..., 1, 1, 1] (500 values)", "500")
    assert rows["optima"].splitlines()[5:] == ["and 15 more"]


def test_a_notebook_shows_text_as_text():
    text = "<b>a & b</b> </table><script>"
    heading, rows = shown(dataclasses.replace(solve(max_evals=1), message=text, method=text))
    assert heading.endswith(text)
    assert rows["method"] == text


def test_help_explains_every_field_and_status():
    for kind, names in [
        (so.Result, [field.name for field in dataclasses.fields(so.Result)]),
        (so.Status, so.Status.__members__),
    ]:
        section = pydoc.plain(pydoc.render_doc(kind)).partition("Attributes:")[2]
        assert [name for name in names if f"    {name}: " not in section] == []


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


def test_a_run_that_is_cut_short_outside_the_constraints_says_so():
    far = so.Constraint(lambda x: x[0], lower=100)
    assert (
        "violates the constraints by 99"
        in so.minimize(abs, 1, constraints=far, max_evals=1).message
    )
    assert "violates" not in so.minimize(abs, 200, constraints=far, max_evals=1).message
