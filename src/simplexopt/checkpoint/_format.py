"""Writes and parses the bytes of a journal. docs/checkpoint-format.md is the specification.

A journal is a preamble and a series of records, each with checksums. One record describes the
problem. Each call then adds a session record, and a record for each evaluation. A crash may cut the
last record short. Such a torn tail is ignored, but damage anywhere else is an error.
"""

import json
import math
import struct
from array import array
from functools import partial
from typing import Any, BinaryIO, NamedTuple, TypeAlias
from zlib import crc32

import numpy as np

MAGIC = b"\x89simplexopt\r\n\x1a\n\x00"
VERSION = 2  # the newest; only the journal of a fit needs it
PROBLEM, SESSION, EVALUATION = 1, 2, 3  # the kinds of record

_WORD = struct.Struct("<I")
_HEAD = struct.Struct("<III")  # kind, length of the payload, checksum of those two
_NUMBERS = struct.Struct("<QIHHdd")  # the scalar fields of `row_type`
_DOUBLE = np.dtype("<f8")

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


class StoredResiduals(NamedTuple):
    """The residuals of a fit's evaluations. They are read from the open file when needed."""

    file: BinaryIO
    size: int  # the number of residuals in a row
    offsets: Rows  # for each row, the position of its residuals in the file, or 0 for none

    def select(self, chosen: Any) -> "StoredResiduals":
        return self._replace(offsets=self.offsets[chosen])

    def read(self, row: int, before: Rows) -> Rows:
        """Return the values `before`, followed by the residuals of a row, or NaN if it has none."""
        values = np.full(len(before) + self.size, np.nan, _DOUBLE)
        values[: len(before)] = before
        if not self.offsets.item(row):
            return values.astype(float, copy=False)
        self.file.seek(self.offsets.item(row))
        wanted = values[len(before) :]
        if self.file.readinto(wanted) != wanted.nbytes:  # type: ignore[attr-defined]
            raise CheckpointError("the checkpoint was cut short while it was being read")
        return values.astype(float, copy=False)


class Contents(NamedTuple):
    """What a journal holds."""

    problem: dict[str, Any]
    sessions: list[dict[str, Any]]
    rows: Rows
    session_of: Rows  # for each row, an index into `sessions`
    ends: Rows  # for each row, the position in the file at which its record ends
    length: int  # in bytes, without a torn tail
    residuals: StoredResiduals | None  # of a fit; they are not in `rows`


def row_type(size: int, n_values: int) -> np.dtype[Any]:
    """Return the dtype of an evaluation with `size` variables and `n_values` constraint values."""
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
    """Return the best row: one with a value first, then by violation and value, with NaN last."""
    return int(np.lexsort((rows["fun"], rows["violation"], rows["called"] == 0))[0])


def failed_rows(rows: Rows) -> Rows:
    """Return a mask of the rows at which the objective or a constraint gave NaN."""
    failed: Rows = np.isnan(rows["violation"]) | (np.isnan(rows["fun"]) & (rows["called"] != 0))
    return failed


def frame(kind: int, payload: bytes) -> bytes:
    """Return a whole record: its head, the payload, and the payload's checksum."""
    head = _HEAD.pack(kind, len(payload), crc32(struct.pack("<II", kind, len(payload))))
    return head + payload + _WORD.pack(crc32(payload))


def first_records(problem: dict[str, Any]) -> bytes:
    """The start of a journal, in the oldest version that can hold it."""
    return (FIT_PREAMBLE if problem.get("residuals") else PREAMBLE) + frame_json(PROBLEM, problem)


def frame_json(kind: int, fields: dict[str, Any]) -> bytes:
    return frame(kind, json.dumps(fields, allow_nan=False).encode())


def load(file: BinaryIO, name: str) -> Contents | None:
    """Read a journal from a buffered file. None if it was cut before its first whole evaluation."""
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
    return _parse(file, name)


