"""How the value is read from what a program prints."""

import math
import tracemalloc

import pytest
from command_support import posix_only, script
from hypothesis import given
from hypothesis import strategies as st

import simplexopt as so
from simplexopt.command import streams
from simplexopt.command.values import AmbiguousComma, read_numbers


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        ("  +1.5  ", [1.5]),
        ("1.5D+03", [1500]),
        ("-.15d-1 2.Q0 1E+003", [-0.015, 2, 1000]),
        ("0.15-102 0.1+101", [1.5e-103, 1e100]),
        ("0x1.8p+1", [3]),
        ("\u22122.5e\u22121", [-0.25]),
        ("-Infinity inf 1.#INF00", [-math.inf, math.inf, math.inf]),
        ("[1] 2.5", [2.5]),
        ("[ 1.  -2.5]", [1, -2.5]),
        ("[[1, 5]]", [1, 5]),
        ("(np.float64(0.5), np.int64(2))", [0.5, 2]),
        ("1.5,2.5,", [1.5, 2.5]),
        ("0,1.5", [0, 1.5]),
        ("1,2,3", [1, 2, 3]),
        ('"1.5";"2"', [1.5, 2]),
        ("1\t2 ; 3", [1, 2, 3]),
    ],
)
def test_numbers_as_programs_print_them(line, numbers):
    assert read_numbers(line) == numbers


@pytest.mark.parametrize("line", ["NaN", "-nan(ind)", "-1.#IND00", "1.#QNAN", "[1] NA"])
def test_nan_in_its_many_forms(line):
    (number,) = read_numbers(line)
    assert math.isnan(number)


@pytest.mark.parametrize(
    "line",
    [
        *("done", "error code = 3", "1.5 s", "50%", "********", "1_000", "1e", "1.2.3", "1-100"),
        *("2026-12-24", "12:30", "\u0663", "1\xa0234", "1.5,,2.5", "[]", "(1.5", "True"),
        *("3. 4.]", "[7] 1.5 2.5", "0x1p9999"),  # the first two end vectors that were wrapped
    ],
)
def test_anything_else_is_no_number(line):
    assert read_numbers(line) is None


@pytest.mark.parametrize(
    "line",
    [
        "1,5",
        "-0,15E+03",
        ",5",
        "1,234.5",
        "1.234,5",
        "1,234,567",
        "1,5 2",
        "1,5;2,5",
        '"1,5"',
        '"1,234.5",-0.25',
        "1,5, 2,5",
    ],
)
def test_an_ambiguous_comma_is_not_guessed(line):
    for count in (None, 1):
        with pytest.raises(AmbiguousComma, match="decimal comma"):
            read_numbers(line, count)


def test_a_known_count_settles_a_comma():
    assert read_numbers("1,5", 2) == [1, 5]
    with pytest.raises(AmbiguousComma):
        read_numbers("1,5 2,5", 2)


@given(st.floats(allow_nan=False))
def test_no_digit_is_lost(value):
    for text in (repr(value), f"{value:.17E}".replace("E", "D"), value.hex()):
        assert read_numbers(text) == [value]


def last_line(data, size):
    line = streams.LastLine()
    for text in streams.decoded(data[k : k + size] for k in range(0, len(data), size)):
        line.add(text)
    return line.read()


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_the_last_line_is_found_wherever_the_blocks_end(encoding, mark):
    for text in [
        "\u22127",
        "7",
        "step 1\r\n\u0a0a\u3131 é\r\n2.5 7\r\n\r\n \t\r\n\x1a",
        "10%\r99%\r7\r",
        "\n\x1b[1;32m7\x1b[0m\n\x1b[0m\n",
    ][0 if mark or encoding == "utf-8" else 1 :]:
        expected = "2.5 7" if "step" in text else text if len(text) < 3 else "7"
        for size in (1, 2, 3, 7, 1000):
            assert last_line((mark + text).encode(encoding), size) == expected


def test_a_log_in_another_encoding_does_no_harm():
    assert last_line("température\n".encode("latin-1") + b"2.5\n", 5) == "2.5"
    assert last_line(b"from a wrapper\r\n" + "2.5\r\n".encode("utf-16-le"), 5) == "2.5"


def test_a_line_past_the_limit_is_not_read_in_part(monkeypatch):
    monkeypatch.setattr(streams, "LONGEST_LINE", 10)
    for size in (1, 4, 1000):
        assert len(last_line(b"7\n" + b"1 " * 50 + b"\n\n", size)) > 10
        assert len(last_line(b"7\n" + b" " * 50 + b"3\n", size)) > 10
        assert last_line(b"1 " * 50 + b"\n7\n" + b"\n" * 50, size) == "7"


def test_a_flood_of_output_does_not_fill_the_memory(tmp_path):
    code = """
        block = b"iteration 1 residual 2.5\\n" * 40_000
        for _ in range(50):
            os.write(1, block), os.write(2, block)
        print("1.5D+03\\r\\n\\n")
    """
    command = script(tmp_path, code)
    tracemalloc.start()
    try:
        assert command([0.0]) == 1500
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("print(1); sys.exit('no licence\\x1b]0;')", r"(?s)status 1\..*  no licence\\x1b\]0;$"),
        ("print(1, file=sys.stderr)", "printed nothing on its standard output"),
        ("print(1); print('cost = 1')", "printed 'cost = 1' on its last line"),
        ("print('NaN')", "printed NaN"),
        pytest.param("os.kill(os.getpid(), 9)", "killed by SIGKILL", marks=posix_only),
    ],
)
def test_a_direct_call_that_fails_gives_nan_and_one_warning(code, cause, tmp_path):
    command = script(tmp_path, code)
    with pytest.warns(UserWarning, match=cause) as caught:
        assert math.isnan(command([0.0])) and math.isnan(command([1.0]))
    assert len(caught) == 1


def test_a_direct_call_keeps_the_length_of_a_vector(tmp_path):
    command = script(tmp_path, "print(1 / int(sys.argv[1]), 2)")
    assert command([4]).tolist() == [0.25, 2]
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        assert command([0]).shape == (2,)


def test_an_ambiguous_comma_ends_the_run_at_once(tmp_path):
    with pytest.raises(ValueError, match=r"printed '1,5', which is ambiguous.*LC_ALL=C") as caught:
        so.minimize(script(tmp_path, "print('1,5')"), [0.0])
    assert caught.value.result.nfev == 0


def test_several_numbers_for_one_value_end_the_run_at_once(tmp_path):
    with pytest.raises(RuntimeError, match="2 numbers on its last line, instead of 1") as caught:
        so.minimize(script(tmp_path, "print(1, 2)"), [0.0])
    assert caught.value.result.nfev == 1
