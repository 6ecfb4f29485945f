"""Puts a tape behind the C signatures of an objective, of residuals and of a vector constraint.

Their `data` is a `Caller`. It holds the workspace, so each gate has its own.
"""

cimport cython
from libc.string cimport memcpy

from ..base.memory cimport load, to_array
from .machine cimport run_tape


cdef inline const double *evaluate(Caller self, const double *x) noexcept nogil:
    memcpy(self.machine.linked.inputs[0].start, x, self.n * sizeof(double))
    run_tape(&self.machine.linked)
    return self.machine.linked.outputs[0].start


cdef double scalar(int n, double *x, void *data) noexcept nogil:
    return evaluate(<Caller> data, x)[0]


cdef void vector(int n, double *x, double *out, void *data) noexcept nogil:
    memcpy(out, evaluate(<Caller> data, x), (<Caller> data).count * sizeof(double))


cdef int residuals(int n, double *x, int m, double *out, void *data) noexcept nogil:
    if m == (<Caller> data).count:  # otherwise the call only asks for that number
        vector(n, x, out, data)
    return <int> (<Caller> data).count


ADDRESSES = {"scalar": <size_t> scalar, "vector": <size_t> vector, "residuals": <size_t> residuals}


@cython.final
cdef class Caller:
    """Runs a tape whose first input is x, and whose one output is the function's result.

    Any other inputs are the outputs of `row_tape`, which takes x, unused, and the arrays of a row.
    """

    def __cinit__(self, tape, row_tape=None):
        cdef Py_ssize_t k
        self.machine = Machine(tape)
        self.n, self.count = tape.inputs[0][1], tape.outputs[0][1]
        sizes = [size for _, size in tape.inputs[1:]]
        if sizes != ([] if row_tape is None else [size for _, size in row_tape.outputs]):
            raise ValueError("the row's tape must give each input of the tape but the first")
        if row_tape is not None:
            self.row_machine = Machine(row_tape)
            self.row_inputs, self.row_outputs = len(row_tape.inputs) - 1, len(sizes)
            sizes = [size for _, size in row_tape.inputs[1:]] + sizes
            self.row_sizes = <Py_ssize_t *> self.machine.arena.take(len(sizes), sizeof(Py_ssize_t))
            for k in range(len(sizes)):
                self.row_sizes[k] = sizes[k]

    @property
    def address(self):
        """The `data` for the C functions, which is valid while this object lives."""
        return <size_t> <void *> self

    def __call__(self, x, *row):
        # The flat result at x. `row`, if given, has a contiguous float64 vector for each array.
        cdef Py_ssize_t k
        if row:
            for k, values in enumerate(self.row_machine(x, *row), 1):
                load(self.machine.linked.inputs[k].start, values, len(values))
        load(self.machine.linked.inputs[0].start, x, self.n)
        with nogil:
            run_tape(&self.machine.linked)
        return to_array(self.machine.linked.outputs[0].start, self.count)

    cdef void load_row(self, const intptr_t *arrays) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.row_inputs):
            memcpy(self.row_machine.linked.inputs[k + 1].start, <void *> arrays[k],
                   self.row_sizes[k] * sizeof(double))
        run_tape(&self.row_machine.linked)
        for k in range(self.row_outputs):
            memcpy(self.machine.linked.inputs[k + 1].start,
                   self.row_machine.linked.outputs[k].start,
                   self.row_sizes[self.row_inputs + k] * sizeof(double))
