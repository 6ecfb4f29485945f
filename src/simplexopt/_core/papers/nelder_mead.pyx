"""Textbook Nelder-Mead under the comparator, with the ties of Lagarias et al. (1998)."""

from libc.math cimport fabs
from libc.stdint cimport int64_t

from ..base.comparator cimport Score, beats, is_plain, loses_to, store
from ..base.search cimport Rows, Trial, add_row
from ..base.simplex cimport Vertex, insert
from ..base.status cimport INTERRUPTED, PRECISION_LIMIT, RUNNING
from ..base.vector cimport sxo_exchange_through, sxo_toward
from ..evaluation.gate cimport Gate

# From a first simplex and coefficients below this, a run is taken to diverge long before any point
# can overflow. That spares the fast path a check on each.
cdef double MODERATE = 1e30


cdef inline bint propose(NelderMead self, Move move, double *row, double t) noexcept nogil:
    self.simplex.through_centroid(row, t)
    self.point = row
    self.move = move
    return False


cdef inline bint end_iteration(NelderMead self) noexcept nogil:
    self.last_move = self.move
    self.status = self.verdict()
    if self.status == RUNNING:
        propose(self, REFLECT, self.simplex.spare, self.reflection)
    return True


cdef inline bint keep(NelderMead self, double **row, Score score) noexcept nogil:
    cdef const double *enters = row[0]
    cdef const Vertex *worst
    cdef double low, gap
    if Score is not double:
        self.simplex.replace_worst(row, score)
        return end_iteration(self)
    else:
        insert(self.simplex, row, score)
        if self.simplex.refreshes():
            return end_iteration(self)
        worst = &self.simplex.vertices[self.n]
        sxo_exchange_through(self.simplex.wide, self.n, self.simplex.spare, self.simplex.total,
                             self.simplex.share, enters, worst.x, self.reflection)
        self.last_move, self.move, self.point = self.move, REFLECT, self.simplex.spare
        # While the values are far apart, the verdict is known.
        low = self.simplex.vertices[0].rank.value
        gap = worst.rank.value - low
        if not (gap > self.tolerance.f_absolute and gap > self.tolerance.f_relative * fabs(low)):
            self.status = self.verdict()
        return True


cdef bint shrink_into(NelderMead self, double *out, Py_ssize_t k) noexcept nogil:
    """Whether vertex k would move at all."""
    cdef const double *x = self.simplex.vertices[k].x
    cdef Py_ssize_t i
    sxo_toward(self.simplex.wide, self.n, out, self.simplex.vertices[0].x, x, self.shrinkage)
    for i in range(self.n):
        if out[i] != x[i]:
            return True
    return False


cdef bint shrink_next(NelderMead self) noexcept nogil:
    while self.shrinking < self.n:
        self.shrinking += 1
        if shrink_into(self, self.simplex.spare, self.shrinking):
            self.point = self.simplex.spare
            self.shrunk = True
            return False
    self.simplex.sort()
    end_iteration(self)
    if not self.shrunk and self.status == RUNNING:
        self.status = PRECISION_LIMIT
    return True


cdef bint shrink(NelderMead self) noexcept nogil:
    self.move, self.shrinking, self.shrunk = SHRINK, 0, False
    return shrink_next(self)


cdef inline bint decide(NelderMead self, Score score) noexcept nogil:
    """The rules: take the score of the proposed point, and propose the next."""
    cdef Vertex *vertices = self.simplex.vertices
    cdef double **row = &self.simplex.extra
    cdef Rank rank
    if self.move == REFLECT:
        if not beats(score, &vertices[self.n - 1].rank):
            if not beats(score, &vertices[self.n].rank):
                return propose(self, CONTRACT_INSIDE, row[0], -self.contraction)
            store(&self.reflected, score)
            return propose(self, CONTRACT_OUTSIDE, row[0], self.reflection * self.contraction)
        if beats(score, &vertices[0].rank):
            store(&self.reflected, score)
            return propose(self, EXPAND, row[0], self.reflection * self.expansion)
        row = &self.simplex.spare
    elif self.move == CONTRACT_INSIDE:
        if not beats(score, &vertices[self.n].rank):
            return shrink(self)
    elif self.move == EXPAND:
        if not beats(score, &self.reflected):
            row = &self.simplex.spare
            if Score is double:
                score = self.reflected.value
            else:
                score = &self.reflected
    elif self.move == CONTRACT_OUTSIDE:
        if loses_to(score, &self.reflected):
            return shrink(self)
    else:
        store(&rank, score)
        self.simplex.swap_in(self.shrinking, &self.simplex.spare, &rank)
        return shrink_next(self)
    return keep(self, row, score)


cdef inline void run_on_values(NelderMead self, Gate gate, int64_t pause) noexcept nogil:
    """While every rank is plain, values can stand for ranks."""
    cdef double value
    if (self.filled <= self.n or self.move == SHRINK
            or not is_plain(&self.simplex.vertices[self.n].rank)
            or (self.move in (EXPAND, CONTRACT_OUTSIDE) and not is_plain(&self.reflected))):
        return
    cdef bint is_safe = self.is_moderate and not gate.bounded
    while is_safe or gate.is_inside(self.point):
        value = gate.evaluate_plain(self.point)
        if value != value:
            gate.set_plain_trial(value)
            if gate.status != INTERRUPTED:
                gate.nit += self.accept(&gate.trial)
            return
        gate.nit += decide(self, value)
        if self.status | gate.status or gate.trials >= pause:
            return


cdef class NelderMead(SimplexSearch):
    def __init__(self, Py_ssize_t _n, double reflection, double expansion, double contraction,
                 double shrinkage):
        self.reflection, self.expansion = reflection, expansion
        self.contraction, self.shrinkage = contraction, shrinkage
        self.has_fast_path = type(self) is NelderMead  # a subclass has moves of its own

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double size = self.reflection * self.expansion
        for i in range(self.n):
            size += fabs(self.simplex.total[i]) + fabs(self.simplex.vertices[self.n].x[i])
        self.is_moderate = size < MODERATE
        propose(self, REFLECT, self.simplex.spare, self.reflection)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef const Rank *rank = &trial.rank
        if self.filled <= self.n:
            self.fill(rank)
            return False
        return decide(self, rank)

    cdef void fast_path(self, object gate, int64_t pause) noexcept nogil:
        run_on_values(self, <Gate> gate, pause)

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t k
        cdef double *row
        if self.filled <= self.n or self.move != SHRINK:
            SimplexSearch.foresee(self, rows)
            return
        for k in range(self.shrinking + 1, self.n + 1):
            row = add_row(rows, NULL)
            if row == NULL:
                return
            rows.count -= not shrink_into(self, row, k)
