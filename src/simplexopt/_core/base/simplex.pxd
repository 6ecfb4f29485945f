cimport cython

from .comparator cimport Rank, Score, beats, store
from .memory cimport Arena
from .vector cimport sxo_exchange, sxo_through

cdef enum:
    LONGEST_WALK = 16  # up to this many vertices, a walk beats bisection and its call


cdef struct Vertex:
    double *x
    Rank rank


@cython.final
cdef class Simplex:
    # Coordinates stay where they are: only the small Vertex records are sorted, and an accepted
    # trial point changes places with the row that it replaces.
    cdef Arena arena
    cdef Py_ssize_t n
    cdef Vertex *vertices  # n + 1, best first. Replacing the worst may move them all
    cdef Vertex *room      # the block in which `vertices` slides
    cdef double *spare     # two rows for trial points
    cdef double *extra
    cdef double *total     # running sum of all vertices but the worst
    cdef double share      # 1 / n
    cdef Py_ssize_t credit  # updates left before `total` is summed afresh
    cdef bint wide

    cdef void refresh(self) noexcept nogil                    # sum `total` afresh
    cdef Py_ssize_t settle(self, Py_ssize_t k) noexcept nogil  # sort vertex k into those before it
    cdef void sort(self) noexcept nogil                       # after any vertices changed
    cdef Vertex *open_gap(self, Py_ssize_t k) noexcept nogil  # at k, by dropping the worst vertex

    cdef inline void through_centroid(self, double *out, double t) noexcept nogil:
        """out = centroid + t * (centroid - worst vertex)"""
        sxo_through(self.wide, self.n, out, self.total, self.share, self.vertices[self.n].x, t)

    cdef inline void swap_in(self, Py_ssize_t k, double **row, const Rank *rank) noexcept nogil:
        """Make `row` (&spare or &extra) vertex k. The order and `total` are left stale."""
        self.vertices[k].x, row[0] = row[0], self.vertices[k].x
        self.vertices[k].rank = rank[0]

    cdef inline void replace_worst(self, double **row, const Rank *rank) noexcept nogil:
        cdef double *x = row[0]
        insert(self, row, rank)
        self.credit -= 1
        if self.credit:
            sxo_exchange(self.wide, self.n, self.total, x, self.vertices[self.n].x)
        else:
            self.refresh()


cdef inline void insert(Simplex self, double **row, Score score) noexcept nogil:
    """Swap `row` with the worst vertex, and sort it in behind the vertices that it ties with."""
    cdef double *x = row[0]
    cdef Vertex *place = self.vertices + self.n
    cdef Py_ssize_t count = self.n, half
    row[0] = place.x
    if count <= LONGEST_WALK:
        while place != self.vertices and beats(score, &(place - 1).rank):
            place[0] = (place - 1)[0]
            place -= 1
    else:
        place = self.vertices
        while count > 1:  # a bisection whose choices compile to moves, not branches
            half = count >> 1
            place += 0 if beats(score, &place[half].rank) else half
            count -= half
        place = self.open_gap(place - self.vertices + (not beats(score, &place.rank)))
    place.x = x
    store(&place.rank, score)
