"""Runs a recorded function on the interpreter."""

import numpy as np

from simplexopt._core.tape.machine import Machine
from simplexopt.tracing.assembly import assemble


def evaluate(recording, *inputs):
    """The recorded function's result for these inputs, in its shape."""
    parts = [part for part in (recording.real, recording.imaginary) if part is not None]
    machine = Machine(assemble(recording.graph, parts))
    values = machine(*[np.array(item, float).ravel() for item in inputs])
    result = np.column_stack(values).view(complex) if len(parts) == 2 else values[0]
    return result.reshape(recording.shape)
