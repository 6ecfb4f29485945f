cimport cython

from .comparator cimport Rank, better
from .memory cimport Arena
from .vector cimport sxo_exchange, sxo_through


cdef struct Vertex:
    double *x
    Rank rank


@cython.final
cdef class Simplex:
    # Coordinates stay where they are: only the small Vertex records are sorted, and an accepted
    # trial point changes places with the row that it replaces.
    cdef Arena arena
    cdef Py_ssize_t n
    cdef Vertex *vertices  # n + 1, best first
    cdef double *spare     # two rows for trial points
    cdef double *extra
    cdef double *total     # running sum of all vertices but the worst
    cdef double share      # 1 / n
    cdef Py_ssize_t credit  # updates left before `total` is summed afresh
    cdef bint wide

    cdef void refresh(self) noexcept nogil                    # sum `total` afresh
    cdef Py_ssize_t settle(self, Py_ssize_t k) noexcept nogil  # sort vertex k into those before it
    cdef void sort(self) noexcept nogil                       # after any vertices changed

    cdef inline void through_centroid(self, double *out, double t) noexcept nogil:
        """out = centroid + t * (centroid - worst vertex)"""
        sxo_through(self.wide, self.n, out, self.total, self.share, self.vertices[self.n].x, t)

    cdef inline void swap_in(self, Py_ssize_t k, double **row, const Rank *rank) noexcept nogil:
        """Make `row` (&spare or &extra) vertex k. The order and `total` are left stale."""
        self.vertices[k].x, row[0] = row[0], self.vertices[k].x
        self.vertices[k].rank = rank[0]

    cdef inline void replace_worst(self, double **row, const Rank *rank) noexcept nogil:
        cdef double *x = row[0]
        cdef Vertex *vertices = self.vertices
        cdef Py_ssize_t k = self.n
        if k <= 16:  # a short walk beats bisection, and the call
            row[0] = vertices[k].x
            while k > 0 and better(rank, &vertices[k - 1].rank):
                vertices[k] = vertices[k - 1]
                k -= 1
            vertices[k].x = x
            vertices[k].rank = rank[0]
        else:
            self.swap_in(k, row, rank)
            self.settle(k)
        self.credit -= 1
        if self.credit == 0:
            self.refresh()
        else:
            sxo_exchange(self.wide, self.n, self.total, x, vertices[self.n].x)
