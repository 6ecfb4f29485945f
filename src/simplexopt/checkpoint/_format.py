"""The bytes of a journal. docs/checkpoint-format.md is the specification."""

import json
import struct
from typing import Any, BinaryIO, NamedTuple, TypeAlias
from zlib import crc32

import numpy as np

MAGIC = b"\x89simplexopt\r\n\x1a\n\x00"
VERSION = 2  # the newest; only the journal of a fit needs it
PROBLEM, SESSION, EVALUATION = 1, 2, 3  # the kinds of record

_WORD = struct.Struct("<I")
_HEAD = struct.Struct("<III")  # kind, length of the payload, checksum of those two
_NUMBERS = struct.Struct("<QIHHdd")
_NAN = struct.pack("<d", np.nan)

PREAMBLE, FIT_PREAMBLE = MAGIC + _WORD.pack(1), MAGIC + _WORD.pack(2)

Rows: TypeAlias = np.ndarray[Any, Any]
"""Evaluations, as a structured array of `row_type`."""

_PROBLEM_KEYS = {
    "lower": list,
    "upper": list,
    "start": list | None,
    "constraints": list,
    "counts": list,
    "method": str,
    "seed": int,
    "islands": int,
}
_SESSION_KEYS = {"max_evals": int, "settings": dict, "code": dict, "labels": dict}
_LATER_KEYS = {"counters": list, "edition": int}  # 0.1.0 did not write these


class CheckpointError(ValueError):
    """A file cannot serve as this run's checkpoint. It has been left as it was."""

    __module__ = "simplexopt.checkpoint"


class Contents(NamedTuple):
    problem: dict[str, Any]
    sessions: list[dict[str, Any]]
    rows: Rows
    session_of: Rows  # for each row, an index into `sessions`
    length: int  # in bytes, without a torn tail


def row_type(size: int, n_values: int) -> np.dtype[Any]:
    return np.dtype(
        [
            ("trial", "<u8"),
            ("island", "<u4"),
            ("restart", "<u2"),
            ("called", "<u2"),
            ("fun", "<f8"),
            ("violation", "<f8"),
            ("x", "<f8", (size,)),
            ("constraints", "<f8", (n_values,)),
        ]
    )


def pack_row(
    island: int, restart: int, trial: int, x: Rows, fun: float | None, violation: float, values: Any
) -> bytes:
    called = fun is not None
    row = _NUMBERS.pack(trial, island, restart, called, fun if called else np.nan, violation)
    row += x.astype("<f8", copy=False).tobytes()
    return row if values is None else row + bytes(values.astype("<f8", copy=False))


def best_row(rows: Rows) -> int:
    """As the gate ranks: with a value first, then by violation, then by value; NaN sorts last."""
    return int(np.lexsort((rows["fun"], rows["violation"], rows["called"] == 0))[0])


def frame(kind: int, payload: bytes) -> bytes:
    head = _HEAD.pack(kind, len(payload), crc32(struct.pack("<II", kind, len(payload))))
    return head + payload + _WORD.pack(crc32(payload))


def first_records(problem: dict[str, Any]) -> bytes:
    """The start of a journal, in the oldest version that can hold it."""
    return (FIT_PREAMBLE if problem.get("residuals") else PREAMBLE) + frame_json(PROBLEM, problem)


def frame_json(kind: int, fields: dict[str, Any]) -> bytes:
    return frame(kind, json.dumps(fields, allow_nan=False).encode())


def load(file: BinaryIO, name: str) -> Contents | None:
    """None if the file was cut before its first evaluation was whole."""
    start = file.read(len(PREAMBLE))
    if start not in (PREAMBLE, FIT_PREAMBLE):
        if PREAMBLE.startswith(start) or FIT_PREAMBLE.startswith(start):
            return None
        if len(start) < len(PREAMBLE) or not start.startswith(MAGIC):
            raise CheckpointError(f"{name!r} is not a simplexopt checkpoint; choose another path")
        raise CheckpointError(
            f"checkpoint {name!r} has format version {_WORD.unpack(start[-4:])[0]}, and this "
            f"release reads versions up to {VERSION}; use the newer simplexopt that wrote it"
        )
    return _parse(file.read(), name)


