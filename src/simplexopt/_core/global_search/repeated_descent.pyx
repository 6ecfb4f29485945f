"""A descent, and another from near its end: the cheap test for a smooth minimum.

A stall, a saddle or a plateau keeps the second from coming back. The first is rough, so that they
can agree long before the last digits are found.
"""

cimport cython
from libc.math cimport fabs

from ..base.comparator cimport better
from ..base.memory cimport load
from ..base.search cimport Trial
from ..base.status cimport CONVERGED, RUNNING
from ..base.vector cimport finite, greater, lesser
from ..local.sample cimport Sample, assign, record
from .descent_search cimport DescentSearch

cdef enum:
    REPEATS = 2  # the second is compared with the first, which has found more digits

# In sides of the box.
cdef double FIRST_STEP = 0.003  # short, so that the descent stays in its basin
cdef double PERTURBATION = 0.001  # the distance within which two minima count as one
cdef double SAME_POINT = 1e-5  # forward differences find a minimum about this well

cdef double ROUGH_FTOL = 1e-10  # the relative gain at which the first descent stops
# The values agree within a share of the perturbation's climb, and within a share of their size,
# unless the climb dwarfs that gap as it does at a minimum of zero.
cdef double RETURNED = 1e-5
cdef double SAME_VALUE = 1e-7
cdef double ZERO = 1e-10


@cython.final
cdef class RepeatedDescent(DescentSearch):
    cdef Py_ssize_t repeats
    cdef double climb
    cdef readonly bint agreed  # as of the last step

    def start(self, const double[::1] x not None):
        load(self.position, x, self.n)
        self.point, self.status, self.repeats = self.position, RUNNING, 0
        self.descending = self.agreed = self.has_rank = False

    cdef bint descend(self, const Trial *trial) noexcept nogil:
        record(&self.first, self.position, trial)
        if self.repeats == 0:
            self.reset_model()
            self.sqp.rough_ftol = ROUGH_FTOL
        else:  # with the curvature learnt so far
            self.climb = fabs(trial.rank.value - self.base.rank.value)
            self.sqp.rough_ftol = 0.0
        return self.sqp.begin(&self.first, FIRST_STEP)

    cdef bint has_returned(self, const Sample *end) noexcept nogil:
        cdef Py_ssize_t i
        if not (end.is_finite and end.rank.violation == 0.0 and finite(self.climb)):
            return False
        for i in range(self.n):
            if fabs(end.x[i] - self.base.x[i]) > SAME_POINT * (self.upper[i] - self.lower[i]):
                return False
        cdef double gap = greater(end.rank.value, self.base.rank.value) - self.rank.value
        return gap < lesser(RETURNED * self.climb,
                            greater(SAME_VALUE * fabs(self.rank.value), ZERO * self.climb))

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t i
        if not self.is_built(trial):
            return False
        self.note(trial)
        self.descending = self.sqp.accept(trial) if self.descending else self.descend(trial)
        cdef const Sample *end = &self.sqp.model.centre
        if self.repeats and (self.sqp.iterated or not self.descending):
            self.agreed = self.has_returned(end)
        if self.descending and not (self.agreed and self.repeats == REPEATS):
            self.point = self.sqp.point
            return self.sqp.iterated
        if (self.agreed or self.repeats == REPEATS or not end.is_finite or end.rank.violation != 0.0
                or (self.repeats and not better(&end.rank, &self.base.rank))):
            self.status = CONVERGED
            return True
        assign(&self.base, end)
        for i in range(self.n):
            self.position[i] = self.draw_near(i, end.x[i], PERTURBATION)
        self.point = self.position
        self.repeats += 1
        return True
