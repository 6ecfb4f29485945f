"""Follows the failures of a run's programs, to tell a broken program from one with bad points."""

from collections import Counter

from ...command.failure import ProgramError, ProgramFailure
from ...problem import Problem
from ...problem.checks import brief
from ..evaluation import members_of
from .attempt import Attempt

FIRST_FAILURES = 10
"""A run stops if a program fails so often before it has worked once.

A program that fails at half of all random points is stopped by mistake in one run of a thousand.
"""


class Failures:
    """The failures so far. Functions are numbered as in `Attempt.outputs`."""

    def __init__(self, problem: Problem) -> None:
        self.names = [function.name for function in [*members_of(problem), problem.objective]]
        self.working: set[int] = set()  # the functions that have given values
        self.early = Counter[int]()  # the failures of each function that has not
        self.last: dict[int, tuple[int, ProgramFailure]] = {}  # by function, with the trial

    def note(self, attempt: Attempt) -> None:
        for k, output in enumerate(attempt.outputs):
            if not isinstance(output, ProgramFailure):
                self.working.add(k)
                self.early.pop(k, None)
                continue
            if k not in self.working:
                self.early[k] += 1
            if k not in self.last or attempt.question.trial >= self.last[k][0]:
                self.last[k] = attempt.question.trial, output

    def broken(self) -> int | None:
        """A function that seems never to work: it has failed often, or is of the wrong size."""
        for k, count in self.early.items():
            if count >= FIRST_FAILURES or self.last[k][1].is_wrong_count:
                return k
        return None

    def error(self, k: int) -> ProgramError:
        """The error that ends a run in which function k has never worked."""
        count, failure = self.early[k], self.last[k][1]
        whose = f" of {self.names[k]}" if k < len(self.names) - 1 else ""
        if count == 1:
            return ProgramError(f"the first evaluation{whose} failed: {failure.describe()}")
        return ProgramError(
            f"the first {count} evaluations{whose} all failed. In the last, {failure.describe()}"
        )

    def summary(self, nfailed: int, nfev: int) -> str:
        """The end of the message of a result that has failed evaluations."""
        text = f"{nfailed:,} of the {nfev:,} evaluations failed."
        if not self.last:  # they were replayed from a checkpoint, which keeps no causes
            return text
        _, failure = max(self.last.values(), key=lambda pair: pair[0])
        text += f" At the last failure, the program {failure.reason}."
        return f"{text} Its last error was {brief(failure.errors[-1])}." if failure.errors else text
