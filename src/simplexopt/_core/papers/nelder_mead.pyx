"""The simplex method of Nelder and Mead (1965), with the tie-breaking of Lagarias et al. (1998).

The n + 1 vertices are kept in order, from the best b to the worst w. With c the centroid of all
vertices but w, every trial point is x(t) = c + t (c - w). An iteration starts with the reflection r
= x(reflection), and goes on by the rank of r:

    r is better than    next point                    the new vertex is
    b                   x(reflection * expansion)     the better of the two; r on a tie
    the second worst    none                          r
    w                   x(reflection * contraction)   that point, unless r is better
    no vertex           x(-contraction)               that point, if it is better than w

If a contraction is rejected, each vertex v shrinks to b + shrinkage (v - b). Points are compared by
their `Rank`, as in Pedroso (2007), so the same rules serve under constraints.
"""

from cpython.object cimport PyObject
from libc.math cimport fabs
from libc.stdint cimport int64_t

from ..base.comparator cimport AnyRank, Score, is_plain, precedes
from ..base.search cimport Rows, Trial, add_row
from ..base.simplex cimport Simplex, Vertex, insert
from ..base.status cimport INTERRUPTED, PRECISION_LIMIT, RUNNING
from ..base.vector cimport sxo_copy, sxo_inside, sxo_toward
from ..evaluation.gate cimport Gate

cdef extern from "iteration.h" nogil:
    """
    /* Declared ahead of Cython's own declarations, which cannot carry attributes. */
    SXO_WHOLE void sxo_run_in_two(void *, void *, int64_t);
    SXO_WHOLE void sxo_run_in_three(void *, void *, int64_t);
    SXO_WHOLE_WIDE void sxo_run_wide(void *, void *, int64_t);
    """
    bint SXO_BUILD_AVX2
    void sxo_propose(bint wide, Py_ssize_t n, double *out, double *copy, const double *total,
                     double share, const double *x, double t)
    void sxo_exchange_and_propose(bint wide, Py_ssize_t n, double *out, double *copy,
                                  double *total, double share, const double *enters,
                                  const double *leaves, double t)

# If the first simplex and the coefficients are below this size, a diverging run is stopped long
# before a coordinate can overflow. The fast path then need not test whether each point is finite.
cdef double SAFE_SIZE = 1e30


cdef enum:  # outcomes of next_move() that end the iteration; any other outcome is a Move
    KEEP = SHRINK + 1  # the latest point replaces the worst vertex
    KEEP_REFLECTED     # the expansion failed, so the reflection replaces it


cdef inline int next_move(Move move, Score score, Score best, Score next_worst, Score worst,
                          Score reflected) noexcept nogil:
    """Apply the table of rules to the score of a move's point. `move` is never SHRINK."""
    if move == REFLECT:
        if precedes(score, next_worst):
            return <int> EXPAND if precedes(score, best) else <int> KEEP
        return CONTRACT_OUTSIDE if precedes(score, worst) else CONTRACT_INSIDE
    if move == CONTRACT_INSIDE:
        return <int> KEEP if precedes(score, worst) else <int> SHRINK
    if move == EXPAND:
        return KEEP if precedes(score, reflected) else KEEP_REFLECTED
    return <int> SHRINK if precedes(reflected, score) else <int> KEEP


cdef inline double coefficient(NelderMead self, Move move) noexcept nogil:
    """Return the t of a move, whose point is c + t (c - w)."""
    if move == CONTRACT_INSIDE:
        return -self.contraction
    if move == REFLECT:
        return self.reflection
    return self.reflection * (self.expansion if move == EXPAND else self.contraction)


cdef inline bint propose(NelderMead self, Move move, double *row) noexcept nogil:
    """Make the move's point, in `row`, the next one. Return False: the iteration goes on."""
    self.simplex.through_centroid(row, coefficient(self, move))
    self.point = row
    self.move = move
    return False


cdef inline bint end_iteration(NelderMead self) noexcept nogil:
    """Test for convergence, and propose the next reflection. Return True: an iteration ended."""
    self.last_move = self.move
    self.status = self.verdict()
    if self.status == RUNNING:
        propose(self, REFLECT, self.simplex.spare)
    return True


