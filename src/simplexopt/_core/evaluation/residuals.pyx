"""Calls the residual function of a fit, in Python or compiled, and keeps the vector."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from ..base.arrays cimport PyArray_DATA, PyArrayObject
from ..base.memory cimport is_vector, load


cdef void fill_with_nan(double *values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t i
    for i in range(count):
        values[i] = NAN


cdef int resize(Residuals self, Py_ssize_t count) except -1:
    """Make room for `count` residuals."""
    self.given.expect(count)  # raises if an earlier call gave another count
    if count > self.room:
        self.room = max(count, 2 * self.room)
        self.values, self.best = self.arena.doubles(self.room), self.arena.doubles(self.room)
        fill_with_nan(self.best, count)  # the best point may be a failure that showed no count
    self.count, self.is_open = count, False
    return 0


cdef int update_given(Residuals self) except -1:
    """Tell the Python object which count to expect: any, if a new problem has begun."""
    if self.count or self.is_open:
        self.given.count = None if self.is_open else self.count
    return 0


cdef int call_python(Residuals self, const double *x) noexcept with gil:
    """Store the residuals at x. A float64 vector of the known length is copied directly."""
    try:
        values = self.callback.call(x)
        if self.count and is_vector(values, self.count):
            memcpy(self.values, PyArray_DATA(<PyArrayObject *> values), self.count * sizeof(double))
            self.is_open = False
            return 0
        update_given(self)
        return self.adopt(self.given.as_vector(values))
    except BaseException as error:
        self.error = error
        return -1


cdef int take_count(Residuals self, int count) noexcept with gil:
    """Accept or refuse a `count` from compiled code that differs from the expected one."""
    try:
        update_given(self)
        return resize(self, self.given.checked(count))
    except BaseException as error:
        self.error = error
        return -1


@cython.final
cdef class Residuals:
    def __cinit__(self, given, Py_ssize_t n):
        self.arena = Arena()
        self.given, self.n = given, n
        if given.native is None:
            self.callback = Callback(given.function, given.args, None, n, 0)
        else:
            self.native = <residual_function> <size_t> given.native.address
            data, self.workspace = given.native.own_data()
            self.data = <void *> <size_t> data
            self.scratch = self.arena.doubles(n)

    cdef int adopt(self, values) except -1:
        if not len(values):  # a failed evaluation, before any other has shown the count
            fill_with_nan(self.values, self.count)
            return 0
        if len(values) != self.count or self.is_open:
            resize(self, len(values))
        return load(self.values, values, self.count)

    cdef int measure(self, const double *x) noexcept nogil:
        cdef int count
        if self.native == NULL:
            return call_python(self, x)
        while True:  # at first there is no room, and the function says how much it needs
            memcpy(self.scratch, x, self.n * sizeof(double))
            count = self.native(<int> self.n, self.scratch, <int> self.count, self.values,
                                self.data)
            if count == self.count and count:
                self.is_open = False
                return 0
            if self.is_open and 0 < count <= self.room:
                self.count, self.is_open = count, False
            elif take_count(self, count) < 0:
                return -1
