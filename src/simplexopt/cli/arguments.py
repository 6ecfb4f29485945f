"""Parses the command line. `options.module` names the module whose `run(options)` does the work."""

import argparse
import ast
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._names import unknown_name
from ..problem.checks import brief
from .output import print_message

COMMANDS = ("solve", "list", "reproduce", "compare")
LIST_FLAGS = ("--x0", "--bounds", "--integrality")
# The start of a number or a range, such as -1e-3 or :5; and the end of a name like 2d.py:cost.
NUMERIC = re.compile(r"[-+\u2212(\[,:]*(\.?\d|inf|nan|none|[:,]$)", re.IGNORECASE)
NAMES_A_FUNCTION = re.compile(r":(?!inf$|infinity$|nan$|none$)[^\W\d][\w.]*$", re.IGNORECASE)
COMPARED_EVALS = 5_000
FOR_A_PROGRAM = 'to run a program, write --command "./simulate {x}"'


class Parser(argparse.ArgumentParser):
    """An ArgumentParser that raises ValueError instead of exiting, and takes no abbreviations."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working as soon as a new flag shared it.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    if argv and not argv[0].startswith("-") and argv[0] not in COMMANDS:
        raise unknown_name("command", argv[0], COMMANDS)
    argv, program = _split_off_program(list(argv or ["--help"]))
    options, unknown = _parser().parse_known_args(_attach_values(argv))
    if unknown:
        advice = "see simplexopt --help"
        if getattr(options, "command", None):
            advice = "if they are the program's, put the whole command in quotes"
        elif options.module == "solve" and any(map(looks_like_program, argv[1:2] + unknown)):
            advice = FOR_A_PROGRAM
        raise ValueError(f"unrecognized arguments: {' '.join(unknown)} ({advice})")
    if program:
        options.command = program
        _warn_of_late_flags(options, argv)
    return options


def looks_like_program(word: str) -> bool:
    """Whether a word has a placeholder, or is a path that names no Python file or function."""
    is_python = ".py" in word or NAMES_A_FUNCTION.search(word)
    return "{x" in word or not (is_python or Path(word).name == word)


def _warn_of_late_flags(options: argparse.Namespace, before: list[str]) -> None:
    """Warn of flags of ours after `--command --`, unless they were also given before it."""
    ours = {"--" + name.replace("_", "-") for name in vars(options)} | {"--set"}
    ours -= {"--module", "--problem", "--settings"}  # these options have no such flag
    ours -= {word.partition("=")[0] for word in before}
    if late := [flag for word in options.command if (flag := word.partition("=")[0]) in ours]:
        print_message(
            f"warning: the program gets {', '.join(late)}, like every word after --command --. "
            f"Flags for simplexopt must come before --command"
        )


def _split_off_program(argv: list[str]) -> tuple[list[str], list[str]]:
    """Take off the words after `--command --`, which belong to the program whatever they are."""
    for k in range(len(argv) - 2):
        if argv[k : k + 2] == ["--command", "--"]:
            return [*argv[:k], "--command", "PROGRAM"], argv[k + 2 :]
    return argv, []


def _attach_values(argv: Sequence[str]) -> list[str]:
    """Attach numbers to their flags, since argparse takes most negative numbers for flags.

    For example, `--x0 -1e-3 2` becomes the one word `--x0=-1e-3 2`.
    """
    words: list[str] = []
    for word in argv:
        flag, equals, _ = (words[-1] if words else "").partition("=")
        numeric = NUMERIC.match(word) and not NAMES_A_FUNCTION.search(word)
        if numeric and flag in LIST_FLAGS:
            words[-1] += (" " if equals else "=") + word
        elif numeric and word.startswith("-") and flag.startswith("--") and not equals:
            words[-1] += "=" + word
        else:
            words.append(word)
    return words


def _parser() -> Parser:
    parser = Parser(prog="simplexopt", description="Minimise without derivatives.")
    parser.add_argument("--version", action="version", version=f"simplexopt {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str) -> Parser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(module=module)
        added.add_argument("--json", action="store_true", help="print strict JSON")
        return added

    solve = command("solve", "solve", "minimise a built-in problem, a function or a program")
    _add_problem(solve)
    add = solve.add_argument
    add(
        "--command",
        nargs="+",
        metavar="LINE",
        help="in place of PROBLEM, a program that prints the value, such as './simulate {x}'",
    )
    add("--timeout", type=_real, metavar="SECONDS", help="the longest that the program may take")
    add("--method", help="default: local with a start, and global without")
    add("--seed", type=_whole, help="the same seed gives the same points")
    add("--max-evals", type=_whole, metavar="N", help="stop after this many trial points")
    add("--max-time", type=_real, metavar="SECONDS", help="stop after this long")
    add("--target", type=_real, metavar="VALUE", help="stop at a feasible value this low")
    add("--backend", help="native (default), or reference for pure Python")
    add("--workers", type=_whole, metavar="N", help="-1 for all cores (default: 1)")
    add("--batch", type=_whole, metavar="K", help="evaluate up to K points in each round")
    add("--noisy", action="store_const", const=True, help="spend the budget on averaging noise")
    add("--checkpoint", type=_file, metavar="FILE", help="record evaluations, and resume from them")
    add("--progress", action="store_const", const=True, help="show the best value and time left")

    listing = command("list", "listing", "list the methods, the built-in problems and the papers")
    listing.add_argument("kind", nargs="?", metavar="KIND", help="methods, problems or papers")

    add = command("reproduce", "reproduce", "run a paper's experiment").add_argument
    add("paper", nargs="?", default="pedroso", metavar="PAPER", help="or all (default: pedroso)")
    add("--quick", action="store_true", help="a short version, with fewer runs")
    add("--runs", type=_whole, metavar="N", help="runs for each cell (default: the paper's)")
    add("--seed", type=_whole, default=0, help="the first run's seed (default: 0)")
    add("--workers", type=_whole, default=-1, metavar="N", help="default: -1, all cores")
    add("--output", metavar="FOLDER", help="write the tables as CSV and JSON, and the figures")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")

    compare = command("compare", "compare", "run the compiled core against its pure-Python twin")
    _add_problem(compare, default="rosenbrock")
    add = compare.add_argument
    add("--method", help="default: every method that fits the problem")
    add("--seed", type=_whole, default=0, help="default: 0")
    add("--max-evals", type=_whole, default=COMPARED_EVALS, metavar="N", help="default: 5000")
    return parser


def _add_problem(parser: Parser, default: str | None = None) -> None:
    add = parser.add_argument
    about = "a built-in name, file.py:function or module:function"
    about += "" if default is None else f" ({default})"
    add("problem", nargs="?", default=default, metavar="PROBLEM", help=about)
    add("--n", type=_whole, help="the number of variables")
    add("--x0", type=_point, metavar="X,...", help="the start, such as -1.2,1")
    add(
        "--bounds",
        type=_box,
        metavar="LOW:HIGH,...",
        help="a range for each variable, or one for all; an empty side is open",
    )
    add(
        "--integrality",
        type=_booleans,
        metavar="1,0,...",
        help="1 for each variable that takes whole numbers only, or a single 1 for all",
    )
    add("--vectorized", action="store_true", help="the functions take a row for each point")
    add("--constraints", metavar="FILE:NAME", help="a Constraint in a file, or a list of them")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        dest="settings",
        metavar="NAME=VALUE",
        help="a setting of the method, from 'list methods'; may be repeated",
    )


def _real(text: str) -> float:
    try:
        return float(text.replace("\u2212", "-"))  # the minus sign of a typeset page
    except ValueError:
        raise argparse.ArgumentTypeError(f"{brief(text)} is not a number") from None


def _whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        if not _real(text).is_integer():
            raise argparse.ArgumentTypeError(f"{brief(text)} is not a whole number") from None
        return int(_real(text))  # such as 1e6


def _items(text: str) -> list[str]:
    """The parts of a list, which may be written as Python or NumPy prints one."""
    text = text.strip().strip("[]()").strip()
    if re.search(r"\d,\d", text) and re.search(r"\d\s+[-+.\d]", text):
        # "1,5 2,5" is more likely two numbers with decimal commas than four.
        raise argparse.ArgumentTypeError(
            f"{brief(text)} mixes commas and spaces; use one of them, and a point for decimals"
        )
    return re.split(r"\s*,\s*|\s+", text)


def _point(text: str) -> list[float]:
    return [_real(item) for item in _items(text)]


def _box(text: str) -> list[tuple[float, float]]:
    pairs = []
    for item in _items(text):
        if item.count(":") != 1:
            raise argparse.ArgumentTypeError(
                f"write each range as LOW:HIGH, such as -5:5,0:1, got {brief(text)}"
            )
        low, high = ("" if side.lower() == "none" else side for side in item.split(":"))
        pairs.append((_real(low) if low else -math.inf, _real(high) if high else math.inf))
    return pairs


def _booleans(text: str) -> list[bool]:
    meanings = {"1": True, "true": True, "0": False, "false": False}
    try:
        return [meanings[item.lower()] for item in _items(text)]
    except KeyError:
        raise argparse.ArgumentTypeError(
            f"write 1 or 0 for each variable, such as 1,0,1, got {brief(text)}"
        ) from None


def _file(text: str) -> Path:
    """Return an absolute path, because the user's code may change the working directory."""
    if not text:
        raise argparse.ArgumentTypeError("write a file's name")
    return Path(text).absolute()


def _setting(text: str) -> tuple[str, object]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, got {brief(text)}")
    name = name.replace("-", "_")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError, RecursionError):
        return name, {"true": True, "false": False, "inf": math.inf}.get(value, value)