cdef bint shrink_into(NelderMead self, double *out, Py_ssize_t k) noexcept nogil:
    """Write the shrunk vertex k to `out`, and return whether it differs from the vertex."""
    cdef const double *x = self.simplex.vertices[k].x
    cdef Py_ssize_t i
    sxo_toward(self.simplex.wide, self.n, out, self.simplex.vertices[0].x, x, self.shrinkage)
    for i in range(self.n):
        if out[i] != x[i]:
            return True
    return False


cdef bint shrink_next(NelderMead self) noexcept nogil:
    """Propose the next vertex that the shrink moves, or end the iteration if there is none."""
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


cdef inline bint decide(NelderMead self, AnyRank rank) noexcept nogil:
    """Take the rank of the proposed point and propose the next. True ends an iteration."""
    cdef const Vertex *vertices = self.simplex.vertices
    if self.move == SHRINK:
        self.simplex.swap_in(self.shrinking, &self.simplex.spare, rank)
        return shrink_next(self)
    cdef int outcome = next_move[AnyRank](self.move, rank, &vertices[0].rank,
                                          &vertices[self.n - 1].rank, &vertices[self.n].rank,
                                          &self.reflected)
    if outcome < SHRINK:
        self.reflected = rank[0]
        return propose(self, <Move> outcome, self.simplex.extra)
    if outcome == SHRINK:
        self.move, self.shrinking, self.shrunk = SHRINK, 0, False
        return shrink_next(self)
    self.simplex.replace_worst(
        &self.simplex.extra if outcome == KEEP and self.move != REFLECT else &self.simplex.spare,
        rank if outcome == KEEP else <AnyRank> &self.reflected)
    return end_iteration(self)


# The fast path. While every vertex is feasible, not tabu and not NaN, values can stand for ranks.
# With two or three variables, the order of the vertices is kept in a local Ranking called `few`,
# which the compiler can hold in registers. With more, `few` is NULL and the simplex is used.

cdef struct Ranking:
    double values[4]
    double *rows[4]


cdef inline double value_at(Simplex simplex, const Ranking *few, Py_ssize_t k) noexcept nogil:
    return simplex.vertices[k].rank.value if few == NULL else few.values[k]


cdef inline double *row_at(Simplex simplex, const Ranking *few, Py_ssize_t k) noexcept nogil:
    return simplex.vertices[k].x if few == NULL else few.rows[k]


cdef inline void load_ranking(Simplex simplex, Ranking *few, Py_ssize_t n) noexcept nogil:
    cdef const Vertex *vertices = simplex.vertices
    cdef Py_ssize_t k
    if few != NULL:
        for k in range(n + 1):
            few.values[k], few.rows[k] = vertices[k].rank.value, vertices[k].x


cdef inline void store_ranking(Simplex simplex, const Ranking *few, Py_ssize_t n) noexcept nogil:
    cdef Vertex *vertices = simplex.vertices
    cdef Py_ssize_t k
    if few != NULL:
        for k in range(n + 1):
            vertices[k].rank.value, vertices[k].x = few.values[k], few.rows[k]


cdef inline double *insert_vertex(Simplex simplex, Ranking *few, Py_ssize_t n, double *x,
                                  double value) noexcept nogil:
    """Insert x in order of value, and return the storage of the worst vertex, which it evicts."""
    if few == NULL:
        insert(simplex, &x, value)
        return x
    cdef double *freed = few.rows[n]
    while n and value < few.values[n - 1]:
        few.values[n], few.rows[n] = few.values[n - 1], few.rows[n - 1]
        n -= 1
    few.values[n], few.rows[n] = value, x
    return freed


