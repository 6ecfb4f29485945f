"""Evaluates a journal's best point again, after the user's functions may have changed.

If the values are the same, the run goes on. If they differ, more calls tell a noisy function, which
goes on with a warning, from another problem, which is refused.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._types import Array, Indices
from ..._warn import warn
from ...checkpoint._format import CheckpointError, Contents, Rows
from ...problem.constraints import CountError
from ..evaluation import Evaluation, Question
from .identity import mismatch_error

SAME_VALUE = 1e-9
"""The relative change of a value that reordering a sum, or another BLAS, can explain."""

# The number of calls that are made before a journal is refused.
STEADY_CALLS = 3  # if they all return the same new value
QUANTISED_CALLS = 20  # if other points have had that value too, as they would under shot noise
NOISY_CALLS = 8  # if the values vary
NEIGHBOURS = 5  # recorded rows that show the usual size of a value, or its size nearby
MOST_COMPARED = 1000  # of the outputs that differ, at most this many are tested for noise
NOISE_RANGES = 10  # noise explains a gap of this many times the range of the new values


def recheck(
    name: str, contents: Contents, row: int, evaluate: Callable[[Question], Evaluation], reason: str
) -> None:
    """Evaluate a row's point again, and raise CheckpointError unless the run may go on.

    The outputs that are compared are the constraint values, any residuals, and last the objective.
    """
    rows, recorded = contents.rows, _outputs(contents, row)
    question = Question(
        int(rows["trial"][row]), rows["x"][row].astype(float), bool(rows["called"][row])
    )
    try:
        first = evaluate(question)
        found = _numbers(first, len(recorded))
        differs = _differing(
            contents, found, recorded, first.violation == rows["violation"][row] == 0
        )
        if not differs.size:
            return
        differs = differs[-MOST_COMPARED:]
        samples = [found[differs]]
        # The best value of a noisy run is a lucky one, and those of the points around it are not.
        with np.errstate(all="ignore"):
            distances = np.abs(rows["x"] - question.x).max(axis=1, initial=0)
        around = [row, *np.argsort(distances)[:NEIGHBOURS].tolist()]
        nearby = np.array([_outputs(contents, k)[differs] for k in around])
        calls = QUANTISED_CALLS if _is_quantised(rows, found, differs) else STEADY_CALLS
        while len(samples) < calls:
            samples.append(_numbers(evaluate(question), len(recorded))[differs])
            columns = np.array(samples).T
            if all(map(_varies, columns)):
                calls = max(calls, NOISY_CALLS)
                if all(map(_is_within_noise, columns, nearby.T)):
                    warn(
                        f"{reason} since checkpoint {name!r} was written, and the values are too "
                        f"noisy to compare. If this is another problem, choose another path."
                    )
                    return
    except CountError as error:
        raise mismatch_error(name, str(error)) from None
    now, was = samples[0][-1], recorded[differs[-1]]
    if math.isnan(now):
        raise CheckpointError(
            f"the best point of checkpoint {name!r} now gives NaN, and not {was}. If the function "
            f"has stopped working, repair it and call again. If this is another problem, choose "
            f"another path"
        )
    raise mismatch_error(name, f"{reason}, and its best point has another value ({now}, not {was})")


def _outputs(contents: Contents, row: int) -> Array:
    """Return the outputs of a recorded row. Its residuals are NaN if they were not called."""
    recorded, stored = contents.rows[row], contents.residuals
    values = recorded["constraints"]
    if stored is not None:
        values = stored.read(row, values)
    return np.append(values, recorded["fun"])


def _numbers(evaluation: Evaluation, width: int) -> Array:
    """Return a new evaluation's outputs, cut or padded with NaN to the journal's `width`."""
    numbers = np.full(width, math.nan)
    if (values := evaluation.constraint_values) is not None:
        numbers[: min(len(values), width - 1)] = values[: width - 1]
    numbers[-1] = math.nan if evaluation.value is None else evaluation.value
    return numbers


def _differing(contents: Contents, found: Array, recorded: Array, is_feasible: bool) -> Indices:
    """The positions of the outputs that differ by more than rounding.

    An active constraint or a residual is often zero but for rounding. So at a feasible point each
    is judged by its usual size in the first rows. The objective is reported, and so is judged by
    its own size.
    """
    with np.errstate(all="ignore"):
        is_close = np.isclose(found, recorded, rtol=SAME_VALUE, atol=0, equal_nan=True)
        differs = np.flatnonzero(~is_close)
        if not (is_feasible and differs.size):
            return differs
        first = [_outputs(contents, k)[differs] for k in range(len(contents.rows))[:NEIGHBOURS]]
        sizes = np.nan_to_num(np.abs(first), copy=False, posinf=0)
        slack = SAME_VALUE * np.median(sizes, axis=0, overwrite_input=True)
        slack[differs == len(found) - 1] = 0
        return np.compress(~(np.abs(found[differs] - recorded[differs]) <= slack), differs)


def _is_quantised(rows: Rows, found: Array, differs: Indices) -> bool:
    """Whether other points have had the very values that differ, as under shot noise.

    Residuals are left out, since their sum of squares speaks for them.
    """
    count, last = rows["constraints"].shape[1], len(found) - 1
    columns = {k: rows["constraints"][:, k] for k in differs[differs < count].tolist()}
    if differs[-1] == last:
        columns[last] = rows["fun"]
    return bool(columns) and all((column == found[k]).any() for k, column in columns.items())


def _varies(values: Array) -> bool:
    return len(np.unique(values)) > 1


def _is_within_noise(found: Array, nearby: Array) -> bool:
    """Return whether the scatter of the new values can explain their gap from the old ones."""
    if not (np.isfinite(found).all() and np.isfinite(nearby[0])):
        return True  # it fails now and then, and gives no measure of its noise
    new, old = found.tolist(), nearby[np.isfinite(nearby)].tolist()
    gap = max(min(new) - max(old), min(old) - max(new))
    return bool(gap <= NOISE_RANGES * (max(new) - min(new)))
