"""`simplexopt solve`: minimises a built-in problem, a function in a file, or a program."""

import dataclasses
import math
import sys
from argparse import Namespace

from .._text import fold
from ..engine.minimize import minimize
from ..result import Result
from ..status import Status
from .messages import in_flags, print_error
from .output import BAD_INPUT, FAILED, INTERRUPTED, print_message, reserved_stdout, screen_width
from .problem import read_problem, read_settings
from .program import read_command
from .user_file import UserFiles

PASSED_ON = (
    "seed", "max_evals", "max_time", "target", "backend", "workers", "checkpoint", "progress",
    "batch", "noisy",
)  # fmt: skip
INDENT = len("violation: ")


def run(options: Namespace) -> int:
    """Solve the problem and print the result. The exit status is 0 if the point is usable."""
    method, command = read_settings(options), read_command(options)
    try:
        with reserved_stdout(options.json):
            files = UserFiles()
            problem = read_problem(options, files, command)
            if options.workers not in (None, 1):
                files.send_by_value()
            given = vars(options)
            flags = {name: given[name] for name in PASSED_ON if given[name] is not None}
            result = minimize(**problem, method=method, **flags)
    except BaseException as error:
        best = attached_result(error)
        if best is None or isinstance(error, BrokenPipeError):
            raise
        return _report_failure(error, best, options.json)
    _show(result, options.json)
    is_answer = math.isfinite(result.fun) and result.violation == 0
    return 0 if is_answer and result.status not in (Status.UNBOUNDED, Status.NOT_FINITE) else FAILED


def attached_result(error: BaseException) -> Result | None:
    """Return the result that `minimize` attached to an exception, if the run had begun."""
    best = getattr(error, "simplexopt_result", getattr(error, "result", None))
    return best if isinstance(best, Result) else None


def _report_failure(error: BaseException, best: Result, as_json: bool) -> int:
    """Print the best point of a run that raised, and then the error. Return the exit status."""
    has_point = not math.isnan(best.fun)
    if has_point:
        _show(best, as_json)
    if isinstance(error, KeyboardInterrupt):
        print_message(
            "interrupted; the result is the best point so far" if has_point else "interrupted"
        )
        return INTERRUPTED
    print_error(error)
    return FAILED if has_point else BAD_INPUT


def _show(result: Result, as_json: bool) -> None:
    result = dataclasses.replace(result, message=in_flags(result.message))
    if as_json:
        print(result.to_json())
        return
    fields = result.to_dict()
    # Every digit of x, in the form that --x0 takes.
    fields["x"] = ",".join(map(repr, result.x.tolist()))
    fields["optima"] = f"{len(result.optima)} found (--json lists them)" if result.optima else None
    fields["noise"] = f"{result.noise:.2g}" if result.noise else None
    fields["nfailed"] = result.nfailed or None
    width = screen_width(sys.stdout) - INDENT
    for name, item in fields.items():
        if item is not None:
            lines = fold(str(item), width, after="," if name == "x" else " ")
            print(f"{name}: ".rjust(INDENT) + f"\n{' ' * INDENT}".join(lines))
