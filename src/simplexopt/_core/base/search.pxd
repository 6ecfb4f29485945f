from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .comparator cimport Rank
from .first_simplex cimport FirstSimplex
from .memory cimport Arena
from .simplex cimport Simplex


cdef struct Trial:  # what the gate found at a proposed point
    Rank rank
    bint valued           # the objective was called
    Py_ssize_t m
    const double *excess  # of each constraint side; at most 0 is feasible
    Py_ssize_t count      # of the residuals of a fit; 0 unless it is `valued`
    const double *residuals


cdef struct Rows:  # points that are being listed
    double *data
    Py_ssize_t n, count, room


cdef inline double *add_row(Rows *rows, const double *x) noexcept nogil:
    """A new row, which is a copy of x unless that is NULL; NULL if there is no room."""
    if rows.count == rows.room:
        return NULL
    cdef double *row = rows.data + rows.count * rows.n
    rows.count += 1
    if x != NULL:
        memcpy(row, x, rows.n * sizeof(double))
    return row


cdef inline bint is_same_point(Py_ssize_t n, const double *x, const double *y) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if x[i] != y[i] and (x[i] == x[i] or y[i] == y[i]):
            return False
    return True


cdef class Search:
    # A resumable state machine. While `status` is RUNNING, `point` is the point that it wants.
    cdef Arena arena
    cdef Py_ssize_t n
    cdef const double *point
    cdef readonly int status
    cdef Simplex simplex  # None if it has none to show
    cdef readonly bint in_round  # some points of a round have their trials, and others must follow

    # Start as the method does on its own, with NULL or the user's steps. What follows is the same
    # whatever came before, and nothing is allocated that an earlier start has allocated.
    cdef void start_at(self, const double *x, const double *steps) noexcept nogil

    # Take the trial at `point`, then move `point` or set `status`. True ends an iteration.
    cdef bint accept(self, const Trial *trial) noexcept nogil
    cdef const double *best_point(self) noexcept nogil
    cdef const Rank *best_rank(self) noexcept nogil
    cdef double noise_level(self) noexcept nogil  # a standard deviation at the best point, or 0

    # List the points that will follow `point` whatever their ranks. A search that was made for
    # a batch may add guesses, in the order in which it could want them. `Rounds` must drive it.
    cdef void foresee(self, Rows *rows) noexcept nogil
    cdef void notice(self, const double *x, const Trial *trial) noexcept nogil  # at a wrong guess

    # Evaluate and accept points through a plain gate, as far as is quick and up to `pause` trials.
    cdef bint has_fast_path
    cdef void fast_path(self, object gate, int64_t pause) noexcept nogil


cdef struct Tolerance:
    double *x_absolute  # for each variable; the looser of each pair applies
    double x_relative
    double f_absolute, f_relative


cdef class SimplexSearch(Search):
    # Evaluates a first simplex, then leaves the moves to a subclass.
    cdef Tolerance tolerance
    cdef FirstSimplex first  # for start_at()
    cdef Py_ssize_t filled  # vertices of the first simplex that have a rank
    cdef Py_ssize_t laid_out  # ... and the last that has its coordinates

    # Open a first simplex at x, and give its size in `first.extent`.
    cdef void open_at(self, const double *x, const double *steps) noexcept nogil
    # After vertex 0, vertex i + 1 is `simplex.extra` with coordinate i from `simplex.spare`.
    cdef void open_axial(self) noexcept nogil
    cdef void open(self, const Rank *first) noexcept nogil  # `first`: vertex 0's rank, or NULL
    cdef void fill(self, const Rank *rank) noexcept nogil   # for accept(), while filled <= n
    cdef double *lay_out(self, Py_ssize_t k) noexcept nogil  # gives vertex k of the first simplex
    cdef void begin(self) noexcept nogil                    # propose the first move
    cdef int verdict(self) noexcept nogil                   # RUNNING, or why to stop
