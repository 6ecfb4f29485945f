"""A tape with a workspace of its own, ready for the interpreter of `csrc/tape`."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from ..base.memory cimport load

import numpy

cnp.import_array()


cdef extern from "tape/tape.h":
    const sxo_interpreter *sxo_choose_interpreter()


cdef const sxo_interpreter *interpreter = sxo_choose_interpreter()


cdef tuple operation_names():
    names = []
    while interpreter.operations[len(names)] != NULL:
        names.append(interpreter.operations[len(names)].decode())
    return tuple(names)


SIMD, WIDTH, OPERATIONS = interpreter.name.decode(), interpreter.width, operation_names()
WIDEST, BLOCK_REGISTERS, PADDING = SXO_WIDEST, SXO_BLOCK_REGISTERS, SXO_PADDING


def has_loop(ufunc, str types not None):
    """Whether the interpreter can call this ufunc for these types, such as "dd->d"."""
    return (
        isinstance(ufunc, cnp.ufunc) and ufunc.signature is None and types in ufunc.types
        and (<cnp.ufunc> ufunc).functions[<Py_ssize_t> ufunc.types.index(types)] != NULL
    )


cdef int link_ufunc(sxo_instruction *step, ufunc, str types) except -1:
    if not has_loop(ufunc, types) or len(types) > len("ddd->d"):
        raise TypeError(f"{ufunc!r} has no loop for {types} that a tape can call")
    cdef Py_ssize_t index = ufunc.types.index(types)
    step.call = <sxo_ufunc_loop> (<cnp.ufunc> ufunc).functions[index]
    if (<cnp.ufunc> ufunc).data != NULL:
        step.detail = (<cnp.ufunc> ufunc).data[index]
    return 0


cdef sxo_operand link_operand(Machine self, tuple operand) except *:
    return sxo_operand(self.workspace + <Py_ssize_t> operand[0], -1 if operand[1] else 0)


cdef sxo_operand *link_operands(Machine self, list entries) except NULL:
    cdef sxo_operand *operands = <sxo_operand *> self.arena.take(len(entries), sizeof(sxo_operand))
    cdef Py_ssize_t k
    for k in range(len(entries)):
        operands[k] = link_operand(self, entries[k][0])
    return operands


cdef int link_loop(Machine self, sxo_loop *loop, list instructions) except -1:
    cdef sxo_instruction *step = <sxo_instruction *> self.arena.take(
        len(instructions), sizeof(sxo_instruction))
    cdef Py_ssize_t k
    loop.first = step
    for step.operation, step.scalars, operands, step.size, step.length, detail in instructions:
        step.out = link_operand(self, operands[0])
        for k in range(3):  # an argument that is not used must still be a valid pointer
            step.arguments[k] = link_operand(self, operands[min(k + 1, len(operands) - 1)])
        step.detail = step.call = NULL
        if type(detail) is tuple:
            link_ufunc(step, detail[0], detail[1])
        elif detail is not None:
            step.detail = cnp.PyArray_DATA(<cnp.ndarray?> detail)
        step += 1
    loop.end = step
    return 0


cdef int fill(double *to, const double[::1] values, int lanes) except -1:
    """Write each value to every lane."""
    cdef Py_ssize_t j, lane
    for j in range(values.shape[0]):
        for lane in range(lanes):
            to[j * lanes + lane] = values[j]
    return 0


cdef void copy_out(sxo_operand output, cnp.ndarray to, ptrdiff_t offset, ptrdiff_t count) noexcept:
    memcpy(<double *> cnp.PyArray_DATA(to) + offset, output.start, count * sizeof(double))


@cython.final
cdef class Machine:
    """Runs a `Tape` from `tracing.assembly`. Only one thread at a time may use it.

    Calling it with a contiguous float64 vector for each input returns a list with a new array for
    each output. In a tape for several problems, the lanes of an entry stand side by side.
    """

    def __cinit__(self, tape):
        cdef Py_ssize_t k
        self.tape, self.arena = tape, Arena()
        # The arena aligns only a large array for the widest registers.
        self.workspace = self.arena.doubles(max(tape.doubles, SXO_BLOCK_REGISTERS * SXO_WIDEST))
        for offset, values in tape.constants:
            fill(self.workspace + <Py_ssize_t> offset, values, tape.lanes)

        cdef sxo_loop *loops = <sxo_loop *> self.arena.take(len(tape.loops), sizeof(sxo_loop))
        for k, (doubles, instructions) in enumerate(tape.loops):
            loops[k].doubles = doubles
            link_loop(self, &loops[k], instructions)
        self.linked = sxo_tape(
            interpreter, tape.lanes, tape.block, len(tape.loops), loops,
            link_operands(self, tape.inputs), link_operands(self, tape.outputs))

    def __call__(self, *inputs):
        cdef Py_ssize_t k, lanes = self.linked.lanes
        for k, (values, (_, size)) in enumerate(zip(inputs, self.tape.inputs, strict=True)):
            load(self.linked.inputs[k].start, values, size * lanes)
        outputs = [numpy.empty(size * lanes) for _, size in self.tape.outputs]
        # An output without memory for all its entries is streamed from the last loop.
        streamed = {k for k, ((_, is_whole), size) in enumerate(self.tape.outputs)
                    if size > 1 and not is_whole}
        cdef Py_ssize_t count = self.linked.loop_count - bool(streamed), offset = 0
        with nogil:
            interpreter.run(&self.linked, count)
        cdef const sxo_loop *last = self.linked.loops + count
        while streamed and offset < last.doubles:
            count = min(self.linked.block, last.doubles - offset)
            interpreter.run_block(last, self.linked.lanes, offset, count)
            for k in streamed:
                copy_out(self.linked.outputs[k], outputs[k], offset, count)
            offset += count
        for k in range(len(outputs)):
            if k not in streamed:
                copy_out(self.linked.outputs[k], outputs[k], 0, len(outputs[k]))
        return outputs
