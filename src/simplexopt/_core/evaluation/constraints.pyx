"""Evaluates the constraints at a point, and sums their violation.

Each finite limit of each constraint value is a side j, with

    excess_j = sign_j (value - bound_j) - tolerance_j,

where the sign is 1 for an upper limit and -1 for a lower one. The violation is the sum of max(0,
excess_j), as in Pedroso (2007), equation 3; the gate adds that equation's term for the box. The
twin of this module is `problem/sides.py`, with the reference gate's `assess`.
"""

cimport cython
from cpython.object cimport PyObject
from libc.string cimport memcpy

from ..base.memory cimport load, to_array
from .callback cimport Callback


cdef int measure_first(Constraints self, const double *x) noexcept with gil:
    """Evaluate the constraints through Python at the first point, which tells their sizes.

    This is not part of measure(), where its Python variables would make every call take the GIL.
    """
    try:
        return self.adopt(self.given.values(to_array(x, self.n)))
    except BaseException as error:
        self.error = error
        return -1


@cython.final
cdef class Constraints:
    def __cinit__(self, given, Py_ssize_t n):
        self.arena = Arena()
        self.given = given
        self.n = n
        self.callbacks = []
        self.linearisation = Linearisation()
        self.scratch = self.arena.doubles(n)

    cdef int lay_out(self) except -1:
        """Build the tables of functions and sides, once the size of each constraint is known."""
        cdef Source *source
        cdef Callback callback
        cdef Py_ssize_t k
        self.n_sources = len(self.given.members)
        self.sources = <Source *> self.arena.take(self.n_sources, sizeof(Source))
        for k, member in enumerate(self.given.members):
            source = &self.sources[k]
            source.count = member.count
            self.n_values += source.count
            native = member.native
            if native is None:
                callback = Callback(member.function, member.args, member.convert, self.n,
                                    source.count)
                self.callbacks.append(callback)
                source.vector, source.data = callback.as_vector(), <void *> callback
                source.python = True
                continue
            data, workspace = native.own_data()
            self.callbacks.append(workspace)
            source.data = <void *> <size_t> data
            if native.outputs is None:
                source.scalar = <scalar_function> <size_t> native.address
            else:
                source.vector = <vector_function> <size_t> native.address
        sides = self.given.sides()
        self.m = len(sides)
        self.sides = <Side *> self.arena.take(self.m, sizeof(Side))
        for k, side in enumerate(sides):
            self.sides[k] = Side(side.index, side.sign, side.bound, side.tolerance, side.guards,
                                 side.is_relative, side.is_equality)
        self.excess = self.arena.doubles(self.m)
        self.values = self.arena.doubles(self.n_values)
        return 0

    cdef int adopt(self, values) except -1:
        if self.values == NULL:
            self.lay_out()
        return load(self.values, values, self.n_values)

    cdef int measure(self, const double *x) noexcept nogil:
        cdef Source *source
        cdef double *out = self.values
        cdef Py_ssize_t k
        if out == NULL:  # only a call can tell how many values each function gives
            return measure_first(self, x)
        for k in range(self.n_sources):
            source = &self.sources[k]
            if source.python:
                source.vector(<int> self.n, <double *> x, out, source.data)
                if <PyObject *> (<Callback> source.data).error != <PyObject *> None:
                    with gil:
                        self.error = (<Callback> source.data).error
                        (<Callback> source.data).error = None
                    return -1
            elif source.vector != NULL:  # a built-in problem or a tape, which never writes to x
                source.vector(<int> self.n, <double *> x, out, source.data)
            else:
                memcpy(self.scratch, x, self.n * sizeof(double))
                out[0] = source.scalar(<int> self.n, self.scratch, source.data)
            out += source.count
        return 0

    cdef double violation(self, const double *x) noexcept nogil:
        """Set `excess` and `blocked` from `values`, and return the violation.

        A side that the linearisation excuses at x, which is in the free variables, adds nothing.
        """
        cdef double total = 0.0, excess
        cdef bint blocked = False
        cdef const Side *side
        cdef Py_ssize_t j
        for j in range(self.m):
            side = &self.sides[j]
            excess = side.sign * (self.values[side.index] - side.bound) - side.tolerance
            self.excess[j] = excess
            if not excess <= 0.0:
                total += excess
                blocked |= side.guards
        self.blocked = blocked
        if total > 0.0 and self.linearisation.ready:
            total = 0.0
            for j in range(self.m):
                side = &self.sides[j]
                if self.excess[j] > 0.0 and not (
                        side.is_relative
                        and self.linearisation.excuses(j, x, self.excess, side.is_equality)):
                    total += self.excess[j]
        return total
