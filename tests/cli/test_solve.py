import dataclasses
import re
from pathlib import Path

import pytest

import simplexopt as so
from simplexopt.cli import solve
from simplexopt.cli.messages import in_flags
from simplexopt.status import MESSAGES


def test_json_is_the_result_of_the_same_call(command):
    done = command(
        "solve keane --n 4 --method non-tabu --set sigma=0.05 --seed 3 --max-evals 2e3 --json"
    )
    expected = so.minimize(
        so.benchmarks.get("keane", 4), method=so.NonTabu(sigma=0.05), seed=3, max_evals=2000
    )
    assert done.status == 0
    assert list(done.json) == [field.name for field in dataclasses.fields(so.Result)]
    assert done.json["x"] == expected.x.tolist()
    assert done.json == {**expected.to_dict(), "message": done.json["message"]}
    assert (done.json["fun"], done.json["status"]) == (expected.fun, expected.status.name)


def test_the_printed_point_can_be_pasted_back(command):
    lines = command("solve model.py:cost --x0 0,0").out.splitlines()
    fields = dict(line.strip().split(": ", 1) for line in lines)
    again = command("solve model.py:cost --max-evals 1 --json --x0", fields["x"]).json
    assert again["fun"] == float(fields["fun"]) < 1e-12


@pytest.mark.parametrize(
    "words",
    [
        ["--x0", "-1e-3,-.5"],
        ["--x0=-1e-3,-.5"],
        ["--x0", "-1e-3", "-.5"],
        ["--x0", "-1e-3,", "-.5"],
        ["--x0", "[-0.001, -0.5]"],
        ["--x0", "[-0.001 -0.5  ]"],
        ["--x0", "\u22120.001,\u22120.5"],
    ],
    ids=ascii,
)
def test_a_negative_start(command, words):
    done = command("solve --json --max-evals 1 --target -1e9", *words, "model.py:cost")
    assert done.json["x"] == [-0.001, -0.5]


@pytest.mark.parametrize(
    ("flags", "x"),
    [
        ("--bounds -5:-3,-1:1", [-3, -1]),
        ("--bounds -5:-3 -1:1", [-3, -1]),
        ("--bounds -5:-3 --n 2", [-3, -3]),
        ("--bounds :-3,: --x0 -4", [-3, -2]),
        ("--bounds -inf:-3 -1:inf --x0 -4 0", [-3, -1]),
        ("--x0 4,0 --constraints model.py:at_least_three", [3, -2]),
    ],
)
def test_bounds_and_constraints(command, flags, x):
    done = command(f"solve model.py:cost --json --seed 1 --max-evals 3000 {flags}")
    assert done.json["x"] == pytest.approx(x, abs=1e-3)


def test_what_the_objective_prints_stays_out_of_the_json(command):
    done = command("solve model.py:chatty --x0 0,0 --max-evals 3 --json")
    assert done.json["nfev"] == 3
    assert done.err.count("from Python") == done.err.count("from a child process") == 3


def test_no_answer_is_null_and_a_failure(command):
    done = command("solve model.py:nan --x0 0,0 --json")
    assert (done.status, done.json["fun"], done.json["status"]) == (1, None, "NOT_FINITE")


def test_an_exception_gives_the_best_point_and_one_plain_line(command):
    done = command("solve model.py:breaks --x0 0,0 --json")
    assert (done.status, done.json["nfev"]) == (1, 20)
    assert done.json["fun"] < 5
    assert done.err.startswith(r"simplexopt: error: RuntimeError: [red]one two\x1b[2J (model.py, l")


def test_ctrl_c_gives_the_best_point(command):
    done = command("solve model.py:interrupted --x0 0,0 --json")
    assert (done.status, done.json["status"]) == (130, "INTERRUPTED")
    assert done.json["fun"] < 5


