"""Reads the numbers on one line, as programs in C, Fortran, Python, R and others print them."""

import math
import re

from ..problem.checks import brief

DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[edq][-+]?[0-9]+)?")
LONG_EXPONENT = re.compile(r"([-+]?[0-9]*\.[0-9]+)([-+][0-9]{3})")  # Fortran's 1.5-103
HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-f]+(?:\.[0-9a-f]*)?p[-+]?[0-9]{1,4}")  # C's %a
INFINITE = re.compile(r"[-+]?(?:inf|infinity|\u221e|1\.#inf0*)")
NOT_A_NUMBER = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|na|1\.#(?:ind|[qs]nan)0*)")
EXPONENT_LETTERS = str.maketrans("dq", "ee")

WRAPPED = re.compile(r'"([^"]*)"|np\.(?:float|int)[0-9]+\(([^()]*)\)')  # a CSV cell; NumPy's repr
R_INDEX = re.compile(r"^\[1\][ \t]+")  # R prints 1.5 as "[1] 1.5"
BRACKETS = ("[]", "()", "{}")
BLANKS = " \t"
# Commas that may lie inside one number: a decimal comma, or commas between groups of three digits.
COMMA_IN_NUMBER = re.compile(
    r"[-+]?(?:[0-9]*,[0-9]+"
    r"|[1-9][0-9]{0,2}(?:(?:\.[0-9]{3})+,[0-9]+|(?:,[0-9]{3})+(?:\.[0-9]*)?))"
    r"(?:[edq][-+]?[0-9]+)?"
)


class AmbiguousComma(ValueError):
    """A comma may either separate two numbers, or lie inside one."""


def read_numbers(line: str, count: int | None = None) -> list[float] | None:
    """Return the numbers on a line, or None if it holds anything else.

    Spaces, tabs, commas or semicolons separate them. A line such as "1,5" raises AmbiguousComma,
    unless splitting it at the commas gives the `count` of numbers that is expected.
    """
    text = _without_brackets(R_INDEX.sub("", line.strip().lower().replace("\u2212", "-")))
    if any("," in cell for cell in text.split('"')[1::2]):  # it separates no cells there
        _refuse_commas_in_numbers(text.split('"')[1::2])
        return None
    found: list[float | None] = []
    # A comma may end the line. Anywhere else, an empty field is a missing number.
    for field in WRAPPED.sub(r"\1\2", text).replace(";", ",").removesuffix(",").split(","):
        found += map(_number, re.split(f"[{BLANKS}]+", field.strip(BLANKS)))
    numbers = [number for number in found if number is not None]
    if "," in text and not len(found) == len(numbers) == count:
        words = re.findall(f"[^{BLANKS};]+", text)
        _refuse_commas_in_numbers([word.removesuffix(",") for word in words])
    return numbers if len(numbers) == len(found) else None


def _without_brackets(text: str) -> str:
    """Remove the pairs of brackets around a list."""
    while text[:1] + text[-1:] in BRACKETS:
        text = text[1:-1].strip(BLANKS)
    return text


def _refuse_commas_in_numbers(words: list[str]) -> None:
    """Raise AmbiguousComma if the words make sense as numbers with commas inside them."""
    doubtful = [word for word in words if _number(word) is None]
    if doubtful and all(map(COMMA_IN_NUMBER.fullmatch, doubtful)):
        raise AmbiguousComma(
            f"printed {brief(doubtful[0])}, which is ambiguous: its comma may be a decimal comma, "
            f"or separate thousands, or separate two numbers. Make it print a decimal point, for "
            f"example by setting LC_ALL=C, and a space between numbers"
        )


def _number(word: str) -> float | None:
    """Return the value of one word in lower case, or None if it is no number."""
    if DECIMAL.fullmatch(word):
        return float(word.translate(EXPONENT_LETTERS))
    if found := LONG_EXPONENT.fullmatch(word):
        return float(f"{found[1]}e{found[2]}")
    if INFINITE.fullmatch(word):
        return -math.inf if word.startswith("-") else math.inf
    if NOT_A_NUMBER.fullmatch(word):
        return math.nan
    try:
        return float.fromhex(word) if HEXADECIMAL.fullmatch(word) else None
    except OverflowError:
        return None
