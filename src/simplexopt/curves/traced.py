"""The model of a fit as a tape with its slopes, and the lean solver that runs on it."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.curves.lean import LONGEST_IN_ONE_LANE, fit_tape
from .._core.tape.machine import Machine
from .._types import Array, Indices
from ..tracing.assembly import assemble
from ..tracing.graph import Node, Untraceable
from ..tracing.record import Input, Recording, record
from ..tracing.rounding import first_mismatch
from ..tracing.slopes import slopes
from .block import Block, Estimates, Outcomes, Settings
from .model import Model, broadcasts_to

LONGEST_SORTED = 10**5  # sorting more points would take longer than fitting them
DIFFERS = "its values differ from those of its tape, so it depends on more than its arguments"


class TracedModel:
    """Traces a model, or raises `Untraceable`. `block` shows what differs from curve to curve."""

    def __init__(self, model: Model, block: Block) -> None:
        self.model, n = model, len(model.names)
        params = [Input(()) for _ in range(n)]
        fixed = [Input(()) for _ in range(block.fixed.shape[1])]
        x = [Input(model.shape) for _ in block.x]
        args, keywords = model.arguments(params, fixed, x)
        recording = record(model.function, args, keywords, must_be_quick=True)

        graph = recording.graph
        given = [*(args[0] if type(args[0]) is tuple else args[:1]), *args[1:], *keywords.values()]
        nodes = dict(
            zip([item for item in given if type(item) is Input], graph.inputs, strict=True)
        )
        graph.inputs = [nodes[item] for item in (*params, *fixed, *x)]  # the solver's order
        values = _values(model, recording)
        scalars, vectors = zip(*slopes(graph, values, graph.inputs[:n]), strict=True)
        in_bulk = model.size <= LONGEST_IN_ONE_LANE
        self.tape = assemble(graph, [values, *vectors, *scalars], in_bulk, model.size)
        self.order, self._graph, self._values = _order(model), graph, values
        self._machines = threading.local()

    @property
    def machine(self) -> Machine:
        """This thread's machine."""
        if (machine := getattr(self._machines, "machine", None)) is None:
            machine = self._machines.machine = Machine(self.tape)
        return machine

    def fit(
        self,
        block: Block,
        settings: Settings,
        estimates: Estimates,
        outcomes: Outcomes,
        is_solved: bool,
        check: Callable[[], object],
    ) -> None:
        """Run the lean solver. See `fit_tape`."""
        fit_tape(self.machine, self.order, block, settings, estimates, outcomes, is_solved, check)

    def evaluate(self, block: Block, curve: int, params: Array) -> list[Array]:
        """The tape's outputs for one curve: the values, n vectors, and the n scalars.

        The slope in a parameter is its scalar times its vector. An empty vector stands for ones.
        """
        lanes = self.tape.lanes
        outputs = self.machine(*[array.repeat(lanes) for array in _inputs(block, curve, params)])
        return [output[::lanes] for output in outputs]

    def verify(self, block: Block, curve: int, params: Array) -> None:
        """Raise `Untraceable` unless the tape gives the model's values for one curve."""
        one, found = block.rows(slice(curve, curve + 1)), self.evaluate(block, curve, params)[0]
        expected = self.model.values_by_row(params[None], one.fixed, one.x)[0]
        given = dict(zip(self._graph.inputs, _inputs(block, curve, params), strict=True))
        inputs = [given[node] for node in sorted(given, key=lambda node: node.number)]
        if first_mismatch(self._graph, self._values, inputs, found, expected) is not None:
            raise Untraceable(DIFFERS)


def _inputs(block: Block, curve: int, params: Array) -> list[Array]:
    """The tape's inputs for one curve."""
    fixed = block.fixed[curve % len(block.fixed)]
    return [*params[:, None], *fixed[:, None], *[x[curve % len(x)] for x in block.x]]


def _order(model: Model) -> Indices | None:
    """The order of a curve's values along a shared x, or None if they need no sorting."""
    if len(model.shape) > 1 or model.size > LONGEST_SORTED or len(variables := model.x) != 1:
        return None
    x = variables[0]
    if (x[1:] >= x[:-1]).all():
        return None
    order = np.argsort(x, kind="stable")
    return np.concatenate([order, order + x.size]) if model.is_complex else order


def _values(model: Model, recording: Recording) -> Node:
    """The node of a curve's m values. `Model` raises the errors for a wrong shape or type."""
    graph, real, imaginary, shape = recording
    if imaginary is not None and not model.is_complex:
        raise Untraceable("it returns complex numbers")
    parts: list[Any] = [real, imaginary or graph.number(0.0)] if model.is_complex else [real]
    if shape != model.shape:
        if len(shape) not in (0, len(model.shape)) or not broadcasts_to(shape, model.shape):
            raise Untraceable(f"it returns the shape {shape}")
        indices = np.broadcast_to(np.arange(real.size).reshape(shape), model.shape).ravel()
        parts = [part if part.size == 1 else graph.take(part, indices) for part in parts]
    return graph.concatenate([graph.broadcast(part, math.prod(model.shape)) for part in parts])
