"""Checks a command's `argv`, and replaces its placeholders by a point and a folder."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._types import Array
from ..problem.checks import brief

# Anything that starts like x[...] matches, so that a slice or a format is refused and not ignored.
_NAME = r"x|dir|x\[[^{}]*|x[:!][^{}]*"
# Near misses such as {x1}, {X[1]} and {x(1)} are refused too, but not a shell's ${X} or ${DIR}.
_NEAR_MISS = r"(?<!\$\{) *(?i:x(?:_?[0-9]+| *[\[(] *-?[0-9]+ *[\])])?|dir) *"
_INSIDE = f"{_NAME}|{_NEAR_MISS}"
PLACEHOLDER = rf"\{{(?P<escaped>\{{(?:{_INSIDE})\}})\}}|\{{(?P<name>{_INSIDE})\}}"
ONE_VARIABLE = r"x\[(-?[0-9]{1,9})\]"

LONGEST_DECIMAL = 32
"""A number that would take more characters than this gets an exponent; see `as_text`."""


def read_argv(argv: Any) -> tuple[str, ...]:
    """Return `argv` as strings, or raise an error that names the item at fault."""
    if isinstance(argv, str | bytes | os.PathLike | Mapping | set) or not np.iterable(argv):
        raise TypeError(
            f"argv must be a list of the program and its arguments, such as ['./simulate', "
            f"'{{x}}'], since no shell splits it; got {brief(argv)}"
        )
    words = tuple(_word(f"argv[{k}]", item) for k, item in enumerate(argv))
    if not words or not words[0]:
        raise ValueError("argv must start with a program")
    for name in _names(words):
        if name not in ("x", "dir") and not re.fullmatch(ONE_VARIABLE, name):
            raise ValueError(
                f"argv has {brief(f'{{{name}}}')}, but the placeholders are {{x}}, {{x[0]}}, "
                f"{{x[1]}} and so on, and {{dir}}. To pass that text itself, double its braces"
            )
    return words


def _word(name: str, item: object) -> str:
    if isinstance(item, Real) and not isinstance(item, bool):
        return str(item)
    if not isinstance(item, str | bytes | os.PathLike):
        raise TypeError(f"{name} must be a string, a path or a number, got {brief(item)}")
    word = str(os.fsdecode(item))
    if "\0" in word:
        raise ValueError(f"{name} holds a null character, which no program can be given")
    return word


def _names(argv: Sequence[str]) -> Iterator[str]:
    """Yield the text inside the braces of each placeholder."""
    for word in argv:
        yield from (found["name"] for found in re.finditer(PLACEHOLDER, word) if found["name"])


def uses_folder(argv: Sequence[str]) -> bool:
    return "dir" in _names(argv)


def variables_in(argv: Sequence[str], size: int) -> set[int]:
    """The indices of the variables that the program gets, for a point of this size."""
    names = set(_names(argv)) - {"dir"}
    return set(range(size)) if "x" in names else {int(name[2:-1]) % size for name in names}


def check_size(argv: Sequence[str], size: int) -> None:
    """Raise ValueError if a placeholder names a variable that a point of this size lacks."""
    for name in _names(argv):
        if (found := re.fullmatch(ONE_VARIABLE, name)) and not -size <= int(found[1]) < size:
            raise ValueError(f"argv has {{{name}}}, but the last variable is x[{size - 1}]")


def fill(argv: Sequence[str], x: Array, folder: str) -> list[str]:
    """Return the command line for a point.

    `{x}` alone becomes an argument for each variable. Within a longer argument, the variables are
    joined by spaces.
    """
    check_size(argv, len(x))
    numbers = [as_text(value) for value in x.tolist()]
    whole = {"x": " ".join(numbers), "dir": folder}

    def replacement(found: re.Match[str]) -> str:
        name = found["name"]
        if name is None:
            return found["escaped"]
        return whole[name] if name in whole else numbers[int(name[2:-1])]

    words = []
    for word in argv:
        words += numbers if word == "{x}" else [re.sub(PLACEHOLDER, replacement, word)]
    return words


def as_text(value: float) -> str:
    """The shortest digits that give the same float back, with no point if the number is whole.

    An exponent is avoided, since Python's argparse takes -1e-05 for an option. A very long number
    gets one, since a program may cut its arguments to a fixed length. A tiny negative number does
    not: searches often reach those, and cutting one changes it by next to nothing.
    """
    text = np.format_float_positional(value + 0.0, trim="-")  # adding zero turns -0.0 into 0.0
    return text if len(text) <= LONGEST_DECIMAL or -1 < value < 0 else repr(value)
