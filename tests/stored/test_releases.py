"""What a released version has stored opens whole, and goes on."""

import json
import pickle
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import stored_cases as cases
from support import ALL_METHODS, Recorder

import simplexopt as so

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
MAY_CHANGE = ("local", "global")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def expected(release):
    return json.loads((release / "expected.json").read_text())


def section(expected, name):
    if name not in expected:
        pytest.skip(f"this release had no {name}")
    return expected[name]


def load(release, name):
    pickled = (release / f"{name}.pickle").read_bytes()
    if np.__version__ == "1.26.0" and b"numpy._core" in pickled:
        pytest.skip("NumPy reads the arrays that NumPy 2 has pickled only from 1.26.1 on")
    return pickle.loads(pickled)


@contextmanager
def warning_only_of_other_points(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        if method in MAY_CHANGE:
            warnings.filterwarnings("ignore", ".*visits other points")
        yield


def assert_holds(result, stored):
    found = cases.summary(result)
    assert all(found[key] == stored[key] for key in ("x", "fun", "nfev", "method", "seed"))


def assert_ends_as(result, final):
    if result.method in MAY_CHANGE:
        assert result.success
        assert result.x == pytest.approx(final["x"], abs=1e-5)
    else:
        assert cases.summary(result) == final


def test_a_result(release, expected):
    result = load(release, "result")
    assert cases.summary(result) == expected["result"]
    assert result.success and result.history.simplices is not None
    assert result.noise == 0 and result.residuals is None
    assert result.to_dict()["nfailed"] == 0 and "nfailed" not in result._repr_html_()
    assert result.message in repr(result)
    assert cases.summary(pickle.loads(pickle.dumps(result))) == expected["result"]


def test_settings(release):
    for stored, fresh in zip(load(release, "settings"), cases.settings(), strict=True):
        assert stored == fresh
        old, new = (
            so.minimize(cases.rosenbrock, bounds=cases.BOX, method=method, seed=1, max_evals=100)
            for method in (stored, fresh)
        )
        assert cases.summary(old) == cases.summary(new)


def test_a_constraint(release):
    old, new = (
        so.minimize(cases.rosenbrock, cases.START, constraints=constraint)
        for constraint in (load(release, "constraint"), cases.constraint())
    )
    assert cases.summary(old) == cases.summary(new)
    assert old.x.sum() == pytest.approx(1.5)


def test_a_custom_method(release):
    optimize = pytest.importorskip("scipy.optimize")
    result = optimize.minimize(cases.rosenbrock, cases.START, method=load(release, "custom-method"))
    assert result.x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("name", cases.OPTIMIZERS)
def test_an_optimizer_goes_on(release, expected, name):
    expected = expected["optimizers"][name]
    with warning_only_of_other_points(expected["stored"]["method"]):
        optimizer = load(release, f"optimizer-{name}")
        assert_holds(optimizer.result, expected["stored"])
        assert optimizer.ask().tolist() == expected["asked"]
        assert_ends_as(cases.drive(optimizer), expected["final"])


@pytest.mark.parametrize("name", cases.JOURNALS)
def test_a_journal_goes_on(release, expected, name, tmp_path):
    expected, path = expected["journals"][name], tmp_path / "run.journal"
    shutil.copyfile(release / f"{name}.journal", path)
    journal, stored = so.checkpoint.read(path), path.read_bytes()
    assert cases.rows_of(journal) == expected["rows"]

    fun = Recorder(cases.rosenbrock)
    with ThreadPoolExecutor(2) as threads, warning_only_of_other_points(journal.method):
        options = {**cases.JOURNALS[name], "workers": threads, "checkpoint": path}
        assert_holds(so.minimize(fun, **options, max_evals=cases.STORED_EVALS), expected["stored"])
        assert len(fun.points) == 1  # it is another function, so one recorded point is checked
        assert_ends_as(so.minimize(fun, **options, max_evals=cases.FINAL_EVALS), expected["final"])
    assert path.read_bytes().startswith(stored)


@pytest.mark.parametrize("name", ["fit", "noisy"])
def test_a_result_with_noise(release, expected, name):
    expected = section(expected, "results")[name]
    result = load(release, f"result-{name}")
    assert cases.fit_summary(result) == expected
    assert result.noise > 0 and (result.residuals is not None) == (name == "fit")
    assert result.message in repr(result)


def test_the_results_of_many_problems(release, expected):
    expected = section(expected, "many")
    *solved, failed = load(release, "results")
    for result, stored in zip(solved, expected, strict=True):
        assert {key: result.to_dict()[key] for key in stored} == stored
    assert failed.status is so.Status.NOT_FINITE
    assert load(release, "results")[1:].nfailed.tolist() == [0] * len(solved)


@pytest.mark.parametrize("name", cases.ROUNDS)
def test_an_optimizer_goes_on_in_the_middle_of_a_round(release, expected, name):
    expected = section(expected, "rounds")[name]
    with warning_only_of_other_points(expected["stored"]["method"]):
        optimizer = load(release, f"round-{name}")
        assert_holds(optimizer.result, expected["stored"])
        assert optimizer.ask_batch().tolist() == expected["asked"]
        with pytest.raises(ValueError, match="has been told"):
            optimizer.tell(expected["told"], 0.0)
        assert_ends_as(cases.drive(optimizer), expected["final"])


@pytest.mark.parametrize("name", cases.FITS)
def test_the_journal_of_a_fit_goes_on(release, expected, name, tmp_path):
    expected, path = section(expected, "fits")[name], tmp_path / "fit.journal"
    shutil.copyfile(release / f"fit-{name}.journal", path)
    journal, stored = so.checkpoint.read(path), path.read_bytes()
    assert cases.rows_of(journal) == expected["rows"]

    fun = Recorder(cases.valley)
    with warning_only_of_other_points(journal.method):
        options = {**cases.FITS[name], "checkpoint": path}
        result = so.least_squares(fun, **options, max_evals=cases.FIT_EVALS)
        assert_holds(result, expected["stored"])
        assert result.residuals.tolist() == cases.valley(result.x).tolist()
        assert len(fun.points) == 1
        final = so.least_squares(fun, **options, max_evals=cases.FINAL_EVALS)
        assert_ends_as(final, expected["final"])
    assert path.read_bytes().startswith(stored)


@pytest.mark.parametrize("kind", cases.KINDS)
def test_an_uncertainty_still_gives_intervals(release, expected, kind):
    expected = section(expected, "uncertainties")[kind]
    errors = load(release, f"uncertainty-{kind}")
    assert cases.errors_summary(errors) == expected["stored"]
    assert "stderr" in repr(errors)
    assert errors.interval(0, 0.5) == pytest.approx(expected["interval"], rel=1e-3)


@pytest.mark.parametrize("method", [name for name in ALL_METHODS if name not in MAY_CHANGE])
def test_the_papers_methods_keep_their_points(expected, method):
    stored, found = expected["points"][method], cases.points_of(method)
    assert {name: found[name] for name in stored} == stored
