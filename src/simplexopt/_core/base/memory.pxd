cdef class Arena:
    # Owns the arrays of one object, and frees them with it.
    cdef void **last
    cdef char *spare  # the rest of the block that small arrays share
    cdef size_t spare_size

    cdef void *take(self, Py_ssize_t count, size_t item) except NULL
    cdef double *doubles(self, Py_ssize_t count) except NULL
    cdef double *copy(self, const double[::1] values, Py_ssize_t count) except NULL


cdef class Log:
    # Rows of doubles that grow without the GIL.
    cdef double *data
    cdef Py_ssize_t width, rows, capacity

    cdef double *append(self) noexcept nogil  # the new row, or NULL when memory has run out


cdef object to_array(const double *values, Py_ssize_t count)
cdef int load(double *out, const double[::1] values, Py_ssize_t count) except -1
# As load(). A plain array is spared the buffer protocol, which costs 2,000 instructions.
cdef int read(double *out, values, Py_ssize_t count) except -1
