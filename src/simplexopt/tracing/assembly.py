"""Turns a graph into a tape: it orders the operations into loops, and gives each value its memory.

Elementwise operations of one size share a loop, and the interpreter runs it block by block. A value
that is used only within its loop then needs the memory of one block, which later values reuse. Any
other operation needs its whole argument, so it starts a new stage. A stage runs those operations
first, then its scalars, and then its longer vectors. `csrc/tape/tape.h` describes the memory.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.tape.machine import BLOCK_REGISTERS, OPERATIONS, PADDING, WIDEST, WIDTH
from .._types import Array
from .graph import MOST_NUMBERS, Graph, Node, Untraceable, is_slice
from .operations import (
    COMPLEX_CALL,
    CONCATENATE,
    CONSTANT,
    CONVOLVE,
    INPUT,
    MATVEC,
    REDUCE,
    RUNNING_SUMS,
    SEARCH,
    TAKE,
)

Operand: TypeAlias = tuple[int, bool]
"""An offset in the workspace, in doubles, and whether a whole vector is stored there."""
Instruction: TypeAlias = tuple[int, int, list[Operand], int, int, Any]
"""The fields of `sxo_instruction`: operation, scalars, out and in, size, length and detail."""
LoopKey: TypeAlias = tuple[int, int]
"""The stage of a loop and the size of its vectors, which order the loops."""

WHOLE_VECTORS = 0  # in place of a size: the loop of the operations that are not elementwise
STREAMED = 2**62  # in place of a size: the loop that is left to the caller, and so comes last

_CODES = {name: OPERATIONS.index(name) for name in OPERATIONS}
_PRODUCTS = {_CODES[MATVEC], _CODES[CONVOLVE]}
_HAS_SCALAR_FORMS = {name for name in OPERATIONS if OPERATIONS.count(name) > 1}


class Tape(NamedTuple):
    """A program for the interpreter. It never changes, so any number of machines may share it."""

    lanes: int  # the problems that it serves at once
    block: int  # the doubles in a block
    doubles: int  # the size of its workspace
    constants: list[tuple[int, Array]]  # each with its offset
    loops: list[tuple[int, list[Instruction]]]  # each with the doubles in its vectors
    inputs: list[tuple[Operand, int]]  # each with its size
    outputs: list[tuple[Operand, int]]

    @property
    def work(self) -> int:
        """About how many operations on doubles one run takes."""
        return sum(
            self.lanes * step[3] * (step[4] if step[0] in _PRODUCTS else 1)
            for _, instructions in self.loops
            for step in instructions
        )


def assemble(
    graph: Graph, outputs: Sequence[Node | None], in_bulk: bool = False, streamed: int = 0
) -> Tape:
    """Return the tape that computes these nodes.

    With `in_bulk`, it serves a problem in each SIMD lane. `streamed` is the size of the outputs
    that the caller reads block by block while it runs the last loop itself. An output of None is a
    block of ones.
    """
    lanes = WIDTH if in_bulk else 1
    block = BLOCK_REGISTERS * (WIDTH if in_bulk else WIDEST)
    return _Assembler(graph, lanes, block).assemble(outputs, streamed)


class _Assembler:
    """The state of one assembly. The lists have an entry for each node, by its number."""

    def __init__(self, graph: Graph, lanes: int, block: int) -> None:
        self.graph, self.lanes, self.block = graph, lanes, block
        self.doubles = 0
        self.constants: list[tuple[int, Array]] = []
        self.places: list[Any] = [None] * len(graph.nodes)  # the Operand
        self.panels: dict[int, Array] = {}  # of each matrix, by its id

    def assemble(self, outputs: Sequence[Node | None], streamed: int) -> Tape:
        wanted = [node for node in outputs if node is not None]
        loops, keys = self._loops(wanted, streamed)

        # The last use of each value within its own loop. None says that it is needed beyond it.
        last_use: dict[Node, Node | None] = {}
        for key, nodes in loops:
            for node in nodes:
                for argument in node.arguments:
                    is_local = keys[argument.number] == key and last_use.get(argument, node)
                    last_use[argument] = node if is_local else None
        for node in wanted:
            is_local = keys[node.number][1] == STREAMED and last_use.get(node, node)
            last_use[node] = node if is_local else None  # no later node frees it, in either case

        code = []
        for (_, size), nodes in loops:
            if size == WHOLE_VECTORS:
                doubles, instructions = 1, [i for node in nodes for i in self._whole_vector(node)]
            else:
                size = streamed if size == STREAMED else size
                doubles, instructions = size * self.lanes, self._elementwise(nodes, size, last_use)
            if instructions or (streamed and nodes is loops[-1][1]):
                code.append((doubles, instructions))

        ones = (0, False)
        if len(wanted) < len(outputs):
            ones = self._reserve(self.block), False
            self.constants.append((ones[0], np.ones(self.block // self.lanes)))
        if self.doubles > MOST_NUMBERS:
            raise Untraceable(f"its arrays hold more than {MOST_NUMBERS:,} numbers")
        places = self.places
        return Tape(
            self.lanes,
            self.block,
            self.doubles,
            self.constants,
            code,
            [(places[node.number], node.size) for node in self.graph.inputs],
            [(ones, 0) if node is None else (places[node.number], node.size) for node in outputs],
        )

    def _loops(
        self, wanted: list[Node], streamed: int
    ) -> tuple[list[tuple[LoopKey, list[Node]]], list[LoopKey]]:
        """Sort the nodes that are needed into loops. Also return the key of each node's loop."""
        nodes, needed = self.graph.nodes, {*wanted, *self.graph.inputs}
        for node in reversed(nodes):
            if node in needed:
                needed.update(node.arguments)

        keys: list[LoopKey] = [(0, WHOLE_VECTORS)] * len(nodes)
        loops: defaultdict[LoopKey, list[Node]] = defaultdict(list)
        for node in nodes:
            if node in needed:
                is_elementwise, stage = type(node.operation) is not str, 0
                for argument in node.arguments:
                    before, size = keys[argument.number]
                    stage = max(stage, before + (not is_elementwise and size != WHOLE_VECTORS))
                keys[node.number] = key = stage, node.size if is_elementwise else WHOLE_VECTORS
                loops[key].append(node)

        if streamed:
            stage = max(loops)[0]
            last = loops[stage, STREAMED] = loops.pop((stage, streamed), [])
            for node in last:
                keys[node.number] = stage, STREAMED
        return sorted(loops.items()), keys

    def _reserve(self, doubles: int) -> int:
        """Return the offset of this much new memory. Every offset suits the widest register."""
        offset = self.doubles
        self.doubles += -(-doubles // WIDEST) * WIDEST
        return offset

    def _store(self, node: Node) -> Operand:
        """Give a node memory for all its entries. A slice may read a register beyond the last."""
        spare = WIDEST - 1 if node.size > 1 and self.lanes == 1 else 0
        place = self._reserve(node.size * self.lanes + spare), node.size > 1
        self.places[node.number] = place
        return place

    def _elementwise(
        self, nodes: list[Node], size: int, last_use: dict[Node, Node | None]
    ) -> list[Instruction]:
        """The instructions of one loop."""
        places, instructions = self.places, []
        free: list[Operand] = []
        for node in nodes:
            operands, scalars = [], 0
            for k, argument in enumerate(node.arguments):
                operands.append(places[argument.number])
                scalars |= (argument.size == 1) << k
                if last_use[argument] is node and operands[-1] not in free:
                    free.append(operands[-1])
            if last_use[node] is None:
                out = self._store(node)
            else:
                out = (
                    free.pop()
                    if free
                    else (self._reserve(min(size * self.lanes, self.block)), False)
                )
                places[node.number] = out
            name, ufunc = node.operation.__name__, None  # type: ignore[union-attr]
            if name not in _CODES:
                name, ufunc = "call", (node.operation, "d" * len(operands) + "->d")
            code = _CODES[name] + (scalars if name in _HAS_SCALAR_FORMS else 0)
            instructions.append((code, scalars, [out, *operands], size, len(operands), ufunc))
        return instructions

    def _whole_vector(self, node: Node) -> list[Instruction]:
        """The instructions of a node that is not elementwise. Some need only a place in memory."""
        operation, lanes = node.operation, self.lanes
        operands = [self.places[argument.number] for argument in node.arguments]
        if operation is TAKE:
            is_view = is_slice(node.detail)  # consecutive entries can be read where they are
            ends = node.detail[[0, -1]] if is_view else (node.detail.min(), node.detail.max())
            if not 0 <= ends[0] <= ends[1] < node.arguments[0].size:
                raise IndexError("a traced index is outside its array")
            if is_view:
                self.places[node.number] = operands[0][0] + int(ends[0]) * lanes, node.size > 1
                return []

        out = self._store(node)
        if operation is CONSTANT:
            self.constants.append((out[0], node.detail))
            return []
        if operation is INPUT:
            return []
        if operation is CONCATENATE:
            copies, offset = [], out[0]
            for source, part in zip(operands, node.arguments, strict=True):
                copies.append((_CODES["copy"], 0, [(offset, False), source], part.size, 0, None))
                offset += part.size * lanes
            return copies

        if operation is CONVOLVE:
            return self._convolution(node, out, *operands)

        name, length = str(operation), node.arguments[0].size
        detail: Any = None
        if operation is TAKE:
            detail = np.ascontiguousarray(node.detail, np.intp)
        elif operation is REDUCE:
            name, length = f"{node.detail.__name__}_rows", length // node.size
        elif operation is RUNNING_SUMS:
            length = node.detail
        elif operation is MATVEC:
            if id(node.detail) not in self.panels:
                self.panels[id(node.detail)] = _panels(node.detail)
            length, detail = node.detail.shape[1], self.panels[id(node.detail)]
        elif operation is SEARCH:
            length, detail = node.detail.size, np.ascontiguousarray(node.detail, float)
        elif operation is COMPLEX_CALL:
            detail = node.detail, "D->D"
        return [(_CODES[name], 0, [out, *operands], node.size, length, detail)]

    def _convolution(
        self, node: Node, out: Operand, signal: Operand, weights: Operand
    ) -> list[Instruction]:
        """Copy the signal to a place between zeros, and convolve it there."""
        length, count = (argument.size for argument in node.arguments)
        padded = self._reserve(length * self.lanes + 2 * PADDING) + PADDING, False
        zeros = np.zeros(PADDING // self.lanes)
        self.constants += [(padded[0] - PADDING, zeros), (padded[0] + length * self.lanes, zeros)]
        detail = np.array([node.detail, length], np.intp)
        return [
            (_CODES["copy"], 0, [padded, signal], length, 0, None),
            (_CODES[CONVOLVE], 0, [out, padded, weights], node.size, count, detail),
        ]


def _panels(matrix: Array) -> Array:
    """A matrix as `matvec` in `csrc/tape/products.h` reads it, aligned for the widest register."""
    (rows, length), whole = matrix.shape, len(matrix) // WIDEST
    size = WIDEST * (1 + -(-rows // WIDEST) * length)
    memory = np.zeros(size + WIDEST)
    memory = memory[-(memory.ctypes.data // memory.itemsize) % WIDEST :][:size]
    memory[0] = rows
    panels = memory[WIDEST:].reshape(-1, length, WIDEST).transpose(0, 2, 1)
    panels[:whole] = matrix[: whole * WIDEST].reshape(whole, WIDEST, length)
    panels[whole:, : rows % WIDEST] = matrix[whole * WIDEST :]
    return memory
