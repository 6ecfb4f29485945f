"""Notices that the user's functions are not those that wrote a journal."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Array
from ...checkpoint._format import Contents, Rows
from ...checkpoint._signature import Signature
from ...checkpoint._warn import warn
from ...problem.constraints import CountError
from ..evaluation import Evaluation, Question
from .identity import refusal

SAME_VALUE = 1e-9
"""The relative change of a value that reordering a sum, or another BLAS, can explain."""

MAX_NAMED = 3


def check_functions(
    name: str, contents: Contents, signature: Signature, evaluate: Callable[[Question], Evaluation]
) -> None:
    """Only a call can tell an edit that matters, so make one if the code has changed."""
    last = contents.sessions[-1]
    if changed := _changed(last["code"], signature.code):
        row = _telling_row(contents.rows)
        question = Question(int(row["trial"]), row["x"].astype(float), bool(row["called"]))
        try:
            found = _numbers(evaluate(question))
        except CountError as error:
            raise refusal(name, str(error)) from None
        if _agree(found, np.append(row["constraints"], row["fun"])):
            return
        if _agree(found, _numbers(evaluate(question))):
            raise refusal(name, f"{changed} changed, and a recorded point has another value")
        warn(
            f"{changed} changed since checkpoint {name!r} was written, and the values are too "
            f"noisy to compare. If this is another problem, choose another path."
        )
    elif changed := _changed(last["labels"], signature.labels):
        warn(
            f"{changed} changed since checkpoint {name!r} was written. "
            f"If that changes the values, choose another path."
        )


def _changed(recorded: dict[str, str], own: dict[str, str]) -> str:
    return ", ".join([name for name in recorded if own.get(name) != recorded[name]][:MAX_NAMED])


def _telling_row(rows: Rows) -> Any:
    """A point just past the first simplex: at a start or a minimum, many functions agree."""
    usable = np.flatnonzero(np.isfinite(rows["fun"]))[: rows["x"].shape[1] + 2]
    return rows[usable[-1] if len(usable) else 0]


def _numbers(evaluation: Evaluation) -> Array:
    values, value = evaluation.constraint_values, evaluation.value
    return np.append([] if values is None else values, math.nan if value is None else value)


def _agree(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=SAME_VALUE, atol=0, equal_nan=True)
