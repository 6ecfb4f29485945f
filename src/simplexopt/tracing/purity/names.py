"""Reads from a function's bytecode which names it uses."""

import dis
import functools
from types import CodeType
from typing import NamedTuple

from .libraries import has_plain_names

_ATTRIBUTE_STEPS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")


class Names(NamedTuple):
    """The names in some code, and in the functions and comprehensions inside it."""

    globals: frozenset[str]
    assigned_globals: frozenset[str]
    assigned_cells: frozenset[str]
    attributes: frozenset[str]
    modules: frozenset[str]  # that it imports
    traps_errors: bool  # it has NumPy raise an exception for a value such as NaN, or catches one
    is_plain: bool  # it imports nothing, and reads no attribute that is private or impure


@functools.lru_cache(maxsize=512)
def names_in(code: CodeType) -> Names:
    read, assigned, cells, attributes, modules, texts = (set[str]() for _ in range(6))
    codes = [code]
    for inner in codes:
        codes += [item for item in inner.co_consts if isinstance(item, CodeType)]
        texts |= {item for item in inner.co_consts if type(item) is str and item.isidentifier()}
        for step in dis.get_instructions(inner):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                read.add(step.argval)
            elif step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL"):
                assigned.add(step.argval)
            elif step.opname in ("STORE_DEREF", "DELETE_DEREF"):
                cells.add(step.argval)
            elif step.opname in _ATTRIBUTE_STEPS:
                attributes.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                modules |= {step.argval, step.argval.partition(".")[0]}
    if read & {"getattr", "vars", "globals"}:  # then any text may be a name
        attributes |= texts
        read |= texts
    used = read | attributes
    traps_errors = (
        "FloatingPointError" in used
        or (not used.isdisjoint({"errstate", "seterr"}) and "raise" in texts)
        or (not used.isdisjoint({"simplefilter", "filterwarnings"}) and "error" in texts)
    )
    return Names(
        frozenset(read),
        frozenset(assigned),
        frozenset(cells),
        frozenset(attributes),
        frozenset(modules),
        traps_errors,
        is_plain=not modules and has_plain_names(frozenset(attributes)),
    )
