"""Tasks and exceptions in forms that can cross to another process."""

import io
import os
import pickle
import threading
import traceback
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..methods.registry import METHODS, read_method
from ..problem.constraints import Constraint, Member
from .evaluation import members_of
from .task import Task
from .variants import varied

_opened = threading.local()  # in a worker: the last parcel, so that it is unpacked only once


def arguments_of(task: Task) -> dict[str, Any]:
    """Arguments that make the same `Task` again, and share no array with the caller's."""
    problem = task.problem
    # A built-in problem brings its own constraints, which go by its name.
    members = [member for member in members_of(problem) if member.name.startswith("constraints[")]
    name = task.method.name
    is_named = name in METHODS and task.method == read_method(name)
    # Vertices stand in for x0, and a built-in problem brings its own only if x0 is None.
    has_x0 = problem.start is not None and problem.vertices is None
    box = np.column_stack([problem.expand(problem.lower), problem.expand(problem.upper)])
    return {
        "fun": problem.objective.given,
        "x0": problem.expand(problem.start).tolist() if has_x0 else None,  # type: ignore[arg-type]
        "args": problem.objective.args,
        "bounds": box.tolist(),
        "constraints": [_as_constraint(member) for member in members],
        "method": name if is_named else task.method,
        "max_evals": task.max_evals,
        "max_time": task.max_time,
        "target": task.target,
        "seed": task.seed,
        "callback": task.callback,
        "history": "all" if task.history == "all" else task.history is not None,
        "backend": task.backend,
    }


def _as_constraint(member: Member) -> Constraint:
    fun = partial(_call_with, member.given, member.args) if member.args else member.given
    lower, upper, guards = member.limits.T.tolist()
    return Constraint(fun, lower, upper, tol=member.tol, keep_feasible=guards)


def _call_with(function: Any, args: tuple[Any, ...], x: Array) -> Any:
    return function(x, *args)


def dumps_within(owner: object, item: object) -> bytes:
    """Pickle part of `owner`'s state. It may hold lambdas, and those may refer to `owner`."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> str | None:
            return "owner" if part is owner else None

    file = io.BytesIO()
    Pickler(file).dump(item)
    return file.getvalue()


def loads_within(owner: object, pickled: bytes) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, _label: str) -> object:
            return owner

    return Unpickler(io.BytesIO(pickled)).load()


class Parcel:
    """A task for workers. It is pickled once, and only if an executor needs that."""

    def __init__(self, task: Task | None, packed: bytes = b"", label: bytes = b"") -> None:
        self.task = task
        self.packed = packed
        self.label = label or os.urandom(16)

    def pack(self) -> bytes:
        import cloudpickle

        if not self.packed:
            assert self.task is not None
            try:
                self.packed = cloudpickle.dumps(arguments_of(varied(self.task, callback=None)))
            except Exception as error:
                raise TypeError(
                    f"workers in other processes need fun, args and constraints that can be "
                    f"pickled ({error}); pass workers=ThreadPoolExecutor(n) to stay in this one"
                ) from error
        return self.packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (None, self.pack(), self.label)

    def open(self) -> Task:
        if self.task is not None:
            return self.task
        if getattr(_opened, "label", None) != self.label:
            _opened.task, _opened.label = Task(**pickle.loads(self.packed)), self.label
        task: Task = _opened.task
        return task


class Failure:
    """An exception from the user's code in a worker, to be raised again in the caller."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        error = self.error
        forms = []
        # An exception whose __init__ takes other arguments than its `args` fails the first form.
        for form in (error, _Bare(error, vars(error)), _Bare(error, {})):
            with suppress(Exception):
                forms.append(cloudpickle.dumps(form))
        return _restore_failure, (forms, "".join(traceback.format_exception(error)), str(error))


class _Bare:
    def __init__(self, error: BaseException, attributes: dict[str, Any]) -> None:
        self.parts = type(error), error.args, attributes

    def __reduce__(self) -> tuple[Any, ...]:
        return _make_bare, self.parts


def _make_bare(kind: type[BaseException], args: Any, attributes: dict[str, Any]) -> BaseException:
    error = kind.__new__(kind, *args)
    vars(error).update(attributes)
    return error


def _restore_failure(forms: list[bytes], trace: str, text: str) -> Failure:
    error: BaseException = RuntimeError(f"the function failed in a worker: {text}")
    for form in forms:
        with suppress(Exception):
            error = pickle.loads(form)
            break
    with suppress(Exception):  # it may be frozen
        error.add_note(f"Raised in a worker:\n{trace}")
    return Failure(error)
