"""A run with a program resumes, and notices an edit."""

import itertools

import numpy as np
import pytest
from command_support import PYTHON, Programs, script
from engine_support import BOX, bumpy
from support import fingerprint

import simplexopt as so
from simplexopt.engine.commands.outage import CHECK_TRIES, FIRST_PATIENCE

COUNTED = """
    open(os.path.join(os.path.dirname(__file__), "calls"), "a").write(".")
    shift = float(open(sys.argv[1].partition("=")[2]).read())
    print((float(sys.argv[2]) - shift) ** 2 + float(sys.argv[3]))
"""


@pytest.mark.parametrize(
    ("edit", "outcome"),
    [
        ({}, 1),
        ({"timeout": 99}, 1),
        ({"code": COUNTED + "    # a comment"}, 1),
        ({"code": COUNTED.replace("** 2", "** 4")}, "another value"),
        ({"shift": "0.25"}, "another value"),
        ({"offset": 5}, "another value"),
    ],
    ids=["nothing", "timeout", "comment", "program", "input", "argument"],
)
def test_an_edit_is_noticed(edit, outcome, tmp_path):
    def solve(code=COUNTED, shift="0.5", offset=0, timeout=None):
        (tmp_path / "shift.txt").write_text(shift)
        words = f"--input={tmp_path / 'shift.txt'}", "{x}", offset
        command = script(tmp_path, code, *words, timeout=timeout)
        return so.minimize(command, [2.0], max_evals=2, checkpoint=tmp_path / "run.journal")

    first = solve()
    if isinstance(outcome, str):
        with pytest.raises(so.checkpoint.CheckpointError, match=outcome):
            solve(**edit)
    else:
        assert fingerprint(solve(**edit)) == fingerprint(first)
        assert len((tmp_path / "calls").read_text()) == first.nfev + outcome


@pytest.fixture
def programs(monkeypatch):
    return Programs(monkeypatch)


@pytest.fixture
def options(tmp_path):
    return {"bounds": BOX, "seed": 1, "checkpoint": tmp_path / "run.journal", "history": "all"}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("solve", [so.minimize, so.least_squares])
def test_an_interrupted_run_resumes_with_its_failures(solve, workers, programs, options):
    first, calls = [], itertools.count()

    def program(x):
        first.append(x.tobytes())
        if next(calls) == 25:
            raise KeyboardInterrupt
        if x.tobytes() in first[:2] or x[0] > 1:
            return None
        return bumpy(x) if solve is so.minimize else [*x, 1]

    command, options = programs.command(program), options | {"max_evals": 60, "batch": 2}
    with pytest.raises(KeyboardInterrupt):
        solve(command, workers=workers, **options)
    failed = np.isnan(so.checkpoint.read(options["checkpoint"]).fun)
    repeated = 1 + failed[::-1].argmin()  # the best point, and the failures at the journal's end
    resumed = solve(command, workers=workers, **options)
    assert 0 < len(programs.calls) - resumed.nfev - repeated <= workers and resumed.nfailed >= 2
    assert fingerprint(resumed) == fingerprint(solve(command, **options | {"checkpoint": None}))


def test_a_fit_resumes_before_its_program_has_been_called(programs, options):
    below = so.Constraint(lambda x: x[0], upper=-1, keep_feasible=True)
    command = programs.command(lambda x: [*x, 1] if len(programs.calls) > 2 else None)
    options |= {"x0": [1, 1, 1], "constraints": below}
    assert so.least_squares(command, max_evals=2, **options).nfev == 0
    result = so.least_squares(command, max_evals=50, **options)
    assert (result.nfev, result.nfailed) == (len(programs.calls), 2)


def test_the_path_can_be_used_again_once_the_program_is_repaired(programs, options):
    with pytest.raises(RuntimeError, match="all failed"):
        so.minimize(programs.command(lambda x: None), max_evals=30, **options)
    assert so.minimize(programs.command(bumpy), max_evals=30, **options).nfailed == 0


@pytest.mark.parametrize("name", ["program", "edited"])
def test_a_program_that_has_broken_does_not_spoil_the_journal(name, programs, options):
    first = so.minimize(programs.command(bumpy), max_evals=20, **options)
    with pytest.raises(RuntimeError, match=r"(?s)no longer gives a value.*no convergence"):
        so.minimize(programs.command(lambda x: None, name), max_evals=200, **options)
    assert len(programs.calls) == first.nfev + CHECK_TRIES
    assert len(so.checkpoint.read(options["checkpoint"]).fun) == first.nfev


@pytest.mark.parametrize("budget", [25, 50])
def test_a_resumed_run_may_begin_with_bad_points(budget, programs, options):
    first = so.minimize(programs.command(bumpy), max_evals=20, **options)
    command = programs.command(lambda x: first.fun if (x == first.x).all() else None)
    result = so.minimize(command, max_evals=budget, **options)
    assert result.fun == first.fun and result.nfailed > 0
    checks = budget > first.nfev + FIRST_PATIENCE  # for an outage, which the journal leaves out
    assert len(so.checkpoint.read(options["checkpoint"]).fun) == result.nfev - checks > first.nfev


def test_an_edit_to_a_file_that_no_argument_names_is_noticed(tmp_path):
    code = f"import runpy; runpy.run_path({str(tmp_path / 'model.py')!r})"
    command, path = so.Command([*PYTHON, "-c", code, "{x}"]), tmp_path / "run.journal"
    (tmp_path / "model.py").write_text("print(1)")
    so.minimize(command, [2.0], max_evals=2, checkpoint=path)
    (tmp_path / "model.py").write_text("print(2)")
    with pytest.raises(so.checkpoint.CheckpointError, match=r"2\.0, not 1\.0"):
        so.minimize(command, [2.0], max_evals=2, checkpoint=path)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", ["local", "global", "iterated"])
def test_an_outage_ends_the_run_and_a_repair_resumes_it(method, workers, programs, options):
    options |= {"method": method, "workers": workers, "max_evals": 200}
    dying = programs.command(lambda x: bumpy(x) if len(programs.calls) <= 15 else None)
    result = so.minimize(dying, **options)
    assert result.status is so.Status.NOT_FINITE and result.nfailed < 3 * FIRST_PATIENCE
    assert "stopped working" in result.message and "'no convergence'" in result.message
    resumed = so.minimize(programs.command(bumpy), **options)
    assert resumed.nfailed < workers and resumed.fun < result.fun


@pytest.mark.filterwarnings("ignore:The value is NaN")
@pytest.mark.parametrize("solve", [so.minimize, so.least_squares])
def test_a_wrapped_program_that_never_worked_can_be_repaired(solve, programs, options):
    command = programs.command(lambda x: None)
    assert solve(lambda x: -command(x), max_evals=30, **options).nfailed == 30
    programs.command(bumpy if solve is so.minimize else lambda x: [*x, 1])
    assert solve(lambda x: -command(x), max_evals=30, **options).nfailed == 0
