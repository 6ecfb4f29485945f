cimport cython

from .bfgs cimport Bfgs
from .scaling cimport Scaling


@cython.final
cdef class QuadraticProgram:
    # Minimises gradient . d + d' B d / 2 subject to jacobian d <= room, with x + d in the box.
    # Rows 0 to m - 1 are the constraint sides; row m + 2i is x_i's lower bound, the next its upper.
    cdef Scaling scaling
    cdef const double *x
    cdef const double *jacobian
    cdef double *room
    cdef double *slack        # by side: a conflict this small is let pass
    cdef double *step         # the solution d
    cdef double *multipliers  # by side
    cdef Py_ssize_t count     # of active rows
    cdef Py_ssize_t changes_left  # of the active bounds
    cdef Py_ssize_t *active
    cdef double *duals        # of the active rows
    cdef char *closed         # by row: active, or let pass
    cdef double *basis        # n rows; the first `count` span the active normals
    cdef double *own_basis    # where that is kept, but in a warm start
    cdef double *roots        # in a warm start: the Hessian's other factor, which turns with it
    cdef double *triangle     # row k: the k-th active normal in that basis
    cdef double *normal
    cdef double *shift

    # False if the rows conflict. A NULL `gradient` is zero, and leaves `multipliers` as they are.
    cdef bint solve(self, const double *axes, const double *gradient) noexcept nogil
    # The same on the Hessian's axes. Quick if there are no sides and the box is not in the way.
    cdef bint solve_cold(self, Bfgs hessian, const double *gradient) noexcept nogil
    # The same from the bounds that were last active. It rotates the Hessian's own factors to suit
    # them, so that a step costs O(n^2) for each row that enters or leaves, and not for each bound.
    cdef bint solve_warm(self, Bfgs hessian, const double *gradient) noexcept nogil
    # Add to `point` the shortest move that changes each active side by -miss[side].
    cdef void correct(self, const double *miss, double *point) noexcept nogil
