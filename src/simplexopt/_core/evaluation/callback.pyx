"""Calls into Python objectives and constraints."""

cimport cython
from cpython.float cimport PyFloat_AsDouble, PyFloat_Check
from cpython.object cimport PyObject, PyTypeObject
from libc.math cimport NAN
from libc.string cimport memcpy

from ..base.arrays cimport (PyArray_DATA, PyArray_FLAGS, PyArrayObject, PyArrayObject_fields,
                            is_packed)
from ..base.memory cimport load
from ..base.vector cimport sxo_copy, sxo_use_avx2

import numpy

cdef extern from "Python.h":
    PyObject *PyObject_Call(PyObject *function, PyObject *arguments, PyObject *keywords)
    object adopt "(PyObject *)" (PyObject *outcome)  # takes the reference; raises if it is NULL
    void Py_DECREF(PyObject *item)
    bint Py_IS_TYPE(PyObject *item, PyTypeObject *kind)
    Py_ssize_t Py_REFCNT(PyObject *item)

cdef extern from "numpy/arrayscalars.h":
    ctypedef struct PyDoubleScalarObject:
        double obval

cdef object empty = numpy.empty
cdef object ndarray = numpy.ndarray
cdef object DOUBLE = numpy.dtype(float)
cdef object DOUBLE_TYPE = numpy.float64
cdef PyTypeObject *FLOAT = <PyTypeObject *> float
cdef PyTypeObject *FLOAT64 = <PyTypeObject *> DOUBLE_TYPE
cdef bint WIDE = sxo_use_avx2()


cdef bint is_vector(object values, Py_ssize_t count) noexcept:
    return type(values) is ndarray and is_packed(<PyArrayObject *> values, count, <void *> DOUBLE)


cdef inline bint is_reusable(Callback self) noexcept:
    """Whether nobody kept the last array, or changed anything but its values."""
    cdef PyArrayObject *array = <PyArrayObject *> self.array
    return (Py_REFCNT(<PyObject *> array) == 2  # held by `array` and by `arguments`
            and Py_REFCNT(<PyObject *> self.arguments) == 1 and PyArray_FLAGS(array) == self.flags
            and is_packed(array, self.n, <void *> DOUBLE)
            and (<PyArrayObject_fields *> array).weakreflist == NULL)


cdef int renew(Callback self) except -1:
    self.array = empty(self.n)
    self.arguments = (self.array,) + self.args
    return 0


cdef inline PyObject *invoke(Callback self, const double *x) noexcept:
    """A new reference, or NULL with an exception pending. The array must be reusable."""
    sxo_copy(WIDE, self.n, <double *> PyArray_DATA(<PyArrayObject *> self.array), x)
    return PyObject_Call(<PyObject *> self.function, <PyObject *> self.arguments, NULL)


cdef double call_scalar(int _n, double *x, void *data) noexcept:
    """The usual case stays clear of `try`, which costs a call into Python even if none fails."""
    if not is_reusable(<Callback> data):
        return finish_scalar(<Callback> data, x, NULL)
    cdef PyObject *value = invoke(<Callback> data, x)
    cdef double number
    if value != NULL and Py_IS_TYPE(value, FLOAT64):
        number = (<PyDoubleScalarObject *> value).obval
    elif value != NULL and Py_IS_TYPE(value, FLOAT):
        number = PyFloat_AsDouble(<object> value)
    else:
        return finish_scalar(<Callback> data, NULL, value)
    Py_DECREF(value)
    return number


cdef double finish_scalar(Callback self, const double *x, PyObject *outcome) noexcept:
    """Call at `x`, or if that is NULL take over the outcome of invoke()."""
    try:
        value = adopt(outcome) if x == NULL else self.call(x)
        return PyFloat_AsDouble(value if PyFloat_Check(value) else self.convert(value))
    except BaseException as error:
        self.error = error
        return NAN


cdef void call_vector(int _n, double *x, double *out, void *data) noexcept:
    cdef Callback self = <Callback> data
    try:
        values = self.call(x)
        if self.count == 1 and PyFloat_Check(values):
            out[0] = PyFloat_AsDouble(values)
        elif is_vector(values, self.count):
            memcpy(out, PyArray_DATA(<PyArrayObject *> values), self.count * sizeof(double))
        else:
            load(out, self.convert(values), self.count)
    except BaseException as error:
        self.error = error


@cython.final
cdef class Callback:
    """`convert` turns an unusual return value into a float or a vector, or raises."""

    def __cinit__(self, function, tuple args not None, convert, Py_ssize_t n, Py_ssize_t count):
        self.function, self.args, self.convert = function, args, convert
        self.n, self.count = n, count
        renew(self)
        self.flags = PyArray_FLAGS(<PyArrayObject *> self.array)

    cdef int bind(self, tuple args) except -1:
        self.args, self.arguments = args, (self.array,) + args
        return 0

    cdef object call(self, const double *x):
        if not is_reusable(self):
            renew(self)
        return adopt(invoke(self, x))

    # The casts hide the need for the GIL; taking it again on each call would cost 20 ns.
    cdef scalar_function as_scalar(self) noexcept:
        return <scalar_function> <void *> call_scalar

    cdef vector_function as_vector(self) noexcept:
        return <vector_function> <void *> call_vector