cdef inline void run_on_values(NelderMead self, Simplex simplex, Gate gate, int64_t pause,
                               bint wide, Py_ssize_t n, Ranking *few) noexcept nogil:
    """Iterate on bare values until the gate has seen `pause` trials.

    The loop calls the objective itself, on a copy of the point. It leaves a NaN or a shrink to
    accept(), and a point outside the box to the driver.
    """
    cdef double *x = <double *> self.point
    cdef double *copy = gate.scratch
    cdef double *worst
    cdef double *freed
    cdef double value = 0.0, low, gap
    cdef int outcome
    cdef Move move = self.move
    cdef bint is_safe = self.cannot_overflow and not gate.bounded, stays_fast = True
    load_ranking(simplex, few, n)
    sxo_copy(wide, n, copy, x)
    while (gate.trials < pause and not gate.status
           and (is_safe or sxo_inside(wide, n, x, gate.lower, gate.upper))):
        gate.nfev += 1
        value = gate.objective(<int> n, copy, gate.data)
        gate.trials += 1
        if not value >= gate.best.value:
            if value != value:
                stays_fast = False
                break
            gate.improve_plain(wide, n, x, value)
        outcome = next_move[double](move, value, value_at(simplex, few, 0),
                                    value_at(simplex, few, n - 1), value_at(simplex, few, n),
                                    self.reflected.value)
        if outcome < SHRINK:
            x, move, self.reflected.value = simplex.extra, <Move> outcome, value
            sxo_propose(wide, n, x, copy, simplex.total, simplex.share, row_at(simplex, few, n),
                        coefficient(self, move))
            continue
        if outcome == SHRINK:
            stays_fast = False
            break
        if outcome == KEEP_REFLECTED:
            x, value = simplex.spare, self.reflected.value
        elif move != REFLECT:
            simplex.extra = simplex.spare
        # Finding the next worst vertex first lets the CPU compute its reflection during the sort.
        worst = row_at(simplex, few, n - 1) if value < value_at(simplex, few, n - 1) else x
        freed = insert_vertex(simplex, few, n, x, value)
        gate.nit += 1
        simplex.until_refresh -= 1
        if simplex.until_refresh:
            sxo_exchange_and_propose(wide, n, freed, copy, simplex.total, simplex.share, x, worst,
                                     self.reflection)
        else:
            store_ranking(simplex, few, n)
            simplex.refresh()
            sxo_propose(wide, n, freed, copy, simplex.total, simplex.share, worst,
                        self.reflection)
        x = simplex.spare = freed
        move = REFLECT
        low = value_at(simplex, few, 0)
        gap = value_at(simplex, few, n) - low
        # While the values are far apart, the search cannot have converged.
        if not (gap > self.tolerance.f_absolute and gap > self.tolerance.f_relative * fabs(low)):
            store_ranking(simplex, few, n)
            self.status = self.verdict()
            if self.status:
                break
    store_ranking(simplex, few, n)
    self.point, self.move = x, move
    if not stays_fast:
        hand_over(self, gate, value)


cdef inline void hand_over(NelderMead self, Gate gate, double value) noexcept nogil:
    """Pass a value that is NaN, or that starts a shrink, from the fast path to accept()."""
    if value != value and <PyObject *> gate.callback != <PyObject *> None:
        gate.note_failed_call()
    gate.set_plain_trial(self.point, value)
    if value == value or gate.status != INTERRUPTED:
        gate.nit += self.accept(&gate.trial)


# The loop is compiled three more times: for two variables, for three, and for AVX2.

cdef void run_in_two "sxo_run_in_two"(void *search, void *gate, int64_t pause) noexcept nogil:
    cdef Ranking few
    run_on_values(<NelderMead> search, (<NelderMead> search).simplex, <Gate> gate, pause,
                  False, 2, &few)


cdef void run_in_three "sxo_run_in_three"(void *search, void *gate, int64_t pause) noexcept nogil:
    cdef Ranking few
    run_on_values(<NelderMead> search, (<NelderMead> search).simplex, <Gate> gate, pause,
                  False, 3, &few)


cdef void run_wide "sxo_run_wide"(void *search, void *gate, int64_t pause) noexcept nogil:
    run_on_values(<NelderMead> search, (<NelderMead> search).simplex, <Gate> gate, pause,
                  True, (<NelderMead> search).n, NULL)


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
        self.cannot_overflow = size < SAFE_SIZE
        propose(self, REFLECT, self.simplex.spare)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef const Rank *rank = &trial.rank
        if self.filled <= self.n:
            self.fill(rank)
            return False
        return decide(self, rank)

    cdef void fast_path(self, object gate, int64_t pause) noexcept nogil:
        if (self.filled <= self.n or self.move == SHRINK
                or not is_plain(&self.simplex.vertices[self.n].rank)
                or (self.move in (EXPAND, CONTRACT_OUTSIDE) and not is_plain(&self.reflected))):
            return
        self.reflected.tabu = self.reflected.violation = 0.0  # the loop sets only its value
        if self.n == 2:
            run_in_two(<void *> self, <void *> gate, pause)
        elif self.n == 3:
            run_in_three(<void *> self, <void *> gate, pause)
        elif SXO_BUILD_AVX2 and self.simplex.wide:
            run_wide(<void *> self, <void *> gate, pause)
        else:
            run_on_values(self, self.simplex, <Gate> gate, pause, False, self.n, NULL)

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
