"""The flags that `solve` and `compare` share, turned into arguments of `minimize`."""

import dataclasses
from argparse import Namespace
from typing import Any

from .. import benchmarks
from .._names import unknown_name
from ..command.objective import Command
from ..methods.base import Method
from ..methods.registry import read_method
from ..problem.checks import check_memory, integer
from .arguments import LIST_FLAGS
from .output import print_message
from .user_file import UserFiles


def read_problem(
    options: Namespace, files: UserFiles, command: Command | None = None
) -> dict[str, Any]:
    """Return the keywords of `minimize` that describe the problem, loading any files."""
    n = _size(options)
    fun: Any
    if command is not None:
        fun = command
    elif ":" in options.problem or options.problem.endswith(".py"):
        fun = files.load(options.problem)
    else:
        fun = benchmarks.get(options.problem, n)
    x0, bounds = options.x0, options.bounds
    if isinstance(fun, benchmarks.Benchmark):
        n = fun.n
    elif x0 is None and "initial_simplex" not in dict(options.settings):
        if bounds is None:
            raise ValueError("give --x0, --bounds or both: there is no point to start from")
        if n is None:
            print_message("warning: one range in --bounds means one variable; for more, add --n")
    return {
        "fun": fun,
        "x0": _for_each(x0, n),
        "bounds": _for_each(bounds, n),
        "constraints": () if options.constraints is None else files.load(options.constraints),
        "integrality": options.integrality,
        "vectorized": options.vectorized,
    }


def _size(options: Namespace) -> int | None:
    """Return the number of variables, if the flags tell it. A list of one item fits any number."""
    n = None if options.n is None else integer("--n", options.n, at_least=1)
    source = "--n"
    for flag in LIST_FLAGS:
        items = getattr(options, flag.removeprefix("--"))
        if items is not None and len(items) > 1:
            if n not in (None, len(items)):
                raise ValueError(f"{flag} gives {len(items)} variables, but {source} gives {n}")
            n, source = len(items), flag
    if n is not None:
        check_memory(source, n)
    return n


def _for_each(items: list[Any] | None, n: int | None) -> list[Any] | None:
    """Repeat a list of one item for all n variables."""
    return items * n if items is not None and len(items) == 1 and n is not None else items


def read_settings(options: Namespace) -> Method | None:
    """Return the method of `--method` with the settings of `--set`, or None for the default."""
    if options.method is None:
        if options.settings:
            raise ValueError("--set needs --method")
        return None
    method: Any = read_method(options.method)
    known = settings_of(method)
    if options.settings and not known:
        raise ValueError(f"--set has nothing to set: {method.name!r} has no settings")
    for name, _ in options.settings:
        if name not in known:
            raise unknown_name(f"{method.name} setting", name, known)
    try:
        chosen: Method = dataclasses.replace(method, **dict(options.settings))
    except (ValueError, TypeError) as error:
        raise ValueError(f"--set: {error}") from None
    return chosen


def settings_of(method: Any) -> dict[str, object]:
    return {f.name: getattr(method, f.name) for f in dataclasses.fields(method) if f.init}
