"""Everything that a `Fit` holds, how a part of it is selected, and the form in which it is stored.

A stored fit is a dict of strings, numbers and arrays, which names no class of this package. The
model and the labels are pickles within it, so the numbers load even if those do not.
"""

import math
import pickle
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._text import printable
from .._types import Mask
from ..status import BY_NUMBER, SUCCESSES
from .arrays import is_lazy, select
from .block import Estimates, Settings
from .data import Data
from .labels import Labels
from .model import Layout, Variables
from .parameters import Parameters

FORMAT = 1
MOST_STORED_BYTES = 2**24
"""Larger data are left out of a pickle, which would otherwise hold a copy of a whole image."""

_IS_SUCCESS = np.array([status in SUCCESSES for status in BY_NUMBER])


class Record(NamedTuple):
    """The input of a fit and its estimates, which have a row for each curve in C order."""

    title: str  # the model's name
    function: Callable[..., Any] | None  # None if a pickle could not hold it
    layout: Layout
    parameters: Parameters
    data: Data  # an array is None if a pickle left it out
    labels: Labels | None
    settings: Settings
    estimates: Estimates
    obstacle: str | None = ""  # why the model did not run as a tape; None if it did

    def are_successes(self) -> Mask:
        return _IS_SUCCESS.take(self.estimates.status)

    def are_reliable(self) -> Mask:
        """Whether each fit succeeded, and has a standard error for every free parameter."""
        return self.are_successes() & ~self.estimates.defects.any(axis=1)

    def select(self, index: tuple[Any, ...]) -> "Record":
        """The record of the curves that a NumPy index selects."""
        data, shape = self.data, self.data.shape
        new = self.estimates.status.reshape(shape)[index].shape

        def chosen(array: Any) -> Any:
            return select(array, shape, index)

        def chosen_rows(array: Any) -> Any:
            tail = array.shape[1:]
            return np.reshape(chosen(array.reshape(shape + tail)), (math.prod(new), *tail))

        def chosen_values(array: Any) -> Any:
            return chosen(array) if new else float(np.ma.filled(chosen(array) * 1.0, math.nan))

        axes = data.axes
        if len(new) != len(shape):  # the points stay first if they were, and otherwise go last
            first = 0 if max(axes) < len(axes) else len(new)
            axes = tuple(first + sorted(axes).index(axis) for axis in axes)
        return self._replace(
            parameters=self.parameters._replace(start=None).map(chosen_values),
            data=data.map(chosen, new)._replace(axes=axes),
            labels=self.labels and self.labels.select(shape, index),
            estimates=Estimates(*map(chosen_rows, self.estimates)),
        )


def title_of(function: Any) -> str:
    """The name of a function, or of the one within a `functools.partial`."""
    name = getattr(getattr(function, "func", function), "__name__", None)
    return printable(name) if isinstance(name, str) and name != "<lambda>" else "the model"


def stored(record: Record) -> dict[str, Any]:
    """The state that a pickle holds. Old ones must keep loading, so a change needs a new FORMAT."""
    parameters, data, layout = record.parameters, record.data, record.layout
    arrays = [array for array in (data.y, data.sigma, *data.x) if array is not None]
    if any(map(is_lazy, arrays)) or sum(array.nbytes for array in arrays) > MOST_STORED_BYTES:
        data = data.map(lambda array: None, data.shape)
    # `...` marks the variables that differ by curve, and pickles as itself.
    model = record.function, layout.positional, layout.keywords, layout.constants, *data.variables
    return {
        "format": FORMAT,
        "title": record.title,
        "obstacle": record.obstacle,
        "settings": record.settings._asdict(),
        "parameters": parameters._replace(start=None)._asdict(),
        "estimates": record.estimates._asdict(),
        "data": data._replace(variables=None)._asdict(),  # type: ignore[arg-type]
        "model": _packed(model),
        "labels": _packed(record.labels and record.labels._asdict()),
        "python": sys.implementation.cache_tag,
    }


def restored(state: dict[str, Any]) -> Record:
    if state["format"] > FORMAT:
        raise pickle.UnpicklingError("this Fit was stored by a newer release of simplexopt")
    parameters, python = Parameters(**state["parameters"]), state["python"]
    function, positional, keywords, constants, *variables = _unpacked(state["model"], python) or (
        None, (), {}, (), (), False,
    )  # fmt: skip
    labels = _unpacked(state["labels"], python)
    return Record(
        state["title"],
        function,
        Layout(parameters.free, positional, keywords, constants),
        parameters,
        Data(**state["data"] | {"variables": Variables(*variables)}),
        labels and Labels(**labels),
        Settings(**state["settings"]),
        Estimates(**state["estimates"]),
        state["obstacle"],
    )


def _packed(item: object) -> bytes | None:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(item))
    except Exception:  # an object may refuse with any error
        return None


def _unpacked(packed: bytes | None, python: str) -> Any:
    """The pickled item, or None if it does not load here."""
    # cloudpickle stores a lambda as bytecode, which could crash another version of Python.
    if packed is None or (python != sys.implementation.cache_tag and b"cloudpickle" in packed):
        return None
    try:
        return pickle.loads(packed)
    except Exception:  # its module may be missing, or may have changed
        return None
