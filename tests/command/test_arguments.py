"""What a program is given."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest
from command_support import PYTHON, posix_only, script
from hypothesis import given
from hypothesis import strategies as st

import simplexopt as so
from simplexopt.command.arguments import as_text, fill, read_argv


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("{x}", ["0.1", "-3", "2.5"]),
        ("--gain={x[0]}", ["--gain=0.1"]),
        ("{x[-1]},{x[1]}", ["2.5,-3"]),
        ("run {x} > log", ["run 0.1 -3 2.5 > log"]),
        ("{dir}/in", ["\\tmp\\{x}/in"]),
        ('{"a": {"b": {x[0]}}}', ['{"a": {"b": 0.1}}']),
        ("{print $1} {} { {y} {{y}}", ["{print $1} {} { {y} {{y}}"]),
        ("{{x}} {{x[1:]}} {{dir}}", ["{x} {x[1:]} {dir}"]),
        ("{{x1}} ${X} ${DIR} ${x1} {xy}", ["{x1} ${X} ${DIR} ${x1} {xy}"]),
        ("", [""]),
        (Path("wing.dat"), ["wing.dat"]),
        (np.int64(7), ["7"]),
    ],
)
def test_placeholders(argument, expected):
    argv = read_argv(["program", argument])
    assert fill(argv, np.array([0.1, -3.0, 2.5]), "\\tmp\\{x}")[1:] == expected


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_digit_arrives(value):
    text = as_text(value)
    assert float(text) == value and (len(text) <= 32 or -1 < value < 0)
    if value.is_integer() and abs(value) <= 2**53:
        assert text == str(int(value))


def test_a_small_negative_number_does_not_look_like_an_option():
    assert as_text(-1e-5) == "-0.00001"
    assert as_text(-1.2345678901234568e-15) == "-0.0000000000000012345678901234568"


def test_text_reaches_the_program_as_it_is(tmp_path):
    folder = tmp_path / "a folder; é"
    folder.mkdir()
    words = ["$HOME", "`id`", "a b", "*", "; echo 1", "'\"", "%PATH%", "é"]
    code = "open(sys.argv[1], 'w').write(ascii(sys.argv[2:] + [sys.stdin.read()])); print(1)"
    assert script(folder, code, folder / "seen", *words, "{x}")([4, 0.5]) == 1
    assert ast.literal_eval((folder / "seen").read_text()) == [*words, "4", "0.5", ""]


def test_each_evaluation_gets_an_empty_folder_that_is_then_removed(tmp_path):
    code = """
        assert os.listdir(sys.argv[1]) == []
        open(os.path.join(sys.argv[1], "mesh"), "w").close()
        open(os.path.join(sys.argv[2], os.path.basename(sys.argv[1])), "w").write(sys.argv[1])
        print(float(sys.argv[3]) ** 2)
    """
    (notes := tmp_path / "notes").mkdir()
    command = script(tmp_path, code, "{dir}", notes, "{x}")
    result = so.minimize(command, bounds=[(-1, 1)], max_evals=6, workers=3, seed=1)
    folders = [Path(note.read_text()) for note in notes.iterdir()]
    assert (result.nfailed, len(folders)) == (0, result.nfev)
    assert not any(folder.exists() for folder in folders)


@pytest.mark.parametrize(
    ("argv", "options", "error", "text"),
    [
        ("./simulate {x}", {}, TypeError, "argv must be a list"),
        (Path("simulate"), {}, TypeError, "argv must be a list"),
        (None, {}, TypeError, "argv must be a list"),
        ([], {}, ValueError, "argv must start with a program"),
        (["a", None], {}, TypeError, r"argv\[1\]"),
        (["a", "b\0"], {}, ValueError, r"argv\[1\] holds a null"),
        (["a", "{x[1:]}"], {}, ValueError, "the placeholders are"),
        (["a", "{x[0]:.3f}"], {}, ValueError, "the placeholders are"),
        *(
            (["a", word], {}, ValueError, "the placeholders are")
            for word in ("{x1}", "{X[1]}", "{X}", "{x(1)}", "{x_1}", "{ x }", "{DIR}/in")
        ),
        (["a"], {"timeout": 0}, ValueError, "timeout"),
        (["a"], {"timeout": "1"}, TypeError, "timeout"),
    ],
)
def test_a_bad_command_is_refused(argv, options, error, text):
    with pytest.raises(error, match=text):
        so.Command(argv, **options)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"x0": [1.0]}, r"argv has \{x\[1\]\}, but the last variable is x\[0\]"),
        ({"x0": [1.0, 2.0], "args": (3,)}, "args cannot be passed to fun"),
        ({"x0": [1.0, 2.0], "vectorized": True}, "vectorized=True does not suit a program"),
    ],
)
def test_a_bad_call_is_refused_before_the_program_is_looked_for(options, text):
    with pytest.raises(ValueError, match=text):
        so.minimize(so.Command(["no-such-program", "{x[1]}"]), **options)


def test_a_command_without_variables_gives_a_warning():
    with pytest.warns(UserWarning, match="gets no variables"):
        so.minimize(so.Command([*PYTHON, "-c", "print(1)"]), [0.0], max_evals=1)


@posix_only
@pytest.mark.parametrize(
    ("program", "content", "mode", "error", "advice"),
    [
        ("no-such-program", None, 0, FileNotFoundError, "No such file or directory$"),
        ("python model.py", None, 0, FileNotFoundError, "an item of its own"),
        ("model", b"#!/bin/sh\n", 0o755, FileNotFoundError, "write './model'"),
        ("./model", b"#!/bin/sh\r\n", 0o755, FileNotFoundError, "Windows line end"),
        ("./model", b"#!/bin/sh\n", 0o644, PermissionError, "chmod"),
        ("./model", b"print(1)\n", 0o755, OSError, "its interpreter"),
    ],
)
def test_a_program_that_cannot_start(program, content, mode, error, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        Path(program).write_bytes(content)
        Path(program).chmod(mode)
    with pytest.raises(error, match=f"cannot start the program '{program}'.*{advice}") as caught:
        so.minimize(so.Command([program, "{x}"]), [0.0])
    assert caught.value.result.nfev == 0


def test_it_pickles_and_prints_as_it_was_written():
    command = pickle.loads(pickle.dumps(so.Command(("./a", "{x}"), timeout=5)))
    assert repr(command) == "Command(['./a', '{x}'], timeout=5.0)"
