import csv
import json
import math

import numpy as np
import pytest

from simplexopt import benchmarks, minimize
from simplexopt.experiments import Report, Table, reproduce
from simplexopt.experiments.papers import pedroso

AWKWARD = Table(
    "awkward",
    "Cells that need care",
    ("text", "number"),
    [("=1+1", -0.1), ('a,"b"\nc', math.nan), ("é", np.float64("inf")), ("plain", np.int64(3))],
)


def test_csv_keeps_text_as_text_and_numbers_whole(tmp_path):
    (path,) = Report("title", [AWKWARD]).save_tables(tmp_path / "new")
    assert list(csv.reader(path.read_text("utf-8").splitlines())) == [
        ["text", "number"],
        ["'=1+1", "-0.1"],
        ['a,"b"\\nc', ""],
        ["é", "inf"],
        ["plain", "3"],
    ]


def test_json_is_strict():
    data = json.loads(Report("title", [AWKWARD]).to_json(), parse_constant=pytest.fail)
    assert [row["number"] for row in data["tables"]["awkward"]["rows"]] == [-0.1, None, None, 3]


def test_an_unknown_paper_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean 'pedroso'"):
        reproduce("pedrosa")


def test_the_tutorial_ends_at_its_printed_points():
    rows = reproduce("tutorial").tables[0].records()
    printed, clamped = (
        [(round(row["x1"], 6), round(row["x2"], 6)) for row in rows if row["run"] == run]
        for run in ("tutorial", "ours, clamped")
    )
    assert clamped == printed == [(0.650421, -0.650392), (0.650423, -0.650413)]
    assert {round(row["value"], 6) for row in rows} == {-6.513905}


@pytest.fixture(scope="module")
def small_report():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pedroso, "REPORT_BUDGET", 3_000)
        return reproduce("pedroso", runs=2, seed=5, workers=1)


def test_each_cell_has_its_own_runs_beside_its_own_published_numbers(small_report):
    first, second = (table.records() for table in small_report.tables)
    assert [row["report success %"] for row in first] == [100, 82, 37]
    cells = {(row["problem"], row["method"]): row for row in second}
    assert len(cells) == 40
    row = cells["keane", "escape"]
    keane = benchmarks.get("keane")
    values = [minimize(keane, method="escape", max_evals=3_000, seed=seed).fun for seed in (5, 6)]
    assert (row["best"], row["mean"]) == (min(values), np.mean(values))
    assert (row["report mean"], row["report std"]) == (-0.473476, 0.107812)


def test_a_cell_holds_within_half_a_published_deviation(small_report):
    table = small_report.tables[1]
    holds = [row["mean"] <= row["report mean"] + row["report std"] / 2 for row in table.records()]
    assert [row["holds"] for row in table.records()] == holds
    assert 0 < sum(holds) < 40
    assert table.note.startswith(f"{sum(holds)} of 40")


def test_figures_3_and_4_have_a_falling_curve_for_each_cell(small_report):
    blank = pytest.importorskip("matplotlib.figure").Figure
    titles = []
    for figure in small_report.figures:
        canvas = blank(layout="constrained")
        figure.draw(canvas)
        titles.append([ax.get_title() for ax in canvas.axes])
        for ax in canvas.axes:
            assert len(ax.lines) == 6  # and the best known value
            assert not any((np.diff(line.get_ydata()) > 0).any() for line in ax.lines)
    assert titles == [
        ["griewank", "shekel", "michalewicz", "langerman"],
        ["keane", "crescent", "luus", "polygon"],
    ]
