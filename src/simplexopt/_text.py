"""Output that stays what it is: strict JSON, and text that nothing will interpret."""

import json
import math
import re
from enum import Enum

import numpy as np

FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: str) -> str:
    """One line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def fold(text: str, width: int, after: str = " ") -> list[str]:
    """Lines that break only after `after`. A piece that is wider than `width` stays whole."""
    lines = [""]
    for piece in re.split(f"(?<={re.escape(after)})", text):
        if lines[-1] and piece.strip() and len((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet will not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def strict_json(data: object) -> str:
    """JSON has no NaN and no infinity, so they become null."""
    return json.dumps(_plain(data), indent=2, allow_nan=False)


def _plain(item: object) -> object:
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, Enum):
        return item.name
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item
