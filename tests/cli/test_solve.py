import dataclasses
from pathlib import Path

import pytest

import simplexopt as so

SOURCE = "# coût\nLABEL = 'é'\ndef cost(x):\n    return (x[0] - ord(LABEL)) ** 2\n"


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
    done = command("solve deep/far.py:cost --bounds -1:1 --workers 2 --max-evals 400 --json")
    assert done.json["fun"] < 1e-6


def test_progress_goes_to_standard_error(command):
    done = command("solve sphere --max-evals 100 --progress --json")
    assert "100/100" in done.err and done.json["nfev"] <= 100


@pytest.mark.parametrize(
    "data",
    [
        SOURCE.encode("utf-8-sig"),
        SOURCE.replace("\n", "\r\n").encode(),
        SOURCE.replace("\n", "\r\n").encode("utf-16"),
        SOURCE.encode("utf-32"),
        f"# coding: cp1252\n{SOURCE}".encode("cp1252"),
    ],
    ids=["bom", "crlf", "utf-16", "utf-32", "declared"],
)
def test_files_as_editors_save_them(command, data):
    Path("saved.py").write_bytes(data)
    assert command("solve saved.py:cost --x0 200 --json").json["x"] == pytest.approx([ord("é")])


@pytest.mark.parametrize("name", ["a b:c é.py", "random.py", "1-model.py", "no_suffix"])
def test_awkward_file_names(command, name):
    source = (
        "from __future__ import annotations\nimport dataclasses, random\n"
        "@dataclasses.dataclass\nclass Model:\n    centre: float = random.uniform(2, 2)\n"
        "    def cost(self, x): return (x[0] - self.centre) ** 2\n"
        "model = Model()\nif __name__ == '__main__': raise SystemExit"
    )
    Path(name).write_text(source)
    done = command("solve --json --x0 1", f"{name}:model.cost")
    assert done.json["x"] == pytest.approx([2])
