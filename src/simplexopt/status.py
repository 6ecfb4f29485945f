"""Why a run ended."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run ended. CONVERGED, TARGET_REACHED, COMPLETED and NOISE_LIMIT are successes.

    Attributes:
        CONVERGED: The method's test for a minimum was met.
        TARGET_REACHED: A feasible value at or below `target` was found.
        COMPLETED: A global method used its budget, and a search converged at the best point.
        NOISE_LIMIT: No gain above the objective's noise or rounding is left.
        MAX_EVALS: The budget ended first, or a global method missed `target`.
        MAX_TIME: The time ended first.
        CALLBACK: The callback stopped the run.
        PRECISION_LIMIT: Floating point cannot resolve the minimum.
        UNBOUNDED: The objective seems to have no minimum.
        NOT_FINITE: Only NaN or positive infinity was found, or the function stopped working.
        INFEASIBLE: No feasible point was found.
        FLAT: Every point tried had the same value.
        TOO_FEW_POINTS: A curve of `so.fit` has fewer usable points than free parameters.
        INTERRUPTED: An exception or Ctrl-C stopped the run.
        RUNNING: The run has not ended.
    """

    RUNNING = 0
    CONVERGED = 1
    TARGET_REACHED = 2
    COMPLETED = 3
    MAX_EVALS = 4
    MAX_TIME = 5
    CALLBACK = 6
    PRECISION_LIMIT = 7
    UNBOUNDED = 8
    NOT_FINITE = 9
    INFEASIBLE = 10
    INTERRUPTED = 11
    FLAT = 12
    NOISE_LIMIT = 13
    TOO_FEW_POINTS = 14

    def __str__(self) -> str:
        return self.name


BY_NUMBER = tuple(Status)  # many times quicker than Status(number)
SUCCESSES = frozenset(
    {Status.CONVERGED, Status.TARGET_REACHED, Status.COMPLETED, Status.NOISE_LIMIT}
)

MESSAGES = {
    Status.FLAT: (
        "The objective had the same value at every point tried. "
        "Check that it depends on x, or give a better start or a larger step."
    ),
    Status.RUNNING: "The run has not ended; this is its best point so far.",
    Status.CONVERGED: "Converged within the tolerances.",
    Status.NOISE_LIMIT: (
        "No gain above the noise is left. The values are noisy or rounded, by about result.noise. "
        "If the noise is random, noisy=True averages it down as far as max_evals allows."
    ),
    Status.TARGET_REACHED: "Reached the target.",
    Status.COMPLETED: (
        "Used the whole budget, and a search converged at the best point. "
        "A larger budget may find a better minimum."
    ),
    Status.MAX_EVALS: "Ran out of evaluations. Raise max_evals, or start again from result.x.",
    Status.MAX_TIME: "Ran out of time. Raise max_time, or start again from result.x.",
    Status.CALLBACK: "Stopped by the callback. To go on, start again from result.x.",
    Status.PRECISION_LIMIT: (
        "Floating point cannot resolve the minimum. Centre and scale the model's inputs, loosen "
        "xtol and ftol, or check the objective for jumps."
    ),
    Status.UNBOUNDED: (
        "The objective seems to have no minimum: it is unbounded below, or only approaches its "
        "least value. Check its sign and the model, or add bounds."
    ),
    Status.NOT_FINITE: (
        "Found only NaN or infinity. Check the objective and the constraints, "
        "or start from a point where they are finite."
    ),
    Status.INFEASIBLE: (
        "Found no feasible point; x violates the constraints least. "
        "Check that they can all be met, loosen their tol, or try another start."
    ),
    Status.TOO_FEW_POINTS: (
        "The curve has fewer usable points than free parameters. Fix some parameters, or check "
        "the data for NaN and masks."
    ),
    Status.INTERRUPTED: "Stopped by an exception. To go on, start again from result.x.",
}
