"""Points out mistakes with which a program still runs, and would give a wrong answer silently."""

import numpy as np

from ..._warn import warn
from ...command.arguments import variables_in
from ...command.failure import ProgramError, ProgramFailure
from ...command.objective import Command
from ...problem import Problem
from ...problem.residuals import Residuals
from ..combinations import commands_of
from ..evaluation import members_of
from ..messages import MOST_NAMED
from .attempt import Attempt

INSTEAD_OF_PENALTY = "Where the program fails, it must print nan or exit with an error"


def warn_of_unused_variables(problem: Problem) -> None:
    """Warn of a program that gets no variables, or else of variables that reach no function."""
    commands = [function.given for function in commands_of(problem)]
    used = [variables_in(command.argv, problem.size) for command in commands]
    for command, own in zip(commands, used, strict=True):
        if not own:
            warn(f"{command!r} has no {{x}} or {{x[0]}}, so it gets no variables")
    if not all(used) or len(commands) <= len(members_of(problem)):  # a Python function gets all
        return
    if unused := sorted(set(np.arange(problem.size)[problem.free].tolist()).difference(*used)):
        names = ", ".join(f"{{x[{i}]}}" for i in unused[:MOST_NAMED])
        more = f" and {len(unused) - MOST_NAMED:,} more" if len(unused) > MOST_NAMED else ""
        warn(
            f"The command lacks {names}{more}. A variable that the program does not get has no "
            f"effect, so its value in the result means nothing."
        )


class ResidualCount:
    """Watches the number of residuals that a program prints, which its first success has fixed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.has_warned = False

    def check(self, attempt: Attempt) -> None:
        """Warn once of too few residuals. Raise ProgramError if more follow a lone number."""
        residuals, n = self.problem.objective, self.problem.n
        if not (isinstance(residuals, Residuals) and isinstance(residuals.given, Command)):
            return
        if (count := residuals.count) is not None and count < n and not self.has_warned:
            self.has_warned = True
            warn(
                f"The program printed fewer residuals ({count:,}) than there are free variables "
                f"({n:,}), so the fit cannot determine them all. Only the last line of its output "
                f"is read, so print all the residuals on that line. {INSTEAD_OF_PENALTY}."
            )
        for output in attempt.outputs[len(members_of(self.problem)) :]:
            if count == 1 and isinstance(output, ProgramFailure) and output.is_wrong_count:
                raise ProgramError(
                    f"the first evaluation gave a lone number, which was taken for the only "
                    f"residual. {INSTEAD_OF_PENALTY}, and not print a penalty. Now "
                    f"{output.describe()}"
                )
