"""Evaluates one point of a problem that has programs, and keeps the causes of their failures.

It follows the gate's rule, as `engine.evaluation` does. It differs in one way: a program that has
failed does not show how many values it has, so its NaNs are filled in later.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...command.failure import ProgramFailure
from ...command.objective import Command
from ...command.stop import Stop
from ...problem import Problem
from ...problem.constraints import Member
from ...problem.functions import Function
from ...problem.residuals import Residuals, sum_of_squares
from ..evaluation import Evaluation, Evaluator, Question, counts_of, expect_counts, members_of
from ..parallel.failure import Failure
from ..parallel.pickled_task import PickledTask


class Attempt(NamedTuple):
    """What the functions gave at one point."""

    question: Question
    # The values of each constraint, and then of the objective if it was called.
    outputs: list[Array | ProgramFailure]
    counts: list[int | None]  # see `counts_of`


def attempt_in_worker(
    task: PickledTask, question: Question, counts: list[int | None], seconds: float
) -> Attempt | Failure:
    """Evaluate a point in a worker. Its programs are ended after so many `seconds`."""
    problem = task.open().problem
    try:
        expect_counts(problem, counts)
        return Stop(seconds).call(attempt_at, problem, question)
    except BaseException as error:
        return Failure(error)


def attempt_at(problem: Problem, question: Question) -> Attempt:
    outputs = [_output(member, question.x) for member in members_of(problem)]
    if question.inside and not _is_blocked(problem, outputs):
        outputs.append(_output(problem.objective, question.x))
    return Attempt(question, outputs, counts_of(problem))


def _output(function: Function, x: Array) -> Array | ProgramFailure:
    """Call one function, and return its values as a vector."""
    if isinstance(function.given, Command):
        return _program_output(function, x)
    if isinstance(function, Residuals):
        return function.vector(x)
    return np.atleast_1d(function(x))  # type: ignore[operator]


def _program_output(function: Function, x: Array) -> Array | ProgramFailure:
    found: Array | ProgramFailure = function.given._run(x, _count_of(function))
    if isinstance(function, Member | Residuals) and isinstance(found, np.ndarray):
        function.expect(found.size)
    return found


def _count_of(function: Function) -> int | None:
    return function.count if isinstance(function, Member | Residuals) else 1


def _is_blocked(problem: Problem, outputs: list[Array | ProgramFailure]) -> bool:
    """Whether a keep_feasible constraint forbids a call of the objective."""
    members = members_of(problem)
    if not any(member.keeps_feasible for member in members):
        return False
    if any(member.count is None for member in members):  # the limits cannot be matched to values
        return True
    return Evaluator(problem).assess(np.concatenate(_filled(problem, outputs))).blocked


def _filled(problem: Problem, outputs: list[Array | ProgramFailure]) -> list[Array]:
    """The outputs with a vector of NaN for each failure."""
    functions = [*members_of(problem), problem.objective]
    return [
        output if isinstance(output, np.ndarray) else np.full(_count_of(function) or 1, math.nan)
        for function, output in zip(functions, outputs, strict=False)
    ]


def lacks_count(problem: Problem, attempt: Attempt) -> bool:
    """Whether a program has failed here, and its number of values is still unknown."""
    return None in counts_of(problem)[: len(attempt.outputs)]


def evaluation_of(problem: Problem, attempt: Attempt) -> Evaluation:
    """Return the attempt in the form that a run takes, with NaN for each failed program."""
    vectors, violation = _filled(problem, attempt.outputs), 0.0
    is_called = len(vectors) > len(members_of(problem))
    value = None
    if is_called and problem.has_residuals:
        value = float(sum_of_squares(vectors[-1]))
    elif is_called:
        value = vectors.pop().item()
    values = np.concatenate(vectors) if vectors else None
    if values is not None and problem.constraints is not None:
        violation = Evaluator(problem).assess(values).violation
    return Evaluation(attempt.question.trial, attempt.question.x, value, violation, values)
