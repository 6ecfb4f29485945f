"""Evaluates a recorded point again, to tell the same problem from a noisy one and from another."""

import math
from collections.abc import Callable

import numpy as np

from ..._types import Array
from ..._warn import warn
from ...checkpoint._format import Rows
from ...problem.constraints import CountError
from ..evaluation import Evaluation, Question
from .identity import refusal

SAME_VALUE = 1e-9
"""The relative change of a value that reordering a sum, or another BLAS, can explain."""

# Calls before a refusal: if all agree; if they agree on a value that other points have had too,
# as quantised noise would; and if they vary.
STEADY_CALLS, QUANTISED_CALLS, NOISY_CALLS = 3, 20, 8
NEIGHBOURS = 5
NOISE_RANGES = 10  # noise explains a gap of this many times the range of the new values


def recheck(
    name: str, rows: Rows, row: int, evaluate: Callable[[Question], Evaluation], reason: str
) -> None:
    """Returns only if the run may go on."""
    recorded = rows[row]
    question = Question(
        int(recorded["trial"]), recorded["x"].astype(float), bool(recorded["called"])
    )
    table = np.column_stack([rows["constraints"], rows["fun"]])
    try:
        first = evaluate(question)
        samples = [_numbers(first, table.shape[1])]
        differs = ~_agree(samples[0], table, row, first.violation, recorded["violation"])
        if not differs.any():
            return
        is_quantised = (table == samples[0]).any(axis=0)[differs].all()
        # The best value of a noisy run is a lucky one, and those of the points around it are not.
        with np.errstate(all="ignore"):
            distances = np.abs(rows["x"] - question.x).max(axis=1, initial=0)
        nearby = table[[row, *np.argsort(distances)[:NEIGHBOURS]]][:, differs]
        calls = QUANTISED_CALLS if is_quantised else STEADY_CALLS
        while len(samples) < calls:
            samples.append(_numbers(evaluate(question), table.shape[1]))
            found = np.array(samples)[:, differs]
            if all(_varies(column) for column in found.T):
                calls = max(calls, NOISY_CALLS)
                if all(map(_is_within_noise, found.T, nearby.T)):
                    warn(
                        f"{reason} since checkpoint {name!r} was written, and the values are too "
                        f"noisy to compare. If this is another problem, choose another path."
                    )
                    return
    except CountError as error:
        raise refusal(name, str(error)) from None
    now, was = samples[0][differs][-1], table[row][differs][-1]
    raise refusal(name, f"{reason}, and its best point has another value ({now}, not {was})")


def _numbers(evaluation: Evaluation, width: int) -> Array:
    """Residuals count only as far as the journal has any, and are NaN if they were not called."""
    numbers = np.full(width, math.nan)
    if (values := evaluation.constraint_values) is not None:
        numbers[: min(len(values), width - 1)] = values[: width - 1]
    numbers[-1] = math.nan if evaluation.value is None else evaluation.value
    return numbers


def _agree(found: Array, table: Array, row: int, violation: float, recorded: float) -> Rows:
    """For each constraint value, and last for the objective, which is reported and so is strict."""
    slack = np.zeros(len(found))
    if violation == recorded == 0:  # an active constraint is often zero but for rounding
        sizes = np.nan_to_num(np.abs(table[:NEIGHBOURS, :-1]), posinf=0)
        slack[:-1] = SAME_VALUE * np.median(sizes, axis=0)
    with np.errstate(all="ignore"):
        is_close = np.isclose(found, table[row], rtol=SAME_VALUE, atol=0, equal_nan=True)
        return np.asarray(is_close | (np.abs(found - table[row]) <= slack))


def _varies(values: Array) -> bool:
    return len(np.unique(values)) > 1


def _is_within_noise(found: Array, nearby: Array) -> bool:
    if not (np.isfinite(found).all() and np.isfinite(nearby[0])):
        return True  # it fails now and then, and gives no measure of its noise
    new, old = found.tolist(), nearby[np.isfinite(nearby)].tolist()
    gap = max(min(new) - max(old), min(old) - max(new))
    return bool(gap <= NOISE_RANGES * (max(new) - min(new)))
