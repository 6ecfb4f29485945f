"""What the command prints fits the terminal, and cuts no word or number."""

import pytest

from simplexopt.cli.tables import print_table
from simplexopt.experiments import Table


def widest(text):
    return max(map(len, text.splitlines()))


@pytest.mark.parametrize("kind", ["methods", "papers"])
@pytest.mark.parametrize("columns", [80, 50])
def test_lists_keep_their_summaries(command, terminal, kind, columns):
    rows = command(f"list {kind} --json").json[kind]
    terminal(columns)
    printed = command("list", kind).out
    assert widest(printed) <= columns
    assert all(row["summary"] in " ".join(printed.split()) for row in rows)


def test_x_wraps_between_numbers_and_can_be_pasted_back(command, terminal):
    line = "solve keane --seed 1 --max-evals 50"
    x = command(line, "--json").json["x"]
    assert widest(command(line).out) > 150  # a pipe gets one line
    terminal(80)
    printed = command(line).out
    assert widest(printed) <= 80
    pasted = printed.partition("x:")[2].partition("fun:")[0]
    assert command("solve keane --max-evals 1 --json --x0", pasted).json["x"] == x


def test_an_error_wraps_between_words(command, terminal):
    line = "solve sphere --noisy --method tabu"
    piped = command(line).err
    terminal(40)
    shown = command(line).err
    assert widest(shown) <= 40 and shown.split() == piped.split()


def test_a_wide_table_comes_in_parts_that_each_name_the_row(capfd, terminal):
    terminal(30)
    numbers = [k * 1_000_001 for k in range(1, 6)]
    print_table(Table("name", "title", list("abcdef"), [("row", *numbers)]))
    printed = capfd.readouterr().out
    assert widest(printed) <= 30
    rows = [line.split()[1:] for line in printed.splitlines() if line.startswith("row")]
    assert rows == [["1,000,001", "2,000,002"], ["3,000,003", "4,000,004"], ["5,000,005"]]


def test_a_narrow_terminal_loses_optional_columns_but_no_digits(capfd, terminal):
    terminal(12)
    row = ("[bold]:smile:\x1b[2J", -1.23456e-100, "spare")
    print_table(Table("name", "title", ("a", "b", "c"), [row], hidden=("c",)))
    printed = capfd.readouterr().out
    assert r"[bold]:smile:\x1b[2J" in printed and "-1.23456e-100" in printed
    assert "spare" not in printed
