cdef inline double dot(Py_ssize_t n, const double *a, const double *b) noexcept nogil:
    """Summed left to right, as the reference does."""
    cdef double total = 0.0
    cdef Py_ssize_t i
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef inline void add_scaled(Py_ssize_t n, double *out, double t, const double *a) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += t * a[i]


cdef inline void fill(Py_ssize_t n, double *out, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = value