def _parse(data: bytes, name: str) -> Contents | None:
    problem: dict[str, Any] | None = None
    sessions: list[dict[str, Any]] = []
    firsts: list[int] = []  # the number of rows before each session
    table = bytearray()
    layout = row_type(0, 0)
    position = 0
    try:
        while (record := _record_at(data, position)) is not None:
            kind, payload, end = record
            if kind == EVALUATION and sessions and problem and problem.get("residuals"):
                layout, table = _with_residuals(problem, layout, table, payload)
            elif kind == EVALUATION and sessions and len(payload) == layout.itemsize:
                table += payload
            elif kind == SESSION and problem is not None:
                sessions.append(_fields(payload, _SESSION_KEYS))
                firsts.append(len(table) // layout.itemsize)
            elif kind == PROBLEM and problem is None:
                problem = _fields(payload, _PROBLEM_KEYS)
                layout = row_type(len(problem["lower"]), count_constraint_values(problem))
            else:
                raise ValueError("a record is out of place")
            position = end
    except (ValueError, TypeError) as fault:
        offset = len(PREAMBLE) + position
        raise CheckpointError(
            f"checkpoint {name!r} is damaged at byte {offset} ({fault}); restore it from a copy, "
            f"or cut it to {offset} bytes to keep the evaluations before the damage"
        ) from None
    if problem is None or not table:
        return None
    rows = np.frombuffer(table, layout)
    session_of = np.searchsorted(firsts, np.arange(len(rows)), side="right") - 1
    return Contents(problem, sessions, rows, session_of, len(PREAMBLE) + position)


def count_constraint_values(problem: dict[str, Any]) -> int:
    """In a row of a fit, the residuals follow them."""
    return int(sum(problem["counts"][:-1] if problem.get("residuals") else problem["counts"]))


def _with_residuals(
    problem: dict[str, Any], layout: np.dtype[Any], table: bytearray, payload: bytes
) -> tuple[np.dtype[Any], bytearray]:
    """Add a row of a fit. One where only the constraints were called is filled up with NaN."""
    size, known = len(problem["lower"]), count_constraint_values(problem)
    shortest = row_type(size, known).itemsize
    count, rest = divmod(len(payload) - shortest, len(_NAN))
    if rest or count < 0 or bool(count) != bool(_NUMBERS.unpack_from(payload)[3]):
        raise ValueError("a record has the wrong length")
    if count and layout.itemsize == shortest:  # the first with residuals
        problem["counts"][-1] = problem["counts"][-1] or count
        rows = (table[k : k + shortest] for k in range(0, len(table), shortest))
        table = bytearray().join(row + _NAN * count for row in rows)
        layout = row_type(size, known + count)
    if count and count != problem["counts"][-1]:
        raise ValueError("a record has another number of residuals")
    table += payload + _NAN * ((layout.itemsize - len(payload)) // len(_NAN))
    return layout, table


def _record_at(data: bytes, position: int) -> tuple[int, bytes, int] | None:
    """Kind, payload and end of a record; None at the end of the file or at a torn tail."""
    end = start = position + _HEAD.size
    if end <= len(data):
        kind, length, checksum = _HEAD.unpack_from(data, position)
        if checksum == crc32(data[position : start - _WORD.size]):
            end = start + length + _WORD.size
            payload = data[start : start + length]
            if data[start + length : end] == _WORD.pack(crc32(payload)):
                return kind, payload, end
    # After a power cut, a file system may show zeros for what it had not yet written.
    if end > len(data.rstrip(b"\0")):
        return None
    raise ValueError("a checksum is wrong")


def _fields(payload: bytes, expected: dict[str, Any]) -> dict[str, Any]:
    fields = json.loads(payload)
    for key, kind in expected.items():
        if key not in fields or not isinstance(fields[key], kind):
            raise ValueError(f"the field {key!r} is missing or wrong")
    for key, kind in _LATER_KEYS.items():
        if key in fields and not isinstance(fields[key], kind):
            raise ValueError(f"the field {key!r} is wrong")
    return dict(fields)
