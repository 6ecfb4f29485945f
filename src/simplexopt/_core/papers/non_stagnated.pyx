"""Nelder-Mead with the remedy for stagnation of Ali et al. (2017)."""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from ..base.comparator cimport Rank, better
from ..base.first_simplex cimport fitted_step
from ..base.interrupt cimport interrupted_at
from ..base.search cimport Rows, Trial
from ..base.status cimport RUNNING
from ..base.vector cimport lesser
from .checked_search cimport CheckedSearch
from .frame cimport Frame, length
from .nelder_mead cimport CONTRACT_INSIDE, NelderMead
from .volume cimport volume_slopes

cdef double EDGE_SHARE = 0.5  # of x0: the default edge. A variable that starts at zero counts as 1


cdef enum Stage:
    WATCH      # ordinary iterations
    FAR_TRY    # step 4: a new worst vertex, a whole edge from the best
    NEAR_TRY   # step 4: a new best vertex, on the frame
    COMPLETE   # step 5: the rest of the frame


cdef class NonStagnated(CheckedSearch):
    # Lengths are in units of `size`, so that the units of the variables do not matter.
    cdef Py_ssize_t failures, contractions  # N0 and N1
    cdef double volume_ratio, frame_ratio   # sigma and delta0
    cdef Py_ssize_t failed, contracted      # CFI and RIC
    cdef Rank record                        # the best vertex before this iteration
    cdef Stage stage
    cdef Frame frame
    cdef double **edges
    cdef double *slopes
    cdef bint flat
    cdef double reach                       # from the best vertex to the worst
    cdef Py_ssize_t direction

    def __cinit__(self, Py_ssize_t n, *_settings):
        cdef double *rows = self.arena.doubles(n * (n + 1))
        cdef Py_ssize_t k
        self.frame = Frame(n)
        self.slopes = self.arena.doubles(n)
        self.edges = <double **> self.arena.take(n, sizeof(double *))
        for k in range(n):
            self.edges[k] = rows + k * (n + 1)

    def __init__(self, Py_ssize_t n, _lower, _upper, Py_ssize_t failures, Py_ssize_t contractions,
                 double volume_ratio, double frame_ratio):
        NelderMead.__init__(self, n, 1.0, 2.0, 0.5, 0.5)
        self.failures, self.contractions = failures, contractions
        self.volume_ratio, self.frame_ratio = volume_ratio, frame_ratio

    cdef void open_at(self, const double *x, const double *steps) noexcept nogil:
        """A regular simplex in units of the steps (Spendley et al. 1962)."""
        cdef Py_ssize_t i
        cdef double common = (sqrt(self.n + 1.0) - 1.0) / (self.n * sqrt(2.0))
        cdef double own = lesser(common + 1.0 / sqrt(2.0), 1.0), step
        for i in range(self.n):
            step = EDGE_SHARE * x[i] if steps == NULL else steps[i]
            step = fitted_step(&self.first, i, x[i], step if step != 0.0 else EDGE_SHARE)
            self.first.extent[i], self.simplex.vertices[0].x[i] = step, x[i] + 0.0 * step
            self.simplex.extra[i], self.simplex.spare[i] = x[i] + common * step, x[i] + own * step
        self.open_axial()

    cdef void descend(self) noexcept nogil:
        self.stage, self.failed, self.contracted = WATCH, 0, 0
        self.record = self.simplex.vertices[0].rank
        CheckedSearch.descend(self)

    cdef bint step(self, const Trial *trial) noexcept nogil:
        if self.stage == WATCH:
            if not CheckedSearch.step(self, trial):
                return False
            if self.status == RUNNING:
                watch(self)
            return True
        if self.stage == FAR_TRY:
            take_far(self, &trial.rank)
            return False
        self.frame.take(trial)
        if self.frame.advance():
            return False
        if self.stage == NEAR_TRY and self.frame.best_axis < 0:
            try_from(self, self.direction + 1)
        else:
            end_remedy(self)
        return False

    cdef void foresee_descent(self, Rows *rows) noexcept nogil:
        if self.stage == WATCH:
            NelderMead.foresee(self, rows)
        else:
            self.frame.foresee(rows)


cdef inline void watch(NonStagnated self) noexcept nogil:
    if better(&self.simplex.vertices[0].rank, &self.record):
        self.record = self.simplex.vertices[0].rank
        self.failed = self.contracted = 0
        return
    self.failed += 1
    if self.failed > self.failures and self.last_move == CONTRACT_INSIDE:
        self.contracted += 1
        if self.contracted > self.contractions:
            start_remedy(self)


cdef void start_remedy(NonStagnated self) noexcept nogil:
    cdef const double *best = self.simplex.vertices[0].x
    cdef double shortest = 0.0
    cdef Py_ssize_t i, k
    for k in range(self.n):
        if interrupted_at(k, self.n):
            break
        for i in range(self.n):
            self.edges[k][i] = (self.simplex.vertices[k + 1].x[i] - best[i]) / self.size[i]
        self.reach = length(self.edges[k], self.n)
        shortest = lesser(shortest, self.reach) if k else self.reach
    self.flat = not volume_slopes(self.edges, self.n, self.slopes)
    self.frame.place(best, &self.simplex.vertices[0].rank)
    for i in range(self.n):
        self.frame.radius[i] = self.frame_ratio * shortest * self.size[i]
    try_from(self, 0)


cdef inline bint keeps_volume(NonStagnated self, Py_ssize_t direction) noexcept nogil:
    return self.flat or not self.reach * fabs(self.slopes[direction // 2]) < self.volume_ratio


cdef void try_from(NonStagnated self, Py_ssize_t first) noexcept nogil:
    """Steps 2 and 3: the next direction that passes the volume test."""
    cdef double *x = self.simplex.spare
    cdef Py_ssize_t direction
    for direction in range(first, 2 * self.n):
        if keeps_volume(self, direction):
            memcpy(x, self.frame.centre, self.n * sizeof(double))
            x[direction // 2] += ((-self.reach if direction % 2 else self.reach)
                                  * self.size[direction // 2])
            self.point, self.stage, self.direction = x, FAR_TRY, direction
            return
    complete(self, 2 * self.n)


cdef void take_far(NonStagnated self, const Rank *rank) noexcept nogil:
    if not better(rank, &self.simplex.vertices[self.n].rank):
        self.frame.wanted[self.direction] = True
        self.frame.advance()
        self.point, self.stage = self.frame.row, NEAR_TRY
        return
    self.simplex.replace_worst(&self.simplex.spare, rank)
    if better(rank, &self.frame.centre_rank):
        self.descend()
    else:
        complete(self, self.direction)


cdef void complete(NonStagnated self, Py_ssize_t first_untried) noexcept nogil:
    cdef Py_ssize_t direction
    for direction in range(2 * self.n):
        self.frame.wanted[direction] = (direction >= first_untried
                                        or not keeps_volume(self, direction))
    self.point, self.stage = self.frame.row, COMPLETE
    if not self.frame.advance():
        end_remedy(self)


cdef void end_remedy(NonStagnated self) noexcept nogil:
    if self.frame.best_axis >= 0:
        self.frame.best_into(self.simplex.vertices[0].x)
        self.simplex.vertices[0].rank = self.frame.best_rank
        self.simplex.refresh()
    self.descend()
