"""Digests of the user's functions and of what they hold, to notice a change without a call."""

import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from hashlib import blake2b
from itertools import islice
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..problem import Problem

# A function can reach a whole program. These keep the walk, and the journal's header, small.
DEEPEST = 8
WIDEST = 200
MOST_VISITS = 5_000
MOST_ELEMENTS = 2**22  # of a larger array, which may be mapped from disk, evenly spaced ones count


class Signature(NamedTuple):
    """Digests by the name of what they cover, such as `fun.weights`."""

    code: dict[str, str]  # code, `args`, and captured floats and arrays: these shape the values
    labels: dict[str, str]  # captured integers and text: more often paths, counts and switches

    def shared_with(self, other: "Signature") -> "Signature":
        return Signature(
            dict(sorted(self.code.items() & other.code.items())),
            dict(sorted(self.labels.items() & other.labels.items())),
        )


def sign(problem: Problem) -> Signature:
    walk = _Walk()
    members = [] if problem.constraints is None else problem.constraints.members
    for function in [problem.objective, *members]:
        walk.visit(function.name, function.given, 0, False)
        for k, argument in enumerate(function.args):
            walk.visit(f"{function.name}.args[{k}]", argument, 0, True)
    return walk.signature


class _Walk:
    def __init__(self) -> None:
        self.signature = Signature({}, {})
        self.path: list[int] = []
        self.visits = 0

    def visit(self, name: str, item: Any, depth: int, is_argument: bool) -> None:
        self.visits += 1
        if depth > DEEPEST or (depth and self.visits > MOST_VISITS) or id(item) in self.path:
            return
        self.path.append(id(item))
        with suppress(Exception):  # an object that cannot be looked into is left out
            if item is None or isinstance(item, int | np.integer | str | bytes | PurePath):
                table = self.signature.code if is_argument else self.signature.labels
                table[name] = _digest(repr(item).encode())
            elif isinstance(item, list | tuple):
                self.visit_sequence(name, item, depth, is_argument)
            else:
                if (content := _content(item)) is not None:
                    self.signature.code[name] = _digest(content)
                for key, part in islice(_parts(item), WIDEST):
                    self.visit(f"{name}.{key}", part, depth + 1, is_argument)
        self.path.pop()

    def visit_sequence(self, name: str, items: Any, depth: int, is_argument: bool) -> None:
        """One digest for the whole, so that a list which logs the calls is seen to change."""
        outer, self.signature = self.signature, Signature({}, {})
        if len(items) > WIDEST and all(isinstance(item, int | float) for item in items):
            items = [np.array(items, dtype=float)]
        for k, item in enumerate(items[:WIDEST]):
            self.visit(str(k), item, depth + 1, is_argument)
        inner, self.signature = self.signature, outer
        for table, parts in zip(outer, inner, strict=True):
            if parts:
                table[name] = _digest(repr((len(items), parts)).encode())


def _digest(content: bytes) -> str:
    return blake2b(content, digest_size=8).hexdigest()


def _content(item: Any) -> bytes | None:
    """The bytes that stand for `item` itself, if any do."""
    if isinstance(item, FunctionType):
        return repr([_instructions(code) for code in _codes(item.__code__)]).encode()
    if isinstance(item, float | complex | np.ndarray | np.generic) or _is_table(item):
        array = np.asarray(item)
        sample = array.flat[:: 1 + array.size // MOST_ELEMENTS]
        return repr(sample.tolist()).encode() if array.dtype.hasobject else sample.tobytes()
    if hasattr(type(item), "constraint_values"):  # a built-in problem
        return f"{item.name} {item.n}".encode()
    if callable(item):
        return str(getattr(item, "__name__", type(item).__name__)).encode()
    return None


def _is_table(item: Any) -> bool:
    """Only pandas: other libraries' tables may be lazy, and too large to load."""
    return type(item).__module__.partition(".")[0] == "pandas" and hasattr(item, "to_numpy")


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _instructions(code: CodeType) -> object:
    """Without names of files and numbers of lines, which change when code merely moves."""
    constants = [
        sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
        for constant in code.co_consts
        if not isinstance(constant, CodeType)
    ]
    return code.co_code, code.co_names, constants


def _parts(item: Any) -> Iterator[tuple[str, Any]]:
    """What `item` holds or refers to, by name."""
    if isinstance(item, FunctionType):
        yield "defaults", item.__defaults__ or ()
        yield "keywords", item.__kwdefaults__ or {}
        for name, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                yield name, cell.cell_contents
        if not _is_installed(item.__module__):
            names = {name for code in _codes(item.__code__) for name in code.co_names}
            for name in sorted(names & item.__globals__.keys()):
                yield name, item.__globals__[name]
    elif isinstance(item, MethodType):
        yield from {"function": item.__func__, "self": item.__self__}.items()
    elif isinstance(item, partial):
        yield from {"func": item.func, "args": item.args, "keywords": item.keywords}.items()
    elif isinstance(item, dict):
        yield from ((str(key), part) for key, part in item.items() if isinstance(key, str | int))
    elif isinstance(item, ModuleType | type) or hasattr(type(item), "constraint_values"):
        return
    elif hasattr(item, "__wrapped__"):  # a cache or a compiler, whose own state is no matter
        yield "wrapped", item.__wrapped__
    elif not _is_installed(type(item).__module__):
        yield from list(getattr(item, "__dict__", {}).items())
        yield from ((k, v) for k, v in vars(type(item)).items() if isinstance(v, FunctionType))
    elif callable(item) or isinstance(item, SimpleNamespace):
        yield from list(vars(item).items())


def _is_installed(module: str) -> bool:
    """Whether a module is part of Python or of a library, and not the user's own."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return module in sys.builtin_module_names or file.startswith(_library_folders())


@cache
def _library_folders() -> tuple[str, ...]:
    return tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