def _parse(file: BinaryIO, name: str) -> Contents | None:
    """Read one record at a time, so that a fit's residuals are never all in memory."""
    problem: dict[str, Any] | None = None
    sessions: list[dict[str, Any]] = []
    firsts: list[int] = []  # the number of rows before each session
    table, residuals_at, ends = bytearray(), array("q"), array("q")
    layout = row_type(0, 0)
    position = len(PREAMBLE)
    try:
        while (record := _next_record(file)) is not None:
            kind, payload = record
            end = position + _HEAD.size + len(payload) + _WORD.size
            if kind == EVALUATION and problem is not None and sessions:
                if problem.get("residuals"):
                    _check_residuals(problem, payload, layout.itemsize)
                    has_some = len(payload) > layout.itemsize
                    residuals_at.append(position + _HEAD.size + layout.itemsize if has_some else 0)
                elif len(payload) != layout.itemsize:
                    raise ValueError("a record is out of place")
                table += payload[: layout.itemsize]
                ends.append(end)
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
        raise CheckpointError(
            f"checkpoint {name!r} is damaged at byte {position} ({fault}); restore it from a copy, "
            f"or cut it to {position} bytes to keep the evaluations before the damage"
        ) from None
    if problem is None or not table:
        return None
    rows = np.frombuffer(table, layout)
    session_of = np.searchsorted(firsts, np.arange(len(rows)), side="right") - 1
    residuals = None
    if problem.get("residuals"):
        residuals = StoredResiduals(file, problem["counts"][-1] or 0, np.array(residuals_at))
    return Contents(problem, sessions, rows, session_of, np.asarray(ends), position, residuals)


def without_last_failures(contents: Contents) -> Contents | None:
    """Return the journal as it was before the failures at its end, or None if nothing came before.

    A row at which only the constraints were called does not show that the objective works, so it
    does not break the streak.
    """
    rows = contents.rows
    failed = failed_rows(rows)
    after = np.flatnonzero(~failed & (rows["called"] != 0)).max(initial=-1) + 1
    if not failed[after:].any():
        return contents
    count = int(after + failed[after:].argmax())
    if not count:
        return None
    problem, residuals = contents.problem, contents.residuals
    if residuals is not None:
        residuals = residuals.select(slice(count))
        if not rows["called"][:count].any():  # then only failures have shown their number
            problem = problem | {"counts": [*problem["counts"][:-1], None]}
            residuals = residuals._replace(size=0)
    session_of, ends = contents.session_of[:count], contents.ends[:count]
    sessions = contents.sessions[: session_of[-1] + 1]
    return Contents(problem, sessions, rows[:count], session_of, ends, int(ends[-1]), residuals)


def count_constraint_values(problem: dict[str, Any]) -> int:
    """The number of constraint values in a row. In a fit, the last count is of the residuals."""
    return int(sum(problem["counts"][:-1] if problem.get("residuals") else problem["counts"]))


def _check_residuals(problem: dict[str, Any], payload: bytes, start: int) -> None:
    """Check the number of residuals that follow byte `start`, and note it if it was unknown."""
    count, rest = divmod(len(payload) - start, _DOUBLE.itemsize)
    called, fun = _NUMBERS.unpack_from(payload)[3:5] if count >= 0 else (0, 0.0)
    may_lack = not called or math.isnan(fun)  # a failure may come before the count is known
    if rest or count < 0 or not (called if count else may_lack):
        raise ValueError("a record has the wrong length")
    if count and count != (problem["counts"][-1] or count):
        raise ValueError("a record has another number of residuals")
    problem["counts"][-1] = problem["counts"][-1] or count or None


def _next_record(file: BinaryIO) -> tuple[int, bytes] | None:
    """Read a record's kind and payload. Return None at the end of the file or at a torn tail."""
    last = head = file.read(_HEAD.size)
    if len(head) < _HEAD.size:
        return None
    kind, length, checksum = _HEAD.unpack(head)
    if checksum == crc32(head[: -_WORD.size]):
        payload = file.read(length)
        if len(payload) < length or len(last := file.read(_WORD.size)) < _WORD.size:
            return None
        if last == _WORD.pack(crc32(payload)):
            return kind, payload
    # After a power cut, a file system may show zeros for what it had not yet written.
    rest = iter(partial(file.read, 2**20), b"")
    if last[-1] == 0 and not any(piece.strip(b"\0") for piece in rest):
        return None
    raise ValueError("a checksum is wrong")


def _fields(payload: bytes, expected: dict[str, Any]) -> dict[str, Any]:
    """Parse a JSON record, and raise ValueError unless its fields have the expected types."""
    fields = json.loads(payload)
    for key, kind in expected.items():
        if key not in fields or not isinstance(fields[key], kind):
            raise ValueError(f"the field {key!r} is missing or wrong")
    for key, kind in _LATER_KEYS.items():
        if key in fields and not isinstance(fields[key], kind):
            raise ValueError(f"the field {key!r} is wrong")
    return dict(fields)
