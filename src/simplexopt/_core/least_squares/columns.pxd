cdef extern from "columns.h" nogil:
    enum: SXO_FEW
    void sxo_inners(bint wide, Py_ssize_t n, Py_ssize_t k, Py_ssize_t stride, const double *columns,
                    const double *v, double *out)
    void sxo_difference(bint wide, Py_ssize_t n, const double *a, const double *b, double factor,
                        double *out, double *squared)
    void sxo_parabolas(bint wide, Py_ssize_t n, const double *centre, double a, const double *at_a,
                       double b, const double *at_b, double step, double *slopes, double *squares)
    void sxo_combine(bint wide, Py_ssize_t n, Py_ssize_t k, Py_ssize_t stride,
                     const double *columns, const double *weights, const double *a,
                     const double *b, double *out, double *product)
    void sxo_sizes(bint wide, Py_ssize_t n, Py_ssize_t k, Py_ssize_t stride, const double *columns,
                   const double *weights, const double *v, double factor, double *out,
                   double *squares)
    void sxo_masked_square(bint wide, Py_ssize_t n, const double *v, const double *mask,
                           double *squared)
    void sxo_add_outer(bint wide, Py_ssize_t n, Py_ssize_t k, double *columns,
                       const double *weights, const double *v)
    void sxo_scale(bint wide, Py_ssize_t n, Py_ssize_t k, Py_ssize_t stride, const double *columns,
                   const double *weights, double *out)
    void sxo_orthogonalise(bint wide, Py_ssize_t n, Py_ssize_t k, double *columns, double *row)
    bint sxo_cholesky(Py_ssize_t k, const double *gram, double damping, const double *units,
                      double *triangle, double *axes)
