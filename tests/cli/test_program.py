"""`simplexopt solve --command`."""

import sys

import pytest

from simplexopt.cli.program import split_line

PROGRAM = """
import sys, time
a, b = map(float, sys.argv[-2:])
if "--seed" in sys.argv and sys.argv[sys.argv.index("--seed") + 1] == "hang":
    time.sleep(600)
if a > 1.5:
    sys.exit("x0 is too large\\n\\x1b[2Jsee max_evals")
print(f"{(a - 1) ** 2 + (b + 2) ** 2:.17E}".replace("E", "D"))
"""
PYTHON = f'"{sys.executable}" -I -S'


@pytest.fixture(autouse=True)
def program(tmp_path):
    (tmp_path / "my model.py").write_text(PROGRAM)


@pytest.mark.parametrize(
    "words",
    [
        ["--command", f'{PYTHON} "my model.py" --seed 7 {{x}}'],
        [f"--command={PYTHON} 'my model.py' {{x[0]}} {{x[1]}}"],
        ["--command", sys.executable, "my model.py", "{x}"],
        ["--command", "--", sys.executable, "-IS", "my model.py", "--seed", "7", "-1", "{x}"],
    ],
)
def test_the_ways_to_write_a_command(command, words):
    flags = "solve --x0 -1,2 --max-evals 3 --json"
    assert command(flags, *words).json == command(flags, "model.py:cost").json


def test_with_the_other_flags(command):
    flags = (
        "solve --bounds -3:3 --n 2 --integrality 0,1 --seed 1 --max-evals 12 --workers 2 --batch 2 "
        "--timeout 600 --progress --checkpoint run.journal --command"
    )
    first, again = (command(flags, f"{PYTHON} 'my model.py' {{x}}") for _ in range(2))
    assert first.status == 0 and "  nfailed: " in first.out and " failed, best" in first.err
    assert "exited with status 1" in first.out
    assert again.out.splitlines()[-1] == first.out.splitlines()[-1]


def test_a_program_that_never_works_shows_its_error_output(command):
    found = command("solve --bounds 2:3 --n 2 --command", f"{PYTHON} 'my model.py' {{x}}")
    lines = found.err.splitlines()
    assert (found.status, found.out) == (2, "")
    assert lines[0].startswith("simplexopt: error: the first 10 evaluations all failed")
    assert lines[-2:] == ["  x0 is too large", "  see max_evals"]


def test_a_timeout(command):
    line = f"{PYTHON} 'my model.py' --seed hang {{x}}"
    found = command("solve --x0 0,0 --max-evals 1 --timeout 0.01 --command", line)
    assert found.status == 2 and "timeout of 0.01 s" in found.err


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ([], "give a PROBLEM or --command"),
        (["sphere", "--command", "a {x}"], "but not both"),
        (["sphere", "--timeout", "5"], "--timeout needs --command"),
        (["--command", "a {x}", "--timeout", "-1"], "--timeout must be above 0"),
        (["--command", "a", "--gain", "{x}"], "put the whole command in quotes"),
        (["--command", "a {x} | tail -1"], "there is no shell"),
        (["--command", "a {x} 2>/dev/null"], "there is no shell, so '>'"),
        (["--command", "a {x}|b"], "there is no shell, so '|'"),
        (["--command", "THREADS=1 ./a {x}"], "put the program env before it"),
        (["--command", "~/a {x}"], "write the whole path"),
        (["./a {x}"], "to run a program, write --command"),
        (["./a"], "to run a program, write --command"),
        (["a", "{x}"], "to run a program, write --command"),
        (["--command", "a '{x}"], "ends inside quotes"),
        (["--command", ""], "--command: it must start with a program"),
        (["--command", "a {x[2]}"], "--command has {x[2]}, but the last variable is x[1]"),
        (["--command", "a {x}", "--vectorized"], "--vectorized does not suit a program"),
        (["--command", "no-such-program {x}"], "cannot start the program 'no-such-program'"),
    ],
)
def test_bad_input_gets_one_line(command, words, text):
    found = command("solve --x0 0,0", *words)
    assert found.status == 2 and text in found.err and found.err.count("\n") == 1


def test_backslashes_stay_on_windows():
    line = r'C:\bin\a.exe "C:\my data\in#1" "|" {x}'
    assert split_line(line, has_escapes=False) == [r"C:\bin\a.exe", r"C:\my data\in#1", "|", "{x}"]


def test_quoted_operators_are_text():
    assert split_line(r"""a 'b>c' "d\"|" e\;""", has_escapes=True) == ["a", "b>c", 'd"|', "e;"]


def test_flags_after_the_program_give_a_warning(command):
    words = sys.executable, "-IS", "my model.py", "--seed", "7", "--max-evals=5", "{x}"
    found = command("solve --x0 0,0 --max-evals 1 --command --", *words)
    assert "warning: the program gets --seed, like every word" in found.err


def test_an_outage_is_a_failure(command, tmp_path):
    (tmp_path / "dying.py").write_text(
        "values = iter([2.0, 1.0])\ndef cost(x): return next(values, float('nan'))"
    )
    found = command("solve dying.py:cost --x0 1,1 --method nelder-mead")
    assert found.status == 1 and "stopped working" in found.out
