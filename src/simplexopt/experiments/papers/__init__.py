"""A module for each paper, found by its file name: `liu_luo.py` is the paper "liu-luo".

The first line of a module's docstring describes it in `simplexopt list`. It defines
`reproduce(lab: Lab) -> Report`, which takes its seeds from `lab.seeds`, runs through `lab.map` or
`lab.repeat`, and takes a few seconds at most if `lab.quick`. It does not import matplotlib: a
figure is a function that is handed an empty one. Modules that start with `_` are not papers.
"""

import pkgutil
from importlib import import_module
from typing import Protocol

from ..._names import unknown_name
from ..lab import Lab
from ..report import Report


class Paper(Protocol):
    def reproduce(self, lab: Lab) -> Report: ...


def names() -> list[str]:
    modules = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [name.replace("_", "-") for name in modules if not name.startswith("_")]


def load(name: str) -> Paper:
    if not isinstance(name, str) or name not in names():
        raise unknown_name("paper", name, names())
    return import_module(f".{name.replace('-', '_')}", __name__)
