# NumPy's inline accessors only: they need no import of its C API table.
cdef extern from "numpy/ndarraytypes.h":
    ctypedef struct PyArrayObject:
        pass
    ctypedef struct PyArrayObject_fields:
        void *weakreflist
    void *PyArray_DATA(PyArrayObject *array)
    void *PyArray_DESCR(PyArrayObject *array)
    int PyArray_NDIM(PyArrayObject *array)
    int PyArray_FLAGS(PyArrayObject *array)
    Py_ssize_t PyArray_DIM(PyArrayObject *array, int axis)
    Py_ssize_t PyArray_STRIDE(PyArrayObject *array, int axis)
