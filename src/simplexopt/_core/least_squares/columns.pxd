cdef extern from "columns.h" nogil:
    void sxo_inners(bint wide, Py_ssize_t n, Py_ssize_t k, Py_ssize_t stride, const double *columns,
                    const double *v, double *out)
    void sxo_combine(bint wide, Py_ssize_t n, Py_ssize_t k, const double *columns,
                     const double *weights, const double *a, const double *b, double *out)
    void sxo_sizes(bint wide, Py_ssize_t n, Py_ssize_t k, Py_ssize_t stride, const double *columns,
                   const double *weights, const double *v, double factor, double *out,
                   double *weighted)
    void sxo_add_outer(bint wide, Py_ssize_t n, Py_ssize_t k, double *columns,
                       const double *weights, const double *v)
    void sxo_scale(bint wide, Py_ssize_t n, Py_ssize_t k, Py_ssize_t stride, const double *columns,
                   const double *weights, double *out)
    void sxo_orthogonalise(bint wide, Py_ssize_t n, Py_ssize_t k, double *columns, double *row)