def test_a_checkpoint_resumes_without_paying_twice(command):
    line = "solve model.py:chatty --bounds -5:5 --n 2 --method nelder-mead --json --max-evals"
    first = command(line, 20, "--checkpoint", "run.journal")
    second = command(line, 50, "--checkpoint", "run.journal")
    unbroken = command(line, 50)
    assert second.json == unbroken.json
    assert (first.err + second.err).count("from Python") == unbroken.json["nfev"]


def test_workers_get_a_function_and_its_sibling_module(command):
    Path("deep").mkdir()
    Path("deep/centre_of_test.py").write_text("def centre(): return 0.5")
    Path("deep/far.py").write_text(
        "import os\nfrom centre_of_test import centre\nHOME = os.getpid()\n"
        "def cost(x): return (x[0] - centre()) ** 2 + (os.getpid() == HOME)"
    )
    # Islands make every call in a worker, where a search in rounds makes its lone ones here.
    line = "solve deep/far.py:cost --bounds -1:1 --n 1 --method iterated --workers 2"
    assert command(line, "--seed=1", "--max-evals=400", "--json").json["fun"] < 1e-6


def test_an_error_in_a_worker_keeps_the_users_words(command):
    done = command("solve model.py:objects --bounds 0:1 --n 2 --method iterated --workers 2")
    said = "simplexopt: error: ValueError: bounds of x0"
    # Older versions of cloudpickle keep the file's path, and so the line is known too.
    assert done in [(2, "", f"{said}\n"), (2, "", f"{said} (model.py, line 23)\n")]


@pytest.mark.parametrize(
    ("flags", "warns"),
    [
        ("model.py:nan --bounds -5:5", True),
        ("model.py:nan --bounds -5:5 --n 1", False),
        ("model.py:nan --bounds -5:5 --x0 1", False),
        ("sphere --bounds -5:5", False),
    ],
)
def test_one_range_alone_is_one_variable_and_says_so(command, flags, warns):
    done = command(f"solve {flags} --max-evals 5 --json")
    assert len(done.json["x"]) == (10 if "sphere" in flags else 1)
    assert ("one variable" in done.err and "--n" in done.err) == warns


def test_a_vectorized_function_gets_rounds_of_the_batch(command):
    line = "solve model.py:rows --bounds -5:5 --n 2 --seed 1 --max-evals 200 --json"
    done = command(line, "--vectorized", "--batch", 7)
    assert max(map(int, done.err.split())) == 7
    assert done.json["x"] == pytest.approx([1, -2], abs=0.1)


@pytest.mark.parametrize("marks", ["1,0,1", "1 0 1", "true,False,1"])
def test_noisy_and_integrality_reach_minimize(command, monkeypatch, marks):
    calls, result = [], so.minimize(abs, 1)
    monkeypatch.setattr(solve, "minimize", lambda **call: calls.append(call) or result)
    command(f"solve model.py:cost --bounds 0:9 --integrality {marks} --noisy")
    (call,) = calls
    assert (call["noisy"], call["integrality"]) == (True, [True, False, True])
    assert call["bounds"] == [(0, 9)] * 3


def test_noise_is_shown_where_there_is_some(command):
    Path("rough.py").write_text(
        "import random\nnoise = random.Random(1)\ndef cost(x): return x @ x + noise.gauss(0, 0.01)"
    )
    shown = re.search(r" noise: (.*)", command("solve rough.py:cost --x0 1,1").out)
    assert 0.003 < float(shown[1]) < 0.03
    assert "noise" not in command("solve model.py:cost --x0 0,0 --max-evals 3").out


def test_the_advice_of_a_result_names_flags(command):
    assert "Raise --max-evals" in command("solve sphere --x0 1 --max-evals 3").out
    for message in MESSAGES.values():
        assert not re.search(r"result\.|max_|=", in_flags(message))


def test_progress_goes_to_standard_error(command):
    done = command("solve sphere --max-evals 100 --progress --json")
    assert "100/100" in done.err and done.json["nfev"] <= 100
